"""NOAA's GHCN-daily, in three layouts.

A long table has a row for each station, date and element (such as PRCP). A wide table, from NCEI, has a column for
each element. A .dly file has a line for each month and element.
"""

import re
from dataclasses import replace
from pathlib import Path

import numpy as np

from soilens.errors import InputError
from soilens.readers.cells import as_text
from soilens.readers.formats.common import ColumnMeanings, Split, described, sheet_of_records
from soilens.readers.metadata import Metadata
from soilens.readers.sheet import Sheet

SIGNATURE = r"\A[A-Z]{2}\w{9}(,\d{8},[A-Z\d]{4},|\d{6}[A-Z]{4}[ \d-]{5})"
_ELEMENTS: ColumnMeanings = {  # all in tenths
    "PRCP": ("precipitation", "mm"),
    "TMIN": ("t_min", "degC"),
    "TMAX": ("t_max", "degC"),
    "EVAP": ("", "mm"),
    "MDPR": ("", "mm"),  # the rain of several days
}
_DAYS_OF_TOTAL = "DAPR"
_LONG_COLUMNS = ["STATION", "DATE", "ELEMENT", "VALUE", "M_FLAG", "Q_FLAG", "S_FLAG", "OBS_TIME"]


def read_ghcn(text: str, path: Path, split: Split) -> Sheet:
    """Read a file in any of the layouts."""
    if re.match(r"\w{11},\d{8},", text):  # a long table without a header
        sheet = split(text, ",", _LONG_COLUMNS)
    elif re.match(r"\w{11}\d{6}[A-Z]{4}", text):
        sheet = _long_table_of_dly(text, path.name)
    else:
        sheet = split(text)
    return describe_ghcn(sheet, text)


def is_ghcn(sheet: Sheet) -> bool:
    """Whether a table is long with three flags after each value, or is wide and was not ordered in mm or inches."""
    if element := _element_column(sheet):
        flags = [cells[:2000] for cells in sheet.cells[element + 2 : element + 5]]
        return len(flags) == 3 and all(len(as_text(flag)) < 2 for cells in flags for flag in cells)
    is_wide = all(name in sheet for name in ("STATION", "DATE", "PRCP", "PRCP_ATTRIBUTES"))
    return is_wide and not any("." in cell for cell in set(sheet.text("PRCP").tolist()))


def describe_ghcn(sheet: Sheet, head: str) -> Sheet:
    """A long or wide table as a wide one, in which values that failed NOAA's quality checks are empty."""
    if element := _element_column(sheet):
        sheet = _widened(sheet, element)
    sheet = _without_failed_values(sheet)
    metadata = Metadata(
        "ghcn",
        missing=(-9999,),
        tenths=tuple(_ELEMENTS),
        time=("DATE",),
        station_column="STATION" if "STATION" in sheet else None,
        latitude=_first_number(sheet, "latitude"),
        elevation=_first_number(sheet, "elevation"),
    )
    return described(sheet, _ELEMENTS, metadata)


def _long_table_of_dly(text: str, name: str) -> Sheet:
    """A line has the station, the month and the element, then for each day a value of five places and three flags."""
    records = []
    for number, line in enumerate(text.split("\n"), 1):
        station, month, element = line[:11], line[11:17], line[17:21]
        for day in range(31):
            entry = line[21 + 8 * day : 29 + 8 * day]
            value = entry[:5].strip()
            if value not in ("", "-9999"):
                quality_flag = entry[6:7].strip()
                records.append((number, station, f"{month}{day + 1:02}", element, value, "", quality_flag))
    return sheet_of_records(name, _LONG_COLUMNS[:6], records)


def _element_column(sheet: Sheet) -> int:
    """The position of a long table's column of elements, between the date and the value; 0 for a wide table."""
    for position, cells in enumerate(sheet.cells[:-1][:3]):
        if _ELEMENTS.keys() & set(cells[:2000].tolist()):
            return position
    return 0


def _widened(sheet: Sheet, element: int) -> Sheet:
    """A long table with one row for each station and date, and without the values that have a quality flag."""
    key_columns = [[as_text(cell) for cell in cells] for cells in sheet.cells[:element]]
    keys = list(zip(*key_columns, strict=True))  # the station, if there is such a column, and the date
    distinct_keys = sorted(set(keys))
    position = {key: row for row, key in enumerate(distinct_keys)}
    wide_row_of = np.array([position[key] for key in keys])
    lines = np.zeros(len(distinct_keys), np.int64)
    lines[wide_row_of] = sheet.lines

    passed = np.ones(len(sheet), bool)
    if len(sheet.cells) > element + 3:
        passed = np.array([not as_text(flag) for flag in sheet.cells[element + 3]])

    columns = ["STATION", "DATE"][-element:]
    cells = [np.array(part, object) for part in zip(*distinct_keys, strict=True)]
    for name in (*_ELEMENTS, _DAYS_OF_TOTAL):
        chosen = (sheet.cells[element] == name) & passed
        if not chosen.any():
            continue
        repeated = np.bincount(wide_row_of[chosen]) > 1
        if repeated.any():
            raise InputError(f"{sheet.name}, line {lines[np.argmax(repeated)]}: this date has {name} twice")
        values = np.full(len(distinct_keys), "", object)
        values[wide_row_of[chosen]] = [as_text(cell) for cell in sheet.cells[element + 1][chosen]]
        columns.append(name)
        cells.append(values)
    return Sheet(sheet.name, columns, cells, lines)


def _without_failed_values(sheet: Sheet) -> Sheet:
    """In a wide table, the second of a value's attributes is its quality flag."""
    cells = list(sheet.cells)
    for name in _ELEMENTS:
        if name in sheet and f"{name}_ATTRIBUTES" in sheet:
            failed = [bool(re.match(r"[^,]*,\w", flags)) for flags in sheet.text(f"{name}_ATTRIBUTES").tolist()]
            cells[sheet.index(name)] = np.where(failed, "", sheet.text(name)).astype(object)
    return replace(sheet, cells=cells)


def _first_number(sheet: Sheet, column: str) -> float | None:
    if column not in sheet:
        return None
    return float(sheet.take(slice(1)).numbers(column, missing_ok=True)[0])
