"""Follow an ensemble's store as its blocks finish, reading each block at most once for each purpose.

A ``deadline`` is a time of `time.monotonic`. What has not been read by then is read at the next call.
"""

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

from soilens.analysis.sets import design_in
from soilens.arrays import Array
from soilens.column.solution import Status
from soilens.dashboard.chunks import arrays_in, new_chunks, read_map_cells
from soilens.report.map_cells import MapCells
from soilens.store.arrays import ChunkIndex, DamagedChunk, StoredArray
from soilens.store.coordinates import read_coordinate
from soilens.store.location import Location

_REREAD_SECONDS = 0.2  # for each block that has been found, before all are read again


class LiveEnsemble:
    """An ensemble's store, which may be being written, with the blocks that have been found finished.

    Attributes
    ----------
    axes
        The names of the sweep's axes. A block's index begins with its scenario's position along them.
    members, sites, block_members, block_sites
        The size of a scenario, and of a full block. A store without sites has one.
    sets
        Each member's set in a Saltelli design, or None if the members are independent.
    finished, finished_columns
        By scenario: its finished blocks in the order that they were found, and the number of their columns.
    all_finished
        The finished blocks of all scenarios.
    damaged
        The blocks that could not be read.
    may_be_rewritten
        Whether a block has been read that a later run would write again.
    """

    def __init__(self, location: Location, attributes: Mapping[str, str]) -> None:
        self.location = location
        self.arrays = arrays_in(location, attributes)
        self.status = self.arrays["status"]
        member_axis = self.status.dims.index("member")
        self.axes = self.status.dims[:member_axis]
        self.has_sites = "site" in self.status.dims
        self.members = self.status.shape[member_axis]
        design = design_in(self.arrays["member"].attrs)
        self.sets = np.arange(self.members) // design.set_size if design else None
        self.block_members = self.status.chunks[member_axis]
        self.sites = self.status.shape[-1] if self.has_sites else 1
        self.block_sites = self.status.chunks[-1] if self.has_sites else 1
        self.finished: dict[ChunkIndex, list[ChunkIndex]] = defaultdict(list)
        self.finished_columns: dict[ChunkIndex, int] = defaultdict(int)
        self.all_finished: list[ChunkIndex] = []
        self.damaged: set[ChunkIndex] = set()
        self.may_be_rewritten = False
        self._known_keys: set[str] = set()
        self._begun: dict[ChunkIndex, int] = {}  # blocks that lacked columns when first read, and how many they had
        self._opened_at = time.monotonic()

    @property
    def blocks_per_member(self) -> int:
        """The number of blocks over which the sites of one member are spread."""
        return math.ceil(self.sites / self.block_sites)

    @property
    def is_finished(self) -> bool:
        """Whether every block has been found."""
        return sum(self.finished_columns.values()) == math.prod(self.status.shape)

    def look(self) -> None:
        """Find the blocks that have finished since the last look."""
        if self.is_finished:
            return
        found = new_chunks(self.location, self.status, self._known_keys)
        self._known_keys.update(found.values())
        # Member by member, but not site by site: whoever has not yet read them all has seen all parts of the area.
        for block in sorted(found, key=lambda block: (block[: len(self.axes) + 1], block_hash(block))):
            scenario = block[: len(self.axes)]
            self.finished[scenario].append(block)
            self.all_finished.append(block)
            self.finished_columns[scenario] += self.columns_in(block)

    def has_grown(self) -> bool:
        """Whether a block that was read unfinished has gained columns, and it is time to read the store afresh."""
        if time.monotonic() - self._opened_at < _REREAD_SECONDS * len(self._known_keys):
            return False
        with suppress(DamagedChunk):
            return any(np.count_nonzero(self.read(self.status, block)) > had for block, had in self._begun.items())
        return False

    def members_of(self, block: ChunkIndex) -> slice:
        """The members that a block holds."""
        first = block[len(self.axes)] * self.block_members
        return slice(first, min(first + self.block_members, self.members))

    def sites_of(self, block: ChunkIndex) -> slice:
        """The sites that a block holds."""
        first = block[-1] * self.block_sites if self.has_sites else 0
        return slice(first, min(first + self.block_sites, self.sites))

    def columns_in(self, block: ChunkIndex) -> int:
        """The number of a block's columns."""
        members, sites = self.members_of(block), self.sites_of(block)
        return (members.stop - members.start) * (sites.stop - sites.start)

    def read(self, array: StoredArray, block: ChunkIndex) -> NDArray[Any]:
        """An array's values [member, site, ...] in a block. Raises `DamagedChunk`."""
        try:
            chunk = array.read_chunk(self.location, block)
        except DamagedChunk:
            self.damaged.add(block)
            self.may_be_rewritten = True
            raise
        values = chunk.reshape(chunk.shape[len(self.axes) :])
        return values if self.has_sites else values[:, None]

    def read_status(self, block: ChunkIndex) -> NDArray[np.int8]:
        """The `Status` [member, site] of a block's columns. Raises `DamagedChunk`."""
        status = self.read(self.status, block)
        if status.min() == Status.NOT_RUN or status.max() >= Status.RAISED_ERROR:  # the next run tries these again
            self.may_be_rewritten = True
        if status.min() == Status.NOT_RUN:
            self._begun.setdefault(block, int(np.count_nonzero(status)))
        return status

    def array_of(self, name: str) -> StoredArray:
        """The array that blocks write for a result. For the ``NAME_mean`` of a series, it is that of its moments."""
        return self.arrays.get(f"moments/{name.removesuffix('_mean')}") or self.arrays[name]

    def reading_remark(self, scenario: ChunkIndex, counted: int) -> str:
        """The remark that a figure rests on only so many of a scenario's finished columns, or nothing if on all."""
        finished = self.finished_columns[scenario]
        return f"From a sample: the first {counted:,} of {finished:,} finished columns." if counted < finished else ""

    @cached_property
    def areas(self) -> Array:
        """The area of each site."""
        return read_coordinate(self.location, self.arrays["area"]) if self.has_sites else np.ones(1)

    @cached_property
    def map_cells(self) -> MapCells | None:
        """Where the sites are drawn, or None if they make no map."""
        if self.sites > 1 and "x" in self.arrays and "y" in self.arrays:
            return read_map_cells(self.location, self.arrays["x"], self.arrays["y"])
        return None


