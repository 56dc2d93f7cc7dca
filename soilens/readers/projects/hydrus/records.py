"""The records of a HYDRUS-1D input file: lines of headings, which mean nothing, and values as Fortran reads them.

Values are parted by blanks or commas, ``3*0.5`` is three of them, and a record runs on over lines until it has enough.
Whatever follows the values on a line is a comment.
"""

import re
import warnings
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from pathlib import Path

from soilens.errors import InputWarning
from soilens.readers.projects import ProjectError, read_lines

NEWEST_VERSION = 5
_LARGEST = 3.5e38  # HYDRUS computes in single precision
_SMALLEST = 1e-45
_MOST_VALUES = 100_000  # on a line
_VERSION = re.compile(r"\s*Pcp_File_Version\s*=\s*(\d{1,4})\b", re.IGNORECASE)
_NUMBER = re.compile(r"([-+]?(?:\d+\.?\d*|\.\d+))(?:[ed]([-+]?\d+)|([-+]\d+))?", re.IGNORECASE | re.ASCII)
_FLAG = re.compile(r"\.?(t|f|true|false)\.?", re.IGNORECASE)
_REPEAT = re.compile(r"(\d{1,9})\*(.+)", re.ASCII)
_COMMENT = re.compile(r"[/!#(].*")
_COMMA_IN_NUMBER = re.compile(r"\d,\d")
_BLANK_BETWEEN_NUMBERS = re.compile(r"\d\s+[-+.]?\d")


def as_number(word: str) -> float | None:
    """A number in any of Fortran's spellings, such as 1e+030, 1d-3 or 0.1-100. None for any other word."""
    match = _NUMBER.fullmatch(word)
    return None if match is None else float(f"{match[1]}e{match[2] or match[3] or 0}")


@dataclass(frozen=True)
class Record:
    """The values of one record, by HYDRUS's names for them. ``words`` also has any further values of its last line."""

    file: Path
    line: int
    names: Sequence[str]
    words: Sequence[str]

    def has(self, name: str) -> bool:
        """Whether the record has a value that may be left out."""
        return self.names.index(name) < len(self.words)

    def number(self, name: str, *, above: float | None = None, at_least: float | None = None) -> float:
        """A value as a number within these limits."""
        value = self._number(name, self.words[self.names.index(name)])
        if above is not None and value <= above:
            raise self.error(name, f"must be above {above:g}, not {value:g}")
        if at_least is not None and value < at_least:
            raise self.error(name, f"must be at least {at_least:g}, not {value:g}")
        return value

    def numbers(self) -> list[float]:
        """All the values as numbers, with those beyond the named ones."""
        last = len(self.names) - 1
        return [self._number(self.names[min(at, last)], word) for at, word in enumerate(self.words)]

    def whole(self, name: str, least: int, most: int) -> int:
        """A value as a whole number from ``least`` to ``most``."""
        value = self.number(name)
        if not value.is_integer() or not least <= value <= most:
            raise self.error(name, f"must be a whole number from {least:,} to {most:,}, not {value:g}")
        return int(value)

    def flag(self, name: str) -> bool:
        """A value as a switch, which is off if it is left out."""
        if not self.has(name):
            return False
        word = self.words[self.names.index(name)]
        if not _FLAG.fullmatch(word):
            raise self.error(name, f"must be t or f, not '{word}'")
        return word.lstrip(".")[0] in "tT"

    def error(self, name: str, problem: str) -> ProjectError:
        """The error for a fault in one of the values."""
        return ProjectError(self.file, self.line, name, problem)

    def _number(self, name: str, word: str) -> float:
        value = as_number(word)
        if value is None:
            raise self.error(name, f"must be a number, not '{word}'")
        if abs(value) > _LARGEST:
            raise self.error(name, f"{word} is too large")
        return value if abs(value) > _SMALLEST else 0.0


