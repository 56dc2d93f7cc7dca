"""What a weather file holds, for `guessing`: its columns over time, and the keys that pick one of its places."""

from __future__ import annotations

import re
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import TYPE_CHECKING

import numpy as np

from soilens.arrays import Array
from soilens.errors import InputError
from soilens.readers.cells import as_text, is_words, readings, undeclared_codes
from soilens.readers.column_names import ColumnFinder
from soilens.readers.datasets import axes_of, is_dataset, is_time, open_dataset, unit_of
from soilens.readers.formats import of_dataset
from soilens.readers.metadata import Metadata
from soilens.readers.sheet import Sheet
from soilens.schema.overrides import Keys
from soilens.weather.gauges import TRACES
from soilens.weather.keys import ForcingTable
from soilens.weather.quantities import suits
from soilens.weather.record_rows import unit_in_table
from soilens.weather.rows import stated_unit_of

if TYPE_CHECKING:
    import xarray as xr

_NAME_OF_STATIONS = re.compile(r"sta[tz]|esta[cç]|site|gauge|poste|location|name|code|(^|[_ ])id$", re.IGNORECASE)
_MOST_WORDS = 3  # that stand for no value in a column of numbers
_SAMPLE = 20_000  # times of a dataset


@dataclass(frozen=True)
class Column:
    """A column or variable with its ``stated`` unit, and the ``description`` that a dataset's attributes give.

    ``read`` gives its values at one place, with NaN for none, and the words that stand among them for no value.
    """

    name: str
    stated: str | None
    description: str | None
    read: Callable[[], tuple[Array, list[str]]]

    @cached_property
    def _cells(self) -> tuple[Array, list[str]]:
        return self.read()

    @cached_property
    def values(self) -> Array:
        """The numbers that are measurements."""
        values, _ = self._cells
        return values[~np.isnan(values) & ~undeclared_codes(values)]

    @property
    def may_have_values(self) -> bool:
        """Whether a table's column holds any number. A grid may be empty only in the cell that was looked at."""
        return self.description is not None or bool(self.values.size)

    @property
    def filled_share(self) -> float:
        """The share of the rows that have a measurement."""
        return self.values.size / max(self._cells[0].size, 1)

    @property
    def codes(self) -> list[float | str]:
        """The numbers and words that seem to stand for no value."""
        values, words = self._cells
        numbers = np.unique(values[undeclared_codes(values)])
        return [*(float(f"{number:.7g}") for number in numbers), *words]

    def unit(self, key: str) -> str | None:
        """The unit that the file states, if it suits a series. What a header has in brackets need not be a unit."""
        unit = stated_unit_of(key, self.name, self.stated)
        return unit if unit and suits(key, unit) else None


@dataclass(frozen=True)
class FileContents:
    """A file's columns by name, and the ``keys`` that pick its time and one of its places."""

    columns: dict[str, Column]
    metadata: Metadata
    keys: Keys

    @property
    def free_columns(self) -> list[Column]:
        """The columns whose meaning is to be guessed. There are none if the format knows what its columns hold."""
        if self.metadata.series and not self.metadata.names_are_free:
            return []
        return list(self.columns.values())

    def named(self, name: str) -> Column | None:
        """The one column that answers to a name."""
        names = list(self.columns)
        positions = ColumnFinder(names, ()).positions(name)
        return self.columns[names[positions[0]]] if len(positions) == 1 else None


def look_into(table: ForcingTable) -> FileContents:
    """The contents of the table's ``file``."""
    return _dataset_contents(table) if is_dataset(table.file) else _table_contents(table)


def _dataset_contents(table: ForcingTable) -> FileContents:
    """A dataset's variables, without those that lack its time."""
    with open_dataset(table.file) as dataset:
        metadata = of_dataset(dataset, table.format)
        times = [axis for name, axis in dataset.coords.items() if is_time(axis) or name in (table.time or ("time",))]
        time_dims = {str(dim) for axis in times for dim in axis.dims}
        columns = {}
        place_dims: set[str] = set()
        for label, variable in dataset.data_vars.items():
            name = str(label)
            if variable.dtype.kind in "biuf" and (not time_dims or time_dims & set(variable.dims)):
                description = " ".join(str(variable.attrs.get(key, "")) for key in ("standard_name", "long_name"))
                read = partial(_variable_values, table, name, time_dims)
                columns[name] = Column(name, metadata.units.get(name, unit_of(variable)), description, read)
                place_dims |= {str(dim) for dim in variable.dims if dataset.sizes[dim] > 1} - time_dims
        keys = {} if table.only_station else _one_place(dataset, place_dims)
    return FileContents(columns, metadata, keys)


