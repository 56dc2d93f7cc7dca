"""A validated table as JSON data, which is how a store records its study."""

import math
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from soilens.schema.table import Table


def _hidden(_: Any) -> str:
    return "<data>"


def as_json_data(item: Any, stand_in: Callable[[Any], Any] = _hidden, *, defaults: bool = False) -> Any:
    """A table, or anything in one, as dictionaries, lists, numbers and text.

    Parameters
    ----------
    stand_in
        Gives what to write for a file or a pandas or xarray object.
    defaults
        Whether to fill in every key that has a default. Otherwise keys that are at their table's default are left out.
    """

    def convert(value: Any) -> Any:
        if isinstance(value, Table):
            return all_keys(value) if defaults else chosen_keys(value)
        if isinstance(value, Path) or hasattr(value, "to_dict"):
            return stand_in(value)
        if isinstance(value, Mapping):
            return {str(key): convert(inner) for key, inner in value.items()}
        if isinstance(value, list | tuple | range | np.ndarray):
            return [convert(inner) for inner in value]
        if isinstance(value, np.number):
            return convert(value.item())
        if isinstance(value, float) and not math.isfinite(value):
            return str(value)
        return value if value is None or isinstance(value, str | int | float) else str(value)

    def chosen_keys(table: Table) -> dict[str, Any]:
        keys = {}
        for name, field in type(table).model_fields.items():
            value = convert(getattr(table, name))
            if field.is_required() or value != as_json_data(field.get_default(call_default_factory=True)):
                keys[field.alias or name] = value
        return keys

    def all_keys(table: Table) -> dict[str, Any]:
        values = table.defaults() | table.given()
        fields = type(table).model_fields.items()
        return {field.alias or name: convert(values[name]) for name, field in fields if name in values}

    return convert(item)
