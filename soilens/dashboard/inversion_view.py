"""The dashboard's figures for an inversion."""

import math
import time
from collections.abc import Mapping
from contextlib import suppress
from functools import cached_property

import numpy as np

from soilens.analysis.weighted import finite_or_nan, ratio
from soilens.arrays import Array
from soilens.dashboard.chunks import arrays_in, read_map_cells
from soilens.dashboard.inversion_reading import LiveChains, LiveDraws
from soilens.dashboard.payload import Choices, Figures, wants_answer
from soilens.dashboard.recent import Recent
from soilens.dashboard.sensor_view import SensorView
from soilens.display import readable
from soilens.engine.progress import Progress
from soilens.inversion.judging.convergence import NEARLY
from soilens.inversion.judging.prior_curves import PriorCurve, StoredPriors
from soilens.inversion.methods import method_of
from soilens.inversion.posterior import BEST_FIT
from soilens.mcmc.diagnostics import MAX_RHAT
from soilens.report import builders
from soilens.report.charts import Curve, Lines, Tile
from soilens.report.map_cells import MapCells
from soilens.report.prior_chart import prior_chart
from soilens.report.shown import ShownVariable
from soilens.report.wording import join_sentences
from soilens.store.arrays import ChunkIndex, DamagedChunk
from soilens.store.coordinates import read_coordinate
from soilens.store.location import Location

_ACCEPTANCE_POINTS = 40
_ANSWER_FIRST = ("map", "sd_map", "prior", "sensor", "rhat", "trace", "acceptance", "likelihood")


