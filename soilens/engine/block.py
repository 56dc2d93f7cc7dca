"""The task that draws, solves and writes blocks of columns. Here a block may also be a part of one."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace
from itertools import groupby

import numpy as np
from numpy.typing import NDArray

from soilens.arrays import Array, Index
from soilens.column.last_state import STATE
from soilens.column.solution import Status
from soilens.engine.distinct import SolvedOnce, bytes_to_compare
from soilens.engine.earlier import Extended
from soilens.engine.gathering import TaskOutput, TaskResult
from soilens.engine.legs import SolveLeg, solve_together
from soilens.engine.onward import START, Onward
from soilens.store.blocks import BlockResult
from soilens.store.claim import Claim
from soilens.store.ensemble_layout import Block, EnsembleLayout
from soilens.store.moments import combine, moments_of
from soilens.study.outcome import Outcome
from soilens.study.scenario import Scenario
from soilens.study.state_record import StateRecord

_TURN_BYTES = 50 * 10**6


@dataclass(frozen=True)
class EnsembleWork:
    """What all blocks of a run share.

    ``batch`` is the number of columns to solve at once, and ``repeating`` has the scenarios whose columns repeat.
    ``record`` is that of a store that keeps its state, and ``old`` is the store that the run extends in time.
    """

    claim: Claim
    layout: EnsembleLayout
    batch: int
    repeating: frozenset[tuple[int, ...]] = frozenset()
    record: StateRecord | None = None
    old: Extended | None = None


@dataclass(frozen=True)
class _Columns:
    """Some members at some sites, with their parameters as [member, site], and any `START` among those."""

    members: Index
    sites: Index
    drawn: dict[str, Array]

    @property
    def member_of(self) -> Index:
        return np.repeat(self.members, len(self.sites))

    @property
    def site_of(self) -> Index:
        return np.tile(self.sites, len(self.members))


def run_blocks(work: EnsembleWork, blocks: Sequence[Block], solve: SolveLeg = solve_together) -> TaskResult:
    """The task that runs some blocks. It writes those that it has whole, and returns its parts of any others."""
    output = TaskOutput(work.claim, work.layout)
    for scenario, own in groupby(blocks, key=lambda block: block.scenario):
        if scenario in work.repeating:
            _run_together(work, list(own), solve, output)
        else:
            for block in own:
                _run_block(work, block, solve, output)
    return output.result()


def _run_block(work: EnsembleWork, block: Block, solve: SolveLeg, output: TaskOutput) -> None:
    """Draw and solve a block, and hand it to the output."""
    if block.scenario in work.repeating:
        _run_together(work, [block], solve, output)
        return
    work.claim.confirm()
    study = work.layout.study
    scenario = study.scenarios[block.scenario]
    onward = _onward(work, block, solve)
    result = None
    for members in _member_batches(work, block):
        columns = _draw(scenario, members, block, onward)
        values = {name: drawn.ravel() for name, drawn in columns.drawn.items()}
        outcome = (onward or solve)(scenario, values, columns.member_of, columns.site_of, _variables(work, onward))
        result = _joined(result, _result_of(work.layout, scenario, columns, outcome))
    _hand_over(work, block, result, onward, solve, output)


def members_at_once(layout: EnsembleLayout, batch: int, members: int, sites: int) -> int:
    """How many members of such a block are solved together: all, unless only their moments are kept."""
    return min(max(batch // sites, 1), members) if layout.moments else members


def failures_in(counts: NDArray[np.int64]) -> dict[str, int]:
    """The number of failed columns by cause, from the count of each status."""
    return {status.name.lower(): int(counts[status]) for status in Status if status > Status.SOLVED and counts[status]}


def _run_together(work: EnsembleWork, blocks: list[Block], solve: SolveLeg, output: TaskOutput) -> None:
    """Run blocks of one scenario, with one solution for all their columns that are identical."""
    study = work.layout.study
    scenario = study.scenarios[blocks[0].scenario]
    onward = _onward(work, blocks[0], solve)
    once = SolvedOnce(scenario, _variables(work, onward), work.batch, onward or solve, before_batch=work.claim.confirm)
    to_do = {block: _member_batches(work, block) for block in blocks}
    unfinished: dict[Block, BlockResult] = {}
    while to_do:
        turn = {block: _draw(scenario, batches.pop(0), block, onward) for block, batches in _next_turn(work, to_do)}
        for (block, columns), numbers in zip(turn.items(), _solve_distinct(once, list(turn.values())), strict=True):
            result = _joined(
                unfinished.pop(block, None), _result_of(work.layout, scenario, columns, once.take(numbers))
            )
            if to_do[block]:
                unfinished[block] = result
            else:
                _hand_over(work, block, result, onward, solve, output)
                del to_do[block]
        if onward:
            onward.forget_starts()


def _next_turn(work: EnsembleWork, to_do: dict[Block, list[range]]) -> list[tuple[Block, list[range]]]:
    """The blocks to draw and solve together: those of the first members, and of further ones while they are small.

    One member may have too few distinct columns of each kind to fill the solver's batches.
    """
    scenario = work.layout.study.scenarios[next(iter(to_do)).scenario]
    room = 0 if work.layout.moments else _TURN_BYTES // bytes_to_compare(scenario)
    turn: list[tuple[Block, list[range]]] = []
    for _, items in groupby(to_do.items(), key=lambda item: item[0].members):
        of_members = list(items)
        room -= sum(block.columns for block, _ in of_members)
        if turn and room < 0:
            break
        turn += of_members
    return turn


def _solve_distinct(once: SolvedOnce, parts: list[_Columns]) -> list[Index]:
    """Solve all the parts' columns, and return for each part the numbers by which to take its results."""
    values = {name: np.concatenate([part.drawn[name].ravel() for part in parts]) for name in parts[0].drawn}
    members = np.concatenate([part.member_of for part in parts])
    sites = np.concatenate([part.site_of for part in parts])
    ends = np.cumsum([len(part.members) * len(part.sites) for part in parts])
    return np.split(once.solve(values, members, sites), ends[:-1])


