"""The tables of a study that say where its sites are."""

from typing import Annotated, Any, Self

from pydantic import Field, StrictInt, ValidatorFunctionWrapHandler, field_validator, model_validator

from soilens.schema.files import FileTable, Source
from soilens.schema.table import Metres, Table
from soilens.study.sites.geometry import check_site_count
from soilens.units import convert


class GridTable(Table):
    """``[grid]``: sites at the centres of ``nx`` by ``ny`` square cells, each ``spacing`` metres wide."""

    nx: Annotated[StrictInt, Field(gt=0)]
    ny: Annotated[StrictInt, Field(gt=0)]
    spacing: Annotated[Metres, Field(gt=0)]

    @model_validator(mode="after")
    def _not_too_large(self) -> Self:
        check_site_count(self.nx * self.ny)
        return self


class SitesTable(FileTable):
    """``[sites]``: a file with a row for each site.

    ``name``, ``x``, ``y``, ``area`` and ``class`` name its columns. One that is called like its key needs no key.
    """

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
    """An entry of ``[maps]``: a map that gives each site an attribute. It may be written as just its file."""

    file: Source
    variable: str | None = None

    @model_validator(mode="wrap")
    @classmethod
    def _bare_file(cls, data: Any, handler: ValidatorFunctionWrapHandler) -> Self:
        return handler(data if isinstance(data, dict | MapTable) else {"file": data})
