"""Tell from a table's header which columns hold volumetric water content, and at what depths."""

import re
import unicodedata
from collections.abc import Sequence
from typing import NamedTuple

_MOISTURE = re.compile(
    r"\b(theta|θ|vwc|vswc|swc|swvl|vmc|vsm|smc|sms|sm|vw|wc|soil ?[mw]|mrsol|bf)\b|[vs]wc|θ"
    r"|moist|water ?cont|soil ?water|vol\w* ?water|bodenfeucht|wassergehalt|bodemvocht|vochtgehalte"
    r"|(humidit[eé]|humedad|h?umidade|umidit[aà]).*\b(sol|suelo|solo|suolo)\b|teneur en eau|土壤(水分|含水|湿度)"
)
_SOMETHING_ELSE = re.compile(
    r"\b(t|ts|st|sto|tsoil|soilt|deg\w*|ec|ecb|ecp|ka|pa|vr|raw|mv|period|counts?|n|flags?|qc|qa|qf|sd|std\w*|se|err\w*"
    r"|min|max|minimum|maximum|air|leaf|fuel|crop|grain|rel|relative|sat|awc|paw|fc|wp|kpa|hpa|cbar|pf|depth of|r|s)\b"
    r"|temp|conduct|salin|permitt|dielec|qual|uncert|varian|potential|tension|suction|deficit|index|anomal|percentile"
    r"|gravim|saturation|availab|capacity|wilting|storage|flux|snow|°"
)
_FRACTION = re.compile(r"c?m\^?3\s*[/_ .]?\s*(per[_ ])?c?m\^?[-−]?3|\bvol\.?\s*/\s*vol\b|\bv/v\b")
_PERCENT = re.compile(r"%|(?<![a-z])(pct|perc|percent|prozent)(?![a-z])")
_PROBES = re.compile(
    r"cs[ _-]?6\d\d|teros[ _-]?\d\d|(?<!\d)(5t[em]|10hs)|ec-5|gs[13]|smt[ _-]?\d+|sm[13][05]0|ml[23]x?"
)
_LABELLED = re.compile(
    r"(?<![a-z])(port|sensor|probe|ch|channel|plot|pit|profile|rep|layer|level|mds|swvl|tdt)[ _-]?\d+"
)
_NUMBER = r"\d+(?:\.\d+)?"
# A word may follow a unit at once, as in 5cmavg. But "mean" and "inner" are no metres and inches.
_UNIT = r"(cm|mm|(?:m|meters?|metres?|dm|inch(?:es)?|in|ft|\")(?![a-z]))(?![a-z]{1,2}\b)"
_IN_A_PLACE = re.compile(
    r"(?<=\d)[\s_]in[\s_-]+(?=the|situ|row|furrow|ridge|bed|field|plot|crop|canopy|tree|shade|sun|gap)"
)
_CENTIMETRES = {"mm": 0.1, "cm": 1.0, "dm": 10.0, "m": 100.0, "me": 100.0, "in": 2.54, '"': 2.54, "ft": 30.48}
_WITH_UNIT = re.compile(rf"(?:({_NUMBER})\s*(?:cm|mm|m|in)?\s*(-|_|to|_to_)\s*)?({_NUMBER})[\s_(\[]*{_UNIT}")
_INCHES = {2, 4, 8, 20, 40}  # the depths of the networks SCAN and SNOTEL
_HIGHEST_LABEL = 4  # a lone number up to this counts sensors, and is no depth
_DEEPEST_BARE = 300  # a larger number without a unit may as well be mm, or a serial number


class Depth(NamedTuple):
    """The ``top`` and ``bottom`` (cm) that a name gives, and the unit that had to be ``assumed``, if any."""

    top: float
    bottom: float
    assumed: str = ""


def is_moisture(name: str, unit: str | None) -> bool:
    """Whether a column's name, or the ``unit`` that its file states, says that it holds water content."""
    words = _words(name)
    if _SOMETHING_ELSE.search(words) or _SOMETHING_ELSE.search(_words(unit or "")) or "°" in f"{name}{unit}":
        return False
    if (unit or "").lower() in ("mm", "c", "f", "k", "kg/m2"):  # a store of water, or a temperature
        return False
    return bool(_MOISTURE.search(words) or _FRACTION.search(_plain(f"{name} {unit or ''}")))


def is_only_a_depth(name: str) -> bool:
    """Whether a name such as "0-5 cm" says nothing but a depth, and perhaps per cent."""
    rest, count = _WITH_UNIT.subn("", _PERCENT.sub("", _for_depths(name)))
    return count == 1 and _words(rest) in ("", "depth", "d", "x", "z")


def says_percent(name: str, unit: str | None) -> bool:
    """Whether a column's name or its stated unit says per cent."""
    return bool(_PERCENT.search(f"{name} {unit or ''}".lower()))


