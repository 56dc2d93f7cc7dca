"""Roots: where they are, and how stress limits what they take up."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from soilens.arrays import Value
from soilens.declaration import Part, number, require, setting
from soilens.errors import ParameterError

_SHAPES = {"uniform": ((0.0, 1.0), (1.0, 1.0)), "linear": ((0.0, 1.0), (1.0, 0.0))}


@dataclass(frozen=True)
class Roots(Part):
    """Uncompensated uptake with the stress function of Feddes et al. (1978). The defaults are for grass.

    Uptake is zero above ``h1`` and below ``h4``, and potential from ``h2`` to h3. h3 moves linearly from ``h3_low``
    to ``h3_high`` as potential transpiration rises from ``demand_low`` to ``demand_high``.
    """

    depth: Value = number("cm", "depth of the root zone", above=0)
    h1: Value = number("cm", "head above which the soil is too wet for any uptake", default=-10.0)
    h2: Value = number("cm", "head below which wetness no longer limits uptake", default=-25.0)
    h3_high: Value = number("cm", "head at which drought stress begins, at high demand", default=-200.0)
    h3_low: Value = number("cm", "head at which drought stress begins, at low demand", default=-800.0)
    h4: Value = number("cm", "head below which the soil is too dry for any uptake", default=-8000.0)
    demand_high: Value = number("cm/d", "potential transpiration to which h3_high belongs", default=0.5)
    demand_low: Value = number("cm/d", "potential transpiration to which h3_low belongs", default=0.1, at_least=0)
    shape: Literal["uniform", "linear"] = setting("how the density of roots changes with depth", default="uniform")
    density: tuple[tuple[float, float], ...] | None = setting(
        "pairs of relative depth (0 to 1) and relative density, linear in between", default=None, replaces="shape"
    )

    @property
    def profile(self) -> tuple[tuple[float, float], ...]:
        """Pairs of depth, as a share of ``depth``, and relative density."""
        return _SHAPES[self.shape] if self.density is None else self.density

    def _check(self) -> None:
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
