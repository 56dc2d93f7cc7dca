"""The scale on which a set of observations has normal errors of one size.

Samplers and surrogates see observations and simulations only on this scale. A head that spans decades is far nearer
to linear in the parameters there, too.
"""

from dataclasses import dataclass, replace

import numpy as np

from soilens.arrays import Array
from soilens.column.observables import Observable

_RELATIVE_SOLVER_ERROR = 0.003


@dataclass(frozen=True)
class ErrorScale:
    """By default the values themselves. Methods take the length (``days``) of each observation's interval.

    Attributes
    ----------
    per_day
        Whether a sum over an interval is first turned into its mean rate.
    relative_above
        If given, the scale is asinh(value / relative_above). That is the logarithm for much larger values of either
        sign, and passes smoothly through 0. An sd of s stands for errors of s sqrt(value² + relative_above²).
    """

    per_day: bool = False
    relative_above: float | None = None

    def scaled(self, values: Array, days: Array) -> Array:
        """Values [..., observation] on this scale."""
        if self.per_day:
            values = values / days
        return np.arcsinh(values / self.relative_above) if self.relative_above else values

    def unscaled(self, scaled: Array, days: Array) -> Array:
        """The inverse of `scaled`."""
        values = np.sinh(scaled) * self.relative_above if self.relative_above else scaled
        return values * days if self.per_day else values

    def log_slope(self, values: Array, days: Array) -> Array:
        """The logarithm of the derivative of `scaled`, which turns a log density on this scale into one of values."""
        divisor = days if self.per_day else np.ones(values.shape)
        if self.relative_above:
            divisor = divisor * np.hypot(values / divisor, self.relative_above)
        return -np.log(divisor)

    def of(self, observable: Observable) -> Observable:
        """An observable with its limits and its solver's error on this scale."""
        if not self.relative_above:
            return observable
        lowest, highest = self.scaled(np.array([observable.lowest, observable.highest]), np.ones(2)).tolist()
        least, most = self.scaled(np.array(observable.possible), np.ones(2)).tolist()
        return replace(
            observable, lowest=lowest, highest=highest, possible=(least, most), solver_error=_RELATIVE_SOLVER_ERROR
        )
