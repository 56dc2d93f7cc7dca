"""A bounded sample of a scenario's solved columns that stands for all its members and its whole area."""

import itertools
import math
from typing import NamedTuple

import numpy as np
import xarray as xr

from soilens.analysis.columns import weights_of
from soilens.analysis.thinning import spread_by_weight
from soilens.arrays import Array, Index
from soilens.column.solution import Status
from soilens.report.selection import by_member_and_site
from soilens.report.wording import sample_remark

_MOST_TILES = 256
_SMALLEST_TILE = 256  # columns
MOST_READ = 2**26
"""About the most numbers of one series that a figure reads. A chunk holds all of its columns' times and depths."""
_FEWEST_MEMBERS = 20  # which give a range of 90%
_FEWEST_STRIPS = 32  # the sites of a chunk are neighbours, and say little of the others


class _Part(NamedTuple):
    """Chosen columns, by member and site, that lie close together in the store."""

    members: Index
    sites: Index
    weights: Array


class ScenarioSample:
    """All solved columns of a scenario, or about ``most`` of them, chosen by area.

    A store is read in whole chunks. So the columns are cut into *tiles* like its chunks, some tiles are chosen from all
    over the members and the sites, and some columns from each of those.

    Attributes
    ----------
    members, sites, weights
        Of each chosen column.
    remark
        Says that it is a sample, if it is.
    """

    def __init__(self, scenario: xr.Dataset, most: int) -> None:
        solved = by_member_and_site(scenario.status == Status.SOLVED)
        weights = solved * np.atleast_1d(weights_of(scenario).values)
        count = int(solved.sum())
        self._parts: list[_Part] = []
        if count <= most:
            members, sites = np.nonzero(solved)
            self._parts.append(_Part(members, sites, weights[solved]))
        else:
            tiles = _tiles(scenario, solved.shape)
            picks = min(_MOST_TILES, most)
            for number, hits in zip(*spread_by_weight(np.array([weights[t].sum() for t in tiles]), picks), strict=True):
                tile = tiles[number]
                chosen, times = spread_by_weight(weights[tile].ravel(), hits * (most // picks), turn=number)
                members, sites = np.unravel_index(chosen, weights[tile].shape)
                self._parts.append(_Part(tile[0].start + members, tile[1].start + sites, times.astype(float)))
        self.members, self.sites, self.weights = (np.concatenate(field) for field in zip(*self._parts, strict=True))
        self.remark = sample_remark(len(self.weights), count, "solved columns")

    def read(self, array: xr.DataArray, *inner: str) -> Array:
        """An array's values in the chosen columns, as [column, *inner]."""
        if not len(self.weights):
            return np.empty((0, *(array.sizes[dim] for dim in inner)))
        values = []
        for part in self._parts:
            members, member_of = np.unique(part.members, return_inverse=True)
            sites, site_of = np.unique(part.sites, return_inverse=True)
            around = array.isel(member=members, site=sites, missing_dims="ignore").compute()
            values.append(by_member_and_site(around, *inner)[member_of, site_of])
        return np.concatenate(values)


def affordable_part(scenario: xr.Dataset, has_members: bool = True) -> tuple[xr.Dataset, str]:
    """A scenario, or where its series are too large to read a sample of it in whole chunks; and a remark on that.

    The sample has the same sites in each of the first members, so that each member still has a mean over the area.
    Its areas are those that its sites stand for. Without ``has_members``, only the means over members will be read.
    """
    members, sites = scenario.sizes["member"] if has_members else 1, scenario.sizes.get("site", 1)
    affordable = max(MOST_READ // scenario.sizes["time"], 1)
    if members * sites <= affordable:
        return scenario, ""
    chunks = scenario.status.encoding.get("preferred_chunks", {})
    part, kept = scenario, 1
    if has_members:
        height = chunks.get("member", 1)
        kept = min(height * math.ceil(max(affordable // sites, _FEWEST_MEMBERS) / height), members)
        part = scenario.isel(member=slice(kept))
    if sites > 1 and kept * sites > affordable:
        part = _some_strips(part, min(chunks.get("site", 1), sites), affordable // kept)
    taken = [f"{kept:,} of {members:,} members"] if kept < members else []
    if part.sizes.get("site", 1) < sites:
        taken.append(f"{part.sizes['site']:,} of {sites:,} sites")
    if not taken:
        return scenario, ""
    return part, f"From a sample of {' and '.join(taken)}, so it may differ from the tables, which use all."


def _some_strips(scenario: xr.Dataset, width: int, most: int) -> xr.Dataset:
    """About ``most`` sites in strips of this width, chosen by their solved area, with the areas that they stand for."""
    areas = scenario.area.values * by_member_and_site(scenario.status == Status.SOLVED).any(axis=0)
    strip_of = np.arange(len(areas)) // width
    of_strips = np.bincount(strip_of, areas).astype(float)
    picks = max(most // width, _FEWEST_STRIPS)
    if np.count_nonzero(of_strips) <= picks:
        chosen, factors = np.flatnonzero(of_strips), np.ones(len(of_strips))
    else:
        chosen, hits = spread_by_weight(of_strips, picks)
        factors = np.zeros(len(of_strips))
        factors[chosen] = hits / of_strips[chosen]
    if not len(chosen):  # nothing is solved, so there is no chunk to read
        return scenario
    weighted = scenario.assign_coords(area=scenario.area * factors[strip_of])
    return weighted.isel(site=np.flatnonzero(np.isin(strip_of, chosen)))


def _tiles(scenario: xr.Dataset, shape: tuple[int, ...]) -> list[tuple[slice, slice]]:
    """The members and the sites of each tile."""
    chunks = scenario.status.encoding.get("preferred_chunks", {})
    sites = min(chunks.get("site", _SMALLEST_TILE), shape[1])
    members = chunks.get("member", 1)
    members *= math.ceil(_SMALLEST_TILE / (members * sites))
    firsts = itertools.product(range(0, shape[0], members), range(0, shape[1], sites))
    return [(slice(member, member + members), slice(site, site + sites)) for member, site in firsts]
