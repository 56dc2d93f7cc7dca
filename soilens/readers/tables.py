"""Open a table: a text file, a workbook, a NetCDF file or Zarr store, or a pandas or xarray object."""

from collections.abc import Sequence
from dataclasses import replace
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from soilens.errors import InputError
from soilens.readers import formats
from soilens.readers.cells import BLANKS, as_text
from soilens.readers.datasets import is_dataset, open_dataset
from soilens.readers.metadata import Spelling
from soilens.readers.sheet import Sheet
from soilens.readers.sources import FileOrData, name_of
from soilens.readers.text import decode, read_bytes
from soilens.readers.text_table import split_text
from soilens.readers.text_table.body import MAX_CELLS
from soilens.readers.workbooks import is_workbook, workbook_text


def read_table(
    source: FileOrData,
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

    Returns
    -------
    Sheet
        The cells as they stand. A column is checked when it is asked for as numbers or times.
    """
    if format is not None:
        formats.check_name(format)
    if isinstance(source, pd.DataFrame | pd.Series):
        table = formats.by_columns(_from_frame(pd.DataFrame(source), name_of(source)), format)
    elif is_dataset(source):
        table = _from_dataset(source, format)
    elif isinstance(source, str | PathLike):
        table = _from_file(Path(source), format, encoding, separator, sheet, names, spelling.get("missing") or ())
    else:
        raise InputError(f"a table must be a file, or a pandas or xarray object, not {name_of(source)}")
    return replace(table, spelling=Spelling(**spelling))


def _from_file(
    path: Path,
    format: str | None,
    encoding: str | None,
    separator: str | None,
    worksheet: str | None,
    names: Sequence[str] | None,
    missing: Sequence[float | str],
) -> Sheet:
    data = read_bytes(path)
    if is_workbook(data):
        text = workbook_text(data, path.name, worksheet)
        separator = ","
        line_word = "row"
    else:
        text = decode(data, path.name, encoding)
        line_word = "line"
    del data  # a large file should not be in memory twice
    no_value = {code.lower() for code in missing if isinstance(code, str) and code.lower() not in BLANKS}

    def split(text: str, separator: str | None = separator, default_names: Sequence[str] | None = None) -> Sheet:
        return split_text(text, path.name, separator, names or default_names, no_value)

    return replace(formats.by_text(text, path, split, format), line_word=line_word)


def _from_frame(frame: pd.DataFrame, name: str) -> Sheet:
    if not len(frame):
        raise InputError(f"{name} has no rows of values")
    labels, cells, units = [], [], {}
    for label, column in _columns_with_index(frame):
        if isinstance(column.dtype, pd.PeriodDtype):
            column = column.dt.start_time
        values = column.to_numpy()
        if values.dtype.kind == "m":  # durations
            values = values / np.timedelta64(1, "D")
            units[label] = "d"
        elif values.dtype.kind not in "biufM":  # neither numbers nor dates
            values = np.array([as_text(cell) for cell in values], object)
        labels.append(label)
        cells.append(values)
    return Sheet(name, labels, cells, np.arange(len(frame)), "row", units)


def _columns_with_index(frame: pd.DataFrame) -> list[tuple[str, pd.Series]]:
    """A frame's named columns, after the levels of its index that do more than count the rows."""
    columns = [(as_text(label), column) for label, column in frame.items()]
    for level, label in enumerate(frame.index.names):
        index = frame.index.get_level_values(level)
        if not label:
            is_time = isinstance(index, pd.DatetimeIndex | pd.PeriodIndex | pd.TimedeltaIndex)
            label = "time" if is_time else "index"
        counts_rows = label == "index" and index.dtype.kind in "iu"
        if label not in frame.columns and not counts_rows:
            columns.insert(level, (str(label), index.to_series()))
    return columns


def _from_dataset(source: FileOrData, format: str | None) -> Sheet:
    name = name_of(source)
    with open_dataset(source) as dataset:
        if np.prod(list(dataset.sizes.values()), dtype=float) * len(dataset.variables) > MAX_CELLS:
            raise InputError(f"{name} has more than the limit of {MAX_CELLS:,} cells for a table; select a part of it")
        if not dataset.variables:
            raise InputError(f"{name} has no variables to read as a table")
        with_rows = dataset if dataset.dims else dataset.expand_dims("index")
        table = _from_frame(with_rows.to_dataframe(), name)
        units = {str(key): str(item.attrs["units"]) for key, item in dataset.variables.items() if "units" in item.attrs}
        return replace(table, units={**units, **table.units}, metadata=formats.of_dataset(dataset, format))
