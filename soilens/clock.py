"""The one clock. Solvers count days since a study's start; dates and stored times are whole milliseconds.

Rounding every time to the millisecond makes times that were meant to be equal, such as 24 hours and one day, equal.
"""

import numpy as np
from numpy.typing import ArrayLike, NDArray

from soilens.arrays import Array

SECONDS_PER_DAY = 86_400
MILLISECONDS_PER_DAY = 1000 * SECONDS_PER_DAY
MILLISECONDS_PER_HOUR = MILLISECONDS_PER_DAY // 24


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
