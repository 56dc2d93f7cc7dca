"""Measure the solver's error near the modes against a much finer grid, and correct it or refine until it is small."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cache
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from soilens.arrays import Array
from soilens.inversion.one_column.resolution import Resolution, Rung
from soilens.mcmc.emulation.correction import Correction
from soilens.mcmc.emulation.density import Posterior
from soilens.mcmc.emulation.search import Descent, refit
from soilens.mcmc.emulation.training import around_mode

_CHECKS = 8  # draws at which the error is measured, for each of up to two modes
_NOTABLE_MASS = 3.0  # a mode whose log mass is further below the best one's is not checked
_TRIFLING_BIAS = 0.15
_AXIS = 1.5  # sd of the posterior, to either side, over which a correction's slopes are taken
_MOST_REFITS = 3
_HARDLY_MOVED = 2.0  # sd of the posterior


def wanted_bias(unknowns: int) -> float:
    """The solver's bias that is small enough. Spread over the unknowns, it is 0.15 of an sd for each."""
    return max(0.15 * unknowns**0.5, 0.25)


class Choice(NamedTuple):
    """A resolution, the correction that goes with it, if any, and the bias that is left.

    The bias is the sd, over the posterior, of the difference in the log likelihood from a much finer solver.
    """

    resolution: Resolution
    correction: Correction | None = None
    bias: float = np.nan


@dataclass(frozen=True)
class Refinement:
    """The choice of a resolution.

    Attributes
    ----------
    posterior_at
        The posterior on a resolution, without any correction. Its flag asks for the held-out observations too.
    may_correct
        False if the study's own nodes are to be taken as they are.
    """

    posterior_at: Callable[[Resolution, bool], Posterior]
    may_correct: bool
    rng: Generator

    def settle(self, ladder: Sequence[Rung], modes: list[Descent]) -> tuple[Choice, list[Descent]]:
        """A choice that is close to a finer solver near the modes, and those modes on it.

        The modes are given as they were found on the ladder's first rung.
        """
        first = ladder[0].resolution
        for _ in range(_MOST_REFITS):
            choice = self._first_that_serves(ladder, modes)
            if choice.resolution == first and choice.correction is None:
                break
            before = modes[0]
            posterior = replace(self.posterior_at(choice.resolution, False), correction=choice.correction)
            modes = refit(posterior, np.array([mode.position for mode in modes]))
            if modes[0].distance_to(before) < _HARDLY_MOVED:  # so the error was measured where it matters
                break
            ladder = [rung for rung in ladder if len(rung.resolution.nodes) >= len(choice.resolution.nodes)]
        return choice, modes

    def _first_that_serves(self, ladder: Sequence[Rung], modes: list[Descent]) -> Choice:
        """The coarsest resolution that is close enough with some correction, or else the closest that was tried."""
        posterior = self.posterior_at(ladder[0].resolution, False)
        near = [mode for mode in modes if mode.log_mass > modes[0].log_mass - _NOTABLE_MASS]
        draws = np.stack([around_mode(posterior, mode, 32, 1.0, self.rng)[1][:_CHECKS] for mode in near], axis=1)
        centre = modes[0].position
        checks = np.vstack([centre, np.concatenate(draws)])[: _CHECKS * min(len(near), 2)]
        axes = modes[0].axes(_AXIS)
        around = np.vstack([centre + axes, centre - axes])

        @cache
        def at_checks(resolution: Resolution) -> Array:
            return self.posterior_at(resolution, True).simulate(checks)

        @cache
        def along_axes(resolution: Resolution) -> Array:
            return self.posterior_at(resolution, True).simulate(around)

        def corrections(rung: Rung) -> Iterator[Correction | None]:
            yield None
            if self.may_correct:
                shift = at_checks(rung.reference)[0] - at_checks(rung.resolution)[0]
                yield Correction.constant(np.nan_to_num(shift), centre.size)
                yield Correction.through(centre, axes, along_axes(rung.reference) - along_axes(rung.resolution))

        tried = []
        for rung in ladder:
            fine = posterior.log_likelihoods(checks, at_checks(rung.reference))
            for correction in corrections(rung):
                simulated = at_checks(rung.resolution) + (correction(checks) if correction else 0.0)
                with np.errstate(invalid="ignore"):  # a draw may fail on both grids
                    errors = posterior.log_likelihoods(checks, simulated) - fine
                errors = errors[np.isfinite(errors)]
                tried.append(Choice(rung.resolution, correction, float(errors.std(ddof=1)) if errors.size > 1 else 0.0))
                if tried[-1].bias <= (_TRIFLING_BIAS if rung.is_cheap_to_refine else wanted_bias(posterior.weights)):
                    return tried[-1]
        return min(tried, key=lambda choice: choice.bias)
