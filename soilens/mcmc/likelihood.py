"""How observations differ from simulations: by an offset for each sensor, and by errors that persist in time."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from math import log1p, sqrt

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import cholesky_banded
from scipy.linalg.lapack import dtbtrs

from soilens.arrays import Array, Index, Value
from soilens.column.observables import Observable
from soilens.mcmc.prior import FixedOrInferred, Hyperparameter, value_of


class SensorSeries:
    """Some observations, put in order of sensor and time.

    Attributes
    ----------
    rows
        Their positions among all observations, in that order.
    sensor, starts
        The sensor of each, counted from 0, and where each sensor's observations begin.
    labels
        The number that each of these sensors has among all.
    gap
        Days since the sensor's observation before; infinite for its first.
    time
        Days since the start.
    """

    def __init__(self, sensor: Index, time: Array, rows: Index) -> None:
        self.rows = rows[np.lexsort((time[rows], sensor[rows]))]
        self.labels, self.starts, self.sensor = np.unique(sensor[self.rows], return_index=True, return_inverse=True)
        self.time = time[self.rows]
        self.gap = np.diff(self.time, prepend=0.0)
        self.gap[self.starts] = np.inf
        self._counts = np.bincount(self.sensor)
        self._weights: dict[float, Array] = {}

    def sums(self, values: Array) -> Array:
        """Values [..., observation] summed for each sensor."""
        return np.add.reduceat(values, self.starts, axis=-1)

    def means(self, values: Array) -> Array:
        """Values [..., observation] averaged for each sensor."""
        return self.sums(values) / self._counts

    def spread(self, values: Array) -> Array:
        """Values [..., sensor] at each observation of their sensor."""
        return np.repeat(values, self._counts, axis=-1)

    def centred(self, values: Array) -> Array:
        """Values [..., observation] less their sensor's mean."""
        return values - self.spread(self.means(values))

    def part(self, chosen: NDArray[np.bool_]) -> "SensorSeries":
        """Those of these observations that are chosen, with the same positions among all and the same labels."""
        sensor = np.zeros(self.rows.max(initial=0) + 1, np.int64)
        time = np.zeros(sensor.size)
        sensor[self.rows] = self.labels[self.sensor]
        time[self.rows] = self.time
        return SensorSeries(sensor, time, self.rows[chosen])

    def weights(self, days: float) -> Array:
        """One over the number of a sensor's readings in a period of so many days, around each of them."""
        if days not in self._weights:
            neighbours = [
                np.searchsorted(times, times + days / 2) - np.searchsorted(times, times - days / 2)
                for times in np.split(self.time, self.starts[1:])
            ]
            self._weights[days] = 1 / np.maximum(np.concatenate(neighbours), 1)
        return self._weights[days]


@dataclass(frozen=True)
class ErrorModel:
    """How the observations of an ``observable`` err, in its unit.

    Two errors of one sensor, Δt days apart, have the covariance sd² exp(-Δt / correlation_time) + offset_sd².
    Each also has an independent part with ``white_sd``. If ``relative``, every sd is a coefficient of variation, and
    errors are lognormal factors with a mean of 1.

    Attributes
    ----------
    gain_sd
        Of the factor by which each sensor magnifies the changes that it sees. See `soilens.mcmc.misfit`.
    independent_after
        In place of a correlation: a sensor's readings in so many days count together as one independent reading.
    sd_by_sensor
        Whether each sensor has an sd of its own, which is fitted, and of which ``sd`` is a first guess.
    """

    sd: FixedOrInferred
    correlation_time: FixedOrInferred = 0.0
    offset_sd: FixedOrInferred = 0.0
    white_sd: FixedOrInferred = 0.0
    relative: bool = False
    observable: Observable = field(kw_only=True)
    gain_sd: float = field(default=0.0, kw_only=True)
    independent_after: float = field(default=0.0, kw_only=True)
    sd_by_sensor: bool = field(default=False, kw_only=True)

    @property
    def numbers(self) -> tuple[FixedOrInferred, ...]:
        return self.sd, self.correlation_time, self.offset_sd, self.white_sd

    @property
    def hyperparameters(self) -> list[Hyperparameter]:
        return [number for number in self.numbers if isinstance(number, Hyperparameter)]

    def sizes(self, values: Mapping[str, float]) -> tuple[float, float, float, float]:
        """The `numbers` when the hyperparameters have these values. A relative sd becomes that of the logarithm."""
        sd, time, offset_sd, white_sd = (value_of(number, values) for number in self.numbers)
        if self.relative:
            sd, offset_sd, white_sd = (sqrt(log1p(size**2)) for size in (sd, offset_sd, white_sd))
        return sd, time, offset_sd, white_sd

    def given(self, values: Mapping[str, float], series: SensorSeries) -> "SeriesErrors":
        """The errors of a series when the hyperparameters have these values."""
        return SeriesErrors(self, series, *self.sizes(values))


