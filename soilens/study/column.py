"""The ``[column]`` and ``[solver]`` tables. Each table builds its part of a `Column` once its numbers are known."""

from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import Field, StrictInt, model_validator

from soilens.column import parts
from soilens.errors import InputError, ParameterError
from soilens.schema.numbers import Number, Varies
from soilens.schema.table import Centimetres, Days, Pure, Table
from soilens.solvers.registry import SolverName

Length = Annotated[Number | None, Varies("cm")]
Rate = Annotated[Number | None, Varies("cm/d")]
Ratio = Annotated[Number | None, Varies("")]
PerLength = Annotated[Number | None, Varies("1/cm")]

_ROOT_SHAPES = {"uniform": ((0.0, 1.0), (1.0, 1.0)), "linear": ((0.0, 1.0), (1.0, 0.0))}


class ProfileTable(Table):
    depths: tuple[Centimetres, ...]
    head: tuple[Centimetres, ...] | None = None
    theta: tuple[Pure, ...] | None = None

    @model_validator(mode="after")
    def _one_kind(self) -> Self:
        if (self.head is None) == (self.theta is None):
            raise InputError("needs either head or theta, with a value for each depth")
        self.build()
        return self

    def build(self) -> parts.Profile:
        return parts.Profile(self.depths, self.head or self.theta or (), "theta" if self.head is None else "head")


class InitialTable(Table):
    head: Length = None
    theta: Ratio = None
    water_table: Length = None
    drainage: Rate = None
    shallowest: Length = None
    profile: ProfileTable | None = None

    @model_validator(mode="after")
    def _one_kind(self) -> Self:
        kinds = ("head", "theta", "water_table", "drainage", "profile")
        if len(self.given(*kinds)) != 1:
            raise InputError(f"needs exactly one of {', '.join(kinds)}")
        if self.shallowest is not None and self.drainage is None:
            raise ParameterError("shallowest", "applies only with drainage")
        return self

    def build(self, bottom: parts.Bottom) -> parts.Initial:
        numbers = self.given()
        if self.profile is not None:
            return self.profile.build()
        if "drainage" in numbers:
            if not isinstance(bottom, parts.Discharge):
                raise ParameterError("drainage", 'needs a bottom of type "discharge"; otherwise give water_table')
            return parts.Hydrostatic(np.maximum(bottom.level(numbers["drainage"]), numbers.get("shallowest", 0.0)))
        kinds: dict[str, Any] = {
            "head": parts.UniformHead,
            "theta": parts.UniformTheta,
            "water_table": parts.Hydrostatic,
        }
        return kinds[next(iter(numbers))](**numbers)


# For each type of boundary: its class, the keys that it needs, and those that it may have.
_Kinds = dict[str, tuple[Any, tuple[str, ...], tuple[str, ...]]]
_TOPS: _Kinds = {
    "atmospheric": (parts.Atmospheric, (), ("max_ponding", "min_head")),
    "head": (parts.Head, ("head",), ()),
    "flux": (parts.Flux, ("flux",), ()),
}
_BOTTOMS: _Kinds = {
    "free_drainage": (parts.FreeDrainage, (), ()),
    "head": (parts.Head, (), ("head",)),
    "flux": (parts.Flux, (), ("flux",)),
    "seepage": (parts.Seepage, (), ()),
    "discharge": (parts.Discharge, ("a", "b"), ("scale",)),
}


class _Boundary(Table):
    type: str

    @model_validator(mode="after")
    def _keys_fit_type(self) -> Self:
        _, needed, optional = self._kinds()[self.type]
        self.check_keys(f'type = "{self.type}"', needed, ("type", *optional))
        return self

    def _kinds(self) -> _Kinds:
        return _TOPS if isinstance(self, TopTable) else _BOTTOMS

    def build(self) -> Any:
        return self._kinds()[self.type][0](**{key: value for key, value in self.given().items() if key != "type"})


class TopTable(_Boundary):
    type: Literal["atmospheric", "head", "flux"] = "atmospheric"
    max_ponding: Length = None
    min_head: Length = None
    head: Annotated[Number | None, Varies("cm", infinite=True)] = None
    flux: Rate = None


class BottomTable(_Boundary):
    type: Literal["free_drainage", "head", "flux", "seepage", "discharge"] = "free_drainage"
    head: Length = None
    flux: Rate = None
    a: Rate = None
    b: PerLength = None
    scale: Ratio = None


class RootsTable(Table):
    depth: Length
    h1: Length = None
    h2: Length = None
    h3_high: Length = None
    h3_low: Length = None
    h4: Length = None
    demand_high: Rate = None
    demand_low: Rate = None
    shape: Literal["uniform", "linear"] | None = None
    density: tuple[tuple[Pure, Pure], ...] | None = None

    def build(self) -> parts.Roots:
        if self.shape and self.density:
            raise ParameterError("density", "replaces shape: give one of them")
        numbers = self.given()
        return parts.Roots(**{"density": _ROOT_SHAPES[numbers.pop("shape", "uniform")]} | numbers)


class ColumnTable(Table):
    solver: SolverName = "richards"
    depth: Length
    accuracy: Literal["default", "fine"] = "default"
    initial: InitialTable | None = None
    top: TopTable | None = None
    bottom: BottomTable | None = None
    roots: RootsTable | None = None
    elevation: Annotated[Number | None, Varies("m")] = None
    slope_x: Pure | None = None
    slope_y: Pure | None = None

    @model_validator(mode="after")
    def _has_a_start(self) -> Self:
        if self.initial is None and self.solver != "steady":
            raise ParameterError("initial", "is missing; give { head = -100 } or { water_table = 150 }, for example")
        return self

    def build(self, layers: tuple[parts.Layer, ...]) -> parts.Column:
        depth = self.given()["depth"]
        bottom = within("bottom", (self.bottom or BottomTable()).build)
        initial = within("initial", self.initial.build, bottom) if self.initial else parts.Hydrostatic(depth)
        if self.solver == "steady" and self.bottom is None:
            # Steady flow ends at the water table, wherever that is.
            depth, bottom = initial.water_table if isinstance(initial, parts.Hydrostatic) else depth, parts.Head(0.0)
        top = within("top", (self.top or TopTable()).build)
        roots = within("roots", self.roots.build) if self.roots else None
        return parts.Column(depth=depth, layers=layers, initial=initial, top=top, bottom=bottom, roots=roots)


class SolverTable(Table):
    """The keys of `soilens.column.solution.Settings`."""

    nodes: Annotated[tuple[Annotated[Centimetres, Field(ge=0)], ...], Field(min_length=3, max_length=50_000)] | None = (
        None
    )
    refine: Annotated[Pure, Field(ge=0.25, le=64)] | None = None
    tolerance: Annotated[Centimetres, Field(gt=0)] | None = None
    max_step: Annotated[Days, Field(gt=0)] | None = None
    max_iterations: Annotated[StrictInt, Field(gt=0)] | None = None
    front_suction: Annotated[Centimetres, Field(gt=0)] | None = None

    @model_validator(mode="after")
    def _nodes_in_order(self) -> Self:
        if self.nodes and (np.diff(self.nodes) <= 0).any():
            raise ParameterError("nodes", "must increase with depth")
        return self


def within(table: str, build: Any, *arguments: Any) -> Any:
    """Call ``build``, putting the table's name before the key in any `ParameterError`."""
    try:
        return build(*arguments)
    except ParameterError as error:
        raise ParameterError(f"{table}.{error.key}", error.problem, error.impossible) from None
