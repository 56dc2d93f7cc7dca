"""Follow the means of a variable with one value for each column, in an ensemble that is being written.

A ``deadline`` is as in `reading`.
"""

import numpy as np

from soilens.analysis.area_means import AreaMeans, SiteSums
from soilens.analysis.running_mean import RunningMean, SiteMeans
from soilens.analysis.weighted import ratio
from soilens.arrays import Array, Index
from soilens.column.solution import Status
from soilens.dashboard.ensemble.reading import BlockFollower, LiveEnsemble
from soilens.store.arrays import ChunkIndex, StoredArray

_MOST_MEMBERS = 200_000  # behind the range of the area's mean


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
        super().__init__(store, store.finished[scenario])
        self.running = RunningMean(store.blocks_per_member, store.sets)
        self.solved = 0
        self.undefined = 0
        self.is_provisional = False
        self._scenario = scenario
        self._array = array
        self._site_sums = np.zeros(store.sites)
        self._site_squares = np.zeros(store.sites)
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

    def sd_by_site(self) -> Array:
        """The standard deviation of each site's solved members so far, or NaN where there are fewer than two."""
        squares = self._site_squares - self._site_sums * self.by_site()
        return np.sqrt(ratio(np.maximum(squares, 0), self._site_counts - 1))

    def by_group(self, group_of: Index) -> Array:
        """The area-weighted mean so far of each group of sites. ``group_of`` has the number of each site's group."""
        weights = self._store.areas / np.maximum(self._site_solved, 1)
        sums = np.bincount(group_of, weights * self._site_sums).astype(float)
        return ratio(sums, np.bincount(group_of, weights * self._site_counts))

    @property
    def remark(self) -> str:
        """The remark that the run is ahead of the reading, if it is."""
        return self._store.reading_remark(self._scenario, self.columns)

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
        self._site_sums[sites] += np.where(known, values, 0).sum(axis=0, dtype=float)
        self._site_squares[sites] += (np.where(known, values, 0).astype(float) ** 2).sum(axis=0)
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
        super().__init__(store, store.finished[scenario])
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