class InversionView:
    """The progress and the figures of an inversion's store. It keeps what it has read for the latest few choices."""

    may_be_rewritten = False
    """A later run only adds draws."""

    def __init__(self, location: Location, attributes: Mapping[str, str]) -> None:
        self._location = location
        self._arrays = arrays_in(location, attributes)
        self._chains = LiveChains(location, self._arrays["sample_stats/status"])
        sweep_axes = self._chains.status.dims[:-2]
        self._axes = {axis: read_coordinate(location, self._arrays[f"posterior/{axis}"]) for axis in sweep_axes}
        self._parameters = [
            path.removeprefix("posterior/")
            for path, array in self._arrays.items()
            if path.startswith("posterior/") and {"chain", "draw"} <= set(array.dims)
        ]
        self._draws: Recent[tuple[ChunkIndex, str], LiveDraws] = Recent(12)
        self._sensors = SensorView(self._chains, self._arrays)
        self._priors = StoredPriors(attributes["study"])
        self._prior_curves: Recent[tuple[ChunkIndex, str], list[PriorCurve]] = Recent(12)
        self._has_chains = method_of(attributes) != BEST_FIT
        self._failed_solves = 0
        self._counted_segments = 0

    def progress(self, deadline: float) -> Progress:
        """The draws that are done, with the failed solves in the segments that are read by the deadline."""
        chains = self._chains
        chains.look(deadline)
        failed_solves = self._arrays["sample_stats/failed_solves"]
        while self._counted_segments < len(chains.finished) and time.monotonic() < deadline:
            segment = chains.finished[self._counted_segments]
            self._counted_segments += 1
            with suppress(DamagedChunk):
                self._failed_solves += int(failed_solves.read_chunk(self._location, segment).sum())
        failures = {"failed_solves": self._failed_solves} if self._failed_solves else {}
        return Progress("", chains.finished_draws, math.prod(chains.status.shape), "draws", failures=failures)

    def figures(self, choices: Choices, deadline: float) -> Figures:
        """The figures for the page's choices, from what has been read by the deadline."""
        page = Figures(behind=not self._chains.look(deadline))
        scenario = page.choose_scenario(choices, self._axes)
        name = self._parameters[page.choose(choices, "parameter", "Parameter", self._parameters)]
        array = self._arrays[f"posterior/{name}"]
        variable = ShownVariable.of(name, array.attrs)
        draws = self._live_draws(scenario, array.path)
        page.behind |= not draws.catch_up(deadline)

        if "site" in array.dims and self._map_cells:
            self._add_maps(page, variable, draws, self._map_cells, with_sd=wants_answer(choices))
        if self._has_chains:
            self._add_chains(page, scenario, variable, draws, deadline)
        else:
            page.tiles.append(Tile("Method", "best fit", "its intervals are approximate"))
        self._sensors.add_to(page, choices, scenario, deadline)
        self._add_prior(page, scenario, variable, draws)
        if wants_answer(choices):
            _lead_with_posterior(page, variable, draws)
        return page

    def _add_maps(
        self, page: Figures, variable: ShownVariable, draws: LiveDraws, cells: MapCells, with_sd: bool
    ) -> None:
        """A field's posterior mean, and perhaps its standard deviation."""
        remark, observed = f"Of {draws.count:,} draws.", self._observed_places
        page.charts["map"] = builders.map_chart(
            variable, "posterior mean", cells, draws.mean_by_site(), remark, observed
        )
        if with_sd:
            page.charts["sd_map"] = builders.map_chart(
                variable, "posterior standard deviation", cells, draws.sd_by_site(), remark, observed, is_sd=True
            )

    def _add_chains(
        self, page: Figures, scenario: ChunkIndex, variable: ShownVariable, draws: LiveDraws, deadline: float
    ) -> None:
        """The traces, R-hat and acceptance."""
        acceptance = self._live_draws(scenario, "sample_stats/acceptance_rate")
        likelihood = self._live_draws(scenario, "sample_stats/total_log_likelihood")
        for followed in (acceptance, likelihood):
            page.behind |= not followed.catch_up(deadline)
        rhats, rhats_are_complete = draws.rhat_history(deadline)
        page.behind |= not rhats_are_complete

        if "map" not in page.charts:
            page.charts["likelihood"] = builders.trace_chart(
                "Log likelihood", "log likelihood", likelihood.numbers, likelihood.kept[..., 0], _step_remark(draws)
            )
        worst = builders.worst_site(rhats[max(rhats)]) if rhats else 0
        is_field = "site" in self._arrays[f"posterior/{variable.name}"].dims
        site = int(draws.kept_sites[worst]) if is_field else None
        page.charts["trace"] = builders.parameter_trace_chart(variable, draws.numbers, draws.kept[..., worst], site, "")
        _add_rhat(page, variable, draws, rhats)
        _add_acceptance(page, acceptance)

    def _add_prior(self, page: Figures, scenario: ChunkIndex, variable: ShownVariable, draws: LiveDraws) -> None:
        """The draws so far over the prior. Of a field, at the sites that are kept."""
        known = draws.kept[np.isfinite(draws.kept)]
        if known.size:
            name = variable.name
            priors = self._prior_curves.get_or_make((scenario, name), lambda: self._read_priors(scenario, name, draws))
            remark = f"At {len(draws.kept_sites)} of {draws.sites:,} sites together." if draws.sites > 1 else ""
            page.charts["prior"] = prior_chart(variable, known, priors, remark)

    def _read_priors(self, scenario: ChunkIndex, name: str, draws: LiveDraws) -> list[PriorCurve]:
        """A parameter's prior at each of the kept sites that has one."""
        if self._priors.is_replaced(name):
            return []
        quantiles = read_coordinate(self._location, self._arrays[f"constant_data/{name}_prior"])[scenario]
        curve = self._arrays.get(f"constant_data/{name}_prior_curve")
        stored = read_coordinate(self._location, curve)[scenario] if curve else None
        is_log = self._arrays[f"posterior/{name}"].attrs.get("scale") == "log"
        by_site = np.atleast_2d(quantiles)[draws.kept_sites]
        return [self._priors.curve(own, stored, is_log) for own in by_site if own[0] < own[-1]]

    def _live_draws(self, scenario: ChunkIndex, path: str) -> LiveDraws:
        return self._draws.get_or_make((scenario, path), lambda: LiveDraws(self._chains, scenario, self._arrays[path]))

    @cached_property
    def _map_cells(self) -> MapCells | None:
        if "posterior/x" in self._arrays and "posterior/y" in self._arrays:
            return read_map_cells(self._location, self._arrays["posterior/x"], self._arrays["posterior/y"])
        return None

    @cached_property
    def _observed_places(self) -> Array:
        """The coordinates [(x, y), place] of each place that has observations."""
        x = read_coordinate(self._location, self._arrays["observed_data/x"])
        y = read_coordinate(self._location, self._arrays["observed_data/y"])
        return np.unique([x, y], axis=1)


