"""Blocks that are solved in *parts*, by several tasks, and written once those have come together.

A part is a `Block` with some of the members or sites of the block whose chunk it names. A block may also be written
before all its parts are there. That only ever adds to what the store has, so a column that is solved stays so.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from soilens.arrays import Array, Index
from soilens.column.last_state import STATE
from soilens.column.solution import Status
from soilens.store.arrays import DamagedChunk, StoredArray
from soilens.store.blocks import TO_DO, BlockResult, count_statuses, read_block_reasons, write_block
from soilens.store.claim import Claim
from soilens.store.ensemble_layout import Block, EnsembleLayout
from soilens.store.location import Location
from soilens.store.provenance import is_own_block
from soilens.store.states import read_states


@dataclass(frozen=True)
class SolvedColumns:
    """The results of some columns of one block, as [column, ...].

    ``positions`` number the columns within the block, by member and then by site. The rest is as in `BlockResult`.
    """

    block: Block
    positions: Index
    status: NDArray[np.int8]
    values: Mapping[str, Array]
    reasons: Mapping[tuple[int, int], str]

    @classmethod
    def of(cls, block: Block, part: Block, result: BlockResult) -> Self:
        """The result of one part of a block."""
        positions = np.arange(block.columns).reshape(block.shape)[part.within(block)].ravel()
        values = {name: array.reshape(part.columns, *array.shape[2:]) for name, array in result.values.items()}
        return cls(block, positions, result.status.ravel(), values, result.reasons)

    @classmethod
    def joined(cls, parts: Sequence[Self]) -> Self:
        """Several results of the same block as one."""
        return cls(
            parts[0].block,
            np.concatenate([part.positions for part in parts]),
            np.concatenate([part.status for part in parts]),
            {name: np.concatenate([part.values[name] for part in parts]) for name in parts[0].values},
            {column: reason for part in parts for column, reason in part.reasons.items()},
        )


def parts_to_do(claim: Claim, layout: EnsembleLayout, blocks: Sequence[Block]) -> tuple[list[Block], NDArray[np.int64]]:
    """The parts of these unfinished blocks that are still to run, and the count of each `Status` in the others."""
    written = layout.status.written_chunks(claim.location)
    to_do: list[Block] = []
    counts = np.zeros(len(Status), np.int64)
    for block in blocks:
        parts = layout.parts(block)
        status = _status_to_keep(claim, layout, block) if len(parts) > 1 and block.chunk in written else None
        if status is None:
            to_do += parts
            continue
        for part in parts:
            own = status[part.within(block)]
            if np.isin(own, TO_DO).any():
                to_do.append(part)
            else:
                counts += count_statuses(own)
    return to_do, counts


def complete_block(claim: Claim, layout: EnsembleLayout, solved: SolvedColumns) -> None:
    """Write a block from all the columns that it lacked, which is safe to repeat. Raises `DamagedChunk`."""
    block = solved.block
    is_whole = len(solved.positions) == block.columns
    before = _blank(layout, block) if is_whole else _stored(claim.location, layout, block)
    write_block(claim, layout, block, _with(before, solved))


def save_so_far(claim: Claim, layout: EnsembleLayout, solved: SolvedColumns) -> None:
    """Add some columns to a block that will still lack others. Raises `DamagedChunk`.

    Only the process that drives the run may call this, and never once it has had the block completed: a late copy of
    such a write would take columns away. A block of another writer stays as it is until it can be replaced whole.
    """
    block, location = solved.block, claim.location
    if not location.exists(layout.status.key(block.chunk)):
        write_block(claim, layout, block, _with(_blank(layout, block), solved))
    elif is_own_block(claim, layout, block.chunk):
        write_block(claim, layout, block, _with(_stored(location, layout, block), solved))


def _status_to_keep(claim: Claim, layout: EnsembleLayout, block: Block) -> NDArray[np.int8] | None:
    """A written block's status as [member, site], unless it is damaged or another writer's."""
    try:
        if is_own_block(claim, layout, block.chunk):
            return _stored(claim.location, layout, block).status  # all is read, so that damage shows now
    except DamagedChunk:
        pass
    return None


def _shape_in(layout: EnsembleLayout, array: StoredArray, block: Block) -> tuple[int, ...]:
    """The shape [member, site, ...] of an array's values in a block."""
    return block.shape + array.shape[len(layout.status.shape) :]


def _blank(layout: EnsembleLayout, block: Block) -> BlockResult:
    """A block of which no column has been run."""
    values: dict[str, NDArray[Any]] = {
        name: np.full(_shape_in(layout, array, block), np.nan) for name, array in layout.results.items()
    }
    if layout.study.table.output.state:
        values[STATE] = np.full(block.shape, None, object)
    return BlockResult(np.zeros(block.shape, np.int8), values, {}, {})


def _stored(location: Location, layout: EnsembleLayout, block: Block) -> BlockResult:
    """A block as the store has it, in arrays that may be changed. Raises `DamagedChunk`."""
    result = _blank(layout, block)
    result.status[:] = layout.status.read_chunk(location, block.chunk).reshape(block.shape)
    for name, array in layout.results.items():
        result.values[name][:] = array.read_chunk(location, block.chunk).reshape(_shape_in(layout, array, block))
    if STATE in result.values:
        states = read_states(location, layout.status, block.chunk)[: block.columns]  # `members` may have changed
        result.values[STATE].reshape(-1)[: len(states)] = states
    return BlockResult(result.status, result.values, {}, read_block_reasons(location, block))


def _with(before: BlockResult, solved: SolvedColumns) -> BlockResult:
    """A block's result with these columns put in. The arrays of ``before`` are changed."""
    block = solved.block
    members, sites = np.divmod(solved.positions, len(block.sites))
    before.status[members, sites] = solved.status
    for name, array in before.values.items():
        if name in solved.values:  # in a sweep, a scenario may lack what another has, or have fewer times
            values = solved.values[name]
            filled = array[:, :, *map(slice, values.shape[1:])]
            filled[members, sites] = values
    redone = set(zip((block.members.start + members).tolist(), (block.sites.start + sites).tolist(), strict=True))
    reasons = {column: reason for column, reason in before.reasons.items() if column not in redone}
    return BlockResult(before.status, before.values, {}, reasons | dict(solved.reasons))
