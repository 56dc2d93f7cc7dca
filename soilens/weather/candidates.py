"""Weigh the columns of a file as candidates for a series: by their name, their unit and their values."""

import re
from typing import NamedTuple

import numpy as np

from soilens.units import is_unit
from soilens.weather.contents import Column
from soilens.weather.keys import REFERENCE, TEMPERATURES

# For each series, the points that a name earns by the first pattern that fits its `_words`. 0 rules it out.
_TEMPERATURE = r"\b(t|ta|tair|temp\w*|airtemp|air t)\b"
_EVAPORATION = r"evap|verdamp|verdunst"
_EFFECTIVE = r"\b(ef+e[ck]?ti[ve]\w*|efficace)"
_OF_RAIN = 3  # which may be without the snow
_NAMES = {
    "precipitation": (
        (r"\b(snow\w*|convective|large scale|showers?|solid|liquid|frozen|net)\b", 0),
        (rf"{_EFFECTIVE}|precipitable|antecedent|index\b|d[eé]fi[cz]it|tekort|surplus|excess|irrig", 0),
        (r"\bpr[eé]ci|\bprec\b|prcp|pr[eé]cip|neerslag|niederschl|nederb|nedb[oø]r|sadem|opad|осадк|降水|강수", 4),
        (r"(?<![dgt])rain|regen|pluie|lluvia|chuva|piogg|雨量", _OF_RAIN),
        (r"^(p|pr|pre|pp|ppt\w*|pcp|rr|rrr|rr1|rsk|tp|apcp|rre\d+\w*|p ?\d\d ?[im])\b|\brr$", 2),
    ),
    REFERENCE: (
        (
            r"\b(actual|actuele|aktuelle|reale?|r[eé]elle|a ?et|et ?a|et ?act|et ?c|evspsbl|canopy|soil|snow|latent)\b",
            0,
        ),
        (r"^total (et|evaporation)( sum)?$", 0),  # which is ECMWF's name for the actual one
        (r"\b(et ?rs?|alfalfa|tall)\b", 2),
        (r"\b(et ?[0o]s?|et ?ref|ref\w* ?(et|evap\w*)|et ?(grass|short\w*|sz)|fao ?56|ev ?24|erefao\w*)\b", 4),
        (rf"(?=.*({_EVAPORATION})).*(fao|r[eé]f[eé]r|riferim|\bref\b)", 4),
        (r"makkink|penman|\b(pet|pe|pev|e ?[0p]|et ?p(mon)?|et ?pot|evspsblpot)\b", 3),
        (rf"(?=.*({_EVAPORATION})).*(\bpot|haude|turc|hargreaves|priestley)", 3),
        (rf"{_EVAPORATION}|\bet\b", 1),
    ),
    "t_min": (
        (r"\b(t(emp|as|l)? ?min|min ?t(emp\w*)?|tn|tnk|tmmn|tmn)\b", 2),
        (rf"(?=.*\bm[ií]n)(?=.*{_TEMPERATURE})", 2),
        (rf"^low$|(?=.*\blow\b)(?=.*{_TEMPERATURE})", 1),
    ),
    "t_max": (
        (r"\b(t(emp|as|l)? ?max|max ?t(emp\w*)?|tx|txk|tmmx|tmx)\b", 2),
        (rf"(?=.*\bm[aá]x)(?=.*{_TEMPERATURE})", 2),
        (rf"^high$|(?=.*\bhi(gh)?\b)(?=.*{_TEMPERATURE})", 1),
    ),
    "t_mean": (
        (r"\b(m[ií]n|m[aá]x|(low|hi|high)\b)", 0),
        (r"\b(t ?(mean|avg|ave|med)|tg|tm|tas|t ?2 ?m|ta|t ?air|air ?t(emp\w*)?)\b|^(mean |avg )?temp", 2),
    ),
}
_NOT_MEASURED = (
    r"\b(flags?|qc|qual\w*|attributes|type|form|code|source|duration|dauer|days|hours|period|time of|indicator|ind"
    r"|prob\w*|chance|frac\w*|freq\w*|cover|count|anomal\w*|error|std|sd|normal|percent\w*)\b"
    r"|(prob|cover|type|dauer|duur|form|stunden)\b|^q "
)
_NOT_OF_AIR = r"\b(soil|ground|grass|water|sea|skin|dew\w*|wet|apparent|feels\w*|panel|sonic|canopy|road)\b"
_SNOWFALL = r"(total )?snow ?(f|fall)?( (sum|mm|cm|in))?"
_EXTREME = r"\b(max\w*|min|minimum|peak|highest|intensity)\b"
DOUBTFUL = 1
"""The points of a name such as "evaporation", which may as well be the actual one or a pan's."""


