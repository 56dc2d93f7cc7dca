"""``soilens gauge``: a store's outflow beside a river gauge."""

import inspect
from pathlib import Path
from typing import Annotated

import typer

import soilens
from soilens.cli import options
from soilens.cli.screen import say
from soilens.errors import InputError


def gauge(
    store: options.Store,
    discharge: Annotated[Path, typer.Argument(help="A table of times and discharge.", show_default=False)],
    column: Annotated[str | None, typer.Option(metavar="NAME", help="Of the discharge, if that is not clear.")] = None,
    unit: Annotated[str | None, typer.Option(help="m3/s, cfs, l/s, mm or the like; by default the file's.")] = None,
    area: Annotated[
        str | None, typer.Option(metavar="KM2", help="That the gauge drains; by default the sites'.")
    ] = None,
    fit: Annotated[
        str | None, typer.Option(metavar="PERIOD", help="Fit the reservoirs on it, as in 1990/1991.")
    ] = None,
    judge: Annotated[str | None, typer.Option(metavar="PERIOD", help="Score it; by default all the rest.")] = None,
    fast: Annotated[str | None, typer.Option(metavar="DAYS", help="The fast reservoir's residence time.")] = None,
    slow: Annotated[str | None, typer.Option(metavar="DAYS", help="The slow reservoir's residence time.")] = None,
    slow_share: Annotated[
        float | None, typer.Option(help="The share of the drainage that enters the slow reservoir.")
    ] = None,
    year_starts: Annotated[str | None, typer.Option(metavar="MM-DD", help="10-01 gives water years.")] = None,
    scenario: Annotated[
        list[str] | None, typer.Option(metavar="AXIS=VALUE", help="Choose from a sweep. Repeatable.")
    ] = None,
    keys: Annotated[
        list[str] | None, typer.Option("--set", metavar="KEY=VALUE", help="A key of the file, as in missing=-999.")
    ] = None,
    output: Annotated[
        list[Path] | None,
        typer.Option(
            "-o", "--output", metavar="FILE", help="A figure (.png, .svg, .pdf) or series (.csv). Repeatable."
        ),
    ] = None,
) -> None:
    """Compare the area's outflow with a river gauge, through a fast and a slow reservoir."""
    of_file = options.parse_settings(keys)
    for key in of_file:
        if key in inspect.signature(soilens.gauge).parameters:
            raise InputError(f"--set takes a key of the file, and {key} is none; see --help")
    of_file |= {key: value for key, value in (("column", column), ("unit", unit)) if value is not None}
    comparison = soilens.gauge(
        store,
        discharge,
        area=area,
        fit=fit,
        judge=judge,
        fast=fast,
        slow=slow,
        slow_share=slow_share,
        year_starts=year_starts,
        scenario=options.parse_settings(scenario),
        **of_file,
    )
    say(repr(comparison))
    for file in output or ():
        say(f"Wrote {comparison.save(file)}")
