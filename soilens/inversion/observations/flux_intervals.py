"""The interval of time that each row of an observed flux covers. docs/inversion.md states the rules."""

import re
import warnings
from typing import NamedTuple

import numpy as np

from soilens.arrays import Array, Index
from soilens.clock import dates_after, days_since, round_days
from soilens.errors import InputError, InputWarning
from soilens.inversion.observations.times import is_dated, read_days, time_columns
from soilens.inversion.observations.values import ValueColumn
from soilens.readers import Sheet
from soilens.study.observations import ObservationsTable
from soilens.weather.merging import Weather

_SAME_STEP = 0.15  # a weekly visit may be a day early or late
_A_MINUTE = 1 / 1440
_SEVERAL_DAYS = 1.5
_SHORTEST_MONTH = 28
_CALENDAR_UNITS = {"month": 365.25 / 12, r"year|\b(yr|a)\b": 365.25}  # days, as units are converted
_MIDDLE_OF_MONTH = (13, 16)  # days after its start


class RowTimes(NamedTuple):
    """Each row's time, and the start and end [row, 2] of what it covers, in days since the study's start.

    An interval is NaN where it is unknown.
    """

    time: Array
    interval: Array


def interval_columns(table: ObservationsTable, sheet: Sheet) -> list[str]:
    """The columns of each row's start and end; none if the rows have only a time."""
    if table.start and table.end:
        return [table.start, table.end]
    has_rule = table.given("time", "stamp", "step", "uneven", "cumulative")
    return ["start", "end"] if "start" in sheet and "end" in sheet and not has_rule else []


def read_intervals(table: ObservationsTable, sheet: Sheet, series: Index, weather: Weather) -> RowTimes:
    """The times of all rows, with or without values. Rows of one ``series``, a place and depth, follow each other."""
    if columns := interval_columns(table, sheet):
        interval = np.column_stack([read_days(table, sheet, [column], weather) for column in columns])
        if _has_last_days(interval, series):
            message = f"{sheet.name}: each {columns[0]} is a day after the {columns[1]} before, so that day is included"
            warnings.warn(message, InputWarning, stacklevel=2)
            interval[:, 1] += 1
        sheet.refuse_first(
            interval[:, 1] <= interval[:, 0],
            f"{columns[1]} is not after {columns[0]}. A bare date is the midnight at which that day begins",
        )
        interval = round_days(interval + table.shift)
        return RowTimes(interval[:, 1], interval)

    columns = time_columns(table, sheet)
    time = round_days(read_days(table, sheet, columns, weather))
    spacing = _Spacing(table, sheet, weather, is_dated(table, sheet, columns))
    interval = np.empty((time.size, 2))
    order = np.argsort(series, kind="stable")
    for rows in np.split(order, np.flatnonzero(np.diff(series[order])) + 1):
        times, which = np.unique(time[rows], return_inverse=True)
        interval[rows] = spacing.intervals(times)[which]
    for doubt in spacing.doubts:
        warnings.warn(f"{sheet.name}: {doubt}", InputWarning, stacklevel=2)
    return RowTimes(round_days(time + table.shift), round_days(interval + table.shift))


def _has_last_days(interval: Array, series: Index) -> bool:
    """Whether intervals [row, 2] of whole days name their last day, as 1 to 7 and 8 to 14 do, and not their end."""
    order = np.lexsort((interval[:, 0], series))
    skipped = round_days(interval[order[1:], 0] - interval[order[:-1], 1])[np.diff(series[order]) == 0]
    in_whole_days = not (round_days(interval[:, 1] - interval[:, 0]) % 1).any()
    return bool(in_whole_days and skipped.size and skipped.min() == 1 and np.mean(skipped == 1) > 0.5)


