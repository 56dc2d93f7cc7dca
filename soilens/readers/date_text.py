"""Dates and times from text in their usual spellings. The order of day and month is decided by the whole column.

A new way to write a date is one function in `_DATE_SPELLINGS`.
"""

import re
from collections.abc import Sequence
from datetime import datetime
from typing import Literal, NamedTuple

import numpy as np

from soilens.arrays import Array
from soilens.clock import MILLISECONDS_PER_HOUR
from soilens.errors import InputError
from soilens.readers.dates import NO_DATE, Dates, Where, durations, from_day_of_year, from_parts, full_year

# How each month's name begins in English, Dutch, German, French, Spanish, Italian and Portuguese
_MONTH_NAMES = (
    "jan ene gen",
    "feb fev fév",
    "mar mrt maa mär mrz",
    "apr avr abr",
    "may mei mai mag",
    "jun juin giu",
    "jul juil lug",
    "aug aoû aou ago",
    "sep set",
    "oct okt out ott",
    "nov",
    "dec dez déc dic",
)
_ISO = re.compile(r"\d{4}-\d\d-\d\d([T ]\d\d:\d\d(:\d\d(\.\d+)?)?)?")
_COMPACT = re.compile(r"(\d{8})[T_ ]?(\d\d)(\d\d)?(\d\d)?(Z?)")
# A time of day without a colon, as in "2003 04 13 12" and "2003/04/13 0900 UTC"
_PLAIN_HOUR = re.compile(r"(\d{4}[-/ ]\d\d[-/ ]\d\d)[T ](\d\d)(\d\d)?( ?UTC|Z)?")
_CLOCK_START = re.compile(r"[T _,]+(?=\d\d?:\d\d|\d\d? ?[AaPp][Mm])")
_CLOCK = re.compile(
    r"(?P<hour>\d\d?)(?::(?P<minute>\d\d))?(?::(?P<second>\d\d(?:[.,]\d+)?))? ?"
    r"(?:(?P<half>[ap])\.?m\.?)? ?"
    r"(?P<zone>z|utc|gmt|cest|cet)? ?"
    r"(?:(?P<sign>[-+])(?P<zone_hours>\d\d?):?(?P<zone_minutes>\d\d)?)?"
)
_ZONE_HOURS = {"z": 0, "utc": 0, "gmt": 0, "cet": 1, "cest": 2}
_WEEKDAY = re.compile(r"^(mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,? +")
_FILLERS = re.compile(r"(?<=\d)(st|nd|rd|th)\b|\b(of|de)\b")  # as in "13th of April"


def parse_dates(
    cells: Sequence[str], where: Where, day_first: bool | None = None, pattern: str | None = None
) -> tuple[Dates, Array]:
    """The date and time in each cell (NaT if it holds none), and its offset from UTC in ms (NaN if it states none).

    ``pattern`` is a format of `strptime`. Without one, each cell may be in any usual spelling.
    """
    if pattern:
        return _by_pattern(cells, pattern)
    if (dates := _all_iso(cells)) is not None:
        return dates, np.full(len(cells), np.nan)
    return _by_date_and_clock(cells, where, day_first)


def month_number(word: str) -> float:
    """The number of a month, from 1, by how its name begins; NaN for another word."""
    for number, beginnings in enumerate(_MONTH_NAMES, 1):
        if word.lower().startswith(tuple(beginnings.split())):
            return number
    return np.nan


def _by_pattern(cells: Sequence[str], pattern: str) -> tuple[Dates, Array]:
    dates = np.full(len(cells), NO_DATE)
    offsets = np.full(len(cells), np.nan)
    for row, cell in enumerate(cells):
        try:
            moment = datetime.strptime(cell, pattern)
        except (ValueError, re.error):
            continue
        dates[row] = moment.replace(tzinfo=None)
        if (offset := moment.utcoffset()) is not None:
            offsets[row] = offset.total_seconds() * 1000
    return dates, offsets


def _all_iso(cells: Sequence[str]) -> Dates | None:
    """The quick way, for a column in which every cell is like 2003-04-13 09:30."""
    if not all(map(_ISO.fullmatch, cells)):
        return None
    try:
        return np.array(cells, "datetime64[ms]")
    except ValueError:
        return None  # 24:00, or a date that does not exist


