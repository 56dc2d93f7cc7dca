"""Times within the weather, which are whole milliseconds: since 1970 if they are dates, or else elapsed.

A series is constant on intervals. Its *edges* are the times that bound them, so there is one edge more than values.
"""

from datetime import datetime, timedelta
from typing import TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

from soilens.arrays import Array
from soilens.clock import MILLISECONDS_PER_DAY, MILLISECONDS_PER_HOUR
from soilens.readers.zones import fixed_zone, standard_hours

Milliseconds: TypeAlias = NDArray[np.int64]
"""Times, or lengths of time."""
Period: TypeAlias = tuple[int, int]
"""A start and an end, in milliseconds."""

CALENDAR_STEPS = {"M": (28, 31), "3M": (90, 92), "Y": (365, 366)}
"""The least and the most days of a month, a quarter and a year."""
_UNITS_OF_LENGTH = (("d", MILLISECONDS_PER_DAY), ("h", MILLISECONDS_PER_HOUR), ("min", 60 * 1000))


def to_dates(times: ArrayLike, unit: str = "ms") -> NDArray[np.datetime64]:
    """Times as dates, rounded down to a unit of NumPy's, such as "D" for the day or "Y" for the year."""
    return np.asarray(times).astype("datetime64[ms]").astype(f"datetime64[{unit}]", copy=False)


def from_dates(dates: ArrayLike) -> Milliseconds:
    """Dates as times."""
    return np.asarray(dates, "datetime64[ms]").astype(np.int64)


def zone_of(moment: datetime, time_zone: str | None) -> float | None:
    """The hours ahead of UTC of a study's date: the standard time of ``time_zone``, or else its own offset, if any."""
    if time_zone:
        return standard_hours(time_zone, np.datetime64(moment.date()))
    offset = moment.utcoffset()
    return None if offset is None else offset / timedelta(hours=1)


def on_clock(moment: datetime, zone: float | None) -> int:
    """A study's date as a time on the clock that is ``zone`` hours ahead of UTC. One without an offset is on it."""
    if moment.tzinfo and zone is not None:
        moment = moment.astimezone(fixed_zone(zone))
    return int(from_dates(np.datetime64(moment.replace(tzinfo=None))))


def midnight_before(time: int) -> int:
    """The last midnight at or before a time."""
    return time // MILLISECONDS_PER_DAY * MILLISECONDS_PER_DAY


def midnight_after(time: int) -> int:
    """The first midnight at or after a time."""
    return midnight_before(time + MILLISECONDS_PER_DAY - 1)


def day_edges(first: int, last: int) -> Milliseconds:
    """Two times, and every midnight between them."""
    return np.union1d([first, last], np.arange(midnight_after(first), last, MILLISECONDS_PER_DAY))


def merged(*times: ArrayLike) -> Milliseconds:
    """All these times in order, once each. On long runs in order this is much faster than `numpy.union1d`."""
    joined = np.sort(np.concatenate(times), kind="stable")
    return joined[np.diff(joined, prepend=joined[:1] - 1) > 0]


def onto(edges: Milliseconds, values: Array, finer: Milliseconds) -> Array:
    """Values [..., interval] on the ``finer`` edges, whose intervals each lie within one of theirs."""
    return values[..., np.clip(np.searchsorted(edges, finer[:-1], "right") - 1, 0, len(edges) - 2)]


def is_uneven(lengths: Milliseconds) -> bool:
    """Whether the longest of some intervals is half as long again as the shortest, or more."""
    return bool(lengths.size and lengths.max() >= 1.5 * lengths.min())


def show_time(time: int, dated: bool) -> str:
    """A time for people: "2003-04-01", "2003-04-01 09:30", or "day 12.5" if it is elapsed."""
    if not dated:
        return f"day {time / MILLISECONDS_PER_DAY:.10g}"
    text = str(np.datetime64(int(time), "ms")).replace("T", " ")
    return text.removesuffix(".000").removesuffix(":00").removesuffix(" 00:00")


def show_length(length: float) -> str:
    """A number of milliseconds for people, such as "10 min"."""
    for unit, size in _UNITS_OF_LENGTH:
        if length >= size - 1:
            count = length / size
            return f"{count:.4g} {unit}" if count < 1000 else f"{count:,.0f} {unit}"
    return f"{length / 1000:.4g} s"