class _Spacing:
    """Finds intervals from the spacing of rows.

    Attributes
    ----------
    doubts
        What had to be assumed, each once.
    """

    def __init__(self, table: ObservationsTable, sheet: Sheet, weather: Weather, dated: bool) -> None:
        self._table = table
        self._sheet = sheet
        self._duration = weather.duration
        self._start = weather.start if dated else None
        self._stamp = table.stamp or sheet.metadata.stamp
        self.doubts: dict[str, None] = {}

    def intervals(self, times: Array) -> Array:
        """The start and end [time, 2] for the distinct, increasing times of one series."""
        table = self._table
        between = np.diff(times)
        if table.cumulative and self._stamp in (None, "end"):  # a total is then of an instant, and needs no step
            if self._stamp is None and between.size and between.min() == 1 and not self._time_of_day(times).any():
                self._doubt("each running total is taken to be that at the midnight at which its day begins")
            return np.column_stack([times, times])
        if not table.step and not between.size:
            raise InputError(f"{self._sheet.name} has a series of only one time; say how long it lasts with `step`")
        if not table.step and not table.uneven and (months := self._months(times)) is not None:
            return months

        step = table.step or (None if table.uneven else _regular_step(between, table.uneven is False))
        if step is None:
            lengths = np.concatenate([[np.nan], between, [np.nan]])
        elif (between < (1 - _SAME_STEP) * step).any():
            raise InputError(
                f"{self._sheet.name} has rows only {between.min():.4g} d apart, which cannot each cover {step:.4g} d; "
                "change `step`, or set `uneven = true`"
            )
        else:
            lengths = np.concatenate([[step], np.where(between > (1 + _SAME_STEP) * step, step, between), [step]])
        before, after = lengths[:-1], lengths[1:]
        if not table.step and table.uneven is None:
            self._doubt_spacing(between, step)

        stamp = self._stamp or self._likely_stamp(times, step)
        if stamp == "end":
            if self._start is not None and np.allclose(self._time_of_day(times), 1 - _A_MINUTE, atol=_A_MINUTE):
                times = round_days(times + 1 - self._time_of_day(times))  # 23:59 stands for the day's end
            return np.column_stack([times - before, times])
        if stamp == "middle":
            return np.column_stack([times - before / 2, times + after / 2])
        return np.column_stack([times, times + after])

    def _doubt_spacing(self, between: Array, step: float | None) -> None:
        """Say how long distances between rows were read, where the other way is as likely."""
        advice = "set `uneven = true` if each row covers all the time to its neighbour, or else `step`"
        if step is None:
            self.doubts[f"the rows are unevenly spaced, and are taken to have no gaps; {advice}"] = None
        elif step > _SEVERAL_DAYS and between.max() > (1 + _SAME_STEP) * step:
            self.doubts[f"each row is taken to cover {step:.3g} d, with gaps where rows lack; {advice}"] = None

    def _likely_stamp(self, times: Array, step: float | None) -> str:
        """Where in their intervals the rows are stamped, if neither the study nor the format says it."""
        if step is None or step > _SEVERAL_DAYS:
            self._doubt("each row is taken to cover the time before it, as when a collector is emptied")
            return "end"
        time_of_day = self._time_of_day(times)
        if step == 1 and np.allclose(time_of_day, 0.5):
            self._doubt("each row, at noon, is taken to cover its day")
            return "middle"
        ends_with_the_run = np.isclose(times[-1] + self._table.shift, self._duration) and np.isclose(times[0], step)
        counts_from_one = self._start is None and np.isclose(times[0], step)
        if (step == 1 and time_of_day.any()) or ends_with_the_run or counts_from_one:
            self._doubt("each row is taken to cover the time before it")
            return "end"
        if step < 1:
            self._doubt("each row is taken to cover the time after it")
        return "start"

    def _months(self, times: Array) -> Array | None:
        """The intervals of rows that stand for whole months, quarters or years; None if they do not."""
        if self._start is None or np.diff(times).min() < _SHORTEST_MONTH:
            return None
        days = dates_after(self._start, times).astype("datetime64[D]")
        months = days.astype("datetime64[M]")
        count = np.diff(months).min()
        into_month = (days - months).astype(int)
        if (into_month == 0).all() and self._stamp != "middle" and not self._time_of_day(times).any():
            first = months - count if self._stamp == "end" else months
        elif ((days + 1).astype("datetime64[M]") > months).all() and self._stamp in (None, "end"):
            first = months + 1 - count
        elif _MIDDLE_OF_MONTH[0] <= into_month.min() and into_month.max() <= _MIDDLE_OF_MONTH[1] and count == 1:
            if self._stamp not in (None, "middle"):
                return None
            if self._stamp is None:
                self._doubt("each row, in the middle of a month, is taken to cover that month")
            first = months
        else:
            return None
        return days_since(self._start, np.column_stack([first, first + count]).astype("datetime64[ms]"))

    def _time_of_day(self, times: Array) -> Array:
        """The share of its day that has passed at each time."""
        if self._start is None:
            return times % 1
        dates = dates_after(self._start, times)
        return (dates - dates.astype("datetime64[D]")) / np.timedelta64(1, "D")

    def _doubt(self, assumption: str) -> None:
        self.doubts[f'{assumption}; set `stamp` to "start" or "end" to say where in its interval a row is dated'] = None


