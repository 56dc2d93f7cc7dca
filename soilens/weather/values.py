"""From a file's rows to a series' values over the run's period: in its own unit, possible, and without gaps."""

import numpy as np

from soilens.arrays import Array
from soilens.clock import MILLISECONDS_PER_DAY
from soilens.errors import InputError
from soilens.weather.gaps import filled
from soilens.weather.intervals import RowIntervals, intervals_of, load_rows
from soilens.weather.keys import CLIMATE, WATER
from soilens.weather.noise import within_range
from soilens.weather.ordering import in_order
from soilens.weather.quantities import conversion, is_flux
from soilens.weather.rows import SeriesRows
from soilens.weather.running_totals import amounts_from_totals, check_for_undeclared_total
from soilens.weather.timeline import (
    Milliseconds,
    Period,
    is_uneven,
    merged,
    midnight_after,
    midnight_before,
    onto,
    show_length,
)

_SLACK = 1000  # milliseconds by which a file may fall short of the period


def values_over(rows: SeriesRows, key: str, period: Period) -> tuple[Milliseconds, Array]:
    """The edges of the intervals in a period, and the values [place, interval] in the series' own unit."""
    if rows.spec.interpolate and is_flux(key):
        raise InputError("`interpolate` does not apply to a flux, whose totals it would change")
    intervals = intervals_of(rows, in_order(rows, period))
    _check_coverage(rows, intervals.edges, period)
    if key in CLIMATE:
        period = _widened_to_whole_days(period, intervals.edges)
    intervals = _needed_for(rows, intervals, period)
    _warn_of_uneven_steps(rows, key, intervals)

    values = _in_own_unit(rows, key, intervals)
    values = within_range(rows, key, values, intervals)
    values = _without_gaps(rows, key, values, intervals)
    edges = intervals.edges
    if rows.spec.interpolate:
        edges, values = _in_straight_lines(rows, edges, values)
    return _cut_to(period, edges, values)


def _check_coverage(rows: SeriesRows, edges: Milliseconds, period: Period) -> None:
    """Refuse a period that the rows do not cover, unless they would if they had not been ``moved``."""
    start, end = period
    if start >= edges[0] - _SLACK and end <= edges[-1] + _SLACK:
        return
    problem = (
        f"{rows.name} covers {rows.show(edges[0])} to {rows.show(edges[-1])}, but the run needs "
        f"{rows.show(start)} to {rows.show(end)}"
    )
    if start < edges[0] + min(rows.moved, 0) - _SLACK or end > edges[-1] + max(rows.moved, 0) + _SLACK:
        raise InputError(f"{problem}; change `start`, `end` or `spin_up`")
    rows.warnings.append(f"{problem}, so the nearest row is taken to last that long; check `start`, `end` and `stamp`")


def _widened_to_whole_days(period: Period, edges: Milliseconds) -> Period:
    """The period out to midnights, as far as the rows reach, since evapotranspiration is computed by the day."""
    start, end = period
    return max(midnight_before(start), int(edges[0])), min(midnight_after(end), int(edges[-1]))


def _needed_for(rows: SeriesRows, intervals: RowIntervals, period: Period) -> RowIntervals:
    """The intervals that overlap a period, at least one, and the neighbours that straight lines lead to."""
    edges, row_of, baseline = intervals
    first = int(np.searchsorted(edges, period[0], "right")) - 1
    stop = int(np.searchsorted(edges, period[1]))
    if rows.spec.interpolate:
        stop += 1
        if rows.spec.stamp == "end":
            first -= 1
    first = min(max(first, 0), len(row_of) - 1)
    stop = max(stop, first + 1)
    if first > 0:
        baseline = row_of[first - 1]
    return RowIntervals(edges[first : stop + 1], row_of[first:stop], baseline)


def _warn_of_uneven_steps(rows: SeriesRows, key: str, intervals: RowIntervals) -> None:
    lengths = np.diff(intervals.edges)[intervals.has_row]
    if is_flux(key) and not rows.spec.uneven and is_uneven(lengths):
        rows.warnings.append(
            f"{rows.name} has steps from {show_length(int(lengths.min()))} to {show_length(int(lengths.max()))}, and "
            "each row is taken to fill its whole step; confirm that with `uneven = true`, or give the true `step`"
        )


def _in_own_unit(rows: SeriesRows, key: str, intervals: RowIntervals) -> Array:
    """The values [place, interval], with the study's ``scale`` and ``offset``, and with amounts turned into rates."""
    spec = rows.spec
    try:
        factor, offset, is_amount = conversion(key, spec.unit or "")
    except InputError as error:
        raise InputError(f"{spec.column} in {rows.name}: {error}; set `unit`") from None
    if spec.cumulative:
        if not is_amount:
            raise InputError(f"a running total needs the unit of an amount, such as mm, not {spec.unit}")
        values = amounts_from_totals(rows, intervals, key, factor)
    else:
        values = load_rows(rows, intervals.row_of) * spec.scale
        if key in WATER and spec.cumulative is None:
            check_for_undeclared_total(rows, intervals.edges, values, key == "precipitation" and is_amount)
    values = values * factor + offset
    if is_amount:
        values *= MILLISECONDS_PER_DAY / np.diff(intervals.edges)
    return values + (spec.offset or 0.0)


def _without_gaps(rows: SeriesRows, key: str, values: Array, intervals: RowIntervals) -> Array:
    if rows.spec.fill == "zero" and not is_flux(key) and np.isnan(values).any():
        raise InputError(f'{rows.spec.column} has gaps that cannot be 0; give it `fill = "interpolate"` or "previous"')
    return filled(rows, values, intervals, _middles(intervals.edges), rows.spec.fill)


def _in_straight_lines(rows: SeriesRows, edges: Milliseconds, values: Array) -> tuple[Milliseconds, Array]:
    """Straight lines between the values at the rows' time stamps, as steps of at most a day."""
    stamps = edges[1:] if rows.spec.stamp == "end" else edges[:-1]
    finer = merged(edges, np.arange(midnight_after(edges[0]), edges[-1], MILLISECONDS_PER_DAY))
    return finer, np.array([np.interp(_middles(finer), stamps, of_place) for of_place in values])


def _middles(edges: Milliseconds) -> Array:
    return (edges[:-1] + edges[1:]) / 2


def _cut_to(period: Period, edges: Milliseconds, values: Array) -> tuple[Milliseconds, Array]:
    start, end = period
    within = np.concatenate([[start], edges[(edges > start) & (edges < end)], [end]])
    return within, onto(edges, values, within)
