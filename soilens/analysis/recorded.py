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
    drawn = [
        table
        for key, table in _tables(attributes)
        if "distribution" in table or key == "uncertainty" or table.get("uncertainty") is True
    ]
    return any(not table.get("field") and not table.get("shared") for table in drawn)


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
