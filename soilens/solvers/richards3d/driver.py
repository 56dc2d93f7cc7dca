"""The main loop. Each pass is one Newton iteration of the whole field.

The columns go through the column solver's own steps, in lockstep: before each decision they are all given the worst of
their errors, so that they all decide alike. The progress of the first column, the ``lead``, then speaks for all.
"""

import math

import numpy as np
from numpy.typing import NDArray

from soilens.arrays import Array
from soilens.column.solution import Status
from soilens.solvers import richards
from soilens.solvers.jit import inline, kernel, subroutine
from soilens.solvers.richards import stepping
from soilens.solvers.richards.boundaries import add_ponding
from soilens.solvers.richards.cuts import count_taken, note_sinks
from soilens.solvers.richards.driver import report, status_of
from soilens.solvers.richards.fluxes import evaluate_with_fluxes
from soilens.solvers.richards.inputs import Batch, Schedule
from soilens.solvers.richards.newton import has_converged, measure
from soilens.solvers.richards.output import Results, find_output_nodes
from soilens.solvers.richards.records import ControlsRecord
from soilens.solvers.richards.roots import keep_only_uptake
from soilens.solvers.richards.simd import LANES, Lane, lane, records, vector
from soilens.solvers.richards.sinks import add_boundaries, set_inner_sinks
from soilens.solvers.richards.state import Action, Phase
from soilens.solvers.richards.stops import SAME_TIME, pass_stop
from soilens.solvers.richards3d.lateral import add_faces, set_sides
from soilens.solvers.richards3d.newton import iterate
from soilens.solvers.richards3d.state import FieldWorkspace

_SHARE_OF_BUSIEST = 0.2  # a column's residual is judged against at least this share of the most water that any moves
_UNCONVERGED = 1e300  # a residual that keeps a column iterating; an infinite one would make it retry the step
# In a stage's first iterations a rough linear solve will do: to a share of the water moved, and at most this (cm).
_ROUGH_ITERATIONS = 2
_ROUGH_SHARE = 1e-3
_ROUGHEST = 1e-4


