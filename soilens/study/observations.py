"""The ``[observations]`` table: where measured moisture is, and how it errs."""

from typing import Annotated, Any, Literal, Self

from pydantic import Field, PlainValidator, StrictBool, StrictInt, field_validator, model_validator

from soilens.column.observables import THETA, Observable
from soilens.errors import InputError, ParameterError
from soilens.schema.files import FileTable
from soilens.schema.numbers import Attribute, Number, Random, Varies
from soilens.schema.series import Moment
from soilens.schema.table import Days, Pure, Table, to_number
from soilens.units import convert

_LOWEST_SCORE = -8.0  # in sd: no draw or chain goes lower
_RIVAL_ERRORS = (
    ("independent_after", "correlation_time", "both say how long an error lasts"),
    ("independent_after", "white_sd", "sd is then the whole error"),
    ("sd_by_sensor", "white_sd", "a sensor's own sd is its whole error"),
    ("sd_by_sensor", "relative", "a sensor's own sd is in the unit of its readings"),
    ("gain_sd", "relative", "with relative errors, offset_sd is already a factor on each sensor"),
)


def to_span(depth: Any) -> tuple[float, float]:
    """The top and bottom (cm) of a depth, or of a pair of depths. Each is a number, or text with a unit."""
    given = depth if isinstance(depth, list | tuple) else [depth, depth]
    ends = [to_number(end, "cm") for end in given]
    if len(ends) != 2 or not 0 <= ends[0] <= ends[1]:
        raise InputError(f"must be a depth of 0 or more, or an interval such as [0, 5], not {depth!r}")
    return ends[0], ends[1]


Span = Annotated[tuple[float, float], PlainValidator(to_span)]
"""The top and bottom (cm) of what a sensor sees; they are equal for a point."""


def require_one_value(key: str, number: Number | None) -> None:
    """Refuse a number of a prior or of the errors that would differ between sites. It may be fixed or inferred."""
    if isinstance(number, Attribute) or (isinstance(number, Random) and (number.field or number.attributes)):
        raise ParameterError(key, "is the same at all sites: give a number, or a distribution without a field")
    if isinstance(number, Random) and isinstance(number.shared, str):
        raise ParameterError(f"{key}.shared", "does not apply: this number is the same at all sites")


def require_one_positive_value(key: str, number: Number | None, *, may_be_zero: bool = False) -> None:
    """As `require_one_value`, and refuse also a number or a distribution that reaches below 0."""
    require_one_value(key, number)
    if isinstance(number, Random):
        if not number.build().from_score(_LOWEST_SCORE) >= 0:
            raise ParameterError(key, "must stay above 0: use a lognormal distribution, or give it a min")
    elif isinstance(number, int | float):
        if may_be_zero and number < 0:
            raise ParameterError(key, f"must be 0 or more, not {number:g}")
        if not may_be_zero and number <= 0:
            raise ParameterError(key, f"must be above 0, not {number:g}")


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
    """A file of observations, the columns to read from it, and their errors. docs/inversion.md has each key."""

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
    gain_sd: Annotated[Pure, Field(ge=0, le=1)] = 0.0
    independent_after: Annotated[Days, Field(ge=0)] = 0.0
    sd_by_sensor: StrictBool = False
    hold_out: HoldOutTable = HoldOutTable()

    @property
    def observable(self) -> Observable:
        """What is observed."""
        return THETA

    @property
    def value_columns(self) -> list[str]:
        """The file's columns of observed values: one for each of the ``sensors``, or else a single one."""
        if self.sensors:
            return list(self.sensors)
        name = self.observable.name
        return [getattr(self, name, None) or name]

    @field_validator("time", mode="before")
    @classmethod
    def _one_or_more(cls, columns: Any) -> Any:
        return (columns,) if isinstance(columns, str) else columns

    @model_validator(mode="after")
    def _usable(self) -> Self:
        self._check_errors()
        for key, unit in (("time_unit", "d"), ("depth_unit", "cm"), ("unit", self.observable.unit)):
            try:
                convert(1.0, getattr(self, key) or unit, unit)
            except InputError as error:
                raise ParameterError(key, f"is not usable: {error}") from None
        needless = list(self.given("depth", "top", "bottom", "theta", "depth_unit"))
        if self.sensors and needless:
            raise ParameterError(
                needless[0], "does not apply with sensors, which gives each column of moisture its depth"
            )
        return self

    def _check_errors(self) -> None:
        require_one_positive_value("sd", self.sd)
        for key in ("correlation_time", "offset_sd", "white_sd"):
            require_one_positive_value(key, getattr(self, key), may_be_zero=True)
        for key, rival, why in _RIVAL_ERRORS:
            if getattr(self, key) and getattr(self, rival):
                raise ParameterError(key, f"cannot be given together with {rival}: {why}")
        largest = 1 if self.relative else self.observable.largest_sd
        for key in ("sd", "offset_sd", "white_sd"):
            size = getattr(self, key)
            if isinstance(size, float) and size > largest:
                if self.relative or self.observable.is_fraction:
                    raise ParameterError(
                        key, f'is a fraction, and {size:g} is too large; for percent write "{size:g} %"'
                    )
                raise ParameterError(key, f"is in {self.observable.unit}, and {size:g} is too large")
