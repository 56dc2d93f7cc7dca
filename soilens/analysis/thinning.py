"""Choose a bounded number of positions from a long axis, and the same ones every time."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from soilens.arrays import Array, Index

_GOLDEN_RATIO = (5**0.5 - 1) / 2


def evenly_spaced(count: int, most: int) -> Index:
    """At most ``most`` of ``count`` positions, in even steps from the first to the last."""
    return np.linspace(0, count - 1, min(count, most)).round().astype(np.int64)


def spread_in_time(times: NDArray[Any], most: int) -> Index:
    """At most ``most`` positions among rising days or dates, from the first to the last.

    Half of the choice goes by count and half by time, so that a stretch with many times cannot crowd out one with few.
    """
    count = len(times)
    if count <= most:
        return np.arange(count)
    progress = (np.linspace(0, 1, count) + (times - times[0]) / (times[-1] - times[0])) / 2
    return np.unique(np.interp(np.linspace(0, 1, most), progress, np.arange(count)).round().astype(np.int64))


def scattered(count: int, most: int, seed: int = 0) -> Index:
    """At most ``most`` of ``count`` positions, chosen at random with a fixed seed, in rising order.

    Use it for sites, where even steps could fall in line with the rows of a grid.
    """
    return np.sort(np.random.default_rng(seed).choice(count, min(count, most), replace=False))


def spread_by_weight(weights: Array, picks: int, turn: int = 0) -> tuple[Index, Index]:
    """Rising positions that stand for all the ``weights``, and how many of so many equal ``picks`` fell on each.

    There is one pick in each equal part of the weight. Its place in the part moves on by the golden ratio, so the picks
    cannot fall in line with the rows of a grid. Another ``turn`` gives other picks.
    """
    parts = np.arange(picks)
    places = (0.5 + _GOLDEN_RATIO * (parts + turn)) % 1
    ends = np.cumsum(weights)
    return np.unique(np.searchsorted(ends, (parts + places) / picks * ends[-1]), return_counts=True)
