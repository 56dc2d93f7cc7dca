"""Read a column of a `Sheet` as numbers: its decimal mark, its codes for no value, and a format's tenths."""

from __future__ import annotations

import warnings
from collections.abc import Mapping
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from soilens.arrays import Array
from soilens.errors import InputWarning
from soilens.readers.cells import BLANKS, as_text, decimal_marks, readings, undeclared_codes
from soilens.readers.text import folded

if TYPE_CHECKING:
    from soilens.readers.sheet import Sheet

_NO_VALUE = {".": np.nan, ",": np.nan}


def read_numbers(sheet: Sheet, column: str, whole: Sheet) -> Array:
    """A column as floats, with NaN for no value. ``whole`` is the table of which ``sheet`` may be a part."""
    cells = sheet.cells_of(column)
    values = cells.astype(float) if cells.dtype.kind in "biuf" else _from_text(sheet, column, whole)
    _blank_declared_codes(sheet, values)
    _refuse_cell(sheet, column, np.abs(values) > 1e100, "is too large to be a measurement")
    if sheet.spelling.missing is None:
        problem = "looks like a code for a missing value; list it in `missing`, or set `missing = []` if it is real"
        _refuse_cell(sheet, column, undeclared_codes(values), problem)
    if sheet.in_tenths(column):
        return _from_tenths(sheet, column, values)
    return values


def _from_text(sheet: Sheet, column: str, whole: Sheet) -> Array:
    """Read each distinct cell once, with the decimal mark that the user gives or that the cells show."""
    distinct_of, distinct = pd.factorize(sheet.strings(column))
    blanks = BLANKS | {code.lower() for code in sheet.spelling.missing or () if isinstance(code, str)}
    found = [_NO_VALUE if cell.lower() in blanks else readings(cell) for cell in distinct]
    no_number = np.array([not by_mark for by_mark in found], bool)
    _refuse_cell(sheet, column, no_number[distinct_of], "is not a number; mend it, or list it in `missing`")

    mark = sheet.spelling.decimal
    if mark:
        other_mark = np.array([mark not in by_mark for by_mark in found], bool)
        _refuse_cell(sheet, column, other_mark[distinct_of], f"is not a number with the decimal mark '{mark}'")
    else:
        ambiguous = np.array([_is_ambiguous(by_mark) for by_mark in found], bool)
        mark = _guess_decimal_mark(distinct, distinct[ambiguous], whole)
        if mark is None:
            problem = 'may have decimals or thousands; set `decimal = ","` or "."'
            _refuse_cell(sheet, column, ambiguous[distinct_of], problem)
        elif _points_may_mark_thousands(distinct, distinct[ambiguous], whole):
            row = int(np.argmax(ambiguous[distinct_of]))
            problem = f"'{distinct[distinct_of[row]]}' in {column} is read with a decimal point"
            advice = 'if the point marks thousands set `decimal = ","`, and otherwise `decimal = "."`'
            warnings.warn(f"{sheet.where(row)}: {problem}; {advice}", InputWarning, 2)
    return np.array([_reading(by_mark, mark) for by_mark in found], float)[distinct_of]


def _is_ambiguous(by_mark: Mapping[str, float]) -> bool:
    """Whether a cell, such as ``1,234``, is another number with each decimal mark."""
    return len(by_mark) == 2 and abs(by_mark["."] - by_mark[","]) > 0


def _reading(by_mark: Mapping[str, float], mark: str | None) -> float:
    """A cell's number with this decimal mark, or with the other if only that fits."""
    if mark is not None and mark in by_mark:
        return by_mark[mark]
    return next(iter(by_mark.values()))


def _guess_decimal_mark(cells: NDArray[np.object_], ambiguous: NDArray[np.object_], whole: Sheet) -> str | None:
    """The mark with which to read a column's ``ambiguous`` cells, or None if the user has to say.

    The column's other cells decide, or else the other columns. Commas in other columns alone do not make ``1.234``
    a thousand and more.
    """
    if not ambiguous.size:
        return "."
    own_marks = decimal_marks(cells)
    marks = own_marks or whole.decimal_marks
    if marks == {"."}:
        return "."
    if marks == {","} and (own_marks or "," in ambiguous[0]):
        return ","
    if "," in marks or any("," in cell for cell in ambiguous):
        return None
    return "."


def _points_may_mark_thousands(cells: NDArray[np.object_], ambiguous: NDArray[np.object_], whole: Sheet) -> bool:
    """Whether nothing shows that the point of ``1.500`` is a decimal one, and something speaks against it.

    Semicolons part the cells where the comma is the decimal mark. And whoever writes three decimals for ``1.500``
    does so for ``800`` too.
    """
    if not ambiguous.size or decimal_marks(cells):
        return False
    is_padded = any(cell.endswith("0") for cell in ambiguous)
    if is_padded and any(cell.isdigit() and int(cell) > 0 and len(cell) <= 3 for cell in cells):
        return True
    return whole.separator == ";" and not whole.decimal_marks


def _blank_declared_codes(sheet: Sheet, values: Array) -> None:
    """Put NaN in place of the numbers that the format or the user lists as codes for no value."""
    for code in (*sheet.metadata.missing, *(sheet.spelling.missing or ())):
        if not isinstance(code, str):
            values[np.isclose(values, code, rtol=1e-7, atol=0)] = np.nan


def _from_tenths(sheet: Sheet, column: str, tenths: Array) -> Array:
    problem = f'should be in whole tenths, as the format {sheet.metadata.format} has it; or set `format = "table"`'
    _refuse_cell(sheet, column, tenths % 1 > 0, problem)
    if folded(column) in map(folded, sheet.metadata.traces):
        tenths[tenths == -1] = 0
    return tenths / 10


def _refuse_cell(sheet: Sheet, column: str, wrong: NDArray[np.bool_], problem: str) -> None:
    """Refuse the first wrong cell of a column, and quote it."""
    sheet.refuse_first(wrong, lambda row: f"'{as_text(sheet.cells_of(column)[row])[:60]}' in {column} {problem}")
