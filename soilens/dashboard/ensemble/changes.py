"""Follow what a scenario changes from the first one, while a sweep is being written.

A ``deadline`` is as in `reading`.
"""

import numpy as np

from soilens.analysis.area_means import AreaMeans, SiteSums
from soilens.analysis.weighted import ratio
from soilens.arrays import Array
from soilens.column.solution import Status
from soilens.dashboard.ensemble.reading import BlockFollower, LiveEnsemble
from soilens.store.arrays import ChunkIndex, StoredArray

_MOST_MEMBERS = 100_000
_ROUNDING = 1e-9  # a change below this share of the value is none


class LiveChange(BlockFollower):
    """A total in one scenario less that in the first, pair by pair, as `soilens.difference` has it.

    A *pair* is one member at one site under both. It counts once both columns are solved and have a value.
    The scenario's values are first multiplied by ``scale``, which brings a run of another length to that of the first.

    Attributes
    ----------
    left_out
        The number of pairs with a column that failed or has no value.
    counted
        The number of all pairs that have been read.
    """

    def __init__(self, store: LiveEnsemble, scenario: ChunkIndex, array: StoredArray, scale: float = 1.0) -> None:
        super().__init__(store, [])  # the blocks that both scenarios have
        self.left_out = 0
        self.counted = 0
        self._array = array
        self._scale = scale
        self._baseline = (0,) * len(scenario)
        self._own_blocks = store.finished[scenario]
        self._paired: set[ChunkIndex] = set()
        self._members = min(store.members, max(_MOST_MEMBERS, store.block_members))
        self._sums = SiteSums(self._members, store.areas, np.zeros(store.sites, np.int64), 1, 1)
        self._site_sums = np.zeros(store.sites)
        self._site_counts = np.zeros(store.sites, np.int32)

    def means(self) -> AreaMeans:
        """The area's mean change, and its range over members."""
        return self._sums.sums().means()

    def by_site(self) -> Array:
        """The mean change of each site's pairs so far, or NaN where there is none."""
        return ratio(self._site_sums, self._site_counts)

    def catch_up(self, deadline: float) -> bool:
        waiting = [block for block in self._own_blocks if block not in self._paired]
        of_baseline = set(self._store.finished[self._baseline]) if waiting else set()
        ready = [block for block in waiting if self._partner(block) in of_baseline]
        self._paired.update(ready)
        self._finished += ready
        return super().catch_up(deadline)

    def _partner(self, block: ChunkIndex) -> ChunkIndex:
        """The block with the same members and sites in the first scenario."""
        return (*self._baseline, *block[len(self._baseline) :])

    def _take(self, block: ChunkIndex) -> None:
        store = self._store
        members, sites = store.members_of(block), store.sites_of(block)
        if members.stop > self._members:
            return
        own, other = store.read_status(block), store.read_status(self._partner(block))
        before = store.read(self._array, self._partner(block)).astype(float)
        change = self._scale * store.read(self._array, block).astype(float) - before
        change[np.abs(change) <= _ROUNDING * np.abs(before)] = 0
        solved = (own == Status.SOLVED) & (other == Status.SOLVED)
        counts = solved & np.isfinite(change)
        self._sums.add(members, sites, change[..., None], solved)
        self._site_sums[sites] += np.where(counts, change, 0).sum(axis=0)
        self._site_counts[sites] += counts.sum(axis=0)
        self.counted += solved.size
        self.left_out += int(((own != Status.NOT_RUN) & (other != Status.NOT_RUN) & ~counts).sum())
