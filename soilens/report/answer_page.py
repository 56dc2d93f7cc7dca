"""The tiles and tables of an ensemble's report that give the area's means, and those of its classes and land uses."""

import itertools

import numpy as np
import pandas as pd
import xarray as xr

from soilens.analysis.columns import axes_of
from soilens.analysis.undefined import is_undefined
from soilens.report.answer import PER_YEAR, explain_headings, explain_range, headings_of, means_by_scenario
from soilens.report.builders import mean_tile
from soilens.report.changes import change_tables, changes_heading
from soilens.report.content import MOST_ROWS, MOST_TILES, PageTable, Section, cut_rows
from soilens.report.selection import GROUPS, shown_variable
from soilens.report.shown import ShownVariable
from soilens.report.summary import Summary
from soilens.report.undefined import beyond_in_words
from soilens.report.wording import MISSING, cut_remark, format_coordinate, format_number, join_sentences, with_units

ROUNDING = 1e-7
"""A statistic that is below this share of its total's mean or sd counts as 0."""
_TOTALS_IN_SWEEP_TABLE = 6
_CHANGE_TABLES = 5
_RANGE_NOTE = "In brackets: the range that holds 90% of the members' means."


def add_answer(section: Section, results: xr.Dataset, summary: Summary, totals: list[str]) -> None:
    """Add the tiles and the table of the answer, or for a sweep a table and figures. ``totals`` come first."""
    answer = _without_rounding_noise(summary.answer)
    section.text = explain_range(int(summary.area.members.max()), summary.sites)
    if (answer.units == PER_YEAR).any():
        section.text = join_sentences(section.text, "The charts give water in cm over the whole run.")
    if axes_of(results):
        section.tables.append(_sweep_table(results, answer, totals[:_TOTALS_IN_SWEEP_TABLE]))
        section.tables += _change_tables(summary)
        for name in totals[:MOST_TILES]:
            section.add_figure(results, "sweep", name)
        return
    for name in totals[:MOST_TILES]:
        row, variable = answer.loc[name], shown_variable(results, name)
        words = _words(variable, row.units)
        section.tiles.append(mean_tile(words[:1].upper() + words[1:], row["mean"], row.units, _detail(variable, row)))
    section.tables.append(_totals_table(results, answer))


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
        for name in totals:
            (means,) = means_by_scenario(results, name, group_of)
            undefined = np.bincount(group_of, is_undefined(results, name).sum("member").values).astype(int)
            mean, low, high = (answer.factor[name] * values[:, 0] for values in (means.mean, means.low, means.high))
            variable = shown_variable(results, name)
            cells.append([_mean_in_range(variable, *own) for own in zip(mean, low, high, undefined, strict=True)])
        header = [singular, "area (%)", *(_heading(results, name, answer.units[name]) for name in totals)]
        note = join_sentences(
            _RANGE_NOTE if answer.q05.notna().any() else "", cut_remark(MOST_ROWS, len(names), plural)
        )
        tables.append(PageTable(f"Means by {singular}", header, list(zip(*cells, strict=True))[:MOST_ROWS], note=note))
    return tables


def _without_rounding_noise(answer: pd.DataFrame) -> pd.DataFrame:
    """The answer, with 0 for any statistic that is tiny beside the total's mean or sd."""
    noise = ROUNDING * answer[["mean", "sd", "column_sd"]].abs().max(axis=1)
    numbers = answer.columns.drop(["units", "undefined", "factor"])
    return answer.assign(**{key: answer[key].mask(answer[key].abs() < noise, 0.0) for key in numbers})


def _words(variable: ShownVariable, units: str) -> str:
    return variable.short_words if units == PER_YEAR else variable.words


def _heading(results: xr.Dataset, name: str, units: str) -> str:
    return with_units(_words(shown_variable(results, name), units), units)


def _detail(variable: ShownVariable, row: pd.Series) -> str:
    """What a tile says of a mean: its range over members, or without one that of the columns."""
    detail = ""
    if np.isfinite(row.sd) or (row.undefined > 1 and not np.isnan(row.q05)):
        detail = f"90% of members: {_format_range(variable, row.q05, row.q95)}"
    elif not np.isnan(row.column_q05):
        detail = f"90% of columns: {_format_range(variable, row.column_q05, row.column_q95)}"
    if row.undefined:
        detail = join_sentences(f"{detail}." if detail else "", f"The mean leaves out {row.undefined:,} undefined.")
    return detail


def _totals_table(results: xr.Dataset, answer: pd.DataFrame) -> PageTable:
    """The statistics of every total."""
    headings = headings_of(answer)
    counts_undefined = "value" not in headings.values() and answer.undefined.any()
    rows = []
    for name, row in answer.iterrows():
        variable = shown_variable(results, str(name))
        cells = [_format_statistic(variable, row[key], digits=2 if key == "mc_error" else 4) for key in headings]
        if counts_undefined:
            cells.append(f"{row.undefined:,}")
        rows.append([_heading(results, str(name), row.units), *cells])
    header = ["result", *headings.values(), *(["undefined"] if counts_undefined else [])]
    return PageTable("", header, rows, note=explain_headings(answer))


def _sweep_table(results: xr.Dataset, answer: pd.DataFrame, totals: list[str]) -> PageTable:
    """A row for each scenario, solved or not."""
    axes = axes_of(results)
    means, units = {}, {}
    for (*values, name), row in answer.iterrows():
        scenario = tuple(format_coordinate(value) for value in values)
        low, high = (row.q05, row.q95) if np.isfinite(row.sd) else (np.nan, np.nan)
        means[scenario, name] = _mean_in_range(shown_variable(results, name), row["mean"], low, high, row.undefined)
        units[name] = row.units
    labels_by_axis = [[format_coordinate(value) for value in results[axis].values] for axis in axes]
    rows = []
    for scenario in itertools.product(*labels_by_axis):
        rows.append([*scenario, *(means.get((scenario, name), MISSING) for name in totals)])
    header = [*axes, *(_heading(results, name, units[name]) for name in totals)]
    first_rows, remark = cut_rows(rows)
    note = join_sentences(_RANGE_NOTE if answer.sd.notna().any() else "", remark)
    return PageTable("", header, first_rows, text_columns=len(axes), note=note)


def _change_tables(summary: Summary) -> list[PageTable]:
    """What each of a sweep's first scenarios changes from the very first."""
    if summary.differences.empty:
        return []
    first = itertools.islice(change_tables(summary.differences, summary.area), _CHANGE_TABLES)
    return [PageTable(name, rows[0], rows[1:], note=changes_heading(summary.area)) for name, rows in first if rows]


def _format_statistic(variable: ShownVariable, value: float, digits: int = 4) -> str:
    return beyond_in_words(variable) if value == np.inf else format_number(value, digits)


def _format_range(variable: ShownVariable, low: float, high: float) -> str:
    return f"{_format_statistic(variable, low)} to {_format_statistic(variable, high)}"


def _mean_in_range(variable: ShownVariable, mean: float, low: float, high: float, undefined: int) -> str:
    """A mean with its range if it has one, and with the number of columns that it leaves out if there are any."""
    text = format_number(mean)
    if not np.isnan(low):
        text += f" ({_format_range(variable, low, high)})"
    return f"{text} ({undefined:,} undefined)" if undefined else text
