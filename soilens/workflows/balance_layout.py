"""How the dataset of `soilens.water_balance` displays as a table."""

import math

import numpy as np
import xarray as xr

from soilens.display.blocks import Block, Table, Text
from soilens.display.cells import BALANCE_GROUPS, ROUNDING, largest, range_cell, term_decimals
from soilens.display.dataset_rows import DatasetRows
from soilens.display.readable import format_decimals, format_duration, part_year_remark, shared_decimals, total_unit
from soilens.units import MM_PER_CM


class BalanceLayout:
    """One balance has a row for each term. Several, such as those of each year, have a row each."""

    def __init__(self, is_of_whole_run: bool) -> None:
        self._is_of_whole_run = is_of_whole_run

    def blocks(self, dataset: xr.Dataset) -> list[Block]:
        """The table of a balance, and its notes."""
        has_lengths = self._is_of_whole_run and "days" in dataset.coords
        lengths = np.unique(dataset["days"].values) if has_lengths else np.empty(0)
        days = float(lengths[0]) if len(lengths) == 1 else math.nan
        unit = total_unit(days)
        factor = unit.factor / MM_PER_CM
        title = f"Water balance{f' over {format_duration(days)}' if math.isfinite(days) else ''}, in {unit.words}"
        notes = [part_year_remark(days), "The dataset itself is in mm over the whole run." if unit.is_yearly else ""]

        sizes = {name: factor * _size_of(dataset, name) for name in _terms(dataset)}
        scale = largest(size for name, size in sizes.items() if dataset[name].attrs.get("sign"))
        shared = shared_decimals([scale])
        decimals = {name: term_decimals(size, math.nan, shared) for name, size in sizes.items()} | {"residual": shared}
        shown = {name: decimals[name] for name, size in sizes.items() if round(size, decimals[name])} or decimals

        rows = DatasetRows(dataset)
        if rows.dims:
            cells = [[format_decimals(factor * row[name], own) for name, own in shown.items()] for row in rows.values]
            if any(f"{name}_q05" in dataset for name in shown):
                notes.insert(0, "These are means over members. Each term's range is in NAME_q05 and NAME_q95.")
            header = [name.replace("_", " ") for name in shown]
            if len(lengths) > 1:
                header.insert(0, "length")
                cells = [[format_duration(row["days"]), *own] for row, own in zip(rows.values, cells, strict=True)]
            table = rows.table(header, cells, title, notes)
        else:
            lines = _rows_of_terms(dataset, {name: own for name, own in shown.items() if name in dataset}, factor)
            note = " ".join(filter(None, notes))
            table = Table(["", "mean", "90% of members"], lines, title + rows.selection(), note)
        remarks = [f"Note: {note}" for note in dataset.attrs.get("notes", "").splitlines()]
        return [table.without_empty_columns(), Text(remarks)]


def _terms(dataset: xr.Dataset) -> list[str]:
    """The names of the terms and of the residual, in the dataset's order."""
    return [str(name) for name, array in dataset.data_vars.items() if "sign" in array.attrs or name == "residual"]


def _size_of(dataset: xr.Dataset, term: str) -> float:
    """The largest size of a term's means."""
    return float(np.fmax.reduce(np.abs(dataset[term].values), axis=None, initial=0.0))


def _rows_of_terms(dataset: xr.Dataset, decimals: dict[str, int], factor: float) -> list[list[str]]:
    """The rows of a single balance, under the heading of each sign."""
    rows = []
    for sign, heading in BALANCE_GROUPS.items():
        names = [name for name in decimals if dataset[name].attrs.get("sign", -1) == sign]
        if names:
            rows.append([heading])
        for name in names:
            mean, low, high = (factor * float(dataset.get(name + ending, math.nan)) for ending in ("", "_q05", "_q95"))
            spread = range_cell(low, high, decimals[name]) if high - low > ROUNDING * abs(mean) else ""
            rows.append([name.replace("_", " "), format_decimals(mean, decimals[name]), spread])
    return rows
