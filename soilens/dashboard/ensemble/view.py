"""The dashboard's figures for an ensemble."""

import math
from collections.abc import Mapping, Sequence
from functools import cached_property

import numpy as np

from soilens.column.solution import Status
from soilens.dashboard.ensemble.map_panels import MapPanels
from soilens.dashboard.ensemble.outline import Outline
from soilens.dashboard.ensemble.reading import LiveEnsemble, StatusCounts
from soilens.dashboard.ensemble.refresh import Refresh
from soilens.dashboard.ensemble.series_panels import SeriesPanels
from soilens.dashboard.ensemble.spread_panels import add_changes, add_distribution, add_groups
from soilens.dashboard.ensemble.tiles import add_tiles
from soilens.dashboard.ensemble.totals import LiveTotals
from soilens.dashboard.ensemble.variation import Variation
from soilens.dashboard.ensemble.water_panels import WaterPanels
from soilens.dashboard.payload import Choices, Figures
from soilens.display import readable
from soilens.engine.progress import Progress
from soilens.report.charts import Chart, Lines, Map, Ranges
from soilens.report.shown import ShownVariable
from soilens.store.arrays import ChunkIndex
from soilens.store.location import Location


class EnsembleView:
    """The progress and the figures of an ensemble's store. It keeps what it has read for the latest few choices."""

    def __init__(self, location: Location, attributes: Mapping[str, str]) -> None:
        store = LiveEnsemble(location, attributes)
        outline = Outline(store, attributes)
        self._store = store
        self._outline = outline
        self._status_counts: dict[ChunkIndex, StatusCounts] = {}
        # A flow is blank if its total is, so its series need not be read to find that out.
        states = [array for variable, array in outline.series.items() if not _is_running_sum(variable)]
        self._variation = Variation(store, [*outline.totals.values(), *states])
        self._totals = LiveTotals(store)
        self._water = WaterPanels(store, self._variation)
        self._series = SeriesPanels(store)

    @cached_property
    def _maps(self) -> MapPanels | None:
        cells = self._store.map_cells
        return MapPanels(self._totals, cells) if cells else None

    @property
    def may_be_rewritten(self) -> bool:
        """Whether a later run may replace something that has been read."""
        return self._store.may_be_rewritten

    def has_grown(self) -> bool:
        """Whether the run has added columns to a block that has been read."""
        return self._store.has_grown()

    def progress(self, deadline: float) -> Progress:
        """The columns that are done, with the failures by cause in the blocks that are read by the deadline."""
        store = self._store
        store.look()
        for scenario in store.finished:
            if scenario not in self._status_counts:
                self._status_counts[scenario] = StatusCounts(store, scenario)
            if not self._status_counts[scenario].catch_up(deadline):
                break
        counts = np.zeros(len(Status), np.int64)
        for of_scenario in self._status_counts.values():
            counts += of_scenario.counts
        failures = {flag.name.lower(): int(counts[flag]) for flag in Status if flag > Status.SOLVED and counts[flag]}
        done = sum(store.finished_columns.values()) - int(counts[Status.NOT_RUN])
        return Progress("", done, math.prod(store.status.shape), "columns", failures=failures)

    def figures(self, choices: Choices, deadline: float) -> Figures:
        """The figures for the page's choices, from what has been read by the deadline."""
        store, outline = self._store, self._outline
        store.look()
        page = Figures()
        scenario = page.choose_scenario(choices, {axis: outline.dataset[axis].values for axis in store.axes})
        refresh = Refresh(page, choices, scenario, deadline, outline)
        if refresh.is_answer:
            self._add_answer(refresh)
        else:
            self._add_stored(refresh)
        if store.damaged:
            page.message = f"{len(store.damaged):,} damaged blocks are left out. Run `soilens verify` on the store."
        return page

    def _add_answer(self, refresh: Refresh) -> None:
        """What a reader sees, from the answer down to the Monte Carlo error. What is constant is left out."""
        outline, totals = self._outline, self._totals
        refresh.follow(self._variation, share=0.2)
        outline.learn_lengths(totals.compared(refresh))
        offered = self._totals_to_offer()
        if readable.is_storm(refresh.extreme_lengths[-1]):  # hardly any of its water has drained yet
            offered.sort(key=lambda variable: variable.name not in ("total_infiltration", "total_runoff"))
        total = _choose(refresh, "total", "Result", list(outline.totals), offered)
        add_tiles(refresh, totals, total, [other for other in offered if other != total and other.is_amount])
        add_changes(refresh, totals, total)
        self._water.add_to(refresh)
        if self._maps:
            self._maps.add_to(refresh, total)
        add_groups(refresh, totals, total)
        if series := self._series_to_offer():
            self._series.add_to(refresh, _choose(refresh, "series", "Series", list(outline.series), series))
        add_distribution(refresh, totals, total)
        page = refresh.page
        if self._store.is_finished and not page.behind:  # nothing will come to fill an empty chart
            page.charts = {name: chart for name, chart in page.charts.items() if not _is_empty(chart)}

    def _add_stored(self, refresh: Refresh) -> None:
        """What a program gets: any total's map, running mean and histogram, and any series' fan, as they are stored."""
        totals, series = list(self._outline.totals), list(self._outline.series)
        total = _choose(refresh, "total", "Result", totals, totals)
        add_tiles(refresh, self._totals, total, [])
        if self._maps:
            self._maps.add_to(refresh, total)
        add_distribution(refresh, self._totals, total)
        if series:
            self._series.add_to(refresh, _choose(refresh, "series", "Series", series, series))

    def _totals_to_offer(self) -> list[ShownVariable]:
        """The totals that vary, and the prominent results that are not zero. Before a column is solved, all of them."""
        variation = self._variation
        offered = []
        for variable, array in self._outline.totals.items():
            is_prominent = variable.declared is not None and variable.declared.prominence > 0
            if variation.varies(array) or (is_prominent and not variation.is_blank(array)):
                offered.append(variable)
        if not variation.has_solved:
            return list(self._outline.totals)
        results = [variable for variable in offered if variable.is_result]
        return offered if results else list(dict.fromkeys([next(iter(self._outline.totals)), *offered]))

    def _series_to_offer(self) -> list[ShownVariable]:
        """The series that vary, apart from the running sums of flows, which are drawn as bars or rates."""
        variation = self._variation
        states = {variable: array for variable, array in self._outline.series.items() if not _is_running_sum(variable)}
        return [variable for variable, array in states.items() if variation.varies(array) or not variation.has_solved]


def _is_empty(chart: Chart) -> bool:
    if isinstance(chart, Lines):
        return not chart.curves and chart.rain is None
    return isinstance(chart, Map | Ranges) and not np.isfinite(chart.values).any()


def _is_running_sum(variable: ShownVariable) -> bool:
    return variable.declared is not None and variable.declared.is_cumulative


def _choose(
    refresh: Refresh, key: str, label: str, variables: list[ShownVariable], offered: Sequence[ShownVariable]
) -> ShownVariable:
    """Offer a menu of some of the variables, and return the chosen one."""
    options = [variable.short_words if refresh.is_answer else variable.words for variable in variables]
    positions = [variables.index(variable) for variable in offered]
    return variables[refresh.page.choose(refresh.choices, key, label, options, positions)]
