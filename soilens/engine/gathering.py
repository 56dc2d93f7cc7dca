"""Bring the parts of blocks together: within a task where it has them all, and otherwise where the run is driven."""

import time
from collections import Counter
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from soilens.column.solution import Status
from soilens.errors import InputError
from soilens.store.arrays import ChunkIndex, DamagedChunk
from soilens.store.blocks import BlockResult, count_statuses, write_block
from soilens.store.claim import Claim
from soilens.store.ensemble_layout import Block, EnsembleLayout
from soilens.store.parts import SolvedColumns, complete_block, save_so_far

SAVE_SECONDS = 10.0
"""Between two writes of unfinished blocks, and so about what a killed run loses on a few cores."""
_LAST_SAVE_SECONDS = 2.0


@dataclass(frozen=True)
class TaskResult:
    """A task's count of each `Status`, and its columns of the blocks that it has only solved in part."""

    counts: NDArray[np.int64]
    unwritten: list[SolvedColumns]


class TaskOutput:
    """Takes the results of a task's parts, and writes each block that they fill."""

    def __init__(self, claim: Claim, layout: EnsembleLayout) -> None:
        self._claim = claim
        self._layout = layout
        self._counts = np.zeros(len(Status), np.int64)
        self._held: dict[ChunkIndex, list[SolvedColumns]] = {}

    def add(self, part: Block, result: BlockResult) -> None:
        self._counts += count_statuses(result.status)
        block = self._layout.block_at(part.chunk)
        if part == block:
            write_block(self._claim, self._layout, block, result)
            return
        held = self._held.setdefault(block.chunk, [])
        held.append(SolvedColumns.of(block, part, result))
        if sum(len(solved.positions) for solved in held) == block.columns:
            complete_block(self._claim, self._layout, SolvedColumns.joined(self._held.pop(block.chunk)))

    def result(self) -> TaskResult:
        return TaskResult(self._counts, [SolvedColumns.joined(held) for held in self._held.values()])


@dataclass
class _Begun:
    """The results that have come of a block, and how many of their columns the store lacks."""

    solved: list[SolvedColumns] = field(default_factory=list)
    unsaved: int = 0


class Gathering:
    """The columns that tasks have handed back, until their blocks are written. The run solves these ``parts``."""

    def __init__(self, claim: Claim, layout: EnsembleLayout, parts: Iterable[Block]) -> None:
        self._claim = claim
        self._layout = layout
        self._awaited: Counter[ChunkIndex] = Counter()
        for part in parts:
            self._awaited[part.chunk] += part.columns
        self._begun: dict[ChunkIndex, _Begun] = {}
        self._complete: dict[ChunkIndex, SolvedColumns] = {}
        self._saved_at = time.monotonic()

    def add(self, result: TaskResult) -> list[SolvedColumns]:
        """Take a task's columns, and return those of each block that can now be completed."""
        complete = []
        for solved in result.unwritten:
            chunk = solved.block.chunk
            begun = self._begun.setdefault(chunk, _Begun())
            begun.solved.append(solved)
            begun.unsaved += len(solved.positions)
            self._awaited[chunk] -= len(solved.positions)
            if not self._awaited[chunk]:
                self._complete[chunk] = SolvedColumns.joined(self._begun.pop(chunk).solved)
                complete.append(self._complete[chunk])
        return complete

    def forget(self, written: SolvedColumns) -> None:
        """Let go of a block that has been completed."""
        del self._complete[written.block.chunk]

    def save_if_due(self) -> None:
        """Every `SAVE_SECONDS`, write the unfinished block that has the most to lose."""
        if self._begun and time.monotonic() - self._saved_at >= SAVE_SECONDS:
            with suppress(OSError, DamagedChunk):  # a lasting fault shows when the block is completed
                self._save(max(self._begun.values(), key=lambda begun: begun.unsaved))
            self._saved_at = time.monotonic()

    def save_before_stopping(self) -> None:
        """Write what there is time for in a moment, when the run is cut short."""
        deadline = time.monotonic() + _LAST_SAVE_SECONDS
        with suppress(OSError, DamagedChunk, InputError):  # the error that stops the run is the one to report
            for solved in self._complete.values():
                if time.monotonic() < deadline:
                    complete_block(self._claim, self._layout, solved)
            for begun in sorted(self._begun.values(), key=lambda begun: -begun.unsaved):
                if time.monotonic() < deadline:
                    self._save(begun)

    def _save(self, begun: _Begun) -> None:
        if begun.unsaved:
            save_so_far(self._claim, self._layout, SolvedColumns.joined(begun.solved))
            begun.unsaved = 0
