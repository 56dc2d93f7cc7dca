"""Dates from numbers: a year, month and day, a day of the year, or a spreadsheet's day number.

All dates are in milliseconds, and one that does not exist is NaT.
"""

from collections.abc import Callable
from typing import TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

from soilens.arrays import Array
from soilens.clock import SECONDS_PER_DAY, to_milliseconds

Dates: TypeAlias = NDArray[np.datetime64]
"""Dates, each with its time of day."""
Where: TypeAlias = Callable[[int], str]
"""Names a row for a message, as in "rain.csv, line 12"."""

NO_DATE = np.datetime64("NaT", "ms")


def from_parts(year: ArrayLike, month: ArrayLike, day: ArrayLike) -> Dates:
    """The dates with these years, months (from 1) and days (from 1)."""
    parts = np.array(np.broadcast_arrays(year, month, day), float)
    in_range = ((parts == np.floor(parts)) & (parts >= 1) & (parts <= [[9999], [12], [31]])).all(axis=0)
    years, months, days = np.where(in_range, parts, 1).astype(np.int64)
    month_start = ((years - 1970) * 12 + months - 1).astype("datetime64[M]")
    dates = month_start.astype("datetime64[D]") + (days - 1)
    in_its_month = dates.astype("datetime64[M]") == month_start  # which 31 April is not
    return np.where(in_range & in_its_month, dates, NO_DATE)


def from_day_of_year(year: Array, day: Array) -> Dates:
    """The dates on these days of these years. Day 1.5 is noon on 1 January."""
    in_range = (day >= 1) & (day < 367)
    new_year = from_parts(year, 1, 1)
    dates = new_year + to_milliseconds(np.where(in_range, day - 1, 0)).astype("timedelta64[ms]")
    in_its_year = dates.astype("datetime64[Y]") == new_year.astype("datetime64[Y]")
    return np.where(in_range & in_its_year, dates, NO_DATE)


def from_excel(days: Array) -> Dates:
    """A spreadsheet's day numbers, to the nearest second. Those before March 1900 do not follow the calendar."""
    seconds = np.where((days > 60) & (days < 3e6), np.rint(days * SECONDS_PER_DAY), np.nan)
    return np.datetime64("1899-12-30", "ms") + durations(seconds * 1000)


def full_year(year: Array) -> Array:
    """Years in four digits, where two digits mean 1950 to 2049."""
    return np.where(year < 50, year + 2000, np.where(year < 100, year + 1900, year))


def durations(milliseconds: Array) -> NDArray[np.timedelta64]:
    """Numbers of milliseconds as durations that can be added to dates. NaN and huge numbers become NaT."""
    valid = np.abs(milliseconds) < 1e17
    rounded = np.rint(np.where(valid, milliseconds, 0)).astype("timedelta64[ms]")
    return np.where(valid, rounded, np.timedelta64("NaT", "ms"))


def swap_day_and_month(dates: Dates) -> Dates:
    """Undo what a spreadsheet does to foreign dates: it swaps day and month wherever the day is 12 or less."""
    month_start = dates.astype("datetime64[M]")
    midnight = dates.astype("datetime64[D]")
    months_since_1970 = month_start.astype(np.int64)
    year = months_since_1970 // 12 + 1970
    month = months_since_1970 % 12 + 1
    day = (midnight - month_start).astype(np.int64) + 1
    swapped = from_parts(year, month=day, day=month) + (dates - midnight)
    return np.where(day <= 12, swapped, dates)
