"""Maps of an ensemble's results, classes and land uses."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Literal

import numpy as np
import pandas as pd
import xarray as xr

from soilens.analysis.columns import axes_of
from soilens.analysis.statistics import statistics
from soilens.arrays import Array
from soilens.column.solution import Status
from soilens.errors import InputError
from soilens.report import builders
from soilens.report.charts import Map
from soilens.report.map_cells import MapCells
from soilens.report.selection import (
    GROUPS,
    first_scenario,
    is_placed,
    shown_variable,
)
from soilens.report.undefined import MOMENTS_ARE_BIASED, undefined_in
from soilens.report.wording import (
    join_sentences,
)

_MAP_SIDE = 500  # the most squares


def mean_map(results: xr.Dataset, name: str, chosen: Mapping[str, int]) -> Map:
    """A map of the mean of each site's members, in the first scenario that has the ``chosen`` positions."""
    return _map(results, name, chosen, "mean", what="map", note="Mean of each site's members.")


def sd_map(results: xr.Dataset, name: str, chosen: Mapping[str, int]) -> Map:
    """A map of the standard deviation of each site's members, in the first scenario with the ``chosen`` positions."""
    return _map(results, name, chosen, "sd", what="map of the sd", note="Standard deviation of each site's members.")


def class_map(results: xr.Dataset, coordinate: str) -> Map:
    """A map of the commonest class or land use in each cell."""
    cells = cells_of(results)
    class_of_site, names = pd.factorize(results[coordinate].values.astype(object))
    counts = np.array([cells.sums(class_of_site == index) for index in range(len(names))])
    values = np.where(cells.inside, counts.argmax(axis=0), np.nan)
    plural = GROUPS[coordinate][1]
    chart = Map(
        title=plural.capitalize(),
        label="",
        places=cells.places,
        values=values,
        inside=cells.inside,
        classes=list(names),
    )
    named = len(chart.named_classes)
    return replace(
        chart, note=f"The legend has the {named} largest of {len(names):,} {plural}." if named < len(names) else ""
    )


def cells_of(results: xr.Dataset) -> MapCells:
    """Where the sites are drawn on a report's maps."""
    if not is_placed(results):
        raise InputError("a map needs sites with x and y: a [grid], [maps], or [sites] with coordinates")
    x, y = results["x"], results["y"]
    return MapCells(x.values, y.values, x.attrs, y.attrs, _MAP_SIDE)


def on_shared_scale(chart: Map, of_all_scenarios: Array) -> Map:
    """One scenario's map, with the colour scale that suits these values of all scenarios."""
    scale = "linear" if chart.scale == "log" and (of_all_scenarios <= 0).any() else chart.scale
    ends = replace(chart, values=of_all_scenarios, scale=scale).limits
    return replace(chart, ends=ends, scale=scale, note=join_sentences(chart.note, "All scenarios share this scale."))


def _map(
    results: xr.Dataset, name: str, chosen: Mapping[str, int], statistic: Literal["mean", "sd"], what: str, note: str
) -> Map:
    """A map of a statistic of each site's members. ``what`` names it in the title, and ``note`` says it in full."""
    cells = cells_of(results)
    if name in results:
        by_site = statistics(results[["status", name]], name, "site")[statistic].compute()
    else:
        by_site = results[f"{name}_{statistic}"].compute()
    scenario, which_scenario = first_scenario(results.isel(chosen))
    remarks = []
    if results.sizes["member"] > 1:
        remarks.append(note)
    if (scenario.status != Status.SOLVED).all("member").any():
        remarks.append("Grey cells have no solved member.")
    remark = join_sentences(*remarks, undefined_in(scenario, name, MOMENTS_ARE_BIASED), which_scenario)
    own = by_site.isel(dict.fromkeys(axes_of(results), 0) | dict(chosen)).values
    chart = builders.map_chart(shown_variable(results, name), what, cells, own, remark, is_sd=statistic == "sd")
    if name == "total_lateral_inflow" and statistic == "mean":  # what one column gains, another loses
        chart = replace(chart, scale="centred")
    is_among_others = by_site.count() > np.isfinite(own).sum()
    if is_among_others and not (by_site.fillna(0) == np.nan_to_num(own)).all():
        return on_shared_scale(chart, by_site.values)
    return chart
