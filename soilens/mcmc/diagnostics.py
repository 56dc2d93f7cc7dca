"""Whether chains have converged. Arrays are [chain, draw, ...]."""

import numpy as np
from arviz_stats.base import array_stats

from soilens.arrays import Array

MAX_RHAT, MIN_ESS = 1.01, 400
"""Chains have converged if R-hat is under the first and the effective sample size over the second."""
MIN_DRAWS = 8
"""With fewer draws in a chain, nothing can be said."""


def rhat(draws: Array) -> Array:
    """The rank-normalised split R-hat of Vehtari et al. (2021). A single chain is cut in two."""
    if len(draws) == 1:
        half = draws.shape[1] // 2
        draws = draws[0, : 2 * half].reshape(2, half, *draws.shape[2:])
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.asarray(array_stats.rhat(draws, chain_axis=0, draw_axis=1))


def effective_size(draws: Array, method: str = "bulk") -> Array:
    """The effective sample size of all chains: for the ``bulk``, the ``mean``, or the ``tail`` (5% and 95%)."""
    tails = (0.05, 0.95) if method == "tail" else None
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.asarray(array_stats.ess(draws, chain_axis=0, draw_axis=1, method=method, prob=tails))


def geweke(draws: Array) -> Array:
    """For each chain, the mean of its first tenth less that of its last half, in standard errors (Geweke 1992).

    The standard errors take the autocorrelation from the last half, where the chain is most likely to have settled.
    """
    count = draws.shape[1]
    early = draws[:, : max(count // 10, 1)]
    late = draws[:, count // 2 :]
    squared_error = late.var(axis=1, ddof=1).mean(axis=0) * len(draws) / effective_size(late, "mean")
    with np.errstate(divide="ignore", invalid="ignore"):
        return (early.mean(axis=1) - late.mean(axis=1)) / np.sqrt(squared_error * (1 + late.shape[1] / early.shape[1]))
