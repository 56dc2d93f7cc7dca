"""Group the blocks of a run into *bundles*, each of which is one task.

A block that is much work comes here as its parts (see `store.parts`), each of which is taken like a block.
Where columns repeat, the blocks of a bundle share one solution of each distinct column. Such a bundle is as long as
memory allows, unless cutting it costs little.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import groupby

from soilens.engine.block import members_at_once
from soilens.engine.distinct import bytes_to_compare
from soilens.engine.planning import column_bytes
from soilens.engine.repeats import Repeats, repeats_of
from soilens.engine.tasks import Tasks
from soilens.store.ensemble_layout import MOMENTS, Block, EnsembleLayout
from soilens.study.scenario import Scenario

MAX_BLOCKS_PER_TASK = 64
_CORES_PER_BLOCK = 16  # a task takes one block for every so many cores of the cluster
_HANDED_BACK_BYTES = 4 * 10**6  # in one part from every core, and so about each second
# A batch is a few seconds of work. A bundle that is lost, as to Ctrl-C, should be minutes at most.
_USUAL_BATCHES, _MOST_BATCHES = 16, 64
_SOLVED_BYTES = 200 * 10**6  # for the results of a bundle's distinct columns
_COLUMNS_BYTES = 250 * 10**6  # for what it holds of every column
_WRITTEN_BYTES = 8 * 10**9  # by a bundle: about a minute of work


@dataclass(frozen=True)
class _Limits:
    """What one bundle may take on.

    Attributes
    ----------
    usual, most
        Distinct columns of one member. A bundle passes the usual number only for a block that mostly repeats it.
    held, written
        Columns whether distinct or not: those of the same members, which are held together, and those in all.
    """

    usual: int
    most: int
    held: int
    written: int


@dataclass(frozen=True)
class _Bundle:
    """Blocks that share their solutions, and the number of columns that are solved for them."""

    blocks: list[Block]
    solves: int


def bundles(layout: EnsembleLayout, batch: int, blocks: Sequence[Block], tasks: Tasks) -> Iterator[list[Block]]:
    """The blocks of each task, in their order. ``batch`` is the number of columns that are solved at once."""
    solves = distinct_in(layout, blocks)
    scenarios = layout.study.scenarios
    for is_repeating, run in groupby(blocks, key=lambda block: repeats_of(scenarios[block.scenario]) is not None):
        if is_repeating:
            yield from (bundle.blocks for bundle in _sharing(layout, batch, list(run), math.ceil(solves / tasks.cores)))
        else:
            yield from _without_sharing(layout, list(run), tasks)


def tasks_side_by_side(layout: EnsembleLayout, batch: int, blocks: Sequence[Block]) -> int:
    """The most tasks that these blocks could keep busy at once."""
    return sum(1 for _ in _sharing(layout, batch, blocks, batch))


def columns_to_solve(layout: EnsembleLayout, batch: int) -> int:
    """The columns that a whole run on one core solves: the distinct ones, and again those that it cannot keep."""
    study = layout.study
    if not any(repeats_of(scenario) for scenario in study.scenarios.values()):
        return study.columns
    parts = [part for block in layout.blocks() for part in layout.parts(block)]
    return sum(bundle.solves for bundle in _sharing(layout, batch, parts, study.columns))


def distinct_in(layout: EnsembleLayout, blocks: Sequence[Block]) -> int:
    """About how many distinct columns these blocks have."""
    study, count = layout.study, 0.0
    whole = study.table.members * len(study.first.sites)
    for index, own in groupby(blocks, key=lambda block: block.scenario):
        repeats = repeats_of(study.scenarios[index])
        share = repeats.distinct(study.table.members) / whole if repeats else 1.0
        count += share * sum(block.columns for block in own)
    return math.ceil(count)


def _without_sharing(layout: EnsembleLayout, blocks: list[Block], tasks: Tasks) -> Iterator[list[Block]]:
    """Longer tasks on more cores keep the scheduler's load level. They shrink towards the end, so all end together."""
    part_bytes = math.prod(layout.part_shape) * column_bytes(layout.study)
    parts_in_block = len(layout.parts(layout.block_at(blocks[0].chunk)))
    first = 0
    while first < len(blocks):
        size = min(tasks.cores // _CORES_PER_BLOCK, MAX_BLOCKS_PER_TASK)
        if tasks.cores * part_bytes > _HANDED_BACK_BYTES:  # too much to pass through the scheduler
            size = max(size, parts_in_block)
        half_a_share = (len(blocks) - first) // (2 * tasks.cores)
        end = first + max(min(size, half_a_share), 1)
        # A task writes the blocks that it has whole, so it ends where one does if it can.
        while end < len(blocks) and blocks[first].chunk != blocks[end - 1].chunk == blocks[end].chunk:
            end -= 1
        yield blocks[first:end]
        first = end


def _sharing(layout: EnsembleLayout, batch: int, blocks: Sequence[Block], fair_share: int) -> Iterator[_Bundle]:
    """The bundles whose blocks share solutions. ``fair_share`` is the distinct columns that fall to each core."""
    for index, own in groupby(blocks, key=lambda block: block.scenario):
        scenario = layout.study.scenarios[index]
        if repeats := repeats_of(scenario):
            yield from _runs(list(own), repeats, _limits(layout, batch, scenario, repeats, fair_share))
        else:
            yield from (_Bundle([block], block.columns) for block in own)


def _limits(layout: EnsembleLayout, batch: int, scenario: Scenario, repeats: Repeats, fair_share: int) -> _Limits:
    study = layout.study
    members, sites = min(layout.part_shape[0], study.table.members), layout.part_shape[1]
    at_once = members_at_once(layout, batch, members, sites)
    in_memory = min(_MOST_BATCHES * batch, _SOLVED_BYTES // column_bytes(study))
    most = in_memory // (1 if repeats.members_alike else at_once)
    usual = min(_USUAL_BATCHES * batch, fair_share) // (1 if repeats.members_alike else members)

    of_column = bytes_to_compare(scenario) * at_once / members
    if layout.moments:  # a block is then held until its last member is solved
        of_column += 8 * len(layout.results) + len(MOMENTS) * column_bytes(study) / members
    return _Limits(min(usual, most), most, int(_COLUMNS_BYTES / of_column), _WRITTEN_BYTES // column_bytes(study))


def _runs(blocks: list[Block], repeats: Repeats, limits: _Limits) -> Iterator[_Bundle]:
    """Cut a scenario's blocks into runs within the limits."""
    run = _Run(repeats, limits)
    for block in blocks:
        own = repeats.columns_at(block.sites)
        if run.blocks and not run.has_room_for(block, own):
            yield _Bundle(run.blocks, run.solves)
            run = _Run(repeats, limits)
        run.add(block, own)
    yield _Bundle(run.blocks, run.solves)


class _Run:
    """A bundle that is being filled. A block comes with its ``own`` distinct columns of one member."""

    def __init__(self, repeats: Repeats, limits: _Limits) -> None:
        self.blocks: list[Block] = []
        self.solves = 0
        self._repeats = repeats
        self._limits = limits
        self._known: set[int] = set()  # the distinct columns that the last block's members have solved
        self._distinct = 0  # as the limits count them
        self._held = 0
        self._written = 0

    def has_room_for(self, block: Block, own: set[int]) -> bool:
        limits = self._limits
        if self._written + block.columns > limits.written:
            return False
        has_same_members = block.members == self.blocks[-1].members
        if has_same_members and self._held + block.columns > limits.held:
            return False
        if not has_same_members and not self._repeats.members_alike:  # they share nothing, and only fill the batches
            return self._distinct + self._repeats.in_member <= limits.usual
        new = len(own - self._known)
        return not new or self._distinct + new <= (limits.most if new <= len(own) / 2 else limits.usual)

    def add(self, block: Block, own: set[int]) -> None:
        alike = self._repeats.members_alike
        if self.blocks and block.members != self.blocks[-1].members:
            self._held = 0
            if not alike:
                self._known = set()
        new = len(own - self._known)
        self._known |= own
        self._distinct += new
        self.solves += new * (1 if alike else len(block.members))
        self._held += block.columns
        self._written += block.columns
        self.blocks.append(block)
