"""Put a column into a lane: its grid, soils, roots and initial state."""

import math

import numpy as np

from soilens.arrays import Array
from soilens.solvers.jit import subroutine
from soilens.solvers.richards.boundaries import set_bounds
from soilens.solvers.richards.discharge import discharge_cap
from soilens.solvers.richards.grid import layer_bottom
from soilens.solvers.richards.hydraulics import wetness_at_head
from soilens.solvers.richards.inputs import Batch
from soilens.solvers.richards.records import BOUNDLESS, Boundary, ColumnRecord, LayerRecord
from soilens.solvers.richards.roots import set_root_depth
from soilens.solvers.richards.simd import Lane, clear
from soilens.solvers.richards.start import set_start
from soilens.solvers.richards.tables import KNOTS, ROWS, SATURATION, driest_saturation, value_at

_ROUNDING = 1e-15  # relative error of a head, which can be as large as the column is deep


@subroutine
def _set_soil(node: Lane, layer: LayerRecord, tables: Array, gravity: float) -> None:
    """Give a node, whose volume is set, the soil of its layer."""
    node.dry_theta = layer.theta_r + (layer.theta_s - layer.theta_r) * driest_saturation(tables, layer.table)
    node.pore_space = node.volume * (layer.theta_s - node.dry_theta)
    node.per_pore_space = 1 / node.pore_space
    node.saturated_row = layer.table * ROWS + KNOTS
    node.k_s = layer.k_s * gravity
    node.capillary_length = 1 / layer.alpha


@subroutine
def _set_own_numbers(progress: Lane, column: ColumnRecord) -> None:
    """Copy those of the column's numbers that each iteration reads, and start the counts of its days."""
    progress.gravity = column.gravity
    progress.max_ponding = np.inf if column.runoff_resistance > 0 else column.max_ponding
    progress.runoff_level = column.max_ponding
    progress.runoff_resistance, progress.runoff_exponent = column.runoff_resistance, column.runoff_exponent
    progress.aquifer_resistance = column.aquifer_resistance
    progress.inverse_h50 = 1 / column.h50 if column.h50 < 0 else 0.0
    progress.exponent, progress.compensation = column.exponent, column.compensation
    progress.day_end = progress.last_gift = -np.inf
    progress.evaporation_share = 1.0


@subroutine
def load(nodes: Lane, progress: Lane, ends: Lane, batch: Batch, index: int, roots_row: int, depths: Array) -> None:
    """Fill a lane whose nodes are zero with column ``index``, on a grid such as `grid.place_nodes` makes.

    Along an inclined column the flux is K (g - dh/dz), which is gK (1 - dh/d(gz)). So its conductivities and the
    distances between its nodes are multiplied by g, and the rest of the kernel takes it for upright.
    """
    column, layers = batch.columns[index], batch.layers[index]
    tables = batch.tables
    clear(progress)
    progress.column = index
    progress.last = len(depths) - 1
    progress.has_own_grid = int(len(batch.given_nodes) == 0)
    progress.is_as_given = 1
    progress.sink_nodes = 1
    progress.top_kind, progress.bottom_kind = column.top_kind, column.bottom_kind
    _set_own_numbers(progress, column)
    cell_top = 0.0
    layer_index = int(np.int64(0))  # a literal would have `layer_bottom` compiled twice
    for i in range(len(depths)):
        node = nodes[i]
        layer = layers[layer_index]

        # A node's cell reaches halfway to the next node, or to the end of its layer.
        node.depth = depths[i]
        cell_bottom = column.depth
        if i < progress.last:
            node.inverse_distance = 1 / ((depths[i + 1] - depths[i]) * column.gravity)
            cell_bottom = (depths[i] + depths[i + 1]) / 2
            if layer_index + 1 < len(layers) and depths[i + 1] >= layer_bottom(column, layers, layer_index):
                node.contact = 1.0
                cell_bottom = depths[i + 1]
                layer_index += 1
        node.volume = cell_bottom - cell_top
        node.cell_bottom = cell_bottom
        _set_soil(node, layer, tables, column.gravity)

        node.wilting = -float(KNOTS)
        if cell_top < column.root_depth:
            node.wilting = wetness_at_head(tables, node, column.h4)
            node.wilting_water = node.pore_space * value_at(tables, layer.table, SATURATION, node.wilting)
            h2 = column.h2 if math.isnan(layer.h2) else layer.h2
            node.wet_ramp = 1 / min(column.h1 - h2, BOUNDLESS / 2)
            progress.sink_nodes = i + 1

        progress.dry_storage += node.volume * node.dry_theta
        progress.flux_rounding += _ROUNDING * node.k_s * (column.depth + node.capillary_length) * node.inverse_distance
        cell_top = cell_bottom

    set_start(nodes, progress.last, column, batch.start, tables)
    set_root_depth(nodes, progress, batch.roots[roots_row], column.root_decay, column.root_depth)
    progress.roots_row = roots_row
    if progress.bottom_kind == Boundary.WATER_TABLE:
        progress.sink_nodes = len(depths)

    top = (ends[0], nodes[0], progress.top_kind)
    bottom = (ends[1], nodes[progress.last], progress.bottom_kind)
    for end, node, kind in (top, bottom):
        clear(end)
        set_bounds(end, node, kind, column, tables)
    nodes[0].wetness = min(nodes[0].wetness, ends[0].wet)
    if progress.bottom_kind == Boundary.DISCHARGE:
        progress.law_limit = column.law_a
        progress.law_cap = discharge_cap(column, layers)
