"""Statistics of weighted values in plain arrays. A value that is NaN is left out."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from soilens.arrays import Array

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


def weighted_quantiles(values: Array, weights: Array, levels: Array) -> Array:
    """The quantiles of values [member, ...] and their Monte Carlo standard errors, as [2, level].

    With equal weights the quantiles are Hazen's. The error is Woodruff's (1952): that of the share of the weight
    below the quantile, carried back through the distribution to the values.
    """
    weights = np.where(np.isnan(values), 0.0, weights)
    total = weights.sum()
    if not total > 0:
        return np.full((2, len(levels)), np.nan)
    order = np.argsort(values, axis=None)[: np.count_nonzero(weights)]  # NaN sorts last
    sorted_values = values.ravel()[order]
    sorted_weights = weights.ravel()[order]
    share_below = (np.cumsum(sorted_weights) - sorted_weights / 2) / total
    quantiles = np.interp(levels, share_below, sorted_values)

    members = len(values)
    if members < 2:
        return np.array([quantiles, np.full(len(levels), np.nan)])
    share_errors = np.empty(len(levels))
    for at, (quantile, level) in enumerate(zip(quantiles, levels, strict=True)):
        excess_by_member = (weights * ((values <= quantile) - level)).reshape(members, -1).sum(axis=1)
        share_errors[at] = np.sqrt(np.sum(excess_by_member**2) * members / (members - 1)) / total
    above = np.interp(levels + share_errors, share_below, sorted_values)
    below = np.interp(levels - share_errors, share_below, sorted_values)
    return np.array([quantiles, (above - below) / 2])


def quantiles_of_series(values: Array, weights: Array, levels: Array) -> Array:
    """The quantiles [level, point] of series [column, point], with one weight for each column."""
    at_each_point = [weighted_quantiles(point[None], weights[None], levels)[0] for point in finite_or_nan(values).T]
    return np.transpose(at_each_point)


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


def histogram_shares(values: Array, weights: Array, edges: Array) -> Array:
    """The share of the weight (%) that lies in each bin."""
    return 100 * np.histogram(values, edges, weights=weights)[0] / weights.sum()
