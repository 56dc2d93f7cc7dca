"""The default sampler and the best fit, with priors that are not those of a plain van Genuchten soil."""

import pandas as pd
import pytest

import soilens

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")


def best_fit(store, layers, theta, sd=0.02):
    """Of a column that drains, with readings at 20 cm."""
    readings = pd.DataFrame({"time": [2.0, 4.0, 6.0], "depth": 20.0, "theta": theta})
    study = {
        "forcing": {"days": 6},
        "column": {"depth": 50, "initial": {"head": -60}},
        "layers": layers,
        "observations": {"file": readings, "sd": sd},
        "sampler": {"method": "best_fit", "chains": 1, "draws": 100},
    }
    return soilens.run(study, store, workers=1)


def warnings_of(store):
    return " ".join(soilens.status(store).warnings)


def test_rosettas_uncertainty_is_a_prior(tmp_path):
    results = best_fit(tmp_path, {"A": {"top": 0, "sand": 40, "clay": 20, "uncertainty": True}}, 0.38, sd=0.01)
    assert results["posterior_predictive"].theta_simulated.median() == pytest.approx(0.38, abs=0.015)


def test_a_best_fit_warns_of_impossible_draws(tmp_path):
    theta_r = {"distribution": "normal", "mean": 0.01, "sd": 0.03}
    best_fit(tmp_path, {"A": {"top": 0, "texture": "loam", "theta_r": theta_r}}, 0.24, sd=0.05)
    assert "of the best fit's draws cannot be solved" in warnings_of(tmp_path)


def test_a_best_fit_warns_where_a_boundary_passes_a_sensor(tmp_path):
    top = {"distribution": "uniform", "min": 5, "max": 36}
    best_fit(tmp_path, {"A": {"top": 0, "texture": "loam"}, "B": {"top": top, "texture": "sand"}}, 0.28)
    warnings = warnings_of(tmp_path)
    assert "far from a Gaussian" in warnings and "interval of layers.B.top may be far off" in warnings


@pytest.mark.slow
def test_a_best_fits_simulations_are_possible(tmp_path):
    n = {"distribution": "uniform", "min": 1.3, "max": 4}
    results = best_fit(tmp_path, {"A": {"top": 0, "texture": "sand", "theta_r": 0, "n": n}}, 0.02, sd=0.05)
    assert results["posterior_predictive"].theta_simulated.min() == 0
