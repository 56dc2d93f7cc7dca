"""How far one simulation is from the observations, once each sensor has the offset, gain and sd that suit it.

A sensor reads ``simulated + offset + (gain - 1) * swing``, where the swing is the simulation less its mean at that
sensor. Offsets and gains are normal, so they are integrated out, and no chain has to sample them.
"""

from functools import cached_property

import numpy as np

from soilens.arrays import Array
from soilens.mcmc.likelihood import SeriesErrors

SD_COUNTS_AS = 2.0
"""Where each sensor has an sd of its own, the study's sd counts as so many independent readings."""
_SD_ITERATIONS = 20
_SD_PRECISION = 1e-6


class Misfit:
    """The misfit of ``simulated`` to ``observed``. Every array of observations is in the order of the series.

    Attributes
    ----------
    errors
        The given errors, with each sensor's own sd if that is fitted.
    white
        The residuals as independent standard normal numbers.
    log_density
        The log likelihood, up to a constant. It is NaN if a solve failed.
    gain
        The most likely gain of each sensor.
    """

    def __init__(self, errors: SeriesErrors, observed: Array, simulated: Array) -> None:
        self._series = series = errors.series
        self._observed = observed
        self._residual, self._rate = errors.residual(observed, simulated)
        self.log_density = 0.0
        self._guessed_sd = errors.sd if errors.fits_each_sd else None
        if errors.fits_each_sd:
            sd = _sd_of_each_sensor(errors, self._residual, series.centred(simulated))
            ratio = errors.sd / sd
            self.log_density = SD_COUNTS_AS * float((np.log(ratio) - ratio**2 / 2).sum())
            errors = errors.with_sd(sd)
        self.errors = errors
        self.white = errors.whiten(self._residual)
        self.gain = np.ones(series.starts.size)
        if errors.gain_sd:
            # Like an offset, a gain adds a matrix of rank one to the covariance.
            self._direction = errors.gain_sd * errors.whiten(series.centred(simulated))
            self._size = 1 + series.sums(self._direction**2)
            self.gain += errors.gain_sd * series.sums(self._direction * self.white) / self._size
            self.white = self._without_gains(self.white)
            self.log_density -= float(np.log(self._size).sum()) / 2
        self.log_density += errors.log_density(self.white)

    def whiten(self, changes: Array) -> Array:
        """How much `white` falls for small changes [..., observation] of the simulation, as Gauss-Newton takes it."""
        if not self.errors.gain_sd:
            return self.errors.whiten(changes * self._rate)
        changes = changes + (self.gain - 1)[self._series.sensor] * self._series.centred(changes)
        return self._without_gains(self.errors.whiten(changes))

    @cached_property
    def gradient(self) -> Array:
        """The gradient of `log_density` with respect to the simulation."""
        if not self.errors.gain_sd:
            return self._pull * self._rate
        sensor = self._series.sensor
        by_swing = (self.gain - 1)[sensor] * self._pull - self.errors.gain_sd * self._gain_pull / self._size[sensor]
        return self._pull + self._series.centred(by_swing)

    @cached_property
    def offset(self) -> Array:
        """The most likely offset of each sensor; with relative errors, that of the logarithm."""
        return self.errors.offset_sd**2 * self._series.sums(self._pull)

    def draw_offset_and_gain(self, rng: np.random.Generator) -> tuple[Array, Array]:
        """A draw of each sensor's offset and gain, given this simulation and the sensor's readings."""
        errors, series = self.errors, self._series
        of_offset, of_gain = rng.standard_normal((2, series.starts.size))
        offset = self.offset + errors.offset_spread * of_offset
        if not errors.gain_sd:
            return offset, self.gain
        excess = of_gain / np.sqrt(self._size)  # of the gain over its most likely one, in prior sd
        # A larger gain explains some of what the offset did.
        offset -= excess * errors.offset_sd**2 * series.sums(self._gain_pull)
        return offset, self.gain + errors.gain_sd * excess

    def log_density_by_sensor(self) -> Array:
        """Each sensor's part of `log_density`, less what does not depend on the simulation."""
        errors, series = self.errors, self._series
        density = -series.sums(self.white**2) / 2
        if errors.gain_sd:
            density -= np.log(self._size) / 2
        if self._guessed_sd is not None:
            ratio = self._guessed_sd / errors.sd
            density += (SD_COUNTS_AS + series.sums(errors.weight)) * np.log(ratio) - SD_COUNTS_AS * ratio**2 / 2
            if errors.offset_sd:
                density += np.log(errors.offset_spread)
        return density

    def pointwise_log_density(self) -> Array:
        """The log density of each observation given all the others, as leave-one-out cross-validation needs it.

        With g the inverse covariance times the errors, and c that matrix's diagonal, an error lies g / c from the
        mean that the others give it, and has the variance 1 / c.
        """
        precision = self.errors.precision
        if self.errors.gain_sd:
            precision = precision - self._gain_pull**2 / self._size[self._series.sensor]
        variance = 1 / precision - self.errors.variance_for_weight
        density = -(np.log(2 * np.pi * variance) + (self._pull / precision) ** 2 / variance) / 2
        return density - np.log(self._observed) if self.errors.relative else density

    @cached_property
    def _pull(self) -> Array:
        """The inverse covariance times the residuals."""
        return self.errors.pull(self._without_gains(self.white) if self.errors.gain_sd else self.white)

    @cached_property
    def _gain_pull(self) -> Array:
        """The inverse of the covariance without the gains, times the swing and the gains' sd."""
        return self.errors.pull(self._direction)

    def _without_gains(self, white: Array) -> Array:
        """Finish whitening, by shrinking the direction in which each sensor's gain lies."""
        root = np.sqrt(self._size)
        along = self._series.sums(white * self._direction) / (root * (1 + root))
        return white - self._direction * self._series.spread(along)


def _sd_of_each_sensor(errors: SeriesErrors, residual: Array, swing: Array) -> Array:
    """The most likely sd of each sensor's errors, by expectation and maximisation over its offset and gain."""
    series = errors.series
    terms = np.array([np.full(residual.size, errors.offset_sd), errors.gain_sd * swing, residual])
    terms = errors.of_unit_sd.whiten(terms)
    products = series.sums(terms[:, None] * terms).T
    gram, cross, squares = products[:, :2, :2], products[:, :2, 2], products[:, 2, 2]
    if not np.isfinite(squares).all():
        return np.full(squares.size, errors.sd)
    # Along the eigenvectors, an offset and a gain are two separate unknowns with a prior variance of 1.
    information, vectors = np.linalg.eigh(gram)
    cross_squared = np.einsum("sij,si->sj", vectors, cross) ** 2
    count = SD_COUNTS_AS + series.sums(errors.weight)
    variance = np.full(squares.size, errors.sd**2)
    for _ in range(_SD_ITERATIONS):
        total = information + variance[:, None]
        explained = cross_squared * (total + variance[:, None]) / total**2 - information * variance[:, None] / total
        before, variance = variance, (SD_COUNTS_AS * errors.sd**2 + squares - explained.sum(axis=1)) / count
        if np.abs(variance / before - 1).max() < _SD_PRECISION:
            break
    return np.sqrt(variance)
