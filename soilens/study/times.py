"""The times at which a study's results are kept: so many days apart, by the calendar, or as listed."""

import math
import re
import warnings
from collections.abc import Sequence
from typing import Any

import numpy as np

from soilens.arrays import Array
from soilens.clock import (
    DAYS_PER_YEAR,
    MILLISECONDS_PER_DAY,
    SECONDS_PER_DAY,
    YearStart,
    dates_after,
    days_since,
    round_days,
)
from soilens.errors import InputError, InputWarning
from soilens.schema.table import to_number

MAX_TIMES = 5_000_000
_ROUNDING = 1e-5  # the share of a listed time by which it may be off, when it was written with six digits
_MEAN_MONTH = DAYS_PER_YEAR / 12  # days
_MONTHS_OR_YEARS = re.compile(r"\s*(\d+\.?\d*|\.\d+)?\s*(?:(months?|monthly)|(years?|yearly|yrs?|a|annum))\s*", re.I)


def read_interval(interval: Any) -> float | str:
    """``output.interval`` as days, or as ``"end"``, ``"month"``, ``"year"`` or text such as ``"3 months"``."""
    if isinstance(interval, str):
        if interval == "end":
            return interval
        if months := _whole_months(interval):
            return {1: "month", 12: "year"}.get(months, f"{months} months")
    days = to_number(interval, "d")
    if days <= 0:
        raise InputError(f'must be above 0, or "end", not {days:g}')
    if isinstance(interval, str) and _MONTHS_OR_YEARS.fullmatch(interval):
        warnings.warn(
            f'output.interval = "{interval}" is taken as {days:g} days: only whole months follow the calendar',
            InputWarning,
            stacklevel=2,
        )
    return days


def in_mean_months(interval: float | str | None) -> float | None:
    """The days of an interval by the calendar, if all months were of the mean length. None for any other interval."""
    months = _whole_months(interval) if isinstance(interval, str) else None
    return None if months is None else months * _MEAN_MONTH


def default_interval(duration: float) -> float:
    """The days between outputs of a run that lasts so many days, unless the study says otherwise."""
    return 1.0 if duration > 3 else 1 / 24


def output_times(
    interval: float | str | None,
    duration: float,
    start: np.datetime64 | None,
    listed: Sequence[float] | None = None,
    year_starts: str | None = None,
) -> Array:
    """The days since ``start`` at which results are kept. The first is 0 and the last is ``duration``.

    The ``listed`` days replace the default interval, and are added to one that is given. Months and years are counted
    from ``year_starts``, and that day of each year is added to any shorter interval.
    """
    if listed is not None:
        interval = interval or "end"
    year = YearStart.of(year_starts) if year_starts else YearStart()
    times = _at_intervals(interval, duration, start, year)
    if year_starts and start is not None and interval != "end" and (in_mean_months(interval) or 0) < 12 * _MEAN_MONTH:
        times = np.union1d(times, _by_calendar(12, duration, start, year))
    if listed is None:
        return times
    # A time that rounding leaves a hair before the end is the end, but one a second before it is not.
    hair = max(min(_ROUNDING * duration, 0.5 / SECONDS_PER_DAY), 1 / MILLISECONDS_PER_DAY)
    days = np.array(listed, float)
    return np.union1d(times, round_days(days[days < duration - hair]))


def after_the_end(listed: Sequence[float], duration: float) -> list[float]:
    """The listed days that a run of this duration does not reach, by more than their rounding."""
    return [day for day in listed if day > duration * (1 + _ROUNDING) + 1 / MILLISECONDS_PER_DAY]


def _at_intervals(interval: float | str | None, duration: float, start: np.datetime64 | None, year: YearStart) -> Array:
    if not isinstance(interval, str):
        return _evenly(interval or default_interval(duration), duration)
    months = _whole_months(interval)
    if months is None:
        return np.array([0.0, duration])
    if start is not None:
        return _by_calendar(months, duration, start, year)
    warnings.warn(
        f"the forcing has no dates, so output.interval is {months * _MEAN_MONTH:g} days and does not follow the "
        "calendar; give the date of day 0 with forcing.start or forcing.origin, or give the interval in days",
        InputWarning,
        stacklevel=2,
    )
    return _evenly(months * _MEAN_MONTH, duration)


def _whole_months(text: str) -> int | None:
    """The months in text such as "month" or "2 years", or None if it is anything but a whole number of them."""
    match = _MONTHS_OR_YEARS.fullmatch(text)
    if match is None:
        return None
    months = float(match[1] or 1) * (1 if match[2] else 12)
    return int(months) if 1 <= months < 1e6 and months.is_integer() else None


def _evenly(step: float, duration: float) -> Array:
    if duration / step > MAX_TIMES or step * MILLISECONDS_PER_DAY < 1:
        raise InputError(f"output.interval makes {duration / step:,.0f} times; the limit is {MAX_TIMES:,}, 1 ms apart")
    # A time that rounding leaves a hair before the end is the end.
    times = step * np.arange(max(math.ceil(duration / step - 1e-4), 1))
    return np.append(round_days(times), duration)


def _by_calendar(months: int, duration: float, start: np.datetime64, year: YearStart) -> Array:
    """The first moment of every so many months, counted from the beginning of the year that holds the start."""
    days = days_since(start, year.every(months, start, np.datetime64(dates_after(start, duration).item(), "ms")))
    return np.concatenate([[0.0], days[(days > 0) & (days < duration)], [duration]])
