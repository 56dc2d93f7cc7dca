"""The ways in which a column may start. Heads are in cm, and negative when unsaturated."""

from dataclasses import dataclass
from typing import TypeAlias

import numpy as np

from soilens.arrays import Value
from soilens.column.boundaries import Bottom, Discharge
from soilens.declaration import Part, number, setting
from soilens.errors import InputError, ParameterError


@dataclass(frozen=True)
class UniformHead(Part):
    """Start with one pressure head at every depth."""

    head: Value = number("cm", "Start with this pressure head at every depth.", pressure=True)


@dataclass(frozen=True)
class UniformTheta(Part):
    """Start with one water content at every depth."""

    theta: Value = number("", "Start with this water content at every depth.")


@dataclass(frozen=True)
class Hydrostatic(Part):
    """Start in equilibrium with a water table."""

    water_table: Value = number(
        "cm", "Start in equilibrium with a water table at this depth, which may lie below the column."
    )


@dataclass(frozen=True)
class DrainingLevel(Part):
    """Start in equilibrium with the water table at which a discharge bottom drains a given flux."""

    drainage: Value = number(
        "cm/d", 'Start in equilibrium with the water table at which a `"discharge"` bottom drains this flux.', above=0
    )
    shallowest: Value = number(
        "cm", "With `drainage`, the water table starts no shallower than this depth.", default=0.0
    )

    def above(self, bottom: Bottom) -> Hydrostatic:
        """The start that this is in a column with this bottom."""
        if not isinstance(bottom, Discharge):
            raise ParameterError("drainage", 'needs a bottom of type "discharge"; otherwise give water_table')
        return Hydrostatic(np.maximum(bottom.level(self.drainage), self.shallowest))


@dataclass(frozen=True)
class Profile(Part):
    """Start from heads or water contents at given depths: linear between them and constant beyond."""

    depths: tuple[float, ...] = setting("The depths of the profile's points, as a list from the top down.", unit="cm")
    head: tuple[float, ...] | None = setting(
        "The pressure head at each of the depths. Give this list or `theta`.", unit="cm", default=None, pressure=True
    )
    theta: tuple[float, ...] | None = setting("The water content at each of the depths.", default=None)

    @property
    def values(self) -> tuple[float, ...]:
        """The heads or the water contents, whichever are given."""
        return self.head or self.theta or ()

    def _check(self) -> None:
        if (self.head is None) == (self.theta is None):
            raise InputError("needs either head or theta, with a value for each depth")
        key, depths = "theta" if self.head is None else "head", self.depths
        if not depths or len(depths) != len(self.values):
            raise ParameterError(
                key, f"must have one value for each of the {len(depths)} depths, not {len(self.values)}"
            )
        if not np.isfinite([depths, self.values]).all() or depths[0] < 0 or (np.diff(depths) <= 0).any():
            raise ParameterError("depths", f"must increase from 0 or more, each with a finite {key}")


@dataclass(frozen=True)
class Stored(Part):
    """Start from the last state of an earlier run. The states are handed in with a `last_state.Leg`."""


Initial: TypeAlias = UniformHead | UniformTheta | Hydrostatic | Profile | Stored
"""The starts that a solver takes."""
