"""The water balance of each node over an implicit stage, and its Jacobian."""

from soilens.solvers.jit import inline, piece
from soilens.solvers.richards.simd import Rows, Vector, vector, where


@inline
def residual_of(node: Rows, inflow: Vector, span: Vector) -> Vector:
    """The water (cm) that a node holds beyond what its flows account for."""
    return node.water - node.target + span * (node.flux - inflow + node.sink)


@inline
def assemble_row(nodes: Rows, i: int, span: Vector) -> None:
    """Set a node's three diagonals, and its ``change`` to the right-hand side."""
    node = nodes[i]
    inflow = inflow_by_upper = inflow_by_lower = vector(0.0)
    if i > 0:
        above = nodes[i - 1]
        inflow, inflow_by_upper, inflow_by_lower = above.flux, above.flux_by_upper, above.flux_by_lower
    # The diagonal must stay dominant where waterlogging cuts uptake, and positive where every slope vanishes.
    least = 0.2 * node.water_slope + where(node.wetness < 0, 1e-12 * node.water, 0.0)
    node.diagonal = max(node.water_slope + span * node.sink_slope, least) + span * (
        node.flux_by_upper - inflow_by_lower
    )
    node.lower, node.upper = -span * inflow_by_upper, span * node.flux_by_lower
    node.change = -residual_of(node, inflow, span)


@piece
def assemble(nodes: Rows, count: int, span: Vector) -> None:
    for i in range(count):
        assemble_row(nodes, i, span)
