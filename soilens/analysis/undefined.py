"""Solved columns that have no value of a variable, which the store holds as NaN.

Such a column is *undefined*. Either the variable does not apply to it, as at a depth below a shallow class, or its
value lies *beyond* all that the run could show, as does a water table below the column (see `Variable.beyond`).
"""

import json

import numpy as np
import xarray as xr

from soilens.analysis.columns import is_parameter, per_column
from soilens.column.solution import Status
from soilens.solvers.registry import known_variables


def is_undefined(results: xr.Dataset, variable: str) -> xr.DataArray:
    """Whether each column is solved and yet has no value."""
    return per_column(results, variable).isnull() & (results.status == Status.SOLVED)


def count_undefined(results: xr.Dataset, variable: str, pooled: list[str]) -> xr.DataArray:
    """The number of undefined columns along the ``pooled`` dimensions."""
    return is_undefined(results, variable).sum(pooled).drop_attrs(deep=False)


def beyond_of(results: xr.Dataset, variable: str) -> str | None:
    """In words, the case in which a variable lies beyond all its stored values. Most variables have none."""
    declared = known_variables().get(variable)
    if declared is None or is_parameter(results[variable].attrs):
        return None
    return declared.beyond


def with_beyond_as_infinite(results: xr.Dataset, variable: str) -> xr.DataArray:
    """A variable's values for each column: infinite where they lie beyond, and NaN where there is no other."""
    values = per_column(results, variable)
    if not beyond_of(results, variable):
        return values
    lies_beyond = is_undefined(results, variable)
    if "elapsed" in values.coords:  # a shorter scenario has simply ended
        lies_beyond = lies_beyond & values.elapsed.notnull()
    if _sweeps_solvers(results):  # a scenario without any value may be one whose solver has no such variable
        within_scenario = [dim for dim in values.dims if dim in ("member", "site", "time", "depth")]
        lies_beyond = lies_beyond & values.notnull().any(within_scenario)
    return values.where(~lies_beyond, np.inf)


def _sweeps_solvers(results: xr.Dataset) -> bool:
    sweep = json.dumps(json.loads(results.attrs.get("study", "{}")).get("sweep"))
    return '"column.solver":' in sweep or '"solver":' in sweep
