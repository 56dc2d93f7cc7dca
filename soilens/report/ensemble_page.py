"""The sections of an ensemble's report.

A "total" here is any variable of the summary's table: one number for each column, such as its drainage over the run.
"""

import json

import numpy as np
import pandas as pd
import xarray as xr

from soilens.analysis.columns import axes_of
from soilens.analysis.influence import varied_parameters
from soilens.analysis.thinning import evenly_spaced
from soilens.column.solution import Status
from soilens.report.answer_page import ROUNDING, add_answer, group_tables
from soilens.report.content import MOST_TILES, PageTable, Section
from soilens.report.numerical_error import BALANCE_IS_NO_ACCURACY
from soilens.report.numerical_page import bias_table
from soilens.report.original import OriginalComparison, drawable_variables
from soilens.report.selection import count_scenarios, is_placed, results_along, shown_variable
from soilens.report.summary import CAUSES, Summary, left_out_notes, rows_to_show
from soilens.report.wording import (
    as_sentence,
    join_sentences,
    resuming_advice,
)

# The most that a report has of each.
_TOTALS_WITH_FIGURES = 2
_DEPTHS = 3
_REASONS = 10

_NEGLIGIBLE = 1e-9  # of a total, in its own units


def describe(results: xr.Dataset) -> list[str]:
    """The size and the period of the study, in a few phrases."""
    classes, land_uses = _count_groups(results, "site_class"), _count_groups(results, "site_land_use")
    sizes = {"scenarios": count_scenarios(results), "members": results.sizes["member"], "classes": classes}
    sizes["land uses"] = land_uses
    sites = results.sizes.get("site", 1)
    if sites != classes * land_uses:  # a study with classes and no map has one site for each
        sizes["sites"] = sites
    phrases = [f"{size:,} {name}" for name, size in sizes.items() if size > 1] or ["1 column"]
    if "time" in results.dims:
        first, last = results.time.values[[0, -1]]
        if first.dtype.kind == "M":
            phrases.append(" to ".join(np.datetime_as_string([first, last], "auto")))
        else:
            phrases.append(f"{last:g} d")
    return phrases


def sections(results: xr.Dataset, summary: Summary) -> list[Section]:
    """The report's sections in their order, from the answer to the diagnostics. Some may be empty."""
    answer = Section("Answer", warnings=_warnings(summary))
    diagnostics = _diagnostics(results, summary)
    if not summary.counts[Status.SOLVED]:
        return [answer, diagnostics]

    table = rows_to_show(summary.table)
    totals, cancelling = _totals_to_show(results, table)
    # Several figures read each of these.
    results = results.assign({name: results[name].compute() for name in ("status", *totals[:MOST_TILES])})
    left_out = left_out_notes(results, table)
    answer.warnings += [*map(as_sentence, summary.warnings), *left_out]
    shown_elsewhere = [*summary.warnings, *left_out, *json.loads(results.attrs["input_notes"])]
    diagnostics.warnings += [f"Note: {note}." for note in summary.notes if note not in shown_elsewhere]
    add_answer(answer, results, summary, totals)

    found = [answer]
    if summary.original:
        found.append(_beside_the_original(results, summary.original))
    found += [_across_the_area(results, summary, totals, cancelling), _over_time(results), _down_the_column(results)]
    if summary.counts[Status.SOLVED] > count_scenarios(results):
        found.append(_spread(results, totals))
    if results.sizes["member"] > 2:
        for name in totals[:_TOTALS_WITH_FIGURES]:
            diagnostics.add_figure(results, "convergence", name)
    return [*found, diagnostics]


def _count_groups(results: xr.Dataset, coordinate: str) -> int:
    return len(set(results[coordinate].values)) if coordinate in results.coords else 1


def _totals_to_show(results: xr.Dataset, table: pd.DataFrame) -> tuple[list[str], list[str]]:
    """The totals that get tiles and figures, most wanted first; and those that cancel out over the columns.

    A total that is zero on average stays in the table only, unless its columns differ, as with the flow from one
    column into the next. Such a cancelling total shows on a map.
    """
    largest = table[["mean", "sd"]].abs().groupby("variable").max()
    has_mean = largest["mean"] > np.fmax(_NEGLIGIBLE, ROUNDING * largest.sd)
    totals = sorted(largest.index[has_mean], key=lambda name: shown_variable(results, name).rank)
    if not totals:
        totals = list(largest.index[:1])
    cancelling = [name for name in largest.index[largest.sd > _NEGLIGIBLE] if name not in totals]
    return totals, cancelling


