"""The rows that one table or dataset has for a series, at a station or in some cells."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from typing import TYPE_CHECKING, TypeAlias, TypeVar

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from soilens.arrays import Array, Index
from soilens.errors import InputError, suggest
from soilens.readers import Sheet, read_table
from soilens.readers.calendars import calendar_of, from_360_days
from soilens.readers.cells import undeclared_codes
from soilens.readers.datasets import is_time, open_dataset, unit_of, upper_bounds
from soilens.readers.formats import of_dataset
from soilens.readers.metadata import Metadata
from soilens.readers.nearest import values_at
from soilens.readers.sources import FileOrData, name_of
from soilens.schema.series import SeriesTable
from soilens.weather.gauges import with_totals_spread, with_traces_as_zero
from soilens.weather.keys import CLIMATE, WATER, kind_of
from soilens.weather.member_labels import (
    labels_along,
    member_dimension,
)
from soilens.weather.quantities import conversion, suits
from soilens.weather.rows import SeriesRows, read_rows

if TYPE_CHECKING:
    import xarray as xr

STATION = "{station}"
"""Stands for each site's station in the name of a file or a column."""
Labels: TypeAlias = NDArray[np.str_]
_T = TypeVar("_T")


def of_member(by_member: Mapping[str, _T], member: str, name: str) -> _T:
    """What the file ``name`` has for a member."""
    if member not in by_member:
        raise InputError(f"{name} has no member '{member}'. {suggest(str(member), list(by_member)[:50])}")
    return by_member[member]


def value_columns(sheet: Sheet, spec: SeriesTable, labelling: Sequence[str | None]) -> list[str]:
    """A table's columns, without those of the time and others that only label its rows."""
    taken = {sheet.index(name) for name in (*(spec.time or sheet.time_columns()), *labelling) if name}
    return [name for index, name in enumerate(sheet.columns) if index not in taken]


def _choose_column(
    spec: SeriesTable, key: str, metadata: Metadata, name: str, columns: list[str], station: str | None
) -> str:
    """A series' column: the study's, the format's, the one called like the series, or the only one of its own file."""
    column = spec.column or metadata.series.get(kind_of(key))
    if column:
        return column if station is None else column.replace(STATION, station)
    if (own_name := key.rpartition(".")[2]) in columns:
        return own_name
    if spec.has_own_file and len(columns) == 1:
        return columns[0]
    raise InputError(f"`column` is missing; {name} has {', '.join(columns[:60])}")


def table_rows(sheet: Sheet, spec: SeriesTable, key: str, station: str | None) -> SeriesRows:
    """A table's rows, whose values are read from the series' column when they are asked for."""
    candidates = value_columns(sheet, spec, [spec.station_column, spec.member_column])
    column = _choose_column(spec, key, sheet.metadata, sheet.name, candidates, station)
    is_rain = key == "precipitation"
    of_values, notes = with_traces_as_zero(sheet, column) if is_rain else (sheet, [])

    def load(chosen: Index) -> Array:
        return of_values.numbers(column, missing_ok=True, rows=chosen)[None]

    rows = read_rows(sheet, spec, key, column, unit_in_table(sheet, column), load)
    rows = replace(rows, metadata=_with_place(sheet) if key in CLIMATE else rows.metadata, notes=notes)
    return with_totals_spread(rows, sheet) if is_rain else rows


def unit_in_table(sheet: Sheet, column: str) -> str | None:
    """The unit that a table's header or format states for a column, or else its preamble."""
    return sheet.unit(column) or sheet.metadata.units.get(sheet.columns[sheet.index(column)])


def _with_place(sheet: Sheet) -> Metadata:
    """The metadata with the place in a station's own rows. Only a known format's elevation is sure to be in metres."""
    metadata = sheet.metadata
    latitude = _constant_in(sheet, "latitude", "lat")
    if latitude is not None and abs(latitude) <= 90:
        metadata = replace(metadata, latitude=latitude)
    if metadata.format != "table" and (elevation := _constant_in(sheet, "elevation", "alti")) is not None:
        metadata = replace(metadata, elevation=elevation)
    return metadata


def _constant_in(sheet: Sheet, *names: str) -> float | None:
    """The number in a column with one of these names, if several rows from top to bottom have about the same."""
    for name in filter(sheet.matches, names):
        numbers = []
        for row in np.linspace(0, len(sheet) - 1, 5).astype(int):
            with suppress(InputError):
                numbers.append(float(sheet.numbers(name, rows=np.array([row]))[0]))
        if len(numbers) > 1 and np.ptp(numbers) < 0.01:
            return numbers[0]
    return None


