"""The keys of a series in time: its file, how the rows lie in time, and its column."""

from datetime import date, datetime
from typing import Annotated, Any, ClassVar, Literal, Self

import numpy as np
from pydantic import (
    Field,
    PlainValidator,
    PrivateAttr,
    StrictBool,
    ValidationInfo,
    ValidatorFunctionWrapHandler,
    field_validator,
    model_validator,
)

from soilens.clock import MILLISECONDS_PER_DAY, MILLISECONDS_PER_HOUR
from soilens.errors import InputError, ParameterError
from soilens.readers.date_text import parse_dates
from soilens.readers.sources import FileOrData
from soilens.readers.zones import fixed_zone
from soilens.schema.files import FileTable, to_source
from soilens.schema.table import Centimetres, Days, Degrees, Pure, declared, to_number

MAX_DAYS = 3_652_500
KEYS_FOR_ANY_FILE = ("time_zone", "fill", "max_gap", "x", "y")
"""The keys that a series takes from the table around it even if it has its own file."""


def _date_in_text(text: str) -> datetime | None:
    """The date and time in a text, with its zone if it states one, or None if it holds no date."""
    (clock,), (offset,) = parse_dates([text.strip()], lambda row: "write the year first")
    moment = clock.item()
    if not isinstance(moment, datetime):
        return None
    return moment if np.isnan(offset) else moment.replace(tzinfo=fixed_zone(offset / MILLISECONDS_PER_HOUR))


def _to_moment(value: object) -> datetime | float:
    if isinstance(value, np.datetime64):
        value = value.astype("datetime64[ms]").item()
    if isinstance(value, date):
        return datetime.fromisoformat(value.isoformat())
    if isinstance(value, str) and (moment := _date_in_text(value)):
        return moment
    try:
        days = to_number(value, "d")
    except InputError:
        raise InputError(f"must be a date such as 2003-04-01, or elapsed days, not {value!r}") from None
    if abs(days) > MAX_DAYS:
        raise InputError(f"must be a date such as 2003-04-01, or at most {MAX_DAYS:,} elapsed days")
    return days


def _to_sources(source: object, info: ValidationInfo) -> FileOrData | tuple[FileOrData, ...] | None:
    if isinstance(source, list | tuple) and source:
        return tuple(to_source(item, info) for item in source)
    return None if source is None else to_source(source, info)


Moment = Annotated[Any, PlainValidator(_to_moment)]
"""A date with an optional time, which becomes a `datetime`, or elapsed days."""
Duration = Annotated[Days, Field(ge=1 / MILLISECONDS_PER_DAY, le=MAX_DAYS)]


class RecordTable(FileTable):
    """A file, or several that follow each other, and how its rows lie in time. A series may override each key."""

    file: Annotated[Any, PlainValidator(_to_sources)] = declared(
        "Here the file may also be a list of files that follow each other in time.", default=None
    )
    time: Annotated[tuple[str, ...], Field(min_length=1)] | None = declared(
        'The column of the times, or a list such as `["year", "month", "day"]` or `["date", "clock"]`.',
        default=None,
        otherwise="found by name",
    )
    time_unit: str | None = declared("The unit of the times, if they are elapsed times and not dates.", default=None)
    origin: Moment | None = declared("The date at which the elapsed time is 0, if there is one.", default=None)
    stamp: Literal["start", "middle", "end"] | None = declared(
        'Whether a row\'s time is the `"start"`, the `"middle"` or the `"end"` of the interval that it covers.',
        default=None,
        otherwise="by the file",
    )
    step: Duration | None = declared(
        'How long a row lasts. With `fill = "zero"`, this reads a file that lists only the steps with rain.',
        default=None,
        otherwise="found",
    )
    uneven: StrictBool | None = declared(
        "Whether each row lasts until the next, so that a long step is no gap. The outermost row is then as long as "
        "its neighbour.",
        default=None,
        otherwise="`false`",
    )
    sort: StrictBool | None = declared(
        "Whether to accept rows that are out of order. A file with the newest row first needs no key.",
        default=None,
        otherwise="`false`",
    )
    duplicates: Literal["first", "last"] | None = declared(
        'Of rows with the same time, keep the `"first"` or the `"last"`.', default=None, otherwise="refused"
    )
    fill: Literal["zero", "previous", "interpolate"] | None = declared(
        "How to fill gaps and empty cells.", default=None, otherwise="refused"
    )
    max_gap: Duration | None = declared("The longest gap that may be filled.", default=None, otherwise="no limit")
    station_column: str | None = declared("The column that names each row's station.", default=None)
    member_column: str | None = declared(
        "The column or dimension that names each row's member, in an ensemble of weather.",
        default=None,
        otherwise="found by name",
    )
    only_station: str | None = declared(
        "The one station to read from a file that has several.", default=None, coerce_numbers_to_str=True
    )
    x: Degrees | None = declared(
        "With `y`, the one place at which to read a grid, in the grid's own coordinates.",
        default=None,
        otherwise="each site's",
        unit="the grid's",
    )  # or in the grid's own unit, if it is a bare number
    y: Degrees | None = declared(
        "With `x`, the one place at which to read a grid.", default=None, otherwise="each site's", unit="the grid's"
    )

    @field_validator("time", mode="before")
    @classmethod
    def _one_or_more(cls, columns: object) -> object:
        return (columns,) if isinstance(columns, str) else columns

    @model_validator(mode="after")
    def _fits_together(self) -> Self:
        if self.origin is not None and not isinstance(self.origin, datetime):
            raise ParameterError("origin", "must be the date at which elapsed time is 0")
        if self.step and self.uneven:
            raise ParameterError("step", "cannot be given with uneven = true")
        if (self.x is None) != (self.y is None):
            raise ParameterError("x" if self.x is None else "y", "is missing; a place needs both x and y")
        return self


