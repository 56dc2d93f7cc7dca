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

from soilens.column.observables import OBSERVABLES, THETA, Observable, observable_named
from soilens.errors import InputError, ParameterError
from soilens.schema.files import FileTable, OneOrSeveral
from soilens.schema.numbers import Number, Varies
from soilens.schema.series import Duration, Moment
from soilens.schema.table import Centimetres, Days, Pure, Table, declared, to_number
from soilens.study.observation_checks import check_observation_keys
from soilens.study.observation_units import SIZES, sizes_in_own_unit

_SET_NAME = re.compile(r"[^\W_][\w-]*")
_ERROR_UNIT = "cm, or a fraction"
_KEYS_WITH_TABLES = (*SIZES, "correlation_time", "sensors", "hold_out")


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


class PlacedTable(FileTable):
    """A table whose rows lie at the study's sites. Each key names a column; one called like the key needs no key."""

    x: str | None = declared(
        "The column of the positions' x, in metres. A point belongs to the cell that it lies in, or to a scattered "
        "site within 1 m. A study of one column needs no positions.",
        default=None,
        otherwise='`"x"`',
    )
    y: str | None = declared("The column of the positions' y.", default=None, otherwise='`"y"`')
    site: str | None = declared(
        "A column of the sites' names or numbers, in place of `x` and `y`.", default=None, otherwise='`"site"`'
    )
    outside: Literal["refuse", "drop"] = declared(
        'Whether to `"refuse"` or `"drop"` rows that lie outside the sites or the period.', default="refuse"
    )


class HoldOutTable(Table):
    """Observations that are predicted and not fitted: those that any of these keys picks."""

    after: Moment | None = declared("Holds out the observations from this date or day on.", default=None)
    sites: tuple[StrictInt | str, ...] = declared("Holds out the sites in this list, by name or number.", default=())
    share: Annotated[Pure, Field(gt=0, lt=1)] | None = declared(
        "Holds out this share of the sites, chosen at random.", default=None
    )
    column: str | None = declared("Holds out the rows in which this column is 1 or true.", default=None)


