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

from soilens._version import __version__
from soilens.errors import InputError, Interrupted

if TYPE_CHECKING:
    from distributed import Client, Future

T = TypeVar("T")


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

    def share(self, item: Any) -> Any:
        """A stand-in for a large argument of many tasks, so that it travels to each worker once."""
        return item

    def submit(self, tag: Any, function: Callable[..., Any], *arguments: Any) -> None:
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
        self._waiting.clear()

    def _check_stop(self) -> None:
        if self._stop.is_set():
            raise Interrupted("the run was cancelled")


class DaskTasks(Tasks):
    def __init__(self, stop: threading.Event, client: Client) -> None:
        super().__init__(stop)
        self.client = client
        self._running: dict[Future, Any] = {}
        self._finished: queue.SimpleQueue[Future] = queue.SimpleQueue()
        self._counted = -float("inf")
        self._watch()

    def __len__(self) -> int:
        return len(self._running)

    def share(self, item: Any) -> Any:
        # A task, since scattered data is lost with its worker.
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Sending large graph")
            return self.client.submit(_unpack, __version__, pickle.dumps(item), key=f"study-{uuid.uuid4().hex}")

    def submit(self, tag: Any, function: Callable[..., Any], *arguments: Any) -> None:
        self._watch()
        future = self.client.submit(
            _call, __version__, function, *arguments, key=f"{function.__name__}-{uuid.uuid4().hex}"
        )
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

    def _watch(self) -> None:
        """Notice a request to stop, a lost scheduler, and workers that have joined or left."""
        self._check_stop()
        if self.client.status != "running":
            raise Interrupted("the scheduler was lost")
        if time.monotonic() - self._counted > 2:
            self._counted = time.monotonic()
            try:
                self.cores = max(sum(self.client.nthreads().values()), 1)
            except OSError as error:
                raise Interrupted("the scheduler was lost") from error


def _require_version(version: str) -> None:
    if version != __version__:
        raise InputError(f"a worker has soilens {__version__} and this run has {version}; install the same everywhere")


def _unpack(version: str, pickled: bytes) -> Any:
    _require_version(version)
    return pickle.loads(pickled)


def _call(version: str, function: Callable[..., Any], *arguments: Any) -> Any:
    _require_version(version)
    return function(*arguments)
