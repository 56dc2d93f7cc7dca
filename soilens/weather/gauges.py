"""What the observers of rain gauges write besides a day's amount: a trace, and a total over several days."""

import re
from dataclasses import replace

import numpy as np
import pandas as pd

from soilens.arrays import Array
from soilens.clock import MILLISECONDS_PER_DAY
from soilens.readers.sheet import Sheet
from soilens.weather.rows import SeriesRows

TRACES = ("T", "t", "Tr", "tr", "TR", "Trace", "trace", "TRACE", "Ip", "<0.1", "<0,1", "<0.05", "<0.01")
"""The ways to write rain that was too little to measure."""
_DAYS_MEASURED = re.compile(r"period over which|days of accumulation", re.IGNORECASE)
_MOST_DAYS = 366


def with_traces_as_zero(sheet: Sheet, column: str) -> tuple[Sheet, list[str]]:
    """The table with 0 for each trace of rain that the study does not list as ``missing``, and a note if it has any."""
    cells = sheet.cells_of(column)
    if cells.dtype.kind != "O":
        return sheet, []
    listed = {str(code).lower() for code in sheet.spelling.missing or ()}
    is_trace = pd.Series(cells, dtype=object).isin([word for word in TRACES if word.lower() not in listed]).to_numpy()
    if not is_trace.any():
        return sheet, []
    columns = list(sheet.cells)
    columns[sheet.index(column)] = np.where(is_trace, "0", cells)
    return replace(sheet, cells=columns), [f"{sheet.name}: a trace in {column} is 0, in {is_trace.sum()} rows"]


def with_totals_spread(rows: SeriesRows, sheet: Sheet) -> SeriesRows:
    """The rain with each total over several days shared evenly among those of its days that have no value."""
    column = rows.spec.column or ""
    columns = _columns_of_totals(sheet, column)
    if columns is None or not rows.dated:
        return rows
    total_column, days_column = columns
    days = sheet.numbers(days_column, missing_ok=True)
    ends = np.flatnonzero((days > 1) & (days <= _MOST_DAYS))
    totals = sheet.numbers(total_column, missing_ok=True, rows=ends)
    ends, totals = ends[~np.isnan(totals)], totals[~np.isnan(totals)]
    if not ends.size:
        return rows

    row_at = {time: row for row, time in enumerate(rows.times.tolist())}
    amounts: dict[int, float] = {}
    end_of_absent: dict[int, int] = {}
    for end, total in zip(ends, totals, strict=True):
        times = (rows.times[end] - MILLISECONDS_PER_DAY * np.arange(int(days[end]))).tolist()
        has_row = np.array([time in row_at for time in times])
        known = np.full(len(times), np.nan)
        known[has_row] = rows.load(np.array([row_at[time] for time in times if time in row_at]))[0]
        if total_column == column:
            known[0] = np.nan  # this is the total itself
        amounts.update(zip(times, _shared(total, known), strict=True))
        end_of_absent.update((time, int(end)) for time in times if time not in row_at)
    rows.notes.append(
        f"{rows.name}: totals over several days were spread evenly over them: {ends.size} in all, the first up to "
        f"{rows.show(rows.times[ends].min())}"
    )
    rows = rows.with_more_rows(
        np.array(list(end_of_absent), np.int64), np.array(list(end_of_absent.values()), np.int64)
    )
    in_order = sorted(amounts)
    return rows.with_values(np.array(in_order), np.array([amounts[time] for time in in_order]))


def _columns_of_totals(sheet: Sheet, rain: str) -> tuple[str, str] | None:
    """The columns of such totals and of their days: NOAA's pair, or the rain's own and the Bureau of Meteorology's."""
    if rain.upper() == "PRCP" and "MDPR" in sheet and "DAPR" in sheet:
        return "MDPR", "DAPR"
    days = [name for name in sheet.columns if _DAYS_MEASURED.search(name) and re.search("(?i)rain|precip", name)]
    return (rain, days[0]) if len(days) == 1 else None


def _shared(total: float, known: Array) -> Array:
    """Each day's amount: what the ``known`` ones leave of the total goes to those that are NaN, or else to all."""
    rest = max(total - np.nansum(known), 0)
    is_open = np.isnan(known)
    if is_open.any():
        return np.where(is_open, rest / is_open.sum(), known)
    return known + rest / known.size
