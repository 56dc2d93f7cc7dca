"""No summary or figure rests on the first members or sites."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from pages import steady

import soilens
from soilens.analysis.thinning import spread_by_weight
from soilens.dashboard.ensemble.reading import LiveEnsemble
from soilens.dashboard.ensemble.sample import ColumnSample
from soilens.report.ensemble_charts import series
from soilens.report.figures import chart_of
from soilens.store.location import Location
from soilens.upscaling import field_ensemble

LONG_FIELD = {"distribution": "lognormal", "mean": 10, "cv": 1, "field": {"covariance": "gaussian", "length": 5000}}


@pytest.fixture(scope="module")
def study():
    """Each member is nearly one soil, so that the first says nothing of the spread."""
    grid = {"nx": 10, "ny": 10, "spacing": 10}
    return steady(members=40, grid=grid, layers__A__k_s=LONG_FIELD, output__depths=[0, 60])


@pytest.fixture(scope="module")
def store(study, tmp_path_factory):
    path = tmp_path_factory.mktemp("samples") / "s.zarr"
    soilens.run(study, path, workers=1, block_size=100)
    return path


def test_the_summarys_quantiles_are_of_all_columns(store, monkeypatch):
    monkeypatch.setattr("soilens.report.summary_tables._COLUMNS_AT_ONCE", 100)
    expected = np.quantile(soilens.open(store).upward_flux.values, [0.05, 0.95], method="hazen")
    assert soilens.status(store).table.loc["upward_flux", ["q05", "q95"]].tolist() == pytest.approx(expected)


def test_upscaling_samples_all_members(study, store, monkeypatch):
    monkeypatch.setattr(field_ensemble, "MAX_SAMPLES", 120)
    field = field_ensemble.FieldEnsemble(study.first, soilens.open(store))
    assert field.weights @ field.samples["A_k_s"] == pytest.approx(soilens.open(store).A_k_s.values.mean(), rel=0.01)


def test_the_dashboards_sample_has_other_sites_in_each_block(store):
    live = LiveEnsemble(Location.of(store), soilens.open(store).attrs)
    live.look()
    sample = ColumnSample(live, (), live.arrays["upward_flux"], 100)
    sample.catch_up(np.inf)
    assert len(np.unique([rows.sites for rows in sample._rows.values()])) > 40


def test_a_sampled_fan_stands_for_all_members_and_the_whole_area(monkeypatch):
    monkeypatch.setattr(series, "_SAMPLE_VALUES", 4000)
    rng = np.random.default_rng(0)
    area = np.r_[np.ones(2999), 3000]  # the last site is half of the area
    values = rng.normal(size=(50, 1, 1)) + np.where(area > 1, 10, 0)[:, None] + np.zeros(2)
    arrays = {"storage": (("member", "site", "time"), values), "status": (("member", "site"), np.ones((50, 3000)))}
    results = xr.Dataset(arrays, {"area": ("site", area), "time": [0.0, 1]})
    chart = chart_of(results, "fan", "storage", {})
    expected = soilens.quantiles(results, "storage", [0.05, 0.95, 0.25, 0.75]).value[0]
    np.testing.assert_allclose(np.array(chart.curves[0].bands)[..., 0].ravel(), expected, atol=0.35)
    assert "From a sample" in chart.note


def test_picks_do_not_fall_in_line_with_a_grids_rows():
    picked, _ = spread_by_weight(np.ones(32 * 32), 32)
    assert len(set(picked // 32)) == 32
    assert len(set(picked % 32)) > 20


def test_a_site_without_a_solved_member_is_named(tmp_path):
    sites = pd.DataFrame({"area": [1.0, 3], "class": ["good", "bad"]})
    impossible = {"layers": {"A": {"theta_s": {"distribution": "normal", "mean": 0.99, "sd": 1e3}}}}
    soilens.run(steady(members=3, sites={"file": sites}, classes={"good": {}, "bad": impossible}), tmp_path, workers=1)
    assert any(note.startswith("75% of the area has no solved column") for note in soilens.status(tmp_path).notes)
