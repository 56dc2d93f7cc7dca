"""The ``[column]`` and ``[solver]`` tables. Their keys are declared by the parts in `soilens.column`."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any, ClassVar, Literal, Self

from pydantic import create_model, model_validator

from soilens.column import parts
from soilens.column.boundaries import BOTTOMS, TOPS
from soilens.column.field import Ground
from soilens.column.processes.base import SurfaceProcess
from soilens.column.processes.registry import PROCESSES
from soilens.column.solution import Settings
from soilens.declaration import Part, defaults_of, keys_of, needed_keys
from soilens.errors import InputError, ParameterError
from soilens.schema.derived import PartTable, build_part, table_of, with_keys_of
from soilens.schema.numbers import Number
from soilens.schema.table import Table
from soilens.solvers.registry import SolverName

if TYPE_CHECKING:  # a type checker cannot follow a type that is made from a declaration
    ProfileTable = PartTable
    RootsTable = PartTable
    TopType = str
    BottomType = str
else:
    ProfileTable = table_of(parts.Profile)
    RootsTable = table_of(parts.Roots)
    TopType = Literal[*TOPS]
    BottomType = Literal[*BOTTOMS]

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

    profile: ProfileTable | None = None

    @model_validator(mode="after")
    def _one_kind(self) -> Self:
        kinds = (*_STARTS, "profile")
        if len(self.given(*kinds)) != 1:
            raise InputError(f"needs exactly one of {', '.join(kinds)}")
        for kind, part in _STARTS.items():
            if (others := self.given(*keys_of(part))) and kind not in others:
                raise ParameterError(next(iter(others)), f"applies only with {kind}")
        return self

    def build(self, bottom: parts.Bottom) -> parts.Initial:
        """The start of a column with this bottom, once its numbers are known."""
        if self.profile is not None:
            return self.profile.build()
        start = build_part(self._part(), self)
        return start.above(bottom) if isinstance(start, parts.DrainingLevel) else start

    def defaults(self) -> dict[str, Any]:
        return {} if self.profile else defaults_of(self._part())

    def _part(self) -> type[Part]:
        return _STARTS[next(iter(self.given(*_STARTS)))]


class _BoundaryTable(Table):
    """A table whose ``type`` chooses one of `KINDS`, and so which of its other keys apply."""

    KINDS: ClassVar[Mapping[str, type[Part]]]
    type: str

    @model_validator(mode="after")
    def _keys_fit_type(self) -> Self:
        needed = self._needed_keys()
        optional = [name for name in keys_of(self.KINDS[self.type]) if name not in needed]
        self.check_keys(f'type = "{self.type}"', needed, ("type", *optional))
        return self

    def build(self) -> Any:
        """The boundary, once its numbers are known."""
        return build_part(self.KINDS[self.type], self)

    def defaults(self) -> dict[str, Any]:
        return defaults_of(self.KINDS[self.type])

    def _needed_keys(self) -> list[str]:
        return needed_keys(self.KINDS[self.type])


@with_keys_of(*TOPS.values())
class TopTable(_BoundaryTable):
    """``[column.top]``."""

    KINDS = TOPS
    type: TopType = next(iter(TOPS))

    def _needed_keys(self) -> list[str]:
        # Only a bottom can follow a series in place of its own head or flux.
        return [name for name in keys_of(self.KINDS[self.type]) if name not in self.defaults()]


@with_keys_of(*BOTTOMS.values())
class BottomTable(_BoundaryTable):
    """``[column.bottom]``."""

    KINDS = BOTTOMS
    type: BottomType = next(iter(BOTTOMS))


def _with_process_tables(table: type["ColumnTable"]) -> type["ColumnTable"]:
    tables: dict[str, Any] = {name: (table_of(process) | None, None) for name, process in PROCESSES.items()}
    return create_model(table.__name__, __base__=table, __module__=__name__, __doc__=table.__doc__, **tables)


@_with_process_tables
@with_keys_of(parts.Column, Ground, Settings, without=keys_of(Settings).keys() - {"accuracy"})
class ColumnTable(Table):
    """``[column]``, with a table for each of its parts and surface processes."""

    solver: SolverName = "richards"
    depth: Number
    accuracy: str = Settings.accuracy
    initial: InitialTable | None = None
    top: TopTable | None = None
    bottom: BottomTable | None = None
    roots: RootsTable | None = None

    @model_validator(mode="after")
    def _suits_solver(self) -> Self:
        if self.solver != "steady":
            if self.initial is None:
                raise ParameterError(
                    "initial", "is missing; give { head = -100 } or { water_table = 150 }, for example"
                )
        elif self.processes:
            raise ParameterError(next(iter(self.processes)), "does not apply to steady flow, which has no weather")
        return self

    @property
    def processes(self) -> dict[str, PartTable]:
        """The tables of the surface processes that are switched on, in the order in which they act."""
        return {name: table for name in PROCESSES if (table := getattr(self, name)) is not None}

    def build(self, layers: tuple[parts.Layer, ...]) -> parts.Column:
        """The column with these layers, once its numbers are known."""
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
            roots = self.roots.build() if self.roots else None
        return parts.Column(
            depth=depth,
            layers=layers,
            initial=initial,
            top=top,
            bottom=bottom,
            roots=roots,
            processes=self._processes(),
        )

    def defaults(self) -> dict[str, Any]:
        return {"top": TopTable(), "bottom": self._default_bottom(), **defaults_of(Ground)}

    def _default_bottom(self) -> BottomTable:
        return BottomTable.model_validate({"type": "head", "head": 0} if self.solver == "steady" else {})

    def _processes(self) -> tuple[SurfaceProcess, ...]:
        processes = []
        for name, table in self.processes.items():
            with within(name):
                processes.append(table.build())
        return tuple(processes)


@with_keys_of(Settings, without=("accuracy",))
class SolverTable(Table):
    """``[solver]``: the numerical `Settings` that all classes share."""

    @model_validator(mode="after")
    def _possible(self) -> Self:
        build_part(Settings, self)
        return self

    def defaults(self) -> dict[str, Any]:
        return defaults_of(Settings)


@contextmanager
def within(table: str) -> Iterator[None]:
    """Put a table's name before the key of any `ParameterError`."""
    try:
        yield
    except ParameterError as error:
        raise ParameterError(f"{table}.{error.key}", error.problem, error.impossible) from None
