"""Put a file's rows in the order of time, and refuse dates that jump back or repeat within the run's period."""

import numpy as np
from numpy.typing import NDArray

from soilens.arrays import Index
from soilens.clock import MILLISECONDS_PER_DAY
from soilens.errors import InputError
from soilens.readers.dates import swap_day_and_month
from soilens.weather.rows import SeriesRows
from soilens.weather.timeline import Milliseconds, Period, from_dates, to_dates


def in_order(rows: SeriesRows, period: Period) -> Index:
    """The rows from oldest to newest, one for each time."""
    order = _reading_order(rows.times)
    jumps_back = np.flatnonzero(np.diff(rows.times[order]) < 0)
    if rows.dated and jumps_back.size > 1:
        _refuse_swapped_dates(rows, order)
    if jumps_back.size and not rows.spec.sort:
        _refuse_jump_in_period(rows, order, jumps_back, period)
    order = _without_repeats(rows, np.argsort(rows.times, kind="stable"), period)
    if jumps_back.size and rows.spec.sort:
        rows.notes.append(f"{rows.name}: the rows were sorted by time")
    return order


def _reading_order(times: Milliseconds) -> Index:
    """The rows from top to bottom, or from bottom to top if most are older than the row above."""
    order = np.arange(len(times))
    newest_first = np.sign(np.diff(times)).sum() < 0
    return order[::-1] if newest_first else order


def _in_period(rows: SeriesRows, times: Milliseconds, period: Period) -> NDArray[np.bool_]:
    """Which of these time stamps are those of rows that the run uses."""
    start, end = period
    if rows.spec.stamp == "end":
        return (times > start) & (times <= end)
    return (times >= start) & (times < end)


def _refuse_swapped_dates(rows: SeriesRows, order: Index) -> None:
    """Refuse dates that would be in order, and as regular as when sorted, with day and month swapped."""
    times = rows.times[order]
    swapped = from_dates(swap_day_and_month(to_dates(times)))
    steps = np.diff(swapped)
    if not (steps > 0).all():
        return
    longest_sorted_step = np.diff(np.sort(times)).max(initial=0)
    if np.ptp(steps) < longest_sorted_step + MILLISECONDS_PER_DAY:
        raise InputError(
            f"{rows.where(order[np.argmax(swapped != times)])}: day and month are swapped wherever the day is 12 or "
            "less, so that the dates jump back and forth; set `swapped_dates = true` to undo that"
        )


def _refuse_jump_in_period(rows: SeriesRows, order: Index, jumps_back: Index, period: Period) -> None:
    """Refuse a jump among the rows of the period, or next to them. ``jumps_back`` are positions in ``order``."""
    times = rows.times[order]
    used = np.flatnonzero(_in_period(rows, times, period))
    if not used.size:
        return
    harmful = jumps_back[(jumps_back >= used[0] - 1) & (jumps_back <= used[-1])]
    if harmful.size:
        at = harmful[0]
        raise InputError(
            f"{rows.where(order[at + 1])}: the time jumps back from {rows.show(times[at])} to "
            f"{rows.show(times[at + 1])}; mend it, or set `sort = true` if the dates are right"
        )


def _without_repeats(rows: SeriesRows, order: Index, period: Period) -> Index:
    """The sorted rows with only the first or the last of each time. Within the period, ``duplicates`` must choose."""
    keep = rows.spec.duplicates
    times = rows.times[order]
    same_as_next = np.diff(times) == 0
    repeats = np.flatnonzero(same_as_next & _in_period(rows, times[1:], period))
    if repeats.size and not keep:
        at = repeats[0]
        raise InputError(
            f"{rows.where(order[at + 1])} repeats the time {rows.show(times[at])} of {rows.where(order[at])}; "
            'remove one, or set `duplicates = "first"` or "last". For summer time set `time_zone`, for '
            "several stations `station_column`, and for a column of hours `time`"
        )
    if repeats.size:
        rows.notes.append(f"{rows.name}: of rows with the same time the {keep} was kept ({repeats.size} left out)")
    left_out = np.append(same_as_next, False) if keep == "last" else np.append(False, same_as_next)
    return order[~left_out]
