"""Van Genuchten's hydraulic model as Vogel and Císlerová modified it near saturation."""

from dataclasses import dataclass, replace
from typing import ClassVar, Self

import numpy as np

from soilens.arrays import Array, Value
from soilens.declaration import Search, number, require
from soilens.soil.base import Soil
from soilens.soil.van_genuchten import mualem_integral, retention, suction_at


@dataclass(frozen=True, kw_only=True)
class ModifiedVanGenuchten(Soil):
    """Vogel and Císlerová's (1988) soil: van Genuchten's, with an air entry and a measured point on its K curve.

    With S = (1 + xⁿ)⁻ᵐ, theta = theta_a + (theta_m - theta_a) S until that reaches theta_s, at the air entry.
    Up to theta_k, K is Mualem's curve through k_k. From there it rises linearly in head to k_s at the air entry,
    so it jumps if theta_k is theta_s and k_k is below k_s. With none of its four own keys it is `VanGenuchten`.

    Parameters
    ----------
    n
        Van Genuchten's exponent, above 1.
    theta_m
        The water content that the curve would reach at a head of 0: theta_s or more. None stands for theta_s.
    theta_a
        The water content that the curve tends to when dry, from 0 to theta_r. None stands for theta_r, which
        has no other part in the curves. Effective saturation counts from theta_a.
    theta_k, k_k
        A water content, at most theta_s, and the conductivity there (cm/d), at most k_s. None stands for those limits.

    Examples
    --------
    >>> numbers = {"theta_r": 0.02, "theta_s": 0.35, "alpha": 0.041, "n": 1.96, "k_s": 62}
    >>> soilens.ModifiedVanGenuchten(**numbers, theta_k=0.31, k_k=20).k(-5)
    """

    _IRREGULAR = True
    _UNIT_SCALES: ClassVar[dict[str, float]] = {
        "theta_r": 0.0,
        "theta_a": 0.0,
        "theta_m": 1.0,
        "alpha": 1.0,
        "k_s": 1.0,
    }

    n: Value = number("", "Van Genuchten's exponent n.", above=1, search=Search(1.01, 15.0, 1.5, logarithmic=True))
    theta_m: Value | None = number(
        "",
        "The water content that the retention curve would reach at a head of 0. A value above `theta_s` makes an "
        "air entry.",
        default=None,
        at_most=1,
        why="a fraction, not a percentage",
        otherwise="`theta_s`",
    )
    theta_a: Value | None = number(
        "",
        "The water content that the retention curve tends to when dry, in place of `theta_r`. It is at most `theta_r`.",
        default=None,
        at_least=0,
        otherwise="`theta_r`",
    )
    theta_k: Value | None = number(
        "",
        "The water content at which the conductivity is `k_k`. It is at most `theta_s`.",
        default=None,
        otherwise="`theta_s`",
    )
    k_k: Value | None = number(
        "cm/d", "The conductivity at `theta_k`. It is at most `k_s`.", default=None, above=0, otherwise="`k_s`"
    )

    def _check(self) -> None:
        rule = "above -2n/(n-1), or conductivity would rise as the soil dries"
        require(self.l > -2 / (1 - 1 / self.n), "l", self.l, rule)
        require(self._theta_m >= self.theta_s, "theta_m", self._theta_m, "theta_s or more")
        require(self._driest_theta <= self.theta_r, "theta_a", self._driest_theta, "at most theta_r")
        within = (self._theta_k > self._driest_theta) & (self._theta_k <= self.theta_s)
        require(within, "theta_k", self._theta_k, "above theta_a and at most theta_s")
        require(self._k_k <= self.k_s, "k_k", self._k_k, "at most k_s")

    def _with_k_s(self, k_s: Value) -> Self:
        return replace(self, k_s=k_s, k_k=None if self.k_k is None else k_s * (self.k_k / self.k_s))

    def _shape(self) -> dict[str, Value]:
        return {
            "theta_s": self._share(self.theta_s),
            "l": self.l,
            "n": self.n,
            "theta_k": self._share(self._theta_k),
            "k_k": self._k_k / self.k_s,
        }

    @property
    def _theta_m(self) -> Value:
        return self.theta_s if self.theta_m is None else self.theta_m

    @property
    def _driest_theta(self) -> Value:
        return self.theta_r if self.theta_a is None else self.theta_a

    @property
    def _theta_k(self) -> Value:
        return self.theta_s if self.theta_k is None else self.theta_k

    @property
    def _k_k(self) -> Value:
        return self.k_s if self.k_k is None else self.k_k

    def _share(self, theta: Value) -> Array:
        """S at a water content."""
        return np.asarray((theta - self._driest_theta) / (self._theta_m - self._driest_theta))

    @property
    def _entry(self) -> Array:
        return suction_at(self._share(self.theta_s), self.n)

    @property
    def _kink(self) -> Array:
        return suction_at(self._share(self._theta_k), self.n)

    @property
    def _jumps(self) -> Value:
        return np.less(self._k_k, self.k_s)

    def _saturation(self, x: Array) -> Array:
        return np.where(x <= self._entry, 1.0, np.minimum(retention(x, self.n) / self._share(self.theta_s), 1.0))[()]

    def _relative_k(self, x: Array) -> Array:
        entry, kink, at_kink = self._entry, self._kink, self._k_k / self.k_s
        beyond = np.maximum(x, kink)
        with np.errstate(invalid="ignore"):
            bracket = mualem_integral(beyond, self.n) / mualem_integral(kink, self.n)
            mualem = at_kink * (retention(beyond, self.n) / retention(kink, self.n)) ** self.l * bracket**2
            linear = 1 - (1 - at_kink) * (x - entry) / (kink - entry)
        return np.select([x <= entry, x < kink, bracket == 0], [1.0, linear, 0.0], mualem)[()]

    def _suction_at(self, saturation: Array) -> Array:
        return suction_at(saturation * self._share(self.theta_s), self.n)
