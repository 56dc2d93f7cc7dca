"""Put a field into the kernel's records."""

from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from soilens.arrays import Array
from soilens.column.field import CoupledField, Patch
from soilens.column.forcing import Forcing
from soilens.solvers import richards
from soilens.solvers.jit import kernel
from soilens.solvers.richards import inputs, tables
from soilens.solvers.richards.inputs import Batch
from soilens.solvers.richards.loading import load
from soilens.solvers.richards.simd import LANES, lane, rows
from soilens.solvers.richards3d import grid, lattice, potentials
from soilens.solvers.richards3d.state import FieldWorkspace, workspace


def pack(field: CoupledField, forcing: Forcing, own_nodes: Array) -> tuple[Batch, Array]:
    """One batch of all columns with the same layer boundaries, and the anisotropy as [site, layer]."""
    packed = [inputs.pack_layers(patch.column, len(patch.sites)) for patch in field.patches]
    curves, table_of = tables.tabulate([shapes for _, own in packed for shapes in own])
    depth = float(np.max(field.patches[0].column.depth))
    tops = grid.common_tops([layers["top"] for layers, _ in packed], depth)
    middles = (tops + np.append(tops[1:], depth)) / 2
    sites = len(field.cells)
    columns, series = np.empty(sites, inputs.COLUMN), forcing.series_of(sites)
    layers, anisotropy = np.empty((sites, len(tops)), inputs.LAYER), np.empty((sites, len(tops)))
    for patch, (own_layers, own_shapes) in zip(field.patches, packed, strict=True):
        columns[patch.sites] = inputs.pack_columns(patch.column, replace(forcing, series=series[patch.sites]))
        own_layers["table"] = np.column_stack([table_of.pop(0) for _ in own_shapes])
        # Each common layer takes the column's own layer that its middle lies in.
        source = np.array([(own_layers["top"] <= middle).sum(axis=1) - 1 for middle in middles]).T
        layers[patch.sites] = np.take_along_axis(own_layers, source, axis=1)
        anisotropy[patch.sites] = np.take_along_axis(_anisotropy(patch), source, axis=1)
    layers["top"] = tops
    return Batch(columns, layers, curves, *inputs.pack_profiles(field.patches[0].column), own_nodes), anisotropy


def prepare(field: CoupledField, batch: Batch, anisotropy: Array, depths: Array, output_depths: int) -> FieldWorkspace:
    """The field at its start, with nodes at these depths."""
    axes = slice(None, None, -1 if lattice.is_turned(field.cells) else 1)
    cells, (curves, entries) = field.cells[:, axes], potentials.by_suction(batch.tables)
    levels, slots = lattice.arrange(cells)
    work, elevation = workspace(len(depths), slots, levels, curves, output_depths), np.empty(len(cells))
    for patch in field.patches:
        start, roots = inputs.pack_profiles(patch.column)
        _load(batch._replace(start=start, roots=roots), np.array(patch.sites, np.int64), depths, work)
        elevation[patch.sites] = patch.elevation

    group, k = np.divmod(slots, LANES)
    layer_of = np.searchsorted(batch.layers["top"][0], depths, side="right") - 1
    soil, at = batch.layers[:, layer_of], (group[:, None] * (len(depths) + 1) + np.arange(len(depths)), k[:, None])
    work.sides["origin"] = potentials.origin_of(np.zeros(1))  # empty lanes read the first table
    work.sides["origin"][at], work.sides["entry"][at] = potentials.origin_of(soil["table"]), entries[soil["table"]]
    work.sides["alpha"][at] = soil["alpha"]
    work.sides["transmissivity"][at] = soil["k_s"] * anisotropy[:, layer_of] * work.nodes["volume"][at]
    for name, step, spacing in zip(("east", "north"), ((1, 0), (0, 1)), np.array(field.spacing)[axes], strict=True):
        other = lattice.neighbour_sites(cells, step)
        work.ground[f"{name}_opening"][group, k] = (other >= 0) / spacing**2
        work.ground[f"{name}_drop"][group, k] = (other >= 0) * (elevation - elevation[other])
    return work


def _anisotropy(patch: Patch) -> Array:
    ratios = patch.anisotropy or (1.0,) * len(patch.column.layers)
    return np.column_stack([np.broadcast_to(ratio, patch.sites.shape) for ratio in ratios])


@kernel(richards)
def _load(batch: Batch, sites: NDArray[Any], depths: Array, work: FieldWorkspace) -> None:
    for site in sites:
        group, k = work.slots[site] // LANES, work.slots[site] % LANES
        nodes, own = lane(rows(work.nodes)[group * (work.height + 1)], k), lane(rows(work.progress)[group], k)
        load(nodes, own, lane(rows(work.ends)[2 * group], k), batch, site, depths)
