"""The sections of an inversion's report."""

import math

import numpy as np
import pandas as pd
import xarray as xr

from soilens.inversion.posterior import finished, sweep_axes
from soilens.inversion.summary import PosteriorSummary
from soilens.mcmc.diagnostics import MAX_RHAT, MIN_DRAWS, MIN_ESS
from soilens.report.chain_charts import parameters_of
from soilens.report.charts import Tile
from soilens.report.content import MOST_TILES, PageTable, Section, cut_rows
from soilens.report.selection import is_placed, shown_variable
from soilens.report.wording import format_coordinate, format_number, join_sentences, resuming_advice

_PARAMETERS_WITH_FIGURES = 8


def describe(tree: xr.DataTree) -> list[str]:
    """The size of the inversion, in a few phrases."""
    sizes = tree["posterior"].sizes
    observations = tree["observed_data"].sizes["observation"]
    phrases = [f"{sizes['chain']} × {sizes['draw']:,} draws", f"{observations:,} observations"]
    if sizes.get("site", 1) > 1:
        phrases.append(f"{sizes['site']:,} sites")
    return phrases


def sections(tree: xr.DataTree, summary: PosteriorSummary) -> list[Section]:
    """The report's sections in their order: the answer, the fit and the diagnostics."""
    answer = Section("Answer", warnings=_warnings(summary))
    if summary.table.empty or finished(tree)["posterior"].sizes["draw"] < MIN_DRAWS:
        return [answer]
    _add_estimates(answer, tree, summary.table)
    fit = Section("Fit to the observations", tables=[_fit_table(summary.fit)])
    fit.add_figure(tree, "fit")
    fit.add_figure(tree, "fan")
    return [answer, fit, _diagnostics(tree, summary)]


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
    """The parameters' posteriors: in tiles, in a table, and as maps or else histograms."""
    posterior = tree["posterior"].to_dataset()
    axes = sweep_axes(tree)
    if not axes:
        answer.tiles = [_median_tile(posterior, name, row) for name, row in table.head(MOST_TILES).iterrows()]
    answer.text = "Posterior medians and quantiles. Those of a field are averaged over its sites."
    if math.prod(posterior.sizes[axis] for axis in axes) > 1:
        first = ", ".join(f"{axis} = {format_coordinate(posterior[axis].values[0])}" for axis in axes)
        answer.text += f" The figures, and the table of chains, are for {first}."
    answer.tables.append(_parameter_table(tree, table, {"median": "median", "q05": "5%", "q95": "95%"}))

    mapped = _mapped_parameters(tree)
    for name in mapped[:_PARAMETERS_WITH_FIGURES]:
        answer.add_figure(tree, "map", name)
        answer.add_figure(tree, "sd_map", name)
    others = [name for name in parameters_of(tree) if name not in mapped]
    for name in others[:_PARAMETERS_WITH_FIGURES]:
        answer.add_figure(tree, "histogram", name)


def _median_tile(posterior: xr.Dataset, name: str, row: pd.Series) -> Tile:
    variable = shown_variable(posterior, name)
    interval = "Mean over the sites, as is the 90% interval" if "site" in posterior[name].dims else "90% interval"
    detail = f"{interval}: {format_number(row.q05, 3)} to {format_number(row.q95, 3)}"
    return Tile(variable.title, f"{format_number(row['median'], 3)} {variable.units}", detail)


def _diagnostics(tree: xr.DataTree, summary: PosteriorSummary) -> Section:
    """Whether the chains have converged, in tables, traces and maps."""
    verdict = "The chains have converged." if summary.converged else "The chains have not converged."
    section = Section("Diagnostics", text=" ".join([verdict, *summary.notes]))
    headings = {"rhat": "R-hat", "ess_bulk": "effective draws", "ess_tail": "in the tails", "geweke": "Geweke's z"}
    note = f"Of a field, the worst site. R-hat should be under {MAX_RHAT}, and effective draws over {MIN_ESS}."
    section.tables = [_parameter_table(tree, summary.table, headings, note), _chain_table(tree)]
    for name in parameters_of(tree)[:_PARAMETERS_WITH_FIGURES]:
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


def _fit_table(fit: pd.DataFrame) -> PageTable:
    """The errors of the fitted and of the held-out observations."""
    rows = []
    for index, row in fit.iterrows():
        label = ", ".join(map(format_coordinate, index)) if isinstance(index, tuple) else str(index)
        errors = [format_number(row[key], 3) for key in ("before", "after", "bias")]
        rows.append([label, f"{row['count']:,.0f}", *errors, format_number(100 * row.covered, 3)])
    header = ["observations", "count", "error before", "error after", "bias", "within the 90% interval (%)"]
    return PageTable("", header, rows, note="Root-mean-square errors and bias of the water content, in cm³/cm³.")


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
