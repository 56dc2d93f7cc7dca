"""The tiles and tables of an ensemble's report that give the area's means, and those of its classes and land uses."""

import math

import numpy as np
import pandas as pd
import xarray as xr

from soilens.analysis.columns import axes_of
from soilens.analysis.undefined import is_undefined
from soilens.display import readable
from soilens.display.blocks import Table, Text
from soilens.display.cells import ROUNDING, largest, range_cell, term_decimals
from soilens.report.answer import means_by_scenario
from soilens.report.charts import Tile
from soilens.report.content import MOST_ROWS, MOST_TILES, PageTable, Section
from soilens.report.selection import GROUPS, describe_scenario, shown_variable
from soilens.report.shown import ShownVariable
from soilens.report.summary import Summary
from soilens.report.summary_blocks import summary_blocks
from soilens.report.undefined import beyond_in_words
from soilens.report.wording import cut_remark, join_sentences, with_units

_SCENARIO_TILES = 8
_RANGE_NOTE = "In brackets: the range that holds 90% of the members' means."


def add_answer(section: Section, results: xr.Dataset, summary: Summary, totals: list[str]) -> None:
    """Add tiles of the first ``totals``, or in a small sweep of the first in each scenario; and the tables."""
    answer, axes = summary.answer, axes_of(results)
    if not axes:
        section.tiles = [_tile(results, summary, name, answer.loc[name]) for name in totals[:MOST_TILES]]
    elif totals and len(rows := answer.xs(totals[0], level="variable")) <= _SCENARIO_TILES:
        for labels, row in rows.iterrows():
            scenario = describe_scenario(axes, labels if isinstance(labels, tuple) else [labels])
            section.tiles.append(_tile(results, summary, totals[0], row, scenario))
    # Between its title and its first text, a summary has the tables of its answer. That text explains them.
    for block in summary_blocks(summary)[1:]:
        if isinstance(block, Table):
            section.tables.append(PageTable.of(block))
        elif isinstance(block, Text):
            section.remarks += filter(None, block.lines)
            break


def group_tables(results: xr.Dataset, summary: Summary, totals: list[str]) -> list[PageTable]:
    """For the classes and for the land uses, if there are several: each one's share of the area, and its totals."""
    answer = summary.answer
    tables = []
    for label, (singular, plural) in GROUPS.items():
        if label not in results.coords:
            continue
        group_of, names = pd.factorize(results[label].values.astype(object))
        if len(names) < 2:
            continue
        shares = np.bincount(group_of, results.area.values) / results.area.values.sum()
        cells = [list(map(str, names)), [f"{100 * share:.1f}" for share in shares]]
        header = [singular, "area (%)"]
        for name in totals:
            (means,) = means_by_scenario(results, name, group_of)
            undefined = np.bincount(group_of, is_undefined(results, name).sum("member").values).astype(int)
            mean, low, high = (answer.factor[name] * values[:, 0] for values in (means.mean, means.low, means.high))
            variable = shown_variable(results, name)
            decimals = readable.shared_decimals(mean)
            cells.append([_mean_in_range(*own, decimals) for own in zip(mean, low, high, undefined, strict=True)])
            header.append(with_units(variable.short_words, _units(variable, summary)))
        has_ranges = any(cell.endswith(")") for column in cells[2:] for cell in column) and answer.q05.notna().any()
        note = join_sentences(_RANGE_NOTE if has_ranges else "", cut_remark(MOST_ROWS, len(names), plural))
        tables.append(PageTable(f"Means by {singular}", header, list(zip(*cells, strict=True))[:MOST_ROWS], note=note))
    return tables


def _units(variable: ShownVariable, summary: Summary) -> str:
    """In words, the unit that the summary's answer has for a variable."""
    days = summary.area.days
    return readable.unit_of(variable.name, variable.units, days.max(), among=[days.min()]).words


def _tile(results: xr.Dataset, summary: Summary, name: str, row: pd.Series, scenario: str = "") -> Tile:
    """A mean with its range over members, or without one that of the columns."""
    variable = shown_variable(results, name)
    size = largest([row["mean"], row.q05, row.q95, row.column_q05, row.column_q95])
    size = abs(row["mean"]) if abs(row["mean"]) > ROUNDING * size else size
    error = row.mc_error if row.mc_error > ROUNDING * size else math.nan
    decimals = readable.decimals_of(size, error)
    if variable.is_amount:  # as the table of the balance has it
        amounts = summary.answer[
            summary.answer.index.isin([own for own, sign in summary.signs.items() if sign], "variable")
        ]
        decimals = term_decimals(size, error, readable.shared_decimals(amounts["mean"]))
    detail = ""
    for among, low, high in (("members", row.q05, row.q95), ("columns", row.column_q05, row.column_q95)):
        if not detail and (high == math.inf or round(high, decimals) > round(low, decimals)):
            detail = f"90% of {among}: {range_cell(low, high, decimals, beyond=beyond_in_words(variable))}"
    if row.undefined:
        detail = join_sentences(f"{detail}." if detail else "", f"The mean leaves out {row.undefined:,} undefined.")
    words = variable.short_words[:1].upper() + variable.short_words[1:]
    value = readable.format_decimals(row["mean"], decimals)
    if np.isfinite(row["mean"]):
        value = f"{value} {_units(variable, summary)}".strip()
    return Tile(f"{words}, {scenario}" if scenario else words, value, detail)


def _mean_in_range(mean: float, low: float, high: float, undefined: int, decimals: int) -> str:
    """A mean with its range if it has one, and with the number of columns that it leaves out if there are any."""
    text = readable.format_decimals(mean, decimals)
    if round(high, decimals) > round(low, decimals):
        text += f" ({readable.format_range(low, high, decimals)})"
    return f"{text} ({undefined:,} undefined)" if undefined else text
