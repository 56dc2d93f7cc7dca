"""Retention and conductivity curves in plain NumPy.

Heads are in cm and negative when unsaturated; any head of 0 or more is saturated.
Every parameter may be an array, which broadcasts against the heads.
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass, fields, replace
from typing import Self

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import lambertw

from soilens.arrays import Array, Value
from soilens.declaration import require, require_finite


@dataclass(frozen=True, kw_only=True)
class Soil(ABC):
    """What all hydraulic models share.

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

    theta_r: Value
    theta_s: Value
    alpha: Value
    k_s: Value
    l: Value = 0.5

    def __post_init__(self) -> None:
        for field in fields(self):
            value = getattr(self, field.name)
            array = np.asarray(value, dtype=float)
            object.__setattr__(self, field.name, array if array.ndim else float(array))
        require_finite(self)
        require(self.theta_r >= 0, "theta_r", self.theta_r, "0 or more")
        require(self.theta_s <= 1, "theta_s", self.theta_s, "at most 1 (a fraction, not a percentage)")
        require(self.theta_s > self.theta_r, "theta_s", self.theta_s, "above theta_r")
        require(self.alpha > 0, "alpha", self.alpha, "above 0")
        require(self.k_s > 0, "k_s", self.k_s, "above 0")

    def saturation(self, head: ArrayLike) -> Array:
        """Effective saturation, from 0 to 1, at a pressure head (cm)."""
        with np.errstate(divide="ignore", over="ignore"):
            return self._saturation(self._scaled_suction(head))

    def theta(self, head: ArrayLike) -> Array:
        """Water content (cm³/cm³) at a pressure head (cm)."""
        return self.theta_r + (self.theta_s - self.theta_r) * self.saturation(head)

    def k(self, head: ArrayLike) -> Array:
        """Conductivity (cm/d) at a pressure head (cm)."""
        with np.errstate(divide="ignore", over="ignore"):
            return self.k_s * self._relative_k(self._scaled_suction(head))

    def head(self, theta: ArrayLike) -> Array:
        """Pressure head (cm) at a water content; at saturation, the air-entry head."""
        content = np.asarray(theta, dtype=float)
        require(
            (content > self.theta_r) & (content <= self.theta_s), "theta", content, "above theta_r and at most theta_s"
        )
        return -self._suction_at((content - self.theta_r) / (self.theta_s - self.theta_r)) / self.alpha

    def scaled(self, scale: Value) -> Self:
        """The similar medium with pores ``scale`` times as wide: alpha · scale and k_s · scale² (Miller 1956)."""
        require(scale > 0, "scale", scale, "above 0")
        return replace(self, alpha=self.alpha * scale, k_s=self.k_s * scale**2)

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
        """The inverse of `_saturation`."""


@dataclass(frozen=True, kw_only=True)
class VanGenuchten(Soil):
    """Van Genuchten (1980) retention with Mualem's conductivity.

    With x = alpha · suction and m = 1 - 1/n, Se = (1 + xⁿ)⁻ᵐ and K = k_s Seˡ [1 - (1 - Se^(1/m))ᵐ]².
    A negative ``air_entry`` (cm) keeps the soil saturated down to that head and rescales both curves
    to be continuous there (Ippisch et al. 2006).
    """

    n: Value
    air_entry: Value = 0.0

    def __post_init__(self) -> None:
        super().__post_init__()
        require(self.n > 1, "n", self.n, "above 1")
        require(self.air_entry <= 0, "air_entry", self.air_entry, "a negative head, or 0")
        require(self.l > -2 / self.m, "l", self.l, "above -2n/(n-1), or conductivity would rise as the soil dries")

    @property
    def m(self) -> Value:
        return 1 - 1 / self.n

    @property
    def _entry(self) -> Array:
        return self._scaled_suction(self.air_entry)

    def _saturation(self, x: Array) -> Array:
        return ((1 + np.maximum(x, self._entry) ** self.n) / (1 + self._entry**self.n)) ** -self.m

    def _relative_k(self, x: Array) -> Array:
        def mualem(at: Array) -> Array:
            # The textbook form of this bracket cancels to zero in dry soil.
            return -np.expm1(-self.m * np.log1p(at**-self.n))

        bracket = mualem(np.maximum(x, self._entry)) / mualem(self._entry)
        with np.errstate(invalid="ignore"):
            return np.where(bracket == 0, 0.0, self._saturation(x) ** self.l * bracket**2)[()]

    def _suction_at(self, saturation: Array) -> Array:
        return ((1 + self._entry**self.n) * saturation ** (-1 / self.m) - 1) ** (1 / self.n)


@dataclass(frozen=True, kw_only=True)
class BrooksCorey(Soil):
    """Brooks and Corey (1964), with the air-entry suction 1 / alpha.

    Se = min(1, x^-pore_index) and K = k_s min(1, x^-beta), where beta = pore_index (l + 2) + 2.
    """

    pore_index: Value
    l: Value = 1.0

    def __post_init__(self) -> None:
        super().__post_init__()
        require(self.pore_index > 0, "pore_index", self.pore_index, "above 0")
        require(self.beta > 1, "l", self.l, "such that pore_index (l + 2) + 2 is above 1")

    @property
    def beta(self) -> Value:
        return self.pore_index * (self.l + 2) + 2

    def _saturation(self, x: Array) -> Array:
        return np.maximum(x, 1.0) ** -self.pore_index

    def _relative_k(self, x: Array) -> Array:
        return np.maximum(x, 1.0) ** -self.beta

    def _suction_at(self, saturation: Array) -> Array:
        return saturation ** (-1 / self.pore_index)


@dataclass(frozen=True, kw_only=True)
class Gardner(Soil):
    """Gardner's (1958) K = k_s exp(-x) with Russo's (1988) Se = [exp(-x/2) (1 + x/2)]^(2/(l+2))."""

    def __post_init__(self) -> None:
        super().__post_init__()
        require(self.l > -2, "l", self.l, "above -2")

    def _saturation(self, x: Array) -> Array:
        half = np.minimum(x, 1e300) / 2
        return np.exp((np.log1p(half) - half) * 2 / (self.l + 2))

    def _relative_k(self, x: Array) -> Array:
        return np.exp(-x)

    def _suction_at(self, saturation: Array) -> Array:
        argument = -(saturation ** ((self.l + 2) / 2)) / np.e
        # lambertw returns NaN at its branch point, which is saturation.
        return np.where(argument > -1 / np.e, -2 * (1 + lambertw(argument, -1).real), 0.0)[()]


@dataclass(frozen=True, kw_only=True)
class GardnerExponential(Soil):
    """Se = K / k_s = exp(-x), which makes Richards' equation linear (Srivastava and Yeh 1991). ``l`` is unused."""

    def _saturation(self, x: Array) -> Array:
        return np.exp(-x)

    _relative_k = _saturation

    def _suction_at(self, saturation: Array) -> Array:
        return -np.log(saturation)


MODELS: dict[str, type[Soil]] = {
    "van_genuchten": VanGenuchten,
    "brooks_corey": BrooksCorey,
    "gardner": Gardner,
    "gardner_exponential": GardnerExponential,
}
