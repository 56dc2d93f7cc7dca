"""The bimodal hydraulic model of Durner."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from numpy.typing import NDArray

from soilens.arrays import Array, Value
from soilens.declaration import Search, number, require
from soilens.soil.base import Soil
from soilens.soil.van_genuchten import mualem_integral, retention, suction_at

_BISECTIONS = 64  # enough to narrow any range of ln x to rounding error
_LARGEST_LOG = 700.0


@dataclass(frozen=True, kw_only=True)
class Durner(Soil):
    """Durner's (1994) soil with two systems of pores, such as aggregates and the gaps between them.

    Each system, or mode, has a van Genuchten curve Sᵢ with Mualem's integral Fᵢ = 1 - (1 - Sᵢ^(1/mᵢ))^mᵢ. With
    w₁ = 1 - w₂, Se = w₁ S₁ + w₂ S₂ and K = k_s Seˡ [(w₁ α₁ F₁ + w₂ α₂ F₂) / (w₁ α₁ + w₂ α₂)]².

    Parameters
    ----------
    alpha, n
        Of the first mode (1/cm, and a pure number).
    w2
        The second mode's share of the pore space, from 0 to 1.
    alpha2, n2
        Of the second mode, which may be the coarser or the finer.

    Examples
    --------
    >>> soilens.Durner(theta_r=0.05, theta_s=0.48, alpha=0.006, n=1.45, w2=0.25, alpha2=0.15, n2=2.4, k_s=80).k(-10)
    """

    _IRREGULAR = True

    n: Value = number("", "Van Genuchten's exponent n.", above=1, search=Search(1.01, 15.0, 1.5, logarithmic=True))
    w2: Value = number(
        "",
        "The share of the pore space that belongs to the second system of pores. `alpha` and `n` are those of the "
        "first.",
        at_least=0,
        at_most=1,
        search=Search(0.0, 1.0, 0.3),
    )
    alpha2: Value = number(
        "1/cm",
        "The `alpha` of the second system of pores.",
        above=0,
        search=Search(1e-5, 10.0, logarithmic=True),
        pressure=True,
    )
    n2: Value = number(
        "", "The `n` of the second system of pores.", above=1, search=Search(1.01, 15.0, 2.0, logarithmic=True)
    )

    def _check(self) -> None:
        # Conductivity falls throughout if it would in each mode alone. Otherwise only the curve itself can tell.
        falls = self.l > -2 / (1 - 1 / np.maximum(self.n, self.n2))
        if not np.all(falls):
            falls = falls | self._conductivity_falls()
        require(falls, "l", self.l, "larger, or conductivity would rise as the soil dries")

    def _conductivity_falls(self) -> NDArray[np.bool]:
        """Whether K falls from each suction to the next, over all the range that either mode drains in."""
        columns = np.broadcast(*vars(self).values()).ndim
        x = np.geomspace(1e-6, 1e12, 181).reshape(-1, *[1] * columns)
        with np.errstate(all="ignore"):
            k = self._relative_k(x)
            return np.asarray((k[1:] <= k[:-1] * (1 + 1e-12)).all(axis=0))

    def _with_alpha(self, alpha: Value) -> Self:
        return replace(self, alpha=alpha, alpha2=alpha * self._ratio)

    @property
    def _ratio(self) -> Value:
        """How many times as wide the second mode's pores are."""
        return self.alpha2 / self.alpha

    @property
    def _coarseness(self) -> Value:
        return 1 - self.w2 + self.w2 * self._ratio

    def _saturation(self, x: Array) -> Array:
        first, second = retention(x, self.n), retention(x * self._ratio, self.n2)
        return (1 - self.w2) * first + self.w2 * second

    def _relative_k(self, x: Array) -> Array:
        first, second = 1 - self.w2, self.w2 * self._ratio
        integral = first * mualem_integral(x, self.n) + second * mualem_integral(x * self._ratio, self.n2)
        bracket = integral / (first + second)
        with np.errstate(invalid="ignore"):
            return np.where(bracket == 0, 0.0, self._saturation(x) ** self.l * bracket**2)[()]

    def _suction_at(self, saturation: Array) -> Array:
        # The answer lies between those of the two modes alone.
        with np.errstate(divide="ignore", over="ignore"):
            ends = np.broadcast_arrays(suction_at(saturation, self.n), suction_at(saturation, self.n2) / self._ratio)
            wet, dry = np.sort(np.clip(np.log(ends), -_LARGEST_LOG, _LARGEST_LOG), axis=0)
            for _ in range(_BISECTIONS):
                middle = (wet + dry) / 2
                too_wet = self._saturation(np.exp(middle)) > saturation
                wet, dry = np.where(too_wet, middle, wet), np.where(too_wet, dry, middle)
        return np.where(saturation < 1, np.exp(dry), 0.0)[()]
