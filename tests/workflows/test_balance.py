"""The water balance by period, against sums that pandas and NumPy make of the weather and of the stored columns."""

import tracemalloc
import warnings

import dask.array as da
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from studies import loam
from typer.testing import CliRunner

import soilens
from soilens.cli.app import app
from soilens.store import tiles
from soilens.workflows import amounts, balance

pytestmark = pytest.mark.filterwarnings("error:.*encountered in:RuntimeWarning", "ignore:the 5-95% range rests on")
DAYS = pd.date_range("2000-08-10", "2002-01-31")
_RANDOM = np.random.default_rng(3)
WEATHER = pd.DataFrame(
    {
        "time": DAYS,
        "rain": _RANDOM.exponential(9, len(DAYS)) * (_RANDOM.random(len(DAYS)) < 0.3),
        "demand": 1.5 - 1.3 * np.cos(DAYS.dayofyear / 58),
        "warmth": 6 - 11 * np.cos(DAYS.dayofyear / 58),
    }
)
SITES = pd.DataFrame({"area": [1.0, 2, 5], "class": ["open", "town", "open"]})
AREAS = SITES.area.to_numpy()
MEMBERS = 4


def catchment(**changes):
    """Snow, leaves, drains, ponds and sealed ground, so that the balance has every term."""
    keys = {
        "members": MEMBERS,
        "sites": {"file": SITES},
        "forcing": {
            "file": WEATHER,
            "precipitation": {"column": "rain", "unit": "mm"},
            "reference_evapotranspiration": {"column": "demand", "unit": "mm"},
            "temperature": {"column": "warmth", "unit": "degC"},
        },
        "column": {
            "depth": 100,
            "initial": {"water_table": 80},
            "vegetation": {"preset": "grass"},
            "snow": {},
            "top": {"max_ponding": 1},
            "drains": {"pipe": {"depth": 60, "resistance": 300}},
            "bottom": {"type": "aquifer", "water_table": 90, "resistance": 2000},
        },
        "layers": {"A": {"top": 0, "texture": "loam", "k_s": {"distribution": "lognormal", "mean": 20, "cv": 0.5}}},
        "classes": {"open": {}, "town": {"column": {"top": {"sealed": 0.5}}}},
        "output": {"interval": "month", "flux_depths": [70]},
    }
    return soilens.load(keys, {key.replace("__", "."): value for key, value in changes.items()})


@pytest.fixture(scope="module")
def results(tmp_path_factory):
    return soilens.run(catchment(), tmp_path_factory.mktemp("balance") / "all.zarr", workers=1, block_size=2)


def invented(drainage, status=None, **coords):
    """An ensemble [member, site] in which all rain (cm) drains."""
    dims = ("member", "site")
    status = np.ones(drainage.shape, np.int8) if status is None else status
    totals = {f"total_{name}": (dims, drainage) for name in ("precipitation", "infiltration", "drainage")}
    coords = {"area": np.ones(drainage.shape[1])} | coords
    return xr.Dataset(
        totals | {"storage_change": (dims, 0 * drainage), "status": (dims, status)},
        {name: ("site", values) for name, values in coords.items()},
    )


@pytest.mark.parametrize(("per", "rule"), [("month", "MS"), ("year", "YS"), ("water_year", "YS-OCT")])
def test_each_period_has_its_own_rain_and_closes(results, per, rule):
    found = soilens.water_balance(results, per)
    rain = WEATHER.set_index("time").rain.resample(rule)
    np.testing.assert_array_equal(found.period, rain.sum().index)
    np.testing.assert_allclose(found.precipitation, rain.sum(), atol=1e-9)
    np.testing.assert_array_equal(found.days, rain.count())
    inflow_less_storage = found.precipitation - found.storage_change - found.snow_change - found.ponding_change
    outflow = found.evapotranspiration + found.runoff + found.drain_outflow + found.drainage
    np.testing.assert_allclose(inflow_less_storage - outflow, found.residual, atol=1e-9)
    assert abs(found.residual).max() < 0.01
    whole = soilens.water_balance(results)
    for name in ("drainage", "runoff", "storage_change", "ponding_change", "snow_change", "flux_70cm"):
        assert float(found[name].sum()) == pytest.approx(float(whole[name]), abs=1e-8)
    assert float(whole.days) == len(DAYS)


