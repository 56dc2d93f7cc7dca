"""Run functions as Dask tasks, a bounded number at a time, or in this process where there is no cluster."""

from __future__ import annotations

import asyncio
import concurrent.futures
import pickle
import queue
import threading
import time
import uuid
import warnings
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, TypeAlias, TypeVar

from soilens._version import NUMERICS, __version__
from soilens.engine.backlog import Backlog
from soilens.engine.progress import Tracker
from soilens.engine.retries import PASSING, Failure, pause_after
from soilens.engine.workforce import Workforce
from soilens.errors import InputError, Interrupted

if TYPE_CHECKING:
    from distributed import Client, Future

T = TypeVar("T")
_Fetch: TypeAlias = "concurrent.futures.Future[tuple[Any, float]]"  # of what a task has returned
_WAKE_SECONDS = 0.2


class WorkerKilled(Exception):
    """Stands for the result of a task whose worker died every time that Dask tried it."""


@dataclass
class _Task:
    """A call with its tag, and the `Failure` of each try so far."""

    tag: Any
    function: Callable[..., Any]
    arguments: tuple[Any, ...]
    is_urgent: bool = False
    failures: list[Failure] = field(default_factory=list)


class Tasks:
    """Runs each task in this process, when its result is asked for.

    A task that cannot read or write is tried again (see `retries`), so every task must be safe to run twice.
    """

    def __init__(self, stop: threading.Event) -> None:
        self._stop = stop
        self._waiting: deque[_Task] = deque()

    def __len__(self) -> int:
        """The number of tasks whose results have not been collected."""
        return len(self._waiting)

    @property
    def cores(self) -> int:
        """How many tasks can run at once, and at least 1."""
        return 1

    @property
    def is_full(self) -> bool:
        """Whether to collect a result before submitting more."""
        return len(self) >= 2

    def share(self, item: object) -> object:
        """A stand-in for a large argument of many tasks, so that it travels to each worker once."""
        return item

    def submit(self, tag: Any, function: Callable[..., Any], *arguments: Any, urgent: bool = False) -> None:
        """Start a task, before those that wait if it is ``urgent``. ``tag`` comes back with its result."""
        self._waiting.insert(0 if urgent else len(self._waiting), _Task(tag, function, arguments))

    def collect(self) -> tuple[Any, Any]:
        """The tag and result of the next task to finish. The result may be a `WorkerKilled`; errors are raised."""
        task = self._waiting.popleft()
        while True:
            self._check_stop()
            try:
                return task.tag, task.function(*task.arguments)
            except PASSING as error:
                task.failures.append(Failure(error))
            self._stop.wait(pause_after(task.failures))

    def map(self, function: Callable[..., Any], items: Iterable[Any], *arguments: Any) -> Iterator[tuple[Any, Any]]:
        """Each item with the result of ``function(*arguments, item)`` as they finish, among other tasks' results."""
        for item in items:
            self.submit(item, function, *arguments, item)
            while self.is_full:
                yield self.collect()
        while len(self):
            yield self.collect()

    def close(self) -> None:
        """Drop the tasks that have not been collected."""
        self._waiting.clear()

    def _check_stop(self) -> None:
        if self._stop.is_set():
            raise Interrupted("the run was cancelled")


