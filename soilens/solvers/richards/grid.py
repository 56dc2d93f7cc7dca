"""The vertical grid of a column: thin cells at the surface and wherever gradients are steep.

There is a node at each end, and a face at the bottom of the root zone. A boundary between layers has two nodes, one of
each soil: the lower one on it, and the upper one a hair above. Cells are *graded*: they grow with distance from the
surface and from each *break*, which is a boundary between layers, a drain, or a bottom that does not drain.

A cell is as thin as the stricter of two rules asks. The rule for *seasons* is fine where fronts stall in soil that
roots have dried, and coarse below. The rule for *fronts* follows one wetting front all the way down. Its error does not
add up from one rain to the next, so its cells are widened by ``front_stretch`` in a long run of weather.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from soilens.arrays import Array, Index
from soilens.solvers.jit import inline, kernel, subroutine
from soilens.solvers.richards.inputs import Batch
from soilens.solvers.richards.records import Boundary, ColumnRecord, LayerRecord
from soilens.solvers.richards.tables import CONDUCTIVITY, HEAD, POTENTIAL, value_at, wetness_at

ROOT_CLEARANCE = 0.1
"""The distance (cm) from a layer's boundary at which the bottom of the root zone gets a face of its own."""
CELL_STRETCH = 0.2
"""A part of a cell up to this size is shared among the other cells, and makes no cell of its own."""

# All sizes are in cm at refine = 1, and a growth is that of a cell's size with distance from where it applies.
_BREAK_CELL = 1.0
_GROWTH = 0.4
# The rule for seasons, in a soil whose fronts are of the usual width.
_SURFACE_CELL = 0.2
_SURFACE_GROWTH = 0.42
_UPPER_CELL = 1.95  # in the root zone, and at least down to `_UPPER_DEPTH`
_UPPER_DEPTH = 40.0
_UPPER_DOUBLING_DEPTH = 120.0
_ROOT_END_CELL = 1.8
_DEEP_CELL = 7.5
_DEEP_GROWTH = 0.35
_DOUBLING_DEPTH = 100.0
_LEAST_CELLS = 10.0
# Those sizes go as these powers of the width of a front, within these limits, and of the soil's fineness.
_NARROWEST_FRONT, _USUAL_FRONT, _WIDEST_FRONT = 2.0, 10.0, 30.0
_SURFACE_BY_WIDTH = 0.5
_UPPER_BY_WIDTH = 0.25
_DEEP_BY_WIDTH = 0.5
_UPPER_BY_FINENESS = 0.15
_LEAST_HUMIDITY = 0.65  # the cells of the root zone shrink with the ratio of rain to demand, down to this
# The rule for fronts.
_FRONT_SURFACE_CELL = 0.3
_CELLS_PER_FRONT = 6.0
_SMALLEST_FRONT_CELL = 0.3
_LEAST_FRONT_CELLS = 30.0
_MOST_FRONT_CELLS = 400.0
_DEEP_COLUMN_CELL, _DEEP_COLUMN_GROWTH = 0.5, 0.01  # however deep the column, that last limit widens no cell past this
_LEAST_RATE = 0.1  # cm/d behind a front
_DAILY_REACH = 30.0  # cm; soil in which water spreads less far in a day gets finer cells
_LEAST_FINENESS = 0.3
_RESTING_OUTFLOW = 0.003  # cm/d
# The two nodes at a boundary between layers are this far apart (cm), or this share of the cell above if that is less.
_CONTACT_GAP = 0.01
_CONTACT_SHARE = 0.02
_STRIDES_PER_CELL = 4  # in integrating the density of nodes


class _Scales(NamedTuple):
    """What sets the sizes of the cells (cm) in one layer of a column."""

    top_break: float  # depths of the layer's ends; infinite where they are no breaks
    bottom_break: float
    fineness: float
    front_cell: float
    surface_cell: float
    upper_cell: float
    root_end_cell: float
    deep_cell: float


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
def _scales_of(column: ColumnRecord, layers: NDArray[np.void], index: int, tables: Array) -> _Scales:
    """The scales of the layer with this index."""
    front = _front_width(layers[index], tables, _inflow_rate(column, layers[0], tables))
    fineness = _fineness(layers[index], tables)
    width = min(max(front, _NARROWEST_FRONT), _WIDEST_FRONT) / _USUAL_FRONT
    in_root_zone = min(max(column.humidity, _LEAST_HUMIDITY), 1.0) * fineness**_UPPER_BY_FINENESS
    drains_below = index + 1 == len(layers) and column.bottom_kind in (
        Boundary.FREE_DRAINAGE.value,
        Boundary.DISCHARGE.value,
    )
    return _Scales(
        top_break=layers[index].top if index > 0 else -np.inf,
        bottom_break=np.inf if drains_below else layer_bottom(column, layers, index),
        fineness=fineness,
        front_cell=max(front / _CELLS_PER_FRONT, _SMALLEST_FRONT_CELL),
        surface_cell=_SURFACE_CELL * min(fineness**2, width**_SURFACE_BY_WIDTH),
        upper_cell=_UPPER_CELL * in_root_zone * width**_UPPER_BY_WIDTH,
        root_end_cell=_ROOT_END_CELL * in_root_zone * width**_UPPER_BY_WIDTH,
        # The fronts of a tight soil are narrow, but they hold little water.
        deep_cell=_DEEP_CELL * (width / fineness) ** _DEEP_BY_WIDTH,
    )


