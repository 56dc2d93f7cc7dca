"""Water, conductivity, head and matric flux potential of the nodes, from their wetness (see tables.py)."""

from soilens.arrays import Array
from soilens.solvers.jit import inline, piece
from soilens.solvers.richards.simd import Lane, Rows, Vector, cubics, floor
from soilens.solvers.richards.tables import HEAD, KNOTS, ROWS, wetness_at


@inline
def look_up(tables: Array, node: Rows, wetness: Vector) -> tuple[Vector, ...]:
    """The four scaled functions of a node's soil, and then their slopes."""
    row = floor(min(max(wetness, -KNOTS), 0.0))
    # Unused lanes have no table, and read the first.
    return cubics(tables, max(node.table, KNOTS) + row, wetness - row)


@piece
def evaluate(nodes: Rows, count: int, tables: Array) -> None:
    for i in range(count):
        node = nodes[i]
        water, k, head, potential, water_slope, k_slope, head_slope, potential_slope = look_up(
            tables, node, node.wetness
        )
        pores, k_s, length = node.pores, node.k_s, node.length
        node.water, node.water_slope = pores * water, pores * water_slope
        node.k, node.k_slope = k_s * k, k_s * k_slope
        node.head, node.head_slope = length * head, length * head_slope
        node.potential, node.potential_slope = k_s * length * potential, k_s * length * potential_slope


@inline
def wetness_at_head(tables: Array, node: Lane, head: float) -> float:
    return wetness_at(tables, int(node.table) // ROWS, HEAD, head / node.length)
