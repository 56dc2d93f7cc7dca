"""One class of column: which of its numbers vary, and the batch of columns that given values make."""

import math
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, replace
from typing import Any, TypeVar

import numpy as np

from soilens.arrays import Index, Value
from soilens.column.field import Anisotropy, Ground
from soilens.column.parts import Column, Layer
from soilens.errors import InputError, ParameterError
from soilens.sampling.covariance import Covariance
from soilens.sampling.distributions import Distribution
from soilens.schema.derived import build_part
from soilens.schema.numbers import Attribute, Random, Shared
from soilens.schema.table import KeyPath, Table
from soilens.schema.walk import NumberKey, number_at, number_keys, with_numbers
from soilens.soil.pedotransfer import Composition
from soilens.solvers.registry import SolverName, solver_named
from soilens.study.adjustments import AdjustmentsTable
from soilens.study.column import build_each, within
from soilens.study.land_use import Pair
from soilens.study.layers import LayerTable
from soilens.study.mapped import MappedDistribution
from soilens.study.model import ClassTable
from soilens.study.sites import Sites, attribute_decoding
from soilens.study.sweep import stored_name
from soilens.units import Decoding

MAX_LAYERS = 500
T = TypeVar("T", bound=Table)


@dataclass(frozen=True)
class Parameter:
    """A number that varies: drawn from ``distribution``, or the ``decoding`` of a site's ``attribute``.

    Parameters
    ----------
    name, path
        Its name in the store (``A_k_s``) and its key in the study (``layers``, ``A``, ``k_s``).
    covariance
        Its correlation in space, if it is a field.
    shared
        Which sites of a member have the same draw of it.
    labels
        If its values only stand for names, and have no order: the value of each name, as JSON.
    by_site, mapped
        If numbers of its distribution are attributes: its table, and once the sites are read, what that makes of
        them. ``distribution`` then gives no values, and `distribution_at` does.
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
    attribute_unit: str | None = None
    decoding: Decoding = Decoding()  # noqa: RUF009 (it is immutable)
    slice_depth: float | None = None
    vertical_length: float | None = None
    shared: Shared = None
    by_site: Random | None = None
    mapped: MappedDistribution | None = None
    labels: str | None = None

    @property
    def key(self) -> str:
        """Its key as a study writes it, such as ``layers.A.k_s``."""
        return ".".join(self.path)

    @property
    def stored_attributes(self) -> dict[str, str]:
        """What marks its array as a parameter among results."""
        return {"study_key": self.key} | ({"labels": self.labels} if self.labels else {})

    @property
    def attributes(self) -> tuple[str, ...]:
        """The attributes that it, or its distribution, is read from."""
        if self.by_site:
            return self.by_site.attributes
        return () if self.attribute is None else (self.attribute,)

    def distribution_at(self, sites: Sites, where: Index) -> Distribution:
        """Its distribution, for scores and values whose last axis runs over the sites ``where``."""
        assert self.distribution
        return self.mapped.at(sites, where) if self.mapped else self.distribution


class SoilClass:
    """The column and layers of one kind of site: a class under a land use, and on profiles of one form.

    Parameters
    ----------
    key
        That of its tables in `StudyTable.classes`.
    variant
        For the layers of profiles: tells apart the kinds of one class and land use with other numbers of horizons.

    Attributes
    ----------
    name, pair
        A name that no other kind of the scenario has, and the names that the study has for its class and land use.
    layers
        By name, from the top down, with each split layer cut into its slices.
    parameters
        The numbers that vary, by their name in the store.
    labels
        What all its sites are, by the word that ``shared`` has for it, such as ``{"class": "clay"}``.
    """

    def __init__(self, key: str, table: ClassTable, variant: int | None = None) -> None:
        self.name = key if variant is None else f"{key} ({variant})"
        self.pair = Pair.of(key)
        self.is_of_profiles = variant is not None
        self.table = table
        self.labels = {word: name for word, name in zip(("class", "land_use"), self.pair, strict=True) if name}
        self.layers: dict[str, LayerTable] = {}
        self.parameters: dict[str, Parameter] = {}
        # For the column, the forcing and each layer: the name of the parameter at each path within its table.
        self._varied: dict[KeyPath, dict[KeyPath, str]] = {}
        self._add_parameters(table.column, ("column",), ("column",))
        self._add_parameters(table.forcing or AdjustmentsTable(), ("forcing",), ("forcing",))
        bottoms = [*(layer.top for layer in list(table.layers.values())[1:]), table.column.depth]
        for (layer_name, layer), bottom in zip(table.layers.items(), bottoms, strict=bool(table.layers)):
            for slice_name, part, middle in _slices(layer_name, layer, bottom):
                if slice_name in self.layers or len(self.layers) == MAX_LAYERS:
                    raise InputError(
                        f"layers.{slice_name}: a column has at most {MAX_LAYERS} layers, each with its own name"
                    )
                self.layers[slice_name] = part
                self._add_parameters(part, ("layers", slice_name), ("layers", layer_name), middle)

    def build(self, values: Mapping[str, Value]) -> Column:
        """The columns that have these values of the parameters. Raises `ParameterError` with the study's key."""
        layers = tuple(self.build_layer(name, values) for name in self.layers)
        adjustments = {}
        if self.table.forcing:
            adjustments = build_each(self._filled(self.table.forcing, ("forcing",), values).given(), "forcing.")
        with self._study_keys():
            return self._filled(self.table.column, ("column",), values).build(layers, adjustments)

    def build_layer(self, name: str, values: Mapping[str, Value]) -> Layer:
        """One layer or slice of those columns."""
        with within(f"layers.{name}"):
            return self._filled(self.layers[name], ("layers", name), values).build()

    def build_composition(self, name: str, values: Mapping[str, Value]) -> Composition:
        """The sand, silt, clay and bulk density of a layer or slice that has them."""
        with within(f"layers.{name}"):
            return build_part(Composition, self._filled(self.layers[name], ("layers", name), values))

    def build_for(self, solver: SolverName, values: Mapping[str, Value]) -> Column:
        """Like `build`, and also raise `ParameterError` for columns that this solver cannot take."""
        column = self.build(values)
        with self._study_keys():
            solver_named(solver).check(column)
        return column

    def build_lateral(self, values: Mapping[str, Value]) -> tuple[Ground, tuple[Value, ...]]:
        """The ground and each layer's anisotropy, which only a solver with lateral flow has a use for."""
        with within("column"):
            ground = build_part(Ground, self._filled(self.table.column, ("column",), values))
        ratios = []
        for name, layer in self.layers.items():
            with within(f"layers.{name}"):
                ratios.append(build_part(Anisotropy, self._filled(layer, ("layers", name), values)).anisotropy)
        return ground, tuple(ratios)

    def adopt_units(self, sites: Sites) -> None:
        """Settle how each attribute is converted: from the unit that the study gives, or else that its file states."""
        for name, p in self.parameters.items():
            if p.attribute is not None:
                decoding = attribute_decoding(sites, p.attribute, p.attribute_unit, p.unit, p.key)
                self.parameters[name] = replace(p, decoding=decoding)
            if p.by_site:
                self.parameters[name] = replace(p, mapped=MappedDistribution.of(p.by_site, p.key, p.unit, sites))

    def layer_key(self, name: str) -> str:
        """The table in which the study has written a layer's keys, as messages name it."""
        return "profiles" if self.is_of_profiles else f"layers.{name}"

    def medians(self) -> dict[str, Value]:
        """The median of each parameter that has a distribution, and the same one at every site."""
        return {name: p.distribution.median for name, p in self.parameters.items() if p.distribution and not p.by_site}

    @contextmanager
    def _study_keys(self) -> Iterator[None]:
        """Give a `ParameterError` about a `Column` the key that the study uses, with layers by their names."""
        try:
            yield
        except ParameterError as error:
            path = error.key.split(".")
            if path[0] == "layers" and len(path) > 1 and path[1].isdigit():
                path[1] = list(self.layers)[int(path[1])]
            if path[0] not in ("layers", "solver", "forcing", "output"):
                path.insert(0, "column")
            raise ParameterError(".".join(path), error.problem, error.impossible) from None

    def number_at(self, path: KeyPath) -> Any:
        """What this class has at a key, given or by default; NaN if nothing. The layer may be a slice, or unsplit."""
        if path[0] != "layers":
            return number_at(self.table, path)
        layer = self.layers.get(path[1]) or self.table.layers.get(path[1])
        return math.nan if layer is None else number_at(layer, path[2:])

    def fixed_value(self, path: KeyPath) -> float:
        """The number at a key that does not vary in this class; NaN where the class has no single such number."""
        value = self.number_at(path)
        return value if isinstance(value, int | float) else math.nan

    def _add_parameters(self, table: Table, path: KeyPath, family: KeyPath, slice_depth: float | None = None) -> None:
        self._varied[path] = {}
        for key in number_keys(table):
            if isinstance(key.given, Random | Attribute):
                parameter = _parameter(key, path, family, slice_depth)
                if parameter.name.lower() in map(str.lower, self.parameters):
                    raise InputError(
                        f"{parameter.key} and another key would both be stored as {parameter.name}: rename the layer"
                    )
                self.parameters[parameter.name] = parameter
                self._varied[path][key.path] = parameter.name

    def _filled(self, table: T, path: KeyPath, values: Mapping[str, Value]) -> T:
        return with_numbers(table, {inner: values[name] for inner, name in self._varied[path].items()})


def _parameter(key: NumberKey, table: KeyPath, family: KeyPath, slice_depth: float | None) -> Parameter:
    """The parameter for a key of the table at ``table``, which was at ``family`` before any split."""
    path = (*table, *key.path)
    parameter = Parameter(stored_name(path), path, key.varies.unit, stored_name((*family, *key.path)))
    if isinstance(key.given, Attribute):
        return replace(parameter, attribute=key.given.attribute, attribute_unit=key.given.unit)
    assert isinstance(key.given, Random)
    parameter = replace(parameter, distribution=key.given.build(), slice_depth=slice_depth)
    parameter = replace(parameter, shared=key.given.shared or None, by_site=key.given if key.given.attributes else None)
    if field := key.given.field:
        return replace(parameter, covariance=field.build(), vertical_length=field.vertical_length)
    return parameter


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
