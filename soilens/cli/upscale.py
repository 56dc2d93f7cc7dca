"""``soilens upscale``: the single soil that behaves like a study's field."""

from functools import partial
from typing import Annotated

import typer

import soilens
from soilens.cli import options
from soilens.cli.running import run_with_progress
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
    start = partial(soilens.upscale, options.load_study(study, changes), store, match=match)
    found = run_with_progress(start, store, workers, scheduler, tls)
    say(f"\n{found!r}")
    raise typer.Exit(3 if found.failed else 0)
