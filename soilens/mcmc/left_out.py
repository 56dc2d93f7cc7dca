"""How much each sensor's predictions err, found by leaving each year of the fitted readings out in turn.

A model errs more in a new year than in those it was fitted to, so its residuals make intervals too narrow. Each refit
is one Gauss-Newton step from the mode, on the tangent there, and so needs no solve.
"""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass

import numpy as np
from scipy.special import ndtri, stdtrit

from soilens.arrays import Array, Index
from soilens.mcmc.misfit import Misfit
from soilens.mcmc.readings import Sensors
from soilens.mcmc.sets import ObservedSet

_YEAR = 365.25
_LEAST_YEARS = 1.9  # which two years with a gap at an end still are
_MOST_PARTS = 10  # a longer record has several years in each
_PARTS_OF_A_SHORT_RECORD = 8  # without half of its only year, a fit would err far more than it does with all
_OWN_SHARE = 0.75  # of a sensor's variance. A few years say little of one sensor, so the rest is that of all
_NORMAL_SCORE = float(ndtri(0.95))
_FREEDOM_IN_A_YEAR, _LEAST_FREEDOM = 4, 3  # errors last for a season, so a year tells of their size four times


@dataclass(frozen=True)
class LeftOut:
    """The errors of predictions for parts of the record that were left out. Arrays have a value for each sensor.

    Attributes
    ----------
    parts, days
        How many parts were left out in turn, and the length of one.
    sd
        The size of errors to predict with, as far as those parts tell it.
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

    def draw_sd(self, rng: np.random.Generator) -> Array:
        """A size that each sensor's errors may truly have. Over such draws, errors have Student's distribution."""
        freedom = _degrees_of_freedom(self.parts * self.days)
        return self.sd * np.sqrt(freedom / rng.chisquare(freedom, self.sd.size))


def leave_out(
    own: ObservedSet,
    values: Mapping[str, float],
    observed: Array,
    refit: Callable[[float, float], Array],
    draws: Iterable[Array],
) -> LeftOut | None:
    """Leave out each part of a set's record in turn. None if it is too short to have two that are independent.

    Parameters
    ----------
    values
        Of the hyperparameters.
    observed
        The observations of all sets.
    refit
        The simulation that fits best without the readings from one time until before another.
    draws
        Simulations from the posterior, whose spread belongs to the intervals.
    """
    model, fitted = own.errors, own.fitted
    edges = _edges(fitted.time, model.independent_after)
    if edges is None:
        return None
    part = np.searchsorted(edges, fitted.time, side="right") - 1
    expected = np.full(part.size, np.nan)
    for index in np.unique(part):
        kept = fitted.part(part != index)
        sensors = Sensors(model, kept, fitted.part(part == index))
        simulated = refit(edges[index], edges[index + 1])
        misfit = Misfit(model.given(values, kept), observed[kept.rows], simulated[kept.rows])
        # The error of a sensor with no other readings would hold its unknown offset, which is drawn apart.
        is_usable = sensors.is_fitted[sensors.wanted.sensor]
        expected[part == index] = np.where(is_usable, sensors.most_likely(values, simulated, misfit), np.nan)

    usable = ~np.isnan(expected)
    if not usable.any():
        return None
    read, expected, part = observed[fitted.rows][usable], expected[usable], part[usable]
    sensor = np.searchsorted(own.everything.labels, fitted.labels)[fitted.sensor[usable]]
    count = own.everything.labels.size
    sensors = Sensors(model, fitted, fitted)
    errors = sensors.errors_of(read, expected)
    of_parameters = _variance_of_draws(own, values, observed, draws)[usable]
    parts, days = np.unique(part).size, float(edges[1] - edges[0])
    score = stdtrit(_degrees_of_freedom((parts - 1) * days), 0.95)
    inside = np.zeros(read.size)
    for index in np.unique(part):
        here = part == index
        variance = _variances(errors[~here], sensor[~here], count)[sensor[here]]
        sd = np.sqrt(variance * (score / _NORMAL_SCORE) ** 2 + of_parameters[here])
        low, high = (sensors.at_scores(expected[here], sd, sign * _NORMAL_SCORE) for sign in (-1, 1))
        inside[here] = (low <= read[here]) & (read[here] <= high)
    return LeftOut(
        parts=parts,
        days=days,
        sd=np.sqrt(_variances(errors, sensor, count)),
        rmse=np.sqrt(_means(errors**2, sensor, count)),
        covered=_means(inside, sensor, count),
    )


def _degrees_of_freedom(days: float) -> float:
    """The degrees of freedom of a variance that is taken from the errors of so many days."""
    return max(_FREEDOM_IN_A_YEAR * days / _YEAR, _LEAST_FREEDOM)


def _variance_of_draws(own: ObservedSet, values: Mapping[str, float], observed: Array, draws: Iterable[Array]) -> Array:
    """The variance of the mean reading of each fitted observation, over some simulations."""
    rows = own.fitted.rows
    sensors = Sensors(own.errors, own.fitted, own.fitted)
    errors = own.errors.given(values, own.fitted)
    count = 0
    total, squares = np.zeros((2, rows.size))
    for simulated in draws:
        expected = sensors.most_likely(values, simulated, Misfit(errors, observed[rows], simulated[rows]))
        error = sensors.errors_of(observed[rows], expected)
        count += 1
        total += error
        squares += error**2
    return np.maximum(squares - total**2 / count, 0) / (count - 1)


def _edges(time: Array, independent_after: float) -> Array | None:
    """The times that cut a record into parts of equal length: years if it has two, and otherwise shorter ones."""
    if not time.size:
        return None
    length = float(np.ptp(time))
    years = round(length / _YEAR) if length >= _LEAST_YEARS * _YEAR else 0
    parts = min(years or _PARTS_OF_A_SHORT_RECORD, _MOST_PARTS, int(length / independent_after))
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
