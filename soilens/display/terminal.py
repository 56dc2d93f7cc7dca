"""Lay blocks out as text of 80 columns. A line breaks only at a space, so no number or name is cut in two."""

import re
import unicodedata
from collections.abc import Iterable, Iterator, Sequence
from itertools import zip_longest

from soilens.display.blocks import Block, Code, Facts, Table, Text, printable

WIDTH = 80
_INDENT = "  "
_LONGEST_BESIDE = 24  # a longer heading of facts would leave them too little room
_LONGEST_PHRASE = 24
_LEAST_FOR_LABELS = 6  # so that a label on a line of its own stands out from the numbers under it
_IN_ASCII = str.maketrans("−–", "--")  # which any terminal prints, and a spreadsheet reads as a minus


def as_text(blocks: Iterable[Block], *, wrap: bool = True) -> str:
    """The blocks, with an empty line between them. Without ``wrap``, sentences keep to one line however long."""
    width = WIDTH if wrap else None
    parts = ["\n".join(_lines_of(block, width)) for block in blocks]
    return "\n\n".join(part for part in parts if part)


def wrapped(text: str, first: str = "", rest: str = "", width: int | None = WIDTH) -> list[str]:
    """A paragraph as lines, of which the ``first`` and the ``rest`` begin so. A word that is too long stays whole."""
    return _filled(printable(text).split(" "), first, rest, width)


def _phrases(text: str) -> list[str]:
    """The words of a line of facts. A short phrase between commas, such as ``alpha 0.02``, counts as one."""
    words: list[str] = []
    for phrase in re.split(r"(?<=[,;:]) ", printable(text)):
        words += [phrase] if len(phrase) <= _LONGEST_PHRASE else phrase.split(" ")
    return words


def _filled(words: Iterable[str], first: str, rest: str, width: int | None) -> list[str]:
    lines = []
    line, is_empty = first, True
    for word in words:
        longer = line + word if is_empty else f"{line} {word}"
        if not is_empty and width is not None and width_of(longer) > width:
            lines.append(line.rstrip())
            longer = rest + word
        line, is_empty = longer, False
    return [*lines, line.rstrip()]


def width_of(text: str) -> int:
    """The columns that a text takes in a terminal, where Chinese characters take two and accents none."""
    if text.isascii():
        return len(text)
    letters = (character for character in text if not unicodedata.combining(character))
    return sum(2 if unicodedata.east_asian_width(letter) in "WF" else 1 for letter in letters)


def _lines_of(block: Block, width: int | None) -> Iterator[str]:
    match block:
        case Text():
            for paragraph in filter(None, block.lines):
                yield from wrapped(paragraph, rest=_INDENT, width=width)
        case Code():
            yield from map(printable, block.text.splitlines())
        case Facts():
            yield from _facts(block, width)
        case Table():
            if block.title:
                yield from wrapped(block.title, width=width)
            yield from _table(block)
            if block.note:
                yield from wrapped(block.note, width=width)


def _facts(facts: Facts, width: int | None) -> Iterator[str]:
    given = {printable(heading): lines for heading, lines in facts.lines.items() if lines}
    room = max(map(width_of, given), default=0)
    for heading, lines in given.items():
        if facts.below or room > _LONGEST_BESIDE:
            yield from wrapped(heading, width=width)
            for line in lines:
                yield from _filled(_phrases(line), _INDENT, 2 * _INDENT, width)
            continue
        margin = " " * (room + 4)
        for position, line in enumerate(lines):
            first = margin if position else _INDENT + _to_left(heading, room + 2)
            yield from _filled(_phrases(line), first, margin + _INDENT if len(lines) > 1 else margin, width)


def _table(table: Table) -> Iterator[str]:
    """A table's lines. One that is too wide goes on below itself, with its labels again."""
    heading, *labels = _labels(table)
    header = [printable(cell) for cell in table.header[table.labels :]]
    beside_numbers = [label for label, row in zip(labels, table.rows, strict=True) if len(row) > 1]
    of_labels = max(map(width_of, [heading, *beside_numbers]))
    cells = _cells(table, aligned=True)
    narrowest = _narrowest(header, cells)
    if of_labels + sum(narrowest) + 2 * len(header) > WIDTH:  # room matters more than decimal points in line
        cells = _cells(table, aligned=False)
        narrowest = _narrowest(header, cells)

    for position, part in enumerate(_parts(narrowest, of_labels)):
        titles = [header[at] for at in part]
        room, gap, widths = _spacing(of_labels, [narrowest[at] for at in part], titles)
        if position:
            yield ""
        *upper, lowest = _header_rows(titles, widths)
        if width_of(heading) > room:
            yield from _row(heading, [], room, gap, [])
        for above in upper:
            yield from _row("", above, room, gap, widths)
        if any(lowest):
            yield from _row(heading if width_of(heading) <= room else "", lowest, room, gap, widths)
        for label, row in zip(labels, cells, strict=True):
            yield from _row(label, [row[at] for at in part] if row else [], room, gap, widths)


