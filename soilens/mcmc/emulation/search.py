"""Search for the posterior's modes, by descents from many draws of the prior that share their batches of solves.

A mode is that of the scores' density, so it never lies on a prior's bound. The steps to it are taken in the
straightened coordinates, by the method of Levenberg and Marquardt.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field
from math import ceil

import numpy as np
from numpy.random import Generator
from scipy.optimize import minimize
from scipy.special import ndtri

from soilens.arrays import Array
from soilens.errors import InputError
from soilens.mcmc.emulation.density import Posterior
from soilens.mcmc.laplace import FAILS_AT_PRIORS, HYPER_REACH, Laplace

_DRAWS_PER_START = 8
_DIFFERENCE = 0.03  # of a coordinate: wide enough to step over the jitter of the solver's time steps
_SECANT = 0.8  # in sd of the posterior
_DAMPINGS = np.array([0.1, 1.0, 10.0, 100.0])  # tried side by side, as multiples of the last one
_NEGLIGIBLE_GAIN = 0.1  # in the log density
_FIRST_STEPS, _LATER_STEPS, _MOST_STEPS = 3, 3, 42
_SAME_MODE = 2.0  # in sd of the posterior
_HOPELESS = 10.0  # a finished descent whose log mass is so far below the best one's is dropped


@dataclass
class Descent:
    """The way from one start to a mode.

    Attributes
    ----------
    log_density
        Of the scores at ``position``.
    precision, gradient
        Gauss-Newton's for the weights' coordinates, where the slopes were last taken.
    information, pull
        The likelihood's share of those.
    log_volume
        The log of the volume of scores that the posterior fills around here, up to a constant.
    """

    position: Array
    simulated: Array
    log_density: float
    damping: float = 1.0
    is_finished: bool = False
    precision: Array = field(default_factory=lambda: np.empty((0, 0)))
    information: Array = field(default_factory=lambda: np.empty((0, 0)))
    gradient: Array = field(default_factory=lambda: np.empty(0))
    pull: Array = field(default_factory=lambda: np.empty(0))
    log_volume: float = 0.0

    @property
    def log_mass(self) -> float:
        """The log of the posterior's mass around here by Laplace's approximation, up to a constant."""
        return self.log_density + self.log_volume

    def distance_to(self, other: "Descent") -> float:
        """How far another descent has ended from this one, in sd of the posterior here."""
        away = (other.position - self.position)[: len(self.precision)]
        return float(np.sqrt(away @ self.precision @ away))


def find_modes(posterior: Posterior, starts: int, finishers: int, rng: Generator) -> list[Descent]:
    """The distinct modes that so many descents reach, heaviest first. Only the best ``finishers`` go all the way."""
    descents = _starting_points(posterior, starts, rng)
    _descend(posterior, descents, _FIRST_STEPS)
    while len(descents) > finishers:
        descents = _distinct(descents)[: max(ceil(len(descents) / 2), finishers)]
        _descend(posterior, descents, _LATER_STEPS)
    return _finished(posterior, descents)


def refit(posterior: Posterior, positions: Array) -> list[Descent]:
    """The distinct modes nearest to these positions, heaviest first."""
    return _finished(posterior, _solvable(_descents_from(posterior, positions)))


def _finished(posterior: Posterior, descents: list[Descent]) -> list[Descent]:
    for _ in range(_MOST_STEPS // _LATER_STEPS):
        _descend(posterior, descents, _LATER_STEPS)
        descents = sorted(_distinct(descents), key=lambda descent: -descent.log_mass)
    return [descent for descent in descents if descent.log_mass > descents[0].log_mass - _HOPELESS]


def _starting_points(posterior: Posterior, count: int, rng: Generator) -> list[Descent]:
    """The best of each of so many parts of a Latin hypercube of the prior. A part is a slab along the first unknown."""
    draws = count * _DRAWS_PER_START
    ranks = np.array([np.arange(draws), *(rng.permutation(draws) for _ in range(posterior.weights - 1))]).T
    scores = np.zeros((draws, posterior.coordinates.size))
    scores[:, : posterior.weights] = ndtri((ranks + 0.5) / draws)
    scores[draws // 2] = 0.0
    found = _descents_from(posterior, posterior.coordinates.positions(scores))
    parts = [found[first : first + _DRAWS_PER_START] for first in range(0, draws, _DRAWS_PER_START)]
    return _solvable([max(part, key=lambda descent: descent.log_density) for part in parts])


def _descents_from(posterior: Posterior, positions: Array) -> list[Descent]:
    simulated = posterior.simulate(positions)
    densities = _log_densities(posterior, positions, simulated)
    if not np.isfinite(densities).any():
        raise InputError(FAILS_AT_PRIORS)
    return [Descent(*point) for point in zip(positions, simulated, densities.tolist(), strict=True)]


def _solvable(descents: Sequence[Descent]) -> list[Descent]:
    return [descent for descent in descents if np.isfinite(descent.log_density)]


def _log_densities(posterior: Posterior, positions: Array, simulated: Array) -> Array:
    scores = posterior.coordinates.scores(positions)
    return posterior.log_likelihoods(positions, simulated) - (scores**2).sum(axis=1) / 2


def _descend(posterior: Posterior, descents: Sequence[Descent], steps: int) -> None:
    """Take up to so many steps of each descent."""
    for _ in range(steps):
        going = [descent for descent in descents if not descent.is_finished]
        if not going:
            return
        _take_slopes(posterior, going)
        trials = np.array([_trials(descent) for descent in going])
        flat = trials.reshape(-1, trials.shape[-1])
        simulated = posterior.simulate(flat)
        densities = _log_densities(posterior, flat, simulated).reshape(len(going), -1)
        simulated = simulated.reshape(*densities.shape, -1)
        for index, descent in enumerate(going):
            best = int(np.argmax(densities[index]))
            gain = densities[index, best] - descent.log_density
            if gain > 0:
                # The pull is carried along, so that it is right for a quadratic around the new position.
                step = (trials[index, best] - descent.position)[: posterior.weights]
                descent.pull = descent.pull - descent.information @ step
                descent.position, descent.simulated = trials[index, best], simulated[index, best]
                descent.log_density += gain
                descent.damping *= _DAMPINGS[best]
            else:  # a still shorter step may gain
                descent.damping *= _DAMPINGS[-1] * 10
                gain = descent.gradient @ _step(descent, descent.damping) / 2
            descent.is_finished = gain < _NEGLIGIBLE_GAIN


def _step(descent: Descent, damping: float) -> Array:
    damped = descent.precision + damping * np.eye(descent.gradient.size)
    return np.linalg.solve(damped, descent.gradient).astype(float)


def _trials(descent: Descent) -> Array:
    """The positions [damping, unknown] that the next step may lead to."""
    trials = np.tile(descent.position, (_DAMPINGS.size, 1))
    trials[:, : descent.gradient.size] += [_step(descent, descent.damping * factor) for factor in _DAMPINGS]
    return trials


def _take_slopes(posterior: Posterior, descents: Sequence[Descent]) -> None:
    """Fit each descent's hyperparameters, and set its normal equations."""
    weights, coordinates = posterior.weights, posterior.coordinates
    positions = np.array([descent.position for descent in descents])
    towards_median = np.where(coordinates.scores(positions) > 0, -_DIFFERENCE, _DIFFERENCE)  # and so from any bound
    moves = towards_median[:, :weights, None]
    nearby = positions[:, None] + moves * np.eye(weights, coordinates.size)
    simulated = posterior.simulate(np.concatenate(nearby)).reshape(len(descents), weights, -1)
    for descent, move, around in zip(descents, moves, simulated, strict=True):
        if weights < coordinates.size:
            _fit_hyperparameters(posterior, descent)
        _set_equations(posterior, descent, np.nan_to_num((around - descent.simulated) / move))


