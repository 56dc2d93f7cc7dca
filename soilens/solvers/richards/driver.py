"""The main loop. Each pass is one Newton iteration in every lane, wherever in time that lane's column is."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from soilens.arrays import Array, Index
from soilens.column.solution import Status
from soilens.solvers.jit import inline, kernel, subroutine
from soilens.solvers.richards import stepping
from soilens.solvers.richards.boundaries import add_ponding
from soilens.solvers.richards.cuts import count_taken, note_sinks, reach_of_drains, record_cuts
from soilens.solvers.richards.drains import follow_water_tables, load_drains
from soilens.solvers.richards.fluxes import evaluate_with_fluxes
from soilens.solvers.richards.grid import place_nodes
from soilens.solvers.richards.inputs import Batch, Schedule
from soilens.solvers.richards.loading import load
from soilens.solvers.richards.newton import improve, measure
from soilens.solvers.richards.output import Results, find_output_nodes, record
from soilens.solvers.richards.records import ControlsRecord
from soilens.solvers.richards.resuming import Carry, carry_residual, keep_grid, keep_state, restore
from soilens.solvers.richards.roots import keep_only_uptake
from soilens.solvers.richards.simd import LANES, Lane, Records, allocate, any_lane, clear, keep_one_copy, lane, records
from soilens.solvers.richards.sinks import add_boundaries, add_drains_of_lanes, set_inner_sinks
from soilens.solvers.richards.state import DRAIN_STATE, END, FLOWS, INTAKE, NODE, PROGRESS, Action, Phase
from soilens.solvers.richards.stepping import SHORTEST_STEP
from soilens.solvers.richards.stops import SAME_TIME, pass_stop, pass_stop_of_drains

_MOST_REFUSED = 5e-4  # cm of a prescribed flux


class Workspace(NamedTuple):
    """The memory of the kernel, which allocates none itself. The first six are the records of state.py."""

    nodes: NDArray[np.void]
    progress: NDArray[np.void]
    ends: NDArray[np.void]
    flows: NDArray[np.void]
    drains: NDArray[np.void]
    intakes: NDArray[np.void]
    depths: Array  # of the nodes of the column that is being loaded
    output_nodes: Index  # [lane, output depth]


def workspace(nodes: int, drains: int, output_depths: int) -> Workspace:
    """Room for columns of up to so many nodes, with an empty node after the last."""
    return Workspace(
        nodes=allocate(NODE, nodes + 1),
        progress=allocate(PROGRESS, 1),
        ends=allocate(END, 2),
        flows=allocate(FLOWS, 2),
        drains=allocate(DRAIN_STATE, max(drains, 1)),
        intakes=allocate(INTAKE, max(drains * nodes, 1)),
        depths=np.empty(nodes),
        output_nodes=np.empty((LANES, output_depths), np.int64),
    )


@subroutine
def _set_sinks(
    nodes: Records, sink_nodes: int, progress: Records, ends: Records, drains: Records, intakes: Records
) -> None:
    keep_one_copy()  # whether a pass calls this once or twice depends on the other lanes
    set_inner_sinks(nodes, sink_nodes, progress)
    add_drains_of_lanes(nodes, progress, drains, intakes)
    add_boundaries(nodes, progress, ends)


@subroutine
def _count_sinks_above(work: Workspace, sink_nodes: int, cuts: Array, taking: Array) -> None:
    """Count what roots and drains take above each cut. The nodes' sinks must be set afresh after this."""
    nodes, progress, drains = records(work.nodes), records(work.progress), records(work.drains)
    keep_only_uptake(nodes, sink_nodes)
    for k in range(LANES):
        own = lane(progress, k)
        if own.phase > Phase.LOADED:
            note_sinks(lane(nodes, k), own, cuts, own.root_depth, taking[own.column])
    add_drains_of_lanes(nodes, progress, drains, records(work.intakes))
    for k in range(LANES):
        own = lane(progress, k)
        if own.phase > Phase.LOADED:
            note_sinks(lane(nodes, k), own, cuts, reach_of_drains(own, lane(drains, k)), taking[own.column])
            count_taken(own, taking[own.column])


@inline
def report(nodes: Lane, progress: Lane, flows: Lane, schedule: Schedule, output_nodes: Index, results: Results) -> None:
    """Write the outputs that are due."""
    if abs(progress.time) <= SAME_TIME:  # the end of any spin-up
        clear(flows)
        flows.infiltration = progress.ponding  # which `record` takes off again
    while progress.output < len(schedule.times) and schedule.times[progress.output] <= progress.time + SAME_TIME:
        record(results, nodes, progress, flows, schedule.depths, output_nodes)
        if len(schedule.cuts):
            record_cuts(results, nodes, progress, schedule.cuts)
        progress.output += 1


@inline
def status_of(progress: Lane, flows: Lane, outputs: int, controls: ControlsRecord) -> int:
    """The column's `Status`, which is NOT_RUN for as long as it goes on."""
    if flows.refused > _MOST_REFUSED:
        return Status.IMPOSSIBLE_FLUX.value
    if progress.output == outputs:
        return Status.SOLVED.value
    if progress.iterations >= controls.max_iterations:
        return Status.BUDGET_EXHAUSTED.value
    if progress.action == Action.RETRY and progress.wanted_step < SHORTEST_STEP:
        return Status.NOT_CONVERGED.value
    return Status.NOT_RUN.value


