"""Where a series' rows are: in one table, in a table or column for each station, or in the cells of a dataset."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from soilens.arrays import Array
from soilens.errors import InputError, suggest
from soilens.readers import Sheet, checksum, read_table
from soilens.readers.arrays import is_array, name_of, open_dataset
from soilens.readers.cells import undeclared_codes
from soilens.readers.formats import of_dataset
from soilens.readers.known import Known
from soilens.readers.nearest import cells_at, values_at
from soilens.weather.keys import RecordTable, SeriesTable
from soilens.weather.rows import SeriesRows, Whole, timed

STATION = "{station}"
_VALUES_PER_BATCH = 2_000_000
_FILES_KEPT = 32


@dataclass(frozen=True)
class WeatherSites:
    """The sites that need weather. ``attribute`` is the name under which they give their ``stations``."""

    x: Array | None = None
    y: Array | None = None
    crs: str | None = None
    stations: Sequence[str] | None = None
    attribute: str | None = None


class Files:
    """The files of one `Weather`: their checksums, and the tables read last, which are not pickled."""

    def __init__(self, kept: dict[Any, Any] | None = None) -> None:
        self.checksums: dict[str, str] = {}
        self._digests: dict[Path | int, str] = {}
        self._stamps: dict[Path, tuple[int, int]] = {}
        self._kept = {} if kept is None else kept

    def __getstate__(self) -> dict[str, Any]:
        return self.__dict__ | {"_kept": {}}

    def forget(self) -> None:
        self._kept = {}

    def register(self, source: Any) -> None:
        """Take a source's checksum, unless it is known."""
        key = source if isinstance(source, Path) else id(source)
        if key in self._digests:
            return
        digest, name = checksum(source), name_of(source)
        if self.checksums.get(name, digest) != digest:
            name = f"{name} ({len(self.checksums) + 1})"
        self.checksums[name] = digest
        self._digests[key] = digest
        if isinstance(source, Path):
            self._stamps[source] = _stamp(source)

    def check_unchanged(self, source: Any) -> None:
        if isinstance(source, Path) and source in self._stamps and _stamp(source) != self._stamps[source]:
            if checksum(source) != self._digests[source]:
                raise InputError(f"{source} has changed since the run began")
            self._stamps[source] = _stamp(source)

    def sheet(self, source: Any, spec: RecordTable) -> Sheet:
        key = (source if isinstance(source, Path) else id(source), repr(spec.reading_keys()))
        if (sheet := self._kept.get(key)) is None:
            sheet = read_table(source, **spec.reading_keys())
            self.check_unchanged(source)
            if len(self._kept) >= _FILES_KEPT:
                self._kept.clear()
            self._kept[key] = sheet
        return sheet

    def stations(self, sheet: Sheet, column: str) -> dict[str, Sheet]:
        """The rows of each station."""
        key = (id(sheet), column)
        if (found := self._kept.get(key)) is None:
            names = pd.Series(sheet.text(column))
            rows = names.groupby(names).indices
            parts = {str(name): sheet if len(rows) == 1 else sheet.take(own) for name, own in rows.items()}
            found = self._kept[key] = sheet, parts  # holding the sheet keeps its id its own
        return found[1]

    def known(self, spec: RecordTable, places: WeatherSites) -> Known:
        """What the format of a table's first file says."""
        source = _sources(
            spec, spec.only_station or next(iter(() if places.stations is None else places.stations), None)
        )[0]
        if not is_array(source):
            return self.sheet(source, spec).known
        with open_dataset(source) as dataset:
            return of_dataset(dataset, spec.format)


def _stamp(path: Path) -> tuple[int, int]:
    try:
        return path.stat().st_size, path.stat().st_mtime_ns
    except OSError:
        raise InputError(f"{path} cannot be reached; weather this large must be on a disk that workers share") from None


def _sources(spec: RecordTable, station: str | None) -> list[Any]:
    sources = list(spec.file) if isinstance(spec.file, tuple) else [spec.file]
    for index, source in enumerate(sources):
        if isinstance(source, Path) and STATION in str(source):
            if station is None:
                raise InputError(f"{source.name} needs `station`, the attribute that names each site's station")
            sources[index] = Path(str(source).replace(STATION, station))
    return sources


