"""One set of layers and one vertical grid for all columns, so that lateral neighbours are at the same depth."""

import math
from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from soilens.arrays import Array
from soilens.solvers import richards
from soilens.solvers.jit import kernel
from soilens.solvers.richards.grid import count_nodes, place_nodes
from soilens.solvers.richards.inputs import Batch

_MOST_VARIED_TOPS = 32
_MOST_ROOT_DEPTHS = 8
_ROUNDINGS = np.outer(10.0 ** np.arange(-1, 7), [1, 2, 5]).ravel()  # cm
_CLEAR = 0.1  # cm between the bottom of a root zone and a layer's boundary, for it to get a node of its own


def common_tops(tops: Sequence[Array], depth: float) -> Array:
    """The top of every layer of any column, from [column, layer] for each patch.

    Tops that vary within a patch are rounded, as finely as leaves `_MOST_VARIED_TOPS` of them.
    """
    fixed = np.concatenate([own[0, np.ptp(own, axis=0) == 0] for own in tops])
    varied = np.concatenate([own[:, np.ptp(own, axis=0) > 0].ravel() for own in tops])
    rounded = (np.unique(np.round(varied / step)) * step for step in _ROUNDINGS)
    extra = next(levels for levels in rounded if len(levels) <= _MOST_VARIED_TOPS)
    clear = np.abs(extra[:, None] - np.append(fixed, depth)).min(axis=1) > _ROUNDINGS[0] / 2
    return np.unique(np.append(fixed, extra[clear & (extra < depth)]).round(9))


def common_nodes(batch: Batch, refine: float) -> Array:
    """Depths whose cells are everywhere as thin as the thinnest that any column would have by itself."""
    grids = np.unique(_own_grids(batch, refine), axis=0)
    if len(grids) == 1:
        return grids[0]
    depth, tops, roots = batch.columns["depth"][0], batch.layers["top"][0], np.unique(batch.columns["root_depth"])
    roots = roots[np.abs(roots[:, None] - np.append(tops, depth)).min(axis=1) > _CLEAR]
    few = len(roots) <= _MOST_ROOT_DEPTHS and (np.diff(roots) > _CLEAR).all()
    breaks = np.unique([*tops, *(roots if few else ()), depth])
    # The node a hair above each boundary is no measure of a cell's size. `place_nodes` puts it back.
    grids[:, :-1][np.isin(grids[:, 1:], tops)] = depth
    grids = np.column_stack([np.sort(grids, axis=1), np.full(len(grids), depth)])
    spans = [_march(grids, top, bottom) for top, bottom in pairwise(breaks)]
    return _own_grids(batch._replace(columns=batch.columns[:1], own_nodes=np.concatenate(spans)), refine)[0]


def _march(grids: Array, top: float, bottom: float) -> Array:
    """Nodes from ``top`` to just above ``bottom``, each one cell further in the grid where that is least far."""
    reached, every = [top], np.arange(len(grids))
    while reached[-1] < bottom - 1e-9:
        cell = (grids <= reached[-1] + 1e-12).sum(axis=1) - 1
        above, below, beyond = (grids[every, cell + k] for k in range(3))
        onward = np.where(below < bottom, beyond - below, below - above)
        reached.append((below + (reached[-1] - above) / (below - above) * onward).min())
    strides = np.interp(bottom, reached, range(len(reached)))
    cells = max(math.ceil(strides - 0.2), 1)
    return np.interp(np.arange(cells) * strides / cells, range(len(reached)), reached)


def _own_grids(batch: Batch, refine: float) -> Array:
    """[column, node], with the column's depth in place of nodes that it lacks."""
    counts = np.empty(len(batch.columns), np.int64)
    count_nodes(batch, refine, counts)
    grids = np.full((len(counts), counts.max()), batch.columns["depth"][0])
    _place(batch, refine, grids)
    return grids


@kernel(richards)
def _place(batch: Batch, refine: float, grids: Array) -> None:
    for index in range(len(grids)):
        place_nodes(batch, index, refine, grids[index])
