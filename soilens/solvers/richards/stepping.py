"""Time steps: the two-stage, L-stable method of Alexander (1977), with error control.

The first stage is a backward Euler step over `GAMMA` of the step. The second carries part of that change on and solves
for the rest, which makes the step second order. Where carrying on would overfill or empty a node, the second stage is
plain backward Euler. The error is the distance of the result from what the first stage's rates foretold.
"""

import math
from typing import Any

from soilens.solvers.jit import inline, piece
from soilens.solvers.richards.boundaries import correct_discharge, link_discharge, set_forcing
from soilens.solvers.richards.inputs import Batch, Boundary, Schedule
from soilens.solvers.richards.newton import has_converged
from soilens.solvers.richards.output import add_flows
from soilens.solvers.richards.roots import set_demand
from soilens.solvers.richards.simd import Lane, Rows, vector, where
from soilens.solvers.richards.state import Action, Phase

GAMMA = 1 - math.sqrt(0.5)
_CARRY = (1 - 2 * GAMMA) / GAMMA
SAME_TIME = 2e-8  # d; dates are rounded to the millisecond
SHORTEST_STEP = 1e-13
_INSTANT = 1e-10  # d
_MOST_LENIENCY = 1e-5  # cm
_CRAWLING = 2000  # setbacks between two stops
_MISFIT_OF_CRAWLERS = 2e-3  # cm
_FIRST_STEP = 0.05  # of a day, or of the time to the first stop
_OVERFLOW_SHARE = 0.15  # of the tolerance
_PATIENCE = 12  # iterations in a stage before the step is cut


