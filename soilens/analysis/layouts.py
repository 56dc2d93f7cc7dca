"""How the datasets of `statistics`, `quantiles`, `exceedance`, `difference` and `sensitivity` display as tables.

The columns are headed by the dataset's own names, so that a reader can ask for what they see.
"""

import math
from collections.abc import Callable, Hashable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import xarray as xr

from soilens.analysis.columns import axes_of, is_parameter
from soilens.analysis.periods import days_spanned
from soilens.column.solution import Status
from soilens.display.blocks import Block, Table
from soilens.display.cells import ROUNDING, error_cell, largest, range_cell, share_cell
from soilens.display.dataset_rows import DatasetRows
from soilens.display.datasets import displayed
from soilens.display.readable import (
    MILLIMETRES,
    Unit,
    decimals_of,
    format_decimals,
    format_units,
    format_value,
    part_year_remark,
    unit_of,
)
from soilens.solvers.registry import declaration_of

Row = dict[Hashable, Any]
_LEFT_OUT = ("failed", "not_run", "undefined")
_ENOUGH_FOR_SHARES = 100  # columns; fewer fill too few bins to show all of an input's effect


@dataclass(frozen=True)
class Subject:
    """The variable that a statistic is of, and the function that makes its table.

    Attributes
    ----------
    name, units, is_parameter
        As they are stored.
    days
        The length of each scenario's run. It is lazy until it is needed.
    remark
        What else a reader must know of this call.
    """

    table: Callable[["Subject", xr.Dataset], Table]
    name: str
    units: str
    is_parameter: bool
    days: xr.Variable
    remark: str = ""

    def blocks(self, dataset: xr.Dataset) -> list[Block]:
        """The table of a dataset."""
        return [self.table(replace(self, days=self.days.compute()), dataset)]

    @property
    def unit(self) -> Unit:
        """The unit that the variable is shown in. Runs of different lengths are not shown by the year."""
        lengths = self._lengths()
        unit = unit_of(self.name, self.units, max(lengths, default=math.nan), is_parameter=self.is_parameter)
        return MILLIMETRES if unit.is_yearly and len(lengths) > 1 else unit

    def title(self, what: str) -> str:
        """A table's title, with the variable and its unit."""
        return f"{what} {self.name}" + (f", in {self.unit.words}" if self.unit.words else "")

    def remarks(self) -> list[str]:
        """The sentences under a table on this call, and on the dataset's unit if that is not the table's."""
        unit = self.unit
        if unit.is_yearly:
            own_unit = "The dataset itself is in cm over the whole run."
            return [self.remark, part_year_remark(max(self._lengths())), own_unit]
        stored = "days" if self.units == "d" else format_units(self.units)
        declared = None if self.is_parameter else declaration_of(self.name)
        is_uneven = len(self._lengths()) > 1 and declared is not None and declared.total_of
        return [
            self.remark,
            "The runs differ in length, and each total is over its whole run." if is_uneven else "",
            f"The dataset itself is in {stored}." if unit.factor != 1 else "",
        ]

    def _lengths(self) -> set[float]:
        return {float(days) for days in self.days.values.flat if np.isfinite(days)}


def shown_as(
    table: Callable[[Subject, xr.Dataset], Table], found: xr.Dataset, results: xr.Dataset, name: str, remark: str = ""
) -> xr.Dataset:
    """A statistic of the variable ``name`` of these ``results``, which displays as this ``table``."""
    attrs = results[name].attrs
    units = str(attrs.get("units", ""))
    needs_days = unit_of(name, units, days=1) != unit_of(name, units, days=1000)
    days = _days(results) if needs_days else xr.Variable((), math.nan)
    subject = Subject(table, name, units, is_parameter(attrs), days, remark)
    return displayed(found, subject, bytes_read=results[name].nbytes)


def _days(results: xr.Dataset) -> xr.Variable:
    """What `days_of` gives for each scenario, without reading the store."""
    axes = axes_of(results)
    if "time_reached" in results:
        reached = results.time_reached.variable.where(results.status.variable == Status.SOLVED, 0)
        longest = reached.max([dim for dim in reached.dims if dim not in axes], skipna=False)
        return longest.where(longest > 0)
    if "elapsed" not in results.coords:
        return xr.Variable((), days_spanned(results))
    positions = np.ndindex(*(results.sizes[axis] for axis in axes))
    return xr.Variable("scenario", [days_spanned(results.isel(dict(zip(axes, at, strict=True)))) for at in positions])


