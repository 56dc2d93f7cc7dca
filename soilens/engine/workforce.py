"""Follow the workers of a cluster, and say so when none of them can make progress."""

from __future__ import annotations

import random
import time
import warnings
from collections.abc import Collection
from typing import TYPE_CHECKING

from soilens.engine.progress import Tracker
from soilens.errors import InputWarning

if TYPE_CHECKING:
    from distributed import Client, Scheduler

LOOK_SECONDS = 2.0
PATIENCE_SECONDS = 10.0
"""Before a stall gets a warning. Workers take some seconds to start, and a pause may pass."""
_CANDIDATES = 4  # workers that are named for a task's next try
_NO_WORKERS = "the cluster has no workers"
_ALL_PAUSED = "all workers are paused for lack of memory"
_ADVICE = {
    _NO_WORKERS: "The run waits until one joins; if some should have, see their logs or the queue of their jobs",
    _ALL_PAUSED: (
        "The run waits, and they may never resume. Start workers with a higher --memory-limit, such as 2GiB: without "
        "one, Dask gives each thread only one core's share of the memory"
    ),
}


class Workforce:
    """The workers of a client's cluster. ``cores`` counts the threads of those that are not paused."""

    def __init__(self, client: Client, tracker: Tracker) -> None:
        self.cores = 0
        self._client = client
        self._tracker = tracker
        self._looked_at = -float("inf")
        self._stalled_since: float | None = None
        self._warned_of: str | None = None

    def look(self) -> None:
        """Ask the scheduler, unless that has just been done. Raises `OSError` if it is lost."""
        now = time.monotonic()
        if now - self._looked_at < LOOK_SECONDS:
            return
        self._looked_at = now
        self.cores, paused = self._client.run_on_scheduler(_census)
        if self.cores:
            self._stalled_since = self._warned_of = None
            self._tracker.show_stall(None)
            return
        reason = _ALL_PAUSED if paused else _NO_WORKERS
        self._tracker.show_stall(reason)
        if self._stalled_since is None:
            self._stalled_since = now
        if now - self._stalled_since >= PATIENCE_SECONDS and reason != self._warned_of:
            self._warned_of = reason
            warnings.warn(f"{reason}. {_ADVICE[reason]}", InputWarning, stacklevel=2)

    def others_than(self, workers: Collection[str | None]) -> list[str]:
        """The addresses of a few workers that can work and are not among these."""
        return self._client.run_on_scheduler(_some_others, set(workers))


def _census(dask_scheduler: Scheduler) -> tuple[int, int]:
    """On the scheduler: the threads of the workers that run, and the number of workers that are paused."""
    threads = sum(worker.nthreads for worker in dask_scheduler.running)
    return threads, sum(worker.status.name == "paused" for worker in dask_scheduler.workers.values())


def _some_others(workers: set[str | None], dask_scheduler: Scheduler) -> list[str]:
    others = [worker.address for worker in dask_scheduler.running if worker.address not in workers]
    return random.sample(others, min(len(others), _CANDIDATES))
