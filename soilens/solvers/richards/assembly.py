"""The water balance of each node over an implicit stage, and its Jacobian."""

from soilens.solvers.jit import inline, subroutine
from soilens.solvers.richards.simd import Records, Vector, vector, where
from soilens.solvers.richards.tridiagonal import Row

# The diagonal must stay dominant where waterlogging cuts uptake, and positive where every slope vanishes.
_LEAST_SHARE_OF_SLOPE = 0.2
_LEAST_SHARE_OF_WATER = 1e-12


@inline
def residual_of(node: Records, inflow: Vector, stage_dt: Vector) -> Vector:
    """The water (cm) that a node holds beyond what its flows account for. ``inflow`` comes from the node above."""
    return node.water - node.target + stage_dt * (node.flux - inflow + node.sink)


@inline
def row_of(nodes: Records, i: int, stage_dt: Vector) -> Row:
    """A node's three diagonals, and the right-hand side."""
    node = nodes[i]
    inflow = inflow_by_upper = inflow_by_lower = vector(0.0)
    if i > 0:
        above = nodes[i - 1]
        inflow, inflow_by_upper, inflow_by_lower = above.flux, above.flux_by_upper, above.flux_by_lower
    least = _LEAST_SHARE_OF_SLOPE * node.water_slope + where(node.wetness < 0, _LEAST_SHARE_OF_WATER * node.water, 0.0)
    by_storage_and_sink = max(node.water_slope + stage_dt * node.sink_slope, least)
    diagonal = by_storage_and_sink + stage_dt * (node.flux_by_upper - inflow_by_lower)
    return -stage_dt * inflow_by_upper, diagonal, stage_dt * node.flux_by_lower, -residual_of(node, inflow, stage_dt)


@subroutine
def assemble(nodes: Records, count: int, stage_dt: Vector) -> None:
    """Set the rows of the first ``count`` nodes."""
    for i in range(count):
        node = nodes[i]
        node.lower, node.diagonal, node.upper, node.change = row_of(nodes, i, stage_dt)
