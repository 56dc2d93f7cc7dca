"""The sections of an ensemble's report that show places: maps, classes and land uses, and profiles down the column."""

import numpy as np
import xarray as xr

from soilens.analysis.columns import axes_of, per_column
from soilens.analysis.influence import varied_parameters
from soilens.display import readable
from soilens.report.answer_page import group_tables
from soilens.report.content import MOST_TILES, Section
from soilens.report.ensemble_charts.layers import layers_of
from soilens.report.sample import MOST_READ
from soilens.report.selection import (
    count_groups,
    count_scenarios,
    first_scenario,
    is_placed,
    keywords_of_scenarios,
    results_along,
    shown_variable,
    stored_array,
)
from soilens.report.summary import Summary

_TOTALS_WITH_FIGURES = 2
_MAPPED_SCENARIOS, _FEW_SCENARIOS = 12, 4  # with more than a few, only the first total is mapped
_CLASSES_WITH_PROFILES = 6
_STATE_READS = 8  # a map cannot do with a sample, so it may read so many times more than another figure
_SAME = 0.5 * 10.0**-readable.DIGITS  # values within this share of their size read the same
_GROUP_FIGURES = {"site_class": "classes", "site_land_use": "land_uses"}


def varies(results: xr.Dataset, name: str, along: list[str]) -> bool:
    """Whether a variable differs along some dimensions by enough to be read, for any value along the others."""
    values = per_column(results, name) if name in results else stored_array(results, name)
    along = [dim for dim in along if dim in values.dims]
    spread = values.fillna(-np.inf).max(along) - values.fillna(np.inf).min(along)
    return bool((spread > _SAME * max(float(abs(values).fillna(0).max()), 1e-6)).any())


def across_the_area(results: xr.Dataset, summary: Summary, totals: list[str], cancelling: list[str]) -> Section:
    """Maps, and a comparison of the classes and of the land uses. ``cancelling`` totals show only on a map."""
    section = Section("Across the area", pictures_first=True)
    if results.sizes.get("site", 1) == 1:
        return section
    groupings = [coordinate for coordinate in _GROUP_FIGURES if count_groups(results, coordinate) > 1]
    uneven = [name for name in totals[:MOST_TILES] if varies(results, name, ["site"])]
    if is_placed(results):
        mapped = uneven[: _TOTALS_WITH_FIGURES if count_scenarios(results) <= _FEW_SCENARIOS else 1]
        for name in mapped:
            _add_maps(section, results, name)
            if results.sizes["member"] > 1 and varies(results, name, ["member"]):
                section.add_figure(results, "sd_map", name)
        if not mapped or cancelling:  # flow between columns may show in the soil, and in no total
            _add_maps_of_state(section, results)
        for name in cancelling:
            _add_maps(section, results, name, with_differences=False)
        if not groupings:
            _add_conductivity(section, results)
        for coordinate in groupings:
            section.add_figure(results, "map", coordinate)
    for coordinate in groupings:
        for name in uneven[:_TOTALS_WITH_FIGURES]:
            section.add_figure(results, _GROUP_FIGURES[coordinate], name)
    if uneven and not axes_of(results):
        section.tables += group_tables(results, summary, uneven)
    return section


def down_the_column(results: xr.Dataset) -> Section:
    """Every profile, unless it has a single depth and so has been shown over time.

    Where the classes have layers of their own, the first variable is also drawn for each.
    """
    section = Section("Down the column")
    changing = results_along(results, "time", "depth")
    names = [*changing, *results_along(results, "depth")]
    if not names or (changing and results.sizes["depth"] == 1):
        return section
    for name in names:
        section.add_figure(results, "profile", name)
    if 1 < count_groups(results, "site_class") <= _CLASSES_WITH_PROFILES:
        scenario, _ = first_scenario(results)
        of_sites = results.site_class.values.astype(object)
        classes = list(dict.fromkeys(of_sites))
        if len({tuple(layers_of([scenario.isel(site=of_sites == name)])[0]) for name in classes}) > 1:
            for name in classes:
                section.add_figure(results, "profile", names[0], site_class=name)
    return section


def _add_maps(
    section: Section, results: xr.Dataset, name: str, /, with_differences: bool = True, **where: object
) -> None:
    """A variable's map in each scenario, and then each later scenario's difference from the first."""
    scenarios = keywords_of_scenarios(results, _MAPPED_SCENARIOS)
    for scenario in scenarios:
        section.add_figure(results, "map", name, **scenario, **where)
    if with_differences and name in results:
        for scenario in scenarios[1:]:
            section.add_figure(results, "difference_map", name, **scenario, **where)
    count = count_scenarios(results)
    remark = f"The maps are of {len(scenarios)} of the {count:,} scenarios; soilens.plot draws any other."
    if len(scenarios) < count and remark not in section.remarks:
        section.remarks.append(remark)


def _add_maps_of_state(section: Section, results: xr.Dataset) -> None:
    """Maps of the first profile at the end of the run, at the depth where the sites differ most."""
    names = results_along(results, "time", "depth")
    if not names or "elapsed" in results.coords:
        return
    if stored_array(results, names[0]).size > _STATE_READS * MOST_READ:  # a chunk holds all times
        words = shown_variable(results, names[0]).words
        section.remarks.append(
            f"The {words} is too large to be mapped here; soilens.plot maps it at any depth and time."
        )
        return
    at_end = results[["status", stored_array(results, names[0]).name]].isel(time=-1).compute()
    by_site = stored_array(at_end, names[0])
    spread = by_site.fillna(-np.inf).max("site") - by_site.fillna(np.inf).min("site")
    at_end = at_end.isel(depth=int(spread.max([dim for dim in spread.dims if dim != "depth"]).values.argmax()))
    if varies(at_end, names[0], ["site"]):
        last = at_end.time.values
        time = str(np.datetime_as_string(last, "auto")) if last.dtype.kind == "M" else float(f"{last:.12g}")
        _add_maps(section, results, names[0], depth=float(at_end.depth), time=time)


def _add_conductivity(section: Section, results: xr.Dataset) -> None:
    """A map of the first conductivity that differs between sites. The mean of many members' fields would be flat."""
    names = [name for name in varied_parameters(results) if shown_variable(results, name).is_conductivity]
    if names:
        member = {"member": int(results.member[0])} if results.sizes["member"] > 1 else {}
        section.add_figure(results, "map", names[0], **member)
