"""Running totals, such as a gauge's: turn them into amounts, and notice one that the study does not declare."""

import numpy as np

from soilens.arrays import Array
from soilens.clock import MILLISECONDS_PER_DAY
from soilens.errors import InputError
from soilens.weather.gaps import filled
from soilens.weather.intervals import NO_ROW, RowIntervals, load_rows
from soilens.weather.keys import DEMANDS
from soilens.weather.noise import MOST_DEW
from soilens.weather.rows import SeriesRows
from soilens.weather.timeline import Milliseconds

_ROUNDING = 0.002  # of a running total's largest step; packed files lose that much
# A storage gauge's reading moves with the temperature: by so many cm at most, and by a small share of its total.
_MOST_WOBBLE = 0.8
_WOBBLE_SHARE = 0.05
_ADVICE_ON_FALL = {
    True: '. Set `cumulative` to "daily" if it starts again at midnight, to "resets" if it does so at any time, or to',
    "daily": ' within a day. Check `stamp`, or set `cumulative` to "resets" if it starts again at any time, or to',
    "resets": ", but not to under half, as it would on starting again. Mend that row, or set `cumulative` to",
}
# How a total is filled for each way to fill amounts: where nothing fell, the total stays as it was.
_FILL_OF_TOTALS = {None: None, "zero": "previous", "previous": "interpolate", "interpolate": "interpolate"}


def amounts_from_totals(rows: SeriesRows, intervals: RowIntervals, key: str, factor: float) -> Array:
    """The amounts [place, interval] by which a running total rises, in the file's unit times ``scale``.

    ``factor`` turns that unit into the series' own.
    """
    spec = rows.spec
    if spec.stamp is None:
        raise InputError(
            'a running total needs `stamp`: "end" if it is the total up to the time of its row, as from a gauge or '
            'ERA5-Land, or "start" if it includes the interval that begins then'
        )
    if spec.cumulative == "daily" and (np.diff(intervals.edges)[intervals.has_row] > MILLISECONDS_PER_DAY).any():
        raise InputError(f"{rows.name} has steps of more than a day, so {spec.column} is no daily running total")
    totals = _totals_at_edges(rows, intervals)
    before, after = totals[:, :-1], totals[:, 1:]
    amounts = after - before
    rounding = _ROUNDING * np.nanmax(amounts, initial=0)
    if spec.cumulative == "daily":
        amounts = np.where(rows.is_midnight(intervals.edges[:-1]), after, amounts)
    elif spec.cumulative == "resets":
        amounts = np.where(after < before / 2, after, amounts)
    if not (amounts < -rounding).any():
        return np.maximum(amounts, 0)
    if key in DEMANDS and (np.nanmin(amounts) * factor > -MOST_DEW or np.nanmedian(totals) < 0):
        return amounts  # dew, or the wrong sign, which are dealt with as in any other series
    most_wobble = min(_MOST_WOBBLE / factor, _WOBBLE_SHARE * np.nanmax(totals)) if key == "precipitation" else 0
    return _without_wobble(rows, intervals, amounts, max(most_wobble, rounding))


def _without_wobble(rows: SeriesRows, intervals: RowIntervals, amounts: Array, most_wobble: float) -> Array:
    """The amounts by which a total passes its highest value so far. One that dips further than it may is refused."""
    total = np.nancumsum(amounts, axis=1)
    highest = np.maximum.accumulate(np.maximum(total, 0), axis=1)
    dips = highest - total
    falls = (dips > most_wobble).any(axis=0)
    if falls.any():
        raise InputError(
            f"{rows.where(intervals.row_of[np.argmax(falls)])}: the running total {rows.spec.column} falls"
            f"{_ADVICE_ON_FALL[rows.spec.cumulative or True]} false if it is no running total"
        )
    rows.notes.append(
        f"{rows.name}: the running total {rows.spec.column} wobbles by up to {dips.max():.3g} {rows.spec.unit}, so "
        "only what passes its highest value so far is rain"
    )
    return np.where(np.isnan(amounts), np.nan, np.diff(highest, prepend=0))


def _totals_at_edges(rows: SeriesRows, intervals: RowIntervals) -> Array:
    """The running total [place, edge]. Before the file's first row it is 0."""
    edges = intervals.edges
    row_at_edge = np.append(intervals.baseline, intervals.row_of)
    totals = load_rows(rows, row_at_edge) * rows.spec.scale
    if intervals.baseline == NO_ROW and edges[0] <= rows.times.min():
        totals[:, 0] = 0
    if rows.spec.cumulative is not True:
        return totals
    # What fell in a gap is in the next total, so filling the totals loses no water. The first has an empty interval.
    up_to_each_edge = RowIntervals(np.append(edges[0], edges), row_at_edge)
    return filled(rows, totals, up_to_each_edge, edges.astype(float), _FILL_OF_TOTALS[rows.spec.fill])


def check_for_undeclared_total(rows: SeriesRows, edges: Milliseconds, values: Array, is_rain_amount: bool) -> None:
    """Refuse values [place, interval] that behave like a running total, or warn if they are too few to be sure.

    Rain falls back as often as it rises. A total holds its value while it is dry, and falls only to start again.
    """
    change = np.diff(values)
    rounding = _ROUNDING * np.nanmax(change, initial=0)
    rising = change > rounding
    falling = change < -rounding
    holding = (np.abs(change) <= rounding / 50) & (values[:, 1:] > rounding)
    rises, falls, holds = int(rising.sum()), int(falling.sum()), int(holding.sum())

    restarts_daily = (holds > 0 or falls >= 2) and _falls_only_at_midnight(edges, rising, falling)
    seldom_falls = rises >= 20 * falls and (rises >= 10 or (rises >= 2 and holds > 0))
    mostly_holds = rises >= max(3 * falls, 10) and holds >= 2 * falls
    problem = f"{rows.name}: {rows.spec.column} looks like a running total"
    remedy = 'Set `cumulative` to true, "daily" or "resets" if it is, or to false if each row holds its own amount'
    if restarts_daily or (is_rain_amount and (seldom_falls or mostly_holds)):
        raise InputError(f"{problem}. {remedy}")
    if is_rain_amount and rises >= 3 and falls == 0:
        rows.warnings.append(f"{problem}, but is not read as one. {remedy}")


def _falls_only_at_midnight(edges: Milliseconds, rising: np.ndarray, falling: np.ndarray) -> bool:
    """Whether values in steps of six hours or less fall at midnight, and for the rest of the day only rise."""
    lengths = np.diff(edges)[:-1]
    at_midnight = (edges[1:-1] % MILLISECONDS_PER_DAY <= lengths) & (lengths <= MILLISECONDS_PER_DAY / 4)
    if not falling.any() or falling[:, ~at_midnight].any():
        return False
    return bool(rising[:, ~at_midnight].sum() >= 2 * falling.sum())
