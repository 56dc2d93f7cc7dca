"""Find the posterior's mode and a Gaussian approximation around it. Samplers use it, but do not rely on it."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.optimize import minimize

from soilens.arrays import Array
from soilens.errors import InputError
from soilens.mcmc.surrogates import Surrogate, Tangent
from soilens.mcmc.target import Frame, InverseModel, Point

HYPER_REACH = 7.0
"""The score of a hyperparameter stays within this of 0."""
_STARTS = 4
_ROUNDS = 3  # of fitting the hyperparameters and the weights in turn
_MAX_ITERATIONS = 40
_NEGLIGIBLE_GAIN = 0.05  # in the log density


@dataclass(frozen=True)
class Laplace:
    """A Gaussian approximation of the posterior around its mode.

    Attributes
    ----------
    tangent
        Of the forward model at the mode.
    hyper, covariance
        The mean and covariance of the hyperparameters' scores.
    """

    tangent: Tangent
    hyper: Array
    covariance: Array

    def sample(self, model: InverseModel, count: int, rng: np.random.Generator, spread: float = 1.0) -> Array:
        """Draw scores [sample, parameter, site], ``spread`` times as wide, with the hyperparameters at their mode."""
        frame = Frame(model, self.hyper, self.tangent)
        positions = spread * rng.standard_normal((count, frame.size))
        return np.array([frame.scores(frame.weights(position)) for position in positions])


def find_mode(
    model: InverseModel,
    forward: Surrogate,
    rng: np.random.Generator,
    near: Laplace | None = None,
    scan: Array | None = None,
) -> Laplace:
    """Find the mode: the best of descents from ``near``, or else from the prior's median and some of its draws.

    With scores [candidate, parameter] to ``scan``, one more descent starts from the best candidate of each site.
    """
    hyper = near.hyper if near else np.zeros(len(model.hyperparameters))
    frame = Frame(model, hyper)
    if near:
        starts = [Frame(model, hyper, near.tangent).centre]
    else:
        starts = [np.zeros(frame.size), *rng.standard_normal((_STARTS - 1, frame.size))]
    if scan is not None:
        starts.append(Frame(model, hyper, _best_by_site(frame, forward, scan)).centre)
    best = max((_descend(frame, start, forward) for start in starts), key=lambda point: point.log_density)
    if not _usable(best):
        raise InputError(
            "the observed columns cannot be solved for typical values of the priors; try them as an ensemble"
        )
    if not hyper.size:
        return Laplace(best.tangent(), hyper, np.empty((0, 0)))
    bounds = [(-HYPER_REACH, HYPER_REACH)] * hyper.size
    for _ in range(_ROUNDS):
        tangent = best.tangent()
        found = minimize(_cost, hyper, (model, tangent), "L-BFGS-B", bounds=bounds, tol=1e-6, options={"eps": 1e-4})
        hyper = found.x
        moved = _descend(Frame(model, hyper), Frame(model, hyper, tangent).centre, forward)
        if _usable(moved):
            best = moved
    return Laplace(best.tangent(), hyper, _covariance(hyper, model, best.tangent()))


def _best_by_site(frame: Frame, forward: Surrogate, scan: Array) -> Tangent:
    """The tangent where each site has the one of the candidates [candidate, parameter] that suits it best."""
    model = frame.model
    sites = model.shape[1]
    costs = []
    for candidate in scan:
        simulated, _ = forward(np.repeat(candidate[:, None], sites, axis=1))
        white = frame.misfit(simulated).white
        misfit = np.bincount(model.site[model.fitted.rows], white**2, sites)
        costs.append(misfit + candidate @ candidate)
    scores = scan[np.argmin(costs, axis=0)].T
    return Tangent(scores, *forward(scores), model.site)


def _usable(point: Point) -> bool:
    return bool(np.isfinite(point.log_density) and np.isfinite(point.gradient).all())


def _descend(frame: Frame, start: Array, forward: Surrogate) -> Point:
    """The nearest mode of the weights, by the method of Levenberg and Marquardt."""
    point = Point(frame, start, forward)
    if not _usable(point):
        return point
    damping = 1.0
    for _ in range(_MAX_ITERATIONS):
        precision, _ = frame.normal_equations(point.tangent())
        step = np.linalg.solve(precision + damping * np.eye(frame.size), point.gradient)
        if step @ point.gradient < _NEGLIGIBLE_GAIN:
            break
        trial = Point(frame, point.position + step, forward)
        if _usable(trial) and trial.log_density > point.log_density:
            point = trial
            damping /= 4
        else:
            damping = max(6 * damping, 1.0)
    return point


def _cost(hyper: Array, model: InverseModel, tangent: Tangent) -> float:
    """Minus the log posterior of the hyperparameters alone, if the forward model were the tangent."""
    frame = Frame(model, hyper, tangent)
    return -Point(frame, np.zeros(frame.size), tangent).log_density


def _covariance(hyper: Array, model: InverseModel, tangent: Tangent) -> Array:
    """The inverse curvature of `_cost`, and nowhere wider than the prior."""
    values, vectors = np.linalg.eigh(curvature_of(lambda near: _cost(near, model, tangent), hyper))
    return vectors / np.maximum(values, 1) @ vectors.T


def curvature_of(function: Callable[[Array], float], at: Array, step: float = 0.02) -> Array:
    """A function's second derivatives by central differences, as the lower triangle that `numpy.linalg.eigh` reads."""
    steps = step * np.eye(at.size)
    curvature = np.zeros((at.size, at.size))
    for i, j in zip(*np.tril_indices(at.size), strict=True):
        corners = [(a * b, at + a * steps[i] + b * steps[j]) for a in (1, -1) for b in (1, -1)]
        curvature[i, j] = sum(sign * function(corner) for sign, corner in corners) / (4 * step**2)
    return curvature
