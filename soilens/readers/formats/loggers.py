"""The files of data loggers: Campbell's TOA5 and METER's ZENTRA."""

import csv
import re
from dataclasses import replace
from pathlib import Path

from soilens.errors import InputError
from soilens.readers.formats.common import ColumnMeanings, Split, blank_before, described, find
from soilens.readers.metadata import Metadata
from soilens.readers.sheet import Sheet

TOA5_SIGNATURE = r'^"?TOA5\b'
ZENTRA_SIGNATURE = r"^.{0,80}Port\s?\d.*\n[\s,;]*\"?#\sRecords"
_LINE = re.compile(r"[\s,;]*\n|(?P<content>[^\n]*)\n")


def read_toa5(text: str, path: Path, split: Split) -> Sheet:
    """Read a TOA5 file, whose four header lines give the logger, the names, the units and how each was processed."""
    header, sheet = _header_and_rows(text, path, split, TOA5_SIGNATURE, 4)
    _, names, units, processing = header
    totals = [name for name, kind in zip(names, processing, strict=True) if kind.lower() == "tot"]
    rain = [name for name in totals if re.search("rain|prec", name, re.IGNORECASE)]
    sheet = replace(sheet, columns=names, units=dict(zip(names, units, strict=True)) | {"TIMESTAMP": ""})
    return described(sheet, _only_rain(rain), Metadata("toa5", missing=(-7999, 7999), stamp="end", names_are_free=True))


def read_zentra(text: str, path: Path, split: Split) -> Sheet:
    """Read a ZENTRA export. Measurements repeat between ports, so columns are named like ``Port1 Water Content``."""
    header, sheet = _header_and_rows(text, path, split, ZENTRA_SIGNATURE, 3)
    ports, _, labels = header
    time = labels[0]
    names = [time]
    units = {}
    for port, label in zip(ports[1:], labels[1:], strict=True):
        unit, _, measured = label.partition(" ")
        names.append(f"{port} {measured}")
        units[names[-1]] = unit
    rain = [name for name in names if name.lower().endswith(" precipitation")]
    is_american = re.search(r"\d [AP]M", sheet.cells[0][0])
    metadata = Metadata("zentra", time=(time,), stamp="end", day_first=False if is_american else None)
    return described(replace(sheet, columns=names, units=units), _only_rain(rain), metadata)


def _only_rain(columns: list[str]) -> ColumnMeanings:
    """A column supplies the precipitation only if there is no other that could."""
    return {columns[0]: ("precipitation", "")} if len(columns) == 1 else {}


def _header_and_rows(text: str, path: Path, split: Split, signature: str, count: int) -> tuple[list[list[str]], Sheet]:
    """The cells of so many header lines, all as wide as the table, and the rows below with columns still unnamed."""
    lines, header_end = _filled_lines(text, find(signature, text, path, "the logger's header").start(), count)
    separator = max(",;\t", key=lines[-1].count) if len(lines) == count else ""
    if not separator or separator not in lines[-1]:
        raise InputError(f'{path.name} lacks its {count} header lines; mend it, or set `format = "table"`')
    header = []
    for line in lines:
        cells = next(csv.reader([line[:100_000]], delimiter=separator, skipinitialspace=True), [])
        header.append([" ".join(cell.split()) for cell in cells])
    width = max(map(len, header[1:]))
    header = [(cells + [""] * width)[:width] for cells in header]
    return header, split(blank_before(text, header_end), separator, ["?"] * width)


def _filled_lines(text: str, position: int, count: int) -> tuple[list[str], int]:
    """Up to so many lines that are not empty from a position on, and the position after them."""
    lines: list[str] = []
    while len(lines) < count and (line := _LINE.match(text, position)):
        position = line.end()
        if line["content"]:
            lines.append(line["content"])
    return lines, position
