"""What a solver is asked for and what it returns."""

from dataclasses import dataclass
from enum import IntEnum
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from soilens.arrays import Array


class Status(IntEnum):
    """What became of a column. Stores hold these numbers, so they never change."""

    NOT_RUN = 0
    SOLVED = 1
    IMPOSSIBLE_PARAMETERS = 2
    IMPOSSIBLE_FLUX = 3
    BUDGET_EXHAUSTED = 4
    NOT_CONVERGED = 5
    RAISED_ERROR = 6
    KILLED_WORKER = 7


@dataclass(frozen=True)
class Variable:
    """An output. ``dims`` follow the column axis; a variable with no ``dims`` is always stored."""

    dims: tuple[Literal["time", "depth"], ...]
    units: str
    long_name: str


@dataclass(frozen=True, kw_only=True)
class Settings:
    """Numerical choices. What is left out follows from ``accuracy``.

    Parameters
    ----------
    nodes
        Depths (cm) of the nodes, in place of the automatic grid. Layer boundaries are added to them.
    refine
        Factor on the number of nodes in the automatic grid.
    tolerance
        Error allowed in one time step (cm of water).
    max_step
        Longest time step (d).
    max_iterations
        Newton iterations that one column may spend over the whole run.
    front_suction
        Wetting-front suction (cm) of the ``green_ampt`` solver, in place of the one derived from the soil.
    """

    accuracy: Literal["default", "fine"] = "default"
    nodes: tuple[float, ...] | None = None
    refine: float = 1.0
    tolerance: float | None = None
    max_step: float | None = None
    max_iterations: int | None = None
    front_suction: float | None = None


@dataclass(frozen=True)
class Solution:
    """A `Status` for each column, and each `Variable` as an array [column, *dims].

    A column that was not solved holds NaN, except in variables that describe the attempt, such as ``time_reached``.
    """

    status: NDArray[np.int8]
    values: dict[str, Array]


WATER_BALANCE = {
    "infiltration": Variable(("time",), "cm", "cumulative infiltration (rain less runoff and ponding)"),
    "runoff": Variable(("time",), "cm", "cumulative runoff"),
    "evaporation": Variable(("time",), "cm", "cumulative soil evaporation"),
    "transpiration": Variable(("time",), "cm", "cumulative transpiration"),
    "drainage": Variable(("time",), "cm", "cumulative outflow at the bottom, positive downward"),
    "storage": Variable(("time",), "cm", "water in the soil, without ponding"),
    "ponding": Variable(("time",), "cm", "water standing on the surface"),
    "water_table": Variable(("time",), "cm", "depth of the water table, positive downward"),
    "theta": Variable(("time", "depth"), "cm3 cm-3", "volumetric water content"),
    "head": Variable(("time", "depth"), "cm", "pressure head, negative when unsaturated"),
    "balance_error": Variable((), "cm", "change in storage less net inflow, over the run"),
}
