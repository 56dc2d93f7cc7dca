"""One input file of SWAP, whose keys are read as checked numbers, dates, texts and tables.

Which keys count depends on the switches, so a value is checked when it is asked for.
"""

import datetime
import re
from dataclasses import dataclass
from pathlib import Path
from typing import TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

from soilens.arrays import Array
from soilens.readers.projects import ProjectError, read_lines
from soilens.readers.projects.swap.syntax import Entry, entries_of, shown

Days: TypeAlias = NDArray[np.datetime64]
"""Dates without a time of day."""

_MAX_BYTES = 20_000_000  # ten times a year of weather for every quarter of an hour
_LARGE = 1e10  # no number of SWAP's is larger
_NUMBER = re.compile(r"[-+]?([0-9]+\.?[0-9]*|\.[0-9]+)([ed][-+]?[0-9]+)?", re.IGNORECASE)
_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_DATE = re.compile(r"([0-9]{1,4})[-/]([0-9]{1,2}|[a-z]{3,9})[-/]([0-9]{1,4})(_[0-9:.]+)?")


@dataclass(frozen=True)
class Curve:
    """A table of SWAP's: linear between its points, and constant beyond them."""

    x: Array
    y: Array

    def __call__(self, at: ArrayLike) -> Array:
        return np.interp(np.asarray(at, float), self.x, self.y)


