"""The syntax that SWAP's input files share: that of the library TTUTIL.

A file holds ``NAME = values``, which may run on over lines, and tables: a line of names with rows under it. Names
ignore case. A line that starts with ``*`` is a comment, and so is the rest of a line after ``!``.
"""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field

from soilens.readers.projects import ProjectError

MAX_VALUES = 2_000_000
"""Of one file, with repeats such as ``3*0.5`` written out."""

_TOKEN = re.compile(r"""!.*|'(?:[^']|'')*'|"[^"]*"|[=;]|[^\s,=;!]+""")
_NAME = re.compile(r"[A-Za-z]\w*")
_REPEAT = re.compile(r"([0-9]+)\*(.+)")


@dataclass
class Entry:
    """A key or a table's column: the line of its name, and its values as written, each with its line."""

    line: int
    values: list[str] = field(default_factory=list)
    lines: list[int] = field(default_factory=list)
    fault: tuple[int, str] | None = None
    """A line and what is wrong there. It matters only if the entry is read, since files keep unused options."""


def entries_of(lines: list[str], file: str) -> dict[str, Entry]:
    """The keys and columns in a file's lines, by their names in upper case."""
    found: list[tuple[str, Entry]] = []
    receiving: list[Entry] = []  # one entry after "NAME =", or the columns of a table
    room = MAX_VALUES
    for line, tokens in _statements(lines):
        record = found[-len(receiving)][0] if receiving else ""
        if tokens[1:2] == ["="] and _NAME.fullmatch(tokens[0]):
            record, tokens = tokens[0].upper(), tokens[2:]
            receiving = [Entry(line)]
            found.append((record, receiving[0]))
        elif all(_NAME.fullmatch(token) for token in tokens):
            receiving = [Entry(line) for _ in tokens]
            found += zip(map(str.upper, tokens), receiving, strict=True)
            continue
        elif not receiving or _NAME.fullmatch(tokens[0]):
            problem = "expected NAME = value, a table, or a comment that starts with *"
            raise ProjectError(file, line, shown(tokens[0]), problem)
        try:
            values = _written_out(tokens, room)
        except ValueError as error:
            raise ProjectError(file, line, record, str(error)) from None
        room -= len(values)
        _add_row(receiving, values, line)
    return _by_name(found)


def shown(word: str) -> str:
    """A word of a file for a message: short, and without control characters."""
    return "".join(letter if letter.isprintable() else "?" for letter in word[:40])


def _statements(lines: list[str]) -> Iterator[tuple[int, list[str]]]:
    """The words of each line that is no comment, with its number. A semicolon parts two statements on one line."""
    for number, line in enumerate(lines, 1):
        if line.lstrip().startswith("*"):
            continue
        statement: list[str] = []
        for token in [*_TOKEN.findall(line), ";"]:
            if token != ";" and not token.startswith("!"):
                statement.append(token)
            elif statement:
                yield number, statement
                statement = []


def _written_out(tokens: list[str], room: int) -> list[str]:
    """The values of a line, with ``3*0.5`` as three of them. There may be at most ``room``."""
    values: list[str] = []
    for token in tokens:
        if token == "=":
            raise ValueError("an = stands among the values; start each key on a line of its own")
        count = 1
        if repeat := _REPEAT.fullmatch(token):
            count = int(repeat[1]) if len(repeat[1]) < 10 else MAX_VALUES + 1
            token = repeat[2]
        if len(values) + count > room:
            raise ValueError(f"the file holds more than the limit of {MAX_VALUES:,} values")
        values += [token] * count
    return values


def _add_row(columns: list[Entry], values: list[str], line: int) -> None:
    if len(columns) == 1:
        columns[0].values += values
        columns[0].lines += [line] * len(values)
    elif len(values) == len(columns):
        for column, value in zip(columns, values, strict=True):
            column.values.append(value)
            column.lines.append(line)
    elif columns[0].fault is None:
        for column in columns:
            column.fault = line, f"the row has {len(values)} values, but its table has {len(columns)} columns"


def _by_name(found: list[tuple[str, Entry]]) -> dict[str, Entry]:
    entries: dict[str, Entry] = {}
    for name, entry in found:
        first = entries.setdefault(name, entry)
        if first is not entry and first.values != entry.values:
            first.fault = entry.line, f"is given twice, here and on line {first.line}"
    return entries
