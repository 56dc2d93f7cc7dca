"""A variable and its spread over time, or down the column."""

from dataclasses import replace

import numpy as np
import xarray as xr

from soilens.analysis.columns import weights_of
from soilens.analysis.thinning import evenly_spaced, spread_by_weight, spread_in_time
from soilens.analysis.weighted import GroupMoments
from soilens.arrays import Array
from soilens.column.solution import Status
from soilens.report import builders
from soilens.report.builders import Along
from soilens.report.charts import Curve, Lines, Positions
from soilens.report.ensemble_charts.layers import layers_of
from soilens.report.sample import MOST_READ, ScenarioSample
from soilens.report.selection import (
    OVERLAID_SCENARIOS,
    by_member_and_site,
    scenarios_of,
    shown_variable,
    stored_array,
)
from soilens.report.wording import (
    format_coordinate,
    join_sentences,
    sample_remark,
    thinning_remark,
)

# The most that one figure shows, and the most that it reads.
_TIMES = 1000
_SAMPLE_VALUES = 4_000_000
_FEW_DEPTHS = 15  # are marked, since the line between them is not computed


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
    chart = _series(results, name, "depth", title)
    layers, remark = layers_of(list(scenarios_of(results, OVERLAID_SCENARIOS)[0].values()))
    curves = chart.curves
    if results.sizes["depth"] <= _FEW_DEPTHS:
        curves = [replace(curve, style="marked") for curve in curves]
    return replace(chart, curves=curves, layers=layers, note=join_sentences(chart.note, remark))


def _series(results: xr.Dataset, name: str, along: Along, title: str) -> Lines:
    """A curve for each of a few scenarios, from its members or else from their stored statistics."""
    from_moments = name not in results
    if along == "time":
        points = spread_in_time(results.time.values, _TIMES)
    else:
        points = evenly_spaced(results.sizes[along], _TIMES)
    scenarios, which_scenarios = scenarios_of(results.isel({along: points}), OVERLAID_SCENARIOS)
    variable = shown_variable(results, name)
    curves = []
    undefined = []
    sampled = ""
    # A profile at one time is small, but its chunks hold all times.
    most_columns = min(
        _SAMPLE_VALUES // (len(points) * len(scenarios)), MOST_READ // _values_in_a_column(results, name)
    )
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
            sample = ScenarioSample(scenario, max(most_columns, 1))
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


def _values_in_a_column(results: xr.Dataset, name: str) -> int:
    """How many numbers must be read to get at any one of a column's, whatever has been selected of them."""
    chunks = stored_array(results, name).encoding.get("preferred_chunks", {})
    return int(chunks.get("time", 1) * chunks.get("depth", 1))


def _own_times(scenario: xr.Dataset) -> xr.DataArray:
    """A scenario's times. In a sweep whose scenarios differ in length, they are days, and NaN after its end."""
    return scenario["elapsed" if "elapsed" in scenario else "time"]


def _envelope(scenario: xr.Dataset, name: str, along: Along, x: Positions) -> tuple[Curve, str, str]:
    """The curve of a variable of which each site has only statistics, with remarks on columns and on sites left out."""
    sites = scenario.sizes.get("site", 1)
    weights = np.atleast_1d(weights_of(scenario).values)
    most = max(min(_SAMPLE_VALUES // len(x), MOST_READ // _values_in_a_column(scenario, name)), 1)
    if sites > most:
        chosen, picks = spread_by_weight(scenario.area.values, most)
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
