"""The figures of an ensemble. Each takes its dataset, in which any sweep axes may be left, and a variable's name."""

from collections.abc import Callable
from dataclasses import replace
from typing import Literal

import numpy as np
import pandas as pd
import xarray as xr

from soilens.analysis.columns import By, per_column, weights_of
from soilens.analysis.influence import sensitivity, varied_parameters
from soilens.analysis.running_mean import RunningMean
from soilens.analysis.statistics import middle_90_percent, statistics
from soilens.analysis.thinning import evenly_spaced, scattered
from soilens.analysis.weighted import GroupMoments
from soilens.arrays import Array
from soilens.column.solution import Status
from soilens.errors import InputError
from soilens.report import builders
from soilens.report.builders import Along
from soilens.report.charts import Chart, Curve, Lines, Map, Positions, Ranges
from soilens.report.map_cells import MapCells
from soilens.report.selection import (
    axes_of,
    by_member_and_site,
    first_scenario,
    is_placed,
    sample_of,
    scenarios_of,
    shown_variable,
    stored_array,
)
from soilens.report.wording import (
    cut_remark,
    format_coordinate,
    format_units,
    join_sentences,
    sample_remark,
    thinning_remark,
    with_units,
)

# The most that one figure shows,
_MAP_SIDE = 500
_OVERLAID_SCENARIOS = 6
_ROWS = 24
_INPUTS = 12
_TIMES = 1000
# and the most that it reads.
_SAMPLE_VALUES = 4_000_000
_SAMPLE_COLUMNS = 100_000

_SPREAD_NOTE = "Mean, with the middle 90% of columns."


def fan(results: xr.Dataset, name: str) -> Lines:
    """A series and its spread over time, at the first depth unless one has been selected."""
    title = shown_variable(results, name).title
    if "depth" in stored_array(results, name).dims:
        title += f" at {format_coordinate(results.depth.values[0])} cm"
        results = results.isel(depth=0)
    return _series(results, name, "time", title)


def profile(results: xr.Dataset, name: str) -> Lines:
    """A variable and its spread down the column, at the end unless a time has been selected."""
    title = shown_variable(results, name).title
    if "time" in stored_array(results, name).dims:
        title += " at the end"
    return _series(results, name, "depth", title)


def histogram(results: xr.Dataset, name: str) -> Lines:
    """A variable's distribution over the columns, in each of a few scenarios."""
    scenarios, remark = scenarios_of(results, _OVERLAID_SCENARIOS)
    groups = {label: _columns(scenario, name) for label, scenario in scenarios.items()}
    return builders.histogram_chart(shown_variable(results, name), groups, remark, by_area="site" in results.dims)


def convergence(results: xr.Dataset, name: str) -> Lines:
    """A variable's mean as more and more members are counted."""
    scenario, remark = first_scenario(results)
    running = RunningMean()
    running.add(0, by_member_and_site(per_column(scenario, name)), np.atleast_1d(weights_of(scenario).values))
    return builders.running_mean_chart(shown_variable(results, name), running, remark)


def influence(results: xr.Dataset, name: str) -> Ranges:
    """The parameters that explain most of a variable's variance."""
    scenario, which_scenario = first_scenario(results)
    sample, sampled = sample_of(scenario, _SAMPLE_COLUMNS)
    found = sensitivity(sample[["status", name, *varied_parameters(sample)]].compute(), name)
    found = found.dropna("input").sortby("first_order", ascending=False).isel(input=slice(_INPUTS))
    signs = np.where(found.rank_correlation < 0, "−", "+")
    note = "The share that each parameter explains alone; + raises the result."
    return Ranges(
        title=f"{shown_variable(results, name).title}: what matters most",
        note=join_sentences(note, which_scenario, sampled),
        x_label="share of the variance (%)",
        labels=[f"{parameter} ({sign})" for parameter, sign in zip(found.input.values, signs, strict=True)],
        values=100 * found.first_order.values,
    )


