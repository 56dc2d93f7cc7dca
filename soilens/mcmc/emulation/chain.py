"""A chain whose proposals come from walkers on an emulator, and are accepted or rejected by the solver.

The chain and its walkers together keep the density π(x) q(y₁) ... q(yₖ), where π is the posterior and q the emulator's.
A *sweep* first moves all walkers under q, and solves them in one batch, which is what the solver is fast at. Then each
in turn offers to change places with the chain, as in parallel tempering (Geyer 1991). So the draws are exact however
poor the emulator is, and a chain reaches every mode that any of its walkers does.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from math import exp
from typing import Any, TypeAlias

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray

from soilens.arrays import Array
from soilens.errors import InputError
from soilens.mcmc.emulation.density import Posterior
from soilens.mcmc.emulation.training import Proposer
from soilens.mcmc.samplers import FAILS_AT_BEST_FIT, StepStatistics, new_seed
from soilens.mcmc.target import Frame

_STEPS_IN_A_SWEEP = 100
_FIRST_TRIES = 8
_FIRST_WALK = 3  # times the steps of a sweep


Walkers: TypeAlias = NDArray[np.void]
"""Records of a ``position``, its ``scores``, its ``log_likelihood``, and the ``excess``: log π - log q."""


@dataclass(frozen=True)
class SwarmState:
    """Where a chain and its walkers are after so many steps (``iteration``).

    Attributes
    ----------
    swarm
        The walkers, and last of all the chain itself.
    acceptance
        The share of the walkers' steps that were taken in the last sweep.
    seed
        Draws the sites that have no observations.
    """

    posterior: Posterior
    swarm: Walkers
    acceptance: float
    seed: int
    iteration: int

    @property
    def position(self) -> Array:
        return self.swarm["position"][-1]

    @cached_property
    def frame(self) -> Frame:
        """The errors and the values of the hyperparameters here."""
        return self.posterior.frame(self.position)

    def everywhere(self) -> Array:
        """Scores [parameter, site] at all sites."""
        return self.posterior.everywhere(self.swarm["scores"][-1], self.seed)

    def to_arrays(self) -> dict[str, Any]:
        """All that `SwarmSampler.restore` needs, by name."""
        return {"swarm": self.swarm, "acceptance": self.acceptance, "seed": self.seed, "iteration": self.iteration}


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
        """Walkers that have settled from a wide start, and a chain at the place of one of them."""
        proposer = self.proposer
        positions = proposer.mixture.sample(_STEPS_IN_A_SWEEP * self._proposals, rng)
        positions, acceptance = proposer.mixture.walk(
            proposer.log_density, positions, _FIRST_WALK * proposer.steps, rng
        )
        first = self._judged(positions[:_FIRST_TRIES])
        solved = np.flatnonzero(np.isfinite(first["log_likelihood"]))
        if not solved.size:
            raise InputError(FAILS_AT_BEST_FIT)
        swarm = np.full(len(positions) + 1, first[solved[0]])
        swarm["position"][:-1] = positions  # which is all that the first sweep reads
        return SwarmState(self.posterior, swarm, acceptance, new_seed(rng), iteration=0)

    def restore(self, saved: Mapping[str, Any]) -> SwarmState:
        """The inverse of `SwarmState.to_arrays`."""
        numbers = float(saved["acceptance"]), int(saved["seed"]), int(saved["iteration"])
        return SwarmState(self.posterior, saved["swarm"], *numbers)

    def step(self, state: SwarmState, rng: Generator) -> tuple[SwarmState, StepStatistics]:
        """The chain's next state, and the statistics of the step to it."""
        proposer = self.proposer
        swarm, acceptance = state.swarm.copy(), state.acceptance
        turn = state.iteration % _STEPS_IN_A_SWEEP
        if turn == 0:
            positions = swarm["position"][:-1].copy()
            positions, acceptance = proposer.mixture.walk(proposer.log_density, positions, proposer.steps, rng)
            swarm[:-1] = self._judged(positions)
        excess, log_likelihood = swarm["excess"], swarm["log_likelihood"]
        chances, failed = 0.0, 0
        for walker in range(turn, len(swarm) - 1, _STEPS_IN_A_SWEEP):
            chance = exp(min(excess[walker] - excess[-1], 0.0))
            chances += chance
            failed += int(log_likelihood[walker] == -np.inf)
            if rng.random() < chance:
                swarm[[walker, -1]] = swarm[[-1, walker]]
        statistics = {
            "acceptance_rate": acceptance,
            "second_acceptance_rate": chances / self._proposals if self.exact else np.nan,
            "failed_solves": failed,
            "step_size": proposer.mixture.step,
            "total_log_likelihood": log_likelihood[-1],
        }
        return SwarmState(self.posterior, swarm, acceptance, new_seed(rng), state.iteration + 1), statistics

    def simulations(self, states: Sequence[SwarmState]) -> Array:
        """All observations [state, observation] as they are simulated at some states."""
        return self.predicting.simulate(np.array([state.position for state in states]))

    @property
    def _proposals(self) -> int:
        return self.proposer.proposals if self.exact else 1

    def _judged(self, positions: Array) -> Walkers:
        """The walkers at these positions."""
        posterior, proposer = self.posterior, self.proposer
        size = posterior.coordinates.size
        fields = [("position", float, (size,)), ("scores", float, posterior.model.shape)]
        walkers = np.zeros(len(positions), [*fields, ("log_likelihood", float), ("excess", float)])
        walkers["position"] = positions
        walkers["scores"] = posterior.site_scores(positions)
        if self.exact:
            exact = np.concatenate([posterior.log_likelihoods(*batch) for batch in posterior.in_batches(positions)])
            walkers["log_likelihood"] = exact
            walkers["excess"] = exact + proposer.log_prior(positions) - proposer.log_density(positions)
        else:
            walkers["log_likelihood"] = proposer.emulated(positions)
        return walkers
