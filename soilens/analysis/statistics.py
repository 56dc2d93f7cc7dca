"""Area-weighted statistics over the members and sites of an ensemble.

Each result counts the ``solved``, ``failed`` and ``not_run`` columns, and those of the solved that are ``undefined``.
Monte Carlo errors are standard errors that take members as independent, and not the sites of a member. That overstates
them for Latin hypercube and Sobol samples. In a Saltelli design they take only its sets of members as independent.
"""

import math
from collections.abc import Callable, Sequence

import numpy as np
import pandas as pd
import xarray as xr

from soilens.analysis.columns import By, per_column, reduce_by, slabs, weights_of
from soilens.analysis.intervals import effective_count, lowest_share
from soilens.analysis.layouts import exceedance_table, quantiles_table, shown_as, statistics_table
from soilens.analysis.limits import limit_of, lowest_limit, warn_if_past_limit
from soilens.analysis.pressure_head import stored_name
from soilens.analysis.sets import sets_of, summed_by_set
from soilens.analysis.undefined import beyond_of, count_undefined, with_beyond_as_infinite
from soilens.analysis.weighted import error_of_mean, unbiased_sd, weighted_quantiles
from soilens.arrays import Array
from soilens.column.solution import Status
from soilens.declaration import require
from soilens.errors import InputError

_SLAB_VALUES = 2**25


def statistics(results: xr.Dataset, variable: str, by: By = "watershed") -> xr.Dataset:
    """The area-weighted mean and spread of a variable, lazily and in one pass over the store.

    Parameters
    ----------
    results
        An ensemble, as `soilens.open` or `soilens.run` returns it.
    variable
        A result or a varied parameter. Its times and depths, and the axes of a sweep, are kept.
        ``"pressure_head"`` is another name for ``"head"``.
    by
        Pool the columns of the whole ``"watershed"``, of each ``"class"`` or ``"land_use"``, or of each ``"site"``.

    Returns
    -------
    xarray.Dataset
        In the variable's units: the ``mean``; its standard error from the finite number of members, ``mc_error``;
        the spread of single columns, ``sd``; and the spread of the area mean among members, ``sd_of_mean``, which
        says how uncertain the group as a whole is. ``solved``, ``failed`` and ``not_run`` count the columns.
        ``undefined`` counts the solved ones that have no value and are left out. Where those are water tables below
        the column, or soils that never pond, the mean and sd are too low; `quantiles` and `exceedance` are not.

    Examples
    --------
    >>> soilens.statistics(results, "total_drainage", by="class")["mean"].compute()
    """
    variable = stored_name(results, variable)

    def reducer(group: xr.Dataset, pooled: list[str]) -> xr.Dataset:
        found = _moments(per_column(group, variable), group, pooled).drop_vars("members")
        return found.assign(undefined=count_undefined(group, variable, pooled))

    found = reduce_by(results, by, reducer).assign_attrs(results[variable].attrs)
    if beyond := beyond_of(results, variable):
        found.attrs["comment"] = f"The mean and sd leave out the undefined columns, where {beyond}, and so are too low."
    return shown_as(statistics_table, found, results, variable)


def exceedance(results: xr.Dataset, variable: str, thresholds: Sequence[float], by: By = "watershed") -> xr.Dataset:
    """The area-weighted probability that a variable is above each of some thresholds, lazily.

    Parameters
    ----------
    results, variable, by
        As for `statistics`.
    thresholds
        In the variable's units.

    Returns
    -------
    xarray.Dataset
        The ``probability`` (0 to 1) and its ``mc_error`` along ``threshold``, and the counts of columns.
        ``low`` and ``high`` are its 95% confidence interval, which unlike the error holds for a rare event too.
        A water table below the column, or the ponding time of a soil that never ponds, is above every threshold. So
        for a threshold deeper than the column or later than the run, the probability is only an upper bound, and comes
        with a warning.
    """
    variable = stored_name(results, variable)
    given = np.atleast_1d(thresholds)
    if given.dtype.kind not in "fiu" or np.isnan(given).any():
        raise InputError(f"thresholds must be numbers in the variable's units, not {thresholds!r}")
    levels = xr.DataArray(given, coords={"threshold": given})

    def reducer(group: xr.Dataset, pooled: list[str]) -> xr.Dataset:
        values = with_beyond_as_infinite(group, variable)
        is_above = (values > levels).where(values.notnull())
        moments = _moments(is_above, group, pooled)
        share, error = moments["mean"], moments.mc_error
        count = _cell_by_cell(effective_count, share, error, moments.members)
        return xr.Dataset(
            {
                "probability": share,
                "mc_error": error,
                "low": _cell_by_cell(lowest_share, share, count),
                "high": 1 - _cell_by_cell(lowest_share, 1 - share, count),
                "undefined": count_undefined(group, variable, pooled),
            }
        )

    found = reduce_by(results, by, reducer)
    # The limits alone are quick to read, and mostly settle it.
    if beyond_of(results, variable) and (levels > limit_of(results, variable).min()).any():
        warn_if_past_limit(
            results, variable, levels, _lowest_limits(results, variable, by), "the probability for a threshold"
        )
    return shown_as(exceedance_table, found, results, variable)


