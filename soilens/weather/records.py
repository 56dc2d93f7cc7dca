"""Where a series' rows are: in one table, in a table or column for each station, or in the cells of a dataset."""

from __future__ import annotations

from collections.abc import Collection, Iterator, Mapping, Sequence
from contextlib import suppress
from copy import copy
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, Self, TypeAlias, TypeVar

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from soilens.arrays import Array, Index
from soilens.errors import InputError, suggest
from soilens.readers import Sheet, read_table
from soilens.readers.calendars import calendar_of, from_360_days
from soilens.readers.cells import undeclared_codes
from soilens.readers.datasets import is_dataset, is_time, open_dataset, unit_of, upper_bounds
from soilens.readers.formats import of_dataset
from soilens.readers.metadata import Metadata
from soilens.readers.nearest import cells_at, values_at
from soilens.readers.sources import FileOrData, checksum, name_of
from soilens.schema.series import RecordTable, SeriesTable
from soilens.weather.absent_days import with_absent_days
from soilens.weather.file_cache import FileCache
from soilens.weather.gauges import with_totals_spread, with_traces_as_zero
from soilens.weather.keys import CLIMATE, WATER, kind_of
from soilens.weather.member_labels import (
    MEMBER,
    labels_along,
    labels_of_columns,
    labels_of_files,
    member_column,
    member_dimension,
    with_member,
)
from soilens.weather.quantities import conversion, suits
from soilens.weather.rows import SeriesRows, joined, read_rows
from soilens.weather.stamps import with_stamp_settled

if TYPE_CHECKING:
    import xarray as xr

STATION = "{station}"
"""Stands for each site's station in the name of a file or a column."""
_VALUES_PER_BATCH = 2_000_000
_T = TypeVar("_T")
Labels: TypeAlias = NDArray[np.str_]


@dataclass(frozen=True)
class WeatherSites:
    """The sites that need weather. ``attribute`` is the name under which they give their ``stations``."""

    x: Array | None = None
    y: Array | None = None
    crs: str | None = None
    stations: Sequence[str] | NDArray[np.str_] | None = None
    attribute: str | None = None


