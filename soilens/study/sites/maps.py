"""A map of a study: read with what the study states about it, and looked up at the sites."""

import warnings
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from soilens.arrays import Array
from soilens.errors import InputError, InputWarning
from soilens.readers import Raster, coordinate_systems as systems, read_raster
from soilens.readers.no_data import invalid_numbers, suspected_codes, without_codes
from soilens.readers.sources import name_of
from soilens.study.sites.geometry import MapReading, Sites, Spacing, sites_on_lattice
from soilens.study.sites.tables import MapTable


@dataclass(frozen=True)
class SiteMap:
    """The map that gives the sites their attribute ``name``."""

    name: str
    table: MapTable
    raster: Raster
    along_x: Spacing
    along_y: Spacing

    @classmethod
    def read(cls, name: str, table: MapTable) -> Self:
        """The map of an entry of ``[maps]``, without the cells that it lists as ``missing``."""
        raster = without_codes(read_raster(table.file, table.variable), table.missing or ())
        as_saved = cls(name, table, raster, Spacing.of(raster.x, raster.y, name), Spacing.of(raster.y, raster.x, name))
        as_saved._warn_of_its_system()
        as_saved._warn_of_loose_scale()
        return replace(as_saved, raster=replace(raster, crs=table.crs or raster.crs, unit=table.unit or raster.unit))

    def _warn_of_its_system(self) -> None:
        """Warn if the file states another system than the study does, or one that is not understood."""
        own, given, key = self.raster.crs, self.table.crs, f"maps.{self.name}"
        if own and given is None and not systems.is_known(own):
            problem = f"states a coordinate system that is not understood ('{systems.system_name(own)}')"
            warnings.warn(f"{key} {problem}; state it with {key}.crs", InputWarning, 2)
        elif own and given and systems.is_on_earth(own) and not self.has_system(given):
            problem = (
                f"is read as being in {systems.system_name(given)}, but the file states {systems.system_name(own)}"
            )
            warnings.warn(f"{key} {problem}; leave {key}.crs out if the file is right", InputWarning, 2)

    def _warn_of_loose_scale(self) -> None:
        """Warn if whole numbers have a scale only in a tag, and the study states no unit."""
        if self.raster.loose_scale and self.table.unit is None:
            key, scale = f"maps.{self.name}", f"{self.raster.loose_scale:g}"
            advice = f'state the unit of its numbers with {key}.unit, as in "{scale} {self.raster.unit or "cm/d"}"'
            warnings.warn(f"{key} has the tag scale_factor = {scale}, which is not applied; {advice}", InputWarning, 2)

    def has_system(self, crs: str | None) -> bool:
        """Whether the map's middle has the same coordinates in that system as in its own, to a tenth of a cell."""
        middle = np.array([self.raster.x.mean()]), np.array([self.raster.y.mean()])
        shift = np.subtract(self._in_own_system(*middle, crs), middle)
        return bool(np.abs(shift).max() <= abs(self.along_x.step) / 10)

    def sites(self, crs: str | None) -> Sites:
        """A site for each cell, if the map is in this system."""
        if systems.is_geographic(crs) and (furthest := np.abs(self.raster.y).max()) > 90.001:
            raise InputError(
                f"maps.{self.name} has y up to {furthest:g}, which is no latitude as in "
                f"{systems.system_name(str(crs))}; state the system that it is in with maps.{self.name}.crs"
            )
        if not systems.is_known(crs) and not systems.is_geographic(crs) and self._seems_in_degrees():
            warnings.warn(
                f"maps.{self.name} states no coordinate system, so areas and lengths are reckoned as if its cells were "
                f'{abs(self.along_x.step):g} m wide; if those are degrees, set maps.{self.name}.crs = "EPSG:4326"',
                InputWarning,
                2,
            )
        return sites_on_lattice(self.along_x, self.along_y, crs)

    def _seems_in_degrees(self) -> bool:
        """Whether the cells are small and lie far from (0, 0), or all around it, unlike those of a plot."""
        x, y = self.raster.x, self.raster.y
        is_far = max(np.abs(x).min(), np.abs(y).min()) >= 10 or np.ptp(x) > 300
        return systems.could_be_degrees(x, y) and abs(self.along_x.step) < 1 and bool(is_far)

    def values_at(self, sites: Sites) -> Array:
        """The value of the cell that each site lies in, or NaN outside the map."""
        if sites.x is None or sites.y is None:
            raise InputError(f"maps.{self.name} needs sites with x and y")
        x, y = self._in_own_system(sites.x, sites.y, sites.crs)
        column, row = self.along_x.cell_of(x), self.along_y.cell_of(y)
        inside = (column >= 0) & (column < self.along_x.cells) & (row >= 0) & (row < self.along_y.cells)
        if not inside.any():
            raise InputError(f"maps.{self.name} covers none of the sites: {self._why_apart(x, y, sites.crs)}")
        values = np.full(len(sites), np.nan)
        values[inside] = self.raster.values[row[inside], column[inside]]
        return values

    def _in_own_system(self, x: Array, y: Array, crs: str | None) -> tuple[Array, Array]:
        x, y = systems.transformed(x, y, crs, self.raster.crs, f"maps.{self.name}")
        if systems.is_geographic(self.raster.crs or crs):
            x = systems.wrapped(x, self.raster.x.mean())
        nowhere = self.along_x.first - 2 * self.along_x.step
        has_place = np.isfinite(x) & np.isfinite(y)
        return np.where(has_place, x, nowhere), np.where(has_place, y, self.along_y.first)

    def _why_apart(self, x: Array, y: Array, crs: str | None) -> str:
        own_x, own_y = self.raster.x, self.raster.y
        places = (
            f"it spans x {own_x.min():.8g} to {own_x.max():.8g} and y {own_y.min():.8g} to {own_y.max():.8g}, "
            f"where the first site is at ({x[0]:.8g}, {y[0]:.8g})"
        )
        if crs and self.raster.crs and crs != self.raster.crs:
            return f"{places}. Is the sites' coordinate system {systems.system_name(crs)}, with x to the east?"
        return f"{places}. If they are not in the same coordinate system, give each its `crs`"

    def without_undeclared_codes(self, values: Array) -> Array:
        """The map's values at the sites, with a warning for each code for no data that nothing declares.

        A code that could be nothing else is left out. One that may be a value, such as 999, is kept.
        """
        if self.table.missing is not None:
            return values
        key = f"maps.{self.name}.missing"
        for code in suspected_codes(self.raster):
            at_code = values == code.value
            if not at_code.any():
                continue
            found = (
                f"maps.{self.name} has {code.stored:.10g} at {at_code.sum():,} of the sites, far from its other values"
            )
            if code.is_certain:
                values = np.where(at_code, np.nan, values)
                advice = f"it is taken as no data. Say so with {key} = [{code.stored:.10g}], or set [] if it is real"
            else:
                advice = f"it is taken as real. For no data set {key} = [{code.stored:.10g}], and otherwise []"
            warnings.warn(f"{found}; {advice}", InputWarning, 2)
        self._warn_of_invalid(values)
        return values

    def _warn_of_invalid(self, values: Array) -> None:
        """Warn of values at the sites that lie outside the range which the file calls valid."""
        invalid = invalid_numbers(self.raster, values)
        if invalid.size:
            least, greatest = self.raster.valid_range
            numbers = ", ".join(f"{number:.10g}" for number in invalid[:8])
            warnings.warn(
                f"maps.{self.name} has numbers outside its valid range of {least:g} to {greatest:g}, which are taken "
                f"as real ({numbers}); list them in maps.{self.name}.missing, or set that to [] if they are",
                InputWarning,
                2,
            )

    def reading(self, sites: Sites) -> MapReading:
        """How the map was read for these sites."""
        cell = abs(self.along_x.step), abs(self.along_y.step)
        reading = MapReading(name_of(self.table.file), self.raster.crs, cell, self.table.unit is not None)
        if sites.lattice is None or sites.x is None or sites.y is None:
            return reading
        # The first site's cell, as a parallelogram in this map's cells
        step_x, step_y = (along.step for along in sites.lattice)
        corners = sites.x[0] + np.array([0, step_x, 0]), sites.y[0] + np.array([0, 0, step_y])
        x, y = self._in_own_system(*corners, sites.crs)
        covered = abs((x[1] - x[0]) * (y[2] - y[0]) - (x[2] - x[0]) * (y[1] - y[0]))
        return replace(reading, cells_per_site=covered / (cell[0] * cell[1]))