def test_partial_periods_are_named(results):
    found = soilens.water_balance(results, "year", year_starts="October")
    assert list(found.label.values) == ["1999/00", "2000/01", "2001/02"]
    assert list(found.complete.values) == [False, True, False]
    assert "only a part of 1999/00, 2001/02" in found.notes


@pytest.mark.parametrize(
    ("in_small_parts", "opened"),
    [(False, "as run"), (True, "in memory"), pytest.param(True, "as run", marks=pytest.mark.slow)],
)
def test_means_and_ranges_are_those_of_the_members_area_means(results, monkeypatch, in_small_parts, opened):
    if in_small_parts:
        monkeypatch.setattr(tiles, "TILE_VALUES", 1)
        monkeypatch.setattr(amounts, "_MEMBER_VALUES", 40)
    monthly = 10 * np.diff(results.drain_outflow.values, axis=2)
    source = results if opened == "as run" else results.compute()
    groups = {"watershed": [[0, 1, 2]], "class": [[0, 2], [1]], "site": [[0], [1], [2]]}
    for by, sites in groups.items():
        found = soilens.water_balance(source, "month", by)
        of_members = np.stack([np.average(monthly[:, own], 1, AREAS[own]) for own in sites], axis=1)
        expected = [of_members.mean(0), *np.quantile(of_members, [0.05, 0.95], axis=0, method="hazen")]
        for ending, values in zip(("", "_q05", "_q95"), expected, strict=True):
            np.testing.assert_allclose(found[f"drain_outflow{ending}"], values.squeeze(), atol=1e-9)


def test_what_was_done_to_the_results_counts(results):
    """Only untouched arrays are read straight from the store."""
    assert "total_runoff" in tiles.untouched_arrays(results)
    whole = soilens.water_balance(results, by="site")
    reversed_sites = soilens.water_balance(results.isel(site=[2, 1, 0]), by="site")
    np.testing.assert_allclose(reversed_sites.runoff, whole.runoff[::-1])
    with pytest.warns(soilens.InputWarning, match="does not close"):
        doubled = soilens.water_balance(results.assign(total_drainage=2 * results.total_drainage), by="site")
    np.testing.assert_allclose(doubled.drainage, 2 * whole.drainage)


def test_a_store_with_less_says_what_it_lacks(tmp_path):
    output = {"interval": "year", "year_starts": 10, "variables": ["precipitation", "drainage"], "statistics": True}
    less = soilens.run(catchment(output=output), tmp_path / "less.zarr", workers=1)
    with pytest.warns(soilens.InputWarning) as caught:
        found = soilens.water_balance(less, "year", "class")
    lacking, no_range = (str(warning.message) for warning in caught)
    assert "evaporation, transpiration" in lacking
    assert "not its range" in no_range
    assert not {"residual", "runoff", "drainage_q05"} & set(found.data_vars)
    # At the same output times, since those end the solver's steps.
    results = soilens.run(catchment(output={"interval": "year", "year_starts": 10}), tmp_path / "all.zarr", workers=1)
    np.testing.assert_allclose(found.drainage, soilens.water_balance(results, "year", "class").drainage, atol=1e-6)
    with pytest.raises(soilens.InputError, match=r'too coarse.*first on 2000-09-01.*output.interval = "month"'):
        soilens.water_balance(less, "month")
    whole = soilens.water_balance(tmp_path / "less.zarr")
    assert float(whole.runoff_q95) == pytest.approx(float(soilens.water_balance(results).runoff_q95))


