"""Where in its interval a row is stamped: by the file's bounds, the study, the format, or the look of the dates.

Each guess below gives the rows anew if their dates fit it, or else None.
"""

import re
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from soilens.clock import MILLISECONDS_PER_DAY, MILLISECONDS_PER_HOUR, to_milliseconds
from soilens.weather.keys import CLIMATE, kind_of
from soilens.weather.quantities import is_flux
from soilens.weather.rows import SeriesRows
from soilens.weather.timeline import CALENDAR_STEPS, Milliseconds, from_dates, to_dates

_MINUTE = 60_000
# Studies may set their period by the stamps of these formats as if each row began at its own.
_ALSO_READ_PLAINLY = ("dwd", "meteo_france", "open_meteo")


def with_stamp_settled(rows: SeriesRows, key: str) -> SeriesRows:
    """The rows with each time at the end of its interval if ``spec.stamp`` is "end", and else at its start."""
    stamp = rows.spec.stamp
    if rows.metadata.has_bounds:
        return _by_bounds(rows)
    if stamp == "middle":
        return _in_calendar_steps(rows, "middle") or _half_a_step_back(rows)
    if stamp == "end":
        return _in_calendar_steps(rows, "end") or rows
    if stamp == "start":
        return rows
    if rows.metadata.stamp:
        return _by_format(rows)
    covers_interval = (
        (is_flux(key) or kind_of(key) in CLIMATE) and not rows.spec.interpolate and not rows.spec.cumulative
    )
    if rows.dated and covers_interval and len(rows.times) > 1:
        for guess in (_dated_late_in_month, _dated_mid_month, _dated_in_last_minute, _dated_at_middle):
            if guessed := guess(rows):
                return guessed
    if rows.dated and is_flux(key) and _seem_stamped_at_end(rows):
        rows.warnings.append(
            f'the rows of {rows.name} seem to be stamped at the end of their interval; set `stamp` to "end" if they '
            'are, or to "start" if they are not'
        )
    return rows


def _restamped(rows: SeriesRows, stamp: str, times: Milliseconds, moved: float = 0) -> SeriesRows:
    return replace(rows, spec=rows.spec.model_copy(update={"stamp": stamp}), times=times, moved=int(moved))


def _step(rows: SeriesRows) -> int:
    return int(to_milliseconds(rows.step))


def _by_bounds(rows: SeriesRows) -> SeriesRows:
    """The times are the lower bounds already, so a stamp at the end must not move them again."""
    said_end = (rows.spec.stamp or rows.metadata.stamp) == "end"
    return _restamped(rows, "start", rows.times, -_step(rows) if said_end else 0)


def _by_format(rows: SeriesRows) -> SeriesRows:
    """The format's stamp. The rows count as ``moved`` where a study may well have set its period by the other."""
    stamp = rows.metadata.stamp or "start"
    is_era5 = rows.metadata.format == "era5"
    if rows.metadata.format == "era5_land" and rows.step == 1 and rows.spec.cumulative and len(rows.times) > 1:
        rows.warnings.append(
            f"{rows.name}: each row is taken as the total of the day before, as ERA5-Land has it at 00 UTC; set "
            '`stamp` to "end" if it is, or to "start" if the rows are sums that are dated by their own day'
        )
    if is_era5 and stamp == "start":  # its days, unlike its hours
        return _restamped(rows, stamp, rows.times, -_step(rows))
    if rows.metadata.format in _ALSO_READ_PLAINLY or (is_era5 and "precipitation" not in rows.metadata.series):
        return _restamped(rows, stamp, rows.times, _step(rows))
    return _restamped(rows, stamp, rows.times)


def _half_a_step_back(rows: SeriesRows) -> SeriesRows:
    half = _step(rows) // 2
    return _restamped(rows, "middle", rows.times - half, half)


def _in_calendar_steps(rows: SeriesRows, stamp: str) -> SeriesRows | None:
    """Rows for whole months or years, if each is dated on the last day ("end") or near the "middle" of its own."""
    for unit, (least, most) in CALENDAR_STEPS.items():
        if not rows.dated or not least - 1 <= rows.step <= most + 1:
            continue
        own = to_dates(rows.times, unit)
        starts, ends = from_dates(own), from_dates(own + 1)
        if stamp == "end" and _on_last_day(rows.times, ends).all():
            return _restamped(rows, stamp, ends, most * MILLISECONDS_PER_DAY)
        if stamp == "middle" and (np.abs((starts + ends) / 2 - rows.times) <= 2 * MILLISECONDS_PER_DAY).all():
            return _restamped(rows, stamp, starts, most * MILLISECONDS_PER_DAY)
    return None


