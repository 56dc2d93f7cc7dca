"""The sections of an ensemble's report.

A "total" here is any variable of the summary's table: one number for each column, such as its drainage over the run.
"""

import json

import numpy as np
import pandas as pd
import xarray as xr

from soilens.analysis.columns import axes_of, has_independent_sites
from soilens.analysis.influence import varied_parameters
from soilens.column.solution import Status
from soilens.display import readable
from soilens.display.cells import ROUNDING
from soilens.report.answer_page import add_answer
from soilens.report.area_page import across_the_area, down_the_column, varies
from soilens.report.charts import Ranges
from soilens.report.content import MOST_TILES, PageTable, Section
from soilens.report.conversion import extremes_of, run_lengths
from soilens.report.numerical_error import BALANCE_IS_NO_ACCURACY
from soilens.report.numerical_page import bias_table
from soilens.report.original import OriginalComparison, drawable_variables
from soilens.report.selection import (
    count_groups,
    count_scenarios,
    keywords_of_scenarios,
    scenario_label,
    shown_variable,
)
from soilens.report.summary import Summary, left_out_notes, rows_to_show
from soilens.report.summary_blocks import CAUSES
from soilens.report.time_page import over_time
from soilens.report.wording import as_sentence, join_sentences, resuming_advice

# The most that a report has of each.
_TOTALS_WITH_FIGURES = 2
_BALANCES = 4
_REASONS = 10
_NAMED_SCENARIOS = 6

_MEMBERS_FOR_CAUSES = 10
_OVERLAPPING = 150  # per cent; shares of the variance that add up to more count one cause many times
_NEGLIGIBLE = 1e-9  # of a total, in its own units
_TRACE = 1e-4  # of a storm's infiltration
_FIRST_IN_A_STORM = ("total_infiltration", "total_runoff", "total_precipitation")


def describe(results: xr.Dataset) -> list[str]:
    """The size and the period of the study, in a few phrases."""
    classes, land_uses = count_groups(results, "site_class"), count_groups(results, "site_land_use")
    sizes = {"scenarios": count_scenarios(results), "members": results.sizes["member"], "classes": classes}
    sizes["land uses"] = land_uses
    sites = results.sizes.get("site", 1)
    if sites != classes * land_uses:  # a study with classes and no map has one site for each
        sizes["sites"] = sites
    phrases = [f"{size:,} {name}" for name, size in sizes.items() if size > 1] or ["1 column"]
    if "time" in results.dims and results.time.dtype.kind == "M":
        phrases.append(" to ".join(np.datetime_as_string(results.time.values[[0, -1]], "auto")).replace("T", " "))
    if durations := list(filter(None, map(readable.format_duration, extremes_of(run_lengths(results))))):
        phrases.append(" to ".join(dict.fromkeys(durations)))
    elif "upward_flux" in results:
        phrases.append("steady flow")
    return phrases


def sections(results: xr.Dataset, summary: Summary) -> list[Section]:
    """The report's sections in their order, from the answer to the diagnostics. Some may be empty."""
    answer = Section("Answer", warnings=_warnings(summary), pictures_first=True)
    diagnostics = _diagnostics(results, summary)
    if not summary.counts[Status.SOLVED]:
        return [answer, diagnostics]

    table = rows_to_show(summary.table)
    days = float(summary.area.days.max())
    totals, cancelling = _totals_to_show(results, table, days)
    # Several figures read each of these.
    results = results.assign({name: results[name].compute() for name in ("status", *totals[:MOST_TILES])})
    left_out = left_out_notes(results, table)
    answer.warnings += [*map(as_sentence, summary.warnings), *left_out]
    shown_elsewhere = [*summary.warnings, *left_out, *json.loads(results.attrs["input_notes"])]
    diagnostics.warnings += [f"Note: {note}." for note in summary.notes if note not in shown_elsewhere]
    add_answer(answer, results, summary, totals)

    found = [answer]
    if count_scenarios(results) > 1:
        found.append(_compare_scenarios(answer, results, totals))
    elif "total_infiltration" in results:
        answer.add_figure(results, "balance")
    if summary.original:
        found.append(_beside_the_original(results, summary.original))
    found += [over_time(results, answer, totals, summary), across_the_area(results, summary, totals, cancelling)]
    found.append(down_the_column(results))
    uncertain = [name for name in totals[:MOST_TILES] if varies(results, name, ["member", "site"])]
    found.append(_spread(results, uncertain[:_TOTALS_WITH_FIGURES]))
    if results.sizes["member"] > 2:
        for name in uncertain[:_TOTALS_WITH_FIGURES]:
            if (scenario := _where_it_varies(results, name, ["member"])) is not None:
                diagnostics.add_figure(results, "convergence", name, **scenario)
    return [*found, diagnostics]


