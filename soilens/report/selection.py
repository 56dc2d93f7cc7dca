"""Pick from an ensemble what a figure can show: a few scenarios, and a bounded sample of columns."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import xarray as xr

from soilens.analysis.influence import varied_parameters
from soilens.arrays import Array
from soilens.column.solution import Status
from soilens.report.charts import DIAGNOSTICS, label_of, of_members, rank
from soilens.report.reductions import scattered, spaced


def axes_of(results: xr.Dataset) -> list[str]:
    return [str(dim) for dim in results.status.dims if dim not in ("member", "site")]


def scenarios_of(
    results: xr.Dataset, most: int, axes: Sequence[str] | None = None
) -> tuple[dict[str, xr.Dataset], str]:
    """Scenarios by label, evenly spread over the sweep, and a remark if there are more."""
    axes = axes_of(results) if axes is None else axes
    shape = [results.sizes[axis] for axis in axes]
    chosen = {}
    for position in spaced(math.prod(shape), most):
        scenario = results.isel(dict(zip(axes, np.unravel_index(position, shape), strict=True)))
        values = {axis: scenario[axis].item() for axis in axes}
        words = (value if isinstance(value, str) else f"{axis} = {label_of(value)}" for axis, value in values.items())
        chosen[", ".join(words)] = scenario
    return chosen, f"{len(chosen)} of {math.prod(shape):,} scenarios." * (len(chosen) < math.prod(shape))


def sample_of(scenario: xr.Dataset, columns: int) -> tuple[xr.Dataset, str]:
    """At most this many columns, and a remark if solved ones were left out.

    Members are drawn independently, so the first are as fair as any, and lie in the fewest chunks.
    """
    solved = (scenario.status == Status.SOLVED).compute()
    if solved.size <= columns or not solved.any():
        return scenario.isel(member=slice(None if solved.any() else 1)), ""
    sample, sites = scenario, 1
    if "site" in scenario.dims:
        usable = np.flatnonzero(solved.any("member").values)
        sample = scenario.isel(site=usable[scattered(len(usable), columns)])
        sites = sample.sizes["site"]
    members = np.flatnonzero(by_site(sample.status == Status.SOLVED).any(axis=1))
    sample = sample.isel(member=members[: max(columns // sites, 1)])
    taken, everything = int((sample.status == Status.SOLVED).sum()), int(solved.sum())
    return sample, f"From a sample of {taken:,} of {everything:,} solved columns." * (taken < everything)


def by_site(values: xr.DataArray, *inner: str) -> Array:
    """As [member, site, *inner], with one site where there is none."""
    return (values if "site" in values.dims else values.expand_dims("site")).transpose("member", "site", *inner).values


def variables_of(results: xr.Dataset) -> dict[str, set[str]]:
    """What can be drawn, most wanted first, with its axes beyond a column's. ``theta_mean`` is ``theta``."""
    found = {}
    for name, array in results.data_vars.items():
        if name != "status" and ("member" in array.dims or str(name).endswith("_mean")):
            key = str(name) if "member" in array.dims else str(name).removesuffix("_mean")
            found[key] = set(map(str, array.dims)) - set(map(str, results.status.dims))
    return dict(sorted(found.items(), key=lambda item: rank(item[0], attrs_of(results, item[0]))))


def results_of(results: xr.Dataset, *dims: str) -> list[str]:
    """The variables with just these further axes, without parameters and diagnostics."""
    others = {*DIAGNOSTICS, *varied_parameters(results)}
    return [name for name, inner in variables_of(results).items() if inner == set(dims) and name not in others]


def attrs_of(results: xr.Dataset, variable: str) -> Mapping[str, Any]:
    return results[variable].attrs if variable in results else of_members(results[f"{variable}_mean"].attrs)
