"""Numbers that change from day to day, written as briefly as they allow: a constant, a yearly course, or a column."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from soilens.arrays import Array
from soilens.importing.draft import Draft
from soilens.readers.projects.swap import Curve, Days

_MOST_DATES = 16  # of a yearly course; a longer one is easier to read as a column
_CLOSE_ENOUGH = 0.005  # a yearly course may be off by this share of the number's range
_DIGITS = 6


class Courses:
    """Sets keys of a draft to values for each day of the run. `finish` then writes the columns as one file."""

    def __init__(self, draft: Draft, days: Days) -> None:
        self._draft = draft
        self.days = days
        self.middays = days.astype(float) + 0.5
        """In days since 1970, like the dates of a `Curve`."""
        self._columns: dict[str, Array] = {}

    def column(self, name: str, values: Array, unit: str = "") -> dict[str, str]:
        """Keep values as a column of the daily file, and return the table that refers to it."""
        self._columns[name] = np.array([rounded(value, _DIGITS) for value in values])
        return {"column": name, "unit": unit} if unit else {"column": name}

    def set(self, key: str, values: Array, unit: str = "", comment: str = "", check: bool = False) -> None:
        """Give a key these values, each of which holds for a whole day."""
        self._draft.set(key, self._briefest(key, values, unit), comment, check)

    def set_curve(self, key: str, curve: Curve, unit: str, comment: str = "", check: bool = False) -> None:
        """Give a key the course of a dated table, with the table's own dates if they recur each year."""
        values = curve(self.middays)
        first_year = self.days[0].astype(float) + np.array([0, min(len(self.days), 365)])
        inside = curve.x[(first_year[0] < curve.x) & (curve.x < first_year[1])]
        # The year's last day stands for its end, which is the same date as its start.
        dates = np.unique([first_year[0], *inside, first_year[1] - 1])
        course = self._checked(_Yearly(dates.astype(int).astype("datetime64[D]"), curve(dates), 0.0), values)
        is_course = course is not None and np.ptp(values) > 0
        self._draft.set(key, course if is_course else self._briefest(key, values, unit), comment, check)

    def finish(self) -> None:
        """Write the daily file, which `[forcing]` names for all tables."""
        frame = pd.DataFrame(self._columns, index=pd.DatetimeIndex(self.days.astype("datetime64[s]"), name="date"))
        self._draft.set("forcing.file", self._draft.series("daily", frame))

    def _briefest(self, key: str, values: Array, unit: str) -> object:
        if np.ptp(values) <= 1e-12 * np.abs(values).max():
            return rounded(values[0], _DIGITS)
        year = values[:365]
        is_zero = year == 0
        switches = np.flatnonzero(is_zero[1:] != is_zero[:-1])
        rows = corners(
            np.arange(len(year), dtype=float), year, _CLOSE_ENOUGH * np.ptp(values) / 2, {*switches, *(switches + 1)}
        )
        # The shift puts each date's value at its midday, which is when soilens takes a day's value.
        course = self._checked(_Yearly(self.days[rows], year[rows], shift=0.5), values)
        return course or self.column("_".join(key.split(".")[-2:]), values, unit)

    def _checked(self, course: "_Yearly", values: Array) -> dict[str, object] | None:
        """The course as a study's table, without the dates that it can spare, if it is short and gives these values."""

        def fits(candidate: _Yearly) -> bool:
            found = candidate.on(self.days)
            is_close = np.abs(found - values).max() <= _CLOSE_ENOUGH * np.ptp(values)
            return bool(is_close and np.array_equal(found == 0, values == 0))

        if len(course.dates) > 2 * _MOST_DATES or "02-29" in course.names or not fits(course):
            return None
        for date in course.dates[::-1]:
            kept = course.dates != date
            shorter = _Yearly(course.dates[kept], course.values[kept], course.shift)
            if len(shorter.dates) > 1 and fits(shorter):
                course = shorter
        if len(course.dates) > _MOST_DATES:
            return None
        yearly = dict(sorted(zip(course.names, (rounded(value, 4) for value in course.values), strict=True)))
        return {"yearly": yearly, "shift": course.shift} if course.shift else {"yearly": yearly}


@dataclass(frozen=True)
class _Yearly:
    """Values at 00:00 of dates within one year, which recur, moved by ``shift`` days."""

    dates: Days
    values: Array
    shift: float

    @property
    def names(self) -> list[str]:
        return [str(date)[-5:] for date in self.dates]

    def on(self, days: Days) -> Array:
        """The value at the midday of each day."""
        years = np.arange(days[0].astype("datetime64[Y]") - 1, days[-1].astype("datetime64[Y]") + 2)
        months = self.dates.astype("datetime64[M]")
        firsts = (years.astype("datetime64[M]")[:, None] + months.astype(int) % 12).astype("datetime64[D]")
        times = (firsts + (self.dates - months.astype("datetime64[D]"))).astype(float).ravel() + self.shift
        order = np.argsort(times)
        return np.interp(days.astype(float) + 0.5, times[order], np.tile(self.values, len(years))[order])


def corners(x: Array, y: Array, tolerance: float | Array, keep: set[int] | None = None) -> list[int]:
    """The points between which straight lines stay within a tolerance of all others, after Douglas and Peucker."""
    rows = sorted({0, len(x) - 1, *(keep or ())})
    while True:
        excess = np.abs(np.interp(x, x[rows], y[rows]) - y) - tolerance
        if excess.max() <= 0:
            return rows
        rows = sorted([*rows, int(np.argmax(excess))])


def rounded(value: float, digits: int = 4) -> float:
    """A computed number with so many significant digits."""
    return float(f"{value:.{digits}g}")


def day_of_year(days: Days) -> Array:
    """Whole days since 1 January, which is SWAP's time t at the start of each day."""
    return (days - days.astype("datetime64[Y]").astype("datetime64[D]")).astype(float)
