"""HYDRUS's own results, by the names and signs of soilens."""

from pathlib import Path

import numpy as np
import pandas as pd

from soilens.importing.hydrus.top import is_weather
from soilens.readers.projects import ProjectError, find_file
from soilens.readers.projects.hydrus import read_project
from soilens.readers.projects.hydrus.output import read_time_levels

_NEEDED = ("time", "sum(vtop)", "sum(vroot)", "sum(vbot)")


def original_results(folder: Path) -> pd.DataFrame | None:
    """The cumulative flows and the storage (cm) of T_LEVEL.OUT, by days since the start. None without any."""
    path = find_file(folder, "T_LEVEL.OUT")
    if path is None:
        return None
    project = read_project(folder)
    selector = project.selector
    levels = read_time_levels(path)
    for name in _NEEDED:
        if name not in levels:
            raise ProjectError(path, None, name, "the file has no such column")

    # sum(vTop) is the net flow, and sum(Infil) cannot be relied on. Under a given head or flux, soilens has no
    # evaporation either.
    columns = {}
    if not is_weather(project):
        columns["infiltration"] = -levels["sum(vtop)"]
    elif "sum(evap)" in levels:
        columns["infiltration"] = levels["sum(evap)"] - levels["sum(vtop)"]
        columns["evaporation"] = levels["sum(evap)"]
    if is_weather(project) and "sum(runoff)" in levels:
        columns["runoff"] = np.abs(levels["sum(runoff)"])
    columns["transpiration"] = levels["sum(vroot)"]
    columns["drain_outflow" if selector.boundaries.drains else "drainage"] = -levels["sum(vbot)"]
    if "volume" in levels:
        columns["storage"] = levels["volume"]

    days = pd.Index(levels["time"] * selector.units.time - selector.start, name="days")
    results = (pd.DataFrame(columns, index=days) * selector.units.length + 0.0).dropna()
    # Times have four decimals, so the first short steps may share one.
    results = results[(results.index > 0) & ~results.index.duplicated(keep="last")]
    return None if results.empty else results