def _member_batches(work: EnsembleWork, block: Block) -> list[range]:
    step = members_at_once(work.layout, work.batch, len(block.members), len(block.sites))
    return [block.members[first : first + step] for first in range(0, len(block.members), step)]


def _onward(work: EnsembleWork, block: Block, solve: SolveLeg) -> Onward | None:
    """What solves the block's scenario from states or to them, if it starts from a store or its store keeps them."""
    study = work.layout.study
    scenario = study.scenarios[block.scenario]
    if work.record:
        return Onward(work.layout, work.record.period_at(block.scenario).ends, work.old, solve)
    return Onward(work.layout, scenario.times[-1:].tolist(), None, solve) if scenario.origin else None


def _variables(work: EnsembleWork, onward: Onward | None) -> Collection[str]:
    """What to solve for. A checkpoint has the sums of the store's own variables, whichever release goes on from it."""
    return [*work.layout.variables, STATE] if onward else work.layout.study.variables


def _draw(scenario: Scenario, members: range, block: Block, onward: Onward | None) -> _Columns:
    chosen, sites = np.array(members), np.array(block.sites)
    starts = {START: onward.starts(block, chosen)} if onward else {}
    return _Columns(chosen, sites, scenario.draw(chosen, sites) | starts)


def _hand_over(
    work: EnsembleWork,
    block: Block,
    result: BlockResult | None,
    onward: Onward | None,
    solve: SolveLeg,
    output: TaskOutput,
) -> None:
    """Give a block's results to the output, joined to those of any earlier period."""
    assert result is not None
    if onward and not (result := onward.completed(block, result)):
        _run_block(replace(work, old=None), block, solve, output)
    else:
        output.add(block, result)


def _result_of(layout: EnsembleLayout, scenario: Scenario, columns: _Columns, outcome: Outcome) -> BlockResult:
    """What the store keeps of some of a block's members, at all its sites."""
    study = layout.study
    members, sites, drawn = columns.members, columns.sites, columns.drawn
    member_of, site_of = columns.member_of, columns.site_of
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


def _joined(first: BlockResult | None, second: BlockResult) -> BlockResult:
    """The result of two batches of members together, if there is a first."""
    if first is None:
        return second
    return BlockResult(
        np.concatenate([first.status, second.status]),
        {name: np.concatenate([values, second.values[name]]) for name, values in first.values.items()},
        {name: combine(moments, second.moments[name]) for name, moments in first.moments.items()},
        {**first.reasons, **second.reasons},
    )