class BlockFollower:
    """Something that is built up from a list of finished ``blocks``, to which the store adds.

    ``columns`` counts those that it has passed.
    """

    def __init__(self, store: LiveEnsemble, blocks: list[ChunkIndex]) -> None:
        self.columns = 0
        self._store = store
        self._finished = blocks
        self._taken = 0

    def catch_up(self, deadline: float) -> bool:
        """Take in one block and then more until the deadline, and return whether none is left."""
        while self._taken < len(self._finished):
            block = self._finished[self._taken]
            with suppress(DamagedChunk):
                self._take(block)
            self._taken += 1
            self.columns += self._store.columns_in(block)
            if time.monotonic() > deadline:
                break
        return self._taken == len(self._finished)

    def _take(self, block: ChunkIndex) -> None:
        raise NotImplementedError


class StatusCounts(BlockFollower):
    """The number of columns with each `Status`, in ``counts``."""

    def __init__(self, store: LiveEnsemble, scenario: ChunkIndex) -> None:
        super().__init__(store, store.finished[scenario])
        self.counts = np.zeros(len(Status), np.int64)

    def _take(self, block: ChunkIndex) -> None:
        self.counts += np.bincount(self._store.read_status(block).ravel(), minlength=len(Status))


def holds_moments(array: StoredArray) -> bool:
    """Whether an array has each block's moments of a variable, in place of its members."""
    return "moment" in array.dims


def block_hash(block: ChunkIndex) -> int:
    """A number for a block that looks random, and is the same in every process."""
    return zlib.crc32(str(block).encode())
