"""What every command that solves columns does around the work: connect, show progress, and sum up."""

from collections.abc import Callable
from contextlib import ExitStack
from pathlib import Path
from typing import TypeVar

import typer

import soilens
from soilens.cli.screen import command, complain, how_to_resume, say
from soilens.errors import InputError, Interrupted

Result = TypeVar("Result")


def run_with_progress(
    start: Callable[..., Result], store: str | None, workers: int | None, scheduler: str | None, tls: Path | None
) -> Result:
    """Do a command's work on this machine or on a scheduler, show its progress, and end with 130 on Ctrl-C.

    ``start`` does the work, and takes the keywords ``client``, ``workers`` and ``progress`` of `soilens.run`.
    ``store`` is None if it keeps nothing.
    """
    if workers is not None and scheduler is not None:
        raise InputError("give --workers or --scheduler, not both")
    try:
        from soilens.cli.progress import progress_display

        with ExitStack() as stack:
            client = stack.enter_context(soilens.connect(scheduler, tls)) if scheduler else None
            listener = stack.enter_context(progress_display())
            return start(client=client, workers=workers, progress=listener)
    except KeyboardInterrupt:
        if store is None:
            complain("\nStopped", "nothing is kept. With -o STORE, a run can be resumed.")
        else:
            complain("\nStopped", f"what was finished is kept. {how_to_resume()}")
        raise typer.Exit(130) from None


def run_and_show(
    start: Callable[..., object], store: str, workers: int | None, scheduler: str | None, tls: Path | None
) -> None:
    """Fill a store as `run_with_progress` does, print its summary, and end with 3 if any column or solve failed."""
    try:
        run_with_progress(start, store, workers, scheduler, tls)
    except (PermissionError, NotADirectoryError, FileExistsError):
        raise  # a wrong path, which running again would not mend
    except Interrupted:
        raise
    except OSError as error:
        raise Interrupted(f"cannot write to {store}: {error.strerror or error}") from error
    summary = soilens.status(store)
    say(f"\n{summary!r}")
    say(f"\nNext: {command('report', store)}\nOr in Python: soilens.open({store!r})")
    raise typer.Exit(3 if summary.failed else 0)
