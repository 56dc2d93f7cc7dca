"""One Newton iteration of the whole field.

The linear system says how every node will change. Each column then makes the column solver's own iteration, with its
neighbours' changes as a known inflow. That keeps the bounds and the safeguards of that solver.
"""

from soilens.arrays import Array
from soilens.solvers.jit import inline, piece
from soilens.solvers.richards.assembly import assemble
from soilens.solvers.richards.newton import improve, surface_floor
from soilens.solvers.richards.simd import LANES, Rows, Vector, any_lane, lane, rows, vector, where
from soilens.solvers.richards.tridiagonal import substitute
from soilens.solvers.richards3d.krylov import refine
from soilens.solvers.richards3d.multigrid import eliminate_group, from_neighbours, multiply
from soilens.solvers.richards3d.state import FieldWorkspace
from soilens.solvers.richards3d.vectors import lane_max

_FORCING = 0.01  # the share of the residual that the linear solve may leave
_HELD = 1e60
_SLACK = 1e-10  # added to the surface's diagonal, since a saturated field between two fluxes is singular
_ROUNDS = 4
_OVERSHOOT = 0.05  # of its change, by which a surface may pass its bound without a new round


@piece
def iterate(work: FieldWorkspace, tables: Array, misfit: float, enough: float) -> int:
    """Move the wetness of every node, and return the Krylov iterations spent.

    ``misfit`` is the largest residual of a column, and ``enough`` a linear one that need not be bettered (cm/d).
    """
    nodes, progress, ends, system = rows(work.nodes), rows(work.progress), rows(work.ends), rows(work.system)
    groups, stride, solution = work.lattice.first[1], work.height + 1, rows(work.vectors)
    largest = vector(0.0)
    for group in range(groups):
        largest = max(largest, _set_rows(work, group))
        eliminate_group(work, group)
        _hold_surface(work, group, 0.0)
        substitute(system[group * stride], work.height, progress[group].linked)
    spent, before = 0, min(misfit, lane_max(largest))
    for _ in range(_ROUNDS):
        _find_residual(work)
        more = refine(work, max(_FORCING * before, enough), before)
        if more == 0:
            break
        spent, passed = spent + more, False
        for at in range(groups * stride):
            system[at].change = solution[at].rise
        for group in range(groups):
            passed |= _hold_surface(work, group, _OVERSHOOT)
        if not passed:
            break
        _start_again(work)

    for group in range(groups):
        own, around = nodes[group * stride], work.lattice.around[group]
        for i in range(work.height):
            own[i].sink -= from_neighbours(system, system[group * stride + i], around, stride, i)
        improve(own, work.height, progress[group], ends[2 * group], tables)
        for k in range(LANES):
            base, bottom = lane(own, k)[work.height - 1], lane(ends[2 * group + 1], k)
            base.wetness = min(max(base.wetness, bottom.lowest), bottom.highest)
    return spent


@piece
def _set_rows(work: FieldWorkspace, group: int) -> Vector:
    """Turn the column solver's system, in cm by wetness, into cm/d by rise. Returns the size of its right side."""
    at, progress = group * (work.height + 1), rows(work.progress)[group]
    nodes, sides, system, solution = (
        rows(work.nodes)[at],
        rows(work.sides)[at],
        rows(work.system)[at],
        rows(work.vectors),
    )
    assemble(nodes, work.height, progress.span)
    per_span = 1 / where(progress.span > 0, progress.span, 1.0)
    above = at_link = size = vector(0.0)
    here = per_span / sides[0].stretch
    for i in range(work.height):
        node, row = nodes[i], system[i]
        below = per_span / sides[min(i + 1, work.height - 1)].stretch
        at_link = where(progress.linked == i, here, at_link)
        row.lower, row.diagonal, row.upper = node.lower * above, node.diagonal * here, node.upper * below
        row.link = node.link * at_link
        row.wanted = solution[at + i].image = node.change * per_span
        above, here, size = here, below, size + abs(row.wanted)
    system[0].diagonal *= 1 + _SLACK
    return size


@inline
def _bounds(surface: Rows, top: Rows, stretch: Vector) -> tuple[Vector, Vector]:
    return (surface_floor(surface, top) - surface.wetness) * stretch, (top.highest - surface.wetness) * stretch


@piece
def _hold_surface(work: FieldWorkspace, group: int, overshoot: float) -> bool:
    """Hold the surfaces whose ``change`` passes a bound there. Returns whether any did so by more than this share."""
    at = group * (work.height + 1)
    row = rows(work.system)[at]
    lowest, highest = _bounds(rows(work.nodes)[at], rows(work.ends)[2 * group], rows(work.sides)[at].stretch)
    change, free = row.change, row.diagonal < _HELD
    row.change = min(max(change, lowest), highest)
    row.diagonal = where((row.change != change) | (lowest == highest), _HELD, row.diagonal)
    return any_lane(free & (abs(row.change - change) > overshoot * abs(change)))


@piece
def _start_again(work: FieldWorkspace) -> None:
    """Keep only the held surfaces of a solution."""
    system, stride = rows(work.system), work.height + 1
    for at in range(work.lattice.first[1] * stride):
        row = system[at]
        row.change = where(row.diagonal >= _HELD, row.change, 0.0)


@piece
def _find_residual(work: FieldWorkspace) -> None:
    """Take ``change`` as the solution so far, and leave its residual in ``wanted``."""
    system, solution = rows(work.system), rows(work.vectors)
    multiply(work, 0)
    for at in range(work.lattice.first[1] * (work.height + 1)):
        row = system[at]
        solution[at].rise = row.change
        row.wanted = where(row.diagonal >= _HELD, 0.0, solution[at].image - row.image)
