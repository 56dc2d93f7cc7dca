"""What a much finer solver gives more than the one in use, near a mode."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from soilens.arrays import Array

_REACH = 2.5  # in lengths of an axis; further out, the correction stays as it is there


@dataclass(frozen=True)
class Correction:
    """A difference in each simulated observation: ``shift`` at ``centre``, which changes linearly around it.

    Attributes
    ----------
    to_axes, slopes
        What turns a move from the centre into lengths of some axes [coordinate, axis], and the difference's change
        [axis, observation] along each. A correction that is the same everywhere has no axes.
    """

    shift: Array
    centre: Array
    to_axes: Array
    slopes: Array

    @classmethod
    def constant(cls, shift: Array, size: int) -> Self:
        """The same shift at every position, of which each has ``size`` coordinates."""
        return cls(shift, np.zeros(size), np.empty((size, 0)), np.empty((0, shift.size)))

    @classmethod
    def through(cls, centre: Array, axes: Array, differences: Array) -> Self:
        """From the differences at the centre plus each axis [axis, coordinate], and then at the centre less each."""
        above, below = np.split(differences, 2)
        is_known = np.isfinite(above + below).all(axis=1)
        shift = (above + below)[is_known].sum(axis=0) / max(2 * is_known.sum(), 1)
        return cls(shift, centre, np.linalg.pinv(axes).astype(float), np.nan_to_num(above - below) / 2)

    def __call__(self, positions: Array) -> Array:
        """The differences [point, observation]. Unlike matmul, einsum gives the same bits in any batch."""
        along = np.clip(np.einsum("pc,ca->pa", positions - self.centre, self.to_axes), -_REACH, _REACH)
        return self.shift + np.einsum("pa,ao->po", along, self.slopes)
