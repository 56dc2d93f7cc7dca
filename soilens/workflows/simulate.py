"""Solve columns in memory, with no store and no cluster."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from soilens.column.forcing import RATES
from soilens.column.solution import Status
from soilens.engine.planning import MAX_BLOCK_BYTES, column_bytes, in_bytes
from soilens.errors import InputError, suggest
from soilens.study.study import load


def simulate(
    column: Mapping[str, Any],
    forcing: Mapping[str, Any] | pd.DataFrame | None = None,
    *,
    interval: float | str | None = None,
    depths: Sequence[float | str] = (),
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
    interval, depths, solver
        As in a study's ``[output]`` and ``[solver]``.

    Examples
    --------
    >>> column = {"depth": 100, "initial": {"head": -200}, "soil": soilens.texture("loam")}
    >>> soilens.simulate(column, {"days": 10, "precipitation": "5 mm/d"}, depths=[10]).theta
    """
    keys = dict(column)
    layers = keys.pop("layers", None) or [{"top": 0, "soil": keys.pop("soil", None)}]
    if not isinstance(layers, Mapping):
        layers = {f"layer{number}": layer for number, layer in enumerate(layers, start=1)}
    output = {"depths": list(depths)} | ({} if interval is None else {"interval": interval})
    tables = {"column": keys, "layers": layers, "output": output, "solver": solver or {}, "forcing": _as_table(forcing)}
    study = load(tables | {"members": members, "seed": seed})
    if (size := members * column_bytes(study)) > MAX_BLOCK_BYTES:
        raise InputError(f"these results would take {in_bytes(size)} of memory; soilens.run writes them to a store")

    scenario = study.first
    drawn = {name: draw[:, 0] for name, draw in scenario.draw(np.arange(members), np.zeros(1, np.int64)).items()}
    outcome = scenario.solve(drawn, np.zeros(members, np.int64), variables=study.variables)
    flags = {"flag_values": [int(flag) for flag in Status], "flag_meanings": " ".join(f.name.lower() for f in Status)}
    results = xr.Dataset({"status": ("member", outcome.status, flags)}, {"member": np.arange(members)})
    for name, variable in study.variables.items():
        described = {"long_name": variable.long_name, "units": variable.units}
        results[name] = (("member", *variable.dims), outcome.values[name], described)
    for name, parameter in scenario.parameters.items():
        results[name] = ("member", drawn[name], {"units": parameter.unit, "study_key": ".".join(parameter.path)})
    if scenario.weather:
        start, elapsed = scenario.weather.start, pd.to_timedelta(scenario.times, "D").round("ms")
        results["time"] = ("time", scenario.times, {"units": "d"}) if start is None else pd.Timestamp(start) + elapsed
    if depths:
        results["depth"] = ("depth", scenario.depths, {"units": "cm", "positive": "down"})
    return results if members > 1 else results.isel(member=0, drop=True)


def _as_table(forcing: Mapping[str, Any] | pd.DataFrame | None) -> Any:
    if not isinstance(forcing, pd.DataFrame):
        return forcing
    for name in forcing.columns:
        if name not in (*RATES, "time"):
            raise InputError(f"forcing has a column '{name}' that would be ignored. {suggest(str(name), RATES)}")
    table = forcing if "time" in forcing else forcing.rename_axis("time").reset_index()
    return {"file": table, "time": "time"} | {name: {"column": name, "unit": "cm/d"} for name in RATES if name in table}
