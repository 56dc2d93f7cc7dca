"""Water, conductivity, head and matric flux potential of the nodes, from their wetness (see tables.py)."""

from soilens.arrays import Array
from soilens.solvers.jit import inline, subroutine
from soilens.solvers.richards.simd import Lane, Records, Vector, cubics, floor
from soilens.solvers.richards.tables import HEAD, KNOTS, ROWS, wetness_at


@inline
def look_up(tables: Array, node: Records, wetness: Vector) -> tuple[Vector, ...]:
    """The four scaled functions of a node's soil at this wetness, and then their slopes."""
    row = floor(min(max(wetness, -KNOTS), 0.0))
    # Unused lanes have no table, and read the first.
    return cubics(tables, max(node.saturated_row, KNOTS) + row, wetness - row)


@subroutine
def evaluate(nodes: Records, count: int, tables: Array) -> None:
    """Set each node's water, conductivity, head and potential, with their slopes, in cm and days."""
    for i in range(count):
        node = nodes[i]
        scaled = look_up(tables, node, node.wetness)
        water, k, head, potential, water_slope, k_slope, head_slope, potential_slope = scaled
        pore_space, k_s, length = node.pore_space, node.k_s, node.capillary_length
        node.water, node.water_slope = pore_space * water, pore_space * water_slope
        node.k, node.k_slope = k_s * k, k_s * k_slope
        node.head, node.head_slope = length * head, length * head_slope
        node.potential, node.potential_slope = k_s * length * potential, k_s * length * potential_slope


@inline
def wetness_at_head(tables: Array, node: Lane, head: float) -> float:
    """The wetness at which a node has this head (cm)."""
    return wetness_at(tables, int(node.saturated_row) // ROWS, HEAD, head / node.capillary_length)
