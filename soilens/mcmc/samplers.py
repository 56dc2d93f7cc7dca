"""Markov chain samplers as pure steps: a state and a random generator in, a state and its statistics out."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from math import ceil, cos, exp, log, pi, sin, sqrt
from typing import Any, TypeAlias

import numpy as np
from numpy.random import Generator

from soilens.arrays import Array
from soilens.errors import InputError
from soilens.mcmc import Method
from soilens.mcmc.jumps import SiteModes
from soilens.mcmc.laplace import HYPER_REACH, Laplace
from soilens.mcmc.model import InverseModel
from soilens.mcmc.surrogates import Surrogate
from soilens.mcmc.target import Frame, Point

StepStatistics: TypeAlias = dict[str, float]
"""What a step says of itself, under the names of ArviZ's ``sample_stats``."""
FAILS_AT_BEST_FIT = "the solver fails at the parameters that fit best; run the priors as an ensemble to see why"
_WANTED_ACCEPTANCE = {"hmc": 0.85, "pcn": 0.25, "random_walk": 0.25, "independence": 0.25}
_MAX_LEAPS = 128
_DIVERGENCE = 1000.0  # a trajectory whose energy errs by more has diverged
_START_SPREADS = (2.0, 2.0, 1.0, 1.0, 0.5, 0.0)  # in sd of the posterior, tried in turn
_FIRST_STEP = 0.2
_TAILS = 6  # degrees of freedom of the hyperparameters' proposal
_TRUST = 30  # draws that the Laplace approximation counts for, as that proposal adapts


@dataclass(frozen=True)
class Tuning:
    """What the warm-up adapts: the step size, and the mean and covariance of the hyperparameters' scores."""

    step: float
    mean: Array
    covariance: Array


@dataclass(frozen=True)
class ChainState:
    """Where a chain is after so many steps (``iteration``).

    Attributes
    ----------
    seed
        Draws the sites that have no observations.
    simulated
        The observations as the solver gives them if it is a second stage, and otherwise as the surrogate does.
    """

    point: Point
    seed: int
    simulated: Array
    tuning: Tuning
    iteration: int

    @property
    def frame(self) -> Frame:
        """The errors and the values of the hyperparameters here."""
        return self.point.frame

    def everywhere(self) -> Array:
        """Scores [parameter, site] at all sites."""
        return self.point.frame.complete(self.point.scores, self.seed)

    def to_arrays(self) -> dict[str, Any]:
        """All that `Sampler.restore` needs, by name."""
        arrays: dict[str, Any] = {"position": self.point.position, "hyper": self.point.frame.hyper}
        if self.simulated is not self.point.simulated:
            arrays["simulated"] = self.simulated
        return arrays | vars(self.tuning) | {"seed": self.seed, "iteration": self.iteration}


