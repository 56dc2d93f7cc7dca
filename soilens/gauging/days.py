"""The whole days on which a model and a gauge are compared, their months and years, and periods among them."""

import re
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from soilens.arrays import Array
from soilens.clock import MILLISECONDS_PER_DAY, YearStart
from soilens.errors import InputError
from soilens.weather.timeline import Milliseconds, from_dates

Days: TypeAlias = NDArray[np.datetime64]
"""Dates in whole days, each following the one before."""
Mask: TypeAlias = NDArray[np.bool_]
"""Which of those days count."""

_JANUARY = YearStart()
ENOUGH = 0.8
"""The share of a day or a month that a gauge must cover for it to count."""


def edges_of(days: Days) -> Milliseconds:
    """The midnights that bound these days."""
    return from_dates(np.append(days, days[-1] + 1))


def per_day(times: Milliseconds, cumulative: Array, days: Days) -> Array:
    """The amount on each day, of a running total [..., time] that rises evenly between its times."""
    edges = edges_of(days)
    before = np.clip(np.searchsorted(times, edges, "right") - 1, 0, len(times) - 2)
    share = np.clip((edges - times[before]) / (times[before + 1] - times[before]), 0, 1)
    return np.diff(cumulative[..., before] * (1 - share) + cumulative[..., before + 1] * share, axis=-1)


@dataclass(frozen=True)
class Groups:
    """Days in months or in years.

    Attributes
    ----------
    starts, lengths
        The first day of each month or year, and its days by the calendar.
    first
        The position among the days at which each begins.
    """

    starts: Days
    lengths: Array
    first: NDArray[np.intp]

    @classmethod
    def of(cls, days: Days, months: int = 1, start: YearStart = _JANUARY) -> "Groups":
        """Groups of so many ``months``, of which one begins on the day ``start`` of a year."""
        edges = start.every(months, days[0], days[-1]).astype("datetime64[D]")
        positions, first = np.unique(np.searchsorted(edges, days, "right") - 1, return_index=True)
        first_days, ends = edges[positions], edges[positions + 1]
        return cls(first_days, (ends - first_days).astype(float), first)

    def sum(self, values: Array | float, counted: Mask) -> Array:
        """The sum over each group's counted days, of values [..., day]."""
        return np.add.reduceat(np.where(counted, values, 0.0), self.first, axis=-1)

    def is_covered(self, counted: Mask) -> Mask:
        """Which groups have enough counted days."""
        return self.sum(1.0, counted) >= ENOUGH * self.lengths

    def whole(self, values: Array, counted: Mask) -> Array:
        """Each group's sum, scaled from its counted days to all its days. NaN if too few count."""
        days = np.where(self.is_covered(counted), self.sum(1.0, counted), np.nan)
        return self.sum(values, counted) * self.lengths / days

    def on_days(self, of_group: NDArray[Any], count: int) -> NDArray[Any]:
        """For each of ``count`` days, the value of its group."""
        return np.repeat(of_group, np.diff(self.first, append=count))


def is_resolved(times: Milliseconds, starts: Days) -> bool:
    """Whether none of these days begins within an interval between ``times`` that is longer than a day."""
    edges = from_dates(starts)
    edges = edges[(edges > times[0]) & (edges < times[-1])]
    after = np.searchsorted(times, edges)
    return bool(np.all((times[after] == edges) | (times[after] - times[after - 1] <= MILLISECONDS_PER_DAY)))


def in_period(days: Days, period: Any, key: str) -> Mask:
    """Which days lie in a period: ``"1990/1991"``, a pair such as ``(1990, 1991)``, or one year or month.

    A year or a month at the end belongs to the period. A date there does not, like ``forcing.end``.
    """
    parts = list(period) if isinstance(period, list | tuple) else str(period).split("/")
    texts = [re.sub(r"[ T]00:00(:00(\.0+)?)?$", "", str(part).strip()) for part in parts]
    advice = f'{key} must be a period such as "1990/1991", "1990-10/1992-09" or "1990-01-01/1992-01-01", not {period!r}'
    if len(texts) not in (1, 2) or not all(re.fullmatch(r"\d{4}(-\d\d){0,2}", text) for text in texts):
        raise InputError(advice)
    try:
        start, last = np.datetime64(texts[0]), np.datetime64(texts[-1])
    except ValueError:
        raise InputError(advice) from None
    end = last if last.dtype == np.dtype("datetime64[D]") else last + 1
    if end <= start:
        raise InputError(f"{key} must end after it begins, and {period!r} does not")
    return (days >= start) & (days < end)


def span_of(days: Days, counted: Mask) -> str:
    """The first and last of the counted days, for people."""
    return f"{days[counted][0]} to {days[counted][-1]}"
