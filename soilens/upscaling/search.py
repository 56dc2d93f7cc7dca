"""Simple averages of a field's parameters, and the parameters of the one column that best gives a mean output."""

from collections.abc import Callable

import numpy as np

from soilens.analysis.weighted import WeightedValues
from soilens.arrays import Array

_MEMBERS_TRIED = 48
_STARTS = 3  # the best of those and of the averages, from which a search begins
_STEP = 0.02  # standard deviations: well above the noise of a solver's adaptive time steps
_PULL = 0.005  # the relative error that weighs as much as one standard deviation from the field's centre
_FAILED = 1e3  # the relative error of a trial that cannot be solved


def simple_averages(values: Array, weights: Array) -> dict[str, float]:
    """Four averages of the values that are not NaN. Where their sign varies, all three means are the arithmetic one."""
    known = ~np.isnan(values)
    values = values[known]
    weights = weights[known] / weights[known].sum()
    means = dict.fromkeys(("arithmetic", "geometric", "harmonic"), float(weights @ values))
    if sign := _sign(values):
        means["geometric"] = sign * float(np.exp(weights @ np.log(sign * values)))
        means["harmonic"] = 1 / float(weights @ (1 / values))
    return means | {"median": float(WeightedValues(values, weights).quantiles(np.array([0.5]))[0])}


def fit_parameters(residuals: Callable[[Array], Array], samples: Array, weights: Array) -> Array:
    """The parameters, within the range of ``samples`` [column, parameter], with the least squared residuals.

    ``residuals`` maps [trial, parameter] to relative errors [trial, any], which are NaN for a trial that fails.
    One output seldom fixes every parameter, so of equally good fits the nearest to the field's centre is taken.
    The search starts from the simple averages and from real columns, since an output such as runoff may be 0, and
    have no slope, all around the centre.
    """
    from scipy.optimize import least_squares  # slow to import

    space = _Standardised(samples, weights)
    pull = _PULL if samples.shape[1] > 1 else 0.0  # a single parameter is fixed by the output alone

    def penalised(trials: Array) -> Array:
        """The residuals of standardised trials, followed by their pull to the centre."""
        return np.hstack([residuals(space.values(trials)), pull * trials])

    def slopes(at: Array) -> Array:
        """The Jacobian, by central differences that are all solved in one batch."""
        shifts = _STEP * np.eye(len(at))
        above, below = np.minimum(at + shifts, space.high), np.maximum(at - shifts, space.low)
        upper, lower = np.split(penalised(np.vstack([above, below])), 2)
        return np.nan_to_num((upper - lower).T / np.diag(above - below))

    def errors(at: Array) -> Array:
        return np.nan_to_num(penalised(at[None])[0], nan=_FAILED)

    averages = np.transpose([list(simple_averages(values, weights).values()) for values in samples.T])
    members = np.random.default_rng(0).choice(len(weights), _MEMBERS_TRIED, p=weights / weights.sum())
    starts = np.unique(np.clip(space.scores(np.vstack([averages, samples[members]])), space.low, space.high), axis=0)
    best = np.argsort((penalised(starts) ** 2).sum(axis=1))[:_STARTS]
    fits = [
        least_squares(errors, start, slopes, (space.low, space.high), ftol=1e-5, xtol=1e-7, gtol=1e-12, max_nfev=40)
        for start in starts[best]
    ]
    return space.values(min(fits, key=lambda fit: fit.cost).x)


class _Standardised:
    """Parameters in standard deviations from their mean: of the logarithm, for those that keep one sign."""

    def __init__(self, samples: Array, weights: Array) -> None:
        self._signs = np.array([_sign(values[~np.isnan(values)]) for values in samples.T])
        levels = np.ma.masked_invalid(self._levels(samples))
        self._centre = np.asarray(np.ma.average(levels, axis=0, weights=weights))
        self._spread = np.asarray(np.ma.average((levels - self._centre) ** 2, axis=0, weights=weights)) ** 0.5
        self.low, self.high = self.scores(samples).min(axis=0), self.scores(samples).max(axis=0)

    def _levels(self, values: Array) -> Array:
        """The logarithm of the size of each parameter that keeps one sign, and the others as they are."""
        with np.errstate(divide="ignore"):
            return np.where(self._signs, np.log(np.abs(values)), values)

    def scores(self, values: Array) -> Array:
        """Values [..., parameter] in standard deviations. One that is NaN is at the centre."""
        return np.nan_to_num((self._levels(values) - self._centre) / self._spread)

    def values(self, scores: Array) -> Array:
        """The values [..., parameter] at these `scores`."""
        levels = self._centre + self._spread * scores
        logarithms = np.where(self._signs, levels, 0.0)  # the other levels could overflow
        return np.where(self._signs, self._signs * np.exp(logarithms), levels)


def _sign(values: Array) -> int:
    """The sign that all values share, or 0 if they share none."""
    if (values > 0).all():
        return 1
    return -1 if (values < 0).all() else 0
