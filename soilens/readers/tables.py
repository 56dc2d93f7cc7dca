"""Open a table: a text file, a workbook, a NetCDF file or Zarr store, or a pandas or xarray object."""

import io
from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from soilens.errors import InputError, suggest
from soilens.readers import formats
from soilens.readers.arrays import is_array, name_of, open_dataset
from soilens.readers.layout import MAX_CELLS, Cells, Row, split_rows, split_text
from soilens.readers.sheet import Sheet, Spelling, as_text
from soilens.readers.text import decode, folded, read_bytes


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
    elif (data := read_bytes(path := Path(source))).startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        cells = split_rows(_workbook_rows(data, path.name, sheet), path.name, names)
        table = formats.by_columns(replace(_from_cells(cells, path.name), line_word="row"), format)
    else:
        text = decode(data, path.name, encoding)
        del data

        def split(text: str, separator: str | None = separator, default_names: Sequence[str] | None = None) -> Sheet:
            return _from_cells(split_text(text, path.name, separator, names or default_names), path.name)

        table = formats.by_text(text, path, split, format)
    return replace(table, spelling=Spelling(**spelling))


def _from_cells(cells: Cells, name: str) -> Sheet:
    columns, *other_names = cells.headers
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


def _workbook_rows(data: bytes, name: str, sheet: str | None) -> Iterator[Row]:
    import openpyxl

    try:
        book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True)
        for page in book.worksheets:
            page.reset_dimensions()  # some programs state them wrongly
        filled = [
            page for page in book.worksheets if any(any(row) for row in page.iter_rows(max_row=200, values_only=True))
        ]
        chosen = [page for page in filled if folded(page.title) == folded(sheet)] if sheet else filled
        if len(chosen) != 1:
            titles = ", ".join(page.title for page in filled)
            raise InputError(
                f"{name}: choose one of its sheets ({titles}) with `sheet`" if filled else f"{name} is empty"
            )
        for line, row in enumerate(chosen[0].iter_rows(values_only=True), 1):
            yield line, [_exact(cell) for cell in row]
    except InputError:
        raise
    except Exception as error:  # openpyxl raises many unrelated types
        raise InputError(f"{name} is not an .xlsx workbook that can be read; save it as .xlsx or CSV") from error


def _exact(cell: Any) -> str:
    """A fourth decimal keeps 1.234 from being taken for a thousand and more."""
    text = as_text(cell)
    return text + "0" if isinstance(cell, float) and text[-4:-3] == "." else text
