"""What a scenario changes, from the same members and sites under it and under a baseline.

The scenarios of a sweep share their draws, so most of what makes either of them uncertain drops out of the difference.
"""

import warnings
from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr

from soilens.analysis.area_means import range_over_members
from soilens.analysis.columns import By, axes_of, is_ensemble, per_column, reduce_by, weights_of
from soilens.analysis.layouts import difference_table, shown_as
from soilens.analysis.pressure_head import stored_name
from soilens.analysis.statistics import exceedance, statistics
from soilens.analysis.undefined import beyond_of
from soilens.arrays import Array
from soilens.column.solution import Status
from soilens.declaration import require
from soilens.display.cells import scenario_name
from soilens.errors import InputError, InputWarning, suggest

_ROUNDING = 1e-9  # a difference below this share of the values is none
_LEAST_COVER = 0.5  # of the area; a member with less of it in pairs says too little of the whole
_WHICH = "/which"  # a dimension for two questions in one pass, with a name that no axis can have


def difference(
    results: xr.Dataset, variable: str, baseline: Any = None, by: By = "watershed", *, threshold: float = 0.0
) -> xr.Dataset:
    """How much each scenario of a sweep changes a variable from a baseline, column by column, lazily.

    A *pair* is one member at one site under both. It is left out if either was not solved, or has no value.

    Parameters
    ----------
    results, variable, by
        As for `soilens.statistics`.
    baseline
        The scenario to compare with, as labels by axis, such as ``{"roots_depth": 30}``; or just its label. Along an
        axis that is not named, each scenario is compared with the baseline that has its own label. By default it is
        the first scenario.
    threshold
        The size, in the variable's units, that a change must exceed to count for the chances. With 0, a change that is
        as small as the solver's own error counts too.

    Returns
    -------
    xarray.Dataset
        Along the sweep's axes, each scenario less the baseline, in the variable's units: the area-weighted ``mean``
        and its standard error ``mc_error``; ``sd``, the spread of single pairs; and ``sd_of_mean``, ``q05`` and
        ``q95``, the spread and the range of the area's mean difference among members. ``chance_of_increase`` and
        ``chance_of_decrease`` are the shares (0 to 1) of the members in which that is above and below 0, and
        ``chance_low`` to ``chance_high`` is the 95% confidence interval of the first. ``baseline`` is the baseline's
        mean over the same pairs. ``solved``, ``failed``, ``not_run`` and ``undefined`` count pairs.

    Examples
    --------
    >>> soilens.difference(results, "total_drainage", baseline={"roots_depth": 30}).to_dataframe()
    """
    if not is_ensemble(results):
        raise InputError("this needs an ensemble with its status and member dimension, as soilens.open gives it")
    require(0 <= threshold < np.inf, "threshold", threshold, "0 or more")
    variable = stored_name(results, variable)
    positions = _baseline_positions(results, baseline)
    pairs = _pairs(results, variable, positions)

    def reducer(group: xr.Dataset, pooled: list[str]) -> xr.Dataset:
        within: By = "watershed" if "site" in pooled else "site"
        both = statistics(group.assign(both=group[["change", "baseline"]].to_dataarray(_WHICH)), "both", within)
        found = both[["mean", "mc_error", "sd", "sd_of_mean", "undefined"]].sel({_WHICH: "change"}, drop=True)
        found["baseline"] = both["mean"].sel({_WHICH: "baseline"}, drop=True)
        return found.drop_attrs(deep=False).assign(_among_members(_area_means(group, pooled), threshold))

    found = reduce_by(pairs, by, reducer).assign_attrs(results[variable].attrs)
    if beyond := beyond_of(results, variable):
        lacking = (pairs.status == Status.SOLVED) & pairs.change.isnull()
        if lacking.any():
            problem = f"{variable} is undefined in some pairs, where {beyond}"
            warnings.warn(f"{problem}. They are left out, and may be those that change most", InputWarning, 2)
    labels = [results[axis].values[at] for axis, at in positions.items()]
    return shown_as(difference_table, found, results, variable, f"The baseline is {scenario_name(positions, labels)}.")


