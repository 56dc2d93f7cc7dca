"""Find the table in a file: its separator, and its header and rows among titles, comments, units and notes."""

import csv
import re
import warnings
from array import array
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from itertools import chain, islice

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from soilens.errors import InputError, InputWarning
from soilens.readers.cells import is_value, is_words

MAX_CELLS = 100_000_000
MAX_LINE = 1_000_000
Row = tuple[int, list[str]]
"""A line number and the cells on that line."""

_SAMPLE_ROWS = 400
_SAMPLE_CHARACTERS = 200_000
_CELLS_PER_PIECE = 200_000
_COMMENT = re.compile(r"\s*(?:#(?!N/?[AVB]\b|[A-Z/0]+[!?]|###+$)|[*!%]|//)[#*!%/]*\s*")
_QUOTED = r"\"[^\"]*\"|'[^']*'(?!\S)"
# Aligned columns part at any space; or at any but that within a date and time; or at two spaces and more.
_ALIGNED = (
    re.compile(rf"{_QUOTED}|\S+(?: [(\[][^\s()\[\]]+[)\]])?"),
    re.compile(rf"{_QUOTED}|\S+(?: \d\d?:\d\d\S*(?: [AP]M\b)?| [(\[][^\s()\[\]]+[)\]])?"),
    re.compile(r"\S+(?: \S+)*"),
)
_UNIT = re.compile(
    r"[(\[].*[)\]]|[-%1]|units?:?|[ymdh]{2,}([-/.: ]+[ymdhs]+)*|(°|deg).*|[ck]m|[kh]pa|days?|date|\d*[sdn]|[mhck]"
    r"|(1|[ck]?m+|[mk]?j|w|k?g|in)[\d²³^]* ?[/ ].{1,12}",
    re.IGNORECASE,
)
_SUMMARY = re.compile(
    r"(grand )?(tota+l[es]?|sum(me|a)?|som(me|a)?|gesamt|mean|average|avg|gemiddelde?|mittel(wert)?|moyenne|m[eé]dia"
    r"|min(imum)?|max(imum)?)[.:]?",
    re.IGNORECASE,
)


@dataclass
class TextCells:
    """A table as text. ``headers`` are the rows above the values, with the column names first."""

    headers: list[list[str]]
    units: list[str]
    body: NDArray[np.object_]
    lines: NDArray[np.int64]


def split_text(text: str, name: str, separator: str | None = None, names: Sequence[str] | None = None) -> TextCells:
    """The table in a text. ``names`` are for a file that has no header."""
    if declared := re.match(r'"?sep=(.)"?\n', text):  # Excel's way to state the separator
        text, separator = text[declared.end() - 1 :], separator or declared[1]
    quoted = re.match(r'((?:"[^"\n]*"[ \t])*"[^"\n]*")\n("[^"\n]*"([ \t]).*)', text)
    if quoted and len(_ALIGNED[1].findall(quoted[2])) == len(_ALIGNED[1].findall(quoted[1])) + 1:
        text = f'""{quoted[3]}{text}'  # R's write.table leaves the row names without a header
    marks = [mark for mark in separator or "\t;|," if mark != " "]
    splitters: list[Callable[[str], Iterator[Row]]] = [partial(_delimited, name, mark) for mark in marks]
    splitters += [partial(_aligned, pattern) for pattern in _ALIGNED if separator in (None, " ")]
    lines = list(islice(_lines(text), _SAMPLE_ROWS))
    if max(map(len, lines)) > MAX_LINE:
        raise InputError(f"{name} has a line of more than {MAX_LINE:,} characters; is it a table?")
    head = "\n".join(lines if sum(map(len, lines)) < _SAMPLE_CHARACTERS else lines[:100])
    samples = [_sample(split(head)) for split in splitters]
    values = [sum(len(cell) for _, cells in rows[-40:] for cell in cells if is_value(cell)) for rows in samples]

    def merit(index: int) -> tuple[bool, ...]:
        width = _width(samples[index])
        header = [] if names else _header_rows(samples[index], width)
        named = width > 1 and (len(names) == width if names else bool(header))
        in_comment = bool(header) and bool(_COMMENT.match(dict(samples[index])[header[0][0]][0]))
        plausible = 2 * values[index] >= max(values)
        return named and plausible, named, plausible and width > 1, not in_comment

    best = max(range(len(splitters)), key=merit)
    return _split_rows(splitters[best](text), name, names, aligned=best >= len(marks) and _width(samples[best]) > 1)


