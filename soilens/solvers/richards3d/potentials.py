"""The matric flux potential as a function of head, so that a soil can be asked about its neighbour's head.

The column solver's tables go by wetness, which means nothing in another soil. These hold the same curves by suction
beyond air entry, times alpha, with `vectors.PARTS` cubics to the octave.
"""

import numpy as np

from soilens.arrays import Array
from soilens.solvers import richards
from soilens.solvers.jit import inline, kernel
from soilens.solvers.richards.simd import Vector, cubics, where
from soilens.solvers.richards.tables import CONDUCTIVITY, HEAD, POTENTIAL, value_at, wetness_at
from soilens.solvers.richards3d.vectors import PARTS, part_of

_WET_OCTAVES, _DRY_OCTAVES = 10, 23
_OFFSET, _DRIEST = 2.0**-_WET_OCTAVES, 2.0**_DRY_OCTAVES - 1
_ROWS = (_WET_OCTAVES + _DRY_OCTAVES) * PARTS


def by_suction(tables: Array) -> tuple[Array, Array]:
    """Tables for `potential_at` from the column solver's, and alpha times the air-entry head of each."""
    octave, part = np.divmod(np.arange(_ROWS + 1), PARTS)
    knots = 2.0 ** (octave - _WET_OCTAVES) * (1 + part / PARTS)
    curves, entries = np.zeros((len(tables), _ROWS, 4, 4)), np.empty(len(tables))
    _tabulate(tables, knots, curves, entries, np.empty((2, _ROWS + 1)))
    return curves, entries


def origin_of(table: Array) -> Array:
    """What `potential_at` knows a table by."""
    return table * _ROWS + _WET_OCTAVES * PARTS


@inline
def potential_at(curves: Array, origin: Vector, excess: Vector) -> tuple[Vector, Vector, Vector]:
    """The integral of K / k_s, K / k_s and its slope, all over ``excess``: alpha times the head above air entry."""
    at = min(max(-excess, 0.0) + _OFFSET, _DRIEST)
    part, start = part_of(at)
    found = cubics(curves, origin + part, at - start)
    saturated = excess >= 0
    k, slope = where(saturated, 1.0, max(found[1], 0.0)), where(saturated, 0.0, max(-found[5], 0.0))
    return found[0] + max(excess, 0.0), k, slope


@kernel(richards)
def _tabulate(tables: Array, knots: Array, curves: Array, entries: Array, scratch: Array) -> None:
    level, fall = scratch[0], scratch[1]
    for table in range(len(tables)):
        entries[table] = value_at(tables, table, HEAD, 0.0)
        for row in range(_ROWS + 1):
            wetness = wetness_at(tables, table, HEAD, entries[table] + _OFFSET - knots[row])
            level[row] = value_at(tables, table, POTENTIAL, wetness)
            fall[row] = value_at(tables, table, CONDUCTIVITY, wetness)
        for row in range(_ROWS):
            width = knots[row + 1] - knots[row]
            mean = max(level[row] - level[row + 1], 0.0) / width
            left, right = min(fall[row], 3 * mean), min(fall[row + 1], 3 * mean)  # which keeps the cubic monotone
            cubic = curves[table, row]
            cubic[0, 0], cubic[1, 0] = level[row], -left
            cubic[2, 0], cubic[3, 0] = (2 * left + right - 3 * mean) / width, (2 * mean - left - right) / width**2
            for power in range(3):
                cubic[power, 1] = -(power + 1) * cubic[power + 1, 0]
