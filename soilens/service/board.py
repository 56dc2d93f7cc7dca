"""Reach the job board on a scheduler, putting it and the dashboard's page there on first use."""

import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any, cast

from distributed import Client, Scheduler

from soilens._version import __version__
from soilens.engine.jobs import JobBoard
from soilens.engine.resources import Resources
from soilens.errors import InputError, Interrupted

_REPORT_SECONDS = 0.5


def board_of(scheduler: Scheduler) -> JobBoard:
    """A scheduler's job board, which is put there with the page on first use. Call this on the scheduler."""
    if JobBoard.name not in scheduler.plugins:
        from soilens.dashboard import attach

        board = JobBoard()
        scheduler.add_plugin(board, name=JobBoard.name)
        attach(scheduler, board)
    return cast(JobBoard, scheduler.plugins[JobBoard.name])


def ask(client: Client, method: str, *arguments: Any, **keywords: Any) -> Any:
    """Call a method of the `JobBoard` on a client's scheduler, and return what it returns."""
    return client.run_on_scheduler(_call, __version__, method, arguments, keywords)


def page_link(client: Client) -> str | None:
    """The address of the soilens page on a client's dashboard, or None if it has no dashboard."""
    link = client.dashboard_link
    if not link:
        return None
    root = link.removesuffix("/status")
    prefix = client.run_on_scheduler(_prefix)  # Dask's link lacks it, unless the user's template has it
    return f"{root.removesuffix(prefix)}{prefix}/soilens"


def ending(error: BaseException | None, cancelled: bool) -> dict[str, str]:
    """The ``state`` and ``error`` to record for a job that has ended with this error, or without one."""
    if error is None:
        return {"state": "finished"}
    if cancelled or isinstance(error, KeyboardInterrupt):
        return {"state": "cancelled"}
    expected = isinstance(error, InputError | Interrupted | OSError)
    return {"state": "failed", "error": str(error) if expected else f"{type(error).__name__}: {error}"}


@contextmanager
def announced(title: str, store: str, resources: Resources, client: Client) -> Iterator[None]:
    """Keep the scheduler's record of a run that this process drives, and let `cancel` stop it."""
    number = ask(client, "add", title, store, client.id)
    ended = threading.Event()
    resources.tracker.show_dashboard(page_link(client))

    def report() -> None:
        with suppress(Exception):  # the run itself notices a lost scheduler
            while not ended.wait(_REPORT_SECONDS):
                asked_to_stop = ask(client, "update", number, progress=resources.tracker.now)
                if asked_to_stop:
                    resources.stop.set()

    threading.Thread(target=report, name="soilens-report", daemon=True).start()
    failure: BaseException | None = None
    try:
        yield
    except BaseException as error:
        failure = error
        raise
    finally:
        ended.set()
        if client.status == "running":
            outcome = ending(failure, cancelled=resources.stop.is_set())
            with suppress(OSError):
                ask(client, "update", number, progress=resources.tracker.now, **outcome)


def _prefix(dask_scheduler: Scheduler) -> str:
    from soilens.dashboard.server import prefix_of

    return prefix_of(dask_scheduler)


def _call(
    version: str, method: str, arguments: tuple[Any, ...], keywords: dict[str, Any], dask_scheduler: Scheduler
) -> Any:
    """The scheduler's side of `ask`. Dask fills in the argument named ``dask_scheduler``."""
    if version != __version__:
        raise InputError(
            f"the scheduler has soilens {__version__} and this process {version}; install the same everywhere"
        )
    return getattr(board_of(dask_scheduler), method)(*arguments, **keywords)
