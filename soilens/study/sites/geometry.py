"""The sites of a study, with their places, areas and attributes, and the lattice of a grid or map."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Self

import numpy as np
from numpy.typing import NDArray

from soilens.arrays import Array, Index
from soilens.errors import InputError

MAX_SITES = 25_000_000
_METRES_PER_DEGREE = 111_195.0  # of latitude, on a sphere with the Earth's mean radius


@dataclass(frozen=True)
class Spacing:
    """So many equally spaced cell centres along x or y, from ``first`` on. ``step`` is negative where they descend."""

    first: float
    step: float
    cells: int

    @classmethod
    def of(cls, centres: Array, other: Array, name: str) -> Self:
        """The spacing of these cell centres of the map ``name``.

        A map that is one cell wide is taken to have square cells, like those along its ``other`` side.
        """
        along = centres if centres.size > 1 else other
        step = float(along[-1] - along[0]) / (along.size - 1) if along.size > 1 else 1.0
        if step == 0 or not np.allclose(np.diff(centres), step, rtol=0.01):
            raise InputError(f"maps.{name}: the cells are not equally spaced; resample it to a regular grid")
        return cls(float(centres[0]), step, centres.size)

    @property
    def centres(self) -> Array:
        """The coordinate of each cell's centre."""
        return self.first + self.step * np.arange(self.cells, dtype=np.float64)

    def cell_of(self, position: Array) -> Index:
        """The cell in which each coordinate lies. Outside the lattice it is negative, or ``cells`` or more."""
        return np.floor((position - self.first) / self.step + 0.5).astype(np.int64)


@dataclass(frozen=True)
class Sites:
    """The places at which a study has columns. Each array has one entry for each site.

    Attributes
    ----------
    area, area_unit
        What each site stands for, in "m2"; or ones, in the unit "1", if the study gives no areas.
    x, y, crs
        Each site's place, in metres or degrees, and the coordinate system.
    lattice
        The spacing along x and y of the grid or map whose cells the sites are.
    names
        From a table of sites that has them.
    numbers, units, labels
        The attributes that the study uses as numbers, the units that the table states for those, and the attributes
        that it uses as text.
    checksums
        Of the files that were read, by their key in the study.
    """

    area: Array
    area_unit: str = "m2"
    x: Array | None = None
    y: Array | None = None
    lattice: tuple[Spacing, Spacing] | None = None
    crs: str | None = None
    names: NDArray[np.str_] | None = None
    numbers: Mapping[str, Array] = field(default_factory=dict)
    units: Mapping[str, str] = field(default_factory=dict)
    labels: Mapping[str, NDArray[np.str_]] = field(default_factory=dict)
    checksums: Mapping[str, str] = field(default_factory=dict)

    def __len__(self) -> int:
        return self.area.size

    @property
    def in_degrees(self) -> bool:
        """Whether x and y are longitude and latitude."""
        return (self.crs or "").lstrip().upper().startswith(("GEOGCS", "GEOGCRS", "EPSG:4326"))

    def same_places(self, other: "Sites") -> bool:
        """Whether other sites have the same coordinates and areas, whatever their attributes."""
        return all(np.array_equal(getattr(self, name), getattr(other, name)) for name in ("area", "x", "y"))


def sites_on_lattice(along_x: Spacing, along_y: Spacing, crs: str | None) -> Sites:
    """A site at the centre of each cell, row by row, with the cell's area."""
    check_site_count(along_x.cells * along_y.cells)
    mesh_x, mesh_y = np.meshgrid(along_x.centres, along_y.centres)
    x, y = mesh_x.ravel(), mesh_y.ravel()
    sites = Sites(np.full(x.size, abs(along_x.step * along_y.step)), "m2", x, y, (along_x, along_y), crs)
    if sites.in_degrees:  # a degree of longitude shrinks with the cosine of the latitude
        return replace(sites, area=sites.area * _METRES_PER_DEGREE**2 * np.cos(np.radians(y)))
    return sites


def check_site_count(count: int) -> None:
    """Refuse a grid or map with too many cells. The message follows its key."""
    if count > MAX_SITES:
        raise InputError(f"has {count:,} cells; the limit is {MAX_SITES:,}")
