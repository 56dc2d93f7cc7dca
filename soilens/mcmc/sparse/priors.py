"""A parameter's prior with a sparse triangle as the inverse of its root.

Its *unknowns* are the numbers that are free: a score for each observed site, or for each group that shares one.
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache

import numpy as np
from scipy.sparse import csr_array

from soilens.arrays import Array, Index
from soilens.mcmc.prior import JITTER, FieldPrior, Gaussian, PlainPrior, value_of
from soilens.mcmc.sparse.neighbours import coarse_to_fine, earlier_neighbours
from soilens.mcmc.sparse.triangles import divide, regress, triangle
from soilens.sampling.covariance import Covariance

NEIGHBOURS = 30
NUGGET = 1e-3
"""The share of a smooth field's variance that is made independent between sites, to keep regressions well posed."""
_NEIGHBOURS_OF_SMOOTH_POSTERIOR = 80  # with fewer, the entries that an incomplete factor leaves out are not small
_TABLE_NODES = 32_768
_TABLE_REACH = 100.0  # correlation lengths


@dataclass(frozen=True)
class SparseRoot:
    """The matrix [observed site, weight] that divides weights by ``inverse``, and gives each site its ``unknown``."""

    inverse: csr_array
    unknown: Index
    __array_ufunc__ = None  # so that NumPy leaves `array @ root` to this class

    @property
    def shape(self) -> tuple[int, int]:
        return self.unknown.size, self.inverse.shape[0]

    def __matmul__(self, weights: Array) -> Array:
        return divide(self.inverse, weights)[self.unknown]

    def __rmatmul__(self, pull: Array) -> Array:
        by_unknown = np.asarray(np.bincount(self.unknown, pull, self.shape[1]), float)
        return divide(self.inverse, by_unknown, transposed=True)


class SparsePlain:
    """A `PlainPrior`. ``unknown`` is that of each observed site, and ``pattern`` has the entries of the triangle."""

    def __init__(self, prior: PlainPrior) -> None:
        self._prior = prior
        self.is_shared = prior.groups is not None
        self.unknown = prior.unknown
        count = self.unknown.max() + 1
        self.pattern = triangle(np.ones(count), np.arange(count), np.arange(count + 1))

    def given(self, values: Mapping[str, float]) -> Gaussian:
        return Gaussian(np.zeros(self.unknown.size), SparseRoot(self.pattern, self.unknown), self._prior.complete)


