"""Follow the area's mean amounts of water in an ensemble that is being written: over the run, or in each period.

A ``deadline`` is as in `reading`.
"""

import math
from collections.abc import Mapping, Sequence

import numpy as np
from numpy.typing import NDArray

from soilens.analysis.area_means import AreaMeans, SiteSums
from soilens.analysis.weighted import ratio
from soilens.arrays import Array, Index
from soilens.column.solution import Status
from soilens.dashboard.ensemble.reading import BlockFollower, LiveEnsemble, holds_moments
from soilens.report.wording import join_sentences
from soilens.store.arrays import ChunkIndex
from soilens.store.ensemble_layout import MOMENTS

# The most numbers that are kept for all members together, and for all patches.
_MEMBER_VALUES = 1_000_000
_PATCH_VALUES = 200_000


class LiveAmounts(BlockFollower):
    """The area's mean of some amounts (cm) in one scenario, as `soilens.water_balance` has them.

    Memory is bounded in two ways. Only the first so many members count. And on a large map, sites that follow each
    other in a block are pooled into one *patch*, which changes nothing unless some of their columns failed.

    Parameters
    ----------
    amounts
        For each amount, the factor on each stored array in its sum, by the array's name.
    edges
        Without them the arrays are totals. With them the arrays are cumulative series, and each period runs from
        the stored time at one of these positions to the next.
    """

    def __init__(
        self,
        store: LiveEnsemble,
        scenario: ChunkIndex,
        amounts: Sequence[Mapping[str, int]],
        edges: Index | None = None,
    ) -> None:
        super().__init__(store, store.finished[scenario])
        self._scenario = scenario
        self._amounts = amounts
        self._edges = edges
        self._arrays = {name: store.array_of(name) for parts in amounts for name in parts}
        values = len(amounts) * (1 if edges is None else len(edges) - 1)
        affordable = max(_MEMBER_VALUES // values, 1)
        self._members = min(math.ceil(affordable / store.block_members) * store.block_members, store.members)

        self._patch_size = math.ceil(store.sites * values / _PATCH_VALUES)
        begins_patch = np.arange(store.sites) % store.block_sites % self._patch_size == 0
        self._patch_of_site = np.cumsum(begins_patch) - 1
        areas = np.bincount(self._patch_of_site, store.areas).astype(float)
        self._sums = SiteSums(self._members, areas, np.zeros(len(areas), np.int64), 1, values)
        self._counted = 0
        self._unsolved = 0
        self._has_pooled_failures = False
        self._means: AreaMeans | None = None

    def means(self) -> AreaMeans:
        """The means so far as [amount, period]. Stored statistics give no range over members."""
        if self._means is None:
            found = AreaMeans(*(field.reshape(len(self._amounts), -1) for field in self._sums.sums().means()))
            if any(map(holds_moments, self._arrays.values())):
                unknown = np.full_like(found.mean, np.nan)
                found = found._replace(low=unknown, high=unknown, sd=unknown)
            self._means = found
        return self._means

    @property
    def remark(self) -> str:
        """What a figure must say of the columns behind the means."""
        sample = self._store.reading_remark(self._scenario, self._counted)
        pooled = "The sites beside such a column stand in for it." if self._has_pooled_failures else ""
        unsolved = f"{self._unsolved:,} of {self._counted:,} columns are not solved, and are left out."
        return join_sentences(unsolved if self._unsolved else "", sample, pooled)

    def _take(self, block: ChunkIndex) -> None:
        store = self._store
        members, sites = store.members_of(block), store.sites_of(block)
        if members.stop > self._members:
            return
        solved = store.read_status(block) == Status.SOLVED
        unsolved = int((~solved).sum())
        stored = {name: self._read(name, block) for name in self._arrays}
        amounts = [sum(factor * stored[name] for name, factor in parts.items()) for parts in self._amounts]
        values = np.concatenate(amounts, axis=-1)
        values = np.broadcast_to(values, (*solved.shape, values.shape[-1]))  # a stored mean stands for each member
        if self._patch_size > 1:
            self._has_pooled_failures |= bool((solved.any(axis=1) != solved.all(axis=1)).any())
            values, solved = self._pooled(values, solved, store.areas[sites])
        first = int(self._patch_of_site[sites.start])
        self._sums.add(members, slice(first, first + solved.shape[1]), values, solved)
        self._counted += store.columns_in(block)
        self._unsolved += unsolved
        self._means = None

    def _read(self, name: str, block: ChunkIndex) -> Array:
        """One array's amounts in a block, as [member, site, period]."""
        values = self._store.read(self._arrays[name], block)
        if self._edges is None:
            return values[..., None].astype(float)
        if holds_moments(self._arrays[name]):
            values = values[..., MOMENTS.index("mean")]
        return np.diff(values[..., self._edges].astype(float), axis=-1)

    def _pooled(self, values: Array, solved: NDArray[np.bool_], areas: Array) -> tuple[Array, NDArray[np.bool_]]:
        """Each patch's mean [member, patch, value] of its solved columns, and whether it has any."""
        starts = np.arange(0, len(areas), self._patch_size)
        weights = (solved * areas)[..., None]
        known = np.isfinite(values)
        if not known.all():
            values, weights = np.where(known, values, 0), weights * known
        sums = np.add.reduceat(values * weights, starts, axis=1)
        return ratio(sums, np.add.reduceat(weights, starts, axis=1)), np.logical_or.reduceat(solved, starts, axis=1)
