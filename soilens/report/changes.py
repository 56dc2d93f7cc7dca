"""What each scenario of a sweep changes from the first, as the summary and the report show it."""

import warnings
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from soilens.analysis.columns import axes_of
from soilens.analysis.differences import difference
from soilens.errors import InputWarning
from soilens.report.answer import per_year
from soilens.report.shown import ShownVariable
from soilens.report.wording import format_coordinate, format_number, with_units

_COLUMNS = ["mean", "q05", "q95", "sd_of_mean", "mc_error", "chance_of_increase", "chance_of_decrease", "baseline"]
_HEADINGS = {"mean": "change", "q05": "5%", "q95": "95%", "mc_error": "MC error"}


class ChangeTable(NamedTuple):
    """A scenario in words, and the cells of its table, which begin with their headings."""

    scenario: str
    rows: list[list[str]]


def change_rows(results: xr.Dataset, name: str) -> pd.DataFrame:
    """A variable's part of `Summary.differences`, with a row for each scenario but the first."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", InputWarning)  # the table counts the pairs that are left out
        found = difference(results, name).compute(scheduler="synchronous")
    columns = found[_COLUMNS].assign(left_out=found.failed + found.undefined)
    table = columns.reset_coords(drop=True).to_dataframe(axes_of(results))
    return table.assign(units=results[name].attrs["units"]).iloc[1:]


def changes_heading(area: pd.DataFrame) -> str:
    """The sentences above the tables, from `Summary.area`."""
    heading = f"Change from {_in_words(area, area.index[0][:-1])}"
    if area.members.max() > 1:
        heading += ", member by member: the area's mean change, and the range that holds 90% of the members"
    if area.days.nunique() > 1:
        heading += ". The runs differ in length, and these are changes of their totals"
    return f"{heading}."


def change_tables(differences: pd.DataFrame, area: pd.DataFrame) -> Iterator[ChangeTable]:
    """For each scenario of `Summary.differences`, the totals that it changes. Without any, it has no rows."""
    days = area.days.iloc[0] if area.days.nunique() == 1 else np.nan
    has_spread = differences.sd_of_mean.notna().any()
    headings = _HEADINGS if has_spread else {"mean": "change"}
    by_scenario: dict[tuple[object, ...], list[tuple[str, pd.Series]]] = {}
    for (*labels, name), row in differences.iterrows():
        changed = by_scenario.setdefault(tuple(labels), [])
        if row.chance_of_increase > 0 or row.chance_of_decrease > 0 or abs(row["mean"]) > 0:
            changed.append((name, row))
    for scenario, changed in by_scenario.items():
        counts_left_out = any(row.left_out for _, row in changed)
        header = ["", *headings.values(), *(["chance of increase"] if has_spread else [])]
        rows = [[*header, "pairs left out"] if counts_left_out else header] if changed else []
        for name, row in changed:
            variable = ShownVariable.of(name, {"units": row.units})
            factor, units = per_year(variable, days)
            cells = [format_number(factor * row[key], 2 if key == "mc_error" else 3) for key in headings]
            if has_spread:
                cells.append(_as_percent(row.chance_of_increase))
            if counts_left_out:
                cells.append(f"{row.left_out:,}" if row.left_out else "")
            rows.append([with_units(variable.short_words, units), *cells])
        yield ChangeTable(_in_words(differences, scenario), rows)


def _in_words(table: pd.DataFrame, labels: tuple[object, ...]) -> str:
    axes = table.index.names[:-1]
    return ", ".join(f"{axis} = {format_coordinate(label)}" for axis, label in zip(axes, labels, strict=True))


def _as_percent(share: float) -> str:
    """A share in whole per cent, which says 0 or 100 only of none or all."""
    if 0 < share < 0.01:
        return "<1%"
    if 0.99 < share < 1 - 1e-12:
        return ">99%"
    return f"{share:.0%}" if np.isfinite(share) else "-"
