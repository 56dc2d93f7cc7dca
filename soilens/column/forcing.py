"""The weather and other time series that drive a batch of columns."""

from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from soilens.arrays import Array, Index, Value
from soilens.declaration import Part, keys_of, number
from soilens.errors import InputError

RATES = ("precipitation", "potential_evaporation", "potential_transpiration")
"""The rates that reach a solver."""


@dataclass(frozen=True)
class Forcing(Part):
    """Values that are constant over each of a run of intervals.

    Each declared number is one value, one for each interval, or an array [row, interval] or [row, 1].

    Parameters
    ----------
    times
        Edges of the intervals in days. Results start at 0; any part before 0 is spin-up.
    series
        The row that each column gets, where there are several.
    start
        The date and time at 0, if there is one.
    """

    times: Array
    precipitation: Value = number("cm/d", "water that reaches the surface", default=0.0, at_least=0)
    potential_evaporation: Value = number("cm/d", "demand on the soil's surface", default=0.0, at_least=0)
    potential_transpiration: Value = number("cm/d", "demand on the roots", default=0.0, at_least=0)
    bottom: Value | None = number("", "head (cm) or outflow (cm/d) of a bottom without its own", default=None)
    series: Index | None = None
    start: np.datetime64 | None = None
    reference_evapotranspiration: Value | None = number(
        "cm/d", "demand that a canopy splits into the two potential rates", default=None, at_least=0
    )

    def __post_init__(self) -> None:
        times = np.asarray(self.times, dtype=float)
        if times.ndim != 1 or times.size < 2 or not np.isfinite(times).all() or (np.diff(times) <= 0).any():
            raise InputError("times must be two or more increasing numbers of days")
        if not times[0] <= 0 < times[-1]:
            raise InputError("times must start at 0 (or before it, to spin up) and end after it")
        object.__setattr__(self, "times", times)
        for name, given in self.values().items():
            values = np.asarray(given, dtype=float)
            is_steady = values.ndim == 0 or values.shape[1:] == (1,)
            if not is_steady and (values.ndim > 2 or values.shape[-1] != times.size - 1):
                raise InputError(f"{name} must have one value for each of the {times.size - 1} intervals")
            object.__setattr__(self, name, values)
        super().__post_init__()

    def values(self) -> dict[str, Value]:
        """Each declared number that is present."""
        return {name: value for name in keys_of(type(self)) if (value := getattr(self, name)) is not None}

    def table(self, name: str) -> Array:
        """One of the values as a read-only array [row, interval]. One that is absent is 0."""
        present = self.values()
        shape = np.broadcast_shapes((1, self.times.size - 1), *map(np.shape, present.values()))
        return np.broadcast_to(present.get(name, 0.0), shape)

    def series_of(self, columns: int) -> Index:
        """The row of `table` for each of that many columns."""
        return np.zeros(columns, np.int64) if self.series is None else np.asarray(self.series, np.int64)

    def by_column(self, columns: int) -> Self:
        """The same forcing, with row i belonging to column i. A value that all columns share stays as it is."""
        rows = self.series_of(columns)
        own: dict[str, Any] = {name: self.table(name)[rows] for name, v in self.values().items() if np.ndim(v) == 2}
        spread = replace(self, series=np.arange(columns), **own)
        # At least one value must have every row, or `table` would not.
        return replace(spread, precipitation=np.broadcast_to(spread.precipitation, (columns, self.times.size - 1)))
