"""The initial state of a column's nodes.

Each node takes the head or water content at its own depth. Where a profile bends or jumps between two nodes, those
values alone would gain or lose water, so the nodes there also get what the profile holds beyond them.
"""

from soilens.arrays import Array
from soilens.solvers.jit import inline, subroutine
from soilens.solvers.richards.hydraulics import saturation_at, wetness_at_head, wetness_at_saturation
from soilens.solvers.richards.records import ColumnRecord
from soilens.solvers.richards.simd import Lane

_STRAIGHT = 1e-3  # a point that is off the line between two nodes by this share of their difference is no bend
_ROUNDING = 1e-12  # of the profile's values
_SAMPLES = 32  # of saturation on a straight piece of the profile


@subroutine
def set_start(nodes: Lane, last: int, column: ColumnRecord, profile: Array, tables: Array) -> None:
    """Set the wetness of nodes that have their soil. ``profile`` is `Batch.start`."""
    from_above = 0.0
    for i in range(last + 1):
        node = nodes[i]
        node.wetness = _wetness_at_depth(node, column, profile, tables, node.depth)
        own = for_next = 0.0
        if i < last and _bends_between(profile, node.depth, nodes[i + 1].depth):
            own, for_next = _water_missed(node, nodes[i + 1], column, profile, tables)
        if from_above + own != 0:
            saturation = saturation_at(tables, node, node.wetness) + (from_above + own) / node.volume
            node.wetness = wetness_at_saturation(tables, node, saturation)
        from_above = for_next


@subroutine
def _interpolate(profile: Array, depth: float) -> float:
    """The value at a depth, from rows of depth and value: linear between them, and constant beyond."""
    value = profile[0, 1]
    for k in range(len(profile) - 1):
        if depth > profile[k, 0]:
            share = min((depth - profile[k, 0]) / (profile[k + 1, 0] - profile[k, 0]), 1.0)
            value = profile[k, 1] + share * (profile[k + 1, 1] - profile[k, 1])
    return value


@subroutine
def _wetness_at_depth(node: Lane, column: ColumnRecord, profile: Array, tables: Array, depth: float) -> float:
    """The initial wetness at a depth in a node's soil."""
    start = column.start_offset + column.start_gradient * depth + _interpolate(profile, depth)
    if column.starts_from_theta:
        return wetness_at_saturation(tables, node, (start - node.dry_theta) * node.volume / node.pore_space)
    return wetness_at_head(tables, node, start)


@inline
def _bends_between(profile: Array, top: float, bottom: float) -> bool:
    """Whether the profile leaves the straight line between two depths."""
    at_top, at_bottom = _interpolate(profile, top), _interpolate(profile, bottom)
    allowed = _STRAIGHT * abs(at_bottom - at_top) + _ROUNDING * abs(at_top)
    for k in range(len(profile)):
        share = (profile[k, 0] - top) / (bottom - top)
        if 0 < share < 1 and abs(profile[k, 1] - at_top - share * (at_bottom - at_top)) > allowed:
            return True
    return False


@inline
def _water_missed(upper: Lane, lower: Lane, column: ColumnRecord, profile: Array, tables: Array) -> tuple[float, float]:
    """What two nodes' own values miss of the profile between them, for each node as saturation times thickness (cm)."""
    above = _excess(upper, column, profile, tables, upper.depth, upper.cell_bottom)
    below = _excess(lower, column, profile, tables, upper.cell_bottom, lower.depth)
    if above * below >= 0:
        return above, below
    # A mere slope gives one half what it takes from the other, and needs no correction.
    return (above + below, 0.0) if abs(above) > abs(below) else (0.0, above + below)


@subroutine
def _excess(node: Lane, column: ColumnRecord, profile: Array, tables: Array, top: float, bottom: float) -> float:
    """The integral between two depths of the profile's saturation less that at the node (cm)."""
    own = saturation_at(tables, node, _wetness_at_depth(node, column, profile, tables, node.depth))
    total = 0.0
    for k in range(len(profile) + 1):
        end = min(profile[k, 0], bottom) if k < len(profile) else bottom
        if end <= top:
            continue
        width = (end - top) / _SAMPLES
        for sample in range(_SAMPLES):
            wetness = _wetness_at_depth(node, column, profile, tables, top + (sample + 0.5) * width)
            total += (saturation_at(tables, node, wetness) - own) * width
        top = end
    return total
