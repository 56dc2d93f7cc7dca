"""The ``[forcing]`` table: which series drive a study, where each comes from, and over what period."""

import re
import warnings
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from datetime import date, datetime
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import (
    Field,
    PlainValidator,
    PrivateAttr,
    StrictBool,
    StrictInt,
    ValidationInfo,
    ValidatorFunctionWrapHandler,
    field_validator,
    model_validator,
)

from soilens.clock import MILLISECONDS_PER_DAY, MILLISECONDS_PER_HOUR
from soilens.column.forcing import RATES
from soilens.column.processes.canopy import EXTINCTION
from soilens.errors import InputError, InputWarning, ParameterError
from soilens.readers.date_text import parse_dates
from soilens.readers.sources import FileOrData
from soilens.readers.zones import fixed_zone
from soilens.schema.files import FileTable, to_source
from soilens.schema.table import Centimetres, Days, Degrees, Metres, Pure, to_number

REFERENCE = "reference_evapotranspiration"
WATER = (*RATES, REFERENCE)
"""The series that are flows of water at the surface."""
POTENTIAL_RATES = ("potential_evaporation", "potential_transpiration")
"""The demand as it is after the canopy has split it between the soil and the roots."""
DEMANDS = (*POTENTIAL_RATES, REFERENCE)
CANOPY = ("cover", "leaf_area_index", "crop_factor")
BOTTOM = ("bottom_head", "bottom_flux")
TEMPERATURES = ("t_mean", "t_min", "t_max")
MOISTURE = ("humidity", "humidity_min", "humidity_max", "dew_point", "vapour_pressure")
CLIMATE = (*TEMPERATURES, "radiation", *MOISTURE, "wind")
"""The series from which a method computes the reference evapotranspiration."""
MAX_DAYS = 3_652_500

KEYS_FOR_ANY_FILE = ("time_zone", "fill", "max_gap", "x", "y")
"""The keys that a series takes from the table around it even if it has its own file."""


def path_of(key: str) -> str:
    """A series' key as the study writes it."""
    return f"forcing.{REFERENCE}.{key}" if key in CLIMATE else f"forcing.{key}"


@contextmanager
def about(key: str) -> Iterator[None]:
    """Begin the message of bad input with the series that it concerns, as the study writes it."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{path_of(key)}: {error}") from None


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

    file: Annotated[Any, PlainValidator(_to_sources)] = None
    time: Annotated[tuple[str, ...], Field(min_length=1)] | None = None
    time_unit: str | None = None
    origin: Moment | None = None
    stamp: Literal["start", "middle", "end"] | None = None
    step: Duration | None = None
    uneven: StrictBool | None = None
    sort: StrictBool | None = None
    duplicates: Literal["first", "last"] | None = None
    fill: Literal["zero", "previous", "interpolate"] | None = None
    max_gap: Duration | None = None
    station_column: str | None = None
    only_station: str | None = Field(None, coerce_numbers_to_str=True)
    x: Degrees | None = None  # or in the grid's own unit, if it is a bare number
    y: Degrees | None = None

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

    column: str | None = None
    unit: str | None = None
    value: Any = None
    scale: Pure = 1.0
    offset: Centimetres | None = None
    cumulative: StrictBool | Literal["daily", "resets"] | None = None
    interpolate: StrictBool | None = None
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
            self.check_keys("a constant", ["value"], ["unit", "scale"])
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


class ReferenceTable(SeriesTable):
    """Reference evapotranspiration: a series, or a ``method`` and the weather that it is computed from."""

    method: Literal["hargreaves", "oudin", "makkink", "priestley_taylor", "penman_monteith"] | None = None
    latitude: Annotated[Degrees, Field(ge=-90, le=90)] | None = None
    elevation: Annotated[Metres, Field(ge=-500, le=9000)] | None = None
    wind_height: Annotated[Metres, Field(ge=0.5, le=100)] | None = None
    t_mean: SeriesTable | None = None
    t_min: SeriesTable | None = None
    t_max: SeriesTable | None = None
    radiation: SeriesTable | None = None
    humidity: SeriesTable | None = None
    humidity_min: SeriesTable | None = None
    humidity_max: SeriesTable | None = None
    dew_point: SeriesTable | None = None
    vapour_pressure: SeriesTable | None = None
    wind: SeriesTable | None = None

    @model_validator(mode="after")
    def _computed_or_read(self) -> Self:
        if self.method and (unused := list(self.given("column", "unit", "cumulative"))):
            raise ParameterError(unused[0], "does not apply with a method")
        if not self.method and (unused := list(self.given("latitude", "elevation", "wind_height", *CLIMATE))):
            raise ParameterError(unused[0], "does not apply without a method")
        _refuse_offsets(self.given(*CLIMATE))
        return self


class ForcingTable(RecordTable):
    """The ``[forcing]`` table: the period, the series, and the file and keys that those share."""

    start: Moment | None = None
    end: Moment | None = None
    days: Duration | None = None
    spin_up: Annotated[Days, Field(ge=0, le=MAX_DAYS)] = 0.0
    spin_up_repeats: Annotated[StrictInt, Field(ge=0, le=1000)] = 0
    station: str | None = None
    precipitation: SeriesTable | None = None
    potential_evaporation: SeriesTable | None = None
    potential_transpiration: SeriesTable | None = None
    reference_evapotranspiration: ReferenceTable | None = None
    cover: SeriesTable | None = None
    leaf_area_index: SeriesTable | None = None
    crop_factor: SeriesTable | None = None
    extinction: Annotated[Pure, Field(gt=0, le=5)] | None = None
    bottom_head: SeriesTable | None = None
    bottom_flux: SeriesTable | None = None

    @model_validator(mode="wrap")
    @classmethod
    def _warn_of_mean_years(cls, data: Any, handler: Any) -> Any:
        """A year is 365.25 days here, which moves the start or the end of a run with dates off midnight."""
        table = handler(data)
        is_dated = isinstance(table.start, datetime) or (table.start is None and table.file is not None)
        for key, instead in (("days", "end"), ("spin_up", "start")):
            written = data.get(key) if isinstance(data, dict) else None
            by_calendar = isinstance(written, str) and re.search(r"month|year|yr", written)
            if is_dated and by_calendar and getattr(table, instead) is None and getattr(table, key) % 1:
                warnings.warn(
                    f'forcing.{key} = "{written}" is {getattr(table, key):g} days, and does not follow the calendar; '
                    f"give the date as forcing.{instead}",
                    InputWarning,
                    stacklevel=2,
                )
        return table

    @model_validator(mode="after")
    def _one_of_each(self) -> Self:
        rivals = [("days", "end"), ("cover", "leaf_area_index"), BOTTOM]
        rivals += [(key, rate) for key in (REFERENCE, *CANOPY) for rate in POTENTIAL_RATES]
        for one, other in rivals:
            if len(self.given(one, other)) == 2:
                raise ParameterError(one, f"cannot be given together with {other}")
        if self.spin_up and self.spin_up_repeats:
            raise ParameterError("spin_up", "cannot be given together with spin_up_repeats")
        _refuse_offsets(self.given(*WATER, *CANOPY, "bottom_flux"))
        if self.extinction and not self.leaf_area_index:
            raise ParameterError("extinction", "does not apply without leaf_area_index")
        return self

    def defaults(self) -> dict[str, Any]:
        return {"extinction": EXTINCTION} if self.leaf_area_index else {}


def _refuse_offsets(specs: Mapping[str, SeriesTable]) -> None:
    for key, spec in specs.items():
        if spec.offset is not None:
            raise ParameterError(f"{key}.offset", "applies only to bottom_head")
