"""What a store's record of its study says, where the numbers alone cannot tell."""

import json
from collections.abc import Iterator, Mapping
from typing import Any

from soilens.clock import YearStart
from soilens.errors import InputError


def has_independent_draws(attributes: Mapping[Any, Any]) -> bool:
    """Whether some number is drawn anew at each site, with no field and no sharing. Those of a posterior are not."""
    if any("posterior" in name for name in json.loads(attributes.get("input_checksums", "{}"))):
        return False
    for key, table in _tables(attributes):
        if table.get("field"):
            continue
        is_drawn = "distribution" in table or key.rpartition(".")[2] == "uncertainty"
        if is_drawn and not table.get("shared"):
            return True
        if True in _values_of("uncertainty", table) or False in _values_of("shared", table):
            return True
    return False


def has_prescribed_top(attributes: Mapping[Any, Any]) -> bool:
    """Whether some column's top has a head or a flux in place of the weather."""
    for key, table in _tables(attributes):
        kinds = [table.get("type", "atmospheric")] if key.rpartition(".")[2] == "top" else []
        for name, swept in table.items():
            if name.endswith("top.type"):
                kinds += swept if isinstance(swept, list) else [swept]
        if any(kind != "atmospheric" for kind in kinds):
            return True
    return False


def may_pond(attributes: Mapping[Any, Any]) -> bool:
    """Whether water may stand on some column's surface. Without a record, it may."""
    if "study" not in attributes or has_prescribed_top(attributes):
        return True
    keys = ("max_ponding", "runoff_resistance")
    return any(name.endswith(keys) and value for _, table in _tables(attributes) for name, value in table.items())


def year_start_of(attributes: Mapping[Any, Any], asked: str | int | None = None) -> YearStart | None:
    """The first day of a year: the one that a caller ``asked`` for, or else the study's ``output.year_starts``."""
    if asked is not None:
        try:
            return YearStart.of(asked)
        except InputError as error:
            raise InputError(f"year_starts {error}") from None
    given = json.loads(attributes.get("study", "{}")).get("output", {}).get("year_starts")
    return YearStart.of(given) if given else None


def _values_of(key: str, table: Mapping[str, Any]) -> list[Any]:
    """What a table gives for a key. A sweep writes the key at the end of a dotted one, and may list several values."""
    values = []
    for name, given in table.items():
        if name.rpartition(".")[2] == key:
            values += given if isinstance(given, list) else [given]
    return values


def _tables(attributes: Mapping[Any, Any]) -> Iterator[tuple[str, dict[str, Any]]]:
    """Every table of the study and its sweep, at any depth, with its key."""
    waiting = [("", json.loads(attributes.get("study", "{}")))]
    while waiting:
        key, item = waiting.pop()
        if isinstance(item, dict):
            yield key, item
            waiting += item.items()
        elif isinstance(item, list):
            waiting += [(key, inner) for inner in item]
