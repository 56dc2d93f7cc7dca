"""The task that draws, solves and writes one block of columns."""

from collections.abc import Callable, Collection
from dataclasses import dataclass
from functools import reduce
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from soilens.arrays import Array, Index
from soilens.column.solution import Status
from soilens.store.blocks import BlockResult, count_statuses, write_block
from soilens.store.claim import Claim
from soilens.store.ensemble_layout import Block, EnsembleLayout
from soilens.store.moments import combine, moments_of
from soilens.study.outcome import Outcome
from soilens.study.scenario import Scenario

Solve: TypeAlias = Callable[[Scenario, dict[str, Array], Index, Index, Collection[str]], Outcome]
"""Solves columns of a scenario, given their parameters, their members and sites, and the variables to return."""


@dataclass(frozen=True)
class EnsembleWork:
    """What all blocks of a run share. ``batch`` is the number of columns to hold in memory at once."""

    claim: Claim
    layout: EnsembleLayout
    batch: int


def solve_together(
    scenario: Scenario, values: dict[str, Array], members: Index, sites: Index, variables: Collection[str]
) -> Outcome:
    """The usual way to `Solve`: all columns in one call."""
    return scenario.solve(values, sites, variables=variables)


def run_block(work: EnsembleWork, block: Block, solve: Solve = solve_together) -> NDArray[np.int64]:
    """Draw, solve and write a block, and return its count of each status."""
    work.claim.confirm()
    # A block is one batch, unless its members are reduced to their moments as they come.
    step = max(work.batch // len(block.sites), 1) if work.layout.moments else len(block.members)
    batches = [block.members[first : first + step] for first in range(0, len(block.members), step)]
    result = reduce(_joined, (_solve_batch(work.layout, block, np.array(members), solve) for members in batches))
    write_block(work.claim, work.layout, block, result)
    return count_statuses(result.status)


def failures_in(counts: NDArray[np.int64]) -> dict[str, int]:
    """The number of failed columns by cause, from the count of each status."""
    return {status.name.lower(): int(counts[status]) for status in Status if status > Status.SOLVED and counts[status]}


def _solve_batch(layout: EnsembleLayout, block: Block, members: Index, solve: Solve) -> BlockResult:
    """The result of some of a block's members, at all its sites."""
    study = layout.study
    scenario = study.scenarios[block.scenario]
    sites = np.array(block.sites)
    drawn = scenario.draw(members, sites)
    member_of = np.repeat(members, len(sites))
    site_of = np.tile(sites, len(members))
    outcome = solve(scenario, {name: draw.ravel() for name, draw in drawn.items()}, member_of, site_of, study.variables)

    shape = (len(members), len(sites))
    values = {name: array.reshape(*shape, *array.shape[1:]) for name, array in outcome.values.items()}
    moments = {}
    for name in layout.moments:
        # In a sweep of solvers, a scenario may lack a series that another has.
        nothing = np.empty(shape + (0,) * len(study.variables[name].dims))
        moments[name] = moments_of(values.pop(name, nothing))
    reasons = {(int(member_of[row]), int(site_of[row])): reason for row, reason in outcome.reasons.items()}
    return BlockResult(
        outcome.status.reshape(shape), values | _fixed_here(layout, scenario, members, sites) | drawn, moments, reasons
    )


def _fixed_here(layout: EnsembleLayout, scenario: Scenario, members: Index, sites: Index) -> dict[str, Array]:
    """As [member, site], the numbers that are fixed in this scenario and are stored because they vary in another."""
    values = {}
    for name, parameter in layout.parameters.items():
        if name not in scenario.parameters:
            of_class = np.array([soil.fixed_value(parameter.path) for soil in scenario.classes], float)
            values[name] = np.broadcast_to(of_class[scenario.class_of[sites]], (len(members), len(sites)))
    return values


def _joined(first: BlockResult, second: BlockResult) -> BlockResult:
    """The result of two batches of members together."""
    return BlockResult(
        np.concatenate([first.status, second.status]),
        {name: np.concatenate([values, second.values[name]]) for name, values in first.values.items()},
        {name: combine(moments, second.moments[name]) for name, moments in first.moments.items()},
        {**first.reasons, **second.reasons},
    )
