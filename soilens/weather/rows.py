"""Where the rows of a file lie in time: their order, their stamps, and the gaps between them."""

import re
from collections.abc import Callable
from dataclasses import dataclass, field, replace

import numpy as np
from numpy.typing import ArrayLike, NDArray

from soilens.arrays import Array
from soilens.errors import InputError
from soilens.readers.dates import DAY, swap_day_and_month
from soilens.readers.known import Known
from soilens.readers.sheet import Sheet
from soilens.units import convert
from soilens.weather.keys import MAX_DAYS, SeriesTable
from soilens.weather.units import KINDS, is_flux, unit_doubts, unit_in_name

Whole = NDArray[np.int64]
Period = tuple[int, int]
"""Like all times here, in milliseconds: since 1970, or elapsed."""

_SAME_STEP = 0.15  # months, and days that summer time changes, are steps of one length


@dataclass(frozen=True)
class SeriesRows:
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


def merged(*times: ArrayLike) -> Whole:
    """All these times in order, once each. On long runs in order this is much faster than `numpy.union1d`."""
    joined = np.sort(np.concatenate(times), kind="stable")
    return joined[np.diff(joined, prepend=joined[:1] - 1) > 0]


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


def timed(sheet: Sheet, spec: SeriesTable, key: str, column: str, stated: str | None) -> SeriesRows:
    """Rows with their times and a complete ``spec``, still without values. ``stated`` is the file's unit."""
    known, time = sheet.known, list(spec.time or sheet.time_columns())
    if not time:
        raise InputError(
            f"{sheet.name}: name the column or columns of the time with `time`; it has {', '.join(sheet.columns[:60])}"
        )
    zone, dated = None, not spec.time_unit and (len(time) > 1 or sheet.has_dates(time[0]))
    if dated and spec.origin:
        raise InputError(f"`origin` is for elapsed time, but {sheet.name} has dates in {time[0]}")
    if dated:
        stamps, zone = sheet.zoned_times(time)
        times = stamps.astype(np.int64)
        if ((times + 10) % 1000 <= 20).all():  # a spreadsheet's 11:59:59.995
            times = (times + 10) // 1000 * 1000
    else:
        day = convert(1.0, spec.time_unit or sheet.elapsed_unit(time[0]), "d")
        days = sheet.numbers(time[0]) * day
        if np.abs(days).max() > MAX_DAYS:
            raise InputError(f"{sheet.where(int(np.argmax(np.abs(days))))}: the time is beyond {MAX_DAYS:,} days")
        origin = np.datetime64(spec.origin.replace(tzinfo=None), "ms").astype(np.int64) if spec.origin else 0
        times, dated = np.rint(days * DAY).astype(np.int64) + origin, spec.origin is not None
        known = known if known.begins is None else replace(known, begins=known.begins * day + origin / DAY)

    step = spec.step or (float(np.median(np.abs(np.diff(times)))) / DAY if times.size > 1 else 0) or 1.0
    stated = stated or (unit_in_name(column) if KINDS[key][0].startswith("cm") else None)
    unit = _unit(sheet, spec, key, column, stated)
    doubts = list(unit_doubts(key, column, spec.unit, stated, step)) if spec.unit and not known.doubt else []
    doubts += [known.doubt] if known.doubt and not (spec.unit and spec.time_unit) else []
    defaults = {
        "stamp": known.keys.get("stamp"),
        "uneven": known.keys.get("uneven", spec.interpolate),
        "cumulative": "daily" if column in known.keys.get("running_totals", ()) else None,
    }
    update = {name: value for name, value in defaults.items() if getattr(spec, name) is None}
    # Months differ in length, so in monthly rows a rate per month is an amount.
    unit = re.sub(r" ?(/ ?|per )(month|mon?)$", "", unit) if 28 <= step <= 31 else unit
    spec = spec.model_copy(update=update | {"column": column, "time": tuple(time), "unit": unit})
    if spec.stamp is None and dated and is_flux(key) and _seems_stamped_at_end(times, step, time[0]):
        doubts.append(
            f'the rows of {sheet.name} seem to be stamped at the end of their interval; set `stamp` to "end" if they '
            'are, or to "start" if they are not'
        )
    return SeriesRows(sheet.name, spec, known, times, dated, zone, sheet.where, np.atleast_2d, doubts=doubts)


