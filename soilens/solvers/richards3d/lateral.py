"""Darcy's law between nodes at the same depth in neighbouring columns, with its derivatives.

Gravity drives as much of the difference in total head as the ground falls, with conductivity at the higher node's head.
Capillarity or pressure drives the rest, with conductivity integrated over those heads. In both, the two half cells act
in series, each with its own soil. The flux vanishes exactly at equilibrium, rises with the head on one side and falls
with that on the other, and is not overrated between a wet and a dry column however wide the cells are.
"""

from soilens.arrays import Array
from soilens.solvers.jit import inline, subroutine
from soilens.solvers.richards.simd import Records, Vector, any_lane, records, vector, where
from soilens.solvers.richards3d.potentials import potential_at
from soilens.solvers.richards3d.state import FieldWorkspace
from soilens.solvers.richards3d.vectors import from_next_lane, from_previous_lane

Pair = tuple[Vector, Vector]
_TINY = 1e-250  # keeps an empty lane from dividing by 0
_SAME_HEAD = 1e-6  # cm; heads closer than this share the flux by their conductivities alone
_LEAST_STRETCH = 0.03  # times 1 / alpha: just under the slope of head in saturated soil


@inline
def ahead(value: Vector, seam: int) -> Vector:
    """A value of the group to the east or north, in the lanes of its neighbours here (see lattice.py)."""
    return from_next_lane(value) if seam else value


@inline
def behind(value: Vector, seam: int) -> Vector:
    """A value of the group to the west or south, in the lanes of its neighbours here."""
    return from_previous_lane(value) if seam else value


@subroutine
def set_sides(nodes: Records, sides: Records, system: Records, count: int) -> None:
    """Show a group's state to its neighbours, before any of their faces are added."""
    for i in range(count):
        node, side = nodes[i], sides[i]
        stretch = where(node.pore_space > 0, max(node.head_slope, _LEAST_STRETCH * node.capillary_length), 1.0)
        # One division serves for both 1 / stretch and 1 / k_s.
        per_both = 1 / (stretch * node.k_s + _TINY)
        side.head, side.head_slope = node.head, node.head_slope * node.k_s * per_both
        side.k, side.k_slope = node.k * stretch * per_both, node.k_slope * per_both
        side.stretch = stretch
        side.outflow = system[i].lateral_diagonal = system[i].change = vector(0.0)


@subroutine
def add_faces(work: FieldWorkspace, group: int) -> None:
    """Add the flow through a group's eastern and northern faces to the nodes on both sides."""
    sides, system = records(work.sides), records(work.system)
    faces = records(work.faces)[group]
    neighbours = work.lattice.neighbours[group]
    stride = work.height + 1
    here, east, north = group * stride, neighbours.east * stride, neighbours.north * stride
    seam = neighbours.north_seam
    for i in range(work.height):
        side, row = sides[here + i], system[here + i]
        other, other_row = sides[east + i], system[east + i]
        flux, by_own, by_other = _face(work.curves, side, other, 0, faces.east_opening, faces.east_drop)
        side.outflow += flux
        other.outflow -= flux
        row.lateral_diagonal += by_own
        other_row.lateral_diagonal += by_other
        row.east, other_row.west = by_other, by_own

        other, other_row = sides[north + i], system[north + i]
        flux, by_own, by_other = _face(work.curves, side, other, seam, faces.north_opening, faces.north_drop)
        side.outflow += flux
        other.outflow -= behind(flux, seam)
        row.lateral_diagonal += by_own
        other_row.lateral_diagonal += behind(by_other, seam)
        row.north, other_row.south = by_other, behind(by_own, seam)


@inline
def _integral(curves: Array, origin: Vector, alpha: Vector, entry: Vector, heads: Pair) -> tuple[Vector, ...]:
    """The integral of K / k_s from the second head to the first, K / k_s at each, and its slope at the first."""
    at_high, k_high, slope = potential_at(curves, origin, alpha * heads[0] - entry)
    at_low, k_low, _ = potential_at(curves, origin, alpha * heads[1] - entry)
    return (at_high - at_low) / (alpha + _TINY), k_high, k_low, alpha * slope


@inline
def _shares(near: Vector, far: Vector) -> Pair:
    """The share of a fall in head that each of two conductances in series takes."""
    per_sum = 1 / (near + far + _TINY)
    return far * per_sum, near * per_sum


@inline
def _face(curves: Array, side: Records, other: Records, seam: int, opening: Vector, drop: Vector) -> tuple[Vector, ...]:
    """The flux (cm/d) to the other node, its slope with this node's rise, and the negative of that with the other's.

    Of the two nodes, *high* stands on the higher ground. *Near* is this node's half cell, and *far* the other's.
    """
    uphill = drop < 0
    fall = abs(drop)
    head, head_slope = ahead(other.head, seam), ahead(other.head_slope, seam)
    high, low = where(uphill, head, side.head), where(uphill, side.head, head)
    high_slope, low_slope = where(uphill, head_slope, side.head_slope), where(uphill, side.head_slope, head_slope)
    k, k_slope = where(uphill, ahead(other.k, seam), side.k), where(uphill, ahead(other.k_slope, seam), side.k_slope)
    # The part of the difference in total head that gravity drives, and the heads between which the rest lies.
    gravity_part = min(max(high + fall - low, 0.0), fall)
    gravity_alone = (low > high) & (low - fall < high)
    heads = high, min(low, max(high, low - fall))

    # Soils that differ only in k_s have one integral.
    near, far = side.transmissivity, ahead(other.transmissivity, seam)
    series = near * far / (near + far + _TINY)
    integral, k_high, k_low, slope = _integral(curves, side.origin, side.alpha, side.entry, heads)
    flux, by_high, by_low = series * integral, series * k_high, series * k_low
    conductance, conductance_slope = series * k, series * k_slope

    # Others have one each, and the half cells take the shares a and b of the difference in head.
    origin, alpha = ahead(other.origin, seam), ahead(other.alpha, seam)
    unlike = ((origin != side.origin) | (alpha != side.alpha)) & (opening > 0)
    if any_lane(unlike):
        entry = ahead(other.entry, seam)
        far_integral, far_k_high, far_k_low, far_slope = _integral(curves, origin, alpha, entry, heads)
        a, b = _shares(
            near * (abs(integral) + _SAME_HEAD * k_high), far * (abs(far_integral) + _SAME_HEAD * far_k_high)
        )
        flux = a * near * integral
        by_high = a * a * near * k_high + b * b * far * far_k_high
        by_low = a * a * near * k_low + b * b * far * far_k_low
        # The high node knows its own conductivity best: close to saturation, head hardly tells it.
        above, below = where(uphill, far, near), where(uphill, near, far)
        a, b = _shares(above * k, below * where(uphill, k_high, far_k_high))
        series_slope = a * a * above * k_slope + b * b * below * where(uphill, slope, far_slope) * high_slope
        conductance = where(unlike, a * above * k, conductance)
        conductance_slope = where(unlike, series_slope, conductance_slope)

    # Each half cell is half the distance long.
    flux = 2 * opening * (flux + conductance * gravity_part)
    by_high = 2 * opening * (where(gravity_alone, conductance, by_high) * high_slope + conductance_slope * gravity_part)
    by_low = 2 * opening * where(gravity_alone, conductance, by_low) * low_slope
    return where(uphill, -flux, flux), where(uphill, by_low, by_high), where(uphill, by_high, by_low)
