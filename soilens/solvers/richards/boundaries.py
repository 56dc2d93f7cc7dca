"""The top and bottom of a column, one lane at a time. What crosses them is added to the sink of the end node.

Every boundary is a supply that holds between two bounds on the node's wetness (see `state.End`). At a bound the node
is *held*: its wetness stays there, and the inflow is whatever balances it. That gives runoff, limited evaporation,
seepage and fixed heads. A column's ``ends`` are its top and then its bottom.
"""

import math

import numpy as np

from soilens.arrays import Array
from soilens.solvers.jit import inline, subroutine
from soilens.solvers.richards.discharge import drain
from soilens.solvers.richards.hydraulics import wetness_at_head
from soilens.solvers.richards.inputs import Boundary, ColumnRecord, ForcingRecord
from soilens.solvers.richards.simd import Lane
from soilens.solvers.richards.tables import KNOTS, ROWS, SATURATION, value_at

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
        end.wet = wetness_at_head(tables, node, column.max_ponding)
    elif kind == Boundary.FLUX:
        end.dry = wetness_at_head(tables, node, _LOWEST_HEAD)
        end.wet = wetness_at_head(tables, node, _HIGHEST_HEAD)
    elif kind == Boundary.SEEPAGE:
        end.wet = wetness_at_head(tables, node, 0.0)


@subroutine
def set_forcing(
    nodes: Lane, progress: Lane, ends: Lane, flows: Lane, column: ColumnRecord, forcing: ForcingRecord, tables: Array
) -> None:
    """Take on the forcing of an interval, and move the end nodes inside their bounds."""
    top, bottom = ends[0], ends[1]
    if progress.top_kind == Boundary.ATMOSPHERIC:
        progress.rain = forcing.precipitation
        progress.evaporative_demand = forcing.potential_evaporation
        top.supply = progress.rain - progress.evaporative_demand
        top.max_cutback = progress.evaporative_demand
    elif progress.top_kind == Boundary.FLUX:
        top.supply = column.top_value
    else:
        top.dry = top.wet = wetness_at_head(tables, nodes[0], column.top_value)
    value = forcing.bottom if math.isnan(column.bottom_value) else column.bottom_value
    if progress.bottom_kind == Boundary.FLUX:
        bottom.supply = -value
    elif progress.bottom_kind == Boundary.HEAD:
        bottom.dry = bottom.wet = wetness_at_head(tables, nodes[progress.last], value)
    if progress.top_kind == Boundary.HEAD:
        flows.infiltration += _move_inside(top, nodes[0], progress, tables)
    flows.drainage -= _move_inside(bottom, nodes[progress.last], progress, tables)


@subroutine
def _move_inside(end: Lane, node: Lane, progress: Lane, tables: Array) -> float:
    """Bring a node within its bounds at once, and return the water (cm) that this takes."""
    wetness = min(max(node.wetness, end.dry), end.wet)
    water_before = node.start_water
    if wetness != node.wetness:
        node.wetness = node.start_wetness = wetness
        saturation = value_at(tables, int(node.saturated_row) // ROWS, SATURATION, wetness)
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
    # The surface is kept within its bounds by `newton.improve`, and needs no steep slope.
    _admit(top, surface, surface.flux, progress.stage_dt)
    if progress.bottom_kind == Boundary.FREE_DRAINAGE or progress.bottom_kind == Boundary.DISCHARGE:
        drain(nodes, progress, bottom)
    held = _admit(bottom, base, -nodes[progress.last - 1].flux, progress.stage_dt)
    if held:
        base.sink_slope = _HOLDING_SLOPE
    progress.outflow = -bottom.inflow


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
