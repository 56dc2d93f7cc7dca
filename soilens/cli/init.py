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
    from soilens.workflows import starter

    keys = _forcing_keys(changes or [])
    try:
        written = starter.init(weather, study, latitude=latitude, **keys)
    except InputError as error:
        names_a_key = "`" in str(error)
        if names_a_key:
            raise InputError(f"{error}\nGive such a key to this command as --set KEY=VALUE.") from None
        raise
    say(_forcing_table(written))
    say(f"Wrote {written}. Its soil is an example: put your own in its place.\nNext: {command('check', written)}")


def _forcing_table(study: Path) -> str:
    """The study's lines about the weather, which show the columns that were chosen."""
    text = study.read_text(encoding="utf-8")
    return text[text.index("\n[forcing]\n") + 1 : text.index("\n# spin_up") + 1]


def _forcing_keys(changes: list[str]) -> dict[str, Any]:
    """The table [forcing] that these KEY=VALUE settings make. A key may be given with or without ``forcing.``."""
    from soilens.schema.overrides import assign, parse_setting, split_key

    keys: dict[str, Any] = {}
    for change in changes:
        key, value = parse_setting(change)
        keys = assign(keys, split_key(key.removeprefix("forcing.")), value)
    own_arguments = [key for key in keys if key in ("weather", "study", "latitude")]
    if own_arguments:
        raise InputError(f"{own_arguments[0]} is not a key of [forcing]; see soilens init --help")
    return keys
