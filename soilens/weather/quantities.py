"""What each series measures: its unit and possible range, conversions, and warnings that suggest a wrong unit."""

import re
import unicodedata
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from soilens.arrays import Array
from soilens.column.forcing import IRRIGATION
from soilens.errors import InputError
from soilens.schema.table import to_number
from soilens.units import convert, measures
from soilens.weather.keys import REFERENCE, TEMPERATURES, WATER, kind_of


class Quantity(NamedTuple):
    """The unit in which a series is held, and its least and greatest possible value."""

    unit: str
    least: float
    greatest: float

    @property
    def allowed(self) -> str:
        """The range in words."""
        if self.greatest == np.inf:
            return "0 or more"
        return f"between {self.least:g} and {self.greatest:g} {self.unit}".strip()


QUANTITIES = {
    **dict.fromkeys((*WATER, *IRRIGATION, "rain_intensity"), Quantity("cm/d", 0.0, np.inf)),
    **dict.fromkeys(("bottom_flux", "flux"), Quantity("cm/d", -np.inf, np.inf)),
    **dict.fromkeys(("bottom_head", "head", "water_table", "level"), Quantity("cm", -np.inf, np.inf)),
    **dict.fromkeys(("depth", "amount", "interception"), Quantity("cm", 0.0, np.inf)),
    "rain_duration": Quantity("d", 0.0, 1.0),
    **dict.fromkeys(("cover", "held"), Quantity("", 0.0, 1.0)),
    "leaf_area_index": Quantity("", 0.0, 20.0),
    **dict.fromkeys(("crop_factor", "soil_factor", "extinction"), Quantity("", 0.0, 5.0)),
    **dict.fromkeys((*TEMPERATURES, "dew_point"), Quantity("degC", -90.0, 65.0)),
    "radiation": Quantity("MJ/m2/d", -2.0, 140.0),  # pyranometers read a little below 0 at night
    **dict.fromkeys(("humidity", "humidity_min", "humidity_max"), Quantity("%", 0.0, 110.0)),
    "vapour_pressure": Quantity("kPa", 0.0, 10.0),
    "wind": Quantity("m/s", 0.0, 100.0),
}


class Conversion(NamedTuple):
    """From a file's unit to a series' own: value · ``factor`` + ``offset``.

    With ``is_amount`` the result is an amount for each row, such as cm, that is still to be divided by the row's days.
    """

    factor: float
    offset: float = 0.0
    is_amount: bool = False


_TO_CELSIUS = {"c": Conversion(1.0), "k": Conversion(1.0, -273.15), "f": Conversion(5 / 9, -160 / 9)}
_FRACTION_NAMED = {"tenths": "0.1", "hundredths": "0.01"}
_FRACTION = r"0[.,]0*1|1/10+|tenths|hundredths"
# As in pet_mm_day, prcp_tenths_mm, "Niederschlag in 0,1 mm" and R's Rain..mm.
_WATER_AT_END = re.compile(
    rf"[_ .](?:(?P<fraction>{_FRACTION})[_ ]?(?:of[_ ])?)?(?P<length>mm|cm|in|inch|inches|kg[_ /]?m-?2)"
    r"(?:(?:_?(?:per)?_?|/)(?P<time>d|day|h|hr|hour)|[_/](?P<second>s))?(?:_tot|_sum|\.)?$"
)


def quantity_of(key: str) -> Quantity:
    """What a series measures."""
    return QUANTITIES[kind_of(key)]


def is_flux(key: str) -> bool:
    """Whether a series is a rate, whose total over time has a meaning."""
    return quantity_of(key).unit.endswith("/d") and kind_of(key) != "rain_intensity"


