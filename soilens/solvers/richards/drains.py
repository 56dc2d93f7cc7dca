"""Drains as a sink of the saturated nodes. `column/drains.py` has the keys and the formulas.

Each node that a drain draws on has an *intake*: its share of the flow, and the offset of the water table from its own
total head. Within a step both are fixed, so the sink depends on nothing but its node, and stops by itself where the
soil cannot deliver. Between steps they follow the water table. That can jump, as when perched water joins it, so they
only move part of the way, or the flow could chatter.
"""

import math

import numpy as np
from numpy.typing import NDArray

from soilens.arrays import Array
from soilens.solvers.jit import inline, subroutine
from soilens.solvers.richards.discharge import level_from_below, water_table
from soilens.solvers.richards.simd import Lane, clear

# A drain cannot take a node's total head far past its outlet. So the water table's height above the outlet counts for
# at most twice the node's own, plus a little for seepage through the column. More would swing from step to step.
_MOST_GAIN = 2.0
_OVERSHOOT = 2.0  # cm
_CATCHING_UP = 0.2  # d; the time in which the intakes follow the water table
_MOST_PACE = 0.4  # of the way, in one step: in a clay, the water table moves further than the heads below it
_LAG_SHARE = 0.02  # of the tolerance: the water that the intakes' lag may misplace in a step
_LEAST_SHARE = 1e-6


@subroutine
def load_drains(nodes: Lane, progress: Lane, drains: Lane, intakes: Lane, given: NDArray[np.void]) -> None:
    """Fill a lane's drains from its column's `DRAIN` records. ``intakes`` go by drain, and then by node."""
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
    for i in range(len(given) * (progress.last + 1)):
        clear(intakes[i])


@subroutine
def set_outlets(progress: Lane, drains: Lane, levels: Array) -> None:
    """Take on the depth (cm) of the water in each ditch."""
    for k in range(progress.drains):
        drains[k].outlet = min(levels[k], drains[k].depth)


@subroutine
def follow_water_tables(nodes: Lane, progress: Lane, drains: Lane, intakes: Lane) -> None:
    """Set each drain's intakes for the coming step, and keep that short while they lag.

    ``progress.step`` is still the length of the last step, or 0.
    """
    pace = min(progress.step / _CATCHING_UP, _MOST_PACE) if progress.step > 0 else 1.0
    lag = 0.0
    for k in range(progress.drains):
        drain, own = drains[k], intakes[k * (progress.last + 1)]
        level, first, last = 0.0, drain.intake_first, drain.intake_last
        if not drain.follows_head:
            level, highest, lowest = _saturated_zone(nodes, progress, drain.node)
            first, last = min(max(first, highest), lowest), max(min(last, lowest), highest)
        transmissivity = 0.0
        for i in range(first, last + 1):
            transmissivity += nodes[i].k_s * nodes[i].volume

        old_first, old_last = (drain.first, drain.last) if drain.last >= 0 else (first, last)
        drain.first, drain.last = first, last
        for i in range(min(first, old_first), max(last, old_last) + 1):
            node, intake = nodes[i], own[i]
            offset = 0.0 if drain.follows_head else _offset(node, drain, level, progress.gravity)
            intake.offset += (pace if intake.share > 0 else 1.0) * (offset - intake.offset)
            share = node.k_s * node.volume / transmissivity if first <= i <= last else 0.0
            intake.share += pace * (share - intake.share)
            if not drain.follows_head:
                own_level = node.depth - node.head / progress.gravity
                lag += share * _flow(drain, own_level - offset)[0]
                lag -= intake.share * _flow(drain, own_level - intake.offset)[0]
            if share == 0 and intake.share < _LEAST_SHARE:
                intake.share = 0.0
            else:
                drain.first, drain.last = min(drain.first, i), max(drain.last, i)
    # The flow (cm/d) by which the intakes still lag is an error that the estimate of a step knows nothing of.
    longest = max(_LAG_SHARE * progress.tolerance / abs(lag), _MOST_PACE * _CATCHING_UP)
    progress.wanted_step = min(progress.wanted_step, longest)


