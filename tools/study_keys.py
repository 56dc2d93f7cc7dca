"""What is declared of a study's keys, whether by the parts of a column or by a table itself, as `Key` records."""

from collections.abc import Iterator, Mapping
from dataclasses import MISSING, replace
from typing import Any, Literal, get_args, get_origin

from pydantic.fields import FieldInfo

from soilens.declaration import Key, keys_of
from soilens.schema.numbers import Varies
from soilens.schema.table import In, Table
from soilens.soil import MODELS
from soilens.study.column import BottomTable, TopTable
from soilens.study.layers import LayerTable

_LIMITS = {"above": "gt", "at_least": "ge", "below": "lt", "at_most": "le"}  # with pydantic's name for each

Declarations = dict[str, Key]
"""A key's declaration for each kind that has it, such as each model of a layer. It is under "" if all kinds do."""


def declarations(table: type[Table]) -> dict[str, Declarations]:
    """Each key of a table as a study writes it. One that has no declaration, such as a table within, is left out."""
    found: dict[str, Declarations] = {}
    for name, field in table.model_fields.items():
        if of_parts := _of_parts(table, name):
            choices = _choices(field)
            found[name] = {kind: replace(key, choices=key.choices or choices) for kind, key in of_parts.items()}
        elif field.description:
            found[field.alias or name] = {"": _of_field(field)}
    for name, meaning in table.READ_FIRST.items():
        found[name] = {"": Key("", meaning, varies=False, default=None)}
    return found


def kinds_of(table: type[Table]) -> Mapping[str, type]:
    """The parts among which one key of a table chooses, by the value of that key. Most tables have none."""
    if issubclass(table, TopTable | BottomTable):
        return table.KINDS
    return MODELS if table is LayerTable else {}


def tables_within(field: FieldInfo) -> list[type[Table]]:
    """The tables that a key may hold, alone or in a list or by name."""
    return [item for item in _marks(field) if isinstance(item, type) and issubclass(item, Table)]


def _of_parts(table: type[Table], name: str) -> Declarations:
    kinds = kinds_of(table)
    by_kind = {kind: keys_of(part)[name] for kind, part in kinds.items() if name in keys_of(part)}
    if issubclass(table, TopTable):
        # A head or a flux has a default only at the bottom, where it may follow a series.
        for kind, key in by_kind.items():
            if name in table.model_construct(type=kind).keys_to_give():
                by_kind[kind] = replace(key, default=MISSING, otherwise="")
    if by_kind:
        return by_kind
    for part in table.PARTS:
        if name in keys_of(part):
            key = keys_of(part)[name]
            # Such as a layer's sand: its part needs it, but the table can do without that part.
            is_optional = key.default is MISSING and not table.model_fields[name].is_required()
            return {"": replace(key, default=None) if is_optional else key}
    return {}


def _of_field(field: FieldInfo) -> Key:
    stated: Any = field.json_schema_extra
    marks = list(_marks(field))
    units = [mark.unit for mark in marks if isinstance(mark, In | Varies)]
    limits = {
        ours: getattr(mark, theirs) for mark in marks for ours, theirs in _LIMITS.items() if hasattr(mark, theirs)
    }
    if int in marks and "above" in limits:
        limits["at_least"] = limits.pop("above") + 1
    return Key(
        unit=stated["unit"] or (units[0] if units else ""),
        meaning=str(field.description),
        varies=any(isinstance(mark, Varies) for mark in marks),
        default=MISSING if field.is_required() else field.get_default(call_default_factory=True),
        otherwise=stated["otherwise"],
        choices=tuple(stated["choices"]) or _choices(field),
        **limits,
    )


def _choices(field: FieldInfo) -> tuple[str, ...]:
    return tuple(choice for mark in _marks(field) if get_origin(mark) is Literal for choice in get_args(mark))


def _marks(item: Any) -> Iterator[Any]:
    """Every type and every mark on one, such as a unit or a limit, within a field or an annotation."""
    yield item
    inner = (item.annotation, *item.metadata) if isinstance(item, FieldInfo) else get_args(item)
    for each in inner:
        yield from _marks(each)
