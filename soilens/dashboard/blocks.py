"""The finished blocks of an ensemble's store, and figures that are built up from them, reading each at most once."""

import heapq
import math
import time
import zlib
from collections import defaultdict
from collections.abc import Mapping
from contextlib import suppress
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from soilens.arrays import Array
from soilens.column.solution import Status
from soilens.dashboard.chunks import arrays_in, read_cells, read_labels
from soilens.report.charts import Curve
from soilens.report.reductions import MapCells, RunningMean, scattered
from soilens.store.arrays import ChunkIndex, DamagedChunk, StoredArray
from soilens.store.location import Location

_SAMPLE_COLUMNS, _SAMPLE_BLOCKS, _SAMPLE_BYTES = 2000, (32, 128), 400e6


class Blocks:
    """``finished`` lists each scenario's blocks in the order that they were found, and ``columns`` counts them."""

    def __init__(self, location: Location, attributes: Mapping[str, Any]) -> None:
        self.location, self.arrays = location, arrays_in(location, attributes)
        self.status = self.arrays["status"]
        self.axes = self.status.dims[: self.status.dims.index("member")]
        self.has_sites = "site" in self.status.dims
        # Both are (members, sites), with one site where the store has none.
        self.shape, self.block_shape = ((*n[len(self.axes) :], 1)[:2] for n in (self.status.shape, self.status.chunks))
        self.grid = [math.ceil(size / block) for size, block in zip(self.shape, self.block_shape, strict=True)]
        self.finished: dict[ChunkIndex, list[ChunkIndex]] = defaultdict(list)
        self.columns: dict[ChunkIndex, int] = defaultdict(int)
        self.damaged: set[ChunkIndex] = set()
        self.may_be_rewritten = False
        self._keys: set[str] = set()

    def look(self) -> None:
        """Find the blocks that have finished since the last look."""
        if sum(self.columns.values()) == math.prod(self.status.shape):
            return
        keys = {key for key in self.location.keys_below("status/c") - self._keys if not key.endswith(".partial")}
        self._keys |= keys
        for index in sorted(tuple(map(int, key.split("/")[2:])) for key in keys):
            scenario = index[: len(self.axes)]
            self.finished[scenario].append(index)
            self.columns[scenario] += math.prod(map(len, self.span(index)))

    def span(self, index: ChunkIndex) -> tuple[range, ...]:
        """A block's members and sites."""
        at = (*index[len(self.axes) :], 0)
        return tuple(range(n)[i * b : (i + 1) * b] for i, b, n in zip(at, self.block_shape, self.shape, strict=False))

    def read(self, array: StoredArray, index: ChunkIndex) -> NDArray[Any]:
        """A block as [member, site, ...]. Raises `DamagedChunk`."""
        try:
            chunk = array.read_chunk(self.location, index)[(0,) * len(self.axes)]
        except DamagedChunk:
            self.damaged.add(index)
            self.may_be_rewritten = True
            raise
        if array is self.status:
            self.may_be_rewritten |= bool(chunk.min() == Status.NOT_RUN or chunk.max() >= Status.RAISED_ERROR)
        return chunk if self.has_sites else chunk[:, None]

    def areas(self, index: ChunkIndex) -> Array:
        sites = self.span(index)[1]
        return self._area[sites.start : sites.stop]

    @cached_property
    def cells(self) -> MapCells | None:
        placed = self.shape[1] > 1 and "x" in self.arrays and "y" in self.arrays
        return read_cells(self.location, self.arrays["x"], self.arrays["y"]) if placed else None

    @cached_property
    def _area(self) -> Array:
        return read_labels(self.location, self.arrays["area"]) if self.has_sites else np.ones(1)


class Follower:
    """Takes in each finished block of a scenario once. ``columns`` counts those that it has passed."""

    def __init__(self, blocks: Blocks, scenario: ChunkIndex) -> None:
        self.blocks, self.columns = blocks, 0
        self._finished, self._taken = blocks.finished[scenario], 0

    def catch_up(self, deadline: float) -> bool:
        """Take in one block and then more until the deadline, and return whether none is left."""
        while self._taken < len(self._finished):
            index = self._finished[self._taken]
            with suppress(DamagedChunk):
                self.take(index)
            self._taken += 1
            self.columns += math.prod(map(len, self.blocks.span(index)))
            if time.monotonic() > deadline:
                break
        return self._taken == len(self._finished)

    def take(self, index: ChunkIndex) -> None:
        raise NotImplementedError


