"""Read the times of a `Sheet`'s rows: from a column of dates or from a date's parts, with any for the time of day."""

from __future__ import annotations

import warnings
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from soilens.arrays import Array
from soilens.clock import MILLISECONDS_PER_HOUR, SECONDS_PER_DAY
from soilens.errors import InputError, InputWarning
from soilens.readers import dates
from soilens.readers.date_text import month_number, parse_dates
from soilens.readers.dates import Dates
from soilens.readers.time_columns import has_clock, has_dates, time_part
from soilens.readers.zones import standard_time

if TYPE_CHECKING:
    from soilens.readers.sheet import Sheet

# For a column of hours, of minutes and of seconds: the milliseconds in one, and the most that there can be
_CLOCK_PARTS = ((MILLISECONDS_PER_HOUR, 24), (60 * 1000, 60), (1000, 60))


def read_times(sheet: Sheet, columns: list[str], instants: bool = False) -> tuple[Dates, float | None]:
    """Each row's standard time, and its hours ahead of UTC if the file, its format or the user states a zone."""
    if not columns:
        raise InputError(
            f"{sheet.name}: name the columns of the time with `time`; it has {', '.join(sheet.columns[:60])}"
        )
    if _starts_with_whole_dates(sheet, columns):
        clock, offsets = _from_whole_dates(sheet, columns[0], columns[1:])
    else:
        columns = _year_first(sheet, columns)
        clock = _from_date_parts(sheet, columns)
        offsets = _no_offsets(sheet)
    _refuse_unreadable(sheet, columns, clock)
    if sheet.spelling.swapped_dates:
        clock = dates.swap_day_and_month(clock)
    if sheet.metadata.utc_offset is not None:
        offsets = np.where(np.isnan(offsets), sheet.metadata.utc_offset * MILLISECONDS_PER_HOUR, offsets)
    return standard_time(clock, offsets, sheet.spelling.time_zone, sheet.where, instants)


def _starts_with_whole_dates(sheet: Sheet, columns: list[str]) -> bool:
    """Whether the first column holds whole dates, and not just the year, the month or the day."""
    first = columns[0]
    holds_dates = has_dates(sheet, first)
    return len(columns) == 1 or (holds_dates and time_part(first) not in ("month", "day"))


def _no_offsets(sheet: Sheet) -> Array:
    return np.full(len(sheet), np.nan)


def _from_whole_dates(sheet: Sheet, column: str, clock_columns: list[str]) -> tuple[Dates, Array]:
    """The times as they are written, and the milliseconds ahead of UTC that each states, or NaN."""
    spelling = sheet.spelling
    cells = sheet.cells_of(column)
    if cells.dtype.kind == "M" and not clock_columns:
        return cells.astype("datetime64[ms]"), _no_offsets(sheet)
    if spelling.date_format == "excel":
        return dates.from_excel(sheet.numbers(column)) + _time_of_day(sheet, clock_columns), _no_offsets(sheet)
    text = sheet.strings(column)
    if clock_columns and (has_clock(sheet, clock_columns[0]) or spelling.date_format):
        # The two are read as one text, since the clock may state a zone and `date_format` covers both.
        days = np.array([day.removesuffix(" 00:00:00").removesuffix("T00:00:00.000") for day in text], object)
        text = days + " " + sheet.strings(clock_columns[0])
        clock_columns = clock_columns[1:]
    day_first = sheet.metadata.day_first if spelling.day_first is None else spelling.day_first
    times, offsets = parse_dates(text.tolist(), sheet.where, day_first, spelling.date_format)
    return times + _time_of_day(sheet, clock_columns), offsets


def _year_first(sheet: Sheet, columns: list[str]) -> list[str]:
    """The columns of a date's parts in the order year, month, day, where their names tell which is which."""
    parts = [time_part(column) for column in columns]
    if set(parts[:3]) == {"year", "month", "day"}:
        return [columns[parts.index(part)] for part in ("year", "month", "day")] + columns[3:]
    if len(columns) > 2 and parts[0] in ("month", "day"):
        raise InputError(f"{sheet.name}: list the time columns in the order year, month, day")
    return columns


def _from_date_parts(sheet: Sheet, columns: list[str]) -> Dates:
    """The times from a year and a month, a year and its day, or a year, a month and a day; then the time of day."""
    parts = [time_part(column) for column in columns]
    year = dates.full_year(sheet.numbers(columns[0]))
    if len(columns) == 2 and parts[1] == "month":
        return dates.from_parts(year, _months(sheet, columns[1]), 1)
    if len(columns) == 2 or parts[1] == "day_of_year" or parts[2] in ("hour", "clock"):
        return dates.from_day_of_year(year, sheet.numbers(columns[1])) + _time_of_day(sheet, columns[2:])
    days = dates.from_parts(year, _months(sheet, columns[1]), sheet.numbers(columns[2]))
    return days + _time_of_day(sheet, columns[3:])


def _months(sheet: Sheet, column: str) -> Array:
    """The number of each row's month, from a column of numbers or of names."""
    cells = sheet.strings(column)
    if cells[0][:1].isalpha():
        return np.array([month_number(cell) for cell in cells])
    return sheet.numbers(column)


def _time_of_day(sheet: Sheet, columns: list[str]) -> NDArray[np.timedelta64]:
    """The time since midnight, from a column like 9:30 or from those of the hour, minute and second; 0 from none."""
    if len(columns) > 3:
        raise InputError(f"{sheet.name}: the time has too many columns, from {columns[3]} on")
    if columns and has_clock(sheet, columns[0]):
        on_first_day, _ = parse_dates(("1970-01-01 " + sheet.strings(columns[0])).tolist(), sheet.where)
        return on_first_day - np.datetime64("1970-01-01", "ms")
    milliseconds = np.zeros(len(sheet))
    for column, (size, most) in zip(columns, _CLOCK_PARTS, strict=False):
        count = _lone_hours(sheet, column) if len(columns) == 1 else sheet.numbers(column)
        milliseconds += np.where((count >= 0) & (count <= most), count * size, np.nan)
    return dates.durations(milliseconds)


def _lone_hours(sheet: Sheet, column: str) -> Array:
    """Hours from the only column for the time of day, which may also hold a logger's 1330 or a fraction of the day."""
    numbers = sheet.numbers(column)
    if numbers.max() >= 100:
        minutes = numbers % 100
        return np.where(minutes < 60, numbers // 100 + minutes / 60, np.nan)
    if time_part(column) == "clock" and numbers.max() <= 1 and (numbers % 1).any():
        warnings.warn(f"{sheet.name}: {column} is taken as a fraction of the day", InputWarning, 2)
        return np.rint(numbers * SECONDS_PER_DAY) / 3600
    return numbers


def _refuse_unreadable(sheet: Sheet, columns: list[str], times: Dates) -> None:
    def problem(row: int) -> str:
        cells = " ".join(sheet.strings(column, slice(row, row + 1))[0] for column in columns)
        return (
            f"'{cells[:60]}' in {', '.join(columns)} is not a date; mend it, or say how to "
            'read the column with `day_first` or `date_format`, as in "%d.%m.%Y %H:%M" or "excel"'
        )

    sheet.refuse_first(np.isnat(times), problem)
