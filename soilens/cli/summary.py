"""Print what a store holds."""

from __future__ import annotations

import math
import textwrap
from typing import TYPE_CHECKING

import pandas as pd

from soilens.cli.screen import say, table
from soilens.column.solution import Status
from soilens.report.original import OriginalComparison
from soilens.report.shown import ShownVariable
from soilens.report.summary import CAUSES, Summary, rows_to_show
from soilens.report.undefined import beyond_in_words

if TYPE_CHECKING:
    from soilens.inversion.summary import PosteriorSummary

_SCENARIOS_IN_FULL = 6
_REASONS_SHOWN = 5
_TEXT_WIDTH = 100
_HEADINGS = {"mean": "mean", "sd": "sd", "q05": "5%", "q95": "95%", "mc_error": "MC error"}


def show_summary(summary: Summary | PosteriorSummary) -> None:
    """Print what `soilens.status` returned."""
    if not isinstance(summary, Summary):
        say(str(summary))
        return
    if summary.title:
        say(summary.title)
    say(_counts_in_words(summary))
    if summary.counts[Status.SOLVED]:
        _show_totals(summary.table)
        say(f"\nWorst balance error: {summary.worst_balance_error:.1e} cm")
        if summary.original:
            _show_original(summary.original)
    if summary.failed:
        _show_failures(summary)
    for note in summary.notes:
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
    """Print a summary's table: of a sweep, one for each of its first scenarios."""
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
        say(f"\nand {len(scenarios) - _SCENARIOS_IN_FULL} more scenarios: see soilens.status(store).table")


def _scenario_table(totals: pd.DataFrame) -> str:
    """The statistics of one scenario's totals, or just their values if it has a single column."""
    totals = rows_to_show(totals)
    is_single = totals.sd.isna().all() and totals.undefined.max() <= 1
    headings = {"q95": "value"} if is_single else _HEADINGS
    counts_undefined = totals.undefined.any() and not is_single
    rows = [["", *headings.values(), *(["undefined"] if counts_undefined else [])]]
    for name, row in totals.iterrows():
        label = str(name).removeprefix("total_").replace("_", " ")
        if row.units != "1":
            label += f" ({row.units})"
        beyond = beyond_in_words(ShownVariable.of(str(name), {}))
        cells = [beyond if row[key] == math.inf else _format_total(row[key], row.units) for key in headings]
        if counts_undefined:
            cells.append(f"{row.undefined:,}" if row.undefined else "")
        rows.append([label, *cells])
    return table(rows)


def _format_total(value: float, units: str) -> str:
    """A depth of water to a hundredth of a millimetre, so that its digits line up, and anything else to four digits."""
    if math.isnan(value):
        return "-"
    if units == "cm":
        return f"{round(value, 3) + 0.0:.3f}"  # adding 0.0 turns -0.0 into 0.0
    return f"{value:.4g}"
