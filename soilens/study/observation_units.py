"""The units in which observations and the sizes of their errors are written."""

import math
import re
from typing import Any, NamedTuple

from soilens.clock import SECONDS_PER_DAY
from soilens.column.observables import HEAD, Observable
from soilens.errors import InputError, ParameterError
from soilens.schema import numbers
from soilens.units import Decoding, convert, decoding, is_unit, measures, unit_of

SIZES = ("sd", "offset_sd", "white_sd")
"""The keys that give the size of an error."""
EVAPORATING = ("evapotranspiration", "evaporation", "transpiration")
"""The fluxes that may be given as latent heat."""
_LATENT_HEAT = 2.45e6  # J/kg, at 20 °C, as in FAO-56
_CM_PER_KG_M2 = 0.1
_SPELLINGS = {"cb": "kPa", "cbar": "kPa", "centibar": "kPa", "centibars": "kPa", "mb": "hPa", "pf": "log10(cm)"}
# As in "m bgl" and "cm below surface".
_BELOW_GROUND = re.compile(r"(?i)[ -]*\b(b\.?g\.?[ls]\.?|below (the )?(ground|surface|ground (level|surface)))$")


class ValueUnit(NamedTuple):
    """How a file's numbers become cm, or cm/d if they are rates. A logarithmic head, such as pF, is a suction."""

    decode: Decoding
    is_rate: bool = False


def decoding_of(unit: str, observable: Observable) -> ValueUnit:
    """How to read values of an observable that are written in this unit. An unfit one raises `InputError`."""
    if observable.is_fraction:
        return ValueUnit(Decoding(convert(1.0, unit, "")))
    unit = _BELOW_GROUND.sub("", _SPELLINGS.get(unit.strip().lower(), unit))
    if observable is HEAD or not is_unit(unit):
        if observable.is_flux and _is_readable_as(unit, "cm/d"):
            return ValueUnit(decoding(unit, "cm/d"), is_rate=True)
        return ValueUnit(decoding(unit, "cm"))

    # What one of each unit is in cm of water, or in cm/d.
    amounts = {"cm": 1.0, "kg/m2": _CM_PER_KG_M2}
    rates = {"cm/d": 1.0, "kg/m2/d": _CM_PER_KG_M2} if observable.is_flux else {}
    if observable.name in EVAPORATING:
        amounts["J/m2"] = _CM_PER_KG_M2 / _LATENT_HEAT
        rates["W/m2"] = _CM_PER_KG_M2 / _LATENT_HEAT * SECONDS_PER_DAY
    for like, size in (amounts | rates).items():
        if measures(unit, like):
            return ValueUnit(Decoding(convert(size, unit, like)), is_rate=like in rates)
    return ValueUnit(decoding(unit, "cm"))


def _is_readable_as(unit: str, like: str) -> bool:
    try:
        decoding(unit, like)
    except InputError:
        return False
    return True


def sizes_in_own_unit(keys: dict[str, Any], observable: Observable) -> tuple[dict[str, Any], bool]:
    """The keys of a set with the sizes of its errors as bare numbers, and whether the sd lacked the unit that it has.

    Their units say more than their size. Those of a flux may be rates, which sets ``errors_per_day``. Those of a head
    may be in pF, which sets ``relative``.
    """
    if observable.is_fraction:
        return keys, False
    converted = dict(keys)
    is_relative = keys.get("relative") is True
    units: dict[str, ValueUnit] = {}
    for key in (*SIZES, "relative_above"):
        try:
            written = _unit_of_size(keys.get(key))
            if written == "%" and not is_relative:
                raise InputError("a share of the value needs relative = true")
            if not written or (is_relative and key in SIZES and written.lower() != "pf"):
                continue
            units[key] = decoding_of(written, observable)
            if units[key].decode.base and key not in SIZES:
                raise InputError(f"give it as a length or a pressure, and not in {written}")
            converted[key] = _without_unit(keys[key], observable)
        except InputError as error:
            raise ParameterError(key, f"is not usable: {error}") from None

    in_logarithm = [key for key, unit in units.items() if unit.decode.base]
    if in_logarithm and not is_relative:
        for key in SIZES:
            if keys.get(key) and key not in in_logarithm:
                raise ParameterError(key, f"must be in pF, as {in_logarithm[0]} is")
        is_relative = converted["relative"] = keys.get("relative", True)
        if not is_relative:
            raise ParameterError("relative", f"cannot be false with {in_logarithm[0]} in pF")
    if observable.is_flux:
        converted["errors_per_day"] = _are_rates(keys, units)
    return converted, not is_relative and "sd" not in units


def _are_rates(keys: dict[str, Any], units: dict[str, ValueUnit]) -> Any:
    """Whether the errors of a flux are those of its mean rate. All that says so must agree."""
    said = {key: unit.is_rate for key, unit in units.items()}
    if "errors_per_day" in keys:
        said["errors_per_day"] = keys["errors_per_day"]
    if not said:
        return keys.get("relative") is True and "relative_above" not in keys  # whose default is a rate
    first, *others = said
    for key in others:
        if said[key] != said[first]:
            raise ParameterError(
                key, f"does not go with {first}: errors are either all amounts (mm) or all rates (mm/d)"
            )
    return said[first]


def _unit_of_size(size: Any) -> str:
    """The unit that a number or a distribution is written in; empty if it has none."""
    if isinstance(size, dict):
        units = [str(size.get("unit") or ""), *(_unit_of_size(size.get(key)) for key in numbers.SIZES)]
        return next(filter(None, units), "")
    return unit_of(size) if isinstance(size, str) else ""


def _without_unit(size: Any, observable: Observable) -> Any:
    """A size with a unit, or a distribution of one, in cm or cm/d. One in pF becomes that of the natural logarithm."""

    def factor(unit: str) -> float:
        decode = decoding_of(unit, observable).decode
        return math.log(decode.base) if decode.base else decode.factor

    if isinstance(size, str):
        unit = unit_of(size)
        return float(size.strip().removesuffix(unit)) * (factor(unit) if unit else 1.0)
    converted = {key: value for key, value in size.items() if key != "unit"}
    of_all = factor(str(size["unit"])) if size.get("unit") else None
    for key, value in converted.items():
        if key in numbers.SIZES and _unit_of_size(value):
            if (
                decoding_of(_unit_of_size(value), observable).is_rate
                != decoding_of(_unit_of_size(size), observable).is_rate
            ):
                raise InputError("its numbers must be all amounts or all rates")
            converted[key] = _without_unit(value, observable)
        elif key in numbers.SIZES and isinstance(value, int | float) and value and math.isfinite(value):
            if of_all is None:
                raise InputError(f"its {key} has no unit; write one there too, or give the whole distribution a `unit`")
            converted[key] = value * of_all
        elif key in ("log_mean", "log10_mean") and isinstance(value, int | float) and of_all:
            converted[key] = value + math.log(of_all, numbers.LOG_BASES[key])
    return converted
