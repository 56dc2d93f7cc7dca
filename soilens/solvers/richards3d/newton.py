"""One Newton iteration of the whole field.

The linear system says how every node will change. Each column then makes the column solver's own iteration, with its
neighbours' changes as a known inflow. That keeps the bounds and the safeguards of that solver.
"""

from soilens.arrays import Array
from soilens.solvers.jit import inline, subroutine
from soilens.solvers.richards.assembly import assemble
from soilens.solvers.richards.newton import improve, surface_floor
from soilens.solvers.richards.simd import LANES, Records, Vector, any_lane, lane, records, vector, where
from soilens.solvers.richards.tridiagonal import substitute
from soilens.solvers.richards3d.krylov import reduce_residual
from soilens.solvers.richards3d.multigrid import eliminate_group, from_neighbours, multiply
from soilens.solvers.richards3d.state import FieldWorkspace
from soilens.solvers.richards3d.vectors import lane_max

_SHARE_LEFT = 0.01  # of the residual, by the linear solve
_HOLDING_DIAGONAL = 1e60  # so large that a surface stays at its bound
_SLACK = 1e-10  # added to the surface's diagonal, since a saturated field between two fluxes is singular
_ROUNDS = 4  # of the linear solve, each with more surfaces held
_OVERSHOOT = 0.05  # of its change, by which a surface may pass its bound without a new round


@subroutine
def iterate(work: FieldWorkspace, tables: Array, residual: float, enough: float) -> int:
    """Move the wetness of every node, and return the Krylov iterations spent.

    ``residual`` is the largest of any column, and ``enough`` a linear one that need not be bettered (cm/d).
    """
    nodes, progress, ends = records(work.nodes), records(work.progress), records(work.ends)
    system, solution = records(work.system), records(work.vectors)
    groups = work.lattice.first_group[1]
    stride = work.height + 1

    # One sweep gives the first guess, and shows which surfaces to hold at a bound.
    largest = vector(0.0)
    for group in range(groups):
        largest = max(largest, _set_equations(work, group))
        eliminate_group(work, group)
        _hold_surface(work, group, 0.0)
        substitute(system[group * stride], work.height, progress[group].linked)

    # Solve, and solve again if that takes more surfaces past a bound.
    spent = 0
    before = min(residual, lane_max(largest))
    for _ in range(_ROUNDS):
        _find_residual(work)
        iterations = reduce_residual(work, max(_SHARE_LEFT * before, enough), before)
        if iterations == 0:
            break
        spent += iterations
        for at in range(groups * stride):
            system[at].change = solution[at].rise
        passed_a_bound = False
        for group in range(groups):
            passed_a_bound |= _hold_surface(work, group, _OVERSHOOT)
        if not passed_a_bound:
            break
        _start_again(work)

    # Each column makes its own move.
    for group in range(groups):
        columns = nodes[group * stride]
        neighbours = work.lattice.neighbours[group]
        for i in range(work.height):
            columns[i].sink -= from_neighbours(system, system[group * stride + i], neighbours, stride, i)
        improve(columns, work.height, progress[group], ends[2 * group], tables)
        for k in range(LANES):
            base = lane(columns, k)[work.height - 1]
            bottom = lane(ends[2 * group + 1], k)
            base.wetness = min(max(base.wetness, bottom.lowest), bottom.highest)
    return spent


@subroutine
def _set_equations(work: FieldWorkspace, group: int) -> Vector:
    """Turn the column solver's system, in cm by wetness, into cm/d by rise. Returns the size of its right side."""
    at = group * (work.height + 1)
    progress = records(work.progress)[group]
    nodes, sides, system = records(work.nodes)[at], records(work.sides)[at], records(work.system)[at]
    solution = records(work.vectors)
    assemble(nodes, work.height, progress.stage_dt)
    per_day = 1 / where(progress.stage_dt > 0, progress.stage_dt, 1.0)
    size = vector(0.0)
    # The factors on the coefficients of the node above, this node, the one below and the linked one.
    above = at_link = vector(0.0)
    here = per_day / sides[0].stretch
    for i in range(work.height):
        node, row = nodes[i], system[i]
        below = per_day / sides[min(i + 1, work.height - 1)].stretch
        at_link = where(progress.linked == i, here, at_link)
        row.lower, row.diagonal, row.upper = node.lower * above, node.diagonal * here, node.upper * below
        row.link = node.link * at_link
        row.right_side = solution[at + i].product = node.change * per_day
        size += abs(row.right_side)
        above, here = here, below
    system[0].diagonal *= 1 + _SLACK
    return size


@inline
def _bounds(surface: Records, top: Records, stretch: Vector) -> tuple[Vector, Vector]:
    """The least and the greatest rise that a surface may make."""
    return (surface_floor(surface, top) - surface.wetness) * stretch, (top.highest - surface.wetness) * stretch


@subroutine
def _hold_surface(work: FieldWorkspace, group: int, overshoot: float) -> bool:
    """Hold the surfaces whose ``change`` passes a bound there. Returns whether any did so by more than this share."""
    at = group * (work.height + 1)
    row = records(work.system)[at]
    lowest, highest = _bounds(records(work.nodes)[at], records(work.ends)[2 * group], records(work.sides)[at].stretch)
    change = row.change
    was_free = row.diagonal < _HOLDING_DIAGONAL
    row.change = min(max(change, lowest), highest)
    row.diagonal = where((row.change != change) | (lowest == highest), _HOLDING_DIAGONAL, row.diagonal)
    return any_lane(was_free & (abs(row.change - change) > overshoot * abs(change)))


@subroutine
def _start_again(work: FieldWorkspace) -> None:
    """Keep only the held surfaces of a solution."""
    system = records(work.system)
    for at in range(work.lattice.first_group[1] * (work.height + 1)):
        row = system[at]
        row.change = where(row.diagonal >= _HOLDING_DIAGONAL, row.change, 0.0)


@subroutine
def _find_residual(work: FieldWorkspace) -> None:
    """Take ``change`` as the solution so far, and leave its residual in ``right_side``."""
    system, solution = records(work.system), records(work.vectors)
    multiply(work, 0)
    for at in range(work.lattice.first_group[1] * (work.height + 1)):
        row = system[at]
        solution[at].rise = row.change
        row.right_side = where(row.diagonal >= _HOLDING_DIAGONAL, 0.0, solution[at].product - row.product)
