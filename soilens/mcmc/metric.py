"""A root L of the weights' precision, which turns a chain's position into weights (see `soilens.mcmc.target`)."""

from typing import Protocol

import numpy as np
from scipy.linalg.blas import dtrsv

from soilens.arrays import Array


class Metric(Protocol):
    """A matrix L such that L Lᵀ is the precision, or nearly. ``log_determinant`` is that of L."""

    log_determinant: float

    def divide(self, vector: Array, transposed: bool = False) -> Array:
        """L⁻¹, or L⁻ᵀ, times a vector."""

    def solve(self, pull: Array) -> Array:
        """The inverse of the precision times a vector."""


class DenseMetric:
    """The Cholesky factor of a precision."""

    def __init__(self, precision: Array) -> None:
        self._lower = np.asfortranarray(np.linalg.cholesky(precision))
        self.log_determinant = float(np.log(np.diag(self._lower)).sum())

    def divide(self, vector: Array, transposed: bool = False) -> Array:
        return dtrsv(self._lower, vector, lower=1, trans=transposed)

    def solve(self, pull: Array) -> Array:
        return self.divide(self.divide(pull), transposed=True)
