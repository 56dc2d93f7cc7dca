"""The period of a run: from the study's keys, or else as far as all its files reach."""

import warnings
from dataclasses import dataclass
from datetime import datetime

from soilens.clock import to_milliseconds
from soilens.errors import InputError, InputWarning
from soilens.readers.zones import standard_hours
from soilens.weather.ensemble import Record
from soilens.weather.intervals import span
from soilens.weather.keys import ForcingTable, about, is_of_column
from soilens.weather.timeline import Period, on_clock, show_time, to_dates, zone_of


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
    """What a study's files share: whether they are ``dated`` and their ``zone``.

    ``spans`` has each period that some file covers, with the keys of the series that are read from such files.
    """

    dated: bool
    zone: float | None
    spans: dict[Period, list[str]]


def settle_period(table: ForcingTable, records: dict[str, Record]) -> tuple[RunPeriod, list[str]]:
    """The run's period, and a note if it was cut to what all files cover. Each record is set to the period's clock."""
    files = _survey(table, records)
    for record in records.values():
        record.zone = files.zone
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
    _warn_if_cut_by_column(table, files, period)
    if len(files.spans) > 1:
        return period, [f"the files cover different periods; the run is {period.show()}"]
    return period, []


def _warn_if_cut_by_column(table: ForcingTable, files: _FileTimes, period: RunPeriod) -> None:
    """Warn if a series of the column, such as a summer's leaf area, leaves some of the weather unused."""
    of_weather = [covered for covered, keys in files.spans.items() if not all(map(is_of_column, keys))]
    if not of_weather:
        return
    starts_late = table.start is None and period.spin_up_start > max(first for first, _ in of_weather)
    ends_early = table.end is None and not table.days and period.end < min(last for _, last in of_weather)
    for (first, last), keys in files.spans.items():
        if (starts_late and first == period.spin_up_start) or (ends_early and last == period.end):
            warnings.warn(
                f"{keys[0]} covers less than the weather, and cuts the run to {period.show()}; "
                "lengthen its series, or give forcing.start and forcing.end to choose that period",
                InputWarning,
                stacklevel=4,
            )


def _survey(table: ForcingTable, records: dict[str, Record]) -> _FileTimes:
    """Read the times of every file, and settle one clock for them. Spans are taken only if the period needs them."""
    needs_spans = table.start is None or (table.end is None and table.days is None)
    zone = None
    spans: dict[Period, list[str]] = {}
    file_that_is: dict[bool, str] = {}  # dated, or not
    without_zone = None  # a file whose steps are short enough for the zone to matter
    for key, record in records.items():
        with about(key):
            for rows in record.batches(record.places_with_own_times()):
                file_that_is[rows.dated] = rows.name
                if zone is None and rows.zone is not None:
                    first_date = to_dates(rows.times[:1])[0]
                    zone = standard_hours(table.time_zone, first_date) if table.time_zone else rows.zone
                if rows.zone is None and rows.step < 1:
                    without_zone = rows.name
                if needs_spans:
                    spans.setdefault(span(rows.in_zone(zone)), []).append(key)
    if len(file_that_is) > 1:
        raise InputError(f"forcing: of {' and '.join(file_that_is.values())}, give the one in elapsed time an `origin`")
    dated = next(iter(file_that_is), isinstance(table.start, datetime))
    if dated and zone is None:
        zone = _zone_of_keys(table)
    if without_zone and zone is not None:
        problem = f"{without_zone} states no time zone, and is taken to be in UTC{zone:+g} like the other times"
        warnings.warn(f"{problem}; give it a `time_zone`", InputWarning, stacklevel=4)
    return _FileTimes(dated, zone, spans)


def _zone_of_keys(table: ForcingTable) -> float | None:
    """The hours ahead of UTC that the study's own keys give its dates, for weather whose files state none."""
    zones = (zone_of(moment, table.time_zone) for moment in (table.start, table.end) if isinstance(moment, datetime))
    return next((zone for zone in zones if zone is not None), None)


def _given_time(table: ForcingTable, key: str, files: _FileTimes) -> int:
    """The study's ``start`` or ``end`` on the clock of the files."""
    moment = getattr(table, key)
    if isinstance(moment, datetime) != files.dated:
        raise InputError(f"forcing.{key} must be {'a date' if files.dated else 'elapsed days'}, like the other times")
    return on_clock(moment, files.zone) if files.dated else int(to_milliseconds(moment))
