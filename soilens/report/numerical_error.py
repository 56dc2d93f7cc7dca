"""A store's numerical error as the summary and the report show it."""

from dataclasses import asdict
from typing import NamedTuple

import pandas as pd
import xarray as xr

from soilens.analysis.bias import ScenarioBias
from soilens.analysis.bias_notes import bias_remark, bias_warnings
from soilens.analysis.columns import axes_of
from soilens.column.solution import Status
from soilens.store.biases import read_biases
from soilens.store.location import Location

BALANCE_IS_NO_ACCURACY = "this shows that water is conserved, and says nothing of accuracy"
_COLUMNS = ["mean", "mc_error", "bias", "standard_error", "matters", "columns", "reference"]


class NumericalError(NamedTuple):
    """The ``numerical_error`` and the ``numerical_remark`` of a `Summary`, and its ``warnings`` on that."""

    table: pd.DataFrame
    remark: str
    warnings: list[str]


def numerical_error_of(location: Location, results: xr.Dataset) -> NumericalError:
    """What a store's record says. Where there is none, the remark says so."""
    record = read_biases(location, results.attrs)
    checks = record.checks if record else []
    if record and not (results.status == Status.SOLVED).any():
        remark = "not measured, since no column was solved"
    elif record:
        remark = bias_remark(checks, record.scenarios)
    elif "iterations" not in results:  # only the Richards solvers have a grid and steps
        remark = ""
    elif (results.status == Status.NOT_RUN).any():
        remark = "not measured until the run ends"
    else:
        remark = bias_remark([], 0)
    return NumericalError(_table(checks, results), remark, bias_warnings(checks))


def _table(checks: list[ScenarioBias], results: xr.Dataset) -> pd.DataFrame:
    """A row for each result of each scenario that was checked."""
    axes = axes_of(results)
    labels, rows = [], []
    for check in checks:
        scenario = [results[axis].values[at] for axis, at in zip(axes, check.index, strict=True)]
        for name, found in check.results.items():
            labels.append((*scenario, name))
            rows.append(asdict(found) | {"columns": check.columns, "reference": check.reference})
    index = pd.MultiIndex.from_tuples(labels, names=[*axes, "variable"])
    return pd.DataFrame(rows, index if axes else index.get_level_values("variable"), _COLUMNS)