class SeriesTable(RecordTable):
    """One series: a column of a file, or a constant, which may be written bare as in ``"5 mm/d"``."""

    _KEYS_OF_ANY_SERIES: ClassVar[tuple[str, ...]] = ()  # of a subclass, which a constant takes too

    column: str | None = declared(
        "The column of a table, or the variable of a dataset. It may be left out if a known format supplies it, or "
        "if it is the only one in the series' own `file`.",
        default=None,
    )
    unit: str | None = declared(
        "The unit of the values. A length (`mm`, `in`, `0.1 mm`, `kg/m2`) is an amount in each row, and `mm/h` or "
        "`mm/10min` is a rate. A file may state it in its header, in an attribute, in a legend above the table, or "
        "in a name like `rain_mm` or `prcp_tenths_mm`.",
        default=None,
        otherwise="the file's",
    )
    value: Any = declared("A constant, in place of a column.", default=None)
    scale: Pure = declared("Multiplies the values.", default=1.0)
    offset: Centimetres | None = declared(
        'Is added to a `bottom_head`. For example, `"-237 m"` turns a groundwater level into the head at a bottom '
        "that lies at 237 m.",
        default=None,
        otherwise="0",
    )
    cumulative: StrictBool | Literal["daily", "resets"] | None = declared(
        '`true` if the rows are a running total, `"daily"` if that starts again at midnight, or `"resets"` if it '
        'does so at any time. It needs `stamp`. With `stamp = "end"`, the first row is only the baseline and the '
        "series begins at its time, unless a daily total began one step earlier.",
        default=None,
        otherwise="`false`",
    )
    interpolate: StrictBool | None = declared(
        "Whether to draw straight lines between the rows, in steps of at most a day. It does not apply to fluxes.",
        default=None,
        otherwise="`false`",
    )
    _shares_file: bool = PrivateAttr(False)

    @property
    def has_own_file(self) -> bool:
        """Whether the file is the series' own, and not one that it took from ``[forcing]``."""
        return not self._shares_file

    @model_validator(mode="wrap")
    @classmethod
    def _bare_value(cls, data: Any, handler: ValidatorFunctionWrapHandler) -> Self:
        """Take a pandas or xarray object as the series' ``file``, and anything else but a table as its ``value``."""
        if isinstance(data, dict | SeriesTable):
            return handler(data)
        is_data = getattr(data, "ndim", 0) and hasattr(data, "to_dict")
        return handler({"file": data} if is_data else {"value": data})

    @model_validator(mode="after")
    def _constant_or_column(self) -> Self:
        if self.value is not None:
            self.check_keys("a constant", ["value"], ["unit", "scale", *self._KEYS_OF_ANY_SERIES])
        return self

    def within(self, forcing: RecordTable) -> Self:
        """The series with the keys that it takes from the table around it, where it does not give them itself.

        It takes all of them, or if it has its own file, those that suit any file.
        """
        shared = RecordTable.model_fields if self.file is None else KEYS_FOR_ANY_FILE
        taken = {key: value for key, value in forcing.given(*shared).items() if getattr(self, key) is None}
        if self.step or self.uneven:  # each overrules the other
            taken = {key: value for key, value in taken.items() if key not in ("step", "uneven")}
        series = self.model_copy(update=taken)
        series._shares_file = self.file is None
        return series
