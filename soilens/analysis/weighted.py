"""Statistics of weighted values in plain arrays. A value that is NaN is left out."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from soilens.analysis.intervals import effective_count, levels_around
from soilens.arrays import Array, Index

_FEWEST_BINS, _MOST_BINS = 9, 50


def finite_or_nan(values: Array) -> Array:
    """The values, with NaN in place of any that is infinite."""
    return np.where(np.isfinite(values), values, np.nan)


def ratio(amount: Array, count: ArrayLike) -> Array:
    """``amount / count``, and NaN without a warning wherever the count is not above 0."""
    return amount / np.where(np.greater(count, 0), count, np.nan)


def unbiased_sd(mean_square: Array, weight: Array, weight_squares: Array) -> Array:
    """The standard deviation of weighted values, corrected for their finite number. NaN for a single value.

    ``mean_square`` is the weighted mean of the squared deviations. ``weight`` and ``weight_squares`` are the sums of
    the weights and of their squares. With equal weights, this is NumPy's ``std(ddof=1)``.
    """
    freedom = 1 - weight_squares / weight**2
    variance = mean_square / np.where(freedom > 1e-12, freedom, np.nan)
    return np.sqrt(np.maximum(variance, 0))


def error_of_mean(
    mean: Array, members: Array, weight: Array, amount_squares: Array, products: Array, weight_squares: Array
) -> Array:
    """The Monte Carlo standard error of a weighted mean over independent members. NaN for fewer than two.

    Each member has a weight w, the sum of its sites' weights, and an amount a, the sum of their weighted values. The
    mean is the ratio Σa / Σw, and its error is √(Σ(a − mean·w)² · n / (n − 1)) / Σw. The arguments after the number of
    ``members``, n, are Σw, Σa², Σaw and Σw², all of which can be added up a block at a time.
    """
    residual_squares = np.maximum(amount_squares - 2 * mean * products + mean**2 * weight_squares, 0)
    return np.sqrt(ratio(residual_squares * members, members - 1)) / weight


class GroupMoments(NamedTuple):
    """What is known of groups of values, such as the members of each site. Each array is [group, ...]."""

    size: Array
    """The number of values in the group."""
    mean: Array
    squares: Array
    """The sum of the squared deviations from the group's own mean."""
    lowest: Array
    highest: Array


class PooledMoments(NamedTuple):
    """The weighted mean, standard deviation and extremes of the values of several groups together."""

    mean: Array
    sd: Array
    lowest: Array
    highest: Array


def pool_moments(groups: GroupMoments, weights: Array) -> PooledMoments:
    """The moments of all groups together, where each value of a group has that group's entry of ``weights``.

    The mean and sd are those that `soilens.statistics` would give of the values themselves.
    """
    size, means, squares, lowest, highest = (finite_or_nan(part) for part in groups)
    weights = np.where(np.isnan(means), 0.0, weights)
    total = np.sum(weights * size, axis=0)
    total = np.where(total > 0, total, np.nan)
    mean = np.nansum(weights * size * means, axis=0) / total
    squares_about_mean = np.nan_to_num(squares) + size * (means - mean) ** 2
    mean_square = np.nansum(weights * squares_about_mean, axis=0) / total
    sd = unbiased_sd(mean_square, total, np.sum(weights**2 * size, axis=0))
    return PooledMoments(mean, sd, np.fmin.reduce(lowest), np.fmax.reduce(highest))


class WeightedValues:
    """The distribution of some weighted values. One that is +inf lies above all others, by an unknown amount.

    With equal weights the quantiles are Hazen's. ``finite_share`` is the share of the weight that is not at +inf.
    """

    def __init__(self, values: Array, weights: Array) -> None:
        counted = ~np.isnan(values) & (weights > 0)
        self.total = float(weights.sum(where=counted))
        counted &= values < np.inf
        values, weights = values[counted], weights[counted]
        order = np.argsort(values)
        self._values = values[order]
        weights = weights[order]
        del values, order  # of millions of columns, each copy counts
        is_tied = self._values[1:] == self._values[:-1]
        if is_tied.any():  # equal values share their weight, so that their order cannot matter
            tie = np.cumsum(np.r_[False, ~is_tied])
            weights = (np.bincount(tie, weights) / np.bincount(tie))[tie]
        self.finite_share = float(weights.sum()) / self.total if self.total else np.nan
        self._share_below = ratio(np.cumsum(weights) - weights / 2, self.total)

    def quantiles(self, levels: Array) -> Array:
        """The values below which these shares of the weight lie: inf among those at +inf, and NaN if there are none."""
        if not self._values.size:
            return np.full(len(levels), np.inf if self.total else np.nan)
        found = np.interp(levels, self._share_below, self._values)
        return np.where(np.minimum(levels, 1) > self.finite_share + 1e-9, np.inf, found)

    def resolves(self, level: float) -> bool:
        """Whether there are values enough for a quantile so far out, which would otherwise just be an extreme."""
        if self._values[0] == self._values[-1] and self.finite_share > 1 - 1e-9:
            return True
        return bool(self._share_below[0] - 1e-9 <= level <= self._share_below[-1] + 1e-9)


