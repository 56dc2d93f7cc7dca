"""A sheet of an .xlsx workbook as comma-separated text, so that its table is found like that of any text file."""

import csv
import io
import warnings
from pathlib import Path
from typing import Any

from soilens.errors import InputError
from soilens.readers.cells import as_text, is_value
from soilens.readers.sources import first_bytes
from soilens.readers.text import ZIP_MARK, check_size, decode, folded, read_bytes

_OLD_EXCEL_MARK = b"\xd0\xcf\x11\xe0"


def is_workbook(data: bytes) -> bool:
    """Whether a file's content may be a workbook, old or new."""
    return data.startswith((ZIP_MARK, _OLD_EXCEL_MARK))


def workbook_text(data: bytes, name: str, title: str | None) -> str:
    """The sheet with this title, or else the only one with a table, as text with a line for each row."""
    import openpyxl

    try:
        with warnings.catch_warnings(action="ignore"):
            book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True)
            text = _as_csv(_choose_worksheet(book, name, title), name)
    except InputError:
        raise
    except Exception as error:  # openpyxl raises many unrelated types
        raise InputError(
            f"{name} is not an .xlsx workbook or a zip archive of one table; save the table as .xlsx or CSV"
        ) from error
    return decode(text.encode(), name, "utf-8")


def sheet_titles(path: Path) -> list[str]:
    """The titles of a workbook's sheets. Any other file has none, and its reader says what is wrong with it."""
    if first_bytes(path) != ZIP_MARK:
        return []
    import openpyxl

    try:
        with warnings.catch_warnings(action="ignore"):
            return openpyxl.load_workbook(io.BytesIO(read_bytes(path)), read_only=True).sheetnames
    except Exception:  # openpyxl raises many unrelated types
        return []


def _choose_worksheet(book: Any, name: str, title: str | None) -> Any:
    for worksheet in book.worksheets:
        worksheet.reset_dimensions()  # some programs state them wrongly
    if title:
        chosen = [worksheet for worksheet in book.worksheets if folded(worksheet.title) == folded(title)]
    else:
        chosen = [worksheet for worksheet in book.worksheets if _has_table(worksheet)] or book.worksheets[:1]
    if len(chosen) != 1:
        raise InputError(f"{name}: choose one of its sheets ({', '.join(book.sheetnames)}) with `sheet`")
    return chosen[0]


def _has_table(worksheet: Any) -> bool:
    """Whether some row near the top has several cells and a value among them, which a sheet of notes has not."""
    for row in worksheet.iter_rows(max_row=200, values_only=True):
        filled = [text for text in map(as_text, row) if text]
        if len(filled) > 1 and any(map(is_value, filled)):
            return True
    return False


def _as_csv(worksheet: Any, name: str) -> str:
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    for row in worksheet.iter_rows(values_only=True):
        writer.writerow(map(_cell_text, row))
        check_size(text.tell(), name)
    return text.getvalue()


def _cell_text(cell: object) -> str:
    """A cell on one line. A fourth decimal keeps 1.234 from being taken for a thousand and more."""
    text = " ".join(as_text(cell).splitlines())
    has_three_decimals = isinstance(cell, float) and text[-4:-3] == "."
    return text + "0" if has_three_decimals else text
