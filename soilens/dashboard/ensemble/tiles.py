"""The numbers that an ensemble's page leads with."""

import math
from collections.abc import Sequence
from dataclasses import replace

from soilens.analysis.bias_notes import basis_of, bias_in_words, words_for
from soilens.analysis.recorded import has_independent_draws
from soilens.dashboard.ensemble.means import LiveMeans
from soilens.dashboard.ensemble.refresh import InUnits, Refresh
from soilens.dashboard.ensemble.totals import MOST_TILES, LiveTotals
from soilens.display import readable
from soilens.display.cells import ROUNDING, largest
from soilens.report.charts import Tile
from soilens.report.shown import ShownVariable
from soilens.report.undefined import MEAN_IS_BIASED, undefined_remark
from soilens.report.wording import format_number, join_sentences
from soilens.store.biases import read_biases


def add_tiles(refresh: Refresh, totals: LiveTotals, chosen: ShownVariable, others: Sequence[ShownVariable]) -> None:
    """The chosen total's mean and those of the first ``others``, or in a sweep each scenario's; then any warnings."""
    page, outline = refresh.page, refresh.outline
    means = totals.means(refresh, chosen, refresh.scenario)
    scenarios = totals.compared(refresh)
    if not refresh.is_answer:
        page.tiles.append(_stored_tile(chosen, means))
    elif len(scenarios) > 1:
        for scenario in scenarios:
            shown = refresh.in_units(chosen, outline.lengths[scenario])
            tile = _tile(shown, totals.means(refresh, chosen, scenario))
            page.tiles.append(replace(tile, label=f"{tile.label}, {outline.label_of(scenario)}"))
    else:
        page.tiles.append(_tile(refresh.in_units(chosen), means))
        for variable in others[: MOST_TILES - 1]:
            page.tiles.append(_tile(refresh.in_units(variable), totals.means(refresh, variable, refresh.scenario)))
    if refresh.is_answer:
        page.explanation = _explanation(refresh, totals, len(scenarios))

    area = means.over_members()
    if area and area.averaged_out.item() and chosen.is_result and has_independent_draws(outline.dataset.attrs):
        share = f"{100 * area.sd.item() / area.site_sd.item():.2g}% of a site's"
        advice = "Independent errors average out over the sites. If one is common to them, make it shared = true."
        page.tiles.append(Tile("The range may be too narrow", share, advice, warning=True))
    _add_biases(refresh, totals, chosen)


def _tile(shown: InUnits, means: LiveMeans) -> Tile:
    """A mean in a reader's units, with the digits that its Monte Carlo error leaves, and its range over members."""
    variable, factor = shown
    mean, error = (factor * value for value in means.running.now())
    area = means.over_members()
    low, high = (factor * area.low.item(), factor * area.high.item()) if area else (math.nan, math.nan)
    size = largest([mean, low, high])
    decimals = readable.decimals_of(mean if abs(mean) > ROUNDING * size else size, error)
    value = readable.format_decimals(mean, decimals)
    if math.isfinite(mean):
        value = f"{value} {variable.units}".strip()
    spread = ""
    if round(high, decimals) > round(low, decimals):
        spread = f"90% of members: {readable.format_range(low, high, decimals)}"
    words = variable.short_words
    label = words if variable.is_parameter else words[:1].upper() + words[1:]
    return _with_detail(Tile(label, value), variable, means, spread)


def _stored_tile(variable: ShownVariable, means: LiveMeans) -> Tile:
    """A mean in the store's units, with its range over members."""
    mean, _ = means.running.now()
    value = format_number(mean)
    if math.isfinite(mean):
        value = f"{value} {variable.units}".strip()
    area = means.over_members()
    spread = ""
    if area and math.isfinite(area.sd.item()):
        low, high = format_number(area.low.item()), format_number(area.high.item())
        spread = f"90% of {area.members.item():,} members: {low} to {high}"
    return _with_detail(Tile(f"Mean {variable.words}", value), variable, means, spread)


def _with_detail(tile: Tile, variable: ShownVariable, means: LiveMeans, spread: str) -> Tile:
    """A tile that gives its range, or in place of that a warning of columns without a value."""
    if undefined := undefined_remark(variable, means.undefined, means.solved, MEAN_IS_BIASED):
        return replace(tile, detail=join_sentences(undefined, means.remark), warning=True)
    details = [spread, "from a sample" if means.remark else ""]
    return replace(tile, detail=", ".join(filter(None, details)))


def _explanation(refresh: Refresh, totals: LiveTotals, compared: int) -> str:
    """The sentences below the tiles, which say what their numbers are."""
    store = totals.store
    over = []
    if store.sites > 1:
        over.append("the area")
    if store.members > 1:
        over.append(f"{store.members:,} members")
    sentences = [f"Means over {' and over '.join(over)}." if over else ""]
    if not store.is_finished:
        sentences = ["Means of the columns that are finished so far."]
    shortest, longest = refresh.extreme_lengths
    if shortest == longest:
        sentences.append(f"The run covers {readable.format_duration(longest)}.")
    if readable.total_unit(shortest).is_yearly:
        sentences.append(readable.part_year_remark(refresh.days))
    scenarios = math.prod(refresh.outline.shape)
    if compared < scenarios:
        sentences.append(f"{compared} of the {scenarios:,} scenarios are compared. The menus choose any other.")
    return join_sentences(*sentences)


def _add_biases(refresh: Refresh, totals: LiveTotals, variable: ShownVariable) -> None:
    """Once the run has measured its numerical error: a tile for each that matters, or words on this one's."""
    page = refresh.page
    record = read_biases(totals.store.location, refresh.outline.dataset.attrs)
    check = next((check for check in record.checks if check.index == refresh.scenario), None) if record else None
    if check is None:
        return
    for name, found in check.results.items():
        label, bias = f"Numerical bias in {words_for(name)}", bias_in_words(check, name)
        if found.matters:
            page.tiles.append(Tile(label, bias, f"{basis_of(check)}. Use {check.remedy}.", warning=True))
        elif name == variable.name:
            page.explanation = join_sentences(page.explanation, f"{label}: {bias}, {basis_of(check)}.")
