"""An ensemble's fan charts: a series and its spread over time, and down the column."""

from dataclasses import replace

import numpy as np

from soilens.analysis.thinning import evenly_spaced, spread_in_time
from soilens.analysis.weighted import GroupMoments
from soilens.arrays import Index
from soilens.dashboard.ensemble.reading import LiveEnsemble, holds_moments
from soilens.dashboard.ensemble.refresh import Refresh
from soilens.dashboard.ensemble.sample import ColumnSample
from soilens.dashboard.ensemble.variation import Extremes
from soilens.dashboard.recent import Recent
from soilens.report import builders
from soilens.report.builders import Along
from soilens.report.charts import Curve, Lines, Positions
from soilens.report.conversion import converted_series
from soilens.report.ensemble_charts.layers import layers_of
from soilens.report.shown import ShownVariable
from soilens.report.wording import join_sentences, thinning_remark
from soilens.store.arrays import ChunkIndex

# The most that a figure rests on.
_POINTS = 240
_COLUMNS = 2000
_FEW_DEPTHS = 15  # are marked, since the line between them is not computed


class SeriesPanels:
    """The fan charts of a store. It keeps the samples behind the latest few."""

    def __init__(self, store: LiveEnsemble) -> None:
        self._store = store
        self._samples: Recent[tuple[ChunkIndex, str, Along, int | None], ColumnSample] = Recent(6)
        self._tops: Recent[ChunkIndex, Extremes] = Recent(4)

    def add_to(self, refresh: Refresh, variable: ShownVariable) -> None:
        """Add a series over time at the chosen depth, or by depth if it has no time. A reader gets both."""
        page, dataset = refresh.page, refresh.outline.dataset
        dims = refresh.outline.series[variable].dims
        if "time" not in dims:
            page.charts["fan"] = self._profile(refresh, variable, f"{variable.title} by depth", time=None)
            return
        depth, title = None, f"{variable.title} over time"
        if "depth" in dims:
            depths = [f"{value:g} cm" for value in dataset.depth.values]
            depth = page.choose(refresh.choices, "depth", "Depth", depths)
            title = f"{variable.title} at {depths[depth]} over time"
        # In a sweep, each scenario may have times of its own.
        times = dataset.elapsed.values[refresh.scenario] if "elapsed" in dataset.coords else dataset.time.values
        points = spread_in_time(dataset.time.values, _POINTS)
        page.charts["fan"] = self._chart(refresh, variable, "time", times, points, depth, title)
        if refresh.is_answer and "depth" in dims and dataset.sizes["depth"] > 1:
            last = int((~np.isnan(times)).sum()) - 1
            page.charts["profile"] = self._profile(refresh, variable, f"{variable.title} at the end", last)

    def _profile(self, refresh: Refresh, variable: ShownVariable, title: str, time: int | None) -> Lines:
        """A variable down the column, at the position of one ``time`` if it has any. A reader sees the layers too."""
        depths = refresh.outline.dataset.depth.values
        chart = self._chart(refresh, variable, "depth", depths, evenly_spaced(len(depths), _POINTS), time, title)
        if not refresh.is_answer:
            return chart
        store, scenario = self._store, refresh.scenario
        arrays = [array for array in refresh.outline.totals.values() if array.path.endswith("_top")]
        tops = self._tops.get_or_make(scenario, lambda: Extremes(store, store.finished[scenario], arrays))
        refresh.follow(tops, share=0.2)
        layers, remark = layers_of([refresh.outline.with_layers(scenario, {own.path: tops.of(own) for own in arrays})])
        curves = [replace(curve, style="marked") if len(depths) <= _FEW_DEPTHS else curve for curve in chart.curves]
        return replace(chart, curves=curves, layers=layers, note=join_sentences(chart.note, remark))

    def _chart(
        self,
        refresh: Refresh,
        variable: ShownVariable,
        along: Along,
        all_x: Positions,
        points: Index,
        across: int | None,
        title: str,
    ) -> Lines:
        """A fan at some ``points`` along one axis, and at the position ``across`` on the other axis if there is one."""
        array, scenario = refresh.outline.series[variable], refresh.scenario
        inner: tuple[Index | int, ...] = (points,)
        if across is not None:
            inner = (points, across) if along == "time" else (across, points)
        sample = self._samples.get_or_make(
            (scenario, array.path, along, across), lambda: ColumnSample(self._store, scenario, array, _COLUMNS, inner)
        )
        refresh.follow(sample)
        x = all_x[points]
        if sample.curve is None and sample.columns:
            sample.curve = _curve_of(variable, sample, x, holds_moments(array))
        curves, undefined = ([sample.curve[0]], sample.curve[1]) if sample.curve else ([], "")
        remark = join_sentences(undefined, refresh.which_scenario, sample.remark, thinning_remark(len(x), len(all_x)))
        chart = builders.series_chart(
            variable, along, x, curves, from_moments=holds_moments(array), title=title, remark=remark
        )
        if refresh.is_answer:
            return converted_series(chart, refresh.outline.dataset, variable.name, refresh.days)
        return chart


def _curve_of(variable: ShownVariable, sample: ColumnSample, x: Positions, from_moments: bool) -> tuple[Curve, str]:
    values, weights = sample.gathered()
    if not from_moments:
        return builders.fan_curve(variable, x, values, weights)
    count, mean, squares, lowest, highest = np.moveaxis(values, -1, 0)
    return builders.envelope_curve(
        variable, x, GroupMoments(count, mean, squares, lowest, highest), weights, sample.columns
    )
