"""What every hydraulic model shares: its retention and conductivity curves, in plain NumPy.

Heads are in cm and negative when unsaturated; any head of 0 or more is saturated.
Every parameter may be an array, which broadcasts against the heads.
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass, fields, replace
from typing import ClassVar, Self

import numpy as np
from numpy.typing import ArrayLike

from soilens.arrays import Array, Value
from soilens.declaration import Part, Search, keys_of, number, require


@dataclass(frozen=True, kw_only=True)
class Soil(Part, ABC):
    """A soil's water content and conductivity as functions of pressure head.

    Se stands for the effective saturation, (theta - theta_r) / (theta_s - theta_r), and K for the conductivity.
    Any number may be an array, which makes a batch of soils.

    A model is a subclass that declares its own numbers and gives three curves of x = alpha · suction.
    The Richards solver's tables are made from those curves.

    Parameters
    ----------
    theta_r, theta_s
        Residual and saturated water content (cm³/cm³).
    alpha
        Inverse of the characteristic suction (1/cm).
    k_s
        Saturated conductivity (cm/d).
    l
        Pore connectivity.
    """

    _SIZE_KEY: ClassVar[str] = "alpha"
    """The key that says how wide the pores are."""
    _UNIT_SCALES: ClassVar[dict[str, float]] = {"theta_r": 0.0, "theta_s": 1.0, "alpha": 1.0, "k_s": 1.0}
    """The keys that only stretch the curves, with the values that they have in a shape (see `soilens.soil.shapes`)."""
    _IRREGULAR: ClassVar[bool] = False
    """Whether the curves may bend far from x = 1, or more than once. Numerical methods then look where they do."""

    theta_r: Value = number("", "The residual water content.", at_least=0, search=Search(0.0, 0.5))
    theta_s: Value = number(
        "", "The saturated water content.", at_most=1, why="a fraction, not a percentage", search=Search(0.02, 1.0)
    )
    alpha: Value = number(
        "1/cm",
        "The inverse of the soil's characteristic suction.",
        above=0,
        search=Search(1e-5, 10.0, logarithmic=True),
        pressure=True,
    )
    k_s: Value = number("cm/d", "The saturated conductivity.", above=0, search=Search(1e-6, 1e6, logarithmic=True))
    l: Value = number("", "The exponent of tortuosity, or pore connectivity.", default=0.5)

    def __post_init__(self) -> None:
        for field in fields(self):
            value = getattr(self, field.name)
            if value is None and field.default is None:  # an optional key that follows another
                continue
            array = np.asarray(value, dtype=float)
            object.__setattr__(self, field.name, array if array.ndim else float(array))
        super().__post_init__()
        require(self.theta_s > self.theta_r, "theta_s", self.theta_s, "above theta_r")

    def saturation(self, head: ArrayLike) -> Array:
        """Effective saturation, from 0 to 1, at a pressure head (cm)."""
        with np.errstate(divide="ignore", over="ignore"):
            return self._saturation(self._scaled_suction(head))

    def theta(self, head: ArrayLike) -> Array:
        """Water content (cm³/cm³) at a pressure head (cm)."""
        return self._driest_theta + (self.theta_s - self._driest_theta) * self.saturation(head)

    def k(self, head: ArrayLike) -> Array:
        """Conductivity (cm/d) at a pressure head (cm)."""
        with np.errstate(divide="ignore", over="ignore"):
            return self.k_s * self._relative_k(self._scaled_suction(head))

    def head(self, theta: ArrayLike) -> Array:
        """Pressure head (cm) at a water content; at saturation, the air-entry head."""
        content = np.asarray(theta, dtype=float)
        driest = self._driest_theta
        possible = (content > driest) & (content <= self.theta_s)
        require(possible, "theta", content, "above theta_r and at most theta_s")
        return -self._suction_at((content - driest) / (self.theta_s - driest)) / self.alpha

    def scaled(self, scale: Value) -> Self:
        """The similar medium with pores ``scale`` times as wide: alpha · scale and k_s · scale² (Miller 1956)."""
        require(scale > 0, "scale", scale, "above 0")
        return self._with_alpha(self.alpha * scale)._with_k_s(self.k_s * scale**2)

    def _with_alpha(self, alpha: Value) -> Self:
        """The soil whose curves are stretched along the suction, so that it has this alpha."""
        return replace(self, alpha=alpha)

    def _with_k_s(self, k_s: Value) -> Self:
        """The soil whose whole conductivity curve is multiplied, so that it has this k_s."""
        return replace(self, k_s=k_s)

    @classmethod
    def _size_for(cls, alpha: Value) -> Value:
        """The value of `_SIZE_KEY` that gives this alpha."""
        return alpha

    def _shape(self) -> dict[str, Value]:
        """The other numbers of the soil that has `_UNIT_SCALES` and the same three curves of x."""
        keys = keys_of(type(self))
        scale_by_unit: dict[str, Value] = {"cm": self.alpha, "1/cm": 1 / self.alpha, "cm/d": 1 / self.k_s}
        shape = {}
        for field in fields(self):
            if field.name not in self._UNIT_SCALES:
                unit = keys[field.name].unit if field.name in keys else ""
                shape[field.name] = getattr(self, field.name) * scale_by_unit.get(unit, 1.0)
        return shape

    def _scaled_suction(self, head: ArrayLike) -> Array:
        # abs turns -0.0 into 0.0, whose negative powers are +inf.
        return self.alpha * np.abs(np.minimum(np.asarray(head, dtype=float), 0.0))

    @abstractmethod
    def _saturation(self, x: Array) -> Array:
        """Se at x = alpha · suction."""

    @abstractmethod
    def _relative_k(self, x: Array) -> Array:
        """K / k_s at x = alpha · suction."""

    @abstractmethod
    def _suction_at(self, saturation: Array) -> Array:
        """The x at which Se has this value: the inverse of `_saturation`."""

    @property
    def _driest_theta(self) -> Value:
        """The water content at which Se is 0."""
        return self.theta_r

    @property
    def _entry(self) -> Value:
        """The x up to which the soil stays saturated."""
        return 0.0

    @property
    def _kink(self) -> Value:
        """The x up to which K falls linearly from the air entry, in an irregular soil."""
        return self._entry

    @property
    def _jumps(self) -> Value:
        """Whether K falls at all up to the kink, so that it jumps if the kink is at the air entry."""
        return False

    @property
    def _coarseness(self) -> Value:
        """In an irregular soil, the mean width of the pores over that of those which drain at x = 1."""
        return 1.0

    @property
    def _wet_exponent(self) -> Value:
        """The power p, at most 1, for which K falls linearly with xᵖ near saturation. Tables are fine where it does."""
        return 1.0
