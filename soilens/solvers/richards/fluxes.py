"""Darcy's law between neighbouring nodes, with its derivatives.

The flux is K (1 - s), where s is the gradient of head with depth, so it vanishes exactly at equilibrium.
For upward flow, K is the mean of the conductivity over the heads in between, which is exact when capillarity rules.
For downward flow, K leans from that mean to the upper node's as gravity takes over. That keeps the flux rising with the
upper head and falling with the lower one, even where the slope of conductivity is unbounded.
"""

from soilens.solvers.jit import inline, piece
from soilens.solvers.richards.simd import Mask, Rows, any_lane, where

_LEVEL = 1e-7  # heads closer than this (cm) have no mean but the upper node's


@piece
def vertical_fluxes(nodes: Rows, count: int) -> None:
    for i in range(count - 1):
        upper, lower = nodes[i], nodes[i + 1]
        _within_layer(upper, lower)
        contact = upper.contact > 0
        if any_lane(contact):
            _between_layers(upper, lower, contact)


@inline
def _within_layer(upper: Rows, lower: Rows) -> None:
    k, closeness = upper.k, upper.closeness
    # Pressure beyond saturation in the upper node drives a flux of its own, which is linear.
    saturated, excess = upper.wetness >= 0, max(upper.wetness, 0.0)
    pressure = excess * upper.potential_slope
    rise = lower.head - upper.head + excess * upper.head_slope
    gradient = rise * closeness
    drive = where(closeness > 0, 1 - gradient, 0.0)  # the last node has no face

    per_rise = 1 / rise
    mean = (lower.potential - upper.potential + pressure) * per_rise
    # K = k + shift, where shift is the harmonic sum of `gain` and `limit`.
    gain, limit = mean - k, gradient * k
    distinct = (abs(rise) > _LEVEL) & (gain * rise > 0)
    weight = where(distinct, where(drive < 0, 1.0, limit / (gain + limit)), 0.0)
    by_gain, by_limit = weight * weight, where(distinct, (1 - weight) * (1 - weight), 0.0)
    mean, per_rise = where(distinct, mean, k), where(distinct, per_rise, 0.0)
    effective = k + weight * (mean - k)

    by_potential = drive * by_gain * per_rise
    by_head = (effective - drive * by_limit * k) * closeness + by_potential * mean
    by_k = drive * (1 - by_gain + by_limit * gradient)
    by_upper = by_k * upper.k_slope + by_head * upper.head_slope - by_potential * upper.potential_slope
    upper.flux, upper.flux_by_k = effective * drive + pressure * closeness, by_k
    upper.flux_by_upper = where(saturated, upper.potential_slope * closeness, max(by_upper, 0.0))
    upper.flux_by_lower = min(by_potential * lower.potential_slope - by_head * lower.head_slope, 0.0)


@inline
def _between_layers(upper: Rows, lower: Rows, contact: Mask) -> None:
    """The gap is so thin that the upstream conductivity will do."""
    drive = 1 - (lower.head - upper.head) * upper.closeness
    down, up = max(drive, 0.0), min(drive, 0.0)
    k = where(drive < 0, lower.k, upper.k)
    conductance = k * upper.closeness
    upper.flux = where(contact, k * drive, upper.flux)
    upper.flux_by_upper = where(contact, conductance * upper.head_slope + down * upper.k_slope, upper.flux_by_upper)
    upper.flux_by_lower = where(contact, up * lower.k_slope - conductance * lower.head_slope, upper.flux_by_lower)
    upper.flux_by_k = where(contact, down, upper.flux_by_k)
