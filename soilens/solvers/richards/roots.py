"""Root water uptake with the stress function of Feddes et al. (1978).

The stress factor rises from 0 at h4 to 1 at h3 on the dry ramp, and falls from 1 at h2 to 0 at h1 on the wet one.
"""

from soilens.arrays import Array
from soilens.solvers.jit import subroutine
from soilens.solvers.richards.inputs import ColumnRecord
from soilens.solvers.richards.simd import Lane, Records, vector, where


@subroutine
def roots_above(density: Array, share: float) -> float:
    """The integral of the root density down to this share of the root depth, from rows of share and density."""
    total = 0.0
    for k in range(len(density) - 1):
        width = density[k + 1, 0] - density[k, 0]
        part = min(max(share - density[k, 0], 0.0), width)
        total += part * (density[k, 1] + (density[k + 1, 1] - density[k, 1]) * part / width / 2)
    return total


@subroutine
def set_demand(progress: Lane, column: ColumnRecord, demand: float) -> None:
    """Take on a potential transpiration (cm/d), and the stress function that goes with it."""
    progress.root_demand = demand
    if column.root_depth > 0:
        share = 1.0  # of the way from low to high demand, which may be one and the same
        if demand < column.demand_high:
            share = max((demand - column.demand_low) / (column.demand_high - column.demand_low), 0.0)
        h3 = column.h3_low + share * (column.h3_high - column.h3_low)
        progress.h1, progress.h4 = column.h1, column.h4
        progress.wet_ramp = 1 / (column.h1 - column.h2)
        progress.dry_ramp = 1 / (h3 - column.h4)


@subroutine
def take_up(nodes: Records, count: int, progress: Records) -> None:
    """Set the sink of the first ``count`` nodes to their uptake (cm/d), and ``progress.uptake`` to the sum."""
    total = too_wet = vector(0.0)
    for i in range(count):
        node = nodes[i]
        demand = node.root_share * progress.root_demand
        dry = min((node.head - progress.h4) * progress.dry_ramp, 1.0)
        wet = (progress.h1 - node.head) * progress.wet_ramp
        factor = max(min(dry, wet), 0.0)
        on_a_ramp = (node.wetness >= node.wilting) & (wet > 0) & (factor < 1)
        slope = where(on_a_ramp, where(dry < wet, progress.dry_ramp, -progress.wet_ramp), 0.0)
        node.sink, node.sink_slope = demand * factor, demand * slope * node.head_slope
        total += node.sink
        too_wet += demand * min(max(1 - wet, 0.0), 1.0)
    progress.uptake = total
    progress.too_wet = too_wet
