"""Commands that take a study."""

from functools import partial
from pathlib import Path
from typing import Annotated

import typer

import soilens
from soilens.cli import options
from soilens.cli.running import run_and_show
from soilens.cli.screen import command, say, show
from soilens.display.blocks import Facts, Text


def example(
    name: Annotated[str | None, typer.Argument(help="Leave out to list them.", show_default=False)] = None,
    folder: Annotated[Path, typer.Argument()] = Path(),
) -> None:
    """List the examples, or copy one out with its data."""
    from soilens.examples import data_names

    if name is None:
        show(Facts({name: [title] for name, title in soilens.list_examples().items()}))
        say(f"\nNext: {command('example', 'hupsel')}")
        return
    study = soilens.example(name, folder)
    say(f"Wrote {study}")
    if data := data_names(name):
        show(Text([f"and beside it {', '.join(data)}"]))
    say(f"Next: {command('run', study, '-o', study.with_suffix('.zarr'))}")


def check(study: options.StudyFile, changes: options.Changes = None) -> None:
    """Validate a study, show how its inputs were read, and estimate its time and size."""
    say(repr(soilens.check(options.load_study(study, changes))))
    words = ["run", study, "-o", study.with_suffix(".zarr")]
    for change in changes or ():
        words += ["--set", change]
    say(f"\nNext: {command(*words)}")


def run(
    study: options.StudyFile,
    store: options.Output,
    workers: options.Workers = None,
    scheduler: options.Scheduler = None,
    tls: options.Tls = None,
    changes: options.Changes = None,
    block_size: Annotated[
        int | None, typer.Option(metavar="N", help="Columns, or draws, per chunk of a new store.")
    ] = None,
    overwrite: options.Overwrite = False,
) -> None:
    """Run a study into a store. Run it again to resume, or to add members, draws or days."""
    from soilens.service.run import run_into

    start = partial(run_into, options.load_study(study, changes), store, block_size=block_size, overwrite=overwrite)
    run_and_show(start, store, workers, scheduler, tls)
