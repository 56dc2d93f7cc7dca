"""A first study for a weather file: its columns found, a period without gaps, and comments on what to change."""

import json
import os
import re
import warnings
from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass
from datetime import date
from os import PathLike
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from soilens.column.forcing import RATES
from soilens.errors import InputError, InputWarning
from soilens.readers.arrays import axes_of, is_array, name_of, open_dataset
from soilens.readers.formats import of_dataset
from soilens.readers.known import Known
from soilens.schema.overrides import Keys, merge
from soilens.schema.table import explain
from soilens.weather.choice import longest_complete
from soilens.weather.keys import CLIMATE, REFERENCE, WATER, ForcingTable
from soilens.weather.merging import open_weather
from soilens.weather.reference import METHODS, inputs_of
from soilens.weather.units import conversion, unit_in_name

_USUAL_NAMES = {
    "precipitation": r"rain|prec|prcp|neerslag|niederschl|regen|pluie|lluvia|chuva|piogg|^(p|pr|pp|ppt|rr|rsk|tp)\b",
    REFERENCE: r"evap|transp|verdamp|verdunst|makkink|penman|\b(p?et[0op]?|pe|e[0p]|etref|refet|etpot|ev24)\b",
    "t_min": r"\b(t(emp)? ?min|min ?t(emp\w*)?|tn|tnk|tasmin)\b",
    "t_max": r"\b(t(emp)? ?max|max ?t(emp\w*)?|tx|txk|tasmax)\b",
}
_NOT_VALUES = r"\b(flag|qc|qual\w*|attributes|type|duration|days|indicator)\b"
_PLACEHOLDER = "2 mm/d"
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
bottom = {{ type = "free_drainage" }}  # or "head", "flux", "seepage" or "discharge"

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


@dataclass(frozen=True)
class _Contents:
    """A file's columns with their stated units, and the keys that pick its time and one of its places."""

    units: dict[str, str | None]
    known: Known
    keys: Keys

    def unit(self, key: str, column: str) -> str | None:
        """What a header has in brackets need not be a unit."""
        with suppress(InputError):
            if unit := self.units.get(column):
                conversion(key, unit)
                return unit
        return None


def init(weather: Any, study: str | PathLike[str] | None = None, *, latitude: float | None = None, **keys: Any) -> Path:
    """Write a commented study that runs on this weather, and return its path. No file is overwritten.

    Parameters
    ----------
    weather
        A file, or a pandas or xarray object, which is saved beside the study.
    study
        By default it is named after the weather file, in the working directory.
    latitude
        In degrees north, to compute evapotranspiration from temperature where the file states neither.
    **keys
        Keys of ``[forcing]`` that settle what the file leaves open, such as ``day_first=True``.
    """
    is_file = isinstance(weather, str | PathLike)
    source = Path(weather).absolute() if is_file else weather
    path = Path(study or f"{source.stem if is_file else 'study'}.toml")
    data = source if is_file else path.with_name(f"{path.stem}-weather.{'nc' if is_array(source) else 'csv'}")
    for target in [path] + [data] * (not is_file):
        if target.exists():
            raise InputError(f"{target} exists; move it, or give the study another name")
    forcing, remarks = _forcing({**keys, "file": source}, latitude)
    path.parent.mkdir(parents=True, exist_ok=True)
    if not is_file:
        (weather.to_netcdf if is_array(weather) else weather.to_csv)(data)
    with suppress(ValueError):  # on Windows, no path leads from one drive to another
        data = Path(os.path.relpath(data.resolve(), path.parent.resolve()))
    forcing = {"file": data.as_posix()} | {key: value for key, value in forcing.items() if key != "file"}
    lines = [f"{key} = {_toml(value)}" + f"  # {remarks.get(key)}" * (key in remarks) for key, value in forcing.items()]
    if REFERENCE in forcing and not forcing.keys() & {"cover", "leaf_area_index"}:
        lines.append("cover = 0.9  # the share of it that is transpiration; or give leaf_area_index")
    text = _STUDY.format(title=_toml(f"Water balance with {data.name}"), forcing="\n".join(lines))
    with path.open("x", encoding="utf-8") as file:
        file.write(text)
    return path


