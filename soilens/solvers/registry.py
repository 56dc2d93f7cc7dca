"""The solvers that a study can name."""

from importlib import import_module
from typing import Literal, Protocol, TypeAlias, cast

from soilens.arrays import Array
from soilens.column.field import CoupledField
from soilens.column.forcing import Forcing
from soilens.column.parts import Column
from soilens.column.solution import Settings, Solution, Variable

SolverName: TypeAlias = Literal["richards", "steady", "green_ampt", "richards3d"]


class Solver(Protocol):
    """A module of `soilens.solvers`. It has ``solve``, or ``solve_field`` if water moves between its columns.

    One with kernels to compile also has ``compile_kernels()``.
    """

    VARIABLES: dict[str, Variable]

    def check(self, column: Column) -> None:
        """Raise `ParameterError` for a column that this solver cannot take."""

    def solve(
        self, column: Column, forcing: Forcing | None, times: Array, depths: Array, settings: Settings
    ) -> Solution:
        """Solve a batch, with output at these days and depths (cm)."""

    def solve_field(
        self, field: CoupledField, forcing: Forcing | None, times: Array, depths: Array, settings: Settings
    ) -> Solution:
        """Solve all columns of a field together."""


def solver_named(name: SolverName) -> Solver:
    return cast(Solver, import_module(f"soilens.solvers.{name}"))


def is_coupled(name: SolverName) -> bool:
    """Whether a solver needs whole fields."""
    return hasattr(solver_named(name), "solve_field")
