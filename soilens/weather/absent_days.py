"""Rows for the days that a file's calendar lacks, such as 29 February in a climate model's years of 365 days."""

import numpy as np

from soilens.clock import MILLISECONDS_PER_DAY
from soilens.readers.calendars import absent_days
from soilens.weather.quantities import is_flux
from soilens.weather.rows import SeriesRows
from soilens.weather.timeline import Milliseconds, from_dates, show_time, to_dates


def with_absent_days(rows: SeriesRows, key: str) -> SeriesRows:
    """The rows with each such day like the day before it, but dry, so that every year keeps its rain."""
    if not rows.dated or rows.step > 1 or rows.spec.cumulative or _study_fills_them(rows, key):
        return rows
    day_of_row = (rows.times - (rows.spec.stamp == "end")) // MILLISECONDS_PER_DAY
    calendar = rows.metadata.calendar or _calendar_shown(day_of_row)
    if calendar is None:
        return rows
    days = _days_lacking(calendar, day_of_row)
    days = days[~np.isin(days, day_of_row)]
    if not days.size:
        return rows
    day_before = np.flatnonzero(np.isin(day_of_row, days - 1))
    times = rows.times[day_before] + MILLISECONDS_PER_DAY
    rows.notes.append(
        f"{rows.name}: the days that its calendar ({calendar}) lacks are dry, and otherwise like the day before: "
        f"{days.size} in all, the first on {show_time(days[0] * MILLISECONDS_PER_DAY, dated=True)}"
    )
    rows = rows.with_more_rows(times, day_before)
    return rows.with_values(np.sort(times), np.zeros(times.size)) if key == "precipitation" else rows


def _study_fills_them(rows: SeriesRows, key: str) -> bool:
    """Whether the study's own keys say what to do with a day that has no row."""
    spec = rows.spec
    can_fill = spec.fill is not None and (spec.fill != "zero" or is_flux(key)) and (spec.max_gap or 1) >= 1
    return can_fill or (bool(spec.uneven) and not rows.metadata.has_bounds)


def _days_lacking(calendar: str, day_of_row: Milliseconds) -> Milliseconds:
    """The days since 1970 that a calendar lacks, and that follow a day with rows."""
    years = np.unique(to_dates(day_of_row * MILLISECONDS_PER_DAY, "Y")).astype(np.int64) + 1970
    days = from_dates(absent_days(calendar, years)) // MILLISECONDS_PER_DAY
    if calendar != "360_day":  # whose last year would otherwise lack its last day
        days = days[days < day_of_row.max()]
    return days[np.isin(days - 1, day_of_row)]


def _calendar_shown(day_of_row: Milliseconds) -> str | None:
    """The calendar of a table that lacks the same day, and not its neighbours, in each of several leap years."""
    if np.ptp(day_of_row) < 4 * 365:
        return None
    for calendar in ("noleap", "daymet"):
        days = _days_lacking(calendar, day_of_row)
        if days.size > 1 and not np.isin(days, day_of_row).any() and np.isin(days + 1, day_of_row).all():
            return calendar
    return None