def quantiles(
    results: xr.Dataset, variable: str, probabilities: Sequence[float] = (0.05, 0.5, 0.95), by: By = "watershed"
) -> xr.Dataset:
    """The area-weighted quantiles of a variable.

    They are exact, and so are computed at once: a slab of the store at a time, of at least one value per column.

    Parameters
    ----------
    results, variable, by
        As for `statistics`.
    probabilities
        From 0 to 1.

    Returns
    -------
    xarray.Dataset
        The ``value`` and its ``mc_error`` along ``quantile``, in the variable's units, and the counts of columns.
        ``low`` and ``high`` are its 95% confidence interval. Where the members are too few for so extreme a quantile,
        one end is infinite, and the error may be NaN.
        A quantile that falls among water tables below the column, or among soils that never pond, is ``inf``.
        Where columns differ in depth, one that is deeper than such a column is only an upper bound, with a warning.
    """
    variable = stored_name(results, variable)
    levels = np.atleast_1d(np.asarray(probabilities, float))
    require((levels >= 0) & (levels <= 1), "probabilities", levels, "from 0 to 1")
    found = _quantiles_by(results, variable, levels, by)
    if beyond_of(results, variable) and found.undefined.any():
        warn_if_past_limit(results, variable, found.value, _lowest_limits(results, variable, by), "a quantile")
    return shown_as(quantiles_table, found, results, variable)


def middle_90_percent(results: xr.Dataset, variable: str, by: By = "watershed") -> tuple[xr.DataArray, xr.DataArray]:
    """The 5% and the 95% quantile of a variable, as `quantiles` gives them."""
    found = _quantiles_by(results, variable, np.array([0.05, 0.95]), by).value
    return found.isel(quantile=0, drop=True), found.isel(quantile=1, drop=True)


def _lowest_limits(results: xr.Dataset, variable: str, by: By) -> xr.DataArray:
    """The `lowest_limit` of each group."""

    def reducer(group: xr.Dataset, pooled: list[str]) -> xr.Dataset:
        return xr.Dataset({"limit": lowest_limit(group, variable, pooled)})

    return reduce_by(results, by, reducer)["limit"]


def _quantiles_by(results: xr.Dataset, variable: str, levels: Array, by: By) -> xr.Dataset:
    """What `quantiles` returns, without its warning."""

    def reducer(group: xr.Dataset, pooled: list[str]) -> xr.Dataset:
        found = _quantiles(with_beyond_as_infinite(group, variable), weights_of(group), pooled, levels)
        return found.assign(undefined=count_undefined(group, variable, pooled))

    return reduce_by(results, by, reducer).assign_attrs(results[variable].attrs)