class InputFile:
    """The keys of a file. Every error names the file, the line and the key."""

    def __init__(self, path: Path) -> None:
        lines = read_lines(path, _MAX_BYTES)
        self.name = path.name
        self._entries = entries_of(lines, self.name)
        self._last_line = max(len(lines), 1)

    def __contains__(self, key: str) -> bool:
        return key in self._entries

    def assume(self, text: str) -> list[str]:
        """Take the keys that the file lacks from a text in the same syntax, and return their names."""
        assumed = {key: entry for key, entry in entries_of(text.split("\n"), self.name).items() if key not in self}
        self._entries |= assumed
        return list(assumed)

    def spelling(self, *keys: str) -> str:
        """Of the names that a key has had in SWAP's versions, the first that the file uses, or else the first."""
        return next((key for key in keys if key in self), keys[0])

    def error(self, key: str, problem: str, row: int | None = None) -> ProjectError:
        """An error about a key, or about one of its values."""
        entry = self._entries.get(key, Entry(self._last_line))
        return ProjectError(self.name, entry.line if row is None else entry.lines[row], key, problem)

    def number(self, key: str, low: float = -_LARGE, high: float = _LARGE, default: float | None = None) -> float:
        """A single number within limits. Without a ``default``, the file must have it."""
        if default is not None and key not in self:
            return default
        return float(self.numbers(key, low, high, count=1)[0])

    def integer(self, key: str, low: int, high: int, default: int | None = None) -> int:
        """A switch or a count."""
        if default is not None and key not in self:
            return default
        return self.integers(key, low, high, count=1)[0]

    def is_on(self, key: str) -> bool:
        """Whether an optional switch is given, and is neither 0 nor ``.false.``."""
        if key not in self:
            return False
        word = self._values(key, count=1)[0].lower()
        return word == ".true." if word in (".true.", ".false.") else self.number(key) != 0

    def text(self, key: str, default: str | None = None) -> str:
        """A single text, without its quotes."""
        if default is not None and key not in self:
            return default
        return self.texts(key, count=1)[0]

    def numbers(self, key: str, low: float = -_LARGE, high: float = _LARGE, count: int | None = None) -> Array:
        """The numbers of a key or a column, of which there must be ``count`` if that is given."""
        numbers = []
        for row, word in enumerate(self._values(key, count)):
            if not _NUMBER.fullmatch(word):
                raise self.error(key, f"{shown(word)} is not a number", row)
            numbers.append(float(word.lower().replace("d", "e")))
            if not low <= numbers[-1] <= high:
                raise self.error(key, f"{shown(word)} is not between {low:g} and {high:g}", row)
        return np.array(numbers)

    def in_row(self, key: str, row: int, low: float, high: float) -> float:
        """The number in one row of a column, counted from 0."""
        values = self.numbers(key, low, high)
        if row >= len(values):
            raise self.error(key, f"has no row {row + 1}", -1)
        return float(values[row])

    def integers(self, key: str, low: int, high: int, count: int | None = None) -> list[int]:
        """Like `numbers`, for whole ones."""
        numbers = self.numbers(key, low, high, count)
        self.require(key, numbers == np.round(numbers), "must be a whole number")
        return [int(number) for number in numbers]

    def texts(self, key: str, count: int | None = None) -> list[str]:
        """Like `numbers`, for texts."""
        texts = []
        for row, word in enumerate(self._values(key, count)):
            if len(word) < 2 or word[0] not in "'\"" or word[-1] != word[0]:
                raise self.error(key, f"{shown(word)} is not a text in quotes", row)
            texts.append(word[1:-1].replace("''", "'").strip())
        return texts

    def dates(self, key: str, count: int | None = None) -> Days:
        """Like `numbers`, for dates such as 2012-08-15 and 15-aug-2012."""
        dates = []
        for row, word in enumerate(self._values(key, count)):
            dates.append(date_of(word))
            if dates[-1] is None:
                raise self.error(key, f"{shown(word)} is not a date like 2012-08-15 or 15-aug-2012", row)
        return np.array(dates, "datetime64[D]")

    def rising_dates(self, key: str) -> Days:
        """Dates of which each is later than the one before."""
        dates = self.dates(key)
        self.require_rising(key, dates.astype(float))
        return dates

    def pairs(self, key: str, low: float = -_LARGE, high: float = _LARGE) -> Curve:
        """A curve that is written as one list: x, y, x, y and so on. The limits are those of y."""
        numbers = self.numbers(key)
        if len(numbers) % 2:
            raise self.error(key, f"has {len(numbers)} values, but needs pairs", -1)
        is_x = np.arange(len(numbers)) % 2 == 0
        self.require(key, is_x | ((low <= numbers) & (numbers <= high)), f"must be between {low:g} and {high:g}")
        x, y = numbers[0::2], numbers[1::2]
        # A table of WOFOST's may be filled up with zeros.
        used = max(1, len(np.trim_zeros(np.abs(x) + np.abs(y), "b")))
        self.require(key, np.repeat(np.diff(x[:used], prepend=-np.inf) >= 0, 2), "is below the value before it")
        return Curve(x[:used], y[:used])

    def curve(self, x_key: str, y_key: str, low: float = -_LARGE, high: float = _LARGE) -> Curve:
        """A curve that is written as two columns. The limits are those of y."""
        x = self.numbers(x_key)
        self.require(x_key, np.diff(x, prepend=-np.inf) >= 0, "is below the value before it")
        return Curve(x, self.numbers(y_key, low, high, len(x)))

    def dated_curve(self, date_key: str, key: str, low: float, high: float) -> Curve:
        """A column against a column of dates, which become days since 1970."""
        dates = self.dates(date_key).astype(float)
        self.require(date_key, np.diff(dates, prepend=-np.inf) >= 0, "is before the date above it")
        return Curve(dates, self.numbers(key, low, high, len(dates)))

    def require(self, key: str, holds: ArrayLike, problem: str) -> None:
        """Raise an error at the first of a key's values for which something does not hold."""
        if not np.all(holds):
            raise self.error(key, problem, int(np.argmin(np.atleast_1d(holds))))

    def require_rising(self, key: str, values: Array) -> None:
        """Raise an error at the first of a key's values that is not beyond the one before."""
        self.require(key, np.diff(values, prepend=-np.inf) > 0, "must come after the value before it")

    def _values(self, key: str, count: int | None) -> list[str]:
        if key not in self:
            raise self.error(key, "the file ends without this record; add it, or see whether the file is cut off")
        entry = self._entries[key]
        if entry.fault:
            raise ProjectError(self.name, entry.fault[0], key, entry.fault[1])
        if not entry.values:
            raise self.error(key, "has no value")
        if count is not None and len(entry.values) != count:
            raise self.error(key, f"has {len(entry.values)} value{'s' if entry.values[1:] else ''}, not {count}", -1)
        return entry.values


def date_of(word: str) -> datetime.date | None:
    """The date in a word of SWAP's, or None. A time of day after an underscore is dropped."""
    match = _DATE.fullmatch(word.lower())
    if not match:
        return None
    year, month, day = match[1], match[2], match[3]
    if month.isalpha() and len(day) == 4:
        year, day = day, year
    try:
        number = int(month) if month.isdigit() else _MONTHS.index(month[:3]) + 1
        return datetime.date(int(year), number, int(day)) if len(year) == 4 else None
    except ValueError:
        return None
