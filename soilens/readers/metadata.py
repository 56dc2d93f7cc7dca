"""What is known about a table besides its cells: from its format, and from the user."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field


@dataclass(frozen=True)
class Metadata:
    """What a known format, or a file's own header, says about a table. Keys that a study gives overrule it.

    Attributes
    ----------
    format
        The format's name, for messages.
    series
        The column that supplies each series of ``[forcing]``.
    units
        Units of weather that overrule those in a dataset's attributes, or that a table's preamble states.
    assumed
        For a column whose unit had to be assumed, the warning that says so. A study settles it by giving a rate.
    cautions
        For a column that is not what it seems, the warning for whoever reads it as weather.
    names_are_free
        Whether users name the columns, so that one may hold a series that the format does not know.
    missing
        The codes for no value.
    tenths
        The columns that are written in whole tenths of their unit.
    traces
        Those of the ``tenths`` in which -1 means too little to measure, and is read as 0.
    running_totals
        The columns that hold the total since midnight.
    time, day_first, stamp, uneven, station_column
        Defaults for the keys of ``[forcing]`` with these names.
    utc_offset
        The hours by which the file's clock is ahead of UTC.
    begins
        The elapsed time at which the first row's interval starts, in the unit of the time column.
    has_bounds
        Whether the file states each row's interval. The times are then the starts of those.
    last_step
        The days that the last row lasts, if the file says so.
    calendar
        One of `soilens.readers.calendars.ABSENT_DAYS`, if the file's years lack some days.
    latitude, elevation, wind_height
        Of the weather station: degrees north, metres above the sea, and metres above the ground.
    warning
        What had to be assumed about the units. It is shown unless the study states them.
    """

    format: str = "table"
    series: Mapping[str, str] = field(default_factory=dict)
    units: Mapping[str, str] = field(default_factory=dict)
    assumed: Mapping[str, str] = field(default_factory=dict)
    cautions: Mapping[str, str] = field(default_factory=dict)
    names_are_free: bool = False
    missing: tuple[float, ...] = ()
    tenths: tuple[str, ...] = ()
    traces: tuple[str, ...] = ()
    running_totals: tuple[str, ...] = ()
    time: tuple[str, ...] = ()
    day_first: bool | None = None
    stamp: str | None = None
    uneven: bool | None = None
    station_column: str | None = None
    utc_offset: float | None = None
    begins: float | None = None
    has_bounds: bool = False
    last_step: float | None = None
    calendar: str | None = None
    latitude: float | None = None
    elevation: float | None = None
    wind_height: float | None = None
    warning: str | None = None


@dataclass(frozen=True)
class Spelling:
    """The user's keys that settle how numbers and dates are written in the cells. None leaves one to be found."""

    decimal: str | None = None
    missing: Sequence[float | str] | None = None
    day_first: bool | None = None
    date_format: str | None = None
    time_zone: str | None = None
    swapped_dates: bool | None = None
