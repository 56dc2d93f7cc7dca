"""An observation is the instant that it says, and no key or value is passed over without a word."""

import inversions
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from inversions import K_S, inversion, table

import soilens
from soilens import InputWarning
from soilens.inversion.problem import Inversion

pytestmark = pytest.mark.filterwarnings("error::soilens.InputWarning")


def weather(offset):
    hours = pd.date_range("2003-04-01", periods=14 * 24, freq="h").strftime(f"%Y-%m-%dT%H:%M{offset}")
    return {"file": pd.DataFrame({"time": hours, "rain": 0.1}), "precipitation": {"column": "rain", "unit": "mm"}}


@pytest.mark.parametrize(
    ("offset", "keys", "stamps", "hours"),
    [
        ("Z", {}, ["2003-04-02T10:00+10:00", "2003-04-03T00:00Z"], [24, 48]),
        ("+10:00", {}, ["2003-04-02T00:00Z", "2003-04-02T00:00-03:30"], [34, 37.5]),
        ("Z", {}, ["2003-04-02T10:00+01:00", "2003-04-03T10:00+02:00"], [33, 56]),
        ("", {"forcing__time_zone": "UTC"}, ["2003-04-02T10:00+01:00", "2003-04-03T10:00+01:00"], [33, 57]),
        ("Z", {"observations__time_zone": "Europe/Amsterdam"}, ["2003-04-02 10:00", "2003-04-03 10:00"], [32, 56]),
        ("+10:00", {}, ["2003-04-02 10:00", "2003-04-03 10:00"], [34, 58]),
    ],
)
def test_an_observation_is_the_same_instant_in_any_zone(offset, keys, stamps, hours):
    data = Inversion(inversion(table(time=stamps), forcing=weather(offset), **keys)).data
    np.testing.assert_allclose(24 * data.time, hours)


def test_so_is_the_start_of_what_is_held_out():
    rows = table(time=["2003-04-01T23:00Z", "2003-04-02T00:00Z"])
    study = inversion(rows, forcing=weather("Z"), observations__hold_out__after="2003-04-02T10:00+10:00")
    assert Inversion(study).data.held_out.tolist() == [False, True]


def test_synthetic_observations_are_read_back_at_their_times(tmp_path):
    keys = {"forcing": weather("Z") | {"time_zone": "Europe/Amsterdam", "stamp": "start"}}
    made = soilens.synthesize(inversions.prior(**keys), tmp_path / "made.csv", sites=1, dates=28, sd=0.01)
    for rows in (made.observations, tmp_path / "made.csv"):
        np.testing.assert_allclose(Inversion(inversion(rows, **keys)).data.time, np.arange(1, 29) / 2)


ONE_COLUMN = {"grid": None, "layers__A__k_s": K_S}


@pytest.mark.parametrize(
    ("columns", "keys", "message"),
    [
        ({"time": "2003-04-05T10:00+10:00"}, {}, "forcing.time_zone"),
        ({"time": [2, 3]}, {"observations__hold_out__after": "2003-04-03T12:00Z"}, "forcing.time_zone"),
        ({"time": [2, 3]}, {"observations__day_first": True}, "`day_first` has no effect"),
        ({"plot": 0}, {"observations__site": "plot", "observations__x": "x"}, "`x` has no effect"),
        ({"site": ["north", "south"]}, ONE_COLUMN, "rows of 2 sites"),
        ({}, ONE_COLUMN | {"observations__site": "plot"}, "`site` has no effect"),
        ({}, {"sampler__remainder": False}, "`sampler.remainder` has no effect"),
        ({}, ONE_COLUMN | {"sampling__method": "sobol"}, "`sampling.method` has no effect"),
        ({"depth": 80}, {"sweep": {"column.depth": [100, 50]}}, "below column.depth"),
    ],
)
def test_what_cannot_be_taken_as_written_is_warned_of(columns, keys, message):
    with pytest.warns(InputWarning, match=message):
        Inversion(inversion(table(**columns), **keys))


def test_measured_values_that_are_left_out_are_noted():
    measured = pd.DataFrame({"x": [15, 45, 9000], "y": 15, "k_s": [20, np.nan, 30]})
    study = inversion(table(), sampler__priors={"A_k_s": {"measured": {"file": measured, "outside": "drop"}}})
    gaps, outside = Inversion(study).notes
    assert gaps.startswith("1 gaps in k_s") and "outside the sites" in outside


