"""The sections of an ensemble's report."""

import itertools
import math

import numpy as np
import pandas as pd
import xarray as xr

from soilens.analysis.influence import varied_parameters
from soilens.analysis.statistics import statistics
from soilens.column.solution import Status
from soilens.report.charts import axis_label, joined, label_of, number, rank, title_of, units_of, with_error
from soilens.report.content import MOST_ROWS, Card, PageTable, Section, cut
from soilens.report.ensemble_charts import is_placed
from soilens.report.reductions import spaced
from soilens.report.selection import axes_of, results_of
from soilens.report.summary import CAUSES, Summary

_CARDS, _COLUMNS, _HEADLINES, _DEPTHS, _REASONS = 4, 6, 2, 3, 10
_STATISTICS = {"mean": "mean", "sd": "sd", "q05": "5%", "q95": "95%", "mc_error": "Monte Carlo error"}


def describe(results: xr.Dataset) -> list[str]:
    """The size of the study, in a few phrases."""
    sites = results.sizes.get("site", 1)
    classes = len(set(results.site_class.values)) if "site_class" in results.coords else 1
    sizes = {"scenarios": _scenarios(results), "members": results.sizes["member"], "classes": classes}
    sizes["sites"] = sites if sites != classes else 1
    phrases = [f"{size:,} {name}" for name, size in sizes.items() if size > 1] or ["1 column"]
    if "time" in results.dims:
        first, last = results.time.values[[0, -1]]
        dated = first.dtype.kind == "M"
        phrases.append(" to ".join(np.datetime_as_string([first, last], "auto")) if dated else f"{last:g} d")
    return phrases


def sections(results: xr.Dataset, summary: Summary) -> list[Section]:
    answer = Section("Answer", warnings=_warnings(summary))
    if not summary.counts[Status.SOLVED]:
        return [answer, _diagnostics(results, summary)]
    results = results.assign(status=results.status.compute())
    table = summary.table.dropna(subset="mean")
    rounding = 1e-7 * table[["mean", "sd"]].abs().max(axis=1)
    table = table.assign(**{key: table[key].mask(table[key].abs() < rounding, 0.0) for key in _STATISTICS})
    size = table["mean"].abs().groupby("variable").max()
    # What is zero on average stays in the table, and gets no card or figure.
    totals = sorted(size.index[size > 1e-9], key=lambda name: rank(name, {})) or list(size.index[:1])
    results = results.assign({name: results[name].compute() for name in totals[:_CARDS]})
    (_add_sweep if axes_of(results) else _add_totals)(answer, results, table, totals)
    if table.sd.notna().any():
        answer.text = joined(
            f"Means over the solved columns{', weighted by area' * ('site' in results.dims)}.",
            "The ± is the Monte Carlo standard error of the mean." * bool(table.mc_error.notna().any()),
        )
    spread = _spread(results, totals) if summary.counts[Status.SOLVED] > _scenarios(results) else Section("")
    diagnostics = _diagnostics(results, summary)
    if results.sizes["member"] > 2:
        for name in totals[:_HEADLINES]:
            diagnostics.add_figure(results, "convergence", name)
    return [answer, _in_space(results, totals), *_series(results), spread, diagnostics]


def _scenarios(results: xr.Dataset) -> int:
    return math.prod(results.sizes[axis] for axis in axes_of(results))


def _warnings(summary: Summary) -> list[str]:
    solved, waiting, found = summary.counts[Status.SOLVED], summary.counts[Status.NOT_RUN], []
    if waiting:
        share = (
            "No column has" if waiting == summary.columns else f"{waiting:,} of {summary.columns:,} columns have not"
        )
        state = "The run is under way." if summary.running else "Run the study again on this store to resume."
        found.append(f"{share} been run yet. {state}")
    if summary.failed == summary.columns:
        found.append("Every column failed, so there is no answer. The causes are under Diagnostics.")
    elif summary.failed:
        bias = "They are left out of every figure, which may bias it. " * bool(solved)
        found.append(
            f"{summary.failed:,} of {summary.columns:,} columns failed. {bias}The causes are under Diagnostics."
        )
    return found


def _add_totals(answer: Section, results: xr.Dataset, table: pd.DataFrame, totals: list[str]) -> None:
    spread = bool(table.sd.notna().any())
    for name in totals[:_CARDS]:
        row, attrs = table.loc[name], results[name].attrs
        detail = f"90% of columns: {number(row.q05, 3)} to {number(row.q95, 3)}" * spread
        value = f"{with_error(row['mean'], row.mc_error)} {units_of(attrs)}"
        answer.cards.append(Card(title_of(name, attrs), value, detail))
    columns = (
        {key: name for key, name in _STATISTICS.items() if table[key].notna().any()} if spread else {"mean": "value"}
    )
    rows = [
        [axis_label(name, results[name].attrs), *(number(row[key], 2 if key == "mc_error" else 4) for key in columns)]
        for name, row in table.iterrows()
    ]
    answer.tables.append(PageTable("", ["result", *columns.values()], rows))


