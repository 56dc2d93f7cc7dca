"""The one clock. Solvers count days since a study's start; dates and stored times are whole milliseconds.

Rounding every time to the millisecond makes times that were meant to be equal, such as 24 hours and one day, equal.
"""

import re
from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

from soilens.arrays import Array
from soilens.errors import InputError

DAYS_PER_YEAR = 365.25
SECONDS_PER_DAY = 86_400
MILLISECONDS_PER_DAY = 1000 * SECONDS_PER_DAY
MILLISECONDS_PER_HOUR = MILLISECONDS_PER_DAY // 24
_MONTHS = (
    "january", "february", "march", "april", "may", "june",
    "july", "august", "september", "october", "november", "december",
)  # fmt: skip
_MONTH_AND_DAY = re.compile(r"(\d{1,2})(?:-(\d\d))?")
_DAYS_IN_MONTH = (31, 28, 31, 30, 31, 30, 31, 31, 30, 31, 30, 31)


def to_milliseconds(days: ArrayLike) -> NDArray[np.int64]:
    """Finite numbers of days as whole milliseconds."""
    return np.round(np.multiply(days, MILLISECONDS_PER_DAY)).astype(np.int64)


def round_days(days: ArrayLike) -> Array:
    """Days, rounded to the nearest millisecond. NaN stays NaN."""
    return np.round(np.multiply(days, MILLISECONDS_PER_DAY)) / MILLISECONDS_PER_DAY


def dates_after(start: np.datetime64, days: ArrayLike) -> NDArray[np.datetime64]:
    """The dates and times that lie so many days after ``start``."""
    return start + to_milliseconds(days).astype("timedelta64[ms]")


def days_since(start: np.datetime64, dates: ArrayLike) -> Array:
    """The days from ``start`` to each date; negative before it."""
    return (np.asarray(dates) - start) / np.timedelta64(1, "D")


@dataclass(frozen=True)
class YearStart:
    """The day on which each year begins, such as 1 October for a water year. As text it is ``10-01``."""

    month: int = 1
    day: int = 1

    @classmethod
    def of(cls, given: object) -> Self:
        """From text such as ``"10-01"``, or from a month's number or English name."""
        text = str(given).strip().lower()
        named = [number for number, name in enumerate(_MONTHS, 1) if len(text) >= 3 and name.startswith(text)]
        if named:
            return cls(named[0])
        if match := _MONTH_AND_DAY.fullmatch(text):
            month, day = int(match[1]), int(match[2] or 1)
            if 1 <= month <= 12 and 1 <= day <= _DAYS_IN_MONTH[month - 1]:
                return cls(month, day)
        raise InputError(f'must be a month and a day of every year, as "10-01", or a month, as 10, not {given!r}')

    def __str__(self) -> str:
        return f"{self.month:02}-{self.day:02}"

    def every(self, months: int, first: np.datetime64, last: np.datetime64) -> NDArray[np.datetime64]:
        """Midnights so many months apart, from this day in or before the year of ``first`` to beyond ``last``.

        Whole years begin on this day, and other periods on the first of a month.
        """
        month = first.astype("datetime64[Y]").astype("datetime64[M]") + np.timedelta64(self.month - 1, "M")
        offset = np.timedelta64(self.day - 1 if months % 12 == 0 else 0, "D")
        if month + offset > first:
            month -= np.timedelta64(12, "M")
        beyond = last.astype("datetime64[M]") + np.timedelta64(months + 1, "M")
        firsts = np.arange(month, beyond, np.timedelta64(months, "M"))
        return (firsts + offset).astype("datetime64[ms]")
