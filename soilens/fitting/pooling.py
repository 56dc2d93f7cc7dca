"""Warn when points that are fitted as one sample, or as one well, seem to be those of several."""

import warnings
from collections.abc import Callable, Collection, Mapping

import numpy as np
from numpy.typing import NDArray

from soilens.arrays import Array, Index
from soilens.errors import InputWarning
from soilens.readers import Sheet
from soilens.readers.cells import as_text, is_words

_FEWEST_POINTS = 3  # of a curve


def warn_of_pooled_samples(
    sheet: Sheet, groups: Mapping[str, NDArray[np.bool_]], head: Array, used: Collection[int], has_names: bool
) -> None:
    """Warn of the first sample that another column splits into curves, or whose heads run through their range twice.

    ``used`` are the positions of the columns that the fit reads.
    """
    for name, mask in groups.items():
        rows = np.flatnonzero(mask)
        pooled = f"sample {name}" if has_names else "one sample"
        if split := _splitting_column(sheet, rows, used, lambda parts: _ranges_overlap(head, parts)):
            column, row = split
            columns = f'["...", "{column}"]' if has_names else f'"{column}"'
            problem = f"{column} changes here, but the points are fitted together as {pooled}"
            _warn(sheet, row, f"{problem}; to fit them apart, set sample = {columns}")
            return
        if (at := _first_repeat(head[rows])) is not None or (not has_names and (at := _new_start(head[rows]))):
            problem = f"the heads start again here, but the points are fitted together as {pooled}"
            _warn(sheet, rows[at], f"{problem}; if they are of several, name each in a column `sample`")
            return


def warn_of_pooled_wells(sheet: Sheet, rows: Index, used: Collection[int]) -> None:
    """Warn if a table without a column of wells has one of words that splits its rows."""
    of_values = [at for at, cells in enumerate(sheet.cells) if not is_words(as_text(cells[rows[0]]))]
    if split := _splitting_column(sheet, rows, {*used, *of_values}, lambda parts: True):
        column, row = split
        problem = f"{column} changes here, but the levels are fitted together as those of one well"
        _warn(sheet, row, f'{problem}; to fit them apart, set well = "{column}"')


def _warn(sheet: Sheet, row: int, problem: str) -> None:
    warnings.warn(f"{sheet.where(row)}: {problem}", InputWarning, 3)


def _splitting_column(
    sheet: Sheet, rows: Index, used: Collection[int], are_curves: Callable[[list[Index]], bool]
) -> tuple[str, int] | None:
    """The first unused column that parts these rows into several curves, and the row at which it first changes."""
    for position, column in enumerate(sheet.columns):
        if position in used:
            continue
        labels = np.array([as_text(cell) for cell in sheet.cells[position][rows]])
        parts = [rows[labels == label] for label in dict.fromkeys(labels) if label]
        curves = [part for part in parts if part.size >= _FEWEST_POINTS]
        if len(curves) > 1 and 4 * sum(part.size for part in curves) >= 3 * rows.size and are_curves(curves):
            return column, int(curves[1][0])
    return None


def _ranges_overlap(head: Array, parts: list[Index]) -> bool:
    """Whether the first two parts share half of their heads' range, as those of two methods for one sample do not."""
    one, other = (np.log1p(-head[part]) for part in parts[:2])
    shared = min(one.max(), other.max()) - max(one.min(), other.min())
    return bool(shared > min(np.ptp(one), np.ptp(other)) / 2)


def _first_repeat(head: Array) -> int | None:
    """The position of the first head that was there before, if several heads and a third of the points repeat."""
    _, first = np.unique(head, return_index=True)
    again = np.setdiff1d(np.arange(head.size), first)
    is_pooled = np.unique(head[again]).size >= _FEWEST_POINTS and 3 * again.size >= head.size
    return int(again[0]) if is_pooled else None


def _new_start(head: Array) -> int | None:
    """The position at which a second run through the heads begins, after a jump back over half of their range."""
    suction = np.log1p(-head)
    steps = np.diff(suction)
    jumps = np.flatnonzero(-steps * np.sign(np.sign(steps).sum()) > np.ptp(suction) / 2) + 1
    if not jumps.size:
        return None
    runs = np.split(np.arange(head.size), jumps)
    is_pooled = min(run.size for run in runs) >= _FEWEST_POINTS and _ranges_overlap(head, runs)
    return int(jumps[0]) if is_pooled else None
