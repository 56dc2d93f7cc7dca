"""What the readers of known formats share."""

import re
from collections.abc import Callable, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from soilens.errors import InputError
from soilens.readers.known import Known
from soilens.readers.sheet import Sheet
from soilens.readers.text import folded

Split = Callable[..., Sheet]
"""Takes text, and optionally a separator and names for its columns."""
Columns = Mapping[str, tuple[str, str]]
"""For a column's name, the key of ``[forcing]`` that it serves (or none) and its unit."""

NUMBER = r"[-+]?\d+\.?\d*"


def described(sheet: Sheet, format: str, columns: Columns, missing: tuple[float, ...] = (), **keys: Any) -> Sheet:
    """The sheet with what its format says; see `Known`. ``tenths`` among the keys lists such columns."""
    present = {sheet.columns[sheet.index(name)]: use for name, use in columns.items() if name in sheet}
    series = {key: name for name, (key, _) in reversed(present.items()) if key}
    units = {name: unit for name, (_, unit) in present.items() if unit}
    tenths = frozenset(map(folded, keys.pop("tenths", ())))
    keys = {key: value for key, value in keys.items() if value is not None}
    return replace(sheet, units={**sheet.units, **units}, known=Known(format, series, keys, missing, tenths))


def stated(label: str, text: str) -> float | None:
    match = re.search(rf"{label}\s*[:=]?\s*({NUMBER})", text[:5000], re.IGNORECASE)
    return float(match[1]) if match else None


def blank_before(text: str, position: int) -> str:
    """The text from a position on, with its lines numbered as before."""
    return "\n" * text.count("\n", 0, position) + text[position:]


def find(pattern: str, text: str, path: Path, what: str) -> re.Match[str]:
    if match := re.search(pattern, text, re.MULTILINE | re.IGNORECASE):
        return match
    raise InputError(f'{path.name} lacks {what}; mend it, or set `format = "table"`')