def _by_date_and_clock(cells: Sequence[str], where: Where, day_first: bool | None) -> tuple[Dates, Array]:
    """Read each distinct date and each distinct time of day once, since a long column has few of either."""
    date_texts: dict[str, int] = {}
    clock_texts: dict[str, int] = {}
    date_of = np.empty(len(cells), np.int64)
    clock_of = np.empty(len(cells), np.int64)
    for row, cell in enumerate(cells):
        date, clock = _split_date_and_clock(cell)
        date_of[row] = date_texts.setdefault(date, len(date_texts))
        clock_of[row] = clock_texts.setdefault(clock, len(clock_texts))

    def where_first(date: int) -> str:
        return where(int(np.argmax(date_of == date)))

    dates = _read_dates(list(date_texts), where_first, day_first)
    since_midnight, offsets = np.array([_read_clock(clock) for clock in clock_texts]).T
    return dates[date_of] + durations(since_midnight)[clock_of], offsets[clock_of]


def _split_date_and_clock(cell: str) -> tuple[str, str]:
    if compact := _COMPACT.fullmatch(cell):
        date, hour, minute, second, zone = compact.groups(default="00")
        return date, f"{hour}:{minute}:{second}{zone}"
    if plain_hour := _PLAIN_HOUR.fullmatch(cell):
        date, hour, minute, zone = plain_hour.groups(default="")
        return date, f"{hour}:{minute or '00'}{zone}"
    parts = _CLOCK_START.split(cell, maxsplit=1)
    return parts[0], parts[1] if len(parts) > 1 else "0"


def _read_clock(text: str) -> tuple[float, float]:
    """The milliseconds since midnight (NaN if the text is no time of day), and those ahead of UTC (NaN if unstated)."""
    unreadable = np.nan, np.nan
    clock = _CLOCK.fullmatch(" ".join(text.lower().split()))
    if not clock:
        return unreadable
    hour = float(clock["hour"])
    minute = float(clock["minute"] or 0)
    second = float((clock["second"] or "0").replace(",", "."))
    if minute > 59 or second > 60 or hour + minute / 60 > 24 or (clock["half"] and hour > 12):
        return unreadable
    if clock["half"] == "a":
        hour = hour % 12
    elif clock["half"] == "p":
        hour = hour % 12 + 12

    hours_ahead = _ZONE_HOURS.get(clock["zone"], np.nan)
    if clock["sign"]:
        zone_hours = int(clock["zone_hours"])
        zone_minutes = int(clock["zone_minutes"] or 0)
        if zone_hours > 14 or zone_minutes > 59:
            return unreadable
        hours_ahead = zone_hours + zone_minutes / 60
        if clock["sign"] == "-":
            hours_ahead = -hours_ahead
    return ((hour * 60 + minute) * 60 + second) * 1000, hours_ahead * MILLISECONDS_PER_HOUR


class _DateNumbers(NamedTuple):
    """The three numbers of a date, and what they mean.

    With "day of year" the first is the year and the third the day. With "unsettled" they stand as they were
    written, as in 03/04/2003, and only the whole column can tell the day from the month.
    """

    first: float
    second: float
    third: float
    order: Literal["year month day", "day of year", "unsettled"] = "year month day"


def _compact_date(text: str) -> _DateNumbers | None:
    """As in 20030413."""
    if re.fullmatch(r"[12]\d{7}", text):
        return _DateNumbers(int(text[:4]), int(text[4:6]), int(text[6:]))
    return None


def _year_and_day(text: str) -> _DateNumbers | None:
    """As in 2003-103 or 2003103."""
    if found := re.fullmatch(r"([12]\d{3})-?(\d{3})", text):
        return _DateNumbers(int(found[1]), 1, int(found[2]), "day of year")
    return None


def _year_and_month(text: str) -> _DateNumbers | None:
    """As in 2003-04 or 200304, which is the first of that month."""
    if found := re.fullmatch(r"([12]\d{3})[-/]?(\d\d)", text):
        return _DateNumbers(int(found[1]), int(found[2]), 1)
    return None


def _month_and_year(text: str) -> _DateNumbers | None:
    """As in 04/2003 or apr 2003, which is the first of that month."""
    if found := re.fullmatch(r"(\d\d?|[^\W\d_]{3,12})[-/. ]+([12]\d{3})", text):
        return _DateNumbers(int(found[2]), int(found[1]) if found[1].isdecimal() else month_number(found[1]), 1)
    return None