def _regular_step(between: Array, must_be_regular: bool) -> float | None:
    """The step of rows that lie these days apart, if all longer distances are whole steps, and so have gaps."""
    distances, counts = np.unique(round_days(between), return_counts=True)
    step = float(distances[counts.argmax()])
    steps = between / step
    in_whole_steps = (np.abs(steps - np.rint(steps)) <= _SAME_STEP) & (np.rint(steps) >= 1)
    is_usual = np.mean(np.rint(steps) == 1) >= 0.5
    return step if must_be_regular or (in_whole_steps.all() and is_usual) else None


def amounts_of(
    table: ObservationsTable, sheet: Sheet, column: ValueColumn, interval: Array, series: Index
) -> tuple[Array, Array]:
    """The water (cm) of each row of a column, and the interval [row, 2] in which it flowed. Either may be unknown.

    That of a running total is its rise since the series' last value, so no water is lost in a gap.
    """
    if not table.cumulative:
        days = interval[:, 1] - interval[:, 0]
        for name, length in _CALENDAR_UNITS.items():  # 31 mm/month in January are 31 mm, although it is a long month
            if re.search(name, column.stated, re.IGNORECASE):
                days = np.where(np.abs(days / length - 1) < _SAME_STEP, length, days)
        return column.values * days if column.unit.is_rate else column.values, interval
    if column.unit.is_rate:
        raise InputError(f"{sheet.name}: {column.name} is in {column.stated}, and a running total is no rate")
    end = interval[:, 1]
    rows = np.flatnonzero(~np.isnan(column.values) & ~np.isnan(end))
    rows = rows[np.lexsort((end[rows], series[rows]))]
    follows = np.diff(series[rows]) == 0
    before, after = rows[:-1][follows], rows[1:][follows]
    amounts = np.full(end.size, np.nan)
    start = np.full(end.size, np.nan)
    amounts[after] = column.values[after] - column.values[before]
    start[after] = end[before]
    sheet.refuse_first(start == end, f"{column.name} has a second running total for this time")

    # A weighed total may fall a little. A counter that starts again loses most of its value, at once.
    total = column.values - amounts
    loses_most = (total > 0) & (amounts < -total / 2)
    if table.cumulative == "resets":
        amounts[loses_most] = np.nan  # what flowed between the last reading and the reset is unknown
    else:
        sheet.refuse_first(
            loses_most & (-amounts > np.nanmax(amounts, initial=0)),
            f'the running total {column.name} falls to under half; if it starts again, set `cumulative = "resets"`',
        )
    return amounts, np.column_stack([start, end])
