"""Cheap, smooth stand-ins for the solver.

Columns are independent, so an observation depends only on the few scores at its own site. A surrogate takes the
scores [parameter, observed site] and returns each simulated observation and its slopes [parameter, observation].
Where a model has pixels, what is called an observation here is one of their readings (see `Pixels`).
"""

from collections.abc import Callable
from dataclasses import dataclass
from itertools import combinations_with_replacement
from math import comb
from typing import TypeAlias

import numpy as np
from scipy.ndimage import distance_transform_edt

from soilens.arrays import Array, Index

Surrogate: TypeAlias = Callable[[Array], tuple[Array, Array]]
TABLE_REACH = 8.0
"""A table holds scores up to this far from 0."""
_WARP = 2.0  # beyond this score, nodes lie ever further apart
_HALF_WIDTH = float(np.arcsinh(TABLE_REACH / _WARP))
# Catmull-Rom weights of four nodes, as polynomials in the position between the middle two.
_CUBIC = np.array([[0, 2, 0, 0], [-1, 0, 1, 0], [2, -5, 4, -1], [-1, 3, -3, 1]]) / 2
_LONG_SERIES = 150  # observations at a site
_MAX_TERMS = 130
_MAX_DEGREE = 4
_SITES_AT_ONCE = 2000  # whose terms are in memory while polynomials are fitted


@dataclass(frozen=True)
class Tangent:
    """The plane that touches the forward model at ``scores``. ``site`` is each observation's."""

    scores: Array
    simulated: Array
    slopes: Array
    site: Index

    def __call__(self, scores: Array) -> tuple[Array, Array]:
        return self.simulated + (self.slopes * (scores - self.scores)[:, self.site]).sum(axis=0), self.slopes


@dataclass(frozen=True)
class Shifted:
    """A surrogate with a constant added to each observation."""

    surrogate: Surrogate
    shift: Array

    def __call__(self, scores: Array) -> tuple[Array, Array]:
        simulated, slopes = self.surrogate(scores)
        return simulated + self.shift, slopes


class CubicTable:
    """Cubic interpolation in ``values`` [node, ..., node, entry], for scores within ±`TABLE_REACH`.

    Parameters
    ----------
    values
        A node whose solve failed (a hole) takes the values of its nearest neighbour. Values that no node has are 0.
    site, entry
        Those of each observation.
    smoothing
        The reach, in nodes, of a filter against the jitter that the solver's choice of time steps leaves in the
        values, and which would swamp their slopes.
    """

    def __init__(self, values: Array, site: Index, entry: Index, smoothing: float = 0.0) -> None:
        self._nodes = values.shape[0]
        self._site = site
        self._entry = entry
        axes = values.ndim - 1
        holes = np.isnan(values)
        values = _without_holes(values)
        if smoothing:
            values = _smoothed(values, smoothing)
        # A cubic needs a node beyond each end.
        margin = [(1, 1)] * axes + [(0, 0)]
        padded = np.pad(values, margin, mode="reflect", reflect_type="odd")
        self._values = padded.ravel()
        self._holes = np.pad(holes, margin).ravel()
        # In those flat arrays: the step along each axis, and the steps from a cell's first node to all that it uses.
        self._strides = np.cumprod(padded.shape[:0:-1])[::-1]
        self._around = self._strides @ np.indices((4,) * axes).reshape(axes, -1)

        rows_by_site = _rows_by_site(site)
        self._long_series = []  # for each site: its observations, and the range of their entries
        if site.size > _LONG_SERIES * len(rows_by_site):
            self._long_series = [(rows, entry[rows].min(), entry[rows].max() + 1) for rows in rows_by_site]

    @staticmethod
    def nodes(count: int) -> Array:
        """The scores along each axis, closer together where they are likely. Those of 2 count - 1 include these."""
        return _WARP * np.sinh(np.linspace(-1, 1, count) * _HALF_WIDTH)

    def covers(self, scores: Array) -> bool:
        """Whether these scores lie within the table, and between nodes that were solved."""
        cell, _ = self._locate(np.clip(scores, -TABLE_REACH, TABLE_REACH))
        holes = self._holes[self._stencil(cell)]
        axes = len(scores)
        middle_two = (slice(1, 3),) * axes
        corners = holes.reshape((-1,) + (4,) * axes)[(slice(None), *middle_two)]
        return bool(np.abs(scores).max() < TABLE_REACH and not corners.any())

    def _stencil(self, cell: Index) -> Index:
        """The flat positions [observation, stencil] of the values that each observation is interpolated from."""
        return ((self._strides @ cell)[self._site] + self._entry)[:, None] + self._around

    def _locate(self, inside: Array) -> tuple[Index, Array]:
        """The cell of each score along its axis, and its position within that cell, from 0 to 1."""
        position = (np.arcsinh(inside / _WARP) / _HALF_WIDTH + 1) * (self._nodes - 1) / 2
        cell = np.minimum(position.astype(np.int64), self._nodes - 2)
        return cell, position - cell

    def __call__(self, scores: Array) -> tuple[Array, Array]:
        inside = np.clip(scores, -TABLE_REACH, TABLE_REACH)
        cell, within = self._locate(inside)
        powers = within[..., None] ** np.arange(4)
        # Cells for each unit of score. Beyond its reach the table is flat.
        rate = np.where(inside == scores, (self._nodes - 1) / (2 * _HALF_WIDTH) / np.hypot(inside, _WARP), 0.0)
        level = powers @ _CUBIC
        slope = (powers[..., :3] * (1, 2, 3)) @ _CUBIC[1:] * rate[..., None]
        # Weights [site, value and each slope, stencil], built up one axis at a time.
        weights = np.ones((scores.shape[1], len(scores) + 1, 1))
        for axis in range(len(scores)):
            along = np.repeat(level[axis][:, None], len(scores) + 1, axis=1)
            along[:, axis + 1] = slope[axis]
            weights = (weights[..., None] * along[:, :, None]).reshape(*weights.shape[:2], -1)
        if self._long_series:
            result = self._sum_by_rows(cell, weights)
        else:
            result = np.einsum("oks,os->ko", weights[self._site], self._values[self._stencil(cell)])
        return result[0], result[1:]

    def _sum_by_rows(self, cell: Index, weights: Array) -> Array:
        """The values and slopes from a product of whole rows for each site, which is much faster for long series."""
        entries = self._strides[-1]
        table = self._values.reshape(-1, entries)
        nodes = ((self._strides @ cell)[:, None] + self._around) // entries
        result = np.empty((weights.shape[1], self._site.size))
        for (rows, first, last), near, weight in zip(self._long_series, nodes, weights, strict=True):
            result[:, rows] = (weight @ table[near, first:last]).take(self._entry[rows] - first, axis=1)
        return result


