"""The dashboard's figures for an ensemble."""

import math
import time
from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from soilens.analysis.bias_notes import basis_of, bias_in_words, words_for
from soilens.analysis.recorded import has_independent_draws
from soilens.analysis.thinning import evenly_spaced, spread_in_time
from soilens.analysis.weighted import GroupMoments
from soilens.arrays import Index
from soilens.column.solution import Status
from soilens.dashboard.ensemble_reading import LiveEnsemble, LiveMeans, StatusCounts, holds_moments
from soilens.dashboard.ensemble_sample import ColumnSample
from soilens.dashboard.payload import Choices, Figures
from soilens.dashboard.recent import Recent
from soilens.engine.progress import Progress
from soilens.report import builders
from soilens.report.answer import PER_YEAR, per_year
from soilens.report.builders import Along
from soilens.report.charts import Curve, Positions, Tile
from soilens.report.shown import ShownVariable
from soilens.report.undefined import MEAN_IS_BIASED, undefined_remark
from soilens.report.wording import format_number, join_sentences, sample_remark, thinning_remark
from soilens.store.arrays import ChunkIndex, StoredArray
from soilens.store.biases import read_biases
from soilens.store.coordinates import read_coordinate
from soilens.store.location import Location

# The most that a figure rests on.
_FAN_POINTS = 240
_FAN_COLUMNS = 2000
_HISTOGRAM_COLUMNS = 20_000


