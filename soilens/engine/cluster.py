"""Start a cluster on this machine, connect to one elsewhere, and check that its workers can do the work."""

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

from soilens._version import __version__
from soilens.errors import InputError
from soilens.store.claim import Claim

LOOPBACK = "127.0.0.1"
# More threads in one process would queue for Python's lock between kernels; more processes cost 200 MB each.
_MAX_THREADS, _ONE_THREAD_UP_TO = 4, 16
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
    threads = max(n for n in range(1, _MAX_THREADS + 1) if cores % n == 0) if cores > _ONE_THREAD_UP_TO else 1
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
    """Before any work: every worker has this version of soilens and sees the store. Each task checks again."""

    # Nested, so that it travels by value and runs where soilens is missing.
    def installed_version() -> str:
        import importlib

        try:
            return f"soilens {importlib.import_module('soilens').__version__}"
        except ImportError:
            return "no soilens"

    for worker, found in client.run(installed_version, on_error="ignore").items():
        if found != f"soilens {__version__}":
            raise InputError(f"worker {worker} has {found}, and this run needs soilens {__version__} everywhere")
    for worker, problem in client.run(_problem_with, claim, on_error="ignore").items():
        if problem:
            raise InputError(f"worker {worker}: {problem}")


def _problem_with(claim: Claim) -> str | None:
    try:
        claim.confirm()
    except Exception as error:  # each kind of file system has errors of its own
        return str(error)
    return None


@contextmanager
def _script_hidden_from_workers() -> Iterator[None]:
    """Keep new processes from importing the user's script, which then needs no ``if __name__`` guard."""
    script = sys.modules["__main__"]
    original, script.__spec__ = getattr(script, "__spec__", None), ModuleSpec("__main__", None)
    try:
        yield
    finally:
        script.__spec__ = original


@contextmanager
def _interrupts_held() -> Iterator[None]:
    """Workers inherit this mask, so Ctrl-C reaches only this process, which then stops them quietly."""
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
    """Python's helper process would warn of the lock that Blosc leaves in a worker that was stopped mid-task."""
    from multiprocessing import resource_tracker

    sys.warnoptions.append("ignore:resource_tracker")  # the new process is started with these
    try:
        resource_tracker.ensure_running()
    finally:
        sys.warnoptions.pop()
