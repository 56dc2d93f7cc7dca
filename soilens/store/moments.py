"""Statistics over members, for stores that do not keep every member's series."""

from collections.abc import Iterator

import numpy as np

from soilens.arrays import Array
from soilens.store.arrays import ChunkIndex
from soilens.store.claim import Claim
from soilens.store.layout import Layout


def moments_of(values: Array) -> Array:
    """The `MOMENTS` of [member, ...] along a new last axis, leaving out NaN."""
    count = (~np.isnan(values)).sum(axis=0)
    mean = np.nansum(values, axis=0) / np.maximum(count, 1)
    squares = np.nansum((values - mean) ** 2, axis=0)
    return np.stack([count, mean, squares, np.fmin.reduce(values), np.fmax.reduce(values)], axis=-1)


def combine(one: Array, other: Array) -> Array:
    """The moments of two sets together (Chan et al. 1979)."""
    (n1, mean1, squares1, min1, max1), (n2, mean2, squares2, min2, max2) = (np.moveaxis(m, -1, 0) for m in (one, other))
    share, step = n2 / np.maximum(n1 + n2, 1), mean2 - mean1
    parts = n1 + n2, mean1 + step * share, squares1 + squares2 + step**2 * n1 * share
    return np.stack([*parts, np.fmin(min1, min2), np.fmax(max1, max2)], axis=-1)


def statistics_chunks(layout: Layout) -> Iterator[tuple[str, ChunkIndex]]:
    for name, merged in layout.statistics.items():
        yield from ((name, index) for index in merged["mean"].chunk_indices())


def merge_chunk(claim: Claim, layout: Layout, name: str, index: ChunkIndex) -> None:
    """Merge the blocks of one chunk of sites, in the order of their members, and write its statistics."""
    parts, axis = layout.moments[name], len(layout.study.axes)
    total = parts.read_chunk(claim.location, (*index[:axis], 0, *index[axis:]))
    for block in range(1, parts.shape[axis]):
        total = combine(total, parts.read_chunk(claim.location, (*index[:axis], block, *index[axis:])))
    count, mean, squares, lowest, highest = np.moveaxis(total.squeeze(axis), -1, 0)
    sd = np.sqrt(squares / np.where(count > 1, count - 1, np.nan))
    claim.confirm()
    for kind, values in {"mean": np.where(count > 0, mean, np.nan), "sd": sd, "min": lowest, "max": highest}.items():
        layout.statistics[name][kind].write_chunk(claim.location, index, values)
