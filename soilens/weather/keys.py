"""The ``[forcing]`` table: which series drive a study, where each comes from, and over what period."""

import re
import warnings
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from datetime import datetime
from typing import Annotated, Any, ClassVar, Literal, Self

from pydantic import (
    Field,
    StrictInt,
    field_validator,
    model_validator,
)

from soilens.column.forcing import IRRIGATION, RATES
from soilens.column.processes.vegetation import EXTINCTION
from soilens.errors import InputError, InputWarning, ParameterError
from soilens.schema.series import MAX_DAYS, Duration, Moment, RecordTable, SeriesTable
from soilens.schema.table import Days, Degrees, In, Metres, Pure, declared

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
TEMPERATURE = "temperature"
EXTREMES = (f"{TEMPERATURE}.t_min", f"{TEMPERATURE}.t_max")
"""The series whose mean is the temperature, where a file has no other."""
SERIES = (*WATER, *IRRIGATION, *CANOPY, *BOTTOM, TEMPERATURE)
"""All series that ``[forcing]`` can name. A number of the column may be one too, whose key is its dotted path."""


def is_of_column(key: str) -> bool:
    """Whether a series is a number of the column, such as ``column.roots.depth``."""
    return key.startswith(("column.", "classes.", "land_use."))


def kind_of(key: str) -> str:
    """What a series measures, in the words of `quantities.QUANTITIES` and of the known formats."""
    return "t_mean" if key == TEMPERATURE else key.rpartition(".")[2]


def path_of(key: str) -> str:
    """A series' key as the study writes it."""
    if is_of_column(key):
        return key
    return f"forcing.{REFERENCE}.{key}" if key in CLIMATE else f"forcing.{key}"


@contextmanager
def about(key: str) -> Iterator[None]:
    """Begin the message of bad input with the series that it concerns, as the study writes it."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{path_of(key)}: {error}") from None


class ReferenceTable(SeriesTable):
    """Reference evapotranspiration: a series, or a ``method`` and the weather that it is computed from."""

    method: Literal["hargreaves", "oudin", "makkink", "priestley_taylor", "penman_monteith"] | None = declared(
        "The formula that computes the reference evapotranspiration from the weather.", default=None
    )
    latitude: Annotated[Degrees, Field(ge=-90, le=90)] | None = declared(
        "The latitude, positive in the north.", default=None, otherwise="the file's"
    )
    elevation: Annotated[Metres, Field(ge=-500, le=9000)] | None = declared(
        "The height above sea level.", default=None, otherwise="the file's"
    )
    wind_height: Annotated[Metres, Field(ge=0.5, le=100)] | None = declared(
        "The height at which the wind was measured. The default is that in the column's name, or else the format's, "
        "or else 2 m.",
        default=None,
        otherwise="found",
    )
    t_mean: SeriesTable | None = declared("The mean temperature of the air.", default=None)
    t_min: SeriesTable | None = declared("The day's lowest temperature.", default=None)
    t_max: SeriesTable | None = declared("The day's highest temperature.", default=None)
    radiation: SeriesTable | None = declared("The incoming shortwave radiation.", default=None)
    humidity: SeriesTable | None = declared("The mean relative humidity.", default=None)
    humidity_min: SeriesTable | None = declared("The day's lowest relative humidity.", default=None)
    humidity_max: SeriesTable | None = declared("The day's highest relative humidity.", default=None)
    dew_point: SeriesTable | None = declared("The temperature of the dew point.", default=None)
    vapour_pressure: SeriesTable | None = declared("The actual vapour pressure.", default=None)
    wind: SeriesTable | None = declared("The speed of the wind.", default=None)

    @model_validator(mode="after")
    def _computed_or_read(self) -> Self:
        if self.method and (unused := list(self.given("column", "unit", "cumulative"))):
            raise ParameterError(unused[0], "does not apply with a method")
        if not self.method and (unused := list(self.given("latitude", "elevation", "wind_height", *CLIMATE))):
            raise ParameterError(unused[0], "does not apply without a method")
        _refuse_offsets(self.given(*CLIMATE))
        return self


class TemperatureTable(SeriesTable):
    """The air's temperature: a series, or the mean of two."""

    _KEYS_OF_ANY_SERIES: ClassVar[tuple[str, ...]] = ("offset",)

    offset: Annotated[float, In("degC")] | None = declared("Is added to the temperature.", default=None, otherwise="0")
    t_min: SeriesTable | None = declared("The day's lowest temperature, if the file has no mean.", default=None)
    t_max: SeriesTable | None = declared(
        "The day's highest temperature. The mean of it and `t_min` is used.", default=None
    )

    @model_validator(mode="after")
    def _one_or_two(self) -> Self:
        extremes = self.given("t_min", "t_max")
        if len(extremes) == 1:
            raise ParameterError("t_max" if self.t_min else "t_min", "is missing; the mean needs t_min and t_max")
        if extremes and (unused := list(self.given("column", "unit", "value"))):
            raise ParameterError(unused[0], "does not apply with t_min and t_max; give it to each of them")
        return self