def _add_sweep(answer: Section, results: xr.Dataset, table: pd.DataFrame, totals: list[str]) -> None:
    scenarios = itertools.product(*(map(label_of, results[axis].values) for axis in axes_of(results)))
    cells: dict[tuple[str, ...], dict[str, str]] = {labels: {} for labels in scenarios}  # unsolved ones too
    for (*labels, name), row in table.iterrows():
        cells[tuple(map(label_of, labels))][name] = with_error(row["mean"], row.mc_error)
    axes, shown = axes_of(results), totals[:_COLUMNS]
    rows, remark = cut([[*labels, *(found.get(name, "–") for name in shown)] for labels, found in cells.items()])
    answer.tables.append(
        PageTable("", [*axes, *(axis_label(n, results[n].attrs) for n in shown)], rows, len(axes), remark)
    )
    for name in totals[:_CARDS]:
        answer.add_figure(results, "sweep", name)


def _in_space(results: xr.Dataset, totals: list[str]) -> Section:
    section = Section("Across the area")
    has_classes = "site_class" in results.coords and len(set(results.site_class.values)) > 1
    if is_placed(results) and results.sizes["site"] > 1:
        for name in totals[:_HEADLINES]:
            section.add_figure(results, "map", name)
            if results.sizes["member"] > 1:
                section.add_figure(results, "sd_map", name)
        if "total_lateral_inflow" in results:  # its mean is 0, so only a map shows it
            section.add_figure(results, "map", "total_lateral_inflow")
        if has_classes:
            section.add_figure(results, "map", "site_class")
    if has_classes and totals:
        for name in totals[:_HEADLINES]:
            section.add_figure(results, "classes", name)
        if not axes_of(results):
            section.tables.append(_class_table(results, totals[:_CARDS]))
    return section


def _class_table(results: xr.Dataset, totals: list[str]) -> PageTable:
    found = [statistics(results[["status", name]], name, "class") for name in totals]
    rows = []
    for at, name in enumerate(found[0].site_class.values[:MOST_ROWS]):
        share = results.area.values[results.site_class.values == name].sum() / results.area.values.sum()
        means = (with_error(each["mean"].values[at], each.mc_error.values[at]) for each in found)
        rows.append([str(name), f"{100 * share:.1f}", *means])
    header = ["class", "area (%)", *(axis_label(name, results[name].attrs) for name in totals)]
    more = f"The first {MOST_ROWS} of {found[0].site_class.size:,} classes." * (found[0].site_class.size > MOST_ROWS)
    return PageTable("Means by class", header, rows, note=more)


def _series(results: xr.Dataset) -> list[Section]:
    in_time, in_depth = Section("Over time"), Section("Down the column")
    series, profiles = results_of(results, "time"), results_of(results, "time", "depth")
    for name in profiles[:1]:
        for depth in results.depth.values[spaced(results.sizes["depth"], _DEPTHS)]:
            in_time.add_figure(results, "fan", name, depth=float(depth))
    for name in series:
        in_time.add_figure(results, "fan", name)
    if results.sizes.get("depth", 0) > 1 or not profiles:
        for name in (*profiles, *results_of(results, "depth")):
            in_depth.add_figure(results, "profile", name)
    if not in_time and any(name not in results for name in (*series, *profiles)):
        in_time.text = "This store keeps only statistics of its series, and those are written when the run ends."
    return [in_time, in_depth]


def _spread(results: xr.Dataset, totals: list[str]) -> Section:
    section = Section("Spread and its causes")
    for name in totals[:_HEADLINES]:
        section.add_figure(results, "histogram", name)
        if len(varied_parameters(results)) > 1:
            section.add_figure(results, "sensitivity", name)
    return section


def _diagnostics(results: xr.Dataset, summary: Summary) -> Section:
    names = {Status.SOLVED: "were solved", Status.NOT_RUN: "have not been run"} | CAUSES
    rows = [
        [words, str(int(flag)), f"{summary.counts[flag]:,}"] for flag, words in names.items() if summary.counts[flag]
    ]
    section = Section("Diagnostics", tables=[PageTable("", ["columns that", "status", "count"], rows)])
    if np.isfinite(summary.worst_balance_error):
        worst = f"{summary.worst_balance_error:.1e} {units_of(results.balance_error.attrs)}"
        section.text = f"The worst water-balance error of any solved column is {worst}."
    if reasons := [[reason, first, f"{count:,}"] for reason, (count, first) in summary.reasons.items()]:
        more = f"The commonest {_REASONS} of {len(reasons):,} reasons." * (len(reasons) > _REASONS)
        section.tables.append(PageTable("Reasons", ["reason", "first at", "count"], reasons[:_REASONS], 2, more))
    return section
