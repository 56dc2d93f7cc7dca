"""The main loop. Each pass is one Newton iteration of the whole field.

The columns go through the column solver's own steps, in lockstep: before each decision they are all given the worst of
their errors, so that they all decide alike.
"""

import math
from typing import Any

from soilens.arrays import Array
from soilens.column.solution import Status
from soilens.solvers import richards
from soilens.solvers.jit import inline, kernel, piece
from soilens.solvers.richards import stepping
from soilens.solvers.richards.boundaries import add_ponding
from soilens.solvers.richards.driver import outcome, report
from soilens.solvers.richards.fluxes import vertical_fluxes
from soilens.solvers.richards.hydraulics import evaluate
from soilens.solvers.richards.inputs import Batch, Schedule
from soilens.solvers.richards.newton import has_converged, measure
from soilens.solvers.richards.output import Results, find_probes
from soilens.solvers.richards.simd import LANES, Lane, lane, rows, vector
from soilens.solvers.richards.sinks import add_boundaries, set_inner_sinks
from soilens.solvers.richards.state import Action, Phase
from soilens.solvers.richards.stepping import SAME_TIME
from soilens.solvers.richards3d.lateral import add_faces, expose
from soilens.solvers.richards3d.newton import iterate
from soilens.solvers.richards3d.state import FieldWorkspace

_QUIET = 0.2  # a column's residual is judged against at least this share of the water that the busiest one moves
# A linear residual that will do in a stage's first iterations: a share of the water moved, and at most this (cm).
_ENOUGH, _MOST_ENOUGH, _HOPEFUL_ITERATIONS = 1e-3, 1e-4, 2


