"""Find and mark the columns of a block that kill their worker, and solve the rest of it.

The block runs a column at a time, noting each on the scheduler first, so that the last note names the culprit.
A coupled field goes as one, under the name of its first column.
"""

import uuid
from collections.abc import Collection
from functools import partial

import numpy as np
from distributed import Variable

from soilens.arrays import Array, Index
from soilens.column.last_state import Leg
from soilens.column.solution import Status
from soilens.engine.block import EnsembleWork, run_blocks
from soilens.engine.gathering import TaskResult
from soilens.engine.pacing import PacedTasks
from soilens.engine.tasks import DaskTasks, WorkerKilled
from soilens.errors import Interrupted
from soilens.store.ensemble_layout import Block
from soilens.study.outcome import Outcome
from soilens.study.scenario import Scenario

MAX_KILLERS = 3
"""Each costs several restarts of a worker. With more in one block, the whole block is marked."""


def isolate(tasks: DaskTasks | PacedTasks, shared_work: object, block: Block) -> TaskResult:
    """Run a block that has killed a worker, or a part of one.

    Call it when nothing else is running, since Dask blames every task of a dying worker.
    """
    note = Variable(f"soilens-column-{uuid.uuid4().hex}", client=tasks.client)
    killers: set[tuple[int, int]] = set()  # each as its member and site
    everything = {(member, site) for member in block.members for site in block.sites}
    try:
        while True:
            note.set([])
            tasks.submit(block, run_block_by_column, shared_work, block, note.name, frozenset(killers))
            _, result = tasks.collect()
            if not isinstance(result, WorkerKilled):
                return result
            if killers == everything:
                raise Interrupted("workers die even when they solve nothing; see their logs")
            last_noted = note.get()
            if last_noted and len(killers) < MAX_KILLERS:
                member, site = last_noted
                killers.add((member, site))
            else:
                killers = everything
    finally:
        if tasks.client.status == "running":
            note.delete()


def run_block_by_column(work: EnsembleWork, block: Block, note: str, killers: frozenset[tuple[int, int]]) -> TaskResult:
    """The task that runs a block a column at a time, leaving out the known ``killers``."""
    return run_blocks(work, [block], partial(_solve_singly, note, killers))


def _solve_singly(
    note_name: str,
    killers: frozenset[tuple[int, int]],
    scenario: Scenario,
    values: dict[str, Array],
    members: Index,
    sites: Index,
    variables: Collection[str],
    leg: Leg | None = None,
) -> Outcome:
    """A way to `Solve` that first notes each column in the scheduler's variable of this name."""
    note = Variable(note_name)
    times = leg.times(scenario.times) if leg else scenario.times
    outcome = scenario.blank(len(sites), variables, len(times), len(scenario.depths))
    for rows in np.arange(len(sites)).reshape(-1, scenario.together):
        column = int(members[rows[0]]), int(sites[rows[0]])
        if column in killers:
            outcome.fail(rows, Status.KILLED_WORKER)
            continue
        note.set(list(column))
        own = {name: value[rows] for name, value in values.items()}
        one = scenario.solve(own, sites[rows], variables=variables, leg=leg and leg.take(rows))
        outcome.fill(rows, one)
        outcome.reasons.update({int(rows[row]): reason for row, reason in one.reasons.items()})
    note.set([])
    return outcome
