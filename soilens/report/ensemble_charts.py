"""The figures of an ensemble. Each takes its dataset, in which any sweep axes may be left, and a variable's name."""

import warnings
from collections.abc import Callable
from dataclasses import replace
from typing import Literal

import numpy as np
import pandas as pd
import xarray as xr

from soilens.analysis.columns import By, axes_of, class_numbers, has_independent_sites, per_column, weights_of
from soilens.analysis.influence import is_unordered, sensitivity, varied_parameters
from soilens.analysis.relations import Columns, shares_of_variance
from soilens.analysis.running_mean import RunningMean, SiteMeans
from soilens.analysis.sets import design_of, sets_of
from soilens.analysis.statistics import middle_90_percent, statistics
from soilens.analysis.thinning import evenly_spaced, spread_by_weight, spread_in_time
from soilens.analysis.undefined import is_undefined
from soilens.analysis.weighted import GroupMoments
from soilens.arrays import Array
from soilens.column.solution import Status
from soilens.errors import InputError, InputWarning
from soilens.report import builders
from soilens.report.builders import Along
from soilens.report.charts import Chart, Curve, Lines, Map, Positions, Ranges
from soilens.report.map_cells import MapCells
from soilens.report.sample import ScenarioSample
from soilens.report.selection import (
    by_member_and_site,
    first_scenario,
    is_placed,
    scenarios_of,
    shown_variable,
    stored_array,
)
from soilens.report.undefined import MEAN_IS_BIASED, MOMENTS_ARE_BIASED, undefined_remark
from soilens.report.wording import (
    cut_remark,
    format_coordinate,
    format_units,
    join_sentences,
    sample_remark,
    thinning_remark,
    with_units,
)
from soilens.sampling.saltelli import ENOUGH_SETS

# The most that one figure shows,
_MAP_SIDE = 500
_OVERLAID_SCENARIOS = 6
GROUPS = {"site_class": ("class", "classes"), "site_land_use": ("land use", "land uses")}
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
    values = by_member_and_site(per_column(scenario, name))
    solved = by_member_and_site(scenario.status == Status.SOLVED)
    defined = np.isfinite(values)
    sites = SiteMeans.of(len(solved), solved.sum(axis=0), defined.sum(axis=0), values.sum(axis=0, where=defined))
    running = RunningMean(sets=sets_of(scenario))
    running.add(0, values, np.atleast_1d(weights_of(scenario).values), (solved, sites) if sites else None)
    remark = join_sentences(_undefined(scenario, name, MEAN_IS_BIASED), remark)
    return builders.running_mean_chart(shown_variable(results, name), running, remark)


def influence(results: xr.Dataset, name: str) -> Ranges:
    """The parameters that explain most of a variable's variance, with the class among them if there are several."""
    scenario, which_scenario = first_scenario(results)
    if design_of(scenario):
        return _total_effects(scenario, name, which_scenario)
    parameters = varied_parameters(scenario)
    class_of_site = class_numbers(scenario)
    if not parameters and not class_of_site.any():
        raise InputError("no parameter varies in these results")
    sample = ScenarioSample(scenario, _SAMPLE_COLUMNS)
    output = sample.read(scenario[name])
    rows = np.argsort(sample.members, kind="stable")
    rows = rows[np.isfinite(output[rows])]
    independent = has_independent_sites(scenario)
    columns = Columns(output, sample.weights, class_of_site[sample.sites], sample.members).where(rows)
    if independent:
        columns = columns._replace(draws=np.arange(len(rows)))
    inputs = np.array([sample.read(scenario[parameter])[rows] for parameter in parameters])
    unordered = [at for at, parameter in enumerate(parameters) if is_unordered(scenario, parameter)]
    shares, correlations, class_share = shares_of_variance(columns, inputs, unordered)

    causes = {
        _with_direction(parameter, correlation): share
        for parameter, share, correlation in zip(parameters, shares, correlations, strict=True)
        if np.isfinite(share)
    }
    notes = ["The share that each parameter explains alone; + raises the result."]
    if class_of_site.any() and np.isfinite(class_share):
        group = " and ".join(word for label, (word, _) in GROUPS.items() if label in results.coords)
        causes[group] = class_share
        notes.append(f"Parameters are compared within each {group}, and the {group} has a share of its own.")
    if scenario.sizes["member"] == 1 and not independent:
        notes.append("With one member, a share may be due to patterns that overlap by chance.")
    undefined = _undefined(scenario, name, "The shares are those among the other columns.")
    labels = sorted(causes, key=lambda label: -causes[label])[:_INPUTS]
    return Ranges(
        title=f"{shown_variable(results, name).title}: what matters most",
        note=join_sentences(*notes, undefined, which_scenario, sample.remark),
        x_label="share of the variance (%)",
        labels=labels,
        values=100 * np.array([causes[label] for label in labels]),
    )


