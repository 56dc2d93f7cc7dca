"""The sections of an inversion's report."""

import math

import numpy as np
import pandas as pd
import xarray as xr

from soilens.inversion.judging.remarks import APPROXIMATE
from soilens.inversion.judging.summary import PosteriorSummary
from soilens.inversion.judging.summary_text import scenarios_in
from soilens.inversion.posterior import BEST_FIT, finished, parameters_of, sweep_axes
from soilens.mcmc.diagnostics import MAX_RHAT, MIN_DRAWS, MIN_ESS
from soilens.report.chain_charts import paired_draws
from soilens.report.charts import Tile
from soilens.report.content import MOST_TILES, PageTable, Section, cut_rows
from soilens.report.selection import is_placed, shown_variable
from soilens.report.skill_section import skill_section, skill_tiles
from soilens.report.wording import cut_remark, format_coordinate, format_number, join_sentences, resuming_advice

_PARAMETERS_WITH_FIGURES = 8
_PARAMETERS_WITH_PRIORS = 40


def describe(tree: xr.DataTree) -> list[str]:
    """The size of the inversion, in a few phrases."""
    sizes = tree["posterior"].sizes
    observations = tree["observed_data"].sizes["observation"]
    phrases = [f"{sizes['chain']} × {sizes['draw']:,} draws", f"{observations:,} observations"]
    if sizes.get("site", 1) > 1:
        phrases.append(f"{sizes['site']:,} sites")
    return phrases


def sections(tree: xr.DataTree, summary: PosteriorSummary) -> list[Section]:
    """The report's sections in their order: the answer, the fit, the priors and the diagnostics."""
    answer = Section("Answer", warnings=_warnings(summary))
    if summary.table.empty or finished(tree)["posterior"].sizes["draw"] < MIN_DRAWS:
        return [answer]
    _add_estimates(answer, tree, summary.table)
    if not sweep_axes(tree):
        answer.tiles = [*skill_tiles(summary.skill), *answer.tiles][:MOST_TILES]
    # These notes change how the table is to be read.
    caveats = [note for note in summary.notes if note == APPROXIMATE or "separate modes" in note]
    answer.text = join_sentences(answer.text, *caveats)
    notes = " ".join(note for note in summary.notes if note not in caveats)
    diagnostics = (
        Section("Diagnostics", text=notes) if summary.method == BEST_FIT else _diagnostics(tree, summary, notes)
    )
    return [answer, skill_section(tree, summary), _priors(tree), diagnostics]


def _warnings(summary: PosteriorSummary) -> list[str]:
    """What the reader must know before the answer: that draws are missing, and whatever makes it doubtful."""
    warnings = []
    if summary.done < summary.total:
        advice = resuming_advice(summary.running)
        warnings.append(f"{summary.done:,} of {summary.total:,} draws have been made. {advice}")
    for clause in summary.warnings:
        # A clause may also begin with the name of a sweep's axis, which must keep its case.
        if clause.startswith("the "):
            clause = f"The {clause.removeprefix('the ')}"
        warnings.append(f"{clause}.")
    return warnings


def _mapped_parameters(tree: xr.DataTree) -> list[str]:
    """The parameters that differ between sites with coordinates, and so can be shown on a map."""
    posterior = tree["posterior"].to_dataset()
    if not is_placed(posterior):
        return []
    return [name for name in parameters_of(tree) if "site" in posterior[name].dims]


def _add_estimates(answer: Section, tree: xr.DataTree, table: pd.DataFrame) -> None:
    """The parameters' posteriors: in tiles, in a table, as maps, and in pairs."""
    posterior = tree["posterior"].to_dataset()
    axes = sweep_axes(tree)
    if not axes:
        answer.tiles = [_median_tile(posterior, name, row) for name, row in table.head(MOST_TILES).iterrows()]
    answer.text = "Posterior medians and quantiles."
    if posterior.sizes.get("site", 1) > 1:
        answer.text += " Those of a field are averaged over its sites."
    if math.prod(posterior.sizes[axis] for axis in axes) > 1:
        first = ", ".join(f"{axis} = {format_coordinate(posterior[axis].values[0])}" for axis in axes)
        answer.text += f" The figures, and the table of chains, are for {first}."
    answer.tables.append(_parameter_table(tree, table, {"median": "median", "q05": "5%", "q95": "95%"}))

    mapped = _mapped_parameters(tree)
    for name in mapped[:_PARAMETERS_WITH_FIGURES]:
        answer.add_figure(tree, "map", name)
        answer.add_figure(tree, "sd_map", name)
    if len(paired_draws(finished(tree).isel(dict.fromkeys(axes, 0)))[0]) > 1:
        answer.add_figure(tree, "pairs")


