"""Make a study's sites from its grid, its table of sites or its first map, and read their attributes."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from soilens.arrays import Array
from soilens.errors import InputError, suggest
from soilens.readers import Raster, Sheet, checksum, read_raster
from soilens.study.sites.geometry import Sites, Spacing, sites_on_lattice
from soilens.study.sites.tables import GridTable, MapTable, SitesTable
from soilens.units import convert, is_unit, measures


def read_sites(
    grid: GridTable | None,
    table: SitesTable | None,
    maps: Mapping[str, MapTable],
    numbers: Iterable[str],
    labels: Iterable[str],
) -> Sites:
    """The sites of a table, a grid or the first map, with the attributes ``numbers``, and as text ``labels``."""
    rasters = {name: read_raster(source.file, source.variable) for name, source in maps.items()}
    sheet = None
    if table:
        sheet = table.read()
        sites = _sites_in_table(table, sheet)
    elif grid:
        sites = _sites_of_grid(grid)
    else:
        name, first = next(iter(rasters.items()))
        sites = sites_on_lattice(*_lattice_of(first, name), first.crs)
    mapped = {name: _values_at_sites(raster, name, sites) for name, raster in rasters.items()}
    if mapped:
        sites, mapped = _only_with_data(sites, mapped, sheet)

    checksums = {f"maps.{name}": checksum(source.file) for name, source in maps.items()}
    if table:
        checksums["sites"] = table.checksum()
    attributes = _SiteAttributes(mapped, sheet, table.class_ if table else None)
    values = {name: attributes.numbers(name) for name in numbers}
    return replace(
        sites,
        numbers=values,
        units={name: unit for name in values if (unit := attributes.unit(name))},
        labels={name: attributes.labels(name) for name in labels},
        checksums=checksums,
    )


@dataclass(frozen=True)
class _SiteAttributes:
    """Finds an attribute of the sites by its name: among the maps' values, or else in the table of sites."""

    mapped: Mapping[str, Array]
    sheet: Sheet | None
    class_column: str | None

    def numbers(self, name: str) -> Array:
        if name in self.mapped:
            return self.mapped[name]
        sheet, column = self._in_table(name)
        return sheet.numbers(column)

    def labels(self, name: str) -> NDArray[np.str_]:
        if name in self.mapped:
            codes, code_of = np.unique(self.mapped[name], return_inverse=True)
            return np.array([f"{code:.15g}" for code in codes])[code_of]
        sheet, column = self._in_table(name)
        return sheet.text(column)

    def unit(self, name: str) -> str | None:
        if name in self.mapped or self.sheet is None:
            return None
        return _stated_unit(self.sheet, name)

    def _in_table(self, name: str) -> tuple[Sheet, str]:
        column = self.class_column if name == "class" and self.class_column else name
        if self.sheet is not None and column in self.sheet:
            return self.sheet, column
        known = list(self.mapped)
        if self.sheet is not None:
            known += self.sheet.columns
        raise InputError(f"the sites have no attribute '{column}', in [sites] or [maps]. {suggest(column, known)}")


def _sites_of_grid(grid: GridTable) -> Sites:
    """The cells of a grid whose corner is at (0, 0)."""
    first = grid.spacing / 2
    return sites_on_lattice(Spacing(first, grid.spacing, grid.nx), Spacing(first, grid.spacing, grid.ny), None)


def _sites_in_table(table: SitesTable, sheet: Sheet) -> Sites:
    """A site for each row. Without a column of areas, all weigh the same."""
    column_of = {key: key for key in ("name", "x", "y", "area") if key in sheet}
    column_of |= {key: column for key, column in table.given("name", "x", "y", "area").items() if column}
    if ("x" in column_of) != ("y" in column_of):
        raise InputError(f"{sheet.name} has only one of x and y; name both columns with sites.x and sites.y")
    sites = Sites(np.ones(len(sheet)), "1", crs=table.crs)
    if "x" in column_of:
        sites = replace(sites, x=_in_unit(sheet, column_of["x"], "m"), y=_in_unit(sheet, column_of["y"], "m"))
    if "area" in column_of:
        area = _in_unit(sheet, column_of["area"], "m^2", table.area_unit)
        sheet.refuse_first(area <= 0, "the area must be above 0")
        sites = replace(sites, area=area, area_unit="m2")
    if "name" in column_of:
        sites = replace(sites, names=sheet.text(column_of["name"]))
    return sites


def _stated_unit(sheet: Sheet, column: str) -> str | None:
    """The unit in a column's header, if it is one. Brackets may also hold a remark, as in ``x (UTM)``."""
    unit = sheet.unit(column)
    return unit if unit and is_unit(unit) else None


def _in_unit(sheet: Sheet, column: str, unit: str, given: str | None = None) -> Array:
    """A column in ``unit``, from the ``given`` unit or its own. Degrees and shares have no dimension, and are kept."""
    stated = given or _stated_unit(sheet, column) or unit
    try:
        values = sheet.numbers(column)
        return values if measures(stated, "") else values * convert(1.0, stated, unit)
    except InputError as error:
        raise InputError(f"sites: column {column}: {error}") from None


def _lattice_of(raster: Raster, name: str) -> tuple[Spacing, Spacing]:
    return Spacing.of(raster.x, raster.y, name), Spacing.of(raster.y, raster.x, name)


def _values_at_sites(raster: Raster, name: str, sites: Sites) -> Array:
    """The value of the cell that each site lies in, or NaN outside the map."""
    if sites.x is None or sites.y is None:
        raise InputError(f"maps.{name} needs sites with x and y")
    along_x, along_y = _lattice_of(raster, name)
    column = along_x.cell_of(sites.x)
    row = along_y.cell_of(sites.y)
    inside = (column >= 0) & (column < along_x.cells) & (row >= 0) & (row < along_y.cells)
    if not inside.any():
        raise InputError(f"maps.{name} covers none of the sites; are they in the same coordinate system?")
    values = np.full(len(sites), np.nan)
    values[inside] = raster.values[row[inside], column[inside]]
    return values


def _only_with_data(sites: Sites, mapped: dict[str, Array], sheet: Sheet | None) -> tuple[Sites, dict[str, Array]]:
    """The sites and the maps' values without cells that some map has no data for. A site of a table must have data."""
    if sheet is not None:
        for name, values in mapped.items():
            sheet.refuse_first(np.isnan(values), f"maps.{name} has no data at this site")
    kept = ~np.isnan(list(mapped.values())).any(axis=0)
    if not kept.any():
        raise InputError("maps: no cell has data in every map")
    assert sites.x is not None and sites.y is not None
    sites = replace(sites, area=sites.area[kept], x=sites.x[kept], y=sites.y[kept])
    return sites, {name: values[kept] for name, values in mapped.items()}
