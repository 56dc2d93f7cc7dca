"""The log density of each observation given the others, held against SciPy's multivariate normal."""

import inversions
import numpy as np
import pytest
from scipy.stats import multivariate_normal

import soilens
from soilens.column.observables import THETA
from soilens.mcmc.likelihood import ErrorModel, SensorSeries
from soilens.mcmc.misfit import Misfit


def conditional_densities(observed, simulated, sensor, time, sd, correlation_time, offset_sd, white_sd, relative):
    sizes = np.array([sd, offset_sd, white_sd]) ** 2
    lasting, offset, white = np.log1p(sizes) if relative else sizes
    apart = np.abs(time[:, None] - time)
    memory = np.exp(-apart / correlation_time) if correlation_time else np.eye(time.size)
    covariance = (sensor[:, None] == sensor) * (lasting * memory + offset) + white * np.eye(time.size)
    errors = np.log(observed / simulated) + (lasting + offset + white) / 2 if relative else observed - simulated
    joint = multivariate_normal(cov=covariance).logpdf(errors)
    others = ~np.eye(time.size, dtype=bool)
    without = np.array([multivariate_normal(cov=covariance[np.ix_(at, at)]).logpdf(errors[at]) for at in others])
    return joint - without - (np.log(observed) if relative else 0)


@pytest.mark.parametrize("relative", [False, True])
@pytest.mark.parametrize("white_sd", [0.0, 0.01])
@pytest.mark.parametrize("offset_sd", [0.0, 0.03])
@pytest.mark.parametrize("correlation_time", [0.0, 4.0])
def test_pointwise_densities(correlation_time, offset_sd, white_sd, relative):
    rng = np.random.default_rng(1)
    sensor, time = np.append(rng.integers(3, size=14), 7), rng.uniform(0, 20, 15)
    observed, simulated = rng.normal(0.3, 0.02, (2, 15))
    numbers = (0.02, correlation_time, offset_sd, white_sd, relative)
    series = SensorSeries(sensor, time, np.arange(15))
    errors = ErrorModel(*numbers, observable=THETA).given({}, series)
    found = Misfit(errors, observed[series.rows], simulated[series.rows]).pointwise_log_density()
    expected = conditional_densities(observed, simulated, sensor, time, *numbers)
    np.testing.assert_allclose(found, expected[series.rows], rtol=1e-8)


def test_the_store_has_them_for_the_fitted_observations(tmp_path, monkeypatch):
    monkeypatch.setattr("soilens.inversion.layout._PREDICTIONS_PER_DRAW", 12)
    errors = {"sd": {"distribution": "lognormal", "mean": 0.01, "cv": 0.3}, "correlation_time": 5, "offset_sd": 0.01}
    keys = {f"observations__{key}": value for key, value in errors.items()}
    tree = soilens.run(inversions.inversion(observations__hold_out__share=0.25, **keys), tmp_path, workers=1)
    stored = tree["log_likelihood/theta"]
    assert stored.draw.values.tolist() == list(range(0, 40, 2))
    observed = tree["observed_data/theta"].sel(observation=stored.observation)
    assert observed.size == 18 and not observed.held_out.any()
    at = {"chain": 1, "draw": 22}
    simulated = tree["posterior_predictive/theta_simulated"].sel(at).values[stored.observation].astype(float)
    days = (observed.time - observed.time[0]).values / np.timedelta64(1, "D")
    sd = float(tree["posterior/observations_sd"].sel(at))
    expected = conditional_densities(observed.values, simulated, observed.site.values, days, sd, 5, 0.01, 0, False)
    np.testing.assert_allclose(stored.sel(at), expected, atol=1e-4)
