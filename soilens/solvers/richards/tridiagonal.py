"""A tridiagonal solve in every lane at once.

Row i reads ``lower x[i-1] + diagonal x[i] + upper x[i+1] + link x[linked] = change``, and x replaces ``change``.
Only the bottom row has a link, to a node at or above it. Elimination runs upward, so the surface value is found first
and can be bounded before the others follow from it (Brennan and Schwartz 1977).
"""

from soilens.solvers.jit import inline, piece
from soilens.solvers.richards.simd import Mask, Rows, Vector, vector, where

Handed = tuple[Vector, Vector, Vector, Vector]


@inline
def eliminate_row(node: Rows, is_linked: Mask, below: Handed) -> Handed:
    """Remove the unknown below from a row. Takes and returns what one row hands to the next; all 0 at first."""
    inverse, lower, spike, change = below
    spike = node.link - node.upper * spike
    diagonal = node.diagonal + where(is_linked, spike, 0.0)
    # A saturated column between two fluxes is singular. The floor turns that into a large change of the right sign.
    inverse = 1 / max(diagonal - node.upper * lower * inverse, 1e-14 * node.diagonal + 1e-200)
    node.inverse_pivot = inverse
    node.spike = where(is_linked, 0.0, spike * inverse)
    node.change = (node.change - node.upper * change) * inverse
    return inverse, node.lower, node.spike, node.change


@inline
def substitute_row(node: Rows, above: Vector, at_link: Vector) -> Vector:
    """A row's unknown, from those of the node above and of the linked node."""
    return node.change - node.spike * at_link - node.lower * node.inverse_pivot * above


@piece
def eliminate(nodes: Rows, count: int, linked: Vector) -> None:
    """Leaves the matrix as it is, and the solution for the surface in its ``change``."""
    below = (vector(0.0), vector(0.0), vector(0.0), vector(0.0))
    for i in range(count - 1, -1, -1):
        below = eliminate_row(nodes[i], linked == i, below)


@piece
def substitute(nodes: Rows, count: int, linked: Vector) -> None:
    """Finish the solve from the value at the surface."""
    at_link = vector(0.0)
    for i in range(1, count):
        at_link = where(linked == i - 1, nodes[i - 1].change, at_link)
        nodes[i].change = substitute_row(nodes[i], nodes[i - 1].change, at_link)
