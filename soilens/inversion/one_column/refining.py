"""Measure the solver's error near the modes against a much finer grid, and take it off or refine until it is small."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cache
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from soilens.arrays import Array, Value
from soilens.inversion.one_column.resolution import Resolution, Rung
from soilens.mcmc.emulation.density import Posterior
from soilens.mcmc.emulation.search import Descent, refit
from soilens.mcmc.emulation.training import around_mode

_CHECKS = 8  # draws at which the error is measured; twice as many with several modes, or if solves are cheap
_NOTABLE_MASS = 3.0  # a mode whose log mass is further below the best one's is not checked
_TRIFLING_BIAS = 0.15
_WIDER = 0.8  # the power of the likelihood for those draws, since a coarse grid can cut off a tail
_MOST_REFITS = 3
_HARDLY_MOVED = 4.0  # sd of the posterior


def wanted_bias(unknowns: int) -> float:
    """The solver's bias that is small enough. Spread over the unknowns, it is a fifth of an sd for each."""
    return max(0.2 * unknowns**0.5, 0.3)


class Choice(NamedTuple):
    """A resolution, what is added to its simulations, and the bias that is left.

    The bias is the sd, over the posterior, of the difference in the log likelihood from a much finer solver.
    """

    resolution: Resolution
    shift: Value = 0.0
    bias: float = np.nan


@dataclass(frozen=True)
class Refinement:
    """The choice of a resolution.

    Attributes
    ----------
    posterior_at
        The posterior on a resolution, without any shift. Its flag asks for the held-out observations too.
    may_shift
        False if the study's own nodes are to be taken as they are.
    """

    posterior_at: Callable[[Resolution, bool], Posterior]
    may_shift: bool
    rng: Generator

    def settle(self, ladder: Sequence[Rung], modes: list[Descent]) -> tuple[Choice, list[Descent]]:
        """A choice that is close to a finer solver near the modes, and those modes on it.

        The modes are given as they were found on the ladder's first rung.
        """
        first = ladder[0].resolution
        for _ in range(_MOST_REFITS):
            choice = self._first_that_serves(ladder, modes)
            if choice.resolution == first and not np.any(choice.shift):
                break
            before = modes[0]
            posterior = replace(self.posterior_at(choice.resolution, False), shift=choice.shift)
            modes = refit(posterior, np.array([mode.position for mode in modes]))
            if modes[0].distance_to(before) < _HARDLY_MOVED:  # so the error was measured where it matters
                break
            ladder = [rung for rung in ladder if len(rung.resolution.nodes) >= len(choice.resolution.nodes)]
        return choice, modes

    def _first_that_serves(self, ladder: Sequence[Rung], modes: list[Descent]) -> Choice:
        """The coarsest resolution that is close enough, as it is or shifted, or else the closest that was tried."""
        posterior = self.posterior_at(ladder[0].resolution, False)
        near = [mode for mode in modes if mode.log_mass > modes[0].log_mass - _NOTABLE_MASS]
        draws = np.stack([around_mode(posterior, mode, 32, _WIDER, self.rng)[1] for mode in near], axis=1)
        count = 2 * _CHECKS if len(near) > 1 or ladder[0].is_cheap_to_refine else _CHECKS
        checks = np.vstack([modes[0].position, np.concatenate(draws)])[:count]

        @cache
        def at_checks(resolution: Resolution) -> Array:
            return self.posterior_at(resolution, False).simulate(checks)

        def shifts(rung: Rung) -> Iterator[Value]:
            yield 0.0
            if self.may_shift:
                grids = rung.resolution, rung.reference
                coarse, fine = (self.posterior_at(grid, True).simulate(checks[:1])[0] for grid in grids)
                yield np.nan_to_num(fine - coarse)

        tried = []
        for rung in ladder:
            fine = posterior.log_likelihoods(checks, at_checks(rung.reference))
            coarse = at_checks(rung.resolution)
            for shift in shifts(rung):
                with np.errstate(invalid="ignore"):  # a draw may fail on both grids
                    errors = posterior.log_likelihoods(checks, coarse + shift) - fine
                errors = errors[np.isfinite(errors)]
                tried.append(Choice(rung.resolution, shift, float(errors.std(ddof=1)) if errors.size > 1 else 0.0))
                if tried[-1].bias <= (_TRIFLING_BIAS if rung.is_cheap_to_refine else wanted_bias(posterior.weights)):
                    return tried[-1]
        return min(tried, key=lambda choice: choice.bias)
