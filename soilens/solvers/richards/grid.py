"""The vertical grid of a column: thin cells at the surface and wherever gradients are steep.

There is a node at each end and at the bottom of the root zone. A boundary between layers has two, one of each soil:
the lower one on it, and the upper one a hair above. Cells are *graded*: they grow with distance from the surface and
from each *break*, which is a boundary between layers, the bottom of the root zone, or a bottom that does not drain.
"""

import math

import numpy as np
from numpy.typing import NDArray

from soilens.arrays import Array, Index
from soilens.solvers.jit import inline, kernel, subroutine
from soilens.solvers.richards.inputs import Batch
from soilens.solvers.richards.records import Boundary, ColumnRecord, LayerRecord
from soilens.solvers.richards.tables import CONDUCTIVITY, HEAD, POTENTIAL, value_at, wetness_at

ROOT_CLEARANCE = 0.1
"""The distance (cm) from a layer's boundary at which the bottom of the root zone gets a node of its own."""
CELL_STRETCH = 0.2
"""A part of a cell up to this size is shared among the other cells, and makes no cell of its own."""

_SURFACE_CELL = 0.3
_SURFACE_GROWTH = 0.45
_SURFACE_POWER = 2.0
_SURFACE_FRONT = 0.0
_BREAK_CELL = 1.0
_GROWTH = 0.4
_BREAK_POWER = 1.0
_ROOT_CELL = 2.0
_ROOT_GROWTH = 0.35
_ROOT_POWER = 0.3
_UPPER_CELL = 2.0
_UPPER_POWER = 0.3
_UPPER_DOUBLING = 60.0
_UPPER_FINE = 0.0
_DEEP_CELL = 6.0
_DEEP_POWER = 0.4
_DEEP_DOUBLING = 100.0
_DEEP_GROWTH = 0.3
_LEAST_FRONT = 2.0
_MOST_FRONT = 30.0
_LEAST_CELLS = 12.0
_LEAST_RATE = 0.1  # cm/d behind a front
_DAILY_REACH = 30.0  # cm; soil in which water spreads less far in a day gets finer cells
_LEAST_FINENESS = 0.3
_ACTIVE_DEPTH = 40.0
_DRAIN_POWER = 1.0
_DRAIN_CELL = 100.0
_DRAIN_GROWTH = 0.3
_DRAINED = 100.0
_ROOT_FINE = 0.0
_OLD_ROOT = 1.0
_RESTING_OUTFLOW = 0.003  # cm/d
# The two nodes at a boundary between layers are this far apart (cm), or this share of the cell above if that is less.
_CONTACT_GAP = 0.01
_CONTACT_SHARE = 0.02
_STRIDES_PER_CELL = 4  # in integrating the density of nodes


@inline
def layer_bottom(column: ColumnRecord, layers: NDArray[np.void], index: int) -> float:
    """The depth (cm) at which a layer ends."""
    return layers[index + 1].top if index + 1 < len(layers) else column.depth


@subroutine
def _inflow_rate(column: ColumnRecord, surface: LayerRecord, tables: Array) -> float:
    """The flux (cm/d) behind a typical wetting front."""
    if column.top_kind == Boundary.HEAD:
        wetness = wetness_at(tables, surface.table, HEAD, column.top_value * surface.alpha)
        return surface.k_s * value_at(tables, surface.table, CONDUCTIVITY, wetness)
    return column.top_value if column.top_kind == Boundary.FLUX else column.rain_rate


@subroutine
def _front_width(layer: LayerRecord, tables: Array, rate: float) -> float:
    """The length (cm) over which capillarity spreads a front that carries this flux."""
    relative_k = min(max(rate, _LEAST_RATE) / layer.k_s, 1.0)
    wetness = wetness_at(tables, layer.table, CONDUCTIVITY, relative_k)
    return value_at(tables, layer.table, POTENTIAL, wetness) / relative_k / layer.alpha


@subroutine
def _fineness(layer: LayerRecord, tables: Array) -> float:
    """A factor on the graded cells, which is below 1 in soil so tight that water hardly spreads in a day."""
    potential = layer.k_s / layer.alpha * value_at(tables, layer.table, POTENTIAL, 0.0)
    reach = math.sqrt(potential / (layer.theta_s - layer.theta_r))
    return min(max(math.sqrt(reach / _DAILY_REACH), _LEAST_FINENESS), 1.0)


@inline
def _resting_level(column: ColumnRecord) -> float:
    """The depth (cm) of the water table at which the discharge law has all but stopped."""
    return math.log(_RESTING_OUTFLOW / column.law_a) / column.law_b


