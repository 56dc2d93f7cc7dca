"""How well a series matches a gauge, and a series without skill to hold that against."""

import numpy as np

from soilens.analysis.skill import kling_gupta
from soilens.arrays import Array
from soilens.gauging.days import Days, Mask

_TWO_YEARS = 700  # days, with some gaps


def scores_of(simulated: Array, observed: Array) -> dict[str, Array]:
    """The scores of each series [..., step], over the steps that were observed. NaN where the gauge does not vary.

    ``nse`` is Nash and Sutcliffe's efficiency, ``kge`` that of Gupta et al. (2009), ``r`` Pearson's correlation, and
    ``bias`` the excess over the gauge in per cent. A constant series has no ``r``, and its ``kge`` takes that as 0.
    """
    known = ~np.isnan(observed)
    simulated, observed = simulated[..., known], observed[known]
    mean = observed.mean() or np.nan
    sd = observed.std() if _varies(observed) else np.nan
    own_mean, own_sd = simulated.mean(axis=-1), simulated.std(axis=-1)
    covariance = np.mean((simulated - own_mean[..., None]) * (observed - mean), axis=-1)
    r = covariance / (np.where(_varies(simulated), own_sd, np.nan) * sd)
    nse = 1 - np.mean((simulated - observed) ** 2, axis=-1) / sd**2
    kge = kling_gupta(r, own_sd / sd, own_mean / mean)
    return {"nse": nse, "kge": kge, "r": r, "bias": 100 * (own_mean / mean - 1)}


def _varies(series: Array) -> Array:
    """Whether each series varies by more than rounding."""
    return np.ptp(series, axis=-1) > 1e-9 * np.abs(series).max(axis=-1)


def baseline(days: Days, gauge: Array, known: Mask) -> tuple[Array, str]:
    """A forecast that knows only the gauge on the ``known`` days, in mm for each day, and what it is in words.

    It is the mean of each calendar month. From a single year that would be the gauge itself, so with under two years
    it is the plain mean.
    """
    mean = gauge[known].mean()
    if known.sum() < _TWO_YEARS:
        return np.full(len(days), mean), "the gauge's mean"
    month = days.astype("datetime64[M]").astype(np.int64) % 12
    counts = np.bincount(month[known], minlength=12)
    sums = np.bincount(month[known], gauge[known], minlength=12)
    return np.where(counts > 0, sums / np.maximum(counts, 1), mean)[month], "the gauge's mean for each calendar month"
