"""Where a series' rows are: in one table, in a table or column for each station, or in the cells of a dataset."""

from __future__ import annotations

from collections.abc import Collection, Iterator, Mapping, Sequence
from copy import copy
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Self, TypeVar

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from soilens.arrays import Array, Index
from soilens.errors import InputError, suggest
from soilens.readers import Sheet, read_table
from soilens.readers.datasets import is_dataset, open_dataset
from soilens.readers.formats import of_dataset
from soilens.readers.metadata import Metadata
from soilens.readers.nearest import cells_at
from soilens.readers.sources import FileOrData, checksum, name_of
from soilens.schema.series import RecordTable, SeriesTable
from soilens.weather.absent_days import with_absent_days
from soilens.weather.file_cache import FileCache
from soilens.weather.member_labels import (
    MEMBER,
    labels_along,
    labels_of_columns,
    labels_of_files,
    member_column,
    member_dimension,
    with_member,
)
from soilens.weather.record_rows import (
    STATION,
    Labels,
    dataset_rows,
    of_member,
    table_rows,
    value_columns,
    variable_and_time,
)
from soilens.weather.rows import SeriesRows, joined
from soilens.weather.stamps import with_stamp_settled

if TYPE_CHECKING:
    import xarray as xr

_VALUES_PER_BATCH = 2_000_000
_T = TypeVar("_T")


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
            array, time = variable_and_time(dataset, self.spec, self.key, name, self.stations[0])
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
            return dataset_rows(source, self.spec, self.key, station, cells, members)
        return table_rows(self._station_sheet(source, station, members[0]), self.spec, self.key, station)

    def _station_sheet(self, source: FileOrData, station: str | None, member: str) -> Sheet:
        """A table, with only one station's and one member's rows if it has columns of those."""
        sheet = self.files.sheet(source, self.spec)
        name = name_of(source)
        if self.spec.member_column:
            sheet = of_member(self.files.by_station(sheet, self.spec.member_column), member, name)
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
        columns = value_columns(sheet, spec, [name for name in of_stations if name and name in sheet])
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
