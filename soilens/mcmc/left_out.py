"""How much each sensor's predictions err, found by leaving each year of the fitted readings out in turn.

A model errs more in a new year than in those it was fitted to, so its residuals make intervals too narrow. Each refit
is one Gauss-Newton step from the mode, on the tangent there, and so needs no solve.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass

import numpy as np
from scipy.special import ndtri

from soilens.arrays import Array, Index
from soilens.mcmc.likelihood import ErrorModel, SensorSeries
from soilens.mcmc.readings import Sensors

_YEAR = 365.25
_LEAST_YEARS = 1.9  # which two years with a gap at an end still are
_MOST_PARTS = 10  # a longer record has several years in each
_PARTS_OF_A_SHORT_RECORD = 2
_OWN_SHARE = 0.75  # of a sensor's variance. A few years say little of one sensor, so the rest is that of all
_SCORE_OF_90 = float(ndtri(0.95))


@dataclass(frozen=True)
class LeftOut:
    """The errors of predictions for parts of the record that were left out. Arrays have a value for each sensor.

    Attributes
    ----------
    parts, days
        How many parts were left out in turn, and the length of one.
    sd
        The size of errors to predict with.
    rmse
        That of the sensor's own readings while they were left out; NaN if they lie in fewer than two parts.
    covered
        The share of them in 90% intervals whose size comes from the other parts alone.
    """

    parts: int
    days: float
    sd: Array
    rmse: Array
    covered: Array


def leave_out(
    model: ErrorModel,
    values: Mapping[str, float],
    observed: Array,
    series: tuple[SensorSeries, SensorSeries],
    refit: Callable[[float, float], Array],
    draws: Array,
) -> LeftOut | None:
    """Leave out each part of a record in turn. None if it is too short to have two that are independent.

    Parameters
    ----------
    values
        Of the hyperparameters.
    series
        The fitted observations, and all of them.
    refit
        The simulation that fits best without the readings from one time until before another.
    draws
        Simulations [draw, observation] from the posterior, whose spread belongs to the intervals.
    """
    fitted, everything = series
    edges = _edges(fitted.time, model.independent_after)
    if edges is None:
        return None
    part = np.searchsorted(edges, fitted.time, side="right") - 1
    expected = np.full(observed.size, np.nan)
    for index in np.unique(part):
        sensors = Sensors(model, observed, fitted.part(part != index), fitted.part(part == index))
        predicted = sensors.most_likely(values, refit(edges[index], edges[index + 1]))
        # The error of a sensor with no other readings would hold its unknown offset, which is drawn apart.
        expected[sensors.wanted.rows] = np.where(sensors.is_fitted[sensors.wanted.sensor], predicted, np.nan)

    usable = ~np.isnan(expected[fitted.rows])
    if not usable.any():
        return None
    rows, part = fitted.rows[usable], part[usable]
    sensor = np.searchsorted(everything.labels, fitted.labels)[fitted.sensor[usable]]
    count = everything.labels.size
    sensors = Sensors(model, observed, fitted, fitted)
    errors = sensors.errors_of(observed[rows], expected[rows])

    at_draws = np.array([sensors.most_likely(values, simulated)[usable] for simulated in draws])
    of_parameters = sensors.errors_of(at_draws, at_draws.mean(axis=0)).var(axis=0, ddof=1)
    inside = np.zeros(rows.size)
    for index in np.unique(part):
        here = part == index
        sd = np.sqrt(_variances(errors[~here], sensor[~here], count)[sensor[here]] + of_parameters[here])
        low, high = (sensors.at_scores(expected[rows[here]], sd, sign * _SCORE_OF_90) for sign in (-1, 1))
        inside[here] = (low <= observed[rows[here]]) & (observed[rows[here]] <= high)
    return LeftOut(
        parts=np.unique(part).size,
        days=float(edges[1] - edges[0]),
        sd=np.sqrt(_variances(errors, sensor, count)),
        rmse=np.sqrt(_means((observed[rows] - expected[rows]) ** 2, sensor, count)),
        covered=_means(inside, sensor, count),
    )


def _edges(time: Array, independent_after: float) -> Array | None:
    """The times that cut a record into parts of equal length: years if it has two, and otherwise halves."""
    if not time.size:
        return None
    length = float(np.ptp(time))
    if length >= _LEAST_YEARS * _YEAR:
        parts = min(round(length / _YEAR), _MOST_PARTS)
    else:
        parts = _PARTS_OF_A_SHORT_RECORD
    parts = min(parts, int(length / independent_after))
    if parts < 2:
        return None
    return np.linspace(time.min(), np.nextafter(time.max(), np.inf), parts + 1)


def _variances(errors: Array, sensor: Index, count: int) -> Array:
    """For each of so many sensors, its mean squared error mixed with that of all; the latter if it has no errors."""
    own = _means(errors**2, sensor, count)
    of_all = max(float(np.mean(errors**2)), np.finfo(float).tiny)
    return np.where(np.isnan(own), of_all, _OWN_SHARE * own + (1 - _OWN_SHARE) * of_all)


def _means(values: Array, sensor: Index, count: int) -> Array:
    """The mean value of each of so many sensors, or NaN for one without any."""
    readings = np.bincount(sensor, minlength=count)
    return np.bincount(sensor, values, count) / np.where(readings > 0, readings, np.nan)
