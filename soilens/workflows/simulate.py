"""Solve columns in memory, with no store and no cluster."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from soilens.analysis.pressure_head import add_pressure_head
from soilens.clock import dates_after
from soilens.column.forcing import RATES
from soilens.column.solution import status_attributes
from soilens.engine.origins import solve_from_origin
from soilens.engine.planning import MAX_BLOCK_BYTES, column_bytes, in_bytes
from soilens.errors import InputError, suggest
from soilens.study.study import Study, load


def simulate(
    column: Mapping[str, Any],
    forcing: Mapping[str, Any] | pd.DataFrame | None = None,
    *,
    interval: float | str | None = None,
    times: Sequence[float | str] | None = None,
    depths: Sequence[float | str] = (),
    flux_depths: Sequence[float | str] = (),
    means: Mapping[str, Sequence[float | str]] | None = None,
    year_starts: str | int | None = None,
    variables: Sequence[str] | None = None,
    members: int = 1,
    seed: int = 0,
    solver: Mapping[str, Any] | None = None,
) -> xr.Dataset:
    """Solve one column, or ``members`` draws of it, and return what a store would hold.

    Parameters
    ----------
    column
        The keys of a study's ``[column]``, with ``layers``: a list or a dictionary of ``[layers.NAME]`` tables,
        in which ``soil`` may be an object such as `VanGenuchten`. For one layer, give ``soil`` alone.
    forcing
        The keys of a study's ``[forcing]``; or a DataFrame, indexed by date, whose columns are any of
        ``precipitation``, ``potential_evaporation`` and ``potential_transpiration`` in cm/d.
    interval, times, depths, flux_depths, means, year_starts, variables, solver
        As in a study's ``[output]`` and ``[solver]``. Bare numbers are in days and cm.
    members, seed
        How many draws to solve of the numbers that have a distribution, and the seed of those draws.

    Returns
    -------
    xarray.Dataset
        The variables of a store, in cm and days. It has the dimension ``member`` only if there are several.

    Examples
    --------
    >>> column = {"depth": 100, "initial": {"head": -200}, "soil": soilens.texture("loam")}
    >>> soilens.simulate(column, {"days": 10, "precipitation": "5 mm/d"}, depths=[10]).theta
    """
    output: dict[str, Any] = {"depths": list(depths), "flux_depths": list(flux_depths)}
    optional = {
        "interval": interval,
        "times": times,
        "means": means,
        "year_starts": year_starts,
        "variables": variables,
    }
    output |= {key: value for key, value in optional.items() if value is not None}
    tables = _column_and_layers(column) | {"output": output, "solver": solver or {}, "forcing": _forcing_table(forcing)}
    study = load(tables | {"members": members, "seed": seed})
    size = members * column_bytes(study)
    if size > MAX_BLOCK_BYTES:
        raise InputError(f"these results would take {in_bytes(size)} of memory; soilens.run writes them to a store")
    add_pressure_head()
    results = _solve(study)
    return results if members > 1 else results.isel(member=0, drop=True)


def _solve(study: Study) -> xr.Dataset:
    """Every member of a study that has one site and no sweep."""
    scenario = study.first
    members = np.arange(study.table.members)
    drawn = {name: draw[:, 0] for name, draw in scenario.draw(members, np.zeros(1, np.int64)).items()}
    sites = np.zeros(len(members), np.int64)
    if scenario.origin:
        outcome = solve_from_origin(study, drawn, members, sites)
    else:
        outcome = scenario.solve(drawn, sites, variables=study.variables)

    results = xr.Dataset({"status": ("member", outcome.status, status_attributes())}, {"member": members})
    for name, variable in study.variables.items():
        results[name] = (("member", *variable.dims), outcome.values[name], variable.attributes)
    for name, parameter in scenario.parameters.items():
        results[name] = ("member", drawn[name], {"units": parameter.unit} | parameter.stored_attributes)
    if scenario.weather and scenario.weather.start is not None:
        dates = pd.DatetimeIndex(dates_after(scenario.weather.start, scenario.times))
        results["time"] = dates.as_unit("ns")  # as xarray reads them from a store
    elif scenario.weather:
        results["time"] = ("time", scenario.times, {"units": "d"})
    if len(scenario.depths):
        results["depth"] = ("depth", scenario.depths, {"units": "cm", "positive": "down"})
    return results


def _column_and_layers(column: Mapping[str, Any]) -> dict[str, Any]:
    """A study's ``[column]`` and ``[layers]``, from the argument that holds both."""
    keys = dict(column)
    layers = keys.pop("layers", None) or [{"top": 0, "soil": keys.pop("soil", None)}]
    if not isinstance(layers, Mapping):
        layers = {f"layer{number}": layer for number, layer in enumerate(layers, start=1)}
    return {"column": keys, "layers": layers}


def _forcing_table(forcing: Mapping[str, Any] | pd.DataFrame | None) -> Mapping[str, Any] | None:
    """A study's ``[forcing]``, from that table itself or from a DataFrame of rates."""
    if not isinstance(forcing, pd.DataFrame):
        return forcing
    for name in forcing.columns:
        if name not in (*RATES, "time"):
            raise InputError(f"forcing has a column '{name}' that would be ignored. {suggest(str(name), RATES)}")
    table = forcing if "time" in forcing else forcing.rename_axis("time").reset_index()
    return {"file": table, "time": "time"} | {name: {"column": name, "unit": "cm/d"} for name in RATES if name in table}
