"""One series of a study over its period: checked for every place at the start, and read again where it is needed."""

import re
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, Self

import numpy as np

from soilens.arrays import Array, Index
from soilens.clock import MILLISECONDS_PER_DAY
from soilens.schema.series import SeriesTable
from soilens.weather.description import file_line, series_line, yearly_totals
from soilens.weather.ensemble import EnsembleRecord, Record
from soilens.weather.keys import about, path_of
from soilens.weather.period import RunPeriod
from soilens.weather.quantities import constant, implausible_size, quantity_of
from soilens.weather.rows import SeriesRows
from soilens.weather.timeline import Milliseconds, Period, merged, onto
from soilens.weather.values import values_over

MOST_CARRIED = 250_000
"""Values of a series that differs between sites, above which each worker reads its own."""
_READ_AHEAD = 1_000_000  # values
_MOST_NOTES = 50


def can_be_carried(places: int, edges: Milliseconds) -> bool:
    """Whether a series' values travel to the workers with the study, because all sites share them or they are few."""
    return places == 1 or places * edges.size <= MOST_CARRIED


@dataclass
class WeatherSeries:
    """A series with one value for each place and interval, in its own unit.

    Attributes
    ----------
    edges
        Of the intervals, over the period with its spin-up.
    carried
        The values [place, interval], if they `can_be_carried`. Otherwise they are read from ``record`` for ``period``.
    place_of
        Each site's place, unless there is only one.
    members
        Of an ensemble of weather, or 1 if all have this series. Each member's places follow those of the one before.
    location
        The "latitude", "elevation" and "wind_height" that the files state, as one value or one for each place, or NaN.
    description, notes, warnings
        How the series was read, what was changed in it, and what looks wrong.
    """

    key: str
    edges: Milliseconds
    carried: Array | None = None
    place_of: Index | None = None
    members: int = 1
    record: Record | None = None
    period: Period = (0, 0)
    location: dict[str, Array] = field(default_factory=dict)
    description: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    _last_read: tuple[Index, Array] | None = field(default=None, repr=False)

    def __getstate__(self) -> dict[str, Any]:
        return self.__dict__ | {"_last_read": None}

    @classmethod
    def from_constant(cls, key: str, spec: SeriesTable, period: RunPeriod) -> Self:
        """The series that has the spec's ``value`` throughout."""
        value = constant(key, spec.value, spec.unit) * spec.scale + (spec.offset or 0.0)
        line = f"{key}: {value:g} {quantity_of(key).unit}".strip()
        return cls(key, np.array(period.with_spin_up), np.array([[value]]), description=[line])

    @classmethod
    def from_record(cls, record: Record, period: RunPeriod, area: Array | None = None) -> Self:
        """Read and check the series for all places, a batch at a time. ``area`` is each site's."""
        key = record.key
        place_of = record.place_of if record.count > 1 else None
        members = record.members if isinstance(record, EnsembleRecord) else 1
        series = cls(key, np.array(period.with_spin_up), place_of=place_of, members=members, period=period.with_spin_up)
        batches: list[tuple[Milliseconds, Array]] = []
        shares = area_shares(place_of, area, members)
        totals = np.zeros(1)
        latitudes: list[float | None] = []
        elevations: list[float | None] = []
        heights: list[float | None] = []
        for rows in record.batches(np.arange(record.count)):
            edges, values = values_over(rows, key, period.with_spin_up)
            series.edges = merged(series.edges, edges)
            if can_be_carried(record.count, series.edges):
                batches.append((edges, values))
            else:
                batches.clear()
            series.notes += rows.notes
            series.warnings += rows.warnings + _size_warnings(rows, key, edges, values)
            own_shares, shares = shares[: len(values)], shares[len(values) :]
            totals = totals + yearly_totals(edges, own_shares @ values, period)
            latitudes += [rows.metadata.latitude] * len(values)
            elevations += [rows.metadata.elevation] * len(values)
            heights += [_height_of_wind(rows) if key == "wind" else None] * len(values)

        if batches:
            series.carried = np.vstack([onto(edges, values, series.edges) for edges, values in batches])
        else:
            series.record = record
        series.location = {
            "latitude": np.array(latitudes, float) if record.latitudes is None else record.latitudes,
            "elevation": np.array(elevations, float),
            "wind_height": np.array(heights, float),
        }
        series.description = [file_line(rows, record, edges), series_line(rows, record, totals, period)]
        series.notes = _fewer_notes(key, series.notes)
        return series

    def places_at(self, sites: Index | slice, members: Index | None) -> Index | None:
        """The place of each of these sites in the member at each position, or in the first. None if all have one."""
        own = None if self.place_of is None else self.place_of[sites]
        if self.members == 1 or members is None:
            return own
        return members if own is None else members * self._places_per_member + own

    @cached_property
    def _places_per_member(self) -> int:
        return 1 if self.place_of is None else int(self.place_of.max()) + 1

    def values(self, places: Index | None) -> Array:
        """The values [place, interval] of these places, or with None of the first member's only place."""
        if places is None and self.members > 1:
            places = np.zeros(1, np.int64)
        if self.carried is not None:
            return self.carried if places is None else self.carried[places]
        assert places is not None
        last_read = self._last_read
        if last_read is None or not np.isin(places, last_read[0]).all():
            last_read = self._last_read = self._read(places)
        places_read, values = last_read
        return values[np.searchsorted(places_read, places)]

    def _read(self, places: Index) -> tuple[Index, Array]:
        """These places and perhaps more, in order, and their values from the files."""
        assert self.record
        if self.record.reads_many_at_once:
            # The next columns are mostly in the next cells, and a compressed grid costs as much for few as for many.
            first = int(places.min())
            last = min(first + _READ_AHEAD // self.edges.size, self.record.count)
            places = np.append(places, np.arange(first, last))
        places = np.unique(places)
        with about(self.key):
            batches = (values_over(rows, self.key, self.period) for rows in self.record.batches(places))
            return places, np.vstack([onto(edges, values, self.edges) for edges, values in batches])


def area_shares(place_of: Index | None, area: Array | None, members: int = 1) -> Array:
    """The share of the area, and of the members, that gets each place's weather, from each site's place and area."""
    areas = np.ones(1) if place_of is None else np.bincount(place_of, area)
    return np.tile(areas / areas.sum() / members, members)


def _height_of_wind(rows: SeriesRows) -> float | None:
    """The metres above the ground: in a name such as ``WS10M``, ``u2`` or ``sfcWind``, or else by the file's format."""
    name = (rows.spec.column or "").lower()
    height = re.search(r"(?<![\d.])(\d\d?(?:\.\d)?) ?m(?![a-z/]| ?s)", name) or re.match(r"(?:u|si)_?(2|10)\b", name)
    if height and float(height[1]) >= 0.5:
        return float(height[1])
    return 10 if name == "sfcwind" else rows.metadata.wind_height


def _size_warnings(rows: SeriesRows, key: str, edges: Milliseconds, values: Array) -> list[str]:
    if problem := implausible_size(key, values, np.diff(edges) / MILLISECONDS_PER_DAY):
        return [f"{path_of(key)} is read from {rows.spec.column} in {rows.spec.unit}, and {problem}; check its `unit`"]
    return []


def _fewer_notes(key: str, notes: list[str]) -> list[str]:
    """Each note once, and only a count of those beyond `_MOST_NOTES`."""
    notes = list(dict.fromkeys(notes))
    if len(notes) > _MOST_NOTES:
        return [*notes[:_MOST_NOTES], f"{key}: and {len(notes) - _MOST_NOTES} more such notes"]
    return notes