@dataclass(frozen=True)
class Sampler:
    """One of five methods on a surrogate's posterior, optionally corrected to the solver's.

    Attributes
    ----------
    method
        ``hmc`` is Hamiltonian Monte Carlo in the coordinates of `soilens.mcmc.target`. The others move in the
        prior's coordinates: ``pcn`` by preconditioned Crank-Nicolson steps (Cotter et al. 2013), and ``random_walk``
        and ``independence`` (fresh prior draws) as in Das, Mohanty and Efendiev (2010). ``best_fit`` is no
        chain: it draws from the Gaussian approximation.
    warmup
        The number of first steps that adapt the `Tuning`.
    exact
        The solver, from scores [parameter, site] at all sites to the observations; NaN where it fails. A step on the
        surrogate is then only a proposal, which the solver accepts or not (Christen and Fox 2005).
    screen
        If false, the surrogate is left out and the solver judges every proposal. Not for ``hmc``.
    modes
        Separate modes of some sites, between which ``hmc`` also jumps.
    """

    model: InverseModel
    surrogate: Surrogate
    laplace: Laplace
    method: Method = "hmc"
    warmup: int = 0
    exact: Callable[[Array], Array] | None = None
    screen: bool = True
    modes: SiteModes | None = None

    simulated_together = 1
    """The number of states that `simulations` should be given at once."""

    def simulations(self, states: Sequence[ChainState]) -> Array:
        """All observations [state, observation] as they are simulated at some states."""
        return np.array([state.simulated for state in states])

    def start(self, rng: Generator) -> ChainState:
        """A state twice as far from the mode as a typical draw, so that chains which do not mix will disagree."""
        laplace = self.laplace
        tuning = Tuning(_FIRST_STEP, laplace.hyper, laplace.covariance)
        root = np.linalg.cholesky(laplace.covariance)
        for spread in _START_SPREADS:
            hyper = laplace.hyper + spread * root @ rng.normal(size=laplace.hyper.size)
            frame = Frame(self.model, hyper, laplace.tangent, self._anchor)
            position = spread * rng.standard_normal(frame.size)
            if self.method not in ("hmc", "best_fit"):
                position = frame.weights(position)
            point = Point(self._frame(hyper), position, self.surrogate)
            state = ChainState(point, new_seed(rng), point.simulated, tuning, iteration=0)
            if self.exact:
                state = replace(state, simulated=self.exact(state.everywhere()))
            if np.isfinite(frame.log_likelihood(state.simulated)):
                return state
        raise InputError(FAILS_AT_BEST_FIT)

    def restore(self, saved: Mapping[str, Any]) -> ChainState:
        """The inverse of `ChainState.to_arrays`."""
        point = Point(self._frame(saved["hyper"]), saved["position"], self.surrogate)
        tuning = Tuning(float(saved["step"]), saved["mean"], saved["covariance"])
        simulated = saved.get("simulated", point.simulated)
        return ChainState(point, int(saved["seed"]), simulated, tuning, int(saved["iteration"]))

    def step(self, state: ChainState, rng: Generator) -> tuple[ChainState, StepStatistics]:
        """The chain's next state, and the statistics of the step to it."""
        with np.errstate(over="ignore", invalid="ignore"):
            if self.method == "best_fit":
                point, statistics = self._gaussian_draw(state.point, rng), {"acceptance_rate": 1.0}
            elif self.method == "hmc":
                point, statistics = self._hamiltonian_sweep(state.point, state.tuning, rng)
            else:
                point, statistics = self._metropolis(state.point, state.tuning, rng)
        new = replace(state, point=point, seed=new_seed(rng), simulated=point.simulated)
        if self.exact:
            new, second = self._second_stage(state, new, self.exact, rng)
            statistics |= second
            if not self.screen:  # the solver's was the only stage
                statistics["acceptance_rate"] = statistics.pop("second_acceptance_rate")
        statistics["step_size"] = state.tuning.step
        statistics["total_log_likelihood"] = new.point.frame.log_likelihood(new.simulated)
        adapts = state.iteration < self.warmup and self.method != "best_fit"
        tuning = self._adapted(new, statistics["acceptance_rate"]) if adapts else state.tuning
        return replace(new, tuning=tuning, iteration=state.iteration + 1), statistics

    def _frame(self, hyper: Array) -> Frame:
        """The coordinates that the method moves in."""
        if self.method not in ("hmc", "best_fit"):
            return Frame(self.model, hyper)
        return Frame(self.model, hyper, self.laplace.tangent, self._anchor)

    @cached_property
    def _anchor(self) -> Frame | None:
        """The frame that those of a sparse model take over as much as they can from."""
        return Frame(self.model, self.laplace.hyper, self.laplace.tangent) if self.model.is_sparse else None

    def _unscreened(self, state: ChainState) -> float:
        """The part of the solver's log likelihood that the first stage has not already gone by."""
        screened = state.point.log_likelihood if self.screen else 0.0
        return state.point.frame.log_likelihood(state.simulated) - screened

    def _gaussian_draw(self, point: Point, rng: Generator) -> Point:
        """A fresh draw from the Gaussian approximation around the mode."""
        frame, laplace = point.frame, self.laplace
        if laplace.hyper.size:
            frame = self._frame(rng.multivariate_normal(laplace.hyper, laplace.covariance, method="cholesky"))
        return Point(frame, rng.standard_normal(frame.size), self.surrogate)

    def _metropolis(self, point: Point, tuning: Tuning, rng: Generator) -> tuple[Point, StepStatistics]:
        """One step of the hyperparameters and the weights together, by any method but ``hmc``."""
        count = point.frame.hyper.size
        here = np.concatenate([point.frame.hyper, point.position])
        step = 1.0 if self.method == "independence" else tuning.step
        kept = 1.0 if self.method == "random_walk" else sqrt(1 - step**2)
        there = kept * here + step * rng.standard_normal(here.size)
        frame = self._frame(there[:count]) if count else point.frame
        new = Point(frame, there[count:], self.surrogate)
        if not self.screen:
            return new, {}
        chance = _chance(self._gain(point, new) + new.log_likelihood - point.log_likelihood)
        chosen = new if rng.random() < chance else point
        return chosen, {"acceptance_rate": chance}

    def _gain(self, old: Point, new: Point) -> float:
        """The log of a Metropolis ratio, without the likelihood. Proposals that keep the prior must not count it."""
        if self.method == "random_walk":
            return (new.log_density - new.log_likelihood) - (old.log_density - old.log_likelihood)
        return new.frame.log_evidence - old.frame.log_evidence

    def _hamiltonian_sweep(self, point: Point, tuning: Tuning, rng: Generator) -> tuple[Point, StepStatistics]:
        """A trajectory of the weights, moves of the hyperparameters, and any jumps between modes.

        They come in this order or in its reverse, at random. That makes the sweep reversible, as a second stage needs.
        """
        if rng.random() < 0.5:
            point, statistics = self._trajectory(point, tuning.step, rng)
            return self._jumps(self._hyper_moves(point, tuning, rng), rng), statistics
        return self._trajectory(self._hyper_moves(self._jumps(point, rng), tuning, rng), tuning.step, rng)

    def _jumps(self, point: Point, rng: Generator) -> Point:
        return self.modes.jump(point, self.surrogate, rng) if self.modes else point

    def _trajectory(self, start: Point, step: float, rng: Generator) -> tuple[Point, StepStatistics]:
        """One Hamiltonian step, whose standard normal part is a rotation and is done exactly (Shahbaba et al. 2014)."""
        angle = rng.uniform(0.3, 0.7) * pi
        leaps = min(ceil(angle / step), _MAX_LEAPS)
        angle = min(angle / leaps, step)
        point = start
        momentum = rng.standard_normal(start.position.size)
        energy = momentum @ momentum / 2 - start.log_density
        for _ in range(leaps):
            momentum = momentum + angle / 2 * (point.gradient + point.position)
            position = cos(angle) * point.position + sin(angle) * momentum
            if not position @ position < 1e12:  # far out, or NaN
                return start, {"acceptance_rate": 0.0, "n_steps": leaps, "diverging": True}
            momentum = cos(angle) * momentum - sin(angle) * point.position
            point = Point(start.frame, position, self.surrogate)
            momentum = momentum + angle / 2 * (point.gradient + point.position)
        error = float(momentum @ momentum / 2 - point.log_density - energy)
        chance = _chance(-error)
        chosen = point if rng.random() < chance else start
        return chosen, {"acceptance_rate": chance, "n_steps": leaps, "diverging": not error < _DIVERGENCE}

    def _hyper_moves(self, point: Point, tuning: Tuning, rng: Generator) -> Point:
        """As many moves of the hyperparameters as there are of them."""
        for _ in range(point.frame.hyper.size):
            point = self._hyper_move(point, tuning, rng)
        return point

    def _hyper_move(self, point: Point, tuning: Tuning, rng: Generator) -> Point:
        """One Metropolis-Hastings move of the hyperparameters.

        It is mostly a fresh draw from a t distribution like the posterior, and now and then a step, to leave its tails.
        """
        here = point.frame.hyper
        root = np.linalg.cholesky(tuning.covariance)
        jump = root @ rng.standard_normal(here.size)
        correction = 0.0  # Hastings's, for a proposal that is not symmetric
        if rng.random() < 0.25:
            there = here + jump * 2 / sqrt(here.size)
        else:
            there = tuning.mean + jump * sqrt(_TAILS / rng.chisquare(_TAILS))
            white = np.linalg.solve(root, np.array([here - tuning.mean, there - tuning.mean]).T)
            old, new = (white**2).sum(axis=0)
            correction = (_TAILS + here.size) / 2 * log((_TAILS + new) / (_TAILS + old))
        if np.abs(there).max() > HYPER_REACH:
            return point
        moved = Point(self._frame(there), point.position, self.surrogate)
        return moved if rng.random() < _chance(moved.log_density - point.log_density + correction) else point

    def _second_stage(
        self, old: ChainState, new: ChainState, exact: Callable[[Array], Array], rng: Generator
    ) -> tuple[ChainState, StepStatistics]:
        """Let the solver accept or reject the step from ``old`` to ``new``."""
        if new.point is old.point:
            return old, {}
        new = replace(new, simulated=exact(new.everywhere()))
        unscreened = self._unscreened(new)
        log_ratio = unscreened - self._unscreened(old)
        if not self.screen:
            log_ratio += self._gain(old.point, new.point)
        chance = _chance(log_ratio)
        chosen = new if rng.random() < chance else old
        return chosen, {"second_acceptance_rate": chance, "failed_solves": unscreened == -np.inf}

    def _adapted(self, state: ChainState, acceptance: float) -> Tuning:
        """The next tuning: by Robbins and Monro's rule for the step, and running moments for the hyperparameters."""
        tuning = state.tuning
        weight = 1 / (state.iteration + _TRUST)
        step = tuning.step * exp(2 * (acceptance - _WANTED_ACCEPTANCE[self.method]) / (state.iteration + 5) ** 0.7)
        away = state.point.frame.hyper - tuning.mean
        covariance = (1 - weight) * (tuning.covariance + weight * np.outer(away, away))
        return Tuning(min(step, 1.0), tuning.mean + weight * away, covariance)


def _chance(log_ratio: float) -> float:
    """The chance of accepting a proposal with this log Metropolis ratio."""
    return 0.0 if np.isnan(log_ratio) else exp(min(log_ratio, 0.0))


def new_seed(rng: Generator) -> int:
    """A seed for `Frame.complete`."""
    return int(rng.integers(2**62))
