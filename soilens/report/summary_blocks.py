"""An ensemble's summary as a terminal and a notebook show it: the answer first, and then how far to trust it."""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np

from soilens.analysis.area_notes import few_members_note
from soilens.column.solution import Status
from soilens.display.blocks import Block, Facts, Table, Text
from soilens.display.readable import MILLIMETRES, format_value, part_year_remark
from soilens.report.balance_tables import COLUMNS_RANGE, MC_ERROR, MEMBERS_RANGE, AnswerTables
from soilens.report.changes import changes_by_result
from soilens.report.numerical_error import BALANCE_IS_NO_ACCURACY
from soilens.report.original import OriginalComparison
from soilens.report.wording import as_sentence

if TYPE_CHECKING:
    from soilens.report.summary import Summary

CAUSES = {
    Status.IMPOSSIBLE_PARAMETERS: "drew impossible parameters (truncate their distributions with min and max)",
    Status.IMPOSSIBLE_FLUX: "had a prescribed flux that the soil cannot carry",
    Status.BUDGET_EXHAUSTED: "used up solver.max_iterations (time_reached says when)",
    Status.NOT_CONVERGED: "did not converge (time_reached says when)",
    Status.RAISED_ERROR: "raised an error",
    Status.KILLED_WORKER: "killed their worker",
}
"""For each way of failing, the words that follow a count of columns."""
_REASONS_SHOWN = 5


def summary_blocks(summary: Summary) -> list[Block]:
    """All that is shown of a summary."""
    blocks: list[Block] = [Text([summary.title, _counts_in_words(summary)], "title")]
    if summary.counts[Status.SOLVED]:
        tables = _tables(summary)
        blocks += [*tables, Text(list(_legend(summary, tables)))]
        blocks += [Text([f"Warning: {warning}"], "warning") for warning in summary.warnings]
        blocks.append(Text(list(_accuracy(summary))))
        if summary.original:
            blocks.append(_original(summary.original))
    if summary.failed:
        blocks.append(_failures(summary))
    blocks.append(Text([f"Note: {note}" for note in summary.notes if note not in summary.warnings]))
    return blocks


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


def _tables(summary: Summary) -> list[Table]:
    """The means, and of a sweep also the changes and the spread within each scenario."""
    if summary.area.empty or summary.answer.empty:
        return []
    written = AnswerTables(summary)
    changes = None if summary.differences.empty else changes_by_result(summary.differences, summary.area)
    return [table for table in (written.means(), changes, written.ranges()) if table]


def _legend(summary: Summary, tables: list[Table]) -> Iterator[str]:
    """What the headings of these tables mean, and what else is needed to read them."""
    if not tables:
        return
    headings = {heading for table in tables for heading in table.header}
    members = int(summary.area.members.max())
    if MEMBERS_RANGE in headings:
        what = "the area's mean" if summary.sites > 1 else "the result"
        few = few_members_note(members)
        yield f"{MEMBERS_RANGE}: how uncertain {what} is. More members do not narrow it."
        yield as_sentence(few) if few else ""
    elif summary.sites > 1 and members < 2:
        yield "These are means over the area. It takes two solved members to say how uncertain they are."
    if COLUMNS_RANGE in headings:
        yield f"{COLUMNS_RANGE}: the spread of single places, from all over the area."
    if MC_ERROR in headings:
        yield f"{MC_ERROR}: the Monte Carlo error, or how far more members could move the mean."
    if _has_mean_outside_range(summary):
        yield "A mean lies outside its range where a few extreme columns make up most of it."
    if summary.signs.get("total_infiltration") == 1:
        has_rain = "total_precipitation" in summary.signs
        cause = "some top has a head or a flux" if has_rain else "the store has no precipitation"
        yield f"This is the balance of the soil alone, since {cause}."
    if (summary.answer.units == "mm/yr").any():
        yield next(filter(None, map(part_year_remark, summary.area.days.unique())), "")


def _has_mean_outside_range(summary: Summary) -> bool:
    """Whether some mean is clearly above the range of its members or its columns, as that of rare runoff is."""
    answer = summary.answer
    top = answer[["q95", "column_q95"]].min(axis=1)
    return bool((answer["mean"] - top > np.maximum(0.1 * top.abs(), 1e-3 * answer["mean"].abs().max())).any())


def _accuracy(summary: Summary) -> Iterator[str]:
    if summary.numerical_remark:
        yield f"Numerical error: {summary.numerical_remark}."
    worst = format_value(MILLIMETRES.factor * summary.worst_balance_error, digits=1).replace("−", "-")
    yield f"Worst balance error: {worst} mm ({BALANCE_IS_NO_ACCURACY})"


def _original(comparison: OriginalComparison) -> Block:
    if comparison.table.empty:
        return Text([comparison.remark])
    header, *rows = comparison.rows()
    return Table(header, rows, comparison.heading, comparison.remark)


def _failures(summary: Summary) -> Facts:
    counts = summary.counts
    lines = [f"{counts[status]:,} {cause}: status {int(status)}" for status, cause in CAUSES.items() if counts[status]]
    for reason, (count, first) in list(summary.reasons.items())[:_REASONS_SHOWN]:
        lines.append(f"{reason} ({count:,}, first at {first})")
    return Facts({"The failed columns are left out of these figures, which may bias them:": lines}, below=True)
