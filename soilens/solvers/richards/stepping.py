"""Time steps: the two-stage, L-stable method of Alexander (1977), with error control.

A *stop* is a time at which a step must end: an output, or a change of forcing. The time up to the next stop is cut
into equal *steps*, and each step is two *stages*. A stage is one implicit solve for every node's
``water + stage_dt * (net outflow) = target``.

The first stage is a backward Euler step over `GAMMA` of the step. The second extrapolates that change, and solves for
the rest, which makes the step second order. Where extrapolating would overfill or empty a node, the second stage is
plain backward Euler. The error is the distance of the result from what the first stage's rates foretold.

A step is *calm* if a change of forcing cuts it far shorter than the error asks, and little water moves in it, as in
most dry hours of hourly weather. A single stage of backward Euler then does for all of it.
"""

import math

from soilens.solvers.jit import inline, subroutine
from soilens.solvers.richards.discharge import correct_discharge, link_discharge
from soilens.solvers.richards.newton import NO_WATER, has_converged
from soilens.solvers.richards.output import add_flows
from soilens.solvers.richards.records import Boundary, ColumnRecord, ControlsRecord
from soilens.solvers.richards.simd import Lane, Records, vector, where
from soilens.solvers.richards.state import EXTRAPOLATION, GAMMA, KEPT_SHARE, Action, Phase

_OVERFLOW_SHARE = 0.06  # of the tolerance, by which extrapolating may overfill the nodes

# Times (d).
SHORTEST_STEP = 1e-13  # a column that needs a shorter one has failed
_INSTANT = 1e-10

# The length of a step.
_SAFETY = 0.9  # aim a little below the tolerance
_REJECTED_ERROR = 1.5  # times the tolerance
_LEAST_ERROR = 1e-30  # cm; keeps an exact step from dividing by 0
_MOST_SHRINKING = 0.1
_MOST_GROWTH = 4.0
_MOST_GROWTH_AFTER_FAILURE = 1.5
_STEP_STRETCH = 0.1  # a part of a step up to this size is shared among the others, and makes no step of its own
_STEP_ROUNDING = 1e-9  # likewise for `max_step`, which only rounding may exceed
_MOST_STEPS = 1e18  # to a stop, so that their number fits an integer

# A calm step.
_CALM_WATER = 3.0  # tolerances of water that its nodes are expected to gain and lose, at most
_SURPRISE = 2.0  # times that, beyond which it is taken again in two stages
_LONGEST_CALM_STEP = 0.1  # d
_CALM_SHARE = 0.7  # of the step that the error would allow

# When Newton's method fails.
_PATIENCE = 12  # stalled iterations before the step is cut; each failure in a row adds as many
_MOST_PATIENCE = 4  # times that
_CUT_AFTER_FAILURE = 4  # divides the step
# Each failure lets more residual (cm) pass as converged, and each accepted step lets less.
_FIRST_ALLOWANCE = 1e-9
_ALLOWANCE_GROWTH = 4
_ALLOWANCE_DECAY = 0.7
_MOST_ALLOWANCE = 1e-5
# Where a saturated zone drains through soil that stores next to nothing, short steps can be harder than long ones.
_FAILURES_TO_LEAP = 16  # after each so many between two stops, the steps start again from the longest
# A column that keeps failing, as when a clay sits at saturation under a coarse layer, gets away with a rougher solve.
_MANY_FAILURES = 100  # between two stops
_MOST_ALLOWANCE_AFTER_MANY = 2e-3


