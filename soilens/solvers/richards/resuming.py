"""Keep a column's last state, and start a column from such a state. `column.last_state` says what a state holds.

A column stays on the grid of its state where that will do, and is then restored exactly. On any other grid the heads
are interpolated. If the soil is the same, its unsaturated nodes then share whatever water that has gained or lost.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from soilens.arrays import Array, Index
from soilens.column.last_state import FIRST_NODE, Held, Leg, States, numbers_of
from soilens.solvers.jit import inline, subroutine
from soilens.solvers.richards.grid import ROOT_CLEARANCE
from soilens.solvers.richards.hydraulics import saturation_at, wetness_at_head, wetness_at_saturation
from soilens.solvers.richards.inputs import Batch
from soilens.solvers.richards.records import ColumnRecord
from soilens.solvers.richards.simd import Lane
from soilens.solvers.richards.tables import HEAD, SATURATION, driest_saturation, value_at, wetness_at

_SAME_WATER = 1e-4  # cm; a soil that holds a state's water this closely at its heads is the state's own
_ROUNDING = 1e-11  # cm
# A state's grid is kept unless the column's own has this many times its nodes, or this many times fewer.
_FINER, _COARSER = 1.15, 2.0
_FRONT_GRADIENT = 2.0  # of head with depth; soil near equilibrium has less
_MOST_SHARE = 0.9  # of a node's water, or of its air, that one round of sharing may take
_ROUNDS = 8


class Carry(NamedTuple):
    """The states that a batch starts from, and room for those that it ends with."""

    before: Array  # all states, one after the other
    offsets: Index  # where each column's begins, and where the last ends; a column without a state has no numbers
    goes_on: bool  # whether the states are of an earlier leg of the same run
    jump: Array  # [column]: the water (cm) that it starts with, less that of its state
    after: Array  # [column, number]; it has no numbers if the states are not wanted
    lengths: Index  # [column]: the numbers of ``after`` that are in use


def carry_for(leg: Leg | None, node_counts: Index) -> tuple[Carry, int]:
    """The carry of columns whose own grids have so many nodes, and the most nodes that any of them may get."""
    columns = len(node_counts)
    offsets = np.zeros(columns + 1, np.int64)
    before = np.empty(0)
    nodes = int(node_counts.max())
    if leg is not None:
        states = [numbers_of(state) for state in leg.states]
        before = np.concatenate(states)
        offsets[1:] = np.cumsum([len(state) for state in states])
        nodes = max(nodes, (int(np.diff(offsets).max()) - FIRST_NODE) // 2)
    after = np.empty((columns, 0 if leg is None else FIRST_NODE + 2 * nodes))
    goes_on = leg is not None and bool(leg.begin > 0)
    return Carry(before, offsets, goes_on, np.zeros(columns), after, np.zeros(columns, np.int64)), nodes


def last_states(carry: Carry) -> States:
    """The states that the kernel has kept."""
    states = np.empty(len(carry.lengths), object)
    for index, length in enumerate(carry.lengths):
        states[index] = carry.after[index, :length].copy()
    return states


@inline
def _nodes_in(state: Array) -> int:
    return (len(state) - FIRST_NODE) // 2


@inline
def _depth(state: Array, node: int) -> float:
    return state[FIRST_NODE + 2 * node]


@inline
def _head(state: Array, node: int) -> float:
    return state[FIRST_NODE + 2 * node + 1]


@subroutine
def _fits_soil(state: Array, column: ColumnRecord, layers: NDArray[np.void], tables: Array) -> bool:
    """Whether a column is as deep as a state, and holds its water at its heads."""
    last = _nodes_in(state) - 1
    water = cell_top = 0.0
    k = 0
    for i in range(last + 1):
        while k + 1 < len(layers) and _depth(state, i) >= layers[k + 1].top:
            k += 1
        layer = layers[k]
        below = _depth(state, min(i + 1, last))
        is_contact = k + 1 < len(layers) and below == layers[k + 1].top
        cell_bottom = below if is_contact else (_depth(state, i) + below) / 2
        wetness = wetness_at(tables, layer.table, HEAD, _head(state, i) * layer.alpha)
        driest = driest_saturation(tables, layer.table)
        saturation = driest + (1 - driest) * value_at(tables, layer.table, SATURATION, wetness)
        water += (cell_bottom - cell_top) * (layer.theta_r + (layer.theta_s - layer.theta_r) * saturation)
        cell_top = cell_bottom
    return _depth(state, last) == column.depth and abs(water - state[Held.STORAGE.value]) < _SAME_WATER


@subroutine
def _has_node(state: Array, depth: float, within: float) -> bool:
    for i in range(_nodes_in(state)):  # noqa: SIM110 (compiled code has no generators)
        if abs(_depth(state, i) - depth) <= within:
            return True
    return False


@inline
def _suits_roots(state: Array, depth: float) -> bool:
    """Whether a state's grid has a face or a node where roots of this depth end."""
    for i in range(_nodes_in(state) - 1):
        if abs((_depth(state, i) + _depth(state, i + 1)) / 2 - depth) <= ROOT_CLEARANCE:
            return True
    return _has_node(state, depth, ROOT_CLEARANCE)


