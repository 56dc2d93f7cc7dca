"""Two linear reservoirs side by side, which stand for the groundwater and the channels between the soil and a gauge."""

import itertools
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.optimize import least_squares
from scipy.signal import lfilter

from soilens.arrays import Array
from soilens.clock import DAYS_PER_YEAR
from soilens.declaration import Part, Search, keys_of, setting

_MEMORY = 3  # residence times, after which a store has lost 95% of what it held
_GRID = 5  # values of each number, among whose combinations a fit begins with the best


class Inflow(NamedTuple):
    """What leaves the soil on each day, in mm, as [..., day]. ``quick`` is runoff and the outflow of drains."""

    quick: Array
    drainage: Array

    @property
    def total(self) -> Array:
        """The sum of its two parts."""
        return self.quick + self.drainage


@dataclass(frozen=True, kw_only=True)
class Stores(Part):
    """The slow store takes ``slow_share`` of the drainage, and the fast one all other water.

    Each loses its content divided by its residence time, ``fast`` or ``slow``, in days.
    The defaults are round numbers, and were not fitted to anything.
    """

    fast: float = setting(
        "residence time of the fast store", unit="d", default=3.0, at_least=0, search=Search(0.1, 20, logarithmic=True)
    )
    slow: float = setting(
        "residence time of the slow store", unit="d", default=60.0, at_least=0, search=Search(20, 1e3, logarithmic=True)
    )
    slow_share: float = setting(
        "share of the drainage that enters the slow store", default=0.5, at_least=0, at_most=1, search=Search(0, 1)
    )

    def route(self, inflow: Inflow) -> Array:
        """The mm that reach the gauge on each day."""
        to_slow = self.slow_share * inflow.drainage
        return through_store(inflow.total - to_slow, self.fast) + through_store(to_slow, self.slow)


def through_store(inflow: Array, residence: float) -> Array:
    """The daily outflow of a store with dS/dt = inflow - S / residence, exact for an inflow that is steady each day."""
    if residence == 0:
        return inflow
    kept = np.exp(-1 / residence)  # of the content, over a day
    held = -residence * np.expm1(-1 / residence)  # of a day's inflow, at the day's end
    from_empty = lfilter([held], [1, -kept], inflow, axis=-1)
    first = _first_content(from_empty, residence)
    content = from_empty + first * kept ** np.arange(1, inflow.shape[-1] + 1)
    return inflow - np.diff(content, axis=-1, prepend=first)


def _first_content(from_empty: Array, residence: float) -> Array:
    """What a store holds after endless repeats of the first year, given what it holds each day if it begins empty.

    A store that remembers more than a year repeats as many years as it remembers, or as there are.
    """

    def after_repeats(years: int) -> Array:
        days = min(int(years * DAYS_PER_YEAR), from_empty.shape[-1])
        return from_empty[..., days - 1 : days] / -np.expm1(-days / residence)

    # Between whole years the two are blended, so that a fit meets no jump.
    years, rest = divmod(np.clip(_MEMORY * residence / DAYS_PER_YEAR, 1, max(from_empty.shape[-1] // 365, 1)), 1)
    return (1 - rest) * after_repeats(int(years)) + rest * after_repeats(int(years) + 1)


def fit_stores(misfit: Callable[[Stores], Array], fixed: Mapping[str, float]) -> tuple[Stores, list[str]]:
    """The stores with the least squared ``misfit``, and the names of the numbers that ended at a limit."""
    searches = {name: key.search for name, key in keys_of(Stores).items() if key.search and name not in fixed}

    def stores_at(position: Array) -> Stores:
        free = {name: _value_at(search, at) for (name, search), at in zip(searches.items(), position, strict=True)}
        return Stores(**fixed, **free)

    grid = np.array(list(itertools.product((np.arange(_GRID) + 0.5) / _GRID, repeat=len(searches))))
    start = min(grid, key=lambda position: np.sum(misfit(stores_at(position)) ** 2))
    best = least_squares(lambda position: misfit(stores_at(position)), start, bounds=(0, 1)).x
    return stores_at(best), [name for name, at in zip(searches, best, strict=True) if not 0.001 < at < 0.999]


def _value_at(search: Search, position: float) -> float:
    """The value at a position from 0 to 1 in the range of a search."""
    if search.logarithmic:
        return float(search.low * (search.high / search.low) ** position)
    return float(search.low + (search.high - search.low) * position)
