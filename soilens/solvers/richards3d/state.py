"""What the kernel keeps besides the column solver's own records. Units are cm and days.

A *group* is as many columns as there are lanes, which share their records (see lattice.py).

The linear system is solved for a *rise*: the change of wetness times `Side.stretch`. That is the change of head
wherever head governs the flow, so it is smooth from column to column, as coarse levels need it to be.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from soilens.arrays import Array, Index
from soilens.solvers.richards.simd import LANES, allocate, layout
from soilens.solvers.richards.state import END, FLOWS, NODE, PROGRESS
from soilens.solvers.richards3d.lattice import Lattice

DIRECTIONS = 12
"""The search directions that the Krylov method keeps before it restarts."""


class Side:
    """A node as its lateral neighbours see it. Slopes are with respect to the rise."""

    origin: float  # of its table of potentials (see `potentials.origin_of`)
    alpha: float
    entry: float  # alpha times the air-entry head
    transmissivity: float  # saturated horizontal conductivity times thickness
    head: float
    head_slope: float
    k: float  # relative to k_s
    k_slope: float
    stretch: float  # the slope of head with wetness, but kept clear of 0
    outflow: float  # to all four neighbours


class Faces:
    """A column's faces to the east and north, and what it gains through all four."""

    east_opening: float  # 1 / distance², by which transmissivity times head becomes a flux; 0 without a neighbour
    north_opening: float
    east_drop: float  # how much lower the neighbour's ground is
    north_drop: float
    # Lateral inflow: its present rate, and its totals as in the two `Flows` of a column.
    inflow: float
    total: float
    total_after_first_stage: float


class Equation:
    """A node's row of the linear system, in cm/d. The first seven fields are those of `richards.tridiagonal`."""

    lower: float
    diagonal: float
    upper: float
    link: float
    by_above: float
    spike: float
    change: float
    # The inflow that a unit rise of each neighbour brings.
    east: float
    north: float
    west: float
    south: float
    lateral_diagonal: float  # the part of the diagonal that is lateral outflow
    right_side: float
    product: float  # the matrix times ``change``


class KrylovEntry:
    """A node's entry in a vector of the Krylov method, and in the matrix times that vector."""

    rise: float
    product: float


class FieldWorkspace(NamedTuple):
    """The memory of the kernel. Records go by group and then by node, with an empty node after each group's last."""

    height: int  # nodes in a column
    slots: Index  # of each site
    lattice: Lattice
    curves: Array  # from `potentials.by_suction`
    nodes: NDArray[np.void]
    progress: NDArray[np.void]
    ends: NDArray[np.void]
    flows: NDArray[np.void]
    sides: NDArray[np.void]
    faces: NDArray[np.void]
    system: NDArray[np.void]  # the equations of every level
    vectors: NDArray[np.void]  # the solution with the right-hand side as its product, and then each search direction
    squares: Array  # of the length of each direction's product
    output_nodes: Index  # the node above each output depth


SIDE = layout(Side)
FACES = layout(Faces)
EQUATION = layout(Equation)
KRYLOV_ENTRY = layout(KrylovEntry)
# Each coarse level has a quarter of the equations of the one before, which makes a third more in all.
BYTES_PER_NODE = (
    NODE.itemsize + SIDE.itemsize + 4 * EQUATION.itemsize // 3 + (DIRECTIONS + 1) * KRYLOV_ENTRY.itemsize
) // LANES


def workspace(height: int, slots: Index, lattice: Lattice, curves: Array, output_depths: int) -> FieldWorkspace:
    """Zeroed room for a field whose columns have ``height`` nodes."""
    groups = lattice.first_group[1]
    groups_of_all_levels = lattice.first_group[-1]
    size = groups * (height + 1)
    return FieldWorkspace(
        height,
        slots,
        lattice,
        curves,
        nodes=allocate(NODE, size),
        progress=allocate(PROGRESS, groups),
        ends=allocate(END, 2 * groups),
        flows=allocate(FLOWS, 2 * groups),
        sides=allocate(SIDE, size),
        faces=allocate(FACES, groups),
        system=allocate(EQUATION, groups_of_all_levels * (height + 1)),
        vectors=allocate(KRYLOV_ENTRY, (DIRECTIONS + 1) * size),
        squares=np.zeros(DIRECTIONS),
        output_nodes=np.zeros(output_depths, np.int64),
    )
