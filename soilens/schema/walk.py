"""The one walk over the numbers of a table that may vary, and the way to read or replace them by their path."""

import math
from collections import defaultdict
from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple, TypeVar

from soilens.schema.numbers import Number, Varies
from soilens.schema.seasonal import SeasonalTable
from soilens.schema.table import KeyPath, Table

T = TypeVar("T", bound=Table)


class NumberKey(NamedTuple):
    """A key that may vary: where it is, its unit, and what the study gives for it, which is None if nothing."""

    path: KeyPath
    varies: Varies
    given: Number | None


def number_keys(table: Table) -> Iterator[NumberKey]:
    """Every key that may vary in a table and in the tables within it, in their order.

    A seasonal number stands for its points, factor and shift. The items of a list are counted from 1, like months.
    """
    for path, varies, value in _marked(table):
        if isinstance(value, SeasonalTable):
            for name, points in value.given("yearly", "monthly").items():
                yield from (NumberKey((*path, name, at), varies, point) for at, point in _items(points).items())
            yield from (key._replace(path=(*path, *key.path)) for key in number_keys(value))
        elif isinstance(value, Mapping):
            yield from (NumberKey((*path, name), varies, number) for name, number in value.items())
        else:
            yield NumberKey(path, varies, value)


def seasonal_keys(table: Table) -> dict[KeyPath, SeasonalTable]:
    """The numbers that change in time, in a table and in the tables within it."""
    return {path: value for path, _, value in _marked(table) if isinstance(value, SeasonalTable)}


def number_at(table: Any, path: KeyPath) -> Any:
    """What a key is, whether given or by default: a number, or something that varies. NaN if it has no value."""
    item = table
    for name in path:
        given = _items(item).get(name)
        item = item.defaults().get(name) if given is None and isinstance(item, Table) else given
        if item is None:
            return math.nan
    return item


def with_numbers(table: T, numbers: Mapping[KeyPath, Any]) -> T:
    """A copy of a table with other values at these paths. They are not validated, so they may be arrays."""
    return _changed(table, numbers) if numbers else table


def _marked(item: Table | Mapping[str, Any], path: KeyPath = ()) -> Iterator[tuple[KeyPath, Varies, Any]]:
    """Each key that is marked with `Varies`, with that mark and its value."""
    fields = type(item).model_fields if isinstance(item, Table) else {}
    for name, value in _items(item).items():
        marks = fields[name].metadata if fields else ()
        if varies := next((mark for mark in marks if isinstance(mark, Varies)), None):
            yield (*path, name), varies, value
        elif isinstance(value, Table | Mapping) and not isinstance(item, SeasonalTable):
            yield from _marked(value, (*path, name))


def _items(item: Any) -> Mapping[str, Any]:
    """What a table, a dictionary or a list holds, by name. Anything else holds nothing."""
    if isinstance(item, Table):
        return vars(item)
    if isinstance(item, tuple):
        return {str(position): inner for position, inner in enumerate(item, start=1)}
    return item if isinstance(item, Mapping) else {}


def _changed(item: Any, numbers: Mapping[KeyPath, Any]) -> Any:
    changes: dict[str, Any] = {}
    below: dict[str, dict[KeyPath, Any]] = defaultdict(dict)
    for (name, *rest), value in numbers.items():
        if rest:
            below[name][tuple(rest)] = value
        else:
            changes[name] = value
    changes |= {name: _changed(_items(item)[name], inner) for name, inner in below.items()}
    if isinstance(item, Table):
        return item.model_copy(update=changes)
    changed = {**_items(item), **changes}
    return tuple(changed.values()) if isinstance(item, tuple) else changed
