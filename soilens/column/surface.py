"""The way of a batch's weather to the soil: through its surface processes, with an account of the water."""

from collections.abc import Mapping

import numpy as np

from soilens.arrays import Array, Value
from soilens.column.batch import Column
from soilens.column.boundaries import Atmospheric
from soilens.column.days import split_at_midnight
from soilens.column.forcing import IRRIGATION, Forcing
from soilens.column.processes.base import SurfaceProcess
from soilens.column.processes.interception import Interception
from soilens.column.processes.showers import Showers
from soilens.column.processes.vegetation import Vegetation
from soilens.column.variables import OF_LAND, POTENTIAL_RATES, Variable


def processes_of(column: Column) -> list[SurfaceProcess]:
    """The column's own processes, and then those that keys of its vegetation and its top switch on."""
    processes = list(column.processes)
    for vegetation in column.processes:
        if isinstance(vegetation, Vegetation) and vegetation.interception is not None:
            processes.append(Interception(vegetation=vegetation))
    top = column.top
    if isinstance(top, Atmospheric) and (top.rain_duration is not None or top.rain_intensity is not None):
        processes.append(Showers(duration=top.rain_duration, intensity=top.rain_intensity))
    return processes


def variables_of(column: Column, forcing: Forcing) -> dict[str, Variable]:
    """The variables that a column has under this forcing, besides those that its solver always gives."""
    variables = {name: OF_LAND[name] for name in _rates_of_weather(forcing)}
    for process in processes_of(column):
        variables |= process.VARIABLES
    if column.drains:
        variables["drain_outflow"] = OF_LAND["drain_outflow"]
    return variables


def pass_surface(column: Column, forcing: Forcing, columns: int, times: Array) -> tuple[Forcing, dict[str, Array]]:
    """Pass a batch's forcing through its processes in turn.

    Returns
    -------
    forcing
        What is left for the solver.
    outputs
        The variables of the weather and the processes at ``times`` (days), as [column, time]. Flows are summed from
        day 0. What only the solver knows, such as irrigation by rule, is still to be added to them.
    """
    if column.works_by_day:
        forcing = split_at_midnight(forcing)
    outputs = _summed(_rates_of_weather(forcing), forcing, columns, times)
    for process in processes_of(column):
        process, is_by_column = process.in_time(forcing)
        if is_by_column:
            forcing = forcing.by_column(columns)
        effect = process.apply(forcing)
        forcing = effect.forcing
        for name, summed in _summed(effect.rates, forcing, columns, times).items():
            outputs[name] = outputs.get(name, 0.0) + summed
        for name, state in effect.states.items():
            outputs[name] = _of_columns(_at(times, forcing, np.atleast_2d(state)), forcing, columns)
    return forcing, outputs


def potential_rates(forcing: Forcing, columns: int, times: Array) -> dict[str, Array]:
    """The cumulative demands (cm) of a forcing that has passed the surface, as [column, time]."""
    return _summed({name: getattr(forcing, name) for name in POTENTIAL_RATES}, forcing, columns, times)


def _rates_of_weather(forcing: Forcing) -> dict[str, Value]:
    rates = {"precipitation": forcing.precipitation}
    if forcing.reference_evapotranspiration is not None:
        rates["reference_evapotranspiration"] = forcing.reference_evapotranspiration
    if scheduled := [rate for name in IRRIGATION if (rate := getattr(forcing, name)) is not None]:
        rates["irrigation"] = sum(scheduled)
    return rates


def _summed(rates: Mapping[str, Value], forcing: Forcing, columns: int, times: Array) -> dict[str, Array]:
    """What each rate [row, interval] adds up to from day 0 to ``times``, as [column, time]."""
    days = np.diff(np.maximum(forcing.times, 0))  # which leaves out any spin-up
    summed = {}
    for name, rate in rates.items():
        amounts = np.atleast_2d(rate * days)
        at_edges = np.zeros((len(amounts), forcing.times.size))
        np.cumsum(amounts, axis=1, out=at_edges[:, 1:])
        summed[name] = _of_columns(_at(times, forcing, at_edges), forcing, columns)
    return summed


def _of_columns(rows: Array, forcing: Forcing, columns: int) -> Array:
    return np.broadcast_to(forcing.for_columns(rows), (columns, rows.shape[1]))


def _at(times: Array, forcing: Forcing, at_edges: Array) -> Array:
    """Values [row, edge] at other times, in straight lines between the edges."""
    edges = forcing.times
    before = np.clip(np.searchsorted(edges, times, side="right") - 1, 0, edges.size - 2)
    share = (times - edges[before]) / (edges[before + 1] - edges[before])
    return at_edges[:, before] * (1 - share) + at_edges[:, before + 1] * share
