"""``soilens upscale``: the single soil that behaves like a study's field."""

from contextlib import ExitStack
from typing import Annotated

import typer

import soilens
from soilens.cli import options
from soilens.cli.screen import say

Match = Annotated[
    str | None,
    typer.Option(
        metavar="OUTPUT",
        help="Fit one soil to this mean: drainage (the default for Richards), transpiration, runoff, moisture, ...",
    ),
]
Ensemble = Annotated[
    str | None,
    typer.Option("-o", "--store", metavar="STORE", help="Read the ensemble from this store, or run it into it."),
]


def upscale(
    study: options.StudyFile,
    store: Ensemble = None,
    match: Match = None,
    workers: options.Workers = None,
    scheduler: options.Scheduler = None,
    tls: options.Tls = None,
    changes: options.Changes = None,
) -> None:
    """Find the field's effective parameters, and how wrong each simple average would be."""
    loaded = options.load_study(study, changes)
    from soilens.cli.progress import progress_display

    with ExitStack() as stack:
        client = stack.enter_context(soilens.connect(scheduler, tls)) if scheduler else None
        listener = stack.enter_context(progress_display())
        found = soilens.upscale(loaded, store, client, match=match, workers=workers, progress=listener)
    say(f"\n{found}")
    raise typer.Exit(3 if found.failed else 0)