def _unit(sheet: Sheet, spec: SeriesTable, key: str, column: str, stated: str | None) -> str:
    if spec.unit is None and stated is None and KINDS[key][0]:
        raise InputError(f"`unit` is missing, and {sheet.name} does not state one for {column}")
    if sheet.in_tenths(column) and (spec.scale == 0.1 or re.match(r"0\.1|1/10", spec.unit or "")):
        raise InputError(
            f"{sheet.name} is in the format {sheet.known.format}, whose tenths in {column} are already turned into "
            f'{stated}; leave out `unit` and `scale`, or set `format = "table"`'
        )
    return spec.unit or (stated if KINDS[key][0] or stated == "%" else None) or ""


def _seems_stamped_at_end(times: Whole, step: float, column: str) -> bool:
    """By the column's name, or by whole days that run from one step after midnight to midnight."""
    whole_days = step < 0.5 and times.min() % DAY == round(step * DAY) and times.max() % DAY == 0
    return bool(whole_days or re.search(r"(?i)(?<![a-z])end(?![a-z])|ending", column))


def span(rows: SeriesRows) -> Period:
    """The period that the rows cover, whatever is wrong within it."""
    edges, _, _ = intervals(rows, np.unique(rows.times, return_index=True)[1])
    return int(edges[0]), int(edges[-1])


def onto(edges: Whole, values: Array, finer: Whole) -> Array:
    """The same values on intervals that each lie within one of theirs."""
    return values[..., np.clip(np.searchsorted(edges, finer[:-1], "right") - 1, 0, len(edges) - 2)]


def in_order(rows: SeriesRows, period: Period) -> Whole:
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
                'remove one, or set `duplicates = "first"` or "last". For summer time set `time_zone`, for '
                "several stations `station_column`, and for a column of hours `time`"
            )
        rows.notes.append(f"{rows.name}: of rows with the same time the {spec.duplicates} was kept ({count} left out)")
    if back.size and spec.sort:
        rows.notes.append(f"{rows.name}: the rows were sorted by time")
    return order[~np.append(repeated, False) if spec.duplicates == "last" else ~np.append(False, repeated)]


def intervals(rows: SeriesRows, order: Whole) -> tuple[Whole, Whole, int]:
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
        raise InputError(f"{rows.name} has only one time; say how long it lasts with `step`, or check `time`")
    months = times.astype("datetime64[ms]").astype("datetime64[M]")
    if rows.dated and 28 * DAY <= lengths.min() <= lengths.max() <= 31 * DAY and (_milliseconds(months) == times).all():
        month = np.timedelta64(1, "M")
        lengths[[0, -1]] = times[0] - _milliseconds(months[0] - month), _milliseconds(months[-1] + month) - times[-1]
    if rows.known.begins is not None and spec.stamp == "end" and times[0] > rows.known.begins * DAY:
        lengths[0] = times[0] - round(rows.known.begins * DAY)
    starts, ends = (times - lengths[:-1], times) if spec.stamp == "end" else (times, times + lengths[1:])
    edges = merged(starts, ends)
    if edges.size < 2:
        raise InputError(f"{rows.name} covers no time")
    row_of = np.full(edges.size - 1, -1)
    row_of[np.searchsorted(edges, starts)] = order
    restarts = spec.cumulative == "daily" and is_midnight(rows, edges[0])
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
    lengths = np.where((ratio >= 1.5) & ((regular >= 0.9) | ((regular >= 0.5) & in_whole_steps)), usual, lengths)
    # A few gaps in a row are no change of step.
    step = np.sort(lengths)[lengths.size // 2]
    odd = lengths >= 1.5 * step
    return np.where(odd, step, lengths) if lengths[odd].sum() < 0.1 * lengths.sum() else lengths


def is_midnight(rows: SeriesRows, times: Whole) -> NDArray[np.bool_]:
    """On the file's own clock, which ``time_zone`` may have shifted."""
    hours = (rows.zone or 0) - rows.known.keys["utc_offset"] if "utc_offset" in rows.known.keys else 0
    return (times - round(hours * 3_600_000)) % DAY == 0
