"""What a cell of text holds: nothing, a number in one of its spellings, or words."""

import re
from collections.abc import Iterable, Mapping
from functools import lru_cache
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from soilens.arrays import Array

BLANKS = frozenset(
    ["", "na", "n/a", "n.a.", "nan", "null", "none", "nat", "<na>", "#n/a", "#nv", "#n/b", "-", "--", "."]
)
_NINES = (99.9, 99.99, 999, 999.9, 999.99, 9999, 9999.9, 99999, 999999, 6999, 7999, 8888, 32767, 1e20, 1e30, 9.96921e36)
_USUAL_CODES = (*_NINES, *(-code for code in _NINES), -99, -32768)
_TYPOGRAPHY = str.maketrans({"−": "-", "–": "-", "\xa0": " ", "\u202f": " ", "\u2009": " ", "’": " ", "'": " "})
_TYPOGRAPHY |= {code: chr(code - 0xFEE0) for code in range(0xFF0B, 0xFF1A)}  # full-width digits and signs
_EXPONENT = r"(?:[eEdD][-+]?\d{1,3})?"
_WITH_DECIMAL = {
    mark: re.compile(
        rf"[-+]?(?:(?:\d+|[1-9]\d{{0,2}}(?:[ {other}]\d{{3}})+)(?:[{mark}]\d*)?|[{mark}]\d+){_EXPONENT}", re.ASCII
    )
    for mark, other in (".,", ",.")
}
_DATE_OR_CLOCK = re.compile(
    r"(\w{3,9},? )?(\d{1,4}[-/. ]+\w{1,9}[-/., ]+\d{1,4}|\d{1,2}:\d\d|\w{3,9}\.? \d\d?, \d{4}|\d{4}-\d\d$)"
)


@lru_cache(maxsize=50_000)
def readings(cell: str) -> Mapping[str, float]:
    """The number in a cell for each decimal mark with which it is one. ``1,234`` has two, and words have none."""
    cell = cell.translate(_TYPOGRAPHY).strip()
    return {
        mark: float(cell.replace(" ", "").replace(other, "").replace(mark, ".").lower().replace("d", "e"))
        for mark, other in (".,", ",.")
        if _WITH_DECIMAL[mark].fullmatch(cell)
    }


def decimal_marks(cells: Iterable[str]) -> set[str]:
    """The decimal marks that some of these cells cannot do without."""
    return {next(iter(found)) for cell in cells if len(found := readings(cell)) == 1}


def is_value(cell: str) -> bool:
    """Whether a cell is a number, a date or a time of day."""
    return bool(readings(cell) or (_DATE_OR_CLOCK.match(cell) and len(cell) < 45))


def is_words(cell: str) -> bool:
    return cell.lower() not in BLANKS and not is_value(cell)


def undeclared_codes(values: Array) -> NDArray[np.bool_]:
    """Where values such as -9999 stand far apart from all others."""
    usual = np.isin(values.clip(-1e38, 1e38).astype(np.float32), np.array(_USUAL_CODES, np.float32))
    others = values[~usual & ~np.isnan(values)]
    return usual & ((values < 2 * others.min(initial=0)) | (values > 5 * others.max(initial=0)))


def as_text(cell: Any) -> str:
    """A cell of a workbook or DataFrame as the text that reads back to it."""
    if cell is None or cell is pd.NA or cell is pd.NaT:
        return ""
    if isinstance(cell, float | np.floating):
        return "" if np.isnan(cell) else str(float(cell)).removesuffix(".0")
    return cell.decode(errors="replace").strip() if isinstance(cell, bytes) else str(cell).strip()
