"""A bottom that drains: freely, or by a law of the depth of the water table (Hopmans and Stricker 1989).

For the length of a step the water table follows the head of one node just below it, the *linked* node. The bottom
node's row of the matrix then has one more entry, its ``link``, in that node's column. The *cap* is the most that the
soil can pass, whatever the law asks for.
"""

import math

import numpy as np
from numpy.typing import NDArray

from soilens.solvers.jit import inline, subroutine
from soilens.solvers.richards.grid import layer_bottom
from soilens.solvers.richards.records import Boundary, ColumnRecord
from soilens.solvers.richards.simd import Lane, Records, Vector, where

# The law may draw this share of a saturated layer's conductivity, so that head still rises with depth.
_CAP_SHARE = 0.95
_PAST_THE_CAP = 0.01  # in ln outflow: how far beyond the lifting of the cap one iteration may go
_CATCHING_UP = 0.05  # d; a step this long takes the whole of the law's correction
_HEAD_ROUNDING = 1e-9  # cm
_LEAST_GRADIENT = 0.05  # of the head just below the water table


@inline
def drain(nodes: Lane, progress: Lane, bottom: Lane) -> None:
    """Set the bottom's supply by free drainage, or by the discharge law if that asks for less."""
    base = nodes[progress.last]
    base.link = base.flux_by_k = 0.0
    progress.capped = progress.cap_margin = 0.0
    if progress.bottom_kind == Boundary.DISCHARGE:
        linked = nodes[progress.linked]
        log_law = progress.law_offset + progress.law_rate * linked.head
        law = math.exp(log_law)
        cap = min(progress.law_cap, base.k)
        if law < cap:
            bottom.supply = -law
            base.link = progress.stage_dt * law * progress.law_rate * linked.head_slope
            return
        progress.capped = 1.0 if cap < progress.law_limit else 0.0
        progress.cap_margin = (log_law - math.log(cap) + _PAST_THE_CAP) / progress.law_rate
        if progress.law_cap < base.k:
            bottom.supply = -progress.law_cap
            return
    bottom.supply = -base.k
    base.sink_slope += base.k_slope
    base.flux_by_k = 1.0


@inline
def damping_at_cap(progress: Records, fall: Vector) -> Vector:
    """The share of a fall in the linked head that ends just past where the cap lifts: the outflow then drops."""
    return where((fall > progress.cap_margin) & (progress.cap_margin > 0), progress.cap_margin / fall, 1.0)


@subroutine
def water_table(nodes: Lane, last: int) -> tuple[float, int]:
    """The depth of the first zero head above the bottom (NaN if there is none), and the node just below it."""
    if nodes[last].head < -_HEAD_ROUNDING:
        return np.nan, last
    i = last
    while i > 0 and nodes[i - 1].head >= 0:
        i -= 1
    if i == 0:
        return 0.0, 0
    above, below = nodes[i - 1], nodes[i]
    pressure = max(below.head, 0.0)
    return below.depth - (below.depth - above.depth) * pressure / (pressure - above.head), i


@inline
def level_from_below(nodes: Lane, below: int, gravity: float) -> float:
    """The depth (cm) at which the head of a saturated node falls to 0, under the flux that reaches it from above."""
    above = nodes[below - 1]
    gradient = max(1 - max(above.flux, 0.0) / above.k_s, _LEAST_GRADIENT)
    return nodes[below].depth - nodes[below].head / (gravity * gradient)


@inline
def level_of_water_table(nodes: Lane, progress: Lane) -> float:
    """The depth (cm) of the water table as it is reported: NaN if there is none, and 0 in a flooded column."""
    level, below = water_table(nodes, progress.last)
    if not level > 0:
        return level
    if progress.bottom_kind == Boundary.WATER_TABLE and below == progress.first_held:
        return nodes[below].depth - max(nodes[below].head, 0.0) / progress.gravity
    # In a clay, the node above may have a head of almost 0 and still be well short of saturation.
    return min(max(level, level_from_below(nodes, below, progress.gravity)), nodes[below].depth)


@subroutine
def discharge_cap(column: ColumnRecord, layers: NDArray[np.void]) -> float:
    """The outflow (cm/d) beyond which a layer that the water table has reached could no longer pass it."""
    cap = column.law_a
    for k in range(len(layers)):
        on_reaching = column.law_a * math.exp(column.law_b * layer_bottom(column, layers, k))
        cap = min(cap, max(_CAP_SHARE * layers[k].k_s * column.gravity, on_reaching))
    return cap


@subroutine
def link_discharge(nodes: Lane, progress: Lane, column: ColumnRecord) -> None:
    """For the coming step, let the water table follow the head of one node just below it.

    The water table itself can jump, as when perched water joins it, and a step across a jump would have no solution.
    """
    log_limit = math.log(progress.law_limit)
    log_by_old_link = min(progress.law_offset + progress.law_rate * nodes[progress.linked].head, log_limit)
    level, below = water_table(nodes, progress.last)
    progress.linked = min(below + 1, progress.last)
    linked = nodes[progress.linked]
    rise_per_head = 1 / column.gravity
    if math.isnan(level):  # below the column
        level = linked.depth - rise_per_head * linked.head
    elif below == 0:  # at or above the surface
        level = -rise_per_head * nodes[0].head
    else:
        outflow = min(column.law_a * math.exp(column.law_b * level), progress.law_cap)
        gradient = column.gravity * (1 - min(outflow / nodes[below - 1].k_s, _CAP_SHARE))
        rise_per_head = 1 / gradient
        # The node above may have a head of almost 0 and still be well short of saturation.
        level = max(level, nodes[below].depth - nodes[below].head / gradient)
    log_outflow = math.log(column.law_a) + column.law_b * level
    first_step = progress.law_rate == 0
    progress.law_correction = 0.0 if first_step else min(log_outflow, log_limit) - log_by_old_link
    progress.law_rate = -column.law_b * rise_per_head
    progress.law_kept = log_outflow - progress.law_correction - progress.law_rate * linked.head


@inline
def correct_discharge(progress: Lane) -> None:
    """Catch up with where the water table really is; in short steps by degrees, or the outflow could chatter."""
    progress.law_offset = progress.law_kept + progress.law_correction * min(progress.step / _CATCHING_UP, 1.0)
