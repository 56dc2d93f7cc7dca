"""Pick from an ensemble what a figure can show: a few scenarios, a bounded sample of columns, and its variables."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
import xarray as xr

from soilens.analysis.columns import axes_of
from soilens.analysis.thinning import evenly_spaced
from soilens.arrays import Array
from soilens.errors import InputError, suggest
from soilens.report.shown import ShownVariable
from soilens.report.wording import format_coordinate

GROUPS = {"site_class": ("class", "classes"), "site_land_use": ("land use", "land uses")}
"""For each coordinate that sorts the sites into groups, what one and what several of those are called."""
OVERLAID_SCENARIOS = 6
"""The most that one figure draws over each other."""


def count_scenarios(results: xr.Dataset) -> int:
    """The number of scenarios, which is 1 without a sweep."""
    return math.prod(results.sizes[axis] for axis in axes_of(results))


def count_groups(results: xr.Dataset, coordinate: str) -> int:
    """The number of classes or of land uses, which is 1 where there are none."""
    return len(set(results[coordinate].values)) if coordinate in results.coords else 1


def is_placed(results: xr.Dataset) -> bool:
    """Whether there are sites with coordinates, which a map needs."""
    return "site" in results.dims and "x" in results.coords and "y" in results.coords


def scenarios_of(
    results: xr.Dataset, most: int, axes: Sequence[str] | None = None
) -> tuple[dict[str, xr.Dataset], str]:
    """At most so many scenarios by label, evenly spread over the sweep's ``axes``, and a remark if there are more."""
    if axes is None:
        axes = axes_of(results)
    shape = [results.sizes[axis] for axis in axes]
    count = math.prod(shape)
    chosen = {}
    for position in evenly_spaced(count, most):
        scenario = results.isel(dict(zip(axes, np.unravel_index(position, shape), strict=True)))
        chosen[scenario_label(scenario, axes)] = scenario
    return chosen, f"{len(chosen)} of {count:,} scenarios." if len(chosen) < count else ""


def keywords_of_scenarios(results: xr.Dataset, most: int) -> list[dict[str, Any]]:
    """For each of the `scenarios_of` the results, the keywords with which `soilens.plot` selects it."""
    scenarios, _ = scenarios_of(results[["status"]], most)
    return [{axis: scenario[axis].item() for axis in axes_of(results)} for scenario in scenarios.values()]


def scenario_label(scenario: xr.Dataset, axes: Sequence[str]) -> str:
    """The name of a scenario that was selected along these axes."""
    return describe_scenario(axes, [scenario[axis].item() for axis in axes])


def describe_scenario(axes: Sequence[str], values: Sequence[object]) -> str:
    """The name of the scenario with these values along the axes."""
    return ", ".join(map(_describe_value, axes, values))


def _describe_value(axis: str, value: object) -> str:
    """A named scenario speaks for itself, and a swept number or switch needs its axis."""
    return (
        value if isinstance(value, str) and value not in ("True", "False") else f"{axis} = {format_coordinate(value)}"
    )


def first_scenario(results: xr.Dataset) -> tuple[xr.Dataset, str]:
    """The first scenario, for a figure that has room for one, and a remark that names it if there are others."""
    scenarios, _ = scenarios_of(results, 1)
    label, scenario = scenarios.popitem()
    return scenario, f"For {label}." if count_scenarios(results) > 1 else ""


def by_member_and_site(values: xr.DataArray, *inner: str) -> Array:
    """A scenario's values as a plain array [member, site, *inner], with one site where there is none."""
    if "site" not in values.dims:
        values = values.expand_dims("site")
    return values.transpose("member", "site", *inner).values


def stored_array(results: xr.Dataset, name: str) -> xr.DataArray:
    """A variable's array, or that of its mean in a store that keeps only statistics of it."""
    return results[name if name in results else f"{name}_mean"]


def shown_variable(results: xr.Dataset, name: str) -> ShownVariable:
    """The labels and rank of one of the results' variables."""
    return ShownVariable.of(name, stored_array(results, name).attrs)


def variables_of(results: xr.Dataset) -> dict[str, set[str]]:
    """Each variable that can be drawn, most wanted first, with its axes beyond a column's, such as time.

    A variable of which only statistics are stored is listed under its own name: ``theta`` for ``theta_mean``.
    """
    inner_dims = {}
    for key, array in results.data_vars.items():
        name = str(key)
        dims = {str(dim) for dim in array.dims if dim not in results.status.dims}
        if "member" in array.dims and name != "status":
            inner_dims[name] = dims
        elif name.endswith("_mean"):
            inner_dims[name.removesuffix("_mean")] = dims
    in_order = sorted(inner_dims, key=lambda name: shown_variable(results, name).rank)
    return {name: inner_dims[name] for name in in_order}


def chosen_variable(figure: str, variable: str | None, drawable: list[str]) -> str:
    """The variable that was asked for, or else the first of which the figure can be drawn."""
    if not drawable:
        raise InputError(f"these results have nothing to draw a {figure} of")
    if variable is None:
        return drawable[0]
    if variable not in drawable:
        raise InputError(f"there is no {figure} of '{variable}'. {suggest(variable, drawable)}")
    return variable


def results_along(results: xr.Dataset, *dims: str) -> list[str]:
    """The variables with just these axes beyond a column's, without parameters and diagnostics."""
    return [
        name
        for name, inner in variables_of(results).items()
        if inner == set(dims) and shown_variable(results, name).is_result
    ]