def _split_rows(rows: Iterable[Row], name: str, names: Sequence[str] | None, aligned: bool) -> TextCells:
    """The table in rows of cells. With ``aligned`` an empty cell leaves no trace, so each row must be complete."""
    rows = iter(rows)
    first = list(islice(rows, _SAMPLE_ROWS))
    sample = _sample(first)
    width = _width(sample)
    if not width:
        raise InputError(f"{name} has no rows of values")
    above = _header_rows(sample, width)
    if names:
        headers, units = [list(names)], []
        last = above[-1][0] if above and not any(map(is_value, above[0][1])) else 0
    elif above:
        last = above[-1][0]
        units = next((cells for _, cells in above[1:] if _is_units(cells)), [])
        headers = [cells for _, cells in reversed(above) if cells is not units]
    else:
        raise InputError(
            f"{name} has no header that names each of its {width} columns; add one, or list them with `names`"
            + ". If the comma is also the decimal mark, save the file with semicolons" * (width > 1)
        )
    body = _values((row for row in chain(first, rows) if row[0] > last), name, headers[0], aligned)
    pieces, lines = [], array("q")
    while piece := list(islice(body, _CELLS_PER_PIECE // len(headers[0]) + 1)):
        lines.extend(line for line, _ in piece)
        if len(lines) * len(headers[0]) > MAX_CELLS:
            raise InputError(f"{name} has more than the limit of {MAX_CELLS:,} cells; split it, or use NetCDF or Zarr")
        # Equal cells share one string, which keeps a long file small in memory.
        codes, distinct = pd.factorize(np.array([cell for _, cells in piece for cell in cells], object))
        pieces.append(np.array([_bare(cell) for cell in distinct], object)[codes].reshape(len(piece), -1))
    if not pieces:
        raise InputError(f"{name} has no rows of values")
    return TextCells(headers, [unit.strip("()[] ") for unit in units], np.concatenate(pieces), np.array(lines))


def _lines(text: str) -> Iterator[str]:
    return (match[1] for match in re.finditer(r"([^\n]*)\n?", text))


def _delimited(name: str, separator: str, text: str) -> Iterator[Row]:
    # A quote in a comment must not open a cell that swallows the rows below.
    lines = (line.replace('"', "") if line.startswith(("#", "*")) else line for line in _lines(text))
    reader = csv.reader((line + "\n" for line in lines), delimiter=separator, skipinitialspace=True)
    line = 1
    try:
        for cells in reader:
            if reader.line_num > line and any(cell.count(separator) >= len(cells) for cell in cells if "\n" in cell):
                raise csv.Error
            yield line, cells
            line = reader.line_num + 1
    except csv.Error:
        raise InputError(f'{name}, line {line}: a cell opens with a " that is not closed') from None


def _aligned(pattern: re.Pattern[str], text: str) -> Iterator[Row]:
    for line, content in enumerate(_lines(text), 1):
        mark = _COMMENT.match(content)
        cells = pattern.findall(content, mark.end() if mark else 0)
        yield line, ["#" + "".join(cells[:1]), *cells[1:]] if mark else cells


def _bare(cell: str) -> str:
    cell = cell.strip().strip("\ufeff\u200b").strip()
    if cell.startswith('="') and cell.endswith('"'):  # a spreadsheet's way to keep leading zeros
        cell = cell[1:]
    return cell[1:-1].strip() if len(cell) > 1 and cell[0] == cell[-1] and cell[0] in "'\"" else cell


def _is_rule(text: str) -> bool:
    return not text.strip("-=_+|: \t\xa0")


def _sample(rows: Iterable[Row]) -> list[Row]:
    """The rows that hold anything, as far as they can be split."""
    found = []
    try:
        for line, cells in rows:
            if not _is_rule("".join(cells)):
                found.append((line, [_bare(cell) for cell in cells]))
    except InputError:
        pass  # the separator is wrong, or the problem is reported when the whole file is read
    return found


def _width(sample: list[Row]) -> int:
    """The usual number of cells in a row of values."""
    rows = [cells for _, cells in sample if not _COMMENT.match(cells[0])]
    widths = Counter(len(cells) for cells in reversed([cells for cells in rows if any(map(is_value, cells))] or rows))
    return widths.most_common(1)[0][0] if widths else 0


def _is_units(cells: list[str]) -> bool:
    filled = [cell for cell in cells if cell]
    return not any(is_value(cell) and cell != "1" for cell in filled) and (
        2 * sum(bool(_UNIT.fullmatch(cell)) for cell in filled) >= len(filled)
    )


def _header_rows(sample: list[Row], width: int) -> list[Row]:
    """The rows of names and units. They are told from values by having words in the columns that hold numbers."""
    plain = [(line, cells + [""] * (width - len(cells))) for line, cells in sample if not _COMMENT.match(cells[0])]
    lower = plain[len(plain) // 2 :][-30:]
    columns = list(zip(*(cells for _, cells in lower), strict=False))
    used = [i for i, column in enumerate(columns) if 2 * sum(map(bool, column)) > len(column)]
    valued = [i for i, column in enumerate(columns) if sum(map(is_value, column)) >= max(1, sum(map(is_words, column)))]

    def is_full(cells: list[str]) -> bool:
        """An index column may have no name."""
        return len(cells) >= width and all(cells[i] for i in used if i) and any(cells)

    def is_names(cells: list[str]) -> bool:
        return (
            is_full(cells) and not any(is_value(cells[i]) for i in valued) and any(is_words(cells[i]) for i in valued)
        )

    # A small table of details, such as the site's place, may stand above the real one with an empty line between.
    for index in range(min(len(plain) // 2, 12), 1, -1):
        (before, _), (line, cells) = plain[index - 1 : index + 1]
        is_new = is_names(cells) and all(cells != other for _, other in plain[:index]) and not _is_units(cells)
        if len(valued) > 1 and line > before + 1 and is_new:
            plain = plain[index:]
            break
    found: list[Row] = []
    for line, cells in plain:
        more_names = is_names(cells) and len(valued) > 1
        if found and (more_names or (_is_units(cells) and any(is_words(cells[i]) for i in valued))):
            found.append((line, cells))
        elif found and valued and (is_value(cells[valued[0]]) or len(valued) == 1 or is_full(cells)):
            break
        elif not found and is_names(cells):
            found.append((line, cells))
    first_values = next((line for line, cells in plain if is_full(cells) and not is_names(cells)), 0)
    if found and sum(line < found[0][0] and is_full(cells) for line, cells in plain) <= len(plain) // 2:
        return found
    commented = [
        (line, [_COMMENT.sub("", cells[0], count=1), *cells[1:]])
        for line, cells in sample
        if line < first_values and _COMMENT.match(cells[0]) and len(cells) == width
    ]
    if commented := [row for row in commented if is_names(row[1])]:
        names = [row for row in commented if not _is_units(row[1])] or commented
        best = min(reversed(names), key=lambda row: "".join(row[1]).count(" "))  # prose has more spaces
        return [best, *(row for row in commented if row[0] > best[0] and _is_units(row[1]))]
    # Columns that are named by numbers, such as depths or stations, and tables of words alone
    top = next((row for row in plain if is_full(row[1])), None)
    return [top] if top and (not valued or is_words(top[1][valued[0]])) else []


def _values(rows: Iterable[Row], name: str, header: list[str], aligned: bool) -> Iterator[Row]:
    """The rows of values, each as wide as the header. Notes and totals are left out if no values follow them."""
    width, notes, commented = len(header), list[Row](), False
    for line, cells in rows:
        if len(cells) == width and cells[0][:1].isdigit() and not notes and cells != header:
            yield line, cells
            continue
        first = cells[0].strip() if cells else ""
        if _is_rule("".join(cells)) or (first == header[0] and [_bare(cell) for cell in cells] == header):
            continue
        if _COMMENT.match(first):
            if len(cells) == width > 1 and any(map(is_value, cells[1:])) and not commented:
                commented = True
                problem = f"starts with {first[0]}, so it is left out as a comment, as are any more such rows"
                warnings.warn(f"{name}, line {line} {problem}", InputWarning, 2)
            continue
        alone = width > 1 and not any(cell.strip() for cell in cells[1:]) and (" " in first or len(cells) == 1)
        if is_words(first) and (alone or _SUMMARY.fullmatch(first) or (aligned and len(cells) != width)):
            notes.append((line, cells))
            continue
        for number, row in (*notes, (line, cells)):
            if any(cell.strip() for cell in row[width:]) or (aligned and len(row) < width):
                cause = (
                    "mark an empty cell with NA" if len(row) < width else "is the separator also used within a cell?"
                )
                raise InputError(f"{name}, line {number} has {len(row)} cells but the header has {width}; {cause}")
            yield number, row[:width] + [""] * (width - len(row))
        notes.clear()
    for line, cells in notes:
        warnings.warn(f"{name}, line {line} ('{cells[0][:40]}') is taken as a note below the table", InputWarning, 2)
