"""The weather and other time series that drive a batch of columns."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any, Self

import numpy as np

from soilens.arrays import Array, Index, Value
from soilens.declaration import Part, keys_of, number
from soilens.errors import InputError

RATES = ("precipitation", "potential_evaporation", "potential_transpiration")
"""The rates that every forcing has."""
IRRIGATION = ("irrigation", "sprinkling")
"""The rates of scheduled irrigation."""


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
    repeats
        Whether the spin-up repeats the run's own period, and so has its dates.
    named
        Further series, which parts of the column ask for by name.
    """

    times: Array
    precipitation: Value = number("cm/d", "rain, and snow until a snowpack takes it", default=0.0, at_least=0)
    potential_evaporation: Value = number("cm/d", "demand on the soil's surface", default=0.0, at_least=0)
    potential_transpiration: Value = number("cm/d", "demand on the roots", default=0.0, at_least=0)
    bottom: Value | None = number("", "head (cm) or outflow (cm/d) of a bottom without its own", default=None)
    series: Index | None = None
    start: np.datetime64 | None = None
    reference_evapotranspiration: Value | None = number(
        "cm/d", "demand that a canopy splits into the two potential rates", default=None, at_least=0
    )
    temperature: Value | None = number("degC", "temperature of the air", default=None)
    irrigation: Value | None = number("cm/d", "irrigation below the canopy", default=None, at_least=0)
    sprinkling: Value | None = number("cm/d", "irrigation above the canopy", default=None, at_least=0)
    repeats: bool = False
    named: Mapping[str, Value] = field(default_factory=dict)

    # The rest is set by surface processes, for those that follow and for the solver.
    meltwater: Value | None = number("cm/d", "water that leaves the snowpack", default=None)
    snowy: Value | None = number("", "1 on a day on which snow falls or lies, and else 0", default=None)
    dry_demand: Value | None = number("cm/d", "both potential rates, had the leaves stayed dry", default=None)
    shower: Value | None = number("cm/d", "rain that falls from the day's start to shower_end", default=None)
    shower_end: Value | None = number("d", "time at which the day's shower ends", default=None)
    gift: Value | None = number("cm/d", "irrigation that is given if the day begins dry", default=None)
    gift_head: Value | None = number("cm", "head at or below which the soil counts as dry", default=None)
    gift_depth: Value | None = number("cm", "depth at which that head is read", default=None)
    gift_interval: Value | None = number("d", "least time from one gift to the next", default=None)
    gift_sprinkled: Value | None = number("", "1 if the gift falls on the canopy, and else 0", default=None)
    gift_loss: Value | None = number("cm/d", "what the gift adds to interception", default=None)
    gift_relief: Value | None = number("", "share of the potential rates that this loss meets", default=None)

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
            if name not in self.named:
                object.__setattr__(self, name, values)
        super().__post_init__()

    def values(self) -> dict[str, Value]:
        """Each declared number that is present, and the named series."""
        declared = {name: value for name in keys_of(type(self)) if (value := getattr(self, name)) is not None}
        return declared | dict(self.named)

    def with_values(self, values: Mapping[str, Value], **others: Any) -> Self:
        """The forcing with these of its `values` replaced or added, and with any ``others`` of its fields replaced."""
        declared: dict[str, Any] = {name: value for name, value in values.items() if name in keys_of(type(self))}
        named = {name: value for name, value in values.items() if name not in declared}
        return replace(self, **declared, named={**self.named, **named}, **others)

    def table(self, name: str) -> Array:
        """One of the values as a read-only array [row, interval]. One that is absent is 0."""
        present = self.values()
        shape = np.broadcast_shapes((1, self.times.size - 1), *map(np.shape, present.values()))
        return np.broadcast_to(present.get(name, 0.0), shape)

    def supply(self) -> Array:
        """All water that reaches the soil's surface (cm/d) as [row, interval], but for showers and gifts."""
        others = [self.table(name) for name in ("meltwater", *IRRIGATION) if getattr(self, name) is not None]
        return sum(others, self.table("precipitation"))

    def series_of(self, columns: int) -> Index:
        """The row of `table` for each of that many columns."""
        return np.zeros(columns, np.int64) if self.series is None else np.asarray(self.series, np.int64)

    def for_columns(self, values: Value) -> Array:
        """Values like the forcing's own, with a row for each column, or with one row that all columns share."""
        rows = np.atleast_2d(values)
        return rows if len(rows) == 1 or self.series is None else rows[self.series]

    def by_column(self, columns: int) -> Self:
        """The same forcing, with row i belonging to column i. A value that all columns share stays as it is."""
        own: dict[str, Value] = {name: self.for_columns(v) for name, v in self.values().items() if np.ndim(v) == 2}
        # At least one value must have every row, or `table` would not.
        rain = own.get("precipitation", self.precipitation)
        own["precipitation"] = np.broadcast_to(rain, (columns, self.times.size - 1))
        return self.with_values(own, series=np.arange(columns))
