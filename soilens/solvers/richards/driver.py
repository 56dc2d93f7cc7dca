"""The main loop. Each pass is one Newton iteration in every lane, wherever in time that lane's column is."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from soilens.arrays import Array
from soilens.column.solution import Status
from soilens.solvers.jit import inline, kernel
from soilens.solvers.richards import stepping
from soilens.solvers.richards.boundaries import add_ponding
from soilens.solvers.richards.fluxes import vertical_fluxes
from soilens.solvers.richards.grid import place_nodes
from soilens.solvers.richards.hydraulics import evaluate
from soilens.solvers.richards.inputs import Batch, Schedule
from soilens.solvers.richards.loading import load
from soilens.solvers.richards.newton import improve, measure
from soilens.solvers.richards.output import Results, find_probes, record
from soilens.solvers.richards.simd import LANES, Lane, Rows, allocate, any_lane, clear, lane, rows
from soilens.solvers.richards.sinks import add_boundaries, set_inner_sinks
from soilens.solvers.richards.state import END, FLOWS, NODE, PROGRESS, Action, Phase
from soilens.solvers.richards.stepping import SAME_TIME, SHORTEST_STEP

_MOST_REFUSED = 5e-4  # cm of a prescribed flux


class Workspace(NamedTuple):
    nodes: NDArray[Any]
    progress: NDArray[Any]
    ends: NDArray[Any]
    flows: NDArray[Any]
    depths: Array
    probes: NDArray[np.int64]


def workspace(nodes: int, output_depths: int) -> Workspace:
    records = allocate(NODE, nodes + 1), allocate(PROGRESS, 1), allocate(END, 2), allocate(FLOWS, 2)
    return Workspace(*records, np.empty(nodes), np.empty((LANES, output_depths), np.int64))


@inline
def _set_sinks(nodes: Rows, rooted: int, progress: Rows, ends: Rows) -> None:
    set_inner_sinks(nodes, rooted, progress)
    add_boundaries(nodes, progress, ends)


@inline
def report(nodes: Lane, own: Lane, total: Lane, schedule: Schedule, probes: Any, results: Results) -> None:
    """Write the outputs that are due."""
    if abs(own.time) <= SAME_TIME:  # the end of any spin-up
        clear(total)
        total.infiltration = own.ponding
    while own.output < len(schedule.times) and schedule.times[own.output] <= own.time + SAME_TIME:
        record(results, nodes, own, total, schedule.depths, probes)
        own.output += 1


@inline
def outcome(own: Lane, total: Lane, outputs: int, controls: Any) -> int:
    """The column's `Status`, which is NOT_RUN for as long as it goes on."""
    if total.refused > _MOST_REFUSED:
        return Status.IMPOSSIBLE_FLUX.value
    if own.output == outputs:
        return Status.SOLVED.value
    if own.iterations >= controls.max_iterations:
        return Status.BUDGET_EXHAUSTED.value
    if own.action == Action.RETRY and own.wanted_step < SHORTEST_STEP:
        return Status.NOT_CONVERGED.value
    return Status.NOT_RUN.value


@inline
def _empty(nodes: Lane, own: Lane) -> None:
    for i in range(own.last + 1):
        clear(nodes[i])
    clear(own)


@kernel()
def run(
    batch: Batch, order: NDArray[np.int64], schedule: Schedule, settings: Any, work: Workspace, results: Results
) -> None:
    """Solve the columns of a batch in this order. ``settings`` holds one `inputs.CONTROLS` record."""
    nodes, progress, ends, flows = rows(work.nodes), rows(work.progress), rows(work.ends), rows(work.flows)
    controls, tables, taken = settings[0], batch.tables, 0
    while True:
        count = rooted = int(np.int64(0))  # a literal would have every piece compiled twice
        for k in range(LANES):
            own = lane(progress, k)
            if own.phase == Phase.IDLE and taken < len(order):
                size = place_nodes(batch, order[taken], controls.refine, work.depths)
                load(lane(nodes, k), own, lane(ends, k), batch, order[taken], work.depths[:size])
                find_probes(lane(nodes, k), own.last, schedule.depths, work.probes[k])
                clear(lane(flows, k))
                own.phase, own.time, own.stop = Phase.LOADED.value, schedule.edges[0], schedule.edges[0]
                taken += 1
            if own.phase != Phase.IDLE:
                count, rooted, own.moving = max(count, own.last + 1), max(rooted, own.rooted), 1.0
        if count == 0:
            return

        evaluate(nodes, count, tables)
        for k in range(LANES):
            add_ponding(lane(nodes, k), lane(progress, k))
        vertical_fluxes(nodes, count)
        _set_sinks(nodes, rooted, progress, ends)
        measure(nodes, count, progress)
        for k in range(LANES):
            stepping.judge(lane(progress, k), lane(ends, k), lane(flows, k))
        if any_lane(progress.action == Action.NEXT_STAGE.value):
            stepping.choose_carry(nodes, count, progress)
        acting = any_lane(progress.action != Action.ITERATE.value)
        if acting:
            stepping.carry_out(nodes, count, progress)

        for k in range(LANES):
            own, own_nodes, own_ends, total = lane(progress, k), lane(nodes, k), lane(ends, k), lane(flows, k)
            if own.phase == Phase.IDLE:
                continue
            at_stop = own.time == own.stop
            if at_stop:
                report(own_nodes, own, total, schedule, work.probes[k], results)
            status = outcome(own, total, len(schedule.times), controls)
            if status != Status.NOT_RUN:
                results.status[own.column], results.time_reached[own.column] = status, own.time
                results.iterations[own.column], results.discharge_capped[own.column] = own.iterations, total.capped
                _empty(own_nodes, own)
                continue
            if at_stop:
                stepping.pass_stop(own_nodes, own, own_ends, total, batch, schedule, controls)
            if own.action == Action.NEXT_STAGE:
                stepping.begin_second_stage(own, own_ends, total)
            elif own.action != Action.ITERATE:
                stepping.begin_step(own_nodes, own, batch.columns[own.column], controls)
            own.iteration += int(own.moving)
            own.iterations += 1

        if acting:
            _set_sinks(nodes, rooted, progress, ends)
        improve(nodes, count, progress, ends[0], tables)
        for k in range(LANES):
            own, bottom = lane(progress, k), lane(ends, k)[1]
            if own.moving:
                base = lane(nodes, k)[own.last]
                base.wetness = min(max(base.wetness, bottom.lowest), bottom.highest)
