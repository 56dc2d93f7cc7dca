"""Changes to a study's keys, as ``--set``, classes and sweeps make them. Nothing is changed in place."""

import tomllib
from collections.abc import Mapping
from typing import Any

from soilens.column.boundaries import BOTTOMS, TOPS
from soilens.errors import InputError

Keys = dict[str, Any]
_DEFAULT_TYPES = {"top": next(iter(TOPS)), "bottom": next(iter(BOTTOMS))}


def parse_setting(text: str) -> tuple[str, Any]:
    """Read ``KEY=VALUE``. The value is TOML, or else plain text, so that ``2e-5 m/s`` needs no quotes."""
    key, equals, value = text.partition("=")
    if not equals or not key.strip() or not value.strip():
        raise InputError(f"--set takes KEY=VALUE, such as members=100 or layers.A.n=1.5, not '{text}'")
    try:
        return key.strip(), tomllib.loads(f"value = {value}")["value"]
    except tomllib.TOMLDecodeError as error:
        if value.lstrip()[0] in "[{":
            raise InputError(f"--set {key}: '{value}' is not a valid TOML list or table") from error
        return key.strip(), value.strip()


def split_key(key: str) -> tuple[str, ...]:
    """The parts of a dotted key. A part with dots of its own is quoted, as in TOML."""
    if '"' not in key and "'" not in key:
        return tuple(part.strip() for part in key.split("."))
    try:
        table: Any = tomllib.loads(f"{key} = 0")
    except tomllib.TOMLDecodeError as error:
        raise InputError(f"{key} is not a valid key") from error
    path = []
    while isinstance(table, dict) and table:
        part, table = next(iter(table.items()))
        path.append(part)
    return tuple(path)


def assign(keys: Mapping[str, Any], path: tuple[str, ...], value: Any) -> Keys:
    """``keys`` with the value at ``path`` replaced whole, or removed if ``value`` is None."""
    first, rest = path[0], path[1:]
    if rest:
        below = keys.get(first)
        value = assign(below if isinstance(below, Mapping) else {}, rest, value)
    return {key: item for key, item in {**keys, first: value}.items() if item is not None}


def nested(changes: Mapping[Any, Any]) -> Keys:
    """Changes whose keys may be dotted, as Python writes ``{"forcing.start": ...}``, as tables within tables."""
    tables: Keys = {}
    for key, value in changes.items():
        first, *rest = split_key(str(key))
        for part in reversed(rest):
            value = {part: value}
        tables[first] = _joined(tables.get(first), value)
    return tables


def _joined(one: Any, other: Any) -> Any:
    """Two tables as one, at every depth. Where either is not a table, the other replaces the one."""
    if not (isinstance(one, Mapping) and isinstance(other, Mapping)):
        return other
    return {**one, **{key: _joined(one.get(key), value) for key, value in other.items()}}


def merge(base: Mapping[str, Any], changes: Mapping[str, Any]) -> Keys:
    """``base`` with ``changes`` laid over it, table by table. ``false`` removes a table."""
    merged = _without_rival_soil(base, changes)
    for key, change in changes.items():
        old = merged.get(key)
        if key == "vegetation" and isinstance(old, Mapping) and isinstance(change, Mapping):
            old = without_rival_leaves(old, change)
        if change is False and isinstance(old, Mapping):
            del merged[key]
        elif isinstance(change, Mapping) and isinstance(old, Mapping) and not _starts_afresh(key, old, change):
            merged[key] = merge(old, change)
        else:
            merged[key] = change
    return merged


def _without_rival_soil(table: Mapping[str, Any], changes: Mapping[str, Any]) -> Keys:
    """A layer's keys without its texture if the changes bring sand and clay, and the other way round."""
    rivals: tuple[str, ...] = ()
    if "top" in table and isinstance(changes.get("texture"), str):
        rivals = ("sand", "silt", "clay", "bulk_density", "uncertainty")
    elif "top" in table and isinstance(table.get("texture"), str) and changes.keys() >= {"sand", "clay"}:
        rivals = ("texture",)
    return {key: value for key, value in table.items() if key not in rivals}


def without_rival_leaves(vegetation: Mapping[str, Any], other: Mapping[str, Any]) -> Keys:
    """A vegetation's keys without its cover if the other table has a leaf area index, and the other way round."""
    rivals = {"cover": "leaf_area_index", "leaf_area_index": "cover"}
    return {key: value for key, value in vegetation.items() if rivals.get(key) not in other}


def _kind_of_number(table: Mapping[str, Any]) -> str | None:
    """How a table that stands for a number gives it, if it says so."""
    if "file" in table or isinstance(table.get("column"), str):
        return "series"
    return next((kind for kind in ("yearly", "monthly", "distribution", "attribute") if kind in table), None)


def _starts_afresh(key: str, old: Mapping[str, Any], change: Mapping[str, Any]) -> bool:
    """Whether the change makes another kind of thing, to which the old keys would not apply."""
    if key == "initial":
        return bool(change.keys() - old.keys() - {"shallowest"})
    if "distribution" in change or "attribute" in change or key in ("yearly", "gifts"):
        return True
    old_kind, new_kind = (_kind_of_number(table) for table in (old, change))
    if old_kind and new_kind and old_kind != new_kind:
        return True
    old_type = old.get("type", _DEFAULT_TYPES.get(key))
    return change.get("type", old_type) != old_type
