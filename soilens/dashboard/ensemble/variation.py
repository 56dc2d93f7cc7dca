"""Find out which of an ensemble's arrays have anything to show, while it is being written.

A ``deadline`` is as in `reading`.
"""

import math
from collections.abc import Iterable

import numpy as np

from soilens.arrays import Array
from soilens.column.solution import Status
from soilens.dashboard.ensemble.reading import BlockFollower, LiveEnsemble, holds_moments
from soilens.store.arrays import ChunkIndex, StoredArray
from soilens.store.ensemble_layout import MOMENTS

_NEGLIGIBLE = 1e-9  # in an array's own units
_ROUNDING = 1e-7  # of a value
_EXTREMES = [MOMENTS.index("min"), MOMENTS.index("max")]


class Extremes(BlockFollower):
    """The least and the greatest value of some arrays, over the solved columns of some ``blocks``."""

    def __init__(self, store: LiveEnsemble, blocks: list[ChunkIndex], arrays: Iterable[StoredArray]) -> None:
        super().__init__(store, blocks)
        self.has_solved = False
        self._arrays = list(arrays)
        self._extremes = {array.path: (math.inf, -math.inf) for array in self._arrays}

    def of(self, array: StoredArray) -> tuple[float, float]:
        """An array's least and greatest value so far. Without any, they are +∞ and −∞."""
        return self._extremes[array.path]

    def _wanted(self) -> list[StoredArray]:
        """The arrays that are still to be read."""
        return self._arrays

    def _take(self, block: ChunkIndex) -> None:
        wanted = self._wanted()
        if not wanted:
            return
        solved = self._store.read_status(block) == Status.SOLVED
        if not solved.any():
            return
        self.has_solved = True
        for array in wanted:
            values = self._store.read(array, block)
            values = values[..., _EXTREMES] if holds_moments(array) else values[solved]
            known = values[np.isfinite(values)]
            lowest, highest = self._extremes[array.path]
            self._extremes[array.path] = float(known.min(initial=lowest)), float(known.max(initial=highest))


class Variation(Extremes):
    """Whether arrays vary over all scenarios. Each is read only until it does, which for most is in the first block."""

    def __init__(self, store: LiveEnsemble, arrays: Iterable[StoredArray]) -> None:
        super().__init__(store, store.all_finished, arrays)

    def varies(self, array: StoredArray) -> bool:
        """Whether an array has two values that differ by more than rounding."""
        return _differ(*self.of(array))

    def is_blank(self, array: StoredArray) -> bool:
        """Whether an array is zero, or has no value, throughout."""
        lowest, highest = self.of(array)
        return lowest >= -_NEGLIGIBLE and highest <= _NEGLIGIBLE

    def _wanted(self) -> list[StoredArray]:
        return [array for array in self._arrays if not self.varies(array)]


def all_alike(values: Array) -> bool:
    """Whether there are values, all are known, and they differ by no more than rounding."""
    return bool(values.size and np.isfinite(values).all() and not _differ(values.min(), values.max()))


def _differ(lowest: float, highest: float) -> bool:
    """Whether the ends of a range lie further apart than rounding would put them."""
    return bool(highest - lowest > max(_ROUNDING * max(abs(lowest), abs(highest)), _NEGLIGIBLE))