@subroutine
def add_drains(nodes: Lane, progress: Lane, drains: Lane, intakes: Lane) -> None:
    """Add the drains' flow to the sinks, and set ``progress.drained`` to its sum (cm/d)."""
    total = 0.0
    for k in range(progress.drains):
        drain, own = drains[k], intakes[k * (progress.last + 1)]
        rise_per_head = 1.0 if drain.follows_head else 1 / progress.gravity
        for i in range(drain.first, drain.last + 1):
            node, intake = nodes[i], own[i]
            flow, slope = _flow(drain, node.depth - rise_per_head * node.head - intake.offset)
            node.sink += intake.share * flow
            node.sink_slope += intake.share * slope * rise_per_head * node.head_slope
            total += intake.share * flow
    progress.drained = total


@inline
def _offset(node: Lane, drain: Lane, level: float, gravity: float) -> float:
    """The height (cm) of the water table above a node's total head, as far as it can drive that node's flow."""
    # No offset makes up for suction, or a dry node that gets a little wetter would seem to lift the water table.
    own_height = drain.outlet - (node.depth - max(node.head, 0.0) / gravity)
    height = drain.outlet - level
    if height > 0:
        return min(height, _MOST_GAIN * max(own_height + _OVERSHOOT, 0.0)) - own_height
    return max(height, _MOST_GAIN * min(own_height - _OVERSHOOT, 0.0)) - own_height


@inline
def _flow(drain: Lane, level: float) -> tuple[float, float]:
    """The outflow (cm/d) with the water table at this depth, and its rise for each cm that the water table rises.

    Where the outflow levels off, that rise is the secant's, or Newton's method could jump to and fro across the outlet.
    """
    height = (drain.outlet - level) / drain.shape_factor
    water_depth = drain.depth - drain.outlet
    if height <= 0 and water_depth <= 0:  # the ditch is dry
        return 0.0, 0.0
    # Water also flows to a ditch between its bed and its level, as in Donnan's (1946) equation.
    thickness = 2 * water_depth + max(height, -water_depth)
    lateral = 1 / (drain.conductance + drain.conductance_per_height * thickness)
    if height <= 0:
        resistance = drain.inflow_resistance if drain.inflow_resistance > 0 else drain.resistance + lateral
        conductance = 1 / (resistance * drain.shape_factor)
        if level > drain.inflow_floor:
            conductance *= (drain.inflow_floor - drain.outlet) / (level - drain.outlet)
        return conductance * (drain.outlet - level), conductance
    upper = max(height - max(drain.outlet - drain.interface, 0.0), 0.0)
    vertical = (height - upper) * drain.vertical_resistance + upper * drain.upper_vertical_resistance
    resistance = drain.resistance + lateral + vertical
    flow = height / resistance
    return flow, (1 + flow * drain.conductance_per_height * lateral * lateral) / (resistance * drain.shape_factor)


@subroutine
def _saturated_zone(nodes: Lane, progress: Lane, own: int) -> tuple[float, int, int]:
    """The water table (cm), and the first and last node, of the saturated zone for a drain at the node ``own``.

    That is the zone in which the drain lies, even if it is perched, or else the one on the column's bottom.
    """
    lowest = last = progress.last
    if nodes[own].head >= 0:
        lowest = own
        while lowest < last and nodes[lowest + 1].head >= 0:
            lowest += 1
    level, highest = water_table(nodes, lowest)
    if math.isnan(level) or highest == 0:  # below the column, or above the ground
        level = nodes[highest].depth - max(nodes[highest].head, 0.0) / progress.gravity
    else:
        # In a clay, the node above may have a head of almost 0 and still be well short of saturation.
        level = max(level, level_from_below(nodes, highest, progress.gravity))
    return level, highest, lowest


@subroutine
def _node_at(nodes: Lane, last: int, depth: float) -> int:
    """The node whose cell holds this depth, or ends there."""
    i = 0
    while i < last and nodes[i].cell_bottom < depth:
        i += 1
    return i
