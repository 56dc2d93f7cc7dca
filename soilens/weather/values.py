"""From rows to values over intervals: units, running totals, possible ranges and the filling of gaps."""

import numpy as np

from soilens.arrays import Array
from soilens.errors import InputError
from soilens.readers.dates import DAY
from soilens.weather.keys import WATER
from soilens.weather.rows import Period, SeriesRows, Whole, in_order, intervals, is_midnight, merged, onto, show_length
from soilens.weather.units import KINDS, allowed, conversion, is_flux

_ROUNDING = 0.002  # of a running total's largest step; packed files lose that much
_MOST_DEW = 0.1  # cm/d


def steps(rows: SeriesRows, key: str, period: Period, whole_days: bool = False) -> tuple[Whole, Array]:
    """The edges of the intervals in a period, and the values [place, interval] in the series' own unit.

    With ``whole_days`` the period is widened to midnights, as far as the rows reach.
    """
    spec = rows.spec
    if spec.interpolate and is_flux(key):
        raise InputError("`interpolate` does not apply to a flux, whose totals it would change")
    edges, row_of, baseline = intervals(rows, in_order(rows, period))
    if period[0] < edges[0] - 1000 or period[1] > edges[-1] + 1000:
        raise InputError(
            f"{rows.name} covers {rows.show(edges[0])} to {rows.show(edges[-1])}, but the run needs "
            f"{rows.show(period[0])} to {rows.show(period[1])}; change `start`, `end` or `spin_up`"
        )
    if whole_days:
        period = max(period[0] // DAY * DAY, int(edges[0])), min(-(-period[1] // DAY) * DAY, int(edges[-1]))
    before = 1 + bool(spec.interpolate and spec.stamp == "end")
    first = int(np.clip(np.searchsorted(edges, period[0], "right") - before, 0, len(row_of) - 1))
    last = max(int(np.searchsorted(edges, period[1])) + bool(spec.interpolate), first + 1)
    baseline = row_of[first - 1] if first else baseline
    edges, row_of = edges[first : last + 1], row_of[first:last]
    lengths = np.diff(edges)
    _doubt_uneven(rows, key, lengths[row_of >= 0])

    try:
        factor, offset, is_amount = conversion(key, spec.unit or "")
    except InputError as error:
        raise InputError(f"{spec.column} in {rows.name}: {error}; set `unit`") from None
    if spec.cumulative and not is_amount:
        raise InputError(f"a running total needs the unit of an amount, such as mm, not {spec.unit}")
    if spec.cumulative:
        values = _increments(rows, edges, row_of, baseline)
    else:
        values = _loaded(rows, row_of) * spec.scale
        if key in WATER and spec.cumulative is None:
            _refuse_running_total(rows, edges, values, key == "precipitation" and is_amount)
    values = (values * factor + offset) * (DAY / lengths if is_amount else 1.0) + (spec.offset or 0.0)
    values = _within_range(rows, key, values, row_of)
    if spec.fill == "zero" and not is_flux(key) and np.isnan(values).any():
        raise InputError(f'{spec.column} has gaps that cannot be 0; give it `fill = "interpolate"` or "previous"')
    values = _filled(rows, values, edges, row_of, (edges[:-1] + edges[1:]) / 2, spec.fill)
    if spec.interpolate:
        edges, values = _daily_between(edges, values, edges[1:] if spec.stamp == "end" else edges[:-1])
    inner = edges[(edges > period[0]) & (edges < period[1])]
    clipped = np.concatenate([[period[0]], inner, [period[1]]])
    return clipped, onto(edges, values, clipped)


def holes(rows: SeriesRows) -> Whole:
    """The start and end [hole, 2] of each interval that has no value."""
    edges, row_of, _ = intervals(rows, np.unique(rows.times, return_index=True)[1])
    empty = np.isnan(_loaded(rows, row_of).sum(axis=0))
    empty[1:] |= empty[:-1] & bool(rows.spec.cumulative)
    return np.column_stack([edges[:-1], edges[1:]])[empty]


def _doubt_uneven(rows: SeriesRows, key: str, lengths: Whole) -> None:
    if is_flux(key) and not rows.spec.uneven and lengths.size and lengths.max() >= 1.5 * lengths.min():
        shortest, longest = show_length(int(lengths.min())), show_length(int(lengths.max()))
        rows.doubts.append(
            f"{rows.name} has steps from {shortest} to {longest}, and each row "
            "is taken to fill its whole step; confirm that with `uneven = true`, or give the true `step`"
        )


def _loaded(rows: SeriesRows, row_of: Whole) -> Array:
    present = rows.load(row_of[row_of >= 0])
    values = np.full((len(present), len(row_of)), np.nan)
    values[:, row_of >= 0] = present
    return values


def _increments(rows: SeriesRows, edges: Whole, row_of: Whole, baseline: int) -> Array:
    """The amount in each interval, from running totals."""
    spec, ends = rows.spec, np.append(baseline, row_of)
    if spec.stamp is None:
        raise InputError(
            'a running total needs `stamp`: "end" if it is the total up to the time of its row, as from a gauge or '
            'ERA5-Land, or "start" if it includes the interval that begins then'
        )
    if spec.cumulative == "daily" and (np.diff(edges)[row_of >= 0] > DAY).any():
        raise InputError(f"{rows.name} has steps of more than a day, so {spec.column} is no daily running total")
    totals = _loaded(rows, ends) * spec.scale
    if baseline < 0 and edges[0] <= rows.times.min():
        totals[:, 0] = 0
    if spec.cumulative is True:  # what fell in a gap is in the next total, so filling totals loses no water
        fill = {"zero": "previous", None: None}.get(spec.fill, "interpolate")
        totals = _filled(rows, totals, np.append(edges[0], edges), ends, edges.astype(float), fill)
    amounts = np.diff(totals)
    rounding = _ROUNDING * np.nanmax(amounts, initial=0)
    if spec.cumulative == "daily":
        amounts = np.where(is_midnight(rows, edges[:-1]), totals[:, 1:], amounts)
    elif spec.cumulative == "resets":
        amounts = np.where(totals[:, 1:] < totals[:, :-1] / 2, totals[:, 1:], amounts)
    for at in np.flatnonzero((amounts < -rounding).any(axis=0))[:1]:
        raise InputError(
            f'{rows.where(row_of[at])}: the running total {spec.column} falls. Set `cumulative` to "daily" if it '
            'starts again at midnight, to "resets" if it does so at any time, or to false if it is no running total'
        )
    return np.maximum(amounts, 0)


def _refuse_running_total(rows: SeriesRows, edges: Whole, values: Array, is_rain_amount: bool) -> None:
    """Rain falls back as often as it rises. A total holds its value while it is dry, and falls only to start again."""
    change = np.diff(values)
    rounding = _ROUNDING * np.nanmax(change, initial=0)
    rising, falling = change > rounding, change < -rounding
    holding = (np.abs(change) <= rounding / 50) & (values[:, 1:] > rounding)
    rises, falls, holds = int(rising.sum()), int(falling.sum()), int(holding.sum())
    lengths = np.diff(edges)[:-1]
    after_midnight = (edges[1:-1] % DAY <= lengths) & (lengths <= DAY / 4)
    only_at_midnight = falls and not falling[:, ~after_midnight].any() and rising[:, ~after_midnight].sum() >= 2 * falls
    seldom_falls = rises >= 20 * falls and (rises >= 10 or (rises >= 2 and holds))
    mostly_holds = rises >= max(3 * falls, 10) and holds >= 2 * falls
    problem = f"{rows.name}: {rows.spec.column} looks like a running total"
    remedy = 'Set `cumulative` to true, "daily" or "resets" if it is, or to false if each row holds its own amount'
    if (only_at_midnight and (holds or falls >= 2)) or (is_rain_amount and (seldom_falls or mostly_holds)):
        raise InputError(f"{problem}. {remedy}")
    if is_rain_amount and rises >= 3 and not falls:
        rows.doubts.append(f"{problem}, but is not read as one. {remedy}")


def _within_range(rows: SeriesRows, key: str, values: Array, row_of: Whole) -> Array:
    unit, least, greatest = KINDS[key]
    wrong = (values < least) | (values > greatest) | np.isinf(values)
    for at in np.flatnonzero(wrong.any(axis=0))[:1]:
        value = values[np.argmax(wrong[:, at]), at]
        if key in WATER[1:] and np.nanmin(values) > -_MOST_DEW and 0 < np.nanmean(values) < np.inf:
            rows.notes.append(f"{rows.name}: slightly negative {rows.spec.column} (dew) is 0, in {wrong.sum()} rows")
            return np.maximum(values, 0)
        raise InputError(
            f"{rows.where(row_of[at])}: {rows.spec.column} is {f'{value:g} {unit}'.strip()} but must be "
            f"{allowed(key)}; check its `unit`, or list a code for no value in `missing`"
        )
    return values


def _filled(rows: SeriesRows, values: Array, edges: Whole, row_of: Whole, at: Array, fill: str | None) -> Array:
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
    finer = merged(edges, np.arange(-(-edges[0] // DAY) * DAY, edges[-1], DAY))
    return finer, np.array([np.interp((finer[:-1] + finer[1:]) / 2, stamps, series) for series in values])
