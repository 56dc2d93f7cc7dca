"""The views of one column that is calibrated on three kinds of observation."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from inversions import K_S, inversion, prior, table
from matplotlib.figure import Figure
from pages import AWKWARD, chromium, dashboard_figures, faults_in_a_narrow_window, visit
from scipy import stats

import soilens
from soilens.analysis.dependence import most_correlated
from soilens.report import inversion_page
from soilens.report.figures import chart_of

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")
COLUMN = {"grid": None, "layers__A__k_s": K_S, "column__initial": {"water_table": 40}}
COLUMN["column__bottom"] = {"type": "aquifer", "water_table": 95, "resistance": 150}
PROBE = f"={AWKWARD}"


def study(**changes):
    days = np.arange(0.5, 14.5, 0.5)
    solved = prior(**COLUMN, output={"depths": [10], "variables": ["theta", "head", "water_table"]}).first.solve(
        {"A_k_s": np.array([30.0])}, np.zeros(1, int), times=np.array([0, *days])
    )
    rng = np.random.default_rng(0)
    rows = pd.DataFrame({"time": days, "late": days > 10})
    for column, name, sd in ((PROBE, "theta", 0.003), ("head", "head", 1), ("water_table", "water_table", 2)):
        rows[column] = rng.normal(solved.values[name][0, 1:].ravel(), sd)
    common = {"file": rows, "time": "time", "hold_out": {"column": "late"}}
    sets = {
        "probe": common | {"sensors": {PROBE: 10}, "sd": 0.003, "offset_sd": 0.01},
        "tensiometer": common | {"variable": "head", "sensors": {"head": 10}, "sd": "1 cm"},
        "well": common | {"variable": "water_table", "sd": "2 cm"},
    }
    theta_s = {"distribution": "uniform", "min": 0.4, "max": 0.5}
    return inversion(rows, observations=sets, layers__A__theta_s=theta_s, sampler__method="hmc", **COLUMN | changes)


@pytest.fixture(scope="module")
def store(tmp_path_factory):
    path = tmp_path_factory.mktemp("calibration") / "column.zarr"
    soilens.run(study(), path, workers=1)
    return path


def test_each_kind_is_scored_in_its_own_units(store):
    tree, summary = soilens.open(store), soilens.status(store)
    assert list(summary.sensors.index.unique("sensor")) == [PROBE, "head", "well"]
    for (_, part), row in summary.sensors.iterrows():
        observed = tree["observed_data"][row.variable]
        error = tree["posterior_predictive"][f"{row.variable}_expected"].mean(["chain", "draw"]) - observed
        error = error.where(observed.held_out == (part == "held out"))
        assert row.rmse == pytest.approx(float(np.sqrt((error**2).mean())), rel=1e-3)
        assert row.units == observed.units
        assert summary.fit["count"][row.variable, part] == row["count"] == error.count()
    offset = tree["sensors"].offset.sel(sensor=0).median()
    assert summary.sensors.offset[PROBE, "fitted"] == pytest.approx(float(offset))
    assert "Held out: depth of the water table (cm)" in str(summary)


def test_a_sensors_panel_is_the_same_in_the_report_and_on_the_dashboard(store):
    tree = soilens.open(store)
    chart = chart_of(tree, "sensor", None, {"sensor": "well"})
    fitted, held_out, predicted, climatology = chart.curves
    observed = tree["observed_data"].water_table.dropna("observation")
    np.testing.assert_array_equal(held_out.y, observed[observed.held_out])
    np.testing.assert_allclose(climatology.y, fitted.y.mean())
    mean = tree["posterior_predictive"].water_table_expected.mean(["chain", "draw"]).dropna("observation")
    np.testing.assert_allclose(predicted.y, mean, rtol=1e-5)
    assert chart.downward
    assert [ends.tolist() for ends in chart.spans] == [held_out.x[:1].tolist(), held_out.x[-1:].tolist()]
    live = dashboard_figures(store, sensor="2")["charts"]["sensor"]
    np.testing.assert_allclose(live["curves"][2]["y"], predicted.y)
    with pytest.raises(soilens.InputError, match="sensor cannot be 'wel'"):
        chart_of(tree, "sensor", None, {"sensor": "wel"})


@pytest.mark.parametrize("has_curves", [True, False])
def test_priors_are_drawn_as_they_are(store, has_curves):
    tree = soilens.open(store)
    constants = tree["constant_data"].to_dataset()
    if has_curves:
        tree.attrs["study"] = "{}"
    else:
        tree["constant_data"] = xr.DataTree(constants.drop_dims("prior_score"))
    flat = chart_of(tree, "prior", "A_theta_s", {}).curves[1]
    assert flat.x[[0, -1]] == pytest.approx([0.4, 0.5])
    assert flat.y[1:-1] == pytest.approx(1, abs=0.02)
    bell = chart_of(tree, "prior", "A_k_s", {}).curves[1]
    density = stats.norm.pdf(np.log(bell.x[1:-1]), 3.2, 0.6)
    assert bell.y[1:-1] == pytest.approx(density / density.max(), abs=0.01)


def test_a_pair_plot_has_the_most_correlated(store):
    tree = soilens.open(store)
    chart = chart_of(tree, "pairs", None, {})
    draws = [tree["posterior"][name].values.ravel() for name in ("A_k_s", "A_theta_s")]
    assert chart.correlations[1, 0] == pytest.approx(stats.spearmanr(*draws).statistic)
    assert len(soilens.plot(tree, "pairs", "A_theta_s", ax=Figure().add_subplot()).child_axes) == 1
    correlations = np.eye(20)
    for one, other, value in ((3, 17, -0.95), (5, 9, 0.9), (17, 11, 0.6), (0, 1, 0.7)):
        correlations[one, other] = correlations[other, one] = value
    assert most_correlated(correlations, 5) == [3, 17, 5, 9, 11]
    assert most_correlated(correlations, 4, first=1) == [1, 0, 3, 17]


def test_exports_by_sensor_and_by_observation(store, tmp_path):
    sensors = soilens.status(store).sensors
    written = pd.read_csv(soilens.export(store, tmp_path / "skill.csv", by="sensor"))
    assert written.rmse.tolist() == pytest.approx(sensors.rmse.tolist())
    assert written.sensor[0] == f"'{PROBE}"
    with xr.open_dataset(soilens.export(store, tmp_path / "head.nc", ["head"], by="observation")) as head:
        error = (head.predicted - head.observed)[head.held_out]
        assert float(error.mean()) == pytest.approx(sensors.bias["head", "held out"])
    with pytest.raises(soilens.InputError, match="makes no map"):
        soilens.export(store, tmp_path / "skill.tif", by="sensor")


def test_a_best_fit_claims_no_convergence(tmp_path):
    best = inversion(
        table().drop(columns=["x", "y"]), grid=None, layers__A__k_s=K_S, sampler={"method": "best_fit", "draws": 50}
    )
    tree = soilens.run(best, tmp_path, workers=1)
    summary = soilens.status(tmp_path)
    assert [tile["value"] for tile in dashboard_figures(tmp_path)["tiles"]] == ["best fit"]
    assert not summary.converged
    assert summary.table.rhat.isna().all()
    sections = inversion_page.sections(tree, summary)
    for text in (str(summary), " ".join(" ".join([section.text, *section.warnings]) for section in sections)):
        assert "intervals are approximate" in text
        assert not any(word in text for word in ("converge", "rhat", "R-hat", "Acceptance"))


@pytest.mark.slow
def test_the_page_fits_a_narrow_window(store, tmp_path):
    file = soilens.write_report(store, tmp_path / "report.html")
    with chromium() as browser, visit(browser, file.as_uri(), viewport={"width": 480, "height": 900}) as page:
        assert page.locator("code", has_text="'sensor'").count() == 3
        assert page.locator("td", has_text=PROBE).count() >= 2
        assert faults_in_a_narrow_window(page) == []
