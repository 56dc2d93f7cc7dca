"""One class of column: which of its numbers vary, and the batch of columns that given values make."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Any, TypeVar

import numpy as np

from soilens.arrays import Value
from soilens.column.parts import Column
from soilens.errors import InputError, ParameterError
from soilens.sampling.covariance import Covariance
from soilens.sampling.distributions import Distribution
from soilens.schema.numbers import Attribute, Random, Varies
from soilens.schema.table import Table
from soilens.study.column import within
from soilens.study.layers import LayerTable
from soilens.study.model import ClassTable
from soilens.study.sweep import name_of
from soilens.units import convert

MAX_LAYERS = 500
KeyPath = tuple[str, ...]
T = TypeVar("T", bound=Table)


@dataclass(frozen=True)
class Parameter:
    """A number that varies: drawn from ``distribution``, or ``factor`` times a site's ``attribute``.

    Parameters
    ----------
    name, path
        Its name in the store (``A_k_s``) and its key in the study (``layers``, ``A``, ``k_s``).
    covariance
        Its correlation in space, if it is a field.
    family, slice_depth, vertical_length
        In a slice of a split layer: the name before the split, the depth of the slice's middle, and the
        correlation length between slices (cm). Elsewhere ``family`` is ``name``.
    """

    name: str
    path: KeyPath
    unit: str
    family: str
    distribution: Distribution | None = None
    covariance: Covariance | None = None
    attribute: str | None = None
    factor: float | None = None
    slice_depth: float | None = None
    vertical_length: float | None = None


class SoilClass:
    """The column and layers of one class, with split layers cut into their slices."""

    def __init__(self, name: str, table: ClassTable) -> None:
        self.name, self.table = name, table
        self.layers: dict[str, LayerTable] = {}
        self.parameters: dict[str, Parameter] = {}
        self._add(table.column, ("column",))
        bottoms = [*(layer.top for layer in list(table.layers.values())[1:]), table.column.depth]
        for (layer_name, layer), bottom in zip(table.layers.items(), bottoms, strict=True):
            for slice_name, part, middle in _slices(layer_name, layer, bottom):
                if slice_name in self.layers or len(self.layers) == MAX_LAYERS:
                    raise InputError(
                        f"layers.{slice_name}: a column has at most {MAX_LAYERS} layers, each with its own name"
                    )
                self.layers[slice_name] = part
                self._add(part, ("layers", slice_name), ("layers", layer_name), middle)

    def build(self, values: Mapping[str, Value]) -> Column:
        """The columns that have these values of the parameters. Raises `ParameterError` with the study's key."""
        layers = tuple(
            within(f"layers.{name}", self._filled(layer, ("layers", name), values).build)
            for name, layer in self.layers.items()
        )
        try:
            return self._filled(self.table.column, ("column",), values).build(layers)
        except ParameterError as error:
            raise self.rekeyed(error) from None

    def lateral_numbers(self, values: Mapping[str, Value]) -> tuple[Value, tuple[Value, ...]]:
        """The elevation (m) and each layer's anisotropy, which only a field has a use for."""

        def number(table: Table, path: KeyPath, default: float) -> Value:
            return values.get(name_of(path), table.given().get(path[-1], default))

        ratios = (number(layer, ("layers", name, "anisotropy"), 1.0) for name, layer in self.layers.items())
        return number(self.table.column, ("column", "elevation"), 0.0), tuple(ratios)

    def adopt_units(self, stated: Mapping[str, str]) -> None:
        """Convert each attribute from the unit that its file states, where the study gives none."""
        for name, parameter in self.parameters.items():
            if parameter.attribute in stated and parameter.factor is None:
                try:
                    factor = convert(1.0, stated[str(parameter.attribute)], parameter.unit)
                except InputError as error:
                    raise InputError(f"{'.'.join(parameter.path)}: the sites' {parameter.attribute}: {error}") from None
                self.parameters[name] = replace(parameter, factor=factor)

    def medians(self) -> dict[str, Value]:
        return {name: p.distribution.median for name, p in self.parameters.items() if p.distribution}

    def rekeyed(self, error: ParameterError) -> ParameterError:
        """An error about a `Column`, with the key that the study uses."""
        parts = error.key.split(".")
        if parts[0] == "layers" and len(parts) > 1 and parts[1].isdigit():
            parts[1] = list(self.layers)[int(parts[1])]
        key = ".".join(parts if parts[0] in ("layers", "solver", "forcing", "output") else ["column", *parts])
        return ParameterError(key, error.problem, error.impossible)

    def fixed_value(self, path: KeyPath) -> float:
        """The number at a key that does not vary in this class; NaN where the class has no such number."""
        item: Any = self.layers.get(path[1]) if path[0] == "layers" else self.table
        if item is not None and path[0] == "layers":
            return item.fixed_value(path[2])
        for key in path:
            item = getattr(item, key, None)
        return math.nan if item is None else item

    def _add(self, table: Table, path: KeyPath, family: KeyPath | None = None, middle: float | None = None) -> None:
        for key, field in type(table).model_fields.items():
            value = getattr(table, key)
            if not isinstance(value, Random | Attribute):
                if isinstance(value, Table):
                    self._add(value, (*path, key))
                continue
            varies = next(mark for mark in field.metadata if isinstance(mark, Varies))
            name = name_of((*path, key))
            if name.lower() in map(str.lower, self.parameters):
                raise InputError(
                    f"{'.'.join((*path, key))} and another key would both be stored as {name}: rename the layer"
                )
            source: dict[str, Any]
            if isinstance(value, Attribute):
                source = {"attribute": value.attribute, "factor": varies.factor(value.unit) if value.unit else None}
            else:
                source = {"distribution": value.build(), "slice_depth": middle}
                if value.field:
                    source |= {"covariance": value.field.build(), "vertical_length": value.field.vertical_length}
            self.parameters[name] = Parameter(
                name, (*path, key), varies.unit, name_of((*(family or path), key)), **source
            )

    def _filled(self, table: T, path: KeyPath, values: Mapping[str, Value]) -> T:
        changes: dict[str, Any] = {}
        for key, value in table:
            if isinstance(value, Random | Attribute):
                changes[key] = values[name_of((*path, key))]
            elif isinstance(value, Table):
                changes[key] = self._filled(value, (*path, key), values)
        return table.model_copy(update=changes)


def _slices(name: str, layer: LayerTable, bottom: Any) -> Iterator[tuple[str, LayerTable, float | None]]:
    """The name, table and middle depth of each slice of a layer."""
    if layer.split is None:
        yield name, layer, None
        return
    if not isinstance(layer.top, float) or not isinstance(bottom, float) or bottom <= layer.top:
        raise InputError(f"layers.{name}.split needs the layer's top, and a deeper bottom, to be fixed numbers")
    count = int(np.clip(np.ceil((bottom - layer.top) / layer.split - 1e-6), 1, MAX_LAYERS + 1))
    for index in range(count):
        top = layer.top + index * layer.split
        middle = (top + min(top + layer.split, bottom)) / 2
        yield f"{name}_{index + 1}", layer.model_copy(update={"top": top}), middle
