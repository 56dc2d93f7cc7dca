"""Root water uptake. `column/roots.py` has the keys and the formulas.

Feddes' factor rises from 0 at h4 to 1 at h3 on the dry ramp, and falls from 1 at h2 to 0 at h1 on the wet one.
The S-shaped factor multiplies that, with ramps that only end the uptake at ten times h50.

A little water lifts the head of a dry cell past h3, although a front may have wetted only the top of it. Roots would
then draw on half a cell too much, which is an error of first order. So in such a cell only a part has the node's own
factor, and the rest that of the node below.
"""

import math

from soilens.arrays import Array
from soilens.solvers.jit import inline, subroutine
from soilens.solvers.richards.records import ColumnRecord
from soilens.solvers.richards.simd import Lane, Records, any_lane, power, vector, where

_BEHIND_FRONT = 0.5  # a cell is wetted throughout once it has this share of the available water of the cell above
_TINY = 1e-30  # keeps a demand or a suction of 0 from being divided by


@subroutine
def _roots_above(density: Array, share: float) -> float:
    """The integral of the root density down to this share of the root depth, from rows of share and density."""
    total, share = 0.0, min(share, 1.0)
    for k in range(len(density) - 1):
        width = density[k + 1, 0] - density[k, 0]
        part = min(max(share - density[k, 0], 0.0), width)
        total += part * (density[k, 1] + (density[k + 1, 1] - density[k, 1]) * part / width / 2)
    return total


@subroutine
def set_root_depth(nodes: Lane, progress: Lane, density: Array, decay: float, depth: float) -> None:
    """Give each node its share of roots that reach to this depth (cm). With a ``decay``, that sets their density."""
    all_roots = -math.expm1(-decay * depth) if decay > 0 else _roots_above(density, 1.0)
    deepest = max(depth, progress.root_depth)
    progress.root_depth = depth
    share_above = 0.0
    for i in range(progress.last + 1):
        node = nodes[i]
        if depth <= 0:
            share_reached = 0.0
        elif decay > 0:
            share_reached = -math.expm1(-decay * min(node.cell_bottom, depth)) / all_roots
        else:
            share_reached = _roots_above(density, node.cell_bottom / depth) / all_roots
        node.root_share = share_reached - share_above
        share_above = share_reached
        if node.cell_bottom >= deepest:
            break


@subroutine
def set_demand(progress: Lane, column: ColumnRecord, demand: float, stress_demand: float) -> None:
    """Take on a potential transpiration, and the h3 that goes with ``stress_demand`` (both in cm/d)."""
    progress.root_demand = demand
    if column.root_depth > 0:
        share = 1.0  # of the way from low to high demand, which may be one and the same
        if stress_demand < column.demand_high:
            share = max((stress_demand - column.demand_low) / (column.demand_high - column.demand_low), 0.0)
        h3 = column.h3_low + share * (column.h3_high - column.h3_low)
        progress.h1, progress.h4 = column.h1, column.h4
        progress.dry_ramp = 1 / (h3 - column.h4)


@subroutine
def take_up(nodes: Records, count: int, progress: Records) -> None:
    """Set the sink of the first ``count`` nodes to their uptake (cm/d), and ``progress.uptake`` to the sum."""
    total = too_wet = when_wetted = vector(0.0)
    for i in range(count):
        node = nodes[i]
        demand = node.root_share * progress.root_demand
        dry = min((node.head - progress.h4) * progress.dry_ramp, 1.0)
        wet = (progress.h1 - node.head) * node.wet_ramp
        factor = max(min(dry, wet), 0.0)
        on_a_ramp = (node.wetness >= node.wilting) & (wet > 0) & (factor < 1)
        slope = where(on_a_ramp, where(dry < wet, progress.dry_ramp, -node.wet_ramp), 0.0)
        slope = slope * node.head_slope
        available = (node.water - node.wilting_water) * node.per_pore_space
        dry_below = max((nodes[i + 1].head - progress.h4) * progress.dry_ramp, 0.0)
        holds_front = (available < when_wetted) & (available > 0) & (dry_below < factor)
        if any_lane(holds_front):
            per_wetted = 1 / when_wetted
            wetted = available * per_wetted
            wetted_slope = node.water_slope * node.per_pore_space * per_wetted
            slope = where(holds_front, slope * wetted + (factor - dry_below) * wetted_slope, slope)
            factor = where(holds_front, dry_below + (factor - dry_below) * wetted, factor)
        when_wetted = _BEHIND_FRONT * min(available, 1.0) * (1 - node.contact)
        node.sink, node.sink_slope = demand * factor, demand * slope
        node.uptake = node.sink
        total += node.sink
        too_wet += demand * min(max(1 - wet, 0.0), 1.0)
    progress.uptake = total
    progress.too_wet = too_wet
    if any_lane(progress.inverse_h50 < 0):
        _apply_s_shape(nodes, count, progress)
    if any_lane(progress.compensation > 0):
        _compensate(nodes, count, progress)


@inline
def keep_only_uptake(nodes: Records, count: int) -> None:
    """Make the sinks of the first ``count`` nodes their uptake, as `newton.measure` has left it."""
    for i in range(count):
        nodes[i].sink = nodes[i].uptake


@inline
def _apply_s_shape(nodes: Records, count: int, progress: Records) -> None:
    is_s_shaped = progress.inverse_h50 < 0
    total = vector(0.0)
    for i in range(count):
        node = nodes[i]
        head = min(node.head, -_TINY)
        stress = where(is_s_shaped, power(min(head * progress.inverse_h50, 100.0), progress.exponent), 0.0)
        factor = 1 / (1 + stress)
        factor_slope = where(node.head < 0, -progress.exponent * stress * factor * factor / head, 0.0)
        node.sink_slope = node.sink_slope * factor + node.sink * factor_slope * node.head_slope
        node.sink = node.uptake = node.sink * factor
        total += node.sink
    progress.uptake = where(is_s_shaped, total, progress.uptake)


@inline
def _compensate(nodes: Records, count: int, progress: Records) -> None:
    """Raise the uptake of all nodes alike. Newton's method does not see how each then depends on the others."""
    demand, uptake = progress.root_demand, progress.uptake
    compensates = (progress.compensation > 0) & (uptake < demand)
    gain = where(compensates, demand / max(max(uptake, progress.compensation * demand), _TINY), 1.0)
    for i in range(count):
        node = nodes[i]
        node.sink = node.uptake = gain * node.sink
        node.sink_slope = gain * node.sink_slope
    # What is still not met is put down to wetness and drought in the same proportion as before.
    still_lacking = max(demand - gain * uptake, 0.0) / max(demand - uptake, _TINY)
    progress.too_wet = where(compensates, progress.too_wet * still_lacking, progress.too_wet)
    progress.uptake = gain * uptake
