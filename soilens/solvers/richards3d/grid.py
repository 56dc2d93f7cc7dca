"""One set of layers and one vertical grid for all columns, so that lateral neighbours are at the same depth."""

import math
from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from soilens.arrays import Array
from soilens.solvers import richards
from soilens.solvers.jit import kernel
from soilens.solvers.richards.grid import CELL_STRETCH, ROOT_CLEARANCE, count_nodes, place_nodes
from soilens.solvers.richards.inputs import Batch

_MOST_VARIED_TOPS = 32
_MOST_ROOT_DEPTHS = 8  # that get a face of their own
_ROUNDINGS = np.outer(10.0 ** np.arange(-1, 7), [1, 2, 5]).ravel()  # 0.1, 0.2, 0.5, 1, 2... cm


def common_tops(tops: Sequence[Array], depth: float) -> Array:
    """The top (cm) of every layer of any column, from [column, layer] for each patch.

    Tops that vary within a patch are rounded, as finely as leaves `_MOST_VARIED_TOPS` of them.
    """
    fixed = np.concatenate([of_patch[0, np.ptp(of_patch, axis=0) == 0] for of_patch in tops])
    varied = np.concatenate([of_patch[:, np.ptp(of_patch, axis=0) > 0].ravel() for of_patch in tops])
    for step in _ROUNDINGS:
        rounded = np.unique(np.round(varied / step)) * step
        if len(rounded) <= _MOST_VARIED_TOPS:
            break
    clear = _distances(rounded, np.append(fixed, depth)) > _ROUNDINGS[0] / 2
    return np.unique(np.append(fixed, rounded[clear & (rounded < depth)]).round(9))


def common_nodes(batch: Batch, refine: float) -> Array:
    """Depths (cm) whose cells are everywhere as thin as the thinnest that any column would have by itself."""
    grids = np.unique(_separate_grids(batch, refine), axis=0)
    if len(grids) == 1:
        return grids[0]
    depth = batch.columns["depth"][0]
    tops = batch.layers["top"][0]
    breaks = np.append(tops, depth)
    roots = np.unique(batch.columns["root_depth"])
    roots = roots[_distances(roots, breaks) > ROOT_CLEARANCE]
    if len(roots) <= _MOST_ROOT_DEPTHS and (np.diff(roots) > ROOT_CLEARANCE).all():
        breaks = np.append(breaks, _around_root_ends(grids, roots, breaks))
    # The node a hair above each boundary is no measure of a cell's size. `place_nodes` puts it back.
    grids[:, :-1][np.isin(grids[:, 1:], tops)] = depth
    grids = np.column_stack([np.sort(grids, axis=1), np.full(len(grids), depth)])
    nodes = np.concatenate([_finest_nodes(grids, top, bottom) for top, bottom in pairwise(np.unique(breaks))])
    return _separate_grids(batch._replace(columns=batch.columns[:1], given_nodes=nodes), refine)[0]


def _around_root_ends(grids: Array, roots: Array, breaks: Array) -> Array:
    """The two nodes that put a face at each depth where roots end, as close together as in any of the grids."""
    every_grid = np.arange(len(grids))
    nodes = []
    for end in roots:
        below = (grids <= end).sum(axis=1)
        thinnest = (grids[every_grid, below] - grids[every_grid, below - 1]).min()
        room = np.abs(np.append(breaks, roots[roots != end]) - end).min()
        half = min(thinnest / 2, room / 3)
        nodes += [end - half, end + half]
    return np.array(nodes)


def _distances(depths: Array, others: Array) -> Array:
    """The distance from each depth to the nearest of the others."""
    return np.abs(depths[:, None] - others).min(axis=1)


def _finest_nodes(grids: Array, top: float, bottom: float) -> Array:
    """Nodes from ``top`` to just above ``bottom``, each one cell further in the grid where that is least far."""
    reached = [top]
    every_grid = np.arange(len(grids))
    while reached[-1] < bottom - 1e-9:  # these margins are for rounding
        cell = (grids <= reached[-1] + 1e-12).sum(axis=1) - 1
        above, below, beyond = (grids[every_grid, cell + k] for k in range(3))
        next_cell = np.where(below < bottom, beyond - below, below - above)
        share_of_cell = (reached[-1] - above) / (below - above)
        reached.append((below + share_of_cell * next_cell).min())
    # The last stride overshoots, so all are shortened alike.
    strides = np.interp(bottom, reached, range(len(reached)))
    cells = max(math.ceil(strides - CELL_STRETCH), 1)
    return np.interp(np.arange(cells) * strides / cells, range(len(reached)), reached)


def _separate_grids(batch: Batch, refine: float) -> Array:
    """The depths [column, node] that each column would have by itself, filled up with the depth of its bottom."""
    counts = np.empty(len(batch.columns), np.int64)
    count_nodes(batch, refine, counts)
    grids = np.full((len(counts), counts.max()), batch.columns["depth"][0])
    _place(batch, refine, grids)
    return grids


@kernel(richards)
def _place(batch: Batch, refine: float, grids: Array) -> None:
    for index in range(len(grids)):
        place_nodes(batch, index, refine, grids[index])