@subroutine
def keep_grid(carry: Carry, batch: Batch, index: int, size: int, depths: Array) -> int:
    """Replace a column's own grid of ``size`` nodes by that of its state, if that will do. Returns the nodes.

    Each change of grid smooths the profile a little, which would add up in a run that is extended day by day.
    """
    column, layers = batch.columns[index], batch.layers[index]
    state = carry.before[carry.offsets[index] : carry.offsets[index + 1]]
    count = _nodes_in(state)
    if len(batch.given_nodes) or size > _FINER * count:
        return size
    if not carry.goes_on:
        lacks_roots = column.root_depth > 0 and not _suits_roots(state, column.root_depth)
        if count > _COARSER * size or lacks_roots or not _fits_soil(state, column, layers, batch.tables):
            return size
        for k in range(len(layers)):
            if not _has_node(state, layers[k].top, 0.0):
                return size
    for i in range(count):
        depths[i] = _depth(state, i)
    return count


@subroutine
def _interpolate(nodes: Lane, progress: Lane, state: Array, tables: Array) -> None:
    """Give the nodes the state's heads. Below its bottom the head is constant, or hydrostatic in saturated soil."""
    last = _nodes_in(state) - 1
    j = 0
    for i in range(progress.last + 1):
        node = nodes[i]
        while j < last and _depth(state, j + 1) <= node.depth:
            j += 1
        above, beyond = _head(state, j), node.depth - _depth(state, j)
        if j == last or beyond == 0:
            rise = progress.gravity * beyond if above >= 0 else 0.0
            node.wetness = wetness_at_head(tables, node, above + rise)
            continue
        below, distance = _head(state, j + 1), _depth(state, j + 1) - _depth(state, j)
        share = beyond / distance
        if max(above, below) >= 0 or abs(below - above) < _FRONT_GRADIENT * distance:
            node.wetness = wetness_at_head(tables, node, above + share * (below - above))
            continue
        # Across a front, head changes by orders of magnitude, and water content is the straighter line.
        upper = saturation_at(tables, node, wetness_at_head(tables, node, above))
        lower = saturation_at(tables, node, wetness_at_head(tables, node, below))
        node.wetness = wetness_at_saturation(tables, node, upper + share * (lower - upper))


@subroutine
def _storage(nodes: Lane, progress: Lane, tables: Array) -> float:
    """The water (cm) in the soil at the nodes' present wetness."""
    water = progress.dry_storage
    for i in range(progress.last + 1):
        water += nodes[i].pore_space * saturation_at(tables, nodes[i], nodes[i].wetness)
    return water


