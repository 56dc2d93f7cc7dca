"""The hydraulic model of Brooks and Corey."""

from dataclasses import dataclass

import numpy as np

from soilens.arrays import Array, Value
from soilens.declaration import Search, number, require
from soilens.soil.base import Soil


@dataclass(frozen=True, kw_only=True)
class BrooksCorey(Soil):
    """Brooks and Corey's (1964) soil, which stays saturated up to the air-entry suction 1 / alpha.

    With x = alpha · suction, Se = min(1, x^-pore_index) and K = k_s min(1, x^-beta),
    where beta = pore_index (l + 2) + 2.

    Parameters
    ----------
    theta_r, theta_s, alpha, k_s, l
        As for `Soil`.
    pore_index
        Brooks and Corey's λ, above 0. It is large where the pores are all of one size.

    Examples
    --------
    >>> soilens.BrooksCorey(theta_r=0.03, theta_s=0.46, alpha=0.09, pore_index=0.22, k_s=32).k(-100)
    """

    pore_index: Value = number(
        "",
        "Brooks and Corey's λ, the index of the pores' sizes.",
        above=0,
        search=Search(0.01, 10.0, 0.4, logarithmic=True),
    )
    l: Value = number("", "The exponent of tortuosity, or pore connectivity.", default=1.0)

    def _check(self) -> None:
        require(self.beta > 1, "l", self.l, "such that pore_index (l + 2) + 2 is above 1")

    @property
    def beta(self) -> Value:
        """The power of suction with which conductivity falls."""
        return self.pore_index * (self.l + 2) + 2

    @property
    def _entry(self) -> Value:
        return 1.0

    def _saturation(self, x: Array) -> Array:
        return np.maximum(x, 1.0) ** -self.pore_index

    def _relative_k(self, x: Array) -> Array:
        return np.maximum(x, 1.0) ** -self.beta

    def _suction_at(self, saturation: Array) -> Array:
        return saturation ** (-1 / self.pore_index)