def _total_effects(scenario: xr.Dataset, name: str, which_scenario: str) -> Ranges:
    """The inputs of a Saltelli design with the largest total effects, and the intervals of those."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", InputWarning)  # the figure's own note says it
        found = sensitivity(scenario, name).compute()
    first = found.dropna("input", subset=["total_order"]).sortby("total_order", ascending=False).head(input=_INPUTS)
    labels = []
    for at in range(first.sizes["input"]):
        row = first.isel(input=at)
        labels.append(f"{_with_direction(row.input.item(), row.rank_correlation.item())}, {row.first_order:.0%} alone")
    of_what = "the area's mean" if "site" in scenario.dims else "the result"
    notes = [
        f"Each input's part in {of_what}, alone or with others (Sobol's total index).",
        f"95% intervals from {found.sets.item():,} sets; + raises the result.",
    ]
    if found.sets < ENOUGH_SETS:
        notes.append("These are too few sets for the intervals to hold.")
    if found.failed:
        notes.append("Where a column failed, its site is left out of its whole set.")
    undefined = _undefined(scenario, name, "The shares are those among the other columns.")
    return Ranges(
        title=f"{shown_variable(scenario, name).title}: what matters most",
        note=join_sentences(*notes, undefined, which_scenario),
        x_label="total effect (% of the variance)",
        labels=labels,
        values=100 * first.total_order.values,
        low=100 * first.total_order_low.values,
        high=100 * first.total_order_high.values,
    )


def _with_direction(parameter: str, correlation: float) -> str:
    """A parameter's name with the sign of its effect, if it has one."""
    return parameter if np.isnan(correlation) else f"{parameter} ({'−' if correlation < 0 else '+'})"


def classes(results: xr.Dataset, name: str) -> Ranges:
    """A variable's mean and spread in each class."""
    return _compare_groups(results, name, "class")


def land_uses(results: xr.Dataset, name: str) -> Ranges:
    """A variable's mean and spread under each land use."""
    return _compare_groups(results, name, "land_use")


