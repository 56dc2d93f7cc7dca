"""Everything that takes water from a node or gives it some, other than the flow to the nodes above and below.

Both drivers call `set_inner_sinks` and then `add_boundaries`. In between, one adds drains and the other lateral flow.
A process that depends on the soil's state adds its rate to `Node.sink`, and its derivative to `Node.sink_slope`.
"""

from soilens.solvers.jit import inline
from soilens.solvers.richards.boundaries import exchange
from soilens.solvers.richards.drains import add_drains
from soilens.solvers.richards.roots import take_up
from soilens.solvers.richards.simd import LANES, Records, lane
from soilens.solvers.richards.state import Phase


@inline
def set_inner_sinks(nodes: Records, count: int, progress: Records) -> None:
    """Set the sinks of the first ``count`` nodes afresh. No lane may have an inner sink below them."""
    take_up(nodes, count, progress)


@inline
def add_drains_of_lanes(nodes: Records, progress: Records, drains: Records, intakes: Records) -> None:
    """Add the flow to drains, which only the column solver has."""
    for k in range(LANES):
        lane_progress = lane(progress, k)
        if lane_progress.drains and lane_progress.phase > Phase.LOADED:
            add_drains(lane(nodes, k), lane_progress, lane(drains, k), lane(intakes, k))


@inline
def add_boundaries(nodes: Records, progress: Records, ends: Records) -> None:
    """Add what crosses the top and the bottom. It comes last, since a held node takes whatever balances the rest."""
    for k in range(LANES):
        lane_progress = lane(progress, k)
        if lane_progress.phase > Phase.LOADED:
            exchange(lane(nodes, k), lane_progress, lane(ends, k))
