"""Markov chain samplers as pure steps: a state and a random generator in, a state and its statistics out."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from math import ceil, cos, exp, log, pi, sin, sqrt
from typing import Any, TypeAlias

import numpy as np
from numpy.random import Generator

from soilens.arrays import Array
from soilens.errors import InputError
from soilens.mcmc import Method
from soilens.mcmc.laplace import HYPER_REACH, Laplace
from soilens.mcmc.surrogates import Surrogate
from soilens.mcmc.target import Frame, InverseModel, Point

Statistics: TypeAlias = dict[str, float]
_WANTED_ACCEPTANCE = {"hmc": 0.85, "pcn": 0.25, "random_walk": 0.25, "independence": 0.25}
_MAX_LEAPS = 128
_DIVERGENCE = 1000.0
_TAILS = 6  # degrees of freedom of the hyperparameters' proposal
_TRUST = 30  # draws that the Laplace approximation counts for, as that proposal adapts


@dataclass(frozen=True)
class Tuning:
    """What the warm-up adapts: the step size, and the mean and covariance of the hyperparameters' scores."""

    step: float
    mean: Array
    covariance: Array


@dataclass(frozen=True)
class State:
    """``seed`` draws the sites that have no observations. ``simulated`` is the solver's own where there is one."""

    point: Point
    seed: int
    simulated: Array
    tuning: Tuning
    iteration: int

    def everywhere(self) -> Array:
        """Scores [parameter, site] at all sites."""
        return self.point.frame.complete(self.point.scores, self.seed)

    def to_arrays(self) -> dict[str, Any]:
        own = {"position": self.point.position, "hyper": self.point.frame.hyper}
        corrected = {} if self.simulated is self.point.simulated else {"simulated": self.simulated}
        return own | corrected | vars(self.tuning) | {"seed": self.seed, "iteration": self.iteration}


