"""What happens at a *stop*, which is a time at which a step must end: an output, or a change of forcing."""

import math

from soilens.solvers.jit import inline
from soilens.solvers.richards.boundaries import set_bounds, set_ends
from soilens.solvers.richards.day import begin_day
from soilens.solvers.richards.drains import set_outlets
from soilens.solvers.richards.inputs import Batch, Schedule
from soilens.solvers.richards.records import ColumnRecord, ControlsRecord, LandRecord
from soilens.solvers.richards.roots import set_demand, set_root_depth
from soilens.solvers.richards.simd import Lane
from soilens.solvers.richards.state import Phase

SAME_TIME = 2e-8
"""Times this close (d) are the same, since dates are rounded to the millisecond."""
_FIRST_STEP = 0.05  # of a day, or of the time to the first stop
_SURGE = 6.0  # tolerances of water that a rise of the supply at the surface may bring in the step after it
_EBB = 12.0  # the same for a fall
_EBB_WHEN_WATERLOGGED = 3.0  # roots then start again as soon as a very little water has left


@inline
def pass_stop(
    nodes: Lane, progress: Lane, ends: Lane, flows: Lane, batch: Batch, schedule: Schedule, controls: ControlsRecord
) -> None:
    """Take on the forcing from now on, and find the next stop."""
    column = batch.columns[progress.column]
    edges = schedule.edges
    forcing = schedule.forcing[column.series]
    while progress.interval + 1 < len(forcing) and edges[progress.interval + 1] <= progress.time:
        progress.interval += 1
    progress.failures_since_stop = 0
    old_supply, old_demand = ends[0].supply, progress.root_demand

    now = forcing[progress.interval]
    progress.rain, progress.evaporative_demand = now.precipitation, now.potential_evaporation
    demand = stress_demand = now.potential_transpiration
    top, bottom = column.top_value, _unless_nan(column.bottom_value, now.bottom)
    shower_end = -math.inf
    if column.land_row >= 0:
        land = batch.land.series[column.land_row, progress.interval]
        demand *= _take_on_land(nodes, progress, column, land)
        top, bottom = _unless_nan(land.top, top), _unless_nan(land.bottom, bottom)
        if not math.isnan(land.top_kind):
            progress.top_kind = int(land.top_kind)
            set_bounds(ends[0], nodes[0], progress.top_kind, column, batch.tables)
        stress_demand = _unless_nan(land.stress_demand, demand)
        if not math.isnan(land.root_depth) and land.root_depth != progress.root_depth:
            density = batch.roots[progress.roots_row]
            set_root_depth(nodes, progress, density, column.root_decay, land.root_depth)
        if progress.shower > 0:
            shower_end = land.shower_end
    set_ends(nodes, progress, ends, flows, top, bottom, batch.tables)
    set_demand(progress, column, demand, stress_demand)

    # The next stop is the next output or the end of a spin-up, unless the forcing changes before that.
    due = 0.0 if progress.time < -SAME_TIME else schedule.times[progress.output]
    progress.stop = due
    progress.forcing_changes = 0
    progress.output_due = due - SAME_TIME
    for edge in range(progress.interval + 1, len(forcing)):
        if edges[edge] >= due + SAME_TIME:
            break
        if forcing[edge].changed or (column.land_row >= 0 and batch.land.series[column.land_row, edge].changed):
            progress.stop = edges[edge]
            progress.forcing_changes = 1
            break
    if progress.time < shower_end < progress.stop - SAME_TIME:
        progress.stop = shower_end

    days_to_stop = progress.stop - progress.time
    progress.tolerance = controls.tolerance * min(max(math.sqrt(days_to_stop), controls.least_tolerance_share), 1.0)
    progress.leniency = controls.leniency
    if progress.phase == Phase.LOADED:
        progress.wanted_step = _FIRST_STEP * min(days_to_stop, 1.0)
    # A sudden change at the surface starts a transient that the last step knew nothing of.
    rise = ends[0].supply - old_supply
    ebb = _EBB_WHEN_WATERLOGGED if progress.too_wet > 0.5 * old_demand else _EBB
    progress.wanted_step = min(progress.wanted_step, (_SURGE if rise > 0 else ebb) * progress.tolerance / abs(rise))
    progress.activity += abs(rise) + max(demand - old_demand, 0.0)


@inline
def pass_stop_of_drains(progress: Lane, drains: Lane, batch: Batch) -> None:
    """Take on the ditches' levels. It follows `pass_stop`."""
    if progress.drains:
        set_outlets(progress, drains, batch.land.levels[batch.columns[progress.column].land_row, progress.interval])


@inline
def _take_on_land(nodes: Lane, progress: Lane, column: ColumnRecord, land: LandRecord) -> float:
    """Add the day's shower and gift to the rain, and limit the evaporation. Returns the share left of the demands."""
    if land.day_length > 0 and land.day_end != progress.day_end:
        begin_day(nodes, progress, column, land)
    progress.shower = land.shower if progress.time < land.shower_end - SAME_TIME else 0.0
    progress.gift, progress.gift_loss = progress.gifted * land.gift, progress.gifted * land.gift_loss
    progress.rain += progress.shower + progress.gift - progress.gift_loss
    left = 1 - progress.gifted * land.gift_relief
    progress.evaporative_demand *= left * progress.evaporation_share
    return left


@inline
def _unless_nan(value: float, otherwise: float) -> float:
    return otherwise if math.isnan(value) else value
