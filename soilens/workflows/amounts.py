"""Sums of a scenario's stored arrays over periods, as means over groups of sites or at each site, in bounded memory."""

from collections.abc import Iterator, Mapping
from functools import partial, reduce

import dask
import dask.array as da
import numpy as np

from soilens.analysis.area_means import AreaMeans, AreaSums, SiteSums, range_over_members
from soilens.analysis.weighted import ratio
from soilens.arrays import Array, Index
from soilens.column.solution import Status
from soilens.store.tiles import TILE_VALUES, TileReader, in_steps

_MEMBER_VALUES = 2**22  # the most numbers that are held for all members at once


class Amounts:
    """One scenario's amounts. Each is given by its ``parts``: by name, the factor on each stored array in its sum.

    With ``edges``, the arrays are series, and the amounts are their changes from each of these times to the next.

    Attributes
    ----------
    status
        As [member, site]. It is read once and before the values, so that a run in progress cannot make them disagree.
    areas
        Of each site.
    """

    def __init__(self, reader: TileReader, edges: Index | None = None) -> None:
        scenario = reader.scenario
        members, sites = scenario.sizes.get("member", 1), scenario.sizes.get("site", 1)
        self.status = reader.read("status", slice(0, members), slice(0, sites))[..., 0]
        self.areas = scenario.area.values.astype(float) if "site" in scenario.dims else np.ones(1)
        self._reader = reader
        self._edges = edges
        self._periods = 1 if edges is None else len(edges) - 1

    def over_groups(self, parts: Mapping[str, int], group_of: Index) -> AreaMeans:
        """The means over each group of sites, as [group, period]. ``group_of`` has the number of each site's group."""
        solved = self._solved(parts)
        groups = int(group_of.max()) + 1
        found = []
        for periods in in_steps(self._periods, _MEMBER_VALUES // (len(solved) * groups)):
            found.append(reduce(AreaSums.joined, self._strips(parts, solved, group_of, groups, periods)).means())
        return AreaMeans(*(np.concatenate(field, axis=1) for field in zip(*found, strict=True)))

    def at_sites(self, parts: Mapping[str, int]) -> da.Array:
        """Each site's mean and the two ends of its range over members, as a lazy array [3, site, period]."""
        solved = self._solved(parts)
        members, sites = solved.shape
        batches = in_steps(self._periods, _MEMBER_VALUES // members)
        most = TILE_VALUES if members == 1 else _MEMBER_VALUES
        rows = []
        for strip in in_steps(sites, most // (members * batches[0].stop)):
            row = []
            for periods in batches:
                task = dask.delayed(partial(self._of_sites, parts, solved, strip, periods), traverse=False)()
                row.append(da.from_delayed(task, (3, strip.stop - strip.start, periods.stop - periods.start), float))
            rows.append(row)
        return da.block(rows)

    def _solved(self, parts: Mapping[str, int]) -> np.ndarray:
        """Which columns count. Where only the mean over members is stored, it stands for a single member."""
        solved = self.status == Status.SOLVED
        if all("member" in self._reader.scenario[name].dims for name in parts):
            return solved
        return solved.any(axis=0, keepdims=True)

    def _strips(
        self, parts: Mapping[str, int], solved: np.ndarray, group_of: Index, groups: int, periods: slice
    ) -> Iterator[AreaSums]:
        """The sums of each strip of sites in turn."""
        count = periods.stop - periods.start
        for sites, tiles in self._reader.tiles(len(solved), len(self.areas), count):
            strip = SiteSums(len(solved), self.areas[sites], group_of[sites], groups, count)
            for members in tiles:
                strip.add(members, slice(None), self._read(parts, members, sites, periods), solved[members, sites])
            yield strip.sums()

    def _of_sites(self, parts: Mapping[str, int], solved: np.ndarray, sites: slice, periods: slice) -> Array:
        values = self._read(parts, slice(0, len(solved)), sites, periods)
        values[~solved[:, sites]] = np.nan
        mean = ratio(np.nansum(values, axis=0), np.isfinite(values).sum(axis=0))
        return np.concatenate([mean[None], range_over_members(values)])

    def _read(self, parts: Mapping[str, int], members: slice, sites: slice, periods: slice) -> Array:
        """A tile of amounts, as [member, site, period]."""
        times = None if self._edges is None else self._edges[periods.start : periods.stop + 1]
        summed = reduce(
            np.add, (factor * self._reader.read(name, members, sites, times) for name, factor in parts.items())
        )
        return summed if times is None else np.diff(summed, axis=2)
