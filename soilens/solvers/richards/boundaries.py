"""The top and bottom of a column, one lane at a time. What crosses them is added to the sink of the end node.

Every boundary is a supply that holds between two bounds on the node's wetness (see `state.End`). At a bound the node
is held, and the inflow is whatever balances it: that gives runoff, limited evaporation, seepage and fixed heads.
"""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from soilens.arrays import Array
from soilens.solvers.jit import inline, piece
from soilens.solvers.richards.grid import layer_bottom
from soilens.solvers.richards.hydraulics import wetness_at_head
from soilens.solvers.richards.inputs import Boundary
from soilens.solvers.richards.simd import Lane
from soilens.solvers.richards.tables import KNOTS, ROWS, SATURATION, value_at

# A prescribed flux is impossible if it needs a head (cm) beyond these.
_LOWEST_HEAD, _HIGHEST_HEAD = -1e7, 1e5
# The discharge law may draw this share of a saturated layer's conductivity, so that head still rises with depth.
_CAP_SHARE = 0.95
_CATCHING_UP = 0.05  # d
_HELD = 1e100  # a slope so steep that the node stays put


@piece
def set_bounds(end: Lane, node: Lane, kind: int, column: Any, tables: Array) -> None:
    """The bounds that last for the whole run."""
    end.dry, end.wet, end.relief = -float(KNOTS), np.inf, np.inf
    if kind == Boundary.ATMOSPHERIC:
        end.dry = wetness_at_head(tables, node, column.min_head)
        end.wet = wetness_at_head(tables, node, column.max_ponding)
    elif kind == Boundary.FLUX:
        end.dry, end.wet = wetness_at_head(tables, node, _LOWEST_HEAD), wetness_at_head(tables, node, _HIGHEST_HEAD)
    elif kind == Boundary.SEEPAGE:
        end.wet = wetness_at_head(tables, node, 0.0)


@piece
def set_forcing(nodes: Lane, own: Lane, ends: Lane, total: Lane, column: Any, weather: Any, tables: Array) -> None:
    """Take on the forcing of an interval, and move the end nodes inside their bounds."""
    top, bottom = ends[0], ends[1]
    if own.top_kind == Boundary.ATMOSPHERIC:
        own.rain, own.evaporative_demand = weather.precipitation, weather.potential_evaporation
        top.supply, top.relief = own.rain - own.evaporative_demand, own.evaporative_demand
    elif own.top_kind == Boundary.FLUX:
        top.supply = column.top_value
    else:
        top.dry = top.wet = wetness_at_head(tables, nodes[0], column.top_value)
    value = weather.bottom if math.isnan(column.bottom_value) else column.bottom_value
    if own.bottom_kind == Boundary.FLUX:
        bottom.supply = -value
    elif own.bottom_kind == Boundary.HEAD:
        bottom.dry = bottom.wet = wetness_at_head(tables, nodes[own.last], value)
    if own.top_kind == Boundary.HEAD:
        total.infiltration += _move_inside(top, nodes[0], own, tables)
    total.drainage -= _move_inside(bottom, nodes[own.last], own, tables)


