"""Time zones, and from a clock that may keep summer time to standard time, which does not."""

import re
from datetime import UTC, datetime, timedelta, timezone, tzinfo
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd

from soilens.arrays import Array
from soilens.clock import MILLISECONDS_PER_DAY, MILLISECONDS_PER_HOUR
from soilens.errors import InputError
from soilens.readers.dates import Dates, Where, durations


def fixed_zone(hours: float) -> tzinfo:
    """The zone that is always so many hours ahead of UTC."""
    return timezone(timedelta(hours=hours))


def zone_named(name: str) -> tzinfo:
    """The zone with a name such as ``UTC``, ``+01:00`` or ``Europe/Amsterdam``."""
    if fixed := re.fullmatch(r"(?:UTC|GMT)?([-+])([01]?\d)(?::?([0-5]\d))?", name):
        hours = int(fixed[2]) + int(fixed[3] or 0) / 60
        return fixed_zone(-hours if fixed[1] == "-" else hours)
    try:
        return ZoneInfo(name)
    except (KeyError, ValueError, OSError):
        raise InputError(f"'{name}' is not a time zone; write it like UTC, +01:00 or Europe/Amsterdam") from None


def standard_time(
    clock: Dates, offsets: Array, zone: str | None, where: Where, instants: bool = False
) -> tuple[Dates, float | None]:
    """Times without summer time, in ``zone`` or else in the column's own zone, and that zone's hours ahead of UTC.

    ``clock`` has the times as they are written, and ``offsets`` the milliseconds ahead of UTC that each states, or NaN.
    Rows that are ``instants``, and not the days of a series, are moved exactly unless they are bare dates.
    """
    stated = ~np.isnan(offsets)
    if zone:
        standard = _standard_offset(zone, clock[0])
        if not stated.all():
            offsets = np.where(stated, offsets, _offsets_in(zone, clock, where))
    elif stated.all() and stated.size:
        standard = offsets.min()
    elif stated.any():
        raise InputError(f"{where(int(np.argmin(stated)))} has no time zone, while other rows do; set `time_zone`")
    else:
        return clock, None
    hours_ahead = standard / MILLISECONDS_PER_HOUR
    at_one_time_of_day = np.ptp(clock.astype(np.int64) % MILLISECONDS_PER_DAY) == 0
    if instants:
        at_one_time_of_day = not stated.any() and not (clock.astype(np.int64) % MILLISECONDS_PER_DAY).any()
    only_summer_time = np.isin(offsets - standard, (0, MILLISECONDS_PER_HOUR)).all()
    if at_one_time_of_day and only_summer_time:  # a daily series keeps its days whole when summer time begins
        return clock, hours_ahead
    return clock + durations(standard - offsets), hours_ahead


def standard_hours(zone: str, date: np.datetime64) -> float:
    """The hours that a zone's standard time is ahead of UTC in a date's year."""
    return _standard_offset(zone, date) / MILLISECONDS_PER_HOUR


def _standard_offset(zone: str, date: np.datetime64) -> float:
    """The milliseconds that a zone is ahead of UTC in the winter of a date's year, on either hemisphere."""
    year = int(np.clip(date.astype("datetime64[Y]").astype(int) + 1970, 1970, 9000))
    seasons = [datetime(year, month, 1, tzinfo=UTC).astimezone(zone_named(zone)) for month in (1, 7)]
    return min((moment.utcoffset() or timedelta()).total_seconds() for moment in seasons) * 1000


def _offsets_in(zone: str, clock: Dates, where: Where) -> Array:
    """The milliseconds ahead of UTC of each of these readings of a zone's clock."""
    try:
        local = pd.DatetimeIndex(clock).tz_localize(zone_named(zone), ambiguous="infer")
    except Exception as error:  # pandas 2 passes on pytz's own errors
        raise InputError(f"{where(0)} on: the times do not follow the clock of {zone} ({error})") from None
    return (clock - local.tz_convert(None).to_numpy()) / np.timedelta64(1, "ms")