class DaskTasks(Tasks):
    """Runs tasks on the workers of a Dask cluster. ``tracker`` is told while none of them can work."""

    def __init__(self, stop: threading.Event, client: Client, tracker: Tracker | None = None) -> None:
        super().__init__(stop)
        self.client = client
        self._workforce = Workforce(client, tracker or Tracker())
        self._backlog = Backlog()
        self._running: dict[_Fetch, tuple[Future, _Task]] = {}
        self._resting: list[tuple[float, _Task]] = []  # each with the time of its next try
        self._finished: queue.SimpleQueue[_Fetch] = queue.SimpleQueue()
        self._watch()

    def __len__(self) -> int:
        return len(self._running) + len(self._resting)

    @property
    def cores(self) -> int:
        return max(self._workforce.cores, 1)

    @property
    def is_full(self) -> bool:
        # Results go first: they may have to be written, and a long run of submissions would hold up the progress.
        has_results = len(self) >= 2 * self.cores and not self._finished.empty()
        return has_results or len(self) >= self._backlog.wanted(self.cores)

    def share(self, item: object) -> object:
        # A task, since scattered data is lost with its worker.
        return self._send("study", _unpacked, pickle.dumps(item))

    def submit(self, tag: Any, function: Callable[..., Any], *arguments: Any, urgent: bool = False) -> None:
        self._watch()
        self._start(_Task(tag, function, arguments, urgent))

    def collect(self) -> tuple[Any, Any]:
        while True:
            self._watch()
            self._start_rested()
            try:
                fetch = self._finished.get(timeout=_WAKE_SECONDS)
            except queue.Empty:
                continue
            _, task = self._running.pop(fetch)
            result, seconds = fetch.result()
            if not isinstance(result, Failure):
                if seconds and not task.is_urgent:
                    self._backlog.note(seconds)
                return task.tag, result
            task.failures.append(result)
            self._resting.append((time.monotonic() + pause_after(task.failures), task))

    def close(self) -> None:
        if self._running and self.client.status == "running":
            self.client.cancel([future for future, _ in self._running.values()])
        self._running.clear()
        self._resting.clear()

    def _start(self, task: _Task) -> None:
        options: dict[str, Any] = {}
        if task.failures:
            # The fault may be one worker's own, such as a disk that it has lost.
            if others := self._workforce.others_than({failure.worker for failure in task.failures}):
                options = {"workers": others, "allow_other_workers": True}
        elif not task.is_urgent:
            options = {"priority": self._backlog.priority(len(self), self.cores)}  # below Dask's default
        future = self._send(task.function.__name__, _call, task.function, *task.arguments, **options)
        # In the client's own thread, since a result that is lost with its worker takes as long again to come.
        client_loop: Any = self.client.loop
        fetch = asyncio.run_coroutine_threadsafe(_result_of(self.client, future), client_loop.asyncio_loop)
        self._running[fetch] = future, task
        fetch.add_done_callback(self._finished.put)

    def _start_rested(self) -> None:
        """Try again the tasks whose pause is over, before any that wait."""
        now = time.monotonic()
        rested = [task for until, task in self._resting if until <= now]
        self._resting = [(until, task) for until, task in self._resting if until > now]
        for task in rested:
            self._start(task)

    def _send(self, name: str, function: Callable[..., Any], *arguments: Any, **options: Any) -> Future:
        """Have Dask call a function with this run's `_installation` and the arguments."""
        key = f"{name}-{uuid.uuid4().hex}"
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Sending large graph")
            return self.client.submit(function, _installation(), *arguments, key=key, **options)

    def _watch(self) -> None:
        """Notice a request to stop, a lost scheduler, and workers that have joined, left or paused."""
        self._check_stop()
        if self.client.status != "running":
            raise Interrupted("the scheduler was lost")
        try:
            self._workforce.look()
        except OSError as error:
            raise Interrupted("the scheduler was lost") from error


async def _result_of(client: Client, future: Future) -> tuple[Any, float]:
    """What `_call` has returned, or a `WorkerKilled` and no seconds."""
    from distributed import KilledWorker
    from distributed.client import FutureCancelledError

    try:
        return await client.gather(future, asynchronous=True)
    except KilledWorker:
        return WorkerKilled(), 0.0
    except (FutureCancelledError, OSError) as error:
        raise Interrupted("the scheduler was lost, or cancelled the tasks") from error
    finally:
        future.release()  # a future that is held runs again if its worker dies


def _installation() -> str:
    """The release of soilens in this process, with the revisions of its numerics."""
    return f"{__version__} (numerics {'.'.join(map(str, NUMERICS.values()))})"


def _require(needed: str) -> None:
    """Refuse to work on a worker that has another soilens than the run."""
    if needed != _installation():
        raise InputError(
            f"a worker has soilens {_installation()} and this run has {needed}; install the same everywhere"
        )


def _unpacked(needed: str, pickled: bytes) -> object:
    _require(needed)
    return pickle.loads(pickled)


def _call(needed: str, function: Callable[..., T], *arguments: Any) -> tuple[T | Failure, float]:
    """Call a function on a worker, and return its result or `Failure` with the seconds that it took."""
    from distributed import get_worker

    _require(needed)
    began = time.monotonic()
    try:
        return function(*arguments), time.monotonic() - began
    except PASSING as error:
        return Failure(error, get_worker().address), 0.0
