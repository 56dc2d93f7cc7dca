"""A distribution some of whose own numbers are attributes, and so differ from site to site."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Self

import numpy as np

from soilens.arrays import Array, Index, Value
from soilens.errors import InputError, ParameterError
from soilens.sampling.distributions import Distribution
from soilens.schema.numbers import LOG_BASES, SIZES, Attribute, Random
from soilens.study.sites import Sites, attribute_decoding
from soilens.units import convert, decoding, is_logarithmic, is_stored_unit

_SPREADS = ("sd", "cv", "log_sd", "log10_sd")
_NO_SPREAD = 1e-15  # stands for a spread of 0, and moves a value by no more than rounding does


@dataclass(frozen=True)
class _Reading:
    """How a distribution's number follows from an attribute x: as factor · x + shift, or factor · base^x + shift."""

    attribute: str
    factor: float
    base: float | None = None
    shift: float = 0.0

    def at(self, sites: Sites, where: Index) -> Array:
        stored = sites.numbers[self.attribute][where]
        with np.errstate(over="ignore"):  # what is infinite is refused, by its key
            return self.factor * (stored if self.base is None else self.base**stored) + self.shift


@dataclass(frozen=True)
class MappedDistribution:
    """The distribution of the study's ``key`` at each site. Its numbers are in that key's own unit."""

    key: str
    table: Random
    fixed: Mapping[str, float]
    readings: Mapping[str, _Reading]

    @classmethod
    def of(cls, table: Random, key: str, unit: str, sites: Sites) -> Self:
        """The distribution that a table gives for a key in ``unit``, with the units of its attributes settled."""
        # Reading the table has refused a pressure for any key but a head.
        factor = 1.0 if table.unit is None else convert(1.0, table.unit, unit, pressure=True)
        fixed, readings = {}, {}
        for name, number in table.numbers().items():
            if isinstance(number, Attribute):
                readings[name] = _reading(name, number, table.unit, unit, f"{key}.{name}", sites)
            elif name in SIZES:
                fixed[name] = number * factor
            elif name.endswith("_mean"):
                fixed[name] = number + math.log(factor, LOG_BASES[name])
            else:
                fixed[name] = number
        return cls(key, table, fixed, readings)

    def at(self, sites: Sites, where: Index) -> Distribution:
        """The distribution whose numbers are arrays, with an entry for each of the sites ``where``.

        A site may have no spread, unlike a fixed distribution: a map of errors is 0 where a value is known.
        """
        numbers: dict[str, Value] = dict(self.fixed)
        numbers |= {name: reading.at(sites, where) for name, reading in self.readings.items()}
        for name in numbers.keys() & _SPREADS:
            size = np.maximum(np.abs(numbers.get("mean", 1.0)), _NO_SPREAD) if name == "sd" else 1.0
            numbers[name] = np.where(numbers[name] == 0, _NO_SPREAD * size, numbers[name])
        if {"min", "max"} <= numbers.keys() and self.table.distribution in ("uniform", "loguniform"):
            low, high = numbers["min"], numbers["max"]
            numbers["max"] = np.where(low == high, low + _NO_SPREAD * np.maximum(np.abs(low), _NO_SPREAD), high)
        try:
            return self.table.build(numbers)
        except ParameterError as error:
            site = where[np.argmax(np.broadcast_to(error.impossible, where.shape))]
            raise InputError(f"{self.key}.{error} (at site {site}, with {self.in_words()})") from None

    def in_words(self) -> str:
        """Which of its numbers are read from which attribute."""
        return " and ".join(f"{name} from the sites' {reading.attribute}" for name, reading in self.readings.items())


def _reading(name: str, number: Attribute, table_unit: str | None, unit: str, key: str, sites: Sites) -> _Reading:
    """How an attribute gives the number ``name`` of a distribution of values in ``unit``.

    Its unit is its own, or else the one that its file states, or else that of the distribution's table.
    """
    attribute = number.attribute
    stated = number.unit or sites.units.get(attribute) or ""
    is_stated = is_stored_unit(stated) and bool(stated) and not (stated.isdigit() and number.unit is None)
    if name in SIZES:
        found = attribute_decoding(sites, attribute, number.unit if is_stated else table_unit, unit, key)
        if name == "sd" and found.base:
            raise InputError(f"{key}: the sites' {attribute} is in '{stated}', so give it as log_sd or log10_sd")
        return _Reading(attribute, *found)
    names_unit_of_values = name.endswith("_mean") and is_stated and not _is_pure(stated)
    if name in LOG_BASES and (is_logarithmic(stated) or names_unit_of_values):
        found = attribute_decoding(sites, attribute, number.unit, unit, key)
        own_base = LOG_BASES[name]
        shift = math.log(found.factor, own_base) if name.endswith("_mean") else 0.0
        return _Reading(attribute, math.log(found.base or own_base, own_base), shift=shift)
    pure = attribute_decoding(sites, attribute, number.unit, "", key)
    if name.endswith("_mean") and table_unit:
        return _Reading(
            attribute, *pure, shift=math.log(convert(1.0, table_unit, unit, pressure=True), LOG_BASES[name])
        )
    return _Reading(attribute, *pure)


def _is_pure(unit: str) -> bool:
    """Whether a stored unit has no dimension."""
    try:
        decoding(unit, "")
    except InputError:
        return False
    return True