def _lead_with_posterior(page: Figures, variable: ShownVariable, draws: LiveDraws) -> None:
    """Put what was inferred before how the chains fare: a tile of the parameter, and the charts in that order."""
    page.charts = {name: page.charts[name] for name in _ANSWER_FIRST if name in page.charts}
    is_field = draws.sites > 1
    values = draws.mean_by_site() if is_field else draws.kept
    values = values[np.isfinite(values)]
    if not values.size:
        return
    low, median, high = np.quantile(values, (0.05, 0.5, 0.95))
    decimals = max(readable.decimals_of(median), readable.decimals_of(high - low, digits=1))
    detail = f"90% of {'the sites’ means' if is_field else 'draws'}: {readable.format_range(low, high, decimals)}"
    if not is_field and draws.step > 1:
        detail += ", from a sample"
    value = f"{readable.format_decimals(median, decimals)} {variable.units}".strip()
    page.tiles.insert(0, Tile(f"Median {variable.words}", value, detail))


def _step_remark(draws: LiveDraws) -> str:
    return f"From one draw in {draws.step}." if draws.step > 1 else ""


def _add_rhat(page: Figures, variable: ShownVariable, draws: LiveDraws, rhats: Mapping[int, Array]) -> None:
    """The worst site's R-hat as the chains have grown, and a tile with the latest."""
    sampled = _step_remark(draws)
    if len(draws.kept_sites) < draws.sites:
        sampled = join_sentences(f"The worst of a sample of {len(draws.kept_sites)} of {draws.sites:,} sites.", sampled)
    curves = []
    if rhats:
        lengths = np.array(list(rhats))
        worst = np.array([np.fmax.reduce(by_site) for by_site in rhats.values()])
        curves = [Curve(lengths, finite_or_nan(worst)), Curve(lengths, np.full(len(lengths), MAX_RHAT), style="guide")]
        verdict = f"not under {MAX_RHAT}"
        if worst[-1] < NEARLY:
            verdict = f"under {MAX_RHAT}" if worst[-1] < MAX_RHAT else f"nearly down to {MAX_RHAT}"
        if sampled:
            verdict += ", in a sample"
        page.tiles.append(Tile("R-hat", f"{worst[-1]:.3f}", verdict, warning=not worst[-1] < NEARLY))
    page.charts["rhat"] = Lines(
        title=f"{variable.title}: R-hat",
        note=join_sentences(f"It should fall below the dashed {MAX_RHAT}.", sampled),
        x_label="draws per chain",
        y_label="R-hat",
        curves=curves,
        log_x=True,
    )


def _add_acceptance(page: Figures, acceptance: LiveDraws) -> None:
    """Each chain's acceptance, averaged over stretches of its draws, and a tile with that of all."""
    percent = 100 * acceptance.kept[..., 0]
    kept_draws = len(acceptance.numbers)
    starts = np.arange(0, kept_draws, max(kept_draws // _ACCEPTANCE_POINTS, 1))
    sums = np.add.reduceat(np.nan_to_num(percent), starts, axis=1)
    counts = np.add.reduceat(np.isfinite(percent).astype(int), starts, axis=1)
    note = "The share of proposals that were accepted."
    page.charts["acceptance"] = builders.trace_chart(
        "Acceptance", "acceptance (%)", acceptance.numbers[starts], ratio(sums, counts), note
    )
    if acceptance.count:
        page.tiles.append(Tile("Acceptance", f"{acceptance.mean_by_site().item():.0%}", "of proposals"))
