"""The vertical grid of a column: thin cells at the surface and wherever gradients are steep.

There is a node at each end and at the bottom of the root zone. A boundary between layers has two, one of each soil:
the lower one on it, and the upper one a hair above.
"""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from soilens.arrays import Array
from soilens.solvers.jit import inline, kernel, piece
from soilens.solvers.richards.inputs import Batch, Boundary
from soilens.solvers.richards.tables import CONDUCTIVITY, HEAD, POTENTIAL, value_at, wetness_at

# Cell sizes (cm) at refine = 1, and their growth with distance from where they apply.
_SURFACE_CELL = 0.3
_BREAK_CELL = 1.0
_GROWTH = 0.4
# Elsewhere, cells follow the width of a wetting front, within these limits.
_CELLS_PER_FRONT = 6.0
_FRONT_DOUBLING_DEPTH = 100.0
_SMALLEST_FRONT_CELL = 0.3
_LEAST_CELLS = 30.0
_MOST_FRONT_CELLS = 400.0
_LEAST_RATE = 0.1  # cm/d behind a front
_DAILY_REACH = 30.0  # cm; soil in which water spreads less far in a day gets finer cells
_RESTING_OUTFLOW = 0.003  # cm/d
_CONTACT_GAP = 0.01  # cm
_SUBSTEPS = 4  # to a cell, in integrating the density of nodes


@inline
def layer_bottom(column: Any, layers: NDArray[Any], index: int) -> float:
    return layers[index + 1].top if index + 1 < len(layers) else column.depth


@piece
def _inflow_rate(column: Any, surface: Any, tables: Array) -> float:
    """The flux (cm/d) behind a typical wetting front."""
    if column.top_kind == Boundary.HEAD:
        wetness = wetness_at(tables, surface.table, HEAD, column.top_value * surface.alpha)
        return surface.k_s * value_at(tables, surface.table, CONDUCTIVITY, wetness)
    return column.top_value if column.top_kind == Boundary.FLUX else column.rain_rate


@piece
def _front_width(layer: Any, tables: Array, rate: float) -> float:
    """The length (cm) over which capillarity spreads a front that carries this flux."""
    relative_k = min(max(rate, _LEAST_RATE) / layer.k_s, 1.0)
    wetness = wetness_at(tables, layer.table, CONDUCTIVITY, relative_k)
    return value_at(tables, layer.table, POTENTIAL, wetness) / relative_k / layer.alpha


@piece
def _fineness(layer: Any, tables: Array) -> float:
    """A factor on the graded cells, which is below 1 in soil so tight that water hardly spreads in a day."""
    potential = layer.k_s / layer.alpha * value_at(tables, layer.table, POTENTIAL, 0.0)
    reach = math.sqrt(potential / (layer.theta_s - layer.theta_r))
    return min(max(math.sqrt(reach / _DAILY_REACH), 0.3), 1.0)


@inline
def _resting_level(column: Any) -> float:
    return math.log(_RESTING_OUTFLOW / column.law_a) / column.law_b


@piece
def _cell_size(column: Any, layers: NDArray[Any], index: int, scales: tuple[float, float], z: float) -> float:
    front, fineness = scales
    size = max(front / _CELLS_PER_FRONT, _SMALLEST_FRONT_CELL) * (1 + z / _FRONT_DOUBLING_DEPTH)
    size = min(max(size, column.depth / _MOST_FRONT_CELLS), column.depth / _LEAST_CELLS)
    if column.start_gradient > 0 and column.bottom_kind == Boundary.DISCHARGE:
        # The law all but stops the water table from sinking much further, and saturated soil needs few nodes.
        size += _GROWTH * max(z - max(-column.start_offset, _resting_level(column)), 0.0)
    to_break = np.inf
    if index > 0:
        to_break = z - layers[index].top
    if index + 1 < len(layers) or column.bottom_kind not in (Boundary.FREE_DRAINAGE.value, Boundary.DISCHARGE.value):
        to_break = min(to_break, abs(layer_bottom(column, layers, index) - z))
    if column.root_depth > 0:
        to_break = min(to_break, abs(column.root_depth - z))
    graded = min(fineness * _SURFACE_CELL + _GROWTH * z, _BREAK_CELL + _GROWTH * to_break)
    return min(size, fineness * graded)


@piece
def _fill(
    column: Any,
    layers: NDArray[Any],
    index: int,
    scales: tuple[float, float],
    span: tuple[float, float],
    refine: float,
    out: Array,
) -> int:
    """Write the nodes from the top of a span to just above its bottom, as far as they fit, and count them."""
    top, bottom = span
    z, marched = top, 0.0
    while z < bottom:
        stride = _cell_size(column, layers, index, scales, z) / _SUBSTEPS
        marched += min((bottom - z) / stride, 1.0)
        z += stride
    cells = max(math.ceil(marched / _SUBSTEPS * refine - 0.2), 1)
    if len(out) < cells:
        return cells
    start, strides, length = top, 0, _cell_size(column, layers, index, scales, top) / _SUBSTEPS
    for k in range(cells):
        wanted = k * marched / cells
        while strides + 1 <= wanted:
            start, strides = start + length, strides + 1
            length = _cell_size(column, layers, index, scales, start) / _SUBSTEPS
        out[k] = start + (wanted - strides) * length
    return cells


@piece
def _copy(own: Array, top: float, bottom: float, out: Array) -> int:
    """Like `_fill`, with the user's nodes."""
    count, margin = 0, 1e-9 * bottom
    for k in range(-1, len(own)):
        if k < 0 or top + margin < own[k] < bottom - margin:
            if count < len(out):
                out[count] = top if k < 0 else own[k]
            count += 1
    return count


@piece
def place_nodes(batch: Batch, index: int, refine: float, depths: Array) -> int:
    """Count the nodes of a column, and write their depths if there is room."""
    column, layers = batch.columns[index], batch.layers[index]
    rate, count = _inflow_rate(column, layers[0], batch.tables), np.int64(0)
    for k in range(len(layers)):
        top, bottom = layers[k].top, layer_bottom(column, layers, k)
        if len(batch.own_nodes):
            count += _copy(batch.own_nodes, top, bottom, depths[count:])
        else:
            scales = _front_width(layers[k], batch.tables, rate), _fineness(layers[k], batch.tables)
            if top + 0.1 < column.root_depth < bottom - 0.1:
                count += _fill(column, layers, k, scales, (top, column.root_depth), refine, depths[count:])
                top = column.root_depth
            count += _fill(column, layers, k, scales, (top, bottom), refine, depths[count:])
        if count < len(depths):
            gap = min(_CONTACT_GAP, 0.02 * (bottom - depths[count - 1])) if k + 1 < len(layers) else 0.0
            depths[count] = bottom - gap
        count += 1
    return int(count)


@kernel()
def count_nodes(batch: Batch, refine: float, counts: NDArray[np.int64]) -> None:
    for index in range(len(counts)):
        counts[index] = place_nodes(batch, index, refine, batch.own_nodes[:0])
