"""What the kernel keeps besides the column solver's own records. Units are cm and days.

The linear system is solved for a *rise*: the change of wetness times `Side.stretch`. That is the change of head
wherever head governs the flow, so it is smooth from column to column, as coarse levels need it to be.
"""

from typing import Any, NamedTuple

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

    origin: float  # of its table of potentials
    alpha: float
    entry: float  # alpha times the air-entry head
    transmissivity: float  # saturated horizontal conductivity times thickness
    head: float
    head_slope: float
    k: float  # relative to k_s
    k_slope: float
    stretch: float
    outflow: float  # to all four neighbours


class Ground:
    """A column's faces to the east and north, and what it gains through all four."""

    east_opening: float  # 1 / distance²; 0 where there is no neighbour
    north_opening: float
    east_drop: float  # how much lower the neighbour's ground is
    north_drop: float
    # Lateral inflow: its present rate, its total up to the step, and that after the step's first stage.
    inflow: float
    total: float
    staged: float


class Row:
    """A node's row of the linear system, in cm/d. The first seven fields are those of `richards.tridiagonal`."""

    lower: float
    diagonal: float
    upper: float
    link: float
    inverse_pivot: float
    spike: float
    change: float
    # The inflow that a unit rise of each neighbour brings, and the part of the diagonal that is lateral outflow.
    east: float
    north: float
    west: float
    south: float
    spread: float
    wanted: float  # the right-hand side
    image: float  # the matrix times ``change``


class Entry:
    """An entry of a vector, and of the matrix times it."""

    rise: float
    image: float


class FieldWorkspace(NamedTuple):
    """Arrays from `simd.allocate`, by group and then by node. Each group has one empty node after its last."""

    height: int  # nodes in a column
    slots: Index
    lattice: Lattice
    curves: Array
    nodes: NDArray[Any]
    progress: NDArray[Any]
    ends: NDArray[Any]
    flows: NDArray[Any]
    sides: NDArray[Any]
    ground: NDArray[Any]
    system: NDArray[Any]  # the rows of every level
    vectors: NDArray[Any]  # the solution and right-hand side, and then each search direction
    scratch: Array
    probes: Index


SIDE, GROUND, ROW, ENTRY = map(layout, (Side, Ground, Row, Entry))
BYTES_PER_NODE = (NODE.itemsize + SIDE.itemsize + 4 * ROW.itemsize // 3 + (DIRECTIONS + 1) * ENTRY.itemsize) // LANES


def workspace(count: int, slots: Index, lattice: Lattice, curves: Array, output_depths: int) -> FieldWorkspace:
    groups, all_groups = lattice.first[1], lattice.first[-1]
    size = groups * (count + 1)
    return FieldWorkspace(
        count,
        slots,
        lattice,
        curves,
        nodes=allocate(NODE, size),
        progress=allocate(PROGRESS, groups),
        ends=allocate(END, 2 * groups),
        flows=allocate(FLOWS, 2 * groups),
        sides=allocate(SIDE, size),
        ground=allocate(GROUND, groups),
        system=allocate(ROW, all_groups * (count + 1)),
        vectors=allocate(ENTRY, (DIRECTIONS + 1) * size),
        scratch=np.zeros(DIRECTIONS),
        probes=np.zeros(output_depths, np.int64),
    )