def weighted_quantiles(values: Array, weights: Array, levels: Array, sets: Index | None = None) -> Array:
    """The quantiles of values [member, ...], their Monte Carlo standard errors, and their 95% intervals, as [4, level].

    Both are Woodruff's (1952): those of the share of the weight below the quantile, carried back through the
    distribution to the values. An end of the interval is infinite if there are too few members to set it.
    With the number of each member's set in ``sets``, only members of different sets are taken as independent.
    """
    distribution = WeightedValues(values, weights)
    found = np.full((4, len(levels)), np.nan)
    found[0] = distribution.quantiles(levels)
    values = values.reshape(len(values), -1)
    present = ~np.isnan(values)
    weights = np.where(present, weights.reshape(values.shape), 0.0)
    members = int(weights.any(axis=1).sum())
    independent = members if sets is None else len(np.unique(sets[weights.any(axis=1)]))
    if independent < 2:
        return found

    count_by_site = present.sum(axis=0)
    fills_gaps = values.shape[1] > 1 and not present.all() and not (count_by_site == 1).any()  # see `SiteMeans`

    def error_of_share(is_below: np.ndarray, share: float) -> float:
        excess = weights * (is_below - share)
        by_member = excess.sum(axis=1)
        if fills_gaps:
            surplus = present - present.any(axis=1, keepdims=True) * count_by_site / members
            by_member -= surplus @ (excess.sum(axis=0) / np.maximum(count_by_site, 1))
        by_part = by_member if sets is None else np.bincount(sets, by_member)
        return float(np.sqrt(np.sum(by_part**2) * independent / (independent - 1))) / distribution.total

    for at, (level, quantile) in enumerate(zip(levels, found[0], strict=True)):
        is_below = values <= quantile
        share = float(weights.sum(where=is_below)) / distribution.total
        count = effective_count(share, error_of_share(is_below, share), independent)
        lower, upper = levels_around(level, round(float(count)))
        low, high = distribution.quantiles(np.array([lower, upper]))
        found[2:, at] = low if lower > 0 else -np.inf, high if upper < 1 else np.inf
        if np.isfinite(quantile) and distribution.resolves(level):
            below, above = distribution.quantiles(level + error_of_share(is_below, level) * np.array([-1, 1]))
            found[1, at] = (above - below) / 2 if np.isfinite(above) else quantile - below
    return found


def quantiles_of_series(values: Array, weights: Array, levels: Array) -> Array:
    """The quantiles [level, point] of series [column, point], with one weight for each column."""
    return np.transpose([WeightedValues(point, weights).quantiles(levels) for point in values.T])


def with_some_width(low: float, high: float) -> tuple[float, float]:
    """The ends of a range, moved apart if they are the same within rounding, so that it can be cut into steps."""
    if high - low > 1e-9 * abs(high):
        return low, high
    margin = abs(high) / 10 if high else 1.0
    return low - margin, high + margin


def histogram_edges(groups: Sequence[Array]) -> tuple[Array, bool]:
    """Edges of bins that suit all these groups of finite values, and whether they are spaced logarithmically.

    They are if the values are positive, span from 30 to 10⁸ times their lowest, and have a long upper tail.
    """
    values = np.concatenate(groups)
    low, median, high = np.quantile(values, (0, 0.5, 1))
    bins = int(np.clip(math.sqrt(len(values) / len(groups)), _FEWEST_BINS, _MOST_BINS))
    spans_decades = 0 < high / 1e8 < low < high / 30
    has_long_tail = high - median > 6 * (median - low)
    if spans_decades and has_long_tail:
        return np.geomspace(low, high, bins + 1), True
    return np.linspace(*with_some_width(low, high), bins + 1), False


def histogram_shares(values: Array, weights: Array, edges: Array, total: float) -> Array:
    """The share (%) of the ``total`` weight that lies in each bin."""
    return 100 * np.histogram(values, edges, weights=weights)[0] / total
