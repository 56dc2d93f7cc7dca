"""Build a scenario's surrogate, with the solves that it takes spread over the workers."""

from math import ceil
from typing import Any

import numpy as np

from soilens.arrays import Array, Index
from soilens.engine.planning import batch_columns
from soilens.engine.progress import Tracker
from soilens.engine.tasks import Tasks, WorkerKilled
from soilens.errors import Interrupted
from soilens.inversion.one_column.calibrated import Calibrated
from soilens.inversion.one_column.calibration import Calibration
from soilens.inversion.one_column.resolution import Resolution
from soilens.inversion.problem import Inversion
from soilens.inversion.solver_error import solver_bias
from soilens.inversion.storage import SavedSurrogate
from soilens.mcmc.observed_columns import ObservedColumns
from soilens.mcmc.preparation import Prepared, align, prepare
from soilens.sampling.draws import key_of
from soilens.sampling.threads import one_thread

_BATCH_VALUES = 5_000_000
_FEWEST_COLUMNS = 32  # the solver takes this many side by side


def solve_batch(
    inversion: Inversion,
    scenario: tuple[int, ...],
    scores: Array,
    positions: Index,
    resolution: Resolution | None,
    whole: bool,
) -> Array:
    """The task of `Problem.solve_columns`."""
    return inversion.problems[scenario].solve_columns(scores, positions, resolution, whole)


def solve_field(inversion: Inversion, scenario: tuple[int, ...], scores: Array) -> Array:
    """The task of `Problem.simulate`."""
    return inversion.problems[scenario].simulate(scores)


class Tabulation:
    """The building of one scenario's surrogate. ``shared`` is the inversion as `Tasks.share` gives it."""

    def __init__(
        self, inversion: Inversion, scenario: tuple[int, ...], tasks: Tasks, shared: object, tracker: Tracker
    ) -> None:
        self._problem = inversion.problems[scenario]
        self._inversion = inversion
        self._scenario = scenario
        self._tasks = tasks
        self._shared = shared
        self._tracker = tracker
        probes = self._problem.probes
        by_memory = _BATCH_VALUES // probes.values_per_column
        self._batch = max(min(batch_columns(inversion.study), by_memory), 1)
        self._solves = 0
        self._failed = 0

    @one_thread()
    def run(self) -> SavedSurrogate:
        """Build the surrogate, and simulate the observations at the priors' medians."""
        problem = self._problem
        model = problem.model
        rng = np.random.default_rng(key_of(problem.scenario.table.seed, "surrogate"))
        prepared: Prepared | Calibrated
        if self._inversion.is_emulated:
            calibration = Calibration(problem, self._solve_columns, rng, self._tracker.stage)
            prepared, bias = calibration.run(self._inversion.sampler.method)
        else:
            columns = ObservedColumns(self._solve_columns, model.site, problem.probe_of, problem.twins())
            prepared = prepare(model, columns, rng)
            if problem.scenario.coupled:
                prepared = align(model, prepared, self._solve_field, rng)
            bias = solver_bias(problem, self._solve_columns, columns, prepared, rng)
        return SavedSurrogate(prepared, self._at_medians(), self._solves, self._failed, bias)

    def _at_medians(self) -> Array:
        """The observations at the priors' medians. Of very many sites, twins are solved once, and in batches."""
        problem = self._problem
        model = problem.model
        if problem.scenario.coupled or not model.is_sparse:
            return self._solve_field(np.zeros((len(model.priors), len(problem.scenario.sites))))
        kinds, kind = np.unique(problem.twins(), return_inverse=True)
        readings = self._solve_columns(np.zeros((kinds.size, len(model.priors))), kinds)
        return model.averaged(readings[kind[model.site], problem.probe_of])

    def _solve_columns(
        self, scores: Array, positions: Index, resolution: Resolution | None = None, whole: bool = True
    ) -> Array:
        """`Problem.solve_columns`, in batches that keep every core busy."""
        tasks = self._tasks
        size = min(self._batch, max(ceil(len(scores) / tasks.cores), _FEWEST_COLUMNS))
        probes = self._problem.probes if whole else self._problem.fitted_probes
        readings = np.empty((len(scores), probes.size))

        def collect_one() -> None:
            rows, solved = self._collect()
            readings[rows] = solved
            self._tracker.advance(len(solved))

        for first in range(0, len(scores), size):
            rows = slice(first, first + size)
            tasks.submit(
                rows, solve_batch, self._shared, self._scenario, scores[rows], positions[rows], resolution, whole
            )
            while tasks.is_full:
                collect_one()
        while len(tasks):
            collect_one()
        self._solves += len(scores)
        self._failed += int(np.isnan(readings).any(axis=1).sum())
        return readings

    def _solve_field(self, scores: Array) -> Array:
        self._tasks.submit(None, solve_field, self._shared, self._scenario, scores)
        return self._collect()[1]

    def _collect(self) -> tuple[Any, Array]:
        tag, result = self._tasks.collect()
        if isinstance(result, WorkerKilled):
            raise Interrupted("workers kept dying while they solved the observed columns")
        return tag, result
