"""Guess which columns of a `Sheet` hold the time, from their names and their first cells."""

from __future__ import annotations

import re
from typing import TYPE_CHECKING

from soilens.readers.cells import readings
from soilens.readers.column_names import without_unit

if TYPE_CHECKING:
    from soilens.readers.sheet import Sheet

# The usual names of a column, for each part of the time that it can hold
_USUAL_NAMES = {
    "date": "datetime timestamp timestamps validtime date datum fecha dates yyyymmdd yyyymmddhh aaaammjj yeardoy",
    "clock": "time tijd zeit uhrzeit heure hora times",
    "year": "year yyyy yr jaar jahr",
    "month": "month mm mo mon mnth maand monat",
    "day": "day dd dy dag tag",
    "day_of_year": "doy dayofyear yday jday julianday",
    "hour": "hour hh hr uur stunde hhmm",
    "minute": "minute min",
    "second": "second sec",
}
_PART_NAMED = {name: part for part, names in _USUAL_NAMES.items() for name in names.split()}
# The year, month and day in more languages. Alone, such a name says too little: "dia" may be the day of the week.
_FOREIGN_PARTS = (
    "año ano anno année annee an år ar aasta vuosi rok год 年",
    "mes mês mese mois månad måned kuu kk miesiac месяц 月",
    "dia día giorno jour dag päev pv dzien день 日",
)
# The parts that together make a date, the best first
_DATE_PARTS = (("year", "month", "day"), ("date",), ("year", "day_of_year"), ("year", "day"), ("year", "month"))
_TIME_WORD = re.compile("dat[eu]|time|fecha|yyyymm|aaaamm|jjjjmm", re.IGNORECASE)
_YEAR_AND_MONTH = re.compile("(yyyy|aaaa|jjjj)mm", re.IGNORECASE)
_SEPARATED_DATE = re.compile(r"\d{1,4}[-/. ]\w+[-/. ]\d+")
_MONTH_WITH_YEAR = re.compile(r"\d{4}[-/]\w+|\w+[-/. ]+\d{4}")
_COMPACT_DATE = re.compile(r"(1[89]|2[0-3])\d\d(\d{3}|[01]\d[0-3]\d(\d\d){0,3})")  # 2003103, 20030413, 2003041309
_CLOCK_ALONE = re.compile(r"\d\d?:\d\d(:\d\d)?( ?[AP]M)?|\d{4} ?UTC")
_LOOKED_AT = 50  # rows, and columns


def guess_time_columns(sheet: Sheet) -> list[str]:
    """The columns of the time, from the largest part to the smallest, by the first guess that finds any."""
    column_of: dict[str, str] = {}
    for column in sheet.columns:
        if part := time_part(column):
            column_of.setdefault(part, column)
    return (
        _named_date(sheet, column_of)
        or _foreign_date_parts(sheet, column_of)
        or _named_lone_column(column_of)
        or _first_column_of_dates(sheet)
    )


def time_part(column: str) -> str | None:
    """The part of the time that a column holds by its name, such as "year" or "clock"."""
    return _PART_NAMED.get(re.sub(r"[-/.]", "", without_unit(column)))


def has_dates(sheet: Sheet, column: str) -> bool:
    """Whether a column holds dates, be it as numbers such as 20030401, and not plain numbers."""
    first = _first_filled(sheet, column)
    return bool(
        sheet.spelling.date_format
        or _YEAR_AND_MONTH.fullmatch(column)
        or _COMPACT_DATE.fullmatch(first)
        or not readings(first)
    )


def has_clock(sheet: Sheet, column: str) -> bool:
    """Whether a column's first cell has a time of day such as 9:30 or 0930 UTC."""
    return bool(re.search(r":|^\d{4} ?UTC$", sheet.strings(column, slice(1))[0]))


def _named_date(sheet: Sheet, column_of: dict[str, str]) -> list[str]:
    """Columns named like a date or like its parts, followed by any for the time of day."""
    for parts in _DATE_PARTS:
        if all(part in column_of for part in parts):
            columns = [column_of[part] for part in parts]
            if parts == ("date",) and _date_is_complete(sheet, column_of):
                return columns
            return columns + _named_time_of_day(column_of)
    return []


def _foreign_date_parts(sheet: Sheet, column_of: dict[str, str]) -> list[str]:
    """Columns for all of the year, the month and the day in another language, followed by any for the time of day."""
    named = {without_unit(column): column for column in sheet.columns}
    columns = [next((named[name] for name in names.split() if name in named), "") for names in _FOREIGN_PARTS]
    if not all(columns) or _first_column_of_dates(sheet):
        return []
    return columns + _named_time_of_day(column_of)


def _named_time_of_day(column_of: dict[str, str]) -> list[str]:
    if "clock" in column_of:
        return [column_of["clock"]]
    if "hour" in column_of:
        return [column_of[part] for part in ("hour", "minute", "second") if part in column_of]
    return []


def _date_is_complete(sheet: Sheet, column_of: dict[str, str]) -> bool:
    """Whether the column of dates needs no other for the time of day."""
    if has_clock(sheet, column_of["date"]):
        return True
    # Beside dates that never repeat, a column such as HR (relative humidity in French) is not the hour.
    dates = sheet.strings(column_of["date"], slice(_LOOKED_AT))
    never_repeat = len(set(dates)) == len(dates) > 2
    return never_repeat and "clock" not in column_of


def _named_lone_column(column_of: dict[str, str]) -> list[str]:
    """A column such as ``time`` or ``day`` without a date beside it, which holds dates or elapsed time."""
    for part in ("clock", "day", "hour", "minute"):
        if part in column_of:
            return [column_of[part]]
    return []


def _first_column_of_dates(sheet: Sheet) -> list[str]:
    """The first column whose cells look like dates. Numbers such as 20030413 count only under a name that fits."""
    for column in sheet.columns[:_LOOKED_AT]:
        if len(sheet.matches(column)) != 1:
            continue
        if time_part(column) == "month" and _MONTH_WITH_YEAR.fullmatch(_first_filled(sheet, column)):
            looks_like_dates = True
        elif _TIME_WORD.search(column):
            looks_like_dates = has_dates(sheet, column)
        else:
            looks_like_dates = bool(_SEPARATED_DATE.match(_first_filled(sheet, column)))
        if looks_like_dates:
            return [column, *_clock_beside(sheet, column)]
    return []


def _clock_beside(sheet: Sheet, dates: str) -> list[str]:
    """The next column, if it has times of day and the dates repeat for want of them."""
    following = sheet.columns[sheet.index(dates) + 1 :][:1]
    cells = sheet.strings(dates, slice(_LOOKED_AT))
    if (
        not following
        or len(sheet.matches(following[0])) != 1
        or has_clock(sheet, dates)
        or len(set(cells)) == len(cells)
    ):
        return []
    return following if _CLOCK_ALONE.fullmatch(_first_filled(sheet, following[0])) else []


def _first_filled(sheet: Sheet, column: str) -> str:
    return next((cell for cell in sheet.strings(column, slice(_LOOKED_AT)) if cell), "")
