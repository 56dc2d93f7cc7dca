"""Each member's mean over an area, from columns that come a tile at a time. Their spread is the area's uncertainty.

A member that lacks some sites would seem to differ from the others by as much as those sites differ from the rest.
So a member is measured by how far its solved columns lie from the means of their own sites, and that distance is added
to the mean of all. Without failures, this is just the member's area-weighted mean.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from soilens.analysis.weighted import ratio
from soilens.arrays import Array, Index

RANGE = (0.05, 0.95)
"""The levels of the quantiles between which an area's mean is said to lie."""
_LEAST_COVER = 0.5  # of the area that has results; a member with less of it solved says too little of the whole
_AVERAGED_OUT = 1 / 3  # the area's sd over a site's, which nine equal and independent sites would give
_COLUMNS_AT_ONCE = 100_000
_ROUNDING = 1e-6  # a site's sd below this share of the mean is none


class AreaMeans(NamedTuple):
    """The mean over each group of sites, and how it varies among members. Arrays are [group, value].

    Attributes
    ----------
    mean
        Over all solved columns, where a site keeps its area though some of its members failed.
    low, high, sd
        The `RANGE` and the standard deviation of the members' area means. They are NaN without two members.
    members
        The number of members behind those.
    site_sd
        The standard deviation among the members of one site, averaged over the area.
    defined
        The share of the area with results that has a value.
    """

    mean: Array
    low: Array
    high: Array
    sd: Array
    members: Array
    site_sd: Array
    defined: Array

    @property
    def averaged_out(self) -> NDArray[np.bool_]:
        """Whether the area is far more certain than its sites are."""
        return (self.site_sd > _ROUNDING * np.abs(self.mean)) & (self.sd < _AVERAGED_OUT * self.site_sd)


class AreaSums(NamedTuple):
    """Area-weighted sums over some sites, as [group, value]. Those over other sites can be added to them.

    ``amount`` sums the sites' mean values, ``weight`` their shares of members with a value, ``spread`` their standard
    deviations, and ``area`` is that of the sites with a solved member. No value lies below ``floor``, which is at most
    0. The last three, as [member, group, value], are a member's solved area, and by how much its amount and weight
    there exceed those of the sites.
    """

    amount: Array
    weight: Array
    spread: Array
    area: Array
    floor: Array
    member_area: Array
    extra_amount: Array
    extra_weight: Array

    def joined(self, other: "AreaSums") -> "AreaSums":
        """The sums over the sites of both."""
        return AreaSums(*(mine + theirs for mine, theirs in zip(self, other, strict=True)))

    def means(self) -> AreaMeans:
        """What the sums come to."""
        cover = ratio(self.member_area, self.area)
        cover = np.where(cover >= _LEAST_COVER - 1e-9, cover, np.nan)
        weight = self.weight + self.extra_weight / cover
        # What rounding leaves of a member without any value is no weight.
        of_members = ratio(self.amount + self.extra_amount / cover, np.where(weight > 1e-12 * self.area, weight, 0))
        of_members = np.maximum(of_members, self.floor)  # or filling a gap could make a little runoff negative
        count = np.isfinite(of_members).sum(axis=0)
        deviations = of_members - ratio(np.nansum(of_members, axis=0), count)
        sd = np.sqrt(ratio(np.nansum(deviations**2, axis=0), count - 1))
        low, high = range_over_members(of_members)
        site_sd, defined = ratio(self.spread, self.weight), ratio(self.weight, self.area)
        return AreaMeans(ratio(self.amount, self.weight), low, high, sd, count, site_sd, defined)


