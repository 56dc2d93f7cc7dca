"""The tables of a `Summary`, computed from a large store one variable at a time to keep the memory small."""

import numpy as np
import pandas as pd
import xarray as xr

from soilens.analysis.columns import axes_of
from soilens.analysis.periods import days_of
from soilens.analysis.statistics import middle_90_percent, statistics
from soilens.analysis.undefined import beyond_of
from soilens.display.readable import unit_of
from soilens.report.answer import area_rows
from soilens.report.changes import change_rows, is_compared_by_year
from soilens.report.conversion import converted
from soilens.report.selection import shown_variable
from soilens.solvers.registry import declaration_of, known_variables
from soilens.store.arrays import StoredArray
from soilens.store.location import Location

_COLUMNS_AT_ONCE = 100_000  # of a scenario, so that summing up takes little more memory for a larger run
_OF_GROUP = "variable/of group"  # a dimension, with a name that no axis of a sweep can have


def headline_variables(results: xr.Dataset) -> list[str]:
    """The variables, each with one value per column, that answer the study.

    They are the totals, with any other result that is declared prominent. Without totals, all results count.
    """
    single = [str(name) for name, array in results.data_vars.items() if array.dims == results.status.dims]
    candidates = [name for name in single if name != "status" and shown_variable(results, name).is_result]
    in_order = dict.fromkeys([*(name for name in known_variables() if name in candidates), *candidates])
    declared = {name: variable for name in in_order if (variable := declaration_of(name))}
    totals = [name for name, variable in declared.items() if variable.total_of]
    if not totals:
        return candidates
    return totals + [name for name, variable in declared.items() if variable.prominence and not variable.total_of]


def in_memory(location: Location, array: xr.DataArray) -> xr.DataArray:
    """A stored array, read into memory.

    From a disk, small chunks are read ten times faster without Zarr. From a URL, Zarr fetches many at once.
    """
    if location.is_local:
        stored = StoredArray.read(location, str(array.name))
        if stored is not None and stored.shape == array.shape:
            return array.copy(data=stored.read_whole(location))
    return array.compute()


def statistics_tables(location: Location, results: xr.Dataset) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The ``table`` and the ``area`` of a `Summary`, for which few variables at a time are loaded."""
    axes = axes_of(results)
    positions = np.ndindex(*(results.sizes[axis] for axis in axes))
    days = [days_of(results.isel(dict(zip(axes, position, strict=True)))) for position in positions]
    rows: dict[str, pd.DataFrame] = {}
    of_area = {}
    names = headline_variables(results)
    for group in _groups_of(results, names):
        loaded = results[["status"]].assign({name: in_memory(location, results[name]) for name in group})
        rows |= _statistics_of(loaded, group)
        for name in group:
            of_area[name] = area_rows(loaded, name).assign(days=days).set_axis(rows[name].index)
    rows, of_area = ({name: parts[name] for name in names} for parts in (rows, of_area))
    # Where no column ever has a water table, as under free drainage, there is nothing to say of its depth.
    seen = {shown_variable(results, name).beyond for name, part in rows.items() if part["mean"].notna().any()}
    for name, part in rows.items():
        if shown_variable(results, name).beyond not in seen:
            part[["q05", "q95"]] = np.nan
    return _stacked(rows, axes), _stacked(of_area, axes)


def differences_table(location: Location, results: xr.Dataset, table: pd.DataFrame, area: pd.DataFrame) -> pd.DataFrame:
    """The ``differences`` of a `Summary` with this ``table`` and ``area``. They are empty without a second scenario."""
    rows = {}
    for name, own in table.groupby("variable", sort=False):
        by_year = is_compared_by_year(area) and unit_of(str(name), own.units.iloc[0], area.days.max()).is_yearly
        differs = own["mean"].nunique() > 1 or own.sd.nunique() > 1 or (by_year and own["mean"].abs().max() > 0)
        if differs and shown_variable(results, str(name)).is_principal:
            loaded = results[["status"]].assign({name: in_memory(location, results[name])})
            if by_year:
                axes = axes_of(results)
                days = area.days[own.index].to_numpy().reshape([results.sizes[axis] for axis in axes])
                loaded = converted(loaded, str(name), xr.DataArray(days, dims=axes))
            rows[str(name)] = change_rows(_in_parts(loaded), str(name))
    return _stacked(rows, axes_of(results)) if rows else pd.DataFrame()


def _in_parts(results: xr.Dataset) -> xr.Dataset:
    """Results that are in memory, cut along the members if a statistic of all at once would take much more."""
    members_at_once = max(_COLUMNS_AT_ONCE // results.sizes.get("site", 1), 1)
    return results.chunk(member=members_at_once) if results.sizes["member"] > members_at_once else results


def _stacked(rows: dict[str, pd.DataFrame], axes: list[str]) -> pd.DataFrame:
    """Each variable's rows in one table, whose index is the sweep's axes and the variable."""
    table = pd.concat(rows, names=["variable"])
    return table.reorder_levels([*axes, "variable"]) if axes else table.droplevel(1)


def _groups_of(results: xr.Dataset, names: list[str]) -> list[list[str]]:
    """The variables that are summed up together. In a small store, a statistic's time is all in its overhead."""
    if results.status.size * len(names) > _COLUMNS_AT_ONCE:
        return [[name] for name in names]
    by_meaning_of_nan: dict[str | None, list[str]] = {}
    for name in names:
        by_meaning_of_nan.setdefault(beyond_of(results, name), []).append(name)
    return list(by_meaning_of_nan.values())


def _statistics_of(results: xr.Dataset, names: list[str]) -> dict[str, pd.DataFrame]:
    """The parts of the table for one of the `_groups_of`, each with a row for each scenario."""
    first = names[0]  # whose declaration serves for all
    values = [results[name].values for name in names]
    stack = np.stack(values) if len(names) > 1 else values[0][None]
    stacked = results[["status"]].assign({first: ((_OF_GROUP, *results.status.dims), stack, results[first].attrs)})
    moments = statistics(_in_parts(stacked), first).compute(scheduler="synchronous")
    low, high = middle_90_percent(stacked, first)
    columns = {"mean": moments["mean"], "sd": moments.sd, "q05": low, "q95": high, "mc_error": moments.mc_error}
    columns["undefined"] = moments.undefined
    axes = axes_of(results)
    scenarios = results.status.isel(member=0, site=0, missing_dims="ignore")
    index = scenarios.to_series().index if axes else pd.RangeIndex(1)
    numbers = {key: array.transpose(_OF_GROUP, *axes).values.reshape(len(names), -1) for key, array in columns.items()}
    tables = {}
    for position, name in enumerate(names):
        tables[name] = pd.DataFrame({key: own[position] for key, own in numbers.items()}, index)
        tables[name].insert(len(columns) - 1, "units", results[name].attrs["units"])
    return tables
