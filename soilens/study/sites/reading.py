"""Make a study's sites from its grid, its table of sites or its first map, and read their attributes."""

import re
import warnings
from collections.abc import Collection, Mapping
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from soilens.arrays import Array
from soilens.errors import InputError, InputWarning, suggest
from soilens.readers import Sheet, checksum, coordinate_systems as systems
from soilens.schema.files import DATE_KEYS
from soilens.study.sites.geometry import Sites, Spacing, sites_on_lattice
from soilens.study.sites.maps import SiteMap
from soilens.study.sites.tables import GridTable, MapTable, SitesTable
from soilens.study.sites.totals import without_totals
from soilens.units import decoding, is_stored_unit, is_unit, measures

_NAME_OF_DEGREES = re.compile(r"(?<![a-z])(lon|long|lng|longitude|deg|degrees?)(?![a-z])|°", re.IGNORECASE)


def read_sites(
    grid: GridTable | None,
    table: SitesTable | None,
    maps: Mapping[str, MapTable],
    numbers: Collection[str],
    labels: Collection[str],
) -> Sites:
    """The sites of a table, a grid or the first map, with the attributes ``numbers``, and as text ``labels``."""
    site_maps = {name: SiteMap.read(name, source) for name, source in maps.items()}
    sheet = None
    if table:
        _warn_of_idle_keys(table, maps, labels)
        sheet, sites = _sites_in_table(table)
        if sites.crs is None and (crs := _system_of_maps(site_maps, "sites.crs")):
            sites = replace(sites, crs=crs, seem_degrees=False)
    elif grid:
        sites = _sites_of_grid(grid)
    else:
        name, first = next(iter(site_maps.items()))
        sites = first.sites(first.raster.crs or _system_of_maps(site_maps, f"maps.{name}.crs"))

    mapped = {name: site_map.values_at(sites) for name, site_map in site_maps.items()}
    for name in mapped:
        if name not in labels:  # any number may be the code of a class
            mapped[name] = site_maps[name].without_undeclared_codes(mapped[name])
    if mapped:
        _warn_of_cells_left_out(sites, mapped, [*numbers, *labels], are_first_maps=not (table or grid))
        sites, mapped = _only_with_data(sites, mapped, sheet)

    checksums = {f"maps.{name}": checksum(source.file) for name, source in maps.items()}
    if table:
        checksums["sites"] = table.checksum()
    attributes = _SiteAttributes(mapped, sheet, table.class_ if table else None)
    values = {name: attributes.numbers(name) for name in numbers}
    units = {name: site_maps[name].raster.unit if name in site_maps else attributes.unit(name) for name in values}
    return replace(
        sites,
        numbers=values,
        units={name: unit for name, unit in units.items() if unit},
        labels={name: attributes.labels(name) for name in labels},
        maps={name: site_map.reading(sites) for name, site_map in site_maps.items()},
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
        sheet, column = self._in_table(name)
        return sheet.unit(column)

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


def _warn_of_idle_keys(table: SitesTable, maps: Mapping[str, MapTable], labels: Collection[str]) -> None:
    table.warn_of_idle_keys(DATE_KEYS, "no dates are read from the sites", "sites.")
    if "class" not in labels:
        table.warn_of_idle_keys(["class_"], "the study has no [classes]", "sites.")
    elif "class" in maps:
        table.warn_of_idle_keys(["class_"], "maps.class gives the classes", "sites.")


def _sites_in_table(table: SitesTable) -> tuple[Sheet, Sites]:
    """The rows that are sites, and a site for each. Without a column of areas, all weigh the same."""
    sheet = table.read()
    column_of = {key: key for key in ("name", "x", "y", "area") if key in sheet}
    column_of |= {key: column for key, column in table.given("name", "x", "y", "area").items() if column}
    if ("x" in column_of) != ("y" in column_of):
        raise InputError(f"{sheet.name} has only one of x and y; name both columns with sites.x and sites.y")
    sheet = without_totals(sheet, column_of.get("area"), column_of.get("name"))

    sites = Sites(np.ones(len(sheet)), "1", crs=table.crs)
    if "x" in column_of:
        sites = _placed(sites, sheet, column_of["x"], column_of["y"])
    else:
        table.warn_of_idle_keys(["crs"], "the sites have no x and y; name their columns", "sites.")
    if "area" in column_of:
        sites = replace(sites, area=_areas(sheet, column_of["area"], table.area_unit), area_unit="m2")
    else:
        table.warn_of_idle_keys(["area_unit"], "the sites have no areas; name their column with sites.area", "sites.")
        _warn_of_unused_areas(sheet)
    if "name" in column_of:
        sites = replace(sites, names=sheet.text(column_of["name"]))
    return sheet, sites


def _placed(sites: Sites, sheet: Sheet, x_column: str, y_column: str) -> Sites:
    """The sites with the x and y of these columns."""
    x, y = (_coordinates(sheet, column, sites.crs) for column in (x_column, y_column))
    if sites.crs is None:
        header = f"{x_column} {sheet.unit(x_column) or ''}"
        return replace(sites, x=x, y=y, seem_degrees=_seem_degrees(x, y, header))
    if not systems.is_known(sites.crs):
        problem = f"sites.crs: '{sites.crs[:60]}' is not a known coordinate system, so x and y are taken as metres"
        warnings.warn(f'{problem}; give a code such as "EPSG:28992", or WKT', InputWarning, 2)
    elif sites.in_degrees and (np.abs(y) > 90).any():
        problem = f"{sheet.where(int(np.argmax(np.abs(y) > 90)))}: {y_column} is no latitude, as sites.crs has it"
        warnings.warn(f"{problem}; x is the longitude and y the latitude", InputWarning, 2)
    return replace(sites, x=x, y=y)


def _seem_degrees(x: Array, y: Array, x_header: str) -> bool:
    """Whether places are called degrees, or huddle far from (0, 0), where a plot's own coordinates would start."""
    extent = max(np.ptp(x), np.ptp(y))
    huddle = 0 < extent < 10 and max(np.abs(x).min(), np.abs(y).min()) > 2 * extent
    return systems.could_be_degrees(x, y) and bool(_NAME_OF_DEGREES.search(x_header) or huddle)


def _coordinates(sheet: Sheet, column: str, crs: str | None) -> Array:
    """A column of x or y in the unit of its system, from that in its header. That may be a remark, as in (UTM)."""
    metres = _size_of_unit(sheet.unit(column), "m", column)
    return sheet.numbers(column) * (1.0 if metres is None else systems.to_system_unit(metres, crs))


def _areas(sheet: Sheet, column: str, given: str | None) -> Array:
    """A column of areas in m², from the ``given`` unit or its own. Shares have no dimension, and are kept."""
    area = sheet.numbers(column)
    sheet.refuse_first(area <= 0, "the area must be above 0")
    unit = given or sheet.unit(column) or _area_unit_in_name(column)
    if unit and not is_stored_unit(unit):
        problem = f"{sheet.name}: '{unit}' is no known unit, so the areas are taken to be in m2"
        warnings.warn(f"{problem}; give their unit with sites.area_unit", InputWarning, 2)
    return area * (_size_of_unit(unit, "m^2", column) or 1.0)


def _size_of_unit(stated: str | None, unit: str, column: str) -> float | None:
    """A column's unit in ``unit``. It is None for a remark, and for what has no dimension, as degrees and shares."""
    if not stated:
        return None
    try:
        return decoding(stated, unit).factor
    except InputError as error:
        if is_unit(stated) and not measures(stated, ""):
            raise InputError(f"sites: column {column}: {error}") from None
        return None


def _area_unit_in_name(column: str) -> str | None:
    """The unit at the end of a name such as ``area_ha``."""
    found = re.search(r"[_ ](ha|km2|km²|m2|m²|acres?)$", column.lower())
    return found[1] if found else None


def _warn_of_unused_areas(sheet: Sheet) -> None:
    """Warn if the sites weigh the same although a column, such as ``area_ha`` or ``Shape_Area``, has their areas."""
    for column in sheet.columns:
        if re.fullmatch(r"(shape_)?area([_ ](ha|k?m[2²]|acres?))?", column.lower()):
            problem = f"{sheet.name} has a column {column}, but all sites weigh the same"
            warnings.warn(f'{problem}; to weigh them by it, set sites.area = "{column}"', InputWarning, 2)
            return


def _system_of_maps(site_maps: Mapping[str, SiteMap], key: str) -> str | None:
    """The system of sites that state none by ``key``: that of the first map which does."""
    stating = [site_map for site_map in site_maps.values() if systems.is_on_earth(site_map.raster.crs)]
    if not stating:
        return None
    first, *others = stating
    for other in others:
        if not first.has_system(other.raster.crs):
            problem = f"maps.{first.name} and maps.{other.name} are in different coordinate systems"
            warnings.warn(f"{problem}; the sites are taken to be in the first, unless {key} says", InputWarning, 2)
            break
    return first.raster.crs


def _warn_of_cells_left_out(sites: Sites, mapped: Mapping[str, Array], used: list[str], are_first_maps: bool) -> None:
    """Warn of cells that are lost for want of an attribute. A map that gives none is there to leave cells out."""
    if sites.lattice is None:
        return
    outlining = [name for at, name in enumerate(mapped) if name not in used or (at == 0 and are_first_maps)]
    wanted = np.ones(len(sites), bool)
    for name in outlining:
        wanted &= ~np.isnan(mapped[name])
    for name, values in mapped.items():
        if (lost := wanted & np.isnan(values)).any():
            share = 100 * sites.area[lost].sum() / sites.area[wanted].sum()
            problem = f"maps.{name} has no data for {lost.sum():,} cells ({share:.3g}% of the area), which are left out"
            advice = "; if it outlines the area, list it first" if are_first_maps else ""
            warnings.warn(problem + advice, InputWarning, 2)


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
