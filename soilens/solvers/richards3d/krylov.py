"""The generalised conjugate residual method (Eisenstat, Elman and Schultz 1983), whose preconditioner may change."""

import math

from soilens.solvers.jit import inline, piece
from soilens.solvers.richards.simd import Rows, rows, vector
from soilens.solvers.richards3d.multigrid import coarsen, cycle, multiply
from soilens.solvers.richards3d.state import DIRECTIONS, FieldWorkspace
from soilens.solvers.richards3d.vectors import lane_max, lane_sum

_MOST_ITERATIONS = 3 * DIRECTIONS
_SLOW = 0.25  # an iteration that leaves more of the residual than this calls in the coarse levels


@inline
def _size(work: FieldWorkspace) -> int:
    return work.lattice.first[1] * (work.height + 1)


@piece
def _worst_column(work: FieldWorkspace) -> float:
    """The largest sum of the residual's size over a column."""
    system, stride, worst = rows(work.system), work.height + 1, vector(0.0)
    for group in range(work.lattice.first[1]):
        total = vector(0.0)
        for i in range(work.height):
            total += abs(system[group * stride + i].wanted)
        worst = max(worst, total)
    return lane_max(worst)


@piece
def refine(work: FieldWorkspace, goal: float, before: float) -> int:
    """Improve the solution in ``work.vectors[0]``, until no column of its residual ``wanted`` exceeds ``goal``.

    ``before`` is what the residual was one sweep ago. Returns the iterations spent.
    """
    levels, left = 1, _worst_column(work)
    for iteration in range(_MOST_ITERATIONS):
        if not goal < left < math.inf:
            return iteration
        if levels == 1 and left > _SLOW * before:
            coarsen(work)
            levels = len(work.lattice.first) - 1
        cycle(work, levels)
        multiply(work, 0)
        _advance(work, iteration % DIRECTIONS)
        before, left = left, _worst_column(work)
    return _MOST_ITERATIONS


@inline
def _product(one: Rows, other: Rows, size: int) -> float:
    total = vector(0.0)
    for at in range(size):
        total += one[at].image * other[at].image
    return lane_sum(total)


@piece
def _advance(work: FieldWorkspace, kept: int) -> None:
    """Take ``change`` as a new direction, with its image orthogonal to the kept ones, and go the best way along it."""
    system, solution, size, squares = rows(work.system), rows(work.vectors), _size(work), work.scratch
    new = solution[(kept + 1) * size]
    for at in range(size):
        new[at].rise, new[at].image = system[at].change, system[at].image
    for k in range(kept):
        old = solution[(k + 1) * size]
        overlap = _product(old, new, size) / squares[k]
        for at in range(size):
            new[at].rise -= overlap * old[at].rise
            new[at].image -= overlap * old[at].image
    square = along = vector(0.0)
    for at in range(size):
        square += new[at].image * new[at].image
        along += new[at].image * system[at].wanted
    squares[kept] = lane_sum(square) + 1e-300
    length = lane_sum(along) / squares[kept]
    for at in range(size):
        solution[at].rise += length * new[at].rise
        system[at].wanted -= length * new[at].image