def _cells(table: Table, aligned: bool) -> list[list[str]]:
    """The cells of each row that follow its labels. If they are ``aligned``, their decimal points line up."""
    rows = []
    for row, paddings in zip(table.rows, table.paddings(), strict=True):
        cells = [printable(cell).translate(_IN_ASCII) for cell in row]
        if aligned:
            cells = [cell + " " * padding for cell, padding in zip(cells, paddings, strict=True)]
        rows.append(cells[table.labels :])
    return rows


def _narrowest(header: Sequence[str], cells: Sequence[Sequence[str]]) -> list[int]:
    """The least width of each column: that of its longest cell, or of the longest word of its heading."""
    columns = zip(header, *(row for row in cells if row), strict=True)
    return [max(map(width_of, [*title.split(" "), *own])) for title, *own in columns]


def _labels(table: Table) -> list[str]:
    """The labels of the header and of each row as one indented text. Rows under a heading are indented further."""
    rows = [[printable(cell) for cell in row[: table.labels]] for row in (table.header, *table.rows)]
    is_heading = [False, *(len(row) == 1 for row in table.rows)]
    full = [row for row, heads in zip(rows, is_heading, strict=True) if not heads]
    widths = [max(map(width_of, column)) for column in zip(*full, strict=True)]
    labels = []
    indent = _INDENT
    for row, heads in zip(rows, is_heading, strict=True):
        if heads:
            labels.append(_INDENT + row[0])
            indent = 2 * _INDENT
        else:
            labels.append((indent + "  ".join(map(_to_left, row, widths))).rstrip())
    return labels


def _parts(widths: Sequence[int], of_labels: int) -> list[list[int]]:
    """The positions of the columns in each part of a table. Long labels give way before the table is split."""
    if _LEAST_FOR_LABELS + sum(widths) + 2 * len(widths) <= WIDTH and of_labels > WIDTH // 3:
        return [list(range(len(widths)))]
    if of_labels + sum(widths) + len(widths) <= WIDTH:
        return [list(range(len(widths)))]
    room = WIDTH - min(of_labels, WIDTH // 2)
    parts: list[list[int]] = [[]]
    for at, width in enumerate(widths):
        if parts[-1] and sum(widths[other] + 2 for other in parts[-1]) + width + 2 > room:
            parts.append([])
        parts[-1].append(at)
    return parts


def _spacing(of_labels: int, narrowest: Sequence[int], titles: Sequence[str]) -> tuple[int, int, list[int]]:
    """The room for the labels, the gap before each column, and the columns' widths.

    Room that is left over goes to headings, so that as many as possible stand on one line.
    """
    widths = list(narrowest)
    count = len(widths)
    spare = WIDTH - of_labels - sum(widths) - 2 * count
    if spare < 0:
        gap = 1 if spare + count >= 0 or of_labels + spare < WIDTH // 4 else 2  # closer, where labels gain by it
        return max(min(of_labels, WIDTH - sum(widths) - gap * count), 0), gap, widths
    for lacking, at in sorted((width_of(title) - widths[at], at) for at, title in enumerate(titles)):
        if 0 < lacking <= spare:
            widths[at] += lacking
            spare -= lacking
    return of_labels, 3 if spare >= count else 2, widths


def _header_rows(titles: Sequence[str], widths: Sequence[int]) -> list[Sequence[str]]:
    """The headings, each wrapped to its column and resting on the lowest row."""
    upwards = [wrapped(title, width=width)[::-1] for title, width in zip(titles, widths, strict=True)]
    rows: list[Sequence[str]] = list(zip_longest(*upwards, fillvalue=""))
    return rows[::-1] or [[]]


def _row(label: str, cells: Sequence[str], room: int, gap: int, widths: Sequence[int]) -> Iterator[str]:
    """A row's line. A label that is longer than its ``room``, or that has no cells, gets lines of its own."""
    if not cells or width_of(label) > room:
        indent = label[: len(label) - len(label.lstrip())]
        yield from wrapped(label.lstrip(), indent, indent + _INDENT)
        label = ""
    if cells:
        numbers = (" " * (gap + width - width_of(cell)) + cell for cell, width in zip(cells, widths, strict=True))
        yield (_to_left(label, room) + "".join(numbers)).rstrip()


def _to_left(text: str, width: int) -> str:
    return text + " " * (width - width_of(text))
