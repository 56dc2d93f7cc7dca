"""Rules that act at the start of each day: irrigation by the soil's head, and empirical limits on evaporation."""

import math

from soilens.solvers.jit import inline, subroutine
from soilens.solvers.richards.records import ColumnRecord, LandRecord, Limit
from soilens.solvers.richards.simd import Lane

_SAME_DAY = 1e-6  # d
_NO_POND = 1e-6  # cm


@subroutine
def begin_day(nodes: Lane, progress: Lane, column: ColumnRecord, land: LandRecord) -> None:
    """Decide whether the day gets the gift, and what share of its potential evaporation it may have."""
    progress.day_end = land.day_end
    progress.gifted = 0.0
    is_due = land.gift > 0 and progress.time - progress.last_gift >= land.gift_interval - _SAME_DAY
    if is_due and _head_at(nodes, progress.last, land.gift_depth) <= land.gift_head:
        progress.gifted = 1.0
        progress.last_gift = land.day_end - 1

    progress.evaporation_share = 1.0
    if progress.ponding > _NO_POND:
        progress.dry_spell = progress.dry_spell_demand = progress.dry_spell_loss = 0.0
    elif column.evaporation_limit != Limit.NONE:
        wetting = land.day_wetting + progress.gifted * (land.gift - land.gift_loss) * land.day_length
        demand = land.day_demand * (1 - progress.gifted * land.gift_relief)
        if column.evaporation_limit == Limit.BLACK:
            most = _black(progress, column, wetting, land.day_length)
        else:
            most = _boesten(progress, column.evaporation_coefficient, wetting, demand)
        if most < demand:
            progress.evaporation_share = most / demand


@inline
def _black(progress: Lane, column: ColumnRecord, wetting: float, days: float) -> float:
    """The most that evaporates in the day (cm), if the sum grows as the root of the time since rain (Black 1969)."""
    before = 0.0 if wetting > column.wetting_rain else progress.dry_spell
    progress.dry_spell = before + days
    return column.evaporation_coefficient * (math.sqrt(before + days) - math.sqrt(before))


@inline
def _boesten(progress: Lane, beta: float, wetting: float, demand: float) -> float:
    """The same, if the sum grows as the root of the summed demand (Boesten and Stroosnijder 1986)."""
    lost = progress.dry_spell_loss
    if wetting < demand:
        progress.dry_spell_demand += demand - wetting
        progress.dry_spell_loss = min(progress.dry_spell_demand, beta * math.sqrt(progress.dry_spell_demand))
        return wetting + progress.dry_spell_loss - lost
    progress.dry_spell_loss = lost = max(lost - (wetting - demand), 0.0)
    progress.dry_spell_demand = max(lost, (lost / beta) ** 2)
    return demand


@inline
def _head_at(nodes: Lane, last: int, depth: float) -> float:
    """The head (cm) at a depth, in a straight line between two nodes."""
    i = 0
    while i < last - 1 and nodes[i + 1].depth <= depth:
        i += 1
    upper, lower = nodes[i], nodes[i + 1]
    return upper.head + (depth - upper.depth) / (lower.depth - upper.depth) * (lower.head - upper.head)
