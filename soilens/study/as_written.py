"""Put a study's errors in the user's own words: each key where it was written, and each value as it was written."""

import re
from collections.abc import Mapping
from typing import Any

from soilens.schema.table import KeyPath, dotted, remark_on_value, written_at
from soilens.study.land_use import Pair

_KEY_AT_START = re.compile(
    r"(?:(?:class (?P<soil>.+?))?(?:(?: with )?land use (?P<land_use>.+?))?: )?"
    r"(?P<key>(?:column|layers|forcing|output)(?:\.[^\s.:]+)+)"
)


def where_written(path: KeyPath, problem: str, keys: Mapping[str, Any]) -> str:
    """A problem with its key. One that a class has from the study's own column or layers goes by its key there."""
    if path[:1] != ("classes",) or len(path) < 2:
        return dotted(path) + problem
    pair, inner = Pair.of(path[1]), path[2:]
    tables = list(pair.tables())
    if not tables:
        return (dotted(inner) or dotted(path)) + problem
    if inner[:1] not in (("column",), ("layers",), ("forcing",)):
        return dotted(("classes", pair.soil_class, *inner)) + problem
    for table in tables:
        if written_at(keys, (*table, *inner)) is not None:
            return dotted((*table, *inner)) + problem
    changing = [table for table in tables if len(inner) > 1 and written_at(keys, (*table, *inner[:-1])) is not None]
    if written_at(keys, inner) is None:
        is_missing_in_all = "is missing" in problem and not changing
        return dotted(inner if is_missing_in_all else (*(changing or tables)[0], *inner)) + problem
    return dotted(inner) + problem + (f" (with the changes of {pair.label})" if changing else "")


def as_written(message: str, keys: Mapping[str, Any]) -> str:
    """A message about a built column, which knows only slices and numbers in cm and days, in terms of the ``keys``."""
    message = _without_slice_names(message, keys)
    found = _KEY_AT_START.match(message)
    if found is None:
        return message
    path = tuple(found["key"].split("."))
    pair = Pair(found["soil"] or "", found["land_use"] or "")
    values = (written_at(keys, (*table, *path)) for table in (*pair.tables(), ()))
    value = next((value for value in values if value is not None), None)
    attribute = written_at(value, ("attribute",)) or written_at(value, ("mean", "attribute"))
    if "(at site" in message and written_at(keys, ("maps", str(attribute))) is not None:
        advice = f"check its `unit`, or list a code for no data in maps.{attribute}.missing"
        return f"{message}; it is read from maps.{attribute}, so {advice}"
    return message + remark_on_value(value, message)


def _without_slice_names(message: str, keys: Mapping[str, Any]) -> str:
    """The message with ``layers.A.n`` for ``layers.A_3.n``, if that is a slice of a split layer."""
    classes = keys.get("classes")
    tables = [keys, *classes.values()] if isinstance(classes, Mapping) else [keys]

    def is_written(*path: str) -> bool:
        return any(written_at(table, ("layers", *path)) is not None for table in tables)

    def by_layer(found: re.Match[str]) -> str:
        is_slice = is_written(found["layer"], "split") and not is_written(found["slice"])
        return f"layers.{found['layer']}." if is_slice else found[0]

    return re.sub(r"layers\.(?P<slice>(?P<layer>[^.]+)_\d+)\.", by_layer, message)
