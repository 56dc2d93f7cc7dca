"""Quantities written with a unit, such as ``"2e-5 m/s"``."""

import math
import re
from functools import cache, lru_cache
from typing import Any, NamedTuple

import numpy as np

from soilens.arrays import Array
from soilens.clock import SECONDS_PER_DAY
from soilens.errors import InputError

MM_PER_CM = 10.0
_QUANTITY = re.compile(r"\s*([-+]?(?:inf\b|(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?))\s*(.*?)\s*", re.DOTALL)
_FACTOR = re.compile(r"\s*([/*·.]?)\s*([A-Za-zµμ°%_]+)(?:(?:\^|\*\*)?([-+]?\d))?\s*")
_SUPERSCRIPTS = str.maketrans("⁻¹²³", "-123")
# The usual units are known without pint, which takes half a second to load.
_CENTIMETRES = {"mm": 0.1, "cm": 1.0, "m": 100.0, "km": 1e5}
_DAYS = {"s": 1 / SECONDS_PER_DAY, "min": 1 / 1440, "h": 1 / 24, "hr": 1 / 24, "d": 1.0, "day": 1.0, "days": 1.0}
_CELSIUS = ("degC", "°C", "C", "℃", "celsius", "Celsius", "degree_Celsius", "degrees_Celsius", "degrees C", "deg C")
_PER_DEGREE = re.compile(
    r"\s*/\s*(degC|°C|K)\b|\s+(degC|°C|K)\^?-1"
)  # as in a melt factor, whose key has that built in
_CM_OF_WATER_PER_PASCAL = 1 / 98.0665
_LOGARITHM = re.compile(r"(log[ _]?10|lg|ln|log[ _]?e|log)(?:\s*[(\[](.*)[)\]]|\s+(.*))?", re.IGNORECASE)
_SCALED = re.compile(
    r"(?:10(?:\^|\*\*|(?=-))(?P<power>[-+]?\d\d?)|1/(?P<divisor>10+)|(?P<factor>\d*\.?\d+(?:[eE][-+]?\d\d?)?))"
    r"(?:(?:\s*[*×·]\s*|\s+)(?P<unit>\S.*))?"
)
_OTHER_SPELLINGS = {
    r"(?i)^(%\s*(by )?v(ol)?\.?|v(ol)?[.\- ]*%|%\s*v/v)$": "%",
    r"(?i)^(%\s*(by )?\(?(mass|weight|wt?\.?|w/w|m/m)\)?|(mass|weight|wt?)[.\- ]*(%|percent))$": "%",
    r"(?i)^(g\s*/\s*100\s*g|pct)$": "%",
    r"(?i)^(‰|per ?mille?)$": "g/kg",
    r"(?i)^(w/w|mass fraction|v/v|vol/vol|fraction|unitless|dimensionless)$": "1",
    r"(?i)\s*(H2O|H₂O|WS|WC|of water|water)\b": "",  # a head, as in cm H2O
    r"(?i)\s+per\s+": "/",
    r"(?i)^sq(uare)?[. ]*(\w+)$": r"\2^2",
}
_USUAL_NAMES = (*_CENTIMETRES, *_DAYS, "um", "in", "ft", "ha", "hectares", "acres", "Pa", "hPa", "kPa", "MPa", "bar")
_BY_LOWER_CASE = {name.lower(): name for name in _USUAL_NAMES}


def convert(value: float, unit: str, to: str, *, pressure: bool = False) -> float:
    """Express ``value`` ``unit`` in the unit ``to``, where ``""`` is a pure number.

    With ``pressure``, a pressure and a head of water stand for each other, and so do their inverses.
    """
    if pressure and not measures(unit, to):
        for pascal, head, power in (("Pa", "cm", 1), ("1/Pa", "1/cm", -1)):
            size = _CM_OF_WATER_PER_PASCAL**power
            if measures(to, head) and measures(unit, pascal):
                return convert(convert(value, unit, pascal) * size, head, to)
            if measures(unit, head) and measures(to, pascal):
                return convert(convert(value, unit, head) / size, pascal, to)
    return value * _ratio(unit, to)


def measures(unit: str, like: str) -> bool:
    """Whether two units measure the same thing. An unknown unit raises `InputError`."""
    return _in_cm_and_days(unit)[1] == _in_cm_and_days(like)[1]


def is_unit(text: str) -> bool:
    """Whether this text can be read as a unit."""
    try:
        _in_cm_and_days(text)
    except InputError:
        return False
    return True


def quantity(text: str, to: str, *, pressure: bool = False) -> float:
    """Read a number with an optional unit, and `convert` it to the unit ``to``."""
    match = _QUANTITY.fullmatch(text)
    if match is None or match[2].startswith(","):
        raise InputError(f"'{text}' is not a number with a unit, such as \"1.5 {to or '%'}\"")
    return convert(float(match[1]), match[2], to, pressure=pressure) if match[2] else float(match[1])


def unit_of(text: str) -> str:
    """The unit after the number in a text such as "2 mm/d"; empty if there is none, or no number."""
    match = _QUANTITY.fullmatch(text)
    return match[2] if match else ""


class Decoding(NamedTuple):
    """From the numbers in a file to the values that they stand for: ``factor`` times each, or times ``base`` to it."""

    factor: float = 1.0
    base: float | None = None

    def __call__(self, stored: Array) -> Array:
        if self.base is None:
            return self.factor * stored
        with np.errstate(over="ignore"):  # what is infinite is refused as a value, by its key
            return self.factor * self.base**stored


