"""Solved columns without a value are counted, and every view says what that does to a mean."""

import warnings

import numpy as np
import pytest
import rasterio
import xarray as xr
from pages import dashboard_figures, storm
from studies import LOGNORMAL, dotted, loam

import soilens
from soilens import InputWarning
from soilens.report.figures import chart_of


def sinking(**changes):
    """Water tables that start at 45 cm, and of which some sink below the column."""
    bottom = {"type": "flux", "flux": {"distribution": "uniform", "min": 0.1, "max": 0.9}}
    keys = {
        "members": 10,
        "grid": {"nx": 2, "ny": 2, "spacing": 10},
        "forcing": {"days": 2, "precipitation": 0.1},
        "column": {"depth": 60, "initial": {"water_table": 45}, "bottom": bottom},
        "layers": {"A": {"top": 0, "texture": "loam"}},
        "output": {"interval": 1, "variables": ["water_table"]},
    }
    return soilens.load(keys, dotted(changes))


def test_every_view_counts_water_tables_below_the_column(tmp_path, capsys):
    store = tmp_path / "s.zarr"
    last = soilens.run(sinking(), store, workers=1).last_water_table.values
    count = np.isnan(last).sum()
    assert 4 < count < 36
    summary = soilens.status(store)
    assert summary.table.loc["last_water_table", ["undefined", "q95"]].tolist() == [count, np.inf]
    print(summary)
    with pytest.warns(InputWarning) as caught:
        maps = soilens.export(store, tmp_path / "maps.tif")
    tile = dashboard_figures(store, total=_position(store, "last water table"))["tiles"][0]
    printed, page = capsys.readouterr().out, soilens.write_report(store).read_text()
    for text in (printed, page, tile["detail"], str(caught[0].message), *summary.notes):
        assert all(words in text for words in (f"undefined in {count} of 40 ", "too shallow", "column.depth"))
    assert "inf" not in printed.replace("infiltration", "")
    with rasterio.open(maps) as raster:
        assert raster.read(raster.descriptions.index("last_water_table_undefined") + 1).sum() == count


def _position(store, words):
    (menu,) = (menu for menu in dashboard_figures(store)["menus"] if menu["key"] == "total")
    return str(menu["options"].index(words))


def test_a_water_table_that_has_sunk_everywhere_is_still_shown(tmp_path, capsys):
    for members in (1, 3):
        study = sinking(members=members, grid__nx=1, grid__ny=1, column__bottom__flux=0.9)
        soilens.run(study, tmp_path / str(members), workers=1)
        print(soilens.status(tmp_path / str(members)))
        (line,) = (line for line in capsys.readouterr().out.splitlines() if "last water table" in line)
        assert "below the column" in line
        assert "The mean" not in soilens.status(tmp_path / str(members)).notes[0]


@pytest.mark.filterwarnings("error::soilens.InputWarning")
def test_free_drainage_stays_quiet(tmp_path, capsys):
    soilens.run(loam(members=3, layers__A__k_s=LOGNORMAL), tmp_path / "s.zarr", workers=1)
    print(soilens.status(tmp_path / "s.zarr"))
    soilens.export(tmp_path / "s.zarr", tmp_path / "all.nc")
    printed = capsys.readouterr().out
    assert "water table" not in printed
    assert "undefined" not in printed + str(dashboard_figures(tmp_path / "s.zarr"))


def test_a_store_of_statistics_without_the_counts_has_them_in_its_moments(tmp_path):
    count = np.isnan(soilens.run(sinking(), tmp_path / "all", workers=1).water_table.values).sum(axis=0)
    soilens.run(sinking(output__statistics=True), tmp_path / "s", workers=1, block_size=8)
    results = soilens.open(tmp_path / "s").drop_vars("water_table_undefined", errors="ignore")
    assert f"up to {count[1].max()} of 10 " in chart_of(results.isel(site=[1]), "fan", "water_table", {}).note
    with pytest.warns(InputWarning, match="too shallow"):
        found = xr.load_dataset(soilens.export(results, tmp_path / "mean.nc", ["water_table_mean"]))
    np.testing.assert_array_equal(found.water_table_undefined, count)


