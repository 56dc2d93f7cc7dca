"""Guess how a text's lines part into cells, by trying each way on its first lines."""

from collections.abc import Callable, Iterator, Sequence
from functools import partial
from itertools import islice
from typing import NamedTuple, TypeAlias

from soilens.errors import InputError
from soilens.readers.cells import is_value
from soilens.readers.text_table.header import header_rows
from soilens.readers.text_table.rows import (
    PHRASES,
    SAMPLE_ROWS,
    WORDS,
    WORDS_WITH_CLOCK,
    TextRow,
    aligned_rows,
    delimited_rows,
    is_comment,
    lines_of,
    sample_of,
    usual_width,
)

Splitter: TypeAlias = Callable[[str], Iterator[TextRow]]

MAX_LINE = 1_000_000
_SEPARATORS = "\t;|,"
_SAMPLE_CHARACTERS = 200_000


class _Merit(NamedTuple):
    """How well a way to split fits a text. Each field counts for more than all that follow it."""

    has_names_and_values: bool
    has_names: bool
    has_columns_of_values: bool
    header_is_no_comment: bool


def choose_splitter(text: str, name: str, separator: str | None, names: Sequence[str] | None) -> tuple[Splitter, str]:
    """The way to split that fits best, or the earliest of those that do, and its separator.

    That is a space for aligned columns, and empty if there is only one column.
    """
    marks = [mark for mark in separator or _SEPARATORS if mark != " "]
    delimited: list[Splitter] = [partial(delimited_rows, name, mark) for mark in marks]
    aligned: list[Splitter] = []
    if separator in (None, " "):
        aligned = [partial(aligned_rows, pattern) for pattern in (WORDS, WORDS_WITH_CLOCK, PHRASES)]
    splitters = delimited + aligned

    head = _first_lines(text, name)
    samples = [sample_of(split(head)) for split in splitters]
    in_values = [_characters_in_values(sample) for sample in samples]
    merits = [
        _merit(sample, names, finds_values=2 * count >= max(in_values))
        for sample, count in zip(samples, in_values, strict=True)
    ]
    best = merits.index(max(merits))
    if usual_width(samples[best]) <= 1:
        return splitters[best], ""
    return splitters[best], marks[best] if best < len(marks) else " "


def _first_lines(text: str, name: str) -> str:
    """The part of a text on which each way is tried. It has fewer lines if they are long."""
    lines = list(islice(lines_of(text), SAMPLE_ROWS))
    if max(map(len, lines)) > MAX_LINE:
        raise InputError(f"{name} has a line of more than {MAX_LINE:,} characters; is it a table?")
    if sum(map(len, lines)) >= _SAMPLE_CHARACTERS:
        lines = lines[:100]
    return "\n".join(lines)


def _characters_in_values(sample: list[TextRow]) -> int:
    """How much of a sample's last rows is in cells that are values. A wrong separator leaves little."""
    return sum(len(cell) for _, cells in sample[-40:] for cell in cells if is_value(cell))


def _merit(sample: list[TextRow], names: Sequence[str] | None, finds_values: bool) -> _Merit:
    width = usual_width(sample)
    header_is_comment = False
    if names:
        has_names = width > 1 and len(names) == width
    elif header := header_rows(sample, width):
        has_names = width > 1
        first_line, _ = header[0]
        header_is_comment = is_comment(dict(sample)[first_line])
    else:
        has_names = False
    return _Merit(has_names and finds_values, has_names, finds_values and width > 1, not header_is_comment)
