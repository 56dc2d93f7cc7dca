"""Open a table: a text file, a workbook, a NetCDF file or Zarr store, or a pandas or xarray object."""

import csv
import io
import warnings
from collections.abc import Sequence
from dataclasses import replace
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from soilens.errors import InputError, suggest
from soilens.readers import formats
from soilens.readers.arrays import is_array, name_of, open_dataset
from soilens.readers.cells import as_text, is_value
from soilens.readers.known import Spelling
from soilens.readers.layout import MAX_CELLS, TextCells, split_text
from soilens.readers.sheet import Sheet
from soilens.readers.text import check_size, decode, folded, read_bytes


def read_table(
    source: Any,
    *,
    format: str | None = None,
    encoding: str | None = None,
    separator: str | None = None,
    sheet: str | None = None,
    names: Sequence[str] | None = None,
    **spelling: Any,
) -> Sheet:
    """Read a table as it was saved.

    Parameters
    ----------
    source
        A path, a DataFrame or Series, or a Dataset or DataArray.
    format
        A known format, or ``"table"`` for none. By default it is recognised where the file is unmistakable.
    encoding, separator
        For text files in which they are not found rightly. A space stands for aligned columns.
    sheet
        The sheet of a workbook that has several.
    names
        Column names for a file without a header, or in place of its own.
    **spelling
        ``decimal``, ``missing``, ``day_first``, ``date_format``, ``time_zone`` and ``swapped_dates``.
    """
    if format not in (None, *formats.NAMES):
        raise InputError(f"'{format}' is not a known format. {suggest(str(format), formats.NAMES)}")
    if isinstance(source, pd.DataFrame | pd.Series):
        table = formats.by_columns(_from_frame(pd.DataFrame(source), name_of(source)), format)
    elif is_array(source):
        table = _from_dataset(source, format)
    elif isinstance(source, str | PathLike):
        table = _from_file(Path(source), format, encoding, separator, sheet, names)
    else:
        raise InputError(f"a table must be a file, or a pandas or xarray object, not {name_of(source)}")
    return replace(table, spelling=Spelling(**spelling))


def _from_file(
    path: Path,
    format: str | None,
    encoding: str | None,
    separator: str | None,
    page: str | None,
    names: Sequence[str] | None,
) -> Sheet:
    data = read_bytes(path)
    if in_workbook := data.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        text, separator = _workbook_text(data, path.name, page), ","
    else:
        text = decode(data, path.name, encoding)
    del data

    def split(text: str, separator: str | None = separator, default_names: Sequence[str] | None = None) -> Sheet:
        return _from_cells(split_text(text, path.name, separator, names or default_names), path.name)

    return replace(formats.by_text(text, path, split, format), line_word="row" if in_workbook else "line")


def _from_cells(cells: TextCells, name: str) -> Sheet:
    columns, *other_names = cells.headers
    columns = [label or f"column {number}" for number, label in enumerate(columns, 1)]
    units = dict(zip(columns, cells.units, strict=False))
    return Sheet(name, columns, list(cells.body.T), cells.lines, units=units, other_names=other_names)


def _from_frame(frame: pd.DataFrame, name: str) -> Sheet:
    if not len(frame):
        raise InputError(f"{name} has no rows of values")
    columns = [(as_text(label), column) for label, column in frame.items()]
    for level, label in enumerate(frame.index.names):
        index = frame.index.get_level_values(level)
        is_time = isinstance(index, pd.DatetimeIndex | pd.PeriodIndex | pd.TimedeltaIndex)
        label = label or ("time" if is_time else "index")
        if label not in frame.columns and (label != "index" or index.dtype.kind not in "iu"):
            columns.insert(level, (str(label), index.to_series()))
    cells, units = [], {}
    for label, column in columns:
        values = (column.dt.start_time if isinstance(column.dtype, pd.PeriodDtype) else column).to_numpy()
        if values.dtype.kind == "m":
            values, units[label] = values / np.timedelta64(1, "D"), "d"
        cells.append(values if values.dtype.kind in "biufM" else np.array([as_text(cell) for cell in values], object))
    return Sheet(name, [label for label, _ in columns], cells, np.arange(len(frame)), "row", units)


def _from_dataset(source: Any, format: str | None) -> Sheet:
    name = name_of(source)
    with open_dataset(source) as dataset:
        if np.prod(list(dataset.sizes.values()), dtype=float) * len(dataset.variables) > MAX_CELLS:
            raise InputError(f"{name} has more than the limit of {MAX_CELLS:,} cells for a table; select a part of it")
        table = _from_frame((dataset if dataset.dims else dataset.expand_dims("index")).to_dataframe(), name)
        units = {str(key): str(item.attrs["units"]) for key, item in dataset.variables.items() if "units" in item.attrs}
        return replace(table, units={**units, **table.units}, known=formats.of_dataset(dataset, format))


def _workbook_text(data: bytes, name: str, sheet: str | None) -> str:
    """A sheet as comma-separated text with a line for each row. Sheets of notes need not be told from the table."""
    import openpyxl

    try:
        with warnings.catch_warnings(action="ignore"):
            book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True)
            for page in book.worksheets:
                page.reset_dimensions()  # some programs state them wrongly
            if sheet:
                chosen = [page for page in book.worksheets if folded(page.title) == folded(sheet)]
            else:
                chosen = [page for page in book.worksheets if _has_values(page)] or book.worksheets[:1]
            if len(chosen) != 1:
                raise InputError(f"{name}: choose one of its sheets ({', '.join(book.sheetnames)}) with `sheet`")
            text = io.StringIO()
            writer = csv.writer(text, lineterminator="\n")
            for row in chosen[0].iter_rows(values_only=True):
                writer.writerow(map(_exact, row))
                check_size(text.tell(), name)
    except InputError:
        raise
    except Exception as error:  # openpyxl raises many unrelated types
        raise InputError(
            f"{name} is not an .xlsx workbook or a zip archive of one table; save the table as .xlsx or CSV"
        ) from error
    return decode(text.getvalue().encode(), name, "utf-8")


def _has_values(page: Any) -> bool:
    rows = ([as_text(cell) for cell in row] for row in page.iter_rows(max_row=200, values_only=True))
    return any(sum(map(bool, cells)) > 1 and any(map(is_value, cells)) for cells in rows)


def _exact(cell: Any) -> str:
    """A fourth decimal keeps 1.234 from being taken for a thousand and more."""
    text = " ".join(as_text(cell).splitlines())
    return text + "0" if isinstance(cell, float) and text[-4:-3] == "." else text
