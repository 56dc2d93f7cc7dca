"""One number per column for each term of the water balance, so that summaries need not read the time series."""

from collections.abc import Mapping

import numpy as np

from soilens.arrays import Array
from soilens.column.forcing import Forcing
from soilens.column.solution import Variable

# For each total: the time series that it comes from, and its description.
_TOTALS = {
    "total_infiltration": ("infiltration", "infiltration over the run"),
    "total_runoff": ("runoff", "runoff over the run"),
    "total_evaporation": ("evaporation", "soil evaporation over the run"),
    "total_transpiration": ("transpiration", "transpiration over the run"),
    "total_drainage": ("drainage", "outflow at the bottom over the run, positive downward"),
    "total_lateral_inflow": ("lateral_inflow", "net inflow from neighbouring columns over the run"),
    "storage_change": ("storage", "water in the soil at the end less that at the start"),
    "transpiration_deficit": ("transpiration", "potential less actual transpiration over the run"),
    "first_water_table": ("water_table", "depth of the water table at the start, positive downward"),
    "last_water_table": ("water_table", "depth of the water table at the end, positive downward"),
}
TOTALS = tuple(_TOTALS)


def total_variables(variables: Mapping[str, Variable]) -> dict[str, Variable]:
    """The totals that follow from a solver's variables."""
    series = {name for name, variable in variables.items() if variable.dims == ("time",)}
    return {name: Variable((), "cm", long_name) for name, (source, long_name) in _TOTALS.items() if source in series}


def totals_of(values: Mapping[str, Array], forcing: Forcing) -> dict[str, Array]:
    totals = {}
    for name, (source, _) in _TOTALS.items():
        if source not in values:
            continue
        first, last = values[source][:, 0], values[source][:, -1]
        if name == "transpiration_deficit":
            days = np.diff(np.maximum(forcing.times, 0))
            potential = np.array([np.sum(row * days) for row in forcing.table("potential_transpiration")])
            totals[name] = potential[forcing.series_of(len(last))] - last
        else:
            totals[name] = {"storage_change": last - first, "first_water_table": first}.get(name, last)
    return totals
