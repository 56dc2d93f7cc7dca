"""Build a scenario's surrogate, with the solves that it takes spread over the workers."""

from math import ceil
from typing import Any

import numpy as np

from soilens.arrays import Array, Index
from soilens.engine.planning import batch_columns
from soilens.engine.progress import Tracker
from soilens.engine.tasks import Tasks, WorkerKilled
from soilens.errors import Interrupted
from soilens.inversion.problem import Inversion
from soilens.mcmc.preparation import ObservedColumns, align, prepare
from soilens.sampling.draws import key_of
from soilens.sampling.threads import one_thread

_BATCH_VALUES = 5_000_000
_FEWEST_COLUMNS = 32  # the solver takes this many side by side


def solve_batch(inversion: Inversion, scenario: tuple[int, ...], scores: Array, positions: Index) -> Array:
    return inversion.problems[scenario].solve_columns(scores, positions)


def solve_field(inversion: Inversion, scenario: tuple[int, ...], scores: Array) -> Array:
    return inversion.problems[scenario].simulate(scores)


class Tabulation:
    """``shared`` is the inversion as `Tasks.share` gives it."""

    def __init__(
        self, inversion: Inversion, scenario: tuple[int, ...], tasks: Tasks, shared: Any, tracker: Tracker
    ) -> None:
        self._problem, self._scenario = inversion.problems[scenario], scenario
        self._tasks, self._shared, self._tracker = tasks, shared, tracker
        probes = self._problem.probes
        by_memory = _BATCH_VALUES // (probes.times.size * probes.depths.size)
        self._batch = max(min(batch_columns(inversion.study), by_memory), 1)
        self._solves = self._failed = 0

    @one_thread()
    def run(self) -> dict[str, Any]:
        """`Prepared.to_arrays`, with the counts of solves and the simulation at the priors' medians."""
        problem, model = self._problem, self._problem.model
        rng = np.random.default_rng(key_of(problem.scenario.table.seed, "surrogate"))
        columns = ObservedColumns(self._solve, model.site, problem.probes.of, problem.twins())
        prepared = prepare(model, columns, rng)
        if problem.lateral:
            prepared = align(model, prepared, self._solve_field, rng)
        before = self._solve_field(np.zeros((model.shape[0], len(problem.scenario.sites))))
        return prepared.to_arrays() | {"theta_prior": before, "solves": self._solves, "failed": self._failed}

    def _solve(self, scores: Array, positions: Index) -> Array:
        size = min(self._batch, max(ceil(len(scores) / self._tasks.cores), _FEWEST_COLUMNS))
        moisture = np.empty((len(scores), self._problem.probes.size))
        for first in range(0, len(scores), size):
            rows = slice(first, first + size)
            self._tasks.submit(rows, solve_batch, self._shared, self._scenario, scores[rows], positions[rows])
            while len(self._tasks) > (2 * self._tasks.cores if rows.stop < len(scores) else 0):
                done, solved = self._collect()
                moisture[done] = solved
                self._tracker.advance(len(solved))
        self._solves += len(scores)
        self._failed += int(np.isnan(moisture).any(axis=1).sum())
        return moisture

    def _solve_field(self, scores: Array) -> Array:
        self._tasks.submit(None, solve_field, self._shared, self._scenario, scores)
        return self._collect()[1]

    def _collect(self) -> tuple[Any, Array]:
        tag, result = self._tasks.collect()
        if isinstance(result, WorkerKilled):
            raise Interrupted("workers kept dying while they solved the observed columns")
        return tag, result
