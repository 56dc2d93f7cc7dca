"""What the lines above any table say about it: the units of its columns, its code for no value, and its place."""

import re
from dataclasses import replace

from soilens.readers.formats.common import NUMBER
from soilens.readers.sheet import Sheet
from soilens.readers.text import folded

_UNIT = (
    r"(?:(?:0[.,]0*1|1/10+|tenths of|hundredths of) ?)?"
    r"(?:[mc]m|millimet(?:er|re)s?|inch(?:es)?|(?:°|&#176;|deg(?:rees?)? ?)[CF](?:elsius|ahrenheit)?)"
    r"(?:(?:/| per )(?:day|d|hour|hr|h))?"
)
_STATED_UNIT = re.compile(rf"(?:\b(?:in|en) |[(\[])(?:in )?({_UNIT})(?![\w/])", re.IGNORECASE)
_MISSING = re.compile(r"(?:missing|no.?data|fehlwert)[a-z _]*[:=]? *\(?(-\d+\.?\d*|9{3,}\.?\d*)", re.IGNORECASE)
# Degrees and minutes, as in 52°06' or 52 06, are left alone.
_LATITUDE = re.compile(
    r"\blat(?:itude)?\b *[:=]?[,;\t ]*([-+]?\d\d?[.,]\d+)(?!\d) ?°? ?(?:deg\w* )?(s(?:outh)?\b)?", re.IGNORECASE
)
_LONGITUDE_FIRST = re.compile(r"\blon(?:g|gitude)?\W+lat(?:itude)?\b", re.IGNORECASE)  # so is the first number
_ELEVATION = re.compile(rf"\b(?:elevation|altitude)\b *[:=]? *({NUMBER}) ?(?:m|met(?:er|re)s)\b", re.IGNORECASE)


def with_preamble(sheet: Sheet, head: str) -> Sheet:
    """The table with what the lines above its values state. ``head`` is the start of its file."""
    lines = head.split("\n")[: sheet.lines[0] - 1]
    above = "\n".join(lines)
    metadata = replace(
        sheet.metadata,
        units=_units_in_legend(sheet.columns, lines),
        missing=tuple(float(code) for code in _MISSING.findall(above)),
        latitude=_latitude(above),
        elevation=_elevation(above),
    )
    return replace(sheet, metadata=metadata)


def _units_in_legend(columns: list[str], lines: list[str]) -> dict[str, str]:
    """The unit of each column that a line explains, as in "RR : precipitation amount in 0.1 mm"."""
    column_named = {folded(column): column for column in columns}
    units = {}
    for line in lines:
        entry = re.match(r"[\W\d]*([^\W\d][^:=]*?) *(?:[:=]| - |  )(.*)", line)
        if not entry or folded(entry[1]) not in column_named:
            continue
        is_header = any(name in entry[2].split() for name in columns if len(name) > 2)
        stated = _STATED_UNIT.findall(entry[2])
        if len(stated) == 1 and not is_header:
            units[column_named[folded(entry[1])]] = stated[0].replace("&#176;", "°").replace(",", ".")
    return units


def _latitude(text: str) -> float | None:
    """The latitude in degrees north, if the text states just one."""
    found = set(_LATITUDE.findall(text))
    if len(found) != 1 or _LONGITUDE_FIRST.search(text):
        return None
    number, south = found.pop()
    degrees = float(number.replace(",", "."))
    if abs(degrees) > 90:
        return None
    return -abs(degrees) if south else degrees


def _elevation(text: str) -> float | None:
    """The metres above the sea, if the text states just one such height."""
    found = set(_ELEVATION.findall(text))
    return float(found.pop()) if len(found) == 1 else None
