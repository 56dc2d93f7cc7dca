"""Put a field into the kernel's records."""

from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from soilens.arrays import Array, Index
from soilens.column.field import CoupledField, Patch
from soilens.column.forcing import Forcing
from soilens.solvers import richards
from soilens.solvers.jit import kernel
from soilens.solvers.richards import inputs, tables
from soilens.solvers.richards.inputs import Batch
from soilens.solvers.richards.land import Land, pack_land
from soilens.solvers.richards.loading import load
from soilens.solvers.richards.records import COLUMN, DRAIN, LAYER
from soilens.solvers.richards.simd import LANES, lane, records
from soilens.solvers.richards3d import grid, lattice, potentials
from soilens.solvers.richards3d.state import FieldWorkspace, workspace


def pack(field: CoupledField, forcing: Forcing, given_nodes: Array) -> tuple[Batch, Array]:
    """One batch of all columns with the same layer boundaries, and the anisotropy as [site, layer]."""
    packed = [inputs.pack_layers(patch.column, len(patch.sites)) for patch in field.patches]
    curves, table_of = tables.tabulate([layer for _, shapes in packed for layer in shapes])
    depth = float(np.max(field.patches[0].column.depth))
    tops = grid.common_tops([layers["top"] for layers, _ in packed], depth)
    middles = (tops + np.append(tops[1:], depth)) / 2
    sites = len(field.cells)
    series = forcing.series_of(sites)
    columns = np.empty(sites, COLUMN)
    layers = np.empty((sites, len(tops)), LAYER)
    anisotropy = np.empty((sites, len(tops)))
    lands: list[Land] = []
    for patch, (patch_layers, shapes) in zip(field.patches, packed, strict=True):
        own_forcing = replace(forcing, series=series[patch.sites])
        land = pack_land(patch.column, own_forcing)
        own = inputs.pack_columns(patch.column, own_forcing, land)
        if len(land.series):
            own["land_row"] += sum(len(earlier.series) for earlier in lands)
        columns[patch.sites] = own
        lands.append(land)
        patch_layers["table"] = np.column_stack([table_of.pop(0) for _ in shapes])
        # Each common layer takes the column's own layer that its middle lies in.
        source = np.array([(patch_layers["top"] <= middle).sum(axis=1) - 1 for middle in middles]).T
        layers[patch.sites] = np.take_along_axis(patch_layers, source, axis=1)
        anisotropy[patch.sites] = np.take_along_axis(_anisotropy(patch), source, axis=1)
    layers["top"] = tops
    start, _ = inputs.pack_profiles(field.patches[0].column)  # `prepare` puts in each patch's own
    land = Land(*(np.concatenate(arrays) for arrays in zip(*lands, strict=True)))
    return Batch(
        columns, layers, curves, start, _roots(field), given_nodes, land, np.zeros((sites, 0), DRAIN)
    ), anisotropy


def prepare(field: CoupledField, batch: Batch, anisotropy: Array, depths: Array, output_depths: int) -> FieldWorkspace:
    """The field at its start, with nodes at these depths (cm)."""
    cells, spacing = field.cells, np.array(field.spacing)
    if lattice.is_turned(cells):
        cells, spacing = cells[:, ::-1], spacing[::-1]
    curves, entries = potentials.by_suction(batch.tables)
    levels, slots = lattice.arrange(cells)
    work = workspace(len(depths), slots, levels, curves, output_depths)
    elevation = np.empty(len(cells))
    for index, patch in enumerate(field.patches):
        start, _ = inputs.pack_profiles(patch.column)
        _load(batch._replace(start=start), np.array(patch.sites, np.int64), index, depths, work)
        elevation[patch.sites] = patch.elevation
    layer_of = np.searchsorted(batch.layers["top"][0], depths, side="right") - 1
    _set_soils(work, batch.layers[:, layer_of], anisotropy[:, layer_of], entries)
    _set_faces(work, cells, spacing, elevation)
    return work


def _set_soils(work: FieldWorkspace, soil: NDArray[np.void], anisotropy: Array, entries: Array) -> None:
    """Give each `Side` its soil, from LAYER records and anisotropy as [site, node], and each table's air entry."""
    group, k = np.divmod(work.slots, LANES)
    at = (group[:, None] * (work.height + 1) + np.arange(work.height), k[:, None])
    work.sides["origin"] = potentials.origin_of(np.zeros(1))  # empty lanes read the first table
    work.sides["origin"][at] = potentials.origin_of(soil["table"])
    work.sides["entry"][at] = entries[soil["table"]]
    work.sides["alpha"][at] = soil["alpha"]
    work.sides["transmissivity"][at] = soil["k_s"] * anisotropy * work.nodes["volume"][at]


def _set_faces(work: FieldWorkspace, cells: Index, spacing: Array, elevation: Array) -> None:
    """Open the `Faces` between neighbouring sites. Spacing and elevation are in cm."""
    group, k = np.divmod(work.slots, LANES)
    for name, step, distance in (("east", (1, 0), spacing[0]), ("north", (0, 1), spacing[1])):
        other = lattice.neighbour_sites(cells, step)
        work.faces[f"{name}_opening"][group, k] = np.where(other >= 0, 1 / distance**2, 0.0)
        work.faces[f"{name}_drop"][group, k] = np.where(other >= 0, elevation - elevation[other], 0.0)


def _roots(field: CoupledField) -> Array:
    """`Batch.roots`, with a row for each patch. The shorter ones are filled up with points below the roots' depth."""
    profiles = [inputs.pack_profiles(patch.column)[1][0] for patch in field.patches]
    roots = np.zeros((len(profiles), max(map(len, profiles)), 2))
    roots[..., 0] = 1 + np.arange(roots.shape[1])
    for row, profile in zip(roots, profiles, strict=True):
        row[: len(profile)] = profile
    return roots


def _anisotropy(patch: Patch) -> Array:
    """Horizontal over vertical conductivity, as [column, layer]."""
    ratios = patch.anisotropy or (1.0,) * len(patch.column.layers)
    return np.column_stack([np.broadcast_to(ratio, patch.sites.shape) for ratio in ratios])


@kernel(richards)
def _load(batch: Batch, sites: Index, patch: int, depths: Array, work: FieldWorkspace) -> None:
    """Put the columns of a patch, which has these sites, into their slots."""
    for site in sites:
        group, k = work.slots[site] // LANES, work.slots[site] % LANES
        nodes = lane(records(work.nodes)[group * (work.height + 1)], k)
        progress = lane(records(work.progress)[group], k)
        ends = lane(records(work.ends)[2 * group], k)
        load(nodes, progress, ends, batch, site, patch, depths)
