"""Guess a ``[forcing]`` table for a weather file: its columns, a way to get the demand, and a period without gaps."""

import re
import warnings
from collections.abc import Mapping
from dataclasses import dataclass, field

from pydantic import ValidationError

from soilens.errors import InputError
from soilens.readers.datasets import axes_of, is_dataset, open_dataset
from soilens.readers.formats import of_dataset
from soilens.readers.metadata import Metadata
from soilens.readers.sources import name_of
from soilens.schema.overrides import Keys, merge
from soilens.schema.table import explain
from soilens.weather.evapotranspiration import inputs_of
from soilens.weather.keys import CLIMATE, DEMANDS, POTENTIAL_RATES, REFERENCE, WATER, ForcingTable
from soilens.weather.merging import open_weather
from soilens.weather.period import longest_complete
from soilens.weather.quantities import conversion, unit_in_name

# Patterns for a column's name in lower case, with spaces for underscores
_USUAL_NAMES = {
    "precipitation": r"rain|prec|prcp|neerslag|niederschl|regen|pluie|lluvia|chuva|piogg|^(p|pr|pp|ppt|rr|rsk|tp)\b",
    REFERENCE: r"evap|transp|verdamp|verdunst|makkink|penman|\b(p?et[0op]?|pe|e[0p]|etref|refet|etpot|ev24)\b",
    "t_min": r"\b(t(emp)? ?min|min ?t(emp\w*)?|tn|tnk|tasmin)\b",
    "t_max": r"\b(t(emp)? ?max|max ?t(emp\w*)?|tx|txk|tasmax)\b",
}
_NOT_VALUES = r"\b(flag|qc|qual\w*|attributes|type|duration|days|indicator)\b"
_METHODS = ("penman_monteith", "makkink", "hargreaves", "oudin")  # the best first
_PLACEHOLDER = "2 mm/d"


@dataclass
class ForcingDraft:
    """Keys of ``[forcing]``, with a remark to write beside some of them, and warnings of what had to be assumed."""

    keys: Keys
    remarks: dict[str, str] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)


@dataclass(frozen=True)
class _FileContents:
    """A file's columns with their stated ``units``, and the ``keys`` that pick its time and one of its places."""

    units: dict[str, str | None]
    metadata: Metadata
    keys: Keys

    def unit(self, key: str, column: str) -> str | None:
        """A column's stated unit, if it suits the series. What a header has in brackets need not be a unit."""
        unit = self.units.get(column)
        if not unit:
            return None
        try:
            conversion(key, unit)
        except InputError:
            return None
        return unit


def guess_forcing(given: Keys, latitude: float | None) -> ForcingDraft:
    """Complete the ``given`` keys, which include the ``file``, to a table with which the weather can be opened."""
    contents = _look_into_file(given)
    draft = ForcingDraft(merge(contents.keys, given))
    _remark_on_place(draft, contents)
    for key in ("precipitation", *_demands_to_look_for(given, contents)):
        _guess_column_and_unit(draft, key, contents)
    if "precipitation" not in draft.keys:
        raise InputError(
            f"no column of {name_of(given['file'])} looks like rain; name one with `precipitation.column`. "
            f"It has {', '.join(list(contents.units)[:60])}"
        )
    if not any(key in draft.keys for key in DEMANDS):
        _guess_method(draft, contents, latitude)
    _guess_period(draft)
    open_weather(_validated(draft.keys))
    draft.keys = _series_last(draft.keys)
    return draft


def _validated(keys: Keys) -> ForcingTable:
    try:
        return ForcingTable.model_validate(keys)
    except ValidationError as error:
        raise InputError(explain(error)) from None


def _look_into_file(given: Keys) -> _FileContents:
    table = _validated({key: value for key, value in given.items() if key not in WATER})
    return _dataset_contents(table) if is_dataset(table.file) else _table_contents(table)