class WeatherRecord:
    """One series in its files, for every place that some site needs.

    Attributes
    ----------
    stations
        The station of each place, or just None if the places are not told by name.
    cells
        In a dataset, each place's index along each dimension. It is empty for tables.
    place_of
        Each site's place, or None if all sites share one.
    members
        The labels of the members that the file has along ``spec.member_column``. Most files have none.
    latitudes
        Of the places, in degrees north, if a dataset states them.
    zone
        The hours ahead of UTC to which rows with a known zone are converted, once the study's clock is settled.
    """

    def __init__(self, key: str, spec: SeriesTable, sites: WeatherSites, files: FileCache) -> None:
        self.key = key
        self.spec = spec
        self.files = files
        self.stations: list[str | None] = [spec.only_station]
        self.cells: dict[str, Index] = {}
        self.place_of: Index | None = None
        self.members: list[str] = []
        self.latitudes: Array | None = None
        self.zone: float | None = None
        self._cells_of_file: dict[int, dict[str, Index]] = {}  # for those of a list that have another grid
        if sites.stations is not None and spec.only_station is None:
            names, self.place_of = np.unique(np.asarray(sites.stations, str), return_inverse=True)
            self.stations = names.tolist()
        first_source = _sources(spec, self.stations[0])[0]
        self.is_dataset = is_dataset(first_source)
        if self.is_dataset:
            self._find_cells(first_source, sites)
            self._find_cells_of_later_files(sites)
        else:
            if not _has_station_in_names(spec):
                self._find_station_column(files.sheet(first_source, spec), sites)
            self._find_member_column(first_source)
        for station in self.stations:
            for source in _sources(spec, station):
                files.register(source)

    @property
    def count(self) -> int:
        """The number of places."""
        return 1 if self.place_of is None else int(self.place_of.max()) + 1

    @property
    def is_by_station(self) -> bool:
        """Whether the places are stations that are chosen by name."""
        return self.stations != [None]

    @property
    def reads_many_at_once(self) -> bool:
        """Whether its places, or the members of its one place, are cells of one dataset."""
        return bool(self.cells or (self.is_dataset and self.members and self.count == 1))

    def of_series(self, key: str) -> Self:
        """The record of another series that the format has in the same files."""
        other = copy(self)
        other.key = key
        return other

    def places_with_own_times(self) -> Index:
        """The places that must be read to see the times of all. The cells of a dataset share theirs."""
        return np.arange(1 if self.cells else self.count)

    def batches(self, places: Index, members: Labels | None = None) -> Iterator[SeriesRows]:
        """The rows of these places, in their order: a table's one place at a time, and a dataset's many at once.

        If the file has members, ``members`` has a label for each of the places. By default that is the first.
        """
        if members is None:
            members = np.full(len(places), self.members[0] if self.members else "")
        if not self.reads_many_at_once:
            for place, member in zip(places, members[:, None], strict=True):
                station = self.stations[place]
                sources = _sources(self.spec, station)
                yield self._in_time([self._read(source, station, {}, member) for source in sources])
            return
        first = 0
        size = 1  # until the number of times is known
        while first < len(places):
            batch = places[first : first + size]
            parts = []
            for number, source in enumerate(_sources(self.spec, self.stations[0])):
                cells = {dim: index[batch] for dim, index in self._cells_of_file.get(number, self.cells).items()}
                parts.append(
                    self._read(source, None if cells else self.stations[0], cells, members[first : first + size])
                )
            rows = self._in_time(parts)
            yield rows
            first += size
            size = _VALUES_PER_BATCH // len(rows.times) + 1

    def _in_time(self, parts: list[SeriesRows]) -> SeriesRows:
        """The rows of all files, on the real calendar and the study's clock."""
        rows = with_stamp_settled(joined(parts), self.key)
        return with_absent_days(rows, self.key).in_zone(self.zone)

    def _find_cells_of_later_files(self, sites: WeatherSites) -> None:
        """Find the places anew in each file of a list whose grid or stations are not those of the first."""
        first, *later = _sources(self.spec, self.stations[0])
        if not self.cells or not later:
            return
        layout = _layout(first, self.cells)
        a_site_of_place = [0] if self.place_of is None else np.unique(self.place_of, return_index=True)[1]
        for number, source in enumerate(later, 1):
            if is_dataset(source) and _layout(source, self.cells) != layout:
                other = WeatherRecord(self.key, self.spec.model_copy(update={"file": source}), sites, self.files)
                places = np.zeros(self.count, np.int64) if other.place_of is None else other.place_of[a_site_of_place]
                self._cells_of_file[number] = {dim: index[places] for dim, index in other.cells.items()}

    def _find_station_column(self, sheet: Sheet, sites: WeatherSites) -> None:
        """Find the column that names each row's station. Without one, all sites share the whole table."""
        usual = (sheet.metadata.station_column, sites.attribute, "station")
        column = self.spec.station_column or next((name for name in usual if name and name in sheet), None)
        if column is not None:
            self.spec = self.spec.model_copy(update={"station_column": column})
        elif self.spec.only_station:
            raise InputError(f"{sheet.name}: name the column that holds the stations with `station_column`")
        else:
            self.stations = [None]
            self.place_of = None

    def _find_member_column(self, source: FileOrData) -> None:
        """Find the column that names each row's member, if there is one."""
        sheet = self.files.sheet(source, self.spec)
        if column := member_column(sheet, self.spec):
            self.spec = self.spec.model_copy(update={"member_column": column})
            self.members = list(self.files.by_station(sheet, column))

    def _without_members(self, array: xr.DataArray, sites: WeatherSites) -> xr.DataArray:
        """Find a dataset's dimension of members, if it has one, and give the array of the first member."""
        of_stations = [self.spec.station_column, sites.attribute]
        if self.spec.only_station and array.ndim == 2 and not _has_station_in_names(self.spec):
            of_stations += map(str, array.dims)  # whatever it is called, the study picks one along it
        name = member_dimension(array, self.spec, of_stations)
        if name is None:
            return array
        self.spec = self.spec.model_copy(update={"member_column": name})
        self.members = labels_along(array[name])
        return array.isel({array[name].dims[0]: 0}, drop=True)

    def _find_cells(self, source: FileOrData, sites: WeatherSites) -> None:
        """Find each site's cell in a dataset, by its station or as the nearest."""
        name = name_of(source)
        with open_dataset(source) as dataset:
            array, time = _variable_and_time(dataset, self.spec, self.key, name, self.stations[0])
            array = self._without_members(array, sites)
            if _has_station_in_names(self.spec):
                return
            dims = [str(dim) for dim in array.dims if dim not in dataset[time].dims]
            labels = _station_labels(dataset, [self.spec.station_column, sites.attribute], dims)
            if self.stations[0] is not None and labels is not None:
                self._find_cells_by_station(labels, name)
            else:
                self._find_nearest_cells(dataset, array, dims, sites, name)
            self.latitudes = _latitudes(dataset, self.cells)

    def _find_cells_by_station(self, labels: xr.DataArray, name: str) -> None:
        texts = read_table(pd.DataFrame({"name": labels.values})).text("name")  # spelled as a table of sites would
        positions = {text: position for position, text in enumerate(texts.tolist())}
        index = np.array([_of_station(positions, station, name) for station in self.stations])
        self.cells = {str(labels.dims[0]): index}

    def _find_nearest_cells(
        self, dataset: xr.Dataset, array: xr.DataArray, dims: list[str], sites: WeatherSites, name: str
    ) -> None:
        if self.spec.x is not None:  # one place for all sites, in the dataset's own coordinates
            sites = WeatherSites(np.array([self.spec.x]), np.array([self.spec.y]))
        flat = cells_at(dataset, array, dims, sites.x, sites.y, sites.crs, name)
        distinct, place_of = np.unique(flat, return_inverse=True)
        if dims:
            indices = np.unravel_index(distinct, [array.sizes[dim] for dim in dims])
            self.cells = dict(zip(dims, indices, strict=True))
        self.stations = [None]
        self.place_of = place_of if distinct.size > 1 else None

    def _read(self, source: FileOrData, station: str | None, cells: dict[str, Index], members: Labels) -> SeriesRows:
        """The rows that one file has for a station and a member, or for some cells with a member each."""
        if is_dataset(source):
            self.files.check_unchanged(source)
            return _dataset_rows(source, self.spec, self.key, station, cells, members)
        return _table_rows(self._station_sheet(source, station, members[0]), self.spec, self.key, station)

    def _station_sheet(self, source: FileOrData, station: str | None, member: str) -> Sheet:
        """A table, with only one station's and one member's rows if it has columns of those."""
        sheet = self.files.sheet(source, self.spec)
        name = name_of(source)
        if self.spec.member_column:
            sheet = _of_member(self.files.by_station(sheet, self.spec.member_column), member, name)
            name = f"member {member} of {name}"
        if not self.spec.station_column:
            return sheet
        by_station = self.files.by_station(sheet, self.spec.station_column)
        if station is not None:
            return _of_station(by_station, station, name)
        if len(by_station) > 1:
            raise InputError(
                f"{sheet.name} holds {len(by_station)} stations in its column {self.spec.station_column}; choose one "
                "with `only_station`, or one for each site with `station`"
            )
        return sheet


