"""A number in a study: fixed, drawn from a distribution, or read from a site's attribute."""

import math
import re
import warnings
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Annotated, Any, Literal, Self, TypeAlias

import numpy as np
from pydantic import Field, PlainValidator, ValidationError, field_validator, model_validator
from pydantic_core import core_schema

from soilens.arrays import Value
from soilens.errors import InputError, InputWarning, ParameterError
from soilens.sampling.covariance import Covariance
from soilens.sampling.distributions import Distribution, LogNormal, LogUniform, Normal, Trapezoid, Uniform
from soilens.schema.table import Centimetres, Degrees, Metres, Pure, Table, declared, first_problem, to_number
from soilens.units import convert, decoding

SIZES = ("mean", "sd", "min", "max")
"""The numbers of a distribution that have the unit of its values."""
LOG_BASES = {"log_mean": math.e, "log_sd": math.e, "log10_mean": 10.0, "log10_sd": 10.0}
"""Those that describe the values' logarithm, with its base."""
_LIMITS = ("min", "max", "truncation")
# For each distribution: its class, the keys that it needs, and those that it may have.
_DISTRIBUTIONS: dict[str, tuple[Any, tuple[str, ...], tuple[str, ...]]] = {
    "normal": (Normal, ("mean", "sd"), _LIMITS),
    "lognormal": (LogNormal, (), ("mean", "sd", "cv", "log_mean", "log_sd", "log10_mean", "log10_sd", *_LIMITS)),
    "uniform": (Uniform, ("min", "max"), ()),
    "loguniform": (LogUniform, ("min", "max"), ()),
    "trapezoid": (Trapezoid, ("mean", "cv", "skewness"), _LIMITS),
}


Shared: TypeAlias = Literal[True] | str | None
"""Which sites of a member have the same draw: all, those with one value of the attribute of this name, or none."""


def _read_shared(shared: Any) -> bool | str | None:
    if isinstance(shared, str) and shared.strip().lower() in ("true", "false"):
        raise InputError(f"must be {shared.strip().lower()} without quotes")
    if shared is None or isinstance(shared, bool) or (isinstance(shared, str) and shared):
        return shared
    raise InputError(f'must be true, false, "class" or the name of an attribute, not {shared!r}')


SharedKey = Annotated[bool | str | None, PlainValidator(_read_shared)]


class FieldTable(Table):
    """Correlation in space. ``vertical_length`` correlates the slices of a split layer."""

    covariance: Literal["exponential", "gaussian", "matern"] = declared("How the correlation falls with distance.")
    length: tuple[Annotated[Metres, Field(gt=0)], Annotated[Metres, Field(gt=0)]] = declared(
        "The correlation length, or a list with one for each of two axes."
    )
    nu: Pure | None = declared("The smoothness of a Matérn covariance.", default=None)
    angle: Degrees = declared("Turns the two axes anticlockwise from x and y.", default=0.0)
    vertical_length: Annotated[Centimetres, Field(gt=0)] | None = declared(
        "The correlation length between the slices of a `split` layer. Without it they are independent.", default=None
    )

    @field_validator("length", mode="before")
    @classmethod
    def _both_ways(cls, length: Any) -> Any:
        return length if isinstance(length, list | tuple) else (length, length)

    @model_validator(mode="after")
    def _possible(self) -> Self:
        self.build()
        return self

    def build(self) -> Covariance:
        """The horizontal covariance that this table describes."""
        return Covariance(self.covariance, self.length, self.nu, self.angle)


class Attribute(Table):
    """A column of the site table, or a map, whose values are in ``unit``."""

    attribute: str = declared("The name of a column of `[sites]`, or of a map in `[maps]`.")
    unit: str | None = declared(
        "The unit of its numbers, which may be scaled or logarithmic.",
        default=None,
        otherwise="the file's, or else the key's",
    )


def _read_own_number(value: Any, *, infinite: bool = False) -> float | Attribute | None:
    """One of a distribution's own numbers, which may be an attribute."""
    if value is None or isinstance(value, Attribute):
        return value
    if not isinstance(value, dict):
        return to_number(value, "", infinite=infinite)
    if "attribute" not in value:
        raise InputError('must be a number, or an attribute such as { attribute = "ks" }')
    return Attribute.model_validate(value)


_OwnNumber = Annotated[float | Attribute | None, PlainValidator(lambda value: _read_own_number(value))]
_OwnLimit = Annotated[float | Attribute | None, PlainValidator(lambda value: _read_own_number(value, infinite=True))]


