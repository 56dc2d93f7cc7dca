"""Drains as a sink of the saturated nodes. `column/drains.py` has the keys and the formulas.

A drain's flow follows the water table, which can jump, as when perched water joins it. So the water table is found at
the start of each step. Within the step, each node that the drain draws on takes it to have risen as much as its own
head. Such a sink depends on nothing but its node, and stops by itself where the soil cannot deliver.
"""

import math

import numpy as np
from numpy.typing import NDArray

from soilens.arrays import Array
from soilens.solvers.jit import inline, subroutine
from soilens.solvers.richards.discharge import water_table
from soilens.solvers.richards.simd import Lane, clear


@subroutine
def load_drains(nodes: Lane, progress: Lane, drains: Lane, given: NDArray[np.void]) -> None:
    """Fill a lane's drains from its column's `DRAIN` records."""
    progress.drains = len(given)
    for k in range(len(given)):
        drain, own = drains[k], given[k]
        progress.sink_nodes = progress.last + 1
        clear(drain)
        drain.depth, drain.interface, drain.shape_factor = own.depth, own.interface, own.shape_factor
        drain.resistance, drain.inflow_resistance = own.resistance, own.inflow_resistance
        drain.conductance, drain.conductance_per_height = own.conductance, own.conductance_per_height
        drain.vertical_resistance, drain.upper_vertical_resistance = (
            own.vertical_resistance,
            own.upper_vertical_resistance,
        )
        drain.inflow_floor, drain.follows_head = own.inflow_floor, own.follows_head
        drain.node = _node_at(nodes, progress.last, own.depth)
        drain.intake_first = _node_at(nodes, progress.last, own.intake_top)
        drain.intake_last = _node_at(nodes, progress.last, own.intake_bottom)
        drain.last = -1


@subroutine
def set_outlets(progress: Lane, drains: Lane, levels: Array) -> None:
    """Take on the depth (cm) of the water in each ditch."""
    for k in range(progress.drains):
        drains[k].outlet = min(levels[k], drains[k].depth)


@subroutine
def find_water_tables(nodes: Lane, progress: Lane, drains: Lane) -> None:
    """For the coming step, find each drain's water table and the nodes that it draws on."""
    for i in range(progress.last + 1):
        nodes[i].start_head = nodes[i].head
    for k in range(progress.drains):
        drain = drains[k]
        first, last = drain.intake_first, drain.intake_last
        if not drain.follows_head:
            drain.water_table, highest, lowest = _saturated_zone(nodes, progress.last, drain.node)
            first, last = min(max(first, highest), lowest), max(min(last, lowest), highest)
        transmissivity = 0.0
        for i in range(first, last + 1):
            transmissivity += nodes[i].k_s * nodes[i].volume
        drain.first, drain.last, drain.transmissivity = first, last, transmissivity


@subroutine
def add_drains(nodes: Lane, progress: Lane, drains: Lane) -> None:
    """Add the drains' flow to the sinks, shared by transmissivity, and set ``progress.drained`` to its sum (cm/d)."""
    total = 0.0
    for k in range(progress.drains):
        drain = drains[k]
        for i in range(drain.first, drain.last + 1):
            node = nodes[i]
            level = node.depth - node.head if drain.follows_head else drain.water_table - (node.head - node.start_head)
            flow, slope = _flow(drain, level)
            share = node.k_s * node.volume / drain.transmissivity
            node.sink += share * flow
            node.sink_slope += share * slope * node.head_slope
            total += share * flow
    progress.drained = total


@inline
def _flow(drain: Lane, level: float) -> tuple[float, float]:
    """The outflow (cm/d) with the water table at this depth, and its rise for each cm that the water table rises."""
    height = (drain.outlet - level) / drain.shape_factor
    if height <= 0:
        if drain.outlet >= drain.depth:  # the ditch is dry
            return 0.0, 0.0
        if level >= drain.inflow_floor:
            return (drain.outlet - drain.inflow_floor) / drain.shape_factor / drain.inflow_resistance, 0.0
        return height / drain.inflow_resistance, 1 / (drain.inflow_resistance * drain.shape_factor)
    lateral = 1 / (drain.conductance + drain.conductance_per_height * height)
    upper = max(height - max(drain.outlet - drain.interface, 0.0), 0.0)
    vertical = (height - upper) * drain.vertical_resistance + upper * drain.upper_vertical_resistance
    resistance = drain.resistance + lateral + vertical
    vertical_slope = drain.upper_vertical_resistance if upper > 0 else drain.vertical_resistance
    resistance_slope = vertical_slope - drain.conductance_per_height * lateral * lateral
    flow = height / resistance
    return flow, max(1 - flow * resistance_slope, 0.0) / (resistance * drain.shape_factor)


@subroutine
def _saturated_zone(nodes: Lane, last: int, own: int) -> tuple[float, int, int]:
    """The water table (cm), and the first and last node, of the saturated zone for a drain at the node ``own``.

    That is the zone in which the drain lies, even if it is perched, or else the one on the column's bottom.
    """
    lowest = last
    if nodes[own].head >= 0:
        lowest = own
        while lowest < last and nodes[lowest + 1].head >= 0:
            lowest += 1
    level, highest = water_table(nodes, lowest)
    if math.isnan(level) or highest == 0:  # below the column, or above the ground
        level = nodes[highest].depth - nodes[highest].head
    return level, highest, lowest


@subroutine
def _node_at(nodes: Lane, last: int, depth: float) -> int:
    """The node whose cell holds this depth, or ends there."""
    i = 0
    while i < last and nodes[i].cell_bottom < depth:
        i += 1
    return i
