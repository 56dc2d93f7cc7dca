"""Split the lines of a text into cells, at a separator or at the spaces between aligned columns."""

import csv
import re
from collections import Counter
from collections.abc import Iterable, Iterator
from itertools import zip_longest
from typing import TypeAlias

from soilens.errors import InputError
from soilens.readers.cells import is_value
from soilens.readers.text import folded

TextRow: TypeAlias = tuple[int, list[str]]
"""A line number, and the cells on that line."""

SAMPLE_ROWS = 400
COMMENT = re.compile(r"\s*(?:#(?!N/?[AVB]\b|[A-Z/0]+[!?]|###+$)|[*!%]|//)[#*!%/]*\s*")
"""The start of a comment. A spreadsheet's #N/A, #DIV/0! and #### are none."""

# The cells of aligned columns, in three ways
_QUOTED = r"\"[^\"]*\"|'[^']*'(?!\S)"
_UNIT_IN_BRACKETS = r" [(\[][^\s()\[\]]+[)\]]"
WORDS = re.compile(rf"{_QUOTED}|\S+(?:{_UNIT_IN_BRACKETS})?")
"""Cells part at any space, but for one in quotes or before a unit in brackets."""
WORDS_WITH_CLOCK = re.compile(rf"{_QUOTED}|\S+(?: \d\d?:\d\d\S*(?: [AP]M\b)?|{_UNIT_IN_BRACKETS})?")
"""Likewise, and a time of day stays with its date."""
PHRASES = re.compile(r"\S+(?: \S+)*")
"""Cells part at two spaces or more."""


def lines_of(text: str) -> Iterator[str]:
    """The lines of a text one by one, without a second copy of it all."""
    return (match[1] for match in re.finditer(r"([^\n]*)\n?", text))


def delimited_rows(name: str, separator: str, text: str) -> Iterator[TextRow]:
    """The rows of a text with a separator, where a cell in quotes may hold separators and line ends."""
    # A quote in a comment must not open a cell that swallows the rows below.
    lines = (line.replace('"', "") if line.startswith(("#", "*")) else line for line in lines_of(text))
    reader = csv.reader((line + "\n" for line in lines), delimiter=separator, skipinitialspace=True)
    line = 1
    try:
        for cells in reader:
            if reader.line_num > line and _swallows_rows(cells, separator):
                raise csv.Error
            yield line, cells
            line = reader.line_num + 1
    except csv.Error:
        raise InputError(f'{name}, line {line}: a cell opens with a " that is not closed') from None


def _swallows_rows(cells: list[str], separator: str) -> bool:
    """Whether a cell of several lines has separators enough for a row of its own."""
    return any(cell.count(separator) >= len(cells) for cell in cells if "\n" in cell)


def aligned_rows(cell_pattern: re.Pattern[str], text: str) -> Iterator[TextRow]:
    """The rows of a text in aligned columns. A comment's mark becomes a # at the start of its first cell."""
    for line, content in enumerate(lines_of(text), 1):
        if mark := COMMENT.match(content):
            first, *others = cell_pattern.findall(content, mark.end()) or [""]
            yield line, [f"#{first}", *others]
        else:
            yield line, cell_pattern.findall(content)


def bare(cell: str) -> str:
    """A cell without the spaces, invisible characters and quotes around it."""
    cell = cell.strip().strip("\ufeff\u200b").strip()
    if cell.startswith('="') and cell.endswith('"'):  # a spreadsheet's way to keep leading zeros
        cell = cell[1:]
    is_quoted = len(cell) > 1 and cell[0] == cell[-1] and cell[0] in "'\""
    return cell[1:-1].strip() if is_quoted else cell


def is_empty_or_rule(cells: list[str]) -> bool:
    """Whether a row holds nothing, or only a line drawn across the table."""
    return not "".join(cells).strip("-=_+|: \t\xa0")


def has_same_names(cells: list[str], names: list[str]) -> bool:
    """Whether a row repeats these names, be it typed anew in another case or spacing."""
    if not cells or not names or folded(bare(cells[0])) != folded(names[0]):
        return False
    return all(folded(bare(cell)) == folded(name) for cell, name in zip_longest(cells, names, fillvalue=""))


def is_comment(cells: list[str]) -> bool:
    """Whether a row of a sample begins with the mark of a comment."""
    return bool(COMMENT.match(cells[0]))


def sample_of(rows: Iterable[TextRow]) -> list[TextRow]:
    """The rows that hold anything, with `bare` cells, as far as they can be split."""
    sample = []
    try:
        for line, cells in rows:
            if not is_empty_or_rule(cells):
                sample.append((line, [bare(cell) for cell in cells]))
    except InputError:
        pass  # the separator is wrong, or the problem is reported when the whole file is read
    return sample


def usual_width(sample: list[TextRow]) -> int:
    """The commonest number of cells in a row of values, or in any row if none has values. In a tie, the last wins."""
    rows = [cells for _, cells in sample if not is_comment(cells)]
    with_values = [cells for cells in rows if any(map(is_value, cells))]
    widths = Counter(len(cells) for cells in reversed(with_values or rows))
    return widths.most_common(1)[0][0] if widths else 0
