"""The period of a run: from the study's keys, or else as far as all its files reach."""

from dataclasses import dataclass, replace
from datetime import datetime

import numpy as np

from soilens.clock import MILLISECONDS_PER_DAY, to_milliseconds
from soilens.errors import InputError
from soilens.readers.zones import fixed_zone, standard_hours
from soilens.weather.file_cache import FileCache
from soilens.weather.gaps import find_gaps
from soilens.weather.intervals import span
from soilens.weather.keys import ForcingTable, about
from soilens.weather.records import WeatherRecord, WeatherSites
from soilens.weather.selection import select_series
from soilens.weather.timeline import Period, from_dates, show_time


@dataclass(frozen=True)
class RunPeriod:
    """When a run's spin-up begins, when its results ``start``, and its ``end``, in milliseconds.

    ``dated`` says whether these are dates or elapsed time, and ``zone`` is their hours ahead of UTC if that is known.
    """

    spin_up_start: int
    start: int
    end: int
    dated: bool
    zone: float | None = None

    @property
    def with_spin_up(self) -> Period:
        """The period for which weather is read."""
        return self.spin_up_start, self.end

    def show(self) -> str:
        """The period of the results, for people."""
        return f"{show_time(self.start, self.dated)} to {show_time(self.end, self.dated)}"


@dataclass(frozen=True)
class _FileTimes:
    """What a study's files share: whether they are ``dated`` and their ``zone``. ``spans`` is what each covers."""

    dated: bool
    zone: float | None
    spans: set[Period]


def settle_period(table: ForcingTable, records: dict[str, WeatherRecord]) -> tuple[RunPeriod, list[str]]:
    """The run's period, and a note if it was cut to what all files cover."""
    files = _survey(table, records)
    if files.dated and files.zone is None:
        files = replace(files, zone=_zone_of_keys(table))
    spin_up = int(to_milliseconds(table.spin_up))
    if table.start is not None:
        start = _given_time(table, "start", files)
    else:
        start = max((first + spin_up for first, _ in files.spans), default=0)

    if table.days:
        end = start + int(to_milliseconds(table.days))
    elif table.end is not None:
        end = _given_time(table, "end", files)
    elif files.spans:
        end = min(last for _, last in files.spans)
    else:
        raise InputError("forcing needs a `file`, or `days` for the length of a run with constant rates")
    if end <= start:
        raise InputError(
            f"forcing: the start, {show_time(start, files.dated)}, is not before the end, "
            f"{show_time(end, files.dated)}; check `start`, `end` and `spin_up` against the period of the files"
        )
    period = RunPeriod(start - spin_up, start, end, files.dated, files.zone)
    if len(files.spans) > 1:
        return period, [f"the files cover different periods; the run is {period.show()}"]
    return period, []


def _survey(table: ForcingTable, records: dict[str, WeatherRecord]) -> _FileTimes:
    """Read the times of every file, and refuse clocks that differ. Spans are taken only if the period needs them."""
    needs_spans = table.start is None or (table.end is None and table.days is None)
    spans = set()
    file_with: dict[tuple[bool, float | None], str] = {}  # a file's name for each kind of clock
    for key, record in records.items():
        places = np.arange(1 if record.cells else record.count)  # the cells of a dataset share their times
        with about(key):
            for rows in record.batches(places):
                file_with[rows.dated, rows.zone] = rows.name
                if needs_spans:
                    spans.add(span(rows))
    names = " and ".join(file_with.values())
    dated = {is_dated for is_dated, _ in file_with} or {isinstance(table.start, datetime)}
    zones = {zone for _, zone in file_with if zone is not None}
    if len(dated) > 1:
        raise InputError(f"forcing: of {names}, give the one in elapsed time an `origin`")
    if len(zones) > 1:
        raise InputError(f"forcing: {names} are in different time zones; set `time_zone`")
    return _FileTimes(dated.pop(), zones.pop() if zones else None, spans)


def _zone_of_keys(table: ForcingTable) -> float | None:
    """The hours ahead of UTC that the study's own keys give its dates, for weather whose files state none."""
    moments = [moment for moment in (table.origin, table.start, table.end) if isinstance(moment, datetime)]
    if table.time_zone and moments:
        return standard_hours(table.time_zone, np.datetime64(moments[0].date()))
    return None


def _given_time(table: ForcingTable, key: str, files: _FileTimes) -> int:
    """The study's ``start`` or ``end`` on the clock of the files."""
    moment = getattr(table, key)
    if isinstance(moment, datetime) != files.dated:
        raise InputError(f"forcing.{key} must be {'a date' if files.dated else 'elapsed days'}, like the other times")
    if not files.dated:
        return int(to_milliseconds(moment))
    if moment.tzinfo and files.zone is not None:
        moment = moment.astimezone(fixed_zone(files.zone))
    return int(from_dates(moment.replace(tzinfo=None)))


def longest_complete(table: ForcingTable) -> tuple[str, str] | tuple[float, float] | None:
    """The ``start`` and ``end`` of the longest stretch in which no series lacks a value, or None if none ever does."""
    files = FileCache()
    sites = WeatherSites()
    specs, _ = select_series(table, files, sites)
    only_place = np.zeros(1, np.int64)
    series = [
        next(WeatherRecord(key, spec, sites, files).batches(only_place))
        for key, spec in specs.items()
        if spec.value is None
    ]
    gaps = np.vstack([find_gaps(rows) for rows in series])
    if not gaps.size:
        return None
    spans = np.array([span(rows) for rows in series])
    common_start = spans[:, 0].max()
    common_end = spans[:, 1].min()
    gap_starts, gap_ends = gaps[np.argsort(gaps[:, 0])].T
    # A stretch runs from where all earlier gaps have ended to where the next one starts.
    starts = np.maximum.accumulate(np.append(common_start, gap_ends))
    ends = np.minimum(np.append(gap_starts, common_end), common_end)
    best = np.argmax(ends - starts)
    start, end = int(starts[best]), int(ends[best])
    if end <= start:
        columns = ", ".join(str(rows.spec.column) for rows in series)
        raise InputError(f"{series[0].name} has no row with all of {columns}")
    if series[0].dated:
        return show_time(start, dated=True), show_time(end, dated=True)
    return start / MILLISECONDS_PER_DAY, end / MILLISECONDS_PER_DAY
