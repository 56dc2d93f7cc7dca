"""Where the columns stand: the ``[grid]``, ``[sites]`` and ``[maps]`` tables, and the sites that they describe."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from typing import Annotated, Any, Self

import numpy as np
from numpy.typing import NDArray
from pydantic import Field, StrictInt, field_validator, model_validator

from soilens.arrays import Array
from soilens.errors import InputError, suggest
from soilens.readers import Raster, Sheet, checksum, read_raster
from soilens.schema.files import FileTable, Source
from soilens.schema.table import Metres, Table
from soilens.units import convert, is_unit, measures

MAX_SITES = 25_000_000
_METRES_PER_DEGREE = 111_195.0


class GridTable(Table):
    nx: Annotated[StrictInt, Field(gt=0)]
    ny: Annotated[StrictInt, Field(gt=0)]
    spacing: Annotated[Metres, Field(gt=0)]

    @model_validator(mode="after")
    def _not_too_large(self) -> Self:
        _check_count(self.nx * self.ny)
        return self


class SitesTable(FileTable):
    """Each key names a column. A column that is called like the key is found without it."""

    name: str | None = None
    x: str | None = None
    y: str | None = None
    area: str | None = None
    area_unit: str | None = None
    class_: str | None = Field(None, alias="class")
    crs: str | None = None

    @field_validator("area_unit")
    @classmethod
    def _is_an_area(cls, unit: str | None) -> str | None:
        convert(1.0, unit or "m^2", "m^2")
        return unit


class MapTable(Table):
    file: Source
    variable: str | None = None

    @model_validator(mode="wrap")
    @classmethod
    def _bare_file(cls, data: Any, handler: Any) -> Any:
        return handler(data if isinstance(data, dict | MapTable) else {"file": data})


@dataclass(frozen=True)
class Spacing:
    """Equally spaced cell centres along x or y. ``step`` is negative where they descend."""

    first: float
    step: float
    cells: int

    @classmethod
    def of(cls, centres: Array, other: Array, name: str) -> Self:
        """A map that is one cell wide is taken to have square cells, like those along its ``other`` side."""
        along = centres if centres.size > 1 else other
        step = float(along[-1] - along[0]) / (along.size - 1) if along.size > 1 else 1.0
        if step == 0 or not np.allclose(np.diff(centres), step, rtol=0.01):
            raise InputError(f"maps.{name}: the cells are not equally spaced; resample it to a regular grid")
        return cls(float(centres[0]), step, centres.size)

    @property
    def centres(self) -> Array:
        return self.first + self.step * np.arange(self.cells, dtype=np.float64)

    def cell_of(self, position: Array) -> NDArray[np.int64]:
        return np.floor((position - self.first) / self.step + 0.5).astype(np.int64)


@dataclass(frozen=True)
class Sites:
    """One entry per site in each array. ``lattice`` is the (x, y) spacing of the grid or map that they lie on.

    ``units`` are those that the table states for its ``numbers``.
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
        return (self.crs or "").lstrip().upper().startswith(("GEOGCS", "GEOGCRS", "EPSG:4326"))

    def same_places(self, other: "Sites") -> bool:
        return all(np.array_equal(getattr(self, name), getattr(other, name)) for name in ("area", "x", "y"))


def read_sites(
    grid: GridTable | None,
    table: SitesTable | None,
    maps: Mapping[str, MapTable],
    numbers: Iterable[str],
    labels: Iterable[str],
) -> Sites:
    """The sites of a grid, a table or the first map, with these attributes as numbers and as text."""
    rasters = {name: read_raster(source.file, source.variable) for name, source in maps.items()}
    sheet = table.read() if table else None
    if table and sheet is not None:
        sites = _from_table(table, sheet)
    elif grid:
        along_x, along_y = (Spacing(grid.spacing / 2, grid.spacing, cells) for cells in (grid.nx, grid.ny))
        sites = _from_lattice(along_x, along_y, None)
    else:
        name, first = next(iter(rasters.items()))
        sites = _from_lattice(*_lattice_of(first, name), first.crs)
    mapped = {name: _sample(raster, name, sites) for name, raster in rasters.items()}
    if mapped:
        sites, mapped = _where_mapped(sites, mapped, sheet)

    def attribute(name: str, as_text: bool) -> Any:
        if name in mapped:
            return _codes_as_text(mapped[name]) if as_text else mapped[name]
        column = table.class_ if table and table.class_ and name == "class" else name
        if sheet is not None and column in sheet:
            return sheet.text(column) if as_text else sheet.numbers(column)
        known = [*mapped, *(sheet.columns if sheet is not None else ())]
        raise InputError(f"the sites have no attribute '{column}', in [sites] or [maps]. {suggest(column, known)}")

    checksums = {f"maps.{name}": checksum(source.file) for name, source in maps.items()}
    values = {name: attribute(name, as_text=False) for name in numbers}
    stated = {name: _stated_unit(sheet, name) for name in values if sheet is not None and name not in mapped}
    return replace(
        sites,
        numbers=values,
        units={name: unit for name, unit in stated.items() if unit},
        labels={name: np.asarray(attribute(name, as_text=True), str) for name in labels},
        checksums=checksums | ({"sites": table.checksum()} if table else {}),
    )


