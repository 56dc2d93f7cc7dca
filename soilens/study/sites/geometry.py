"""The sites of a study, with their places, areas and attributes, and the lattice of a grid or map."""

import warnings
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Self

import numpy as np
from numpy.typing import NDArray

from soilens.arrays import Array, Index
from soilens.errors import InputError, InputWarning
from soilens.readers import coordinate_systems as systems

MAX_SITES = 25_000_000
_TRUE_TO_SCALE = 0.02  # national grids and UTM are well within this; Mercator is not
_SCALE_SAMPLES = 33  # along each side of a map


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
        spacing = cls(float(centres[0]), step, centres.size)
        # Centres in single precision have uneven steps, but stay close to where they belong.
        is_rounded = np.allclose(centres, spacing.centres, rtol=0, atol=abs(step) / 10)
        if step == 0 or not (is_rounded or np.allclose(np.diff(centres), step, rtol=0.01)):
            raise InputError(f"maps.{name}: the cells are not equally spaced; resample it to a regular grid")
        return spacing

    def times(self, factor: float) -> Self:
        """The same cells in a unit that is ``factor`` times smaller."""
        return replace(self, first=self.first * factor, step=self.step * factor)

    @property
    def centres(self) -> Array:
        """The coordinate of each cell's centre."""
        return self.first + self.step * np.arange(self.cells, dtype=np.float64)

    def cell_of(self, position: Array) -> Index:
        """The cell in which each coordinate lies. Outside the lattice it is negative, or ``cells`` or more."""
        return np.floor((position - self.first) / self.step + 0.5).astype(np.int64)


@dataclass(frozen=True)
class MapReading:
    """How a map was read: its file, its system, and its cells' width and height in that system's unit.

    ``unit_is_given`` says whether the study states its unit.
    ``cells_per_site`` is how many of its cells would fit in a site, if the sites are cells themselves.
    """

    file: str
    crs: str | None
    cell: tuple[float, float]
    unit_is_given: bool
    cells_per_site: float = 1.0


@dataclass(frozen=True)
class Sites:
    """The places at which a study has columns. Each array has one entry for each site.

    Attributes
    ----------
    area, area_unit
        What each site stands for, in "m2"; or ones, in the unit "1", if the study gives no areas.
    x, y, crs
        Each site's place and the coordinate system. The unit is the system's own, and metres without one.
    seem_degrees
        Whether the sites have no system, and x and y look like longitudes and latitudes.
    lattice
        The spacing along x and y of the grid or map whose cells the sites are.
    names
        From a table of sites that has them.
    numbers, units, labels
        The attributes that the study uses as numbers, the units that their files state for those, and the attributes
        that it uses as text.
    maps
        How each map was read, by the name of its attribute.
    checksums
        Of the files that were read, by their key in the study.
    """

    area: Array
    area_unit: str = "m2"
    x: Array | None = None
    y: Array | None = None
    lattice: tuple[Spacing, Spacing] | None = None
    crs: str | None = None
    seem_degrees: bool = False
    names: NDArray[np.str_] | None = None
    numbers: Mapping[str, Array] = field(default_factory=dict)
    units: Mapping[str, str] = field(default_factory=dict)
    labels: Mapping[str, NDArray[np.str_]] = field(default_factory=dict)
    maps: Mapping[str, MapReading] = field(default_factory=dict)
    checksums: Mapping[str, str] = field(default_factory=dict)

    def __len__(self) -> int:
        return self.area.size

    @property
    def in_degrees(self) -> bool:
        """Whether x and y are longitude and latitude."""
        return systems.is_geographic(self.crs)

    @property
    def length_unit(self) -> str:
        """The unit of projected x and y as CF writes it: "m", or so many metres, as for feet."""
        metres = systems.metres_per_unit(self.crs)
        return "m" if metres == 1 else f"{metres:.12g} m"

    def in_metres(self) -> "Sites":
        """The same sites with x and y in metres on the ground, for whatever needs the distances between them.

        A map keeps its rows and columns, and gets everywhere the size that its cells have in its middle.
        """
        if self.x is None or self.y is None:
            return self
        if self.seem_degrees:
            problem = "the sites' x and y look like degrees, but distances are reckoned as if they were metres"
            warnings.warn(f'{problem}; if they are degrees, set `crs = "EPSG:4326"`', InputWarning, 2)
        if self.in_degrees and self.lattice is None:
            x, y = systems.on_plane(self.x, self.y)
            return replace(self, x=x, y=y, crs=None)
        along_x, along_y = _metres_along_axes(self.crs, self.x, self.y)
        if along_x == along_y == 1:
            return self
        lattice = (self.lattice[0].times(along_x), self.lattice[1].times(along_y)) if self.lattice else None
        return replace(self, x=self.x * along_x, y=self.y * along_y, lattice=lattice, crs=None)

    def same_places(self, other: "Sites") -> bool:
        """Whether other sites have the same coordinates and areas, whatever their attributes."""
        return all(np.array_equal(getattr(self, name), getattr(other, name)) for name in ("area", "x", "y"))


