"""The variables of a result. Each has a role, from which its total, its place in the balance and its labels follow."""

from collections.abc import Mapping
from dataclasses import dataclass
from enum import StrEnum
from typing import Literal

import numpy as np

from soilens.arrays import Array


class Role(StrEnum):
    """What a variable is to the water balance."""

    INFLOW = "inflow"
    """Water (cm) that has come in since the start."""
    OUTFLOW = "outflow"
    """Water (cm) that has gone out since the start."""
    DEMAND = "demand"
    """Water (cm) that the air has asked for since the start. It is no term of the balance."""
    TRANSFER = "transfer"
    """Water (cm) that has passed a depth within the column since the start. It is no term of the balance."""
    STORAGE = "storage"
    """Water (cm) that is held."""
    STATE = "state"
    """Any other result, such as a water content, a depth or a rate."""
    DIAGNOSTIC = "diagnostic"
    """What says how the solver fared, and not how the soil did."""


FLOWS = (Role.INFLOW, Role.OUTFLOW, Role.DEMAND, Role.TRANSFER)


@dataclass(frozen=True)
class Variable:
    """One output of a solver or of a surface process.

    Attributes
    ----------
    dims
        The axes that follow the column's. A variable without any is always stored.
    units
        As CF writes them, such as ``"cm d-1"``.
    meaning
        What it is, with its sign. For a flow, the word "cumulative" is added.
    of_soil
        Whether a flow or storage is a term of the soil's own balance. Runoff, for one, never enters the soil.
    label
        Its name in a figure, where that is not its name with spaces.
    is_depth
        Whether it is a depth below the surface, so that a figure's axis points down.
    prominence
        How often it is what a user asks for. Reports and menus put the highest first, and 0 after all others.
    demand
        For a flow: the series of the forcing that is its potential rate. It then has a total ``NAME_deficit``.
    keep_ends
        For a state: whether its values at the start and the end are stored as ``first_NAME`` and ``last_NAME``.
    beyond
        Where NaN in a solved column means more than any value that the run could show: that case in words.
        Quantiles and chances of exceedance count such a column as lying above all the others.
    total_of
        For a total: the series that it sums up.
    """

    dims: tuple[Literal["time", "depth"], ...]
    units: str
    meaning: str
    role: Role
    of_soil: bool = False
    label: str | None = None
    is_depth: bool = False
    prominence: int = 0
    demand: str | None = None
    keep_ends: bool = False
    beyond: str | None = None
    total_of: str | None = None

    @property
    def is_cumulative(self) -> bool:
        """Whether it is a series that adds up a flow from the start."""
        return self.role in FLOWS and "time" in self.dims

    @property
    def long_name(self) -> str:
        return f"cumulative {self.meaning}" if self.is_cumulative else self.meaning

    @property
    def attributes(self) -> dict[str, str]:
        """Its attributes in a store or a dataset."""
        return {"long_name": self.long_name, "units": self.units, "role": self.role.value}


_TIME: tuple[Literal["time"]] = ("time",)
WATER_BALANCE = {
    "infiltration": Variable(
        _TIME, "cm", "infiltration (rain less runoff and ponding)", Role.INFLOW, of_soil=True, prominence=4
    ),
    "runoff": Variable(_TIME, "cm", "runoff", Role.OUTFLOW, prominence=3),
    "evaporation": Variable(_TIME, "cm", "soil evaporation", Role.OUTFLOW, of_soil=True),
    "transpiration": Variable(
        _TIME, "cm", "transpiration", Role.OUTFLOW, of_soil=True, prominence=5, demand="potential_transpiration"
    ),
    "drainage": Variable(
        _TIME, "cm", "outflow at the bottom, positive downward", Role.OUTFLOW, of_soil=True, prominence=6
    ),
    "storage": Variable(_TIME, "cm", "water in the soil, without ponding", Role.STORAGE, of_soil=True),
    "ponding": Variable(_TIME, "cm", "water standing on the surface", Role.STATE),
    "water_table": Variable(
        _TIME,
        "cm",
        "depth of the water table, positive downward",
        Role.STATE,
        is_depth=True,
        prominence=7,
        keep_ends=True,
        beyond="the water table is below the column",
    ),
    "theta": Variable(
        ("time", "depth"), "cm3 cm-3", "volumetric water content", Role.STATE, label="water content", prominence=8
    ),
    "head": Variable(
        ("time", "depth"), "cm", "pressure head, negative when unsaturated", Role.STATE, label="pressure head"
    ),
    "balance_error": Variable((), "cm", "change in storage less net inflow, over the run", Role.DIAGNOSTIC),
}
OF_LAND = {
    "precipitation": Variable(_TIME, "cm", "precipitation", Role.INFLOW),
    "reference_evapotranspiration": Variable(_TIME, "cm", "reference evapotranspiration", Role.DEMAND),
    "irrigation": Variable(_TIME, "cm", "irrigation, before interception", Role.INFLOW, prominence=9),
    "interception": Variable(_TIME, "cm", "evaporation from wet leaves", Role.OUTFLOW),
    "drain_outflow": Variable(
        _TIME, "cm", "outflow to drains and ditches, less inflow from them", Role.OUTFLOW, of_soil=True, prominence=9
    ),
}
"""Variables that a column has only where its weather or its land gives them. Several parts may add to each."""
POTENTIAL_RATES = {
    "potential_evaporation": Variable(_TIME, "cm", "demand on the soil's surface, after leaves and snow", Role.DEMAND),
    "potential_transpiration": Variable(_TIME, "cm", "demand on the roots, after interception", Role.DEMAND),
}
"""Variables that a column has only if its study names them."""


def balance_error(variables: Mapping[str, Variable], values: Mapping[str, Array]) -> Array:
    """The soil's change in storage less its net inflow (cm), from series [column, time] that begin at the start."""
    signs = {Role.STORAGE: 1.0, Role.OUTFLOW: 1.0, Role.INFLOW: -1.0}
    terms = [
        signs[variable.role] * (values[name][:, -1] - values[name][:, 0])
        for name, variable in variables.items()
        if variable.of_soil
    ]
    return np.sum(terms, axis=0)
