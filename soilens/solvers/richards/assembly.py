"""The water balance of each node over an implicit stage, and its Jacobian."""

from soilens.solvers.jit import inline, piece
from soilens.solvers.richards.simd import Rows, Vector, vector, where


@inline
def residual_of(node: Rows, inflow: Vector, span: Vector) -> Vector:
    """The water (cm) that a node holds beyond what its flows account for."""
    return node.water - node.target + span * (node.flux - inflow + node.sink)


@piece
def assemble(nodes: Rows, count: int, span: Vector) -> None:
    """Set the three diagonals, and ``change`` to the right-hand side."""
    inflow, inflow_by_upper, inflow_by_lower = vector(0.0), vector(0.0), vector(0.0)
    for i in range(count):
        node = nodes[i]
        own = node.water_slope + span * node.sink_slope
        # Uptake falls as waterlogging sets in, which must not cost the matrix its dominant diagonal.
        own = max(own, 0.2 * node.water_slope)
        diagonal = own + span * (node.flux_by_upper - inflow_by_lower)
        node.lower, node.upper = -span * inflow_by_upper, span * node.flux_by_lower
        node.diagonal = where(node.pores > 0, diagonal, 1.0)
        node.change = -residual_of(node, inflow, span)
        inflow, inflow_by_upper, inflow_by_lower = node.flux, node.flux_by_upper, node.flux_by_lower
