"""The units and the digits in which a person reads a result. Stores and Python values stay in cm and days.

The terminal, notebooks, the report and the dashboard all ask here, so that they agree::

    unit = unit_of("total_drainage", "cm", days=10_957)
    f"{format_value(unit.factor * 2559.25748, unit.factor * 0.00048)} {unit.words}"  # 853 mm a year

Everywhere, ``days`` is the length of the run without its spin-up. It is NaN in steady flow.
"""

import math
from collections.abc import Iterable
from typing import NamedTuple

from soilens.clock import DAYS_PER_YEAR, SECONDS_PER_DAY
from soilens.solvers.registry import declaration_of
from soilens.units import MM_PER_CM

MISSING = "–"
DIGITS = 3
"""The significant digits that a simulated result can claim, however many members agree on more."""

_PRINTED = {"1": "", "cm3 cm-3": "cm³/cm³", "cm d-1": "cm/d", "cm-1": "1/cm", "cm3 d-1": "cm³/d", "m2": "m²"}
_SHORTEST_YEAR = 360.0  # days, as in some climate models
_LONGEST_STORM = 3.0  # days
_MOST_DECIMALS = 6  # a number that needs more is written with an exponent
_LARGEST_IN_FULL = 1e9


class Unit(NamedTuple):
    """A unit in which something is shown.

    Attributes
    ----------
    factor
        A stored value times this is the value in this unit.
    words
        The unit in a sentence or a heading, such as ``"mm a year"`` or ``"hours"``. A pure number has none.
    symbol
        The same where room is short, such as ``"mm/yr"`` or ``"h"``.
    """

    factor: float
    words: str
    symbol: str

    @property
    def is_yearly(self) -> bool:
        """Whether it turns a total over the run into an amount for each year."""
        return self.symbol == "mm/yr"


MILLIMETRES = Unit(MM_PER_CM, "mm", "mm")
"""For water that is held, that has added up since the start, or that moved in one month or year."""


def unit_of(name: str, units: str, days: float, *, among: Iterable[float] = (), is_parameter: bool = False) -> Unit:
    """The unit in which a stored variable is shown.

    Parameters
    ----------
    name, units
        As they are stored. The units may also be in their printed form, such as ``"cm/d"``.
    days
        The length of the run.
    among
        The lengths of the scenarios that are shown beside this one. All then get the same unit.
    is_parameter
        Whether it is one of the study's numbers. Those keep the study's units, as do arrays that a user added.

    Returns
    -------
    Unit
        A total over the run, be it a flow, a change of storage or a deficit, is in the `total_unit`. Other water is
        in mm, a flux in the `rate_unit` and a time in the `time_unit`. Depths and heads stay in cm.
    """
    printed = format_units(units)
    declared = None if is_parameter else declaration_of(name)
    lengths = _known([days, *among])
    if declared is None or declared.is_depth or name == "head":
        return Unit(1.0, printed, printed)
    if printed == "cm":
        return total_unit(days, among=lengths) if declared.total_of else MILLIMETRES
    if printed == "cm/d":
        return rate_unit(max(lengths, default=math.nan))
    if printed == "d":  # a moment within the run, which nobody gives in years
        return time_unit(min(max(lengths, default=math.nan), DAYS_PER_YEAR))
    return Unit(1.0, printed, printed)


def total_unit(days: float, *, among: Iterable[float] = ()) -> Unit:
    """The unit of water (cm) summed over a run: mm a year if it, and all that it is ``among``, last a year or more."""
    if all(length >= _SHORTEST_YEAR for length in _known(among)) and days >= _SHORTEST_YEAR:
        return Unit(MM_PER_CM / years_in(days), "mm a year", "mm/yr")
    return MILLIMETRES


def rate_unit(days: float) -> Unit:
    """The unit of a flux (cm/d): mm/h in a storm, and mm a day in a longer run or in steady flow."""
    if is_storm(days):
        return Unit(MM_PER_CM / 24, "mm/h", "mm/h")
    return Unit(MM_PER_CM, "mm a day", "mm/d")


def time_unit(days: float) -> Unit:
    """The unit of the time (d) since the start: minutes below two hours, hours in a storm, years beyond three."""
    if days * SECONDS_PER_DAY < 119.5:
        return Unit(SECONDS_PER_DAY, "seconds", "s")
    if days * 1440 < 119.5:
        return Unit(1440.0, "minutes", "min")
    if is_storm(days):
        return Unit(24.0, "hours", "h")
    if days > 3 * 365 - 1:
        return Unit(1 / DAYS_PER_YEAR, "years", "yr")
    return Unit(1.0, "days", "d")