def linearise(posterior: Posterior, mode: Descent) -> Laplace:
    """The tangent at a mode, from secants along the posterior's own axes. The mode's equations follow it too.

    Slopes along the coordinates would let the solver's jitter and a ridge's bend pass for information.
    """
    values, vectors = np.linalg.eigh(mode.precision)
    axes = _SECANT * (vectors / np.sqrt(values)).T
    moves = axes @ np.eye(posterior.weights, posterior.coordinates.size)
    simulated = posterior.simulate(np.vstack([mode.position, mode.position + moves, mode.position - moves]))
    mode.simulated = simulated[0]
    above, below = np.split(simulated[1:] - mode.simulated, 2)
    changes = np.where(np.isnan(above), -below, np.where(np.isnan(below), above, (above - below) / 2))
    slopes = np.linalg.solve(axes, np.nan_to_num(changes)).astype(float)
    _set_equations(posterior, mode, slopes)
    return posterior.laplace_at(mode.position, mode.simulated, slopes)


def _set_equations(posterior: Posterior, descent: Descent, slopes: Array) -> None:
    """Set a descent's normal equations from the slopes [weight's coordinate, observation] where it is."""
    weights, coordinates = posterior.weights, posterior.coordinates
    slopes = slopes[:, posterior.model.fitted.rows]
    misfit = posterior.frame(descent.position).misfit(descent.simulated)
    white = misfit.whiten(slopes)
    of_scores = coordinates.slopes(descent.position)[:weights, :weights]
    descent.information = white @ white.T
    descent.precision = descent.information + of_scores.T @ of_scores
    descent.pull = slopes @ misfit.gradient
    descent.gradient = descent.pull - coordinates.scores(descent.position[None])[0, :weights] @ of_scores
    descent.log_volume = np.linalg.slogdet(of_scores)[1] - np.linalg.slogdet(descent.precision)[1] / 2


def _fit_hyperparameters(posterior: Posterior, descent: Descent) -> None:
    """Give a descent the hyperparameters that suit its simulation best."""
    weights = descent.position[: posterior.weights]

    def cost(hyper: Array) -> float:
        return float(-_log_densities(posterior, np.append(weights, hyper)[None], descent.simulated[None])[0])

    start = descent.position[posterior.weights :]
    bounds = [(-HYPER_REACH, HYPER_REACH)] * start.size
    found = minimize(cost, start, method="L-BFGS-B", bounds=bounds, options={"eps": 1e-5, "maxiter": 10})
    descent.position, descent.log_density = np.append(weights, found.x), -found.fun


def _distinct(descents: Sequence[Descent]) -> list[Descent]:
    """The descents from best to worst, without those that have run into a better one."""
    kept: list[Descent] = []
    for descent in sorted(descents, key=lambda descent: -descent.log_density):
        if all(better.distance_to(descent) > _SAME_MODE for better in kept):
            kept.append(descent)
    return kept
