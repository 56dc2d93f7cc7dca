"""The keys that every table with a ``file`` shares."""

import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, Field, PlainValidator, StrictBool, ValidationInfo, field_validator

from soilens.errors import InputError, InputWarning
from soilens.readers import Sheet, checksum, formats, read_table
from soilens.readers.sources import FileOrData
from soilens.readers.zones import zone_named
from soilens.schema.table import Table


def to_source(source: Any, info: ValidationInfo) -> FileOrData:
    """What a ``file`` key holds: a path, made absolute from the study's folder, or a pandas or xarray object."""
    if isinstance(source, str | Path) and "\0" not in str(source):
        path = Path(str(source).replace("\\", "/"))  # a study from Windows runs anywhere
        if path.parts[:1] == ("~",):
            path = path.expanduser()
        folder = Path((info.context or {}).get("folder", "."))
        return (folder / path).absolute()
    if not (hasattr(source, "coords") or hasattr(source, "iloc")):
        raise InputError(f"must be a path in quotes, or a pandas or xarray object, not {type(source).__name__}")
    return source


Source = Annotated[Any, PlainValidator(to_source)]
"""A path relative to the study file, made absolute, or a pandas or xarray object."""


def _to_store(store: Any, info: ValidationInfo) -> FileOrData | str:
    if not isinstance(store, str | Path) or not str(store).strip():
        raise InputError('must be a folder in quotes, such as "past.zarr", or a URL')
    name = str(store).removeprefix("file://")
    return name.rstrip("/") if "://" in name else to_source(name, info)


StoreName = Annotated[Any, PlainValidator(_to_store)]
"""A store's folder relative to the study file, made absolute, or its URL."""


def _one_or_several(codes: object) -> object:
    return (codes,) if isinstance(codes, int | float | str) else codes


OneOrSeveral = BeforeValidator(_one_or_several)
"""Lets a list of one item be written as just that item."""

DATE_KEYS = ("day_first", "date_format", "time_zone", "swapped_dates")


class FileTable(Table):
    """A table in a file, with the keys that settle what the file leaves open. See `soilens.readers.read_table`."""

    file: Source
    format: str | None = None
    encoding: str | None = None
    separator: Annotated[str, Field(pattern=r'^[^"\r\n]$')] | None = None
    sheet: str | None = None
    names: Annotated[tuple[str, ...], Field(min_length=1)] | None = None
    decimal: Literal[".", ","] | None = None
    missing: Annotated[tuple[float | str, ...] | None, OneOrSeveral] = None
    day_first: StrictBool | None = None
    date_format: str | None = None
    time_zone: str | None = None
    swapped_dates: StrictBool | None = None

    @field_validator("format")
    @classmethod
    def _is_known(cls, name: str | None) -> str | None:
        if name is not None:
            formats.check_name(name)
        return name

    @field_validator("time_zone")
    @classmethod
    def _is_a_zone(cls, name: str | None) -> str | None:
        if name is not None:
            zone_named(name)
        return name

    def reading_keys(self) -> dict[str, Any]:
        """The given keys that say how to read the file."""
        return self.given(*(key for key in FileTable.model_fields if key != "file"))

    def read(self) -> Sheet:
        """The table in the file."""
        return read_table(self.file, **self.reading_keys())

    def warn_of_idle_keys(self, keys: Sequence[str], reason: str, prefix: str = "") -> None:
        """Warn if any of these keys is given, since it has nothing to act on. ``prefix`` is the table's own key."""
        fields = type(self).model_fields
        if given := [prefix + (fields[key].alias or key) for key in self.given(*keys)]:
            verb = "is" if len(given) == 1 else "are"
            warnings.warn(f"{', '.join(given)} {verb} ignored: {reason}", InputWarning, 2)

    def checksum(self) -> str:
        """The SHA-256 of the file's content."""
        return checksum(self.file)
