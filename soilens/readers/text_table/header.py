"""Guess which of a text's first rows name its columns and give their units.

Names are told from values by being words in the columns that hold values further down.
"""

import re
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from itertools import takewhile
from typing import Self

from soilens.errors import InputError
from soilens.readers.cells import is_value, is_words
from soilens.readers.text_table.rows import COMMENT, TextRow, has_same_names, is_comment

_UNIT = re.compile(
    r"[(\[].*[)\]]"  # anything in brackets
    r"|[-%1]|units?:?"
    r"|[ymdh]{2,}([-/.: ]+[ymdhs]+)*"  # yyyy-mm-dd, and mm
    r"|(°|deg).*|[ck]m|[kh]pa|days?|date|\d*[sdn]|[mhck]"
    r"|in|inch(es)?|(milli|centi)?met(er|re)s?|0[.,]1 ?mm|l/m[2²]|celsius|fahrenheit|kelvin|f|mph|mbar|percent"
    r"|(1|[ck]?m+|[mk]?j|w|k?g|in)[\d²³^]* ?[/ ].{1,12}",  # mm/d, W m-2
    re.IGNORECASE,
)


@dataclass(frozen=True)
class Header:
    """What stands above a table's values, down to its ``last_line``.

    ``names`` is the lowest row of names, and ``other_names`` are those above it. ``units`` is empty without such a row.
    ``rows`` are all those rows, as the file has them. A table without any may have a preamble, to ``preamble_end``.
    """

    names: list[str]
    other_names: list[list[str]]
    units: list[str]
    rows: list[TextRow]
    preamble_end: int = 0

    @property
    def last_line(self) -> int:
        """The line below which the values begin."""
        return self.rows[-1][0] if self.rows else self.preamble_end


def find_header(
    sample: list[TextRow], width: int, name: str, names: Sequence[str] | None, no_value: Collection[str] = ()
) -> Header:
    """The header of a table that is ``width`` cells wide, or one made of the ``names`` that the user gives.

    ``no_value`` are the words that the user lists for an empty cell. A further row that has one is no header.
    """
    rows = header_rows(sample, width)
    certain = 0 if names else 1
    rows[certain:] = takewhile(lambda row: not any(cell.lower() in no_value for cell in row[1]), rows[certain:])
    if preamble_end := _end_of_preamble(sample, width, rows):
        rows = []
    headers = [cells for _, cells in rows]
    if names:
        has_own_header = bool(headers) and not any(map(is_value, headers[0])) and not _recurs(rows[0], sample)
        return Header(list(names), [], [], rows if has_own_header else [], preamble_end)
    if not rows:
        problem = f"{name} has no header that names each of its {width} columns; add one, or list them with `names`"
        if width > 1 and not preamble_end:
            problem += ". If the comma is also the decimal mark, save the file with semicolons"
        raise InputError(problem)
    units = next((cells for cells in headers[1:] if is_units(cells)), [])
    lowest, *others = [cells for cells in reversed(headers) if cells is not units]
    return Header(lowest, others, [unit.strip("()[] ") for unit in units], rows)


def _end_of_preamble(sample: list[TextRow], width: int, header: list[TextRow]) -> int:
    """The last line of the prose above a table that has no header, or else 0.

    Each line of prose begins with a word where the table has a value, and has another number of cells than it.
    It is told from a ``header`` by a line below that one which is too long for any row.
    """
    rows = [row for row in sample if not is_comment(row[1])]
    prose = list(takewhile(lambda row: len(row[1]) != width and is_words(row[1][0]), rows))
    first_cells = [cells[0] for _, cells in rows[len(prose) :]]
    if not first_cells or not all(map(is_value, first_cells)):
        return 0
    header_end, longest = (header[-1][0], len(header[-1][1])) if header else (0, width)
    has_long_line = any(line > header_end and any(cells[longest:]) for line, cells in prose)
    return prose[-1][0] if has_long_line else 0


def _recurs(row: TextRow, sample: list[TextRow]) -> bool:
    """Whether another row further down shares a word with this one, as a class does and a column's name does not."""
    line, cells = row
    if any(is_value(cell) for _, lower in sample for cell in lower):
        return False  # the header was told from the values
    lower_rows = [lower for later, lower in sample if later > line and not has_same_names(lower, cells)]
    return any(cell and cell == other for lower in lower_rows for cell, other in zip(cells, lower, strict=False))


def header_rows(sample: list[TextRow], width: int) -> list[TextRow]:
    """The rows of names and units, by the first guess that finds any."""
    rows = [(line, cells + [""] * (width - len(cells))) for line, cells in sample if not is_comment(cells)]
    shape = TableShape.of(rows, width)
    rows = _without_table_of_details(rows, shape)
    return _words_above_values(rows, shape) or _names_in_comment(sample, rows, shape) or _first_full_row(rows, shape)