@piece
def judge(own: Lane, ends: Lane, flows: Lane) -> None:
    """Decide what a lane does next. ``flows`` holds the totals up to the step, and those after its first stage."""
    own.action = Action.ITERATE.value
    if own.phase == Phase.LOADED:
        own.action = Action.BEGIN.value
    elif own.iteration == 0:
        return
    elif has_converged(own, own.phase == Phase.SECOND_STAGE and own.step == own.stop - own.time):
        if own.phase == Phase.FIRST_STAGE:
            own.action = Action.NEXT_STAGE.value
            return
        factor = 0.9 * math.sqrt(own.tolerance / max(own.error, 1e-30))
        # What changes within an instant is no error of the step, and a shorter one would not lessen it.
        if own.error > 1.5 * own.tolerance and own.step > _INSTANT:
            own.action, own.wanted_step = Action.RETRY.value, own.step * max(factor, 0.1)
            return
        add_flows(flows[0], flows[1], own, ends, own.span)
        own.time = own.stop if own.step == own.stop - own.time else own.time + own.step
        growth = 1.5 if own.setbacks else 4.0
        own.wanted_step = max(min(own.step * factor, max(own.step * growth, own.wanted_step)), _INSTANT)
        own.action, own.setbacks, own.leniency = Action.ACCEPT.value, 0, 0.7 * own.leniency
    elif own.saturated > own.most_saturated:
        # A saturated zone may grow by as little as one node in an iteration, however short the step.
        own.most_saturated, own.stalled = own.saturated, min(own.stalled, _PATIENCE // 2)
    elif own.stalled >= _PATIENCE * min(1 + own.setbacks, 4) or not own.misfit < math.inf:
        own.action, own.wanted_step = Action.RETRY.value, own.step / 4
        own.setbacks += 1
        own.setbacks_since_stop += 1
        # A column that crawls, as when a clay sits at saturation under a coarse layer, gets away with a rougher solve.
        crawling = own.setbacks_since_stop > _CRAWLING
        own.leniency = min(4 * own.leniency + 1e-9, _MISFIT_OF_CRAWLERS if crawling else _MOST_LENIENCY)
    else:
        own.stalled += 1


@piece
def choose_carry(nodes: Rows, count: int, progress: Rows) -> None:
    """After a first stage, carry its change on only if every node has the room and the water for it."""
    overflow = shortage = room = vector(0.0)
    for i in range(count):
        node = nodes[i]
        reached = node.water - node.residual
        target = reached + _CARRY * (reached - node.start_water)
        overflow += max(target - node.pores - (progress.pond_limit if i == 0 else vector(0.0)), 0.0)
        room += node.pores - target
        shortage = max(shortage, 0.05 * node.water - target)
    fits = (overflow < _OVERFLOW_SHARE * progress.tolerance) & (shortage < 1e-10) & (progress.setbacks == 0)
    # Under a prescribed flux, water that the column has no room for cannot run off.
    fits = fits & ((room > 0) | (progress.top_kind != Boundary.FLUX.value))
    progress.carry = where(progress.action == Action.NEXT_STAGE.value, where(fits, _CARRY, 0.0), progress.carry)


@piece
def carry_out(nodes: Rows, count: int, progress: Rows) -> None:
    """Set the targets for the stage that each lane's action leads to."""
    action = progress.action
    staging, retrying = action == Action.NEXT_STAGE.value, action == Action.RETRY.value
    beginning = action == Action.BEGIN.value
    starting = beginning | (action == Action.ACCEPT.value)
    carry = progress.carry
    for i in range(count):
        node = nodes[i]
        water, before = node.water, node.start_water
        reached = where(beginning, water, max(water - node.residual, 0.0))
        start = where(starting, reached, before)
        onward = max(reached + carry * (reached - before), 0.0)
        node.target = where(staging, onward, where(starting | retrying, start, node.target))
        node.forecast = where(staging, before + (water - before) * (1 / GAMMA), node.forecast)
        node.start_water = start
        node.start_wetness = where(starting, node.wetness, node.start_wetness)
        node.wetness = where(retrying, node.start_wetness, node.wetness)


@inline
def begin_second_stage(own: Lane, ends: Lane, flows: Lane) -> None:
    own.first_uptake, own.first_outflow = own.uptake, own.outflow
    covered = own.span * (1 + own.carry)
    add_flows(flows[1], flows[0], own, ends, covered)
    own.phase, own.span, own.iteration = Phase.SECOND_STAGE.value, own.step - covered, 0
    own.stalled, own.most_saturated = 0, 0.0


@piece
def pass_stop(nodes: Lane, own: Lane, ends: Lane, total: Lane, batch: Batch, schedule: Schedule, controls: Any) -> None:
    """Take on the forcing from now on, and find the next output or change of forcing."""
    column, edges = batch.columns[own.column], schedule.edges
    weather = schedule.weather[column.series]
    while own.interval + 1 < len(weather) and edges[own.interval + 1] <= own.time:
        own.interval += 1
    own.setbacks_since_stop = 0
    now, supply = weather[own.interval], ends[0].supply
    set_forcing(nodes, own, ends, total, column, now, batch.tables)
    set_demand(own, column, now.potential_transpiration)
    due = 0.0 if own.time < -SAME_TIME else schedule.times[own.output]
    edge = own.interval + 1
    while edge < len(weather) and edges[edge] < due + SAME_TIME and not weather[edge].changed:
        edge += 1
    own.stop = edges[edge] if edge < len(weather) and edges[edge] < due + SAME_TIME else due
    own.tolerance = controls.tolerance * min(max(math.sqrt(own.stop - own.time), controls.short_share), 1.0)
    if own.phase == Phase.LOADED:
        own.wanted_step = _FIRST_STEP * min(own.stop - own.time, 1.0)
    # A sudden change at the surface starts a transient that the last step knew nothing of.
    own.wanted_step = min(own.wanted_step, 12 * own.tolerance / abs(ends[0].supply - supply))


@piece
def begin_step(nodes: Lane, own: Lane, column: Any, controls: Any) -> None:
    left = own.stop - own.time
    steps = max(left / own.wanted_step - 0.1, left / controls.max_step - 1e-9)
    own.step = left if steps <= 1 else left / math.ceil(min(steps, 1e18))
    own.phase, own.span, own.iteration = Phase.FIRST_STAGE.value, GAMMA * own.step, 0
    own.stalled, own.most_saturated = 0, 0.0
    if own.action == Action.RETRY:
        own.moving = 0.0
    elif own.bottom_kind == Boundary.DISCHARGE:
        link_discharge(nodes, own, column)
    correct_discharge(own)
