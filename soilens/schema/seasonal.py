"""A number of the column that changes in time: with the season, or as a series."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Annotated, Any, ClassVar, Self

import numpy as np
from pydantic import PrivateAttr, ValidationInfo, model_validator
from pydantic_core import core_schema

from soilens.column.seasons import Course, month_and_day
from soilens.errors import InputError, ParameterError, suggest
from soilens.sampling.distributions import Distribution
from soilens.schema.numbers import Number, Random, Varies, VariesByName
from soilens.schema.series import SeriesTable
from soilens.schema.table import declared

_OWN_KEYS = ("yearly", "monthly", "factor", "shift")
_MONTHS = 12


class SeasonalTable(SeriesTable):
    """Points that repeat each year, or else a series. `VariesInTime` has read the points in the key's unit."""

    _KEYS_OF_ANY_SERIES: ClassVar[tuple[str, ...]] = ("factor",)

    yearly: Any = declared(
        'Values at dates, as in `{ "05-01" = 0, "07-20" = 4.5 }`. Straight lines join them, and they repeat each year.',
        default=None,
    )
    monthly: Any = declared("A list of twelve values, each of which holds at the middle of its month.", default=None)
    factor: Annotated[Number | None, Varies("")] = declared(
        "Multiplies the values. A series is then kept within the limits of its key.", default=None, otherwise="1"
    )
    shift: Annotated[Number | None, Varies("d")] = declared(
        "A yearly or monthly course comes this much later.", default=None, otherwise="0"
    )
    _name: str | None = PrivateAttr(None)

    @model_validator(mode="after")
    def _one_kind(self) -> Self:
        if self.is_series:
            if self.shift is not None:
                raise ParameterError("shift", "applies only to a yearly or monthly course")
            return self
        kind = "yearly" if self.yearly else "monthly"
        for key in self.model_fields_set - {kind, "factor", "shift"}:
            raise ParameterError(key, f"does not apply to a {kind} course, which takes factor and shift")
        return self

    @property
    def is_series(self) -> bool:
        """Whether the weather has to read it."""
        return self.yearly is None and self.monthly is None

    def as_series(self) -> SeriesTable:
        """The keys by which the weather reads it."""
        keys: dict[str, Any] = {key: value for key, value in self.given().items() if key not in _OWN_KEYS}
        return SeriesTable.model_construct(**keys)

    def call(self, name: str) -> None:
        """Settle the name under which the forcing has this series."""
        self._name = name

    def defaults(self) -> dict[str, Any]:
        return {"factor": 1.0} if self.is_series else {"factor": 1.0, "shift": 0.0}

    def build(self) -> Course:
        """The course, once its numbers are known."""
        return Course(series=self._name, **self.given(*_OWN_KEYS))


@dataclass(frozen=True)
class VariesInTime(Varies):
    """Marks the unit of a number that may vary, and may also be a `SeasonalTable`."""

    def __get_pydantic_core_schema__(self, source: Any, handler: Any) -> Any:
        return core_schema.with_info_plain_validator_function(self._read_in_time)

    def _read_in_time(self, value: Any, info: ValidationInfo) -> Number | SeasonalTable | None:
        if getattr(value, "ndim", 0) and hasattr(value, "to_dict"):  # a pandas or xarray object
            value = {"file": value}
        if isinstance(value, SeasonalTable):
            return value
        if isinstance(value, list | tuple):
            raise InputError(f"must be a number or a table; write {_MONTHS} monthly values as {{ monthly = [...] }}")
        if not isinstance(value, Mapping) or value.keys() & {"distribution", "attribute"}:
            return self.read(value)
        if isinstance(value.get("scale"), Mapping | Distribution):
            raise ParameterError("scale", "must be a plain number here; give a distribution or attribute as `factor`")
        if not value.keys() & {"yearly", "monthly", "file", "column", "value"}:
            _refuse_without_kind(value)
            return self.read(value)  # which asks for the name of the distribution
        keys = dict(value)
        if "yearly" in keys:
            keys["yearly"] = self._yearly(keys["yearly"])
        if "monthly" in keys:
            keys["monthly"] = self._monthly(keys["monthly"])
        return SeasonalTable.model_validate(keys, context=info.context)

    def _yearly(self, points: Any) -> dict[str, Number]:
        try:
            numbers: dict[str, Number] = VariesByName(self.unit, pressure=self.pressure).read(points)
            dates = [month_and_day(text) for text in numbers]
        except ParameterError as error:
            raise ParameterError(f"yearly.{error.key}", error.problem) from None
        except InputError as error:
            raise ParameterError("yearly", f"is not usable: {error}") from None
        if len(set(dates)) < len(dates):
            raise ParameterError("yearly", "has a date twice")
        return numbers

    def _monthly(self, points: Any) -> tuple[Number, ...]:
        if not isinstance(points, list | tuple | np.ndarray) or len(points) != _MONTHS:
            raise ParameterError("monthly", f"must be a list of {_MONTHS} numbers, from January to December")
        each = VariesByName(self.unit, pressure=self.pressure)
        return tuple(each.read_one(f"monthly.{month}", point) for month, point in enumerate(points, start=1))


def _refuse_without_kind(table: Mapping[str, Any]) -> None:
    """Say what a table lacks that names no kind of number, unless it seems to be a distribution."""
    if any(str(key)[:1].isdigit() for key in table):
        raise InputError('needs its dates under `yearly`, as in { yearly = { "05-01" = 2, "07-20" = 4.5 } }')
    if table.keys() <= SeasonalTable.model_fields.keys():
        raise InputError("needs `yearly`, `monthly`, a `column` or a `file`; or a `distribution`")
    known = list(dict.fromkeys([*_OWN_KEYS, *Random.model_fields, "attribute", *SeasonalTable.model_fields]))
    for key in map(str, table):
        if key not in known:
            raise ParameterError(key, f"is not a known key. {suggest(key, known)}")