def score_grid(count: int, axes: int) -> Array:
    """The scores [node, ..., node, parameter] of a table with ``count`` nodes along each axis."""
    return np.stack(np.meshgrid(*[CubicTable.nodes(count)] * axes, indexing="ij"), axis=-1)


def _rows_by_site(site: Index) -> list[Index]:
    """The observations of each site."""
    return np.split(np.argsort(site, kind="stable"), np.cumsum(np.bincount(site))[:-1])


def _without_holes(values: Array) -> Array:
    """A table's values with each NaN replaced from the nearest node that has a value, or by 0 if none has."""
    holes = np.isnan(values)
    by_node = holes.reshape(-1, values.shape[-1])
    filled = values.copy()
    filled[..., by_node.all(axis=0)] = 0
    for entry in np.flatnonzero(by_node.any(axis=0) & ~by_node.all(axis=0)):
        nearest = distance_transform_edt(holes[..., entry], return_distances=False, return_indices=True)
        filled[..., entry] = filled[(*nearest, entry)]
    return filled


def _smoothed(values: Array, reach: float) -> Array:
    """A table's values after Whittaker's smoother along each axis. Its fourth differences leave a cubic as it is."""
    nodes = values.shape[0]
    roughness = np.diff(np.eye(nodes), 4, axis=0) * reach**4
    smoother = np.linalg.inv(np.eye(nodes) + roughness.T @ roughness)
    for axis in range(values.ndim - 1):
        values = np.moveaxis(np.tensordot(smoother, values, (1, axis)), 0, axis)
    return values


class Polynomial:
    """A polynomial for each site, fitted to ``simulated`` [sample, observation] at some ``scores``.

    These are [sample, parameter, site]. It holds only near the samples, but needs few even with many parameters.
    """

    def __init__(self, scores: Array, simulated: Array, site: Index) -> None:
        count = scores.shape[1]
        # Each term is a product of `degree` factors, of which factor 0 is the number 1.
        self._factors = np.array(list(combinations_with_replacement(range(count + 1), self.degree(count))))
        self._observations = site.size
        # The polynomials are in scores that are centred on the samples and whitened, which keeps the fit well posed.
        self._centre = scores.mean(axis=0)
        spread = np.einsum("nks,nls->skl", scores - self._centre, scores - self._centre) / len(scores)
        self._whitening = np.linalg.inv(np.linalg.cholesky(spread + 1e-10 * np.eye(count)))
        # A term's slope along an axis is its power on that axis, times the term with one such factor less.
        position = {tuple(factors): index for index, factors in enumerate(self._factors)}
        self._powers = np.array([(self._factors == axis + 1).sum(axis=1) for axis in range(count)])
        self._lowered = np.zeros_like(self._powers)
        for axis, term in np.argwhere(self._powers):
            factors = list(self._factors[term])
            factors.remove(axis + 1)
            self._lowered[axis, term] = position[(0, *factors)]
        self._fits = []  # for each site: its observations, and their coefficients [term, observation]
        rows_by_site = _rows_by_site(site)
        for first in range(0, len(rows_by_site), _SITES_AT_ONCE):
            some = slice(first, first + _SITES_AT_ONCE)
            terms = np.array([self._terms(sample, some) for sample in scores])
            for index, rows in enumerate(rows_by_site[some]):
                solved = ~np.isnan(simulated[:, rows]).any(axis=1)
                coefficients = np.linalg.lstsq(terms[solved, index], simulated[:, rows][solved], rcond=1e-8)[0]
                self._fits.append((rows, coefficients))

    @staticmethod
    def degree(parameters: int) -> int:
        """The highest degree whose number of terms is affordable with so many parameters."""
        degrees = range(1, _MAX_DEGREE + 1)
        return max((degree for degree in degrees if comb(parameters + degree, degree) <= _MAX_TERMS), default=1)

    def __call__(self, scores: Array) -> tuple[Array, Array]:
        terms = self._terms(scores)
        slopes = self._whitening.transpose(0, 2, 1) @ (terms[:, self._lowered] * self._powers)
        both = np.concatenate([terms[:, None], slopes], axis=1)
        result = np.empty((len(scores) + 1, self._observations))
        for at_site, (rows, coefficients) in zip(both, self._fits, strict=True):
            result[:, rows] = at_site @ coefficients
        return result[0], result[1:]

    def _terms(self, scores: Array, sites: slice = slice(None)) -> Array:
        """The value of every term [site, term] at some sites, for scores [parameter, site] at all."""
        centred = scores[:, sites] - self._centre[:, sites]
        white = np.ones((centred.shape[1], len(scores) + 1))
        white[:, 1:] = np.einsum("skl,ls->sk", self._whitening[sites], centred)
        return white[:, self._factors].prod(axis=2)
