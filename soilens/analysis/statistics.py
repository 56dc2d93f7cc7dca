"""Area-weighted statistics over the members and sites of an ensemble.

Each result counts the ``solved``, ``failed`` and ``not_run`` columns. Monte Carlo errors are standard errors that take
members as independent, which overstates them for Latin hypercube and Sobol samples.
"""

import math
from collections.abc import Sequence

import numpy as np
import xarray as xr

from soilens.analysis.columns import By, per_column, reduce_by, slabs, weights_of
from soilens.arrays import Array
from soilens.declaration import require

_SLAB_VALUES = 2**25


def statistics(results: xr.Dataset, variable: str, by: By = "watershed") -> xr.Dataset:
    """The mean and spread of a variable, lazily and in one pass over the store.

    Returns
    -------
    mean, mc_error
        The mean, and its standard error from the finite number of members.
    sd
        The spread of single columns.
    sd_of_mean
        The spread of the area mean among members: how uncertain the group as a whole is.
    """

    def reducer(group: xr.Dataset, pooled: list[str]) -> xr.Dataset:
        return _moments(per_column(group, variable), weights_of(group), pooled)

    return reduce_by(results, by, reducer).assign_attrs(results[variable].attrs)


def exceedance(results: xr.Dataset, variable: str, thresholds: Sequence[float], by: By = "watershed") -> xr.Dataset:
    """The ``probability`` that a variable is above each threshold, with its ``mc_error``, lazily."""
    levels = xr.DataArray(np.atleast_1d(thresholds), coords={"threshold": np.atleast_1d(thresholds)})

    def reducer(group: xr.Dataset, pooled: list[str]) -> xr.Dataset:
        values = per_column(group, variable)
        above = _moments((values > levels).where(values.notnull()), weights_of(group), pooled)
        return above[["mean", "mc_error"]].rename(mean="probability")

    return reduce_by(results, by, reducer)


def quantiles(
    results: xr.Dataset, variable: str, probabilities: Sequence[float] = (0.05, 0.5, 0.95), by: By = "watershed"
) -> xr.Dataset:
    """The ``value`` of each quantile and its ``mc_error``.

    They are exact, and so are computed at once: a slab of the store at a time, of at least one value per column.
    """
    levels = np.atleast_1d(np.asarray(probabilities, float))
    require((levels >= 0) & (levels <= 1), "probabilities", levels, "from 0 to 1")

    def reducer(group: xr.Dataset, pooled: list[str]) -> xr.Dataset:
        values = per_column(group, variable).transpose(..., *pooled)
        weights = weights_of(group).broadcast_like(values).transpose(*values.dims)
        kept = values.shape[: -len(pooled)]
        found = np.empty((*kept, 2, len(levels)))
        for slab in slabs(kept, _SLAB_VALUES // math.prod(values.shape[len(kept) :])):
            data, weight = values[slab].values, weights[slab].values
            for cell in np.ndindex(data.shape[: len(kept)]):
                found[slab][cell] = weighted_quantiles(data[cell], weight[cell], levels)
        dims = (*values.dims[: len(kept)], "quantile")
        coords = {name: c for name, c in values.coords.items() if set(c.dims) <= set(dims)} | {"quantile": levels}
        return xr.Dataset({"value": (dims, found[..., 0, :]), "mc_error": (dims, found[..., 1, :])}, coords)

    return reduce_by(results, by, reducer).assign_attrs(results[variable].attrs)


def weighted_quantiles(values: Array, weights: Array, levels: Array) -> Array:
    """Quantiles of [member, ...] and their standard errors, by Woodruff's (1952) inversion of the share below."""
    weights = np.where(np.isnan(values), 0.0, weights)
    total, members = weights.sum(), len(values)
    if not total > 0:
        return np.full((2, len(levels)), np.nan)
    order = np.argsort(values, axis=None)[: np.count_nonzero(weights)]
    ranked, below = values.ravel()[order], weights.ravel()[order]
    below = (np.cumsum(below) - below / 2) / total
    found = np.interp(levels, below, ranked)
    if members < 2:
        return np.array([found, np.full(len(levels), np.nan)])
    by_member = (
        (weights * ((values <= q) - p)).reshape(members, -1).sum(axis=1) for q, p in zip(found, levels, strict=True)
    )
    error = np.array([np.sqrt(np.sum(part**2) * members / (members - 1)) / total for part in by_member])
    return np.array([found, (np.interp(levels + error, below, ranked) - np.interp(levels - error, below, ranked)) / 2])


def _moments(values: xr.DataArray, weights: xr.DataArray, pooled: list[str]) -> xr.Dataset:
    # Sums about one column's value keep their digits and, unlike sums about the mean, need no second pass.
    origin = values.isel(dict.fromkeys(pooled, 0), drop=True).fillna(0)
    weights, shifted = values.notnull() * weights, (values - origin).fillna(0)
    amount, weight = ((part.sum("site") if "site" in pooled else part) for part in (weights * shifted, weights))
    total = weight.sum("member")
    total = total.where(total > 0)
    mean = amount.sum("member") / total
    freedom = 1 - (weights**2).sum(pooled) / total**2
    variance = ((weights * shifted**2).sum(pooled) / total - mean**2) / freedom.where(freedom > 1e-12)
    members = (weight > 0).sum("member")
    residuals = (
        (amount**2).sum("member") - 2 * mean * (amount * weight).sum("member") + mean**2 * (weight**2).sum("member")
    )
    error = (residuals.clip(min=0) * members / (members - 1).where(members > 1)) ** 0.5 / total
    found = {
        "mean": mean + origin,
        "mc_error": error,
        "sd": variance.clip(min=0) ** 0.5,
        "sd_of_mean": error * members**0.5,
    }
    return xr.Dataset({name: array.drop_attrs(deep=False) for name, array in found.items()})
