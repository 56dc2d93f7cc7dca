"""The command that writes a first study."""

import re
from pathlib import Path
from typing import Annotated, Any

import typer

from soilens.cli.screen import command, say, show
from soilens.display.blocks import Text
from soilens.errors import InputError


def init(
    weather: Annotated[Path, typer.Argument(metavar="WEATHER_FILE", help="A table, workbook or NetCDF file.")],
    study: Annotated[
        Path | None, typer.Option("-o", "--output", metavar="STUDY.toml", help="By default named after the file.")
    ] = None,
    latitude: Annotated[
        float | None, typer.Option(min=-90, max=90, help="To compute evapotranspiration from temperature.")
    ] = None,
    changes: Annotated[
        list[str] | None,
        typer.Option(
            "--set",
            metavar="KEY=VALUE",
            help="A key of [forcing], as in day_first=true, or one such as observations.unit=%. Repeatable.",
        ),
    ] = None,
    calibrate: Annotated[bool, typer.Option("--calibrate", help="Fit the column to the file's soil moisture.")] = False,
    hold_out: Annotated[
        str | None, typer.Option(metavar="DATE", help="Predict the moisture from this date on, and do not fit it.")
    ] = None,
) -> None:
    """Write a commented study that runs on your own weather file, or that calibrates on its soil moisture."""
    from soilens.workflows import starter

    keys = _forcing_keys(changes or [])
    try:
        written = starter.init(weather, study, latitude=latitude, calibrate=calibrate, hold_out=hold_out, **keys)
    except InputError as error:
        names_a_key = "`" in str(error)
        if names_a_key:
            raise InputError(f"{error}\nGive such a key to this command as --set KEY=VALUE.") from None
        raise
    say(_chosen_columns(written))
    advice = "Check the sensors' depths" if calibrate else "Its soil is an example: put your own in its place"
    show(Text([f"Wrote {written}. {advice}."]))
    say(f"Next: {command('check', written)}")


def _chosen_columns(study: Path) -> str:
    """The study's lines about the weather and any moisture, which show the columns that were chosen."""
    tables = re.findall(
        r"^\[(?:forcing|observations)\]\n(?:[^#\n].*\n)+", study.read_text(encoding="utf-8"), re.MULTILINE
    )
    return "\n".join(tables)


def _forcing_keys(changes: list[str]) -> dict[str, Any]:
    """The table [forcing] that these KEY=VALUE settings make. A key may be given with or without ``forcing.``."""
    from soilens.schema.overrides import assign, parse_setting, split_key

    keys: dict[str, Any] = {}
    for change in changes:
        key, value = parse_setting(change)
        keys = assign(keys, split_key(key.removeprefix("forcing.")), value)
    own_arguments = [key for key in keys if key in ("weather", "study", "latitude", "calibrate", "hold_out")]
    if own_arguments:
        raise InputError(f"{own_arguments[0]} is not a key of [forcing]; see soilens init --help")
    if not isinstance(keys.get("observations", {}), dict):
        raise InputError("observations is a table; give one of its keys, as in observations.file=probes.csv")
    return keys
