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
from soilens.schema.table import Table, declared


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

    file: Source = declared("The file's path, relative to the study. From Python it may be a pandas or xarray object.")
    format: str | None = declared(
        'The name of a known format, or `"table"` to read the file as a plain table.',
        default=None,
        otherwise="recognised",
        choices=formats.NAMES,
    )
    encoding: str | None = declared(
        'The encoding of a text file, such as `"cp1251"`. Without it, text that does not look Western gets a warning.',
        default=None,
        otherwise="found",
    )
    separator: Annotated[str, Field(pattern=r'^[^"\r\n]$')] | None = declared(
        'The one character between cells. `" "` means aligned columns.', default=None, otherwise="found"
    )
    sheet: str | None = declared(
        "The sheet of a workbook to read.", default=None, otherwise="the only one with a table"
    )
    names: Annotated[tuple[str, ...], Field(min_length=1)] | None = declared(
        "A list of names for the columns, if the file has no header or in place of its own. Prose above the rows of "
        "a file without a header, as in mHM's gauge files, is skipped.",
        default=None,
        otherwise="the header",
    )
    decimal: Literal[".", ","] | None = declared(
        'The decimal mark, `"."` or `","`. It is asked for when only numbers such as `1,234` could tell. `1.500` is '
        "read as 1.5, with a warning if semicolons part the cells or a number such as `800` stands beside it.",
        default=None,
        otherwise="found",
    )
    missing: Annotated[tuple[float | str, ...] | None, OneOrSeveral] = declared(
        'The codes for no value, as in `[-9999, "T"]`. Without this key, a usual code such as -9999 or 999 is an '
        "error if it stands far from the other values. `[]` says that such a number is real.",
        default=None,
    )
    day_first: StrictBool | None = declared(
        "Whether dates have the day before the month. It is decided from the whole column, and asked for when both "
        "orders fit.",
        default=None,
        otherwise="found",
    )
    date_format: str | None = declared(
        "The format of the dates, as for Python's `strptime`, or `\"excel\"` for a spreadsheet's day numbers.",
        default=None,
        otherwise="found",
    )
    time_zone: str | None = declared(
        'A zone such as `"Europe/Amsterdam"` or `"+01:00"`. Times without a zone follow its clock, and times with '
        "one are converted to it.",
        default=None,
    )
    swapped_dates: StrictBool | None = declared(
        "Undoes a spreadsheet's swap of day and month, wherever the day is 12 or less. Without this key, such a "
        "swap in the weather is detected and refused.",
        default=None,
        otherwise="`false`",
    )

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