def first_metadata(spec: RecordTable, sites: WeatherSites, files: FileCache) -> Metadata:
    """What the format of the first file says, for the first site. It says nothing if there is no file."""
    if spec.file is None:
        return Metadata()
    station = _first_station(spec, sites)
    if labels := _labels_of_files(spec, station):
        spec = with_member(spec, labels[0])
    source = _sources(spec, station)[0]
    if not is_dataset(source):
        return files.sheet(source, spec).metadata
    with open_dataset(source) as dataset:
        return of_dataset(dataset, spec.format)


def labels_in_names(spec: SeriesTable, sites: WeatherSites, files: FileCache) -> list[str]:
    """The labels of the members that have a file or a column of their own. There are none without `MEMBER`."""
    station = _first_station(spec, sites)
    labels = _labels_of_files(spec, station)
    if labels or MEMBER not in (spec.column or ""):
        return labels
    source = _sources(spec, station)[0]
    if is_dataset(source):
        with open_dataset(source) as dataset:
            columns = [str(name) for name, array in dataset.data_vars.items() if array.ndim]
    else:
        sheet = files.sheet(source, spec)
        of_stations = (spec.station_column, sheet.metadata.station_column, sites.attribute, "station")
        columns = _value_columns(sheet, spec, [name for name in of_stations if name and name in sheet])
    return labels_of_columns(str(spec.column).replace(STATION, station or STATION), columns, name_of(source))


