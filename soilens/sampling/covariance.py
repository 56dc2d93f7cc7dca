"""How a random field's correlation falls off with distance."""

from dataclasses import dataclass
from math import cos, inf, isfinite, log, radians, sin, sqrt
from typing import Literal, TypeAlias, get_args

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import gammaln, kve

from soilens.arrays import Array, Index
from soilens.declaration import require
from soilens.errors import ParameterError, suggest

Kind: TypeAlias = Literal["exponential", "gaussian", "matern"]
MAX_NU = 30


@dataclass(frozen=True)
class Covariance:
    """A stationary correlation function of the distance d, counted in correlation lengths.

    It is exp(-d) if exponential, exp(-d²/2) if Gaussian, and 2^(1-nu) / Γ(nu) · r^nu K_nu(r) with r = d √(2 nu)
    if Matérn, which is the exponential at nu = 0.5 and tends to the Gaussian as nu grows.

    Parameters
    ----------
    kind, nu
        The function, and the smoothness of a Matérn one.
    length, angle
        Correlation lengths (m) along the x and y axes, after these are turned anticlockwise by ``angle`` (degrees).
    """

    kind: Kind
    length: tuple[float, float]
    nu: float | None = None
    angle: float = 0.0

    def __post_init__(self) -> None:
        if self.kind not in get_args(Kind):
            raise ParameterError("covariance", f"cannot be '{self.kind}'. {suggest(self.kind, get_args(Kind))}")
        for length in self.length:
            require(0 < length < inf, "length", length, "above 0")
        require(isfinite(self.angle), "angle", self.angle, "a finite number")
        if (self.nu is None) == (self.kind == "matern"):
            raise ParameterError("nu", "is needed by the matern covariance, and by no other")
        if self.nu is not None:
            require(0 < self.nu <= MAX_NU, "nu", self.nu, f"above 0 and at most {MAX_NU} (beyond that, use gaussian)")

    @property
    def metric(self) -> Array:
        """The 2 × 2 matrix that turns an offset (dx, dy) in metres into one in correlation lengths."""
        c, s = cos(radians(self.angle)), sin(radians(self.angle))
        return np.array([[c, s], [-s, c]]) / np.array(self.length, dtype=float)[:, None]

    def distance(self, dx: ArrayLike, dy: ArrayLike) -> Array:
        """The size of an offset (m) in correlation lengths."""
        (a, b), (c, d) = self.metric
        x, y = np.asarray(dx, dtype=float), np.asarray(dy, dtype=float)
        return np.hypot(a * x + b * y, c * x + d * y)

    def correlation(self, dx: ArrayLike, dy: ArrayLike) -> Array:
        """The correlation of two places that lie this far apart (m)."""
        d = self.distance(dx, dy)
        if self.nu is None:
            return np.exp(-(d**2) / 2 if self.kind == "gaussian" else -d)
        r = np.minimum(d * sqrt(2 * self.nu), 1e4)  # the correlation has long underflowed there
        with np.errstate(divide="ignore", invalid="ignore"):
            logarithm = (1 - self.nu) * log(2) - gammaln(self.nu) + self.nu * np.log(r) + np.log(kve(self.nu, r)) - r
        # The Bessel function overflows only where the correlation is 1.
        return np.exp(np.fmin(logarithm, 0))

    def matrix(self, x: Array, y: Array, columns: Index | slice = slice(None)) -> Array:
        """The correlation of every site with every site, or with those that ``columns`` picks."""
        scattered = np.unique(x).size * np.unique(y).size > 4 * x.size
        if x.size < 100 or scattered:
            return self.correlation(x[:, None] - x[columns], y[:, None] - y[columns])
        # On a grid the same few offsets recur.
        dx, which_x = _offsets(x, columns)
        dy, which_y = _offsets(y, columns)
        return self.correlation(dx[:, None], dy)[which_x, which_y]

    def mixture(self) -> tuple[Array, Array]:
        """Weights w and rising scales s such that the correlation is Σ w exp(-d² / (2 s²)), to within 1e-8.

        A Matérn function is a Gaussian one averaged over s² ~ Gamma(nu, 1/nu); this is the trapezoid rule in log s².
        """
        if self.kind == "gaussian":
            return np.ones(1), np.ones(1)
        nu = self.nu or 0.5  # which is the exponential
        step = min(0.4, 0.5 / sqrt(nu))
        logs = np.arange(-50, log(1 + 30 / nu) + 1, step)
        weights = step * np.exp(nu * (log(nu) + logs - np.exp(logs)) - gammaln(nu))
        weights[0] += max(1 - weights.sum(), 0)  # the scales below the first
        kept = weights > 1e-12
        return weights[kept] / weights[kept].sum(), np.exp(logs[kept] / 2)


def _offsets(position: Array, columns: Index | slice) -> tuple[Array, Index]:
    """The distinct offsets along one axis, and which of them lies between each site and each of ``columns``."""
    rows, row_of = np.unique(position, return_inverse=True)
    others, other_of = np.unique(position[columns], return_inverse=True)
    offsets, which = np.unique(rows[:, None] - others, return_inverse=True)
    return offsets, which.reshape(rows.size, -1)[row_of][:, other_of]
