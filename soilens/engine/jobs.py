"""The record of a run on a cluster, and the scheduler plugin that keeps these records."""

import itertools
import threading
import time
from dataclasses import dataclass, field, replace
from typing import Any, Literal

from distributed import Scheduler, SchedulerPlugin

from soilens.engine.progress import Progress
from soilens.errors import InputError

State = Literal["running", "finished", "failed", "cancelled", "stopped"]
_KEPT = 200  # records of jobs that have ended


@dataclass(frozen=True)
class Job:
    """The record of a study that is being run on a cluster, or has been.

    Attributes
    ----------
    id, title, store
        Its number on the scheduler, its study's title, and the URL of its store.
    state
        ``running``, ``finished``, ``failed``, ``cancelled``, or ``stopped`` if the process that drove it went away.
    progress
        How far it is.
    error
        Why it failed.
    submitted
        When it began, in seconds since 1970.
    """

    id: int
    title: str
    store: str
    state: State = "running"
    progress: Progress = field(default_factory=lambda: Progress("starting"))
    error: str | None = None
    submitted: float = field(default_factory=time.time)


class JobBoard(SchedulerPlugin):
    """A scheduler's records of its jobs. It does no more: Dask schedules the tasks, and stores hold all that lasts."""

    name = "soilens-jobs"

    def __init__(self) -> None:
        self.jobs: dict[int, Job] = {}
        self.stops: dict[int, threading.Event] = {}
        self._clients: dict[int, str | None] = {}
        self._numbers = itertools.count(1)

    def add(self, title: str, store: str, client: str | None = None) -> int:
        """Record a new job and return its number. ``client`` is the Dask client that drives it, if any does."""
        number = next(self._numbers)
        self.stops[number] = threading.Event()
        self._clients[number] = client
        self.jobs[number] = Job(number, title, store)
        ended = [job.id for job in self.jobs.values() if job.state != "running"]
        for old in ended[:-_KEPT]:
            del self.jobs[old], self.stops[old], self._clients[old]
        return number

    def update(self, number: int, **changes: Any) -> bool:
        """Change a job's record, and return whether it has been asked to stop."""
        self.jobs[number] = replace(self.jobs[number], **changes)
        return self.stops[number].is_set()

    def listing(self) -> list[Job]:
        """Every record, oldest first."""
        return list(self.jobs.values())

    def cancel(self, number: int) -> None:
        """Ask a job to stop."""
        if number not in self.jobs:
            raise InputError(f"this scheduler has no job {number}; `soilens jobs` lists them")
        self.stops[number].set()

    def remove_client(self, scheduler: Scheduler, client: str) -> None:
        """Mark the jobs of a client that has gone as stopped. Dask calls this."""
        for number, owner in self._clients.items():
            if owner == client and self.jobs[number].state == "running":
                self.update(number, state="stopped")

    async def before_close(self) -> None:
        """Ask every job to stop. Dask calls this."""
        for stop in self.stops.values():
            stop.set()
