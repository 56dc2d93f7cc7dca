"""How far a run could see: the depth of its columns, or its length.

Of a value that lies *beyond* (see `undefined`), all that is known is that it passes this limit.
"""

import json
import warnings
from collections.abc import Iterator, Mapping
from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from soilens.analysis.columns import per_column
from soilens.analysis.undefined import beyond_of, with_beyond_as_infinite
from soilens.errors import InputWarning
from soilens.solvers.registry import known_variables
from soilens.units import quantity

_DEPTH_KEY = "column.depth"


def limit_of(results: xr.Dataset, variable: str) -> xr.DataArray:
    """For a variable that may lie beyond, each column's depth (cm) or the run's length (d).

    Where the results do not record it, the furthest value of any column stands in.
    """
    limit = _column_depths(results) if known_variables()[variable].is_depth else _duration(results)
    if limit.isnull().any():
        furthest = per_column(results, variable).fillna(0).max([d for d in ("member", "site") if d in results.dims])
        limit = limit.fillna(furthest) if limit.ndim else furthest
    return limit.drop_attrs(deep=False)


def lowest_limit(results: xr.Dataset, variable: str, pooled: list[str]) -> xr.DataArray:
    """The lowest limit among the ``pooled`` columns that lie beyond theirs, and infinity if none does."""
    lies_beyond = with_beyond_as_infinite(results, variable) == np.inf
    return xr.where(lies_beyond, limit_of(results, variable), np.inf).min(pooled)


def warn_if_past_limit(
    results: xr.Dataset, variable: str, asked: xr.DataArray, lowest: xr.DataArray, what: str
) -> None:
    """Warn that ``what`` is only an upper bound, if any finite value that was ``asked`` passes its `lowest_limit`."""
    passed = float(lowest.where(np.isfinite(asked) & (asked > lowest)).min().compute())
    if np.isnan(passed):
        return
    if known_variables()[variable].is_depth:
        past, remedy = f"deeper than {passed:g} cm", "Raise column.depth"
    else:
        past, remedy = f"later than {passed:g} d", "Lengthen the run (forcing.end or forcing.days)"
    warnings.warn(
        f"{variable} is undefined in some columns, where {beyond_of(results, variable)}, and they count as lying "
        f"beyond every value. So {what} {past} is only an upper bound. {remedy}",
        InputWarning,
        stacklevel=3,
    )


def _duration(results: xr.Dataset) -> xr.DataArray:
    """The days from the first stored time to the last, in each scenario."""
    if "elapsed" in results.coords and "time" in results.dims:
        return results.elapsed.max("time")
    if "time" not in results.dims:
        return xr.DataArray(np.nan)
    span = np.ptp(results.time.values)
    return xr.DataArray(span / np.timedelta64(1, "D") if results.time.dtype.kind == "M" else span)


def _column_depths(results: xr.Dataset) -> xr.DataArray:
    """Each column's depth: as it is stored if it varies, and else as the study has it."""
    study = json.loads(results.attrs.get("study", "{}"))
    has_groups = "classes" in study or "land_use" in study
    labels = {name: results[name] for name in ("site_class", "site_land_use") if name in results.coords}
    if has_groups and labels:
        by_site = np.vectorize(partial(_depth_in, study), otypes=[float])(
            **{name: label.values.astype(object) for name, label in labels.items()}
        )
        depths = xr.DataArray(by_site, dims=next(iter(labels.values())).dims)
    else:
        depths = xr.DataArray(_in_cm(study.get("column", {}).get("depth")))

    swept = [_in_cm(value) for value in _swept_depths(study.get("sweep", {}))]
    if swept and not has_groups and _is_axis_of_depths(results):
        depths = results.column_depth.copy(data=np.vectorize(_in_cm, otypes=[float])(results.column_depth.values))
    elif swept:  # the study has only its first scenario in full, so take the shallowest of all
        depths = xr.apply_ufunc(np.fmin, depths, np.fmin.reduce(swept))
    if "column_depth" in results.data_vars:
        return results.column_depth.fillna(depths)
    return depths


def _depth_in(study: Mapping[str, Any], site_class: str | None = None, site_land_use: str | None = None) -> float:
    """The depth (cm) that a store's study gives to a class under a land use, or NaN if it is no single number."""
    tables = study if site_class is None else study["classes"][site_class]
    if site_land_use is not None:
        tables = tables.get("land_use", {}).get(site_land_use, {})
    return _in_cm(tables.get("column", {}).get("depth"))


def _is_axis_of_depths(results: xr.Dataset) -> bool:
    return "column_depth" in results.coords and results.column_depth.attrs.get("long_name", "").endswith(_DEPTH_KEY)


def _swept_depths(sweep: Mapping[str, Any], above: str = "") -> Iterator[Any]:
    """Every value that a sweep gives to the column's depth, in lists or in named scenarios."""
    for key, value in sweep.items():
        for item in value if isinstance(value, list) else [value]:
            if f"{above}.{key}".endswith(f".{_DEPTH_KEY}"):
                yield item
            elif isinstance(item, dict):
                yield from _swept_depths(item, f"{above}.{key}")


def _in_cm(depth: object) -> float:
    """A depth as a study gives it, or NaN for one that varies."""
    if isinstance(depth, str) and not depth.startswith("{"):
        return quantity(depth, "cm")
    return float(depth) if isinstance(depth, int | float | np.number) else np.nan