class Random(Table):
    """A distribution, with its numbers in the unit of the key that it belongs to.

    If some are attributes, it may keep a ``unit`` of its own, until the sites are read and theirs are known.
    """

    distribution: Literal["normal", "lognormal", "uniform", "loguniform", "trapezoid"] = declared(
        "The kind of distribution."
    )
    mean: _OwnNumber = declared("The mean of the values, before any truncation.", default=None)
    sd: _OwnNumber = declared("The standard deviation of the values, before any truncation.", default=None)
    cv: _OwnNumber = declared("The coefficient of variation, sd / mean, before any truncation.", default=None)
    skewness: _OwnNumber = declared("The skewness of a trapezoid.", default=None)
    log_mean: _OwnNumber = declared("The mean of the values' natural logarithm.", default=None)
    log_sd: _OwnNumber = declared("The standard deviation of the values' natural logarithm.", default=None)
    log10_mean: _OwnNumber = declared("The mean of the values' decimal logarithm.", default=None)
    log10_sd: _OwnNumber = declared("The standard deviation of the values' decimal logarithm.", default=None)
    min: _OwnLimit = declared(
        "The lower end of a uniform or loguniform distribution. It truncates any other.", default=None
    )
    max: _OwnLimit = declared(
        "The upper end of a uniform or loguniform distribution. It truncates any other.", default=None
    )
    truncation: Literal["redraw", "clip"] | None = declared(
        '`"redraw"` gives the distribution within `min` and `max`. `"clip"` moves values beyond them to the nearer '
        "one.",
        default=None,
        otherwise='`"redraw"`',
    )
    unit: str | None = declared(
        "The unit of this table's numbers, logarithms included.", default=None, otherwise="the key's"
    )
    field: FieldTable | None = declared("Correlates the values in space.", default=None)
    shared: SharedKey = declared(
        'Which sites of a member have the same draw. With `true` all of them do, and with `"class"` those of each '
        'class. With the name of an attribute or map, such as `"land_use"`, those with the same value of it do.',
        default=None,
        otherwise="a draw for each site",
    )

    @model_validator(mode="after")
    def _possible(self) -> Self:
        _, needed, optional = _DISTRIBUTIONS[self.distribution]
        of_any = ("distribution", "field", "shared", *(["unit"] if self.attributes else []))
        self.check_keys(f"a {self.distribution} distribution", needed, (*optional, *of_any))
        if self.shared and self.field:
            raise ParameterError("shared", "does not go with a field, which has a value at each site: keep one")
        self.build()
        return self

    def defaults(self) -> dict[str, Any]:
        can_be_truncated = "truncation" in _DISTRIBUTIONS[self.distribution][2]
        return {"truncation": self.build().truncation} if can_be_truncated else {}

    def numbers(self) -> dict[str, float | Attribute]:
        """Its own numbers that are given, such as the mean, by their keys."""
        return self.given(*SIZES, *LOG_BASES, "cv", "skewness")

    @property
    def attributes(self) -> tuple[str, ...]:
        """The names of the attributes among its own numbers."""
        return tuple(number.attribute for number in self.numbers().values() if isinstance(number, Attribute))

    def build(self, numbers: Mapping[str, Value] | None = None) -> Distribution:
        """The distribution that this table describes, or the one of its kind that has these ``numbers``.

        Without them, an attribute is an empty array. That checks the other numbers, and gives no values.
        """
        if numbers is None:
            numbers = {key: np.empty(0) if isinstance(n, Attribute) else n for key, n in self.numbers().items()}
        return _DISTRIBUTIONS[self.distribution][0](**numbers, **self.given("truncation"))


Number: TypeAlias = float | Random | Attribute


