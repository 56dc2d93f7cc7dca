"""Find the rows of a table of sites that add up other rows, as a spreadsheet's totals and subtotals do."""

import re
import warnings

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from soilens.arrays import Array
from soilens.errors import InputWarning
from soilens.readers import Sheet

_TOTAL = re.compile(r"\b((sub|grand)?-?tota+l[es]?|sum(me|a)?|som(me|a)?|gesamt\w*|\w+summe|ergebnis)\b", re.IGNORECASE)
_ROUNDING = 0.005


def without_totals(sheet: Sheet, area_column: str | None, name_column: str | None) -> Sheet:
    """The table without its totals: rows whose area adds up others, and that have no name or are called a total.

    Each gets a warning, and so does a row that shows only one of those signs, and stays.
    """
    called_total = _rows_called_total(sheet)
    is_total = np.zeros(len(sheet), bool)
    if area_column is not None:
        area = np.nan_to_num(sheet.numbers(area_column, missing_ok=True))
        is_total = _sums_among(area, called_total | _rows_without_label(sheet, name_column), called_total)
        kept = area[~is_total]
        if kept.size > 3 and not (is_total | called_total)[-1] and np.isclose(kept[-1], kept[:-1].sum(), rtol=1e-4):
            _warn(sheet, len(sheet) - 1, "has the area of all other rows together; delete it if it is their total")
    for row in np.flatnonzero(is_total).tolist():
        _warn(sheet, row, "is left out as a total, since its area is the sum of other rows")
    for row in np.flatnonzero(called_total & ~is_total).tolist():
        _warn(sheet, row, "reads like a total, but is taken as a site; delete it if it is none")
    return sheet.take(~is_total) if is_total.any() else sheet


def _warn(sheet: Sheet, row: int, problem: str) -> None:
    warnings.warn(f"{sheet.where(row)} {problem}", InputWarning, 3)


def _rows_called_total(sheet: Sheet) -> NDArray[np.bool_]:
    """The rows with a word such as "total" in one of the first two columns, unless most rows have one."""
    found = np.zeros(len(sheet), bool)
    for cells in sheet.cells[:2]:
        if cells.dtype.kind == "O":
            found |= np.array([bool(_TOTAL.search(cell)) for cell in cells])
    return found if 3 * found.sum() <= 2 * found.size else np.zeros(len(sheet), bool)


def _rows_without_label(sheet: Sheet, name_column: str | None) -> NDArray[np.bool_]:
    """The rows without a name, or without names those that leave one of the first two columns empty."""
    found = np.zeros(len(sheet), bool)
    for cells in [sheet.cells_of(name_column)] if name_column else sheet.cells[:2]:
        blank = cells == "" if cells.dtype.kind == "O" else pd.isna(cells)
        if 2 * blank.sum() < blank.size:
            found |= blank
    return found


def _sums_among(area: Array, candidates: NDArray[np.bool_], called_total: NDArray[np.bool_]) -> NDArray[np.bool_]:
    """The candidates whose area is that of the rows since the last total, of all above, or at the top of all below."""
    is_total = np.zeros(area.size, bool)
    since = 0
    for row in np.flatnonzero(candidates).tolist():
        groups = [area[since:row], area[:row][~is_total[:row]]] if row else [area[~candidates]]
        fewest = 1 if called_total[row] else 2
        if any(group.size >= fewest and np.isclose(area[row], group.sum(), rtol=_ROUNDING) for group in groups):
            is_total[row] = True
            since = row + 1
    return is_total
