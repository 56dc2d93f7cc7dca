"""Write a first study for a weather file, with comments on what to change. `weather.guessing` makes the guesses."""

import os
import warnings
from collections.abc import Mapping
from datetime import date, datetime, time
from os import PathLike
from pathlib import Path
from typing import Any, NamedTuple

from soilens.atomic import refuse_to_overwrite
from soilens.column.presets import PRESETS
from soilens.errors import InputError, InputWarning
from soilens.readers.datasets import is_dataset
from soilens.readers.sources import FileOrData
from soilens.schema.overrides import Keys
from soilens.schema.toml_text import toml_value
from soilens.weather.draft import ForcingDraft, TableDraft
from soilens.weather.guessing import guess_forcing
from soilens.weather.guessing_temperature import guess_temperature
from soilens.weather.keys import REFERENCE
from soilens.workflows.station.moisture import guess_moisture
from soilens.workflows.station.recipe import choose_recipe
from soilens.workflows.station.study_text import add_errors, station_study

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
    weather: FileOrData,
    study: str | PathLike[str] | None = None,
    *,
    latitude: float | None = None,
    calibrate: bool = False,
    hold_out: str | date | None = None,
    observations: Mapping[str, Any] | None = None,
    **keys: Any,
) -> Path:
    """Write a commented study that runs on this weather, and return its path. No file is overwritten.

    Parameters
    ----------
    weather
        A file, or a pandas or xarray object, which is saved beside the study.
    study
        The file to write. By default it is named after the weather file, in the working directory.
    latitude
        In degrees north, to compute evapotranspiration from temperature where the file states neither, and for a
        calibration's seasons.
    calibrate
        Whether to write a study that fits the column to the soil moisture in the same file.
    hold_out
        The date from which that moisture is predicted and not fitted.
    observations
        Keys of ``[observations]`` that settle what the file leaves open, such as ``{"sensors": {"SWC_1": 10}}``, or
        ``{"file": "probes.csv"}`` for moisture in a file of its own.
    **keys
        Keys of ``[forcing]`` that settle what the file leaves open, such as ``day_first=True``.

    Returns
    -------
    Path
        The study. Its soil is an example or has priors, and each assumption about the file is marked with ``CHECK``.

    Examples
    --------
    >>> study = soilens.init("station.csv", latitude=46.3)
    >>> results = soilens.run(study, "station.zarr")
    >>> study = soilens.init("station.csv", "fit.toml", latitude=46.3, calibrate=True, hold_out="2021-01-01")
    """
    if not calibrate and (hold_out is not None or observations is not None):
        raise InputError("a hold-out and observations belong to a calibration; ask for one with --calibrate")
    path = Path(study or (f"{Path(weather).stem}.toml" if isinstance(weather, str | PathLike) else "study.toml"))
    refuse_to_overwrite(path)
    files = [_InputFile.of(weather, path, "weather")]
    given = dict(observations or {})
    if "file" in given:
        files.append(_InputFile.of(given["file"], path, "moisture"))
        given["file"] = files[-1].source

    forcing = guess_forcing({**keys, "file": files[0].source}, latitude)
    drafts: list[TableDraft] = [forcing]
    if calibrate:
        moisture = guess_moisture(given, forcing.keys)
        drafts.append(moisture)
        add_errors(moisture, _hold_out_table(hold_out))
        has_snow = guess_temperature(forcing)
        recipe = choose_recipe(forcing, moisture.keys)
        forcing.keys["file"], moisture.keys["file"] = files[0].name_in_study, files[-1].name_in_study
        text = station_study(f"Calibration on {files[-1].path.name}", forcing, moisture, recipe, has_snow)
    else:
        forcing.keys["file"] = files[0].name_in_study
        text = _study_text(forcing, files[0].path)
    for draft in drafts:
        for warning in draft.warnings:
            warnings.warn(warning, InputWarning, stacklevel=2)

    path.parent.mkdir(parents=True, exist_ok=True)
    for one in files:
        if not isinstance(one.source, Path):
            _save(one.source, one.path)
    with path.open("x", encoding="utf-8") as file:
        file.write(text)
    return path


class _InputFile(NamedTuple):
    """A file or an object (``source``), the ``path`` that it has or is to be saved at, and that in a study."""

    source: Any
    path: Path
    name_in_study: str

    @classmethod
    def of(cls, source: FileOrData, study: Path, content: str) -> "_InputFile":
        if isinstance(source, str | PathLike):
            source = path = Path(source).absolute()
        else:
            path = study.with_name(f"{study.stem}-{content}.{'nc' if is_dataset(source) else 'csv'}")
            refuse_to_overwrite(path)
        return cls(source, path, _seen_from(study.parent, path).as_posix())


def _hold_out_table(after: str | date | None) -> Keys | None:
    """The table ``hold_out`` for a date, which may be text."""
    if after is None:
        return None
    try:
        moment = datetime.fromisoformat(str(after))
    except ValueError:
        raise InputError(f"the hold-out must be a date such as 2021-01-01, not {after!r}") from None
    return {"after": moment.date() if moment.time() == time() and not moment.tzinfo else moment}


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
    lines = draft.lines()
    if REFERENCE in draft.keys and not draft.keys.keys() & {"cover", "leaf_area_index"}:
        lines.append("cover = 0.9  # the share of it that is transpiration; or give leaf_area_index")
    return _STUDY.format(
        title=toml_value(f"Water balance with {weather_file.name}"),
        forcing="\n".join(lines),
        other_presets=", ".join(name for name in PRESETS if name != "grass"),
    )
