"""Sobol indices and their intervals from the results of a Saltelli design, in plain arrays.

The estimators are those that Saltelli et al. (2010, Comput. Phys. Commun. 181, 259-270) recommend, with Jansen's for
the total effect, and the same as SciPy's. SciPy needs a power of two of sets, which failed columns do not leave.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import stdtrit

from soilens.arrays import Array, Index

FEWEST_SETS = 4
_LEAST_COVER = 0.5  # of the area; a set with less says too little of the whole


class SobolIndices(NamedTuple):
    """Shares of the variance [input], from 0 to 1, each with the ends of its 95% confidence interval."""

    first_order: Array
    first_order_low: Array
    first_order_high: Array
    total_order: Array
    total_order_low: Array
    total_order_high: Array


def whole_sets(members: Index, set_size: int) -> Index:
    """The positions [set, member of the set] among some members, of the sets that are there with all of theirs."""
    numbers, position = np.unique(members, return_index=True)
    sets, sizes = np.unique(numbers // set_size, return_counts=True)
    return position[np.isin(numbers // set_size, sets[sizes == set_size])].reshape(-1, set_size)


def area_means_by_set(values: Array, areas: Array, sets: Index) -> Array:
    """The area's mean [set, member of the set] of ``values`` [member, site], less a constant. NaN is a missing value.

    Members can only be compared on the same sites. So a site that one of them lacks counts as usual, at its own mean,
    in the whole set, and a set that is left with less than half of the area is NaN.
    """
    present = np.isfinite(values)
    counts = present.sum(axis=0)
    site_means = values.sum(axis=0, where=present) / np.maximum(counts, 1)
    shares = np.where(counts > 0, areas, 0) / (areas.sum(where=counts > 0) or 1)
    is_common = present[sets].all(axis=1)
    means = np.empty(sets.shape)
    for within_set, members in enumerate(sets.T):
        means[:, within_set] = np.where(is_common, values[members] - site_means, 0) @ shares
    means[is_common @ shares < _LEAST_COVER - 1e-9] = np.nan
    return means


def sobol_indices(outputs: Array) -> SobolIndices:
    """The indices from the outputs [set, member of the set]. They are NaN with too few sets, or if nothing varies.

    Each index is a ratio of two means over the sets, whose error follows from the delta method. That takes the sets
    for independent, and so overstates it for those of a Sobol sequence. The total effect is a mean of squares, which
    is skewed, so its interval is symmetric in the logarithm.
    """
    sets, size = outputs.shape
    if sets < FEWEST_SETS or not np.ptp(outputs[:, :2]) > 0:
        return SobolIndices(*np.full((6, size - 2), np.nan))
    centred = (outputs - outputs[:, :2].mean()).T
    a, b, mixed = centred[0], centred[1], centred[2:]
    variance = (a**2 + b**2) / 2

    def share_and_margin(terms: Array) -> tuple[Array, Array]:
        share = terms.mean(axis=1) / variance.mean()
        influence = (terms - share[:, None] * variance) / variance.mean()
        return share, stdtrit(sets - 1, 0.975) * influence.std(axis=1, ddof=1) / np.sqrt(sets)

    first, first_margin = share_and_margin(b * (mixed - a))
    total, total_margin = share_and_margin((mixed - a) ** 2 / 2)
    factor = np.exp(total_margin / np.where(total > 0, total, 1))
    found = [first, first - first_margin, first + first_margin, total, total / factor, total * factor]
    return SobolIndices(*np.clip(found, 0, 1))
