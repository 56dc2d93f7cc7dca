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
        # A mode is the product of one along x and one along y. Where the covariance does not separate so, "along x"
        # runs over all sites, and "along y" over a single point.
        if is_separable(covariance, x, y):
            along_x, self._x_of_site = np.unique(x, return_inverse=True)
            along_y, self._y_of_site = np.unique(y, return_inverse=True)
            x_correlation = covariance.matrix(along_x, np.zeros_like(along_x))
            y_correlation = covariance.matrix(np.zeros_like(along_y), along_y)
        elif x.size <= MAX_DENSE:
            self._x_of_site, self._y_of_site = np.arange(x.size), np.zeros(x.size, np.int64)
            x_correlation, y_correlation = covariance.matrix(x, y), np.ones((1, 1))
        else:
            raise InputError(f"over {MAX_DENSE} sites, only a gaussian covariance along a full grid can be truncated")
        x_eigenvalues, self._x_modes = _modes(x_correlation)
        y_eigenvalues, self._y_modes = _modes(y_correlation)
        shares = np.outer(x_eigenvalues, y_eigenvalues).ravel() / x.size
        order = np.argsort(-shares, kind="stable")
        if terms is None:
            terms = x.size if energy == 1 else int(np.searchsorted(np.cumsum(shares[order])[:-1], energy)) + 1
        self.shares = shares[order[:terms]]
        self.terms = terms
        self.energy = min(float(self.shares.sum()), 1.0)
        self._x_mode_of_term, self._y_mode_of_term = np.divmod(order[:terms], y_eigenvalues.size)

    def basis(self, sites: Index | slice = slice(None)) -> Array:
        """The rows of B at these sites."""
        along_x = self._x_modes[self._x_of_site[sites]][:, self._x_mode_of_term]
        along_y = self._y_modes[self._y_of_site[sites]][:, self._y_mode_of_term]
        return along_x * along_y

    def field(self, coefficients: Array) -> Array:
        """The field B ξ at every site, for the coefficients ξ."""
        return self._combine(self._x_modes, coefficients, self._y_modes)

    def variance(self) -> Array:
        """The variance that the kept terms give each site; all terms would give 1."""
        return self._combine(self._x_modes**2, np.ones(self.terms), self._y_modes**2)

    def _combine(self, x_modes: Array, coefficients: Array, y_modes: Array) -> Array:
        """At each site, the sum over the terms of a coefficient times the term's two modes."""
        x_count, y_count = self._x_mode_of_term.max() + 1, self._y_mode_of_term.max() + 1
        weights = np.zeros((x_count, y_count))
        weights[self._x_mode_of_term, self._y_mode_of_term] = coefficients
        on_grid = x_modes[:, :x_count] @ weights @ y_modes[:, :y_count].T
        return on_grid[self._x_of_site, self._y_of_site]


def is_separable(covariance: Covariance, x: Array, y: Array) -> bool:
    """Whether the sites' correlation matrix is the Kronecker product of one along x and one along y."""
    aligned = covariance.angle % 90 == 0 or covariance.length[0] == covariance.length[1]
    if covariance.kind != "gaussian" or not aligned:
        return False
    nx, ny = np.unique(x).size, np.unique(y).size
    distinct_sites = np.unique(x + 1j * y).size
    fills_a_grid = nx * ny == x.size == distinct_sites
    return fills_a_grid and max(nx, ny) <= MAX_DENSE


def _modes(correlation: Array) -> tuple[Array, Array]:
    """Falling eigenvalues, with rounding errors below zero clipped, and eigenvectors times their roots."""
    values, vectors = np.linalg.eigh(correlation)
    values, vectors = np.maximum(values[::-1], 0), vectors[:, ::-1]
    # An eigenvector's sign is arbitrary, so each is made to start above 0.
    return values, vectors * np.where(vectors[0] < 0, -1, 1) * np.sqrt(values)
