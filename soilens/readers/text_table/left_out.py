"""Warn of the rows down to a table's header that are left out, although they may be rows of the table."""

import warnings
from collections.abc import Sequence

import numpy as np

from soilens.errors import InputWarning, listed_lines
from soilens.readers.cells import is_usual_code, is_value, is_words, readings
from soilens.readers.text import folded
from soilens.readers.text_table.header import Header, TableShape, is_units
from soilens.readers.text_table.rows import TextRow, is_comment


def warn_of_rows_left_out(sample: list[TextRow], header: Header, name: str) -> None:
    """Give the lines of the rows that were taken for titles, details or names, but that look like the rows below."""
    width = len(header.names)
    rows = [(line, cells + [""] * (width - len(cells))) for line, cells in sample if not is_comment(cells)]
    below = [row for row in rows if row[0] > header.last_line]
    if not below:
        return
    shape = TableShape.of(below, width)
    of_header = {line for line, _ in header.rows}
    above = [row for row in rows if row[0] <= header.last_line and row[0] not in of_header]

    if lines := _values_above_header(above, header, below, shape):
        problem = f"{listed_lines(lines)}: values above the header (line {header.last_line}) are left out"
        warnings.warn(
            f"{name}, {problem}; if they belong to the table, keep only one header, above them", InputWarning, 2
        )
    for line, cells in _words_below_header(header, below, shape) + _words_replaced_by_names(header, shape):
        problem = f"line {line} ('{cells[0][:40]}') is taken as part of the header"
        advice = "if it is a row of values, put a header above it, and list any words for no value in `missing`"
        warnings.warn(f"{name}, {problem}; {advice}", InputWarning, 2)


def _values_above_header(above: list[TextRow], header: Header, below: list[TextRow], shape: TableShape) -> list[int]:
    """The lines above the header that have a number or a date wherever the table has one."""
    if not shape.of_values:
        return []
    kinds = {at: {_kind(cells[at]) for _, cells in below if is_value(cells[at])} for at in shape.of_values}
    lines = []
    for line, cells in above:
        found = [_kind(cells[at]) in kinds[at] for at in shape.of_values if is_words(cells[at]) or is_value(cells[at])]
        fits = bool(found) and all(found) and not any(cells[shape.width :])
        if fits and not _is_detail(cells, above, header, shape) and not _is_dummy(cells):
            lines.append(line)
    return lines


def _is_dummy(cells: list[str]) -> bool:
    """Whether a row is mostly codes for no value, as one that only shows a spreadsheet the columns' widths."""
    numbers = np.array([readings(cell).get(".", np.nan) for cell in cells])
    return bool(2 * is_usual_code(numbers).sum() > len(cells))


def _kind(cell: str) -> str:
    if readings(cell):
        return "number"
    return "date" if is_value(cell) else "words"


def _is_detail(cells: list[str], above: list[TextRow], header: Header, shape: TableShape) -> bool:
    """Whether a row such as ``Latitude,52.07`` is a key with its value.

    Above a table of two columns it must be set apart, and not stand right under a header of its own.
    """
    if not is_words(cells[0]) or any(cells[2:]):
        return False
    if shape.width > 2 or cells[0].endswith(":"):
        return True
    is_set_apart = above[-1][0] + 1 < header.rows[0][0]
    return is_set_apart and not shape.is_names(above[0][1])


def _words_below_header(header: Header, below: list[TextRow], shape: TableShape) -> list[TextRow]:
    """The header's further rows, where they may be rows such as ``A,n.d.,n.d.``: a label, and words for no value."""
    labels = [at for at in shape.filled if at not in shape.of_values]
    has_dates = any(_kind(cells[at]) == "date" for _, cells in below[:1] for at in shape.of_values)
    if not labels or has_dates or len(header.rows) < 2:
        return []
    _, top = header.rows[0]
    names_groups = len({*top[: shape.width]} - {""}) < len(shape.filled)  # so the next row has the columns' names
    further = header.rows[2:] if names_groups else header.rows[1:]
    return [(line, cells) for line, cells in further if cells[labels[0]] and not is_units(cells)]


def _words_replaced_by_names(header: Header, shape: TableShape) -> list[TextRow]:
    """The first row of a table of words alone, if `names` took its place and none of them is in it."""
    if shape.of_values or not header.rows:
        return []
    _, cells = header.rows[0]
    return [] if _shares_a_name(cells, header.names) else header.rows[:1]


def _shares_a_name(cells: list[str], names: Sequence[str]) -> bool:
    return any(folded(cell) == folded(name) for cell, name in zip(cells, names, strict=False))