def classes(results: xr.Dataset, name: str) -> Ranges:
    """A variable's mean and spread in each class."""
    if "site" not in results.dims:
        raise InputError("comparing classes needs results with several sites")
    variable = shown_variable(results, name)
    scenario, remark = first_scenario(results)
    spread = _spread(scenario, name, "class")
    shown = spread.isel(site_class=slice(_ROWS))
    return Ranges(
        title=f"{variable.title} by class",
        note=join_sentences(_SPREAD_NOTE, remark, cut_remark(_ROWS, spread.sizes["site_class"], "classes")),
        x_label=variable.axis_label,
        labels=[str(label) for label in shown.site_class.values],
        values=shown["mean"].values,
        low=shown.low.values,
        high=shown.high.values,
    )


def sweep(results: xr.Dataset, name: str) -> Lines | Ranges:
    """A variable's mean and spread against the sweep's longest numeric axis, or else in a row for each scenario."""
    axes = axes_of(results)
    if not axes:
        raise InputError("these results have no sweep")
    variable = shown_variable(results, name)
    title = f"{variable.title} across the sweep"
    spread = _spread(results, name, "watershed")
    note = _SPREAD_NOTE if (spread.high > spread.low).any() else ""
    numeric_axes = [axis for axis in axes if results[axis].dtype.kind in "fiu" and results.sizes[axis] > 1]
    if not numeric_axes:
        rows, remark = scenarios_of(spread, _ROWS, axes)
        return Ranges(
            title=title,
            note=join_sentences(note, remark),
            x_label=variable.axis_label,
            labels=list(rows),
            values=np.array([row["mean"].item() for row in rows.values()]),
            low=np.array([row.low.item() for row in rows.values()]),
            high=np.array([row.high.item() for row in rows.values()]),
        )

    x_axis = max(numeric_axes, key=lambda axis: results.sizes[axis])
    other_axes = [axis for axis in axes if axis != x_axis]
    lines, remark = scenarios_of(spread.sortby(x_axis), _OVERLAID_SCENARIOS, other_axes)
    x = np.sort(results[x_axis].values).astype(float)
    return Lines(
        title=title,
        note=join_sentences(note, remark),
        x_label=with_units(x_axis, format_units(results[x_axis].attrs.get("units", ""))),
        y_label=variable.axis_label,
        curves=[
            Curve(x, line["mean"].values, ((line.low.values, line.high.values),), label, "marked")
            for label, line in lines.items()
        ],
        log_x=bool(0 < x[0] <= x[-1] / 50),
        downward=variable.is_depth,
    )


def mean_map(results: xr.Dataset, name: str) -> Map:
    """A map of the mean of each site's members, or, for ``site_class``, of the classes."""
    if name == "site_class":
        return _class_map(results)
    return _map(results, name, "mean", what="map", note="Mean of each site's members.")


def sd_map(results: xr.Dataset, name: str) -> Map:
    """A map of the standard deviation of each site's members."""
    return _map(results, name, "sd", what="map of the spread", note="Standard deviation of each site's members.")


FIGURES: dict[str, Callable[[xr.Dataset, str], Chart]] = {
    "fan": fan,
    "profile": profile,
    "histogram": histogram,
    "convergence": convergence,
    "sensitivity": influence,
    "classes": classes,
    "sweep": sweep,
    "map": mean_map,
    "sd_map": sd_map,
}


def cells_of(results: xr.Dataset) -> MapCells:
    """Where the sites are drawn on a report's maps."""
    if not is_placed(results):
        raise InputError("a map needs sites with x and y: a [grid], [maps], or [sites] with coordinates")
    x, y = results["x"], results["y"]
    return MapCells(x.values, y.values, x.attrs, y.attrs, _MAP_SIDE)


def _columns(scenario: xr.Dataset, name: str, *inner: str) -> tuple[Array, Array]:
    """A variable as [column, *inner], and the weight of each column."""
    values = by_member_and_site(per_column(scenario, name), *inner)
    weights = np.tile(weights_of(scenario).values, len(values))
    return values.reshape(len(weights), *values.shape[2:]), weights


