"""The files of data loggers: Campbell's TOA5 and METER's ZENTRA."""

import csv
import re
from dataclasses import replace
from pathlib import Path

from soilens.errors import InputError
from soilens.readers.formats.common import Split, blank_before, described, find
from soilens.readers.sheet import Sheet

TOA5_START = r'^"?TOA5\b'
ZENTRA_START = r"^.{0,80}Port\s?\d.*\n[\s,;]*\"?#\sRecords"
_LINE = re.compile(r"[\s,;]*\n|([^\n]*)\n")


def _header_and_rows(text: str, path: Path, split: Split, start: str, count: int) -> tuple[list[list[str]], Sheet]:
    """The cells of a fixed number of header lines, and the rows below with columns still unnamed."""
    end, lines = find(start, text, path, "the logger's header").start(), list[str]()
    while len(lines) < count and (line := _LINE.match(text, end)):
        end, lines = line.end(), lines + [line[1]] * bool(line[1])
    separator = max(",;\t", key=lines[-1].count) if len(lines) == count else ""
    if not separator or separator not in lines[-1]:
        raise InputError(f'{path.name} lacks its {count} header lines; mend it, or set `format = "table"`')
    readers = (csv.reader([line[:100_000]], delimiter=separator, skipinitialspace=True) for line in lines)
    header = [[" ".join(cell.split()) for cell in next(reader, [])] for reader in readers]
    width = max(map(len, header[1:]))
    return [(row + [""] * width)[:width] for row in header], split(blank_before(text, end), separator, ["?"] * width)


def toa5(text: str, path: Path, split: Split) -> Sheet:
    (_, names, units, processing), sheet = _header_and_rows(text, path, split, TOA5_START, 4)
    totals = [name for name, kind in zip(names, processing, strict=True) if kind.lower() == "tot"]
    rain = [name for name in totals if re.search("rain|prec", name, re.IGNORECASE)]
    sheet = replace(sheet, columns=names, units=dict(zip(names, units, strict=True)) | {"TIMESTAMP": ""})
    columns = {rain[0]: ("precipitation", "")} if len(rain) == 1 else {}
    return described(sheet, "toa5", columns, (-7999, 7999), stamp="end")


def zentra(text: str, path: Path, split: Split) -> Sheet:
    """Measurements repeat between ports, so columns are named like ``Port1 Water Content``."""
    (ports, _, labels), sheet = _header_and_rows(text, path, split, ZENTRA_START, 3)
    parts = [label.partition(" ") for label in labels[1:]]
    names = [labels[0], *(f"{port} {measured}" for port, (_, _, measured) in zip(ports[1:], parts, strict=True))]
    units = {name: unit for name, (unit, _, _) in zip(names[1:], parts, strict=True)}
    rain = [name for name in names if name.lower().endswith(" precipitation")]
    columns = {rain[0]: ("precipitation", "")} if len(rain) == 1 else {}
    day_first = False if re.search(r"\d [AP]M", sheet.cells[0][0]) else None
    sheet = replace(sheet, columns=names, units=units)
    return described(sheet, "zentra", columns, time=names[:1], stamp="end", day_first=day_first)
