"""What the readers of known formats share."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, Protocol, TypeAlias

import numpy as np

from soilens.errors import InputError
from soilens.readers.metadata import Metadata
from soilens.readers.sheet import Sheet

ColumnMeanings: TypeAlias = Mapping[str, tuple[str, str]]
"""For a column's name, the series of ``[forcing]`` that it supplies, and its unit. Either may be "" for none."""

NUMBER = r"[-+]?\d+\.?\d*"


class Split(Protocol):
    """Finds the table in a text. The names are for columns without a header, unless the user gives others."""

    def __call__(self, text: str, separator: str | None = ..., default_names: Sequence[str] | None = ...) -> Sheet: ...


def described(sheet: Sheet, meanings: ColumnMeanings, metadata: Metadata) -> Sheet:
    """The sheet with a format's metadata, and with the series and units of those of its columns that it has.

    Where several columns supply one series, the first in ``meanings`` does.
    """
    series: dict[str, str] = {}
    units = dict(sheet.units)
    for name, (key, unit) in meanings.items():
        if name not in sheet:
            continue
        column = sheet.columns[sheet.index(name)]
        if key:
            series.setdefault(key, column)
        if unit:
            units[column] = unit
    return replace(sheet, units=units, metadata=replace(metadata, series=series))


def with_column(sheet: Sheet, name: str, cells: np.ndarray) -> Sheet:
    """The sheet with one more column."""
    return replace(sheet, columns=[*sheet.columns, name], cells=[*sheet.cells, cells])


def sheet_of_records(name: str, columns: list[str], records: Sequence[tuple[Any, ...]]) -> Sheet:
    """A table from records that each have a line number, followed by the text of each column."""
    if not records:
        raise InputError(f"{name} has no rows of values")
    lines, *cells = np.array(records, object).T
    return Sheet(name, columns, cells, lines.astype(np.int64))


def number_after(label: str, text: str) -> float | None:
    """The number that follows a word near the top of a text, as in "Latitude: 52.1"."""
    match = re.search(rf"{label}\s*[:=]?\s*({NUMBER})", text[:5000], re.IGNORECASE)
    return float(match[1]) if match else None


def blank_before(text: str, position: int) -> str:
    """The text from a position on, with its lines numbered as before."""
    return "\n" * text.count("\n", 0, position) + text[position:]


def find(pattern: str, text: str, path: Path, what: str) -> re.Match[str]:
    """The first match of a pattern that a format must have. ``what`` names it in the message if there is none."""
    if match := re.search(pattern, text, re.MULTILINE | re.IGNORECASE):
        return match
    raise InputError(f'{path.name} lacks {what}; mend it, or set `format = "table"`')