def _on_last_day(times: Milliseconds, ends: Milliseconds) -> NDArray[np.bool_]:
    """Which times lie on the last day before their ``ends``. 28 February counts, since many models have no 29th."""
    is_february = to_dates(times, "M").astype(np.int64) % 12 == 1
    is_28th = _day_of_month(times) == 28
    return ends - times <= np.where(is_february & is_28th, 2, 1) * MILLISECONDS_PER_DAY


def _day_of_month(times: Milliseconds) -> NDArray[np.int64]:
    return (times - from_dates(to_dates(times, "M"))) // MILLISECONDS_PER_DAY + 1


def _dated_late_in_month(rows: SeriesRows) -> SeriesRows | None:
    """Months or years that are dated on their last day, as pandas and xarray write them."""
    guessed = _in_calendar_steps(rows, "end")
    if guessed:
        rows.notes.append(
            f"{rows.name}: each row is taken to cover the month, quarter or year on whose last day it is dated"
        )
    return guessed


def _dated_mid_month(rows: SeriesRows) -> SeriesRows | None:
    """Months or years that are dated in their middle, as climate archives write them."""
    guessed = _in_calendar_steps(rows, "middle")
    if guessed:
        _tell_of_middle(rows, "the month or year in whose middle it is dated")
    return guessed


def _dated_in_last_minute(rows: SeriesRows) -> SeriesRows | None:
    """Days that are dated at 23:59."""
    to_midnight = -rows.times % MILLISECONDS_PER_DAY
    if rows.step != 1 or not ((to_midnight > 0) & (to_midnight <= _MINUTE)).all():
        return None
    rows.notes.append(f"{rows.name}: each row is taken to cover the day in whose last minute it is dated")
    return _restamped(rows, "end", rows.times + to_midnight, MILLISECONDS_PER_DAY)


def _dated_at_middle(rows: SeriesRows) -> SeriesRows | None:
    """Days that are dated at noon, and a dataset's shorter steps that are dated like 00:30, 01:30 and so on."""
    step = _step(rows)
    may_be_centred = rows.step == 1 or (rows.step < 1 and rows.metadata.format == "dataset")
    if not may_be_centred or step < _MINUTE or (rows.times % step != step // 2).any():
        return None
    _tell_of_middle(rows, "the day at whose noon it is dated" if rows.step == 1 else "the step around its time")
    return _half_a_step_back(rows)


def _tell_of_middle(rows: SeriesRows, interval: str) -> None:
    """Datasets are dated so by convention. In a table it may also be the time at which a gauge was read."""
    taken = f"{rows.name}: each row is taken to cover {interval}"
    if rows.metadata.format == "dataset":
        rows.notes.append(taken)
    else:
        rows.warnings.append(f'{taken}; set `stamp` to "middle" if it does, or else to "start" or "end"')


def _seem_stamped_at_end(rows: SeriesRows) -> bool:
    """Whether the time's name says "end", or the dates look so.

    They do if thirds of a month are dated on their last day, a gauge is read each morning, or whole days begin one step
    after midnight.
    """
    name = rows.spec.time[0].lower() if rows.spec.time else ""
    if re.search(r"(?<![a-z])end(?![a-z])|ending", name):
        return True
    if re.search(r"start|begin|(?<![a-z])(from|von|från|van)(?![a-z])", name):
        return False
    if 8 <= rows.step <= 11 and len(rows.times) > 3:
        return bool(np.isin(_day_of_month(rows.times + MILLISECONDS_PER_DAY), (1, 11, 21)).all())
    since_midnight = rows.times % MILLISECONDS_PER_DAY
    if rows.step == 1 and len(rows.times) > 1 and not rows.spec.time_zone:
        hours = since_midnight / MILLISECONDS_PER_HOUR
        return bool(((hours >= 5) & (hours <= 10)).all())
    first, last = since_midnight[[rows.times.argmin(), rows.times.argmax()]]
    return bool(rows.step < 0.5 and first == _step(rows) and last == 0)
