"""Write a first study for a weather file, with comments on what to change. `weather.guessing` makes the guesses."""

import os
import warnings
from os import PathLike
from pathlib import Path
from typing import Any

from soilens.atomic import refuse_to_overwrite
from soilens.column.presets import PRESETS
from soilens.errors import InputWarning
from soilens.readers.datasets import is_dataset
from soilens.readers.sources import FileOrData
from soilens.schema.toml_text import one_line, toml_value
from soilens.weather.guessing import ForcingDraft, guess_forcing
from soilens.weather.keys import REFERENCE

_STUDY = """\
# A first study. Numbers are in cm and days unless they have a unit, as in k_s = "3e-6 m/s".
# `soilens check` shows how it is read, and `soilens run` runs it.
title = {title}
seed = 1
members = 100  # columns, each with its own draw from every distribution below

[forcing]
{forcing}
# spin_up = 365  # days of the weather that settle the soil before the results begin

# The column and its soil are examples: put your own in their place.
[column]
depth = 200
initial = {{ head = -100 }}  # or {{ water_table = 150 }}
roots = {{ depth = 40 }}  # with the drought stress of grass
bottom = {{ type = "free_drainage" }}  # or "head", "flux", "seepage", "discharge", "aquifer" or "water_table"
# For leaves and roots that follow the seasons, take the # off the next line, and delete `roots` and `cover` above.
# vegetation = {{ preset = "grass" }}  # or {other_presets}
# Snow needs the air's temperature. Unless the file's format or the demand's method has that, name it in [forcing],
# as in temperature = {{ column = "T", unit = "degC" }}.
# snow = {{}}

[layers.topsoil]
top = 0
texture = "loam"  # a USDA class; theta_r, theta_s, alpha, n and k_s each overrule it
k_s = {{ distribution = "lognormal", mean = 25, cv = 1 }}  # any number may be a distribution

[layers.subsoil]
top = 40
texture = "sandy loam"

[output]
depths = [10, 30, 100]  # where water content and pressure head are kept
# interval = 1  # days between results, or "end"
"""


def init(
    weather: FileOrData, study: str | PathLike[str] | None = None, *, latitude: float | None = None, **keys: Any
) -> Path:
    """Write a commented study that runs on this weather, and return its path. No file is overwritten.

    Parameters
    ----------
    weather
        A file, or a pandas or xarray object, which is saved beside the study.
    study
        The file to write. By default it is named after the weather file, in the working directory.
    latitude
        In degrees north, to compute evapotranspiration from temperature where the file states neither.
    **keys
        Keys of ``[forcing]`` that settle what the file leaves open, such as ``day_first=True``.

    Returns
    -------
    Path
        The study. Its soil is an example, and each assumption about the weather is marked with ``CHECK``.

    Examples
    --------
    >>> study = soilens.init("station.csv", latitude=46.3)
    >>> results = soilens.run(study, "station.zarr")
    """
    if isinstance(weather, str | PathLike):
        weather = weather_file = Path(weather).absolute()
        path = Path(study or f"{weather_file.stem}.toml")
        refuse_to_overwrite(path)
    else:
        path = Path(study or "study.toml")
        weather_file = path.with_name(f"{path.stem}-weather.{'nc' if is_dataset(weather) else 'csv'}")
        refuse_to_overwrite(path)
        refuse_to_overwrite(weather_file)
    draft = guess_forcing({**keys, "file": weather}, latitude)
    for warning in draft.warnings:
        warnings.warn(warning, InputWarning, stacklevel=2)

    path.parent.mkdir(parents=True, exist_ok=True)
    if not isinstance(weather, Path):
        _save(weather, weather_file)
    text = _study_text(draft, _seen_from(path.parent, weather_file))
    with path.open("x", encoding="utf-8") as file:
        file.write(text)
    return path


def _save(data: Any, path: Path) -> None:
    """Save an xarray object as NetCDF, and a pandas object as CSV."""
    if is_dataset(data):
        data.to_netcdf(path)
    else:
        data.to_csv(path)


def _seen_from(folder: Path, path: Path) -> Path:
    """A path relative to a folder, so that the two can be moved together."""
    try:
        return Path(os.path.relpath(path.resolve(), folder.resolve()))
    except ValueError:  # on Windows, no path leads from one drive to another
        return path


def _study_text(draft: ForcingDraft, weather_file: Path) -> str:
    lines = [f"file = {toml_value(weather_file.as_posix())}"]
    for key, value in draft.keys.items():
        if key != "file":
            lines += _with_remarks(f"{key} = {toml_value(value)}", draft.remarks.get(key, []))
    if REFERENCE in draft.keys and not draft.keys.keys() & {"cover", "leaf_area_index"}:
        lines.append("cover = 0.9  # the share of it that is transpiration; or give leaf_area_index")
    return _STUDY.format(
        title=toml_value(f"Water balance with {weather_file.name}"),
        forcing="\n".join(lines),
        other_presets=", ".join(name for name in PRESETS if name != "grass"),
    )


def _with_remarks(line: str, remarks: list[str]) -> list[str]:
    """A line of the study with its first remark beside it, and any more below it."""
    comments = [f"  # {one_line(remark)}" for remark in remarks]  # names come from the file
    return [line + "".join(comments[:1]), *comments[1:]]