class SiteSums:
    """Gathers the `AreaSums` of some sites from tiles of members and sites, which may come in any order.

    Parameters
    ----------
    members, groups, values
        The numbers of members, of groups of sites, and of values in each column.
    areas, group_of
        Of each site.
    """

    def __init__(self, members: int, areas: Array, group_of: Index, groups: int, values: int) -> None:
        sites = len(areas)
        self._site_areas = np.asarray(areas, float)
        self._areas = sparse.csc_array((areas, (group_of, np.arange(sites))), shape=(groups, sites))
        self._solved = np.zeros((sites, 1))
        self._count, self._sum, self._squares = np.zeros((3, sites, values))
        self._member_amount, self._member_weight = np.zeros((2, members, groups, values))
        self._member_area = np.zeros((members, groups, 1))
        self._floor = np.zeros(values)
        self._sites_seen = np.zeros(members, np.int64)
        self._gaps: list[tuple[slice, slice, NDArray[np.bool_]]] = []

    def add(self, members: slice, sites: slice, values: Array, solved: NDArray[np.bool_]) -> None:
        """Take in a tile of ``values`` [member, site, value], and which of its columns are ``solved``."""
        present = np.isfinite(values) & solved[..., None]
        values = np.where(present, values, 0.0)
        self._solved[sites, 0] += solved.sum(axis=0)
        self._count[sites] += present.sum(axis=0)
        self._sum[sites] += values.sum(axis=0)
        self._squares[sites] += np.einsum("msv,msv->sv", values, values)
        self._floor = np.minimum(self._floor, values.min(axis=(0, 1)))
        self._member_amount[members] += self._by_group(values, sites)
        self._member_weight[members] += self._by_group(present, sites)
        self._member_area[members] += self._by_group(solved[..., None], sites)
        self._sites_seen[members] += solved.shape[1]
        if not solved.all():
            self._gaps.append((members, sites, ~solved))

    def sums(self) -> AreaSums:
        """The sums so far. A member that still lacks a tile counts for its sites, but not as a member."""
        solved = np.maximum(self._solved, 1)
        site_amount, site_weight = self._sum / solved, self._count / solved
        squares = np.maximum(self._squares - self._sum**2 / np.maximum(self._count, 1), 0)
        site_sd = np.sqrt(squares / np.maximum(self._count - 1, 1))
        amount, weight = self._areas @ site_amount, self._areas @ site_weight
        extra_amount, extra_weight = self._member_amount - amount, self._member_weight - weight
        for members, sites, unsolved in self._gaps:
            extra_amount[members] += self._by_group(unsolved[..., None] * site_amount[sites], sites)
            extra_weight[members] += self._by_group(unsolved[..., None] * site_weight[sites], sites)
        is_whole = self._sites_seen == len(solved)
        spread, area = self._areas @ (site_sd * site_weight), self._areas @ (self._solved > 0).astype(float)
        member_area = self._member_area * is_whole[:, None, None]
        return AreaSums(amount, weight, spread, area, self._floor, member_area, extra_amount, extra_weight)

    def _by_group(self, values: NDArray[Any], sites: slice) -> Array:
        """The area-weighted sums [member, group, value] of a tile [member, site, value]."""
        if self._areas.shape[0] == 1:  # which is quicker without the sparse matrix
            return np.einsum("s,msv->mv", self._site_areas[sites], values)[:, None]
        members, width, inner = values.shape
        by_site = np.moveaxis(values, 1, 0).reshape(width, -1).astype(float, copy=False)
        return np.moveaxis((self._areas[:, sites] @ by_site).reshape(-1, members, inner), 1, 0)


def area_means_of(values: Array, solved: NDArray[np.bool_], areas: Array, group_of: Index | None = None) -> AreaMeans:
    """The means of ``values`` [member, site] that are in memory, over all sites or over each group of them."""
    members, sites = values.shape
    if group_of is None:
        group_of = np.zeros(sites, np.int64)
    sums = SiteSums(members, areas, group_of, int(group_of.max()) + 1, 1)
    step = max(_COLUMNS_AT_ONCE // sites, 1)
    for first in range(0, members, step):
        rows = slice(first, first + step)
        sums.add(rows, slice(None), values[rows, :, None], solved[rows])
    return sums.sums().means()


def range_over_members(values: Array) -> Array:
    """The `RANGE` of values [member, ...] as [2, ...], by Hazen's quantiles. NaN is left out, and two are needed."""
    count = np.isfinite(values).sum(axis=0, keepdims=True)
    ordered = np.sort(values, axis=0)  # NaN goes last
    last = np.maximum(count - 1, 0)
    ends = []
    for level in RANGE:
        position = np.clip(level * count - 0.5, 0, last)
        before = position.astype(np.int64)
        lower, upper = (np.take_along_axis(ordered, at, 0) for at in (before, np.minimum(before + 1, last)))
        ends.append(np.where(count > 1, lower + (position - before) * (upper - lower), np.nan))
    return np.concatenate(ends)