def test_only_a_value_that_lies_beyond_counts_as_above(tmp_path):
    results = soilens.run(sinking(members=2, sweep={"forcing.days": [1, 2]}), tmp_path / "days", workers=1)
    after_its_end = soilens.exceedance(results, "water_table", [10]).isel(forcing_days=0, time=-1)
    assert after_its_end.probability.isnull().all()
    assert after_its_end.undefined == 8
    with warnings.catch_warnings(action="error", category=InputWarning):
        soilens.regression(results.isel(forcing_days=[0], time=[0, -1]), "water_table")

    study = storm(members=2, forcing__days=0.01, sweep={"column.solver": ["richards", "green_ampt"]})
    results = soilens.run(study, tmp_path / "solvers", workers=1)
    assert soilens.quantiles(results, "ponding_time").value.sel(column_solver="richards").isnull().all()


SHALLOW_AND_DEEP = {"shallow": {"share": 1}, "deep": {"share": 1, "column": {"depth": 200}}}


@pytest.mark.filterwarnings("error::soilens.InputWarning")
@pytest.mark.parametrize(
    "changes",
    [
        {},
        {"column__depth": {"distribution": "uniform", "min": 60, "max": 60.5}},
        {"grid": None, "classes": SHALLOW_AND_DEEP},
        {"sweep": {"column.depth": ["2 m", "60 cm"]}},
        {"sweep": {"case": {"deep": {"column.depth": 200}, "shallow": {"column": {"depth": 60}}}}},
    ],
)
def test_a_threshold_below_the_column_gives_only_an_upper_bound(tmp_path, changes):
    results = soilens.run(sinking(**changes), tmp_path, workers=1)
    if changes:  # one case is enough for lazy results, which take far longer
        results.load()
    soilens.exceedance(results, "last_water_table", [50, 60])
    soilens.exceedance(results, "first_water_table", [70])  # of which none is undefined
    for by in ("watershed", "site"):
        with pytest.warns(InputWarning, match="threshold deeper than 60.* is only an upper bound"):
            soilens.exceedance(results, "last_water_table", [50, 70], by)


@pytest.mark.filterwarnings("error::soilens.InputWarning")
def test_so_does_a_quantile_below_a_shallow_class_and_a_time_after_the_run(tmp_path):
    results = soilens.run(sinking(grid=None, classes=SHALLOW_AND_DEEP, forcing__days=4), tmp_path / "a", workers=1)
    soilens.quantiles(results, "last_water_table", np.linspace(0, 1, 21), by="class")
    with pytest.warns(InputWarning, match="quantile deeper than 60 cm"):
        soilens.quantiles(results, "last_water_table", np.linspace(0, 1, 21))

    results = soilens.run(storm(members=4, forcing__days=0.001), tmp_path / "b", workers=1)
    soilens.exceedance(results, "ponding_time", [0.001])
    with pytest.warns(InputWarning, match="later than 0.001 d"):
        soilens.exceedance(results, "ponding_time", [1])
    for wrong in (np.nan, "5 mm"):
        with pytest.raises(soilens.InputError, match="thresholds must be numbers"):
            soilens.exceedance(results, "total_runoff", [wrong])


@pytest.mark.parametrize("statistic", ["sd", "max"])
def test_any_stored_statistic_is_exported_with_its_count(tmp_path, statistic):
    results = soilens.run(sinking(output__statistics=True), tmp_path / "s", workers=1)
    with pytest.warns(InputWarning, match="water_table is undefined in up to") as caught:
        found = xr.load_dataset(soilens.export(results, tmp_path / "one.nc", f"water_table_{statistic}"))
    assert len(caught) == 1
    assert found.water_table_undefined.any()


@pytest.mark.filterwarnings("error::soilens.InputWarning")
@pytest.mark.parametrize("relate", [soilens.regression, soilens.sensitivity, soilens.distribution_test])
def test_a_relation_among_the_shallow_water_tables_alone_says_so(tmp_path, relate):
    results = soilens.run(sinking(), tmp_path, workers=1)
    relate(results, "first_water_table")
    with pytest.warns(InputWarning, match=f"undefined in up to {results.last_water_table.isnull().values.sum()} "):
        relate(results, "last_water_table")
