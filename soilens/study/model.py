"""The tables of a study as a whole, and their validation."""

from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any, Self

from pydantic import Field, StrictBool, StrictInt, ValidationError, field_validator, model_validator

from soilens.errors import InputError, ParameterError, suggest
from soilens.sampling.draws import SamplingMethod
from soilens.schema.files import Source
from soilens.schema.overrides import merge, nested
from soilens.schema.table import Centimetres, Days, Pure, Table, first_problem, to_number
from soilens.study.adjustments import AdjustmentsTable, with_adjustments_apart
from soilens.study.as_written import where_written
from soilens.study.column import ColumnTable, SolverTable, usable_names
from soilens.study.layers import LayerTable
from soilens.study.observations import ObservationsTable
from soilens.study.sampler import SamplerTable
from soilens.study.sites import GridTable, MapTable, SitesTable
from soilens.study.times import MAX_TIMES, read_interval
from soilens.study.vegetation import refuse_rival_keys, with_preset
from soilens.weather.keys import ForcingTable

MAX_MEMBERS = 100_000_000


class OutputTable(Table):
    """``[output]``: which results are stored, and at what times and depths."""

    interval: float | str | None = None
    times: Annotated[tuple[Annotated[Days, Field(ge=0)], ...], Field(max_length=MAX_TIMES)] | None = None
    depths: tuple[Annotated[Centimetres, Field(ge=0)], ...] = ()
    variables: tuple[str, ...] | None = None
    statistics: StrictBool = False
    state: StrictBool = False

    @field_validator("interval", mode="plain")
    @classmethod
    def _days_or_calendar(cls, interval: Any) -> float | str:
        return read_interval(interval)

    @field_validator("depths")
    @classmethod
    def _in_order(cls, depths: tuple[float, ...]) -> tuple[float, ...]:
        # Rounded, so that "0.07 m" can be selected as 7.
        return tuple(sorted({round(depth, 9) for depth in depths}))


class OriginalTable(Table):
    """``[original]``: the results of the model that the study was imported from. See `soilens.study.original`."""

    model: str = "the other model"
    file: Source
    stand_ins: tuple[str, ...] = ()
    as_imported: dict[str, str] = Field(default_factory=dict)


class CorrelationTable(Table):
    """The correlation ``rho`` of the normal scores of two parameters, which are named as in the store."""

    between: tuple[str, str]
    rho: Annotated[Pure, Field(ge=-1, le=1)]


class SamplingTable(Table):
    """``[sampling]``: how the members' draws are spread, and how parameters are correlated."""

    method: SamplingMethod = "random"
    correlations: tuple[CorrelationTable, ...] = ()


class ClassTable(Table):
    """The study's column and layers, with this class's changes already made."""

    share: Annotated[Pure, Field(gt=0)] | None = None
    codes: tuple[StrictInt | str, ...] = ()
    column: ColumnTable
    layers: Annotated[dict[str, LayerTable], Field(min_length=1)]
    forcing: AdjustmentsTable | None = None

    @field_validator("layers")
    @classmethod
    def _usable_names(cls, layers: dict[str, LayerTable]) -> dict[str, LayerTable]:
        return dict(usable_names(layers))


class StudyTable(Table):
    """One scenario. A study without classes has a single one, named ``""``."""

    title: str = ""
    seed: Annotated[StrictInt, Field(ge=0)] = 0
    members: Annotated[StrictInt, Field(gt=0, le=MAX_MEMBERS)] = 1
    forcing: ForcingTable | None = None
    classes: dict[str, ClassTable]
    solver: SolverTable = SolverTable()
    grid: GridTable | None = None
    sites: SitesTable | None = None
    maps: dict[str, MapTable] = Field(default_factory=dict)
    sampling: SamplingTable = SamplingTable()
    output: OutputTable = OutputTable()
    original: OriginalTable | None = None
    observations: ObservationsTable | None = None
    sampler: SamplerTable | None = None

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.grid and self.sites:
            raise ParameterError("sites", "and [grid] both say where the columns are: keep one")
        if len({soil.column.solver for soil in self.classes.values()}) > 1:
            raise ParameterError("classes", "must all use the same column.solver")
        placed = bool(self.grid or self.sites or self.maps)
        for name, soil in self.classes.items():
            if name and placed and soil.share is not None:
                raise ParameterError(f"classes.{name}.share", "does not apply: the sites' `class` gives the areas")
            if name and not placed and soil.share is None:
                raise ParameterError(f"classes.{name}.share", "is missing; give each class a share, or a map of them")
            if self.forcing:
                refuse_rival_keys(soil.column, self.forcing)
            elif soil.forcing:
                raise ParameterError(f"classes.{name}.forcing", "does not apply without [forcing]")
        return self


def validate(keys: Mapping[str, Any], folder: Path) -> StudyTable:
    """Check one scenario's keys, with its paths relative to ``folder``."""
    known = ["column", "layers", "sweep", "changes", *StudyTable.model_fields]
    for key in keys:
        if key not in known:
            raise InputError(f"{key} is not a known key. {suggest(str(key), known)}")
    base = {key: keys[key] for key in ("column", "layers") if key in keys}
    classes = keys.get("classes") or {"": {}}
    if isinstance(classes, Mapping):
        classes = {
            str(name): with_preset(_with_changes(base, changes), keys.get("forcing"))
            for name, changes in classes.items()
        }
    rest = {key: value for key, value in keys.items() if key not in base}
    tables = with_adjustments_apart(rest | {"classes": classes})
    try:
        return StudyTable.model_validate(tables, context={"folder": folder})
    except ValidationError as error:
        raise InputError(where_written(*first_problem(error, tables), keys)) from None


def _with_changes(base: dict[str, Any], changes: Any) -> Any:
    """A class's tables: the study's column and layers with the class's changes. Validation refuses any other form."""
    if not isinstance(changes, Mapping):
        return changes
    changes = nested(changes)
    merged = merge(base, changes)
    layers = merged.get("layers")
    if "layers" in changes and isinstance(layers, Mapping):
        try:
            # A class may put a new layer between two others.
            merged["layers"] = dict(sorted(layers.items(), key=lambda item: to_number(item[1]["top"], "cm")))
        except (InputError, KeyError, TypeError):
            return merged  # a top that varies has no place in an order, and validation reports one that is wrong
    return merged
