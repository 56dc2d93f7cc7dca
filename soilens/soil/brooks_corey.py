"""The hydraulic model of Brooks and Corey."""

from dataclasses import dataclass

import numpy as np

from soilens.arrays import Array, Value
from soilens.declaration import Search, number, require
from soilens.soil.base import Soil


@dataclass(frozen=True, kw_only=True)
class BrooksCorey(Soil):
    """Brooks and Corey (1964), with the air-entry suction 1 / alpha.

    Se = min(1, x^-pore_index) and K = k_s min(1, x^-beta), where beta = pore_index (l + 2) + 2.
    """

    pore_index: Value = number("", "Brooks and Corey's λ", above=0, search=Search(0.01, 10.0, 0.4, logarithmic=True))
    l: Value = number("", "pore connectivity", default=1.0)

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
