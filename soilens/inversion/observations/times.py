"""The times in a file of observations, as days since the study's start."""

import warnings
from datetime import timedelta

import numpy as np
from numpy.typing import NDArray

from soilens.arrays import Array
from soilens.clock import dates_after, days_since, round_days
from soilens.errors import InputError, InputWarning
from soilens.inversion.observations.places import DROP, warn_of_unused
from soilens.readers import Sheet
from soilens.readers.times import read_times
from soilens.readers.zones import fixed_zone
from soilens.study.observations import ObservationsTable
from soilens.units import convert
from soilens.weather.merging import Weather

_LOOKS_LIKE_A_SPREADSHEET_DATE = 10_000  # days


def time_columns(table: ObservationsTable, sheet: Sheet) -> list[str]:
    """The columns that hold a row's time."""
    return list(table.time or sheet.time_columns() or ["time"])


def is_dated(table: ObservationsTable, sheet: Sheet, columns: list[str]) -> bool:
    """Whether these columns hold dates, and not elapsed time."""
    return not table.time_unit and (len(columns) > 1 or sheet.has_dates(columns[0]))


def read_days(table: ObservationsTable, sheet: Sheet, columns: list[str], weather: Weather) -> Array:
    """The times in these columns as days since the start, before any ``shift``."""
    if is_dated(table, sheet, columns):
        dates, hours_ahead = read_times(sheet, columns, instants=True)
        return since_start(dates, hours_ahead, weather, f"{sheet.name} has dates")
    warn_of_unused(table.given("date_format", "day_first", "swapped_dates"), f"{sheet.name} has elapsed time")
    return sheet.numbers(columns[0]) * convert(1.0, table.time_unit or _elapsed_unit(sheet, columns[0]), "d")


def within_period(table: ObservationsTable, sheet: Sheet, interval: Array, weather: Weather) -> NDArray[np.bool_]:
    """Whether each row's start and end [row, 2] lie in the study's period. Others are refused, unless to be dropped."""
    start, end = interval.T
    outside = (start < 0) | (end > weather.duration)

    def outside_the_period(row: int) -> str:
        period = f"the study's period, {time_in_words(0, weather)} to {time_in_words(weather.duration, weather)}"
        advice = DROP
        columns = [table.start] if table.start else time_columns(table, sheet)
        if start[row] >= _LOOKS_LIKE_A_SPREADSHEET_DATE and not is_dated(table, sheet, columns):
            advice = 'for days of a spreadsheet set `date_format = "excel"`'
        if start[row] == end[row]:
            return f"{time_in_words(start[row], weather)} is outside {period}; {advice}"
        covered = f"{time_in_words(start[row], weather)} to {time_in_words(end[row], weather)}"
        return f"the row covers {covered}, which is not within {period}; check `stamp`, {advice}"

    if table.outside == "refuse":
        sheet.refuse_first(outside, outside_the_period)
    return ~outside


def _elapsed_unit(sheet: Sheet, column: str) -> str:
    """The unit of a column of elapsed time: days, unless its header names another."""
    try:
        return sheet.elapsed_unit(column)
    except InputError:
        if stated := sheet.unit(column):
            message = f"{sheet.name}: {column} is in '{stated}', and is taken to be in days; set `time_unit`"
            warnings.warn(message, InputWarning, stacklevel=2)
        return "d"


def since_start(dates: NDArray[np.datetime64], hours_ahead: float | None, weather: Weather, what: str) -> Array:
    """Dates as days since the start. They are so many hours ahead of UTC, or with None on the weather's clock.

    ``what`` begins the message if the weather has no dates, or no zone.
    """
    if weather.start is None:
        raise InputError(f"{what}, and the forcing has none; give days since the start, or give the forcing dates")
    days = days_since(weather.start, dates)
    if hours_ahead is None:
        return days
    if weather.zone is None:
        warnings.warn(
            f"{what} in the zone {fixed_zone(hours_ahead)}, and the weather states no zone, so it is taken to have "
            "the same; set forcing.time_zone",
            InputWarning,
            stacklevel=2,
        )
        return days
    return round_days(days + (in_hours(weather.zone.utcoffset(None)) - hours_ahead) / 24)


def in_hours(offset: timedelta | None) -> float:
    """A zone's offset from UTC in hours; 0 if there is none."""
    return (offset or timedelta()) / timedelta(hours=1)


def time_in_words(day: float, weather: Weather) -> str:
    """A time for a message: as a date, if it has one."""
    if weather.start is None or abs(day) > 1e6:
        return f"day {day:g}"
    return str(np.datetime_as_string(dates_after(weather.start, day), "m")).replace("T", " ").removesuffix(" 00:00")