@dataclass(frozen=True)
class TableShape:
    """What the lower rows of a sample show: which columns are mostly ``filled``, and which are ``of_values``."""

    width: int
    filled: list[int]
    of_values: list[int]

    @classmethod
    def of(cls, rows: list[TextRow], width: int) -> Self:
        lower = [cells[:width] for _, cells in rows[len(rows) // 2 :][-30:]]
        filled, of_values = [], []
        for position, column in enumerate(zip(*lower, strict=False)):
            if 2 * sum(map(bool, column)) > len(column):
                filled.append(position)
            if sum(map(is_value, column)) >= max(1, sum(map(is_words, column))):
                of_values.append(position)
        return cls(width, filled, of_values)

    def is_full(self, cells: list[str]) -> bool:
        """Whether a row has a cell in each filled column, but for the first: an index may have no name."""
        return len(cells) >= self.width and all(cells[at] for at in self.filled if at > 0) and any(cells)

    def has_words_for_values(self, cells: list[str]) -> bool:
        return any(is_words(cells[at]) for at in self.of_values)

    def is_names(self, cells: list[str]) -> bool:
        """Whether a row is full, and has words and no values in the columns of values."""
        if not self.is_full(cells) or any(is_value(cells[at]) for at in self.of_values):
            return False
        return self.has_words_for_values(cells)


def is_units(cells: list[str]) -> bool:
    """Whether a row has no values, and at least half of its filled cells look like units."""
    filled = [cell for cell in cells if cell]
    if any(is_value(cell) and cell != "1" for cell in filled):
        return False
    units = [cell for cell in filled if _UNIT.fullmatch(cell)]
    return 2 * len(units) >= len(filled)


def _without_table_of_details(rows: list[TextRow], shape: TableShape) -> list[TextRow]:
    """The rows from the real table on, where a small one with the site's details and an empty line stand above it."""
    for index in range(min(len(rows) // 2, 12), 1, -1):
        line_before, _ = rows[index - 1]
        line, cells = rows[index]
        is_repeat = any(has_same_names(cells, earlier) for _, earlier in rows[:index])
        has_new_names = shape.is_names(cells) and not is_repeat and not is_units(cells)
        if has_new_names and line > line_before + 1 and len(shape.of_values) > 1:
            return rows[index:]
    return rows


def _words_above_values(rows: list[TextRow], shape: TableShape) -> list[TextRow]:
    """The usual header: the first row of names, and the rows of names or units between it and the values."""
    first = next((index for index, (_, cells) in enumerate(rows) if shape.is_names(cells)), None)
    if first is None:
        return []
    full_rows_above = sum(shape.is_full(cells) for _, cells in rows[:first])
    if full_rows_above > len(rows) // 2:  # these words stand below the table, not above it
        return []
    header = [rows[first]]
    has_one_column_of_values = len(shape.of_values) == 1
    for line, cells in rows[first + 1 :]:
        is_more_names = shape.is_names(cells) and not has_one_column_of_values
        if is_more_names or (is_units(cells) and shape.has_words_for_values(cells)):
            header.append((line, cells))
        elif is_value(cells[shape.of_values[0]]) or has_one_column_of_values or shape.is_full(cells):
            break
    return header


def _names_in_comment(sample: list[TextRow], rows: list[TextRow], shape: TableShape) -> list[TextRow]:
    """A comment above the values that has a name for each column, and the comments with units below that."""
    values_begin = next((line for line, cells in rows if shape.is_full(cells) and not shape.is_names(cells)), 0)
    candidates = []
    for line, cells in sample:
        if line < values_begin and is_comment(cells) and len(cells) == shape.width:
            unmarked = [COMMENT.sub("", cells[0], count=1), *cells[1:]]
            if shape.is_names(unmarked):
                candidates.append((line, unmarked))
    if not candidates:
        return []
    not_units = [(line, cells) for line, cells in candidates if not is_units(cells)]
    # Prose has more spaces than names have. Among equals, the lowest row wins.
    names_line, names = min(reversed(not_units or candidates), key=lambda row: "".join(row[1]).count(" "))
    units = [(line, cells) for line, cells in candidates if line > names_line and is_units(cells)]
    return [(names_line, names), *units]


def _first_full_row(rows: list[TextRow], shape: TableShape) -> list[TextRow]:
    """The header of columns that are named by numbers, such as depths or stations, or of a table of words alone."""
    for line, cells in rows:
        if shape.is_full(cells):
            is_header = not shape.of_values or is_words(cells[shape.of_values[0]])
            return [(line, cells)] if is_header else []
    return []
