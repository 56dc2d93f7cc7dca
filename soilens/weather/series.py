"""One series of a study over its period: checked for every place at the start, and read again where it is needed."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Any, Self

import numpy as np

from soilens.arrays import Array
from soilens.errors import InputError
from soilens.readers.dates import DAY
from soilens.weather.files import Record
from soilens.weather.keys import CLIMATE, REFERENCE
from soilens.weather.rows import Period, SeriesRows, Whole, merged, onto, show_length, span
from soilens.weather.units import KINDS, conversion, size_doubts
from soilens.weather.values import steps

MOST_CARRIED = 250_000
"""Values of a series that differs between sites, above which each worker reads its own."""
_READ_AHEAD = 1_000_000  # values
_MOST_NOTES = 50


@contextmanager
def about(key: str) -> Iterator[None]:
    """Begin the message of bad input with the key that it concerns."""
    try:
        yield
    except InputError as error:
        raise InputError(f"forcing.{f'{REFERENCE}.' * (key in CLIMATE)}{key}: {error}") from None


@dataclass
class WeatherSeries:
    """Values [place, interval] in the series' own unit. They are ``carried`` if all sites share them or they are few.

    ``place_of`` gives each site's place, unless there is only one.
    ``site`` holds the latitude and elevation that the files give, as one value or one for each place.
    """

    key: str
    edges: Whole
    carried: Array | None = None
    place_of: Whole | None = None
    record: Record | None = None
    period: Period = (0, 0)
    site: dict[str, Array] = field(default_factory=dict)
    description: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    doubts: list[str] = field(default_factory=list)
    _last_read: tuple[Whole, Array] | None = field(default=None, repr=False)

    def __getstate__(self) -> dict[str, Any]:
        return self.__dict__ | {"_last_read": None}

    @classmethod
    def checked(cls, record: Record, period: Period, start: int) -> Self:
        """Read the series for all places. ``start`` is where the spin-up ends."""
        key = record.key
        series = cls(key, np.array(period), place_of=record.place_of if record.count > 1 else None, period=period)
        kept: list[tuple[Whole, Array]] | None = []
        totals, site = np.zeros(1), dict[str, list[float]](latitude=[], elevation=[])
        for rows in record.batches(np.arange(record.count)):
            edges, values = steps(rows, key, period, whole_days=key in CLIMATE)
            series.edges = merged(series.edges, edges)
            if kept is not None and (record.count == 1 or record.count * series.edges.size <= MOST_CARRIED):
                kept.append((edges, values))
            else:
                kept = None
            series.notes += rows.notes
            series.doubts += rows.doubts
            series.doubts += [
                f"forcing.{key} is read from {rows.spec.column} in {rows.spec.unit}, and {doubt}; check its `unit`"
                for doubt in size_doubts(key, values, np.diff(edges) / DAY)
            ]
            totals = totals + yearly(edges, values.sum(axis=0) / record.count, (start, period[1]), rows.dated)
            for name, found in site.items():
                found += [rows.known.keys.get(name, np.nan)] * len(values)
        series.site = {name: np.array(found) for name, found in site.items()}
        if record.latitudes is not None:
            series.site["latitude"] = record.latitudes
        series.description = [_file_line(rows, record, edges), _series_line(rows, record, totals, (start, period[1]))]
        series.notes = list(dict.fromkeys(series.notes))
        if len(series.notes) > _MOST_NOTES:
            series.notes[_MOST_NOTES:] = [f"{key}: and {len(series.notes) - _MOST_NOTES} more such notes"]
        if kept is None:
            series.record = record
        else:
            series.carried = np.vstack([onto(edges, values, series.edges) for edges, values in kept])
        return series

    def values(self, places: Whole | None) -> Array:
        """For these rows of the record's places, or the one row that all sites share."""
        if self.carried is not None:
            return self.carried if places is None else self.carried[places]
        assert self.record and places is not None
        held, values = self._last_read or (places[:0], np.empty(0))
        if not np.isin(places, held).all():
            # The next columns are mostly in the next cells, and a compressed grid costs as much for few as for many.
            ahead = _READ_AHEAD // self.edges.size * bool(self.record.cells)
            first = int(places.min())
            held = merged(places, np.arange(first, min(first + ahead, self.record.count)))
            with about(self.key):
                parts = (steps(rows, self.key, self.period, self.key in CLIMATE) for rows in self.record.batches(held))
                values = np.vstack([onto(edges, part, self.edges) for edges, part in parts])
            self._last_read = held, values
        return values[np.searchsorted(held, places)]


def _years(period: Period, dated: bool) -> Whole:
    first, last = np.array(period, "datetime64[ms]").astype("datetime64[Y]")
    return np.union1d(
        period,
        (np.arange(first, last) + np.timedelta64(1, "Y")).astype("datetime64[ms]").astype(np.int64)
        if dated
        else period,
    )


def yearly(edges: Whole, values: Array, period: Period, dated: bool) -> Array:
    """The integral over days in each calendar year of a period, or in the whole of one in elapsed time."""
    return np.diff(np.interp(_years(period, dated), edges, np.append(0, np.cumsum(values * np.diff(edges) / DAY))))


def totals_text(key: str, totals: Array, period: Period, dated: bool) -> str:
    if (unit := KINDS[key][0]) != "cm/d":
        return f"mean {np.sum(totals) * DAY / (period[1] - period[0]):.4g} {unit}".strip()
    years = _years(period, dated)[:-1].astype("datetime64[ms]").astype("datetime64[Y]")
    return ", ".join(
        f"{10 * total:.1f} mm in {year if dated else 'all'}" for year, total in zip(years, totals, strict=True)
    )


def _file_line(rows: SeriesRows, record: Record, edges: Whole) -> str:
    first, last = span(rows)
    lengths = np.diff(merged(rows.times)) if len(rows.times) > 1 else np.diff(edges)
    step = show_length(np.median(lengths)) if lengths.size else show_length(last - first)
    uneven = lengths.size and lengths.max() >= 1.5 * lengths.min()
    zone = "" if rows.zone is None else f" UTC{rows.zone:+g}"
    places = f" (the last of {record.count} {'cells' if record.stations == [None] else 'stations'})" * (
        record.count > 1
    )
    return (
        f"{rows.name}{places}: {rows.known.format} format, {len(rows.times):,} rows, {rows.show(first)} to "
        f"{rows.show(last)}{zone}, step {'mostly ' * bool(uneven)}{step}, time from {', '.join(rows.spec.time or ())}, "
        f"stamped at the {rows.spec.stamp or 'start'}"
    )


def _series_line(rows: SeriesRows, record: Record, totals: Array, period: Period) -> str:
    spec = rows.spec
    kind = ", a running total" if spec.cumulative else " per row" * conversion(record.key, spec.unit or "")[2]
    return (
        f"{record.key} from {spec.column}{f' in {spec.unit}' * bool(spec.unit)}{kind}"
        f"{f', times {spec.scale:g}' * (spec.scale != 1)}{f', plus {spec.offset:g} cm' if spec.offset else ''}"
        f": {totals_text(record.key, totals, period, rows.dated)}" + " (mean over the places)" * (record.count > 1)
    )
