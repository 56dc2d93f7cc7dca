"""Which lane of which group of columns each cell is in, for the field and for ever coarser copies of it.

The lattice is cut from south to north into one strip for each lane, and a *group* holds the cells at one place in every
strip. A cell's neighbours are then in its own lane of another group, or one lane over at the *seam* between two strips.
A *slot* is a group times `LANES`, plus a lane. North is along y, unless turning the lattice leaves fewer slots empty.
"""

import math
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from soilens.arrays import Index
from soilens.solvers.richards.simd import LANES

_NEIGHBOURS = np.dtype([(name, np.int64) for name in ("east", "north", "west", "south", "north_seam", "south_seam")])
_MERGE = np.dtype([(name, np.int64) for name in ("parent", "eastern", "northern")])
# One record of each. Compiled code reads its fields as attributes, which Python has no type for.
NeighboursRecord: TypeAlias = Any
MergeRecord: TypeAlias = Any


class Lattice(NamedTuple):
    """The groups of all levels. Level 0 is the field, and each further one merges two by two cells, down to one."""

    first_group: Index  # of each level, and then the number of groups; so entry 1 counts the field's own
    neighbours: NDArray[np.void]  # of each group: its neighbours, and whether a seam lies between
    merges: NDArray[np.void]  # of each slot: the one that it merges into (-1 if empty), and its corner there


def is_turned(cells: Index) -> bool:
    """Whether fewer slots stay empty with north along x."""
    nx, ny = np.ptp(cells, axis=0) + 1
    return bool(ny * _strip_height(nx) < nx * _strip_height(ny))


def arrange(cells: Index) -> tuple[Lattice, Index]:
    """The lattice of cells [site, east and north], and the slot of each."""
    levels = [cells - cells.min(axis=0)]
    while levels[-1].any():
        levels.append(np.unique(levels[-1] // 2, axis=0))
    shapes = [level.max(axis=0) + 1 for level in levels]
    first = np.cumsum([0, *(width * _strip_height(height) for width, height in shapes)])

    def slots_of(level: int, at: Index) -> Index:
        width, height = shapes[level]
        strip, row = np.divmod(at[:, 1], _strip_height(height))
        return (first[level] + row * width + at[:, 0]) * LANES + strip

    merges = np.full(first[-1] * LANES, -1, _MERGE)
    for level, at in enumerate(levels[:-1]):
        slots = slots_of(level, at)
        merges["parent"][slots] = slots_of(level + 1, at // 2)
        merges["eastern"][slots], merges["northern"][slots] = (at % 2).T
    neighbours = np.concatenate([_neighbours(start, *shape) for start, shape in zip(first, shapes, strict=False)])
    return Lattice(first, neighbours, merges), slots_of(0, levels[0])


def neighbour_sites(cells: Index, step: tuple[int, int]) -> Index:
    """The site one step east or north of each, or -1."""
    at = cells - cells.min(axis=0)
    site_at = np.full(at.max(axis=0) + 2, -1)
    site_at[tuple(at.T)] = np.arange(len(at))
    return site_at[tuple((at + step).T)]


def _strip_height(height: int) -> int:
    """The cells from south to north in each lane's strip of a lattice that is this high."""
    return math.ceil(height / LANES)


def _neighbours(start: int, width: int, height: int) -> NDArray[np.void]:
    """The neighbours of one level's groups. The edges wrap round: nothing flows there, so any group will do."""
    groups = start + np.arange(width * _strip_height(height)).reshape(-1, width)
    neighbours = np.zeros(groups.shape, _NEIGHBOURS)
    for name, shift, axis in (("east", -1, 1), ("west", 1, 1), ("north", -1, 0), ("south", 1, 0)):
        neighbours[name] = np.roll(groups, shift, axis)
    neighbours["north_seam"][-1] = neighbours["south_seam"][0] = 1
    return neighbours.ravel()
