"""The calendars of climate models and of Daymet, whose years lack some days of the real one."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from soilens.readers.dates import Dates, durations, from_parts

ABSENT_DAYS = {
    "noleap": {"leap": ((2, 29),), "any": ()},
    "daymet": {"leap": ((12, 31),), "any": ()},
    "360_day": {"leap": ((3, 31),), "any": ((5, 31), (7, 31), (8, 31), (10, 31), (12, 31))},
}
"""For each calendar, the month and day of the real dates that it lacks in leap years, and in any year."""


def calendar_of(times: NDArray[Any]) -> str | None:
    """The calendar of a dataset's times, if it is one that lacks days."""
    calendar = getattr(times.flat[0], "calendar", None) if times.size else None
    return calendar if calendar in ABSENT_DAYS else None


def absent_days(calendar: str, years: NDArray[np.int64]) -> Dates:
    """The real dates in these years for which a calendar has no day, in order."""
    leap_years = years[~np.isnat(from_parts(years, 2, 29))]
    dates = [from_parts(leap_years, month, day) for month, day in ABSENT_DAYS[calendar]["leap"]]
    dates += [from_parts(years, month, day) for month, day in ABSENT_DAYS[calendar]["any"]]
    return np.sort(np.concatenate(dates))


def from_360_days(times: NDArray[Any]) -> Dates:
    """Real dates for those of twelve months of 30 days, so that no day is lost.

    The 90 days of January to March follow each other from 1 January on. Later days and monthly rows keep their dates.
    """
    parts = [(time.year, time.month, time.day, 3600 * time.hour + 60 * time.minute + time.second) for time in times]
    year, month, day, seconds = np.array(parts).T
    is_monthly = len(np.unique(12 * year + month)) == len(times)
    if is_monthly:
        next_month = from_parts(year + month // 12, month % 12 + 1, 1)
        dates = np.where(day == 30, next_month - np.timedelta64(1, "D"), from_parts(year, month, day))
    else:
        from_new_year = from_parts(year, 1, 1) + (30 * (month - 1) + day - 1).astype("timedelta64[D]")
        dates = np.where(month <= 3, from_new_year, from_parts(year, month, day))
    return (dates + durations(1000.0 * seconds)).astype("datetime64[ms]")