@inline
def _own(work: FieldWorkspace, site: int) -> Lane:
    slot = work.slots[site]
    return lane(rows(work.progress)[slot // LANES], slot % LANES)


@inline
def _parts(work: FieldWorkspace, site: int) -> tuple[Lane, Lane, Lane, Lane]:
    """A column's nodes, progress, ends and flows."""
    group, k = work.slots[site] // LANES, work.slots[site] % LANES
    nodes = lane(rows(work.nodes)[group * (work.height + 1)], k)
    return nodes, _own(work, site), lane(rows(work.ends)[2 * group], k), lane(rows(work.flows)[2 * group], k)


@piece
def _set_sinks(work: FieldWorkspace, group: int) -> None:
    at, progress = group * (work.height + 1), rows(work.progress)[group]
    nodes, sides, system = rows(work.nodes)[at], rows(work.sides)[at], rows(work.system)[at]
    set_inner_sinks(nodes, work.height, progress)
    inflow = vector(0.0)
    for i in range(work.height):
        nodes[i].sink += sides[i].outflow
        nodes[i].sink_slope += system[i].spread * sides[i].stretch
        inflow -= sides[i].outflow
    rows(work.ground)[group].inflow = inflow
    add_boundaries(nodes, progress, rows(work.ends)[2 * group])


@piece
def _evaluate(work: FieldWorkspace, tables: Array) -> None:
    """All flows and residuals at the present wetness."""
    nodes, progress, count, groups = rows(work.nodes), rows(work.progress), work.height, work.lattice.first[1]
    for group in range(groups):
        at = group * (count + 1)
        evaluate(nodes[at], count, tables)
        for k in range(LANES):
            add_ponding(lane(nodes[at], k), lane(progress[group], k))
        vertical_fluxes(nodes[at], count)
        expose(nodes[at], rows(work.sides)[at], rows(work.system)[at], count)
    for group in range(groups):
        add_faces(work, group)
    for group in range(groups):
        _set_sinks(work, group)
        measure(nodes[group * (count + 1)], count, progress[group])


@piece
def _worst(work: FieldWorkspace) -> tuple[float, float]:
    """The largest residual of a column, and the most water that one moves in this stage (cm)."""
    misfit = activity = 0.0
    for site in range(len(work.slots)):
        misfit, activity = max(misfit, _own(work, site).misfit), max(activity, _own(work, site).activity)
    return misfit, activity


@piece
def _judge(work: FieldWorkspace, activity: float) -> None:
    """Give every column the same next action."""
    lead, sites = _own(work, 0), len(work.slots)
    error = misfits = saturated = 0.0
    for site in range(sites):
        own = _own(work, site)
        error, misfits, saturated = max(error, own.error), misfits + own.misfit, saturated + own.saturated
    reporting, converged = lead.phase == Phase.SECOND_STAGE and lead.step == lead.stop - lead.time, True
    for site in range(sites):
        own = _own(work, site)
        own.activity, own.error, own.saturated = max(own.activity, _QUIET * activity), error, saturated
        converged = converged and has_converged(own, reporting)
    for site in range(sites):
        _, own, ends, flows = _parts(work, site)
        if not converged:
            own.misfit = 1e300 if misfits < math.inf else math.inf
        own.moving = 1.0
        stepping.judge(own, ends, flows)


@piece
def _carry_out(work: FieldWorkspace) -> None:
    nodes, progress, count, groups = rows(work.nodes), rows(work.progress), work.height, work.lattice.first[1]
    if _own(work, 0).action == Action.NEXT_STAGE:
        for group in range(groups):
            stepping.choose_carry(nodes[group * (count + 1)], count, progress[group])
        carry = math.inf
        for site in range(len(work.slots)):
            carry = min(carry, _own(work, site).carry)
        for group in range(groups):
            progress[group].carry = vector(carry)
    for group in range(groups):
        stepping.carry_out(nodes[group * (count + 1)], count, progress[group])


@piece
def _count_inflow(work: FieldWorkspace) -> None:
    """Keep the lateral inflow as `stepping` keeps the flows across the ends."""
    lead = _own(work, 0)
    for group in range(work.lattice.first[1]):
        ground = rows(work.ground)[group]
        if lead.action == Action.NEXT_STAGE:
            ground.staged = ground.total + lead.span * (1 + lead.carry) * ground.inflow
        elif lead.action == Action.ACCEPT:
            ground.total = ground.staged + lead.span * ground.inflow


@piece
def _report(work: FieldWorkspace, schedule: Schedule, results: Results, lateral_inflow: Array) -> None:
    for site in range(len(work.slots)):
        nodes, own, _, total = _parts(work, site)
        ground, first = lane(rows(work.ground)[work.slots[site] // LANES], work.slots[site] % LANES), own.output
        if abs(own.time) <= SAME_TIME:  # the end of any spin-up
            ground.total = 0.0
        report(nodes, own, total, schedule, work.probes, results)
        for output in range(first, own.output):
            lateral_inflow[site, output] = ground.total


@piece
def _pass_stop(work: FieldWorkspace, batch: Batch, schedule: Schedule, controls: Any) -> None:
    """Go on to the first stop of any column."""
    stop = tolerance = step = moving = math.inf
    for site in range(len(work.slots)):
        nodes, own, ends, total = _parts(work, site)
        stepping.pass_stop(nodes, own, ends, total, batch, schedule, controls)
        stop, tolerance = min(stop, own.stop), min(tolerance, own.tolerance)
        step, moving = min(step, own.wanted_step), min(moving, own.moving)
    for site in range(len(work.slots)):
        own = _own(work, site)
        own.stop, own.tolerance, own.wanted_step, own.moving = stop, tolerance, step, moving


@piece
def _finish(work: FieldWorkspace, outputs: int, controls: Any, results: Results) -> bool:
    """If any column has ended, give its status to all of them."""
    status = Status.NOT_RUN.value
    for site in range(len(work.slots)):
        _, own, _, total = _parts(work, site)
        status = max(status, outcome(own, total, outputs, controls))
    if status == Status.NOT_RUN:
        return False
    for site in range(len(work.slots)):
        _, own, _, total = _parts(work, site)
        results.status[site], results.time_reached[site] = status, own.time
        results.iterations[site], results.discharge_capped[site] = own.iterations, total.capped
    return True


@kernel(richards)
def run(
    batch: Batch, schedule: Schedule, settings: Any, work: FieldWorkspace, results: Results, lateral_inflow: Array
) -> int:
    """Solve a field that `loading.prepare` has put in ``work``. Returns the Krylov iterations spent."""
    controls, sites, lead, spent = settings[0], len(work.slots), _own(work, 0), 0
    find_probes(_parts(work, 0)[0], lead.last, schedule.depths, work.probes)
    for site in range(sites):
        own = _own(work, site)
        own.phase, own.time, own.stop = Phase.LOADED.value, schedule.edges[0], schedule.edges[0]
        own.rooted = work.height  # every node has a sink
    while True:
        _evaluate(work, batch.tables)
        misfit, activity = _worst(work)
        _judge(work, activity)
        acting, at_stop = lead.action != Action.ITERATE, lead.time == lead.stop
        if acting:
            _carry_out(work)
            _count_inflow(work)
        if at_stop:
            _report(work, schedule, results, lateral_inflow)
        if _finish(work, len(schedule.times), controls, results):
            return spent
        if at_stop:
            _pass_stop(work, batch, schedule, controls)
        for site in range(sites):
            nodes, own, ends, total = _parts(work, site)
            if own.action == Action.NEXT_STAGE:
                stepping.begin_second_stage(own, ends, total)
            elif acting:
                stepping.begin_step(nodes, own, batch.columns[site], controls)
            own.iteration += int(own.moving)
            own.iterations += 1
        if not lead.moving:
            continue
        if acting:
            for group in range(work.lattice.first[1]):
                _set_sinks(work, group)
                measure(rows(work.nodes)[group * (work.height + 1)], work.height, rows(work.progress)[group])
            misfit, activity = _worst(work)
        enough = min(_ENOUGH * activity, _MOST_ENOUGH) if lead.iteration <= _HOPEFUL_ITERATIONS else 0.0
        spent += iterate(work, batch.tables, misfit / lead.span, max(enough / lead.span, lead.noise))
