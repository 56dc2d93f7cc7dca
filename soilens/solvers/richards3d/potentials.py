"""The matric flux potential as a function of head, so that a soil can be asked about its neighbour's head.

The column solver's tables go by wetness, which means nothing in another soil. These hold the same curves by suction
beyond air entry, times alpha, with `vectors.PARTS` cubics to the octave. Of the four cubics in a row, the first is the
potential and the second K / k_s.
"""

import numpy as np

from soilens.arrays import Array
from soilens.solvers import richards
from soilens.solvers.jit import inline, kernel
from soilens.solvers.richards.simd import Vector, cubics, where
from soilens.solvers.richards.tables import CONDUCTIVITY, HEAD, POTENTIAL, value_at, wetness_at
from soilens.solvers.richards3d.vectors import PARTS, part_of

_WET_OCTAVES = 10  # below a scaled suction of 1
_DRY_OCTAVES = 23  # above it
_OFFSET = 2.0**-_WET_OCTAVES  # added to the scaled suction, so that air entry is the first knot
_DRIEST = 2.0**_DRY_OCTAVES - 1
_ROWS = (_WET_OCTAVES + _DRY_OCTAVES) * PARTS


def by_suction(tables: Array) -> tuple[Array, Array]:
    """Tables for `potential_at` from the column solver's, and alpha times the air-entry head of each."""
    octave, part = np.divmod(np.arange(_ROWS + 1), PARTS)
    knots = 2.0 ** (octave - _WET_OCTAVES) * (1 + part / PARTS)
    curves = np.zeros((len(tables), _ROWS, 4, 4))
    entries = np.empty(len(tables))
    _tabulate(tables, knots, curves, entries, np.empty((2, _ROWS + 1)))
    return curves, entries


def origin_of(table: Array) -> Array:
    """The row, counted through all tables, of a table's knot at 1. `potential_at` knows the table by it."""
    return table * _ROWS + _WET_OCTAVES * PARTS


@inline
def potential_at(curves: Array, origin: Vector, excess: Vector) -> tuple[Vector, Vector, Vector]:
    """The integral of K / k_s, K / k_s and its slope, all over ``excess``: alpha times the head above air entry."""
    at = min(max(-excess, 0.0) + _OFFSET, _DRIEST)
    part, start = part_of(at)
    potential, k, _, _, _, k_by_suction, _, _ = cubics(curves, origin + part, at - start)
    saturated = excess >= 0
    k = where(saturated, 1.0, max(k, 0.0))
    slope = where(saturated, 0.0, max(-k_by_suction, 0.0))
    return potential + max(excess, 0.0), k, slope


@kernel(richards)
def _tabulate(tables: Array, knots: Array, curves: Array, entries: Array, scratch: Array) -> None:
    """Fill ``curves`` with Hermite cubics of the potential, whose fall with suction is K / k_s, and ``entries``."""
    potential, k = scratch[0], scratch[1]
    for table in range(len(tables)):
        entries[table] = value_at(tables, table, HEAD, 0.0)
        for row in range(_ROWS + 1):
            wetness = wetness_at(tables, table, HEAD, entries[table] + _OFFSET - knots[row])
            potential[row] = value_at(tables, table, POTENTIAL, wetness)
            k[row] = value_at(tables, table, CONDUCTIVITY, wetness)
        for row in range(_ROWS):
            width = knots[row + 1] - knots[row]
            mean = max(potential[row] - potential[row + 1], 0.0) / width
            left, right = min(k[row], 3 * mean), min(k[row + 1], 3 * mean)  # which keeps the cubic monotone
            cubic = curves[table, row]
            cubic[0, 0], cubic[1, 0] = potential[row], -left
            cubic[2, 0], cubic[3, 0] = (2 * left + right - 3 * mean) / width, (2 * mean - left - right) / width**2
            for power in range(3):
                cubic[power, 1] = -(power + 1) * cubic[power + 1, 0]
