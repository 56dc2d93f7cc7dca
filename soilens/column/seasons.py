"""Numbers that change in time: with the season, or as a series."""

import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from datetime import date
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from soilens.arrays import Array, Value
from soilens.column.days import Days
from soilens.column.forcing import Forcing
from soilens.declaration import Changing, Part, keys_of
from soilens.errors import InputError

_ORDINARY_YEAR = 2001


@dataclass(frozen=True, kw_only=True)
class Course(Changing):
    """A number's course in time, given in one of three ways.

    Attributes
    ----------
    yearly
        Its values at 00:00 of dates such as "05-01", with straight lines between them that repeat each year.
    monthly
        Likewise at the middle of each of the twelve months.
    series
        The name of one of `Forcing.named`.
    factor, shift
        What multiplies it, and the days by which a yearly or monthly course comes later.
    """

    yearly: Mapping[str, Value] = field(default_factory=dict)
    monthly: tuple[Value, ...] = ()
    series: str | None = None
    factor: Value = 1.0
    shift: Value = 0.0

    def numbers(self) -> Iterator[Value]:
        for value in (*self.yearly.values(), *self.monthly):
            yield value * self.factor

    def on(self, forcing: Forcing) -> Array:
        """Its value in each interval, as [column, interval], or as one row that all columns share.

        A yearly or monthly course is constant over each day, at its value at noon.
        """
        factor = np.reshape(self.factor, (-1, 1))
        if self.series is not None:
            return factor * forcing.for_columns(forcing.named[self.series])
        days = Days.of(forcing)
        noon = days.dates.astype(float) + 0.5 - np.reshape(self.shift, (-1, 1))
        first, last = np.array([noon.min(), noon.max()]).astype("datetime64[D]").astype("datetime64[Y]")
        times, values = self._points(np.arange(first - np.timedelta64(1, "Y"), last + np.timedelta64(2, "Y")))
        after = np.searchsorted(times, noon, side="right")
        share = (noon - times[after - 1]) / (times[after] - times[after - 1])
        low, high = (np.take_along_axis(values, index % values.shape[1], axis=1) for index in (after - 1, after))
        return days.spread(factor * (low + share * (high - low)))

    def _points(self, years: NDArray[np.datetime64]) -> tuple[Array, Array]:
        """The times (days since 1970) of its points in these years, and one year's values as [column, point]."""
        if self.monthly:
            months = years.astype("datetime64[M]")[:, None] + np.arange(13).astype("timedelta64[M]")
            firsts = months.astype("datetime64[D]").astype(float)
            times, values = (firsts[:, :-1] + firsts[:, 1:]) / 2, list(self.monthly)
        else:
            texts = sorted(self.yearly, key=month_and_day)
            times = np.column_stack([dates_in(years, text).astype(float) for text in texts])
            values = [self.yearly[text] for text in texts]
        return times.ravel(), np.column_stack(np.broadcast_arrays(*values))


Seasonal: TypeAlias = Value | Course
"""A number that may differ from column to column, and change in time."""


def in_time(part: Part, name: str, forcing: Forcing) -> Array:
    """One of a part's numbers as [column, interval]. An axis along which it does not change has the length 1."""
    value = getattr(part, name)
    if not isinstance(value, Course):
        return np.reshape(value, (-1, 1))
    key = keys_of(type(part))[name]
    # A series was checked as it was read, but a factor may take it beyond the key's limits.
    return np.clip(value.on(forcing), -np.inf if key.at_least is None else key.at_least, key.at_most)


def constant(number: Seasonal | None) -> Value:
    """A number that is given and does not change in time, as in steady flow."""
    if number is None or isinstance(number, Course):
        raise InputError("steady flow needs heads and fluxes that do not change in time")
    return number


def month_and_day(text: str) -> tuple[int, int]:
    """The parts of a date without a year, such as "05-01"."""
    if found := re.fullmatch(r"(\d\d?)-(\d\d?)", text):
        month, day = int(found[1]), int(found[2])
        try:
            date(_ORDINARY_YEAR, month, day)
        except ValueError:
            pass
        else:
            return month, day
    raise InputError(f"'{text}' is not a month and a day that every year has, such as \"05-01\" for 1 May")


def dates_in(years: NDArray[np.datetime64], text: str) -> NDArray[np.datetime64]:
    """A date such as "05-01" in each of these years."""
    month, day = month_and_day(text)
    first_of_month = years.astype("datetime64[M]") + np.timedelta64(month - 1, "M")
    return (first_of_month + np.timedelta64(day - 1, "D")).astype("datetime64[D]")
