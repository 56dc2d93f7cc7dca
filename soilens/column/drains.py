"""Drains and ditches, which take water from the saturated soil. `solvers/richards/drains.py` applies them.

With H the height of the water table above the outlet, the outflow is H / (resistance to it), in cm/d. The resistance
is given, or follows from Hooghoudt (1940): entrance_resistance + spacing² / (8 K_below d + 4 K H).
Ernst's (1962) vertical resistance, H / vertical_conductivity, may be added to either.
"""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from soilens.arrays import Array, Value
from soilens.column.seasons import Seasonal
from soilens.declaration import Part, number, require, setting
from soilens.errors import ParameterError

_SMALL_X = 0.5  # up to here the series for the equivalent depth has a closed form


@dataclass(frozen=True, kw_only=True)
class Drain(Part):
    """One level of parallel drains or ditches."""

    depth: Value = number("cm", "The depth of the drain, or of the ditch's bed.", at_least=0)
    resistance: Value | None = number(
        "d",
        "The resistance to outflow. Give this or `spacing`. `inf` forbids outflow.",
        default=None,
        above=0,
        infinite=True,
    )
    spacing: Value | None = number(
        "cm",
        'The distance between the drains, as in `"20 m"`. The resistance then follows from Hooghoudt\'s equation.',
        default=None,
        above=0,
        replaces="resistance",
    )
    conductivity: Value | None = number(
        "cm/d",
        "The horizontal conductivity above the drain.",
        default=None,
        above=0,
        needs="spacing",
        otherwise="`k_s` at the drain",
    )
    conductivity_below: Value | None = number(
        "cm/d",
        "The horizontal conductivity below the drain.",
        default=None,
        above=0,
        needs="spacing",
        otherwise="`conductivity`",
    )
    base: Value | None = number(
        "cm", "The depth of the impervious base.", default=None, needs="spacing", otherwise="the column's depth"
    )
    wet_perimeter: Value = number("cm", "The wet perimeter of one drain.", default=30.0, above=0, needs="spacing")
    entrance_resistance: Value = number(
        "d", "The resistance at the drain's wall.", default=0.0, at_least=0, needs="spacing"
    )
    shape_factor: Value = number(
        "", "The mean height of the water table divided by its height midway between the drains.", default=1.0, above=0
    )
    vertical_conductivity: Value | None = number(
        "cm/d", "The conductivity of Ernst's vertical resistance, which this key adds.", default=None, above=0
    )
    interface: Value | None = number(
        "cm",
        "The depth above which `upper_vertical_conductivity` holds.",
        default=None,
        needs="upper_vertical_conductivity",
    )
    upper_vertical_conductivity: Value | None = number(
        "cm/d", "The vertical conductivity above the `interface`.", default=None, above=0, needs="interface"
    )
    level: Seasonal | None = number(
        "cm",
        "The depth of the water's surface in the ditch, below the ground.",
        default=None,
        seasonal=True,
        otherwise="a dry ditch",
    )
    inflow_resistance: Value | None = number(
        "d",
        "The resistance to flow from the ditch into the soil. `inf` forbids that flow.",
        default=None,
        above=0,
        infinite=True,
        needs="level",
        otherwise="as for outflow",
    )
    pipe: bool = setting(
        "Whether the inflow goes on growing as the water table sinks below the drain.", default=False, needs="level"
    )
    intake_top: Value = number(
        "cm", "The drain draws on the saturated soil from this depth down.", default=0.0, at_least=0
    )
    intake_bottom: Value | None = number(
        "cm",
        "The drain draws on the saturated soil down to this depth. With `spacing` the default is deeper: the "
        "`base`, but at most a quarter of the spacing below the drain.",
        default=None,
        at_least=0,
        otherwise="`depth`",
    )
    driven_by: Literal["water_table", "head"] = setting(
        'What drives the flow: the height of the `"water_table"`, or as in HYDRUS-1D the total `"head"` at the intake.',
        default="water_table",
    )

    def _check(self) -> None:
        if self.resistance is None and self.spacing is None:
            raise ParameterError("resistance", "is missing; give it in days, or give the spacing of the drains")
        if self.base is not None:
            require(self.base >= self.depth, "base", self.base, "at least the drain's depth")
        if self.spacing is not None:
            rule = 'more than wet_perimeter (it is in cm, unless it has a unit as in "20 m")'
            require(self.spacing > self.wet_perimeter, "spacing", self.spacing, rule)
        if self.intake_bottom is not None:
            require(self.intake_bottom >= self.intake_top, "intake_bottom", self.intake_bottom, "at least intake_top")

    @property
    def fixed_resistance(self) -> Value:
        """The part of the resistance (d) that does not depend on the water table."""
        return self.entrance_resistance if self.resistance is None else self.resistance

    def conductances(self, column_depth: Value, k_s: Value) -> tuple[Value, Value]:
        """a (1/d) and b of Hooghoudt's resistance 1 / (a + b H), in a soil with this k_s. Without it, a is infinite."""
        if self.spacing is None:
            return np.inf, 0.0
        above = k_s if self.conductivity is None else self.conductivity
        below = above if self.conductivity_below is None else self.conductivity_below
        return 8 * below * self.equivalent_depth(column_depth) / self.spacing**2, 4 * above / self.spacing**2

    def deepest_intake(self, column_depth: Value) -> Value:
        """The depth (cm) down to which it draws on the soil."""
        if self.intake_bottom is not None:
            return self.intake_bottom
        return np.maximum(self.depth + self.thickness_below(column_depth), self.intake_top)

    def thickness_below(self, column_depth: Value) -> Value:
        """The soil (cm) below the drain through which water flows to it: down to the base, or a quarter spacing."""
        if self.spacing is None:
            return 0.0
        base = column_depth if self.base is None else self.base
        return np.minimum(base - self.depth, self.spacing / 4)

    def equivalent_depth(self, column_depth: Value) -> Array:
        """Hooghoudt's d (cm), which allows for the radial flow near a drain (Van der Molen and Wesseling 1991)."""
        assert self.spacing is not None
        thickness = self.thickness_below(column_depth)
        x = np.maximum(2 * np.pi * thickness / self.spacing, 1e-12)
        series = sum(4 / (i * np.expm1(2 * i * x)) for i in (1, 3, 5))
        radial = np.where(x <= _SMALL_X, np.pi**2 / (4 * x) + np.log(x / (2 * np.pi)), series)
        return np.minimum(thickness, np.pi * self.spacing / (8 * (np.log(self.spacing / self.wet_perimeter) + radial)))