class Tally(Follower):
    """The count of each `Status`."""

    def __init__(self, blocks: Blocks, scenario: ChunkIndex) -> None:
        super().__init__(blocks, scenario)
        self.counts = np.zeros(len(Status), np.int64)

    def take(self, index: ChunkIndex) -> None:
        self.counts += np.bincount(self.blocks.read(self.blocks.status, index).ravel(), minlength=len(Status))


class Total(Follower):
    """The running mean of a variable that has one value per column, and its sum and count in each cell of the map."""

    def __init__(self, blocks: Blocks, scenario: ChunkIndex, array: StoredArray) -> None:
        super().__init__(blocks, scenario)
        self._array = array
        self.running = RunningMean(blocks.grid[1])
        self.sums, self.counts = np.zeros((2, *(blocks.cells.shape if blocks.cells else (0,))))

    def take(self, index: ChunkIndex) -> None:
        blocks = self.blocks
        solved = blocks.read(blocks.status, index) == Status.SOLVED
        values = np.where(solved, blocks.read(self._array, index), np.nan)
        members, sites = blocks.span(index)
        self.running.add(members.start, values, blocks.areas(index))
        if blocks.cells:
            known = np.isfinite(values)
            self.sums += blocks.cells.sums(np.where(known, values, 0).sum(axis=0), sites.start)
            self.counts += blocks.cells.sums(known.sum(axis=0), sites.start)


class ColumnSample:
    """Some solved columns from each of a bounded number of blocks, or some sites' moments where only those are stored.

    The blocks are those with the lowest hashes: a fair choice at any time, which changes ever more rarely.
    ``inner`` picks from the axes after the site's.
    """

    def __init__(
        self, blocks: Blocks, scenario: ChunkIndex, array: StoredArray, inner: tuple[Any, ...] = (), scale: int = 1
    ) -> None:
        self._blocks, self._array, self._inner = blocks, array, inner
        self._finished, self._seen = blocks.finished[scenario], 0
        columns = scale * _SAMPLE_COLUMNS
        enough = np.clip(columns / math.prod(blocks.block_shape), *_SAMPLE_BLOCKS)
        self._most = int(min(enough, max(_SAMPLE_BYTES / (8 * math.prod(array.chunks)), 2), math.prod(blocks.grid)))
        self._each = max(columns // self._most, 1)
        if math.prod(blocks.shape) <= columns:
            self._each = columns
        self._wanted: list[ChunkIndex] = []
        self._parts: dict[ChunkIndex, tuple[Array, Array, int]] = {}
        self.curves: list[Curve] | None = None
        """What has been worked out from the sample, until it changes."""

    def catch_up(self, deadline: float) -> bool:
        candidates, self._seen = self._wanted + self._finished[self._seen :], len(self._finished)
        self._wanted = heapq.nsmallest(self._most, candidates, key=lambda index: zlib.crc32(str(index).encode()))
        missing = [index for index in self._wanted if index not in self._parts and index not in self._blocks.damaged]
        while missing:
            index = missing.pop()
            with suppress(DamagedChunk):
                self._parts[index] = self._read(index)
            if len(self._parts) > self._most:
                del self._parts[next(old for old in self._parts if old not in self._wanted)]
            self.curves = None
            if time.monotonic() > deadline:
                break
        return not missing

    def gathered(self) -> tuple[Array, Array, int]:
        """The values as [column, ...], their weights, and the number of columns behind them."""
        if not self._parts:
            return np.empty(0), np.empty(0), 0
        values, weights, columns = zip(*self._parts.values(), strict=True)
        return np.concatenate(values), np.concatenate(weights), sum(columns)

    def is_complete(self) -> bool:
        """Whether nothing that has finished was left out."""
        block_size = math.prod(map(min, self._blocks.block_shape, self._blocks.shape))
        rows = self._blocks.block_shape[1] if "moment" in self._array.dims else block_size
        return len(self._parts) == len(self._finished) and rows <= self._each

    def _read(self, index: ChunkIndex) -> tuple[Array, Array, int]:
        blocks = self._blocks
        solved = (blocks.read(blocks.status, index) == Status.SOLVED).astype(int)
        if "moment" in self._array.dims:
            solved = solved.sum(axis=0, keepdims=True)
        members, sites = np.nonzero(solved)
        chosen = scattered(len(members), self._each)
        # A block that is thinned more, or is smaller than the others, must still count for what it holds.
        weights = blocks.areas(index)[sites[chosen]] * len(members) / max(len(chosen), 1)
        at = members[chosen], sites[chosen]
        values = blocks.read(self._array, index)[at]
        for axis, positions in enumerate(self._inner, start=1):
            values = values.take(positions, axis)
        return values, weights, int(solved[at].sum())