class Candidate(NamedTuple):
    """A column that may hold a series, the points for its name alone, and its weight in all."""

    column: Column
    points: int
    weight: float


def candidates(key: str, columns: list[Column]) -> list[Candidate]:
    """The columns that may hold a series, the likeliest first.

    Among equals, a name comes after one that it contains, as "rain yesterday" after "rain".
    """
    found = []
    for column in columns:
        points = _points_for_name(key, column)
        if points and not _has_other_unit(key, column) and not _has_other_values(key, column):
            found.append(Candidate(column, points, points + _points_for_rest(key, column)))
    names = [_words(candidate.column.name) for candidate in found]

    def rank(candidate: Candidate) -> tuple[float, bool]:
        own = _words(candidate.column.name)
        return -candidate.weight, any(name in own and name != own for name in names)

    return sorted(found, key=rank)


def snowfall_beside(rain: Column, columns: list[Column]) -> Column | None:
    """The column that holds the rest of the precipitation, if the chosen one is called rain and some snow fell."""
    if _points("precipitation", _words(rain.name)) != _OF_RAIN or "total" in _words(rain.description or ""):
        return None
    of_snow = (column for column in columns if re.fullmatch(_SNOWFALL, _words(column.name)))
    return next((column for column in of_snow if (column.values > 0).any()), None)


def _words(name: str) -> str:
    """A name in lower case, with spaces between its words, also where it runs them together as in ``MinTemp``."""
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", re.sub(r"[(\[].*?[)\]]", " ", name))
    return " ".join(re.findall(r"[^\W_]+", spaced.lower()))


def _points_for_name(key: str, column: Column) -> int:
    """The points for a column's name or, if more, for its description. Words that rule it out count in either."""
    name, description = _words(column.name), _words(column.description or "")
    if re.search(_NOT_MEASURED, name) or (key in TEMPERATURES and re.search(_NOT_OF_AIR, f"{name} {description}")):
        return 0
    of_name, of_description = (_points(key, words) for words in (name, description))
    lists_its_parts = re.search(r"\b(total|and|includ\w*)\b", description)  # as in "precipitation: rain and snow"
    if of_name == 0 or (of_description == 0 and not lists_its_parts):
        return 0
    return max(of_name or 0, of_description or 0)


def _points(key: str, words: str) -> int | None:
    return next((points for pattern, points in _NAMES[key] if re.search(pattern, words)), None)


def _has_other_unit(key: str, column: Column) -> bool:
    """Whether the file states a unit in which the series cannot be, such as % for rain."""
    stated = column.stated
    return bool(stated and not column.unit(key) and stated not in ("-", "1") and is_unit(stated))


def _has_other_values(key: str, column: Column) -> bool:
    """Whether a column holds no numbers, or is called P but holds the air's pressure."""
    values = column.values
    if not column.may_have_values:
        return True
    return key == "precipitation" and values.size > 5 and values.min() > max(50, 0.8 * values.max())


def _points_for_rest(key: str, column: Column) -> float:
    """A stated unit, a full record and "total" speak for a column. A running total or a peak is the last resort."""
    points = 0.5 * bool(column.unit(key)) + 2 * round(column.filled_share, 1)
    if key == "precipitation" and re.search(r"\btotal\b", _words(f"{column.name} {column.description or ''}")):
        points += 0.25
    if key not in TEMPERATURES and (re.search(_EXTREME, _words(column.name)) or _keeps_rising(column)):
        points -= 5
    return points


def _keeps_rising(column: Column) -> bool:
    """Whether values are named or behave like a running total, which falls only to start again."""
    change = np.diff(column.values)
    rises, falls = np.sum(change > 0), np.sum(change < 0)
    is_named_so = re.search(r"\b(a?c?cum|ytd|season|year)", _words(column.name))
    return bool(rises >= 3 and rises > (2 if is_named_so else 5) * falls)
