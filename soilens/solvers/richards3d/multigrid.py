"""The matrix of the field, and its preconditioner.

A sweep solves each column's tridiagonal system with its neighbours held, which is nearly exact while lateral flow is
weak. In saturated soil and small cells it leaves errors that are smooth across the field. Those are removed on coarser
levels, which merge columns two by two and keep every depth.
"""

from soilens.solvers.jit import inline, subroutine
from soilens.solvers.richards.simd import LANES, Lane, Records, Vector, lane, records, vector, where
from soilens.solvers.richards.tridiagonal import eliminate, substitute
from soilens.solvers.richards3d.lateral import ahead, behind
from soilens.solvers.richards3d.lattice import MergeRecord, NeighboursRecord
from soilens.solvers.richards3d.state import FieldWorkspace


@inline
def from_neighbours(system: Records, row: Records, neighbours: NeighboursRecord, stride: int, i: int) -> Vector:
    """The inflow that the ``change`` of its four neighbours brings to a group's row ``i``."""
    east = system[neighbours.east * stride + i]
    west = system[neighbours.west * stride + i]
    along = row.east * east.change + row.west * west.change
    north = ahead(system[neighbours.north * stride + i].change, neighbours.north_seam)
    south = behind(system[neighbours.south * stride + i].change, neighbours.south_seam)
    return along + (row.north * north + row.south * south)


@inline
def _linked(work: FieldWorkspace, group: int) -> Vector:
    """The linked node of each of a group's columns. Coarse levels have no links."""
    return records(work.progress)[group].linked if group < work.lattice.first_group[1] else vector(0.0)


@subroutine
def multiply(work: FieldWorkspace, level: int) -> None:
    """Set ``product`` to a level's matrix times ``change``."""
    system = records(work.system)
    stride = work.height + 1
    for group in range(work.lattice.first_group[level], work.lattice.first_group[level + 1]):
        rows = system[group * stride]
        neighbours = work.lattice.neighbours[group]
        linked = _linked(work, group)
        above = at_link = vector(0.0)
        for i in range(work.height):
            row = rows[i]
            at_link = where(linked == i, row.change, at_link)
            vertical = row.lower * above + row.diagonal * row.change + row.upper * rows[i + 1].change
            row.product = vertical + row.link * at_link - from_neighbours(system, row, neighbours, stride, i)
            above = row.change


@subroutine
def eliminate_group(work: FieldWorkspace, group: int) -> None:
    """Do the first half of solving a group's columns for ``right_side``, given their neighbours' ``change``."""
    system = records(work.system)
    stride = work.height + 1
    rows = system[group * stride]
    neighbours = work.lattice.neighbours[group]
    for i in range(work.height):
        rows[i].change = rows[i].right_side + from_neighbours(system, rows[i], neighbours, stride, i)
    eliminate(rows, work.height, _linked(work, group))


@subroutine
def sweep(work: FieldWorkspace, level: int, forward: bool) -> None:
    """Make one pass of Gauss-Seidel over the columns of a level."""
    first, end = work.lattice.first_group[level], work.lattice.first_group[level + 1]
    for step in range(end - first):
        group = first + step if forward else end - 1 - step
        eliminate_group(work, group)
        substitute(records(work.system)[group * (work.height + 1)], work.height, _linked(work, group))


@subroutine
def _clear_change(work: FieldWorkspace, level: int) -> None:
    system = records(work.system)
    stride = work.height + 1
    for at in range(work.lattice.first_group[level] * stride, work.lattice.first_group[level + 1] * stride):
        system[at].change = vector(0.0)


@subroutine
def cycle(work: FieldWorkspace, levels: int) -> None:
    """Solve roughly for ``right_side`` into ``change``, by a V-cycle over this many levels."""
    for level in range(levels):
        _clear_change(work, level)
        sweep(work, level, True)
        if level + 1 < levels:
            multiply(work, level)
            _restrict(work, level)
    for level in range(levels - 2, -1, -1):
        _prolong(work, level)
        sweep(work, level, False)


@inline
def _column(work: FieldWorkspace, slot: int) -> Lane:
    """The equations of the column in a slot."""
    return lane(records(work.system)[slot // LANES * (work.height + 1)], slot % LANES)


@subroutine
def _restrict(work: FieldWorkspace, level: int) -> None:
    """Sum a level's residual into the right side of the next coarser one."""
    system = records(work.system)
    first = work.lattice.first_group
    stride = work.height + 1
    for at in range(first[level + 1] * stride, first[level + 2] * stride):
        system[at].right_side = vector(0.0)
    for slot in range(first[level] * LANES, first[level + 1] * LANES):
        parent = work.lattice.merges[slot].parent
        if parent >= 0:
            fine, coarse = _column(work, slot), _column(work, parent)
            for i in range(work.height):
                coarse[i].right_side += fine[i].right_side - fine[i].product


@subroutine
def _prolong(work: FieldWorkspace, level: int) -> None:
    """Add the ``change`` of the next coarser level to that of this one."""
    for slot in range(work.lattice.first_group[level] * LANES, work.lattice.first_group[level + 1] * LANES):
        parent = work.lattice.merges[slot].parent
        if parent >= 0:
            fine, coarse = _column(work, slot), _column(work, parent)
            for i in range(work.height):
                fine[i].change += coarse[i].change


@subroutine
def coarsen(work: FieldWorkspace) -> None:
    """Make the matrix of each coarse level from the one before."""
    system = records(work.system)
    first = work.lattice.first_group
    stride = work.height + 1
    for at in range(first[1] * stride, first[-1] * stride):
        row = system[at]
        row.lower = row.diagonal = row.upper = row.east = row.north = row.west = row.south = vector(0.0)
    for level in range(len(first) - 2):
        for slot in range(first[level] * LANES, first[level + 1] * LANES):
            merge = work.lattice.merges[slot]
            if merge.parent >= 0:
                _merge(_column(work, slot), _column(work, merge.parent), merge, work.height)
        # A node loses sideways what its neighbours gain from it.
        for group in range(first[level + 1], first[level + 2]):
            neighbours = work.lattice.neighbours[group]
            for i in range(work.height):
                row = system[group * stride + i]
                row.lateral_diagonal = (
                    system[neighbours.east * stride + i].west
                    + system[neighbours.west * stride + i].east
                    + ahead(system[neighbours.north * stride + i].south, neighbours.north_seam)
                    + behind(system[neighbours.south * stride + i].north, neighbours.south_seam)
                )
                row.diagonal += row.lateral_diagonal


@inline
def _merge(fine: Lane, coarse: Lane, merge: MergeRecord, count: int) -> None:
    """Add a fine column's equations to those of the coarse one that it is part of.

    Faces within the coarse cell drop out. The others count half, since its neighbours are twice as far away.
    """
    east, north = 0.5 * merge.eastern, 0.5 * merge.northern
    for i in range(count):
        row, total = fine[i], coarse[i]
        total.lower += row.lower
        total.diagonal += max(row.diagonal - row.lateral_diagonal, 0.0) + row.link
        total.upper += row.upper
        total.east += east * row.east
        total.west += (0.5 - east) * row.west
        total.north += north * row.north
        total.south += (0.5 - north) * row.south
