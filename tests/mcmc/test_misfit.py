"""The misfit with offsets, gains, weights and an sd for each sensor, against dense normal distributions."""

import numpy as np
import pytest
from scipy.optimize import approx_fprime, minimize
from scipy.stats import multivariate_normal, norm

from soilens.column.observables import THETA
from soilens.mcmc.likelihood import ErrorModel, SensorSeries
from soilens.mcmc.misfit import SD_COUNTS_AS, Misfit

SENSOR = np.repeat([0, 1], [9, 6])
TIME = np.concatenate([np.arange(9.0), [0, 1, 2, 20, 21, 40]])
SERIES = SensorSeries(SENSOR, TIME, np.arange(15))
RNG = np.random.default_rng(0)
SIMULATED = 0.25 + 0.06 * RNG.standard_normal(15)
OBSERVED = 0.1 + 0.7 * SIMULATED + np.where(SENSOR, 0.03, 0.005) * RNG.standard_normal(15)
SAME = SENSOR[:, None] == SENSOR


def misfit_of(simulated=SIMULATED, **keys):
    errors = ErrorModel(0.02, offset_sd=0.05, gain_sd=0.3, observable=THETA, **keys)
    return Misfit(errors.given({}, SERIES), OBSERVED, simulated)


def swing():
    return SIMULATED - np.array([SIMULATED[sensor == SENSOR].mean() for sensor in SENSOR])


def covariance(sd, correlation):
    return SAME * (np.outer(sd, sd) * correlation + 0.05**2 + 0.3**2 * np.outer(swing(), swing()))


def test_offsets_and_gains_are_integrated_out():
    misfit = misfit_of(correlation_time=3.0)
    matrix = covariance(np.full(15, 0.02), np.exp(-abs(TIME[:, None] - TIME) / 3))
    residual = OBSERVED - SIMULATED
    assert misfit.log_density - 7.5 * np.log(2 * np.pi) == pytest.approx(
        multivariate_normal(cov=matrix).logpdf(residual)
    )
    pull = np.linalg.solve(matrix, residual)
    assert misfit.offset == pytest.approx(0.05**2 * np.bincount(SENSOR, pull))
    assert misfit.gain == pytest.approx(1 + 0.3**2 * np.bincount(SENSOR, pull * swing()))
    precision = np.diag(np.linalg.inv(matrix))
    assert misfit.pointwise_log_density() == pytest.approx(norm.logpdf(pull / precision, scale=precision**-0.5))


def test_each_sensor_gets_its_most_likely_sd():
    def cost(log_sd):
        ratio = 0.02 / np.exp(log_sd)
        density = multivariate_normal(cov=covariance(np.exp(log_sd)[SENSOR], np.eye(15))).logpdf(OBSERVED - SIMULATED)
        return -density - 7.5 * np.log(2 * np.pi) - SD_COUNTS_AS * (np.log(ratio) - ratio**2 / 2).sum()

    best = minimize(cost, np.log([0.02, 0.02]))
    misfit = misfit_of(sd_by_sensor=True)
    assert misfit.errors.sd == pytest.approx(np.exp(best.x), rel=1e-4)
    assert misfit.log_density == pytest.approx(-best.fun)


def test_readings_within_a_period_count_as_one():
    assert 1 / SERIES.weights(5.0) == pytest.approx([3, 4, 5, 5, 5, 5, 5, 4, 3, 3, 3, 3, 2, 2, 1])


@pytest.mark.parametrize(
    "keys", [{}, {"correlation_time": 3.0, "white_sd": 0.01}, {"independent_after": 5.0, "sd_by_sensor": True}]
)
def test_the_gradient_is_that_of_the_log_density(keys):
    numerical = approx_fprime(SIMULATED, lambda simulated: misfit_of(simulated, **keys).log_density, 1e-8)
    assert misfit_of(**keys).gradient == pytest.approx(numerical, rel=1e-4, abs=1e-3)
