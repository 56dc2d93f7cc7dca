"""An ensemble's maps: of a total in each scenario, of its change between two, and of the classes and land uses."""

from dataclasses import replace

import numpy as np
import xarray as xr

from soilens.dashboard.ensemble.refresh import Refresh
from soilens.dashboard.ensemble.spread_panels import pairs_remark
from soilens.dashboard.ensemble.totals import LiveTotals, change_in_units, remark_on
from soilens.dashboard.ensemble.variation import all_alike
from soilens.report import builders
from soilens.report.charts import Map
from soilens.report.ensemble_charts.maps import class_map, on_shared_scale
from soilens.report.map_cells import MapCells
from soilens.report.selection import GROUPS
from soilens.report.shown import ShownVariable
from soilens.report.undefined import MEAN_IS_BIASED, MOMENTS_ARE_BIASED
from soilens.report.wording import join_sentences

_KINDS = {"mean": "mean", "sd": "standard deviation", **{name: plural for name, (_, plural) in GROUPS.items()}}


class MapPanels:
    """The maps of a store whose sites have ``cells``. It keeps those of the classes, which never change."""

    def __init__(self, totals: LiveTotals, cells: MapCells) -> None:
        self._totals = totals
        self._cells = cells
        self._class_maps: dict[str, Map] = {}

    def add_to(self, refresh: Refresh, chosen: ShownVariable) -> None:
        """Add the menu of maps, and those of the chosen kind."""
        kind = self._choose_kind(refresh) if refresh.is_answer else "mean"
        if kind in GROUPS:
            if kind not in self._class_maps:
                self._class_maps[kind] = class_map(xr.Dataset(coords=refresh.outline.coordinates("x", "y", kind)), kind)
            refresh.page.charts["map"] = self._class_maps[kind]
            return
        self._add_scenarios(refresh, chosen, is_sd=kind == "sd")
        if kind == "mean":
            self._add_change(refresh, chosen)

    @property
    def _members(self) -> str:
        """In words, what a map's statistic is taken over."""
        return "each site's members" if self._totals.store.is_finished else "each site's members so far"

    def _choose_kind(self, refresh: Refresh) -> str:
        kinds = list(_KINDS)
        possible = {"mean", *refresh.outline.groupings, *(["sd"] if self._totals.store.members > 1 else [])}
        offered = [at for at, kind in enumerate(kinds) if kind in possible]
        return kinds[refresh.page.choose(refresh.choices, "map", "Map", list(_KINDS.values()), offered)]

    def _add_scenarios(self, refresh: Refresh, chosen: ShownVariable, is_sd: bool) -> None:
        """A map of each compared scenario on one scale. A reader gets none if each would have a single colour."""
        outline, has_members = refresh.outline, self._totals.store.members > 1
        scenarios = self._totals.compared(refresh)
        maps, values = [], []
        for scenario in scenarios:
            variable, factor = refresh.in_units(chosen, outline.lengths[scenario])
            means = self._totals.means(refresh, chosen, scenario)
            by_site = factor * (means.sd_by_site() if is_sd else means.by_site())
            what = "map of the sd" if is_sd else "map"
            if len(scenarios) > 1:
                what = f"{outline.label_of(scenario)}, sd" if is_sd else outline.label_of(scenario)
            note = join_sentences(
                f"{'Standard deviation' if is_sd else 'Mean'} of {self._members}." if has_members else "",
                remark_on(variable, means, MOMENTS_ARE_BIASED if is_sd else MEAN_IS_BIASED),
            )
            maps.append(builders.map_chart(variable, what, self._cells, by_site, note, is_sd=is_sd))
            values.append(by_site)
        if refresh.is_answer and not is_sd and all(map(all_alike, values)):
            return
        if len(maps) == 1:
            refresh.page.charts["map"] = maps[0]
            return
        # A scenario without values yet cannot tell whether the scale is logarithmic.
        leading = next((chart for chart in maps if np.isfinite(chart.values).any()), maps[0])
        shared = on_shared_scale(replace(leading, note=""), np.array([chart.values for chart in maps]))
        for number, chart in enumerate(maps):
            note = join_sentences(chart.note, shared.note)
            refresh.page.charts[f"map{number}"] = replace(chart, note=note, scale=shared.scale, ends=shared.ends)

    def _add_change(self, refresh: Refresh, chosen: ShownVariable) -> None:
        """In a sweep, the map of the chosen scenario less the first, or of the next one while the first is chosen."""
        baseline, *others = self._totals.compared(refresh)
        if not others:
            return
        scenario = refresh.scenario if refresh.scenario in others else others[0]
        change = self._totals.change(refresh, chosen, scenario)
        variable, factor = change_in_units(refresh, chosen)
        by_site = factor * change.by_site()
        if all_alike(by_site) or not np.isfinite(by_site).any():
            return
        label_of = refresh.outline.label_of
        note = join_sentences(
            f"Mean change of {self._members}." if self._totals.store.members > 1 else "",
            "Pairs of columns that failed or have no value are left out." if change.left_out else "",
            pairs_remark(self._totals, {scenario: change}),
        )
        chart = builders.map_chart(
            variable, f"{label_of(scenario)} less {label_of(baseline)}", self._cells, by_site, note
        )
        refresh.page.charts["change_map"] = replace(chart, label=f"change in {chart.label}", scale="centred")