def _baseline_positions(results: xr.Dataset, baseline: Any) -> dict[str, int]:
    """The baseline's position along each axis that it names."""
    axes = axes_of(results)
    if not axes:
        raise InputError("a difference needs the results of a study with a [sweep], with at least one of its axes")
    if baseline is None:
        return dict.fromkeys(axes, 0)
    if not isinstance(baseline, Mapping):
        having = axes if len(axes) == 1 else [axis for axis in axes if baseline in results[axis].values.tolist()]
        if len(having) != 1:
            raise InputError(f"baseline must name its axis, as in {{{axes[0]!r}: {baseline!r}}}; the axes are {axes}")
        baseline = {having[0]: baseline}
    if not baseline:
        raise InputError(f"baseline must name one of the axes {axes}")
    positions = {}
    for axis, label in baseline.items():
        if axis not in axes:
            raise InputError(f"baseline: the sweep has no axis '{axis}'. {suggest(str(axis), axes)}")
        labels = results[axis].values.tolist()
        if label not in labels:
            raise InputError(f"baseline: {axis} has no {label!r}; it has {', '.join(map(repr, labels[:30]))}")
        positions[axis] = labels.index(label)
    return positions


def _pairs(results: xr.Dataset, variable: str, baseline: Mapping[str, int]) -> xr.Dataset:
    """An ensemble of pairs, with their ``change``, their ``baseline`` value, and the worse of their two statuses."""
    values = per_column(results, variable)
    if "elapsed" in values.coords:  # scenarios that differ in their times can be compared only at those in common
        values = values.where(values.elapsed == values.elapsed.isel(baseline, drop=True))
    before = values.isel(baseline).reset_coords(drop=True).variable
    change = values - before
    change = change.where(~(abs(change) <= _ROUNDING * abs(before)), 0)
    own, of_baseline = results.status.compute(), results.status.isel(baseline).compute().variable
    worse = np.maximum(own, of_baseline)
    status = xr.where(worse > Status.SOLVED, worse, np.minimum(own, of_baseline))
    arrays = {"status": status, "change": change, "baseline": before + 0 * change}
    return xr.Dataset(arrays, results.status.coords, results.attrs)


def _area_means(pairs: xr.Dataset, pooled: list[str]) -> xr.DataArray:
    """Each member's mean change over the ``pooled`` sites.

    A member that lacks some sites is measured by how far the others lie from their own means, so that it does not
    seem to differ by as much as those sites do.
    """
    change = per_column(pairs, "change")
    if "site" not in pooled:
        return change
    present = change.notnull()
    count = present.sum("member")
    site_means = change.sum("member") / count.clip(min=1)
    areas = weights_of(pairs) * count
    whole = areas.sum("site").where(lambda area: area > 0)
    covered = (areas * present).sum("site").where(lambda area: area >= (_LEAST_COVER - 1e-9) * whole)
    mean = (areas * site_means).sum("site") / whole + (areas * (change - site_means)).sum("site") / covered
    # Where nothing changes in a member, rounding in those sums must not make it seem to.
    return mean.where((change.fillna(0) != 0).any("site") | mean.isnull(), 0)


def _among_members(means: xr.DataArray, threshold: float) -> dict[str, xr.DataArray]:
    """The range of the members' mean changes, and the chances of their signs."""
    solved = xr.DataArray(np.full(means.sizes["member"], Status.SOLVED), {"member": means["member"]})
    members = xr.Dataset({"status": solved, "signed": means * xr.DataArray([1, -1], dims=_WHICH)})
    chances = exceedance(members.drop_vars("area", errors="ignore"), "signed", [threshold], "site")
    chances = chances.isel(threshold=0, drop=True)
    up, down = chances.isel({_WHICH: 0}), chances.isel({_WHICH: 1})
    ends = xr.apply_ufunc(
        _range,
        means,
        input_core_dims=[["member"]],
        output_core_dims=[[], []],
        output_dtypes=[float, float],
        dask="parallelized",
        dask_gufunc_kwargs={"allow_rechunk": True},
        keep_attrs=False,
    )
    return {
        "q05": ends[0],
        "q95": ends[1],
        "chance_of_increase": up.probability,
        "chance_low": up.low,
        "chance_high": up.high,
        "chance_of_decrease": down.probability,
    }


def _range(values: Array) -> tuple[Array, Array]:
    """The 5% and the 95% quantile along the last axis."""
    low, high = range_over_members(np.moveaxis(values, -1, 0))
    return low, high
