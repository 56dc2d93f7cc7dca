"""Commands that take a study."""

from contextlib import ExitStack
from pathlib import Path
from typing import Annotated

import typer

import soilens
from soilens.cli import options
from soilens.cli.screen import command, complain, say, table
from soilens.errors import InputError, Interrupted


def example(
    name: Annotated[str | None, typer.Argument(help="Leave out to list them.", show_default=False)] = None,
    folder: Annotated[Path, typer.Argument()] = Path(),
) -> None:
    """List the examples, or copy one out with its data."""
    if name is None:
        titles = soilens.list_examples()
        width = max(map(len, titles.values()))
        say(table([[name, title.ljust(width)] for name, title in titles.items()]))
        say(f"\nNext: {command('example', 'hupsel')}")
        return
    study = soilens.example(name, folder)
    say(f"Wrote {study}\nNext: {command('run', study, '-o', study.with_suffix('.zarr'))}")


def check(study: options.StudyFile, changes: options.Changes = None) -> None:
    """Validate a study, show how its inputs were read, and estimate its time and size."""
    say(str(soilens.check(options.load_study(study, changes))))
    sets = [word for change in changes or () for word in ("--set", change)]
    say(f"\nNext: {command('run', study, '-o', study.with_suffix('.zarr'), *sets)}")


def run(
    study: options.StudyFile,
    store: options.Output,
    workers: options.Workers = None,
    scheduler: options.Scheduler = None,
    tls: options.Tls = None,
    changes: options.Changes = None,
    block_size: Annotated[int | None, typer.Option(metavar="N", help="Columns per task in a new store.")] = None,
) -> None:
    """Run a study into a store. Run it again to resume, or to add members or draws."""
    if workers is not None and scheduler is not None:
        raise InputError("give --workers or --scheduler, not both")
    try:
        loaded = options.load_study(study, changes)
        from soilens.cli.progress import progress_display

        with ExitStack() as stack:
            client = stack.enter_context(soilens.connect(scheduler, tls)) if scheduler else None
            listener = stack.enter_context(progress_display())
            soilens.run(loaded, store, client, workers=workers, block_size=block_size, progress=listener)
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
