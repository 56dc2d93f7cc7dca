"""What each scenario of a sweep changes from the first, as the summary and the report show it."""

import math
import warnings
from collections.abc import Sequence
from itertools import islice
from typing import Any

import pandas as pd
import xarray as xr

from soilens.analysis.columns import axes_of
from soilens.analysis.differences import difference
from soilens.display.blocks import Table
from soilens.display.cells import (
    ROUNDING,
    error_cell,
    largest,
    range_cell,
    scenario_label,
    scenario_name,
    share_cell,
    term_decimals,
)
from soilens.display.readable import Unit, decimals_of, format_decimals, total_unit, unit_of
from soilens.errors import InputWarning
from soilens.report.balance_tables import MC_ERROR, MEMBERS_RANGE, SCENARIOS_LISTED
from soilens.report.shown import ShownVariable
from soilens.report.wording import cut_remark, join_sentences, with_units

_COLUMNS = ["mean", "q05", "q95", "sd_of_mean", "mc_error", "chance_of_increase", "chance_of_decrease", "baseline"]
_HEADER = ["", "change", MEMBERS_RANGE, MC_ERROR, "chance of increase", "pairs left out"]


def change_rows(results: xr.Dataset, name: str) -> pd.DataFrame:
    """A variable's part of `Summary.differences`, with a row for each scenario but the first."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", InputWarning)  # the table counts the pairs that are left out
        found = difference(results, name).compute(scheduler="synchronous")
    columns = found[_COLUMNS].assign(left_out=found.failed + found.undefined)
    table = columns.reset_coords(drop=True).to_dataframe(axes_of(results))
    return table.assign(units=results[name].attrs["units"]).iloc[1:]


def is_compared_by_year(area: pd.DataFrame) -> bool:
    """Whether the runs of `Summary.area` differ in length and all last a year, so that their totals would mislead."""
    lengths = area.days.dropna().unique()
    return len(lengths) > 1 and total_unit(lengths.min()).is_yearly


def _title(area: pd.DataFrame) -> str:
    """The title of the changes, from `Summary.area`."""
    heading = f"Change from {scenario_name(area.index.names[:-1], area.index[0][:-1])}"
    if area.members.max() > 1:
        heading += ", member by member"
    if is_compared_by_year(area):
        heading += ". The runs differ in length, and these are changes of their amounts for a year"
    elif area.days.nunique() > 1:
        heading += ". The runs differ in length, and these are changes of their totals"
    return heading


def changes_by_result(differences: pd.DataFrame, area: pd.DataFrame) -> Table | None:
    """One table of `Summary.differences`, with a row for each of the first scenarios under each total that changes."""
    scenarios = _by_scenario(differences)
    listed = dict(islice(scenarios.items(), SCENARIOS_LISTED - 1))
    rows = []
    for name in sorted(differences.index.unique("variable"), key=lambda name: ShownVariable.of(name, {}).rank):
        own = {scenario_label(labels): changes[name] for labels, changes in listed.items()}
        if any(map(_is_change, own.values())):
            unit = _unit_of_change(name, next(iter(own.values())).units, area)
            rows.append([_label(name, unit)])
            decimals = _decimals(list(own.values()), unit, _scale_of(name, area))
            rows += [[scenario, *_cells(row, unit, decimals)] for scenario, row in own.items()]
    if not rows:
        return None
    remark = cut_remark(len(listed) + 1, len(scenarios) + 1, "scenarios")
    note = join_sentences(remark, "soilens.status(store).differences has all.") if remark else ""
    return Table(_HEADER, rows, _title(area), note).without_empty_columns()


def _by_scenario(differences: pd.DataFrame) -> dict[tuple[object, ...], dict[str, Any]]:
    """The rows of `Summary.differences`, by their scenario's labels and their variable."""
    scenarios: dict[tuple[object, ...], dict[str, Any]] = {}
    for row in differences.itertuples():
        *labels, name = row.Index
        scenarios.setdefault(tuple(labels), {})[name] = row
    return scenarios


def _is_change(row: Any) -> bool:
    return bool(row.chance_of_increase > 0 or row.chance_of_decrease > 0 or abs(row.mean) > 0)


def _unit_of_change(name: str, units: str, area: pd.DataFrame) -> Unit:
    """The unit of a change. Between runs of different lengths, it is by the year only if ``units`` say so."""
    return unit_of(name, units, area.days.max() if area.days.nunique() == 1 else math.nan)


def _label(name: str, unit: Unit) -> str:
    return with_units(ShownVariable.of(name, {}).short_words, unit.words)


def _scale_of(name: str, area: pd.DataFrame) -> float:
    """The size, as it is shown, that settles a result's decimals. For water, that is the balance's largest amount."""
    names = [name]
    if ShownVariable.of(name, {}).is_amount:
        names = [own for own in area.index.unique("variable") if ShownVariable.of(own, {}).is_amount]
    rows = area[area.index.isin(names, "variable")]
    longest = rows[rows.days == rows.days.max()] if rows.days.notna().any() else rows
    unit = unit_of(name, rows.units.iloc[0], rows.days.max(), among=[rows.days.min()])
    return unit.factor * largest(longest["mean"])


def _decimals(rows: Sequence[Any], unit: Unit, scale: float) -> int:
    """The decimals that all changes of one result share: those of its ``scale``, and more if they are small.

    As far as the errors allow, the largest change then has two digits, and the smallest has one.
    """
    sizes = [unit.factor * abs(row.mean) for row in rows if abs(row.mean) > 0]
    size = min(max(sizes), 10 * min(sizes)) if sizes else 0.0
    error = largest(unit.factor * row.mc_error for row in rows if _varies(row))
    return term_decimals(size, error, decimals_of(scale))


def _varies(row: Any) -> bool:
    """Whether a change differs among the members by more than rounding."""
    return bool(row.sd_of_mean > ROUNDING * largest([row.baseline, row.mean]))


def _cells(row: Any, unit: Unit, decimals: int) -> list[str]:
    """The cells of one change."""
    mean, low, high, error = (unit.factor * value for value in (row.mean, row.q05, row.q95, row.mc_error))
    varies = _varies(row)
    return [
        format_decimals(mean, decimals, signed=True),
        range_cell(low, high, decimals, signed=True) if varies else "",
        error_cell(error, decimals) if varies else "",
        share_cell(row.chance_of_increase) if math.isfinite(row.sd_of_mean) and _is_change(row) else "",
        f"{row.left_out:,}" if row.left_out else "",
    ]
