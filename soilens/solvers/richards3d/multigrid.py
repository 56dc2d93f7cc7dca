"""The matrix of the field, and its preconditioner.

A sweep solves each column's tridiagonal system with its neighbours held, which is nearly exact while lateral flow is
weak. In saturated soil and small cells it leaves errors that are smooth across the field. Those are removed on coarser
levels, which merge columns two by two and keep every depth.
"""

from typing import Any

from soilens.solvers.jit import inline, piece
from soilens.solvers.richards.simd import LANES, Rows, Vector, lane, rows, vector, where
from soilens.solvers.richards.tridiagonal import eliminate, substitute
from soilens.solvers.richards3d.lateral import ahead, behind
from soilens.solvers.richards3d.state import FieldWorkspace


@inline
def from_neighbours(system: Rows, row: Rows, around: Any, stride: int, i: int) -> Vector:
    """The inflow that the ``change`` of its four neighbours brings to a group's row ``i``."""
    along = row.east * system[around.east * stride + i].change + row.west * system[around.west * stride + i].change
    north = ahead(system[around.north * stride + i].change, around.north_seam)
    south = behind(system[around.south * stride + i].change, around.south_seam)
    return along + (row.north * north + row.south * south)


@inline
def _linked(work: FieldWorkspace, group: int) -> Vector:
    """Coarse levels have no links."""
    return rows(work.progress)[group].linked if group < work.lattice.first[1] else vector(0.0)


@piece
def multiply(work: FieldWorkspace, level: int) -> None:
    """Set ``image`` from ``change``."""
    system, stride = rows(work.system), work.height + 1
    for group in range(work.lattice.first[level], work.lattice.first[level + 1]):
        own, around, linked = system[group * stride], work.lattice.around[group], _linked(work, group)
        above = at_link = vector(0.0)
        for i in range(work.height):
            row = own[i]
            at_link = where(linked == i, row.change, at_link)
            vertical = row.lower * above + row.diagonal * row.change + row.upper * own[i + 1].change
            row.image = vertical + row.link * at_link - from_neighbours(system, row, around, stride, i)
            above = row.change


@piece
def eliminate_group(work: FieldWorkspace, group: int) -> None:
    """The first half of solving a group's columns for ``wanted``, given their neighbours' ``change``."""
    system, stride = rows(work.system), work.height + 1
    own, around = system[group * stride], work.lattice.around[group]
    for i in range(work.height):
        own[i].change = own[i].wanted + from_neighbours(system, own[i], around, stride, i)
    eliminate(own, work.height, _linked(work, group))


@piece
def sweep(work: FieldWorkspace, level: int, forward: bool) -> None:
    """One pass of Gauss-Seidel over the columns."""
    first, end = work.lattice.first[level], work.lattice.first[level + 1]
    for step in range(end - first):
        group = first + step if forward else end - 1 - step
        eliminate_group(work, group)
        substitute(rows(work.system)[group * (work.height + 1)], work.height, _linked(work, group))


@piece
def forget(work: FieldWorkspace, level: int) -> None:
    system, stride = rows(work.system), work.height + 1
    for at in range(work.lattice.first[level] * stride, work.lattice.first[level + 1] * stride):
        system[at].change = vector(0.0)


@piece
def cycle(work: FieldWorkspace, levels: int) -> None:
    """Solve roughly for ``wanted`` into ``change``, by a V-cycle over this many levels."""
    for level in range(levels):
        forget(work, level)
        sweep(work, level, True)
        if level + 1 < levels:
            multiply(work, level)
            _restrict(work, level)
    for level in range(levels - 2, -1, -1):
        _prolong(work, level)
        sweep(work, level, False)


@inline
def _column(work: FieldWorkspace, slot: int) -> Any:
    return lane(rows(work.system)[slot // LANES * (work.height + 1)], slot % LANES)


@piece
def _restrict(work: FieldWorkspace, level: int) -> None:
    system, first, stride = rows(work.system), work.lattice.first, work.height + 1
    for at in range(first[level + 1] * stride, first[level + 2] * stride):
        system[at].wanted = vector(0.0)
    for slot in range(first[level] * LANES, first[level + 1] * LANES):
        parent = work.lattice.merges[slot].parent
        if parent >= 0:
            fine, coarse = _column(work, slot), _column(work, parent)
            for i in range(work.height):
                coarse[i].wanted += fine[i].wanted - fine[i].image


@piece
def _prolong(work: FieldWorkspace, level: int) -> None:
    for slot in range(work.lattice.first[level] * LANES, work.lattice.first[level + 1] * LANES):
        parent = work.lattice.merges[slot].parent
        if parent >= 0:
            fine, coarse = _column(work, slot), _column(work, parent)
            for i in range(work.height):
                fine[i].change += coarse[i].change


@piece
def coarsen(work: FieldWorkspace) -> None:
    """Make the matrix of each coarse level from the one before."""
    system, first, stride = rows(work.system), work.lattice.first, work.height + 1
    for at in range(first[1] * stride, first[-1] * stride):
        row = system[at]
        row.lower = row.diagonal = row.upper = row.east = row.north = row.west = row.south = vector(0.0)
    for level in range(len(first) - 2):
        for slot in range(first[level] * LANES, first[level + 1] * LANES):
            merge = work.lattice.merges[slot]
            if merge.parent >= 0:
                _merge(_column(work, slot), _column(work, merge.parent), merge, work.height)
        for group in range(first[level + 1], first[level + 2]):
            around = work.lattice.around[group]
            for i in range(work.height):
                row = system[group * stride + i]
                row.spread = (
                    system[around.east * stride + i].west
                    + system[around.west * stride + i].east
                    + ahead(system[around.north * stride + i].south, around.north_seam)
                    + behind(system[around.south * stride + i].north, around.south_seam)
                )
                row.diagonal += row.spread


@inline
def _merge(fine: Any, coarse: Any, merge: Any, count: int) -> None:
    """Faces within the coarse cell drop out. The others count half, since its neighbours are twice as far away."""
    east, north = 0.5 * merge.eastern, 0.5 * merge.northern
    for i in range(count):
        row, total = fine[i], coarse[i]
        total.lower += row.lower
        total.diagonal += max(row.diagonal - row.spread, 0.0) + row.link
        total.upper += row.upper
        total.east += east * row.east
        total.west += (0.5 - east) * row.west
        total.north += north * row.north
        total.south += (0.5 - north) * row.south
