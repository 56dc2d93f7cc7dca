"""How well predictions match readings, for many groups of readings at once."""

import numpy as np

from soilens.analysis.weighted import ratio
from soilens.arrays import Array, Index

FEWEST = 3
"""Values from which an efficiency or a correlation is given."""
_ROUNDING = 1e-9  # a series whose sd is under this share of its mean is constant


def kling_gupta(r: Array, sd_ratio: Array, mean_ratio: Array) -> Array:
    """The efficiency of Gupta et al. (2009), from Pearson's ``r`` and the prediction's sd and mean over the readings'.

    It is 1 for a perfect match. A constant prediction has no ``r``, which is then taken as 0.
    """
    return 1 - np.sqrt((np.nan_to_num(r) - 1) ** 2 + (sd_ratio - 1) ** 2 + (mean_ratio - 1) ** 2)


def means_by_group(values: Array, group: Index, groups: int) -> Array:
    """The mean of the values in each of so many ``groups``, which ``group`` numbers from 0. NaN for an empty one."""
    return ratio(np.bincount(group, values, groups).astype(float), np.bincount(group, minlength=groups))


def scores_by_group(predicted: Array, observed: Array, group: Index, groups: int) -> dict[str, Array]:
    """Each group's ``rmse`` and ``bias`` (predicted less observed), in the readings' unit, and its ``kge`` and ``nse``.

    The two efficiencies are NaN for a group with under `FEWEST` readings, or whose readings do not vary.
    """

    def mean_of(values: Array) -> Array:
        return means_by_group(values, group, groups)

    def sd_if_varying(deviations: Array, mean: Array) -> Array:
        sd = np.sqrt(mean_of(deviations**2))
        return np.where(sd > _ROUNDING * np.abs(mean), sd, 0.0)

    own_mean, mean = mean_of(predicted), mean_of(observed)
    own_deviations, deviations = predicted - own_mean[group], observed - mean[group]
    own_sd, sd = sd_if_varying(own_deviations, own_mean), sd_if_varying(deviations, mean)
    sd[(sd == 0) | (np.bincount(group, minlength=groups) < FEWEST)] = np.nan
    r = mean_of(own_deviations * deviations) / (np.where(own_sd > 0, own_sd, np.nan) * sd)
    squared_error = mean_of((predicted - observed) ** 2)
    return {
        "rmse": np.sqrt(squared_error),
        "bias": own_mean - mean,
        "kge": kling_gupta(r, own_sd / sd, own_mean / np.where(mean == 0, np.nan, mean)),
        "nse": 1 - squared_error / sd**2,
    }
