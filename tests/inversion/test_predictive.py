"""Predictions at sensors in whole runs: their offsets and gains, their intervals, and the store's group of them."""

import shutil

import numpy as np
import pandas as pd
import pytest
from inversions import assert_same_draws, inversion, synthetic

import soilens

DAYS = 4 * 365
ERRORS = {"sd": 0.03, "sd_by_sensor": True, "offset_sd": 0.05, "gain_sd": 0.5, "independent_after": 30}
SOIL = {"top": 0, "texture": "loamy sand"}


@pytest.fixture(scope="module")
def station():
    """Four years of a sandy soil under two sensors with known faults, each year with a level of its own."""
    rng = np.random.default_rng(1)
    time = np.arange(5.0, DAYS, 10)
    rain = pd.DataFrame({"day": np.arange(0, DAYS, 10), "rain": rng.exponential(0.2, DAYS // 10) ** 2})
    forcing = {"file": rain, "time": "day", "time_unit": "d", "precipitation": {"column": "rain", "unit": "cm/d"}}
    column = {"depth": 60, "initial": {"head": -50}}
    true = soilens.simulate(column | {"layers": {"A": SOIL}}, forcing, times=list(time), depths=[10, 30])
    true = true.theta.values.reshape(-1, 2)[1:-1]
    by_year = np.array([0.004, -0.004, 0.0, 0.003])[(time // 365).astype(int), None]
    read = true + [0.06, -0.08] + np.array([0.5, -0.4]) * (true - true.mean(axis=0)) + by_year
    read = np.maximum(read + [0.004, 0.012] * rng.standard_normal(read.shape), 0.001)
    table = pd.DataFrame({"time": time, "wet": read[:, 0], "dry": read[:, 1]})
    return {
        "forcing": forcing,
        "column": column,
        "layers": {"A": SOIL | {"k_s": {"distribution": "lognormal", "mean": 350, "cv": 0.1}}},
        "observations": {"file": table, "sensors": {"wet": 10, "dry": 30}, "hold_out": {"after": 3 * 365}} | ERRORS,
        "sampler": {"method": "best_fit", "chains": 2, "draws": 400},
    }


@pytest.fixture(scope="module")
def store(station, tmp_path_factory):
    path = tmp_path_factory.mktemp("station") / "results.zarr"
    soilens.run(station, path, workers=1)
    return path


def test_held_out_readings_are_predicted_with_each_sensors_faults(store):
    results = soilens.open(store)
    sensors = results["sensors"].to_dataset().median(("chain", "draw"))
    assert sensors.sensor_name.values.tolist() == ["wet", "dry"]
    assert sensors.offset.values == pytest.approx([0.06, -0.08], abs=0.005)
    assert sensors.gain.values == pytest.approx([1.5, 0.6], abs=0.2)
    assert sensors.left_out_parts.values.tolist() == [3, 3] and 0.8 < sensors.left_out_covered.mean() < 0.99

    assert "With each year of the fitted water content left out in turn" in str(soilens.status(store))

    observed = results["observed_data"]["theta"]
    draws = results["posterior_predictive"]["theta"]
    low, high = draws.quantile([0.05, 0.95], ("chain", "draw")).values
    held_out = observed.held_out.values
    assert draws.min() >= 0
    assert np.sqrt(((draws.mean(("chain", "draw")) - observed)[held_out] ** 2).mean()) < 0.012
    assert ((low <= observed) & (observed <= high))[held_out].mean() > 0.8 and (high - low).mean() < 0.045


def test_the_scores_of_a_few_draws_are_those_of_many(station, store, tmp_path):
    draws = soilens.open(store)["posterior_predictive"].to_dataset().mean(("chain", "draw"))
    np.testing.assert_allclose(draws.theta_expected, draws.theta, atol=0.004)
    soilens.run(soilens.load(station, {"sampler.draws": 5}), tmp_path, workers=1)
    few, many = soilens.status(tmp_path).sensors, soilens.status(store).sensors
    np.testing.assert_allclose(few.rmse, many.rmse, rtol=0.05)


def test_an_extended_run_has_the_draws_of_an_unbroken_one_and_mends_its_left_out_years(station, store, tmp_path):
    soilens.run(soilens.load(station, {"sampler.draws": 100}), tmp_path, workers=1)
    shutil.rmtree(tmp_path / "sensors/left_out_rmse/c")
    assert soilens.verify(tmp_path)
    extended, unbroken = soilens.run(station, tmp_path, workers=1), soilens.open(store)
    assert_same_draws(extended, unbroken)
    assert extended["sensors"].to_dataset().equals(unbroken["sensors"].to_dataset())


def test_each_set_of_a_field_has_its_own_errors_and_a_set_without_fitted_readings_its_priors(tmp_path):
    rows = synthetic(dates=6).observations
    biased = {"file": rows.assign(theta=rows.theta + 0.05), "sd": 0.01, "offset_sd": 0.1, "independent_after": 3}
    heads = {"file": rows.assign(head=-40.0)[:1], "variable": "head", "sd": "100 cm", "offset_sd": "30 cm"}
    sets = {"heads": heads | {"hold_out": {"after": 0}}, "probes": biased}
    study = soilens.load(inversion(), {"observations": None})
    results = soilens.run(soilens.load(study, {"observations": sets}), tmp_path, workers=1)
    sensors = results["sensors"].to_dataset()
    of_head, of_theta = (sensors.isel(sensor=(sensors["variable"] == name).values) for name in ("head", "theta"))
    assert of_theta.offset.mean() == pytest.approx(0.05, abs=0.015) and (of_theta.left_out_parts == 4).all()
    assert of_head.offset.std() == pytest.approx(30, rel=0.25) and of_head.left_out_parts.isnull().all()
    assert "Under two years cannot show" in str(soilens.status(tmp_path))
    head = results["posterior_predictive"]["head"]
    assert head.min() < -150 and head.max() > 50
