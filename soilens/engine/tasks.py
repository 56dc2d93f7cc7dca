"""Run functions as Dask tasks, a bounded number at a time, or in this process where there is no cluster."""

from __future__ import annotations

import pickle
import queue
import threading
import time
import uuid
import warnings
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from typing import TYPE_CHECKING, Any, TypeVar

from soilens._version import NUMERICS, __version__
from soilens.errors import InputError, Interrupted

if TYPE_CHECKING:
    from distributed import Client, Future

T = TypeVar("T")
_COUNT_CORES_SECONDS = 2.0


class WorkerKilled(Exception):
    """Stands for the result of a task whose worker died every time that Dask tried it."""


class Tasks:
    """Runs each task in this process, when its result is asked for."""

    cores = 1

    def __init__(self, stop: threading.Event) -> None:
        self._stop = stop
        self._waiting: deque[tuple[Any, Callable[..., Any], tuple[Any, ...]]] = deque()

    def __len__(self) -> int:
        """The number of tasks whose results have not been collected."""
        return len(self._waiting)

    def share(self, item: object) -> object:
        """A stand-in for a large argument of many tasks, so that it travels to each worker once."""
        return item

    def submit(self, tag: Any, function: Callable[..., Any], *arguments: Any) -> None:
        """Start a task. ``tag`` comes back with its result."""
        self._waiting.append((tag, function, arguments))

    def collect(self) -> tuple[Any, Any]:
        """The tag and result of the next task to finish. The result may be a `WorkerKilled`; errors are raised."""
        self._check_stop()
        tag, function, arguments = self._waiting.popleft()
        return tag, function(*arguments)

    def map(self, function: Callable[..., Any], items: Iterable[T], *arguments: Any) -> Iterator[tuple[T, Any]]:
        """Each item with the result of ``function(*arguments, item)``, as they finish."""
        for item in items:
            self.submit(item, function, *arguments, item)
            while len(self) > 2 * self.cores:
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
    """Runs tasks on the workers of a Dask cluster."""

    def __init__(self, stop: threading.Event, client: Client) -> None:
        super().__init__(stop)
        self.client = client
        self._running: dict[Future, Any] = {}
        self._finished: queue.SimpleQueue[Future] = queue.SimpleQueue()
        self._cores_counted_at = -float("inf")
        self._watch()

    def __len__(self) -> int:
        return len(self._running)

    def share(self, item: object) -> object:
        # A task, since scattered data is lost with its worker.
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Sending large graph")
            return self._send("study", pickle.loads, pickle.dumps(item))

    def submit(self, tag: Any, function: Callable[..., Any], *arguments: Any) -> None:
        self._watch()
        future = self._send(function.__name__, function, *arguments)
        self._running[future] = tag
        future.add_done_callback(self._finished.put)

    def collect(self) -> tuple[Any, Any]:
        from distributed import KilledWorker
        from distributed.client import FutureCancelledError

        while True:
            self._watch()
            try:
                future = self._finished.get(timeout=0.2)
            except queue.Empty:
                continue
            tag = self._running.pop(future)
            try:
                return tag, future.result()
            except KilledWorker:
                return tag, WorkerKilled()
            except FutureCancelledError as error:
                raise Interrupted("the scheduler was lost, or cancelled the tasks") from error
            finally:
                future.release()  # a future that is held runs again if its worker dies

    def close(self) -> None:
        if self._running and self.client.status == "running":
            self.client.cancel(list(self._running))
        self._running.clear()

    def _send(self, name: str, function: Callable[..., Any], *arguments: Any) -> Future:
        key = f"{name}-{uuid.uuid4().hex}"
        return self.client.submit(_call, _installation(), function, *arguments, key=key)

    def _watch(self) -> None:
        """Notice a request to stop, a lost scheduler, and workers that have joined or left."""
        self._check_stop()
        if self.client.status != "running":
            raise Interrupted("the scheduler was lost")
        if time.monotonic() - self._cores_counted_at > _COUNT_CORES_SECONDS:
            self._cores_counted_at = time.monotonic()
            try:
                self.cores = max(sum(self.client.nthreads().values()), 1)
            except OSError as error:
                raise Interrupted("the scheduler was lost") from error


def _installation() -> str:
    """The release of soilens in this process, with the revisions of its numerics."""
    return f"{__version__} (numerics {'.'.join(map(str, NUMERICS.values()))})"


def _call(needed: str, function: Callable[..., T], *arguments: Any) -> T:
    """Call a function on a worker, unless the worker has another soilens than the run."""
    if needed != _installation():
        raise InputError(
            f"a worker has soilens {_installation()} and this run has {needed}; install the same everywhere"
        )
    return function(*arguments)
