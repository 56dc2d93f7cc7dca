"""The Karhunen-Loève expansion of a standard normal field (Das, Mohanty and Efendiev 2010, Eqs 6-8)."""

import numpy as np
from numpy.typing import ArrayLike

from soilens.arrays import Array, Index
from soilens.declaration import require
from soilens.errors import InputError
from soilens.sampling.covariance import Covariance
from soilens.sampling.threads import one_thread

MAX_DENSE = 2500
"""The largest matrix whose eigenvectors are computed."""


class Expansion:
    """A field at the sites (x, y) as B ξ, where ξ is standard normal and column k of B is √λₖ φₖ.

    It keeps the largest ``terms``, or else the fewest that hold the share ``energy`` of the variance.
    For a Gaussian covariance along the axes of a full grid, each mode is a product of two one-dimensional ones,
    and B is never formed.

    Attributes
    ----------
    shares
        Each kept eigenvalue as a share of the variance, largest first.
    terms, energy
        Their number and their sum.
    """

    @one_thread()
    def __init__(
        self, covariance: Covariance, x: ArrayLike, y: ArrayLike, *, terms: int | None = None, energy: float = 0.99
    ) -> None:
        x, y = np.asarray(x, dtype=float), np.asarray(y, dtype=float)
        require(0 < energy <= 1, "energy", energy, "above 0 and at most 1")
        if terms is not None:
            require(1 <= terms <= x.size, "terms", terms, f"from 1 to the number of sites, {x.size}")
        if is_separable(covariance, x, y):
            (along_x, i), (along_y, j) = np.unique(x, return_inverse=True), np.unique(y, return_inverse=True)
            factors = covariance.matrix(along_x, 0 * along_x), covariance.matrix(0 * along_y, along_y)
        elif x.size <= MAX_DENSE:
            i, j, factors = np.arange(x.size), np.zeros(x.size, np.int64), (covariance.matrix(x, y), np.ones((1, 1)))
        else:
            raise InputError(f"over {MAX_DENSE} sites, only a gaussian covariance along a full grid can be truncated")
        (first, self._first), (second, self._second) = map(_modes, factors)
        shares = np.outer(first, second).ravel() / x.size
        order = np.argsort(-shares, kind="stable")
        if terms is None:
            terms = x.size if energy == 1 else int(np.searchsorted(np.cumsum(shares[order])[:-1], energy)) + 1
        self.shares = shares[order[:terms]]
        self.terms, self.energy = terms, min(float(self.shares.sum()), 1.0)
        self._sites, self._pairs = (i, j), np.divmod(order[:terms], second.size)

    def basis(self, sites: Index | slice = slice(None)) -> Array:
        """The rows of B at these sites."""
        (i, j), (first, second) = self._sites, self._pairs
        return self._first[i[sites]][:, first] * self._second[j[sites]][:, second]

    def field(self, coefficients: Array) -> Array:
        """B ξ at every site."""
        return self._combine(self._first, coefficients, self._second)

    def variance(self) -> Array:
        """The variance that the kept terms give each site; all terms would give 1."""
        return self._combine(self._first**2, np.ones(self.terms), self._second**2)

    def _combine(self, first: Array, coefficients: Array, second: Array) -> Array:
        weights = np.zeros([mode.max() + 1 for mode in self._pairs])
        weights[self._pairs] = coefficients
        return (first[:, : weights.shape[0]] @ weights @ second[:, : weights.shape[1]].T)[self._sites]


def is_separable(covariance: Covariance, x: Array, y: Array) -> bool:
    """Whether the sites' correlation matrix is the Kronecker product of one along x and one along y."""
    aligned = covariance.angle % 90 == 0 or covariance.length[0] == covariance.length[1]
    if covariance.kind != "gaussian" or not aligned:
        return False
    nx, ny = np.unique(x).size, np.unique(y).size
    return nx * ny == x.size == np.unique(x + 1j * y).size and max(nx, ny) <= MAX_DENSE


def _modes(correlation: Array) -> tuple[Array, Array]:
    """Falling eigenvalues, with rounding errors below zero clipped, and eigenvectors times their roots."""
    values, vectors = np.linalg.eigh(correlation)
    values, vectors = np.maximum(values[::-1], 0), vectors[:, ::-1]
    return values, vectors * np.where(vectors[0] < 0, -1, 1) * np.sqrt(values)
