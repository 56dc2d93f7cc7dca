"""What each scenario of a sweep changes from a baseline, from the same members and sites under both."""

import warnings
from collections.abc import Mapping

import numpy as np
import xarray as xr

from soilens.analysis.columns import axes_of, per_column
from soilens.analysis.differences import difference
from soilens.display import readable
from soilens.display.cells import ROUNDING, largest, range_cell, term_decimals
from soilens.errors import InputError, InputWarning
from soilens.report.charts import Lines, Map, Ranges
from soilens.report.ensemble_charts.maps import cells_of, on_shared_scale
from soilens.report.ensemble_charts.spread import along_numeric_axis
from soilens.report.selection import scenario_label, scenarios_of, shown_variable
from soilens.report.wording import join_sentences

_ROWS = 24  # with more scenarios, a numeric axis is drawn as a line
_ROUNDING = 1e-9  # a change below this share of the value is none


def difference_chart(results: xr.Dataset, name: str, baseline: object, chosen: Mapping[str, int]) -> Lines | Ranges:
    """Each scenario's mean change, with its range over members. ``chosen`` has positions along some of the axes."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", InputWarning)  # the note counts the pairs that are left out
        found = difference(results[["status", name]].compute(), name, baseline)
    positions = _baseline_positions(results, baseline)
    changes = xr.Dataset(
        {"mean": found["mean"], "low": found.q05, "high": found.q95, "error": found.mc_error, "before": found.baseline}
    )
    changes = changes.assign(is_baseline=_is_baseline(results, positions)).isel(chosen)
    axes = [axis for axis in axes_of(results) if axis not in chosen]
    variable = shown_variable(results, name)
    title = f"{variable.title}: change from {scenario_label(results.isel(positions), list(positions))}"
    label = f"change in {variable.axis_label}"
    has_range = bool(changes.low.notnull().any())
    left_out = int((found.failed + found.undefined).isel(chosen).sum())
    note = join_sentences(
        "Each column is compared with itself in the other scenario.",
        "Mean change, with the range of 90% of the members." if has_range else "One member gives no range.",
        f"{left_out:,} pairs of columns failed or have no value, and are left out." if left_out else "",
    )
    if changes.is_baseline.size > _ROWS and (lines := along_numeric_axis(changes, axes, title, note, label)):
        return lines

    scenarios, remark = scenarios_of(changes, _ROWS + 1, axes)
    rows = [row for row in scenarios.values() if not row.is_baseline]
    if not rows:
        raise InputError("a difference needs another scenario than the baseline")
    mean, low, high = (np.array([row[key].item() for row in rows]) for key in ("mean", "low", "high"))
    return Ranges(
        title=title,
        note=join_sentences(note, remark),
        x_label=label,
        labels=[scenario_label(row, axes or list(chosen)) for row in rows],
        values=mean,
        low=low if has_range else None,
        high=high if has_range else None,
        texts=[_in_words(row) for row in rows],
        from_zero=True,
    )


def difference_map(results: xr.Dataset, name: str, baseline: object, chosen: Mapping[str, int]) -> Map:
    """A map of each site's mean change, in the first scenario that has the ``chosen`` positions and is no baseline."""
    cells = cells_of(results)
    results = results[["status", name]].compute()
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", InputWarning)
        difference(results.isel(member=[0], site=[0]), name, baseline)  # which explains what is wrong with a baseline
    positions = _baseline_positions(results, baseline)
    axes = axes_of(results)
    candidates = np.argwhere(~_is_baseline(results, positions).transpose(*axes).values)
    for axis, position in chosen.items():
        candidates = candidates[candidates[:, axes.index(axis)] == position]
    if not len(candidates):
        raise InputError("a difference needs another scenario than the baseline; select one, or give another baseline")
    scenario = dict(zip(axes, candidates[0], strict=True))

    values = per_column(results, name)
    changes = values - values.isel(positions).reset_coords(drop=True).variable
    changes = changes.where(~(abs(changes) <= _ROUNDING * abs(values)), 0)
    if "elapsed" in values.coords:  # scenarios that differ in their times can be compared only at those in common
        changes = changes.where(values.elapsed == values.elapsed.isel(positions, drop=True))
    by_site = changes.mean("member")
    variable = shown_variable(results, name)
    own, other = scenario_label(results.isel(scenario), axes), scenario_label(results.isel(positions), list(positions))
    lacks_pairs = changes.isel(scenario).isnull().any()
    chart = Map(
        title=f"{variable.title}: {own} less {other}",
        note=join_sentences(
            "Mean change of each site's members." if results.sizes["member"] > 1 else "",
            "Pairs of columns that failed or have no value are left out." if lacks_pairs else "",
            cells.remark,
        ),
        label=f"change in {variable.axis_label}",
        places=cells.places,
        values=cells.means(by_site.isel(scenario).values),
        inside=cells.inside,
        scale="centred",
    )
    others = by_site.where(~_is_baseline(results, positions))
    is_among_others = others.count() > others.sizes["site"] and np.nan_to_num(chart.values).any()
    return on_shared_scale(chart, others.values) if is_among_others else chart


def _in_words(change: xr.Dataset) -> str:
    """A mean change and its range, with the decimals that the table of changes gives them."""
    mean, low, high, error, before = (change[key].item() for key in ("mean", "low", "high", "error", "before"))
    scale = largest([before, mean])
    decimals = term_decimals(mean, error if error > ROUNDING * scale else np.nan, readable.decimals_of(scale))
    text = readable.format_decimals(mean, decimals, signed=True)
    if round(high, decimals) > round(low, decimals):
        text += f" ({range_cell(low, high, decimals, signed=True)})"
    return text


def _baseline_positions(results: xr.Dataset, baseline: object) -> dict[str, int]:
    """Along each axis that it names, the position of a baseline that `soilens.difference` has accepted."""
    axes = axes_of(results)
    if baseline is None:
        return dict.fromkeys(axes, 0)
    labels = baseline if isinstance(baseline, Mapping) else dict.fromkeys(axes, baseline)
    known = {axis: results[axis].values.tolist() for axis in labels}
    return {axis: known[axis].index(label) for axis, label in labels.items() if label in known[axis]}


def _is_baseline(results: xr.Dataset, positions: Mapping[str, int]) -> xr.DataArray:
    """For each scenario, whether it is the one that it would be compared with."""
    axes = axes_of(results)
    found = xr.DataArray(np.zeros([results.sizes[axis] for axis in axes], bool), dims=axes)
    found[dict(positions)] = True
    return found
