"""The ``[observations]`` table, or several by name: where the measurements are, and how they err."""

import re
from math import inf
from typing import Annotated, Any, Literal, Self, TypeAlias

from pydantic import (
    Field,
    PlainValidator,
    PrivateAttr,
    StrictBool,
    StrictInt,
    TypeAdapter,
    ValidatorFunctionWrapHandler,
    field_validator,
    model_validator,
)

from soilens.column.observables import HEAD, THETA, WATER_TABLE, Extent, Observable, observable_named
from soilens.errors import InputError, ParameterError
from soilens.schema.files import FileTable, OneOrSeveral
from soilens.schema.numbers import Attribute, Number, Random, Varies
from soilens.schema.series import Duration, Moment
from soilens.schema.table import Centimetres, Days, Pure, Table, to_number
from soilens.study.observation_units import SIZES, decoding_of, sizes_in_own_unit
from soilens.units import convert

_LOWEST_SCORE = -8.0  # in sd: no draw or chain goes lower
_SET_NAME = re.compile(r"[^\W_][\w-]*")
_KEYS_WITH_TABLES = (*SIZES, "correlation_time", "sensors", "hold_out")
_DEPTH_KEYS = ("depth", "top", "bottom", "depth_unit")
_INTERVAL_KEYS = ("stamp", "step", "uneven", "cumulative", "start", "end")
_LARGEST_LOG_SD = 5.0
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


Footprint: TypeAlias = tuple[float, float] | Literal["all"]
"""The width and height (m) of the pixel that an observation is a mean over, or all of the study's sites."""