@subroutine
def _conserve(nodes: Lane, progress: Lane, storage: float, tables: Array) -> None:
    """Make the soil hold this water (cm). Nodes share the difference by S (1 - S), so none overfills or empties."""
    for _ in range(_ROUNDS):
        lacking = storage - _storage(nodes, progress, tables)
        room = 0.0
        for i in range(progress.last + 1):
            saturation = saturation_at(tables, nodes[i], nodes[i].wetness)
            room += nodes[i].pore_space * saturation * (1 - saturation)
        if abs(lacking) < _ROUNDING or room <= 0:
            return
        share = min(max(lacking / room, -_MOST_SHARE), _MOST_SHARE)
        for i in range(progress.last + 1):
            node = nodes[i]
            if node.wetness < 0:
                saturation = saturation_at(tables, node, node.wetness)
                node.wetness = wetness_at_saturation(tables, node, saturation * (1 + share * (1 - saturation)))


@subroutine
def restore(nodes: Lane, progress: Lane, ends: Lane, batch: Batch, carry: Carry) -> None:
    """Give a lane that has just been loaded, and has its time, the state of its column if there is one."""
    index, tables = progress.column, batch.tables
    state = carry.before[carry.offsets[index] : carry.offsets[index + 1]]
    if len(state) == 0:
        return
    progress.is_as_given = 0
    _interpolate(nodes, progress, state, tables)
    surface = nodes[0]
    # A head that was prescribed at the surface is no pond, and a top may hold less of a pond than the state's did.
    pond = min(state[Held.PONDING.value], progress.max_ponding)
    if progress.max_ponding > 0:
        surface.wetness = min(surface.wetness, wetness_at_head(tables, surface, pond))
    surface.wetness = min(surface.wetness, ends[0].wet)
    if carry.goes_on or _fits_soil(state, batch.columns[index], batch.layers[index], tables):
        _conserve(nodes, progress, state[Held.STORAGE.value], tables)
    carry.jump[index] = _storage(nodes, progress, tables) + pond - state[Held.STORAGE.value] - state[Held.PONDING.value]
    progress.last_gift = progress.time + state[Held.LAST_GIFT.value]
    progress.dry_spell = state[Held.DRY_SPELL.value]
    progress.dry_spell_demand = state[Held.DRY_SPELL_DEMAND.value]
    progress.dry_spell_loss = state[Held.DRY_SPELL_LOSS.value]


@subroutine
def carry_residual(nodes: Lane, progress: Lane, carry: Carry) -> None:
    """Before a leg's first step, carry in the last leg's residual as any step does, so that joins never add up."""
    state = carry.before[carry.offsets[progress.column] : carry.offsets[progress.column + 1]]
    if not carry.goes_on or len(state) == 0:
        return
    roomiest, most = 0, 0.0
    for i in range(progress.last + 1):
        room = min(nodes[i].water, nodes[i].pore_space - nodes[i].water)
        if room > most:
            roomiest, most = i, room
    node = nodes[roomiest]
    node.target = node.start_water = max(node.start_water - state[Held.RESIDUAL.value], 0.0)


@subroutine
def keep_state(nodes: Lane, progress: Lane, carry: Carry) -> None:
    """Write the state of a column that has come to its end, if it is wanted. The snow is not the kernel's to know."""
    state = carry.after[progress.column]
    if len(state) == 0:
        return
    state[Held.STORAGE.value] = progress.dry_storage + progress.water - progress.ponding
    state[Held.PONDING.value] = progress.ponding
    state[Held.RESIDUAL.value] = progress.imbalance
    state[Held.LAST_GIFT.value] = progress.last_gift - progress.time
    state[Held.DRY_SPELL.value] = progress.dry_spell
    state[Held.DRY_SPELL_DEMAND.value] = progress.dry_spell_demand
    state[Held.DRY_SPELL_LOSS.value] = progress.dry_spell_loss
    state[Held.SNOW.value] = state[Held.SNOW_LIQUID.value] = np.nan
    for i in range(progress.last + 1):
        state[FIRST_NODE + 2 * i] = nodes[i].depth
        state[FIRST_NODE + 2 * i + 1] = nodes[i].head
    carry.lengths[progress.column] = FIRST_NODE + 2 * (progress.last + 1)
