"""The weather and other time series that drive a batch of columns."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from soilens.arrays import Array, Value
from soilens.declaration import require
from soilens.errors import InputError

RATES = ("precipitation", "potential_evaporation", "potential_transpiration")


@dataclass(frozen=True)
class Forcing:
    """Values that are constant over each of a run of intervals.

    Parameters
    ----------
    times
        Edges of the intervals in days. Results start at 0; any part before 0 is spin-up.
    precipitation, potential_evaporation, potential_transpiration
        Rates in cm/d: a number, one per interval, or [series, interval].
    bottom
        Head (cm) or outflow (cm/d), in the same shapes, for a bottom boundary that has no value of its own.
    series
        The series that each column gets, where there are several.
    start
        The date and time at 0, if there is one.
    """

    times: Array
    precipitation: Value = 0.0
    potential_evaporation: Value = 0.0
    potential_transpiration: Value = 0.0
    bottom: Value | None = None
    series: NDArray[np.int64] | None = None
    start: np.datetime64 | None = None

    def __post_init__(self) -> None:
        times = np.asarray(self.times, dtype=float)
        if times.ndim != 1 or times.size < 2 or not np.isfinite(times).all() or (np.diff(times) <= 0).any():
            raise InputError("times must be two or more increasing numbers of days")
        if not times[0] <= 0 < times[-1]:
            raise InputError("times must start at 0 (or before it, to spin up) and end after it")
        object.__setattr__(self, "times", times)
        for name in (*RATES, "bottom"):
            if getattr(self, name) is None:
                continue
            values = np.asarray(getattr(self, name), dtype=float)
            if values.ndim > 2 or (values.ndim and values.shape[-1] != times.size - 1):
                raise InputError(f"{name} must have one value for each of the {times.size - 1} intervals")
            require(np.isfinite(values), name, values, "a finite number")
            if name in RATES:
                require(values >= 0, name, values, "0 or more")
            object.__setattr__(self, name, values)

    def table(self, name: str) -> Array:
        """One of the values as a read-only array [series, interval]; an absent ``bottom`` is 0."""
        present = {key: value for key in (*RATES, "bottom") if (value := getattr(self, key)) is not None}
        shape = np.broadcast_shapes((1, self.times.size - 1), *map(np.shape, present.values()))
        return np.broadcast_to(present.get(name, 0.0), shape)

    def series_of(self, columns: int) -> NDArray[np.int64]:
        """The row of `table` for each of that many columns."""
        return np.zeros(columns, np.int64) if self.series is None else np.asarray(self.series, np.int64)
