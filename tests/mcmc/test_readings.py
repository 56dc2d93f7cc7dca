"""What sensors would read, against dense normal distributions and SciPy's gamma; and the errors of left-out years."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.stats import gamma, norm, t

from soilens.column.observables import HEAD, THETA
from soilens.mcmc.left_out import leave_out
from soilens.mcmc.likelihood import ErrorModel, SensorSeries
from soilens.mcmc.misfit import Misfit
from soilens.mcmc.readings import Sensors
from soilens.mcmc.sets import ObservedSet

# Sensor 1 has five fitted readings and two that are held out. Sensor 0 has only held-out ones.
SENSOR = np.array([1, 1, 1, 1, 1, 1, 1, 0, 0])
TIME = np.array([0.0, 1, 2, 4, 7, 300, 302, 0, 50])
SIMULATED = np.array([0.36, 0.42, 0.45, 0.38, 0.33, 0.5, 0.3, 0.45, 0.55])
OBSERVED = np.array([0.42, 0.45, 0.47, 0.44, 0.39, 0.9, 0.9, 0.9, 0.9])
FITTED = SensorSeries(SENSOR, TIME, np.arange(5))
HELD_OUT = SensorSeries(SENSOR, TIME, np.arange(5, 9))


def drawn(model, count=2000):
    """Draws of the held-out readings, in the order of their rows."""
    misfit = Misfit(model.given({}, FITTED), OBSERVED[:5], SIMULATED[:5])
    sensors, rng = Sensors(model, FITTED, HELD_OUT), np.random.default_rng(0)
    draws = np.array([sensors.draw({}, SIMULATED, misfit, rng).values for _ in range(count)])
    return draws[:, np.argsort(HELD_OUT.rows)]


def test_predictions_are_the_normal_distribution_given_the_fitted_readings():
    draws = drawn(ErrorModel(0.02, 3.0, 0.05, 0.01, gain_sd=0.4, observable=THETA))
    swing = SIMULATED - np.where(SENSOR == 1, SIMULATED[:5].mean(), 0.5)
    lasting = 0.02**2 * np.exp(-abs(TIME[:, None] - TIME) / 3)
    covariance = (SENSOR[:, None] == SENSOR) * (lasting + 0.05**2 + 0.4**2 * np.outer(swing, swing)) + 0.01**2 * np.eye(
        9
    )
    weights = np.linalg.solve(covariance[:5, :5], covariance[:5, 5:]).T
    assert draws.mean(axis=0) == pytest.approx(SIMULATED[5:] + weights @ (OBSERVED - SIMULATED)[:5], abs=0.003)
    assert np.cov(draws.T) == pytest.approx(covariance[5:, 5:] - weights @ covariance[:5, 5:], rel=0.08, abs=1.5e-4)


def test_a_relative_offset_is_a_factor_that_is_learned():
    draws = drawn(ErrorModel(0.02, offset_sd=0.2, relative=True, observable=THETA), 500)
    ratio = np.exp(np.log(OBSERVED / SIMULATED)[:5].mean())
    assert (draws / SIMULATED[5:]).mean(axis=0) == pytest.approx([ratio, ratio, 1, 1], abs=0.02)


def test_errors_last_for_half_of_the_time_to_independence():
    draws = drawn(ErrorModel(0.02, independent_after=8.0, observable=THETA), 1000)
    assert np.corrcoef(draws[:, 0], draws[:, 1])[0, 1] == pytest.approx(np.exp(-2 / 4), abs=0.05)


@pytest.mark.parametrize("mean", [0.03, 0.06])
def test_a_dry_sensor_reads_as_a_gamma_distribution_and_a_head_as_a_normal_one(mean):
    shares = np.array([0.05, 0.5, 0.95])
    arguments = np.full(3, mean), np.full(3, 0.025), norm.ppf(shares)
    theta, head = (Sensors(ErrorModel(1.0, observable=kind), FITTED, FITTED) for kind in (THETA, HEAD))
    expected = gamma((mean / 0.025) ** 2, scale=0.025**2 / mean).ppf(shares)
    assert theta.at_scores(*arguments) == pytest.approx(expected, abs=0.0015)
    assert head.at_scores(*arguments) == pytest.approx(norm(mean, 0.025).ppf(shares))


def test_no_reading_is_impossible_however_large_the_errors():
    mean, scores = np.meshgrid([0.0, 0.001, 0.5, 0.99, 1.0], np.linspace(-8, 8, 33))
    read = Sensors(ErrorModel(1.0, observable=THETA), FITTED, FITTED).at_scores(mean, np.full(mean.shape, 0.2), scores)
    assert read.min() == 0 and read.max() == 1 and (np.diff(read, axis=0) >= 0).all()


def left_out(days, levels, sensors=1):
    """Of sensors whose readings lie at one level in each equal part of a record, and whose simulation is constant."""
    time = np.tile(np.arange(float(days)), sensors)
    sensor = np.repeat(np.arange(sensors), days)
    observed = np.ravel([np.repeat(own, days // len(own)) for own in np.atleast_2d(levels)])
    series = SensorSeries(sensor, time, np.arange(time.size))
    model = ErrorModel(0.01, offset_sd=0.5, independent_after=30.0, observable=replace(THETA, possible=HEAD.possible))
    simulated = np.full(time.size, 0.2)
    return leave_out(ObservedSet(model, series, series), {}, observed, lambda *_: simulated, [simulated] * 2)


def test_each_year_is_predicted_from_the_others():
    found = left_out(3 * 365, [[0.30, 0.30, 0.36], [0.1, 0.1, 0.1]], sensors=2)
    # The first sensor errs by -0.03, -0.03 and 0.06; the second by nothing.
    squared = (2 * 0.03**2 + 0.06**2) / 3
    assert (found.parts, round(found.days)) == (3, 365)
    assert found.rmse == pytest.approx([squared**0.5, 0], abs=2e-4)
    assert found.sd**2 == pytest.approx([0.75 * squared + 0.25 * squared / 2, 0.25 * squared / 2], rel=0.02)
    # Sized on the first two years, an interval reaches 1.86 * 0.028 and misses the third.
    assert found.covered == pytest.approx([2 / 3, 1])
    rng = np.random.default_rng(0)
    errors = [found.draw_sd(rng) / found.sd * rng.standard_normal(2) for _ in range(10_000)]
    assert np.quantile(np.abs(errors), 0.9) == pytest.approx(t(12).ppf(0.95), rel=0.025)


def test_a_short_record_is_cut_into_parts_that_are_independent_if_it_can_be():
    assert left_out(400, [0.30, 0.34]).parts == 8
    found = left_out(80, [0.30, 0.34])
    assert found.parts == 2 and found.rmse == pytest.approx([0.04], abs=2e-4)
    assert left_out(50, [0.30, 0.34]) is None
