"""The sites under each pixel of a coarse observation, with their shares of its area."""

import warnings
from dataclasses import dataclass, replace

import numpy as np
from scipy.sparse import csr_array

from soilens.arrays import Array, Index
from soilens.errors import InputError, InputWarning
from soilens.inversion.observations.places import DROP, warn_of_unused
from soilens.readers import Sheet
from soilens.readers.coordinate_systems import METRES_PER_DEGREE, metres_per_unit
from soilens.study.observations import Footprint, ObservationsTable
from soilens.study.sites import Sites

_SLIVER = 1e-6  # of a cell's side: less of it is an error of rounding
_POORLY_COVERED = 0.5  # of a pixel's area


@dataclass(frozen=True)
class Footprints:
    """Where some pixels lie, and which sites each of them sees.

    Attributes
    ----------
    shares
        Each site's share [pixel, site] of what a pixel sees. A row sums to 1, or is empty if the pixel has no site.
    centre
        The x and y [pixel, 2] of each, in the sites' own unit.
    site
        Of those in each pixel, the one nearest to its centre; -1 if there is none.
    covered
        The share of each pixel that the study's cells cover; 1 where the sites are not cells.
    """

    shares: csr_array
    centre: Array
    site: Index
    covered: Array


@dataclass(frozen=True)
class SeenPixels:
    """The pixels of one ``size``, and the ``pixel`` that each of some values is a mean over."""

    size: Footprint
    footprints: Footprints
    pixel: Index

    @property
    def site(self) -> Index:
        """For each value, the site at its pixel's centre, or -1."""
        return self.footprints.site[self.pixel]

    @property
    def centre(self) -> Array:
        """For each value, its pixel's x and y."""
        return self.footprints.centre[self.pixel]

    @property
    def counts(self) -> Index:
        """For each value, the number of sites in its pixel."""
        return np.diff(self.footprints.shares.indptr)[self.pixel]

    @property
    def sites(self) -> Index:
        """The sites in any value's pixel."""
        return np.unique(self.footprints.shares[np.unique(self.pixel)].indices).astype(np.int64)

    def take(self, rows: Index) -> "SeenPixels":
        """The same for some of the values."""
        return replace(self, pixel=self.pixel[rows])

    def site_with_least(self, of_sites: Array) -> Index:
        """For each value, the site in its pixel that has the least of some number."""
        entries = self.footprints.shares.tocoo()
        rising = np.lexsort((of_sites[entries.col], entries.row))
        return entries.col[rising][self.footprints.shares.indptr[self.pixel]].astype(np.int64)

    def __str__(self) -> str:
        counts = " to ".join(dict.fromkeys([f"{self.counts.min():,}", f"{self.counts.max():,}"]))
        if self.size == "all":
            return f"means over the whole area, which has {counts} sites"
        return f"means over {np.unique(self.pixel).size:,} pixels of {_in_words(self.size)}, with {counts} sites each"


def read_pixels(table: ObservationsTable, sheet: Sheet, sites: Sites, notes: list[str]) -> SeenPixels | None:
    """The pixel of each row of a table, if it has a ``footprint``. What is doubtful is added to ``notes``."""
    size = table.footprint
    if size is None:
        return None
    if size == "all":
        warn_of_unused(table.given("x", "y", "site"), 'footprint = "all" is the whole area')
        return SeenPixels(size, whole_area(sites), np.zeros(len(sheet), np.int64))
    warn_of_unused(table.given("site"), "a pixel is placed by the x and y of its centre")
    require_places(sites)
    positions = np.column_stack([sheet.numbers(table.x or "x"), sheet.numbers(table.y or "y")])
    centres, pixel = np.unique(positions, axis=0, return_inverse=True)
    pixel = pixel.ravel()
    found = rectangles(centres, size, sites)

    def empty(row: int) -> str:
        x, y = positions[row]
        return f"the pixel of {_in_words(size)} around ({x:.10g}, {y:.10g}) holds none of the sites; {DROP}"

    if table.outside == "refuse":
        sheet.refuse_first(found.site[pixel] < 0, empty)
    covered = found.covered[found.site >= 0]
    if (partly := int((covered < 0.99).sum())) > 0:
        note = (
            f"the study's cells cover only a part of {partly:,} of the {covered.size:,} pixels in {sheet.name} (at "
            f"the least {covered.min():.1%}), and the mean over that part is taken for the whole pixel's"
        )
        notes.append(note)
        if covered.min() < _POORLY_COVERED:
            advice = "x and y must be a pixel's centre; leave out pixels that lie mostly outside"
            warnings.warn(f"{note}. {advice}", InputWarning, stacklevel=2)
    return SeenPixels(size, found, pixel)


