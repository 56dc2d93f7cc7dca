"""The ``[column]`` and ``[solver]`` tables. Their keys are declared by the parts in `soilens.column`."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any, ClassVar, Literal, Self, TypeVar

from pydantic import PrivateAttr, ValidatorFunctionWrapHandler, create_model, field_validator, model_validator

from soilens.column import parts
from soilens.column.adjustments import Adjustment
from soilens.column.boundaries import BOTTOMS, EVAPORATION_COEFFICIENTS, TOPS
from soilens.column.field import Ground
from soilens.column.processes.registry import PROCESSES
from soilens.column.solution import Settings
from soilens.declaration import Part, defaults_of, keys_of, needed_keys
from soilens.errors import InputError, ParameterError
from soilens.schema.derived import (
    PartTable,
    build_part,
    defaults_in,
    refuse_idle_keys,
    refuse_replaced_keys,
    table_of,
    with_keys_of,
)
from soilens.schema.files import StoreName
from soilens.schema.numbers import Number
from soilens.schema.table import Table, declared
from soilens.schema.walk import seasonal_keys, with_numbers
from soilens.solvers.registry import SolverName

if TYPE_CHECKING:  # a type checker cannot follow a type that is made from a declaration
    ProfileTable = PartTable
    RootsTable = PartTable
    DrainTable = PartTable
    TopType = str
    BottomType = str
else:
    ProfileTable = table_of(parts.Profile)
    RootsTable = table_of(parts.Roots)
    DrainTable = table_of(parts.Drain)
    TopType = Literal[*TOPS]
    BottomType = Literal[*BOTTOMS]

T = TypeVar("T")

# Each kind of start, by the key that chooses it.
_STARTS: dict[str, type[Part]] = {
    "head": parts.UniformHead,
    "theta": parts.UniformTheta,
    "water_table": parts.Hydrostatic,
    "drainage": parts.DrainingLevel,
}


@with_keys_of(*_STARTS.values())
class InitialTable(Table):
    """``[column.initial]``: one kind of start."""

    profile: ProfileTable | None = declared("Start with heads or water contents that differ with depth.", default=None)
    store: StoreName | None = declared(
        "Start each column from its last state in this store. The run begins where that store ends.", default=None
    )

    @model_validator(mode="after")
    def _one_kind(self) -> Self:
        kinds = (*_STARTS, "profile", "store")
        if len(self.given(*kinds)) != 1:
            raise InputError(f"needs exactly one of {', '.join(kinds)}")
        for kind, part in _STARTS.items():
            if (others := self.given(*keys_of(part))) and kind not in others:
                raise ParameterError(next(iter(others)), f"applies only with {kind}")
        return self

    def build(self, bottom: parts.Bottom) -> parts.Initial:
        """The start of a column with this bottom, once its numbers are known."""
        if self.store is not None:
            return parts.Stored()
        if self.profile is not None:
            return self.profile.build()
        start = build_part(self._part(), self)
        return start.above(bottom) if isinstance(start, parts.DrainingLevel) else start

    def defaults(self) -> dict[str, Any]:
        return {} if self.profile or self.store else defaults_of(self._part())

    def _part(self) -> type[Part]:
        return _STARTS[next(iter(self.given(*_STARTS)))]


class _BoundaryTable(Table):
    """A table whose ``type`` chooses one of `KINDS`, and so which of its other keys apply."""

    KINDS: ClassVar[Mapping[str, type[Part]]]
    type: str

    @model_validator(mode="after")
    def _keys_fit_type(self) -> Self:
        needed = self.keys_to_give()
        optional = [name for name in keys_of(self.KINDS[self.type]) if name not in needed]
        self.check_keys(f'type = "{self.type}"', needed, ("type", *optional))
        refuse_replaced_keys(self, [self.KINDS[self.type]])
        refuse_idle_keys(self, self.KINDS[self.type])
        return self

    def build(self) -> Any:
        """The boundary, once its numbers are known."""
        return build_part(self.KINDS[self.type], self)

    def defaults(self) -> dict[str, Any]:
        return defaults_in(self, self.KINDS[self.type])

    def keys_to_give(self) -> list[str]:
        """The keys that this type needs."""
        return needed_keys(self.KINDS[self.type])


@with_keys_of(*TOPS.values())
class TopTable(_BoundaryTable):
    """``[column.top]``."""

    KINDS = TOPS
    type: TopType = declared(
        '`"atmospheric"` takes rain and evaporation from `[forcing]`. `"head"` and `"flux"` are given, and '
        '`"switching"` changes between those two.',
        default=next(iter(TOPS)),
    )

    def keys_to_give(self) -> list[str]:
        # Only a bottom can follow a series in place of its own head or flux.
        return [] if self.KINDS[self.type] is parts.Atmospheric else list(keys_of(self.KINDS[self.type]))

    def defaults(self) -> dict[str, Any]:
        coefficient = EVAPORATION_COEFFICIENTS.get(self.given().get("evaporation_limit", ""))
        return super().defaults() | ({"evaporation_coefficient": coefficient} if coefficient else {})


@with_keys_of(*BOTTOMS.values())
class BottomTable(_BoundaryTable):
    """``[column.bottom]``."""

    KINDS = BOTTOMS
    type: BottomType = declared(
        '`"free_drainage"` has a unit gradient. `"head"` and `"flux"` are given. `"seepage"` is closed until it is '
        'saturated, like a lysimeter. `"discharge"` drains more as the water table rises. `"aquifer"` exchanges '
        'water with one below, and `"water_table"` follows a given one.',
        default=next(iter(BOTTOMS)),
    )


def _with_process_tables(table: type["ColumnTable"]) -> type["ColumnTable"]:
    tables: dict[str, Any] = {name: (table_of(process) | None, None) for name, process in PROCESSES.items()}
    return create_model(table.__name__, __base__=table, __module__=__name__, __doc__=table.__doc__, **tables)


@_with_process_tables
@with_keys_of(parts.Column, Ground, Settings, without=keys_of(Settings).keys() - {"accuracy"})
class ColumnTable(Table):
    """``[column]``, with a table for each of its parts and surface processes."""

    solver: SolverName = declared(
        '`"richards"` solves the Richards equation in each column, and `"richards3d"` also lets water move between '
        'columns. `"steady"` is for steady flow, and `"green_ampt"` for a storm.',
        default="richards",
    )
    depth: Number
    accuracy: str = Settings.accuracy
    initial: InitialTable | None = None
    top: TopTable | None = None
    bottom: BottomTable | None = None
    roots: RootsTable | None = None
    drains: dict[str, DrainTable] | None = None
    _depth_has_unit: bool = PrivateAttr(False)

    @model_validator(mode="wrap")
    @classmethod
    def _note_unit_of_depth(cls, data: Any, handler: ValidatorFunctionWrapHandler) -> Self:
        table = handler(data)
        if isinstance(data, Mapping) and isinstance(depth := data.get("depth"), str):
            table._depth_has_unit = depth.rstrip()[-1:].isalpha()
        return table

    @property
    def depth_has_unit(self) -> bool:
        """Whether the study writes the depth like "4 cm", which leaves no doubt of what is meant."""
        return self._depth_has_unit

    @field_validator("drains", mode="before")
    @classmethod
    def _by_name(cls, drains: Any) -> Any:
        if isinstance(drains, list) or (
            isinstance(drains, Mapping) and drains.keys() & {"depth", "resistance", "spacing"}
        ):
            raise InputError("needs a name for each level of drains, as in [column.drains.pipes]")
        return usable_names(drains) if isinstance(drains, Mapping) else drains

    @model_validator(mode="after")
    def _suits_solver(self) -> Self:
        if self.solver != "steady":
            if self.initial is None:
                raise ParameterError(
                    "initial", "is missing; give { head = -100 } or { water_table = 150 }, for example"
                )
        elif self.processes:
            raise ParameterError(next(iter(self.processes)), "does not apply to steady flow, which has no weather")
        elif changing := seasonal_keys(self):
            raise ParameterError(".".join(next(iter(changing))), "cannot change in time in steady flow")
        return self

    @property
    def processes(self) -> dict[str, PartTable]:
        """The tables of the surface processes that are switched on, in the order in which they act."""
        return {name: table for name in PROCESSES if (table := getattr(self, name)) is not None}

    def build(self, layers: tuple[parts.Layer, ...], adjustments: Mapping[str, Adjustment]) -> parts.Column:
        """The column with these layers and adjustments of its weather, once its numbers are known."""
        shifted = self._with_shifted_seasons()
        depth = self.given()["depth"]
        with within("bottom"):
            bottom = (self.bottom or self._default_bottom()).build()
        with within("initial"):
            initial = self.initial.build(bottom) if self.initial else parts.Hydrostatic(depth)
        if self.solver == "steady" and self.bottom is None and isinstance(initial, parts.Hydrostatic):
            depth = initial.water_table  # steady flow ends at the water table, wherever that is
        with within("top"):
            top = (self.top or TopTable()).build()
        with within("roots"):
            roots = shifted.roots.build() if shifted.roots else None
        return parts.Column(
            depth=depth,
            layers=layers,
            initial=initial,
            top=top,
            bottom=bottom,
            roots=roots,
            processes=tuple(build_each(shifted.processes).values()),
            drains=build_each(self.drains or {}, "drains."),
            adjustments=adjustments,
            **self.given("inclination"),
        )

    def defaults(self) -> dict[str, Any]:
        return {"top": TopTable(), "bottom": self._default_bottom(), **defaults_of(parts.Column), **defaults_of(Ground)}

    def _default_bottom(self) -> BottomTable:
        return BottomTable.model_validate({"type": "head", "head": 0} if self.solver == "steady" else {})

    def _with_shifted_seasons(self) -> Self:
        """The table with ``vegetation.shift`` added to the shift of each course of the vegetation and the roots."""
        vegetation = self.processes.get("vegetation")
        if vegetation is None or (shift := vegetation.given().get("shift")) is None:
            return self
        courses = {path: each for path, each in seasonal_keys(self).items() if path[0] in ("vegetation", "roots")}
        return with_numbers(
            self, {(*path, "shift"): each.given().get("shift", 0.0) + shift for path, each in courses.items()}
        )


@with_keys_of(Settings, without=("accuracy",))
class SolverTable(Table):
    """``[solver]``: the numerical `Settings` that all classes share."""

    @model_validator(mode="after")
    def _possible(self) -> Self:
        build_part(Settings, self)
        return self

    def defaults(self) -> dict[str, Any]:
        return defaults_of(Settings)


def build_each(tables: Mapping[str, PartTable], prefix: str = "") -> dict[str, Any]:
    """The part of each table, by its name. An error has that name, after the ``prefix``."""
    built = {}
    for name, table in tables.items():
        with within(prefix + name):
            built[name] = table.build()
    return built


def usable_names(tables: Mapping[str, T]) -> Mapping[str, T]:
    """These tables, unless one's name would not do as a part of a parameter's name."""
    for name in map(str, tables):
        if not name.isprintable() or not name.strip("_. ") or set(name) & set("/\\") or len(name) > 100:
            raise InputError(f"cannot have one named {name!r}: it would not do as a folder name in the store")
    return tables


@contextmanager
def within(table: str) -> Iterator[None]:
    """Put a table's name before the key of any `ParameterError`."""
    try:
        yield
    except ParameterError as error:
        raise ParameterError(f"{table}.{error.key}", error.problem, error.impossible) from None