class RecordFile:
    """A file that is read from top to bottom. ``version`` is what its first line states, or else 0."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self.lines = read_lines(path)
        self.done = 0  # lines that have been read, and so the number of the last of them
        self.version = 0
        if self.lines and (stated := _VERSION.match(self.lines[0])):
            self.version = int(stated[1])
            self.done = 1
        if self.version > NEWEST_VERSION:
            raise self.error("Pcp_File_Version", f"is {self.version}, and the newest that is known is {NEWEST_VERSION}")

    def read(self, names: str, optional: str = "", headings: int = 1) -> Record:
        """Pass over the headings and read a record. ``optional`` names further values that its line may hold."""
        self.skip(headings, names)
        return self.values(names.split(), optional.split())

    def text(self, record: str) -> str:
        """The next line as it stands."""
        if self.done == len(self.lines):
            raise self.cut_off(record)
        self.done += 1
        return self.lines[self.done - 1].strip()

    def skip(self, headings: int, record: str) -> None:
        """Pass over so many headings above a record. An empty line is one only if values follow it."""
        for _ in range(headings):
            if not self.text(record) and not self.peek():
                self._pass_empty_lines()
                self.text(record)

    def values(self, names: Sequence[str], optional: Sequence[str] = ()) -> Record:
        """Read a record that has no heading."""
        self._pass_empty_lines()
        first = self.done + 1
        words = self._take_line([*names, *optional], 0)
        on_first_line = len(words)
        while len(words) < len(names):
            self._pass_empty_lines()
            # HYDRUS would fill up a short row from the next one, and lose that without a word.
            more = len(self.peek())
            if self.done < len(self.lines) and not 0 < more <= len(names) + len(optional) - len(words):
                raise self._too_short(first, names, on_first_line)
            words += self._take_line(names, len(words))
        return Record(self.path, first, [*names, *optional], words)

    def row(self, names: Sequence[str], width: int) -> Record:
        """Read the first values of a table's row, which has up to ``width``."""
        return self.values(names, [f"value {place + 1}" for place in range(len(names), width)])

    def finish_row(self, row: Record, least: int) -> None:
        """Pass over the lines on which a row runs on. They have fewer values than the ``least`` of any row."""
        lacking = len(row.names) - len(row.words)
        while lacking > 0 and 0 < len(self.peek()) <= min(lacking, least - 1):
            lacking -= len(self.values(row.names[:1], row.names[1:]).words)

    def listed(self, name: str, count: int, headings: int = 1) -> list[float]:
        """Read so many numbers, on any number of lines."""
        self.skip(headings, name)
        found: list[float] = []
        while len(found) < count:
            self._pass_empty_lines()
            if self.done < len(self.lines) and not self.peek():
                raise self.error(name, f"has {len(found)} of its {count} values")
            words = self._take_line([name], 0)
            found += Record(self.path, self.done, [name], words[: count - len(found)]).numbers()
        return found

    def peek(self, headings: int = 0) -> list[str]:
        """The values of the next line that is not empty, or of the one so many lines further, without reading it."""
        return _values_of(self.next_line(headings))

    def next_line(self, ahead: int = 0) -> str:
        """The text of the next line that is not empty, or of one further on. At the file's end it is empty."""
        for at in range(self.done, len(self.lines)):
            if self.lines[at].strip():
                if ahead == 0:
                    return self.lines[at].strip()
                ahead -= 1
        return ""

    def go_to_block(self, words: Collection[str]) -> bool:
        """Go on to the next line of asterisks that holds one of these words, if there is one."""
        for at in range(self.done, len(self.lines)):
            line = self.lines[at].strip().upper()
            if line.startswith("**") and any(word in line for word in words):
                self.done = at
                return True
        return False

    def warn_if_last_line(self) -> None:
        """Warn if values were taken from the very last line, which may have lost digits."""
        if not self.next_line():
            problem = "the file ends here without its closing line, so the last value may be cut off"
            warnings.warn(f"{self.path.name}, line {self.done}: {problem}", InputWarning, stacklevel=2)

    def error(self, record: str, problem: str) -> ProjectError:
        """The error for a fault in the line that was read last."""
        return ProjectError(self.path, max(self.done, 1), record, problem)

    def cut_off(self, record: str) -> ProjectError:
        """The error for a file that ends before a record."""
        return ProjectError(self.path, max(len(self.lines), 1), record, "the file ends too early; it may be cut off")

    def _pass_empty_lines(self) -> None:
        while self.done < len(self.lines) and not self.lines[self.done].strip():
            self.done += 1

    def _take_line(self, names: Sequence[str], found: int) -> list[str]:
        """The values of the next line, which must have some. ``found`` of the named ones came before it."""
        line = self.text(names[found])
        words = _values_of(line)
        if not words:
            raise self.error(names[found], f"there should be values here, but the line reads {line[:40]!r}")
        numbers = re.split(r"[^\d\s,.eE+-]", line)[0]
        is_alone = len(names) == 1 and len(words) == 2 and "." not in numbers and "(" not in names[0]
        if _COMMA_IN_NUMBER.search(numbers) and (is_alone or _BLANK_BETWEEN_NUMBERS.search(numbers)):
            raise self.error(names[found], "a comma parts two values in HYDRUS; write decimals with a point")
        return words

    def _too_short(self, line: int, names: Sequence[str], found: int) -> ProjectError:
        text = " ".join(self.lines[line - 1].split())[:100]
        return ProjectError(self.path, line, names[found], f"is missing or no value; the line reads {text!r}")


def _values_of(line: str) -> list[str]:
    """The numbers and switches with which a line begins. An empty place between commas ends them."""
    values: list[str] = []
    for word in re.split(r"\s*,\s*|\s+", _COMMENT.sub("", line).strip()):
        repeats = 1
        if repeated := _REPEAT.fullmatch(word):
            repeats, word = int(repeated[1]), repeated[2]
        if not (_NUMBER.fullmatch(word) or _FLAG.fullmatch(word)) or len(values) + repeats > _MOST_VALUES:
            break
        values += [word] * repeats
    return values