class EnsembleView:
    """The progress and the figures of an ensemble's store. It keeps what it has read for the latest few choices."""

    def __init__(self, location: Location, attributes: Mapping[str, str]) -> None:
        store = LiveEnsemble(location, attributes)
        self._store = store
        self._coordinates = {
            name: read_coordinate(location, store.arrays[name])
            for name in (*store.axes, "time", "elapsed", "depth")
            if name in store.arrays
        }
        # The arrays with one value for each column, and those with a series for each.
        self._totals: dict[ShownVariable, StoredArray] = {}
        self._series: dict[ShownVariable, StoredArray] = {}
        for path, array in store.arrays.items():
            if holds_moments(array):
                name = path.removeprefix("moments/")
                self._series[ShownVariable.of(name, store.arrays[f"{name}_mean"].attrs)] = array
            elif "member" in array.dims and path not in ("status", "member"):
                menu = self._totals if array.dims == store.status.dims else self._series
                menu[ShownVariable.of(path, array.attrs)] = array
        self._attributes = attributes
        self._has_independent_draws = has_independent_draws(attributes)
        self._days: dict[ChunkIndex, float] = {}
        self._status_counts: dict[ChunkIndex, StatusCounts] = {}
        self._means: Recent[tuple[ChunkIndex, str], LiveMeans] = Recent(4)
        self._samples: Recent[tuple[ChunkIndex, str, int | None], ColumnSample] = Recent(8)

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
        store = self._store
        store.look()
        page = Figures()
        scenario = page.choose_scenario(choices, {axis: self._coordinates[axis] for axis in store.axes})
        total = _choose_variable(page, choices, "total", "Result", self._totals)
        halfway = (time.monotonic() + deadline) / 2
        self._add_means(page, scenario, total, halfway)
        self._add_biases(page, scenario, total)
        if store.members * store.sites > 1:
            self._add_histogram(page, scenario, total, halfway)
        if self._series:
            self._add_fan(page, choices, scenario, deadline)
        if store.damaged:
            page.message = f"{len(store.damaged):,} damaged blocks are left out. Run `soilens verify` on the store."
        return page

    def _add_means(self, page: Figures, scenario: ChunkIndex, variable: ShownVariable, deadline: float) -> None:
        """Tiles with the mean and its range; and, unless there is only one column, its map and its running mean."""
        store = self._store
        array = self._totals[variable]
        means = self._means.get_or_make((scenario, array.path), lambda: LiveMeans(store, scenario, array))
        page.behind |= not means.catch_up(deadline)
        finished = store.finished_columns[scenario]
        if means.columns < finished:
            remark = f"From a sample: the first {means.columns:,} of {finished:,} finished columns."
        else:
            remark = ""
        undefined = undefined_remark(variable, means.undefined, means.solved, MEAN_IS_BIASED)
        if means.undefined < means.solved:  # or else the charts are empty
            remark = join_sentences(undefined, remark)
        self._add_tiles(page, scenario, variable, means, undefined)
        if store.map_cells:
            note = join_sentences("Mean of each site's members so far.", remark)
            page.charts["map"] = builders.map_chart(variable, "map", store.map_cells, means.by_site(), note)
        if store.members * store.sites > 1:
            if means.is_provisional:
                remark = join_sentences(remark, "Until the run has ended, a site with failed columns counts for less.")
            page.charts["mean"] = builders.running_mean_chart(variable, means.running, remark)

    def _add_tiles(
        self, page: Figures, scenario: ChunkIndex, variable: ShownVariable, means: LiveMeans, undefined: str
    ) -> None:
        """The area's mean with its range over members, and a warning if that range has mostly averaged out."""
        store = self._store
        if variable.is_amount and math.isnan(self._days.get(scenario, math.nan)):
            self._days[scenario] = store.days_of(scenario)
        factor, units = per_year(variable, self._days.get(scenario, math.nan))
        area = means.over_members()
        details = ["from a sample"] if means.columns < store.finished_columns[scenario] else []
        if area and np.isfinite(area.sd.item()):
            low, high = (format_number(factor * end.item()) for end in (area.low, area.high))
            details.insert(0, f"90% of {area.members.item():,} members: {low} to {high}")
        words = variable.short_words if units == PER_YEAR else variable.words
        tile = builders.mean_tile(f"Mean {words}", factor * means.running.now()[0], units, ", ".join(details))
        page.tiles.append(replace(tile, detail=undefined, warning=True) if undefined else tile)
        if area and area.averaged_out.item() and variable.is_result and self._has_independent_draws:
            share = f"{100 * area.sd.item() / area.site_sd.item():.2g}% of a site's"
            advice = "Independent errors average out over the sites. If one is common to them, make it shared = true."
            page.tiles.append(Tile("The range may be too narrow", share, advice, warning=True))

    def _add_biases(self, page: Figures, scenario: ChunkIndex, variable: ShownVariable) -> None:
        """Once the run has measured its numerical error: a tile for this variable's, and for any other that matters."""
        record = read_biases(self._store.location, self._attributes)
        check = next((check for check in record.checks if check.index == scenario), None) if record else None
        if check is None:
            return
        for name, found in check.results.items():
            if found.matters or name == variable.name:
                detail = f"{basis_of(check)}. Use {check.remedy}." if found.matters else basis_of(check)
                label = f"Numerical bias in {words_for(name)}"
                page.tiles.append(Tile(label, bias_in_words(check, name), detail, warning=found.matters))

    def _add_histogram(self, page: Figures, scenario: ChunkIndex, variable: ShownVariable, deadline: float) -> None:
        store = self._store
        array = self._totals[variable]
        sample = self._samples.get_or_make(
            (scenario, array.path, None), lambda: ColumnSample(store, scenario, array, _HISTOGRAM_COLUMNS)
        )
        page.behind |= not sample.catch_up(deadline)
        page.charts["histogram"] = builders.histogram_chart(
            variable, {"": sample.gathered()}, self._sample_remark(sample, scenario), by_area=store.has_sites
        )

    def _add_fan(self, page: Figures, choices: Choices, scenario: ChunkIndex, deadline: float) -> None:
        """The chosen series over time at the chosen depth, or by depth if it has no time. It comes first."""
        variable = _choose_variable(page, choices, "series", "Series", self._series)
        array = self._series[variable]
        along: Along = "time" if "time" in array.dims else "depth"
        all_x = self._positions_along(along, scenario)
        if along == "time":
            points = spread_in_time(self._coordinates["time"], _FAN_POINTS)
        else:
            points = evenly_spaced(len(all_x), _FAN_POINTS)
        inner: tuple[Index | int, ...] = (points,)
        depth = None
        if along == "depth":
            title = f"{variable.title} by depth"
        elif "depth" in array.dims:
            depths = [f"{value:g} cm" for value in self._coordinates["depth"]]
            depth = page.choose(choices, "depth", "Depth", depths)
            inner = (points, depth)
            title = f"{variable.title} at {depths[depth]} over time"
        else:
            title = f"{variable.title} over time"

        sample = self._samples.get_or_make(
            (scenario, array.path, depth), lambda: ColumnSample(self._store, scenario, array, _FAN_COLUMNS, inner)
        )
        page.behind |= not sample.catch_up(deadline)
        x = all_x[points]
        if sample.curve is None and sample.columns:
            sample.curve = _curve_of(variable, sample, x, holds_moments(array))
        curves, undefined = ([sample.curve[0]], sample.curve[1]) if sample.curve else ([], "")
        chart = builders.series_chart(
            variable,
            along,
            x,
            curves,
            from_moments=holds_moments(array),
            title=title,
            remark=join_sentences(
                undefined, self._sample_remark(sample, scenario), thinning_remark(len(x), len(all_x))
            ),
        )
        page.charts = {"fan": chart, **page.charts}

    def _positions_along(self, along: Along, scenario: ChunkIndex) -> Positions:
        """The depths or the times of a series. In a sweep, each scenario may have times of its own."""
        if along == "time" and "elapsed" in self._coordinates:
            return self._coordinates["elapsed"][scenario]
        return self._coordinates[along]

    def _sample_remark(self, sample: ColumnSample, scenario: ChunkIndex) -> str:
        if sample.is_complete() or not sample.columns:
            return ""
        return sample_remark(sample.columns, self._store.finished_columns[scenario], "finished columns")


def _choose_variable(
    page: Figures, choices: Choices, key: str, label: str, variables: Mapping[ShownVariable, StoredArray]
) -> ShownVariable:
    """Offer a menu of these variables, most wanted first, and return the chosen one."""
    in_order = sorted(variables, key=lambda variable: variable.rank)
    return in_order[page.choose(choices, key, label, [variable.words for variable in in_order])]


def _curve_of(variable: ShownVariable, sample: ColumnSample, x: Positions, from_moments: bool) -> tuple[Curve, str]:
    values, weights = sample.gathered()
    if not from_moments:
        return builders.fan_curve(variable, x, values, weights)
    count, mean, squares, lowest, highest = np.moveaxis(values, -1, 0)
    return builders.envelope_curve(
        variable, x, GroupMoments(count, mean, squares, lowest, highest), weights, sample.columns
    )