def require_places(sites: Sites) -> None:
    """Refuse sites that a pixel of some size cannot be laid over."""
    if sites.x is None:
        raise InputError('a footprint with a size needs sites with x and y; for the mean of all sites, write "all"')
    if sites.seem_degrees:
        raise InputError(
            "a footprint is in metres, and the sites' x and y look like degrees; give the sites their `crs`, such as "
            '"EPSG:4326"'
        )


def _in_words(size: tuple[float, float]) -> str:
    return f"{size[0]:g} × {size[1]:g} m"


def whole_area(sites: Sites) -> Footprints:
    """The one pixel that holds all sites."""
    share = sites.area / sites.area.sum()
    centre, site = np.zeros(2), 0
    if sites.x is not None and sites.y is not None:
        centre = np.array([share @ sites.x, share @ sites.y])
        site = int(np.argmin(np.where(share > 0, np.hypot(sites.x - centre[0], sites.y - centre[1]), np.inf)))
    return Footprints(csr_array(share[None]), centre[None], np.array([site]), np.ones(1))


def rectangles(centres: Array, size: tuple[float, float], sites: Sites) -> Footprints:
    """Pixels of this width and height (m) around centres [pixel, 2], with their sides along x and y.

    A cell counts by the part of its area that lies inside. A scattered site counts by its whole area if it does.
    """
    from scipy.spatial import KDTree

    assert sites.x is not None and sites.y is not None
    places = np.column_stack([sites.x, sites.y])
    half = np.broadcast_to(np.array(size) / 2 / _metres_per_unit(sites, centres[:, 1]), centres.shape)
    cell = np.abs([along.step for along in sites.lattice]) if sites.lattice else np.zeros(2)
    reach = (half.max(axis=0) + cell / 2) * (1 + _SLIVER)
    near = KDTree(places / reach).query_ball_point(centres / reach, 1, p=np.inf, return_sorted=True)
    pixel = np.repeat(np.arange(len(centres)), [len(found) for found in near])
    site = np.concatenate(near).astype(np.int64)

    offset = places[site] - centres[pixel]
    if sites.lattice:
        overlap = np.minimum(offset + cell / 2, half[pixel]) - np.maximum(offset - cell / 2, -half[pixel])
        inside = np.where(overlap > _SLIVER * np.minimum(cell, half[pixel]), overlap / cell, 0.0).prod(axis=1)
        covered = np.bincount(pixel, inside, len(centres)) * cell.prod() / (2 * half).prod(axis=1)
    else:  # a site on an edge belongs to the pixel east or north of it
        inside = ((offset >= -half[pixel]) & (offset < half[pixel])).all(axis=1).astype(float)
        covered = np.ones(len(centres))
    area = inside * sites.area[site]
    pixel, site, offset, area = (array[area > 0] for array in (pixel, site, offset, area))
    shares = csr_array((area / np.bincount(pixel, area)[pixel], (pixel, site)), (len(centres), len(sites)))

    by_distance = np.lexsort((np.hypot(*offset.T), pixel))
    filled, first = np.unique(pixel[by_distance], return_index=True)
    nearest = np.full(len(centres), -1)
    nearest[filled] = site[by_distance[first]]
    return Footprints(shares, centres, nearest, covered)


def tiles(size: Footprint, sites: Sites) -> SeenPixels:
    """One value for each of the pixels that lie side by side from the sites' south-west corner.

    Those that the sites cover less than half of are left out, unless all are.
    """
    if size == "all":
        return SeenPixels(size, whole_area(sites), np.zeros(1, np.int64))
    require_places(sites)
    assert sites.x is not None and sites.y is not None
    places = np.column_stack([sites.x, sites.y])
    step = np.array(size) / _metres_per_unit(sites, np.array([sites.y.mean()]))[0]
    cell = np.abs([along.step for along in sites.lattice]) if sites.lattice else _SLIVER * step
    corner = places.min(axis=0) - cell / 2
    centres = corner + (np.unique(np.floor((places - corner) / step), axis=0) + 0.5) * step
    found = rectangles(centres, size, sites)
    kept = np.flatnonzero((found.site >= 0) & (found.covered >= min(_POORLY_COVERED, found.covered.max())))
    return SeenPixels(size, found, kept)


def _metres_per_unit(sites: Sites, y: Array) -> Array:
    """The metres [pixel, 2] in a unit of x and of y, at pixels with this y. Those of a projection are its own."""
    if sites.in_degrees:
        return METRES_PER_DEGREE * np.column_stack([np.cos(np.radians(np.clip(y, -89, 89))), np.ones(y.size)])
    return np.full((y.size, 2), metres_per_unit(sites.crs))
