"""Roots: where they are, and how stress limits what they take up."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from soilens.arrays import Value
from soilens.column.seasons import Course, Seasonal
from soilens.declaration import Part, number, require, setting
from soilens.errors import ParameterError

_SHAPES = {
    "uniform": ((0.0, 1.0), (1.0, 1.0)),
    "linear": ((0.0, 1.0), (1.0, 0.0)),
    "trapezoid": ((0.0, 1.0), (0.2, 1.0), (1.0, 0.0)),  # Hoffman and van Genuchten (1983)
    "exponential": ((0.0, 1.0), (1.0, 1.0)),  # which `decay` takes the place of
}
_FEDDES = "stress = feddes"
_S_SHAPED = "stress = s_shaped"


@dataclass(frozen=True)
class Roots(Part):
    """Uptake is the potential transpiration times the density of roots times a factor for stress.

    In the stress function of Feddes et al. (1978), whose defaults are for grass, uptake is zero above ``h1`` and below
    ``h4``, and potential from ``h2`` to h3. h3 moves linearly from ``h3_low`` to ``h3_high`` as the demand rises from
    ``demand_low`` to ``demand_high``. The S-shaped one of van Genuchten (1987) is 1 / (1 + (h / h50)^exponent).

    With ω the mean factor over all roots, uptake is divided by the larger of ω and ``compensation`` (Jarvis 1989).
    """

    depth: Seasonal = number(
        "cm",
        "The depth of the root zone. Roots that reach below the column are cut to it, with a note.",
        at_least=0,
        seasonal=True,
    )
    h1: Value = number(
        "cm",
        "Soil that is wetter than this head gives no water to the roots. `inf` turns that stress off.",
        default=-10.0,
        infinite=True,
        needs=_FEDDES,
        pressure=True,
    )
    h2: Value = number(
        "cm", "Below this head, wetness no longer limits uptake.", default=-25.0, needs=_FEDDES, pressure=True
    )
    h3_high: Value = number(
        "cm",
        "Drought stress begins at this head when the demand is high.",
        default=-200.0,
        needs=_FEDDES,
        pressure=True,
    )
    h3_low: Value = number(
        "cm", "Drought stress begins at this head when the demand is low.", default=-800.0, needs=_FEDDES, pressure=True
    )
    h4: Value = number(
        "cm",
        "Soil that is drier than this head gives no water to the roots.",
        default=-8000.0,
        needs=_FEDDES,
        pressure=True,
    )
    demand_high: Value = number(
        "cm/d", "The demand from which `h3_high` holds. It may equal `demand_low`.", default=0.5, needs=_FEDDES
    )
    demand_low: Value = number("cm/d", "The demand up to which `h3_low` holds.", default=0.1, at_least=0, needs=_FEDDES)
    shape: Literal["uniform", "linear", "trapezoid", "exponential"] = setting(
        "How the density of roots changes with depth.", default="uniform"
    )
    density: tuple[tuple[float, float], ...] | None = setting(
        "Your own density of roots, as pairs of a relative depth (0 to 1) and a density: "
        "`[[0, 3], [0.5, 1], [1, 0]]`. It is linear between them.",
        default=None,
        replaces="shape",
    )
    decay: Value | None = number(
        "1/cm",
        "The fall in the natural logarithm of the roots' density for each cm of depth.",
        default=None,
        above=0,
        needs="shape = exponential",
    )
    stress: Literal["feddes", "s_shaped"] = setting("The function by which the head limits uptake.", default="feddes")
    demand: Literal["transpiration", "evapotranspiration"] = setting(
        'The potential rate that is held against `demand_high` and `demand_low`: that of `"transpiration"`, or as '
        'in SWAP that of `"evapotranspiration"` before interception.',
        default="transpiration",
        needs=_FEDDES,
    )
    h50: Value | None = number(
        "cm",
        "The head at which uptake is halved.",
        default=None,
        below=0,
        why="a negative head",
        needs=_S_SHAPED,
        pressure=True,
    )
    exponent: Value = number(
        "", "The steepness of the S-shaped function.", default=3.0, above=0, at_most=50, needs=_S_SHAPED
    )
    compensation: Value = number(
        "",
        "The critical stress index. With 0, roots in moist soil fully make up for the others. With 1, they do not.",
        default=1.0,
        at_least=0,
        at_most=1,
    )

    @property
    def profile(self) -> tuple[tuple[float, float], ...]:
        """Pairs of depth, as a share of ``depth``, and relative density."""
        return _SHAPES[self.shape] if self.density is None else self.density

    def _check(self) -> None:
        if not isinstance(self.depth, Course):
            require(self.depth > 0, "depth", self.depth, "above 0")
        if self.stress == "s_shaped" and self.h50 is None:
            raise ParameterError("h50", 'is missing; stress = "s_shaped" needs it')
        if self.shape == "exponential" and self.decay is None:
            raise ParameterError("decay", 'is missing; shape = "exponential" needs it')
        require(self.h2 < self.h1, "h2", self.h2, "below h1")
        require(self.h3_high <= self.h2, "h3_high", self.h3_high, "at or below h2")
        require(self.h3_low <= self.h3_high, "h3_low", self.h3_low, "at or below h3_high")
        require(self.h4 < self.h3_low, "h4", self.h4, "below h3_low")
        require(self.demand_high >= self.demand_low, "demand_high", self.demand_high, "at least demand_low")
        shares, densities = [row[0] for row in self.profile], [row[1] for row in self.profile]
        if len(shares) < 2 or shares[0] != 0 or shares[-1] != 1 or not (np.diff(shares) > 0).all():
            raise ParameterError("density", "must list relative depths that increase from 0 to 1")
        if not np.isfinite(densities).all() or min(densities) < 0 or max(densities) == 0:
            raise ParameterError("density", "must be 0 or more everywhere, and above 0 somewhere")
