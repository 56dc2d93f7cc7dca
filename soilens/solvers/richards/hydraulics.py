"""Water, conductivity, head and matric flux potential of the nodes, from their wetness (see tables.py)."""

from soilens.arrays import Array
from soilens.solvers.jit import inline
from soilens.solvers.richards.simd import Lane, Records, Vector, cubics, floor
from soilens.solvers.richards.tables import HEAD, KNOTS, ROWS, SATURATION, value_at, wetness_at


@inline
def place_in_table(node: Records, wetness: Vector) -> tuple[Vector, Vector]:
    """The row, counted through all tables, that holds this wetness of a node's soil, and the distance from its knot."""
    row = floor(min(max(wetness, -KNOTS), 0.0))
    # Unused lanes have no table, and read the first.
    return max(node.saturated_row, KNOTS) + row, wetness - row


@inline
def evaluate(node: Records, tables: Array, place: tuple[Vector, Vector]) -> None:
    """Set a node's water, conductivity, head and potential, with their slopes, in cm and days."""
    water, k, head, potential, water_slope, k_slope, head_slope, potential_slope = cubics(tables, place[0], place[1])
    pore_space, k_s, length = node.pore_space, node.k_s, node.capillary_length
    node.water, node.water_slope = pore_space * water, pore_space * water_slope
    node.k, node.k_slope = k_s * k, k_s * k_slope
    node.head, node.head_slope = length * head, length * head_slope
    node.potential, node.potential_slope = k_s * length * potential, k_s * length * potential_slope


@inline
def wetness_at_head(tables: Array, node: Lane, head: float) -> float:
    """The wetness at which a node has this head (cm)."""
    return wetness_at(tables, int(node.saturated_row) // ROWS, HEAD, head / node.capillary_length)


@inline
def wetness_at_saturation(tables: Array, node: Lane, saturation: float) -> float:
    """The wetness at which this share of a node's pore space is full."""
    return wetness_at(tables, int(node.saturated_row) // ROWS, SATURATION, saturation)


@inline
def saturation_at(tables: Array, node: Lane, wetness: float) -> float:
    """The share of a node's pore space that is full at this wetness."""
    return value_at(tables, int(node.saturated_row) // ROWS, SATURATION, wetness)
