"""How observations differ from simulations: by an offset for each sensor, and by errors that persist in time."""

from collections.abc import Mapping
from dataclasses import dataclass
from math import log1p, sqrt

import numpy as np
from scipy.linalg import cholesky_banded
from scipy.linalg.lapack import dtbtrs

from soilens.arrays import Array, Index
from soilens.mcmc.prior import Setting, Unknown, value_of

_DRIEST = 1e-4


class SensorSeries:
    """Some observations, with their ``rows`` put in order of sensor and time."""

    def __init__(self, sensor: Index, time: Array, rows: Index) -> None:
        self.rows = rows[np.lexsort((time[rows], sensor[rows]))]
        _, self.starts, self.sensor = np.unique(sensor[self.rows], return_index=True, return_inverse=True)
        self.gap = np.diff(time[self.rows], prepend=0.0)
        self.gap[self.starts] = np.inf


@dataclass(frozen=True)
class ErrorModel:
    """Two errors of one sensor, Δt days apart, have covariance sd² exp(-Δt / correlation_time) + offset_sd².

    Each also has an independent part with ``white_sd``. If ``relative``, every sd is a coefficient of variation, and
    errors are lognormal factors with a mean of 1.
    """

    sd: Setting
    correlation_time: Setting = 0.0
    offset_sd: Setting = 0.0
    white_sd: Setting = 0.0
    relative: bool = False

    @property
    def settings(self) -> tuple[Setting, ...]:
        return self.sd, self.correlation_time, self.offset_sd, self.white_sd

    @property
    def unknowns(self) -> list[Unknown]:
        return [setting for setting in self.settings if isinstance(setting, Unknown)]

    def given(self, hyper: Mapping[str, float], series: SensorSeries) -> "Errors":
        sd, time, offset, white = (value_of(setting, hyper) for setting in self.settings)
        if self.relative:
            sd, offset, white = (sqrt(log1p(size**2)) for size in (sd, offset, white))
        return Errors(series, sd, time, offset, white, self.relative)


class Errors:
    """The errors of a `SensorSeries`. Arrays are in its order, and every operation takes linear time.

    Each error less what is remembered of the one before has a tridiagonal covariance, with a bidiagonal root.
    """

    def __init__(
        self, series: SensorSeries, sd: float, time: float, offset: float, white: float, relative: bool
    ) -> None:
        self._series, self._offset, self._white, self._relative = series, offset, white, relative
        self._bias = -(sd**2 + offset**2 + white**2) / 2
        lag = series.gap / time if time else np.full(series.gap.size, np.inf)
        self._memory, self._fresh = np.exp(-lag), sd * np.sqrt(-np.expm1(-2 * lag))
        self._root = self._fresh[None]
        if white:
            bands = [self._fresh**2 + white**2 * (1 + self._memory**2), -(white**2) * np.roll(self._memory, -1)]
            self._root = cholesky_banded(bands, lower=True, check_finite=False)
        self._log_scale = float(np.log(self._root[0]).sum())
        if offset:
            # An offset adds a matrix of rank one, whose inverse root shrinks a single direction.
            self._level = self._divide(1 - self._memory)
            size = np.add.reduceat(self._level**2, series.starts)
            self._shrink = (1 - (1 + offset**2 * size) ** -0.5) / size
            self._log_scale += np.log1p(offset**2 * size).sum() / 2

    def residual(self, observed: Array, simulated: Array) -> tuple[Array, Array | float]:
        """The errors that these simulations imply, and how fast they fall as a simulation rises."""
        if not self._relative:
            return observed - simulated, 1.0
        simulated = np.maximum(simulated, _DRIEST)
        return np.log(observed / simulated) - self._bias, 1 / simulated

    def whiten(self, errors: Array) -> Array:
        """Errors [..., observation] turned into independent standard normal ones."""
        fresh = errors.copy()
        fresh[..., 1:] -= self._memory[1:] * errors[..., :-1]
        return self._without_offsets(self._divide(fresh))

    def log_density(self, white: Array) -> float:
        """Up to a constant."""
        return float(-white @ white / 2 - self._log_scale)

    def pull(self, white: Array) -> Array:
        """The inverse covariance times the errors that were whitened."""
        pull = self._divide(self._without_offsets(white), "T")
        pull[:-1] -= self._memory[1:] * pull[1:]
        return pull

    def disturb(self, simulated: Array, rng: np.random.Generator) -> Array:
        """Simulations as they might be observed."""
        bands = np.array([np.ones(simulated.size), -np.roll(self._memory, -1)])
        errors = dtbtrs(bands, self._fresh * rng.standard_normal(simulated.size), uplo="L")[0]
        errors += self._offset * rng.standard_normal(self._series.starts.size)[self._series.sensor]
        if self._white:
            errors += self._white * rng.standard_normal(errors.size)
        return simulated * np.exp(errors + self._bias) if self._relative else simulated + errors

    def _divide(self, values: Array, transpose: str = "N") -> Array:
        return dtbtrs(self._root, values.T, uplo="L", trans=transpose)[0].T if self._white else values / self._fresh

    def _without_offsets(self, white: Array) -> Array:
        if not self._offset:
            return white
        along = self._shrink * np.add.reduceat(white * self._level, self._series.starts, axis=-1)
        return white - self._level * along[..., self._series.sensor]