def conversion(key: str, unit: str) -> Conversion:
    """How to convert from a unit, spelled in any usual way, to that of a series."""
    own = quantity_of(key).unit
    fraction, whole = fraction_and_whole(unit)
    if fraction != 1:
        of_whole = conversion(key, whole)
        return of_whole._replace(factor=of_whole.factor * fraction)
    if own == "degC":
        return _to_celsius(unit)
    if per_several := re.fullmatch(r"(.+/) *\(?([1-9]\d{0,3}) *(s|min|h|hr|d)\)?", unit):  # as in mm/10min
        amount, count, time = per_several.groups()
        return Conversion(conversion(key, amount + time).factor / int(count))
    unit = _plainly_spelled(unit)
    own_amount = own.removesuffix("/d")
    if is_flux(key) and measures(unit, own_amount):
        return Conversion(convert(1.0, unit, own_amount), is_amount=True)
    return Conversion(convert(1.0, unit, own))


def fraction_and_whole(unit: str) -> tuple[float, str]:
    """The parts of a unit such as "0.1 mm" or "hundredths of an inch". Any other has the fraction 1."""
    found = re.fullmatch(rf"({_FRACTION}) *(?:of )?(?:an? )?([A-Za-z°].*)", unit, re.IGNORECASE)
    if not found:
        return 1.0, unit
    number = _FRACTION_NAMED.get(found[1].lower(), found[1])
    return float(Fraction(number.replace(",", "."))), found[2]


def _to_celsius(unit: str) -> Conversion:
    scale = re.fullmatch(
        r"(?:[°ºo˚]|deg(?:rees?)?)?[ _]?(c|k|f)(?:elsius|elvin|ahrenheit)?", unit.replace("℃", "C").strip().lower()
    )
    if not scale:
        raise InputError(f"'{unit}' is not a unit of temperature; use degC, K or degF")
    return _TO_CELSIUS[scale[1]]


def _plainly_spelled(unit: str) -> str:
    """A unit as weather files write it, in the words that `soilens.units` knows."""
    if unit.startswith(("MM", "Mil", "In", "IN")):
        unit = unit.lower()
    unit = unit.replace("мм", "mm")
    unit = re.sub(r"/(Tag|dag|jour|j|d[ií]a|giorno|Day)$", "/d", unit)
    unit = re.sub(r"^mm/(m|mo|mon)$", "mm/month", unit)
    unit = re.sub(r"^MJ/(hr|day)$", r"MJ/m2/\1", unit)  # NASA POWER leaves out the square metre
    unit = re.sub(r" ?(/|per ) ?(time ?step|step|interval|row)$", "", unit)
    unit = unit.replace(" per ", "/")
    # A kilogram of water on a square metre is a millimetre.
    unit = re.sub(r"([kK]g|[lL])( ?/ ?m(\^|\*\*)?[2²]|[ .]m(\^|\*\*)?(-2|⁻²))", "mm", unit)
    return re.sub(r" ?(of water( equivalent)?|H2O)", "", unit.replace("W-hr", "W h"))


def constant(key: str, value: object, unit: str | None) -> float:
    """A series that is one number, or text such as "5 mm/d", in the series' own unit."""
    quantity = quantity_of(key)
    if isinstance(value, str):
        if not re.match(r"\s*[-+.\d]", value):
            raise InputError(f'to read a column, write {{ column = "{value}", unit = "..." }}')
        if number_and_unit := re.fullmatch(r"\s*(\S+) +(\S.*)", value):
            value, unit = number_and_unit.groups()
    factor, offset, is_amount = conversion(key, unit or quantity.unit)
    if is_amount:
        raise InputError(f"a constant must be a rate, such as {unit}/d")
    is_plain_number = unit or quantity.unit == "degC"  # otherwise the text may still have a unit, as in "5mm/d"
    number = to_number(value, "" if is_plain_number else quantity.unit) * factor + offset
    if not quantity.least <= number <= quantity.greatest:
        raise InputError(f"must be {quantity.allowed}, not {number:g}")
    return number


def suits(key: str, unit: str) -> bool:
    """Whether a text is a unit in which a series can be given."""
    try:
        conversion(key, unit)
    except InputError:
        return False
    return True


