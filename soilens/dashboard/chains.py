"""The dashboard's figures for an inversion, built up from each segment of each chain as it is written."""

import math
import time
from collections.abc import Mapping
from contextlib import suppress
from functools import cached_property
from typing import Any

import numpy as np

from soilens.arrays import Array
from soilens.dashboard.chunks import arrays_in, read_cells, read_labels
from soilens.dashboard.payload import Figures, Recent, Tile
from soilens.mcmc.diagnostics import MAX_RHAT, MIN_DRAWS, rhat
from soilens.report import charts, reductions
from soilens.report.chain_charts import traces
from soilens.report.charts import Curve, Lines, Map
from soilens.store.arrays import ChunkIndex, DamagedChunk, StoredArray
from soilens.store.location import Location

_SITES, _DRAWS = 12, 2000


class Segments:
    """The chunks of draws that are complete, as (*scenario, chain, segment), in the order that they were found."""

    def __init__(self, location: Location, status: StoredArray) -> None:
        self.location, self.status = location, status
        self.finished: list[ChunkIndex] = []
        self.draws = 0
        self._keys: set[str] = set()

    def look(self, deadline: float) -> bool:
        """Return whether all that there is has been seen."""
        if self.draws == math.prod(self.status.shape):
            return True
        keys = {key for key in self.location.keys_below(f"{self.status.path}/c") if not key.endswith(".partial")}
        found = {tuple(map(int, key.split("/")[3:])): key for key in keys - self._keys}
        for index in sorted(found, key=lambda index: index[::-1]):
            with suppress(DamagedChunk):
                if (written := self.status.read_chunk(self.location, index)).all():
                    self._keys.add(found[index])
                    self.finished.append(index)
                    self.draws += written.size
            if time.monotonic() > deadline:
                return False
        return True


