"""The units in which gauges report, and the column of a table that holds their flow."""

import re
from typing import NamedTuple

from soilens.errors import InputError
from soilens.readers import Sheet
from soilens.units import convert, is_unit, measures

_PER = r"(?:\s*/\s*|[_ .]?per[_ ]|[_ .p]?)"
_SECOND = rf"{_PER}s(?:ec(?:ond)?)?(?:\^?-1)?"
# Tried in this order, on a unit or on the words of a column's name. To pint, "cms" would be centimetres.
_SPELLINGS = {
    "l/s/km^2": rf"l{_SECOND}{_PER}km\^?-?2",
    "m^3/s": rf"(?:m(?:\^|\*\*)?3|cubic[_ ]met(?:er|re)s?){_SECOND}|cms|cumecs?",
    "ft^3/s": rf"(?:ft(?:\^|\*\*)?3|cubic[_ ]feet){_SECOND}|cfs|cusecs?|00060",  # the last is the USGS's code
    "l/s": rf"(?:l|lit(?:er|re)s?){_SECOND}",
    "m^3/d": rf"m\^?3{_PER}d(?:ay)?",
    "m^3/h": rf"m\^?3{_PER}h(?:r|our)?",
    "ML/d": rf"ml{_PER}d(?:ay)?",
    "mm/d": rf"mm{_PER}d(?:ay)?(?:\^?-1)?",
    "mm/h": rf"mm{_PER}h(?:r|our)?(?:\^?-1)?",
    "mm/month": rf"mm{_PER}mo(?:n|nth)?",
    "mm/year": rf"mm{_PER}(?:a|yr?|year)",
    "mm": "mm",
}
_SUPERSCRIPTS = str.maketrans("⁻¹²³", "-123")
_FLOW = re.compile(r"discharge|flow|runoff|abfluss|d[ée]bit|caudal|afvoer|00060|(?<![a-z])q(?:obs|mean)?(?![a-z])")
_NO_FLOW = re.compile(r"_cd$|hh:mm|flag|quality|code|status|symbol|(?<![a-z])(?:qc|sym)(?![a-z])")


class FlowUnit(NamedTuple):
    """A unit as a ``factor`` to mm, or to m³ if it ``is_volume``: in a day if it ``is_rate``, and else in a row."""

    factor: float
    is_volume: bool
    is_rate: bool


def flow_unit(unit: str) -> FlowUnit:
    """What a unit of discharge or of runoff means."""
    plain = plain_unit(unit)
    if is_unit(plain):
        for like in ("m^3/d", "m^3", "mm/d", "mm"):
            if measures(plain, like):
                return FlowUnit(convert(1.0, plain, like), is_volume="^3" in like, is_rate="/" in like)
    raise InputError(f"'{unit}' is no unit of discharge; give `unit` as m3/s, cfs, l/s, mm/d, mm or the like")


def plain_unit(unit: str) -> str:
    """A unit in the spelling that `soilens.units` reads."""
    text = unit.translate(_SUPERSCRIPTS).strip()
    return next((plain for plain, spelling in _SPELLINGS.items() if re.fullmatch(spelling, text.lower())), text)


def stated_unit(sheet: Sheet, column: str) -> str | None:
    """The unit that a table states for a column: in brackets, in a row of units, or in a name like ``flow_m3_s``."""
    if (stated := sheet.unit(column)) and is_unit(plain_unit(stated)):
        return plain_unit(stated)
    name = sheet.columns[sheet.index(column)].translate(_SUPERSCRIPTS).lower()
    for plain, spelling in _SPELLINGS.items():
        if re.search(rf"(?<![a-z0-9])q?(?:{spelling})(?![a-z0-9/])", name):
            return plain
    return None


def flow_column(sheet: Sheet, other_uses: list[str]) -> str:
    """The one column that can be the discharge, by its name, by its unit, or because there is no other."""
    used = {sheet.index(name) for name in other_uses}
    free = [name for at, name in enumerate(sheet.columns) if name and at not in used]
    free = [name for name in free if not _NO_FLOW.search(name.lower())]
    by_name = [name for name in free if _FLOW.search(name.lower())]
    by_unit = [name for name in by_name or free if re.search(r"\^3/|^l/|^ML/", stated_unit(sheet, name) or "")]
    candidates = by_name or by_unit or free
    if len(candidates) != 1:
        listed = ", ".join((candidates or sheet.columns)[:60])
        raise InputError(f"{sheet.name}: name the column of the discharge with `column`; it may be {listed}")
    return candidates[0]