def _totals_to_show(results: xr.Dataset, table: pd.DataFrame, days: float) -> tuple[list[str], list[str]]:
    """The totals that get tiles and figures, most wanted first; and those that cancel out over the columns.

    A total that is zero on average stays in the table only, unless its columns differ, as with the flow from one
    column into the next. Such a cancelling total shows on a map.
    """
    largest = table[["mean", "sd"]].abs().groupby("variable").max()
    has_mean = largest["mean"] > np.fmax(_NEGLIGIBLE, ROUNDING * largest.sd)
    totals = sorted(largest.index[has_mean], key=lambda name: shown_variable(results, name).rank)
    summed = [name for name in totals if shown_variable(results, name).is_amount]
    # Without series, a store of the solver for storms does not record its length. It has no drainage.
    if readable.is_storm(days) or "total_drainage" not in results:
        trace = _TRACE * largest["mean"].get("total_infiltration", 0.0)  # such as the drainage of a dry soil
        totals = [name for name in totals if largest["mean"][name] > trace or name not in summed]
        totals.sort(
            key=lambda name: _FIRST_IN_A_STORM.index(name) if name in _FIRST_IN_A_STORM else len(_FIRST_IN_A_STORM)
        )
    elif "total_precipitation" in totals:
        # Infiltration only mirrors the rain and the runoff, and every other flow is read against the rain.
        totals = [name for name in totals if name not in ("total_infiltration", "total_precipitation")]
        totals.insert(MOST_TILES - 1, "total_precipitation")
    if not totals:
        totals = list(largest.index[:1])
    cancelling = [name for name in largest.index[largest.sd > _NEGLIGIBLE] if not has_mean[name] and name not in totals]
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


def _compare_scenarios(answer: Section, results: xr.Dataset, totals: list[str]) -> Section:
    """Add the differences to the ``answer``, and return a section of each scenario's own spread and balance."""
    section = Section("Each scenario")
    axes = axes_of(results)
    differing = [name for name in totals[:MOST_TILES] if varies(results, name, axes)]
    differing = [name for name in differing if name != "total_precipitation"] or differing  # the rain is no result
    for name in differing:
        answer.add_figure(results, "difference", name)
    is_unsolved = (results.status != Status.SOLVED).all([dim for dim in results.status.dims if dim not in axes])
    if is_unsolved.any():
        unsolved = [dict(zip(axes, at, strict=True)) for at in np.argwhere(is_unsolved.values)]
        names = "; ".join(scenario_label(is_unsolved.isel(at), axes) for at in unsolved[:_NAMED_SCENARIOS])
        more = f"; and {len(unsolved) - _NAMED_SCENARIOS:,} more" if len(unsolved) > _NAMED_SCENARIOS else ""
        answer.warnings.append(f"These scenarios have no solved column, and so are not shown: {names}{more}.")
    agree = bool(totals) and not differing and not is_unsolved.any()
    if (
        differing
        and np.ptp(lengths := extremes_of(run_lengths(results))) > 0
        and readable.total_unit(lengths[0]).is_yearly
    ):
        answer.text = "The runs differ in length. The figures compare their amounts for a year."
    if agree:
        answer.text = "The scenarios agree in their main totals, in every column and to three digits."
    for name in differing[:_TOTALS_WITH_FIGURES]:
        section.add_figure(results, "sweep", name)
    if "total_infiltration" in results:
        if count_scenarios(results) > _BALANCES and not agree:
            section.remarks.append(f"The balances are of {_BALANCES} of the {count_scenarios(results):,} scenarios.")
        for scenario in keywords_of_scenarios(results, 1 if agree else _BALANCES):
            section.add_figure(results, "balance", **scenario)
    return section


def _spread(results: xr.Dataset, totals: list[str]) -> Section:
    """The distributions of the first totals, and the parameters behind them."""
    section = Section("Spread and its causes")
    has_causes = len(varied_parameters(results)) + (count_groups(results, "site_class") > 1) > 1
    members = results.sizes["member"]
    if totals and has_causes and 1 < members < _MEMBERS_FOR_CAUSES and not has_independent_sites(results):
        has_causes = False
        section.remarks.append(f"{members} members are too few to tell which parameters matter most.")
    for name in totals:
        section.add_figure(results, "histogram", name)
        scenario = _where_it_varies(results, name, ["member", "site"])
        if not has_causes or scenario is None:
            continue
        chart = section.add_figure(results, "sensitivity", name, **scenario)
        if isinstance(chart, Ranges) and chart.low is None and chart.values.sum() > _OVERLAPPING:
            section.pictures.pop()
            section.remarks.append(
                f"Which parameters matter most for the {shown_variable(results, name).short_words} cannot be told, "
                "since they vary together in these columns. More members may tell them apart."
            )
    return section


def _where_it_varies(results: xr.Dataset, name: str, along: list[str]) -> dict[str, object] | None:
    """The keywords of an early scenario in which a total varies, if any does. Irrigation is 0 in a rainfed one."""
    candidates = keywords_of_scenarios(results, _NAMED_SCENARIOS)
    return next((own for own in candidates if varies(results[["status", name]].sel(own), name, along)), None)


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
        worst = f"{readable.format_value(readable.MILLIMETRES.factor * summary.worst_balance_error, digits=1)} mm"
        section.text = join_sentences(
            f"Numerical error: {summary.numerical_remark}." if summary.numerical_remark else "",
            f"The worst water-balance error of any solved column is {worst}; {BALANCE_IS_NO_ACCURACY}.",
        )
    if not summary.numerical_error.empty:
        section.tables.append(bias_table(summary.numerical_error, summary.area.days))
    reasons = [[reason, first, f"{count:,}"] for reason, (count, first) in summary.reasons.items()]
    if reasons:
        note = f"The commonest {_REASONS} of {len(reasons):,} reasons." if len(reasons) > _REASONS else ""
        header = ["reason", "first at", "count"]
        section.tables.append(PageTable("Reasons", header, reasons[:_REASONS], text_columns=2, note=note))
    return section