def sites_on_lattice(along_x: Spacing, along_y: Spacing, crs: str | None) -> Sites:
    """A site at the centre of each cell, row by row, with the cell's area."""
    check_site_count(along_x.cells * along_y.cells)
    mesh_x, mesh_y = np.meshgrid(along_x.centres, along_y.centres)
    x, y = mesh_x.ravel(), mesh_y.ravel()
    if systems.is_geographic(crs):  # a degree of longitude shrinks with the cosine of the latitude
        area = abs(along_x.step * along_y.step) * systems.METRES_PER_DEGREE**2 * np.cos(np.radians(y))
    else:
        area = abs(along_x.step * along_y.step) * _square_metres(along_x, along_y, crs).ravel()
    return Sites(area, "m2", x, y, (along_x, along_y), crs)


def _square_metres(along_x: Spacing, along_y: Spacing, crs: str | None) -> Array:
    """The ground that a projection's unit square covers in each cell [y, x]. Its own area serves if it is near that."""
    nominal = np.full((along_y.cells, along_x.cells), systems.metres_per_unit(crs) ** 2)
    if crs is None or not systems.is_on_earth(crs):
        return nominal
    from scipy.interpolate import make_interp_spline

    # The scale changes smoothly, so a few places give it for all.
    x, y = (np.linspace(0, max(along.cells - 1, 1), _SCALE_SAMPLES) for along in (along_x, along_y))
    mesh_x, mesh_y = np.meshgrid(along_x.first + along_x.step * x, along_y.first + along_y.step * y)
    true = systems.ground_scale(crs, mesh_x.ravel(), mesh_y.ravel()).area.reshape(mesh_x.shape)
    # A map of the world in an equal-area projection has corners that are nowhere.
    if not np.isfinite(true).all() or np.mean(np.abs(true / nominal[0, 0] - 1) > _TRUE_TO_SCALE) < 0.25:
        return nominal
    by_row = make_interp_spline(y, true, k=1)(np.arange(along_y.cells))
    return make_interp_spline(x, by_row, k=1, axis=1)(np.arange(along_x.cells))


def _metres_along_axes(crs: str | None, x: Array, y: Array) -> tuple[float, float]:
    """The metres on the ground in a unit of x and of y, amid some places. It warns if that differs among them."""
    nominal = systems.metres_per_unit(crs)
    if crs is None or not systems.is_on_earth(crs):
        return nominal, nominal
    # The middle, and two opposite corners
    at_x, at_y = (np.array([values.mean(), values.min(), values.max()]) for values in (x, y))
    skew = 0.0
    if systems.is_geographic(crs):
        scales = systems.METRES_PER_DEGREE * np.array([np.cos(np.radians(at_y)), np.ones(3)])
    else:
        ground = systems.ground_scale(crs, at_x, at_y)
        scales = np.array([ground.x, ground.y])
        if not np.isfinite(scales).all() or np.allclose(scales, nominal, rtol=_TRUE_TO_SCALE, atol=0):
            return nominal, nominal
        # Where the axes do not meet at a right angle, a diagonal is off by half the cosine of their angle.
        skew = np.sqrt(np.maximum(1 - (ground.area / (ground.x * ground.y)) ** 2, 0)).max() / 2
    if (error := max(np.abs(scales[:, :1] / scales - 1).max(), skew)) > 5 * _TRUE_TO_SCALE:
        problem = f"distances in {systems.system_name(crs)} are up to {error:.0%} off in this area"
        warnings.warn(f"{problem}; project the map to a system that suits it", InputWarning, 2)
    return float(scales[0, 0]), float(scales[1, 0])


def check_site_count(count: int) -> None:
    """Refuse a grid or map with too many cells. The message follows its key."""
    if count > MAX_SITES:
        raise InputError(f"has {count:,} cells; the limit is {MAX_SITES:,}")