@subroutine
def _cell_size(
    column: ColumnRecord, layers: NDArray[np.void], index: int, scales: tuple[float, float], z: float
) -> float:
    """The size (cm) of a cell at depth ``z`` in layer ``index``, whose `_front_width` and `_fineness` are given."""
    front, fineness, drains = scales
    width = min(max(front, _LEAST_FRONT), _MOST_FRONT) / 10
    active = max(column.root_depth, _ACTIVE_DEPTH)
    upper = _UPPER_CELL * width ** _UPPER_POWER * fineness ** _UPPER_FINE * (1 + min(z, active) / _UPPER_DOUBLING) + _DEEP_GROWTH * max(z - active, 0.0)
    size = min(upper, _DEEP_CELL * width ** _DEEP_POWER * (1 + z / _DEEP_DOUBLING), column.depth / _LEAST_CELLS)
    old = max(front / 6, 0.3) * (1 + z / 100)
    old = min(max(old, min(column.depth / 400, 0.5 + z / 100)), column.depth / 30)
    size = min(size, column.front_stretch * old)
    starts_with_water_table = column.start_gradient > 0
    if starts_with_water_table and column.bottom_kind == Boundary.DISCHARGE:
        # The law all but stops the water table from sinking much further, and saturated soil needs few nodes.
        size += _GROWTH * max(z - max(-column.start_offset / column.start_gradient, _resting_level(column)), 0.0)
    to_break = np.inf
    if index > 0:
        to_break = z - layers[index].top
    if index + 1 < len(layers) or column.bottom_kind not in (Boundary.FREE_DRAINAGE.value, Boundary.DISCHARGE.value):
        to_break = min(to_break, abs(layer_bottom(column, layers, index) - z))
    size = min(size, _SURFACE_CELL * fineness ** _SURFACE_POWER * width ** _SURFACE_FRONT + _SURFACE_GROWTH * z)
    for k in range(len(drains)):
        size = min(size, fineness ** _DRAIN_POWER * (_DRAIN_CELL + _DRAIN_GROWTH * abs(drains[k].depth - z)), _DRAINED * old)
    if column.root_depth > 0:
        size = min(size, fineness ** _ROOT_FINE * (_ROOT_CELL * width ** _ROOT_POWER + _ROOT_GROWTH * abs(column.root_depth - z)))
    size = min(size, column.front_stretch * fineness * (fineness * 0.3 + 0.4 * z))
    if column.root_depth > 0:
        size = min(size, column.front_stretch * fineness * (_OLD_ROOT + 0.4 * abs(column.root_depth - z)))
    return min(size, fineness ** _BREAK_POWER * (_BREAK_CELL + _GROWTH * to_break))


@subroutine
def _fill(
    column: ColumnRecord,
    layers: NDArray[np.void],
    index: int,
    scales: tuple[float, float],
    between: tuple[float, float],
    refine: float,
    out: Array,
) -> int:
    """Count the nodes from one depth to just above another, and write them to ``out`` if there is room."""
    top, bottom = between
    # Walk down in strides that are a fixed part of a cell, and count them.
    z = top
    all_strides = 0.0
    while z < bottom:
        stride = _cell_size(column, layers, index, scales, z) / _STRIDES_PER_CELL
        all_strides += min((bottom - z) / stride, 1.0)
        z += stride
    cells = max(math.ceil(all_strides / _STRIDES_PER_CELL * refine - CELL_STRETCH), 1)
    if len(out) < cells:
        return cells
    # Walk down again, and leave a node after each equal share of the strides.
    z = top
    strides = 0
    stride = _cell_size(column, layers, index, scales, top) / _STRIDES_PER_CELL
    for k in range(cells):
        wanted = k * all_strides / cells
        while strides + 1 <= wanted:
            z += stride
            strides += 1
            stride = _cell_size(column, layers, index, scales, z) / _STRIDES_PER_CELL
        out[k] = z + (wanted - strides) * stride
    return cells


@subroutine
def _copy(given: Array, top: float, bottom: float, out: Array) -> int:
    """Count ``top`` and the user's nodes between it and ``bottom``, and write those that fit to ``out``."""
    if len(out):
        out[0] = top
    count = 1
    margin = 1e-9 * bottom  # a node within rounding of either end is that end
    for k in range(len(given)):
        if top + margin < given[k] < bottom - margin:
            if count < len(out):
                out[count] = given[k]
            count += 1
    return count


@subroutine
def place_nodes(batch: Batch, index: int, refine: float, depths: Array) -> int:
    """Count the nodes of a column, and write their depths if there is room."""
    column, layers = batch.columns[index], batch.layers[index]
    rate = _inflow_rate(column, layers[0], batch.tables)
    count = np.int64(0)
    for k in range(len(layers)):
        top, bottom = layers[k].top, layer_bottom(column, layers, k)
        if len(batch.given_nodes):
            count += _copy(batch.given_nodes, top, bottom, depths[count:])
        else:
            scales = _front_width(layers[k], batch.tables, rate), _fineness(layers[k], batch.tables), batch.drains[index]
            if top + ROOT_CLEARANCE < column.root_depth < bottom - ROOT_CLEARANCE:
                # The roots end on the face between two nodes, so that each cell has them throughout or not at all.
                end = column.root_depth
                half = min(_cell_size(column, layers, k, scales, end) / refine, end - top, bottom - end) / 2
                count += _fill(column, layers, k, scales, (top, end - half), refine, depths[count:])
                if count < len(depths):
                    depths[count] = end - half
                count += 1
                top = end + half
            count += _fill(column, layers, k, scales, (top, bottom), refine, depths[count:])
        if count < len(depths):
            gap = min(_CONTACT_GAP, _CONTACT_SHARE * (bottom - depths[count - 1])) if k + 1 < len(layers) else 0.0
            depths[count] = bottom - gap
        count += 1
    return int(count)


@kernel()
def count_nodes(batch: Batch, refine: float, counts: Index) -> None:
    """Write the number of nodes of each column to ``counts``."""
    no_room = batch.given_nodes[:0]
    for index in range(len(counts)):
        counts[index] = place_nodes(batch, index, refine, no_room)