@dataclass(frozen=True)
class Varies:
    """Marks the unit of a number that may vary, as in ``Annotated[Number, Varies("cm")]``."""

    unit: str
    infinite: bool = False
    pressure: bool = False

    def __get_pydantic_core_schema__(self, source: Any, handler: Any) -> Any:
        return core_schema.no_info_plain_validator_function(self.read)

    def read(self, value: Any) -> Number | None:
        """A number in this key's unit, or the distribution or attribute that a study gives in its place."""
        if value is None or isinstance(value, Random | Attribute):
            return value
        if isinstance(value, Distribution):
            value = _as_table(value)
        if not isinstance(value, dict):
            return to_number(value, self.unit, infinite=self.infinite, pressure=self.pressure)
        if "distribution" not in value and value.keys() & {"yearly", "monthly", "file", "column"}:
            raise InputError("cannot change in time; give a number, a distribution or an attribute")
        if "attribute" in value and "distribution" in value:
            example = f'mean = {{ attribute = "{value["attribute"]}" }}'
            raise ParameterError("attribute", f"must be one of the distribution's numbers, as in {example}")
        if "attribute" not in value:
            return Random.model_validate(self._in_own_unit(value))
        attribute = Attribute.model_validate(value)
        decoding(attribute.unit or self.unit, self.unit)
        return attribute

    def factor(self, unit: Any) -> float:
        """What numbers given in ``unit`` must be multiplied by."""
        return 1.0 if unit is None else convert(1.0, str(unit), self.unit, pressure=self.pressure)

    def _in_own_unit(self, table: dict[str, Any]) -> dict[str, Any]:
        """A distribution's keys, converted from the ``unit`` that they are given in."""
        converted = dict(table)
        unit = converted.pop("unit", None)
        factor = self.factor(unit)
        given_in = self.unit if unit is None else str(unit)
        if unit is not None and any(map(_is_attribute, table.values())):
            converted["unit"] = given_in  # it may be that of an attribute too
            factor = 1.0
        shifts = {"log_mean": math.log(factor), "log10_mean": math.log10(factor)}
        for key, value in table.items():
            if isinstance(value, dict | Attribute):
                continue
            try:
                if key in SIZES:
                    size = to_number(value, given_in, infinite=key in _LIMITS, pressure=self.pressure)
                    converted[key] = size * factor
                elif key in shifts:
                    converted[key] = to_number(value, "") + shifts[key]
            except InputError as error:
                raise ParameterError(key, str(error)) from None
        if unit is None:
            self._warn_of_mixed_units(table)
        return converted

    def _is_foreign(self, text: str) -> bool:
        """Whether text such as "2e-5 m/s" has a unit of another size than this key's."""
        as_written = re.match(r"\s*[-+]?[\d.]+(?:[eE][-+]?\d+)?", text)
        if as_written is None:
            return False
        return not math.isclose(float(as_written[0]), to_number(text, self.unit, pressure=self.pressure))

    def _warn_of_mixed_units(self, table: dict[str, Any]) -> None:
        """A bare number beside one in another unit is most likely meant in that unit too, and is not read so."""
        sizes = {key: table[key] for key in SIZES if key in table}
        numbers = {key: size for key, size in sizes.items() if not isinstance(size, str | dict | Attribute)}
        bare = [key for key, size in numbers.items() if size != 0 and math.isfinite(size)]
        foreign = [size for size in sizes.values() if isinstance(size, str) and self._is_foreign(size)]
        of_attributes = [str(size["unit"]) for size in sizes.values() if isinstance(size, dict) and size.get("unit")]
        foreign += [unit for unit in of_attributes if not math.isclose(decoding(unit, self.unit).factor, 1)]
        if bare and foreign:
            read_as = f"in {self.unit}" if self.unit else "as a fraction"
            warnings.warn(
                f'the distribution with "{foreign[0]}" has no unit for its {" and ".join(bare)}, so that is read '
                f"{read_as}; write a unit there too, or give the whole distribution a `unit`",
                InputWarning,
                stacklevel=2,
            )


@dataclass(frozen=True)
class VariesByName(Varies):
    """Marks a table of such numbers, each with a name of the user's."""

    def read(self, value: Any) -> Any:
        if value is None:
            return None
        if not isinstance(value, Mapping) or not value:
            raise InputError('must be a table of dates and numbers, such as { "05-01" = 2, "07-20" = 4.5 }')
        return {str(name): self.read_one(str(name), number) for name, number in value.items()}

    def read_one(self, name: str, value: Any) -> Number:
        """One of several numbers. An error has its name."""
        try:
            number = super().read(value)
        except ValidationError as error:
            path, problem = first_problem(error, value)
            raise ParameterError(".".join((name, *path)), problem.lstrip(": ")) from None
        except InputError as error:
            raise ParameterError(name, str(error)) from None
        if number is None:
            raise ParameterError(name, "must be a number")
        return number


def _is_attribute(value: Any) -> bool:
    return isinstance(value, Attribute) or (isinstance(value, dict) and "attribute" in value)


def _as_table(distribution: Distribution) -> dict[str, Any]:
    """The keys that a study would write for a distribution object."""
    name = type(distribution).__name__.lower()
    _, needed, optional = _DISTRIBUTIONS[name]
    keys = list(needed or ("log_mean", "log_sd"))  # a lognormal needs no one key
    if "truncation" in optional:
        keys += _LIMITS
    return {"distribution": name} | {key: getattr(distribution, key) for key in keys}
