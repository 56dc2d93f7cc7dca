"""Put a column into a lane: its grid, soils, roots and initial state."""

from typing import Any

from soilens.arrays import Array
from soilens.solvers.jit import piece
from soilens.solvers.richards.boundaries import discharge_cap, set_bounds
from soilens.solvers.richards.grid import layer_bottom
from soilens.solvers.richards.hydraulics import wetness_at_head
from soilens.solvers.richards.inputs import Batch, Boundary
from soilens.solvers.richards.roots import roots_above
from soilens.solvers.richards.simd import Lane, clear
from soilens.solvers.richards.tables import KNOTS, ROWS, SATURATION, driest_saturation, wetness_at


@piece
def _interpolate(profile: Array, depth: float) -> float:
    value = profile[0, 1]
    for k in range(len(profile) - 1):
        if depth > profile[k, 0]:
            share = min((depth - profile[k, 0]) / (profile[k + 1, 0] - profile[k, 0]), 1.0)
            value = profile[k, 1] + share * (profile[k + 1, 1] - profile[k, 1])
    return value


@piece
def _set_soil(node: Lane, layer: Any, tables: Array) -> None:
    node.dry_theta = layer.theta_r + (layer.theta_s - layer.theta_r) * driest_saturation(tables, layer.table)
    node.pores = node.volume * (layer.theta_s - node.dry_theta)
    node.table, node.k_s, node.length = layer.table * ROWS + KNOTS, layer.k_s, 1 / layer.alpha


@piece
def load(nodes: Lane, own: Lane, ends: Lane, batch: Batch, index: int, depths: Array) -> None:
    """Fill a lane whose nodes are zero with column ``index``, on a grid such as `grid.place_nodes` makes."""
    column, layers, tables = batch.columns[index], batch.layers[index], batch.tables
    clear(own)
    own.column, own.last, own.rooted = index, len(depths) - 1, 1
    own.top_kind, own.bottom_kind, own.pond_limit = column.top_kind, column.bottom_kind, column.max_ponding
    k, top, roots, all_roots = 0, 0.0, 0.0, roots_above(batch.roots, 1.0)
    for i in range(len(depths)):
        node, layer, bottom = nodes[i], layers[k], column.depth
        node.depth = depths[i]
        if i < own.last:
            node.closeness, bottom = 1 / (depths[i + 1] - depths[i]), (depths[i] + depths[i + 1]) / 2
            if k + 1 < len(layers) and depths[i + 1] >= layer_bottom(column, layers, k):
                node.contact, bottom, k = 1.0, depths[i + 1], k + 1
        node.volume = bottom - top
        _set_soil(node, layer, tables)
        node.wilting = -float(KNOTS)
        if top < column.root_depth:
            node.wilting = wetness_at_head(tables, node, column.h4)
            reached = roots_above(batch.roots, bottom / column.root_depth) / all_roots
            node.root_share, roots, own.rooted = reached - roots, reached, i + 1
        start = column.start_offset + column.start_gradient * node.depth + _interpolate(batch.start, node.depth)
        if column.starts_from_theta:
            saturation = (start - node.dry_theta) / (layer.theta_s - node.dry_theta)
            node.wetness = wetness_at(tables, layer.table, SATURATION, saturation)
        else:
            node.wetness = wetness_at_head(tables, node, start)
        own.bound_water += node.volume * node.dry_theta
        own.noise += 1e-15 * layer.k_s * (column.depth + node.length) * node.closeness
        top = bottom
    for end, node, kind in ((ends[0], nodes[0], own.top_kind), (ends[1], nodes[own.last], own.bottom_kind)):
        clear(end)
        set_bounds(end, node, kind, column, tables)
    nodes[0].wetness = min(nodes[0].wetness, ends[0].wet)
    if own.bottom_kind == Boundary.DISCHARGE:
        own.law_limit, own.law_cap = column.law_a, discharge_cap(column, layers)
