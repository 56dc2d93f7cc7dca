"""The top and bottom of a column, one lane at a time. What crosses them is added to the sink of the end node.

Every boundary is a supply that holds between two bounds on the node's wetness (see `state.End`). At a bound the node
is *held*: its wetness stays there, and the inflow is whatever balances it. That gives runoff, limited evaporation,
seepage and fixed heads. A column's ``ends`` are its top and then its bottom.
"""

import numpy as np

from soilens.arrays import Array
from soilens.solvers.jit import inline, subroutine
from soilens.solvers.richards.discharge import drain
from soilens.solvers.richards.hydraulics import saturation_at, wetness_at_head
from soilens.solvers.richards.records import Boundary, ColumnRecord
from soilens.solvers.richards.simd import Lane
from soilens.solvers.richards.tables import KNOTS

# A prescribed flux is impossible if it needs a head (cm) beyond these.
_LOWEST_HEAD = -1e7
_HIGHEST_HEAD = 1e5
_HOLDING_SLOPE = 1e100  # of a sink: so steep that the node stays put


@subroutine
def set_bounds(end: Lane, node: Lane, kind: int, column: ColumnRecord, tables: Array) -> None:
    """Set those bounds of an end that last for the whole run."""
    end.dry = -float(KNOTS)
    end.wet = np.inf
    end.max_cutback = np.inf
    if kind == Boundary.ATMOSPHERIC:
        end.dry = wetness_at_head(tables, node, column.min_head)
        if column.runoff_resistance == 0:
            end.wet = wetness_at_head(tables, node, column.max_ponding)
    elif kind == Boundary.FLUX:
        end.dry = wetness_at_head(tables, node, _LOWEST_HEAD)
        end.wet = wetness_at_head(tables, node, _HIGHEST_HEAD)
    elif kind == Boundary.SEEPAGE:
        end.wet = wetness_at_head(tables, node, column.bottom_value)


@subroutine
def set_ends(
    nodes: Lane, progress: Lane, ends: Lane, flows: Lane, top_value: float, bottom_value: float, tables: Array
) -> None:
    """Take on the weather in ``progress``, or a head, flux or water table, and move held nodes into place."""
    top, bottom = ends[0], ends[1]
    surface, base = nodes[0], nodes[progress.last]
    if progress.top_kind == Boundary.ATMOSPHERIC:
        top.supply = progress.rain - progress.evaporative_demand
        top.max_cutback = progress.evaporative_demand
    elif progress.top_kind == Boundary.FLUX:
        top.supply = top_value
    else:
        top.dry = top.wet = wetness_at_head(tables, surface, top_value)
        flows.infiltration += _move_to(surface, top.wet, progress, tables)
    if progress.bottom_kind == Boundary.FLUX:
        bottom.supply = -bottom_value
    elif progress.bottom_kind == Boundary.HEAD:
        bottom.dry = bottom.wet = wetness_at_head(tables, base, bottom_value)
    elif progress.bottom_kind == Boundary.AQUIFER:
        progress.aquifer_head = progress.gravity * (base.depth - bottom_value)
    elif progress.bottom_kind == Boundary.WATER_TABLE:
        level = max(bottom_value, 0.0)
        bottom.dry = bottom.wet = wetness_at_head(tables, base, progress.gravity * (base.depth - level))
        flows.drainage -= _hold_below(nodes, progress, level, tables)
    flows.drainage -= _move_to(base, min(max(base.wetness, bottom.dry), bottom.wet), progress, tables)


@inline
def _hold_below(nodes: Lane, progress: Lane, level: float, tables: Array) -> float:
    """Put the inner nodes below a water table in equilibrium with it, and return the water (cm) that this takes."""
    gained = 0.0
    i = progress.last
    while i > 1 and nodes[i - 1].depth > level:
        i -= 1
        wetness = wetness_at_head(tables, nodes[i], progress.gravity * (nodes[i].depth - level))
        gained += _move_to(nodes[i], wetness, progress, tables)
    progress.first_held = i
    return gained


