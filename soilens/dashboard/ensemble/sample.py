"""A bounded sample of the columns of an ensemble that is being written.

A ``deadline`` is as in `reading`.
"""

import heapq
import math
import time
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from soilens.analysis.thinning import scattered
from soilens.arrays import Array, Index
from soilens.column.solution import Status
from soilens.dashboard.ensemble.reading import LiveEnsemble, block_hash, holds_moments
from soilens.report.charts import Curve
from soilens.report.wording import sample_remark
from soilens.store.arrays import ChunkIndex, DamagedChunk, StoredArray

# What a sample may read.
_FEWEST_BLOCKS, _MOST_BLOCKS = 32, 128
_MOST_BYTES = 400e6


class SampledRows(NamedTuple):
    """Rows of a `ColumnSample`. A row is one column or, where only moments are stored, a site's members in a block."""

    values: Array
    """As [row, ...]."""
    weights: Array
    """Of one column of each row."""
    sites: Index
    columns: Index
    """The number of solved columns in each row."""


class ColumnSample:
    """About ``size`` solved columns of one variable, from a bounded number of a scenario's finished blocks.

    The blocks are those with the lowest hashes: a fair choice at any time, which changes ever more rarely.
    ``inner`` has the positions to keep along each axis after the site's, such as some times and one depth.

    Attributes
    ----------
    curve
        A place for what has been worked out from the sample, with its remark. It is emptied when the sample changes.
    """

    def __init__(
        self,
        store: LiveEnsemble,
        scenario: ChunkIndex,
        array: StoredArray,
        size: int,
        inner: tuple[Index | int, ...] = (),
    ) -> None:
        self.curve: tuple[Curve, str] | None = None
        self._store = store
        self._scenario = scenario
        self._array = array
        self._inner = inner
        self._finished = store.finished[scenario]  # the store adds to this list
        self._seen = 0
        self._wanted: list[ChunkIndex] = []
        self._rows: dict[ChunkIndex, SampledRows] = {}

        enough = np.clip(size / (store.block_members * store.block_sites), _FEWEST_BLOCKS, _MOST_BLOCKS)
        affordable = max(_MOST_BYTES / (8 * math.prod(array.chunks)), 2)
        existing = math.ceil(store.members / store.block_members) * store.blocks_per_member
        self._most_blocks = int(min(enough, affordable, existing))
        if store.members * store.sites <= size:
            self._rows_per_block = size
        else:
            self._rows_per_block = max(size // self._most_blocks, 1)

    def catch_up(self, deadline: float) -> bool:
        """Read one block that the sample lacks and then more until the deadline, and return whether none is left."""
        candidates = self._wanted + self._finished[self._seen :]
        self._seen = len(self._finished)
        self._wanted = heapq.nsmallest(self._most_blocks, candidates, key=block_hash)
        missing = [block for block in self._wanted if block not in self._rows and block not in self._store.damaged]
        while missing:
            block = missing.pop()
            with suppress(DamagedChunk):
                self._rows[block] = self._read(block)
            if len(self._rows) > self._most_blocks:
                displaced = next(old for old in self._rows if old not in self._wanted)
                del self._rows[displaced]
            self.curve = None
            if time.monotonic() > deadline:
                break
        return not missing

    @property
    def columns(self) -> int:
        """The number of solved columns behind the sample."""
        return sum(int(rows.columns.sum()) for rows in self._rows.values())

    def is_complete(self) -> bool:
        """Whether nothing that has finished was left out."""
        store = self._store
        rows_in_block = min(store.block_sites, store.sites)
        if not holds_moments(self._array):
            rows_in_block *= min(store.block_members, store.members)
        return len(self._rows) == len(self._finished) and rows_in_block <= self._rows_per_block

    @property
    def remark(self) -> str:
        """The remark that this is a sample, unless it has all finished columns or none."""
        if self.is_complete() or not self.columns:
            return ""
        return sample_remark(self.columns, self._store.finished_columns[self._scenario], "finished columns")

    @property
    def sites(self) -> Index:
        """The site of each row that is `gathered`."""
        return np.concatenate([np.empty(0, np.int64), *(rows.sites for rows in self._rows.values())])

    def gathered(self) -> tuple[Array, Array]:
        """The values as [row, ...], and the weight of one column of each row."""
        if not self._rows:
            return np.empty(0), np.empty(0)
        values, weights, sites, columns = (np.concatenate(parts) for parts in zip(*self._rows.values(), strict=True))
        if self.is_complete():
            # Each site's solved members are then known, and share its area as they do in the report.
            weights = weights / np.bincount(sites, columns)[sites]
        return values, weights

    def _read(self, block: ChunkIndex) -> SampledRows:
        store = self._store
        solved = (store.read_status(block) == Status.SOLVED).astype(int)
        if holds_moments(self._array):
            solved = solved.sum(axis=0, keepdims=True)
        members, sites = np.nonzero(solved)
        available = len(members)
        chosen = scattered(available, self._rows_per_block, seed=block_hash(block))  # not the same sites in every block
        members, sites = members[chosen], sites[chosen]

        values = store.read(self._array, block)[members, sites]
        for axis, positions in reversed(list(enumerate(self._inner, start=1))):  # a single position drops its axis
            values = values.take(positions, axis)
        sites_in_store = store.sites_of(block).start + sites
        # A block that is thinned more, or is smaller than the others, must still count for what it holds.
        weights = store.areas[sites_in_store] * available / max(len(chosen), 1)
        return SampledRows(values, weights, sites_in_store, solved[members, sites])
