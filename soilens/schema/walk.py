"""The one walk over the numbers of a table that may vary, and the way to read or replace them by their path."""

import math
from collections import defaultdict
from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple, TypeVar

from soilens.schema.numbers import Number, Varies
from soilens.schema.table import KeyPath, Table

T = TypeVar("T", bound=Table)


class NumberKey(NamedTuple):
    """A key that may vary: where it is, its unit, and what the study gives for it, which is None if nothing."""

    path: KeyPath
    varies: Varies
    given: Number | None


def number_keys(table: Table) -> Iterator[NumberKey]:
    """Every key that may vary in a table and in the tables within it, in their order."""
    for name, field in type(table).model_fields.items():
        value = getattr(table, name)
        if isinstance(varies := next((mark for mark in field.metadata if isinstance(mark, Varies)), None), Varies):
            yield NumberKey((name,), varies, value)
        elif isinstance(value, Table):
            yield from (key._replace(path=(name, *key.path)) for key in number_keys(value))


def number_at(table: Table, path: KeyPath) -> Any:
    """What a key is, whether given or by default: a number, or something that varies. NaN if it has no value."""
    item: Any = table
    for name in path:
        given = getattr(item, name)
        item = item.defaults().get(name) if given is None else given
        if item is None:
            return math.nan
    return item


def with_numbers(table: T, numbers: Mapping[KeyPath, Any]) -> T:
    """A copy of a table with other values at these paths. They are not validated, so they may be arrays."""
    changes: dict[str, Any] = {}
    below: dict[str, dict[KeyPath, Any]] = defaultdict(dict)
    for (name, *rest), value in numbers.items():
        if rest:
            below[name][tuple(rest)] = value
        else:
            changes[name] = value
    changes |= {name: with_numbers(getattr(table, name), inner) for name, inner in below.items()}
    return table.model_copy(update=changes) if changes else table
