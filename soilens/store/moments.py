"""Statistics over members, for stores that do not keep every member's series."""

import json
import math
from collections.abc import Iterator, Mapping
from functools import reduce
from typing import Any

import numpy as np

from soilens.arrays import Array
from soilens.column.solution import Status
from soilens.store.arrays import ChunkIndex, StoredArray
from soilens.store.claim import Claim
from soilens.store.ensemble_layout import STATUS, EnsembleLayout, reduced_series
from soilens.store.location import Location
from soilens.store.root_file import is_finished


def moments_of(values: Array) -> Array:
    """The `MOMENTS` of [member, ...] along a new last axis, leaving out NaN."""
    count = (~np.isnan(values)).sum(axis=0)
    mean = np.nansum(values, axis=0) / np.maximum(count, 1)
    squares = np.nansum((values - mean) ** 2, axis=0)
    return np.stack([count, mean, squares, np.fmin.reduce(values), np.fmax.reduce(values)], axis=-1)


def combine(one: Array, other: Array) -> Array:
    """The moments of two sets together (Chan et al. 1979)."""
    count1, mean1, squares1, min1, max1 = np.moveaxis(one, -1, 0)
    count2, mean2, squares2, min2, max2 = np.moveaxis(other, -1, 0)
    count = count1 + count2
    share = count2 / np.maximum(count, 1)
    step = mean2 - mean1
    mean = mean1 + step * share
    squares = squares1 + squares2 + step**2 * count1 * share
    return np.stack([count, mean, squares, np.fmin(min1, min2), np.fmax(max1, max2)], axis=-1)


def statistics_chunks(layout: EnsembleLayout) -> Iterator[tuple[str, ChunkIndex]]:
    """The variable and index of each chunk of statistics that is to be merged."""
    for name, merged in layout.statistics.items():
        for index in merged["mean"].chunk_indices():
            yield name, index


def merge_chunk(claim: Claim, layout: EnsembleLayout, name: str, index: ChunkIndex) -> None:
    """Merge the blocks of one chunk of sites, and write its statistics."""
    count, mean, squares, lowest, highest = _merged_moments(claim.location, layout.moments[name], index)
    solved = _solved_members(claim.location, layout.status, index)
    statistics = {
        "mean": np.where(count > 0, mean, np.nan),
        "sd": np.sqrt(squares / np.where(count > 1, count - 1, np.nan)),
        "min": lowest,
        "max": highest,
        "undefined": solved.reshape(solved.shape + (1,) * (count.ndim - solved.ndim)) - count,
    }
    claim.confirm()
    for statistic, values in statistics.items():
        layout.statistics[name][statistic].write_chunk(claim.location, index, values)


def awaits_merging(location: Location, attributes: Mapping[str, Any]) -> bool:
    """Whether a store keeps statistics that are not yet those of all its members. Raises `DamagedChunk`."""
    series = reduced_series(json.loads(attributes["arrays"]))
    if not series:
        return False
    if "finished" in attributes:
        return not is_finished(attributes)
    # Format 1 does not say, and kept its statistics while it was extended. Try those that were merged last.
    name, path = series.popitem()
    status, parts, means = (StoredArray.read(location, at) for at in (STATUS, path, f"{name}_mean"))
    if status is None or parts is None or means is None or (status.read_whole(location) == Status.NOT_RUN).any():
        return True
    *_, last = means.chunk_indices()
    if not location.exists(means.key(last)):
        return True
    count, mean, *_ = _merged_moments(location, parts, last)
    expected = np.where(count > 0, mean, np.nan)
    return not np.allclose(means.read_chunk(location, last), expected, rtol=1e-12, atol=0, equal_nan=True)


def _merged_moments(location: Location, parts: StoredArray, index: ChunkIndex) -> Array:
    """The `MOMENTS` [moment, ...] of one chunk of sites, whose blocks are merged in the order of their members."""
    axis = parts.dims.index("member_block")
    blocks = (parts.read_chunk(location, (*index[:axis], at, *index[axis:])) for at in range(parts.shape[axis]))
    return np.moveaxis(reduce(combine, blocks).squeeze(axis), -1, 0)


def _solved_members(location: Location, status: StoredArray, index: ChunkIndex) -> Array:
    """The number of solved members at each site of one chunk."""
    axis = status.dims.index("member")
    sites = index[axis : len(status.dims) - 1]
    solved = np.zeros(())
    for block in range(math.ceil(status.shape[axis] / status.chunks[axis])):
        solved = solved + (status.read_chunk(location, (*index[:axis], block, *sites)) == Status.SOLVED).sum(axis)
    return np.asarray(solved)
