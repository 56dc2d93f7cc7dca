"""The lognormal hydraulic model of Kosugi."""

from dataclasses import dataclass, replace
from typing import ClassVar, Self

import numpy as np
from scipy.special import log_ndtr, ndtr, ndtri

from soilens.arrays import Array, Value
from soilens.declaration import Search, number, require
from soilens.soil.base import Soil


@dataclass(frozen=True, kw_only=True)
class Kosugi(Soil):
    """Kosugi's (1996) soil with lognormal pore sizes, and Mualem's conductivity.

    With z = ln(suction / median_suction) / sigma and Q the upper tail of the normal distribution,
    Se = Q(z) and K = k_s Seˡ Q(z + sigma)². Its ``alpha`` is not given, but is 1 / median_suction.

    Parameters
    ----------
    median_suction
        The suction (cm, positive) at which Se is 1/2.
    sigma
        The standard deviation of the natural logarithm of the pores' radius.

    Examples
    --------
    >>> soilens.Kosugi(theta_r=0.06, theta_s=0.45, median_suction=260, sigma=2.1, k_s=30).theta(-100)
    """

    _IRREGULAR = True
    _SIZE_KEY = "median_suction"
    _UNIT_SCALES: ClassVar[dict[str, float]] = {"theta_r": 0.0, "theta_s": 1.0, "median_suction": 1.0, "k_s": 1.0}

    # As a class variable, alpha is no longer one of the keys.
    alpha: ClassVar[Value] = property(lambda self: 1 / self.median_suction)  # type: ignore[misc, assignment]
    median_suction: Value = number(
        "cm",
        "The suction at which half of the pore space is drained. It takes the place of `alpha`.",
        above=0,
        why="a suction, not a head",
        search=Search(0.1, 1e7, logarithmic=True),
        pressure=True,
    )
    sigma: Value = number(
        "",
        "The standard deviation of the natural logarithm of the pores' radius.",
        above=0,
        at_most=10,
        search=Search(0.1, 5.0, 1.5, logarithmic=True),
    )

    def _check(self) -> None:
        require(self.l > -2, "l", self.l, "above -2, or conductivity would rise as the soil dries")

    @classmethod
    def _size_for(cls, alpha: Value) -> Value:
        return 1 / alpha

    def _with_alpha(self, alpha: Value) -> Self:
        return replace(self, median_suction=1 / alpha)

    @property
    def _coarseness(self) -> Value:
        return np.exp(self.sigma**2 / 2)

    def _saturation(self, x: Array) -> Array:
        return ndtr(-np.log(x) / self.sigma)

    def _relative_k(self, x: Array) -> Array:
        # By logarithms, since with a negative l one factor overflows where the other underflows.
        z = np.log(np.minimum(x, 1e300)) / self.sigma
        return np.exp(self.l * log_ndtr(-z) + 2 * log_ndtr(-z - self.sigma))

    def _suction_at(self, saturation: Array) -> Array:
        return np.exp(-self.sigma * ndtri(saturation))