def _three_parts(text: str) -> _DateNumbers | None:
    """As in 2003/4/13, 13 apr 2003, apr 13, 03 or 13.04.2003."""
    parts = re.findall(r"\d+|[^\W\d_]+", re.sub("[年月日]", " ", text))
    is_word = [not part.isdecimal() for part in parts]
    if len(parts) != 3 or sum(is_word) > 1 or is_word[2] or max(map(len, parts)) > 12:
        return None
    first, second, third = (int(part) if part.isdecimal() else month_number(part) for part in parts)
    if len(parts[0]) == 4 and not is_word[0]:
        return _DateNumbers(first, second, third)
    if len(parts[2]) not in (2, 4):
        return None
    if not any(is_word):
        return _DateNumbers(first, second, third, "unsettled")
    year = float(full_year(np.array(third)))
    if is_word[0]:
        return _DateNumbers(year, first, second)
    return _DateNumbers(year, second, first)


_DATE_SPELLINGS = (_compact_date, _year_and_day, _year_and_month, _month_and_year, _three_parts)


def _date_numbers(text: str) -> _DateNumbers:
    """The numbers by the first spelling that fits, or NaN."""
    text = _FILLERS.sub("", _WEEKDAY.sub("", text.lower()))
    for spelling in _DATE_SPELLINGS:
        if numbers := spelling(text):
            return numbers
    return _DateNumbers(np.nan, np.nan, np.nan)


def _read_dates(texts: list[str], where: Where, day_first: bool | None) -> Dates:
    """The midnight that begins each of these dates."""
    found = [_date_numbers(text) for text in texts]
    numbers = np.array([(date.first, date.second, date.third) for date in found], float)
    order = np.array([date.order for date in found])
    year, month, day = numbers.T
    dates = np.where(order == "day of year", from_day_of_year(year, day), from_parts(year, month, day))
    unsettled = np.flatnonzero(order == "unsettled")
    if unsettled.size:
        dates[unsettled] = _settle_order(
            numbers[unsettled], [texts[at] for at in unsettled], lambda at: where(unsettled[at]), day_first
        )
    return dates


def _settle_order(numbers: Array, texts: list[str], where: Where, day_first: bool | None) -> Dates:
    """Dates such as 03/04/2003 from their numbers [date, 3], by ``day_first`` or else in the only order that fits."""
    first, second, third = numbers.T
    with_day_first = from_parts(full_year(third), second, first)
    with_month_first = from_parts(full_year(third), first, second)
    if day_first is None:
        example = f"{where(0)}: '{texts[0]}'"
        if _fits_better(from_parts(full_year(first), second, third), [with_day_first, with_month_first]):
            raise InputError(f'{example} may start with the year; say how to read it, as in `date_format = "%y-%m-%d"`')
        day_first = _only_order_that_fits(with_day_first, with_month_first, texts, where)
        if day_first is None:
            order_matters = (first != second) & ~np.isnat(with_day_first)
            if order_matters.any():
                raise InputError(f"{example} and all other dates fit both day first and month first; set `day_first`")
            return with_day_first
    return with_day_first if day_first else with_month_first


def _fits_better(dates: Dates, rivals: list[Dates]) -> bool:
    """Whether all these dates exist, and lie closer together than those of every rival reading in which all exist."""
    if np.isnat(dates).any():
        return False
    return all(np.ptp(dates) < np.ptp(rival) for rival in rivals if not np.isnat(rival).any())


def _only_order_that_fits(
    with_day_first: Dates, with_month_first: Dates, texts: list[str], where: Where
) -> bool | None:
    """True if some date exists only with the day first, False if only with the month first, and None if none tells."""
    needs_day_first = np.isnat(with_month_first) & ~np.isnat(with_day_first)
    needs_month_first = np.isnat(with_day_first) & ~np.isnat(with_month_first)
    if needs_day_first.any() and needs_month_first.any():
        one = int(np.argmax(needs_day_first))
        other = int(np.argmax(needs_month_first))
        raise InputError(
            f"{where(one)} has the day first ('{texts[one]}') but {where(other)} has the month first "
            f"('{texts[other]}'); write all dates in one way"
        )
    if needs_day_first.any():
        return True
    if needs_month_first.any():
        return False
    return None
