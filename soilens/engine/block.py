"""The task that draws, solves and writes one block of columns."""

from collections.abc import Callable, Collection, Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from soilens.arrays import Index
from soilens.column.solution import Status
from soilens.store.blocks import BlockResult, count_statuses, write_block
from soilens.store.claim import Claim
from soilens.store.layout import Block, Layout
from soilens.store.moments import combine, moments_of
from soilens.study.outcome import Outcome
from soilens.study.scenario import Scenario

Solve = Callable[[Scenario, dict[str, NDArray[np.float64]], Index, Index, Collection[str]], Outcome]


@dataclass(frozen=True)
class EnsembleWork:
    """What all blocks of a run share. ``batch`` is the number of columns to hold in memory at once."""

    claim: Claim
    layout: Layout
    batch: int


def solve_together(
    scenario: Scenario, values: dict[str, NDArray[np.float64]], members: Index, sites: Index, variables: Collection[str]
) -> Outcome:
    return scenario.solve(values, sites, variables=variables)


def run_block(work: EnsembleWork, block: Block, solve: Solve = solve_together) -> NDArray[np.int64]:
    """Returns only the count of each status."""
    work.claim.confirm()
    parts = _solve_in_batches(work, block, solve)
    result = next(parts)
    for part in parts:
        result = BlockResult(
            np.concatenate([result.status, part.status]),
            {name: np.concatenate([values, part.values[name]]) for name, values in result.values.items()},
            {name: combine(moments, part.moments[name]) for name, moments in result.moments.items()},
            {**result.reasons, **part.reasons},
        )
    write_block(work.claim, work.layout, block, result)
    return count_statuses(result.status)


def failures_in(counts: NDArray[np.int64]) -> dict[str, int]:
    return {status.name.lower(): int(counts[status]) for status in Status if status > Status.SOLVED and counts[status]}


def _solve_in_batches(work: EnsembleWork, block: Block, solve: Solve) -> Iterator[BlockResult]:
    """A block is one batch, unless its members are reduced to their moments as they come."""
    study = work.layout.study
    scenario, sites = study.scenarios[block.scenario], np.array(block.sites)
    step = max(work.batch // len(sites), 1) if work.layout.moments else len(block.members)
    for first in range(0, len(block.members), step):
        members = np.array(block.members[first : first + step])
        drawn = scenario.draw(members, sites)
        member_of, site_of = np.repeat(members, len(sites)), np.tile(sites, len(members))
        outcome = solve(
            scenario, {name: draw.ravel() for name, draw in drawn.items()}, member_of, site_of, study.variables
        )
        shape = (len(members), len(sites))
        values = {name: array.reshape(*shape, *array.shape[1:]) for name, array in outcome.values.items()}
        # In a sweep of solvers, a scenario may lack a series that another has.
        lacking = {name: np.empty((*shape, *(0 for _ in v.dims))) for name, v in study.variables.items()}
        moments = {name: moments_of(values.pop(name, lacking[name])) for name in work.layout.moments}
        reasons = {(int(member_of[row]), int(site_of[row])): reason for row, reason in outcome.reasons.items()}
        yield BlockResult(outcome.status.reshape(shape), values | drawn, moments, reasons)