@inline
def judge(progress: Lane, ends: Lane, flows: Lane) -> None:
    """Decide a lane's next `Action`, and the length of step that it should take next."""
    progress.action = Action.ITERATE.value
    if progress.phase == Phase.LOADED:
        progress.action = Action.BEGIN.value
        return
    if progress.iteration == 0:  # every stage takes at least one
        return

    reaches_stop = progress.step == progress.stop - progress.time
    patience = _PATIENCE * min(1 + progress.failures, _MOST_PATIENCE)
    if has_converged(progress, progress.phase == Phase.SECOND_STAGE and reaches_stop):
        if progress.phase == Phase.FIRST_STAGE:
            progress.action = Action.NEXT_STAGE.value
            return
        progress.activity = progress.water_changed / progress.stage_dt
        if progress.is_single:
            if progress.water_changed > _SURPRISE * _CALM_WATER * progress.tolerance:
                progress.action = Action.RETRY.value
            else:
                _accept(progress, ends, flows, reaches_stop)
            return
        # The estimate of the error grows as the square of the step.
        factor = _SAFETY * math.sqrt(progress.tolerance / max(progress.error, _LEAST_ERROR))
        # What changes within an instant is no error of the step, and a shorter one would not lessen it.
        if progress.error > _REJECTED_ERROR * progress.tolerance and progress.step > _INSTANT:
            progress.action = Action.RETRY.value
            progress.wanted_step = progress.step * max(factor, _MOST_SHRINKING)
            return
        _accept(progress, ends, flows, reaches_stop)
        growth = _MOST_GROWTH_AFTER_FAILURE if progress.failures else _MOST_GROWTH
        longest = max(progress.step * growth, progress.wanted_step)  # a stop may have cut this step short
        progress.wanted_step = max(min(progress.step * factor, longest), _INSTANT)
        progress.failures = 0
    elif progress.saturated > progress.most_saturated:
        # A saturated zone may grow by as little as one node in an iteration, however short the step.
        progress.most_saturated = progress.saturated
        progress.stalled = min(progress.stalled, _PATIENCE // 2)
    elif progress.stalled >= patience or not math.isfinite(progress.residual_norm):
        progress.action = Action.RETRY.value
        progress.wanted_step = progress.step / _CUT_AFTER_FAILURE
        progress.failures += 1
        progress.failures_since_stop += 1
        if progress.failures_since_stop % _FAILURES_TO_LEAP == 0:
            progress.wanted_step = progress.stop - progress.time
        most = _MOST_ALLOWANCE_AFTER_MANY if progress.failures_since_stop > _MANY_FAILURES else _MOST_ALLOWANCE
        progress.residual_allowance = min(_ALLOWANCE_GROWTH * progress.residual_allowance + _FIRST_ALLOWANCE, most)
    else:
        progress.stalled += 1


@inline
def _accept(progress: Lane, ends: Lane, flows: Lane, reaches_stop: bool) -> None:
    progress.action = Action.ACCEPT.value
    add_flows(flows[0], flows[1], progress, ends, progress.stage_dt)
    progress.time = progress.stop if reaches_stop else progress.time + progress.step
    progress.residual_allowance *= _ALLOWANCE_DECAY
    progress.is_as_given = 0


@subroutine
def choose_extrapolation(nodes: Records, count: int, progress: Records) -> None:
    """After a first stage, extrapolate its change only if every node has the room and the water for it."""
    overflow = shortage = room = vector(0.0)
    for i in range(count):
        node = nodes[i]
        reached = node.water - node.residual
        target = reached + EXTRAPOLATION * (reached - node.start_water)
        max_ponding = progress.max_ponding if i == 0 else vector(0.0)
        overflow += max(target - node.pore_space - max_ponding, 0.0)
        room += node.pore_space - target
        shortage = max(shortage, KEPT_SHARE * node.water - target)
    fits = (overflow < _OVERFLOW_SHARE * progress.tolerance) & (shortage < NO_WATER) & (progress.failures == 0)
    # Under a prescribed flux, water that the column has no room for cannot run off.
    fits = fits & ((room > 0) | (progress.top_kind != Boundary.FLUX.value))
    next_stage = progress.action == Action.NEXT_STAGE.value
    progress.extrapolation = where(next_stage, where(fits, EXTRAPOLATION, 0.0), progress.extrapolation)


@subroutine
def set_targets(nodes: Records, count: int, progress: Records) -> None:
    """Set the nodes' targets for the stage that each lane's action leads to."""
    action = progress.action
    next_stage = action == Action.NEXT_STAGE.value
    retry = action == Action.RETRY.value
    first_step = action == Action.BEGIN.value
    new_step = first_step | (action == Action.ACCEPT.value)
    extrapolation = progress.extrapolation
    for i in range(count):
        node = nodes[i]
        water, before = node.water, node.start_water
        # The water that the flows account for. Going on from this carries the residual into the next stage.
        reached = where(first_step, water, max(water - node.residual, 0.0))
        start = where(new_step, reached, before)
        extrapolated = max(reached + extrapolation * (reached - before), 0.0)
        node.target = where(next_stage, extrapolated, where(new_step | retry, start, node.target))
        node.forecast = where(next_stage, before + (water - before) * (1 / GAMMA), node.forecast)
        node.start_water = start
        node.start_wetness = where(new_step, node.wetness, node.start_wetness)
        node.wetness = where(retry, node.start_wetness, node.wetness)


@inline
def begin_second_stage(progress: Lane, ends: Lane, flows: Lane) -> None:
    """Count the first stage's flows, as far as they are extrapolated, and leave the rest of the step to the second."""
    progress.first_uptake, progress.first_outflow = progress.uptake, progress.outflow
    progress.first_sideways = progress.drained + progress.slow_runoff
    covered = progress.stage_dt * (1 + progress.extrapolation)
    add_flows(flows[1], flows[0], progress, ends, covered)
    progress.phase = Phase.SECOND_STAGE.value
    progress.stage_dt = progress.step - covered
    progress.iteration = progress.stalled = 0
    progress.most_saturated = 0.0


@inline
def begin_step(nodes: Lane, progress: Lane, column: ColumnRecord, controls: ControlsRecord) -> None:
    """Cut the time to the stop into equal steps of about the wanted length, and begin the first of them."""
    left = progress.stop - progress.time
    steps = max(left / progress.wanted_step - _STEP_STRETCH, left / controls.max_step - _STEP_ROUNDING)
    progress.step = left if steps <= 1 else left / math.ceil(min(steps, _MOST_STEPS))
    progress.phase = Phase.FIRST_STAGE.value
    progress.stage_dt = GAMMA * progress.step
    progress.is_single = 0
    progress.iteration = progress.stalled = 0
    progress.most_saturated = 0.0
    if progress.action == Action.RETRY:
        progress.evaluated = 0.0
    elif progress.bottom_kind == Boundary.DISCHARGE:
        link_discharge(nodes, progress, column)
    correct_discharge(progress)


@inline
def skip_first_stage_if_calm(progress: Lane, ends: Lane, flows: Lane) -> None:
    """Make a step that has just begun a single stage, if it is calm."""
    follows_on = progress.leniency > 1 and progress.action == Action.ACCEPT and progress.evaluated > 0
    longest = min(_LONGEST_CALM_STEP, _CALM_SHARE * progress.wanted_step)
    is_cut_short = progress.step == progress.stop - progress.time and progress.step < longest
    moves_little = progress.activity * progress.step < _CALM_WATER * progress.tolerance
    if follows_on and is_cut_short and progress.forcing_changes and moves_little:
        add_flows(flows[1], flows[0], progress, ends, 0.0)
        progress.phase = Phase.SECOND_STAGE.value
        progress.stage_dt = progress.step
        progress.is_single = 1
