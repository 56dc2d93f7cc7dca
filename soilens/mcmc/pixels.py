"""Observations that are means over several sites, as of a satellite's pixel."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from soilens.arrays import Array, Index


@dataclass(frozen=True)
class Pixels:
    """The sparse matrix from *readings*, each at one site, to observations. A point observation has one reading.

    Readings come observation by observation. All observations of a sensor have the same sites in the same order.

    Attributes
    ----------
    observation, share
        Of each reading: the observation that it is a part of, and its share of that one's area.
    is_asinh
        Whether each observation and its readings are on the scale asinh (see `ErrorScale`). Means are of the values.
    """

    observation: Index
    share: Array
    is_asinh: NDArray[np.bool_]

    @cached_property
    def counts(self) -> Index:
        """The number of each observation's readings."""
        return np.bincount(self.observation)

    @cached_property
    def starts(self) -> Index:
        """The first reading of each observation."""
        return np.cumsum(self.counts) - self.counts

    def sums(self, terms: Array) -> Array:
        """Terms [..., reading] summed for each observation."""
        return np.add.reduceat(terms, self.starts, axis=-1)

    def means(self, readings: Array) -> Array:
        """The observations [..., observation] that readings [..., reading] give. NaN in any reading gives NaN."""
        if not self.is_asinh.any():
            return self.sums(readings * self.share)
        values = np.sinh(readings, out=readings.copy(), where=self.is_asinh[self.observation])
        means = self.sums(values * self.share)
        return np.where(self.is_asinh, np.arcsinh(means), means)

    def rates(self, readings: Array) -> Array:
        """How fast each reading's observation rises with it."""
        if not self.is_asinh.any():
            return self.share
        chosen = self.is_asinh[self.observation]
        rates = self.share.copy()
        rates[chosen] *= np.cosh(readings[chosen]) / np.cosh(self.means(readings)[self.observation[chosen]])
        return rates