def is_storm(days: float) -> bool:
    """Whether a run is so short, three days at most, that it is read in hours and mm/h."""
    return bool(days <= _LONGEST_STORM)


def years_in(days: float) -> float:
    """The years in a run. Calendar years count as whole ones, so that one year's rain is shown as it was measured."""
    whole = round(days / DAYS_PER_YEAR)
    return float(whole) if whole and abs(days - whole * DAYS_PER_YEAR) < 1 else days / DAYS_PER_YEAR


def part_year_remark(days: float) -> str:
    """The warning that amounts for each year count some seasons more often than others, or nothing if they do not.

    It is given where the odd part of a year is more than 3% of the run.
    """
    if not total_unit(days).is_yearly:
        return ""
    years = years_in(days)
    if abs(years - round(years)) <= 0.03 * years:
        return ""
    return f"The run lasts {years:.2f} years, so amounts for a year count some seasons more often than others."


def format_duration(days: float) -> str:
    """The length of a run in words, such as ``30 years``, ``183 days`` or ``90 minutes``. Steady flow has none."""
    if not math.isfinite(days):
        return ""
    unit = time_unit(days)
    number, words = unit.factor * days, unit.words
    if days >= _SHORTEST_YEAR and (words == "years" or years_in(days).is_integer()):
        number, words = years_in(days), "years"
    text = format_value(number)
    text = text.rstrip("0").removesuffix(".") if "." in text and "e" not in text else text
    return f"{text} {words.removesuffix('s') if text == '1' else words}"


def format_units(units: str) -> str:
    """Units as they are printed, from the CF form in a store: ``cm d-1`` is ``cm/d``. A pure number has none."""
    return _PRINTED.get(units, units.replace("degrees_", "° "))


def decimals_of(value: float, error: float = math.nan, digits: int = DIGITS) -> int:
    """The decimals that a value deserves: so many significant digits, but none beyond the first of its error.

    An error that begins with 1 has two digits that count. An error of zero or NaN sets no limit. Whole numbers are
    never rounded further.
    """
    limits = []
    if math.isfinite(value) and value != 0:
        limits.append(digits - 1 - _exponent(value, digits))
    if math.isfinite(error) and error > 0:
        limits.append(-_exponent(error / 2, 15))
    return max(min(limits, default=0), 0)


def shared_decimals(values: Iterable[float], digits: int = DIGITS) -> int:
    """The decimals for numbers that are added up or compared, such as a balance's terms: those of the largest."""
    return decimals_of(max((abs(value) for value in values if math.isfinite(value)), default=0.0), digits=digits)


def format_value(value: float, error: float = math.nan, digits: int = DIGITS) -> str:
    """A value with the `decimals_of` it and its error: ``853``, ``2,559``, ``12.3``, ``0.0417`` or ``3.20e−9``."""
    return format_decimals(value, decimals_of(value, error, digits))


def format_range(low: float, high: float, decimals: int | None = None) -> str:
    """A range as ``812 to 901``. Both ends have the same decimals, by default those that the larger deserves."""
    if decimals is None:
        decimals = shared_decimals([low, high])
    if math.isnan(low) and math.isnan(high):
        return MISSING
    return f"{format_decimals(low, decimals)} to {format_decimals(high, decimals)}"


def format_decimals(value: float, decimals: int, *, signed: bool = False) -> str:
    """A value with so many decimals. NaN is a dash, and what rounds to zero has no sign.

    A ``signed`` value, such as a change, has a plus if it is positive.
    """
    if math.isnan(value):
        return MISSING
    size = abs(value)
    is_zero = round(size, decimals) == 0
    if math.isinf(size):
        text = "∞"
    elif is_zero and decimals > _MOST_DECIMALS:
        text = "0"
    elif size >= _LARGEST_IN_FULL or (decimals > _MOST_DECIMALS and size < 1e-3):
        after_point = DIGITS - 1 if size >= _LARGEST_IN_FULL else max(decimals + _exponent(size, DIGITS), 0)
        mantissa, exponent = f"{size:.{after_point}e}".split("e")
        text = f"{mantissa}e{int(exponent)}".replace("-", "−")
    else:
        text = f"{size:,.{decimals}f}"
    if is_zero:
        return text
    if value < 0:
        return f"−{text}"
    return f"+{text}" if signed else text


def _exponent(value: float, digits: int) -> int:
    """The power of ten of a value's first digit, once it is rounded to so many: 2 for 99.96 with three digits."""
    return int(f"{value:.{digits - 1}e}".split("e")[1])


def _known(lengths: Iterable[float]) -> list[float]:
    return [float(length) for length in lengths if math.isfinite(length)]
