"""Start a cluster on this machine, and check that the workers of any cluster can do the work."""

import logging
import signal
import sys
import warnings
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from importlib.machinery import ModuleSpec
from typing import Any

import dask
from distributed import Client, LocalCluster

from soilens._version import NUMERICS, __version__
from soilens.errors import InputError
from soilens.store.claim import Claim

LOOPBACK = "127.0.0.1"
# More threads in one process would queue for Python's lock between kernels; more processes cost 200 MB each.
_MAX_THREADS = 4
_ONE_THREAD_UP_TO = 16  # cores
# Dask's defaults suit many small tasks. Ours are few and long, and each needs the same large arrays as the last.
_FOR_LONG_TASKS = {
    "distributed.nanny.pre-spawn-environ.MALLOC_TRIM_THRESHOLD_": 2**28,
    "distributed.nanny.pre-spawn-environ.MALLOC_MMAP_THRESHOLD_": 2**25,
    "distributed.worker.profile.enabled": False,
    "distributed.worker.memory.monitor-interval": "1s",
    "distributed.admin.tick.interval": "500ms",
    "distributed.admin.system-monitor.interval": "2s",
    "distributed.admin.system-monitor.gil.enabled": False,
}


@contextmanager
def local_client(cores: int, **options: Any) -> Iterator[Client]:
    """A cluster of worker processes that listens on loopback only. ``options`` go to `LocalCluster`."""
    threads = _threads_per_worker(cores)
    defaults = {"host": LOOPBACK, "dashboard_address": f"{LOOPBACK}:8787", "silence_logs": logging.CRITICAL}
    with ExitStack() as stack:
        stack.enter_context(dask.config.set(_FOR_LONG_TASKS))
        stack.enter_context(_script_hidden_from_workers())
        with warnings.catch_warnings(), _interrupts_held():
            warnings.filterwarnings("ignore", "Port .* is already in use")
            cluster = LocalCluster(n_workers=cores // threads, threads_per_worker=threads, **defaults | options)
            stack.enter_context(cluster)
            client = stack.enter_context(Client(cluster, set_as_default=False))
        yield client


def check_workers(client: Client, claim: Claim) -> None:
    """Refuse workers that lack this release of soilens and its numerics, or do not see the store.

    Each task checks again, since workers may join later.
    """

    # Nested, so that it travels by value and runs where soilens is missing.
    def installed() -> tuple[str, dict[str, int] | None]:
        import importlib

        try:
            release = importlib.import_module("soilens").__version__
        except ImportError:
            return "no soilens", None
        return f"soilens {release}", getattr(importlib.import_module("soilens._version"), "NUMERICS", None)

    for worker, (release, numerics) in client.run(installed, on_error="ignore").items():
        if release != f"soilens {__version__}":
            raise InputError(f"worker {worker} has {release}, and this run needs soilens {__version__} everywhere")
        if numerics != NUMERICS:
            raise InputError(f"worker {worker} has {release} with other numerics; install the same everywhere")
    for worker, problem in client.run(_problem_with, claim, on_error="ignore").items():
        if problem:
            raise InputError(f"worker {worker}: {problem}")


def _threads_per_worker(cores: int) -> int:
    if cores <= _ONE_THREAD_UP_TO:
        return 1
    return max(threads for threads in range(1, _MAX_THREADS + 1) if cores % threads == 0)


def _problem_with(claim: Claim) -> str | None:
    """Why this process cannot write to the store, if it cannot."""
    try:
        claim.confirm()
    except Exception as error:  # each kind of file system has errors of its own
        return str(error)
    return None


@contextmanager
def _script_hidden_from_workers() -> Iterator[None]:
    """Keep new processes from importing the user's script, which then needs no ``if __name__`` guard."""
    script = sys.modules["__main__"]
    original = getattr(script, "__spec__", None)
    script.__spec__ = ModuleSpec("__main__", None)
    try:
        yield
    finally:
        script.__spec__ = original


@contextmanager
def _interrupts_held() -> Iterator[None]:
    """Hold back Ctrl-C. Workers inherit that, so it reaches only this process, which then stops them quietly."""
    if sys.platform == "win32":
        yield
        return
    _start_resource_tracker()  # starting it later would lift the mask
    before = signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT})
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, before)


def _start_resource_tracker() -> None:
    """Start Python's resource tracker without warnings.

    It would warn of the lock that Blosc leaves in a worker that was stopped in the middle of a task.
    """
    from multiprocessing import resource_tracker

    sys.warnoptions.append("ignore:resource_tracker")  # the new process is started with these
    try:
        resource_tracker.ensure_running()
    finally:
        sys.warnoptions.pop()
