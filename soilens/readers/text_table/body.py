"""The rows of values below a header, without the comments, repeated headers, totals and notes among them."""

import re
import warnings
from array import array
from collections.abc import Iterable, Iterator
from itertools import islice

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from soilens.arrays import Index
from soilens.errors import InputError, InputWarning, listed_lines
from soilens.readers.cells import is_value, is_words
from soilens.readers.text_table.header import is_units
from soilens.readers.text_table.rows import COMMENT, TextRow, bare, has_same_names, is_empty_or_rule

MAX_CELLS = 100_000_000
_CELLS_PER_PIECE = 200_000
_SUMMARY = re.compile(
    r"(grand )?(tota+l[es]?|sum(me|a)?|som(me|a)?|gesamt|mean|average|avg|gemiddelde?|mittel(wert)?|moyenne|m[eé]dia"
    r"|min(imum)?|max(imum)?)[.:]?",
    re.IGNORECASE,
)


def read_body(
    rows: Iterable[TextRow], name: str, header: list[str], aligned: bool
) -> tuple[NDArray[np.object_], Index]:
    """The cells [row, column] as text, and each row's line number.

    In ``aligned`` columns an empty cell leaves no trace, so each row must be complete.
    """
    values = _rows_of_values(rows, name, header, aligned)
    pieces = []
    lines = array("q")
    while piece := list(islice(values, _CELLS_PER_PIECE // len(header) + 1)):
        lines.extend(line for line, _ in piece)
        if len(lines) * len(header) > MAX_CELLS:
            raise InputError(f"{name} has more than the limit of {MAX_CELLS:,} cells; split it, or use NetCDF or Zarr")
        pieces.append(_bare_cells(piece))
    if not pieces:
        raise InputError(f"{name} has no rows of values")
    return np.concatenate(pieces), np.array(lines)


def _bare_cells(rows: list[TextRow]) -> NDArray[np.object_]:
    """Cells [row, column] in which equal ones share one string, which keeps a long file small in memory."""
    distinct_of, distinct = pd.factorize(np.array([cell for _, cells in rows for cell in cells], object))
    return np.array([bare(cell) for cell in distinct], object)[distinct_of].reshape(len(rows), -1)


def _rows_of_values(rows: Iterable[TextRow], name: str, header: list[str], aligned: bool) -> Iterator[TextRow]:
    """The rows of values, each as wide as the header. Notes and totals are left out if no values follow them."""
    width = len(header)
    notes: list[TextRow] = []
    comments: list[TextRow] = []
    for line, cells in rows:
        if len(cells) == width and cells[0][:1].isdigit() and not notes and cells != header:
            yield line, cells  # the quick way, which nearly every row takes
        elif is_empty_or_rule(cells) or has_same_names(cells, header):
            continue
        elif COMMENT.match(cells[0].strip()):
            if _could_be_values(cells, header, aligned):
                comments.append((line, cells))
        elif _looks_like_note(cells, width, aligned):
            notes.append((line, cells))
        else:
            for row in (*notes, (line, cells)):
                yield _padded(row, width, aligned, name)
            notes.clear()
    if comments:
        _warn_of_comments(comments, name)
    for line, cells in notes:
        warnings.warn(f"{name}, line {line} ('{cells[0][:40]}') is taken as a note below the table", InputWarning, 2)


def _could_be_values(comment: list[str], header: list[str], aligned: bool) -> bool:
    """Whether a comment may be a row whose first cell merely begins with the mark, as that of a plot called #2 does."""
    cells = [bare(cell) for cell in comment]
    unmarked = [COMMENT.sub("", cells[0], count=1), *cells[1:]]
    if has_same_names(unmarked, header) or any(cells[len(header) :]):
        return False
    if len(cells) != len(header):
        return not aligned and any(map(is_value, cells[1:]))
    if len(cells) == 1:
        return bool(unmarked[0]) and " " not in cells[0]
    # Words in aligned columns are prose, unless the columns are so few that it cannot be told.
    has_words = any(cells[1:]) and not is_units(unmarked) and (not aligned or len(cells) <= 3)
    return has_words or any(map(is_value, cells[1:]))


def _warn_of_comments(comments: list[TextRow], name: str) -> None:
    (line, cells), *others = comments
    problem = f"line {line} starts with {cells[0].strip()[0]}, so it is left out as a comment"
    if others:
        problem += f", and likewise {listed_lines([line for line, _ in others])}"
    warnings.warn(f"{name}, {problem}", InputWarning, 2)


def _looks_like_note(cells: list[str], width: int, aligned: bool) -> bool:
    """Whether a row begins with words, and is a sentence on its own, a total, or no full row of aligned columns."""
    first = cells[0].strip()
    if not is_words(first):
        return False
    stands_alone = width > 1 and not any(cell.strip() for cell in cells[1:])
    is_sentence = stands_alone and (" " in first or len(cells) == 1)
    return is_sentence or bool(_SUMMARY.fullmatch(first)) or (aligned and len(cells) != width)


def _padded(row: TextRow, width: int, aligned: bool, name: str) -> TextRow:
    """A row with empty cells added or taken off at its end, to the header's width."""
    line, cells = row
    if aligned and len(cells) < width:
        advice = "mark an empty cell with NA"
    elif any(cell.strip() for cell in cells[width:]):
        advice = "is the separator also used within a cell?"
    else:
        return line, cells[:width] + [""] * (width - len(cells))
    raise InputError(f"{name}, line {line} has {len(cells)} cells but the header has {width}; {advice}")
