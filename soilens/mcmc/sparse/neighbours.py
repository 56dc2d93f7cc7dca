"""An order of sites from coarse to fine, and each site's nearest neighbours among those before it."""

import heapq
from math import ceil

import numpy as np
from scipy.sparse import csr_array
from scipy.spatial import KDTree

from soilens.arrays import Array, Index
from soilens.mcmc.sparse.triangles import triangle

_MOST_AT_ONCE = 20_000  # points whose neighbours are sought together


def coarse_to_fine(points: Array, before: Array | None = None) -> Index:
    """An order of points [point, 2] in which each lies furthest from all earlier ones, and from those ``before``."""
    if not len(points):
        return np.empty(0, np.int64)
    tree = KDTree(points)
    gap = np.full(len(points), np.inf) if before is None else KDTree(before).query(points)[0]
    # On a grid many gaps are equal. Taking those in a scattered order gives sites neighbours on all sides.
    lots = np.random.default_rng(0).permutation(len(points))
    waiting = list(zip((-gap).tolist(), lots.tolist(), range(len(points)), strict=True))
    heapq.heapify(waiting)
    order = []
    while waiting:
        negative_gap, lot, point = heapq.heappop(waiting)
        if gap[point] < -negative_gap:  # it has got a nearer neighbour while it waited
            heapq.heappush(waiting, (-float(gap[point]), lot, point))
            continue
        order.append(point)
        if gap[point]:
            near = np.array(tree.query_ball_point(points[point], gap[point]))
            gap[near] = np.minimum(gap[near], np.hypot(*(points[near] - points[point]).T))
    return np.array(order)


def earlier_neighbours(points: Array, count: int, first: int = 0) -> csr_array:
    """A triangle with an entry for each point [point, 2], and for the nearest ``count`` of the points before it.

    Points before the ``first`` get no neighbours.
    """
    columns = [np.arange(first)]
    sizes = [np.zeros(1, np.int64), np.ones(first, np.int64)]
    while first < len(points):
        # Most points in the tree come before those of the batch, so twice as many as are wanted nearly always suffice.
        last = min(max(ceil(1.2 * first), 2 * count), first + _MOST_AT_ONCE, len(points))
        rows = np.arange(first, last)[:, None]
        nearest = KDTree(points[:last]).query(points[first:last], np.arange(min(2 * count, last)) + 1)[1]
        is_kept = (nearest < rows) & (np.cumsum(nearest < rows, axis=1) <= count)
        found = np.sort(np.column_stack([np.where(is_kept, nearest, last), rows]), axis=1)
        columns.append(found[found < last])
        sizes.append(is_kept.sum(axis=1) + 1)
        first = last
    starts = np.concatenate(sizes).cumsum()
    return triangle(np.ones(starts[-1]), np.concatenate(columns), starts)
