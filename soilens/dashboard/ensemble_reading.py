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

from soilens.analysis.area_means import AreaMeans, SiteSums
from soilens.analysis.running_mean import RunningMean, SiteMeans
from soilens.analysis.sets import design_in
from soilens.analysis.weighted import ratio
from soilens.arrays import Array
from soilens.column.solution import Status
from soilens.dashboard.chunks import arrays_in, new_chunks, read_map_cells
from soilens.report.map_cells import MapCells
from soilens.store.arrays import ChunkIndex, DamagedChunk, StoredArray
from soilens.store.coordinates import read_coordinate
from soilens.store.location import Location

_MOST_MEMBERS = 200_000  # behind the range of the area's mean
_BLOCKS_FOR_LENGTH = 32  # in which a solved column is sought, to tell a run's length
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
        self.damaged: set[ChunkIndex] = set()
        self.may_be_rewritten = False
        self._known_keys: set[str] = set()
        self._begun: dict[ChunkIndex, int] = {}  # blocks that lacked columns when first read, and how many they had
        self._opened_at = time.monotonic()

    @property
    def blocks_per_member(self) -> int:
        """The number of blocks over which the sites of one member are spread."""
        return math.ceil(self.sites / self.block_sites)

    def look(self) -> None:
        """Find the blocks that have finished since the last look."""
        if sum(self.finished_columns.values()) == math.prod(self.status.shape):
            return
        found = new_chunks(self.location, self.status, self._known_keys)
        self._known_keys.update(found.values())
        # Member by member, but not site by site: whoever has not yet read them all has seen all parts of the area.
        for block in sorted(found, key=lambda block: (block[: len(self.axes) + 1], block_hash(block))):
            scenario = block[: len(self.axes)]
            self.finished[scenario].append(block)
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

    def days_of(self, scenario: ChunkIndex) -> float:
        """The length of a scenario's run, as a finished block tells it. NaN if none does."""
        if "time_reached" in self.arrays:
            for block in self.finished[scenario][:_BLOCKS_FOR_LENGTH]:
                with suppress(DamagedChunk):
                    solved = self.read_status(block) == Status.SOLVED
                    if solved.any():
                        return float(self.read(self.arrays["time_reached"], block)[solved][0])
        return math.nan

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
    """Something that is built up from every finished block of a scenario. ``columns`` counts those it has passed."""

    def __init__(self, store: LiveEnsemble, scenario: ChunkIndex) -> None:
        self.columns = 0
        self._store = store
        self._finished = store.finished[scenario]  # the store adds to this list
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
        super().__init__(store, scenario)
        self.counts = np.zeros(len(Status), np.int64)

    def _take(self, block: ChunkIndex) -> None:
        self.counts += np.bincount(self._store.read_status(block).ravel(), minlength=len(Status))


class LiveMeans(BlockFollower):
    """The means of a variable that has one value per column: ``running`` over the whole area, and at each site.

    A site's solved members share its area, as in the report. How many they are is known only at the end, so a finished
    scenario with failures is read a second time.

    Attributes
    ----------
    solved, undefined
        The number of solved columns, and of those among them that have no value.
    is_provisional
        Whether failed columns still take their weight away from their site.
    """

    def __init__(self, store: LiveEnsemble, scenario: ChunkIndex, array: StoredArray) -> None:
        super().__init__(store, scenario)
        self.running = RunningMean(store.blocks_per_member, store.sets)
        self.solved = 0
        self.undefined = 0
        self.is_provisional = False
        self._scenario = scenario
        self._array = array
        self._site_sums = np.zeros(store.sites)
        self._site_counts = np.zeros(store.sites, np.int32)
        self._site_solved = np.zeros(store.sites, np.int32)
        self._second_reading: _MeanWithFailures | None = None
        self._members = min(store.members, _MOST_MEMBERS)
        self._of_members: SiteSums | None = None
        if store.members > 1:
            self._of_members = SiteSums(self._members, store.areas, np.zeros(store.sites, np.int64), 1, 1)

    def over_members(self) -> AreaMeans | None:
        """How the area's mean varies among the members whose blocks have all been read. None with a single member."""
        return self._of_members.sums().means() if self._of_members else None

    def by_site(self) -> Array:
        """The mean of each site's solved members so far, or NaN where there is none."""
        return ratio(self._site_sums, self._site_counts)

    def catch_up(self, deadline: float) -> bool:
        store = self._store
        if not super().catch_up(deadline):
            return False
        if not self.is_provisional or self.columns < store.members * store.sites:
            return True
        if self._second_reading is None:
            sites = SiteMeans.of(store.members, self._site_solved, self._site_counts, self._site_sums)
            weights = store.areas / np.maximum(self._site_solved, 1)
            self._second_reading = _MeanWithFailures(store, self._scenario, self._array, weights, sites)
        if self._second_reading.catch_up(deadline):
            self.running = self._second_reading.running
            self.is_provisional = False
        return not self.is_provisional

    def _take(self, block: ChunkIndex) -> None:
        store = self._store
        solved = store.read_status(block) == Status.SOLVED
        values = np.where(solved, store.read(self._array, block), np.nan)
        sites = store.sites_of(block)
        self.running.add(store.members_of(block).start, values, store.areas[sites])
        members = store.members_of(block)
        if self._of_members and members.stop <= self._members:
            self._of_members.add(members, sites, values[..., None], solved)
        known = np.isfinite(values)
        self._site_sums[sites] += np.where(known, values, 0).sum(axis=0)
        self._site_counts[sites] += known.sum(axis=0)
        self._site_solved[sites] += solved.sum(axis=0)
        self.solved += int(solved.sum())
        self.undefined += int((solved & np.isnan(values)).sum())
        self.is_provisional |= store.sites > 1 and not solved.all()


class _MeanWithFailures(BlockFollower):
    """The ``running`` mean of a finished scenario, given each site's weight and what its members come to."""

    def __init__(
        self, store: LiveEnsemble, scenario: ChunkIndex, array: StoredArray, weights: Array, sites: SiteMeans | None
    ) -> None:
        super().__init__(store, scenario)
        self.running = RunningMean(store.blocks_per_member, store.sets)
        self._array = array
        self._sites = sites
        self._weights = weights

    def _take(self, block: ChunkIndex) -> None:
        store = self._store
        solved = store.read_status(block) == Status.SOLVED
        values = np.where(solved, store.read(self._array, block), np.nan)
        sites = store.sites_of(block)
        gaps = (solved, SiteMeans(*(by_site[sites] for by_site in self._sites))) if self._sites else None
        self.running.add(store.members_of(block).start, values, self._weights[sites], gaps)


def holds_moments(array: StoredArray) -> bool:
    """Whether an array has each block's moments of a variable, in place of its members."""
    return "moment" in array.dims


def block_hash(block: ChunkIndex) -> int:
    """A number for a block that looks random, and is the same in every process."""
    return zlib.crc32(str(block).encode())