class ForcingTable(RecordTable):
    """The ``[forcing]`` table: the period, the series, and the file and keys that those share."""

    start: Moment | None = declared(
        "The date on which the run begins, or the day if the files count elapsed time.",
        default=None,
        otherwise="what all files cover",
    )
    end: Moment | None = declared(
        "The date or day at whose beginning the run ends. That day is not included.",
        default=None,
        otherwise="what all files cover",
    )
    days: Duration | None = declared(
        "The length of the run, in place of `end`. It is needed if every series is a constant.", default=None
    )
    spin_up: Annotated[Days, Field(ge=0, le=MAX_DAYS)] = declared(
        "So many days of the weather before `start` are solved, but not stored.", default=0.0
    )
    spin_up_repeats: Annotated[StrictInt, Field(ge=0, le=1000)] = declared(
        "How often the period itself is solved beforehand, in place of `spin_up`.", default=0
    )
    station: str | None = declared("The attribute of the sites that names each site's weather station.", default=None)
    members: tuple[str, ...] | None = declared(
        "The labels of those members of an ensemble of weather that are used, in their order.",
        default=None,
        otherwise="all",
    )
    precipitation: SeriesTable | None = declared("The rain and snow.", default=None, otherwise="0")
    potential_evaporation: SeriesTable | None = declared(
        "The demand for water on the soil's surface.", default=None, otherwise="0"
    )
    potential_transpiration: SeriesTable | None = declared(
        "The demand for water on the roots.", default=None, otherwise="0"
    )
    reference_evapotranspiration: ReferenceTable | None = declared(
        "The whole demand, in place of the two potential rates. It is read as a series, or computed by a method.",
        default=None,
    )
    cover: SeriesTable | None = declared(
        "The share of the demand that is transpiration. The rest is evaporation.", default=None, otherwise="1"
    )
    leaf_area_index: SeriesTable | None = declared(
        "The leaf area, in place of `cover`: cover = 1 − exp(−extinction · leaf area index).", default=None
    )
    crop_factor: SeriesTable | None = declared(
        "Multiplies the reference evapotranspiration.", default=None, otherwise="1"
    )
    extinction: Annotated[Pure, Field(gt=0, le=5)] | None = declared(
        "The extinction of radiation for each unit of `leaf_area_index`. It is a number, not a series.",
        default=None,
        otherwise=str(EXTINCTION),
    )
    bottom_head: SeriesTable | None = declared(
        "The head at the bottom, for a `column.bottom` of that type that gives no `head`.", default=None
    )
    bottom_flux: SeriesTable | None = declared(
        "The outflow at the bottom, for a `column.bottom` of that type that gives no `flux`.", default=None
    )
    temperature: TemperatureTable | None = declared(
        "The temperature of the air, which snow needs.", default=None, otherwise="the method's or the format's"
    )
    irrigation: SeriesTable | None = declared("Irrigation below the leaves.", default=None, otherwise="0")
    sprinkling: SeriesTable | None = declared(
        "Irrigation above the leaves, which intercept some of it.", default=None, otherwise="0"
    )

    @field_validator("members", mode="before")
    @classmethod
    def _as_labels(cls, members: Any) -> Any:
        if members is None:
            return None
        is_list = isinstance(members, list | tuple | range) and len(members) > 0
        if not is_list or not all(isinstance(label, int | str) for label in members):
            raise InputError(
                "must list the labels of the weather's members, as in [1, 2, 5]; their number is `members`"
            )
        return tuple(map(str, members))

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
        _refuse_offsets(self.given(*WATER, *IRRIGATION, *CANOPY, "bottom_flux"))
        if self.extinction and not self.leaf_area_index:
            raise ParameterError("extinction", "does not apply without leaf_area_index")
        return self

    def defaults(self) -> dict[str, Any]:
        return {"extinction": EXTINCTION} if self.leaf_area_index else {}


def _refuse_offsets(specs: Mapping[str, SeriesTable]) -> None:
    for key, spec in specs.items():
        if spec.offset is not None:
            raise ParameterError(f"{key}.offset", "applies only to bottom_head and temperature")
