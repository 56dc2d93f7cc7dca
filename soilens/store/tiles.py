"""Read one scenario's results a *tile* at a time: some members by some sites, cut along the store's own chunks."""

import itertools
from collections.abc import Iterator, Mapping

import numpy as np
import xarray as xr

from soilens.arrays import Array, Index
from soilens.store.arrays import StoredArray
from soilens.store.location import Location
from soilens.store.reading import open_group

TILE_VALUES = 2**20
"""About the most numbers in a tile."""


def untouched_arrays(results: xr.Dataset) -> dict[str, tuple[Location, StoredArray]]:
    """Those variables that are still just what a store on a disk holds, and so can be read without Zarr and Dask.

    That is ten times faster for small chunks. Dask names an array by its origin and by all that was done to it.
    """
    source = results.encoding.get("source")
    if not source or not results.chunks or not (location := Location.of(source)).is_local:
        return {}
    if not location.exists("status/zarr.json"):  # the results came from another kind of file
        return {}
    found = {}
    for name, fresh in open_group(location).data_vars.items():
        is_same = name in results and results[name].chunks and results[name].data.name == fresh.data.name
        if is_same and (stored := StoredArray.read(location, str(name))):
            found[str(name)] = location, stored
    return found


class TileReader:
    """The arrays of the scenario that has this ``position`` along each axis of the sweep.

    An array without members or without sites is read as if it had one. ``untouched`` is from `untouched_arrays`.
    """

    def __init__(
        self, results: xr.Dataset, position: Mapping[str, int], untouched: Mapping[str, tuple[Location, StoredArray]]
    ) -> None:
        self.scenario = results.isel(position)
        self._position = tuple(position.values())
        self._untouched = untouched
        chunks = results.status.encoding.get("preferred_chunks", {})
        self._chunk_members, self._chunk_sites = chunks.get("member", 1), chunks.get("site", 1)

    def tiles(self, members: int, sites: int, values: int) -> Iterator[tuple[slice, list[slice]]]:
        """Strips of sites, each with the members of its tiles, for columns of so many values."""
        columns = max(TILE_VALUES // values, 1)
        width = min(_whole_chunks(columns // min(self._chunk_members, members), self._chunk_sites), sites)
        height = _whole_chunks(columns // width, self._chunk_members)
        for strip in in_steps(sites, width):
            yield strip, in_steps(members, height)

    def read(self, name: str, members: slice, sites: slice, times: Index | None = None) -> Array:
        """A tile as [member, site, time], at these positions in time. A variable without times has one."""
        wanted = {"member": members, "site": sites}
        shape = (members.stop - members.start, sites.stop - sites.start, 1 if times is None else len(times))
        if name in self._untouched:
            return self._from_chunks(*self._untouched[name], wanted, times).reshape(shape)
        array = self.scenario[name].variable.isel(wanted, missing_dims="ignore")
        if times is not None:
            array = array.isel(time=times)
        in_order = array.transpose("member", "site", "time", missing_dims="ignore")
        return in_order.compute(scheduler="synchronous").values.reshape(shape)

    def _from_chunks(
        self, location: Location, stored: StoredArray, wanted: Mapping[str, slice], times: Index | None
    ) -> Array:
        """A tile, with only those of its axes that the array has. What is not written is NaN, or 0 in a status."""
        axes = [(wanted[dim], stored.chunks[at]) for at, dim in enumerate(stored.dims) if dim in wanted]
        shape = [part.stop - part.start for part, _ in axes] + ([] if times is None else [len(times)])
        tile = np.full(shape, np.nan if stored.dtype.startswith("float") else 0, stored.dtype)
        for overlaps in itertools.product(*itertools.starmap(_overlaps, axes)):
            index = (*self._position, *(chunk for chunk, _, _ in overlaps))
            if location.exists(stored.key(index)):
                values = stored.read_chunk(location, index)[(0,) * len(self._position)]
                values = values[tuple(in_chunk for _, in_chunk, _ in overlaps)]
                tile[tuple(in_tile for _, _, in_tile in overlaps)] = values if times is None else values[..., times]
        return tile


def in_steps(size: int, step: int) -> list[slice]:
    """The slices, each of at most this length and at least 1, that cover an axis."""
    step = max(step, 1)
    return [slice(first, min(first + step, size)) for first in range(0, size, step)]


def _whole_chunks(length: int, chunk: int) -> int:
    return max(length // chunk, 1) * chunk


def _overlaps(part: slice, length: int) -> list[tuple[int, slice, slice]]:
    """Each chunk of this length that a part of an axis touches, with their overlap in the chunk and in the part."""
    found = []
    for chunk in range(part.start // length, (part.stop - 1) // length + 1):
        origin = chunk * length
        first, last = max(origin, part.start), min(origin + length, part.stop)
        found.append((chunk, slice(first - origin, last - origin), slice(first - part.start, last - part.start)))
    return found
