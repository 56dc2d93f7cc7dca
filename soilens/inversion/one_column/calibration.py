"""Prepare the sampler for a few dozen unknowns: find the modes, choose a grid that is fine enough, and emulate."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
from numpy.random import Generator

from soilens.arrays import Array
from soilens.inversion.one_column.calibrated import Calibrated, SolveColumns, posterior_on
from soilens.inversion.one_column.modes import describe_modes, separate_modes, share_beyond
from soilens.inversion.one_column.refining import Choice, Refinement
from soilens.inversion.one_column.resolution import Resolution, resolutions
from soilens.inversion.one_column.straightening import coordinates_of
from soilens.inversion.problem import Problem
from soilens.mcmc.emulation.density import Posterior
from soilens.mcmc.emulation.search import find_modes, linearise
from soilens.mcmc.emulation.training import Proposer, around_mode, train

_GAUSSIAN_CHECKS = 24  # draws of a best fit that are solved
_WALKERS = 200
_MOST_MODES = 4
# The starts of the search are as many as this many simulated days allow for one step of each, within limits.
_SEARCH_DAYS = {"best_fit": 60_000, "emulator": 240_000}
_STARTS = {"best_fit": (3, 12), "emulator": (6, 16)}


def _held_against_solver(posterior: Posterior, proposer: Proposer, draws: Array) -> tuple[float, float]:
    """The sd of a proposer's error in the log likelihood at some of its draws, and the share that cannot be solved."""
    errors = posterior.log_likelihoods(draws, posterior.simulate(draws)) - proposer.emulated(draws)
    is_solved = np.isfinite(errors)
    return float(errors[is_solved].std()) if is_solved.any() else np.inf, float(1 - is_solved.mean())


@dataclass(frozen=True)
class Calibration:
    """The preparation of one problem. ``solve_columns`` is the problem's own, or one that spreads it over workers."""

    problem: Problem
    solve_columns: SolveColumns
    rng: Generator
    report: Callable[[str], None]

    def run(self, method: str) -> tuple[Calibrated, float]:
        """All that the chains of ``emulator`` or the draws of ``best_fit`` need, and the solver's `Choice.bias`."""
        problem, rng = self.problem, self.rng
        ladder = resolutions(problem.scenario, problem.data, problem.observed)
        posterior_at = partial(posterior_on, problem, coordinates_of(problem), self.solve_columns)
        choice = Choice(ladder[0].resolution if ladder else Resolution())
        posterior = posterior_at(choice.resolution, False)

        self.report("searching for the best fit")
        days = max(problem.fitted_probes.times[-1], problem.fitted_probes.times.size) * problem.observed.size
        starts = int(np.clip(_SEARCH_DAYS[method] / (days * posterior.weights), *_STARTS[method]))
        modes = find_modes(posterior, starts, max(starts // 2, 1), rng)
        dropped, modes = share_beyond(modes, _MOST_MODES), modes[:_MOST_MODES]
        if ladder:
            may_shift = not problem.scenario.table.solver.given("nodes")
            choice, modes = Refinement(posterior_at, may_shift, rng).settle(ladder, modes)
        resolution, shift, bias = choice
        posterior = replace(posterior_at(resolution, False), shift=shift)
        laplace = linearise(replace(posterior_at(resolution, True), shift=shift), modes[0])

        unsolved = 0.0
        if method == "best_fit":
            proposer, walkers = around_mode(posterior, modes[0], _WALKERS, 1.0, rng)
            error, unsolved = _held_against_solver(posterior, proposer, walkers[:_GAUSSIAN_CHECKS])
            proposer = replace(proposer.with_enough_steps(walkers, rng), error=error)
            found = separate_modes(modes)
        else:
            self.report("fitting the emulator")
            proposer, walkers = train(posterior, modes, rng)
            found = separate_modes(modes, proposer, walkers, rng)
        described = describe_modes(problem, posterior, found)
        best = modes[0].position
        return Calibrated(method, resolution, shift, proposer, laplace, best, described, dropped, unsolved), bias
