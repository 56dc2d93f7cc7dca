"""Coordinates in which the ridges of a soil's posterior are nearly straight.

Scores bend those ridges. Here each unknown has a scale of its own, on which the simulation is more nearly linear.
And since the data tell how wet and how conductive the soil is in the field, and not at saturation, theta_s and k_s of
a van Genuchten soil give way to the water content and the conductivity at a field's suction.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from soilens.arrays import Array, Index, Value
from soilens.soil.van_genuchten import mualem_integral, retention

KNOTS = np.linspace(-8.0, 8.0, 641)
"""The scores at which an unknown's scale is given. It is straight between them, and beyond."""
SOIL_KEYS = ("theta_r", "theta_s", "alpha", "n", "k_s")
"""The keys of a soil, in the order of `Coordinates.soils`. Their scales are themselves, log, 1 - 1/n and log."""
_SUCTION = 100.0  # cm
_OTHER_SUCTIONS = np.array([10.0, 1000.0, 15000.0])[:, None, None]
_LEAST_SLOPE = 0.05  # of a scale, as a share of its usual one; this makes a soft wall of a prior's bound
_LEAST_SATURATION = 1e-3
_DIFFERENCE = 1e-4
_CENTRE = KNOTS.size // 2


def rising_scale(values: Array) -> Array:
    """An unknown's values at the `KNOTS`, made to rise everywhere, so that every number stands for a score."""
    rises = np.diff(values)
    usual = np.ptp(values[np.abs(KNOTS) <= 1]) / 2 or 1.0
    scale = np.append(0.0, np.cumsum(np.maximum(rises, _LEAST_SLOPE * usual * np.diff(KNOTS))))
    return scale - scale[_CENTRE] + values[_CENTRE]


@dataclass(frozen=True)
class Coordinates:
    """A one-to-one map between scores and positions, both as [point, unknown]. A prior's sd is about 1 in either.

    Attributes
    ----------
    scales
        The `rising_scale` [unknown, knot] of each unknown.
    soils, fixed
        For each van Genuchten soil and each of the `SOIL_KEYS`: its unknown, or else -1 and its value on that scale.
    """

    scales: Array
    soils: Index
    fixed: Array

    @property
    def size(self) -> int:
        """The number of unknowns."""
        return len(self.scales)

    def positions(self, scores: Array) -> Array:
        """The positions of some scores."""
        return self._unscaled(scores) / self._units

    def scores(self, positions: Array) -> Array:
        """The scores of some positions."""
        return self.scores_and_prior(positions)[0]

    def scores_and_prior(self, positions: Array) -> tuple[Array, Array]:
        """The scores of some positions, and the log of the prior's density at those positions, up to a constant."""
        values = positions * self._units
        log_density = np.zeros(len(values))
        if len(self.soils):
            keys = self._soil_keys(values)
            saturation, log_relative_k = _curves(keys, _SUCTION)
            theta_r, theta, _, _, log_k = keys
            self._set(values, theta_r + (theta - theta_r) / saturation, log_k - log_relative_k)
            log_density -= np.log(saturation[:, self.soils[:, 1] >= 0]).sum(axis=1)
        # All scales lie end to end in one array, so that one search serves them all.
        inside = np.clip(values, self.scales[:, 0], self.scales[:, -2]) / self._units + self._gaps
        knot = np.searchsorted(self._end_to_end, inside, side="right") - 1
        slope = self._slopes[knot]
        scores = KNOTS[knot % KNOTS.size] + (values - self.scales.ravel()[knot]) / slope
        return scores, log_density - (scores**2 / 2 + np.log(slope)).sum(axis=1)

    def features(self, positions: Array) -> Array:
        """What an emulator goes by [point, feature]: the positions, and the soils' curves in wetter and drier soil."""
        if not len(self.soils):
            return positions
        keys = self._soil_keys(positions * self._units)
        theta_r, theta, _, _, log_k = keys
        saturation, log_relative_k = _curves(keys, _SUCTION)
        other_saturation, other_log_relative_k = _curves(keys, _OTHER_SUCTIONS)
        water = (theta - theta_r) * other_saturation / saturation
        return np.hstack([positions, *water, *(log_k + other_log_relative_k - log_relative_k)])

    def slopes(self, position: Array) -> Array:
        """The slopes [score, coordinate] of the scores at one position."""
        scores = self.scores(position + _DIFFERENCE * np.vstack([np.zeros(self.size), np.eye(self.size)]))
        return (scores[1:] - scores[0]).T / _DIFFERENCE

    def _unscaled(self, scores: Array) -> Array:
        """Positions in the units of the scales."""
        knot = np.clip(np.searchsorted(KNOTS, scores) - 1, 0, KNOTS.size - 2)
        flat = knot + KNOTS.size * np.arange(self.size)
        values = self.scales.ravel()[flat] + (scores - KNOTS[knot]) * self._slopes[flat]
        if len(self.soils):
            keys = self._soil_keys(values)
            saturation, log_relative_k = _curves(keys, _SUCTION)
            theta_r, theta_s, _, _, log_k_s = keys
            self._set(values, theta_r + (theta_s - theta_r) * saturation, log_k_s + log_relative_k)
        return values

    def _soil_keys(self, values: Array) -> Array:
        """The soils' keys [key, point, soil]."""
        return np.where(self.soils >= 0, values[:, self.soils], self.fixed).transpose(2, 0, 1)

    def _set(self, values: Array, water: Array, conductivity: Array) -> None:
        """Put numbers [point, soil] in the places of theta_s and of k_s, where those are unknown."""
        for unknowns, new in ((self.soils[:, 1], water), (self.soils[:, 4], conductivity)):
            values[:, unknowns[unknowns >= 0]] = new[:, unknowns >= 0]

    @cached_property
    def _units(self) -> Array:
        """About the prior's sd on each scale."""
        return np.ptp(self.scales[:, np.abs(KNOTS) <= 1], axis=1) / 2

    @cached_property
    def _gaps(self) -> Array:
        """What is added to each scale, once divided by its unit, to lay it after the one before."""
        scaled = self.scales / self._units[:, None]
        lengths = np.ptp(scaled, axis=1) + 1
        return np.cumsum(lengths) - lengths - scaled[:, 0]

    @cached_property
    def _end_to_end(self) -> Array:
        return (self.scales / self._units[:, None] + self._gaps[:, None]).ravel()

    @cached_property
    def _slopes(self) -> Array:
        """Of each scale from each knot to the next, flattened."""
        return np.pad(np.diff(self.scales) / np.diff(KNOTS), ((0, 0), (0, 1)), mode="edge").ravel()


def _curves(keys: Array, suction: Value) -> tuple[Array, Array]:
    """The effective saturation and the log of K / k_s at a suction (cm), kept within reason for an impossible soil."""
    x = suction * np.exp(np.clip(keys[2], -12.0, 3.0))
    n = 1 / (1 - np.clip(keys[3], 0.01, 0.9))
    saturation = retention(x, n)
    return np.maximum(saturation, _LEAST_SATURATION), np.log(saturation) / 2 + 2 * np.log(mualem_integral(x, n))
