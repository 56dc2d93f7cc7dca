"""How a variable with one value for each column is spread: over columns, classes, land uses and scenarios."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import xarray as xr

from soilens.analysis.columns import By, axes_of, per_column, weights_of
from soilens.analysis.running_mean import RunningMean, SiteMeans
from soilens.analysis.sets import sets_of
from soilens.analysis.statistics import middle_90_percent, statistics
from soilens.arrays import Array
from soilens.column.solution import Status
from soilens.errors import InputError
from soilens.report import builders
from soilens.report.charts import Curve, Lines, Ranges
from soilens.report.colours import class_colours
from soilens.report.selection import (
    GROUPS,
    OVERLAID_SCENARIOS,
    by_member_and_site,
    first_scenario,
    scenarios_of,
    shown_variable,
)
from soilens.report.undefined import MEAN_IS_BIASED, undefined_in
from soilens.report.wording import (
    cut_remark,
    format_units,
    join_sentences,
    with_units,
)

_ROWS, _GROUP_ROWS = 24, 60  # the most that one figure shows
_SPREAD_NOTE = "Mean, with the middle 90% of columns."


def histogram(results: xr.Dataset, name: str) -> Lines:
    """A variable's distribution over the columns, in each of a few scenarios."""
    scenarios, remark = scenarios_of(results, OVERLAID_SCENARIOS)
    groups = {label: _columns(scenario, name) for label, scenario in scenarios.items()}
    return builders.histogram_chart(shown_variable(results, name), groups, remark, by_area="site" in results.dims)


def convergence(results: xr.Dataset, name: str, by_members: bool = False) -> Lines:
    """A variable's mean as more and more members come in, against their number or that of their columns."""
    scenario, remark = first_scenario(results)
    values = by_member_and_site(per_column(scenario, name))
    solved = by_member_and_site(scenario.status == Status.SOLVED)
    defined = np.isfinite(values)
    sites = SiteMeans.of(len(solved), solved.sum(axis=0), defined.sum(axis=0), values.sum(axis=0, where=defined))
    sets = sets_of(scenario)
    running = RunningMean(sets=sets)
    running.add(0, values, np.atleast_1d(weights_of(scenario).values), (solved, sites) if sites else None)
    remark = join_sentences(undefined_in(scenario, name, MEAN_IS_BIASED), remark)
    return builders.running_mean_chart(
        shown_variable(results, name), running, remark, by_members=by_members, in_sets=sets is not None
    )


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
    shown = spread.isel({coordinate: slice(_GROUP_ROWS)})
    return Ranges(
        title=f"{variable.title} by {word}",
        note=join_sentences(_SPREAD_NOTE, undefined, remark, cut_remark(_GROUP_ROWS, spread.sizes[coordinate], plural)),
        x_label=variable.axis_label,
        labels=[str(label) for label in shown[coordinate].values],
        values=shown["mean"].values,
        low=shown.low.values,
        high=shown.high.values,
        colours=class_colours(shown.sizes[coordinate]),
        log_x=variable.is_conductivity and bool((shown.low > 0).all()),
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
    if lines := along_numeric_axis(spread, axes, title, note, variable.axis_label):
        return replace(lines, downward=variable.is_depth)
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


def along_numeric_axis(spread: xr.Dataset, axes: Sequence[str], title: str, note: str, y_label: str) -> Lines | None:
    """The scenarios' ``mean``, from ``low`` to ``high``, against the longest numeric one of ``axes``, if any."""
    numeric_axes = [axis for axis in axes if spread[axis].dtype.kind in "fiu" and spread.sizes[axis] > 1]
    numeric_axes = [axis for axis in numeric_axes if np.isfinite(spread[axis]).all()]
    if not numeric_axes:
        return None
    x_axis = max(numeric_axes, key=lambda axis: spread.sizes[axis])
    other_axes = [axis for axis in axes if axis != x_axis]
    lines, remark = scenarios_of(spread.sortby(x_axis), OVERLAID_SCENARIOS, other_axes)
    x = np.sort(spread[x_axis].values).astype(float)
    return Lines(
        title=title,
        note=join_sentences(note, remark),
        x_label=with_units(x_axis, format_units(spread[x_axis].attrs.get("units", ""))),
        y_label=y_label,
        curves=[
            Curve(x, line["mean"].values, ((line.low.values, line.high.values),), label, "marked")
            for label, line in lines.items()
        ],
        log_x=bool(0 < x[0] <= x[-1] / 50),
    )


def _columns(scenario: xr.Dataset, name: str) -> tuple[Array, Array]:
    """A variable's value in each solved column, and that column's weight."""
    solved = by_member_and_site(scenario.status == Status.SOLVED)
    weights = np.broadcast_to(weights_of(scenario).values, solved.shape)
    return by_member_and_site(scenario[name])[solved], weights[solved]


def _spread(results: xr.Dataset, name: str, by: By) -> tuple[xr.Dataset, str]:
    """A variable's ``mean`` in each group, and the ``low`` and ``high`` end of the middle 90% of its columns.

    A remark on the columns that have no value comes with it.
    """
    loaded = results[["status", name]].compute()
    low, high = middle_90_percent(loaded, name, by)
    low.values, high.values = builders.cut_band(low.values, high.values, float(per_column(loaded, name).max()))
    spread = xr.Dataset({"mean": statistics(loaded, name, by)["mean"], "low": low, "high": high})
    return spread, undefined_in(loaded, name, f"{MEAN_IS_BIASED} A range that reaches among them is cut off.")
