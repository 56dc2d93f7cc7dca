"""From the rows of a file to values over intervals: order, stamps, gaps, running totals and units."""

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from soilens.errors import InputError
from soilens.readers.dates import DAY, swap_day_and_month
from soilens.readers.sheet import Known
from soilens.soil.values import Array
from soilens.study.forcing import SeriesTable
from soilens.study.weather_units import KINDS, allowed, conversion, is_flux

Whole = NDArray[np.int64]
Period = tuple[int, int]
"""Like all times here, in milliseconds: since 1970, or elapsed."""

_SAME_STEP = 0.15  # months, and days that summer time changes, are steps of one length
_ROUNDING = 0.002  # of a running total's largest step; packed files lose that much


@dataclass(frozen=True)
class Rows:
    """A series as its file has it, for one or more places that share their times.

    ``spec`` is completed with what the file says. ``load`` gives [place, row] for some rows, NaN where missing.
    """

    name: str
    spec: SeriesTable
    known: Known
    times: Whole
    dated: bool
    zone: float | None
    where: Callable[[int], str]
    load: Callable[[Whole], Array]
    notes: list[str] = field(default_factory=list)
    doubts: list[str] = field(default_factory=list)

    def show(self, time: int) -> str:
        return show_time(time, self.dated)


def show_time(time: int, dated: bool) -> str:
    if not dated:
        return f"day {time / DAY:.10g}"
    return (
        str(np.datetime64(int(time), "ms"))
        .replace("T", " ")
        .removesuffix(".000")
        .removesuffix(":00")
        .removesuffix(" 00:00")
    )


def show_length(length: float) -> str:
    size, unit = next(
        (pair for pair in ((DAY, "d"), (3_600_000, "h"), (60_000, "min")) if length >= pair[0] - 1), (1000, "s")
    )
    return f"{length / size:.4g} {unit}"


def span(rows: Rows) -> Period:
    """The period that the rows cover, whatever is wrong within it."""
    edges, _, _ = _intervals(rows, np.unique(rows.times, return_index=True)[1])
    return int(edges[0]), int(edges[-1])


