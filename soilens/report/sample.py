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


def _tiles(scenario: xr.Dataset, shape: tuple[int, ...]) -> list[tuple[slice, slice]]:
    """The members and the sites of each tile."""
    chunks = scenario.status.encoding.get("preferred_chunks", {})
    sites = min(chunks.get("site", _SMALLEST_TILE), shape[1])
    members = chunks.get("member", 1)
    members *= math.ceil(_SMALLEST_TILE / (members * sites))
    firsts = itertools.product(range(0, shape[0], members), range(0, shape[1], sites))
    return [(slice(member, member + members), slice(site, site + sites)) for member, site in firsts]