def _one_place(dataset: xr.Dataset, dims: set[str]) -> Keys:
    """The keys that choose a grid's middle cell, or else the first of some named places."""
    axes = axes_of(dataset)
    if axes and axes[0].size * axes[1].size > 1:
        middles = [axis[tuple(size // 2 for size in axis.shape)] for axis in axes]
        return {key: round(float(middle), 6) for key, middle in zip(("x", "y"), middles, strict=True)}
    if len(dims) == 1 and (dim := next(iter(dims))) in dataset.coords:
        return {"only_station": as_text(dataset[dim].values[0])}
    return {}


def _variable_values(table: ForcingTable, name: str, time_dims: set[str]) -> tuple[Array, list[str]]:
    with open_dataset(table.file) as dataset:
        variable = dataset[name]
        middle = {dim: slice(_SAMPLE) if dim in time_dims else size // 2 for dim, size in variable.sizes.items()}
        return np.ravel(variable.isel(middle).values).astype(float), []


def _table_contents(table: ForcingTable) -> FileContents:
    """A table's columns that have a name of their own. Of several stations, the first is taken."""
    keys: Keys = {}
    sheet = table.read()
    time = list(table.time or sheet.time_columns())
    if time and not table.time and sheet.metadata.format == "table":
        keys["time"] = time if len(time) > 1 else time[0]
    station_column = table.station_column or sheet.metadata.station_column or "station"
    if station_column not in sheet and (found := _column_of_stations(sheet, time)):
        station_column = keys["station_column"] = found
    if station_column in sheet:
        stations = sheet.text(station_column)
        if len(set(stations.tolist())) > 1:
            keys["only_station"] = str(stations[0])
            sheet = sheet.take(stations == (table.only_station or stations[0]))
    return FileContents(columns_of(sheet), sheet.metadata, keys)


def columns_of(sheet: Sheet) -> dict[str, Column]:
    """A table's columns that have a name of their own."""
    names = [name for name in sheet.columns if name and sheet.columns.count(name) == 1]
    return {
        name: Column(name, unit_in_table(sheet, name), None, partial(_column_values, sheet, name)) for name in names
    }


def _column_of_stations(sheet: Sheet, time: list[str]) -> str | None:
    """A column that is named like stations and tells apart the rows that have the same time, if many have."""
    names = [name for name in sheet.columns if _NAME_OF_STATIONS.search(name) and len(sheet.matches(name)) == 1]
    if not names or not time:
        return None
    times = list(zip(*(sheet.strings(column) for column in time), strict=True))
    if len(set(times)) > 0.9 * len(sheet):
        return None
    for name in names:
        stations = sheet.strings(name)
        if len(set(stations)) <= len(sheet) / 2 and len(set(zip(stations, times, strict=True))) == len(sheet):
            return name
    return None


def _column_values(sheet: Sheet, name: str) -> tuple[Array, list[str]]:
    cells = set(sheet.strings(name)) if sheet.cells_of(name).dtype.kind == "O" else set()
    words = sorted(cell for cell in cells if is_words(cell) and not re.search(r"\d", cell))
    lenient = replace(sheet.spelling, missing=(*(sheet.spelling.missing or ()), *words))
    try:
        values = replace(sheet, spelling=lenient).numbers(name, missing_ok=True)
    except InputError:  # the reading that follows names the line, should this column be chosen
        first_words = (cell.partition(" ")[0] for cell in sheet.strings(name))
        values = np.array([next(iter(readings(word).values()), np.nan) for word in first_words])
    return values, [word for word in words if word not in TRACES] if len(words) <= _MOST_WORDS else []
