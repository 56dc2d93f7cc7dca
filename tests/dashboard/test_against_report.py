"""The dashboard and the report show the same numbers, and those are NumPy's."""

from dataclasses import is_dataclass

import numpy as np
import pandas as pd
import pytest
from inversions import inversion
from pages import K_S, dashboard_figures, storm, watershed
from scipy import stats

import soilens
from soilens.dashboard.ensemble import amounts
from soilens.report.figures import chart_of

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")
SITES = pd.DataFrame({"x": [0.0, 50, 90], "y": [5.0, 70, 20], "area": [1.0, 2, 5]})
OUTPUT = {"interval": 0.05, "variables": ["infiltration"]}
SOME_IMPOSSIBLE = {"distribution": "normal", "mean": 0.15, "sd": 0.15, "max": 0.9}


def both(store, dashboard_name, figure, variable):
    """One chart as the dashboard sends it, and as the report draws it."""
    report = chart_of(soilens.open(store, lazy=False), figure, variable, {})
    return dashboard_figures(store)["charts"][dashboard_name], report


def common_curve(store, dashboard_name, figure, variable):
    """The one curve of a chart, after checking that it is the same in both."""
    dashboard, report = both(store, dashboard_name, figure, variable)
    (sent,), (drawn,) = dashboard["curves"], report.curves
    for field in ("x", "y", "bands"):
        np.testing.assert_allclose(sent[field], getattr(drawn, field), rtol=1e-9, atol=1e-12)
    assert (dashboard["note"], dashboard["x_label"], dashboard["y_label"]) == (
        report.note,
        report.x_label,
        report.y_label,
    )
    return drawn


@pytest.mark.parametrize(
    "changes",
    [{}, {"sites": {"file": SITES}}, {"sites": {"file": SITES}, "members": 9, "layers__A__theta_s": SOME_IMPOSSIBLE}],
    ids=["one site", "unequal areas", "failures"],
)
def test_the_sd_from_stored_statistics_is_that_of_the_members(tmp_path, changes):
    changes = {"members": 5} | changes
    members = soilens.run(storm(output=OUTPUT, **changes), tmp_path / "members", workers=1).compute()
    soilens.run(storm(output=OUTPUT | {"statistics": True}, **changes), tmp_path / "moments", workers=1, block_size=2)
    curve = common_curve(tmp_path / "moments", "fan", "fan", "infiltration")

    solved = (members.status == 1).values.reshape(changes["members"], -1)
    assert solved.all() == ("layers__A__theta_s" not in changes)
    areas = SITES.area.values if "sites" in changes else 1.0
    weights = (solved * areas / solved.sum(axis=0))[solved]
    values = members.infiltration.values.reshape(*solved.shape, -1)[solved]
    mean = np.average(values, axis=0, weights=weights)
    sd = np.sqrt(np.diag(np.cov(values.T, aweights=weights)))
    lowest, highest = values.min(axis=0), values.max(axis=0)
    assert (mean + sd < highest).any() or (mean - sd > lowest).any()  # or the extremes would hide the sd
    np.testing.assert_allclose(curve.y, mean)
    expected = [(lowest, highest), (np.maximum(mean - sd, lowest), np.minimum(mean + sd, highest))]
    np.testing.assert_allclose(curve.bands, expected)
    np.testing.assert_allclose(soilens.statistics(members, "infiltration").sd, sd)