class Record:
    """One series in its files. ``place_of`` gives each site's row of ``places``, or is None if all sites share one."""

    def __init__(self, key: str, spec: SeriesTable, sites: WeatherSites, files: Files) -> None:
        self.key, self.spec, self.files = key, spec, files
        self.latitudes: Array | None = None
        self.stations: list[str | None] = [spec.only_station]
        self.cells: dict[str, Whole] = {}
        self.place_of: Whole | None = None
        by_station = sites.stations is not None and spec.only_station is None
        if by_station:
            names, self.place_of = np.unique(np.asarray(sites.stations, str), return_inverse=True)
            self.stations = names.tolist()
        source = _sources(spec, self.stations[0])[0]
        paths = [
            item for item in (spec.file if isinstance(spec.file, tuple) else [spec.file]) if isinstance(item, Path)
        ]
        templated = any(STATION in str(text) for text in (spec.column, *paths))
        if is_array(source):
            self._locate(source, sites, templated)
        elif not templated:
            sheet = files.sheet(source, spec)
            usual = (sheet.known.keys.get("station_column"), sites.attribute, "station")
            column = spec.station_column or next((name for name in usual if name and name in sheet), None)
            if column is None and spec.only_station:
                raise InputError(f"{sheet.name}: name the column that holds the stations with `station_column`")
            self.spec = spec.model_copy(update={"station_column": column})
            if column is None:
                self.stations, self.place_of = [None], None
        for station in self.stations:
            for source in _sources(spec, station):
                files.register(source)

    @property
    def count(self) -> int:
        return 1 if self.place_of is None else int(self.place_of.max()) + 1

    def batches(self, places: Whole) -> Iterator[SeriesRows]:
        """The rows of these places, in their order."""
        if not self.cells:
            for station in (self.stations[place] for place in places):
                yield _joined([self._rows(source, station, {}) for source in _sources(self.spec, station)])
            return
        size, first = 1, 0
        while first < len(places):
            cells = {dim: index[places[first : first + size]] for dim, index in self.cells.items()}
            rows = _joined([self._rows(source, None, cells) for source in _sources(self.spec, self.stations[0])])
            yield rows
            first, size = first + size, _VALUES_PER_BATCH // len(rows.times) + 1

    def _locate(self, source: Any, sites: WeatherSites, templated: bool) -> None:
        """Find each site's cell, by its station or as the nearest."""
        with open_dataset(source) as dataset:
            array, time = _variable(dataset, self.spec, self.key, name_of(source), self.stations[0])
            dims = [str(dim) for dim in array.dims if dim not in dataset[time].dims]
            if templated:
                return
            labels = [self.spec.station_column, sites.attribute, "station", *(dims if len(dims) == 1 else ())]
            label = next((name for name in labels if name in dataset.variables and dataset[name].ndim == 1), None)
            if self.stations[0] is not None and label:
                names = read_table(pd.DataFrame({"name": dataset[label].values})).text("name")
                index = {name: position for position, name in enumerate(names.tolist())}
                self.cells = {
                    dataset[label].dims[0]: np.array([_of_station(index, name, source) for name in self.stations])
                }
            else:
                here = self.spec.x is not None
                x, y = (np.array([self.spec.x]), np.array([self.spec.y])) if here else (sites.x, sites.y)
                shape = [array.sizes[dim] for dim in dims]
                flat = cells_at(dataset, array, dims, x, y, None if here else sites.crs, name_of(source))
                distinct, place_of = np.unique(flat, return_inverse=True)
                self.cells = dict(zip(dims, np.unravel_index(distinct, shape), strict=True)) if dims else {}
                self.stations, self.place_of = [None], place_of if distinct.size > 1 else None
            if name := next((name for name in dataset.variables if str(name).lower() in ("lat", "latitude")), None):
                latitudes = dataset[name]
                if set(latitudes.dims) <= set(self.cells):
                    self.latitudes = np.ravel(latitudes.values[tuple(self.cells[dim] for dim in latitudes.dims)])

    def _rows(self, source: Any, station: str | None, cells: dict[str, Whole]) -> SeriesRows:
        spec = self.spec
        if is_array(source):
            self.files.check_unchanged(source)
            return _dataset_rows(source, spec, self.key, station, cells)
        sheet = self.files.sheet(source, spec)
        if spec.station_column:
            stations = self.files.stations(sheet, spec.station_column)
            if station is None and len(stations) > 1:
                raise InputError(
                    f"{sheet.name} holds {len(stations)} stations in its column {spec.station_column}; choose one "
                    "with `only_station`, or one for each site with `station`"
                )
            sheet = sheet if station is None else _of_station(stations, station, source)
        keys = {sheet.index(name) for name in (*(spec.time or sheet.time_columns()), spec.station_column) if name}
        others = [name for index, name in enumerate(sheet.columns) if index not in keys]
        column = _column(spec, self.key, sheet.known, sheet.name, others, station)
        rows = timed(sheet, spec, self.key, column, sheet.unit(column))
        return replace(rows, load=lambda chosen: sheet.numbers(column, missing_ok=True, rows=chosen)[None])