@pytest.mark.slow
def test_scenarios_with_their_own_periods(tmp_path):
    periods = {
        "early": {"forcing.end": "2000-10-15"},
        "late": {"forcing.start": "2000-10-01", "forcing.end": "2001-01-01"},
    }
    study = catchment(members=1, sweep={"period": periods, "forcing.precipitation.scale": [1, 2]})
    results = soilens.run(study, tmp_path / "sweep.zarr", workers=1)
    found = soilens.water_balance(results, "month")
    rain = WEATHER.set_index("time").rain
    early, late = rain[:"2000-10-14"].resample("MS").sum(), rain["2000-10":"2000-12"].resample("MS").sum()
    expected = pd.concat([early, late], axis=1, sort=True).T.to_numpy()
    np.testing.assert_allclose(found.precipitation, expected[:, None] * np.array([1, 2])[:, None])
    np.testing.assert_array_equal(found.days.sel(period_scenario="late")[0], [0, 0, 31, 30, 31])
    assert "only a part of 2000-08, 2000-10;" in found.notes
    np.testing.assert_array_equal(soilens.water_balance(results, by="site").days, [[66, 66], [92, 92]])
    table = pd.read_csv(soilens.export(results, tmp_path / "sweep.csv", per="month", by="class"))
    assert len(table) == 2 * 2 * 2 * 5


def test_a_prescribed_top_gives_the_soils_own_balance(tmp_path):
    column = {"depth": 50, "initial": {"head": -100}, "top": {"type": "flux", "flux": 0.5}}
    study = {"column": column, "layers": {"A": {"top": 0, "texture": "loam"}}, "forcing": {"days": 10}}
    results = soilens.run(study, tmp_path / "flux.zarr", workers=1)
    found = soilens.water_balance(results)
    assert (float(found.infiltration), float(found.residual)) == pytest.approx((50, 0), abs=0.01)
    with pytest.raises(soilens.InputError, match="have no dates"):
        soilens.water_balance(results, "year")


@pytest.mark.filterwarnings("ignore:Unable to decode time axis")
@pytest.mark.slow
def test_a_projection_beyond_the_year_2262(tmp_path):
    study = loam(forcing={"start": "2299-11-01", "end": "2300-02-01", "precipitation": 0.2}, output__interval="month")
    results = soilens.run(study, tmp_path / "far.zarr", workers=1)
    table = pd.read_csv(soilens.export(results, tmp_path / "far.csv", per="year"))
    assert table.set_index("period").precipitation_mm.to_dict() == pytest.approx({2299: 2 * 61, 2300: 2 * 31})
    assert soilens.export(results, tmp_path / "far.nc", per="year").exists()


def test_a_failed_column_does_not_move_its_member():
    """Sites differ by far more than members, and each member is wetter or drier everywhere by the same amount."""
    shifts = np.linspace(-1, 1, 21)
    drainage = shifts[:, None] + np.array([10.0, 20, 30, 100])
    status = np.ones(drainage.shape, np.int8)
    status[[0, 20], 3] = 5
    with pytest.warns(soilens.InputWarning, match="of 84 columns, 2 failed"):
        found = soilens.water_balance(invented(np.where(status == 1, drainage, np.nan), status))
    expected = 10 * (40 + np.array([0, *np.quantile(shifts, [0.05, 0.95], method="hazen")]))
    assert [found.drainage, found.drainage_q05, found.drainage_q95] == pytest.approx(expected)
    assert (found.solved, found.failed) == (82, 2)


def test_by_land_use_with_a_site_that_is_never_solved():
    status = np.array([[1, 1, 0, 1]], np.int8)
    results = invented(np.array([[1.0, 2, np.nan, 5]]), status, area=[1.0, 1, 2, 3], site_land_use=list("baab"))
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        found = soilens.water_balance(results, by="land_use")
    assert "66.7% of a group's area has no solved column" in str(caught[-1].message)
    assert found.drainage.to_series().to_dict() == pytest.approx({"b": 40, "a": 20})
    assert soilens.statistics(results, "total_drainage", "land_use")["mean"].values == pytest.approx([4, 2])
    with pytest.raises(soilens.InputError, match="no classes"):
        soilens.water_balance(results, by="class")


