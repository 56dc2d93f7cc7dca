"""A tridiagonal solve in every lane at once.

Row i reads ``lower x[i-1] + diagonal x[i] + upper x[i+1] + link x[linked] = change``, and x replaces ``change``.
Only the bottom row has a link, to a node at or above it. Elimination runs upward, so the surface value is found first
and can be bounded before the others follow from it (Brennan and Schwartz 1977).
"""

from soilens.solvers.jit import piece
from soilens.solvers.richards.simd import Rows, Vector, vector, where


@piece
def eliminate(nodes: Rows, count: int, linked: Vector) -> None:
    """Leaves the matrix as it is, and the unbounded solution for the surface in its ``change``."""
    inverse, lower, spike, change = vector(0.0), vector(0.0), vector(0.0), vector(0.0)
    for i in range(count - 1, -1, -1):
        node = nodes[i]
        spike = node.link - node.upper * spike
        here = linked == i
        diagonal = node.diagonal + where(here, spike, 0.0)
        # A saturated column between two fluxes is singular. The floor turns that into a large change of the right sign.
        inverse = 1 / max(diagonal - node.upper * lower * inverse, 1e-14 * diagonal + 1e-200)
        spike = where(here, 0.0, spike * inverse)
        change = (node.change - node.upper * change) * inverse
        lower = node.lower
        node.inverse_pivot, node.spike, node.change = inverse, spike, change


@piece
def substitute(nodes: Rows, count: int, linked: Vector) -> None:
    """Finish the solve from the value at the surface."""
    above, at_link = nodes[0].change, vector(0.0)
    for i in range(1, count):
        node = nodes[i]
        at_link = where(linked == i - 1, above, at_link)
        above = node.change - node.spike * at_link - node.lower * node.inverse_pivot * above
        node.change = above