def depths_in(names: Sequence[str]) -> dict[str, Depth]:
    """The depth of each of a file's columns of moisture whose name gives one.

    A number without a unit is judged beside those of the other columns: 5, 10, 20 are depths, and 1, 2, 3 are not.
    """
    found = {}
    bare = {}
    for name in names:
        text = _for_depths(name)
        if depth := _depth_with_unit(text):
            found[name] = depth
        elif numbers := [float(number) for number in re.findall(_NUMBER, text)]:
            bare[name] = numbers
    for count in {len(numbers) for numbers in bare.values()}:
        found |= _bare_depths({name: numbers for name, numbers in bare.items() if len(numbers) == count})
    return {name: found[name] for name in names if name in found}


def _plain(name: str) -> str:
    """A name in lower case, with 3 for ³ and one kind of dash."""
    return re.sub("[–—−]", "-", unicodedata.normalize("NFKC", name).lower())


def _words(name: str) -> str:
    """The runs of letters in a name, in lower case, also where it joins them as in ``SoilTemp``."""
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name)
    return " ".join(re.findall(r"[^\W\d_]+", _plain(spaced)))


def _for_depths(name: str) -> str:
    """A name without the numbers that are no depths, and with a point in its decimals."""
    text = _FRACTION.sub(" ", _plain(re.sub(r"(?<=\dm)(?=[A-Z][a-z])|(?<=\din)(?=[A-Z])", " ", name)))  # as in 2mAvg
    text = re.sub(r"(?<=\d)[p,](?=\d)", ".", text)
    text = re.sub(r"(?<![\d.])([0-2])_(\d+\s?m)(?![a-z])", r"\1.\2", text)  # as in sm_0_05m
    text = re.sub(r"^sms\.i-\d+:-?(\d+)", r"sms \1in", text)  # SCAN's sensor and its height in inches
    text = _IN_A_PLACE.sub(" ", text)  # VWC_10_in_row is not in inches
    text = _PROBES.sub(" ", text) if not re.search(r"sm\d+\s?[cm]?m", text) else text
    text = re.sub(r"\(\d\d?\)$", " ", text)  # the position in a logger's array
    return text if _WITH_UNIT.search(text) else _LABELLED.sub(" ", text)


def _depth_with_unit(text: str) -> Depth | None:
    """The one depth or interval in a name that has a unit."""
    matches = _WITH_UNIT.findall(text)
    if len(matches) != 1:
        return None
    first, joint, last, unit = matches[0]
    factor = _CENTIMETRES[unit[:2]]
    bottom = float(last)
    top = float(first or last)
    # In VWC_1_30cm and plot12_30cm the first number counts sensors.
    is_label = joint == "_" and (_is_label(top) or (re.search(rf"[a-z]{re.escape(first)}_", text) and top > 0))
    if is_label or top > bottom or (first and any(label.endswith(first) for label in _labels(text))):
        top = bottom
    return Depth(round(top * factor, 6), round(bottom * factor, 6))


def _labels(text: str) -> list[str]:
    """The parts of a name such as "port 5"."""
    return [match[0] for match in _LABELLED.finditer(text)]


def _is_label(number: float) -> bool:
    return number.is_integer() and 1 <= number <= _HIGHEST_LABEL


def _bare_depths(numbers: dict[str, list[float]]) -> dict[str, Depth]:
    """The depths of columns whose names have equally many numbers and no unit; none unless their meaning is plain."""
    by_place = list(zip(*numbers.values(), strict=True))
    of_depths = [place for place in by_place if not _counts_sensors(place)]
    if len(of_depths) == 1:
        tops = bottoms = of_depths[0]
    elif len(of_depths) == 2 and all(top <= bottom for top, bottom in zip(*of_depths, strict=True)):
        tops, bottoms = of_depths
    else:
        return {}
    if max(bottoms) > _DEEPEST_BARE or min(bottoms) == 0:
        return {}
    if max(bottoms) <= _HIGHEST_LABEL and min(bottoms) < 1:
        unit = "m"
    elif {2, 4, 8} <= set(bottoms) <= _INCHES:
        unit = "in"
    elif max(bottoms) > _HIGHEST_LABEL:
        unit = "cm"
    else:
        return {}
    factor = _CENTIMETRES[unit]
    spans = zip(numbers, tops, bottoms, strict=True)
    return {name: Depth(round(top * factor, 6), round(bottom * factor, 6), unit) for name, top, bottom in spans}


def _counts_sensors(numbers: Sequence[float]) -> bool:
    """Whether the numbers at one place of some names run 1, 2, 3, perhaps with a few missing."""
    distinct = set(numbers)
    if not all(number.is_integer() for number in distinct) or distinct == {0}:
        return False
    has_neighbours = any(number + 1 in distinct for number in distinct)
    is_dense = max(distinct) - min(distinct) < 2 * len(distinct)
    return max(distinct) <= _HIGHEST_LABEL or (has_neighbours and is_dense)
