"""The calendar days of a forcing. A process that works by the day is then the same for any step of the weather."""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from soilens.arrays import Array, Index, Value
from soilens.clock import MILLISECONDS_PER_DAY, to_milliseconds
from soilens.column.forcing import Forcing
from soilens.errors import InputError


def split_at_midnight(forcing: Forcing) -> Forcing:
    """The same forcing, with no interval that spans a midnight. Without dates, days count from the start."""
    added = np.setdiff1d(_midnights(forcing), to_milliseconds(forcing.times), assume_unique=True)
    if not added.size:
        return forcing
    times = np.union1d(forcing.times, added / MILLISECONDS_PER_DAY)
    source = np.searchsorted(forcing.times, times[:-1], side="right") - 1
    in_time = {name: np.asarray(v) for name, v in forcing.values().items() if np.shape(v)[-1:] not in ((), (1,))}
    # One interval looks like a steady value, which it is.
    steady = {name: np.atleast_2d(v) for name, v in forcing.values().items() if np.shape(v) == (1,)}
    return forcing.with_values(steady | {name: values[..., source] for name, values in in_time.items()}, times=times)


@dataclass(frozen=True)
class Days:
    """The days of a forcing that is `split_at_midnight`. The first and the last may be parts of a day.

    Attributes
    ----------
    of_interval, firsts
        The day of each interval, and the first interval of each day.
    edges, steps
        The times (d) that bound the days, and the length of each interval.
    """

    of_interval: Index
    firsts: Index
    edges: Array
    steps: Array
    _dates: NDArray[np.datetime64] | None

    @classmethod
    def of(cls, forcing: Forcing) -> Self:
        """The days of this forcing."""
        times = to_milliseconds(forcing.times)
        begins_day = np.isin(times[:-1], _midnights(forcing))
        begins_day[0] = True
        firsts = np.flatnonzero(begins_day)
        dates = None
        if forcing.start is not None:
            in_period = times[firsts] % times[-1] if forcing.repeats else times[firsts]
            dates = (forcing.start + in_period.astype("timedelta64[ms]")).astype("datetime64[D]")
        edges = forcing.times[np.append(firsts, -1)]
        return cls(np.cumsum(begins_day) - 1, firsts, edges, np.diff(forcing.times), dates)

    @property
    def lengths(self) -> Array:
        """The length of each day, which is 1 but for a part of a day at either end."""
        return np.diff(self.edges)

    @property
    def dates(self) -> NDArray[np.datetime64]:
        """The date of each day. Raises `InputError` if the forcing has none."""
        if self._dates is None:
            raise InputError("needs dates; give the date of day 0 as forcing.start, or as forcing.origin")
        return self._dates

    def total(self, rate: Value) -> Array:
        """What a rate [row, interval] adds up to, as [row, day]."""
        amounts = np.atleast_2d(rate * self.steps)
        return amounts if self._are_intervals else np.add.reduceat(amounts, self.firsts, axis=1)

    def mean(self, values: Value) -> Array:
        """The mean of values [row, interval], as [row, day]."""
        return self.total(values) / self.lengths

    def spread(self, by_day: NDArray[Any]) -> NDArray[Any]:
        """Values [..., day] as [..., interval]."""
        return by_day if self._are_intervals else by_day[..., self.of_interval]

    @property
    def _are_intervals(self) -> bool:
        return len(self.firsts) == len(self.steps)


def share_of(part: Value, whole: Value) -> Array:
    """``part`` over ``whole``, and 0 where that is 0."""
    part, whole = np.broadcast_arrays(part, whole)
    return np.divide(part, whole, out=np.zeros(whole.shape), where=whole > 0)


def _midnights(forcing: Forcing) -> NDArray[np.int64]:
    """The times (ms) within the forcing at which a day begins. So one does with each repeat of the period."""
    first, end = to_milliseconds(forcing.times[[0, -1]]).tolist()
    clock = 0 if forcing.start is None else int(forcing.start.astype("datetime64[ms]").astype(np.int64))
    since = 0 if forcing.repeats else first
    midnights = np.arange(since + -(since + clock) % MILLISECONDS_PER_DAY, end, MILLISECONDS_PER_DAY)
    if forcing.repeats:
        return np.add.outer(np.arange(first, end, end), np.union1d([0], midnights)).ravel()
    return midnights
