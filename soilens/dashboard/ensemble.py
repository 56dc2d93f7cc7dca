"""The dashboard's figures for an ensemble."""

import math
import time
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from soilens.column.solution import Status
from soilens.dashboard.blocks import Blocks, ColumnSample, Tally, Total
from soilens.dashboard.chunks import read_labels
from soilens.dashboard.payload import Figures, Recent, Tile
from soilens.report import charts, reductions
from soilens.report.charts import Lines, Map
from soilens.store.arrays import ChunkIndex, StoredArray
from soilens.store.location import Location

_TIMES = 240


class EnsembleReader:
    def __init__(self, location: Location, attributes: Mapping[str, Any]) -> None:
        self._blocks = blocks = Blocks(location, attributes)
        self._labels = {
            name: read_labels(location, blocks.arrays[name])
            for name in (*blocks.axes, "time", "depth")
            if name in blocks.arrays
        }
        of_columns = [a for a in blocks.arrays.values() if {"member", "member_block"} & set(a.dims)]
        self._totals = [a for a in of_columns if a.dims == blocks.status.dims and a.path not in ("status", "member")]
        self._series = [a for a in of_columns if len(a.dims) > len(blocks.status.dims)]
        self._totals.sort(key=lambda array: charts.rank(array.path, array.attrs))
        self._series.sort(key=lambda array: charts.rank(self._described(array)[0], array.attrs))
        self._tallies: dict[ChunkIndex, Tally] = {}
        self._kept: Recent[object, Any] = Recent(12)

    @property
    def may_be_rewritten(self) -> bool:
        return self._blocks.may_be_rewritten

    def count(self, deadline: float) -> tuple[int, int, str, dict[str, int]]:
        """The work done, the whole, its unit, and the failures by cause in the blocks that have been read."""
        blocks = self._blocks
        blocks.look()
        for scenario in blocks.finished:
            if not self._tallies.setdefault(scenario, Tally(blocks, scenario)).catch_up(deadline):
                break
        counts = sum((tally.counts for tally in self._tallies.values()), np.zeros(len(Status), np.int64))
        failures = {flag.name.lower(): int(counts[flag]) for flag in Status if flag > Status.SOLVED and counts[flag]}
        done = sum(blocks.columns.values()) - int(counts[Status.NOT_RUN])
        return done, math.prod(blocks.status.shape), "columns", failures

    def figures(self, choices: Mapping[str, str], deadline: float) -> Figures:
        blocks, page = self._blocks, Figures()
        blocks.look()
        scenario = page.choose_scenario(choices, {axis: self._labels[axis] for axis in blocks.axes})
        names = [charts.name_of(array.path, array.attrs) for array in self._totals]
        total = self._totals[page.choose(choices, "total", "Result", names)]
        self._add_total(page, scenario, total, (time.monotonic() + deadline) / 2)
        if self._series:
            self._add_series(page, choices, scenario, deadline)
        if blocks.damaged:
            page.message = f"{len(blocks.damaged):,} damaged blocks are left out. Run `soilens verify` on the store."
        return page

    def _add_total(self, page: Figures, scenario: ChunkIndex, array: StoredArray, deadline: float) -> None:
        blocks, name, attrs = self._blocks, array.path, array.attrs
        total = self._kept.keep(("total", scenario, name), lambda: Total(blocks, scenario, array))
        page.behind |= not total.catch_up(deadline)
        remark, running = "", total.running
        if total.columns < blocks.columns[scenario]:
            remark = f"From a sample: the first {total.columns:,} of {blocks.columns[scenario]:,} finished columns."
        mean, error = running.now
        value = f"{charts.with_error(mean, error)} {charts.units_of(attrs) * math.isfinite(mean)}".strip()
        detail = "from a sample" if remark else "with its Monte Carlo error" * (error > 0)
        page.tiles.append(Tile(f"Mean {charts.name_of(name, attrs)}", value, detail))
        if math.prod(blocks.shape) == 1:
            return
        if blocks.cells:
            page.charts["map"] = Map(
                title=f"{charts.title_of(name, attrs)}: map",
                note=charts.joined("Mean of each site's members so far.", blocks.cells.remark, remark),
                label=charts.axis_label(name, attrs),
                places=blocks.cells.places,
                values=reductions.ratio(total.sums, total.counts),
                inside=blocks.cells.inside,
            )
        page.charts["mean"] = running.chart(name, attrs, remark)
        sample = self._kept.keep(("values", scenario, name), lambda: ColumnSample(blocks, scenario, array, scale=10))
        page.behind |= not sample.catch_up(deadline)
        values, weights, columns = sample.gathered()
        note = charts.joined("Weighted by area." * blocks.has_sites, self._remark(sample, columns, scenario))
        page.charts["histogram"] = reductions.histogram(name, attrs, {"": (values, weights)}, note)

    def _add_series(self, page: Figures, choices: Mapping[str, str], scenario: ChunkIndex, deadline: float) -> None:
        names = [charts.name_of(*self._described(array)) for array in self._series]
        array = self._series[page.choose(choices, "series", "Series", names)]
        name, attrs = self._described(array)
        along = "time" if "time" in array.dims else "depth"
        shown, title, depth = reductions.spaced(len(self._labels[along]), _TIMES), charts.title_of(name, attrs), None
        if along == "time" and "depth" in array.dims:
            depths = [f"{label:g} cm" for label in self._labels["depth"]]
            depth = page.choose(choices, "depth", "Depth", depths)
            title += f" at {depths[depth]}"
        inner = (shown,) if depth is None else (shown, depth)
        sample = self._kept.keep(
            ("series", scenario, name, depth), lambda: ColumnSample(self._blocks, scenario, array, inner)
        )
        page.behind |= not sample.catch_up(deadline)
        x = self._labels[along][shown]
        if along == "time" and "elapsed" in self._blocks.arrays:
            elapsed = self._kept.keep(
                "elapsed", lambda: read_labels(self._blocks.location, self._blocks.arrays["elapsed"])
            )
            x = elapsed[scenario][shown]
        values, weights, columns = sample.gathered()
        moments = "moment" in array.dims

        def curves() -> list[charts.Curve]:
            if not moments:
                return [reductions.fan(x, values, weights)]
            count, mean, squares, lowest, highest = np.moveaxis(values, -1, 0)
            parts = np.stack([mean, reductions.ratio(squares, count), lowest, highest], axis=-1)
            return [reductions.envelope(x, parts, weights[:, None] * count)]

        notes = [reductions.ENVELOPE_NOTE if moments else reductions.FAN_NOTE] * (columns > 1)
        notes += [self._remark(sample, columns, scenario), reductions.thinning_note(shown)]
        chart = Lines(
            title=f"{title} {'over time' if along == 'time' else 'by depth'}",
            note=charts.joined(*notes),
            x_label="" if x.dtype.kind == "M" else "time (d)" if along == "time" else "depth (cm)",
            y_label=charts.axis_label(name, attrs),
            curves=[],
            profile=along == "depth",
            downward=along == "depth" or charts.is_depth(attrs),
        )
        if columns and sample.curves is None:
            sample.curves = curves()
        page.charts = {"fan": replace(chart, curves=sample.curves or []), **page.charts}

    def _described(self, array: StoredArray) -> tuple[str, Mapping[str, Any]]:
        """The name and attributes of the variable that an array holds, or holds the moments of."""
        if "moment" not in array.dims:
            return array.path, array.attrs
        name = array.path.removeprefix("moments/")
        return name, charts.of_members(self._blocks.arrays[f"{name}_mean"].attrs)

    def _remark(self, sample: ColumnSample, columns: int, scenario: ChunkIndex) -> str:
        if sample.is_complete() or not columns:
            return ""
        return f"From a sample of {columns:,} of {self._blocks.columns[scenario]:,} finished columns."
