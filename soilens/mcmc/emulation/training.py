"""From the modes to a `Proposer`: fit an emulator where its own walkers go, until it is close or the rounds are over.

A chain sticks where the emulator underrates the posterior, which is in thin tails that few solves have reached. So the
walkers roam wider than the posterior, and most solves go to those at which the emulator is least sure.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from math import ceil

import numpy as np
from numpy.random import Generator
from scipy.linalg import inv

from soilens.arrays import Array
from soilens.mcmc.emulation.coordinates import Coordinates
from soilens.mcmc.emulation.density import Posterior
from soilens.mcmc.emulation.emulator import GaussianProcess, Quadratic, Solved
from soilens.mcmc.emulation.search import Descent
from soilens.mcmc.emulation.walkers import Mixture
from soilens.mcmc.sets import JointMisfit

_TRAINING_POWER = 0.7  # of the posterior's density
_WALKERS_PER_SOLVE = 3
_BY_CHANCE = 0.3  # the share of a round's solves that are not chosen, and so measure the emulator's error
_MOST_ROUNDS = 6
_ROUNDS_THAT_LEARN = (0, 2, 4)
_CLOSE_ENOUGH = 0.3  # the sd of the log likelihood's error
_MOST_RESIDUALS = 6000  # more are first summed in runs
_WALK = 10  # steps between two fits of the mixture
_FORGOTTEN = 0.2  # a correlation between where walkers were and where they are
_MOST_STEPS = 80
_MOST_PROPOSALS = 3
_VARIANCE_PER_PROPOSAL = 1.0  # of the log likelihood's error


@dataclass(frozen=True)
class Proposer:
    """A cheap likeness of the posterior, and how to walk over it.

    Attributes
    ----------
    power
        The emulator's posterior is raised to this. Below 1 it proposes more in the tails, where chains would stick.
    steps
        After so many, walkers have forgotten where they were.
    error
        The sd of the emulator's error in the log likelihood, by solves that it had not seen.
    """

    coordinates: Coordinates
    emulator: GaussianProcess | Quadratic
    mixture: Mixture
    power: float = 1.0
    steps: int = _WALK
    error: float = np.nan

    @property
    def proposals(self) -> int:
        """The proposals in each step of a chain. A rougher emulator gets more, since the solver accepts fewer."""
        if np.isnan(self.error):
            return 1
        return int(np.clip(np.ceil(self.error**2 / _VARIANCE_PER_PROPOSAL), 1, _MOST_PROPOSALS))

    def emulated(self, positions: Array) -> Array:
        """The emulator's log likelihood."""
        is_quadratic = isinstance(self.emulator, Quadratic)
        return self.emulator(positions if is_quadratic else self.coordinates.features(positions))

    def log_density(self, positions: Array) -> Array:
        """The log of the density that walkers move over, up to a constant."""
        return self.power * (self.emulated(positions) + self.log_prior(positions))

    def log_prior(self, positions: Array) -> Array:
        """The log of the prior's density, up to a constant."""
        return self.coordinates.scores_and_prior(positions)[1]

    def settled(self, walkers: Array, rng: Generator, rounds: int = 4) -> tuple["Proposer", Array]:
        """The proposer with its mixture fitted to walkers that have settled, and those walkers."""
        mixture, walkers = self.mixture.adapt(self.log_density, walkers, rounds, _WALK, rng)
        return replace(self, mixture=mixture), walkers

    def with_enough_steps(self, walkers: Array, rng: Generator) -> "Proposer":
        """The proposer with as many steps as these settled walkers need to forget where they are."""
        before = (walkers - walkers.mean(axis=0)) / walkers.std(axis=0)
        steps = 0
        while steps < _MOST_STEPS:
            walkers, _ = self.mixture.walk(self.log_density, walkers, _WALK // 2, rng)
            steps += _WALK // 2
            correlations = (before * walkers).mean(axis=0) / walkers.std(axis=0)
            if np.sort(correlations)[-ceil(correlations.size / 4) :].mean() < _FORGOTTEN:
                break
        return replace(self, steps=steps)


def around_mode(
    posterior: Posterior, mode: Descent, count: int, power: float, rng: Generator
) -> tuple[Proposer, Array]:
    """The prior times a ``power`` of a Gaussian likelihood at one mode, with so many settled walkers."""
    quadratic = posterior.quadratic_at(mode.position, mode.simulated, mode.pull, mode.information)
    of_scores = posterior.coordinates.slopes(mode.position)
    covariance = inv(quadratic.information + of_scores.T @ of_scores)
    mixture = Mixture(np.ones(1), mode.position[None], covariance[None])
    proposer = Proposer(posterior.coordinates, quadratic.raised_to(power), mixture)
    return proposer.settled(mixture.sample(count, rng, 0.5), rng)


def train(posterior: Posterior, modes: Sequence[Descent], rng: Generator) -> tuple[Proposer, Array]:
    """A proposer for the posterior around all these modes, and walkers that have settled on it."""
    coordinates = posterior.coordinates
    count = 16 * coordinates.size + 48  # solves in each round
    by_chance = ceil(_BY_CHANCE * count)
    for_each_mode = ceil(_WALKERS_PER_SOLVE * count / len(modes))
    local = [around_mode(posterior, mode, for_each_mode, _TRAINING_POWER, rng) for mode in modes]
    walkers = rng.permutation(np.concatenate([own for _, own in local]))
    mixture = Mixture.of_parts([proposer.mixture for proposer, _ in local])
    solved = _solved(posterior, modes[0], np.concatenate([[mode.position for mode in modes], walkers[:count]]))
    emulator = None
    for finished in range(_MOST_ROUNDS - 1):
        emulator = GaussianProcess.fitted(solved, emulator, rng, learn=finished in _ROUNDS_THAT_LEARN)
        proposer = Proposer(coordinates, emulator, mixture, _TRAINING_POWER)
        proposer, walkers = proposer.settled(rng.permutation(walkers), rng, rounds=3)
        mixture = proposer.mixture
        unchosen = _solved(posterior, modes[0], walkers[:by_chance])
        error = _error(proposer, unchosen)
        others = walkers[by_chance:]
        least_sure = np.argsort(-emulator.variances(coordinates.features(others)))[: count - by_chance]
        solved = solved.joined(unchosen).joined(_solved(posterior, modes[0], others[least_sure]))
        if error < _CLOSE_ENOUGH and finished:
            break
    emulator = GaussianProcess.fitted(solved, emulator, rng, learn=False)
    power = 1 - 0.22 * min(error, 1.0)
    proposer, walkers = Proposer(coordinates, emulator, mixture, power, error=error).settled(walkers[:count], rng)
    return proposer.with_enough_steps(walkers, rng), walkers


def _error(proposer: Proposer, fresh: Solved) -> float:
    """The sd of the emulator's error at a proposer's walkers, which are weighted as the posterior would have them."""
    if len(fresh.log_likelihood) < 2:
        return np.inf
    positions = fresh.features[:, : proposer.coordinates.size]
    emulated = proposer.emulated(positions)
    log_weights = (1 - proposer.power) * (emulated + proposer.log_prior(positions))
    weights = np.exp(log_weights - log_weights.max())
    return float(np.sqrt(np.cov(fresh.log_likelihood - emulated, aweights=weights, ddof=0)))


def _solved(posterior: Posterior, mode: Descent, positions: Array) -> Solved:
    """What the solver gives at those of some positions where it does not fail.

    The residuals are whitened by the errors at the mode, so that they change only with the simulation.
    """
    errors = [part.errors for part in posterior.frame(mode.position).misfit(mode.simulated).parts]
    fitted = posterior.model.fitted.rows.size
    run = ceil(fitted / _MOST_RESIDUALS)
    white, log_likelihood = [], []
    for part, simulated in posterior.in_batches(positions):
        log_likelihood.append(posterior.log_likelihoods(part, simulated))
        for row in simulated:
            residuals = JointMisfit(errors, posterior.model.observed, row).white
            white.append(np.add.reduceat(residuals, np.arange(0, fitted, run), dtype=np.float32) / run**0.5)
    everything = Solved(posterior.coordinates.features(positions), np.array(white), np.concatenate(log_likelihood))
    return Solved(*(values[np.isfinite(everything.log_likelihood)] for values in everything))
