"""Tables of a study whose keys come from the declarations of the column's parts (see `soilens.declaration`).

A derived table holds only what the user wrote: a key that was left out is None, and its default is the part's.
"""

import operator
from collections.abc import Callable, Collection, Iterable, Iterator
from dataclasses import MISSING
from functools import reduce
from types import NoneType, UnionType
from typing import Annotated, Any, ClassVar, Self, TypeVar, Union, get_args, get_origin, get_type_hints

from pydantic import Field, StrictBool, StrictInt, create_model, model_validator
from pydantic_core import PydanticUndefined

from soilens.declaration import Key, Part, defaults_of, keys_of
from soilens.errors import ParameterError
from soilens.schema.numbers import Number, Varies, VariesByName
from soilens.schema.seasonal import SeasonalTable, VariesInTime
from soilens.schema.table import In, Table

T = TypeVar("T", bound=Table)


def with_keys_of(*parts: type[Part], without: Collection[str] = ()) -> Callable[[type[T]], type[T]]:
    """A class decorator that adds these parts' keys to a table, after its own.

    With one part, a key without a default must be given. With several, which keys are needed depends on the part that
    the study chooses, and the table checks that. A key that the class's body names keeps its
    place in the order, and the default that it has there, if any.
    """

    def decorate(table: type[T]) -> type[T]:
        fields: dict[str, Any] = {}
        for part in parts:
            annotations = get_type_hints(part)
            for name, key in keys_of(part).items():
                if name in fields or name in without:
                    continue
                if name in table.model_fields:
                    default = table.model_fields[name].default
                else:
                    default = PydanticUndefined if key.default is MISSING and len(parts) == 1 else None
                fields[name] = (_as_written(annotations[name], key, optional=default is None), default)
        derived = create_model(
            table.__name__, __base__=table, __module__=table.__module__, __doc__=table.__doc__, **fields
        )
        derived.PARTS = parts
        return derived

    return decorate


def refuse_replaced_keys(table: Table, parts: Iterable[type[Part]]) -> None:
    """Raise `ParameterError` if a key is given together with the one that it replaces."""
    for part in parts:
        for name, key in keys_of(part).items():
            if key.replaces and len(table.given(name, key.replaces)) == 2:
                raise ParameterError(name, f"replaces {key.replaces}: give one of them")


def refuse_idle_keys(table: Table, part: type[Part]) -> None:
    """Raise `ParameterError` if a key is given without what it needs in order to apply."""
    for name in _idle_keys(table, part):
        if table.given(name):
            other, _, choice = str(keys_of(part)[name].needs).partition(" = ")
            raise ParameterError(name, f'applies only with {other} = "{choice}"' if choice else f"needs {other}")


def defaults_in(table: Table, part: type[Part]) -> dict[str, Any]:
    """The defaults of those keys of a part that apply beside what the table gives."""
    unused = replaced_keys(table, part) | set(_idle_keys(table, part))
    return {name: value for name, value in defaults_of(part).items() if name not in unused}


def _idle_keys(table: Table, part: type[Part]) -> Iterator[str]:
    for name, key in keys_of(part).items():
        other, _, choice = (key.needs or "").partition(" = ")
        if not other:
            continue
        applies = (defaults_of(part) | table.given(other)).get(other) == choice if choice else table.given(other)
        if not applies:
            yield name


def build_part(part: type[Part], table: Table) -> Any:
    """The part, from those of the table's keys that it declares. None of them may still be a distribution."""
    given = {name: value for name, value in table.given().items() if name in keys_of(part)}
    return part(**{name: v.build() if isinstance(v, SeasonalTable) else v for name, v in given.items()})


def replaced_keys(table: Table, part: type[Part]) -> set[str]:
    """The keys that follow from others of this part, which the table gives."""
    return {key.replaces for name, key in keys_of(part).items() if key.replaces and table.given(name)}


class PartTable(Table):
    """The table of one part, made by `table_of`."""

    PART: ClassVar[type[Part]]

    @model_validator(mode="after")
    def _fits_together(self) -> Self:
        refuse_replaced_keys(self, [self.PART])
        refuse_idle_keys(self, self.PART)
        if not any(key.varies for key in keys_of(self.PART).values()):
            self.build()  # any other part is checked once its numbers are known
        return self

    def build(self) -> Any:
        """The part, once its numbers are known."""
        return build_part(self.PART, self)

    def defaults(self) -> dict[str, Any]:
        return defaults_in(self, self.PART)

    def __reduce__(self) -> tuple[Any, ...]:
        # The class has no name in any module, so a worker derives it again.
        return _restored, (self.PART, self.__getstate__())


_TABLES: dict[type[Part], type[PartTable]] = {}


def table_of(part: type[Part]) -> type[PartTable]:
    """The table whose keys are exactly those of one part."""
    if part not in _TABLES:
        base = type(f"{part.__name__}Table", (PartTable,), {"__module__": __name__, "PART": part})
        _TABLES[part] = with_keys_of(part)(base)
    return _TABLES[part]


def _restored(part: type[Part], state: dict[str, Any]) -> PartTable:
    table = object.__new__(table_of(part))
    table.__setstate__(state)
    return table


def _as_written(annotation: Any, key: Key, *, optional: bool) -> Any:
    """The type of a key as a study may write it: with a unit, or as a distribution or an attribute."""
    if key.varies:
        varies = VariesInTime if key.seasonal else VariesByName if key.by_name else Varies
        return Annotated[Number | None, varies(key.unit, key.infinite, key.pressure), Field(description=key.meaning)]
    written = _fixed(annotation, key)
    return Annotated[written | None if optional else written, Field(description=key.meaning)]


def _fixed(annotation: Any, key: Key) -> Any:
    limits = Field(gt=key.above, ge=key.at_least, lt=key.below, le=key.at_most)
    if annotation is float:
        return Annotated[float, In(key.unit, key.pressure), limits]
    if annotation is int:
        return Annotated[StrictInt, limits]
    if annotation is bool:
        return StrictBool
    inner = [item if item is ... else _fixed(item, key) for item in get_args(annotation) if item is not NoneType]
    if get_origin(annotation) is tuple:
        return operator.getitem(tuple, tuple(inner))  # type: ignore[call-overload]
    if get_origin(annotation) in (Union, UnionType):
        return reduce(operator.or_, inner)
    return annotation
