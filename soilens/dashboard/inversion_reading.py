"""Follow an inversion's store as its chains grow, reading each segment at most once for each variable.

A segment is one chunk of one chain's draws, and has the index (*scenario, chain, position in the chain).
A ``deadline`` is a time of `time.monotonic`. What has not been read by then is read at the next call.
"""

import math
import time
from abc import ABC, abstractmethod
from contextlib import suppress

import numpy as np

from soilens.analysis.thinning import scattered
from soilens.analysis.weighted import ratio
from soilens.arrays import Array, Index
from soilens.dashboard.chunks import new_chunks
from soilens.mcmc.diagnostics import MIN_DRAWS
from soilens.report.builders import rhat_by_site
from soilens.store.arrays import ChunkIndex, DamagedChunk, StoredArray
from soilens.store.location import Location

# The most that is kept of a variable.
_KEPT_SITES = 12
_KEPT_DRAWS = 2000
_RHAT_POINTS = 12
_KEPT_PREDICTIONS, _KEPT_PREDICTED_VALUES = 1000, 2_000_000


class LiveChains:
    """An inversion's store, which may be being written, with the segments that have been found complete.

    Attributes
    ----------
    finished, finished_draws
        Those segments in the order that they were found, and the number of their draws.
    """

    def __init__(self, location: Location, status: StoredArray) -> None:
        self.location = location
        self.status = status
        self.finished: list[ChunkIndex] = []
        self.finished_draws = 0
        self._known_keys: set[str] = set()

    def look(self, deadline: float) -> bool:
        """Find the segments that have been completed since the last look, and return whether all were seen."""
        if self.finished_draws == math.prod(self.status.shape):
            return True
        found = new_chunks(self.location, self.status, self._known_keys)
        for segment in sorted(found, key=lambda index: index[::-1]):  # the early draws of every chain first
            with suppress(DamagedChunk):
                written = self.status.read_chunk(self.location, segment)
                if written.all():
                    self._known_keys.add(found[segment])
                    self.finished.append(segment)
                    self.finished_draws += written.size
            if time.monotonic() > deadline:
                return False
        return True


class _Follower(ABC):
    """Reads the finished segments of one array in one scenario, each once."""

    def __init__(self, chains: LiveChains, scenario: ChunkIndex, array: StoredArray) -> None:
        self._chains = chains
        self._scenario = scenario
        self._array = array
        self._taken = 0

    def catch_up(self, deadline: float) -> bool:
        """Take in one segment and then more until the deadline, and return whether none is left."""
        finished = self._chains.finished
        while self._taken < len(finished):
            segment = finished[self._taken]
            self._taken += 1
            if segment[:-2] == self._scenario:
                with suppress(DamagedChunk):
                    self._take(segment)
                if time.monotonic() > deadline:
                    break
        return self._taken == len(finished)

    @abstractmethod
    def _take(self, segment: ChunkIndex) -> None:
        """Read a segment, and keep what is wanted of it."""


