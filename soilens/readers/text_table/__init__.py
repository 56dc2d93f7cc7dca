"""Find the table in a text: its separator, and its header and rows among titles, comments, units and notes.

The guesses are made on the first rows, the `sample`. Only `body` reads the whole text.
A row that a guess leaves out, and that may belong to the table, gets a warning from `left_out` or `body`.
"""

import re
from collections.abc import Collection, Sequence
from itertools import chain, islice

from soilens.errors import InputError
from soilens.readers.sheet import Sheet
from soilens.readers.text_table.body import read_body
from soilens.readers.text_table.header import find_header
from soilens.readers.text_table.left_out import warn_of_rows_left_out
from soilens.readers.text_table.rows import SAMPLE_ROWS, WORDS_WITH_CLOCK, sample_of, usual_width
from soilens.readers.text_table.separator import choose_splitter


def split_text(
    text: str,
    name: str,
    separator: str | None = None,
    names: Sequence[str] | None = None,
    no_value: Collection[str] = (),
) -> Sheet:
    """The table in a text. ``names`` are for a file that has no header, or take the place of its own.

    ``no_value`` are the words, in lower case, that the user lists for an empty cell.
    """
    text, declared_separator = _without_declared_separator(text)
    text = _with_header_for_row_names(text)
    split, separator = choose_splitter(text, name, separator or declared_separator, names)

    rows = split(text)
    first_rows = list(islice(rows, SAMPLE_ROWS))
    sample = sample_of(first_rows)
    width = usual_width(sample)
    if not width:
        raise InputError(f"{name} has no rows of values")
    header = find_header(sample, width, name, names, no_value)
    below_header = ((line, cells) for line, cells in chain(first_rows, rows) if line > header.last_line)
    body, lines = read_body(below_header, name, header.names, aligned=separator == " ")
    warn_of_rows_left_out(sample, header, name)

    columns = [label or f"column {number}" for number, label in enumerate(header.names, 1)]
    units = dict(zip(columns, header.units, strict=False))
    return Sheet(name, columns, list(body.T), lines, units=units, other_names=header.other_names, separator=separator)


def _without_declared_separator(text: str) -> tuple[str, str | None]:
    """The text with Excel's first line ``sep=;`` left empty, and the separator that it states."""
    if declared := re.match(r'"?sep=(.)"?\n', text):
        return text[declared.end() - 1 :], declared[1]
    return text, None


def _with_header_for_row_names(text: str) -> str:
    """The text with an empty name for its first column, where R's ``write.table`` left the row names without one."""
    top = re.match(r'(?P<header>(?:"[^"\n]*"[ \t])*"[^"\n]*")\n(?P<row>"[^"\n]*"(?P<separator>[ \t]).*)', text)
    if top and len(WORDS_WITH_CLOCK.findall(top["row"])) == len(WORDS_WITH_CLOCK.findall(top["header"])) + 1:
        return f'""{top["separator"]}{text}'
    return text
