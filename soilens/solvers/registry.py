"""The solvers that a study can name."""

from functools import cache
from importlib import import_module
from typing import Literal, Protocol, TypeAlias, cast, get_args

from soilens.arrays import Array
from soilens.column.field import CoupledField
from soilens.column.forcing import Forcing
from soilens.column.last_state import START_JUMP
from soilens.column.parts import Column
from soilens.column.processes.registry import PROCESSES
from soilens.column.sections import section_named
from soilens.column.solution import Settings, Solution
from soilens.column.totals import with_totals
from soilens.column.variables import OF_LAND, POTENTIAL_RATES, Variable

SolverName: TypeAlias = Literal["richards", "steady", "green_ampt", "richards3d"]


class Solver(Protocol):
    """A module of `soilens.solvers`. It has ``solve``, or ``solve_field`` if water moves between its columns.

    One with kernels to compile also has ``compile_kernels()``.
    """

    VARIABLES: dict[str, Variable]
    SETTINGS: tuple[str, ...]
    """The keys of ``[solver]`` that it uses."""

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
    """The module of a solver, which is imported on first use."""
    return cast(Solver, import_module(f"soilens.solvers.{name}"))


def is_coupled(name: SolverName) -> bool:
    """Whether a solver needs whole fields."""
    return hasattr(solver_named(name), "solve_field")


@cache
def known_variables() -> dict[str, Variable]:
    """Every variable that any solver or process can store, with the totals, by name.

    Readers look up a stored variable's role here, so a store from an earlier release needs no attribute for it.
    Its dimensions may be others in a store: where solvers share a name, the first one's declaration is given.
    """
    of_solvers = [solver_named(name).VARIABLES for name in get_args(SolverName)]
    of_processes = [process.VARIABLES for process in PROCESSES.values()]
    # Tables follow this order, which is that of the water: from the sky, past leaves and snow, and through the soil.
    above_ground = {name: variable for name, variable in OF_LAND.items() if not variable.of_soil}
    variables: dict[str, Variable] = {}
    for declared in [above_ground, POTENTIAL_RATES, *of_processes, *of_solvers, OF_LAND, START_JUMP]:
        for name, variable in declared.items():
            variables.setdefault(name, variable)
    return with_totals(variables)


def declaration_of(name: str) -> Variable | None:
    """The declaration of a stored result: one of the `known_variables`, or a flux or mean that its study named."""
    if name in known_variables():
        return known_variables()[name]
    series = name.removeprefix("total_")
    section = section_named(series)
    return with_totals({series: section}).get(name) if section else None
