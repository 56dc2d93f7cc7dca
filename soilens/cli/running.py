"""What every command that fills a store does around the work: connect, show progress, and sum up."""

from collections.abc import Callable
from contextlib import ExitStack
from pathlib import Path

import typer

import soilens
from soilens.cli.screen import command, complain, say
from soilens.errors import InputError, Interrupted


def run_and_show(
    start: Callable[..., object], store: str, workers: int | None, scheduler: str | None, tls: Path | None
) -> None:
    """``start`` takes the keywords ``client``, ``workers`` and ``progress`` of `soilens.run`."""
    if workers is not None and scheduler is not None:
        raise InputError("give --workers or --scheduler, not both")
    try:
        from soilens.cli.progress import progress_display

        with ExitStack() as stack:
            client = stack.enter_context(soilens.connect(scheduler, tls)) if scheduler else None
            start(client=client, workers=workers, progress=stack.enter_context(progress_display()))
    except KeyboardInterrupt:
        complain("\nStopped", "what was finished is kept. Run the same command again to resume.")
        raise typer.Exit(130) from None
    except (PermissionError, NotADirectoryError, FileExistsError):
        raise
    except OSError as error:
        raise Interrupted(f"cannot write to {store}: {error.strerror or error}") from error
    from soilens.cli.summary import show_summary

    summary = soilens.status(store)
    say()
    show_summary(summary)
    say(f"\nNext: {command('report', store)}, or in Python: soilens.open({store!r})")
    raise typer.Exit(3 if summary.failed else 0)