@pytest.mark.parametrize("is_named_in_the_group", [True, False])
def test_sites_that_share_every_parameter(tmp_path, is_named_in_the_group):
    store = tmp_path / "store"
    study = inversion(table(), layers__A__k_s=K_S, sampler__priors={"A_k_s": {"shared": True}})
    soilens.run(study, store, workers=1)
    assert list(xr.open_zarr(store, group="posterior")) == ["A_k_s"]
    if not is_named_in_the_group:
        for group in ("posterior", "constant_data"):
            (store / group / "zarr.json").write_text('{"zarr_format": 3, "node_type": "group"}')
    assert list(soilens.open(store)["posterior"]) == ["A_k_s"]
    assert "A_k_s" in str(soilens.status(store))
    assert soilens.cell(store, 45, 15).A_k_s.shape == (2, 40)
    soilens.write_report(store)
    assert soilens.predict(soilens.load(study, {"members": 2}), store, tmp_path / "ahead", workers=1).status.all()


def test_a_prediction_needs_its_sites_in_the_same_order(tmp_path):
    def named(names):
        rows = table(site=["north", "south"]).drop(columns=["x", "y"])
        return inversion(rows, **ONE_COLUMN, sites={"file": pd.DataFrame({"name": names})})

    soilens.run(named(["north", "south"]), tmp_path / "store", workers=1)
    with pytest.raises(soilens.InputError, match="another order"):
        soilens.predict(named(["south", "north"]), tmp_path / "store", tmp_path / "ahead", workers=1)


@pytest.fixture(scope="module")
def two_classes(tmp_path_factory):
    """An inversion on three unequal sites, of which the last lacks the layer whose k_s is inferred."""
    sites = pd.DataFrame({"name": ["a", "b", "c"], "area": [1.0, 9, 5], "class": ["two", "two", "one"]})
    keys = {
        "grid": None,
        "sites": {"file": sites},
        "layers": {"A": {"top": 0, "texture": "loam"}, "B": {"top": 15, "texture": "loam", "k_s": K_S}},
        "classes": {"two": {}, "one": {"layers": {"B": False}}},
    }
    rows = table(site=["a", "b"], theta=[0.3, 0.36]).drop(columns=["x", "y"])
    store = tmp_path_factory.mktemp("two_classes") / "store"
    soilens.run(inversion(rows, **keys), store, workers=1)
    return store


def test_the_summary_weighs_the_sites_by_area(two_classes):
    draws = soilens.open(two_classes)["posterior"].B_k_s.values[..., :2]
    by_site = np.quantile(draws, [0.05, 0.5, 0.95], axis=(0, 1))
    assert not np.allclose(by_site[:, 0], by_site[:, 1], rtol=0.05)
    row = soilens.status(two_classes).table.loc["B_k_s", ["q05", "median", "q95"]]
    np.testing.assert_allclose(row.to_numpy(float), by_site @ [0.1, 0.9])


def test_a_comparison_counts_only_the_sites_that_have_the_parameter(two_classes):
    medians = np.median(soilens.open(two_classes)["posterior"].B_k_s.values[..., :2], axis=(0, 1))
    cores = pd.DataFrame({"site": ["a", "b", "c"], "k_s": [*medians, 20]})
    row = soilens.compare(two_classes, cores).table.loc["B_k_s"]
    assert row[["count", "error_after", "covered"]].tolist() == pytest.approx([2, 0, 1])

    shifted = soilens.open(two_classes).copy(deep=True)
    shifted["posterior"]["B_k_s"] = shifted["posterior"].B_k_s.copy(data=shifted["posterior"].B_k_s.values * 1000)
    assert soilens.compare(two_classes, shifted).table.loc["B_k_s", "differ"] == 1


def test_a_comparison_warns_of_the_values_that_it_leaves_out(two_classes):
    cores = pd.DataFrame({"site": ["a", "b", "elsewhere"], "k_s": [20, np.nan, 30]})
    with pytest.warns(InputWarning) as caught:
        assert soilens.compare(two_classes, cores, outside="drop").table.loc["B_k_s", "count"] == 1
    gaps, outside = (str(warning.message) for warning in caught)
    assert gaps.startswith("1 gaps in k_s") and "outside the sites" in outside
