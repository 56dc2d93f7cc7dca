"""The interval of time that each row covers, and the gaps that no row covers."""

from typing import NamedTuple

import numpy as np

from soilens.arrays import Array, Index
from soilens.clock import MILLISECONDS_PER_DAY, to_milliseconds
from soilens.errors import InputError
from soilens.weather.rows import SeriesRows
from soilens.weather.timeline import (
    CALENDAR_STEPS,
    Milliseconds,
    Period,
    from_dates,
    is_uneven,
    merged,
    show_length,
    to_dates,
)

NO_ROW = -1
_SAME_STEP = 0.15  # months, and days that summer time changes, are steps of one length


class RowIntervals(NamedTuple):
    """Intervals that follow each other: their ``edges``, and the row of each, which is `NO_ROW` in a gap.

    ``baseline`` is the row that holds a running total's value at the first edge.
    """

    edges: Milliseconds
    row_of: Index
    baseline: int = NO_ROW

    @property
    def has_row(self) -> np.ndarray:
        """Which intervals are no gaps."""
        return self.row_of != NO_ROW


def intervals_of(rows: SeriesRows, order: Index) -> RowIntervals:
    """The intervals of the rows in ``order``, which are sorted by time and have none twice."""
    times = rows.times[order]
    # lengths[i] is that of the interval that ends at times[i], and lengths[i + 1] of the one that starts there.
    lengths = _lengths_by_step(rows, order) if rows.spec.step else _lengths_from_times(rows, times)
    if rows.dated and (unit := _calendar_step(times, lengths)):
        lengths[0], lengths[-1] = _outer_steps(times, unit)
    if rows.metadata.last_step and not rows.spec.step:
        lengths[-1] = to_milliseconds(rows.metadata.last_step)
    if rows.spec.stamp == "end":
        if rows.begins is not None and times[0] > rows.begins * MILLISECONDS_PER_DAY:
            lengths[0] = times[0] - to_milliseconds(rows.begins)
        starts, ends = times - lengths[:-1], times
    else:
        starts, ends = times, times + lengths[1:]

    edges = merged(starts, ends)
    if edges.size < 2:
        raise InputError(f"{rows.name} covers no time")
    row_of = np.full(edges.size - 1, NO_ROW)
    row_of[np.searchsorted(edges, starts)] = order
    if len(order) > 1 and _first_row_is_baseline(rows, edges):
        return RowIntervals(edges[1:], row_of[1:], baseline=row_of[0])
    return RowIntervals(edges, row_of)


def unchecked_intervals(rows: SeriesRows) -> RowIntervals:
    """The intervals of all rows, with the first row of each time, whatever is wrong with their order."""
    _, order = np.unique(rows.times, return_index=True)
    return intervals_of(rows, order)


def span(rows: SeriesRows) -> Period:
    """The period that the rows cover, whatever is wrong within it."""
    edges = unchecked_intervals(rows).edges
    return int(edges[0]), int(edges[-1])


def load_rows(rows: SeriesRows, row_of: Index) -> Array:
    """The values [place, interval] of these rows in the file's unit, with NaN for `NO_ROW`."""
    has_row = row_of != NO_ROW
    present = rows.load(row_of[has_row])
    values = np.full((len(present), len(row_of)), np.nan)
    values[:, has_row] = present
    return values


def _lengths_by_step(rows: SeriesRows, order: Index) -> Milliseconds:
    """Each row lasts for the study's ``step``, or up to the next row if that is about a step away."""
    assert rows.spec.step
    step = int(to_milliseconds(rows.spec.step))
    between = np.diff(rows.times[order])
    too_short = between < (1 - _SAME_STEP) * step
    if too_short.any():
        at = np.argmax(too_short)
        raise InputError(
            f"{rows.where(order[at + 1])} is only {show_length(between[at])} after the row before; change `step`"
        )
    return np.concatenate([[step], np.where(between > (1 + _SAME_STEP) * step, step, between), [step]])


def _lengths_from_times(rows: SeriesRows, times: Milliseconds) -> Milliseconds:
    """Each row lasts up to the next, unless there is a gap between. The outermost is as long as its neighbour."""
    between = np.diff(times)
    if not between.size:
        if rows.begins is None and not rows.metadata.last_step:
            raise InputError(f"{rows.name} has only one time; say how long it lasts with `step`, or check `time`")
        return np.zeros(2, np.int64)
    if is_uneven(between) and not rows.spec.uneven:
        between = _without_runs_of_gaps(_without_lone_gaps(between))
    return np.pad(between, 1, "edge")


def _without_lone_gaps(lengths: Milliseconds) -> Milliseconds:
    """In a regular series, an interval much longer than those around it is one step and a gap."""
    padded = np.pad(lengths, 2, constant_values=np.sort(lengths)[(lengths.size - 1) // 2])
    usual = np.sort(np.lib.stride_tricks.sliding_window_view(padded, 5))[:, 2]  # the median of five
    ratio = lengths / usual
    regular_share = np.mean(np.abs(ratio - 1) <= _SAME_STEP)
    is_long = ratio >= 1.5
    if regular_share >= 0.9:
        return np.where(is_long, usual, lengths)
    if regular_share >= 0.5:
        in_whole_steps = np.abs(ratio - np.rint(ratio)) <= _SAME_STEP
        return np.where(is_long & in_whole_steps, usual, lengths)
    return lengths


def _without_runs_of_gaps(lengths: Milliseconds) -> Milliseconds:
    """Long intervals in a row are gaps too, and no change of step, if they take under a tenth of the time."""
    step = np.sort(lengths)[lengths.size // 2]
    is_long = lengths >= 1.5 * step
    if lengths[is_long].sum() < 0.1 * lengths.sum():
        return np.where(is_long, step, lengths)
    return lengths


def _calendar_step(times: Milliseconds, lengths: Milliseconds) -> str | None:
    """The unit among `CALENDAR_STEPS`, if the rows each last for one and are all stamped at the start of one."""
    for unit, (least, most) in CALENDAR_STEPS.items():
        last_as_long = least * MILLISECONDS_PER_DAY <= lengths.min() and lengths.max() <= most * MILLISECONDS_PER_DAY
        if last_as_long and (from_dates(to_dates(times, unit)) == times).all():
            return unit
    return None


def _outer_steps(times: Milliseconds, unit: str) -> tuple[int, int]:
    """The lengths of the month or year that ends at the first time, and of the one that starts at the last."""
    first, last = to_dates(times[[0, -1]], unit)
    return times[0] - from_dates(first - 1), from_dates(last + 1) - times[-1]


def _first_row_is_baseline(rows: SeriesRows, edges: Milliseconds) -> bool:
    """Whether the first row is a running total from an unknown time on, so that only its rise afterwards counts."""
    if not rows.spec.cumulative or rows.spec.stamp != "end":
        return False
    starts_from_zero = rows.spec.cumulative == "daily" and rows.is_midnight(edges[0])
    return not starts_from_zero