@inline
def _empty_lane(nodes: Lane, progress: Lane) -> None:
    for i in range(progress.last + 1):
        clear(nodes[i])
    clear(progress)


@kernel()
def run(
    batch: Batch,
    order: Index,
    schedule: Schedule,
    settings: NDArray[np.void],
    work: Workspace,
    results: Results,
    carry: Carry,
) -> None:
    """Solve the columns of a batch in this order. ``settings`` holds one `CONTROLS` record."""
    all_nodes, all_progress = records(work.nodes), records(work.progress)
    all_ends, all_flows = records(work.ends), records(work.flows)
    all_drains, all_intakes = records(work.drains), records(work.intakes)
    controls = settings[0]
    tables = batch.tables
    loaded = 0
    while True:
        # Give each idle lane the next column, and find how many nodes the longest has.
        count = sink_nodes = int(np.int64(0))  # a literal would have every subroutine compiled twice
        for k in range(LANES):
            progress = lane(all_progress, k)
            if progress.phase == Phase.IDLE and loaded < len(order):
                size = place_nodes(batch, order[loaded], controls.refine, work.depths)
                size = keep_grid(carry, batch, order[loaded], size, work.depths)
                load(lane(all_nodes, k), progress, lane(all_ends, k), batch, order[loaded], 0, work.depths[:size])
                drains = batch.drains[order[loaded]]
                load_drains(lane(all_nodes, k), progress, lane(all_drains, k), lane(all_intakes, k), drains)
                find_output_nodes(lane(all_nodes, k), progress.last, schedule.depths, work.output_nodes[k])
                clear(lane(all_flows, k))
                progress.phase = Phase.LOADED.value
                progress.time = progress.stop = schedule.edges[0]
                restore(lane(all_nodes, k), progress, lane(all_ends, k), batch, carry)
                loaded += 1
            if progress.phase != Phase.IDLE:
                count = max(count, progress.last + 1)
                sink_nodes = max(sink_nodes, progress.sink_nodes)
                progress.evaluated = 1.0
        if count == 0:
            return

        # Find the flows and residuals at the present wetness, and decide what each lane does next.
        evaluate_with_fluxes(all_nodes, count, all_progress, tables)
        for k in range(LANES):
            add_ponding(lane(all_nodes, k), lane(all_progress, k))
        _set_sinks(all_nodes, sink_nodes, all_progress, all_ends, all_drains, all_intakes)
        measure(all_nodes, count, sink_nodes, all_progress)
        for k in range(LANES):
            stepping.judge(lane(all_progress, k), lane(all_ends, k), lane(all_flows, k))
        if any_lane(all_progress.action == Action.NEXT_STAGE.value):
            stepping.choose_extrapolation(all_nodes, count, all_progress)
        new_stage = any_lane(all_progress.action != Action.ITERATE.value)
        if new_stage:
            if results.taking.shape[2]:
                _count_sinks_above(work, sink_nodes, schedule.cuts, results.taking)
            stepping.set_targets(all_nodes, count, all_progress)

        # Lane by lane: write what is due, let a finished column go, and begin the next stage or step.
        for k in range(LANES):
            nodes, progress = lane(all_nodes, k), lane(all_progress, k)
            ends, flows = lane(all_ends, k), lane(all_flows, k)
            if progress.phase == Phase.IDLE:
                continue
            at_stop = progress.time == progress.stop
            if at_stop:
                report(nodes, progress, flows, schedule, work.output_nodes[k], results)
            status = status_of(progress, flows, len(schedule.times), controls)
            if status != Status.NOT_RUN:
                results.status[progress.column] = status
                results.time_reached[progress.column] = progress.time
                results.iterations[progress.column] = progress.iterations
                results.discharge_capped[progress.column] = flows.capped
                keep_state(nodes, progress, carry)
                _empty_lane(nodes, progress)
                continue
            if progress.phase == Phase.LOADED:
                carry_residual(nodes, progress, carry)
            if at_stop:
                pass_stop(nodes, progress, ends, flows, batch, schedule, controls)
                pass_stop_of_drains(progress, lane(all_drains, k), batch)
            if progress.action == Action.NEXT_STAGE:
                stepping.begin_second_stage(progress, ends, flows)
            elif progress.action != Action.ITERATE:
                if progress.drains and progress.action != Action.RETRY:
                    follow_water_tables(nodes, progress, lane(all_drains, k), lane(all_intakes, k))
                stepping.begin_step(nodes, progress, batch.columns[progress.column], controls)
                stepping.skip_first_stage_if_calm(progress, ends, flows)
            progress.iteration += int(progress.evaluated)
            progress.iterations += 1

        # Move the wetness by Newton's method, and keep the bottom node within its bounds.
        if new_stage:
            _set_sinks(all_nodes, sink_nodes, all_progress, all_ends, all_drains, all_intakes)
        improve(all_nodes, count, all_progress, all_ends[0], tables)
        for k in range(LANES):
            progress = lane(all_progress, k)
            if progress.evaluated:
                base = lane(all_nodes, k)[progress.last]
                bottom = lane(all_ends, k)[1]
                base.wetness = min(max(base.wetness, bottom.lowest), bottom.highest)
