"""What a run works with: cores or a cluster, someone to tell, and a way to be stopped."""

from __future__ import annotations

import threading
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, ExitStack, closing, contextmanager, nullcontext
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

from soilens.engine.pacing import PacedTasks, surely_pays
from soilens.engine.progress import Tracker
from soilens.engine.tasks import DaskTasks, Tasks
from soilens.errors import InputError
from soilens.solvers.registry import solver_named
from soilens.store.claim import Claim
from soilens.study.study import Study

if TYPE_CHECKING:
    from distributed import Client


@dataclass(frozen=True)
class Resources:
    """What a run works with.

    Attributes
    ----------
    client, workers
        An existing cluster, or else so many cores of this machine: by default all, once the work pays for a cluster.
    tracker
        Is told of the run's progress.
    stop
        Set it to cancel the run.
    on_cluster
        Gives a context that lasts for as long as a cluster is in use.
    """

    client: Client | None = None
    workers: int | None = None
    tracker: Tracker = field(default_factory=Tracker)
    stop: threading.Event = field(default_factory=threading.Event)
    on_cluster: Callable[[Client], AbstractContextManager[object]] = nullcontext

    def __post_init__(self) -> None:
        if self.client is not None and self.workers is not None:
            raise InputError("give a number of workers or a cluster, not both")
        if self.workers is not None and not 1 <= self.workers <= 1024:
            raise InputError(f"workers must be from 1 to 1024, not {self.workers}")

    @contextmanager
    def tasks(self, study: Study, claim: Claim, side_by_side: int, columns: int = 0) -> Iterator[Tasks]:
        """Somewhere to run a study's tasks, of which at most ``side_by_side`` can run at once.

        ``columns`` is the number that they will solve, if that is known.
        """
        with ExitStack() as stack:
            if self.client is not None:
                from soilens.engine import cluster  # distributed takes a second to import

                cluster.check_workers(self.client, claim)
                yield self._tasks_on(self.client, stack)
                return
            self.tracker.stage("loading the solver (its first use compiles it)")
            compile_solvers(study)
            cores = self.workers or (min(available_cores(), side_by_side) if side_by_side > 1 else 1)
            if cores == 1:
                yield Tasks(self.stop)
            elif self.workers or surely_pays(study.first, columns, cores):
                self.tracker.stage(f"starting {cores} workers")
                yield self._local_tasks(cores, stack)
            else:

                def start() -> DaskTasks:
                    with self.tracker.interlude(f"starting {cores} workers"):
                        return self._local_tasks(cores, stack)

                yield PacedTasks(self.stop, self.tracker, cores, start)

    def _local_tasks(self, cores: int, stack: ExitStack) -> DaskTasks:
        """Tasks on a new cluster of this machine, which ends with the ``stack``."""
        from soilens.engine import cluster

        return self._tasks_on(stack.enter_context(cluster.local_client(cores)), stack)

    def _tasks_on(self, client: Client, stack: ExitStack) -> DaskTasks:
        stack.enter_context(self.on_cluster(client))
        return stack.enter_context(closing(DaskTasks(self.stop, client, self.tracker)))


def available_cores() -> int:
    """The cores that this process may use, within any limit of its container."""
    from dask.system import CPU_COUNT

    return CPU_COUNT


def compile_solvers(study: Study) -> None:
    """Fill the compile cache, so that workers only have to load it."""
    for name in {scenario.solver for scenario in study.scenarios.values()}:
        solver = solver_named(name)
        if hasattr(solver, "compile_kernels"):
            solver.compile_kernels()