def _dataset_contents(table: ForcingTable) -> _FileContents:
    """A dataset's variables. Of a grid, the middle cell is taken."""
    keys: Keys = {}
    with open_dataset(table.file) as dataset:
        metadata = of_dataset(dataset, table.format)
        units = {str(name): variable.attrs.get("units") for name, variable in dataset.data_vars.items()}
        axes = axes_of(dataset)
        if axes and axes[0].size * axes[1].size > 1 and table.only_station is None:
            for key, axis in zip(("x", "y"), axes, strict=True):
                middle = tuple(size // 2 for size in axis.shape)
                keys[key] = round(float(axis[middle]), 6)
    return _FileContents(units | dict(metadata.units), metadata, keys)


def _table_contents(table: ForcingTable) -> _FileContents:
    """A table's columns that have a name of their own. Of several stations, the first is taken."""
    keys: Keys = {}
    sheet = table.read()
    if sheet.metadata.format == "table" and not table.time and (time := sheet.time_columns()):
        keys["time"] = time if len(time) > 1 else time[0]
    station_column = table.station_column or sheet.metadata.station_column or "station"
    if station_column in sheet:
        stations = sheet.text(station_column).tolist()
        if len(set(stations)) > 1:
            keys["only_station"] = stations[0]
    names = [name for name in sheet.columns if name and sheet.columns.count(name) == 1]
    return _FileContents({name: sheet.unit(name) for name in names}, sheet.metadata, keys)


def _remark_on_place(draft: ForcingDraft, contents: _FileContents) -> None:
    if "x" in contents.keys:
        draft.remarks["y"] = "the nearest cell is read; with [sites] or [maps] and no x and y, each site gets its own"
    if "only_station" in contents.keys:
        draft.remarks["only_station"] = "the file has several"


def _demands_to_look_for(given: Keys, contents: _FileContents) -> list[str]:
    """The demands that the user names, or else the split ones that the format has, or else the reference."""
    named = [key for key in DEMANDS if key in given]
    of_format = [key for key in POTENTIAL_RATES if key in contents.metadata.series]
    return named or of_format or [REFERENCE]


def _guess_column_and_unit(draft: ForcingDraft, key: str, contents: _FileContents) -> None:
    """Complete a series of water that is to be read from the file, if a column fits it."""
    series = draft.keys.get(key, {})
    if not isinstance(series, Mapping) or series.keys() & {"file", "value", "method"}:
        return
    column = series.get("column") or _guess_column(key, contents)
    if not column:
        return
    unit = series.get("unit") or contents.unit(key, column) or unit_in_name(column)
    if not unit:
        unit = "mm"
        draft.remarks[key] = 'CHECK: the file states no unit. "mm" is an amount per row, "mm/d" a rate'
        draft.warnings.append(f"{column} is taken to be in mm per row; check its unit in the study")
    draft.keys[key] = {**series, "column": column, "unit": unit}


def _guess_column(key: str, contents: _FileContents) -> str | None:
    """The column of a series: the format's if that has any series, or else the first with a usual name."""
    if contents.metadata.series or key not in _USUAL_NAMES:
        return contents.metadata.series.get(key)
    words_of = {name: name.lower().replace("_", " ") for name in contents.units}
    fitting = [
        name
        for name, words in words_of.items()
        if re.search(_USUAL_NAMES[key], words) and not re.search(_NOT_VALUES, words)
    ]
    with_snow = [name for name in fitting if "prec" in words_of[name]]  # precipitation, unlike rain, includes it
    return next(iter(with_snow or fitting), None)


def _guess_method(draft: ForcingDraft, contents: _FileContents, latitude: float | None) -> None:
    """Compute the demand by the best method that works on this file, or else put a placeholder."""
    for method in _possible_methods(contents, latitude):
        if _opens(draft.keys | {REFERENCE: method}):
            draft.keys[REFERENCE] = method
            _warn_of_assumed_celsius(draft, method, contents)
            return
    draft.keys[REFERENCE] = _PLACEHOLDER
    draft.remarks[REFERENCE] = "CHECK: a placeholder. Give { column, unit }, or a { method } and its inputs"
    draft.warnings.append(
        f"no evapotranspiration was found, so the study has a placeholder of {_PLACEHOLDER}. To compute it "
        "from the file's temperatures, give the latitude (--latitude) and pip install 'soilens[pet]'"
    )


def _possible_methods(contents: _FileContents, latitude: float | None) -> list[Keys]:
    """The table of each method that the file has columns for, the best first."""
    columns = {key: column for key in CLIMATE if (column := _guess_column(key, contents))}
    tables = []
    for method in _METHODS:
        try:
            inputs = inputs_of(method, given=(), in_file=columns)
        except InputError:
            continue
        table: Keys = {"method": method}
        if latitude is not None:
            table["latitude"] = latitude
        for key in inputs:
            if key not in contents.metadata.series:  # only temperatures are found by their names
                table[key] = {"column": columns[key], "unit": contents.unit(key, columns[key]) or "degC"}
        tables.append(table)
    return tables


def _opens(keys: Keys) -> bool:
    """Whether the weather can be opened with these keys, over its longest stretch without gaps."""
    try:
        with warnings.catch_warnings(action="ignore"):
            open_weather(_validated(keys | _period_without_gaps(keys)))
    except InputError:
        return False
    return True


def _warn_of_assumed_celsius(draft: ForcingDraft, method: Keys, contents: _FileContents) -> None:
    columns = {key: series["column"] for key, series in method.items() if key in CLIMATE}
    unstated = [column for key, column in columns.items() if not contents.unit(key, column)]
    if unstated:
        draft.remarks[REFERENCE] = "CHECK: the file states no unit of temperature"
        draft.warnings.append(f"the unit of {' and '.join(unstated)} is taken to be degC; check it in the study")


def _guess_period(draft: ForcingDraft) -> None:
    if period := _period_without_gaps(draft.keys):
        draft.keys |= period
        draft.remarks["end"] = (
            'exclusive. This is the longest stretch without gaps; for more, set fill = "zero" or the like'
        )


def _period_without_gaps(keys: Keys) -> Keys:
    """The ``start`` and ``end`` of the longest such stretch; nothing without gaps, or if the user deals with them."""
    if keys.keys() & {"start", "end", "days", "fill"}:
        return {}
    period = longest_complete(_validated(keys))
    return {"start": period[0], "end": period[1]} if period else {}


def _series_last(keys: Keys) -> Keys:
    """The keys with the series of water below the others."""
    series = {key: value for key, value in keys.items() if key in WATER}
    others = {key: value for key, value in keys.items() if key not in WATER}
    return others | series
