"""The files that a study's weather has read: their checksums, and their tables for as long as those are needed."""

from collections.abc import Hashable
from pathlib import Path
from typing import Any

import pandas as pd

from soilens.errors import InputError
from soilens.readers import Sheet, checksum, read_table
from soilens.readers.sources import FileOrData, name_of
from soilens.schema.series import RecordTable

_MOST_KEPT = 32  # tables


class FileCache:
    """The files of one `Weather`. It keeps the tables read last in ``tables``, which are not pickled.

    Attributes
    ----------
    checksums
        Of each registered source, by its name.
    """

    def __init__(self, tables: dict[Hashable, Any] | None = None) -> None:
        self.checksums: dict[str, str] = {}
        self._checksum_of: dict[Path | int, str] = {}
        self._size_and_time_of: dict[Path, tuple[int, int]] = {}
        self._tables = {} if tables is None else tables

    def __getstate__(self) -> dict[str, Any]:
        return self.__dict__ | {"_tables": {}}

    def forget_tables(self) -> None:
        """Let go of the tables, without emptying a dictionary that other scenarios share."""
        self._tables = {}

    def register(self, source: FileOrData) -> None:
        """Take a source's checksum, unless it is known."""
        if _identity(source) in self._checksum_of:
            return
        digest = checksum(source)
        name = name_of(source)
        if self.checksums.get(name, digest) != digest:  # another source has the same name
            name = f"{name} ({len(self.checksums) + 1})"
        self.checksums[name] = digest
        self._checksum_of[_identity(source)] = digest
        if isinstance(source, Path):
            self._size_and_time_of[source] = _size_and_time(source)

    def check_unchanged(self, source: FileOrData) -> None:
        """Refuse a file whose content is not what was registered. It is read only if its size or time has changed."""
        if not isinstance(source, Path) or source not in self._size_and_time_of:
            return
        if _size_and_time(source) != self._size_and_time_of[source]:
            if checksum(source) != self._checksum_of[source]:
                raise InputError(f"{source} has changed since the run began")
            self._size_and_time_of[source] = _size_and_time(source)

    def sheet(self, source: FileOrData, spec: RecordTable) -> Sheet:
        """A source's table, read with the keys of ``spec``."""
        key = (_identity(source), repr(spec.reading_keys()))
        if (sheet := self._tables.get(key)) is None:
            sheet = read_table(source, **spec.reading_keys())
            self.check_unchanged(source)
            if len(self._tables) >= _MOST_KEPT:
                self._tables.clear()
            self._tables[key] = sheet
        return sheet

    def by_station(self, sheet: Sheet, column: str) -> dict[str, Sheet]:
        """The rows of each station that a column names."""
        key = (id(sheet), column)
        if (kept := self._tables.get(key)) is None:
            names = pd.Series(sheet.text(column))
            rows_of = names.groupby(names).indices
            parts = {str(name): sheet if len(rows_of) == 1 else sheet.take(rows) for name, rows in rows_of.items()}
            kept = self._tables[key] = sheet, parts  # while the sheet is held, no other can get its id
        _, parts = kept
        return parts


def _identity(source: FileOrData) -> Path | int:
    return source if isinstance(source, Path) else id(source)


def _size_and_time(path: Path) -> tuple[int, int]:
    try:
        status = path.stat()
    except OSError:
        raise InputError(f"{path} cannot be reached; weather this large must be on a disk that workers share") from None
    return status.st_size, status.st_mtime_ns
