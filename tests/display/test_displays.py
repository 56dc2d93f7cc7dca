"""What results print and display, against sums by hand."""

import html
import pickle
import re
import tomllib
import zipfile

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from pages import AWKWARD, steady, storm
from reference import DATA
from studies import loam

import soilens
from soilens.display.datasets import blocks_of
from soilens.display.terminal import as_text
from soilens.report.figures import chart_of

pytestmark = pytest.mark.filterwarnings("ignore::soilens.InputWarning")
LONG = "a_scenario_with_a_name_that_goes_on_and_on_"
NO_SERIES = {"interval": "end", "variables": [], "numerical_error": False}


@pytest.fixture(scope="module")
def store(tmp_path_factory):
    """Two years of rain on two sites, with much and with little evaporation."""
    study = {
        "title": AWKWARD,
        "members": 20,
        "sites": {"file": pd.DataFrame({"area": [1.0, 3]})},
        "forcing": {
            "days": 730,
            "precipitation": {"distribution": "uniform", "min": 0.2, "max": 0.3},
            "potential_evaporation": 0.05,
        },
        "column": {"depth": 50, "initial": {"head": -50}},
        "layers": {"A": {"top": 0, "texture": "loam"}},
        "output": NO_SERIES,
        "sweep": {"air": {"damp": {}, "<b>dry</b>": {"forcing": {"potential_evaporation": 0.1}}}},
    }
    path = tmp_path_factory.mktemp("display") / "years.zarr"
    soilens.run(study, path, workers=1)
    return path


@pytest.fixture(scope="module")
def results(store):
    return soilens.open(store, lazy=False).load()


def by_hand(results, name):
    """Each member's mean over the area in mm a year, as [scenario, member]."""
    return np.average(results[name].values, axis=-1, weights=[1, 3]) * 10 / 2


def printed(shown):
    """What a result prints, or the text of a dataset's table."""
    return as_text(blocks_of(shown)) if isinstance(shown, xr.Dataset) else repr(shown)


def cells(shown, label):
    """The cells of the first printed row that has this label."""
    line = next(line for line in printed(shown).splitlines() if line.strip().startswith(f"{label}  "))
    return re.split(r"\s{2,}", line.strip())[1:]


def words_of_html(shown):
    text = re.sub(r"<style>.*?</style>|<[^>]*>", " ", shown._repr_html_())
    return set(html.unescape(text).replace("−", "-").replace("–", "-").split())


def test_a_sweep_leads_with_each_scenarios_balance_and_then_the_changes(store, results):
    summary = soilens.status(store)
    text = repr(summary)
    assert "Water balance over 2 years, in mm a year, by air" in text
    for label in ("precipitation", "evaporation", "drainage"):
        expected = by_hand(results, f"total_{label}").mean(axis=1)
        assert list(map(float, cells(summary, label))) == pytest.approx(expected, abs=0.5)
    spent = sum(np.array(cells(summary, label), float) for label in ("evaporation", "drainage", "storage change"))
    assert spent == pytest.approx(np.array(cells(summary, "precipitation"), float), abs=1.5)
    assert text.index("precipitation") < text.index("evaporation") < text.index("drainage") < text.index("Change from")
    assert "runoff" not in text and "transpiration" not in text

    change = np.diff(by_hand(results, "total_drainage"), axis=0).mean()
    assert float(cells(summary, "<b>dry</b>")[0]) == pytest.approx(change, abs=0.5)
    members = by_hand(results, "total_drainage")[0]
    low, high = np.quantile(members, [0.05, 0.95], method="hazen")
    spread = next(line for line in text.partition("The spread")[2].splitlines() if "damp" in line)
    _, _, of_members, _, error = re.split(r"\s{2,}", spread.strip())
    assert of_members == f"{low:,.0f} to {high:,.0f}"
    assert float(error) == pytest.approx(members.std(ddof=1) / 20**0.5, rel=0.05)


def test_a_storm_is_in_mm_and_its_infiltration_goes_out(tmp_path):
    results = soilens.run(storm(members=1), tmp_path, workers=1)
    summary = soilens.status(tmp_path)
    assert "Water balance over 6 hours, in mm" in repr(summary)
    assert cells(summary, "precipitation") == cells(summary, "sum") == ["180"]
    assert float(*cells(summary, "runoff")) == pytest.approx(10 * results.total_runoff.values.item(), abs=0.5)
    assert "MC error" not in repr(summary)