def _check_count(count: int) -> None:
    if count > MAX_SITES:
        raise InputError(f"has {count:,} cells; the limit is {MAX_SITES:,}")


def _from_table(table: SitesTable, sheet: Sheet) -> Sites:
    columns = {key: getattr(table, key) or (key if key in sheet else None) for key in ("name", "x", "y", "area")}
    if (columns["x"] is None) != (columns["y"] is None):
        raise InputError(f"{sheet.name} has only one of x and y; name both columns with sites.x and sites.y")
    x, y = (_in_unit(sheet, column, "m") if (column := columns[key]) else None for key in ("x", "y"))
    area = _in_unit(sheet, columns["area"], "m^2", table.area_unit) if columns["area"] else None
    if area is not None and (area <= 0).any():
        raise InputError(f"{sheet.where(int(np.argmax(area <= 0)))}: the area must be above 0")
    names = np.asarray(sheet.text(columns["name"]), str) if columns["name"] else None
    if area is None:
        return Sites(np.ones(len(sheet)), "1", x, y, crs=table.crs, names=names)
    return Sites(area, "m2", x, y, crs=table.crs, names=names)


def _stated_unit(sheet: Sheet, column: str) -> str | None:
    """Brackets in a header may also hold a remark, as in ``x (UTM)``."""
    unit = sheet.unit(column)
    return unit if unit and is_unit(unit) else None


def _in_unit(sheet: Sheet, column: str, unit: str, given: str | None = None) -> Array:
    """Degrees and shares have no dimension, and stay as they are."""
    stated = given or _stated_unit(sheet, column) or unit
    try:
        return sheet.numbers(column) * (1.0 if measures(stated, "") else convert(1.0, stated, unit))
    except InputError as error:
        raise InputError(f"sites: column {column}: {error}") from None


def _lattice_of(raster: Raster, name: str) -> tuple[Spacing, Spacing]:
    return Spacing.of(raster.x, raster.y, name), Spacing.of(raster.y, raster.x, name)


def _from_lattice(along_x: Spacing, along_y: Spacing, crs: str | None) -> Sites:
    _check_count(along_x.cells * along_y.cells)
    x, y = (mesh.ravel() for mesh in np.meshgrid(along_x.centres, along_y.centres))
    sites = Sites(np.full(x.size, abs(along_x.step * along_y.step)), "m2", x, y, (along_x, along_y), crs)
    return (
        replace(sites, area=sites.area * _METRES_PER_DEGREE**2 * np.cos(np.radians(y))) if sites.in_degrees else sites
    )


def _sample(raster: Raster, name: str, sites: Sites) -> Array:
    """The value of the cell that each site lies in, or NaN outside the map."""
    if sites.x is None or sites.y is None:
        raise InputError(f"maps.{name} needs sites with x and y")
    along_x, along_y = _lattice_of(raster, name)
    i, j = along_x.cell_of(sites.x), along_y.cell_of(sites.y)
    inside = (i >= 0) & (i < along_x.cells) & (j >= 0) & (j < along_y.cells)
    if not inside.any():
        raise InputError(f"maps.{name} covers none of the sites; are they in the same coordinate system?")
    return np.where(inside, raster.values[j * inside, i * inside], np.nan)


def _where_mapped(sites: Sites, mapped: dict[str, Array], sheet: Sheet | None) -> tuple[Sites, dict[str, Array]]:
    """Leave out cells that some map has no data for. A site that was listed by hand must have data."""
    for name, values in mapped.items():
        if sheet is not None and np.isnan(values).any():
            raise InputError(f"{sheet.where(int(np.argmax(np.isnan(values))))}: maps.{name} has no data at this site")
    kept = ~np.isnan(list(mapped.values())).any(axis=0)
    if not kept.any():
        raise InputError("maps: no cell has data in every map")
    places = {name: getattr(sites, name)[kept] for name in ("area", "x", "y")}
    return replace(sites, **places), {name: values[kept] for name, values in mapped.items()}


def _codes_as_text(codes: Array) -> NDArray[np.str_]:
    distinct, index = np.unique(codes, return_inverse=True)
    return np.array([f"{code:.15g}" for code in distinct])[index]
