"""Darcy's law between neighbouring nodes, with its derivatives.

The flux is K (1 - s), where s is the gradient of head with depth, so it vanishes exactly at equilibrium.
For upward flow, K is the mean of the conductivity over the heads in between, which is exact when capillarity rules.
For downward flow, K leans from that mean to the upper node's as gravity takes over. That keeps the flux rising with the
upper head and falling with the lower one, even where the slope of conductivity is unbounded.

Both are computed as k - ``share`` * ``capillary``, where k is the upper node's conductivity and ``capillary`` the
gradient of the potential. ``drive`` is 1 - s, and a name that begins with ``by_`` is a partial derivative.
"""

from typing import NamedTuple

from soilens.arrays import Array
from soilens.solvers.jit import inline, subroutine
from soilens.solvers.richards.hydraulics import evaluate, place_in_table
from soilens.solvers.richards.records import Boundary
from soilens.solvers.richards.simd import Mask, Records, Vector, any_lane, where


class Face(NamedTuple):
    """What lies between two nodes of one soil.

    The *bend* is the rise of the potential beyond k times that of head. It is weighed against a *straight* part, which
    in downward flow is k times the rise times the gradient. Half the cell's Peclet number is about their ratio.
    """

    inverse_distance: Vector
    rise: Vector  # of head (cm)
    capillary: Vector  # the upward flux that capillarity would drive by itself
    weight: Vector  # the share of that which acts: 1 where K does not change, and 0 where gravity rules
    lean: Vector  # 1 - weight
    per_both: Vector  # 1 / (straight + bend); 0 where the nodes are too alike to have a bend


_LEAST_DISTANCE = 0.02  # cm from a node to a given water table below it
_SAME_HEAD = 1e-7  # heads closer than this (cm) have no mean conductivity but the upper node's


@subroutine
def evaluate_with_fluxes(nodes: Records, count: int, progress: Records, tables: Array) -> None:
    """Evaluate the nodes, and set the flux (cm/d, downward) through the face below each, with its derivatives."""
    has_water_table = any_lane(progress.bottom_kind == Boundary.WATER_TABLE.value)
    for i in range(3):
        evaluate(nodes[i], tables, place_in_table(nodes[i], nodes[i].wetness))
    ahead = nodes[min(count, 3)]
    place = place_in_table(ahead, ahead.wetness)
    face = _face_below(nodes, 0, has_water_table, progress)
    for i in range(count - 1):
        # Each part of the work is a node ahead of the next, so that the processor need not wait for its result.
        next_face = _face_below(nodes, i + 1, has_water_table, progress)
        if i + 3 < count:
            evaluate(nodes[i + 3], tables, place)
            place = place_in_table(nodes[i + 4], nodes[i + 4].wetness)
        upper, lower = nodes[i], nodes[i + 1]
        _within_layer(upper, lower, face)
        contact = upper.contact > 0
        if any_lane(contact):
            _between_layers(upper, lower, contact)
        face = next_face


@inline
def _up_to_water_table(upper: Records, lower: Records, is_first_held: Mask) -> tuple[Vector, Vector, Vector]:
    """The flow to the first node below a given water table ends at that water table, where the head is 0."""
    inverse_distance = upper.inverse_distance
    shortened = is_first_held & (lower.head > 0) & (inverse_distance > 0)
    # Below the water table, head is the vertical distance to it.
    cut = where(shortened, max(min(lower.head, 1 / inverse_distance - _LEAST_DISTANCE), 0.0), 0.0)
    return lower.head - cut, lower.potential - cut * lower.k_s, inverse_distance / (1 - cut * inverse_distance)


@inline
def _face_below(nodes: Records, i: int, has_water_table: bool, progress: Records) -> Face:
    """The differences across the face below a node."""
    upper, lower = nodes[i], nodes[i + 1]
    lower_head, lower_potential, inverse_distance = lower.head, lower.potential, upper.inverse_distance
    if has_water_table:
        lower_head, lower_potential, inverse_distance = _up_to_water_table(upper, lower, progress.first_held == i + 1)
    # Pressure beyond saturation in the upper node is left out here. It drives a flux of its own, which is linear.
    excess = max(upper.wetness, 0.0)
    rise = lower_head - upper.head + excess * upper.head_slope
    potential_rise = lower_potential - upper.potential + excess * upper.potential_slope
    gradient = rise * inverse_distance
    k_rise = upper.k * rise
    bend = potential_rise - k_rise
    straight = where(gradient > 1, k_rise + (gradient - 1) * potential_rise, k_rise * gradient)
    distinct = (abs(rise) > _SAME_HEAD) & (bend > 0)
    per_both = where(distinct, 1 / (straight + bend), 0.0)
    weight = where(distinct, straight * per_both, 1.0)
    return Face(inverse_distance, rise, potential_rise * inverse_distance, weight, bend * per_both, per_both)


@inline
def _within_layer(upper: Records, lower: Records, face: Face) -> None:
    """Set the flux between two nodes of the same soil."""
    inverse_distance, rise, capillary, weight, lean, per_both = face
    k = upper.k
    gradient = rise * inverse_distance
    drive = 1 - gradient
    is_upward = gradient > 1
    saturated = upper.wetness >= 0
    excess_potential = max(upper.wetness, 0.0) * upper.potential_slope

    # Leaning on the upper node spreads a front. Centring takes that back to leading order, and stays monotone.
    downward = max(drive, 0.0)
    centring = where(is_upward, 0.0, weight * lean * lean)
    share = weight - downward * centring
    share_by_weight = 1 - downward * lean * (1 - 3 * weight)

    # The derivatives, of which the last three are with respect to the upper node's potential, head and k.
    by_weight = capillary * per_both * share_by_weight
    by_potential = share * inverse_distance - by_weight * (weight + lean * min(drive, 0.0))
    straight_by_rise = where(is_upward, k + capillary, 2 * k * gradient)
    by_head = capillary * inverse_distance * centring + by_weight * (lean * straight_by_rise + weight * k)
    has_face = inverse_distance > 0
    by_k = where(has_face, 1 - by_weight * (rise * (lean * min(gradient, 1.0) + weight)), 0.0)

    by_upper = by_k * upper.k_slope + by_head * upper.head_slope + by_potential * upper.potential_slope
    upper.flux = where(has_face, k, 0.0) + excess_potential * inverse_distance - capillary * share
    upper.flux_by_k = by_k
    upper.flux_by_upper = where(saturated, upper.potential_slope * inverse_distance, max(by_upper, 0.0))
    upper.flux_by_lower = min(-by_potential * lower.potential_slope - by_head * lower.head_slope, 0.0)


@inline
def _between_layers(upper: Records, lower: Records, contact: Mask) -> None:
    """Set the flux where two layers touch. The gap is so thin that the upstream conductivity will do."""
    drive = 1 - (lower.head - upper.head) * upper.inverse_distance
    down, up = max(drive, 0.0), min(drive, 0.0)
    k = where(drive < 0, lower.k, upper.k)
    conductance = k * upper.inverse_distance
    upper.flux = where(contact, k * drive, upper.flux)
    upper.flux_by_upper = where(contact, conductance * upper.head_slope + down * upper.k_slope, upper.flux_by_upper)
    upper.flux_by_lower = where(contact, up * lower.k_slope - conductance * lower.head_slope, upper.flux_by_lower)
    upper.flux_by_k = where(contact, down, upper.flux_by_k)