def _first_station(spec: RecordTable, sites: WeatherSites) -> str | None:
    return spec.only_station or (None if sites.stations is None else next(iter(sites.stations), None))


def _labels_of_files(spec: RecordTable, station: str | None) -> list[str]:
    paths = [source for source in _sources(spec, station) if isinstance(source, Path) and MEMBER in str(source)]
    return labels_of_files(paths[0]) if paths else []


def _layout(source: FileOrData, dims: Collection[str]) -> str:
    """A checksum of the coordinates that a dataset has along these dimensions alone."""
    with open_dataset(source) as dataset:
        along = {
            name: axis.variable for name, axis in dataset.coords.items() if axis.dims and set(axis.dims) <= {*dims}
        }
        return checksum(type(dataset)(coords=along))


def _listed_files(spec: RecordTable) -> tuple[FileOrData, ...]:
    return spec.file if isinstance(spec.file, tuple) else (spec.file,)


def _sources(spec: RecordTable, station: str | None) -> list[FileOrData]:
    """The files of a series, with a station's name in place of `STATION`."""
    sources = []
    for source in _listed_files(spec):
        if isinstance(source, Path) and STATION in str(source):
            if station is None:
                raise InputError(f"{source.name} needs `station`, the attribute that names each site's station")
            source = Path(str(source).replace(STATION, station))
        sources.append(source)
    return sources


def _has_station_in_names(spec: SeriesTable) -> bool:
    """Whether each station has a file or a column of its own."""
    paths = [source for source in _listed_files(spec) if isinstance(source, Path)]
    return any(STATION in str(name) for name in (spec.column, *paths))


def _of_station(by_station: Mapping[str, _T], station: str | None, name: str) -> _T:
    """What the file ``name`` has for a station."""
    if station is None or station not in by_station:
        raise InputError(f"{name} has no station '{station}'. {suggest(str(station), list(by_station)[:50])}")
    return by_station[station]


def _of_member(by_member: Mapping[str, _T], member: str, name: str) -> _T:
    """What the file ``name`` has for a member."""
    if member not in by_member:
        raise InputError(f"{name} has no member '{member}'. {suggest(str(member), list(by_member)[:50])}")
    return by_member[member]


def _value_columns(sheet: Sheet, spec: SeriesTable, labelling: Sequence[str | None]) -> list[str]:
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


def _table_rows(sheet: Sheet, spec: SeriesTable, key: str, station: str | None) -> SeriesRows:
    candidates = _value_columns(sheet, spec, [spec.station_column, spec.member_column])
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


def _station_labels(dataset: xr.Dataset, names: list[str | None], dims: list[str]) -> xr.DataArray | None:
    """The variable that names a dataset's stations: one of ``names``, "station", or the only dimension but time."""
    candidates = [*names, "station"]
    if len(dims) == 1:
        candidates.append(dims[0])
    for name in candidates:
        if name and name in dataset.variables and dataset[name].ndim == 1:
            return dataset[name]
    return None


def _latitudes(dataset: xr.Dataset, cells: dict[str, Index]) -> Array | None:
    """The latitudes of these cells, if the dataset has them."""
    name = next((name for name in dataset.variables if str(name).lower() in ("lat", "latitude")), None)
    if name is None or not set(dataset[name].dims) <= set(cells):
        return None
    latitudes = dataset[name]
    return np.ravel(latitudes.values[tuple(cells[str(dim)] for dim in latitudes.dims)])


def _variable_and_time(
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


def _dataset_rows(
    source: FileOrData, spec: SeriesTable, key: str, station: str | None, cells: dict[str, Index], members: Labels
) -> SeriesRows:
    """A dataset's times as rows, whose values are read from these cells when they are asked for."""
    name = name_of(source)
    with open_dataset(source) as dataset:
        array, time = _variable_and_time(dataset, spec, key, name, station)
        if spec.member_column and (along := member_dimension(array, spec, ())):
            positions = {label: position for position, label in enumerate(labels_along(array[along]))}
            of_members = np.array([_of_member(positions, member, name) for member in members])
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
