"""The sections of an inversion's report."""

import math

import numpy as np
import pandas as pd
import xarray as xr

from soilens.inversion.posterior import finished, sweep_axes
from soilens.inversion.summary import PosteriorSummary
from soilens.mcmc.diagnostics import MAX_RHAT, MIN_DRAWS, MIN_ESS
from soilens.report.chain_charts import parameters_of
from soilens.report.charts import axis_label, label_of, number, title_of, units_of
from soilens.report.content import Card, PageTable, Section, cut
from soilens.report.ensemble_charts import is_placed

_CARDS, _PARAMETERS = 4, 8


def describe(tree: xr.DataTree) -> list[str]:
    sizes, observations = tree["posterior"].sizes, tree["observed_data"].sizes["observation"]
    phrases = [f"{sizes['chain']} × {sizes['draw']:,} draws", f"{observations:,} observations"]
    return phrases + [f"{sizes.get('site', 1):,} sites"] * (sizes.get("site", 1) > 1)


def sections(tree: xr.DataTree, summary: PosteriorSummary) -> list[Section]:
    answer = Section("Answer", warnings=[_sentence(warning) for warning in summary.warnings])
    if summary.done < summary.total:
        state = "The run is under way." if summary.running else "Run the study again on this store to resume."
        answer.warnings.insert(0, f"{summary.done:,} of {summary.total:,} draws have been made. {state}")
    if summary.table.empty or finished(tree)["posterior"].sizes["draw"] < MIN_DRAWS:
        return [answer]
    posterior = tree["posterior"].to_dataset()
    axes = sweep_axes(tree)
    names = parameters_of(tree)
    mapped = [name for name in names if "site" in posterior[name].dims and is_placed(posterior)]
    _add_estimates(answer, posterior, summary.table, axes)
    for name in mapped[:_PARAMETERS]:
        answer.add_figure(tree, "map", name)
        answer.add_figure(tree, "sd_map", name)
    for name in [name for name in names if name not in mapped][:_PARAMETERS]:
        answer.add_figure(tree, "histogram", name)

    fit = Section("Fit to the observations", tables=[_fit_table(summary.fit)])
    fit.add_figure(tree, "fit")
    fit.add_figure(tree, "fan")

    verdict = f"The chains have {'' if summary.converged else 'not '}converged."
    diagnostics = Section("Diagnostics", text=" ".join([verdict, *summary.notes]), tables=[_chain_table(tree, axes)])
    columns = {"rhat": "R-hat", "ess_bulk": "effective draws", "ess_tail": "in the tails", "geweke": "Geweke's z"}
    note = f"Of a field, the worst site. R-hat should be under {MAX_RHAT}, and effective draws over {MIN_ESS}."
    diagnostics.tables.insert(0, _by_parameter(posterior, summary.table, axes, columns, note))
    for name in (*names[:_PARAMETERS], "total_log_likelihood"):
        diagnostics.add_figure(tree, "trace", name)
    for name in mapped[:_PARAMETERS]:
        diagnostics.add_figure(tree, "rhat_map", name)
    if math.prod(posterior.sizes[axis] for axis in axes) > 1:
        first = ", ".join(f"{axis} = {label_of(posterior[axis].values[0])}" for axis in axes)
        answer.text += f" The figures, and the table of chains, are for {first}."
    return [answer, fit, diagnostics]


def _add_estimates(answer: Section, posterior: xr.Dataset, table: pd.DataFrame, axes: list[str]) -> None:
    for name, row in () if axes else list(table.iterrows())[:_CARDS]:
        attrs, field = posterior[name].attrs, "site" in posterior[name].dims
        interval = "Mean over the sites, as is the 90% interval" if field else "90% interval"
        detail = f"{interval}: {number(row.q05, 3)} to {number(row.q95, 3)}"
        answer.cards.append(Card(title_of(name, attrs), f"{number(row['median'], 3)} {units_of(attrs)}", detail))
    answer.text = "Posterior medians and quantiles. Those of a field are averaged over its sites."
    answer.tables.append(_by_parameter(posterior, table, axes, {"median": "median", "q05": "5%", "q95": "95%"}))


def _by_parameter(
    posterior: xr.Dataset, table: pd.DataFrame, axes: list[str], columns: dict[str, str], note: str = ""
) -> PageTable:
    rows = []
    for index, row in table.iterrows():
        *labels, name = index if axes else [index]
        numbers = (f"{row[key]:.3f}" if key == "rhat" else number(row[key], 3) for key in columns)
        rows.append([*map(label_of, labels), axis_label(name, posterior[name].attrs), *numbers])
    shown, remark = cut(rows)
    return PageTable("", [*axes, "parameter", *columns.values()], shown, len(axes) + 1, f"{note} {remark}".strip())


def _fit_table(fit: pd.DataFrame) -> PageTable:
    rows = [
        [
            ", ".join(map(label_of, index)) if isinstance(index, tuple) else str(index),
            f"{row['count']:,.0f}",
            *(number(row[key], 3) for key in ("before", "after", "bias")),
            number(100 * row.covered, 3),
        ]
        for index, row in fit.iterrows()
    ]
    header = ["observations", "count", "error before", "error after", "bias", "within the 90% interval (%)"]
    return PageTable("", header, rows, note="Root-mean-square errors and bias of the water content, in cm³/cm³.")


def _chain_table(tree: xr.DataTree, axes: list[str]) -> PageTable:
    stats = tree["sample_stats"].to_dataset().isel(dict.fromkeys(axes, 0)).compute()
    stats = stats.where(stats.status == 1)
    columns = [
        stats.status.count("draw").values,
        np.round(100 * stats.acceptance_rate.mean("draw").values),
        stats.diverging.sum("draw").values,
        stats.failed_solves.sum("draw").values,
    ]
    rows = [
        [str(chain), *(number(float(column[chain]), 3) for column in columns)] for chain in range(stats.sizes["chain"])
    ]
    return PageTable("Chains", ["chain", "draws", "acceptance (%)", "divergences", "failed solves"], rows)


def _sentence(clause: str) -> str:
    return f"{clause[:1].upper()}{clause[1:]}." if clause.startswith("the ") else f"{clause}."