def statistics_table(subject: Subject, found: xr.Dataset) -> Table:
    """The table of `soilens.statistics`."""
    rows, factor = DatasetRows(found), subject.unit.factor
    has_area = any(abs(row["sd"] - row["sd_of_mean"]) > ROUNDING * row["sd"] for row in rows.values)
    cells = []
    for row in rows.values:
        mean, sd, sd_of_mean, error = (factor * row[key] for key in ("mean", "sd", "sd_of_mean", "mc_error"))
        decimals = _decimals(mean, error, sd)
        spreads = [_spread(own, mean, decimals) for own in (sd, sd_of_mean if has_area else math.nan)]
        cells.append([format_decimals(mean, decimals), *spreads, _error(error, mean, decimals), *_counts(row)])
    meaning = "sd is the spread of single columns" + (", sd_of_mean that of the area's mean." if has_area else ".")
    notes = [meaning, _explain_error(found), *subject.remarks()]
    if any(row["undefined"] for row in rows.values):
        notes.append(found.attrs.get("comment", ""))
    header = ["mean", "sd", "sd_of_mean", "mc_error", "solved", *_LEFT_OUT]
    return rows.table(header, cells, subject.title("Statistics of"), notes)


def quantiles_table(subject: Subject, found: xr.Dataset) -> Table:
    """The table of `soilens.quantiles`."""
    rows, factor = DatasetRows(found, last="quantile"), subject.unit.factor
    cells = []
    for row in rows.values:
        value, error, low, high = (factor * row[key] for key in ("value", "mc_error", "low", "high"))
        decimals = _decimals(value, error, largest([low, high]))
        interval = range_cell(low, high, decimals)
        cells.append([format_decimals(value, decimals), _error(error, value, decimals), interval, *_counts(row)])
    notes = ["low to high is the 95% confidence interval of the value, which more members narrow.", *subject.remarks()]
    if any(row["value"] == math.inf for row in rows.values):
        notes.append("A value of ∞ lies below the column, or after the run.")
    header = ["value", "mc_error", "low to high", "solved", *_LEFT_OUT]
    return rows.table(header, cells, subject.title("Quantiles of"), notes)


def exceedance_table(subject: Subject, found: xr.Dataset) -> Table:
    """The table of `soilens.exceedance`. A threshold is labelled as it was given, and also in the reader's unit."""
    unit = subject.unit
    if "threshold" in found.coords:
        found = found.assign_coords(threshold=found.threshold.assign_attrs(units=subject.units))
    rows = DatasetRows(found, last="threshold")
    cells = []
    for row in rows.values:
        chance, error, low, high = (100 * row[key] for key in ("probability", "mc_error", "low", "high"))
        decimals = min(_decimals(chance, error, math.nan), 4) if 0 < chance < 100 else int(0 < high - low < 1)
        converted = format_value(unit.factor * row["threshold"]) if unit.factor != 1 and "threshold" in row else ""
        numbers = [format_decimals(chance, decimals), error_cell(error, decimals), range_cell(low, high, decimals)]
        cells.append([converted, *numbers, *_counts(row)])
    notes = [
        "low to high is the 95% confidence interval of the probability, which more members narrow.",
        "The dataset itself has shares from 0 to 1.",
    ]
    header = [f"in {unit.words}", "probability", "mc_error", "low to high", "solved", *_LEFT_OUT]
    return rows.table(header, cells, f"Chance in % that {subject.name} is above a threshold", notes)


