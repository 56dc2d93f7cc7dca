"""A chain whose proposals come from walkers on an emulator, and are accepted or rejected by the solver.

The chain and its walkers together keep the density π(x) q(y₁) ... q(yₖ), where π is the posterior and q the emulator's.
A *sweep* first moves all walkers under q, and solves them in one batch, which is what the solver is fast at. Then each
in turn offers to change places with the chain, as in parallel tempering (Geyer 1991). So the draws are exact however
poor the emulator is, and a chain reaches every mode that any of its walkers does.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from math import exp
from typing import Any

import numpy as np
from numpy.random import Generator

from soilens.arrays import Array
from soilens.errors import InputError
from soilens.mcmc.emulation.density import Posterior
from soilens.mcmc.emulation.training import Proposer
from soilens.mcmc.samplers import StepStatistics, new_seed
from soilens.mcmc.target import Frame

_STEPS_IN_A_SWEEP = 100
_FIRST_WALK = 3  # times the steps of a sweep
_POSITION, _LIKELIHOOD, _EXCESS = slice(2, None), 0, 1


@dataclass(frozen=True)
class SwarmState:
    """Where a chain and its walkers are after so many steps (``iteration``).

    Attributes
    ----------
    here, walkers
        A row for the chain, and one for each walker: the log likelihood, its excess over the emulator's, and the
        position.
    seed
        Draws the sites that have no observations.
    """

    posterior: Posterior
    here: Array
    walkers: Array
    seed: int
    iteration: int

    @property
    def position(self) -> Array:
        return self.here[_POSITION]

    @cached_property
    def frame(self) -> Frame:
        """The errors and the values of the hyperparameters here."""
        return self.posterior.frame(self.position)

    def everywhere(self) -> Array:
        """Scores [parameter, site] at all sites."""
        return self.posterior.everywhere(self.position, self.seed)

    def to_arrays(self) -> dict[str, Any]:
        """All that `SwarmSampler.restore` needs, by name."""
        return {"here": self.here, "walkers": self.walkers, "seed": self.seed, "iteration": self.iteration}


@dataclass(frozen=True)
class SwarmSampler:
    """The steps of such a chain.

    Attributes
    ----------
    posterior
        As the solver gives it.
    predicting
        The same, with a simulation of the held-out observations too.
    exact
        If false the solver is left out, and the draws are those of the emulator's posterior.
    """

    posterior: Posterior
    predicting: Posterior
    proposer: Proposer
    exact: bool = True

    simulated_together = _STEPS_IN_A_SWEEP
    """The number of states that `simulations` should be given at once."""

    def start(self, rng: Generator) -> SwarmState:
        """Walkers that have settled from a wide start, and a chain that is at none of their places yet."""
        proposer = self.proposer
        positions = proposer.mixture.sample(_STEPS_IN_A_SWEEP * self._proposals, rng)
        positions, _ = proposer.mixture.walk(proposer.log_density, positions, _FIRST_WALK * proposer.steps, rng)
        others = self._judged(positions[:8])
        solved = np.isfinite(others[:, _LIKELIHOOD])
        if not solved.any():
            raise InputError(
                "the solver fails at the parameters that fit best; run the priors as an ensemble to see why"
            )
        walkers = np.column_stack([np.zeros((len(positions), 2)), positions])
        return SwarmState(self.posterior, others[np.argmax(solved)], walkers, new_seed(rng), iteration=0)

    def restore(self, saved: Mapping[str, Any]) -> SwarmState:
        """The inverse of `SwarmState.to_arrays`."""
        return SwarmState(self.posterior, saved["here"], saved["walkers"], int(saved["seed"]), int(saved["iteration"]))

    def step(self, state: SwarmState, rng: Generator) -> tuple[SwarmState, StepStatistics]:
        """The chain's next state, and the statistics of the step to it."""
        proposer = self.proposer
        here, walkers = state.here, state.walkers.copy()
        turn = state.iteration % _STEPS_IN_A_SWEEP
        if turn == 0:
            positions, _ = proposer.mixture.walk(proposer.log_density, walkers[:, _POSITION], proposer.steps, rng)
            walkers = self._judged(positions)
        chances, failed = 0.0, 0
        for index in range(turn, len(walkers), _STEPS_IN_A_SWEEP):
            chance = exp(min(walkers[index, _EXCESS] - here[_EXCESS], 0.0))
            chances += chance
            failed += int(walkers[index, _LIKELIHOOD] == -np.inf)
            if rng.random() < chance:
                here, walkers[index] = walkers[index].copy(), here
        statistics = {
            "acceptance_rate": chances / self._proposals,
            "failed_solves": failed,
            "step_size": proposer.mixture.step,
            "total_log_likelihood": here[_LIKELIHOOD],
        }
        return replace(state, here=here, walkers=walkers, seed=new_seed(rng), iteration=state.iteration + 1), statistics

    def simulations(self, states: Sequence[SwarmState]) -> Array:
        """All observations [state, observation] as they are simulated at some states."""
        return self.predicting.simulate(np.array([state.position for state in states]))

    @property
    def _proposals(self) -> int:
        return self.proposer.proposals if self.exact else 1

    def _judged(self, positions: Array) -> Array:
        """The rows of walkers at these positions."""
        emulated = self.proposer.emulated(positions)
        if not self.exact:
            return np.column_stack([emulated, np.zeros(len(positions)), positions])
        batches = self.posterior.in_batches(positions)
        exact = np.concatenate([self.posterior.log_likelihoods(*batch) for batch in batches])
        return np.column_stack([exact, exact - self.proposer.power * emulated, positions])
