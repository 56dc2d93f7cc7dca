"""Add up what crosses the boundaries, and write a column's results."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from soilens.arrays import Array
from soilens.solvers.jit import inline, piece
from soilens.solvers.richards.boundaries import water_table
from soilens.solvers.richards.inputs import Boundary
from soilens.solvers.richards.simd import Lane


class Results(NamedTuple):
    """The status and each of the solver's variables, as [column, time, depth] or less."""

    status: NDArray[np.int8]
    infiltration: Array
    runoff: Array
    evaporation: Array
    transpiration: Array
    drainage: Array
    storage: Array
    ponding: Array
    water_table: Array
    theta: Array
    head: Array
    time_reached: Array
    iterations: Array
    discharge_capped: Array


@piece
def add_flows(total: Lane, before: Lane, own: Lane, ends: Lane, days: float) -> None:
    """Set ``total`` to ``before`` plus the present rates for this long. Infiltration still includes ponding."""
    top, bottom = ends[0], ends[1]
    infiltration, runoff, evaporation, refused = top.inflow, 0.0, 0.0, 0.0
    if own.top_kind == Boundary.ATMOSPHERIC:
        runoff = max(top.supply - top.inflow, 0.0)
        infiltration, evaporation = own.rain - runoff, max(own.evaporative_demand - max(top.inflow - top.supply, 0), 0)
    elif own.top_kind == Boundary.FLUX:
        refused = abs(top.inflow - top.supply)
    if own.bottom_kind == Boundary.FLUX:
        refused += abs(bottom.inflow - bottom.supply)
    total.infiltration = before.infiltration + days * infiltration
    total.runoff = before.runoff + days * runoff
    total.evaporation = before.evaporation + days * evaporation
    total.transpiration = before.transpiration + days * own.uptake
    total.drainage = before.drainage - days * bottom.inflow
    total.refused = before.refused + days * refused
    total.capped = before.capped + days * own.capped


@piece
def find_probes(nodes: Lane, last: int, depths: Array, probes: NDArray[np.int64]) -> None:
    """The node above each output depth."""
    for k in range(len(depths)):
        i = probes[k - 1] if k and depths[k] >= depths[k - 1] else 0
        while i < last - 1 and nodes[i + 1].depth <= depths[k]:
            i += 1
        probes[k] = i


@inline
def _theta(nodes: Lane, i: int, own: Lane) -> float:
    return nodes[i].dry_theta + (nodes[i].water - (own.ponding if i == 0 else 0.0)) / nodes[i].volume


@piece
def record(results: Results, nodes: Lane, own: Lane, total: Lane, depths: Array, probes: NDArray[np.int64]) -> None:
    """Write the lane's state as its next output. A depth on a boundary between layers is in the lower one."""
    at = own.column, own.output
    results.infiltration[at] = total.infiltration - own.ponding
    results.runoff[at] = total.runoff
    results.evaporation[at] = total.evaporation
    results.transpiration[at] = total.transpiration
    results.drainage[at] = total.drainage
    results.storage[at] = own.bound_water + own.water - own.ponding
    results.ponding[at] = own.ponding
    results.water_table[at] = water_table(nodes, own.last)[0]
    for k in range(len(depths)):
        i = probes[k]
        upper, lower = nodes[i], nodes[i + 1]
        share = (depths[k] - upper.depth) * upper.closeness if depths[k] <= lower.depth else np.nan
        theta = _theta(nodes, i, own)
        results.theta[own.column, own.output, k] = theta + share * (1 - upper.contact) * (
            _theta(nodes, i + 1, own) - theta
        )
        results.head[own.column, own.output, k] = upper.head + share * (lower.head - upper.head)
