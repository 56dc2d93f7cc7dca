"""Find out which of an ensemble's arrays have anything to show, while it is being written.

A ``deadline`` is as in `ensemble_reading`.
"""

import math
from collections.abc import Iterable

import numpy as np

from soilens.column.solution import Status
from soilens.dashboard.ensemble_reading import BlockFollower, LiveEnsemble, holds_moments
from soilens.store.arrays import ChunkIndex, StoredArray
from soilens.store.ensemble_layout import MOMENTS

_NEGLIGIBLE = 1e-9  # in an array's own units
_ROUNDING = 1e-7  # of a value
_EXTREMES = [MOMENTS.index("min"), MOMENTS.index("max")]


class Variation(BlockFollower):
    """The least and the greatest value of some arrays, over the solved columns of all scenarios so far.

    An array is read only until it has been seen to vary, which for most is in the first block.
    """

    def __init__(self, store: LiveEnsemble, arrays: Iterable[StoredArray]) -> None:
        super().__init__(store, None)
        self.has_solved = False
        self._arrays = list(arrays)
        self._extremes = {array.path: (math.inf, -math.inf) for array in self._arrays}

    def varies(self, array: StoredArray) -> bool:
        """Whether an array has two values that differ by more than rounding."""
        return differ(*self._extremes[array.path])

    def is_blank(self, array: StoredArray) -> bool:
        """Whether an array is zero, or has no value, throughout."""
        lowest, highest = self._extremes[array.path]
        return lowest >= -_NEGLIGIBLE and highest <= _NEGLIGIBLE

    def _take(self, block: ChunkIndex) -> None:
        undecided = [array for array in self._arrays if not self.varies(array)]
        if not undecided:
            return
        solved = self._store.read_status(block) == Status.SOLVED
        if not solved.any():
            return
        self.has_solved = True
        for array in undecided:
            values = self._store.read(array, block)
            values = values[..., _EXTREMES] if holds_moments(array) else values[solved]
            known = values[np.isfinite(values)]
            lowest, highest = self._extremes[array.path]
            self._extremes[array.path] = float(known.min(initial=lowest)), float(known.max(initial=highest))


def differ(lowest: float, highest: float) -> bool:
    """Whether the ends of a range lie further apart than rounding would put them."""
    return bool(highest - lowest > _ROUNDING * max(abs(lowest), abs(highest)))
