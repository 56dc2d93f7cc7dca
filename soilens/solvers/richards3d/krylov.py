"""The generalised conjugate residual method (Eisenstat, Elman and Schultz 1983), whose preconditioner may change."""

import math

import numpy as np

from soilens.solvers.jit import inline, subroutine
from soilens.solvers.richards.simd import Records, records, vector
from soilens.solvers.richards3d.multigrid import coarsen, cycle, multiply
from soilens.solvers.richards3d.state import DIRECTIONS, FieldWorkspace
from soilens.solvers.richards3d.vectors import lane_max, lane_sum

_MOST_ITERATIONS = 3 * DIRECTIONS
_SLOW = 0.25  # an iteration that leaves more of the residual than this calls in the coarse levels
_TINY = 1e-300  # keeps a direction of no length from dividing by 0


@inline
def _vector_length(work: FieldWorkspace) -> int:
    """The number of records in one vector."""
    return work.lattice.first_group[1] * (work.height + 1)


@subroutine
def _worst_column(work: FieldWorkspace) -> float:
    """The largest sum of the residual's size over a column."""
    system = records(work.system)
    stride = work.height + 1
    worst = vector(0.0)
    for group in range(work.lattice.first_group[1]):
        total = vector(0.0)
        for i in range(work.height):
            total += abs(system[group * stride + i].right_side)
        worst = max(worst, total)
    return lane_max(worst)


@subroutine
def reduce_residual(work: FieldWorkspace, goal: float, before: float) -> int:
    """Improve the solution in ``work.vectors``, until no column of its residual ``right_side`` exceeds ``goal``.

    ``before`` is what the residual was one sweep ago. Returns the iterations spent.
    """
    levels = int(np.int64(1))  # a literal would have `cycle` compiled twice
    left = _worst_column(work)
    for iteration in range(_MOST_ITERATIONS):
        if not goal < left < math.inf:
            return iteration
        if levels == 1 and left > _SLOW * before:
            coarsen(work)
            levels = len(work.lattice.first_group) - 1
        cycle(work, levels)
        multiply(work, 0)
        _advance(work, iteration % DIRECTIONS)
        before = left
        left = _worst_column(work)
    return _MOST_ITERATIONS


@inline
def _dot(one: Records, other: Records, size: int) -> float:
    """The dot product of two directions' products with the matrix."""
    total = vector(0.0)
    for at in range(size):
        total += one[at].product * other[at].product
    return lane_sum(total)


@subroutine
def _advance(work: FieldWorkspace, kept: int) -> None:
    """Take ``change`` as a new direction, make its product orthogonal to the kept ones', and go the best way."""
    system, solution = records(work.system), records(work.vectors)
    size = _vector_length(work)
    squares = work.squares
    new = solution[(kept + 1) * size]
    for at in range(size):
        new[at].rise, new[at].product = system[at].change, system[at].product
    for k in range(kept):
        old = solution[(k + 1) * size]
        overlap = _dot(old, new, size) / squares[k]
        for at in range(size):
            new[at].rise -= overlap * old[at].rise
            new[at].product -= overlap * old[at].product
    square = along = vector(0.0)
    for at in range(size):
        square += new[at].product * new[at].product
        along += new[at].product * system[at].right_side
    squares[kept] = lane_sum(square) + _TINY
    length = lane_sum(along) / squares[kept]
    for at in range(size):
        solution[at].rise += length * new[at].rise
        system[at].right_side -= length * new[at].product
