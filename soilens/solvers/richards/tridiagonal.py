"""A tridiagonal solve in every lane at once.

Row i reads ``lower x[i-1] + diagonal x[i] + upper x[i+1] + link x[linked] = change``, and x replaces ``change``.
Only the bottom row has a link, to a node at or above it (see discharge.py). Elimination hands that entry on to the rows
in between, where it is called the ``spike``. It runs upward, so the surface value is found first and can be bounded
before the others follow from it (Brennan and Schwartz 1977). A row is left as its ``change``, its ``spike``, and its
``by_above``: the factor on the unknown above. Without ``has_links``, the work on links and spikes is skipped.
"""

from soilens.solvers.jit import inline, subroutine
from soilens.solvers.richards.simd import Mask, Records, Vector, vector, where

Row = tuple[Vector, Vector, Vector, Vector]
"""A row's ``lower``, ``diagonal``, ``upper`` and right-hand side."""
EliminatedRow = tuple[Vector, Vector, Vector, Vector]
"""A row's inverse pivot, ``lower``, ``spike`` and ``change``. They are all 0 below the bottom row."""

# A saturated column between two fluxes is singular. A floor on the pivot makes that a large change of the right sign.
_LEAST_PIVOT_SHARE = 1e-14  # of the diagonal
_LEAST_PIVOT = 1e-200


@inline
def eliminate_row(node: Records, row: Row, is_linked: Mask, has_links: bool, below: EliminatedRow) -> EliminatedRow:
    """Remove the unknown below from a row, and return what the row above needs to do the same."""
    lower, diagonal, upper, right_side = row
    inverse, lower_below, spike, change = below
    least = _LEAST_PIVOT_SHARE * diagonal + _LEAST_PIVOT
    if has_links:
        spike = node.link - upper * spike
        diagonal = diagonal + where(is_linked, spike, 0.0)
    inverse = 1 / max(diagonal - upper * lower_below * inverse, least)
    if has_links:
        node.spike = spike = where(is_linked, 0.0, spike * inverse)
    node.by_above = lower * inverse
    node.change = change = (right_side - upper * change) * inverse
    return inverse, lower, spike, change


@inline
def substitute_row(node: Records, above: Vector, has_links: bool, at_link: Vector) -> Vector:
    """A row's unknown, from those of the node above and of the linked node."""
    own = node.change - node.spike * at_link if has_links else node.change
    return own - node.by_above * above


@subroutine
def eliminate(nodes: Records, count: int, linked: Vector) -> None:
    """Eliminate all rows. That leaves the matrix as it is, and the solution for the surface in its ``change``."""
    below = (vector(0.0), vector(0.0), vector(0.0), vector(0.0))
    for i in range(count - 1, -1, -1):
        node = nodes[i]
        below = eliminate_row(node, (node.lower, node.diagonal, node.upper, node.change), linked == i, True, below)


@subroutine
def substitute(nodes: Records, count: int, linked: Vector) -> None:
    """Finish the solve from the value at the surface."""
    at_link = vector(0.0)
    for i in range(1, count):
        at_link = where(linked == i - 1, nodes[i - 1].change, at_link)
        nodes[i].change = substitute_row(nodes[i], nodes[i - 1].change, True, at_link)