def unit_in_name(key: str, column: str) -> str | None:
    """A series' unit within a column's name: in brackets anywhere, or as in ``pet_mm_day`` and ``tmin_c``."""
    own = quantity_of(key).unit
    if not own:
        return None
    column = unicodedata.normalize("NFKC", column)
    in_brackets = re.findall(r"[(\[]([^()\[\]]{1,20})[)\]]", column)
    after_comma = re.findall(r", ([^\s,()]+)(?: \(|$)", column)  # as in "Rain, mm"
    for text in (*in_brackets, *after_comma):
        if suits(key, text):
            return text
    name = column.lower()
    if own == "degC" and (scale := re.search(r"(?:(?:temp|min|max|mean|avg)\w*[_ ]|deg_?|°)([cfk])$", name)):
        return {"c": "degC", "f": "degF", "k": "K"}[scale[1]]
    if own.startswith("cm") and (water := _WATER_AT_END.search(name)):
        length = "kg/m2" if water["length"].startswith("kg") else water["length"]
        amount = f"{water['fraction']} {length}" if water["fraction"] else length
        time = water["time"] or water["second"]
        return f"{amount}/{time}" if time else amount
    return None


def units_disagree(key: str, unit: str, scale: float, stated: str, step: float) -> bool:
    """Whether the study's unit and the one that the file states give other values in rows of ``step`` days.

    They agree too if the study's ``scale`` makes up the difference, as 0.1 does between mm and tenths.
    """

    def factor_and_offset(name: str) -> tuple[float, float]:
        factor, offset, is_amount = conversion(key, name)
        return factor / step if is_amount else factor, offset

    try:
        right = factor_and_offset(stated)
        factor, offset = factor_and_offset(unit)
    except InputError:
        return False  # the file's own words need not be a unit
    return not any(np.allclose(right, (factor * times, offset), rtol=0.05, atol=0) for times in (1, scale))


def implausible_size(key: str, values: Array, days: Array) -> str | None:
    """What about a series hardly occurs on Earth, in words, if anything does.

    ``values`` are [place, interval] in the series' own unit, and ``days`` are the lengths of the intervals.
    """
    period = days.sum()
    highest_mean = (values @ days / period).max()
    if key in WATER:
        return _implausible_mean(key, values, days, highest_mean) or _world_record(values, days)
    if key.startswith("humidity") and values.max() <= 1.1:
        return 'it never exceeds 1.1%; for a fraction, set `unit = "1"`'
    if key == "radiation" and period >= 30 and not 0.3 < highest_mean < 45:
        return f"it averages {highest_mean:.3g} MJ/m2/d, which is implausible"
    if key == "wind" and period >= 30 and not 0.15 < highest_mean < 20:
        return f"it averages {highest_mean:.3g} m/s, which is implausible"
    return None


def _implausible_mean(key: str, rates: Array, days: Array, mean: float) -> str | None:
    """Too much or too little rain or demand. All limits are in cm/d, and hold over a period that is long enough."""
    period = days.sum()
    if key == "precipitation":
        too_much = (period >= 90 and mean > 1.2) or (period >= 10 and mean > 15)
    else:
        most_in_a_day = rates[:, days >= 0.9].max(initial=0)
        too_much = (period >= 5 and mean > 1.2) or most_in_a_day > 2.5
    too_little = period >= 180 and 0 < mean < 0.002
    if key in (REFERENCE, "potential_transpiration") and period >= 150 and 0 < rates.max() < 0.08:
        too_little = True
    if too_much or too_little:
        return f"it averages {10 * mean:.3g} mm/d, which is implausibly {'much' if too_much else 'little'}"
    return None


def _world_record(rates: Array, days: Array) -> str | None:
    """The envelope of the world's greatest falls is about 42 cm in an hour, and grows with the duration's root."""
    share_of_record = rates.max(axis=0) * days / (42.2 * (24 * days) ** 0.475)
    if share_of_record.max() > 1:
        at = np.argmax(share_of_record)
        return f"{10 * rates[:, at].max() * days[at]:.4g} mm in {24 * days[at]:.3g} h would be a world record"
    return None
