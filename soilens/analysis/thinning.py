"""Choose a bounded number of positions from a long axis, and the same ones every time."""

import numpy as np

from soilens.arrays import Index


def evenly_spaced(count: int, most: int) -> Index:
    """At most ``most`` of ``count`` positions, in even steps from the first to the last."""
    return np.linspace(0, count - 1, min(count, most)).round().astype(np.int64)


def scattered(count: int, most: int) -> Index:
    """At most ``most`` of ``count`` positions, chosen at random with a fixed seed, in rising order.

    Use it for sites, where even steps could fall in line with the rows of a grid.
    """
    return np.sort(np.random.default_rng(0).choice(count, min(count, most), replace=False))
