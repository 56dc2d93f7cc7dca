"""Statistics over members, for stores that do not keep every member's series."""

from collections.abc import Iterator

import numpy as np

from soilens.arrays import Array
from soilens.store.arrays import ChunkIndex
from soilens.store.claim import Claim
from soilens.store.ensemble_layout import EnsembleLayout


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
    """Merge the blocks of one chunk of sites, in the order of their members, and write its statistics."""
    parts = layout.moments[name]
    axis = len(layout.sweep)  # that of the blocks of members

    def part(block: int) -> Array:
        return parts.read_chunk(claim.location, (*index[:axis], block, *index[axis:]))

    total = part(0)
    for block in range(1, parts.shape[axis]):
        total = combine(total, part(block))
    count, mean, squares, lowest, highest = np.moveaxis(total.squeeze(axis), -1, 0)
    statistics = {
        "mean": np.where(count > 0, mean, np.nan),
        "sd": np.sqrt(squares / np.where(count > 1, count - 1, np.nan)),
        "min": lowest,
        "max": highest,
    }
    claim.confirm()
    for statistic, values in statistics.items():
        layout.statistics[name][statistic].write_chunk(claim.location, index, values)