class SeriesErrors:
    """The errors of a `SensorSeries`. Arrays are in its order, and every operation takes linear time.

    The lasting part of an error is a share (its memory) of that of the error before, plus a fresh part. Each error
    less that share of the one before has a tridiagonal covariance, whose root is bidiagonal.

    Attributes
    ----------
    sd
        One for all sensors, or one for each.
    fits_each_sd
        Whether each sensor's sd is still to be fitted.
    weight
        The share of an independent reading that each observation counts as.
    offset_spread
        The sd of each sensor's offset, given its errors.
    """

    def __init__(
        self, model: ErrorModel, series: SensorSeries, sd: Value, time: float, offset_sd: float, white_sd: float
    ) -> None:
        self._model = model
        self.correlation_time = time
        self.white_sd = white_sd
        self.series = series
        self.sd = sd
        self.offset_sd = offset_sd
        self.gain_sd = model.gain_sd
        self.relative = model.relative
        self.fits_each_sd = model.sd_by_sensor and not np.ndim(sd)
        self.weight = series.weights(model.independent_after) if model.independent_after else np.ones(series.gap.size)
        self._own_sd = series.spread(sd) if isinstance(sd, np.ndarray) else sd
        # This gives a relative error a mean of 1.
        self._log_mean = -(self._own_sd**2 + offset_sd**2 + white_sd**2) / 2
        self._memory = np.zeros(series.gap.size)
        fresh_share: Value = 1.0
        if time:
            self._memory, fresh_share = np.exp(-series.gap / time), -np.expm1(-2 * (series.gap / time))
        self._fresh_sd = self._own_sd * np.sqrt(fresh_share / self.weight)
        self._root = self._fresh_sd[None]
        if white_sd:
            diagonal = self._fresh_sd**2 + white_sd**2 * (1 + self._memory**2)
            below = -(white_sd**2) * np.roll(self._memory, -1)
            self._root = cholesky_banded([diagonal, below], lower=True, check_finite=False)
        self._log_scale = float((self.weight * np.log(self._root[0] * np.sqrt(self.weight))).sum())
        self.offset_spread = np.zeros(series.starts.size)
        if offset_sd:
            # An offset adds a matrix of rank one, whose inverse root shrinks a single direction for each sensor.
            self._direction = self._divide(1 - self._memory)
            size = series.sums(self._direction**2)
            self._shrink = (1 - (1 + offset_sd**2 * size) ** -0.5) / size
            self.offset_spread = offset_sd / np.sqrt(1 + offset_sd**2 * size)
            self._log_scale += np.log1p(offset_sd**2 * size).sum() / 2

    def with_sd(self, sd: Array) -> "SeriesErrors":
        """These errors with an sd for each sensor."""
        return SeriesErrors(self._model, self.series, sd, self.correlation_time, self.offset_sd, self.white_sd)

    @cached_property
    def of_unit_sd(self) -> "SeriesErrors":
        """Errors that are correlated and weighted like these, but have an sd of 1 and no offsets."""
        return SeriesErrors(self._model, self.series, 1.0, self.correlation_time, 0.0, 0.0)

    @property
    def variance_for_weight(self) -> Array:
        """What is added to each error's variance only so that it counts for less."""
        return self._own_sd**2 * (1 / self.weight - 1)

    def residual(self, observed: Array, simulated: Array) -> tuple[Array, Array | float]:
        """The errors that these simulations imply, and how fast they fall as a simulation rises."""
        if not self._model.relative:
            return observed - simulated, 1.0
        simulated = np.maximum(simulated, self._model.observable.smallest_positive)
        return np.log(observed / simulated) - self._log_mean, 1 / simulated

    def whiten(self, errors: Array) -> Array:
        """Errors [..., observation] turned into independent standard normal ones."""
        fresh = errors
        if self.correlation_time:
            fresh = errors.copy()
            fresh[..., 1:] -= self._memory[1:] * errors[..., :-1]
        return self._without_offsets(self._divide(fresh))

    def log_density(self, white: Array) -> float:
        """The log density of the errors that were whitened, up to a constant."""
        return float(-white @ white / 2 - self._log_scale)

    def pull(self, white: Array) -> Array:
        """The inverse covariance times the errors that were whitened."""
        pull = self._divide(self._without_offsets(white), transposed=True)
        pull[:-1] -= self._memory[1:] * pull[1:]
        return pull

    def disturb(self, simulated: Array, rng: np.random.Generator) -> Array:
        """Simulations as they might be observed: with freshly drawn errors."""
        if self._model.independent_after:  # errors that fade in half that time are worth as many independent ones
            lasting = replace(self._model, independent_after=0.0)
            time = self._model.independent_after / 2
            return SeriesErrors(lasting, self.series, self.sd, time, self.offset_sd, 0.0).disturb(simulated, rng)
        if self.gain_sd:
            gains = self.gain_sd * rng.standard_normal(self.series.starts.size)
            simulated = simulated + gains[self.series.sensor] * self.series.centred(simulated)
        bands = np.array([np.ones(simulated.size), -np.roll(self._memory, -1)])
        errors = dtbtrs(bands, self._fresh_sd * rng.standard_normal(simulated.size), uplo="L")[0]
        errors += self.offset_sd * rng.standard_normal(self.series.starts.size)[self.series.sensor]
        if self.white_sd:
            errors += self.white_sd * rng.standard_normal(errors.size)
        if self._model.relative:
            return simulated * np.exp(errors + self._log_mean)
        return simulated + errors

    @cached_property
    def precision(self) -> Array:
        """The diagonal of the inverse covariance."""
        next_memory = np.roll(self._memory, -1)
        own = self._root[0] ** -2.0
        ratio = self._root[1] / self._root[0] if self.white_sd else np.zeros(own.size)
        # The diagonal of the tridiagonal matrix's inverse: each entry is own + ratio² times the next.
        inverse = dtbtrs(np.array([np.ones(own.size), -(ratio**2)]), own, uplo="L", trans="T")[0]
        precision = own + (ratio + next_memory) ** 2 * np.roll(inverse, -1)
        if not self.offset_sd:
            return precision
        row_sums = self._divide(self._direction, transposed=True)  # of the inverse covariance without the offsets
        row_sums = row_sums - next_memory * np.roll(row_sums, -1)
        size = self.series.sums(self._direction**2)[self.series.sensor]
        return precision - row_sums**2 / (self.offset_sd**-2 + size)

    def _divide(self, values: Array, transposed: bool = False) -> Array:
        """The inverse of the bidiagonal root, or of its transpose, times values [..., observation]."""
        if not self.white_sd:
            return values / self._fresh_sd
        return dtbtrs(self._root, values.T, uplo="L", trans="T" if transposed else "N")[0].T

    def _without_offsets(self, white: Array) -> Array:
        """Finish whitening, by shrinking the direction in which each sensor's offset lies."""
        if not self.offset_sd:
            return white
        along = self._shrink * self.series.sums(white * self._direction)
        return white - self._direction * self.series.spread(along)
