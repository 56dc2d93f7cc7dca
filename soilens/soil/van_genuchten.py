"""The hydraulic model of van Genuchten and Mualem."""

from dataclasses import dataclass

import numpy as np

from soilens.arrays import Array, Value
from soilens.declaration import Search, number, require
from soilens.soil.base import Soil


@dataclass(frozen=True, kw_only=True)
class VanGenuchten(Soil):
    """A soil with van Genuchten's (1980) retention curve and Mualem's conductivity.

    With x = alpha · suction and m = 1 - 1/n, Se = (1 + xⁿ)⁻ᵐ and K = k_s Seˡ [1 - (1 - Se^(1/m))ᵐ]².
    A negative ``air_entry`` (cm) keeps the soil saturated down to that head and rescales both curves
    to be continuous there (Ippisch et al. 2006).

    Parameters
    ----------
    theta_r, theta_s, alpha, k_s, l
        As for `Soil`.
    n
        The exponent of the retention curve, above 1.
    air_entry
        The head (cm, 0 or negative) down to which the soil stays saturated.

    Examples
    --------
    >>> soil = soilens.VanGenuchten(theta_r=0.078, theta_s=0.43, alpha=0.036, n=1.56, k_s=25)
    >>> soil.theta([-10, -100, -1000])
    """

    n: Value = number("", "Van Genuchten's exponent n.", above=1, search=Search(1.01, 15.0, 1.5, logarithmic=True))
    air_entry: Value = number(
        "cm",
        "The soil stays saturated down to this head, such as -2.",
        default=0.0,
        at_most=0,
        why="a negative head, or 0",
        pressure=True,
    )

    def _check(self) -> None:
        require(self.l > -2 / self.m, "l", self.l, "above -2n/(n-1), or conductivity would rise as the soil dries")

    @property
    def m(self) -> Value:
        """The exponent 1 - 1/n."""
        return 1 - 1 / self.n

    @property
    def _entry(self) -> Array:
        return self._scaled_suction(self.air_entry)

    @property
    def _wet_exponent(self) -> Value:
        return np.minimum(self.n - 1, 1.0)

    def _saturation(self, x: Array) -> Array:
        return ((1 + np.maximum(x, self._entry) ** self.n) / (1 + self._entry**self.n)) ** -self.m

    def _relative_k(self, x: Array) -> Array:
        bracket = mualem_integral(np.maximum(x, self._entry), self.n) / mualem_integral(self._entry, self.n)
        with np.errstate(invalid="ignore"):
            return np.where(bracket == 0, 0.0, self._saturation(x) ** self.l * bracket**2)[()]

    def _suction_at(self, saturation: Array) -> Array:
        return ((1 + self._entry**self.n) * saturation ** (-1 / self.m) - 1) ** (1 / self.n)


def retention(x: Array, n: Value) -> Array:
    """Van Genuchten's curve S = (1 + xⁿ)⁻ᵐ, with m = 1 - 1/n."""
    return (1 + x**n) ** (1 / n - 1)


def suction_at(saturation: Array, n: Value) -> Array:
    """The x at which `retention` has this value."""
    return np.abs(np.expm1(np.log(saturation) / (1 / n - 1))) ** (1 / n)


def mualem_integral(x: Array, n: Value) -> Array:
    """1 - (1 - S^(1/m))ᵐ for that curve, in a form that does not cancel to zero in dry soil."""
    return -np.expm1(-(1 - 1 / n) * np.log1p(x**-n))