@inline
def _cell_for_seasons(column: ColumnRecord, scales: _Scales, z: float) -> tuple[float, float]:
    """The sizes (cm) that the rule for seasons allows at depth ``z``: anywhere, and by grading."""
    upper_depth = max(column.root_depth, _UPPER_DEPTH)
    upper = scales.upper_cell * (1 + min(z, upper_depth) / _UPPER_DOUBLING_DEPTH)
    upper += _DEEP_GROWTH * max(z - upper_depth, 0.0)
    size = min(upper, scales.deep_cell * (1 + z / _DOUBLING_DEPTH), column.depth / _LEAST_CELLS)
    graded = scales.surface_cell + _SURFACE_GROWTH * z
    if column.root_depth > 0:
        graded = min(graded, scales.root_end_cell + _GROWTH * abs(column.root_depth - z))
    return size, graded


@inline
def _cell_for_fronts(column: ColumnRecord, scales: _Scales, z: float) -> tuple[float, float]:
    """The same by the rule for fronts."""
    thinnest = min(column.depth / _MOST_FRONT_CELLS, _DEEP_COLUMN_CELL + _DEEP_COLUMN_GROWTH * z)
    size = min(max(scales.front_cell * (1 + z / _DOUBLING_DEPTH), thinnest), column.depth / _LEAST_FRONT_CELLS)
    graded = scales.fineness * _FRONT_SURFACE_CELL + _GROWTH * z
    if column.root_depth > 0:
        graded = min(graded, _BREAK_CELL + _GROWTH * abs(column.root_depth - z))
    return column.front_stretch * size, column.front_stretch * scales.fineness * graded


@subroutine
def _cell_size(column: ColumnRecord, drains: NDArray[np.void], scales: _Scales, z: float) -> float:
    """The size (cm) of a cell at depth ``z`` in a layer with these scales."""
    for_seasons, for_fronts = _cell_for_seasons(column, scales, z), _cell_for_fronts(column, scales, z)
    size = min(for_seasons[0], for_fronts[0])
    starts_with_water_table = column.start_gradient > 0
    if starts_with_water_table and column.bottom_kind == Boundary.DISCHARGE:
        # The law all but stops the water table from sinking much further, and saturated soil needs few nodes.
        size += _GROWTH * max(z - max(-column.start_offset / column.start_gradient, _resting_level(column)), 0.0)
    to_break = min(z - scales.top_break, abs(scales.bottom_break - z))
    for k in range(len(drains)):
        to_break = min(to_break, abs(drains[k].depth - z))
    return min(size, for_seasons[1], for_fronts[1], scales.fineness * (_BREAK_CELL + _GROWTH * to_break))


@subroutine
def _fill(
    column: ColumnRecord,
    drains: NDArray[np.void],
    scales: _Scales,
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
        stride = _cell_size(column, drains, scales, z) / _STRIDES_PER_CELL
        all_strides += min((bottom - z) / stride, 1.0)
        z += stride
    cells = max(math.ceil(all_strides / _STRIDES_PER_CELL * refine - CELL_STRETCH), 1)
    if len(out) < cells:
        return cells
    # Walk down again, and leave a node after each equal share of the strides.
    z = top
    strides = 0
    stride = _cell_size(column, drains, scales, top) / _STRIDES_PER_CELL
    for k in range(cells):
        wanted = k * all_strides / cells
        while strides + 1 <= wanted:
            z += stride
            strides += 1
            stride = _cell_size(column, drains, scales, z) / _STRIDES_PER_CELL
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
    column, layers, drains = batch.columns[index], batch.layers[index], batch.drains[index]
    count = np.int64(0)
    for k in range(len(layers)):
        top, bottom = layers[k].top, layer_bottom(column, layers, k)
        if len(batch.given_nodes):
            count += _copy(batch.given_nodes, top, bottom, depths[count:])
        else:
            scales = _scales_of(column, layers, k, batch.tables)
            if top + ROOT_CLEARANCE < column.root_depth < bottom - ROOT_CLEARANCE:
                # The roots end on the face between two nodes, so that each cell has them throughout or not at all.
                end = column.root_depth
                half = min(_cell_size(column, drains, scales, end) / refine, end - top, bottom - end) / 2
                count += _fill(column, drains, scales, (top, end - half), refine, depths[count:])
                if count < len(depths):
                    depths[count] = end - half
                count += 1
                top = end + half
            count += _fill(column, drains, scales, (top, bottom), refine, depths[count:])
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