class SparseField:
    """A `FieldPrior` whose sites come in this order: the measured, the observed in the given ``order``, and the rest.

    Attributes
    ----------
    unknown, pattern
        The place of each observed site in that order, and the entries of their triangle.
    """

    def __init__(self, field: FieldPrior, order: Index) -> None:
        self._field = field
        self._order = order
        self.unknown = np.argsort(order)
        self._places = np.column_stack([field.x - field.x.min(), field.y - field.y.min()])
        self._measured_order = coarse_to_fine(self._places[field.measured.sites])
        self._measured = field.measured.sites.size
        self._known = np.concatenate([field.measured.sites[self._measured_order], field.observed[order]])
        # Neighbours are chosen once, so that the prior is continuous in the lengths.
        typical = [length if isinstance(length, float) else length.distribution.median for length in field.lengths]
        self._stretched = self._places @ replace(field.covariance, length=(typical[0], typical[1])).metric.T
        self._neighbours = earlier_neighbours(self._stretched[self._known], NEIGHBOURS)
        self.pattern = self._of_observed(self._neighbours)

    def posterior_pattern(self) -> csr_array:
        """The pairs of observed sites that the inverse root of the posterior needs entries for."""
        if not is_smooth(self._field.covariance):
            return self.pattern
        observed = self._stretched[self._known[self._measured :]]
        return self.pattern + earlier_neighbours(observed, _NEIGHBOURS_OF_SMOOTH_POSTERIOR)

    def given(self, values: Mapping[str, float]) -> Gaussian:
        field = self._field
        length_x, length_y, mean, sd = (value_of(number, values) for number in field.numbers)
        stated_mean, stated_sd = field.stated
        shift = (mean - stated_mean) / stated_sd
        scale = sd / stated_sd
        # Triangles are of a field with a mean of 0 and an sd of 1, so the scale matters only for measured values.
        settings = (length_x, length_y, scale if self._measured else 1.0)
        whole, of_observed = _of_known(self, *settings)
        measured = (field.measured.scores[self._measured_order] - shift) / scale
        white = whole @ np.concatenate([measured, np.zeros(field.observed.size)])
        of_measured, left = np.split(white, [self._measured])
        log_evidence = -of_measured @ of_measured / 2 + np.log(whole.diagonal()[: self._measured] / scale).sum()

        def complete(scores: Array, rng: np.random.Generator) -> Array:
            everywhere = np.empty(field.x.size)
            if field.observed.size < everywhere.size:
                known = np.concatenate([measured, (scores[self._order] - shift) / scale])
                rest = _of_rest(self, *settings)
                noise = rng.standard_normal(self._rest.size)
                drawn = divide(rest, np.concatenate([known * rest.diagonal()[: known.size], noise]))
                everywhere[self._rest] = shift + scale * drawn[known.size :]
            everywhere[field.observed] = scores
            return everywhere

        root = SparseRoot(of_observed / scale, self.unknown)
        return Gaussian(shift - scale * divide(of_observed, left)[self.unknown], root, complete, log_evidence)

    @cached_property
    def _rest(self) -> Index:
        """The sites without observations, in their order."""
        rest = np.setdiff1d(np.arange(self._field.x.size), self._field.observed)
        return rest[coarse_to_fine(self._places[rest], before=self._places[self._known])]

    @cached_property
    def _neighbours_of_rest(self) -> csr_array:
        sites = np.concatenate([self._known, self._rest])
        return earlier_neighbours(self._stretched[sites], NEIGHBOURS, first=self._known.size)

    def _of_observed(self, whole: csr_array) -> csr_array:
        """The rows and columns of the observed sites in a triangle of all known sites."""
        if not self._measured:
            return whole
        part = whole[self._measured :, self._measured :]
        return triangle(part.data, part.indices, part.indptr)

    def _regressed(self, sites: Index, neighbours: csr_array, lengths: tuple[float, float], scale: float) -> csr_array:
        """The inverse root at these sites, which begin with the measured ones."""
        covariance = replace(self._field.covariance, length=lengths)
        variance = np.full(sites.size, 1 + JITTER)
        variance[: self._measured] += (self._field.measured.errors[self._measured_order] / scale) ** 2
        points = self._places[sites] @ covariance.metric.T * (_TABLE_NODES**2 / _TABLE_REACH)
        table = _correlations(replace(covariance, length=(1.0, 1.0), angle=0.0))
        values = np.empty(neighbours.nnz)
        regress(neighbours.indptr, neighbours.indices, points, variance, table, values)
        return triangle(values, neighbours.indices, neighbours.indptr)


def is_smooth(covariance: Covariance) -> bool:
    """Whether a field has slopes, so that its neighbours nearly determine a site."""
    return covariance.kind == "gaussian" or (covariance.nu or 0) > 1


@lru_cache(maxsize=8)
def _of_known(field: SparseField, length_x: float, length_y: float, scale: float) -> tuple[csr_array, csr_array]:
    """The triangle of the measured and observed sites, and its part for the observed. A chain asks many times."""
    whole = field._regressed(field._known, field._neighbours, (length_x, length_y), scale)
    return whole, field._of_observed(whole)


@lru_cache(maxsize=4)
def _of_rest(field: SparseField, length_x: float, length_y: float, scale: float) -> csr_array:
    """The triangle of all sites, in which only those without observations have neighbours."""
    sites = np.concatenate([field._known, field._rest])
    return field._regressed(sites, field._neighbours_of_rest, (length_x, length_y), scale)


@lru_cache(maxsize=4)
def _correlations(covariance: Covariance) -> Array:
    """The correlation of two different places, at distances that grow as the squares up to `_TABLE_REACH`."""
    distance = _TABLE_REACH * (np.arange(_TABLE_NODES + 1) / _TABLE_NODES) ** 2
    return covariance.correlation(distance, 0.0) * (1 - NUGGET if is_smooth(covariance) else 1)