def decoding(unit: str, to: str) -> Decoding:
    """How numbers that a file holds in ``unit`` become values in the unit ``to``.

    The unit may be scaled, as ``0.0001 cm/d`` or ``10^-3 cm3/cm3``, or logarithmic, as ``log10(cm/h)`` or ``ln(m/s)``,
    or both, as ``0.01 log10(cm/d)``. A pressure stands for a head of water.
    """
    base, factor, plain = _parts_of_stored(unit)
    return Decoding(convert(factor, plain, to, pressure=measures(to, "cm") or measures(to, "1/cm")), base)


def is_stored_unit(text: str) -> bool:
    """Whether this text can be read as a unit that may be scaled or logarithmic."""
    try:
        return is_unit(_parts_of_stored(text)[2])
    except InputError:
        return False


def is_logarithmic(text: str) -> bool:
    """Whether this text is the logarithm of a unit, such as ``log10(cm/d)``."""
    return is_stored_unit(text) and _parts_of_stored(text)[0] is not None


def _parts_of_stored(unit: str) -> tuple[float | None, float, str]:
    """A unit's base if it is logarithmic, the factor before it, and the plain unit."""
    plain = unit.translate(_SUPERSCRIPTS).strip()
    base = None
    if (scaled := _SCALED.fullmatch(plain)) and _LOGARITHM.fullmatch(scaled["unit"] or ""):
        base, factor, plain = _parts_of_stored(scaled["unit"])
        exponent = _factor_of(scaled, unit)
        if base is None or exponent > 10:
            raise InputError(f"'{unit}' is not a unit; write it like 0.01 log10(cm/d)")
        return base**exponent, factor, plain
    if logarithm := _LOGARITHM.fullmatch(plain):
        kind, plain = logarithm[1].lower(), (logarithm[2] or logarithm[3] or "").strip()
        if kind == "log":
            raise InputError(f"'{unit}' does not say which logarithm it is; write log10({plain}) or ln({plain})")
        base = 10.0 if kind.endswith(("10", "lg")) else math.e
    factor = 1.0
    if (scaled := _SCALED.fullmatch(plain)) and not (scaled["unit"] or "").startswith("/"):
        plain = scaled["unit"] or ""
        factor = _factor_of(scaled, unit)
    for spelling, usual in _OTHER_SPELLINGS.items():
        plain = re.sub(spelling, usual, plain)
    # A header in capitals has HA for ha and KPA for kPa.
    return base, factor, re.sub(r"[A-Za-z]+", lambda name: _BY_LOWER_CASE.get(name[0].lower(), name[0]), plain)


def _factor_of(scaled: re.Match[str], unit: str) -> float:
    """The number before a scaled unit."""
    if scaled["power"]:
        return 10.0 ** int(scaled["power"])
    factor = 1 / float(scaled["divisor"]) if scaled["divisor"] else float(scaled["factor"])
    if factor == 0:
        raise InputError(f"'{unit}' is not a unit: its factor is 0")
    return factor


def _ratio(unit: str, to: str) -> float:
    if to == "degC":  # other scales have another zero, so no factor converts them
        if unit.strip() not in _CELSIUS:
            raise InputError(f"'{unit}' cannot be used here; give the temperature in degC")
        return 1.0
    if not measures(unit, to):
        raise InputError(f"'{unit}' cannot be converted to {to or 'a pure number'}")
    return _in_cm_and_days(unit)[0] / _in_cm_and_days(to)[0]


@lru_cache(maxsize=256)
def _in_cm_and_days(unit: str) -> tuple[float, dict[str, int]]:
    """The size of a unit and its dimensions. Only products of named units are read: nothing is evaluated."""
    rest = re.sub(r"^(1\s*(?=/)|[-1]$)", "", unit.translate(_SUPERSCRIPTS).strip())
    rest = _PER_DEGREE.sub("", rest)
    size, dimensions = 1.0, dict[str, int]()
    while rest:
        factor = _FACTOR.match(rest)
        if factor is None or len(rest) > 60:
            raise InputError(f"'{unit}' is not a unit; write it like cm/d, m s-1 or 1/cm")
        power = int(factor[3] or 1) * (-1 if factor[1] == "/" else 1)
        named_size, named_dimensions = _named(factor[2])
        size *= named_size**power
        for name, exponent in named_dimensions.items():
            dimensions[name] = dimensions.get(name, 0) + exponent * power
        rest = rest[factor.end() :]
    return size, {name: exponent for name, exponent in dimensions.items() if exponent}


def _named(name: str) -> tuple[float, dict[str, int]]:
    """The size, in cm and days, and the dimensions of one unit's name."""
    if name in _CENTIMETRES:
        return _CENTIMETRES[name], {"[length]": 1}
    if name in _DAYS:
        return _DAYS[name], {"[time]": 1}
    try:
        base = _registry().Quantity(1.0, name).to_base_units()
    except Exception as error:  # pint raises many unrelated types
        raise InputError(f"'{name}' is not a known unit") from error
    dimensions = {key: int(power) for key, power in base.dimensionality.items()}
    size = (
        base.magnitude * 100.0 ** dimensions.get("[length]", 0) / float(SECONDS_PER_DAY) ** dimensions.get("[time]", 0)
    )
    return size, dimensions


@cache
def _registry() -> Any:
    import pint

    return pint.UnitRegistry()
