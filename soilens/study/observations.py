"""The ``[observations]`` table: where measured moisture is, and how it errs."""

from typing import Annotated, Any, Literal, Self

from pydantic import Field, PlainValidator, StrictBool, StrictInt, field_validator, model_validator

from soilens.errors import InputError, ParameterError
from soilens.schema.files import FileTable
from soilens.schema.numbers import Attribute, Number, Random, Varies
from soilens.schema.table import Days, Pure, Table, to_number
from soilens.units import convert
from soilens.weather.keys import Moment

MAX_SD = 0.5


def to_span(depth: Any) -> tuple[float, float]:
    ends = [to_number(end, "cm") for end in (depth if isinstance(depth, list | tuple) else [depth, depth])]
    if len(ends) != 2 or not 0 <= ends[0] <= ends[1]:
        raise InputError(f"must be a depth of 0 or more, or an interval such as [0, 5], not {depth!r}")
    return ends[0], ends[1]


Span = Annotated[tuple[float, float], PlainValidator(to_span)]
"""The top and bottom (cm) of what a sensor sees; they are equal for a point."""


def check_setting(key: str, setting: Number | None, *, positive: bool = True, zero: bool = False) -> None:
    """Refuse what cannot be a single number of a prior or of the errors, either fixed or inferred."""
    if isinstance(setting, Attribute) or (isinstance(setting, Random) and setting.field):
        raise ParameterError(key, "is the same at all sites: give a number, or a distribution without a field")
    if isinstance(setting, Random):
        if positive and not setting.build().from_score(-8.0) >= 0:
            raise ParameterError(key, "must stay above 0: use a lognormal distribution, or give it a min")
    elif positive and setting is not None and (setting < 0 or (setting == 0 and not zero)):
        raise ParameterError(key, f"must be {'0 or more' if zero else 'above 0'}, not {setting:g}")


class PlacedTable(FileTable):
    """A table whose rows lie at the study's sites. Each key names a column; one called like the key needs no key."""

    x: str | None = None
    y: str | None = None
    site: str | None = None
    outside: Literal["refuse", "drop"] = "refuse"


class HoldOutTable(Table):
    """Observations that are predicted and not fitted: those that any of these keys picks."""

    after: Moment | None = None
    sites: tuple[StrictInt | str, ...] = ()
    share: Annotated[Pure, Field(gt=0, lt=1)] | None = None
    column: str | None = None


class ObservationsTable(PlacedTable):
    time: Annotated[tuple[str, ...], Field(min_length=1)] | None = None
    time_unit: str | None = None
    shift: Days = 0.0
    depth: str | None = None
    top: str | None = None
    bottom: str | None = None
    depth_unit: str | None = None
    theta: str | None = None
    sensors: Annotated[dict[str, Span], Field(min_length=1)] | None = None
    unit: str | None = None
    sd: Annotated[Number, Varies("")]
    relative: StrictBool = False
    correlation_time: Annotated[Number, Varies("d")] = 0.0
    offset_sd: Annotated[Number, Varies("")] = 0.0
    white_sd: Annotated[Number, Varies("")] = 0.0
    hold_out: HoldOutTable = HoldOutTable()

    @field_validator("time", mode="before")
    @classmethod
    def _one_or_more(cls, columns: Any) -> Any:
        return (columns,) if isinstance(columns, str) else columns

    @model_validator(mode="after")
    def _usable(self) -> Self:
        for key in ("sd", "correlation_time", "offset_sd", "white_sd"):
            check_setting(key, getattr(self, key), zero=key != "sd")
        for key in ("sd", "offset_sd", "white_sd"):
            if isinstance(size := getattr(self, key), float) and size > (1 if self.relative else MAX_SD):
                raise ParameterError(key, f'is a fraction, and {size:g} is too large; for percent write "{size:g} %"')
        for key, unit in (("time_unit", "d"), ("depth_unit", "cm"), ("unit", "")):
            try:
                convert(1.0, getattr(self, key) or unit, unit)
            except InputError as error:
                raise ParameterError(key, f"is not usable: {error}") from None
        for key in self.given("depth", "top", "bottom", "theta", "depth_unit") if self.sensors else ():
            raise ParameterError(key, "does not apply with sensors, which gives each column of moisture its depth")
        return self
