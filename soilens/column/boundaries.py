"""The top and bottom of a column. Fluxes are in cm/d and positive downward; heads are in cm."""

from dataclasses import dataclass
from typing import Literal, TypeAlias

import numpy as np

from soilens.arrays import Value
from soilens.column.seasons import Course, Seasonal
from soilens.declaration import Part, number, require, setting

EVAPORATION_COEFFICIENTS = {"black": 0.35, "boesten": 0.54}
"""The defaults of SWAP: in cm/√d for Black et al. (1969), and in √cm for Boesten and Stroosnijder (1986)."""


@dataclass(frozen=True)
class Atmospheric(Part):
    """Rain less potential evaporation, as far as the surface head stays between these limits."""

    max_ponding: Value = number("cm", "depth of standing water beyond which it runs off", default=0.0, at_least=0)
    min_head: Value = number(
        "cm", "driest head that evaporation may cause", default=-275_000.0, below=0, why="a negative head"
    )
    sealed: Value = number("", "share of the area whose rain runs off", default=0.0, at_least=0, at_most=1)
    runoff_resistance: Value = number("d", "resistance to runoff; 0 lets it go at once", default=0.0, at_least=0)
    runoff_exponent: Value = number(
        "", "power of the water above max_ponding in the runoff", default=1.0, at_least=1, needs="runoff_resistance"
    )
    evaporation_limit: Literal["black", "boesten"] | None = setting("an empirical limit on evaporation", default=None)
    evaporation_coefficient: Value | None = number(
        "", "that limit's coefficient, in cm and days", default=None, above=0, needs="evaporation_limit"
    )
    wetting_rain: Value = number(
        "cm", "rain in a day that ends a dry spell", default=0.5, at_least=0, needs="evaporation_limit = black"
    )
    rain_duration: Seasonal | None = number(
        "d", "time for which a day's rain falls", default=None, at_least=0, at_most=1, seasonal=True
    )
    rain_intensity: Seasonal | None = number(
        "cm/d", "rate at which a day's rain falls", default=None, above=0, replaces="rain_duration", seasonal=True
    )


@dataclass(frozen=True)
class Head(Part):
    """A given pressure head. At the bottom, ``None`` follows `Forcing.bottom`. Steady flow may have -inf on top."""

    head: Seasonal | None = number("cm", "the pressure head", default=None, infinite=True, seasonal=True)

    def _check(self) -> None:
        if self.head is not None and not isinstance(self.head, Course):
            require(self.head < np.inf, "head", self.head, "a number")


@dataclass(frozen=True)
class Flux(Part):
    """A given flux. At the bottom, ``None`` follows `Forcing.bottom`."""

    flux: Seasonal | None = number("cm/d", "the flux, positive downward", default=None, seasonal=True)


@dataclass(frozen=True)
class Switching(Part):
    """A top that has the ``head`` while ``held`` is above 1/2 and else takes the ``flux``, as in a ponding test."""

    held: Seasonal = number(
        "", "1 while the head holds, and 0 while the flux does", at_least=0, at_most=1, seasonal=True
    )
    head: Seasonal = number("cm", "the pressure head", seasonal=True)
    flux: Seasonal = number("cm/d", "the flux, positive downward", seasonal=True)


@dataclass(frozen=True)
class FreeDrainage(Part):
    """A unit gradient at the bottom."""


@dataclass(frozen=True)
class Seepage(Part):
    """A bottom that is closed until its head reaches ``opening_head``, and then lets water out, as in a lysimeter."""

    opening_head: Value = number("cm", "head at which it lets water out; below 0 under suction", default=0.0)


@dataclass(frozen=True)
class Discharge(Part):
    """Outflow = a / scale² · exp(b · water table depth), in cm/d (Hopmans and Stricker 1989)."""

    a: Value = number("cm/d", "outflow with the water table at the surface", above=0, why="outflow is positive")
    b: Value = number(
        "1/cm", "change in ln outflow for each cm of depth", below=0, why="outflow falls as the water table sinks"
    )
    scale: Value = number("", "divides the outflow by its square", default=1.0, above=0)

    def level(self, outflow: Value) -> Value:
        """The depth (cm) of the water table at which this much drains (cm/d, above 0)."""
        return np.log(outflow * self.scale**2 / self.a) / self.b


@dataclass(frozen=True)
class Aquifer(Part):
    """An aquifer under an aquitard. Outflow = (total head at the column's bottom - the aquifer's) / resistance."""

    water_table: Seasonal = number("cm", "depth to which the groundwater would rise in a well", seasonal=True)
    resistance: Value = number("d", "resistance between the column's bottom and the aquifer", above=0)


@dataclass(frozen=True)
class WaterTable(Part):
    """A given water table, below which the soil is held in equilibrium with it."""

    water_table: Seasonal = number("cm", "depth of the water table", seasonal=True)


Top: TypeAlias = Atmospheric | Head | Flux | Switching
Bottom: TypeAlias = FreeDrainage | Head | Flux | Seepage | Discharge | Aquifer | WaterTable

# By the `type` that a study gives. The first is the default.
TOPS: dict[str, type[Top]] = {"atmospheric": Atmospheric, "head": Head, "flux": Flux, "switching": Switching}
BOTTOMS: dict[str, type[Bottom]] = {
    "free_drainage": FreeDrainage,
    "head": Head,
    "flux": Flux,
    "seepage": Seepage,
    "discharge": Discharge,
    "aquifer": Aquifer,
    "water_table": WaterTable,
}