@subroutine
def _move_to(node: Lane, wetness: float, progress: Lane, tables: Array) -> float:
    """Give a node this wetness at once, and return the water (cm) that this takes."""
    water_before = node.start_water
    if wetness != node.wetness:
        node.wetness = node.start_wetness = wetness
        saturation = saturation_at(tables, node, wetness)
        node.target = node.start_water = node.pore_space * saturation
        progress.evaluated = 0.0
    return node.start_water - water_before


@inline
def add_ponding(surface: Lane, progress: Lane) -> None:
    """Count standing water with the surface node's."""
    progress.ponding = 0.0
    if progress.max_ponding > 0 and surface.head > 0:
        progress.ponding = surface.head
        surface.water += surface.head
        surface.water_slope += surface.head_slope


@subroutine
def exchange(nodes: Lane, progress: Lane, ends: Lane) -> None:
    """Add the flow across both ends to the sinks, which must have just been set by `sinks.set_inner_sinks`."""
    surface, base = nodes[0], nodes[progress.last]
    top, bottom = ends[0], ends[1]
    if progress.last >= progress.sink_nodes:  # so its sink is still that of the last iteration
        base.sink = base.sink_slope = 0.0
    if progress.runoff_resistance > 0:
        _run_off_slowly(surface, progress)
    # The surface is kept within its bounds by `newton.improve`, and needs no steep slope.
    _admit(top, surface, surface.flux, progress.stage_dt)
    if progress.bottom_kind == Boundary.FREE_DRAINAGE or progress.bottom_kind == Boundary.DISCHARGE:
        drain(nodes, progress, bottom)
    elif progress.bottom_kind == Boundary.AQUIFER:
        bottom.supply = (progress.aquifer_head - base.head) / progress.aquifer_resistance
        base.sink_slope += base.head_slope / progress.aquifer_resistance
    held = _admit(bottom, base, -nodes[progress.last - 1].flux, progress.stage_dt)
    if held:
        base.sink_slope = _HOLDING_SLOPE
    progress.outflow = -bottom.inflow
    if progress.bottom_kind == Boundary.WATER_TABLE:
        progress.outflow -= _feed_held_nodes(nodes, progress)


@inline
def _run_off_slowly(surface: Lane, progress: Lane) -> None:
    """Let the water above the level of runoff go through its resistance."""
    excess = surface.head - progress.runoff_level
    progress.slow_runoff = 0.0
    if excess > 0:
        progress.slow_runoff = excess**progress.runoff_exponent / progress.runoff_resistance
        surface.sink += progress.slow_runoff
        surface.sink_slope += progress.runoff_exponent * progress.slow_runoff / excess * surface.head_slope


@inline
def _feed_held_nodes(nodes: Lane, progress: Lane) -> float:
    """Give each inner node below a water table whatever balances it, and return the sum (cm/d)."""
    total = 0.0
    for i in range(progress.first_held, progress.last):
        node = nodes[i]
        balancing = (node.water - node.target) / progress.stage_dt + node.flux - nodes[i - 1].flux + node.sink
        node.sink -= balancing
        node.sink_slope = _HOLDING_SLOPE
        total += balancing
    return total


@inline
def _admit(end: Lane, node: Lane, onward: float, stage_dt: float) -> bool:
    """Set the inflow at an end whose node passes ``onward`` to its neighbour. Returns whether the node is held."""
    inflow = end.supply
    lowest, highest = end.dry, end.wet
    if not end.dry < node.wetness < end.wet:
        balancing = (node.water - node.target) / stage_dt + onward + node.sink
        if node.wetness >= end.wet and (balancing < inflow or end.dry == end.wet):
            # Held wet: runoff, seepage or a fixed head.
            inflow = balancing
            lowest = end.wet
        elif node.wetness < end.dry or (node.wetness == end.dry and balancing > inflow + end.max_cutback):
            # Evaporation has stopped, and roots or the soil below still dry the node beyond its bound.
            inflow = inflow + end.max_cutback
            lowest, highest = -float(KNOTS), end.dry
        elif node.wetness == end.dry and balancing > inflow:
            # Held dry: the soil limits the outflow.
            inflow = balancing
            highest = end.dry
    end.inflow = inflow
    end.lowest, end.highest = lowest, highest
    node.sink -= inflow
    return lowest == highest
