"""Stand-ins for the log likelihood of a position: a quadratic at a mode, and a Gaussian process over the posterior."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np
from numpy.random import Generator
from scipy.linalg import cho_factor, cho_solve, cholesky, solve_triangular
from scipy.linalg.lapack import dpotri
from scipy.optimize import minimize

from soilens.arrays import Array

_COMPONENTS = 30
_SPARE_COMPONENTS = 10  # with which a random projection finds the leading ones
_POINTS_FOR_METRIC = 600
_METRIC_EVALUATIONS = 20
_FIRST_SCALE = 0.5  # the distance, in the kernel's own length, between a typical point and the centre
_NUGGETS = (1e-9, 1e-4, 1e-1)  # the least, the first tried and the largest
_NUGGET_FOR_VARIANCE = 1e-6  # the least
_KERNELS_AT_ONCE = 40_000  # as many as fit in the processor's cache


@dataclass(frozen=True)
class Quadratic:
    """The log likelihood ``level + gradient · d - d · information · d / 2``, at the distance d from ``centre``."""

    centre: Array
    level: float
    gradient: Array
    information: Array

    def __call__(self, positions: Array) -> Array:
        away = positions - self.centre
        return self.level + away @ self.gradient - ((away @ self.information) * away).sum(axis=1) / 2

    def raised_to(self, power: float) -> "Quadratic":
        """The log of a power of this likelihood."""
        return Quadratic(self.centre, power * self.level, power * self.gradient, power * self.information)


class Solved(NamedTuple):
    """What the solver gave at some points: their features, whitened residuals and log likelihoods."""

    features: Array
    white: Array
    log_likelihood: Array

    def joined(self, other: "Solved") -> "Solved":
        """These points and then the other ones."""
        return Solved(*(np.concatenate(both) for both in zip(self, other, strict=True)))


@dataclass(frozen=True)
class GaussianProcess:
    """The log likelihood as ``rest - |c|² / 2``, where c are the principal components of the whitened residuals.

    The components are far smoother than the log likelihood, and their squares keep it low far from the solves. They
    and the rest share a Matérn 5/2 kernel, whose metric is learned, so that idle directions count for little.

    Attributes
    ----------
    centre, metric
        Features, less the first and times the second, are in units of the kernel's length.
    nugget
        The variance of the solver's jitter, as a share of the kernel's.
    points, coefficients, means
        The solved points in those units, what each adds [point, output], and the outputs' means. The rest comes last.
    rest_range
        The least and the largest rest that was seen, within which it is kept.
    """

    centre: Array
    metric: Array
    nugget: float
    points: Array
    coefficients: Array
    means: Array
    rest_range: Array

    @classmethod
    def fitted(cls, solved: Solved, before: Self | None, rng: Generator, learn: bool = True) -> Self:
        """The process through these solves. It may ``learn`` its metric from the last, or keep the one ``before``."""
        components = _principal_components(solved.white, rng)
        rest = solved.log_likelihood + (components**2).sum(axis=1) / 2
        outputs = np.column_stack([components, rest])
        means = outputs.mean(axis=0)
        centre = solved.features.mean(axis=0)
        features, outputs = solved.features - centre, outputs - means
        # The process need not pass as closely through points that lie far below the posterior.
        below = np.quantile(solved.log_likelihood, 0.9) - solved.log_likelihood
        laxness = 1 + (np.maximum(below, 0) / (features.shape[1] + 5)) ** 4
        if before and not learn:
            metric, nugget = before.metric, before.nugget
        else:
            last = slice(-_POINTS_FOR_METRIC, None)
            metric, nugget = _learned_metric(features[last], outputs[last], laxness[last], before)
        points = features @ metric
        covariance = _matern(_distances(points, points)) + np.diag(nugget * laxness)
        coefficients = cho_solve(cho_factor(covariance, overwrite_a=True, check_finite=False), outputs)
        return cls(centre, metric, nugget, points, coefficients, means, np.array([rest.min(), rest.max()]))

    def __call__(self, features: Array) -> Array:
        """The log likelihood at points with these features [point, feature]."""
        points = (features - self.centre) @ self.metric
        terms = np.column_stack([points, (points**2).sum(axis=1), np.ones(len(points))])
        outputs = np.tile(self.means, (len(points), 1))
        at_once = max(_KERNELS_AT_ONCE // len(self.points), 8)
        for first in range(0, len(points), at_once):
            part = slice(first, first + at_once)
            squares = terms[part] @ self._for_squares
            outputs[part] += _matern(np.sqrt(np.abs(squares, out=squares), out=squares)) @ self.coefficients
        return np.clip(outputs[:, -1], *self.rest_range) - (outputs[:, :-1] ** 2).sum(axis=1) / 2

    def variances(self, features: Array) -> Array:
        """How unsure the process is at some points, from 0 at a solved one to 1 far from all of them."""
        covariance = _matern(_distances(self.points, self.points))
        covariance[np.diag_indices_from(covariance)] += max(self.nugget, _NUGGET_FOR_VARIANCE)
        lower = cholesky(covariance, lower=True, overwrite_a=True, check_finite=False)
        with_solved = _matern(_distances(self.points, (features - self.centre) @ self.metric))
        explained = solve_triangular(lower, with_solved, lower=True, check_finite=False)
        return 1 - (explained**2).sum(axis=0)

    @cached_property
    def _for_squares(self) -> Array:
        """What gives the squared distances from the solved points in one product. Chains spend their time here."""
        return np.vstack([-2 * self.points.T, np.ones(len(self.points)), (self.points**2).sum(axis=1)])


def _principal_components(white: Array, rng: Generator) -> Array:
    """The residuals [point, observation] along the directions in which they vary most (Halko et al. 2011)."""
    if white.shape[1] <= _COMPONENTS:
        return white.astype(float)
    varying = white - white.mean(axis=0)
    basis = varying.T @ rng.standard_normal((len(white), _COMPONENTS + _SPARE_COMPONENTS), varying.dtype)
    basis = np.linalg.qr(varying.T @ (varying @ np.linalg.qr(basis)[0]))[0]
    leading = np.linalg.svd(varying @ basis, full_matrices=False)[2][:_COMPONENTS]
    return (white @ (basis @ leading.T)).astype(float)


def _distances(points: Array, others: Array) -> Array:
    squares = (points**2).sum(axis=1)[:, None] + (others**2).sum(axis=1) - 2 * points @ others.T
    return np.sqrt(np.maximum(squares, 0))


def _matern(distance: Array) -> Array:
    """(1 + r + r² / 3) exp(-r), with few passes over the memory."""
    kernel = distance * (1 / 3)
    kernel += 1
    kernel *= distance
    kernel += 1
    kernel /= np.exp(distance)
    return kernel


def _learned_metric(
    features: Array, outputs: Array, laxness: Array, before: GaussianProcess | None
) -> tuple[Array, float]:
    """The metric and the nugget under which the outputs are likeliest, as far as a few steps find them."""
    count, size = features.shape
    outputs = outputs - outputs.mean(axis=0)
    unit = _FIRST_SCALE / np.sqrt(size) / np.maximum(features.std(axis=0), 1e-9)
    scaled = features * unit

    def cost(numbers: Array) -> tuple[float, Array]:
        points = scaled @ numbers[1:].reshape(size, size)
        distance = np.minimum(_distances(points, points), 100.0)
        noise = np.exp(numbers[0]) * laxness
        lower = np.linalg.cholesky(_matern(distance) + np.diag(noise))
        inverse = dpotri(lower, lower=1)[0]
        inverse += np.tril(inverse, -1).T
        coefficients = inverse @ outputs
        squares = (coefficients * outputs).sum() + 1e-30
        by_covariance = (inverse / count - coefficients @ coefficients.T / squares) / 2
        pulls = by_covariance * (1 + distance) * np.exp(-distance) / -3
        by_metric = 2 * scaled.T @ (pulls.sum(axis=1)[:, None] * points - pulls @ points)
        value = np.log(squares) / 2 + np.log(np.diag(lower)).sum() / count
        return value, np.append(np.diag(by_covariance) @ noise, by_metric)

    least, first, largest = np.log(_NUGGETS)
    start = (
        np.append(np.log(before.nugget), before.metric / unit[:, None]) if before else np.append(first, np.eye(size))
    )
    bounds = [(least, largest), *[(None, None)] * size**2]
    found = minimize(cost, start, jac=True, method="L-BFGS-B", bounds=bounds, options={"maxfun": _METRIC_EVALUATIONS})
    return unit[:, None] * found.x[1:].reshape(size, size), float(np.exp(found.x[0]))