def steps(rows: Rows, key: str, period: Period, whole_days: bool = False) -> tuple[Whole, Array]:
    """The edges of the intervals in a period, and the values [place, interval] in the series' own unit.

    With ``whole_days`` the period is widened to midnights, as far as the rows reach.
    """
    spec = rows.spec
    edges, row_of, baseline = _intervals(rows, _in_order(rows, period))
    if period[0] < edges[0] - 1000 or period[1] > edges[-1] + 1000:
        raise InputError(
            f"{rows.name} covers {rows.show(edges[0])} to {rows.show(edges[-1])}, but the run needs "
            f"{rows.show(period[0])} to {rows.show(period[1])}; change `start`, `end` or `spin_up`"
        )
    if whole_days:
        period = max(period[0] // DAY * DAY, int(edges[0])), min(-(-period[1] // DAY) * DAY, int(edges[-1]))
    first = int(np.clip(np.searchsorted(edges, period[0], "right") - 1, 0, len(row_of) - 1))
    last = max(int(np.searchsorted(edges, period[1])) + bool(spec.interpolate), first + 1)
    baseline = row_of[first - 1] if first else baseline
    edges, row_of = edges[first : last + 1], row_of[first:last]
    lengths = np.diff(edges)
    _doubt_uneven(rows, key, lengths[row_of >= 0])

    factor, offset, is_amount = conversion(key, spec.unit or "")
    if spec.cumulative and not is_amount:
        raise InputError(f"a running total needs the unit of an amount, such as mm, not {spec.unit}")
    if spec.cumulative:
        values = _increments(rows, edges, row_of, baseline)
    else:
        values = _loaded(rows, row_of) * spec.scale
        if key == "precipitation" and is_amount and spec.cumulative is None:
            _refuse_running_total(rows, edges, values)
    values = (values * factor + offset) * (DAY / lengths if is_amount else 1.0)
    values = _within_range(rows, key, values, row_of)
    if spec.fill == "zero" and not is_flux(key) and np.isnan(values).any():
        raise InputError(f'{spec.column} has gaps that cannot be 0; give it `fill = "interpolate"` or "previous"')
    values = _filled(rows, values, edges, row_of, (edges[:-1] + edges[1:]) / 2, spec.fill)
    if spec.interpolate:
        edges, values = _daily_between(edges, values, edges[1:] if spec.stamp == "end" else edges[:-1])
    inner = edges[(edges > period[0]) & (edges < period[1])]
    clipped = np.concatenate([[period[0]], inner, [period[1]]])
    return clipped, onto(edges, values, clipped)


def onto(edges: Whole, values: Array, finer: Whole) -> Array:
    """The same values on intervals that each lie within one of theirs."""
    return values[..., np.clip(np.searchsorted(edges, finer[:-1], "right") - 1, 0, len(edges) - 2)]


def _in_order(rows: Rows, period: Period) -> Whole:
    """The rows from oldest to newest, once each."""
    spec, order = rows.spec, np.arange(len(rows.times))
    if np.sign(np.diff(rows.times)).sum() < 0:
        order = order[::-1]
    times = rows.times[order]
    inside = (times >= period[0]) & (times <= period[1]) & (times != period[spec.stamp != "end"])
    back = np.flatnonzero(np.diff(times) < 0)
    if back.size and rows.dated:
        swapped = swap_day_and_month(times.astype("datetime64[ms]")).astype(np.int64)
        if (
            (np.diff(swapped) > 0).all()
            and np.ptp(np.diff(swapped)) < np.diff(np.sort(times)).max(initial=0) + DAY
            and back.size > 1
        ):
            row = order[np.argmax(swapped != times)]
            raise InputError(
                f"{rows.where(row)}: day and month are swapped wherever the day is 12 or less, so that the dates "
                "jump back and forth; set `swapped_dates = true` to undo that"
            )
    if back.size and not spec.sort and inside.any():
        positions = np.flatnonzero(inside)
        for at in back[(back >= positions[0] - 1) & (back <= positions[-1])][:1]:
            raise InputError(
                f"{rows.where(order[at + 1])}: the time jumps back from {rows.show(times[at])} to "
                f"{rows.show(times[at + 1])}; mend it, or set `sort = true` if the dates are right"
            )
    by_time = np.lexsort((order, times))
    order, times, inside = order[by_time], times[by_time], inside[by_time]
    repeated = np.diff(times) == 0
    if count := int((repeated & inside[1:]).sum()):
        at = int(np.argmax(repeated & inside[1:]))
        if not spec.duplicates:
            raise InputError(
                f"{rows.where(order[at + 1])} repeats the time {rows.show(times[at])} of {rows.where(order[at])}; "
                'remove one, or set `duplicates = "first"` or "last". For summer time set `time_zone`, and for '
                "several stations `station_column`"
            )
        rows.notes.append(f"{rows.name}: of rows with the same time the {spec.duplicates} was kept ({count} left out)")
    if back.size and spec.sort:
        rows.notes.append(f"{rows.name}: the rows were sorted by time")
    return order[~np.append(repeated, False) if spec.duplicates == "last" else ~np.append(False, repeated)]


def _intervals(rows: Rows, order: Whole) -> tuple[Whole, Whole, int]:
    """The edges, each interval's row (-1 in a gap), and the row that holds a running total at the first edge."""
    spec, times = rows.spec, rows.times[order]
    lengths = np.diff(times)
    if spec.step:
        step = round(spec.step * DAY)
        for at in np.flatnonzero(lengths < (1 - _SAME_STEP) * step)[:1]:
            raise InputError(
                f"{rows.where(order[at + 1])} is only {show_length(lengths[at])} after the row before; change `step`"
            )
        lengths = np.concatenate([[step], np.where(lengths > (1 + _SAME_STEP) * step, step, lengths), [step]])
    elif lengths.size or rows.known.begins is not None:
        lengths = np.pad(lengths if spec.uneven else _without_gaps(lengths), 1, "edge" if lengths.size else "constant")
    else:
        raise InputError(f"{rows.name} has only one time; say how long its row lasts with `step`")
    months = times.astype("datetime64[ms]").astype("datetime64[M]")
    if rows.dated and 28 * DAY <= lengths.min() <= lengths.max() <= 31 * DAY and (_milliseconds(months) == times).all():
        lengths[[0, -1]] = times[0] - _milliseconds(months[0] - 1), _milliseconds(months[-1] + 1) - times[-1]
    if rows.known.begins is not None and spec.stamp == "end" and times[0] > rows.known.begins * DAY:
        lengths[0] = times[0] - round(rows.known.begins * DAY)
    starts, ends = (times - lengths[:-1], times) if spec.stamp == "end" else (times, times + lengths[1:])
    edges = np.union1d(starts, ends)
    if edges.size < 2:
        raise InputError(f"{rows.name} covers no time")
    row_of = np.full(edges.size - 1, -1)
    row_of[np.searchsorted(edges, starts)] = order
    restarts = spec.cumulative == "daily" and _is_midnight(rows, edges[0])
    if spec.cumulative and spec.stamp == "end" and len(order) > 1 and not restarts:
        return edges[1:], row_of[1:], row_of[0]
    return edges, row_of, -1


def _milliseconds(times: NDArray[np.datetime64]) -> Whole:
    return times.astype("datetime64[ms]").astype(np.int64)


def _without_gaps(lengths: Whole) -> Whole:
    """In a regular series, an interval much longer than those around it is one step and a gap."""
    if not lengths.size or lengths.max() < 1.5 * lengths.min():
        return lengths
    padded = np.pad(lengths, 2, constant_values=np.sort(lengths)[(lengths.size - 1) // 2])
    usual = np.sort(np.lib.stride_tricks.sliding_window_view(padded, 5))[:, 2]
    ratio = lengths / usual
    regular = np.mean(np.abs(ratio - 1) <= _SAME_STEP)
    in_whole_steps = np.abs(ratio - np.rint(ratio)) <= _SAME_STEP
    return np.where((ratio >= 1.5) & ((regular >= 0.9) | ((regular >= 0.5) & in_whole_steps)), usual, lengths)


def _doubt_uneven(rows: Rows, key: str, lengths: Whole) -> None:
    if is_flux(key) and not rows.spec.uneven and lengths.size and lengths.max() >= 1.5 * lengths.min():
        rows.doubts.append(
            f"{rows.name} has steps from {show_length(lengths.min())} to {show_length(lengths.max())}, and each row "
            "is taken to fill its whole step; confirm that with `uneven = true`, or give the true `step`"
        )


def _loaded(rows: Rows, row_of: Whole) -> Array:
    present = rows.load(row_of[row_of >= 0])
    values = np.full((len(present), len(row_of)), np.nan)
    values[:, row_of >= 0] = present
    return values


def _is_midnight(rows: Rows, times: Whole) -> NDArray[np.bool_]:
    """On the file's own clock, which ``time_zone`` may have shifted."""
    hours = (rows.zone or 0) - rows.known.keys["utc_offset"] if "utc_offset" in rows.known.keys else 0
    return (times - round(hours * 3_600_000)) % DAY == 0


def _increments(rows: Rows, edges: Whole, row_of: Whole, baseline: int) -> Array:
    """The amount in each interval, from running totals."""
    spec, ends = rows.spec, np.append(baseline, row_of)
    if spec.stamp is None:
        raise InputError(
            'a running total needs `stamp`: "end" if it is the total up to the time of its row, as from a gauge or '
            'ERA5-Land, or "start" if it includes the interval that begins then'
        )
    totals = _loaded(rows, ends) * spec.scale
    if baseline < 0 and edges[0] <= rows.times.min():
        totals[:, 0] = 0
    if spec.cumulative is True:  # what fell in a gap is in the next total, so filling totals loses no water
        fill = {"zero": "previous", None: None}.get(spec.fill, "interpolate")
        totals = _filled(rows, totals, np.append(edges[0], edges), ends, edges.astype(float), fill)
    amounts = np.diff(totals)
    rounding = _ROUNDING * np.nanmax(amounts, initial=0)
    if spec.cumulative == "daily":
        amounts = np.where(_is_midnight(rows, edges[:-1]), totals[:, 1:], amounts)
    elif spec.cumulative == "resets":
        amounts = np.where(totals[:, 1:] < totals[:, :-1] / 2, totals[:, 1:], amounts)
    for at in np.flatnonzero((amounts < -rounding).any(axis=0))[:1]:
        raise InputError(
            f'{rows.where(row_of[at])}: the running total {spec.column} falls. Set `cumulative` to "daily" if it '
            'starts again at midnight, to "resets" if it does so at any time, or to false if it is no running total'
        )
    return np.maximum(amounts, 0)


def _refuse_running_total(rows: Rows, edges: Whole, values: Array) -> None:
    """Rain falls back as often as it rises. A total does so only when it starts again."""
    change = np.diff(values)
    rounding = _ROUNDING * np.nanmax(change, initial=0)
    rises, falls = int((change > rounding).sum()), change < -rounding
    holds = ((change == 0) & (values[:, 1:] > 0)).any()
    times = edges[1:-1]
    after_midnight = (times % DAY <= np.diff(edges)[:-1]) & (np.diff(edges)[:-1] <= DAY / 4)
    seldom_falls = rises >= 20 * falls.sum() and (rises >= 10 or (rises >= 2 and holds))
    falls_daily = falls.any(axis=0).sum() >= 2 and not falls[:, ~after_midnight].any() and rises >= 2 * falls.sum()
    if seldom_falls or falls_daily:
        raise InputError(
            f'{rows.name}: {rows.spec.column} looks like a running total. Set `cumulative` to true, "daily" or '
            '"resets" if it is, or to false if each row holds its own amount'
        )


def _within_range(rows: Rows, key: str, values: Array, row_of: Whole) -> Array:
    unit, least, greatest = KINDS[key]
    wrong = (values < least) | (values > greatest) | np.isinf(values)
    for at in np.flatnonzero(wrong.any(axis=0))[:1]:
        value = values[np.argmax(wrong[:, at]), at]
        if (
            key not in ("precipitation", "radiation")
            and is_flux(key)
            and np.nanmin(values) > -0.1
            and np.nanmean(values) > 0
        ):
            rows.notes.append(f"{rows.name}: {wrong.sum()} slightly negative values of {rows.spec.column} (dew) are 0")
            return np.maximum(values, 0)
        raise InputError(
            f"{rows.where(row_of[at])}: {rows.spec.column} is {f'{value:g} {unit}'.strip()} but must be "
            f"{allowed(key)}; check its `unit`, or list a code for no value in `missing`"
        )
    return values


def _filled(rows: Rows, values: Array, edges: Whole, row_of: Whole, at: Array, fill: str | None) -> Array:
    """Without NaN. ``at`` is the time that each value stands for."""
    spec, missing = rows.spec, np.isnan(values)
    if not missing.any():
        return values
    first = int(np.argmax(missing.any(axis=0)))
    if row_of[first] >= 0:
        problem = f"{rows.where(row_of[first])}: {spec.column} has no value"
        problem += f" for {np.sum(missing[:, first])} of the places" * (len(values) > 1)
    else:
        after = row_of[first:][row_of[first:] >= 0]
        place = rows.where(after[0]) if after.size else rows.name
        problem = f"{place}: there is a gap from {rows.show(edges[first])} to {rows.show(edges[first + 1])}"
    if fill is None:
        raise InputError(
            f'{problem}; choose another period, or set `fill` to "zero", "previous" or "interpolate"'
            + ", or `uneven = true` if the steps are meant to differ" * int(row_of[first] < 0)
        )
    values, longest = values.copy(), 0
    for series, gaps in zip(values, missing, strict=True):
        if gaps.all() or (gaps[0] and fill == "previous"):
            raise InputError(f"{problem}, and no value in the period to fill it from")
        bounds = edges[np.flatnonzero(np.diff(gaps, prepend=False, append=False))].reshape(-1, 2)
        for start, end in bounds[np.diff(bounds)[:, 0] > (spec.max_gap or np.inf) * DAY + 1][:1]:
            raise InputError(
                f"{rows.name}: the gap in {spec.column} from {rows.show(start)} to {rows.show(end)} "
                "is longer than `max_gap`"
            )
        longest = max(longest, np.diff(bounds).max(initial=0))
        if fill == "interpolate":
            series[gaps] = np.interp(at[gaps], at[~gaps], series[~gaps])
        else:
            series[gaps] = 0 if fill == "zero" else series[~gaps][np.cumsum(~gaps)[gaps] - 1]
    rows.notes.append(
        f"{rows.name}: gaps in {spec.column} were filled ({spec.fill}): "
        f"{show_length((missing @ np.diff(edges)).max())} in all, the longest {show_length(longest)}, "
        f"the first at {rows.show(edges[first])}"
    )
    return values


def _daily_between(edges: Whole, values: Array, stamps: Whole) -> tuple[Whole, Array]:
    """Straight lines between the rows' values, in steps of at most a day."""
    finer = np.union1d(edges, np.arange(-(-edges[0] // DAY) * DAY, edges[-1], DAY))
    return finer, np.array([np.interp((finer[:-1] + finer[1:]) / 2, stamps, series) for series in values])
