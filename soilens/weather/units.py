"""The unit and the possible range of each series, and warnings about sizes that suggest a wrong unit."""

import re
from collections.abc import Iterator
from fractions import Fraction
from typing import Any

import numpy as np

from soilens.arrays import Array
from soilens.errors import InputError
from soilens.schema.table import to_number
from soilens.units import convert, measures
from soilens.weather.keys import REFERENCE, WATER

# The unit in which each series is held, and its least and greatest possible value
KINDS = {
    **dict.fromkeys(WATER, ("cm/d", 0.0, np.inf)),
    "bottom_flux": ("cm/d", -np.inf, np.inf),
    "bottom_head": ("cm", -np.inf, np.inf),
    "cover": ("", 0.0, 1.0),
    "leaf_area_index": ("", 0.0, 20.0),
    "crop_factor": ("", 0.0, 5.0),
    **dict.fromkeys(("t_mean", "t_min", "t_max"), ("degC", -90.0, 65.0)),
    "radiation": ("MJ/m2/d", -2.0, 140.0),  # pyranometers read a little below 0 at night
    "humidity": ("%", 0.0, 110.0),
    "vapour_pressure": ("kPa", 0.0, 10.0),
    "wind": ("m/s", 0.0, 100.0),
}
_TO_CELSIUS = {"c": (1.0, 0.0), "k": (1.0, -273.15), "f": (5 / 9, -160 / 9)}


def is_flux(key: str) -> bool:
    return KINDS[key][0].endswith("/d")


def conversion(key: str, unit: str) -> tuple[float, float, bool]:
    """The factor and offset to a series' own unit, and whether the result is an amount per row instead of a rate."""
    own = KINDS[key][0]
    if own == "degC":
        scale = re.fullmatch(r"(?:[°º]|deg(?:rees?)?)?[ _]?(c|k|f)(?:elsius|elvin|ahrenheit)?", unit.strip().lower())
        if not scale:
            raise InputError(f"'{unit}' is not a unit of temperature; use degC, K or degF")
        return (*_TO_CELSIUS[scale[1]], False)
    if multiple := re.fullmatch(r"(0\.0*1|1/10+) *([A-Za-z].*)", unit):
        factor, _, is_amount = conversion(key, multiple[2])
        return factor * float(Fraction(multiple[1])), 0.0, is_amount
    if per_several := re.fullmatch(r"(.+/) *\(?([1-9]\d{0,3}) *(s|min|h|d)\)?", unit):  # as in mm/10min
        return conversion(key, per_several[1] + per_several[3])[0] / int(per_several[2]), 0.0, False
    unit = re.sub(r" ?(/|per ) ?(time ?step|step|interval|row)$", "", unit.lower() if unit.startswith("MM") else unit)
    unit = unit.replace(" per ", "/")
    # A kilogram of water on a square metre is a millimetre.
    unit = re.sub(r"(kg|[lL])( ?/ ?m(\^|\*\*)?[2²]|[ .]m(\^|\*\*)?(-2|⁻²))", "mm", unit)
    unit = unit.replace("W-hr", "W h").removesuffix(" of water equivalent")
    if is_flux(key) and measures(unit, own.removesuffix("/d")):
        return convert(1.0, unit, own.removesuffix("/d")), 0.0, True
    return convert(1.0, unit, own), 0.0, False


def constant(key: str, value: Any, unit: str | None) -> float:
    own, least, greatest = KINDS[key]
    if isinstance(value, str) and not re.match(r"\s*[-+.\d]", value):
        raise InputError(f'to read a column, write {{ column = "{value}", unit = "..." }}')
    if isinstance(value, str) and (parts := re.fullmatch(r"\s*(\S+) +(\S.*)", value)):
        value, unit = parts.groups()
    factor, offset, is_amount = conversion(key, unit or own)
    if is_amount:
        raise InputError(f"a constant must be a rate, such as {unit}/d")
    number = to_number(value, "" if unit or own == "degC" else own) * factor + offset
    if not least <= number <= greatest:
        raise InputError(f"must be {allowed(key)}, not {number:g}")
    return number


def allowed(key: str) -> str:
    unit, least, greatest = KINDS[key]
    return "0 or more" if greatest == np.inf else f"between {least:g} and {greatest:g} {unit}".strip()


def unit_in_name(column: str) -> str | None:
    """The unit of water at the end of a name such as ``rain_mm`` or ``pet_mm_day``."""
    found = re.search(r"[_ ](mm|cm)(?:(?:_?(?:per)?_?|/)(d|day|h|hr|hour))?$", column.lower())
    return "/".join(filter(None, found.groups())) if found else None


def unit_doubts(key: str, column: str, unit: str, stated: str | None, step: float) -> Iterator[str]:
    """Where the file gives another unit than the study does, that matters in rows of ``step`` days."""
    if not stated:
        return
    try:
        sizes = [
            (factor / step**is_amount, offset)
            for factor, offset, is_amount in (conversion(key, stated), conversion(key, unit))
        ]
    except InputError:
        return  # the file's own words need not be a unit
    if not np.allclose(sizes[0], sizes[1], rtol=0.05, atol=0):
        yield f"forcing.{key}: {column} is read in {unit}, but the file suggests {stated}; check its `unit`"


def size_doubts(key: str, values: Array, days: Array) -> Iterator[str]:
    """Sizes that hardly occur on Earth. ``values`` are [place, interval], in the series' own unit."""
    period = days.sum()
    means = values @ days / period
    if key in WATER:
        long_enough = 90 if key == "precipitation" else 5
        high = (period >= long_enough and means.max() > 1.2) or (period >= 10 and means.max() > 15)
        high |= key != "precipitation" and values[:, days >= 0.9].max(initial=0) > 2.5
        low = period >= 180 and 0 < means.max() < 0.002
        low |= key in (REFERENCE, "potential_transpiration") and period >= 150 and 0 < values.max() < 0.08
        # The envelope of the world's greatest falls is about 42 cm in an hour, and grows with the duration's root.
        excess = values.max(axis=0) * days / (42.2 * (24 * days) ** 0.475)
        if high or low:
            yield f"it averages {10 * means.max():.3g} mm/d, which is implausibly {'much' if high else 'little'}"
        elif excess.max() > 1:
            at = np.argmax(excess)
            yield f"{10 * values[:, at].max() * days[at]:.4g} mm in {24 * days[at]:.3g} h would be a world record"
    elif key == "humidity" and values.max() <= 1.1:
        yield 'it never exceeds 1.1%; for a fraction, set `unit = "1"`'
    elif key == "radiation" and period >= 30 and not 0.3 < means.max() < 45:
        yield f"it averages {means.max():.3g} MJ/m2/d, which is implausible"
