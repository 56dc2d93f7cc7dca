"""Two hydraulic models with Gardner's exponential conductivity."""

from dataclasses import dataclass

import numpy as np
from scipy.special import lambertw

from soilens.arrays import Array
from soilens.declaration import require
from soilens.soil.base import Soil


@dataclass(frozen=True, kw_only=True)
class Gardner(Soil):
    """A soil with Gardner's (1958) exponential conductivity and Russo's (1988) retention curve.

    With x = alpha · suction, K = k_s exp(-x) and Se = [exp(-x/2) (1 + x/2)]^(2/(l+2)).
    """

    def _check(self) -> None:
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
    """A soil whose conductivity and saturation both fall exponentially with suction.

    With x = alpha · suction, Se = K / k_s = exp(-x). That makes Richards' equation linear (Srivastava and Yeh 1991).
    ``l`` is unused.
    """

    def _saturation(self, x: Array) -> Array:
        return np.exp(-x)

    _relative_k = _saturation

    def _suction_at(self, saturation: Array) -> Array:
        return -np.log(saturation)
