"""Print what a store holds."""

from __future__ import annotations

import math
import textwrap
from itertools import islice
from typing import TYPE_CHECKING

import pandas as pd

from soilens.cli.screen import say, table
from soilens.column.solution import Status
from soilens.report.answer import PER_YEAR, explain_headings, explain_range, headings_of
from soilens.report.changes import change_tables, changes_heading
from soilens.report.numerical_error import BALANCE_IS_NO_ACCURACY
from soilens.report.original import OriginalComparison
from soilens.report.shown import ShownVariable
from soilens.report.summary import CAUSES, Summary
from soilens.report.undefined import beyond_in_words
from soilens.report.wording import with_units

if TYPE_CHECKING:
    from soilens.inversion.judging.summary import PosteriorSummary

_SCENARIOS_IN_FULL = 6
_REASONS_SHOWN = 5
_TEXT_WIDTH = 100
_DECIMALS = {"cm": 3, PER_YEAR: 1}


def show_summary(summary: Summary | PosteriorSummary) -> None:
    """Print what `soilens.status` returned."""
    if not isinstance(summary, Summary):
        say(str(summary))
        return
    if summary.title:
        say(summary.title)
    say(_counts_in_words(summary))
    if summary.counts[Status.SOLVED]:
        if explanation := explain_range(int(summary.area.members.max()), summary.sites):
            say(f"\n{textwrap.fill(explanation, _TEXT_WIDTH)}")
        answer = summary.answer
        _show_totals(answer)
        if not summary.differences.empty:
            _show_changes(summary)
        if explanation := explain_headings(answer):
            say(f"\n{textwrap.fill(explanation, _TEXT_WIDTH)}")
        for warning in summary.warnings:
            say(f"\n{textwrap.fill(f'Warning: {warning}', _TEXT_WIDTH)}")
        say()
        if summary.numerical_remark:
            say(textwrap.fill(f"Numerical error: {summary.numerical_remark}.", _TEXT_WIDTH))
        say(f"Worst balance error: {summary.worst_balance_error:.1e} cm ({BALANCE_IS_NO_ACCURACY})")
        if summary.original:
            _show_original(summary.original)
    if summary.failed:
        _show_failures(summary)
    for note in summary.notes:
        if note not in summary.warnings:
            say(f"Note: {note}")


def _counts_in_words(summary: Summary) -> str:
    counts = f"{summary.counts[Status.SOLVED]:,} of {summary.columns:,} columns solved, {summary.failed:,} failed"
    waiting = summary.counts[Status.NOT_RUN]
    if not waiting and summary.unmerged:
        advice = "" if summary.running else " (run the study again to resume)"
        return f"{counts}; unfinished, since their statistics are not merged yet{advice}"
    if not waiting:
        return counts
    if summary.running:
        return f"{counts}, {waiting:,} not run yet"
    return f"{counts}, {waiting:,} not run (run the study again to resume)"


def _show_original(comparison: OriginalComparison) -> None:
    say()
    if not comparison.table.empty:
        say(f"{comparison.heading}:\n{table(comparison.rows())}")
    say(textwrap.fill(comparison.remark, _TEXT_WIDTH, break_on_hyphens=False))


def _show_failures(summary: Summary) -> None:
    say("\nThe failed columns are left out of these figures, which may bias them:")
    for status, cause in CAUSES.items():
        if summary.counts[status]:
            say(f"  {summary.counts[status]:,} {cause}: status {int(status)}")
    for reason, (count, first) in list(summary.reasons.items())[:_REASONS_SHOWN]:
        say(f"  {reason} ({count:,}, first at {first})")


def _show_totals(totals: pd.DataFrame) -> None:
    """Print a summary's answer: of a sweep, one for each of its first scenarios."""
    axes = list(totals.index.names[:-1])
    if not axes:
        say(f"\n{_scenario_table(totals)}")
        return
    scenarios = [rows for _, rows in totals.groupby(level=axes if len(axes) > 1 else axes[0], sort=False)]
    for rows in scenarios[:_SCENARIOS_IN_FULL]:
        *values, _ = rows.index[0]
        heading = ", ".join(f"{axis} = {value}" for axis, value in zip(axes, values, strict=True))
        say(f"\n{heading}\n{_scenario_table(rows.droplevel(axes))}")
    if len(scenarios) > _SCENARIOS_IN_FULL:
        say(f"\nand {len(scenarios) - _SCENARIOS_IN_FULL} more scenarios: see soilens.status(store).table and .area")


def _show_changes(summary: Summary) -> None:
    """Print what each of a sweep's first scenarios changes from the very first."""
    say(f"\n{textwrap.fill(changes_heading(summary.area), _TEXT_WIDTH)}")
    tables = change_tables(summary.differences, summary.area)
    for scenario, rows in islice(tables, _SCENARIOS_IN_FULL - 1):
        say(f"\n{scenario}\n{table(rows)}" if rows else f"\n{scenario}: none, or no pair is solved")
    if next(tables, None):
        say("\nand more: see soilens.status(store).differences")


def _scenario_table(totals: pd.DataFrame) -> str:
    """The statistics of one scenario's totals, or just their values if it has a single column."""
    headings = headings_of(totals)
    counts_undefined = totals.undefined.any() and "value" not in headings.values()
    rows = [["", *headings.values(), *(["undefined"] if counts_undefined else [])]]
    for name, row in totals.iterrows():
        variable = ShownVariable.of(str(name), {})
        beyond = beyond_in_words(variable)
        cells = [beyond if row[key] == math.inf else _format_total(row[key], row.units) for key in headings]
        if counts_undefined:
            cells.append(f"{row.undefined:,}" if row.undefined else "")
        rows.append([with_units(variable.short_words, row.units), *cells])
    return table(rows)


def _format_total(value: float, units: str) -> str:
    """A depth of water to a fixed place, so that its digits line up, and anything else to four digits."""
    if math.isnan(value):
        return "-"
    if decimals := _DECIMALS.get(units):
        return f"{round(value, decimals) + 0.0:.{decimals}f}"  # adding 0.0 turns -0.0 into 0.0
    return f"{value:.4g}"