def test_a_storm_of_the_first_release_still_starts_from_its_rain(tmp_path):
    with zipfile.ZipFile(DATA / "stores" / "0.1.0" / "storm-on-sites.zip") as kept:
        kept.extractall(tmp_path)
    store = tmp_path / "results.zarr"
    for shown in (soilens.status(store), soilens.water_balance(store)):
        assert cells(shown, "precipitation") == ["150"] and "residual" not in printed(shown)


def test_water_that_stays_on_the_surface_is_in_the_balance(tmp_path):
    study = loam(forcing={"days": 0.1, "precipitation": 100}, column__top={"max_ponding": 2}, output=NO_SERIES)
    soilens.run(study, tmp_path, workers=1)
    assert cells(soilens.status(tmp_path), "ponding change") == ["20"]


def test_many_scenarios_with_long_names_fit(tmp_path):
    sweep = {"soil": {f"{LONG}{at}": {"layers": {"A": {"k_s": 10 + at}}} for at in range(14)}}
    study = steady(members=2, sweep=sweep, output={})
    results = soilens.run(study, tmp_path, workers=1)
    summary = soilens.status(tmp_path)
    for shown in (study, soilens.check(study), summary, soilens.difference(results, "upward_flux")):
        assert max(map(len, printed(shown).splitlines())) <= 80
    assert {f"{LONG}{at}" for at in range(14)} <= set(repr(summary).split())
    flux = 10 * float(results.upward_flux[13].mean())
    assert float(cells(summary, f"{LONG}13")[0]) == pytest.approx(flux, rel=0.05)


STATISTICS = {
    "statistics": lambda results: soilens.statistics(results, "total_drainage"),
    "quantiles": lambda results: soilens.quantiles(results, "total_drainage"),
    "exceedance": lambda results: soilens.exceedance(results, "total_drainage", [140], "site"),
    "sensitivity": lambda results: soilens.sensitivity(results, "total_drainage"),
    "difference": lambda results: soilens.difference(results, "total_drainage"),
    "water_balance": soilens.water_balance,
}


@pytest.mark.parametrize("name", STATISTICS)
def test_a_statistic_is_a_dataset_that_displays_as_a_table(results, tmp_path, name):
    found = STATISTICS[name](results)
    assert type(found) is xr.Dataset and repr(found).startswith("<xarray.Dataset>")
    text = printed(found)
    assert max(map(len, text.splitlines())) <= 80
    assert "<b>" not in found._repr_html_() and words_of_html(found) == set(text.split())
    assert printed(found.copy(deep=True)) == text
    assert "air = damp" in printed(found.sel(air="damp"))
    assert printed(found.isel(dict.fromkeys(found.dims, 0)))
    assert b"soilens.display" not in pickle.dumps(found)
    xr.testing.assert_identical(pickle.loads(pickle.dumps(found)), found)
    found.to_netcdf(tmp_path / "found.nc")
    xr.testing.assert_equal(found, xr.load_dataset(tmp_path / "found.nc"))
    assert xr.concat([found, found * 1], "copy").isel(copy=1).equals(found)


def test_a_statistic_is_in_the_readers_units_and_names_its_own(store, results):
    expected = by_hand(results, "total_drainage")[0].mean()
    lazy = soilens.statistics(soilens.open(store), "total_drainage")
    assert float(cells(lazy, "damp")[0]) == pytest.approx(expected, abs=0.5)
    assert "in mm a year" in printed(lazy) and "is in cm over the whole run" in " ".join(printed(lazy).split())
    assert lazy.chunks and printed(lazy.compute()) == printed(lazy) == printed(lazy.copy().load())
    assert cells(lazy.sel(air=["damp"]), "damp") == cells(lazy, "damp")
    lazy["mean"] *= 10
    assert not printed(lazy) and not printed(lazy.compute())
    balance = soilens.water_balance(results).sel(air="damp")
    assert float(cells(balance, "drainage")[0]) == pytest.approx(expected, abs=0.5)