def _series(results: xr.Dataset, name: str, along: Along, title: str) -> Lines:
    """A curve for each of a few scenarios, from its members or else from their stored statistics."""
    from_moments = name not in results
    points = evenly_spaced(results.sizes[along], _TIMES)
    scenarios, which_scenarios = scenarios_of(results.isel({along: points}), _OVERLAID_SCENARIOS)
    curves = []
    sampled = ""
    for label, scenario in scenarios.items():
        if along == "time":
            x = _own_times(scenario).values
        else:
            x = scenario.depth.values
            if "time" in stored_array(scenario, name).dims:
                scenario = scenario.isel(time=int(_own_times(scenario).count()) - 1)
        if from_moments:
            curve, sampled = _envelope(scenario, name, along, x)
        else:
            sample, sampled = sample_of(scenario, _SAMPLE_VALUES // (len(points) * len(scenarios)))
            curve = builders.fan_curve(x, *_columns(sample, name, along))
        curves.append(replace(curve, label=label))
    return builders.series_chart(
        shown_variable(results, name),
        along,
        curves[0].x,
        curves,
        from_moments=from_moments,
        title=title,
        remark=join_sentences(which_scenarios, sampled, thinning_remark(len(points), results.sizes[along])),
        overlaid=len(curves) > 1,
    )


def _own_times(scenario: xr.Dataset) -> xr.DataArray:
    """A scenario's times. In a sweep whose scenarios differ in length, they are days, and NaN after its end."""
    return scenario["elapsed" if "elapsed" in scenario else "time"]


def _envelope(scenario: xr.Dataset, name: str, along: Along, x: Positions) -> tuple[Curve, str]:
    """The curve of a variable of which each site has only statistics, and a remark if sites were left out."""
    sites = scenario.sizes.get("site", 1)
    if sites * len(x) > _SAMPLE_VALUES:
        scenario = scenario.isel(site=scattered(sites, _SAMPLE_VALUES // len(x)))

    def stored(statistic: str) -> Array:
        return scenario[f"{name}_{statistic}"].transpose(..., along).values.reshape(-1, len(x))

    # The number of values behind a statistic is not stored with it. It is that of the solved members, except that
    # a single value has no sd, and that an sd needs two.
    sd = stored("sd")
    solved = by_member_and_site(scenario.status == Status.SOLVED).sum(axis=0)
    size = np.where(np.isnan(sd), 1.0, np.maximum(solved, 2)[:, None])
    moments = GroupMoments(size, stored("mean"), sd**2 * (size - 1), stored("min"), stored("max"))
    curve = builders.envelope_curve(x, moments, np.atleast_1d(weights_of(scenario).values))
    return curve, sample_remark(len(sd), sites, "sites")


def _map(results: xr.Dataset, name: str, statistic: Literal["mean", "sd"], what: str, note: str) -> Map:
    """A map of a statistic of each site's members. ``what`` names it in the title, and ``note`` says it in full."""
    cells = cells_of(results)
    scenario, which_scenario = first_scenario(results)
    if name in results:
        by_site = statistics(scenario, name, "site")[statistic].values
    else:
        by_site = scenario[f"{name}_{statistic}"].values
    remarks = []
    if results.sizes["member"] > 1:
        remarks.append(note)
    if (scenario.status != Status.SOLVED).all("member").any():
        remarks.append("Grey cells have no solved member.")
    remark = join_sentences(*remarks, which_scenario)
    return builders.map_chart(shown_variable(results, name), what, cells, by_site, remark)


def _class_map(results: xr.Dataset) -> Map:
    """A map of the commonest class in each cell."""
    cells = cells_of(results)
    class_of_site, names = pd.factorize(results.site_class.values.astype(object))
    counts = np.array([cells.sums(class_of_site == index) for index in range(len(names))])
    values = np.where(cells.inside, counts.argmax(axis=0), np.nan)
    return Map(title="Classes", label="", places=cells.places, values=values, inside=cells.inside, classes=list(names))


def _spread(results: xr.Dataset, name: str, by: By) -> xr.Dataset:
    """A variable's ``mean`` in each group, and the ``low`` and ``high`` end of the middle 90% of its columns."""
    loaded = results[["status", name]].compute()
    low, high = middle_90_percent(loaded, name, by)
    return xr.Dataset({"mean": statistics(loaded, name, by)["mean"], "low": low, "high": high})