class ObservationsTable(PlacedTable):
    """A file of observations, the columns to read from it, and their errors."""

    variable: str = declared("What is observed.", default="theta", choices=tuple(OBSERVABLES))
    time: Annotated[tuple[str, ...], Field(min_length=1)] | None = declared(
        "The column of dates or of elapsed times, or a list of columns. A value is of that instant, and a bare date "
        "is midnight.",
        default=None,
        otherwise="found by name",
    )
    time_unit: str | None = declared(
        "The unit of elapsed times, which count from the study's start.",
        default=None,
        otherwise="the file's, or else days",
    )
    shift: Days = declared(
        'Is added to every time, and moves the intervals of a flux. Give `"12 h"` for daily means.', default=0.0
    )
    daily_means: StrictBool = declared(
        "Whether to average each sensor's readings, and their times, by the day. It does not apply to fluxes.",
        default=False,
    )
    stamp: Literal["start", "middle", "end"] | None = declared(
        'Whether a row\'s time is the `"start"`, the `"middle"` or the `"end"` of its interval.',
        default=None,
        otherwise="by the rows",
    )
    step: Duration | None = declared(
        "The time that each row covers. A longer distance to the next row has a gap.", default=None, otherwise="found"
    )
    uneven: StrictBool | None = declared(
        "Whether each row covers all the time to its neighbour. The outermost row then only marks a time.",
        default=None,
        otherwise="by the rows",
    )
    cumulative: StrictBool | Literal["resets"] | None = declared(
        "`true` if the rows are a running total. Its rise from one value to the next is observed, so a gap loses no "
        'water. With `"resets"`, an interval in which the total falls to under half is left out.',
        default=None,
        otherwise="`false`",
    )
    start: str | None = declared(
        "The column of the times at which the intervals begin. With `end`, it takes the place of `time`.",
        default=None,
        otherwise='`"start"`',
    )
    end: str | None = declared(
        "The column of the times at which the intervals end. A bare date is the midnight at which its day begins. "
        "But rows such as 1 to 7 and 8 to 14 include their last day, with a warning.",
        default=None,
        otherwise='`"end"`',
    )
    depth: str | None = declared("The column of the depths.", default=None, otherwise='`"depth"`')
    top: str | None = declared(
        "The column of the tops of intervals of depth, over which the values are averaged. Rows without an interval "
        "use `depth`.",
        default=None,
        otherwise='`"top"`',
    )
    bottom: str | None = declared("The column of the bottoms of those intervals.", default=None, otherwise='`"bottom"`')
    depth_unit: str | None = declared("The unit of the depths.", default=None, otherwise="the file's, or else cm")
    footprint: Annotated[Footprint, PlainValidator(to_footprint)] | None = declared(
        'Makes each value a mean over a pixel around `x` and `y`. Give the pixel\'s side, such as `"1 km"`, or '
        '`[width, height]`, or `"all"` for the whole area.',
        default=None,
        otherwise="a point",
        unit="m",
    )
    theta: str | None = declared("The column of the water contents. It does the same as `column`.", default=None)
    column: Annotated[Annotated[tuple[str, ...], Field(min_length=1)] | None, OneOrSeveral] = declared(
        "The column of the values, or a list with a column for each sensor.",
        default=None,
        otherwise="named like the `variable`",
    )
    sensors: Annotated[dict[str, Span], Field(min_length=1)] | None = declared(
        "For a file with a column for each sensor: the depth of each, or its interval, as in `{ vwc1 = [0, 5], vwc2 "
        "= 30 }`.",
        default=None,
        unit="cm",
    )
    unit: str | None = declared(
        'The unit of the values, such as `"%"`, `"kPa"` or `"mm/d"`.',
        default=None,
        otherwise="the file's, or else a fraction or cm",
    )
    scale: Pure | None = declared(
        "Multiplies the values. Give -1 for the other sign. For litres, give 1 over the area in m², with `unit = "
        '"mm"`.',
        default=None,
        otherwise="1",
    )
    suction: StrictBool | None = declared(
        "Whether the file's heads are suctions, which are positive in unsaturated soil. Values in pF always are.",
        default=None,
        otherwise="`false`",
    )
    surface: Centimetres | None = declared(
        'For a water table that is given as a level above a datum: the level of the ground, as in `"237.5 m"`. Give '
        "0 for levels that are negative below the ground.",
        default=None,
    )
    sd: Annotated[Number, Varies("")] = declared(
        "The standard deviation of the errors, those of the model included.", unit=_ERROR_UNIT
    )
    relative: StrictBool = declared(
        "Whether each sd is a share of the value. The errors are then lognormal factors with a mean of 1, except as "
        "`relative_above` says.",
        default=False,
    )
    relative_above: Annotated[Pure, Field(gt=0)] | None = declared(
        "For a variable that can be 0, relative errors stop shrinking below about this size. The default is 10 cm "
        "for a head or a water table, 1 cm for snow, and 0.5 mm/d for a flux.",
        default=None,
        otherwise="by `variable`",
        unit=_ERROR_UNIT,
    )
    correlation_time: Annotated[Number, Varies("d")] = declared(
        "The time in which the correlation of a sensor's errors falls to 1/e.", default=0.0
    )
    offset_sd: Annotated[Number, Varies("")] = declared(
        "The standard deviation of each sensor's lasting bias.", default=0.0, unit=_ERROR_UNIT
    )
    white_sd: Annotated[Number, Varies("")] = declared(
        "The standard deviation of a further error, which is independent at each reading.",
        default=0.0,
        unit=_ERROR_UNIT,
    )
    gain_sd: Annotated[Pure, Field(ge=0, le=1)] = declared(
        "The standard deviation of the factor by which each sensor magnifies the soil's changes.", default=0.0
    )
    independent_after: Annotated[Days, Field(ge=0)] = declared(
        "A sensor's readings within this time count together as one. Predictions then have the errors of years that "
        "are left out of the fit. It does not go with `correlation_time` or `white_sd`.",
        default=0.0,
    )
    sd_by_sensor: StrictBool = declared(
        "Whether to fit an sd for each sensor, of which `sd` is a first guess. It does not go with `white_sd`.",
        default=False,
    )
    errors_per_day: StrictBool = declared(
        "Whether the errors of a flux are those of each interval's mean rate, and not of its sum. An `sd` with the "
        "unit of a rate says the same.",
        default=False,
    )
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
        check_observation_keys(self)
        return self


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