@pytest.mark.slow
@pytest.mark.parametrize("shape", [(100, 50_000), (2_500_000, 2)])
def test_five_million_columns_take_little_memory(shape):
    months = pd.date_range("2001-01-01", periods=25, freq="MS")
    results = invented(np.broadcast_to(1.0, shape))
    series = da.broadcast_to(da.arange(25.0), (*shape, 25), chunks=(40_000 // min(shape[1], 10_000), 10_000, 25))
    results = results.assign(drainage=(("member", "site", "time"), series)).assign_coords(time=months)
    tracemalloc.start()
    with pytest.warns(soilens.InputWarning, match="has no series of"):
        found = soilens.water_balance(results, "month")
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    np.testing.assert_allclose(found.drainage_q95, 10)
    assert peak < 600e6  # the series alone is 1 GB


@pytest.mark.parametrize("is_large", [False, pytest.param(True, marks=pytest.mark.slow)])
def test_exports_as_tables_and_maps(tmp_path, monkeypatch, is_large):
    rasterio = pytest.importorskip("rasterio")
    if is_large:
        monkeypatch.setattr(balance, "_BYTES_IN_MEMORY", 0)
    grid = {"nx": 3, "ny": 2, "spacing": 100}
    study = catchment(sites=None, classes=None, grid=grid, members=2, forcing__end="2000-11-01")
    store = tmp_path / "grid.zarr"
    results = soilens.run(study, store, workers=1)
    september = 10 * (results.drainage.sel(time="2000-10-01") - results.drainage.sel(time="2000-09-01"))
    expected = soilens.to_map(september.mean("member")).sortby("y", ascending=False).values

    table = pd.read_csv(soilens.export(store, tmp_path / "sites.csv", per="month", by="site"))
    np.testing.assert_allclose(table[table.period == "2000-09"].drainage_mm, september.mean("member"), atol=1e-6)
    with rasterio.open(soilens.export(store, tmp_path / "maps.tif", ["drainage"], per="month")) as raster:
        assert raster.descriptions[:2] == ("drainage period=2000-08 (part)", "drainage period=2000-09")
        np.testing.assert_allclose(raster.read(2), expected, rtol=1e-6)
        assert raster.units[1] == "mm"
    with xr.open_dataset(soilens.export(store, tmp_path / "maps.nc", per="month", by="site")) as maps:
        np.testing.assert_allclose(maps.drainage.sel(period="2000-09-01").sortby("y", ascending=False), expected)
    with pytest.raises(soilens.InputError, match="a GeoTIFF is a map"):
        soilens.export(store, tmp_path / "no.tif", by="watershed")


def test_the_command_writes_a_row_for_each_year_and_class(results, tmp_path):
    words = ["export", results.encoding["source"], str(tmp_path / "years.csv"), "--per", "year", "--by", "class"]
    assert CliRunner().invoke(app, words, catch_exceptions=False).exit_code == 0
    table = pd.read_csv(tmp_path / "years.csv").set_index(["site_class", "period"])
    assert table.precipitation_mm["town", 2001] == pytest.approx(WEATHER.rain[WEATHER.time.dt.year == 2001].sum())
    assert list(table.complete["town"]) == [False, True, False]


def test_a_selection_of_times_is_not_taken_for_the_run(tmp_path):
    results = soilens.run(catchment(members=1, forcing__end="2000-11-01"), tmp_path, workers=1)
    assert "selected" not in soilens.water_balance(results).attrs["notes"]
    with pytest.warns(soilens.InputWarning, match="totals of the whole run"):
        soilens.water_balance(results.sel(time=slice("2000-09-01", None)))
