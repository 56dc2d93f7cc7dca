"""The parts of which a printed result is made. All their text is plain: never markup, and never terminal codes."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Literal, TypeAlias

_NUMBER = re.compile(r"[-−+<]?[\d,]+(\.\d+)?")


@dataclass(frozen=True)
class Text:
    """Paragraphs that follow each other closely, one to a line. With the style ``title``, the first is a title."""

    lines: Sequence[str]
    style: Literal["plain", "title", "warning"] = "plain"


@dataclass(frozen=True)
class Code:
    """Text that is meant to be pasted somewhere, and so keeps its lines."""

    text: str


@dataclass(frozen=True)
class Facts:
    """Lines of text by their heading. In a terminal they stand beside it, or ``below`` it."""

    lines: Mapping[str, Sequence[str]]
    below: bool = False


@dataclass(frozen=True)
class Table:
    """Numbers that are already written out, in rows that begin with their labels.

    Attributes
    ----------
    header
        The heading of each column, also of the labels.
    rows
        The cells of each row. A row of a single cell is the heading of the rows that follow it.
    title, note
        What stands above and below the table.
    labels
        How many of the first columns hold labels.
    """

    header: Sequence[str]
    rows: Sequence[Sequence[str]]
    title: str = ""
    note: str = ""
    labels: int = 1

    def without_empty_columns(self) -> "Table":
        """The table without those columns of numbers in which no row has anything."""
        full = [row for row in self.rows if len(row) > 1]
        kept = [at for at in range(len(self.header)) if at < self.labels or any(row[at] for row in full)]
        rows = [[row[at] for at in kept] if len(row) > 1 else row for row in self.rows]
        return Table([self.header[at] for at in kept], rows, self.title, self.note, self.labels)

    def paddings(self) -> list[list[int]]:
        """For each cell, the characters to leave free on its right so that a column's decimal points line up."""
        fractions = [[_fraction(cell) for cell in row] for row in self.rows]
        paddings = [[0] * len(row) for row in self.rows]
        for at in range(self.labels, len(self.header)):
            lengths = {row: own for row, cells in enumerate(fractions) if at < len(cells) and (own := cells[at]) >= 0}
            longest = max(lengths.values(), default=0)
            for row, length in lengths.items():
                paddings[row][at] = longest - length
        return paddings


Block: TypeAlias = Text | Code | Facts | Table


def printable(text: str) -> str:
    """The text with a space for each control character."""
    return "".join(character if character.isprintable() else " " for character in text)


def _fraction(cell: str) -> int:
    """The characters from a plain number's decimal point on, or -1 if the cell holds anything else."""
    match = _NUMBER.fullmatch(cell)
    return len(match[1] or "") if match else -1
