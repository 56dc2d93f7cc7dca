"""Start a cluster on this machine only when the work that is left pays for it.

A run begins in its own process, and moves to a cluster as soon as its measured pace shows that this will end it sooner.
Results do not depend on where a task runs, so the choice may rest on a clock.
"""

from __future__ import annotations

import pickle
import threading
import time
from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from soilens.engine.origins import first_leg
from soilens.engine.progress import Tracker
from soilens.engine.tasks import DaskTasks, Tasks
from soilens.study.scenario import Scenario

if TYPE_CHECKING:
    from distributed import Client

START_SECONDS = 5.0
"""About what a local cluster takes to start, to load the solver in its workers, and to stop."""
_SETTLED_SECONDS = 0.5  # of work, before which the pace mostly shows what is done only once
_TRIAL_COLUMNS = 8
_TRIAL_DOUBT = 2.0  # so few columns may cost this many times what they do in a block
# The least that a column takes for an interval of its weather: by itself, and coupled to its neighbours.
_LEAST_SECONDS, _LEAST_COUPLED_SECONDS = 1e-6, 2e-5


def pays(seconds: float, cores: int) -> bool:
    """Whether work of so many seconds on one core ends sooner on a cluster that has yet to be started."""
    return seconds - seconds / cores > START_SECONDS


def surely_pays(scenario: Scenario, columns: int, cores: int) -> bool:
    """Whether so many columns like a scenario's are clearly worth a cluster, before any block has been timed.

    A block of the Richards solvers may take minutes, which is too long for the other cores to wait. So a few of its
    columns are timed, unless their number alone settles it.
    """
    if scenario.solver not in ("richards", "richards3d") or scenario.weather is None:
        return False
    intervals = len(scenario.weather.forcing(np.zeros(1, np.int64)).times)
    if pays(columns * intervals * (_LEAST_COUPLED_SECONDS if scenario.coupled else _LEAST_SECONDS), cores):
        return True
    if scenario.coupled or columns < 4 * _TRIAL_COLUMNS:  # a trial would be much of the work
        return False
    members = np.arange(_TRIAL_COLUMNS) % scenario.table.members
    site = np.flatnonzero(scenario.class_of == np.bincount(scenario.class_of).argmax())[:1]
    values = {name: drawn.ravel() for name, drawn in scenario.draw(members, site).items()}
    sites = np.repeat(site, _TRIAL_COLUMNS)
    leg = first_leg(scenario, members, sites)
    began = time.perf_counter()
    scenario.solve(values, sites, variables=(), leg=leg)
    seconds = (time.perf_counter() - began) * columns / _TRIAL_COLUMNS
    return pays(seconds / _TRIAL_DOUBT, cores)


@dataclass
class _Shared:
    """An argument of many tasks, and its stand-in on the cluster once it has been sent there.

    It is sent as it was ``pickled`` before any task used it. Tasks fill its caches, and not all of those can travel.
    """

    item: object
    pickled: bytes
    sent: object = None


class PacedTasks(Tasks):
    """Runs tasks in this process, until the rest is worth a cluster of ``cores``, which ``start`` then gives."""

    def __init__(self, stop: threading.Event, tracker: Tracker, cores: int, start: Callable[[], DaskTasks]) -> None:
        super().__init__(stop)
        self._cores = cores
        self._tracker = tracker
        self._start = start
        self._cluster: DaskTasks | None = None
        self._spent = 0.0  # seconds, on tasks beside which others could have run

    def __len__(self) -> int:
        return super().__len__() if self._cluster is None else len(self._cluster)

    @property
    def cores(self) -> int:
        """The cluster's cores, even before it is started, so that the work is cut into enough tasks."""
        return self._cores

    @property
    def is_full(self) -> bool:
        return len(self) > 2 * self.cores if self._cluster is None else self._cluster.is_full

    @property
    def client(self) -> Client:
        """The client of the cluster, which must have been started."""
        assert self._cluster is not None
        return self._cluster.client

    def share(self, item: object) -> object:
        return _Shared(item, pickle.dumps(item))

    def submit(self, tag: Any, function: Callable[..., Any], *arguments: Any, urgent: bool = False) -> None:
        if self._cluster is None:
            super().submit(tag, function, *arguments, urgent=urgent)
        else:
            self._cluster.submit(tag, function, *map(self._as_argument, arguments), urgent=urgent)

    def collect(self) -> tuple[Any, Any]:
        self._check_stop()
        if self._cluster is None and self._is_worth_a_cluster():
            self._cluster = self._start()
            while self._waiting:
                task = self._waiting.popleft()
                self.submit(task.tag, task.function, *task.arguments)
        if self._cluster is not None:
            return self._cluster.collect()
        first = self._waiting[0]
        first.arguments = tuple(map(self._as_argument, first.arguments))
        began = time.monotonic()
        collected = super().collect()
        if self._waiting:
            self._spent += time.monotonic() - began
        return collected

    def _is_worth_a_cluster(self) -> bool:
        if len(self._waiting) < 2 or self._spent < _SETTLED_SECONDS:
            return False
        progress = self._tracker.now
        # Work of unknown length, such as a search, is taken to need as long again as it has so far.
        seconds_left = progress.seconds_left if progress.total else self._spent
        return pays(seconds_left or 0.0, min(self.cores, len(self._waiting)))

    def _as_argument(self, argument: object) -> object:
        if not isinstance(argument, _Shared):
            return argument
        if self._cluster is None:
            return argument.item
        if argument.sent is None:
            argument.sent = self._cluster.share(pickle.loads(argument.pickled))
        return argument.sent
