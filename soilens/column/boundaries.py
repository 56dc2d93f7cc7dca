"""The top and bottom of a column. Fluxes are in cm/d and positive downward; heads are in cm."""

from dataclasses import dataclass
from typing import TypeAlias

import numpy as np

from soilens.arrays import Value
from soilens.declaration import Part, number, require


@dataclass(frozen=True)
class Atmospheric(Part):
    """Rain less potential evaporation, as far as the surface head stays between these limits."""

    max_ponding: Value = number("cm", "depth of standing water beyond which it runs off", default=0.0, at_least=0)
    min_head: Value = number(
        "cm", "driest head that evaporation may cause", default=-275_000.0, below=0, why="a negative head"
    )


@dataclass(frozen=True)
class Head(Part):
    """A fixed pressure head. At the bottom, ``None`` follows `Forcing.bottom`. Steady flow may have -inf on top."""

    head: Value | None = number("cm", "the fixed pressure head", default=None, infinite=True)

    def _check(self) -> None:
        if self.head is not None:
            require(self.head < np.inf, "head", self.head, "a number")


@dataclass(frozen=True)
class Flux(Part):
    """A fixed flux. At the bottom, ``None`` follows `Forcing.bottom`."""

    flux: Value | None = number("cm/d", "the fixed flux, positive downward", default=None)


@dataclass(frozen=True)
class FreeDrainage(Part):
    """A unit gradient at the bottom."""


@dataclass(frozen=True)
class Seepage(Part):
    """A bottom that is closed until its head reaches 0, and then lets water out, as in a lysimeter."""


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


Top: TypeAlias = Atmospheric | Head | Flux
Bottom: TypeAlias = FreeDrainage | Head | Flux | Seepage | Discharge

# By the `type` that a study gives. The first is the default.
TOPS: dict[str, type[Top]] = {"atmospheric": Atmospheric, "head": Head, "flux": Flux}
BOTTOMS: dict[str, type[Bottom]] = {
    "free_drainage": FreeDrainage,
    "head": Head,
    "flux": Flux,
    "seepage": Seepage,
    "discharge": Discharge,
}