def _forcing(given: Keys, latitude: float | None) -> tuple[Keys, dict[str, str]]:
    """Keys that are known to work, and a remark on some of them."""
    contents = _contents(_validated({key: value for key, value in given.items() if key not in WATER}))
    keys, remarks, doubts = merge(contents.keys, given), dict[str, str](), list[str]()
    if "x" in contents.keys:
        remarks["y"] = "the nearest cell is read; with [sites] or [maps] and no x and y, each site gets its own"
    if "only_station" in contents.keys:
        remarks["only_station"] = "the file has several"
    own_demand = [key for key in WATER[1:] if key in given] or [
        key for key in RATES[1:] if key in contents.known.series
    ]
    for key in ("precipitation", *(own_demand or [REFERENCE])):
        series = keys.get(key, {})
        if not isinstance(series, Mapping) or series.keys() & {"file", "value", "method"}:
            continue
        if column := series.get("column") or _column_for(key, contents):
            unit = series.get("unit") or contents.unit(key, column) or unit_in_name(column)
            keys[key] = {**series, "column": column, "unit": unit or "mm"}
            if not unit:
                remarks[key] = 'CHECK: the file states no unit. "mm" is an amount per row, "mm/d" a rate'
                doubts.append(f"{column} is taken to be in mm per row; check its unit in the study")
    if "precipitation" not in keys:
        raise InputError(
            f"no column of {name_of(given['file'])} looks like rain; name one with `precipitation.column`. "
            f"It has {', '.join(list(contents.units)[:60])}"
        )
    if not keys.keys() & set(WATER[1:]):
        keys[REFERENCE] = next((way for way in _methods(contents, latitude) if _works(keys, way)), _PLACEHOLDER)
        if keys[REFERENCE] == _PLACEHOLDER:
            remarks[REFERENCE] = "CHECK: a placeholder. Give { column, unit }, or a { method } and its inputs"
            doubts.append(
                f"no evapotranspiration was found, so the study has a placeholder of {_PLACEHOLDER}. To compute it "
                "from the file's temperatures, give the latitude (--latitude) and pip install 'soilens[pet]'"
            )
        elif unstated := [
            s["column"] for key, s in keys[REFERENCE].items() if key in CLIMATE and not contents.unit(key, s["column"])
        ]:
            remarks[REFERENCE] = "CHECK: the file states no unit of temperature"
            doubts.append(f"the unit of {' and '.join(unstated)} is taken to be degC; check it in the study")
    period = _period(keys)
    if period:
        remarks["end"] = 'exclusive. This is the longest stretch without gaps; for more, set fill = "zero" or the like'
    open_weather(_validated(keys | period))
    for doubt in doubts:
        warnings.warn(doubt, InputWarning, stacklevel=3)
    return dict(sorted((keys | period).items(), key=lambda item: item[0] in WATER)), remarks


def _validated(keys: Keys) -> ForcingTable:
    try:
        return ForcingTable.model_validate(keys)
    except ValidationError as error:
        raise InputError(explain(error)) from None


def _contents(table: ForcingTable) -> _Contents:
    keys: Keys = {}
    if is_array(table.file):
        with open_dataset(table.file) as dataset:
            known = of_dataset(dataset, table.format)
            units = {str(name): item.attrs.get("units") for name, item in dataset.data_vars.items()}
            if (axes := axes_of(dataset)) and axes[0].size * axes[1].size > 1 and table.only_station is None:
                middles = (axis[tuple(size // 2 for size in axis.shape)] for axis in axes)
                keys = dict(zip("xy", (round(float(middle), 6) for middle in middles), strict=True))
        return _Contents(units | dict(known.units), known, keys)
    sheet = table.read()
    if sheet.known.format == "table" and not table.time and (time := sheet.time_columns()):
        keys["time"] = time if len(time) > 1 else time[0]
    column = table.station_column or sheet.known.keys.get("station_column") or "station"
    if column in sheet and len(set(stations := sheet.text(column).tolist())) > 1:
        keys["only_station"] = stations[0]
    names = [name for name in sheet.columns if name and sheet.columns.count(name) == 1]
    return _Contents({name: sheet.unit(name) for name in names}, sheet.known, keys)


def _column_for(key: str, contents: _Contents) -> str | None:
    if contents.known.series or key not in _USUAL_NAMES:
        return contents.known.series.get(key)
    words = {name: name.lower().replace("_", " ") for name in contents.units}
    fitting = [name for name in words if re.search(_USUAL_NAMES[key], words[name])]
    fitting.sort(key=lambda name: "prec" not in words[name])  # which, unlike rain, includes snow
    return next((name for name in fitting if not re.search(_NOT_VALUES, words[name])), None)


def _methods(contents: _Contents, latitude: float | None) -> Iterator[Keys]:
    """The ways to compute evapotranspiration that the file has columns for, the best first."""
    columns = {key: column for key in CLIMATE if (column := _column_for(key, contents))}
    for method in METHODS:
        with suppress(InputError):
            inputs = [key for key in inputs_of(method, (), columns) if key not in contents.known.series]
            named = {
                key: {"column": columns[key], "unit": contents.unit(key, columns[key]) or "degC"} for key in inputs
            }
            yield {"method": method, **({} if latitude is None else {"latitude": latitude}), **named}


def _works(keys: Keys, method: Keys) -> bool:
    with suppress(InputError), warnings.catch_warnings(action="ignore"):
        trial = keys | {REFERENCE: method}
        return bool(open_weather(_validated(trial | _period(trial))))
    return False


def _period(keys: Keys) -> Keys:
    period = None if keys.keys() & {"start", "end", "days", "fill"} else longest_complete(_validated(keys))
    return dict(zip(("start", "end"), period, strict=True)) if period else {}


def _toml(value: Any) -> str:
    if isinstance(value, Mapping):
        return "{ " + ", ".join(f"{key} = {_toml(item)}" for key, item in value.items()) + " }"
    if isinstance(value, list | tuple):
        return f"[{', '.join(map(_toml, value))}]"
    if isinstance(value, date):
        return value.isoformat()
    if isinstance(value, str | PathLike):
        return json.dumps(os.fspath(value), ensure_ascii=False).replace("\x7f", "\\u007f")
    if isinstance(value, int | float):
        return str(value).lower()
    raise InputError(f"a {type(value).__name__} cannot be written into a study; give a file, a number or text")
