"""Dates and times in their usual spellings. The order of day and month is decided by the whole column."""

import re
from collections.abc import Callable, Sequence
from datetime import UTC, datetime, timedelta, timezone, tzinfo
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray

from soilens.arrays import Array
from soilens.errors import InputError

Times = NDArray[np.datetime64]
Where = Callable[[int], str]
DAY = 86_400_000
"""Milliseconds, the resolution of all times."""

_NO_TIME = np.datetime64("NaT", "ms")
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
_CLOCK_START = re.compile(r"[T _,]+(?=\d\d?:\d\d|\d\d? ?[AaPp][Mm])")
_CLOCK = re.compile(
    r"(\d\d?)(?::(\d\d))?(?::(\d\d(?:[.,]\d+)?))? ?(?:([ap])\.?m\.?)? ?"
    r"(z|utc|gmt|cest|cet)? ?(?:([-+])(\d\d?):?(\d\d)?)?"
)
_WEEKDAY = re.compile(r"^(mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,? +")
_ZONE_HOURS = {"z": 0, "utc": 0, "gmt": 0, "cet": 1, "cest": 2}


def from_parts(year: ArrayLike, month: ArrayLike, day: ArrayLike) -> Times:
    """Dates, with NaT for those that do not exist."""
    parts = np.array(np.broadcast_arrays(year, month, day), float)
    valid = ((parts == np.floor(parts)) & (parts >= 1) & (parts <= [[9999], [12], [31]])).all(axis=0)
    years, months, days = np.where(valid, parts, 1).astype(np.int64)
    first = ((years - 1970) * 12 + months - 1).astype("datetime64[M]")
    dates = first.astype("datetime64[D]") + (days - 1)
    return np.where(valid & (dates.astype("datetime64[M]") == first), dates, _NO_TIME)


def from_day_of_year(year: Array, day: Array) -> Times:
    valid = (day >= 1) & (day < 367)
    first = from_parts(year, 1, 1)
    times = first + np.rint(np.where(valid, day - 1, 0) * DAY).astype("timedelta64[ms]")
    return np.where(valid & (times.astype("datetime64[Y]") == first.astype("datetime64[Y]")), times, _NO_TIME)


def from_excel(days: Array) -> Times:
    """A spreadsheet's day numbers, to the nearest second. Those before March 1900 do not follow the calendar."""
    seconds = np.where((days > 60) & (days < 3e6), np.rint(days * 86_400), np.nan)
    return np.datetime64("1899-12-30", "ms") + milliseconds(seconds * 1000)


def full_year(year: Array) -> Array:
    """Two digits mean 1950 to 2049."""
    return np.where(year < 50, year + 2000, np.where(year < 100, year + 1900, year))


def month_number(word: str) -> float:
    found = (number for number, names in enumerate(_MONTH_NAMES, 1) if word.lower().startswith(tuple(names.split())))
    return next(found, np.nan)


def parse(cells: Sequence[str], where: Where, day_first: bool | None, pattern: str | None) -> tuple[Times, Array]:
    """The clock time in each cell (NaT if it holds none), and its offset from UTC in ms (NaN if it states none)."""
    unzoned = np.full(len(cells), np.nan)
    if pattern:
        return _by_pattern(cells, pattern)
    if all(map(_ISO.fullmatch, cells)):
        try:
            return np.array(cells, "datetime64[ms]"), unzoned
        except ValueError:
            pass  # 24:00, or a date that does not exist
    days, clocks = dict[str, int](), dict[str, int]()
    codes = np.empty((len(cells), 2), np.int64)
    for row, cell in enumerate(cells):
        if compact := _COMPACT.fullmatch(cell):
            day, clock = compact[1], f"{compact[2]}:{compact[3] or '00'}:{compact[4] or '00'}{compact[5]}"
        else:
            day, clock = (*_CLOCK_START.split(cell, maxsplit=1), "0")[:2]
        codes[row] = days.setdefault(day, len(days)), clocks.setdefault(clock, len(clocks))
    dates = _dates(list(days), lambda index: where(int(np.argmax(codes[:, 0] == index))), day_first)
    since_midnight, offsets = np.array([_clock(clock) for clock in clocks]).T
    return dates[codes[:, 0]] + milliseconds(since_midnight)[codes[:, 1]], offsets[codes[:, 1]]