@inline
def _progress_of(work: FieldWorkspace, site: int) -> Lane:
    slot = work.slots[site]
    return lane(records(work.progress)[slot // LANES], slot % LANES)


@inline
def _records_of(work: FieldWorkspace, site: int) -> tuple[Lane, Lane, Lane, Lane]:
    """A column's nodes, progress, ends and flows."""
    group, k = work.slots[site] // LANES, work.slots[site] % LANES
    nodes = lane(records(work.nodes)[group * (work.height + 1)], k)
    ends = lane(records(work.ends)[2 * group], k)
    flows = lane(records(work.flows)[2 * group], k)
    return nodes, _progress_of(work, site), ends, flows


@subroutine
def _set_sinks(work: FieldWorkspace, group: int) -> None:
    """Set a group's sinks, among which the column solver counts the lateral outflow."""
    at = group * (work.height + 1)
    progress = records(work.progress)[group]
    nodes, sides, system = records(work.nodes)[at], records(work.sides)[at], records(work.system)[at]
    set_inner_sinks(nodes, work.height, progress)
    inflow = vector(0.0)
    for i in range(work.height):
        nodes[i].sink += sides[i].outflow
        nodes[i].sink_slope += system[i].lateral_diagonal * sides[i].stretch
        inflow -= sides[i].outflow
    records(work.faces)[group].inflow = inflow
    add_boundaries(nodes, progress, records(work.ends)[2 * group])


@subroutine
def _evaluate(work: FieldWorkspace, tables: Array) -> None:
    """Find all flows and residuals at the present wetness."""
    nodes, progress = records(work.nodes), records(work.progress)
    height = work.height
    groups = work.lattice.first_group[1]
    for group in range(groups):
        at = group * (height + 1)
        evaluate_with_fluxes(nodes[at], height, progress[group], tables)
        for k in range(LANES):
            add_ponding(lane(nodes[at], k), lane(progress[group], k))
        set_sides(nodes[at], records(work.sides)[at], records(work.system)[at], height)
    for group in range(groups):
        add_faces(work, group)
    for group in range(groups):
        _set_sinks(work, group)
        measure(nodes[group * (height + 1)], height, height, progress[group])


@subroutine
def _worst(work: FieldWorkspace) -> tuple[float, float]:
    """The largest residual of a column, and the most water that one moves in this stage (cm)."""
    residual = most_moved = 0.0
    for site in range(len(work.slots)):
        progress = _progress_of(work, site)
        residual = max(residual, progress.residual_norm)
        most_moved = max(most_moved, progress.water_moved)
    return residual, most_moved


@subroutine
def _judge(work: FieldWorkspace, most_moved: float) -> None:
    """Give every column the same next action."""
    lead = _progress_of(work, 0)
    sites = len(work.slots)
    error = residuals = saturated = 0.0
    for site in range(sites):
        progress = _progress_of(work, site)
        error = max(error, progress.error)
        residuals += progress.residual_norm
        saturated += progress.saturated
    ends_at_stop = lead.phase == Phase.SECOND_STAGE and lead.step == lead.stop - lead.time
    converged = True
    for site in range(sites):
        progress = _progress_of(work, site)
        progress.water_moved = max(progress.water_moved, _SHARE_OF_BUSIEST * most_moved)
        progress.error = error
        progress.saturated = saturated
        converged = converged and has_converged(progress, ends_at_stop)
    for site in range(sites):
        _, progress, ends, flows = _records_of(work, site)
        if not converged:
            progress.residual_norm = _UNCONVERGED if math.isfinite(residuals) else math.inf
        progress.evaluated = 1.0
        stepping.judge(progress, ends, flows)


@subroutine
def _set_targets(work: FieldWorkspace) -> None:
    """Set the targets of the next stage, which extrapolates only if every column can."""
    nodes, progress = records(work.nodes), records(work.progress)
    height = work.height
    groups = work.lattice.first_group[1]
    if _progress_of(work, 0).action == Action.NEXT_STAGE:
        for group in range(groups):
            stepping.choose_extrapolation(nodes[group * (height + 1)], height, progress[group])
        extrapolation = math.inf
        for site in range(len(work.slots)):
            extrapolation = min(extrapolation, _progress_of(work, site).extrapolation)
        for group in range(groups):
            progress[group].extrapolation = vector(extrapolation)
    for group in range(groups):
        stepping.set_targets(nodes[group * (height + 1)], height, progress[group])


@subroutine
def _count_inflow(work: FieldWorkspace) -> None:
    """Add up the lateral inflow, as `stepping` adds up the flows across the ends."""
    lead = _progress_of(work, 0)
    for group in range(work.lattice.first_group[1]):
        faces = records(work.faces)[group]
        if lead.action == Action.NEXT_STAGE:
            faces.total_after_first_stage = faces.total + lead.stage_dt * (1 + lead.extrapolation) * faces.inflow
        elif lead.action == Action.ACCEPT:
            faces.total = faces.total_after_first_stage + lead.stage_dt * faces.inflow


@subroutine
def _count_sinks_above(work: FieldWorkspace, cuts: Array, taking: Array) -> None:
    """Count what roots and neighbours take above each cut. The nodes' sinks must be set afresh after this."""
    for group in range(work.lattice.first_group[1]):
        keep_only_uptake(records(work.nodes)[group * (work.height + 1)], work.height)
    for site in range(len(work.slots)):
        nodes, progress, _, _ = _records_of(work, site)
        note_sinks(nodes, progress, cuts, progress.root_depth, taking[site])
        sides = lane(records(work.sides)[work.slots[site] // LANES * (work.height + 1)], work.slots[site] % LANES)
        for i in range(work.height):
            nodes[i].sink = sides[i].outflow
        note_sinks(nodes, progress, cuts, math.inf, taking[site])
        count_taken(progress, taking[site])


@subroutine
def _report(work: FieldWorkspace, schedule: Schedule, results: Results, lateral_inflow: Array) -> None:
    """Write the outputs that are due."""
    for site in range(len(work.slots)):
        nodes, progress, _, flows = _records_of(work, site)
        faces = lane(records(work.faces)[work.slots[site] // LANES], work.slots[site] % LANES)
        first_due = progress.output
        if abs(progress.time) <= SAME_TIME:  # the end of any spin-up
            faces.total = 0.0
        report(nodes, progress, flows, schedule, work.output_nodes, results)
        for output in range(first_due, progress.output):
            lateral_inflow[site, output] = faces.total


@subroutine
def _pass_stop(work: FieldWorkspace, batch: Batch, schedule: Schedule, controls: ControlsRecord) -> None:
    """Go on to the first stop of any column, with the least tolerance and the shortest step of any."""
    stop = tolerance = step = evaluated = math.inf
    for site in range(len(work.slots)):
        nodes, progress, ends, flows = _records_of(work, site)
        pass_stop(nodes, progress, ends, flows, batch, schedule, controls)
        stop = min(stop, progress.stop)
        tolerance = min(tolerance, progress.tolerance)
        step = min(step, progress.wanted_step)
        evaluated = min(evaluated, progress.evaluated)
    for site in range(len(work.slots)):
        progress = _progress_of(work, site)
        progress.stop = stop
        progress.tolerance = tolerance
        progress.wanted_step = step
        progress.evaluated = evaluated


@subroutine
def _finish(work: FieldWorkspace, outputs: int, controls: ControlsRecord, results: Results) -> bool:
    """If any column has ended, give its status to all of them. Returns whether one has."""
    status = Status.NOT_RUN.value
    for site in range(len(work.slots)):
        _, progress, _, flows = _records_of(work, site)
        status = max(status, status_of(progress, flows, outputs, controls))
    if status == Status.NOT_RUN:
        return False
    for site in range(len(work.slots)):
        _, progress, _, flows = _records_of(work, site)
        results.status[site] = status
        results.time_reached[site] = progress.time
        results.iterations[site] = progress.iterations
        results.discharge_capped[site] = flows.capped
    return True


@kernel(richards)
def run(
    batch: Batch,
    schedule: Schedule,
    settings: NDArray[np.void],
    work: FieldWorkspace,
    results: Results,
    lateral_inflow: Array,
) -> int:
    """Solve a field that `loading.prepare` has put in ``work``. Returns the Krylov iterations spent."""
    controls = settings[0]
    sites = len(work.slots)
    lead = _progress_of(work, 0)
    krylov_iterations = 0
    find_output_nodes(_records_of(work, 0)[0], lead.last, schedule.depths, work.output_nodes)
    for site in range(sites):
        progress = _progress_of(work, site)
        progress.phase = Phase.LOADED.value
        progress.time = progress.stop = schedule.edges[0]
        progress.sink_nodes = work.height  # lateral flow is a sink of every node
    while True:
        # Find the flows and residuals at the present wetness, and decide what the field does next.
        _evaluate(work, batch.tables)
        residual, most_moved = _worst(work)
        _judge(work, most_moved)
        new_stage = lead.action != Action.ITERATE
        at_stop = lead.time == lead.stop
        if new_stage:
            _set_targets(work)
            _count_inflow(work)
            if results.taking.shape[2]:
                _count_sinks_above(work, schedule.cuts, results.taking)

        # Write what is due, and end or begin the next stage or step.
        if at_stop:
            _report(work, schedule, results, lateral_inflow)
        if _finish(work, len(schedule.times), controls, results):
            return krylov_iterations
        if at_stop:
            _pass_stop(work, batch, schedule, controls)
        for site in range(sites):
            nodes, progress, ends, flows = _records_of(work, site)
            if progress.action == Action.NEXT_STAGE:
                stepping.begin_second_stage(progress, ends, flows)
            elif new_stage:
                stepping.begin_step(nodes, progress, batch.columns[site], controls)
            progress.iteration += int(progress.evaluated)
            progress.iterations += 1
        if not lead.evaluated:
            continue

        # Move the wetness by Newton's method.
        if new_stage:
            for group in range(work.lattice.first_group[1]):
                _set_sinks(work, group)
                columns = records(work.nodes)[group * (work.height + 1)]
                measure(columns, work.height, work.height, records(work.progress)[group])
            residual, most_moved = _worst(work)
        enough = min(_ROUGH_SHARE * most_moved, _ROUGHEST) if lead.iteration <= _ROUGH_ITERATIONS else 0.0
        enough_per_day = max(enough / lead.stage_dt, lead.flux_rounding)
        krylov_iterations += iterate(work, batch.tables, residual / lead.stage_dt, enough_per_day)
