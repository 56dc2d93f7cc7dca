"""The record of a run on a cluster, and the scheduler plugin that keeps these records."""

import itertools
import threading
import time
from dataclasses import dataclass, field, replace
from typing import Any, Literal

from distributed import SchedulerPlugin

from soilens.engine.progress import Progress
from soilens.errors import InputError

State = Literal["running", "finished", "failed", "cancelled", "stopped"]
_KEPT = 200


@dataclass(frozen=True)
class Job:
    """A study being run into ``store``. It is ``stopped`` if the process that drove it went away.

    ``submitted`` is in seconds since 1970, and ``error`` says why it failed.
    """

    id: int
    title: str
    store: str
    state: State = "running"
    progress: Progress = field(default_factory=lambda: Progress("starting"))
    error: str | None = None
    submitted: float = field(default_factory=time.time)


class JobBoard(SchedulerPlugin):
    """Lives on the scheduler. It only keeps records: Dask schedules the tasks, and stores hold all that lasts."""

    name = "soilens-jobs"

    def __init__(self) -> None:
        self.jobs: dict[int, Job] = {}
        self.stops: dict[int, threading.Event] = {}
        self._clients: dict[int, str | None] = {}
        self._numbers = itertools.count(1)

    def add(self, title: str, store: str, client: str | None = None) -> int:
        """``client`` is the Dask client that drives the job, unless the scheduler does."""
        number = next(self._numbers)
        self.jobs[number], self.stops[number], self._clients[number] = (
            Job(number, title, store),
            threading.Event(),
            client,
        )
        for old in [job.id for job in self.jobs.values() if job.state != "running"][:-_KEPT]:
            del self.jobs[old], self.stops[old], self._clients[old]
        return number

    def update(self, number: int, **changes: Any) -> bool:
        """Change a job's record, and return whether it has been asked to stop."""
        self.jobs[number] = replace(self.jobs[number], **changes)
        return self.stops[number].is_set()

    def listing(self) -> list[Job]:
        return list(self.jobs.values())

    def cancel(self, number: int) -> None:
        if number not in self.jobs:
            raise InputError(f"this scheduler has no job {number}; `soilens jobs` lists them")
        self.stops[number].set()

    def remove_client(self, scheduler: Any, client: str) -> None:
        for number, owner in self._clients.items():
            if owner == client and self.jobs[number].state == "running":
                self.update(number, state="stopped")

    async def before_close(self) -> None:
        for stop in self.stops.values():
            stop.set()
