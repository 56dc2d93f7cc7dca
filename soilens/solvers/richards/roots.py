"""Root water uptake with the stress function of Feddes et al. (1978)."""

from typing import Any

from soilens.arrays import Array
from soilens.solvers.jit import piece
from soilens.solvers.richards.simd import Lane, Rows, vector, where


@piece
def roots_above(density: Array, share: float) -> float:
    """The integral of the root density down to this share of the root depth."""
    total = 0.0
    for k in range(len(density) - 1):
        width = density[k + 1, 0] - density[k, 0]
        part = min(max(share - density[k, 0], 0.0), width)
        total += part * (density[k, 1] + (density[k + 1, 1] - density[k, 1]) * part / width / 2)
    return total


@piece
def set_demand(own: Lane, column: Any, demand: float) -> None:
    """Take on a potential transpiration (cm/d)."""
    if column.root_depth > 0:
        share = min(max((demand - column.demand_low) / (column.demand_high - column.demand_low), 0.0), 1.0)
        own.root_demand, own.h1, own.h4 = demand, column.h1, column.h4
        own.wet_ramp = 1 / (column.h1 - column.h2)
        own.dry_ramp = 1 / (column.h3_low + share * (column.h3_high - column.h3_low) - column.h4)


@piece
def take_up(nodes: Rows, count: int, progress: Rows) -> None:
    """Set the sink of the first ``count`` nodes to their uptake, and `Progress.uptake` to the sum."""
    total = vector(0.0)
    for i in range(count):
        node = nodes[i]
        demand = node.root_share * progress.root_demand
        dry, wet = (
            min((node.head - progress.h4) * progress.dry_ramp, 1.0),
            (progress.h1 - node.head) * progress.wet_ramp,
        )
        factor = max(min(dry, wet), 0.0)
        sloping = (node.wetness >= node.wilting) & (wet > 0) & (factor < 1)
        slope = where(sloping, where(dry < wet, progress.dry_ramp, -progress.wet_ramp), 0.0)
        node.sink, node.sink_slope = demand * factor, demand * slope * node.head_slope
        total += node.sink
    progress.uptake = total
