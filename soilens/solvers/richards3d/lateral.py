"""Darcy's law between nodes at the same depth in neighbouring columns, with its derivatives.

Gravity drives as much of the difference in total head as the ground falls, with conductivity at the higher node's head.
Capillarity or pressure drives the rest, with conductivity integrated over those heads. In both, the two half cells act
in series, each with its own soil. The flux vanishes exactly at equilibrium, rises with the head on one side and falls
with that on the other, and is not overrated between a wet and a dry column however wide the cells are.
"""

from soilens.arrays import Array
from soilens.solvers.jit import inline, piece
from soilens.solvers.richards.simd import Rows, Vector, any_lane, rows, vector, where
from soilens.solvers.richards3d.potentials import potential_at
from soilens.solvers.richards3d.state import FieldWorkspace
from soilens.solvers.richards3d.vectors import from_next_lane, from_previous_lane

Pair = tuple[Vector, Vector]
_TINY = 1e-250
_LEVEL = 1e-6  # cm; heads closer than this share the flux by their conductivities alone
_LEAST_STRETCH = 0.03  # times 1 / alpha: just under the slope of head in saturated soil


@inline
def ahead(value: Vector, seam: int) -> Vector:
    """A value of the group to the east or north, in the lanes of its neighbours here."""
    return from_next_lane(value) if seam else value


@inline
def behind(value: Vector, seam: int) -> Vector:
    """The same for the group to the west or south."""
    return from_previous_lane(value) if seam else value


@piece
def expose(nodes: Rows, sides: Rows, system: Rows, count: int) -> None:
    """Show a group's state to its neighbours, before any of their faces are added."""
    for i in range(count):
        node, side = nodes[i], sides[i]
        stretch = where(node.pores > 0, max(node.head_slope, _LEAST_STRETCH * node.length), 1.0)
        per_both = 1 / (stretch * node.k_s + _TINY)
        side.head, side.head_slope = node.head, node.head_slope * node.k_s * per_both
        side.k, side.k_slope = node.k * stretch * per_both, node.k_slope * per_both
        side.stretch = stretch
        side.outflow = system[i].spread = system[i].change = vector(0.0)


@piece
def add_faces(work: FieldWorkspace, group: int) -> None:
    """Add the flow through a group's eastern and northern faces to the nodes on both sides."""
    sides, system, ground = rows(work.sides), rows(work.system), rows(work.ground)[group]
    around, stride = work.lattice.around[group], work.height + 1
    here, east, north, seam = group * stride, around.east * stride, around.north * stride, around.north_seam
    for i in range(work.height):
        side, row = sides[here + i], system[here + i]
        other, other_row = sides[east + i], system[east + i]
        flux, by_own, by_other = _face(work.curves, side, other, 0, ground.east_opening, ground.east_drop)
        side.outflow += flux
        other.outflow -= flux
        row.spread += by_own
        other_row.spread += by_other
        row.east, other_row.west = by_other, by_own

        other, other_row = sides[north + i], system[north + i]
        flux, by_own, by_other = _face(work.curves, side, other, seam, ground.north_opening, ground.north_drop)
        side.outflow += flux
        other.outflow -= behind(flux, seam)
        row.spread += by_own
        other_row.spread += behind(by_other, seam)
        row.north, other_row.south = by_other, behind(by_own, seam)


@inline
def _between(curves: Array, origin: Vector, alpha: Vector, entry: Vector, heads: Pair) -> tuple[Vector, ...]:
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
def _face(curves: Array, own: Rows, other: Rows, seam: int, opening: Vector, drop: Vector) -> tuple[Vector, ...]:
    """The flux to the other node, its slope with the own rise, and the negative of that with the other's.

    Of the two nodes, *high* stands on the higher ground.
    """
    uphill, fall = drop < 0, abs(drop)
    head, head_slope = ahead(other.head, seam), ahead(other.head_slope, seam)
    high, low = where(uphill, head, own.head), where(uphill, own.head, head)
    high_slope, low_slope = where(uphill, head_slope, own.head_slope), where(uphill, own.head_slope, head_slope)
    k, k_slope = where(uphill, ahead(other.k, seam), own.k), where(uphill, ahead(other.k_slope, seam), own.k_slope)
    by_gravity, gravity_alone = min(max(high + fall - low, 0.0), fall), (low > high) & (low - fall < high)
    heads = high, min(low, max(high, low - fall))

    near, far = own.transmissivity, ahead(other.transmissivity, seam)
    series = near * far / (near + far + _TINY)
    integral, k_high, k_low, slope = _between(curves, own.origin, own.alpha, own.entry, heads)
    flux, by_high, by_low = series * integral, series * k_high, series * k_low
    conductance, conductance_slope = series * k, series * k_slope

    origin, alpha = ahead(other.origin, seam), ahead(other.alpha, seam)
    unlike = ((origin != own.origin) | (alpha != own.alpha)) & (opening > 0)
    if any_lane(unlike):
        far_integral, far_k_high, far_k_low, far_slope = _between(
            curves, origin, alpha, ahead(other.entry, seam), heads
        )
        a, b = _shares(near * (abs(integral) + _LEVEL * k_high), far * (abs(far_integral) + _LEVEL * far_k_high))
        flux = a * near * integral
        by_high, by_low = (
            a * a * near * k_high + b * b * far * far_k_high,
            a * a * near * k_low + b * b * far * far_k_low,
        )
        # The high node knows its own conductivity best: close to saturation, head hardly tells it.
        above, below = where(uphill, far, near), where(uphill, near, far)
        a, b = _shares(above * k, below * where(uphill, k_high, far_k_high))
        in_series = a * a * above * k_slope + b * b * below * where(uphill, slope, far_slope) * high_slope
        conductance, conductance_slope = (
            where(unlike, a * above * k, conductance),
            where(unlike, in_series, conductance_slope),
        )

    flux = 2 * opening * (flux + conductance * by_gravity)
    by_high = 2 * opening * (where(gravity_alone, conductance, by_high) * high_slope + conductance_slope * by_gravity)
    by_low = 2 * opening * where(gravity_alone, conductance, by_low) * low_slope
    return where(uphill, -flux, flux), where(uphill, by_low, by_high), where(uphill, by_high, by_low)