def test_a_balance_counts_only_the_members_that_its_range_rests_on(results):
    assert "rests on" not in soilens.water_balance(results).notes
    unfinished = results.assign(status=results.status.where(results.member < 5, 0))
    for by in ("watershed", "site"):
        assert "rests on 5 members" in soilens.water_balance(unfinished, by=by).notes


def test_a_changed_dataset_displays_as_any_other(results):
    def made():
        return soilens.statistics(results, "total_drainage")

    assigned, scaled, overwritten, cut = made(), made(), made(), made()
    assigned["mean"] = assigned["mean"] * 10
    scaled *= 10
    overwritten["mean"].values[0] = 0
    del cut["sd"]
    derived = [made() * 10, made().mean("air"), made()[["sd"]], made().rename(sd="spread"), assigned.compute()]
    derived += [made().assign_coords(air=made().air.values[::-1]), made().assign_attrs(units="m"), made().shift(air=1)]
    for changed in (assigned, scaled, overwritten, cut, *derived, xr.Dataset({"head": 1.0})):
        assert "xr-wrap" in changed._repr_html_() and 'class="soilens' not in changed._repr_html_()


def test_a_display_does_not_read_a_large_store(store, monkeypatch):
    monkeypatch.setattr("soilens.display.datasets._MOST_BYTES_READ", 10)
    lazy = soilens.statistics(soilens.open(store), "total_drainage")
    assert "xr-wrap" in lazy._repr_html_() and not printed(lazy)


def test_runs_of_different_lengths_are_compared_by_the_year(tmp_path):
    rain = {"short": {"forcing": {"days": 365}}, "long": {"forcing": {"days": 730, "precipitation": 0.2}}}
    study = loam(forcing={"days": 365, "precipitation": 0.3}, output=NO_SERIES, sweep={"run": rain})
    drainage = soilens.run(study, tmp_path, workers=1).total_drainage.values.ravel()
    assert drainage[1] > drainage[0]
    summary = soilens.status(tmp_path)
    change = 10 * (drainage[1] / 2 - drainage[0])
    assert change < 0 and summary.differences.loc[("long", "total_drainage"), "mean"] == pytest.approx(change)
    assert re.search(rf"drainage \(mm a year\)\n +long +{change:.0f}\n", repr(summary))


def test_a_deficit_with_one_cause_has_one_line(tmp_path):
    dry = {"column__initial": {"head": -3000}, "column__roots": {"depth": 30}, "output": NO_SERIES}
    results = soilens.run(loam(forcing={"days": 10, "potential_transpiration": 0.5}, **dry), tmp_path, workers=1)
    summary = soilens.status(tmp_path)
    assert repr(summary).count("deficit") == 1
    lacking = 50 - 10 * results.total_transpiration.values.item()
    assert float(*cells(summary, "transpiration deficit (drought)")) == pytest.approx(lacking, abs=0.06)


def test_the_pressure_head_has_two_names(tmp_path):
    results = soilens.run(loam(members=2, output={"depths": [10], "numerical_error": False}), workers=1)
    for function in (soilens.statistics, soilens.quantiles):
        xr.testing.assert_identical(function(results, "pressure_head"), function(results, "head"))
    assert "head" in pd.read_csv(soilens.export(results, tmp_path / "heads.csv", ["pressure_head"]))
    assert "pressure head" in chart_of(results, "fan", "pressure_head", {}).y_label
    assert ".pressure_head" in results._repr_html_()


def test_a_study_its_check_and_its_summary_display_what_they_print(store):
    study = storm(title=AWKWARD, members=2)
    for shown in (study, soilens.check(study), soilens.status(store)):
        assert "<img" not in shown._repr_html_()
        assert words_of_html(shown) == set(repr(shown).split())
    assert cells(study, "A_alpha (1/cm)") == ["0.0325", "0.0550", "0.0775"]


def test_a_fit_is_printed_in_80_columns_as_the_same_toml():
    scale = '{ distribution = "normal", mean = 1.012, sd = 0.3456, min = 0.1234, max = 2.345, log10_sd = 0.1 }'
    fitted = soilens.Fitted([], f"# {'many words ' * 12}\n[layers.soil]\nscale = {scale}\ntop = 0")
    assert max(map(len, repr(fitted).splitlines())) <= 80
    assert tomllib.loads(repr(fitted)) == tomllib.loads(fitted.block)