class Draws:
    """Of one variable in one scenario: a bounded set of its draws as [chain, draw, site], and every site's sum."""

    def __init__(self, segments: Segments, scenario: ChunkIndex, array: StoredArray) -> None:
        self._segments, self._scenario, self._array, self._taken = segments, scenario, array, 0
        chains, draws, sites = (*array.shape[len(scenario) :], 1)[:3]
        self.sites, self.step = reductions.scattered(sites, _SITES), math.ceil(draws / _DRAWS)
        self.numbers = np.arange(0, draws, self.step)
        self.kept = np.full((chains, len(self.numbers), len(self.sites)), np.nan)
        self.sums, self.count = np.zeros(sites), 0
        self._rhats: dict[int, Array] = {}

    def catch_up(self, deadline: float) -> bool:
        finished = self._segments.finished
        while self._taken < len(finished):
            index, self._taken = finished[self._taken], self._taken + 1
            if index[:-2] == self._scenario:
                with suppress(DamagedChunk):
                    self._take(index)
                if time.monotonic() > deadline:
                    break
        return self._taken == len(finished)

    def rhats(self, deadline: float) -> tuple[dict[int, Array], bool]:
        """Each kept site's R-hat by the number of draws behind it, and whether that history is whole."""
        shared = int(np.cumprod(np.isfinite(self.kept).any(axis=2).all(axis=0)).sum())
        lengths = [n for n in np.geomspace(MIN_DRAWS, max(len(self.numbers), MIN_DRAWS), 12).astype(int) if n < shared]
        lengths += [shared] * (shared >= MIN_DRAWS)
        for length in reversed(lengths):
            if length not in self._rhats:
                self._rhats[length] = rhat(self.kept[:, :length])
                if time.monotonic() > deadline:
                    break
        self._rhats = {length: self._rhats[length] for length in lengths if length in self._rhats}
        return {length * self.step: found for length, found in self._rhats.items()}, len(self._rhats) == len(
            set(lengths)
        )

    def _take(self, index: ChunkIndex) -> None:
        array, (chain, segment) = self._array, index[-2:]
        pieces = math.ceil(array.shape[-1] / array.chunks[-1]) if "site" in array.dims else 0
        parts = [(*index, piece) for piece in range(pieces)] or [index]
        chunk = np.concatenate([array.read_chunk(self._segments.location, part) for part in parts], axis=-1)
        chunk = chunk.reshape(-1, len(self.sums))
        numbers = segment * array.chunks[len(index) - 1] + np.arange(len(chunk))
        shown = numbers % self.step == 0
        self.kept[chain, numbers[shown] // self.step] = chunk[shown][:, self.sites]
        self.sums, self.count = self.sums + chunk.sum(axis=0), self.count + len(chunk)


class ChainsReader:
    may_be_rewritten = False

    def __init__(self, location: Location, attributes: Mapping[str, Any]) -> None:
        self._location, self._arrays = location, arrays_in(location, attributes)
        self._segments = Segments(location, self._arrays["sample_stats/status"])
        self._axes = {
            axis: read_labels(location, self._arrays[f"posterior/{axis}"]) for axis in self._segments.status.dims[:-2]
        }
        self._parameters = {
            path.removeprefix("posterior/"): array
            for path, array in self._arrays.items()
            if path.startswith("posterior/") and len(array.dims) > 1 and "draw" in array.dims
        }
        self._draws: Recent[tuple[ChunkIndex, str], Draws] = Recent(12)
        self._failed = self._counted = 0

    def count(self, deadline: float) -> tuple[int, int, str, dict[str, int]]:
        segments = self._segments
        segments.look(deadline)
        while self._counted < len(segments.finished) and time.monotonic() < deadline:
            index, self._counted = segments.finished[self._counted], self._counted + 1
            with suppress(DamagedChunk):
                self._failed += int(self._arrays["sample_stats/failed_solves"].read_chunk(self._location, index).sum())
        failures = {"failed_solves": self._failed} if self._failed else {}
        return segments.draws, math.prod(segments.status.shape), "draws", failures

    def figures(self, choices: Mapping[str, str], deadline: float) -> Figures:
        page = Figures(behind=not self._segments.look(deadline))
        scenario = page.choose_scenario(choices, self._axes)
        name = list(self._parameters)[page.choose(choices, "parameter", "Parameter", list(self._parameters))]
        array = self._parameters[name]
        paths = array.path, "sample_stats/acceptance_rate", "sample_stats/total_log_likelihood"
        draws, acceptance, likelihood = followed = [self._followed(scenario, path) for path in paths]
        page.behind |= not all([each.catch_up(deadline) for each in followed])  # noqa: C419 (each must advance)
        title, label = charts.title_of(name, array.attrs), charts.axis_label(name, array.attrs)
        history, whole = draws.rhats(deadline)
        page.behind |= not whole
        of_sites = f"The worst of a sample of {len(draws.sites)} of {len(draws.sums):,} sites."
        thinned = f"From one draw in {draws.step}." * (draws.step > 1)
        sampled = charts.joined(of_sites * (len(draws.sites) < len(draws.sums)), thinned)

        if "site" in array.dims and self._cells:
            page.charts["map"] = Map(
                title=f"{title}: posterior mean",
                note=charts.joined(f"Of {draws.count:,} draws. Circles mark the observations.", self._cells.remark),
                label=label,
                places=self._cells.places,
                values=self._cells.means(draws.sums / (draws.count or np.nan)),
                inside=self._cells.inside,
                marks=self._marks,
            )
        else:
            fit = likelihood.kept[..., 0]
            page.charts["likelihood"] = traces("Log likelihood", "log likelihood", likelihood.numbers, fit, thinned)
        worst = int(np.nan_to_num(history[max(history)]).argmax()) if history else 0
        where = f"At site {draws.sites[worst]}, where R-hat is worst." * ("site" in array.dims)
        page.charts["trace"] = traces(f"{title}: trace", label, draws.numbers, draws.kept[..., worst], where)
        self._add_rhat(page, title, history, sampled)
        self._add_acceptance(page, acceptance)
        return page

    def _add_rhat(self, page: Figures, title: str, history: Mapping[int, Array], sampled: str) -> None:
        lengths, worst = np.array(list(history)), np.array([np.fmax.reduce(found) for found in history.values()])
        curves = [Curve(lengths, reductions.finite(worst)), Curve(lengths, 0 * lengths + MAX_RHAT, style="guide")]
        page.charts["rhat"] = Lines(
            title=f"{title}: R-hat",
            note=charts.joined(f"It should fall below the dashed {MAX_RHAT}.", sampled),
            x_label="draws per chain",
            y_label="R-hat",
            curves=curves if history else [],
            log_x=True,
        )
        if history:
            verdict = f"{'under' if worst[-1] < MAX_RHAT else 'not under'} {MAX_RHAT}{', in a sample' * bool(sampled)}"
            page.tiles.append(Tile("R-hat", f"{worst[-1]:.3f}", verdict, warning=not worst[-1] < MAX_RHAT))

    def _add_acceptance(self, page: Figures, acceptance: Draws) -> None:
        rates = 100 * acceptance.kept[..., 0]
        starts = np.arange(0, rates.shape[1], max(rates.shape[1] // 40, 1))
        known = np.isfinite(rates)
        means = reductions.ratio(
            *(np.add.reduceat(part, starts, axis=1) for part in (np.nan_to_num(rates), 1.0 * known))
        )
        note = "The share of proposals that were accepted."
        page.charts["acceptance"] = traces("Acceptance", "acceptance (%)", acceptance.numbers[starts], means, note)
        if acceptance.count:
            page.tiles.append(Tile("Acceptance", f"{acceptance.sums[0] / acceptance.count:.0%}", "of proposals"))

    def _followed(self, scenario: ChunkIndex, path: str) -> Draws:
        return self._draws.keep((scenario, path), lambda: Draws(self._segments, scenario, self._arrays[path]))

    @cached_property
    def _cells(self) -> reductions.MapCells | None:
        x, y = (self._arrays.get(f"posterior/{name}") for name in "xy")
        return read_cells(self._location, x, y) if x and y else None

    @cached_property
    def _marks(self) -> tuple[Array, Array]:
        x, y = np.unique([read_labels(self._location, self._arrays[f"observed_data/{name}"]) for name in "xy"], axis=1)
        return x, y
