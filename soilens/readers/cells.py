"""What a cell of text holds: nothing, a value (a number, a date or a time of day), or words."""

import re
from collections.abc import Iterable, Mapping
from functools import lru_cache

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from soilens.arrays import Array

BLANKS = frozenset(
    ["", "na", "n/a", "n.a.", "nan", "null", "none", "nat", "<na>", "#n/a", "#nv", "#n/b", "-", "--", "."]
)
"""The ways to write an empty cell, in lower case."""

_CODES = (99.9, 99.99, 999, 999.9, 999.99, 9999, 9999.9, 99999, 999999, 6999, 7999, 8888, 32767, 1e20, 1e30, 9.96921e36)
_USUAL_CODES = (*_CODES, *(-code for code in _CODES), -99, -32768)
_TYPOGRAPHY = str.maketrans({"−": "-", "–": "-", "\xa0": " ", "\u202f": " ", "\u2009": " ", "’": " ", "'": " "})
_TYPOGRAPHY |= {code: chr(code - 0xFEE0) for code in range(0xFF0B, 0xFF1A)}  # full-width digits and signs
_THOUSANDS_MARK = {".": ",", ",": "."}  # that goes with each decimal mark
_DATE_OR_CLOCK = re.compile(
    r"(\w{3,9},? )?"  # a weekday
    r"(\d{1,4}[-/. ]+\w{1,9}[-/., ]+\d{1,4}"  # 2003-04-13, 13 Apr 2003
    r"|\d{1,2}:\d\d"  # 9:30
    r"|\w{3,9}\.? \d\d?, \d{4}"  # Apr 13, 2003
    r"|\d{4}-\d\d$)"  # 2003-04
)


def _number_pattern(decimal: str, thousands: str) -> re.Pattern[str]:
    whole = rf"(?:\d+|[1-9]\d{{0,2}}(?:[ {thousands}]\d{{3}})+)"
    exponent = r"(?:[eEdD][-+]?\d{1,3})?"  # Fortran writes 1.5D-3
    return re.compile(rf"[-+]?(?:{whole}(?:[{decimal}]\d*)?|[{decimal}]\d+){exponent}", re.ASCII)


_NUMBER = {decimal: _number_pattern(decimal, thousands) for decimal, thousands in _THOUSANDS_MARK.items()}


@lru_cache(maxsize=50_000)
def readings(cell: str) -> Mapping[str, float]:
    """The number in a cell for each decimal mark with which it is one. ``1,234`` has two, and words have none."""
    cell = cell.translate(_TYPOGRAPHY).strip()
    found = {}
    for decimal, thousands in _THOUSANDS_MARK.items():
        if _NUMBER[decimal].fullmatch(cell):
            plain = cell.replace(" ", "").replace(thousands, "").replace(decimal, ".")
            found[decimal] = float(plain.lower().replace("d", "e"))
    return found


def decimal_marks(cells: Iterable[str]) -> set[str]:
    """The decimal marks that some of these cells cannot do without, as ``1,5`` needs the comma."""
    marks: set[str] = set()
    for cell in cells:
        found = readings(cell)
        if len(found) == 1:
            marks.update(found)
    return marks


def is_value(cell: str) -> bool:
    """Whether a cell is a number, a date or a time of day."""
    return bool(readings(cell) or (_DATE_OR_CLOCK.match(cell) and len(cell) < 45))


def is_words(cell: str) -> bool:
    """Whether a cell is neither empty nor a value."""
    return cell.lower() not in BLANKS and not is_value(cell)


def is_usual_code(values: Array) -> NDArray[np.bool_]:
    """Where a number is one that often stands for no value."""
    # Single precision also finds the codes of a file that was stored in it.
    return np.isin(values.clip(-1e38, 1e38).astype(np.float32), np.array(_USUAL_CODES, np.float32))


def undeclared_codes(values: Array) -> NDArray[np.bool_]:
    """Where a usual code for no value, such as -9999, stands far apart from all the other values."""
    is_code = is_usual_code(values)
    others = values[~is_code & ~np.isnan(values)]
    far_apart = (values < 2 * others.min(initial=0)) | (values > 5 * others.max(initial=0))
    return is_code & far_apart


def as_text(cell: object) -> str:
    """A cell of a workbook or DataFrame as the text that reads back to it."""
    if cell is None or cell is pd.NA or cell is pd.NaT:
        return ""
    if isinstance(cell, float | np.floating):
        return "" if np.isnan(cell) else str(float(cell)).removesuffix(".0")
    if isinstance(cell, bytes):
        return cell.decode(errors="replace").strip()
    return str(cell).strip()
