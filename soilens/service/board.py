"""Reach the job board on a scheduler, putting it and the dashboard's page there on first use."""

import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any

from distributed import Client

from soilens._version import __version__
from soilens.engine.jobs import JobBoard
from soilens.engine.resources import Resources
from soilens.errors import InputError, Interrupted

_REPORT_SECONDS = 0.5


def board_of(scheduler: Any) -> JobBoard:
    """Call on the scheduler."""
    if JobBoard.name not in scheduler.plugins:
        from soilens.dashboard import attach

        board = JobBoard()
        scheduler.add_plugin(board, name=JobBoard.name)
        attach(scheduler, board)
    return scheduler.plugins[JobBoard.name]


def ask(client: Client, method: str, *arguments: Any, **keywords: Any) -> Any:
    """Call a method of the scheduler's `JobBoard`."""
    return client.run_on_scheduler(_call, __version__, method, arguments, keywords)


def page_link(client: Client) -> str | None:
    link = client.dashboard_link
    return link and f"{link.removesuffix('/status')}/soilens"


def ending(error: BaseException | None, cancelled: bool) -> dict[str, Any]:
    """The last change to the record of a job that raised this error, or none."""
    if error is None:
        return {"state": "finished"}
    if cancelled or isinstance(error, KeyboardInterrupt):
        return {"state": "cancelled"}
    expected = isinstance(error, InputError | Interrupted | OSError)
    return {"state": "failed", "error": str(error) if expected else f"{type(error).__name__}: {error}"}


@contextmanager
def announced(title: str, store: str, resources: Resources, client: Client) -> Iterator[None]:
    """Keep the scheduler's record of a run that this process drives, and let `cancel` stop it."""
    number, ended = ask(client, "add", title, store, client.id), threading.Event()
    resources.tracker.show_dashboard(page_link(client))

    def report() -> None:
        with suppress(Exception):  # the run itself notices a lost scheduler
            while not ended.wait(_REPORT_SECONDS):
                if ask(client, "update", number, progress=resources.tracker.now):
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
            with suppress(OSError):
                ask(
                    client, "update", number, progress=resources.tracker.now, **ending(failure, resources.stop.is_set())
                )


def _call(version: str, method: str, arguments: Any, keywords: Any, dask_scheduler: Any) -> Any:
    if version != __version__:
        raise InputError(
            f"the scheduler has soilens {__version__} and this process {version}; install the same everywhere"
        )
    return getattr(board_of(dask_scheduler), method)(*arguments, **keywords)
