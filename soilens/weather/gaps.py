"""Intervals without a value, be it an empty cell or a missing row: find them, refuse them or fill them."""

import numpy as np

from soilens.arrays import Array
from soilens.clock import MILLISECONDS_PER_DAY
from soilens.errors import InputError
from soilens.weather.intervals import RowIntervals, load_rows, unchecked_intervals
from soilens.weather.rows import SeriesRows
from soilens.weather.timeline import Milliseconds, show_length


def find_gaps(rows: SeriesRows) -> Milliseconds:
    """The start and end [gap, 2] of each interval in which some place has no value."""
    edges, row_of, _ = unchecked_intervals(rows)
    empty = np.isnan(load_rows(rows, row_of).sum(axis=0))
    if rows.spec.cumulative:  # the next amount is unknown too
        empty[1:] |= empty[:-1].copy()
    return np.column_stack([edges[:-1], edges[1:]])[empty]


def filled(rows: SeriesRows, values: Array, intervals: RowIntervals, times: Array, fill: str | None) -> Array:
    """Values [place, interval] with each NaN filled in the way ``fill``, and a note of it. Without one, NaN is refused.

    ``times`` are those that the values stand for, between which "interpolate" draws its lines.
    """
    missing = np.isnan(values)
    if not missing.any():
        return values
    edges = intervals.edges
    first = int(np.argmax(missing.any(axis=0)))
    problem = _describe_gap(rows, intervals, missing, first)
    if fill is None:
        advice = 'choose another period, or set `fill` to "zero", "previous" or "interpolate"'
        if not intervals.has_row[first]:
            advice += ", or `uneven = true` if the steps are meant to differ"
        raise InputError(f"{problem}; {advice}")

    values = values.copy()
    longest = 0
    for of_place, in_gap in zip(values, missing, strict=True):
        if in_gap.all() or (in_gap[0] and fill == "previous"):
            raise InputError(f"{problem}, and no value in the period to fill it from")
        longest = max(longest, _longest_gap(rows, edges, in_gap))
        of_place[in_gap] = _filling(of_place, in_gap, times, fill)
    rows.notes.append(
        f"{rows.name}: gaps in {rows.spec.column} were filled ({rows.spec.fill}): "
        f"{show_length((missing @ np.diff(edges)).max())} in all, the longest {show_length(longest)}, "
        f"the first at {rows.show(edges[first])}"
    )
    return values


def _describe_gap(rows: SeriesRows, intervals: RowIntervals, missing: np.ndarray, at: int) -> str:
    """The line of an interval's empty cell, or the line after its missing rows, and what is wrong there."""
    edges, row_of, _ = intervals
    if intervals.has_row[at]:
        problem = f"{rows.where(row_of[at])}: {rows.spec.column} has no value"
        if len(missing) > 1:
            problem += f" for {np.sum(missing[:, at])} of the places"
        return problem
    later_rows = row_of[at:][intervals.has_row[at:]]
    where = rows.where(later_rows[0]) if later_rows.size else rows.name
    return f"{where}: there is a gap from {rows.show(edges[at])} to {rows.show(edges[at + 1])}"


def _longest_gap(rows: SeriesRows, edges: Milliseconds, in_gap: np.ndarray) -> int:
    """The length of the longest run of intervals without a value. One that is over ``max_gap`` is refused."""
    changes = np.flatnonzero(np.diff(in_gap, prepend=False, append=False))
    starts, ends = edges[changes].reshape(-1, 2).T
    too_long = ends - starts > (rows.spec.max_gap or np.inf) * MILLISECONDS_PER_DAY + 1
    if too_long.any():
        at = np.argmax(too_long)
        raise InputError(
            f"{rows.name}: the gap in {rows.spec.column} from {rows.show(starts[at])} to {rows.show(ends[at])} "
            "is longer than `max_gap`"
        )
    return int((ends - starts).max(initial=0))


def _filling(values: Array, in_gap: np.ndarray, times: Array, fill: str) -> Array | float:
    """What goes into the gaps of one place's values."""
    known = ~in_gap
    if fill == "interpolate":
        return np.interp(times[in_gap], times[known], values[known])
    if fill == "previous":
        last_known = np.cumsum(known)[in_gap] - 1
        return values[known][last_known]
    return 0.0
