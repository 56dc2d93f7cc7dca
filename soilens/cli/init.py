"""The command that writes a first study."""

from pathlib import Path
from typing import Annotated, Any

import typer

from soilens.cli.screen import command, say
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
        typer.Option("--set", metavar="KEY=VALUE", help="A key of [forcing], as in day_first=true. Repeatable."),
    ] = None,
) -> None:
    """Write a commented study that runs on your own weather file."""
    from soilens.schema.overrides import assign, parse_setting, split_key
    from soilens.workflows import starter

    keys: dict[str, Any] = {}
    for key, value in map(parse_setting, changes or ()):
        keys = assign(keys, split_key(key.removeprefix("forcing.")), value)
    for key in keys.keys() & {"weather", "study", "latitude"}:
        raise InputError(f"{key} is not a key of [forcing]; see soilens init --help")
    try:
        written = starter.init(weather, study, latitude=latitude, **keys)
    except InputError as error:
        hint = "\nGive such a key to this command as --set KEY=VALUE." * ("`" in str(error))
        raise InputError(f"{error}{hint}") from None
    say(f"Wrote {written}. Its soil is an example: put your own in its place.\nNext: {command('check', written)}")