def _of_station(options: dict[str, Any], station: str | None, source: Any) -> Any:
    if station not in options:
        raise InputError(f"{name_of(source)} has no station '{station}'. {suggest(str(station), list(options)[:50])}")
    return options[station]


def _column(spec: SeriesTable, key: str, known: Known, name: str, columns: list[str], station: str | None) -> str:
    column = spec.column or known.series.get(key) or (key if key in columns else None)
    if column is None and spec.has_own_file and len(columns) == 1:
        return columns[0]
    if column is None:
        raise InputError(f"`column` is missing; {name} has {', '.join(columns[:60])}")
    return column if station is None else column.replace(STATION, station)


def _variable(dataset: Any, spec: SeriesTable, key: str, name: str, station: str | None) -> tuple[Any, str]:
    """A series' DataArray, and the name of its time coordinate."""
    names = [str(variable) for variable in dataset.data_vars]
    column = _column(spec, key, of_dataset(dataset, spec.format), name, names, station)
    if column not in names:
        raise InputError(f"{name} has no variable '{column}'. {suggest(column, names)}")
    array = dataset[column]
    options = spec.time or ["valid_time", "time", *(label for label in array.coords if array[label].dtype.kind in "Mm")]
    time = next((str(label) for label in options if label in dataset.variables and dataset[label].ndim == 1), None)
    if time is None or dataset[time].dims[0] not in array.dims or array.dtype.kind not in "biuf":
        raise InputError(f"{name}: {column} must be numbers along a time coordinate; name that with `time`")
    return array, time


def _dataset_rows(source: Any, spec: SeriesTable, key: str, station: str | None, cells: dict[str, Whole]) -> SeriesRows:
    name = name_of(source)
    with open_dataset(source) as dataset:
        array, time = _variable(dataset, spec, key, name, station)
        column, unit, axis = str(array.name), array.attrs.get("units"), dataset[time]
        sheet = read_table(pd.DataFrame({time: axis.values}), **spec.reading_keys() | {"format": "table"})
        units = {time: axis.attrs["units"]} if "units" in axis.attrs else sheet.units
        sheet = replace(
            sheet, name=name, line_word=f"{time} index", units=units, known=of_dataset(dataset, spec.format)
        )
    codes = [code for code in spec.missing or () if not isinstance(code, str)]

    def load(chosen: Whole) -> Array:
        first, last = (chosen.min(), chosen.max()) if chosen.size else (0, 0)
        with open_dataset(source) as dataset:
            values = values_at(dataset[column].isel({axis.dims[0]: slice(first, last + 1)}), axis.dims[0], cells, name)
        values = values[:, chosen - first]
        values[np.isin(values.astype(np.float32), np.array(codes, np.float32))] = np.nan
        if spec.missing is None and (wrong := undeclared_codes(values)).any():
            row = chosen[np.argmax(wrong.any(axis=0))]
            raise InputError(f"{sheet.where(row)}: {column} has {values[wrong][0]:g}; list that code in `missing`")
        return values

    unit = sheet.known.units.get(column, unit)
    return replace(timed(sheet, spec.model_copy(update={"time": (time,)}), key, column, unit), load=load)


def _joined(parts: list[SeriesRows]) -> SeriesRows:
    """Files that follow each other, as one."""
    if len(parts) == 1:
        return parts[0]
    if len({(part.spec.unit, part.spec.stamp, part.dated, part.zone) for part in parts}) > 1:
        raise InputError(f"{', '.join(part.name for part in parts)} differ in their units or times")
    parts = sorted(parts, key=lambda part: part.times.min(), reverse=bool(parts[0].times[0] > parts[0].times[-1]))
    firsts = np.cumsum([0, *(len(part.times) for part in parts)])

    def where(row: int) -> str:
        index = np.searchsorted(firsts, row, "right") - 1
        return parts[index].where(row - firsts[index])

    def load(chosen: Whole) -> Array:
        part_of = np.searchsorted(firsts, chosen, "right") - 1
        values = np.hstack([part.load(chosen[part_of == index] - firsts[index]) for index, part in enumerate(parts)])
        return values[:, np.argsort(np.argsort(part_of, kind="stable"))]

    times = np.concatenate([part.times for part in parts])
    return replace(parts[0], name=f"{parts[0].name} to {parts[-1].name}", times=times, where=where, load=load)