def to_footprint(size: Any) -> Footprint:
    """A footprint from "all", from a side, or from a width and a height. Each is a number, or text with a unit."""
    if size == "all":
        return "all"
    expected = 'must be the side of a pixel, such as 1000 or "9 km", its width and height, or "all"'
    given = size if isinstance(size, list | tuple) else [size, size]
    try:
        sides = [to_number(side, "m") for side in given]
    except InputError:
        raise InputError(f"{expected}, not {size!r}") from None
    if len(sides) != 2 or not all(0 < side < inf for side in sides):
        raise InputError(f"{expected}, not {size!r}")
    return sides[0], sides[1]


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

    variable: str = "theta"
    time: Annotated[tuple[str, ...], Field(min_length=1)] | None = None
    time_unit: str | None = None
    shift: Days = 0.0
    daily_means: StrictBool = False
    stamp: Literal["start", "middle", "end"] | None = None
    step: Duration | None = None
    uneven: StrictBool | None = None
    cumulative: StrictBool | Literal["resets"] | None = None
    start: str | None = None
    end: str | None = None
    depth: str | None = None
    top: str | None = None
    bottom: str | None = None
    depth_unit: str | None = None
    footprint: Annotated[Footprint, PlainValidator(to_footprint)] | None = None
    theta: str | None = None
    column: Annotated[Annotated[tuple[str, ...], Field(min_length=1)] | None, OneOrSeveral] = None
    sensors: Annotated[dict[str, Span], Field(min_length=1)] | None = None
    unit: str | None = None
    scale: Pure | None = None
    suction: StrictBool | None = None
    surface: Centimetres | None = None
    sd: Annotated[Number, Varies("")]
    relative: StrictBool = False
    relative_above: Annotated[Pure, Field(gt=0)] | None = None
    correlation_time: Annotated[Number, Varies("d")] = 0.0
    offset_sd: Annotated[Number, Varies("")] = 0.0
    white_sd: Annotated[Number, Varies("")] = 0.0
    gain_sd: Annotated[Pure, Field(ge=0, le=1)] = 0.0
    independent_after: Annotated[Days, Field(ge=0)] = 0.0
    sd_by_sensor: StrictBool = False
    errors_per_day: StrictBool = False
    hold_out: HoldOutTable = HoldOutTable()
    _sd_is_bare: bool = PrivateAttr(False)

    @property
    def observable(self) -> Observable:
        """What is observed."""
        return observable_named(self.variable)

    @property
    def value_columns(self) -> list[str]:
        """The file's columns of observed values."""
        return list(self.sensors or self.column or [self.theta or self.variable])

    @property
    def relative_floor(self) -> float | None:
        """The size below which relative errors shrink no further; None if they are not relative, or do not stop."""
        return (self.relative_above or self.observable.relative_above) if self.relative else None

    @property
    def sd_is_bare(self) -> bool:
        """Whether the sd was written without a unit, although it has one."""
        return self._sd_is_bare

    @model_validator(mode="wrap")
    @classmethod
    def _in_units_of_variable(cls, given: Any, handler: ValidatorFunctionWrapHandler) -> Self:
        """Read the sizes of the errors in the unit of what is observed, which another key chooses."""
        if not isinstance(given, dict) or not isinstance(name := given.get("variable", THETA.name), str):
            return handler(given)
        try:
            observable = observable_named(name)
        except InputError as error:
            raise ParameterError("variable", f"is not usable: {error}") from None
        converted, sd_is_bare = sizes_in_own_unit(given, observable)
        table = handler(converted)
        table._sd_is_bare = sd_is_bare
        return table

    @field_validator("time", mode="before")
    @classmethod
    def _one_or_more(cls, columns: Any) -> Any:
        return (columns,) if isinstance(columns, str) else columns

    @model_validator(mode="after")
    def _usable(self) -> Self:
        self._check_errors()
        self._check_units()
        self._check_columns()
        self._check_kind()
        self._check_intervals()
        return self

    def _check_units(self) -> None:
        for key in self.given("time_unit", "depth_unit", "unit"):
            try:
                if key == "unit":
                    decoding_of(self.unit or self.observable.unit, self.observable)
                else:
                    own = "d" if key == "time_unit" else "cm"
                    convert(1.0, getattr(self, key) or own, own)
            except InputError as error:
                raise ParameterError(key, f"is not usable: {error}") from None
        if self.scale == 0:
            raise ParameterError("scale", "must not be 0")

    def _check_columns(self) -> None:
        if self.sensors:
            self._refuse((*_DEPTH_KEYS, "theta", "column"), "with sensors, which gives each column its depth")
        if self.column:
            self._refuse(("theta",), "with column, which names the values too")
            if len(set(self.column)) < len(self.column):
                raise ParameterError("column", "lists a column twice")

    def _check_kind(self) -> None:
        """Refuse the keys of other kinds of observation."""
        observable = self.observable
        to_this = f'to variable = "{self.variable}"'
        if observable is not THETA:
            self._refuse(("theta",), f"{to_this}; name its values with `column`")
        if observable is not HEAD:
            self._refuse(("suction",), f'{to_this}, but to "head"')
        if observable is not WATER_TABLE:
            self._refuse(("surface",), f'{to_this}, but to "water_table"')
        if observable.extent is Extent.COLUMN or observable.depth is not None:
            self._refuse((*_DEPTH_KEYS, "sensors"), f"{to_this}, which takes no depth; name its values with `column`")
        if observable.is_flux and self.daily_means:
            raise ParameterError("daily_means", f"does not apply {to_this}, whose readings are sums over time")
        if not observable.is_flux:
            self._refuse(_INTERVAL_KEYS, f"{to_this}, whose readings are of an instant; `shift` moves them")
            if self.errors_per_day:
                raise ParameterError("errors_per_day", f"does not apply {to_this}, which is no flux")

    def _check_intervals(self) -> None:
        if (self.start is None) != (self.end is None):
            raise ParameterError("end" if self.start else "start", "is missing; an interval needs a start and an end")
        if self.start:
            self._refuse(
                ("time", "stamp", "step", "uneven", "cumulative"), "with start and end, which give the interval"
            )
        if self.step and self.uneven:
            raise ParameterError("step", "cannot be given with uneven = true")
        if self.stamp == "middle" and (self.uneven or self.cumulative):
            raise ParameterError("stamp", 'must be "start" or "end" for uneven rows and running totals')

    def _refuse(self, keys: tuple[str, ...], why: str) -> None:
        if given := list(self.given(*keys)):
            raise ParameterError(given[0], f"does not apply {why}")

    def _check_errors(self) -> None:
        require_one_positive_value("sd", self.sd)
        for key in ("correlation_time", "offset_sd", "white_sd"):
            require_one_positive_value(key, getattr(self, key), may_be_zero=True)
        for key, rival, why in _RIVAL_ERRORS:
            # Errors with a floor are normal on their own scale, where a gain and an own sd work as on any other.
            if getattr(self, key) and getattr(self, rival) and not (rival == "relative" and self.relative_floor):
                raise ParameterError(key, f"cannot be given together with {rival}: {why}")
        if not self.relative:
            self._refuse(("relative_above",), "without relative = true")
        largest = self.observable.largest_sd
        if self.relative:
            largest = _LARGEST_LOG_SD if self.relative_floor else 1
        for key in SIZES:
            size = getattr(self, key)
            if isinstance(size, float) and size > largest:
                if self.relative or self.observable.is_fraction:
                    raise ParameterError(
                        key, f'is a fraction, and {size:g} is too large; for percent write "{size:g} %"'
                    )
                raise ParameterError(key, f"is in {self.observable.unit}, and {size:g} is too large")


def validated_sets(given: Any, context: Any) -> ObservationsTable | dict[str, ObservationsTable] | None:
    """What a study has under ``observations``: the keys of one set, or a table for each of several."""
    if given is None:
        return None
    names = [name for name, own in given.items() if _is_a_set(name, own)] if isinstance(given, dict) else []
    if not names:
        return ObservationsTable.model_validate(given, context=context)
    for name in given:
        if name not in names:
            raise ParameterError(
                str(name), f"stands beside the set [observations.{names[0]}]; with named sets, every key belongs in one"
            )
        if not isinstance(name, str) or not _SET_NAME.fullmatch(name):
            raise InputError(f"has a set named {name!r}; use only letters, digits, - and _")
    return TypeAdapter(dict[str, ObservationsTable]).validate_python(given, context=context)


def _is_a_set(name: str, keys: Any) -> bool:
    """Whether an entry of ``[observations]`` is a set. It may be named like a key, as ``theta`` and ``sensors`` are."""
    return isinstance(keys, dict) and (name not in _KEYS_WITH_TABLES or keys.keys() >= {"file", "sd"})
