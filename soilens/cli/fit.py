"""``soilens fit``: from measurements to a block that can be pasted into a study."""

from pathlib import Path
from typing import Annotated, Any

import typer

import soilens
from soilens.cli.options import parse_settings
from soilens.cli.screen import say
from soilens.errors import InputError

app = typer.Typer(no_args_is_help=True, rich_markup_mode=None, help="Fit a study's inputs to measurements.")

Retention = Annotated[Path, typer.Argument(help="A table of head (or suction), theta and optionally sample and k.")]
Conductivity = Annotated[Path | None, typer.Argument(help="A table of head, k and optionally sample.")]
Model = Annotated[
    str, typer.Option(help="van_genuchten, brooks_corey, gardner, kosugi, durner or modified_van_genuchten.")
]
Fixed = Annotated[list[str] | None, typer.Option(metavar="KEY=VALUE", help="Hold a parameter, as in theta_r=0.")]
Keys = Annotated[
    list[str] | None,
    typer.Option("--set", metavar="KEY=VALUE", help="Name a column or a unit, as in head=h or head_unit=kPa."),
]


def _file_keys(settings: list[str] | None) -> dict[str, Any]:
    """The keys of ``--set``, which cannot stand in for the command's own arguments."""
    keys = parse_settings(settings)
    for key in ("retention", "conductivity", "levels", "model", "fixed"):
        if key in keys:
            raise InputError(f"--set takes a column, a unit or a key of the file, and {key} is none; see --help")
    return keys


@app.command()
def soil(
    retention: Retention,
    conductivity: Conductivity = None,
    model: Model = "van_genuchten",
    fix: Fixed = None,
    keys: Keys = None,
) -> None:
    """Retention and conductivity curves for each sample."""
    fitted = soilens.fit_soil(retention, conductivity, model=model, fixed=parse_settings(fix), **_file_keys(keys))
    say(repr(fitted))


@app.command()
def scaling(
    retention: Retention,
    conductivity: Conductivity = None,
    model: Model = "van_genuchten",
    fix: Fixed = None,
    keys: Keys = None,
) -> None:
    """One reference curve for many samples, and the distribution of their scale factors."""
    fitted = soilens.fit_scaling(retention, conductivity, model=model, fixed=parse_settings(fix), **_file_keys(keys))
    say(repr(fitted))


@app.command()
def discharge(
    levels: Annotated[Path, typer.Argument(help="A table of depth, discharge and optionally well.")], keys: Keys = None
) -> None:
    """The discharge law at the bottom, and the distribution of its scale factors."""
    say(repr(soilens.fit_discharge(levels, **_file_keys(keys))))
