"""A table of any origin, whose columns are read as numbers, text or times, with messages that name the row."""

import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from soilens.arrays import Array, Index
from soilens.errors import InputError, suggest
from soilens.readers import time_columns
from soilens.readers.cells import as_text, decimal_marks
from soilens.readers.column_names import ColumnFinder, unit_in_brackets
from soilens.readers.dates import Dates
from soilens.readers.metadata import Metadata, Spelling
from soilens.readers.number_columns import read_numbers
from soilens.readers.text import folded
from soilens.readers.times import read_times


@dataclass(frozen=True)
class Sheet:
    """Named columns of equal length. Names are matched whatever their case, spaces and unit in brackets.

    Attributes
    ----------
    name
        What messages call the table, such as its file's name.
    columns, cells
        The name of each column, and its cells: text from a file, or numbers or dates from a DataFrame.
    lines, line_word
        Where each row stands in the file, and what messages call that number.
    units
        The units that a row of units or the format states, by column.
    other_names
        More rows of names above the values, by which columns are found too.
    metadata, spelling
        What the format says about the table, and what the user says.
    separator
        What parts the cells of a text file; otherwise empty.
    """

    name: str
    columns: list[str]
    cells: list[NDArray[Any]]
    lines: Index
    line_word: str = "line"
    units: Mapping[str, str] = field(default_factory=dict)
    other_names: Sequence[Sequence[str]] = ()
    metadata: Metadata = field(default_factory=Metadata)
    spelling: Spelling = field(default_factory=Spelling)
    separator: str = ""
    _times_read: dict[tuple[str, ...], tuple[Dates, float | None]] = field(default_factory=dict, init=False, repr=False)
    _elapsed_read: dict[str, Array] = field(default_factory=dict, init=False, repr=False)

    def __len__(self) -> int:
        return len(self.lines)

    def __contains__(self, column: object) -> bool:
        return bool(self.matches(str(column)))

    def matches(self, column: str) -> list[int]:
        """The positions of all the columns that answer to a name."""
        return self._finder.positions(column)

    def index(self, column: str) -> int:
        """The position of the one column that answers to a name."""
        found = self.matches(column)
        if not found:
            foreign = "" if column.isascii() else " If its letters look wrong here, set `encoding`."
            raise InputError(f"{self.name} has no column '{column}'. {suggest(column, self.columns[:60])}{foreign}")
        if len(found) > 1:
            raise InputError(f"{self.name} has {len(found)} columns called '{column}'; rename them with `names`")
        return found[0]

    def take(self, rows: NDArray[Any] | slice) -> Self:
        """The table of these rows, given by a mask, their positions or a slice."""
        return replace(self, cells=[cells[rows] for cells in self.cells], lines=self.lines[rows])

    def where(self, row: int) -> str:
        """A row's place for a message, as in "rain.csv, line 12"."""
        return f"{self.name}, {self.line_word} {self.lines[row]}"

    def refuse_first(self, wrong: NDArray[np.bool_], problem: str | Callable[[int], str]) -> None:
        """If any row is ``wrong``, raise an `InputError` for the first, as in "rain.csv, line 12: the problem".

        ``problem`` is text, or a function that makes it from the row's position.
        """
        if wrong.any():
            row = int(np.argmax(wrong))
            raise InputError(f"{self.where(row)}: {problem if isinstance(problem, str) else problem(row)}")

    def unit(self, column: str) -> str | None:
        """The unit that the file or its format states for a column."""
        name = self.columns[self.index(column)]
        return self.units.get(name) or unit_in_brackets(name)

    def cells_of(self, column: str) -> NDArray[Any]:
        """A column's cells as they are held: text, numbers or dates."""
        return self.cells[self.index(column)]

    def text(self, column: str) -> NDArray[np.str_]:
        """A column as text."""
        return self.strings(column).astype(str)

    def strings(self, column: str, rows: slice = slice(None)) -> NDArray[np.object_]:
        """Cells as Python strings. Unlike `text` this does not copy a column that is text already."""
        cells = self.cells_of(column)[rows]
        if cells.dtype.kind == "O":
            return cells
        if cells.dtype.kind == "M":
            cells = cells.astype("datetime64[ms]")
        return np.array([as_text(cell) for cell in cells], object)

    def numbers(self, column: str, *, missing_ok: bool = False, rows: NDArray[Any] | None = None) -> Array:
        """A column as floats. Empty cells and declared codes are NaN with ``missing_ok``, and errors without.

        With ``rows``, only those are read and checked.
        """
        part = self
        if rows is not None:
            cells = self.cells_of(column)[rows]
            part = replace(self, columns=[column], cells=[cells], lines=self.lines[rows], other_names=())
        values = read_numbers(part, column, whole=self)
        if not missing_ok:
            part.refuse_first(np.isnan(values), f"{column} has no value")
        return values

    def in_tenths(self, column: str) -> bool:
        """Whether the file holds tenths, which `numbers` turns into whole units."""
        return folded(column) in map(folded, self.metadata.tenths)

    @cached_property
    def decimal_marks(self) -> set[str]:
        """The decimal marks that some cells near the top of the table cannot do without."""
        sample: set[str] = set()
        for cells in self.cells[:50]:
            if cells.dtype.kind == "O":
                sample.update(cells[:2000])
        return decimal_marks(sample)

    def time_columns(self) -> list[str]:
        """The columns that hold the time, by the format or by their names; none if that is not clear."""
        return list(self.metadata.time or self._guessed_time_columns)

    def has_dates(self, column: str) -> bool:
        """Whether a column holds dates, be it as numbers such as 20030401, and not plain numbers."""
        return time_columns.has_dates(self, column)

    def elapsed(self, column: str) -> Array:
        """The `numbers` of a column of elapsed time. They are read once, since every series of the table needs them."""
        if column not in self._elapsed_read:
            self._elapsed_read[column] = self.numbers(column)
        return self._elapsed_read[column]

    def elapsed_unit(self, column: str) -> str:
        """The unit of a column of elapsed time, as the file states it or its name does, like ``time_h``."""
        if stated := self.unit(column):
            return stated
        if named := re.search(r"(?:^|[_ ])(days?|hours?|minutes?|seconds?)$|[_ ](d|h|hr|min|s)$", column.lower()):
            return named[1] or named[2]
        raise InputError(
            f"{self.name}: {column} holds numbers, not dates. For elapsed time set `time_unit`, and `origin` if it "
            'has a date at 0; for the day numbers of a spreadsheet, `date_format = "excel"`; for parts of a date, '
            "list all their columns in `time`"
        )

    def times(self, columns: str | Sequence[str]) -> Dates:
        """Standard time from one column, or from a date's parts followed by a clock time or hour, minute and second."""
        return self.zoned_times(columns)[0]

    def zoned_times(self, columns: str | Sequence[str]) -> tuple[Dates, float | None]:
        """`times`, and their hours ahead of UTC where the file or ``time_zone`` states them."""
        key = (columns,) if isinstance(columns, str) else tuple(columns)
        if key not in self._times_read:
            self._times_read[key] = read_times(self, list(key))
        return self._times_read[key]

    @cached_property
    def _finder(self) -> ColumnFinder:
        return ColumnFinder(self.columns, self.other_names)

    @cached_property
    def _guessed_time_columns(self) -> list[str]:
        return time_columns.guess_time_columns(self)