def _quantiles(values: xr.DataArray, weights: xr.DataArray, pooled: list[str], levels: Array) -> xr.Dataset:
    """The quantiles over the ``pooled`` dimensions, for each cell of the others."""
    values = values.transpose(..., *pooled)
    weights = weights.broadcast_like(values).transpose(*values.dims)
    kept = values.ndim - len(pooled)
    kept_shape = values.shape[:kept]
    columns = math.prod(values.shape[kept:])
    sets = sets_of(values)
    found = np.empty((*kept_shape, 4, len(levels)))
    for slab in slabs(kept_shape, _SLAB_VALUES // columns):
        slab_values = values[slab].values
        slab_weights = weights[slab].values
        for cell in np.ndindex(slab_values.shape[:kept]):
            found[slab][cell] = weighted_quantiles(slab_values[cell], slab_weights[cell], levels, sets)
    dims = (*values.dims[:kept], "quantile")
    coords = {name: labels for name, labels in values.coords.items() if set(labels.dims) <= set(dims)}
    arrays = {name: (dims, found[..., at, :]) for at, name in enumerate(("value", "mc_error", "low", "high"))}
    return xr.Dataset(arrays, coords | {"quantile": pd.Index(levels)})  # of an array, xarray imports pint


def _moments(values: xr.DataArray, group: xr.Dataset, pooled: list[str]) -> xr.Dataset:
    """The mean, its error and the spreads of a group's values over the ``pooled`` dimensions."""
    # Sums about one column's value keep their digits and, unlike sums about the mean, need no second pass.
    origin = values.isel(dict.fromkeys(pooled, 0), drop=True).fillna(0)
    shifted = (values - origin).fillna(0)
    weights = values.notnull() * weights_of(group)

    member_amount = weights * shifted
    member_weight = weights
    if "site" in pooled:
        member_amount = member_amount.sum("site")
        member_weight = member_weight.sum("site")
    total = member_weight.sum("member")
    total = total.where(total > 0)
    mean = member_amount.sum("member") / total

    mean_square = (weights * shifted**2).sum(pooled) / total - mean**2
    has_value = member_weight > 0
    members = has_value.sum("member")
    if "site" in pooled:
        solved = (group.status == Status.SOLVED).compute()
        member_amount = _with_gaps_filled(member_amount, weights * shifted, solved)
        member_weight = _with_gaps_filled(member_weight, weights, solved)
    error = _error_of_mean(mean, members, total, member_amount, member_weight)
    sd_of_mean = error * members**0.5
    if (sets := sets_of(group)) is not None:
        members = (summed_by_set(has_value, sets) > 0).sum("member")
        error = _error_of_mean(
            mean, members, total, summed_by_set(member_amount, sets), summed_by_set(member_weight, sets)
        )
    found = {
        "mean": mean + origin,
        "mc_error": error,
        "sd": _cell_by_cell(unbiased_sd, mean_square, total, (weights**2).sum(pooled)),
        "sd_of_mean": sd_of_mean,
        "members": members,
    }
    return xr.Dataset({name: array.drop_attrs(deep=False) for name, array in found.items()})


def _error_of_mean(
    mean: xr.DataArray, count: xr.DataArray, total: xr.DataArray, amounts: xr.DataArray, weights: xr.DataArray
) -> xr.DataArray:
    """`error_of_mean` from the amount and weight of each of so many independent parts along ``member``."""
    sums = [products.sum("member") for products in (amounts**2, amounts * weights, weights**2)]
    return _cell_by_cell(error_of_mean, mean, count, total, *sums)


def _with_gaps_filled(by_member: xr.DataArray, terms: xr.DataArray, solved: xr.DataArray) -> xr.DataArray:
    """Each member's sum of its sites' ``terms``, with a site's mean where it is not solved. `SiteMeans` says why."""
    is_run = solved.any("site")
    can_fill = (solved.sum("member") != 1).all("site")
    has_gap = (can_fill & is_run & ~solved).any([dim for dim in solved.dims if dim != "site"])
    if not has_gap.any():
        return by_member
    sites = {"site": np.flatnonzero(has_gap.values)}
    solved = solved.isel(sites)
    count = solved.sum("member")
    surplus = can_fill * (solved - is_run * count / is_run.sum("member").clip(min=1))
    return by_member - (terms.isel(sites).sum("member") / count.clip(min=1) * surplus).sum("site")


def _cell_by_cell(formula: Callable[..., Array], *arguments: xr.DataArray) -> xr.DataArray:
    """Apply a formula for plain arrays to labelled ones. What is lazy stays lazy."""
    return xr.apply_ufunc(formula, *arguments, dask="allowed", keep_attrs=True)