def _warnings(summary: Summary) -> list[str]:
    """What the reader must know before the answer: that columns are still to be run, or have failed."""
    warnings = []
    waiting = summary.counts[Status.NOT_RUN]
    advice = resuming_advice(summary.running)
    if waiting == summary.columns:
        warnings.append(f"No column has been run yet. {advice}")
    elif waiting:
        warnings.append(f"{waiting:,} of {summary.columns:,} columns have not been run yet. {advice}")

    if summary.failed == summary.columns:
        warnings.append("Every column failed, so there is no answer. The causes are under Diagnostics.")
    elif summary.failed:
        failed = f"{summary.failed:,} of {summary.columns:,} columns failed."
        if summary.counts[Status.SOLVED]:
            failed += " They are left out of every figure, which may bias it."
        warnings.append(f"{failed} The causes are under Diagnostics.")
    return warnings


def _beside_the_original(results: xr.Dataset, comparison: OriginalComparison) -> Section:
    """The table and the figures that compare the study with the model that it was imported from."""
    section = Section(f"Beside {comparison.model}", text=comparison.remark)
    if not comparison.table.empty:
        header, *rows = comparison.rows()
        section.tables.append(PageTable(comparison.heading, header, rows))
    for name in drawable_variables(results):
        if name in comparison.table.index:
            section.add_figure(results, "original", name)
    return section


def _across_the_area(results: xr.Dataset, summary: Summary, totals: list[str], cancelling: list[str]) -> Section:
    """Maps, and a comparison of the classes and of the land uses."""
    section = Section("Across the area")
    figures = {"site_class": "classes", "site_land_use": "land_uses"}
    groupings = [coordinate for coordinate in figures if _count_groups(results, coordinate) > 1]
    if is_placed(results) and results.sizes["site"] > 1:
        for name in totals[:_TOTALS_WITH_FIGURES]:
            section.add_figure(results, "map", name)
            if results.sizes["member"] > 1:
                section.add_figure(results, "sd_map", name)
        for name in cancelling:
            section.add_figure(results, "map", name)
        for coordinate in groupings:
            section.add_figure(results, "map", coordinate)
    for coordinate in groupings:
        for name in totals[:_TOTALS_WITH_FIGURES]:
            section.add_figure(results, figures[coordinate], name)
    if totals and not axes_of(results):
        section.tables += group_tables(results, summary, totals[:MOST_TILES])
    return section


def _over_time(results: xr.Dataset) -> Section:
    """Fans of the first profile at a few depths, and of every series."""
    section = Section("Over time")
    profiles = results_along(results, "time", "depth")
    series = results_along(results, "time")
    if profiles:
        for depth in results.depth.values[evenly_spaced(results.sizes["depth"], _DEPTHS)]:
            section.add_figure(results, "fan", profiles[0], depth=float(depth))
    for name in series:
        section.add_figure(results, "fan", name)
    if not section and any(name not in results for name in (*series, *profiles)):
        section.text = "This store keeps only statistics of its series, and those are written when the run ends."
    return section


def _down_the_column(results: xr.Dataset) -> Section:
    """Every profile, unless it has a single depth and so has been shown over time."""
    section = Section("Down the column")
    changing = results_along(results, "time", "depth")
    if changing and results.sizes["depth"] == 1:
        return section
    for name in (*changing, *results_along(results, "depth")):
        section.add_figure(results, "profile", name)
    return section


def _spread(results: xr.Dataset, totals: list[str]) -> Section:
    """The distributions of the first totals, and the parameters behind them."""
    section = Section("Spread and its causes")
    for name in totals[:_TOTALS_WITH_FIGURES]:
        section.add_figure(results, "histogram", name)
        if len(varied_parameters(results)) + (_count_groups(results, "site_class") > 1) > 1:
            section.add_figure(results, "sensitivity", name)
    return section


def _diagnostics(results: xr.Dataset, summary: Summary) -> Section:
    """What became of the columns, their numerical error, and how well they keep their water balance."""
    outcomes = {Status.SOLVED: "were solved", Status.NOT_RUN: "have not been run"} | CAUSES
    rows = [
        [words, str(int(status)), f"{summary.counts[status]:,}"]
        for status, words in outcomes.items()
        if summary.counts[status]
    ]
    section = Section("Diagnostics", tables=[PageTable("", ["columns that", "status", "count"], rows)])
    if np.isfinite(summary.worst_balance_error):
        worst = f"{summary.worst_balance_error:.1e} {shown_variable(results, 'balance_error').units}"
        section.text = join_sentences(
            f"Numerical error: {summary.numerical_remark}." if summary.numerical_remark else "",
            f"The worst water-balance error of any solved column is {worst}; {BALANCE_IS_NO_ACCURACY}.",
        )
    if not summary.numerical_error.empty:
        section.tables.append(bias_table(summary.numerical_error))
    reasons = [[reason, first, f"{count:,}"] for reason, (count, first) in summary.reasons.items()]
    if reasons:
        note = f"The commonest {_REASONS} of {len(reasons):,} reasons." if len(reasons) > _REASONS else ""
        header = ["reason", "first at", "count"]
        section.tables.append(PageTable("Reasons", header, reasons[:_REASONS], text_columns=2, note=note))
    return section