def variable_and_time(
    dataset: xr.Dataset, spec: SeriesTable, key: str, name: str, station: str | None
) -> tuple[xr.DataArray, str]:
    """A series' variable in a dataset, and the name of its time coordinate."""
    variables = [str(variable) for variable in dataset.data_vars]
    column = _choose_column(spec, key, of_dataset(dataset, spec.format), name, variables, station)
    if column not in variables:
        raise InputError(f"{name} has no variable '{column}'. {suggest(column, variables)}")
    array = dataset[column]
    of_times = [str(label) for label in array.coords if is_time(array[label])]
    candidates = spec.time or ["valid_time", "time", *of_times]
    time = next((label for label in candidates if label in dataset.variables and dataset[label].ndim == 1), None)
    if time is None or dataset[time].dims[0] not in array.dims or array.dtype.kind not in "biuf":
        raise InputError(f"{name}: {column} must be numbers along a time coordinate; name that with `time`")
    return array, time


def dataset_rows(
    source: FileOrData, spec: SeriesTable, key: str, station: str | None, cells: dict[str, Index], members: Labels
) -> SeriesRows:
    """A dataset's times as rows, whose values are read from these cells when they are asked for."""
    name = name_of(source)
    with open_dataset(source) as dataset:
        array, time = variable_and_time(dataset, spec, key, name, station)
        if spec.member_column and (along := member_dimension(array, spec, ())):
            positions = {label: position for position, label in enumerate(labels_along(array[along]))}
            of_members = np.array([of_member(positions, member, name) for member in members])
            cells = {str(array[along].dims[0]): of_members} | cells
        sheet = _sheet_of_times(dataset, time, spec, name)
        column = str(array.name)
        unit = sheet.metadata.units.get(column, unit_of(array))
        time_dim = dataset[time].dims[0]
        if key in WATER and (doubt := _doubt_of_short_bounds(dataset[time], key, unit)):
            sheet = replace(sheet, metadata=replace(sheet.metadata, assumed={column: doubt, **sheet.metadata.assumed}))

    def load(chosen: Index) -> Array:
        first, last = (chosen.min(), chosen.max()) if chosen.size else (0, 0)
        with open_dataset(source) as dataset:
            values = values_at(dataset[column].isel({time_dim: slice(first, last + 1)}), time_dim, cells, name)
        values = values[:, chosen - first]
        if spec.missing is not None:
            codes = np.array([code for code in spec.missing if not isinstance(code, str)], np.float32)
            values[np.isin(values.astype(np.float32), codes)] = np.nan
        elif (wrong := undeclared_codes(values)).any():
            row = chosen[np.argmax(wrong.any(axis=0))]
            raise InputError(f"{sheet.where(row)}: {column} has {values[wrong][0]:g}; list that code in `missing`")
        return values

    return read_rows(sheet, spec.model_copy(update={"time": (time,)}), key, column, unit, load)


def _sheet_of_times(dataset: xr.Dataset, time: str, spec: SeriesTable, name: str) -> Sheet:
    """A dataset's time coordinate as a table of one column, so that it is read like the times of any table."""
    axis = dataset[time]
    calendar = calendar_of(axis.values)
    times = from_360_days(axis.values) if calendar == "360_day" else axis.values
    sheet = read_table(pd.DataFrame({time: times}), **spec.reading_keys() | {"format": "table"})
    units = {time: axis.attrs["units"]} if "units" in axis.attrs else sheet.units
    metadata = _with_bounds(replace(of_dataset(dataset, spec.format), calendar=calendar), axis)
    return replace(sheet, name=name, line_word=f"{time} index", units=units, metadata=metadata)


def _with_bounds(metadata: Metadata, time: xr.DataArray) -> Metadata:
    """The metadata with what the time's bounds say. Steps may differ, and need no guess, if the bounds all meet."""
    ends = upper_bounds(time)
    if ends is None:
        return metadata
    starts = time.values
    if starts.dtype.kind != "M" or (ends[:-1] != starts[1:]).any() or ends[-1] <= starts[-1]:
        return replace(metadata, has_bounds=True)
    last_step = float((ends[-1] - starts[-1]) / np.timedelta64(1, "D"))
    return replace(metadata, has_bounds=True, uneven=True, last_step=last_step)


def _doubt_of_short_bounds(time: xr.DataArray, key: str, unit: str | None) -> str | None:
    """A warning if amounts cover at most half of each step by their bounds, as when every third hour is kept."""
    ends = upper_bounds(time)
    if ends is None or time.dtype.kind != "M" or time.size < 2:
        return None
    if not unit or not suits(key, unit) or not conversion(key, unit).is_amount:
        return None
    hour = np.timedelta64(1, "h")
    covered, step = np.median(ends - time.values) / hour, np.median(np.abs(np.diff(time.values))) / hour
    if not 0 < covered <= step / 2:
        return None
    return (
        f"the time's bounds cover {covered:g} h of each {step:g} h, but each amount is taken as the whole step's; "
        f'set `unit` to "{unit}/{covered:g}h" if the rest is left out, or "{unit}/{step:g}h" if it is included'
    )