@pytest.mark.parametrize("members", [2, 5, 40])
def test_the_running_means_interval_is_students(tmp_path, members):
    results = soilens.run(storm(members=members, output=OUTPUT, sites={"file": SITES}), tmp_path, workers=1)
    curve = common_curve(tmp_path, "mean", "convergence", "total_infiltration")
    by_member = np.average(results.total_infiltration.values, axis=1, weights=SITES.area)
    ((low, high),) = curve.bands
    for at, columns in enumerate(curve.x):
        so_far = by_member[: int(columns) // len(SITES)]
        if len(so_far) == 1:
            assert np.isnan([low[at], high[at]]).all()
        else:
            expected = stats.t.interval(0.95, len(so_far) - 1, so_far.mean(), stats.sem(so_far))
            assert (low[at], high[at]) == pytest.approx(expected)
    assert curve.x[-1] == members * len(SITES)


def test_fans_histograms_and_maps_with_failed_columns(tmp_path):
    study = storm(
        members=30,
        output=OUTPUT,
        sites={"file": SITES},
        layers__A__theta_s=SOME_IMPOSSIBLE,
        forcing__precipitation="200 mm/h",  # more than any column takes in, so that no two totals are equal
    )
    results = soilens.run(study, tmp_path, workers=1, block_size=20).compute()
    solved = (results.status == 1).values
    assert len(set(solved.sum(axis=0))) > 1
    weights = (solved * SITES.area.values / solved.sum(axis=0))[solved]
    totals = results.total_infiltration.values[solved]

    histogram = common_curve(tmp_path, "histogram", "histogram", "total_infiltration")
    shares = np.histogram(totals, histogram.x[::2], weights=weights)[0] / weights.sum()
    np.testing.assert_allclose(histogram.y[1:-1:2], 100 * shares)

    dashboard, report = both(tmp_path, "fan", "fan", "infiltration")
    order = np.argsort(totals)
    share_below = (np.cumsum(weights[order]) - weights[order] / 2) / weights.sum()
    expected = np.interp([0.05, 0.95, 0.25, 0.75], share_below, totals[order])
    for bands in (dashboard["curves"][0]["bands"], report.curves[0].bands):
        np.testing.assert_allclose(np.array(bands)[..., -1].ravel(), expected)

    dashboard, report = both(tmp_path, "map", "map", "total_infiltration")
    for values in (dashboard["values"], report.values):
        np.testing.assert_allclose(values, np.nanmean(np.where(solved, results.total_infiltration, np.nan), axis=0))


def test_an_inversions_map_and_trace(tmp_path):
    tree = soilens.run(inversion(grid__nx=4, grid__ny=3, rows=_three_observations()), tmp_path, workers=1)
    ((name, draws),) = tree["posterior"].data_vars.items()
    dashboard, report = both(tmp_path, "map", "map", name)
    for values in (dashboard["values"], report.values.ravel()):
        np.testing.assert_allclose(values, draws.values.mean(axis=(0, 1)), rtol=1e-6)
    np.testing.assert_array_equal(dashboard["marks"], report.marks)

    sd_map = answer(tmp_path)["charts"]["sd_map"]
    np.testing.assert_allclose(sd_map["values"], draws.values.std(axis=(0, 1)), rtol=1e-5)
    assert (sd_map["label"], sd_map["scale"]) == (f"sd of {name} (cm/d)", "log")

    dashboard, report = both(tmp_path, "trace", "trace", name)
    assert dashboard["note"] == report.note
    site = int(report.note.split()[2].rstrip(","))
    for chain in range(2):
        np.testing.assert_array_equal(dashboard["curves"][chain]["y"], draws.values[chain, :, site])
        np.testing.assert_array_equal(report.curves[chain].y, draws.values[chain, :, site])


def _three_observations():
    return pd.DataFrame({"x": [15.0, 45, 105], "y": [15.0, 75, 15], "time": "2003-04-05", "depth": 10.0, "theta": 0.33})


def answer(store, **choices):
    """What the page itself is sent."""
    return dashboard_figures(store, view="answer", **choices)


def readable(store, figure, variable=None, **where):
    """A chart as the report draws it."""
    return chart_of(soilens.open(store), figure, variable, where | {"units": "readable"})


def assert_same(sent, drawn, but=("note",)):
    """That every field of a chart is the same as the dashboard sends it, and as the report draws it."""
    if is_dataclass(drawn):
        for field, value in vars(drawn).items():
            if field not in but:
                assert_same(sent[field], value, but)
    elif isinstance(drawn, list | tuple):
        for own_sent, own_drawn in zip(sent, drawn, strict=True):
            assert_same(own_sent, own_drawn, but)
    elif isinstance(drawn, np.ndarray):
        numbers = drawn.astype("datetime64[ms]") if drawn.dtype.kind == "M" else drawn
        np.testing.assert_allclose(sent, numbers.astype(float).ravel(), rtol=1e-5, atol=1e-4)
    else:
        assert sent == (pytest.approx(drawn, rel=1e-5) if isinstance(drawn, float) else drawn)


def test_a_run_of_years(years):
    page, results = answer(years), soilens.open(years)
    figures = {"balance": "balance", "flows": "yearly", "seasons": "seasonal", "profile": "profile"}
    for name, figure in figures.items():
        assert_same(page["charts"][name], readable(years, figure))
    assert_same(page["charts"]["fan"], readable(years, "fan"), but=("title",))
    for name, figure in {"histogram": "histogram", "mean": "convergence", "map": "map"}.items():
        assert_same(page["charts"][name], readable(years, figure, "total_drainage"))
    assert_same(answer(years, per="1")["charts"]["flows"], readable(years, "monthly"))
    assert_same(answer(years, map="1")["charts"]["map"], readable(years, "sd_map", "total_drainage"))
    assert [(layer["name"], layer["top"]) for layer in page["charts"]["profile"]["layers"]] == [("A", 0), ("B", 20)]

    of_members = 10 * np.average(results.drainage.values[..., ::12], axis=1, weights=[1, 3])
    (bars,) = (bars for bars in page["charts"]["flows"]["sets"] if bars["label"] == "drainage")
    np.testing.assert_allclose(bars["values"], np.diff(of_members).mean(axis=0), rtol=1e-5)
    number, units = page["tiles"][0]["value"].split(" ", 1)
    assert (float(number), units) == (pytest.approx(of_members[:, -1].mean() / 2, rel=0.02), "mm a year")


@pytest.mark.parametrize("statistics", [False, pytest.param(True, marks=pytest.mark.slow)])
def test_a_storm_on_classes_with_failed_columns(tmp_path, statistics):
    output = {"interval": 0.05, "variables": ["precipitation", "infiltration", "runoff"], "statistics": statistics}
    theta_s = {"distribution": "normal", "mean": 0.3, "sd": 0.2, "max": 0.9}
    results = soilens.run(watershed(6, output=output, layers__A__theta_s=theta_s), tmp_path, workers=1, block_size=30)
    charts = answer(tmp_path)["charts"]
    assert_same(charts["balance"], readable(tmp_path, "balance"))
    assert_same(charts["flows"], readable(tmp_path, "hyetograph"))
    assert_same(charts["site_class"], readable(tmp_path, "classes", "total_infiltration"), but=("note", "texts"))
    assert_same(answer(tmp_path, map="2")["charts"]["map"], readable(tmp_path, "map", "site_class"))
    assert f"{int((results.status != 1).sum())} of {results.status.size} columns" in charts["balance"]["note"]
    flows = charts["flows"]
    assert (flows["x_label"], flows["y_label"]) == ("hours since the start", "mm/h")
    assert (flows["rain"]["x"][-1], flows["rain"]["y"].max()) == pytest.approx((6, 30))


@pytest.mark.slow
def test_a_sweep_has_its_changes_and_a_map_of_each_scenario(tmp_path):
    theta_s = {"distribution": "normal", "mean": 0.3, "sd": 0.2, "max": 0.9}
    sweep = {"rain": {name: {"forcing": {"precipitation": rate}} for name, rate in (("a", 40), ("b", 80), ("c", 160))}}
    study = storm(members=6, output=OUTPUT, sites={"file": SITES}, sweep=sweep, layers__A__theta_s=theta_s)
    results = soilens.run(study, tmp_path, workers=1, block_size=6).compute()
    charts, name = answer(tmp_path, axis0="2")["charts"], "total_infiltration"
    assert (results.status != 1).any()
    assert_same(charts["changes"], readable(tmp_path, "difference", name), but=("note", "texts"))
    assert_same(charts["change_map"], readable(tmp_path, "difference_map", name, rain="c"), but=("note", "ends"))
    for number, rain in enumerate("abc"):
        assert_same(charts[f"map{number}"], readable(tmp_path, "map", name, rain=rain), but=("note", "title"))
    by_site = (results[name].sel(rain="c") - results[name].sel(rain="a")).mean("member")
    assert charts["changes"]["values"][1] == pytest.approx(10 * np.average(by_site, weights=SITES.area))


def test_pooling_the_sites_of_a_large_map_changes_nothing(tmp_path, monkeypatch):
    sites = pd.DataFrame({"area": np.arange(1.0, 24)})
    k_s = K_S | {"shared": True}
    soilens.run(
        storm(members=5, output=OUTPUT, sites={"file": sites}, layers__A__k_s=k_s), tmp_path, workers=1, block_size=10
    )
    monkeypatch.setattr(amounts, "_PATCH_VALUES", 20)
    charts = answer(tmp_path)["charts"]
    assert_same(charts["balance"], readable(tmp_path, "balance"))
    assert_same(charts["flows"], readable(tmp_path, "hyetograph"))