def _priors(tree: xr.DataTree) -> Section:
    """A small figure of each parameter's posterior over its prior."""
    names = parameters_of(tree)
    text = (
        "The bars are the posterior and the dashed line is the prior, each scaled to its own peak. Where the two are "
        "alike, the observations say little about that parameter."
    )
    remark = cut_remark(_PARAMETERS_WITH_PRIORS, len(names), "parameters")
    section = Section("Priors and posteriors", text=join_sentences(text, remark), small=True)
    for name in names[:_PARAMETERS_WITH_PRIORS]:
        section.add_figure(tree, "prior", name)
    return section


def _median_tile(posterior: xr.Dataset, name: str, row: pd.Series) -> Tile:
    variable = shown_variable(posterior, name)
    interval = "Mean over the sites, as is the 90% interval" if "site" in posterior[name].dims else "90% interval"
    detail = f"{interval}: {format_number(row.q05, 3)} to {format_number(row.q95, 3)}"
    return Tile(variable.title, f"{format_number(row['median'], 3)} {variable.units}", detail)


def _diagnostics(tree: xr.DataTree, summary: PosteriorSummary, notes: str) -> Section:
    """Whether the chains have converged, in tables, traces and maps."""
    verdict = "The chains have converged." if summary.converged else "On convergence, see the warning at the top."
    section = Section("Diagnostics", text=join_sentences(verdict, notes))
    headings = {"rhat": "R-hat", "ess_bulk": "effective draws", "ess_tail": "in the tails", "geweke": "Geweke's z"}
    note = f"Of a field, the worst site. R-hat should be under {MAX_RHAT}, and effective draws over {MIN_ESS}."
    section.tables = [_parameter_table(tree, summary.table, headings, note), _chain_table(tree)]
    _, first = next(scenarios_in(summary.table, 1))
    worst = first.rhat.fillna(np.inf).nlargest(_PARAMETERS_WITH_FIGURES).index
    if len(worst) < len(first):
        section.text += f" The traces are of the {len(worst)} parameters with the highest R-hat."
    for name in first.index[first.index.isin(worst)]:
        section.add_figure(tree, "trace", name)
    section.add_figure(tree, "trace", "total_log_likelihood")
    for name in _mapped_parameters(tree)[:_PARAMETERS_WITH_FIGURES]:
        section.add_figure(tree, "rhat_map", name)
    return section


def _parameter_table(tree: xr.DataTree, table: pd.DataFrame, headings: dict[str, str], note: str = "") -> PageTable:
    """The columns of the summary's table that have ``headings``, with a row for each scenario and parameter."""
    posterior = tree["posterior"].to_dataset()
    axes = sweep_axes(tree)
    rows = []
    for index, row in table.iterrows():
        *scenario, name = index if axes else [index]
        numbers = [f"{row[key]:.3f}" if key == "rhat" else format_number(row[key], 3) for key in headings]
        rows.append([*map(format_coordinate, scenario), shown_variable(posterior, name).axis_label, *numbers])
    first_rows, remark = cut_rows(rows)
    header = [*axes, "parameter", *headings.values()]
    return PageTable("", header, first_rows, text_columns=len(axes) + 1, note=join_sentences(note, remark))


def _chain_table(tree: xr.DataTree) -> PageTable:
    """How each chain of the first scenario fared, over the draws that it has written."""
    stats = tree["sample_stats"].to_dataset().isel(dict.fromkeys(sweep_axes(tree), 0)).compute()
    stats = stats.where(stats.status == 1)
    columns = {
        "draws": stats.status.count("draw").values,
        "acceptance (%)": np.round(100 * stats.acceptance_rate.mean("draw").values),
        "divergences": stats.diverging.sum("draw").values,
        "failed solves": stats.failed_solves.sum("draw").values,
    }
    rows = []
    for chain in range(stats.sizes["chain"]):
        rows.append([str(chain), *(format_number(float(column[chain]), 3) for column in columns.values())])
    return PageTable("Chains", ["chain", *columns], rows)