def _compare_groups(results: xr.Dataset, name: str, by: By) -> Ranges:
    coordinate = f"site_{by}"
    word, plural = GROUPS[coordinate]
    if "site" not in results.dims:
        raise InputError(f"comparing {plural} needs results with several sites")
    variable = shown_variable(results, name)
    scenario, remark = first_scenario(results)
    spread, undefined = _spread(scenario, name, by)
    shown = spread.isel({coordinate: slice(_ROWS)})
    return Ranges(
        title=f"{variable.title} by {word}",
        note=join_sentences(_SPREAD_NOTE, undefined, remark, cut_remark(_ROWS, spread.sizes[coordinate], plural)),
        x_label=variable.axis_label,
        labels=[str(label) for label in shown[coordinate].values],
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
    spread, undefined = _spread(results, name, "watershed")
    note = join_sentences(_SPREAD_NOTE if (spread.high > spread.low).any() else "", undefined)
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
    """A map of the mean of each site's members, or, for ``site_class`` and ``site_land_use``, of those."""
    if name in GROUPS:
        return _class_map(results, name)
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
    "land_uses": land_uses,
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


def _columns(scenario: xr.Dataset, name: str) -> tuple[Array, Array]:
    """A variable's value in each solved column, and that column's weight."""
    solved = by_member_and_site(scenario.status == Status.SOLVED)
    weights = np.broadcast_to(weights_of(scenario).values, solved.shape)
    return by_member_and_site(scenario[name])[solved], weights[solved]


def _undefined(results: xr.Dataset, name: str, consequence: str) -> str:
    """The remark on a variable's undefined columns, unless no column has a value and so nothing is drawn."""
    solved = int((results.status == Status.SOLVED).sum())
    counts = is_undefined(results, name) if name in results else results.get(f"{name}_undefined")
    undefined = 0 if counts is None else int(counts.sum())
    return undefined_remark(shown_variable(results, name), undefined, solved, consequence) if undefined < solved else ""


def _series(results: xr.Dataset, name: str, along: Along, title: str) -> Lines:
    """A curve for each of a few scenarios, from its members or else from their stored statistics."""
    from_moments = name not in results
    if along == "time":
        points = spread_in_time(results.time.values, _TIMES)
    else:
        points = evenly_spaced(results.sizes[along], _TIMES)
    scenarios, which_scenarios = scenarios_of(results.isel({along: points}), _OVERLAID_SCENARIOS)
    variable = shown_variable(results, name)
    curves = []
    undefined = []
    sampled = ""
    for label, scenario in scenarios.items():
        if along == "time":
            x = _own_times(scenario).values
        else:
            x = scenario.depth.values
            if "time" in stored_array(scenario, name).dims:
                scenario = scenario.isel(time=int(_own_times(scenario).count()) - 1)
        if from_moments:
            curve, left_out, sampled = _envelope(scenario, name, along, x)
        else:
            sample = ScenarioSample(scenario, _SAMPLE_VALUES // (len(points) * len(scenarios)))
            curve, left_out = builders.fan_curve(variable, x, sample.read(scenario[name], along), sample.weights)
            sampled = sample.remark
        curves.append(replace(curve, label=label))
        if left_out:
            undefined.append(f"{label}: {left_out}" if label else left_out)
    return builders.series_chart(
        variable,
        along,
        curves[0].x,
        curves,
        from_moments=from_moments,
        title=title,
        remark=join_sentences(*undefined, which_scenarios, sampled, thinning_remark(len(points), results.sizes[along])),
        overlaid=len(curves) > 1,
    )


def _own_times(scenario: xr.Dataset) -> xr.DataArray:
    """A scenario's times. In a sweep whose scenarios differ in length, they are days, and NaN after its end."""
    return scenario["elapsed" if "elapsed" in scenario else "time"]


def _envelope(scenario: xr.Dataset, name: str, along: Along, x: Positions) -> tuple[Curve, str, str]:
    """The curve of a variable of which each site has only statistics, with remarks on columns and on sites left out."""
    sites = scenario.sizes.get("site", 1)
    weights = np.atleast_1d(weights_of(scenario).values)
    if sites * len(x) > _SAMPLE_VALUES:
        chosen, picks = spread_by_weight(scenario.area.values, _SAMPLE_VALUES // len(x))
        scenario = scenario.isel(site=chosen)
        weights = weights[chosen] / scenario.area.values * picks

    def stored(statistic: str) -> Array:
        return scenario[f"{name}_{statistic}"].transpose(..., along).values.reshape(-1, len(x))

    mean, sd = stored("mean"), stored("sd")
    solved = by_member_and_site(scenario.status == Status.SOLVED).sum(axis=0)
    size = solved[:, None] - (stored("undefined") if f"{name}_undefined" in scenario else 0.0)
    size = np.where(np.isnan(mean), 0.0, size)
    moments = GroupMoments(size, mean, sd**2 * (size - 1), stored("min"), stored("max"))
    curve, undefined = builders.envelope_curve(shown_variable(scenario, name), x, moments, weights, int(solved.sum()))
    return curve, undefined, sample_remark(len(sd), sites, "sites")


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
    remark = join_sentences(*remarks, _undefined(scenario, name, MOMENTS_ARE_BIASED), which_scenario)
    return builders.map_chart(shown_variable(results, name), what, cells, by_site, remark)


def _class_map(results: xr.Dataset, coordinate: str) -> Map:
    """A map of the commonest class or land use in each cell."""
    cells = cells_of(results)
    class_of_site, names = pd.factorize(results[coordinate].values.astype(object))
    counts = np.array([cells.sums(class_of_site == index) for index in range(len(names))])
    values = np.where(cells.inside, counts.argmax(axis=0), np.nan)
    title = GROUPS[coordinate][1].capitalize()
    return Map(title=title, label="", places=cells.places, values=values, inside=cells.inside, classes=list(names))


def _spread(results: xr.Dataset, name: str, by: By) -> tuple[xr.Dataset, str]:
    """A variable's ``mean`` in each group, and the ``low`` and ``high`` end of the middle 90% of its columns.

    A remark on the columns that have no value comes with it.
    """
    loaded = results[["status", name]].compute()
    low, high = middle_90_percent(loaded, name, by)
    low.values, high.values = builders.cut_band(low.values, high.values, float(per_column(loaded, name).max()))
    spread = xr.Dataset({"mean": statistics(loaded, name, by)["mean"], "low": low, "high": high})
    return spread, _undefined(loaded, name, f"{MEAN_IS_BIASED} A range that reaches among them is cut off.")