@piece
def _move_inside(end: Lane, node: Lane, own: Lane, tables: Array) -> float:
    """Bring a node within its bounds at once, and return the water (cm) that this takes."""
    wetness, before = min(max(node.wetness, end.dry), end.wet), node.start_water
    if wetness != node.wetness:
        node.wetness = node.start_wetness = wetness
        node.target = node.start_water = node.pores * value_at(tables, int(node.table) // ROWS, SATURATION, wetness)
        own.moving = 0.0
    return node.start_water - before


@inline
def add_ponding(surface: Lane, own: Lane) -> None:
    """Count standing water with the surface node's."""
    own.ponding = 0.0
    if own.pond_limit > 0 and surface.head > 0:
        own.ponding = surface.head
        surface.water += surface.head
        surface.water_slope += surface.head_slope


@piece
def exchange(nodes: Lane, own: Lane, ends: Lane) -> None:
    """Add the flow across both ends to the sinks, which must have just been set by `roots.take_up`."""
    surface, base, bottom = nodes[0], nodes[own.last], ends[1]
    if own.last >= own.rooted:
        base.sink = base.sink_slope = 0.0
    _admit(ends[0], surface, surface.flux, own.span)
    if own.bottom_kind == Boundary.FREE_DRAINAGE or own.bottom_kind == Boundary.DISCHARGE:
        _drain(nodes, own, bottom)
    if _admit(bottom, base, -nodes[own.last - 1].flux, own.span):
        base.sink_slope = _HELD
    own.outflow = -bottom.inflow


@inline
def _admit(end: Lane, node: Lane, onward: float, span: float) -> bool:
    """Set the inflow at an end whose node passes ``onward`` to its neighbour. Returns whether the node is held."""
    inflow, lowest, highest = end.supply, end.dry, end.wet
    if not end.dry < node.wetness < end.wet:
        needed = (node.water - node.target) / span + onward + node.sink
        if node.wetness >= end.wet and (needed < inflow or end.dry == end.wet):
            inflow, lowest = needed, end.wet
        elif node.wetness < end.dry or (node.wetness == end.dry and needed > inflow + end.relief):
            inflow, lowest, highest = inflow + end.relief, -float(KNOTS), end.dry
        elif node.wetness == end.dry and needed > inflow:
            inflow, highest = needed, end.dry
    end.inflow, end.lowest, end.highest = inflow, lowest, highest
    node.sink -= inflow
    return lowest == highest


@inline
def _drain(nodes: Lane, own: Lane, bottom: Lane) -> None:
    """Free drainage, or the discharge law if that asks for less."""
    base = nodes[own.last]
    base.link = base.flux_by_k = own.capped = own.cap_margin = 0.0
    if own.bottom_kind == Boundary.DISCHARGE:
        gauge = nodes[own.linked]
        log_law = own.law_offset + own.law_rate * gauge.head
        law = math.exp(log_law)
        if law < min(own.law_cap, base.k):
            bottom.supply = -law
            base.link = own.span * law * own.law_rate * gauge.head_slope
            return
        own.capped = 1.0 if min(own.law_cap, base.k) < own.law_limit else 0.0
        own.cap_margin = (log_law - math.log(min(own.law_cap, base.k)) + 0.01) / own.law_rate
        if own.law_cap < base.k:
            bottom.supply = -own.law_cap
            return
    bottom.supply = -base.k
    base.sink_slope += base.k_slope
    base.flux_by_k = 1.0


@inline
def limit_release(nodes: Lane, own: Lane) -> None:
    """Stop a Newton step just past the point where the cap lifts, since beyond it the outflow falls unforeseen."""
    fall = -nodes[own.linked].change * nodes[own.linked].head_slope
    own.damping = own.cap_margin / fall if fall > own.cap_margin > 0 else 1.0


@piece
def water_table(nodes: Lane, last: int) -> tuple[float, int]:
    """The depth of the first zero head above the bottom (NaN if there is none), and the node just below it."""
    if nodes[last].head < -1e-9:
        return np.nan, last
    i = last
    while i > 0 and nodes[i - 1].head >= 0:
        i -= 1
    if i == 0:
        return 0.0, 0
    above, below = nodes[i - 1], nodes[i]
    return below.depth - (below.depth - above.depth) * max(below.head, 0.0) / (max(below.head, 0.0) - above.head), i


@piece
def discharge_cap(column: Any, layers: NDArray[Any]) -> float:
    """The outflow stops rising when a layer that the water table has reached could no longer pass it."""
    cap = column.law_a
    for k in range(len(layers)):
        on_reaching = column.law_a * math.exp(column.law_b * layer_bottom(column, layers, k))
        cap = min(cap, max(_CAP_SHARE * layers[k].k_s, on_reaching))
    return cap


@piece
def link_discharge(nodes: Lane, own: Lane, column: Any) -> None:
    """For the coming step, let the water table follow the head of one node just below it.

    The table itself can jump, as when perched water joins it, and a step across a jump would have no solution.
    """
    expected = min(own.law_offset + own.law_rate * nodes[own.linked].head, math.log(own.law_limit))
    level, below = water_table(nodes, own.last)
    own.linked = min(below + 1, own.last)
    gauge, rise_per_head = nodes[own.linked], 1.0
    if math.isnan(level):
        level = gauge.depth - gauge.head
    elif below == 0:
        level = -nodes[0].head
    else:
        outflow = min(column.law_a * math.exp(column.law_b * level), own.law_cap)
        gradient = 1 - min(outflow / nodes[below - 1].k_s, _CAP_SHARE)
        rise_per_head = 1 / gradient
        # The node above may have a head of almost 0 and still be well short of saturation.
        level = max(level, nodes[below].depth - nodes[below].head / gradient)
    found = math.log(column.law_a) + column.law_b * level
    own.law_correction = min(found, math.log(own.law_limit)) - expected if own.law_rate else 0.0
    own.law_rate = -column.law_b * rise_per_head
    own.law_kept = found - own.law_correction - own.law_rate * gauge.head


@inline
def correct_discharge(own: Lane) -> None:
    """Catch up with where the water table really is; in short steps by degrees, or the outflow could chatter."""
    own.law_offset = own.law_kept + own.law_correction * min(own.step / _CATCHING_UP, 1.0)
