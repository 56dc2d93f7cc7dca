"""Commands that take a store."""

import sys
import time
from pathlib import Path
from typing import Annotated, Any, cast

import typer

import soilens
from soilens.cli import options
from soilens.cli.screen import say

_CLEAR_SCREEN = "\033[H\033[J"
_WATCH_SECONDS = 3
_PROBLEMS_SHOWN = 20


def status(
    store: options.Store,
    watch: Annotated[bool, typer.Option("--watch", help="Repeat until the run has ended.")] = False,
) -> None:
    """Show how far a store is and what it says, also during a run."""
    while True:
        summary = soilens.status(store)
        if watch and sys.stdout.isatty():
            print(_CLEAR_SCREEN, end="")
        say(repr(summary))
        if not (watch and summary.running):
            return
        say()
        time.sleep(_WATCH_SECONDS)


def export(
    store: options.Store,
    file: Annotated[Path, typer.Argument(help="Ending in .csv, .nc or .tif.", show_default=False)],
    variable: Annotated[list[str] | None, typer.Option("--variable", "-v", help="Only this one. Repeatable.")] = None,
    per: Annotated[
        str | None,
        typer.Option(metavar="PERIOD", help="Write the water balance in mm for each month, year, water_year or run."),
    ] = None,
    by: Annotated[
        str | None,
        typer.Option(
            metavar="GROUP",
            help="Write the water balance by watershed, class, land_use or site; an inversion's fit by sensor or "
            "observation.",
        ),
    ] = None,
) -> None:
    """Write results as CSV (a row per column), NetCDF (everything) or GeoTIFF (maps), or their water balance."""
    say(f"Wrote {soilens.export(store, file, variable, per=cast(Any, per), by=cast(Any, by))}")


def verify(store: options.Store) -> None:
    """Check every chunk, and have the next run recompute what is damaged or missing."""
    problems = soilens.verify(store)
    if not problems:
        say("Every chunk is there and matches its checksum.")
        return
    say("\n".join(problems[:_PROBLEMS_SHOWN]))
    say(f"{len(problems):,} damaged or missing. Run the study again on this store to repair it.")
    raise typer.Exit(1)
