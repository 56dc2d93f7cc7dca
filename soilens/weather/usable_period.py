"""The period that a first study can run on: as long as it can be, with at most a few small gaps filled."""

from dataclasses import dataclass

import numpy as np

from soilens.clock import MILLISECONDS_PER_DAY
from soilens.errors import InputError
from soilens.weather.file_cache import FileCache
from soilens.weather.gaps import find_gaps
from soilens.weather.intervals import span
from soilens.weather.keys import ForcingTable, about
from soilens.weather.records import WeatherRecord, WeatherSites
from soilens.weather.selection import select_series
from soilens.weather.timeline import Milliseconds, Period, show_time

SMALL_GAP = 5
"""The most days of a gap that is filled."""
_MOST_FILLED = 0.05  # of the period, in any one series


@dataclass(frozen=True)
class UsablePeriod:
    """A period within the ``whole`` of a record, and how long each series that has gaps in it lacks a value.

    ``measured`` is the record without the empty rows at its ends. All are in milliseconds.
    """

    period: Period
    whole: Period
    measured: Period
    dated: bool
    lacking: dict[str, int]

    @property
    def length(self) -> int:
        """Of the period."""
        return self.period[1] - self.period[0]

    def as_key(self, time: int) -> str | float:
        """A time as a study writes its ``start`` and ``end``."""
        return show_time(time, dated=True) if self.dated else time / MILLISECONDS_PER_DAY


def usable_period(table: ForcingTable, files: FileCache) -> UsablePeriod:
    """The longest stretch whose gaps are small and few, or else the longest without any."""
    sites = WeatherSites()
    specs, _ = select_series(table, files, sites, {}, has_snow=False)
    series = {}
    gaps = {}
    for key, spec in specs.items():
        if spec.value is None:
            with about(key):
                series[key] = next(WeatherRecord(key, spec, sites, files).batches(np.zeros(1, np.int64)))
                if not spec.fill:
                    gaps[key] = _joined(find_gaps(series[key]))
    spans = np.array([span(rows) for rows in series.values()])
    whole = int(spans[:, 0].max()), int(spans[:, 1].min())
    first = next(iter(series.values()))
    of_any = _joined(np.vstack([np.zeros((0, 2), np.int64), *gaps.values()]))
    measured = _trimmed(whole, of_any)
    if measured[1] <= measured[0]:
        columns = ", ".join(str(rows.spec.column) for rows in series.values())
        raise InputError(f"{first.name} has no row with all of {columns}")

    large = [own[np.diff(own)[:, 0] > SMALL_GAP * MILLISECONDS_PER_DAY] for own in gaps.values()]
    start, end = _trimmed(_longest_between(np.vstack([of_any[:0], *large]), measured), of_any)
    lacking = {key: int(np.diff(own.clip(start, max(start, end))).sum()) for key, own in gaps.items()}
    if end <= start or max(lacking.values(), default=0) > _MOST_FILLED * (end - start):
        return UsablePeriod(_longest_between(of_any, measured), whole, measured, first.dated, {})
    return UsablePeriod(
        (start, end), whole, measured, first.dated, {key: time for key, time in lacking.items() if time}
    )


def _joined(gaps: Milliseconds) -> Milliseconds:
    """Gaps [gap, 2] in order, with those that touch or overlap as one."""
    if not gaps.size:
        return gaps
    starts, ends = gaps[np.argsort(gaps[:, 0])].T
    ends = np.maximum.accumulate(ends)
    is_apart = starts[1:] > ends[:-1]
    return np.column_stack([starts[np.append(True, is_apart)], ends[np.append(is_apart, True)]])


def _trimmed(period: Period, gaps: Milliseconds) -> Period:
    """A period without the gaps in which it starts or ends."""
    start, end = period
    for gap_start, gap_end in gaps.tolist():
        if gap_start <= period[0] < gap_end:
            start = gap_end
        if gap_start < period[1] <= gap_end:
            end = gap_start
    return start, end


def _longest_between(gaps: Milliseconds, period: Period) -> Period:
    """The longest stretch of a period that none of these gaps touches."""
    gap_starts, gap_ends = _joined(gaps).clip(*period).T
    starts = np.append(period[0], gap_ends)
    ends = np.append(gap_starts, period[1])
    best = np.argmax(ends - starts)
    return int(starts[best]), int(ends[best])