class LivePredictions(_Follower):
    """A bounded number of the ``draws`` [draw, reading] that predict the observations at some ``rows``."""

    def __init__(self, chains: LiveChains, scenario: ChunkIndex, array: StoredArray, rows: Index) -> None:
        super().__init__(chains, scenario, array)
        self._rows = rows
        kept = max(min(_KEPT_PREDICTIONS, _KEPT_PREDICTED_VALUES // rows.size), 1)
        self._step = math.ceil(math.prod(array.shape[-3:-1]) / kept)
        self.draws = np.empty((0, rows.size))

    def _take(self, segment: ChunkIndex) -> None:
        values = self._array.read_chunk(self._chains.location, (*segment, 0)).reshape(-1, self._array.shape[-1])
        numbers = segment[-1] * self._array.chunks[-2] + np.arange(len(values))
        self.draws = np.concatenate([self.draws, values[numbers % self._step == 0][:, self._rows]])


class LiveDraws(_Follower):
    """What has been read of one variable in one scenario: some of its draws, and its mean at every site.

    Attributes
    ----------
    kept
        The draws as [chain, draw, site], NaN until they are read. A variable without sites has one.
    numbers, step
        Which of each chain's draws those are: one in every ``step``.
    kept_sites, sites
        Which of the sites those are, and how many there are in all.
    count
        The number of draws that have been read, of all chains together.
    """

    def __init__(self, chains: LiveChains, scenario: ChunkIndex, array: StoredArray) -> None:
        super().__init__(chains, scenario, array)
        sizes = dict(zip(array.dims, array.shape, strict=True))
        self.sites = sizes.get("site", 1)
        self.kept_sites = scattered(self.sites, _KEPT_SITES)
        self.step = math.ceil(sizes["draw"] / _KEPT_DRAWS)
        self.numbers = np.arange(0, sizes["draw"], self.step)
        self.kept = np.full((sizes["chain"], len(self.numbers), len(self.kept_sites)), np.nan)
        self.count = 0
        self._site_sums = np.zeros(self.sites)
        self._site_squares = np.zeros(self.sites)
        self._rhats: dict[int, Array] = {}  # by the number of kept draws behind them

    def mean_by_site(self) -> Array:
        """The mean at each site of all the draws that have been read, or NaN before there is one."""
        return ratio(self._site_sums, self.count)

    def sd_by_site(self) -> Array:
        """The standard deviation at each site of all the draws that have been read, or NaN before there is one."""
        return np.sqrt(np.maximum(ratio(self._site_squares, self.count) - self.mean_by_site() ** 2, 0))

    def rhat_history(self, deadline: float) -> tuple[dict[int, Array], bool]:
        """Each kept site's R-hat by the number of each chain's draws behind it, and whether none is still to come."""
        lengths = self._lengths_for_rhat()
        for length in reversed(lengths):  # the latest matters most
            if length not in self._rhats:
                self._rhats[length] = rhat_by_site(self.kept[:, :length])
                if time.monotonic() > deadline:
                    break
        self._rhats = {length: self._rhats[length] for length in lengths if length in self._rhats}
        history = {length * self.step: rhats for length, rhats in self._rhats.items()}
        return history, len(history) == len(lengths)

    def _lengths_for_rhat(self) -> list[int]:
        """Rising numbers of kept draws: some fixed ones in even ratios, and last as many as every chain has now."""
        in_every_chain = np.isfinite(self.kept).any(axis=2).all(axis=0)
        available = int(np.logical_and.accumulate(in_every_chain).sum())  # up to the first gap
        if available < MIN_DRAWS:
            return []
        fixed = np.unique(np.geomspace(MIN_DRAWS, len(self.numbers), _RHAT_POINTS).astype(int))
        return [*fixed[fixed < available].tolist(), available]

    def _take(self, segment: ChunkIndex) -> None:
        chain, position = segment[-2:]
        values = self._read(segment)
        draws_per_segment = self._array.chunks[self._array.dims.index("draw")]
        numbers = position * draws_per_segment + np.arange(len(values))
        is_kept = numbers % self.step == 0
        self.kept[chain, numbers[is_kept] // self.step] = values[is_kept][:, self.kept_sites]
        self._site_sums += values.sum(axis=0, dtype=float)
        self._site_squares += (values.astype(float) ** 2).sum(axis=0)
        self.count += len(values)

    def _read(self, segment: ChunkIndex) -> Array:
        """A segment's values as [draw, site]. Its sites may lie in several chunks."""
        array = self._array
        chunks = [segment]
        if "site" in array.dims:
            chunks = [(*segment, part) for part in range(math.ceil(self.sites / array.chunks[-1]))]
        parts = [array.read_chunk(self._chains.location, chunk) for chunk in chunks]
        return np.concatenate(parts, axis=-1).reshape(-1, self.sites)
