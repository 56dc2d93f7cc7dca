"""A key of a study as a row of the manual: its unit, default, limits and meaning in words."""

import re
from collections import defaultdict
from collections.abc import Callable, Collection
from dataclasses import MISSING
from typing import Any

from soilens.clock import MILLISECONDS_PER_DAY
from soilens.declaration import Key
from soilens.schema.series import MAX_DAYS
from tools.markup import in_words
from tools.study_keys import Declarations

_UNITS = {"d": "days", "degC": "°C", "degree": "degrees", "cm^3/d": "cm³/d", "g/cm3": "g/cm³"}
_TIMES = {1 / MILLISECONDS_PER_DAY: "1 ms", MAX_DAYS: f"{MAX_DAYS / 365.25:,.0f} years"}


def row(name: str, declared: Declarations, kinds: Collection[str], link: str = "") -> dict[str, str]:
    """The cells of a key's row. ``kinds`` are all that its table has, and ``link`` is where its own keys are listed."""
    first = next(iter(declared.values()))
    mark = "†" if first.seasonal else "*" if first.varies else ""
    sentences = [_for_each_kind(declared, _meaning, " With {kinds}: {words}", has_usual=False)]
    sentences += [_choices(first), _conditions(first), _kinds(declared, kinds)]
    return {
        "Key": (f"[`{name}`](#{link})" if link else f"`{name}`") + mark,
        "Unit": _UNITS.get(first.unit, first.unit),
        "Default": _for_each_kind(declared, _default, "; {words} for {kinds}"),
        "Limits": _for_each_kind(declared, _limits, "; {words} for {kinds}"),
        "Meaning": " ".join(sentence for sentence in sentences if sentence),
    }


def _for_each_kind(declared: Declarations, words_of: Callable[[Key], str], form: str, *, has_usual: bool = True) -> str:
    """What is said of a key, with its kinds where they differ. With ``has_usual``, the first kind needs no name."""
    kinds_by_words = defaultdict(list)
    for kind, key in declared.items():
        kinds_by_words[words_of(key)].append(_as_toml(kind))
    pieces = [form.format(words=words, kinds=in_words(kinds)) for words, kinds in kinds_by_words.items()]
    if has_usual or len(pieces) == 1:
        pieces[0] = next(iter(kinds_by_words))
    return "".join(pieces).lstrip("; ")


def _meaning(key: Key) -> str:
    """The meaning as a sentence, also where it was declared as a phrase."""
    return key.meaning if key.meaning.endswith(".") else f"{key.meaning[0].upper()}{key.meaning[1:]}."


def _default(key: Key) -> str:
    if key.otherwise:
        return key.otherwise
    if key.default is MISSING:
        return "needed"
    return "" if key.default in (None, "", (), {}) else _as_toml(key.default)


def _limits(key: Key) -> str:
    def shown(limit: float) -> str:
        return _TIMES[limit] if key.unit == "d" and limit in _TIMES else _as_toml(limit)

    if key.at_least is not None and key.at_most is not None:
        return f"{shown(key.at_least)} to {shown(key.at_most)}"
    limits = {">": key.above, "≥": key.at_least, "<": key.below, "≤": key.at_most}
    return ", ".join(f"{sign} {shown(limit)}" for sign, limit in limits.items() if limit is not None)


def _choices(key: Key) -> str:
    """A sentence that lists the choices, unless the meaning names them all."""
    if all(re.search(rf'"{re.escape(choice)}"`', key.meaning) for choice in key.choices):
        return ""
    return f"It is {in_words([_as_toml(choice) for choice in key.choices])}."


def _conditions(key: Key) -> str:
    sentences = []
    if key.needs:
        other, _, choice = key.needs.partition(" = ")
        sentences.append(f'Only with `{other} = "{choice}"`.' if choice else f"Only with `{other}`.")
    if key.replaces:
        sentences.append(f"Not together with `{key.replaces}`.")
    return " ".join(sentences)


def _kinds(declared: Declarations, kinds: Collection[str]) -> str:
    """A sentence that says which kinds have the key, unless all do or the meaning has said so."""
    lacking = [kind for kind in kinds if kind not in declared]
    if "" in declared or not lacking or len({key.meaning for key in declared.values()}) > 1:
        return ""
    if len(lacking) < len(declared):
        return f"Not for {in_words([_as_toml(kind) for kind in lacking])}."
    return f"Only for {in_words([_as_toml(kind) for kind in declared], 'and')}."


def _as_toml(value: Any) -> str:
    if isinstance(value, bool):
        return f"`{str(value).lower()}`"
    if isinstance(value, str):
        return f'`"{value}"`'
    return f"{int(value):,}" if value == int(value) else f"{value:g}"
