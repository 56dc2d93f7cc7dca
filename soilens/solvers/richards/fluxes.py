"""Darcy's law between neighbouring nodes, with its derivatives.

The flux is K (1 - s), where s is the gradient of head with depth, so it vanishes exactly at equilibrium.
For upward flow, K is the mean of the conductivity over the heads in between, which is exact when capillarity rules.
For downward flow, K leans from that mean to the upper node's as gravity takes over. That keeps the flux rising with the
upper head and falling with the lower one, even where the slope of conductivity is unbounded.

``drive`` is 1 - s, and a name that begins with ``by_`` is a partial derivative.
"""

from soilens.solvers.jit import inline, subroutine
from soilens.solvers.richards.simd import Mask, Records, any_lane, where

_SAME_HEAD = 1e-7  # heads closer than this (cm) have no mean conductivity but the upper node's


@subroutine
def vertical_fluxes(nodes: Records, count: int) -> None:
    """Set the flux (cm/d, downward) through the face below each node, and its derivatives."""
    for i in range(count - 1):
        upper, lower = nodes[i], nodes[i + 1]
        _within_layer(upper, lower)
        contact = upper.contact > 0
        if any_lane(contact):
            _between_layers(upper, lower, contact)


@inline
def _within_layer(upper: Records, lower: Records) -> None:
    """Set the flux between two nodes of the same soil."""
    k = upper.k
    inverse_distance = upper.inverse_distance
    # Pressure beyond saturation in the upper node drives a flux of its own, which is linear.
    saturated = upper.wetness >= 0
    excess = max(upper.wetness, 0.0)
    excess_potential = excess * upper.potential_slope
    rise = lower.head - upper.head + excess * upper.head_slope
    gradient = rise * inverse_distance
    drive = where(inverse_distance > 0, 1 - gradient, 0.0)  # the last node has no face

    per_rise = 1 / rise
    mean = (lower.potential - upper.potential + excess_potential) * per_rise
    # In downward flow K = k + 1 / (1 / gain + 1 / limit): the mean under a steep gradient, and k under a slight one.
    gain = mean - k
    limit = gradient * k
    distinct = (abs(rise) > _SAME_HEAD) & (gain * rise > 0)
    weight = where(distinct, where(drive < 0, 1.0, limit / (gain + limit)), 0.0)
    by_gain = weight * weight
    by_limit = where(distinct, (1 - weight) * (1 - weight), 0.0)
    mean = where(distinct, mean, k)
    per_rise = where(distinct, per_rise, 0.0)
    face_k = k + weight * (mean - k)

    by_potential = drive * by_gain * per_rise
    by_head = (face_k - drive * by_limit * k) * inverse_distance + by_potential * mean
    by_k = drive * (1 - by_gain + by_limit * gradient)
    by_upper = by_k * upper.k_slope + by_head * upper.head_slope - by_potential * upper.potential_slope
    upper.flux = face_k * drive + excess_potential * inverse_distance
    upper.flux_by_k = by_k
    upper.flux_by_upper = where(saturated, upper.potential_slope * inverse_distance, max(by_upper, 0.0))
    upper.flux_by_lower = min(by_potential * lower.potential_slope - by_head * lower.head_slope, 0.0)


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