@dataclass(frozen=True)
class Sampler:
    """One of four methods on a surrogate's posterior, optionally corrected to the solver's.

    Parameters
    ----------
    method
        ``hmc`` is Hamiltonian Monte Carlo in the coordinates of `soilens.mcmc.target`. The others move in the
        prior's coordinates: ``pcn`` by preconditioned Crank-Nicolson steps (Cotter et al. 2013), and ``random_walk``
        and ``independence`` (fresh prior draws) as in Das, Mohanty and Efendiev (2010).
    exact
        The solver, from scores [parameter, site] at all sites to the observations; NaN where it fails. A step on the
        surrogate is then only a proposal, which the solver accepts or not (Christen and Fox 2005).
    screen
        If false, the surrogate is left out and the solver judges every proposal. Not for ``hmc``.
    """

    model: InverseModel
    surrogate: Surrogate
    laplace: Laplace
    method: Method = "hmc"
    warmup: int = 0
    exact: Callable[[Array], Array] | None = None
    screen: bool = True

    def start(self, rng: Generator) -> State:
        """A state twice as far from the mode as a typical draw, so that chains which do not mix will disagree."""
        laplace = self.laplace
        for spread in (2.0, 2.0, 1.0, 1.0, 0.5, 0.0):
            hyper = laplace.hyper + spread * np.linalg.cholesky(laplace.covariance) @ rng.normal(
                size=laplace.hyper.size
            )
            frame = Frame(self.model, hyper, laplace.tangent)
            position = spread * rng.standard_normal(frame.size)
            position = position if self.method == "hmc" else frame.weights(position)
            point = Point(self._frame(hyper), position, self.surrogate)
            state = State(point, _new_seed(rng), point.simulated, Tuning(0.2, laplace.hyper, laplace.covariance), 0)
            state = replace(state, simulated=self.exact(state.everywhere())) if self.exact else state
            if np.isfinite(frame.log_likelihood(state.simulated)):
                return state
        raise InputError("the solver fails at the parameters that fit best; run the priors as an ensemble to see why")

    def restore(self, saved: Mapping[str, Any]) -> State:
        """The inverse of `State.to_arrays`."""
        point = Point(self._frame(saved["hyper"]), saved["position"], self.surrogate)
        tuning = Tuning(float(saved["step"]), saved["mean"], saved["covariance"])
        return State(
            point, int(saved["seed"]), saved.get("simulated", point.simulated), tuning, int(saved["iteration"])
        )

    def step(self, state: State, rng: Generator) -> tuple[State, Statistics]:
        with np.errstate(over="ignore", invalid="ignore"):
            move = self._hamiltonian_sweep if self.method == "hmc" else self._metropolis
            point, statistics = move(state.point, state.tuning, rng)
        new = replace(state, point=point, seed=_new_seed(rng), simulated=point.simulated)
        if self.exact:
            new, second = self._second_stage(state, new, self.exact, rng)
            statistics |= second if self.screen else {"acceptance_rate": second.pop("second_acceptance_rate"), **second}
        statistics |= {
            "step_size": state.tuning.step,
            "total_log_likelihood": new.point.frame.log_likelihood(new.simulated),
        }
        tuning = self._adapted(new, statistics["acceptance_rate"]) if state.iteration < self.warmup else state.tuning
        return replace(new, tuning=tuning, iteration=state.iteration + 1), statistics

    def _frame(self, hyper: Array) -> Frame:
        return Frame(self.model, hyper, self.laplace.tangent if self.method == "hmc" else None)

    def _screened(self, point: Point) -> float:
        """The log likelihood that the first stage goes by."""
        return point.log_likelihood if self.screen else 0.0

    def _metropolis(self, point: Point, tuning: Tuning, rng: Generator) -> tuple[Point, Statistics]:
        count, here = point.frame.hyper.size, np.concatenate([point.frame.hyper, point.position])
        step = 1.0 if self.method == "independence" else tuning.step
        kept = 1.0 if self.method == "random_walk" else sqrt(1 - step**2)
        there = kept * here + step * rng.standard_normal(here.size)
        new = Point(self._frame(there[:count]) if count else point.frame, there[count:], self.surrogate)
        if not self.screen:
            return new, {}
        chance = _chance(self._gain(point, new) + new.log_likelihood - point.log_likelihood)
        return new if rng.random() < chance else point, {"acceptance_rate": chance}

    def _gain(self, old: Point, new: Point) -> float:
        """The log of a Metropolis ratio, without the likelihood. Proposals that keep the prior must not count it."""
        if self.method == "random_walk":
            return (new.log_density - new.log_likelihood) - (old.log_density - old.log_likelihood)
        return new.frame.log_evidence - old.frame.log_evidence

    def _hamiltonian_sweep(self, point: Point, tuning: Tuning, rng: Generator) -> tuple[Point, Statistics]:
        """The trajectory comes first or last at random. That makes the sweep reversible, as a second stage needs."""
        first = rng.random() < 0.5
        if first:
            point, statistics = self._trajectory(point, tuning.step, rng)
        for _ in range(point.frame.hyper.size):
            point = self._hyper_move(point, tuning, rng)
        return (point, statistics) if first else self._trajectory(point, tuning.step, rng)

    def _trajectory(self, start: Point, step: float, rng: Generator) -> tuple[Point, Statistics]:
        """The standard normal part of the motion is a rotation, done exactly (Shahbaba et al. 2014)."""
        angle = rng.uniform(0.3, 0.7) * pi
        leaps = min(ceil(angle / step), _MAX_LEAPS)
        angle = min(angle / leaps, step)
        point, momentum = start, rng.standard_normal(start.position.size)
        energy = momentum @ momentum / 2 - start.log_density
        for _ in range(leaps):
            momentum = momentum + angle / 2 * (point.gradient + point.position)
            position = cos(angle) * point.position + sin(angle) * momentum
            if not position @ position < 1e12:
                return start, {"acceptance_rate": 0.0, "n_steps": leaps, "diverging": True}
            momentum = cos(angle) * momentum - sin(angle) * point.position
            point = Point(start.frame, position, self.surrogate)
            momentum = momentum + angle / 2 * (point.gradient + point.position)
        error = float(momentum @ momentum / 2 - point.log_density - energy)
        statistics = {"acceptance_rate": _chance(-error), "n_steps": leaps, "diverging": not error < _DIVERGENCE}
        return point if rng.random() < statistics["acceptance_rate"] else start, statistics

    def _hyper_move(self, point: Point, tuning: Tuning, rng: Generator) -> Point:
        """Mostly a fresh draw from a t distribution like the posterior; now and then a step, to leave its tails."""
        here, root = point.frame.hyper, np.linalg.cholesky(tuning.covariance)
        jump, correction = root @ rng.standard_normal(here.size), 0.0
        if rng.random() < 0.25:
            there = here + jump * 2 / sqrt(here.size)
        else:
            there = tuning.mean + jump * sqrt(_TAILS / rng.chisquare(_TAILS))
            old, new = (np.linalg.solve(root, np.array([here - tuning.mean, there - tuning.mean]).T) ** 2).sum(axis=0)
            correction = (_TAILS + here.size) / 2 * log((_TAILS + new) / (_TAILS + old))
        if np.abs(there).max() > HYPER_REACH:
            return point
        moved = Point(self._frame(there), point.position, self.surrogate)
        return moved if rng.random() < _chance(moved.log_density - point.log_density + correction) else point

    def _second_stage(
        self, old: State, new: State, exact: Callable[[Array], Array], rng: Generator
    ) -> tuple[State, Statistics]:
        if new.point is old.point:
            return old, {}
        new = replace(new, simulated=exact(new.everywhere()))
        now, before = (s.point.frame.log_likelihood(s.simulated) - self._screened(s.point) for s in (new, old))
        chance = _chance(now - before + (0.0 if self.screen else self._gain(old.point, new.point)))
        statistics = {"second_acceptance_rate": chance, "failed_solves": now == -np.inf}
        return new if rng.random() < chance else old, statistics

    def _adapted(self, state: State, acceptance: float) -> Tuning:
        """Robbins-Monro for the step, and running moments for the hyperparameters."""
        tuning, weight = state.tuning, 1 / (state.iteration + _TRUST)
        step = tuning.step * exp(2 * (acceptance - _WANTED_ACCEPTANCE[self.method]) / (state.iteration + 5) ** 0.7)
        away = state.point.frame.hyper - tuning.mean
        covariance = (1 - weight) * (tuning.covariance + weight * np.outer(away, away))
        return Tuning(min(step, 1.0), tuning.mean + weight * away, covariance)


def _chance(log_ratio: float) -> float:
    return 0.0 if np.isnan(log_ratio) else exp(min(log_ratio, 0.0))


def _new_seed(rng: Generator) -> int:
    return int(rng.integers(2**62))
