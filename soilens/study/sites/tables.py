"""The tables of a study that say where its sites are."""

from typing import Annotated, Any, Self

from pydantic import (
    AfterValidator,
    BeforeValidator,
    Field,
    StrictInt,
    ValidatorFunctionWrapHandler,
    field_validator,
    model_validator,
)

from soilens.errors import InputError
from soilens.readers.coordinate_systems import is_known
from soilens.schema.files import FileTable, OneOrSeveral, Source
from soilens.schema.table import Metres, Table, declared
from soilens.study.sites.geometry import check_site_count
from soilens.units import convert, is_stored_unit


def _code_as_text(crs: object) -> object:
    return f"EPSG:{crs}" if isinstance(crs, int) and not isinstance(crs, bool) else crs


def _known_system(crs: str) -> str:
    if not is_known(crs):
        raise InputError(f"'{crs[:60]}' is not a coordinate system; give a code such as \"EPSG:28992\", or WKT")
    return crs


System = Annotated[str, BeforeValidator(_code_as_text)]
"""A coordinate system as text. A bare number is its EPSG code."""


class GridTable(Table):
    """``[grid]``: sites at the centres of ``nx`` by ``ny`` square cells, each ``spacing`` metres wide."""

    nx: Annotated[StrictInt, Field(gt=0)] = declared("The number of cells along x.")
    ny: Annotated[StrictInt, Field(gt=0)] = declared("The number of cells along y.")
    spacing: Annotated[Metres, Field(gt=0)] = declared("The side of a cell.")

    @model_validator(mode="after")
    def _not_too_large(self) -> Self:
        check_site_count(self.nx * self.ny)
        return self


class SitesTable(FileTable):
    """``[sites]``: a file with a row for each site.

    ``name``, ``x``, ``y``, ``area`` and ``class`` name its columns. One that is called like its key needs no key.
    """

    name: str | None = declared("The column of the sites' names.", default=None, otherwise='`"name"`')
    x: str | None = declared(
        "The column of the sites' x. In degrees, that is the longitude.", default=None, otherwise='`"x"`'
    )
    y: str | None = declared("The column of the sites' y.", default=None, otherwise='`"y"`')
    area: str | None = declared(
        "The column of the sites' areas. Without areas, all sites count alike.", default=None, otherwise='`"area"`'
    )
    area_unit: str | None = declared(
        "The unit of the areas. The column's name may state it, as in `area (ha)` or `area_ha`.",
        default=None,
        otherwise="the file's, or else m²",
    )
    class_: str | None = declared(
        "The column of the sites' classes.", default=None, alias="class", otherwise='`"class"`'
    )
    crs: System | None = declared('The coordinate system of x and y, as in `"EPSG:28992"`.', default=None)

    @field_validator("area_unit")
    @classmethod
    def _is_an_area(cls, unit: str | None) -> str | None:
        convert(1.0, unit or "m^2", "m^2")
        return unit


class MapTable(Table):
    """An entry of ``[maps]``: a map that gives each site an attribute. It may be written as just its file.

    ``crs``, ``missing`` and ``unit`` state what the file does not: its coordinate system, the stored numbers that
    stand for no data, and the unit of the others.
    """

    file: Source = declared("The map's path, relative to the study. From Python it may be an xarray object.")
    variable: str | None = declared("The variable to read, if the file has several.", default=None)
    crs: Annotated[System, AfterValidator(_known_system)] | None = declared(
        "The map's coordinate system. It overrules one that the file states, with a warning.",
        default=None,
        otherwise="the file's",
    )
    missing: Annotated[tuple[Annotated[float, Field(strict=True)], ...] | None, OneOrSeveral] = declared(
        "Stored numbers that stand for no data, besides the file's own. `[]` says that all others are real.",
        default=None,
    )
    unit: str | None = declared(
        "The unit of the map's numbers, if the file states none. It may be scaled or logarithmic, as in `\"0.0001 "
        'cm/d"` or `"log10(cm/h)"`.',
        default=None,
        otherwise="the file's",
    )

    @field_validator("unit")
    @classmethod
    def _is_a_unit(cls, unit: str | None) -> str | None:
        if unit is not None and not is_stored_unit(unit):
            raise InputError(f"'{unit}' is not a unit; write it like cm/d, 0.0001 cm/d, log10(cm/h) or ln(m/s)")
        return unit

    @model_validator(mode="wrap")
    @classmethod
    def _bare_file(cls, data: Any, handler: ValidatorFunctionWrapHandler) -> Self:
        return handler(data if isinstance(data, dict | MapTable) else {"file": data})