def milliseconds(count: Array) -> NDArray[np.timedelta64]:
    valid = np.abs(count) < 1e17
    return np.where(valid, np.rint(np.where(valid, count, 0)).astype("timedelta64[ms]"), np.timedelta64("NaT", "ms"))


def _by_pattern(cells: Sequence[str], pattern: str) -> tuple[Times, Array]:
    times, offsets = np.full(len(cells), _NO_TIME), np.full(len(cells), np.nan)
    for row, cell in enumerate(cells):
        try:
            time = datetime.strptime(cell, pattern)
        except (ValueError, re.error):
            continue
        times[row] = time.replace(tzinfo=None)
        if (offset := time.utcoffset()) is not None:
            offsets[row] = offset.total_seconds() * 1000
    return times, offsets


def _clock(text: str) -> tuple[float, float]:
    match = _CLOCK.fullmatch(" ".join(text.lower().split()))
    if not match:
        return np.nan, np.nan
    hour, minute, second = (float((part or "0").replace(",", ".")) for part in match.groups()[:3])
    half, zone, sign, zone_hours, zone_minutes = match.groups()[3:]
    if minute > 59 or second > 60 or hour + minute / 60 > 24 or (half and hour > 12):
        return np.nan, np.nan
    hour = hour % 12 + 12 * (half == "p") if half else hour
    offset = _ZONE_HOURS.get(zone, np.nan)
    if sign:
        if int(zone_hours) > 14 or int(zone_minutes or 0) > 59:
            return np.nan, np.nan
        offset = (int(zone_hours) + int(zone_minutes or 0) / 60) * (-1 if sign == "-" else 1)
    return ((hour * 60 + minute) * 60 + second) * 1000, offset * 3_600_000


def _fields(text: str) -> tuple[float, float, float, str]:
    """The three numbers of a date, and the orders they can be in: ymd, year and day of year, or one still open."""
    text = re.sub(r"(?<=\d)(st|nd|rd|th)\b|\b(of|de)\b", "", _WEEKDAY.sub("", text.lower()))
    if re.fullmatch(r"[12]\d{7}", text):
        return int(text[:4]), int(text[4:6]), int(text[6:]), "ymd"
    if ordinal := re.fullmatch(r"([12]\d{3})-?(\d{3})", text):
        return int(ordinal[1]), 1, int(ordinal[2]), "ordinal"
    if monthly := re.fullmatch(r"([12]\d{3})[-/](\d\d)", text):
        return int(monthly[1]), int(monthly[2]), 1, "ymd"
    parts = re.findall(r"\d+|[^\W\d_]+", re.sub("[年月日]", " ", text))
    named = [not part.isdecimal() for part in parts]
    if len(parts) != 3 or sum(named) > 1 or named[2] or max(map(len, parts)) > 12:
        return np.nan, np.nan, np.nan, "ymd"
    a, b, c = (month_number(part) if word else int(part) for part, word in zip(parts, named, strict=True))
    if len(parts[0]) == 4 and not named[0]:
        return a, b, c, "ymd"
    if len(parts[2]) not in (2, 4):
        return np.nan, np.nan, np.nan, "ymd"
    if any(named):
        return (float(full_year(np.array(c))), *((a, b) if named[0] else (b, a)), "ymd")
    return a, b, c, "open"


