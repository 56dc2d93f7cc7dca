"""Reads and checks the series of a study's ``[forcing]``, and makes its `Weather` of them."""

import warnings
from collections.abc import Collection, Hashable, Iterable, Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from soilens.arrays import Array
from soilens.errors import InputError, InputWarning
from soilens.schema.series import SeriesTable
from soilens.weather.ensemble import Record, find_records
from soilens.weather.file_cache import FileCache
from soilens.weather.keys import (
    CLIMATE,
    MOISTURE,
    REFERENCE,
    SERIES,
    TEMPERATURE,
    ForcingTable,
    TemperatureTable,
    about,
    path_of,
)
from soilens.weather.merging import Weather
from soilens.weather.period import RunPeriod, settle_period
from soilens.weather.records import WeatherSites
from soilens.weather.selection import select_series
from soilens.weather.series import WeatherSeries
from soilens.weather.timeline import Milliseconds, day_edges, merged
from soilens.weather.unused_keys import unused_keys

MAX_INTERVALS = 50_000_000
_MOST_WARNINGS = 10


def open_weather(
    table: ForcingTable,
    *,
    x: Array | None = None,
    y: Array | None = None,
    crs: str | None = None,
    area: Array | None = None,
    stations: Sequence[str] | NDArray[np.str_] | None = None,
    tables: dict[Hashable, Any] | None = None,
    of_column: Mapping[str, SeriesTable] | None = None,
    has_snow: bool = False,
    varied_constants: Collection[str] = (),
) -> Weather:
    """Read and check all weather of a study.

    Parameters
    ----------
    table
        The study's ``[forcing]``.
    x, y, crs
        Each site's place, for weather on a grid, and their coordinate system if it is not the grid's.
    area
        Each site's area, by which the description weighs its means. Without it, sites count alike.
    stations
        Each site's station, if ``table.station`` is given.
    tables
        Starts empty and keeps the files that were read, for the other scenarios of a sweep.
    of_column
        The series that numbers of the column follow, by the names under which the forcing is to have them.
    has_snow
        Whether a temperature is needed even if the study names none.
    varied_constants
        The series whose constant an `Adjustment` will replace.
    """
    files = FileCache(tables)
    sites = WeatherSites(x, y, crs, stations, table.station)
    specs, method = select_series(table, files, sites, of_column or {}, has_snow)
    records, members = _find_records(specs, sites, files, table.members)
    period, period_notes = settle_period(table, records)
    if method and not period.dated and method.method != "makkink":
        raise InputError(f"forcing.{REFERENCE}: {method.method} needs dates; give elapsed time an `origin`")
    for warning in unused_keys(table, records):
        warnings.warn(warning, InputWarning, stacklevel=2)
    series = _read_series(specs, records, period, table, area)
    edges = _common_edges(series, period, by_day=method is not None)
    if edges.size * (table.spin_up_repeats + 1) > MAX_INTERVALS:
        raise InputError(f"forcing.spin_up_repeats gives more than the limit of {MAX_INTERVALS:,} intervals")
    for warning in _once_each(one.warnings for one in series.values())[:_MOST_WARNINGS]:
        warnings.warn(warning, InputWarning, stacklevel=2)

    for key in series.keys() & varied_constants:  # the study refuses any other, with its class
        series[key].description = [f"{key}: a constant that differs between columns"]

    weather = Weather(
        start=np.datetime64(period.start, "ms") if period.dated else None,
        checksums=files.checksums,
        notes=period_notes + _once_each(one.notes for one in series.values()),
        members=members,
        series=series,
        edges=edges,
        period=period,
        method=method,
        extinction=table.extinction,
        read_with=dict.fromkeys(SERIES, (1.0, 0.0))
        | {key: (spec.scale, spec.offset or 0.0) for key, spec in table.given(*SERIES).items()},
        adjusts_temperature=bool(table.temperature) and not isinstance(specs.get(TEMPERATURE), TemperatureTable),
        spin_up_repeats=table.spin_up_repeats,
        description=_once_each(one.description for one in series.values()),
    )
    if method:
        weather.compute_reference_everywhere(area)
    files.forget_tables()
    return weather


def _find_records(
    specs: dict[str, SeriesTable], sites: WeatherSites, files: FileCache, wanted: Sequence[str] | None
) -> tuple[dict[str, Record], list[str]]:
    """The record of each series that is not a constant, and the labels of any members."""
    read = {key: spec for key, spec in specs.items() if spec.value is None}
    for key, spec in read.items():
        if spec.file is None:
            raise InputError(f"{path_of(key)}: `file` is missing, here or in [forcing]")
    records, members = find_records(read, sites, files, wanted)
    if sites.attribute and not any(record.is_by_station for record in records.values()):
        raise InputError(
            "forcing.station picks no weather; put {station} in `file` or `column`, or name a `station_column`"
        )
    return records, members


def _read_series(
    specs: dict[str, SeriesTable],
    records: dict[str, Record],
    period: RunPeriod,
    table: ForcingTable,
    area: Array | None,
) -> dict[str, WeatherSeries]:
    """Each series by its key. Where a format's best measure of moisture cannot be read, its mean humidity serves."""
    reference = table.reference_evapotranspiration
    names_moisture = reference is not None and bool(reference.given(*MOISTURE))
    series = {}
    for key, spec in specs.items():
        try:
            with about(key):
                if key in records:
                    series[key] = WeatherSeries.from_record(records[key], period, area)
                else:
                    series[key] = WeatherSeries.from_constant(key, spec, period)
        except InputError as error:
            if key not in MOISTURE or names_moisture:
                raise
            humidity = _mean_humidity_instead(records[key], period, area, error)
            others = {name: spec for name, spec in specs.items() if name not in MOISTURE}
            return _read_series(others, records, period, table, area) | {"humidity": humidity}
    return series


def _mean_humidity_instead(record: Record, period: RunPeriod, area: Array | None, error: InputError) -> WeatherSeries:
    """The format's mean humidity, with a warning of the ``error`` in a better measure. Without one that is raised."""
    of_humidity = record.of_series("humidity")
    try:
        humidity = WeatherSeries.from_record(of_humidity, period, area)
    except InputError:
        raise error from None
    humidity.warnings.append(f"{error}. So the mean humidity is used; set `humidity = {{}}` to choose that")
    return humidity


def _common_edges(series: dict[str, WeatherSeries], period: RunPeriod, by_day: bool) -> Milliseconds:
    """Every time at which some rate changes, and the start. A method's demand changes ``by_day``, unlike its inputs."""
    edges = [one.edges for key, one in series.items() if key not in CLIMATE]
    if by_day:
        edges.append(day_edges(*period.with_spin_up))
    return merged(*edges, [period.spin_up_start, period.start, period.end])


def _once_each(lists: Iterable[list[str]]) -> list[str]:
    """The lines of several lists in their order, without repeats."""
    return list(dict.fromkeys(line for lines in lists for line in lines))
