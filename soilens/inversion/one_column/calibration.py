"""Prepare the sampler for a few dozen unknowns: find the modes, choose a grid that is fine enough, and emulate."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
from numpy.random import Generator

from soilens.arrays import Array
from soilens.inversion.one_column.calibrated import Calibrated, FrozenSolver, SolveColumns
from soilens.inversion.one_column.modes import describe_modes, separate_modes, share_beyond
from soilens.inversion.one_column.resolution import Resolution, Rung, resolutions
from soilens.inversion.one_column.straightening import coordinates_of
from soilens.inversion.problem import Problem
from soilens.mcmc.emulation.density import Posterior
from soilens.mcmc.emulation.search import Descent, find_modes, linearise, refit
from soilens.mcmc.emulation.training import Proposer, around_mode, train

_CHECKS = 8  # draws at which the solver's error is measured
_GAUSSIAN_CHECKS = 24  # draws of a best fit that are solved
_TRIFLING_BIAS = 0.15
_WALKERS = 200
_MOST_MODES = 4
_MOST_REFITS = 3
# The starts of the search are as many as this many simulated days allow for one step of each, within limits.
_SEARCH_DAYS = {"best_fit": 60_000, "emulator": 240_000}
_STARTS = {"best_fit": (3, 12), "emulator": (6, 24)}


def wanted_bias(unknowns: int) -> float:
    """The solver's bias that is small enough. Spread over the unknowns, it is 0.15 of an sd for each."""
    return max(0.15 * unknowns**0.5, 0.25)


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
        """All that the chains of ``emulator`` need, or the draws of ``best_fit``, and the solver's bias.

        The bias is the sd, over the posterior, of the difference in the log likelihood from a much finer solver.
        """
        problem, rng = self.problem, self.rng
        ladder = resolutions(problem.scenario, problem.data, problem.observed)
        solver = FrozenSolver(ladder[0].resolution if ladder else Resolution(), np.zeros(len(problem.data)))
        posterior = Posterior(
            problem.model, coordinates_of(problem), partial(solver.simulate, problem, self.solve_columns)
        )

        self.report("searching for the best fit")
        days = max(problem.fitted_probes.times[-1], problem.fitted_probes.times.size) * problem.observed.size
        starts = int(np.clip(_SEARCH_DAYS[method] / (days * posterior.weights), *_STARTS[method]))
        modes = find_modes(posterior, starts, max(starts // 2, 1), rng)
        dropped, modes = share_beyond(modes, _MOST_MODES), modes[:_MOST_MODES]
        bias = np.nan
        if ladder:
            solver, modes, bias = self._refined(posterior, ladder, modes)
        posterior = self._with(posterior, solver)
        laplace = linearise(self._with(posterior, solver, whole=True), modes[0])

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
        return Calibrated(method, solver, proposer, laplace, modes[0].position, described, dropped, unsolved), bias

    def _with(self, posterior: Posterior, solver: FrozenSolver, whole: bool = False) -> Posterior:
        return replace(posterior, solve=partial(solver.simulate, self.problem, self.solve_columns, whole=whole))

    def _refined(
        self, posterior: Posterior, ladder: Sequence[Rung], modes: list[Descent]
    ) -> tuple[FrozenSolver, list[Descent], float]:
        """A solver that is close to a finer one near the modes, the modes on it, and the bias that is left."""
        for _ in range(_MOST_REFITS):
            solver, bias = self._coarsest_that_serves(posterior, ladder, modes)
            if solver.resolution == ladder[0].resolution and not solver.shift.any():
                break
            before = modes[0]
            posterior = self._with(posterior, solver)
            modes = refit(posterior, np.array([mode.position for mode in modes]))
            if modes[0].distance_to(before) < 2 * posterior.weights**0.5 + 2:  # so the error was measured near them
                break
            ladder = [rung for rung in ladder if len(rung.resolution.nodes) >= len(solver.resolution.nodes)]
        return solver, modes, bias

    def _coarsest_that_serves(
        self, posterior: Posterior, ladder: Sequence[Rung], modes: list[Descent]
    ) -> tuple[FrozenSolver, float]:
        """The first resolution that is close enough, as it is or with its error at the best mode taken off."""
        near = [mode for mode in modes if mode.log_mass > modes[0].log_mass - 3]
        draws = [around_mode(posterior, mode, 32, 1.0, self.rng)[1][:_CHECKS] for mode in near]
        checks = np.vstack([modes[0].position, np.stack(draws, axis=1).reshape(-1, posterior.coordinates.size)])
        checks = checks[: _CHECKS * min(len(near), 2)]
        no_shift = np.zeros(len(self.problem.data))
        solved: dict[Resolution, Array] = {}
        for resolution, reference, is_cheap_to_refine in ladder:
            for needed in {resolution, reference} - solved.keys():
                solved[needed] = self._with(posterior, FrozenSolver(needed, no_shift), whole=True).simulate(checks)
            coarse, fine = solved[resolution], solved[reference]
            shifts: list[Array] = [no_shift]
            if not self.problem.scenario.table.solver.given("nodes"):  # a study's own are taken as they are
                shifts.append(np.nan_to_num(fine - coarse)[0])
            tried = []
            for shift in shifts:
                with np.errstate(invalid="ignore"):  # a draw may fail on both grids
                    errors = posterior.log_likelihoods(checks, coarse + shift) - posterior.log_likelihoods(checks, fine)
                errors = errors[np.isfinite(errors)]
                bias = float(errors.std(ddof=1)) if errors.size > 1 else 0.0
                tried.append((FrozenSolver(resolution, shift), bias))
                if bias <= (_TRIFLING_BIAS if is_cheap_to_refine else wanted_bias(posterior.weights)):
                    return tried[-1]
        return min(tried, key=lambda both: both[1])
