"""Which lane of which group of columns each cell is in, for the field and for ever coarser copies of it.

The lattice is cut from south to north into one strip for each lane, and a group holds the cells at one place in every
strip. A cell's neighbours are then in its own lane of another group, or one lane over at the seam between two strips.
A slot is a group times `LANES`, plus a lane. North is along y, unless turning the lattice leaves fewer slots empty.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from soilens.arrays import Index
from soilens.solvers.richards.simd import LANES

_AROUND = np.dtype([(name, np.int64) for name in ("east", "north", "west", "south", "north_seam", "south_seam")])
_MERGE = np.dtype([(name, np.int64) for name in ("parent", "eastern", "northern")])


class Lattice(NamedTuple):
    """Level 0 is the field. Each further level merges two by two cells, down to a single one."""

    first: Index  # the first group of each level, and then the number of groups
    around: NDArray[np.void]  # of each group: its neighbours, and whether a seam lies between
    merges: NDArray[np.void]  # of each slot: the one that it merges into (-1 if empty), and its corner there


def is_turned(cells: Index) -> bool:
    nx, ny = np.ptp(cells, axis=0) + 1
    return bool(ny * _strip(nx) < nx * _strip(ny))


def arrange(cells: Index) -> tuple[Lattice, Index]:
    """The lattice of cells [site, east and north], and the slot of each."""
    levels = [cells - cells.min(axis=0)]
    while levels[-1].any():
        levels.append(np.unique(levels[-1] // 2, axis=0))
    shapes = [level.max(axis=0) + 1 for level in levels]
    first = np.cumsum([0, *(width * _strip(height) for width, height in shapes)])

    def slots_of(level: int, at: Index) -> Index:
        width, height = shapes[level]
        strip, row = np.divmod(at[:, 1], _strip(height))
        return (first[level] + row * width + at[:, 0]) * LANES + strip

    merges = np.full(first[-1] * LANES, -1, _MERGE)
    for level, at in enumerate(levels[:-1]):
        slots = slots_of(level, at)
        merges["parent"][slots] = slots_of(level + 1, at // 2)
        merges["eastern"][slots], merges["northern"][slots] = (at % 2).T
    around = np.concatenate([_around(start, *shape) for start, shape in zip(first, shapes, strict=False)])
    return Lattice(first, around, merges), slots_of(0, levels[0])


def neighbour_sites(cells: Index, step: tuple[int, int]) -> Index:
    """The site one step east or north of each, or -1."""
    at = cells - cells.min(axis=0)
    site_at = np.full(at.max(axis=0) + 2, -1)
    site_at[tuple(at.T)] = np.arange(len(at))
    return site_at[tuple((at + step).T)]


def _strip(height: int) -> int:
    return -(-height // LANES)


def _around(start: int, width: int, height: int) -> NDArray[np.void]:
    """The edges wrap round. Nothing flows there, so any group will do."""
    groups = start + np.arange(width * _strip(height)).reshape(-1, width)
    around = np.zeros(groups.shape, _AROUND)
    for name, shift, axis in (("east", -1, 1), ("west", 1, 1), ("north", -1, 0), ("south", 1, 0)):
        around[name] = np.roll(groups, shift, axis)
    around["north_seam"][-1] = around["south_seam"][0] = 1
    return around.ravel()