def difference_table(subject: Subject, found: xr.Dataset) -> Table:
    """The table of `soilens.difference`."""
    rows, factor = DatasetRows(found), subject.unit.factor
    cells = []
    for row in rows.values:
        baseline, mean, low, high, error = (factor * row[key] for key in ("baseline", "mean", "q05", "q95", "mc_error"))
        is_same = mean == 0 and not largest([low, high])
        decimals = _decimals(mean, error, largest([low, high]))
        spread = [range_cell(low, high, decimals, signed=True), _error(error, mean, decimals)]
        spread.append(share_cell(row["chance_of_increase"]) if math.isfinite(low) else "")
        change = format_decimals(mean, decimals, signed=True)
        cells.append([format_value(baseline), change, *([""] * 3 if is_same else spread), *_counts(row)[1:]])
    notes = ["q05 to q95 holds 90% of the members' mean changes.", _explain_error(found), *subject.remarks()]
    header = ["baseline", "mean", "q05 to q95", "mc_error", "chance of increase", *_LEFT_OUT]
    return rows.table(header, cells, subject.title("Change in"), notes)


def sensitivity_table(subject: Subject, found: xr.Dataset) -> Table:
    """The table of `soilens.sensitivity`. That of one group has the weightiest input first, and what is left over."""
    is_one_group = found.first_order.dims == ("input",)
    if is_one_group:
        found = found.isel(input=np.argsort(-found.first_order.values, kind="stable"))
    rows = DatasetRows(found, last="input")
    is_design = "total_order" in found
    cells = []
    for row in rows.values:
        shares = [_share_in_interval(row, key) for key in ("first_order", "total_order")]
        cells.append([*shares, format_decimals(row["rank_correlation"], 2, signed=True), *_counts(row)[1:]])
    notes = ["first_order is the share that an input explains alone."]
    if is_design:
        notes.append("total_order is the share that it has a part in. In brackets are 95% confidence intervals.")
    if is_one_group:
        notes += _left_over(found, is_design)
    header = ["first_order", "total_order", "rank_correlation", *_LEFT_OUT]
    return rows.table(header, cells, f"Shares of the variance of {subject.name}", notes)


def _left_over(found: xr.Dataset, is_design: bool) -> list[str]:
    """The sentences on the share of the variance that the inputs do not explain."""
    if found.first_order.isnull().all():
        return ["The variable does not vary, or too few columns are solved to tell."]
    of_class = 0.0 if is_design else float(found.class_share.fillna(0))  # a design's variance is among members alone
    rest = 1 - of_class - float(found.first_order.sum())
    sentences = [f"The class explains {share_cell(of_class)}."] if of_class >= 0.005 else []
    if rest < -0.005:
        return [*sentences, "The shares add up to over 100%: they are estimates, and correlated inputs overlap."]
    unexplained = f"{share_cell(max(rest, 0))} is unexplained: inputs that act together, or that are not listed."
    if found.solved.max() < _ENOUGH_FOR_SHARES:
        unexplained += " With so few columns, the shares are rough and may be far too low."
    return [*sentences, unexplained]


def _share_in_interval(row: Row, key: str) -> str:
    if key not in row:
        return ""
    interval = range_cell(100 * row.get(f"{key}_low", math.nan), 100 * row.get(f"{key}_high", math.nan), 0)
    return f"{share_cell(row[key])} ({interval})" if interval else share_cell(row[key])


def _explain_error(found: xr.Dataset) -> str:
    return "mc_error says only how far more members could move the mean." if (found.mc_error > 0).any() else ""


def _decimals(value: float, error: float, spread: float) -> int:
    """The decimals of a value. One that is next to nothing beside its spread gets the spread's."""
    size = spread if abs(value) < spread / 100 else value
    return decimals_of(size, error)


def _spread(sd: float, mean: float, decimals: int) -> str:
    """A standard deviation beside a mean with so many decimals."""
    if math.isnan(sd):
        return ""
    return error_cell(sd, decimals) if sd > ROUNDING * abs(mean) else "0"


def _error(error: float, value: float, decimals: int) -> str:
    """The Monte Carlo error of a value, unless it is only what rounding leaves."""
    return error_cell(error, decimals) if error > ROUNDING**2 * abs(value) else ""


def _counts(row: Row) -> list[str]:
    """The number of solved columns, and of those that are left out for each reason if there are any."""
    return [f"{row['solved']:,}", *(f"{row[key]:,}" if row[key] else "" for key in _LEFT_OUT)]