def _dates(texts: list[str], where: Where, day_first: bool | None) -> Times:
    *numbers, kinds = zip(*map(_fields, texts), strict=True)
    (a, b, c), kind = np.array(numbers, float), np.array(kinds)
    dates = np.where(kind == "ordinal", from_day_of_year(a, c), from_parts(a, b, c))
    unsettled = np.flatnonzero(kind == "open")
    if not unsettled.size:
        return dates
    a, b, c = a[unsettled], b[unsettled], c[unsettled]
    orders = {True: from_parts(full_year(c), b, a), False: from_parts(full_year(c), a, b)}
    unfit = {order: np.isnat(found) for order, found in orders.items()}
    example = f"{where(unsettled[0])}: '{texts[unsettled[0]]}'"
    if day_first is None:
        year_first = from_parts(full_year(a), b, c)
        spans = [np.ptp(found) for found in orders.values() if not np.isnat(found).any()]
        if not np.isnat(year_first).any() and all(np.ptp(year_first) < span for span in spans):
            raise InputError(f'{example} may start with the year; say how to read it, as in `date_format = "%y-%m-%d"`')
        only_day_first, only_month_first = unfit[False] & ~unfit[True], unfit[True] & ~unfit[False]
        if only_day_first.any() and only_month_first.any():
            one, other = unsettled[np.argmax(only_day_first)], unsettled[np.argmax(only_month_first)]
            raise InputError(
                f"{where(one)} has the day first ('{texts[one]}') but {where(other)} has the month first "
                f"('{texts[other]}'); write all dates in one way"
            )
        if not (only_day_first | only_month_first).any() and (a != b)[~unfit[True]].any():
            raise InputError(f"{example} and all other dates fit both day first and month first; set `day_first`")
        day_first = not only_month_first.any()
    dates[unsettled] = orders[day_first]
    return dates


def swap_day_and_month(times: Times) -> Times:
    """Undo what a spreadsheet does to foreign dates: it swaps day and month wherever the day is 12 or less."""
    months, days = times.astype("datetime64[M]"), times.astype("datetime64[D]")
    count, day = months.astype(np.int64), (days - months).astype(np.int64) + 1
    return np.where(day <= 12, from_parts(count // 12 + 1970, day, count % 12 + 1) + (times - days), times)


def fixed_zone(hours: float) -> tzinfo:
    return timezone(timedelta(hours=hours))


def zone_named(name: str) -> tzinfo:
    if fixed := re.fullmatch(r"(?:UTC|GMT)?([-+])([01]?\d)(?::?([0-5]\d))?", name):
        return fixed_zone((int(fixed[2]) + int(fixed[3] or 0) / 60) * (-1 if fixed[1] == "-" else 1))
    try:
        return ZoneInfo(name)
    except (KeyError, ValueError, OSError):
        raise InputError(f"'{name}' is not a time zone; write it like UTC, +01:00 or Europe/Amsterdam") from None


def standard_time(clock: Times, offsets: Array, zone: str | None, where: Where) -> tuple[Times, float | None]:
    """Times without summer time, in ``zone`` or else in the column's own zone, and that zone's hours from UTC."""
    stated = ~np.isnan(offsets)
    if stated.any() and not stated.all() and not zone:
        raise InputError(f"{where(int(np.argmin(stated)))} has no time zone, while other rows do; set `time_zone`")
    if zone:
        year = int(np.clip(clock[0].astype("datetime64[Y]").astype(int) + 1970, 1970, 9000))
        seasons = (datetime(year, month, 1, tzinfo=UTC).astimezone(zone_named(zone)) for month in (1, 7))
        standard = min((time.utcoffset() or timedelta()).total_seconds() for time in seasons) * 1000
    elif stated.any():
        standard = offsets.min()
    else:
        return clock, None
    if not stated.all():
        try:
            local = pd.DatetimeIndex(clock).tz_localize(zone_named(zone or ""), ambiguous="infer")
        except Exception as error:  # pandas 2 passes on pytz's own errors
            raise InputError(f"{where(0)} on: the times do not follow the clock of {zone} ({error})") from None
        offsets = np.where(stated, offsets, (clock - local.tz_convert(None).to_numpy()) / np.timedelta64(1, "ms"))
    daily = np.ptp(clock.astype(np.int64) % DAY) == 0 and np.isin(offsets - standard, (0, 3_600_000)).all()
    # A daily series keeps its days whole when summer time begins.
    return clock if daily else clock + milliseconds(standard - offsets), standard / 3_600_000
