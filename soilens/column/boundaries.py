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

    max_ponding: Value = number("cm", "Water that stands deeper than this runs off.", default=0.0, at_least=0)
    min_head: Value = number(
        "cm",
        "Evaporation is limited so that the surface gets no drier than this head.",
        default=-275_000.0,
        below=0,
        why="a negative head",
        pressure=True,
    )
    sealed: Value = number(
        "", "The share of the area that is sealed, so that its rain runs off.", default=0.0, at_least=0, at_most=1
    )
    runoff_resistance: Value = number(
        "d", "Slows the runoff. With 0, water above `max_ponding` leaves at once.", default=0.0, at_least=0
    )
    runoff_exponent: Value = number(
        "",
        "The runoff grows with the depth of water above `max_ponding` to this power.",
        default=1.0,
        at_least=1,
        needs="runoff_resistance",
    )
    evaporation_limit: Literal["black", "boesten"] | None = setting(
        "An empirical limit on the soil's evaporation, after Black or after Boesten and Stroosnijder.", default=None
    )
    evaporation_coefficient: Value | None = number(
        "",
        "The coefficient of the limit on evaporation: in cm/√d for Black's, and in √cm for Boesten's.",
        default=None,
        above=0,
        needs="evaporation_limit",
        otherwise=", ".join(f'{value} for `"{name}"`' for name, value in EVAPORATION_COEFFICIENTS.items()),
    )
    wetting_rain: Value = number(
        "cm",
        "A day with more rain and irrigation than this ends a dry spell.",
        default=0.5,
        at_least=0,
        needs="evaporation_limit = black",
    )
    rain_duration: Seasonal | None = number(
        "d", "A day's rain falls for this long.", default=None, at_least=0, at_most=1, seasonal=True
    )
    rain_intensity: Seasonal | None = number(
        "cm/d", "A day's rain falls at this rate.", default=None, above=0, replaces="rain_duration", seasonal=True
    )


@dataclass(frozen=True)
class Head(Part):
    """A given pressure head. At the bottom, ``None`` follows `Forcing.bottom`. Steady flow may have -inf on top."""

    head: Seasonal | None = number(
        "cm",
        "The pressure head at the boundary.",
        default=None,
        infinite=True,
        seasonal=True,
        otherwise="`forcing.bottom_head`",
        pressure=True,
    )

    def _check(self) -> None:
        if self.head is not None and not isinstance(self.head, Course):
            require(self.head < np.inf, "head", self.head, "a number")


@dataclass(frozen=True)
class Flux(Part):
    """A given flux. At the bottom, ``None`` follows `Forcing.bottom`."""

    flux: Seasonal | None = number(
        "cm/d",
        "The flux through the boundary, positive downward.",
        default=None,
        seasonal=True,
        otherwise="`forcing.bottom_flux`",
    )


@dataclass(frozen=True)
class Switching(Part):
    """A top that has the ``head`` while ``held`` is above 1/2 and else takes the ``flux``, as in a ponding test."""

    held: Seasonal = number(
        "", "Is 1 while the top has the `head`, and 0 while it takes the `flux`.", at_least=0, at_most=1, seasonal=True
    )
    head: Seasonal = number("cm", "The pressure head at the boundary.", seasonal=True, pressure=True)
    flux: Seasonal = number("cm/d", "The flux through the boundary, positive downward.", seasonal=True)


@dataclass(frozen=True)
class FreeDrainage(Part):
    """A unit gradient at the bottom."""


@dataclass(frozen=True)
class Seepage(Part):
    """A bottom that is closed until its head reaches ``opening_head``, and then lets water out, as in a lysimeter."""

    opening_head: Value = number(
        "cm",
        "The head at which water begins to leave. It is negative for a wick or a suction plate.",
        default=0.0,
        pressure=True,
    )


@dataclass(frozen=True)
class Discharge(Part):
    """Outflow = a / scale² · exp(b · water table depth), in cm/d (Hopmans and Stricker 1989)."""

    a: Value = number(
        "cm/d",
        "The outflow with the water table at the surface and a `scale` of 1.",
        above=0,
        why="outflow is positive",
    )
    b: Value = number(
        "1/cm",
        "The change in the outflow's natural logarithm for each cm that the water table sinks.",
        below=0,
        why="outflow falls as the water table sinks",
    )
    scale: Value = number("", "The outflow is divided by the square of this factor.", default=1.0, above=0)

    def level(self, outflow: Value) -> Value:
        """The depth (cm) of the water table at which this much drains (cm/d, above 0)."""
        return np.log(outflow * self.scale**2 / self.a) / self.b


@dataclass(frozen=True)
class Aquifer(Part):
    """An aquifer under an aquitard. Outflow = (total head at the column's bottom - the aquifer's) / resistance."""

    water_table: Seasonal = number("cm", "The depth to which the aquifer's water would rise in a well.", seasonal=True)
    resistance: Value = number("d", "The resistance of the layer between the column's bottom and the aquifer.", above=0)


@dataclass(frozen=True)
class WaterTable(Part):
    """A given water table, below which the soil is held in equilibrium with it."""

    water_table: Seasonal = number("cm", "The depth of the water table.", seasonal=True)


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
