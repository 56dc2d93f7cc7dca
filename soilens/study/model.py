"""The tables of a study as a whole, and their validation."""

from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any, ClassVar, Self

from pydantic import Field, StrictInt, ValidationError, ValidationInfo, field_validator, model_validator

from soilens.errors import InputError, ParameterError, suggest
from soilens.sampling.draws import SamplingMethod
from soilens.schema.files import Source
from soilens.schema.overrides import Keys, merge, nested
from soilens.schema.table import Pure, Table, declared, first_problem, to_number
from soilens.study.adjustments import AdjustmentsTable, with_adjustments_apart
from soilens.study.as_written import where_written
from soilens.study.column import ColumnTable, SolverTable, usable_names
from soilens.study.land_use import CHANGED_TABLES, LandUseTable, Pair, read_land_uses
from soilens.study.layers import LayerTable
from soilens.study.observations import ObservationsTable, validated_sets
from soilens.study.output import OutputTable
from soilens.study.profiles_table import OWN_DEPTH, ProfilesTable
from soilens.study.sampler import SamplerTable
from soilens.study.sites import GridTable, MapTable, SitesTable
from soilens.study.vegetation import refuse_rival_keys, with_preset
from soilens.weather.keys import ForcingTable

MAX_MEMBERS = 100_000_000


class OriginalTable(Table):
    """``[original]``: the results of the model that the study was imported from. See `soilens.study.original`."""

    model: str = declared("The name of the other model.", default="the other model")
    file: Source = declared(
        "A table of its results, with the column `day` (since the start) and any of `storage` and the cumulative "
        "flows. They are in cm, with the names and signs of a store."
    )
    stand_ins: tuple[str, ...] = declared("A list of the processes that the study only approximates.", default=())
    as_imported: dict[str, str] = declared(
        "Checksums of the start, forcing, column and layers at the import, by which later changes are noticed. "
        "Without them no difference is printed.",
        default_factory=dict,
    )


class CorrelationTable(Table):
    """The correlation ``rho`` of the normal scores of two parameters, which are named as in the store."""

    between: tuple[str, str] = declared("The two parameters, by their names in the store.")
    rho: Annotated[Pure, Field(ge=-1, le=1)] = declared(
        "The correlation of their normal scores. For lognormal parameters that is the correlation of their logarithms."
    )


class SamplingTable(Table):
    """``[sampling]``: how the members' draws are spread, and how parameters are correlated."""

    method: SamplingMethod = declared(
        'How the members\' draws are spread: at `"random"`, as a scrambled `"sobol"` sequence, as a '
        '`"latin_hypercube"`, or in the design of `"saltelli"` for Sobol indices. A store can be given more members '
        "later, unless it is a Latin hypercube.",
        default="random",
    )
    correlations: tuple[CorrelationTable, ...] = declared(
        "A list of the pairs of parameters that are correlated.", default=()
    )


class ClassTable(Table):
    """The study's column and layers, with the changes of a class and of a land use already made.

    It has no ``layers`` if its sites have those of their profiles.
    """

    READ_FIRST: ClassVar[Mapping[str, str]] = {
        "land_use": "Changes to a land use on this class alone, as in `land_use.forest.column.roots.depth = 40`."
    }

    share: Annotated[Pure, Field(gt=0)] | None = declared(
        "The class's share of the area, in a study without sites. Each class is then one site. Shares are scaled to "
        "add up to 1, with a warning if they are fractions that do not.",
        default=None,
    )
    codes: tuple[StrictInt | str, ...] = declared(
        "The values of the sites' `class` that mean this class, besides its name.", default=()
    )
    column: ColumnTable = declared("Changes to the study's `[column]`.", otherwise="no change")
    layers: Annotated[dict[str, LayerTable], Field(min_length=1)] = declared(
        "Changes to the study's `[layers]`. `layers.D = false` removes the layer D.",
        default_factory=dict,
        otherwise="no change",
    )
    forcing: AdjustmentsTable | None = declared(
        "The class's own `scale`, `offset` or constant for a series, as in `forcing.precipitation.scale = 1.2`.",
        default=None,
        otherwise="no change",
    )

    @field_validator("layers")
    @classmethod
    def _usable_names(cls, layers: dict[str, LayerTable]) -> dict[str, LayerTable]:
        return dict(usable_names(layers))


class StudyTable(Table):
    """One scenario. ``classes`` has each class with each land use, by `Pair.key`. Without either, that is ``""``."""

    title: str = declared("A title, which summaries and reports show.", default="")
    seed: Annotated[StrictInt, Field(ge=0)] = declared("Fixes every random draw.", default=0)
    members: Annotated[StrictInt, Field(gt=0, le=MAX_MEMBERS)] = declared(
        "The number of draws for each site and scenario. Raise it and run again to extend a store. With an ensemble "
        "of weather, the default is the number of weathers.",
        default=1,
    )
    forcing: ForcingTable | None = None
    classes: dict[str, ClassTable]
    land_use: dict[str, LandUseTable] | None = None
    profiles: ProfilesTable | None = None
    solver: SolverTable = SolverTable()
    grid: GridTable | None = None
    sites: SitesTable | None = None
    maps: dict[str, MapTable] = Field(default_factory=dict)
    sampling: SamplingTable = SamplingTable()
    output: OutputTable = OutputTable()
    original: OriginalTable | None = None
    observations: ObservationsTable | dict[str, ObservationsTable] | None = None
    sampler: SamplerTable | None = None

    @property
    def observation_sets(self) -> dict[str, ObservationsTable]:
        """The tables of observations by name, which is empty for a plain ``[observations]``."""
        if isinstance(self.observations, ObservationsTable):
            return {"": self.observations}
        return self.observations or {}

    @field_validator("observations", mode="plain")
    @classmethod
    def _one_or_several_sets(cls, given: Any, info: ValidationInfo) -> Any:
        return validated_sets(given, info.context)

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.grid and self.sites:
            raise ParameterError("sites", "and [grid] both say where the columns are: keep one")
        if len({soil.column.solver for soil in self.classes.values()}) > 1:
            raise ParameterError("land_use" if self.land_use else "classes", "must all use the same column.solver")
        placed = bool(self.grid or self.sites or self.maps)
        for key, soil in self.classes.items():
            pair = Pair.of(key)
            if pair.soil_class:
                _check_share(f"classes.{pair.soil_class}", soil.share, "class", placed)
            if not soil.layers and self.profiles is None:
                raise ParameterError("layers", "is missing")
            if self.forcing:
                refuse_rival_keys(soil.column, self.forcing)
            elif soil.forcing:
                raise ParameterError(f"classes.{key}.forcing", "does not apply without [forcing]")
        for name, land_use in (self.land_use or {}).items():
            _check_share(f"land_use.{name}", land_use.share, "land_use", placed)
        return self


def _check_share(table: str, share: float | None, attribute: str, is_placed: bool) -> None:
    """Refuse the share of a class or a land use in a study with sites, and the lack of one without."""
    if is_placed and share is not None:
        raise ParameterError(f"{table}.share", f"does not apply: the sites' `{attribute}` gives the areas")
    if not is_placed and share is None:
        noun = attribute.replace("_", " ")
        raise ParameterError(f"{table}.share", f"is missing; give each {noun} a share, or a map of them")


def validate(keys: Mapping[str, Any], folder: Path) -> StudyTable:
    """Check one scenario's keys, with its paths relative to ``folder``."""
    known = ["column", "layers", "sweep", "changes", *StudyTable.model_fields]
    for key in keys:
        if key not in known:
            raise InputError(f"{key} is not a known key. {suggest(str(key), known)}")
    if "profiles" in keys and "layers" in keys:
        raise InputError("profiles and [layers] both say what the soil is: keep one")
    land_uses = read_land_uses(keys.get("land_use"))
    classes = keys.get("classes") or {"": {}}
    if isinstance(classes, Mapping):
        classes = {
            Pair(str(name), land_use).key: _tables_of_pair(keys, Pair(str(name), land_use), changes, land_uses)
            for name, changes in classes.items()
            for land_use in land_uses or [""]
        }
    rest = {key: value for key, value in keys.items() if key not in ("column", "layers", "land_use")}
    if land_uses:
        rest["land_use"] = {
            name: {key: value for key, value in own.items() if key not in CHANGED_TABLES}
            for name, own in land_uses.items()
        }
    tables = with_adjustments_apart(rest | {"classes": classes})
    try:
        return StudyTable.model_validate(tables, context={"folder": folder})
    except ValidationError as error:
        raise InputError(where_written(*first_problem(error, tables), keys)) from None


def _tables_of_pair(keys: Mapping[str, Any], pair: Pair, of_class: Any, land_uses: Keys) -> Any:
    """The study's column and layers, changed by a class, by a land use, and by what the class has for that."""
    if not isinstance(of_class, Mapping):
        return of_class  # validation refuses it
    of_class = nested(of_class)
    within_class = read_land_uses(of_class.pop("land_use", None), ("classes", pair.soil_class), own_keys=())
    for name in within_class.keys() - land_uses.keys():
        problem = f"classes.{pair.soil_class}.land_use.{name} is not in the study's own [land_use]"
        raise InputError(f"{problem}. {suggest(name, land_uses)}")
    tables = _with_changes({key: keys[key] for key in ("column", "layers") if key in keys}, of_class)
    for changes in (land_uses.get(pair.land_use, {}), within_class.get(pair.land_use, {})):
        tables = merge(tables, {key: changes[key] for key in CHANGED_TABLES if key in changes})
    if "profiles" in keys:
        tables = _on_profiles(tables, pair)
    return with_preset(tables, keys.get("forcing"))


def _on_profiles(tables: Keys, pair: Pair) -> Keys:
    """A pair's tables in a study with profiles. Unless it has layers or a depth of its own, it takes their depth."""
    layers, column = tables.get("layers"), tables.get("column", {})
    if isinstance(layers, Mapping) and any(str(name).startswith("horizon_") for name in layers):
        raise InputError(
            f"classes.{pair.soil_class}.layers cannot change a horizon of [profiles]; they stand in for the whole "
            "profile, so give all of them, under other names"
        )
    if layers is not None or not isinstance(column, Mapping):
        return tables
    return tables | {"column": {"depth": {"attribute": OWN_DEPTH}, **column}}


def _with_changes(base: dict[str, Any], changes: Keys) -> Keys:
    """A class's tables: the study's column and layers with the class's changes."""
    merged = merge(base, changes)
    layers = merged.get("layers")
    if "layers" in changes and isinstance(layers, Mapping):
        try:
            # A class may put a new layer between two others.
            merged["layers"] = dict(sorted(layers.items(), key=lambda item: to_number(item[1]["top"], "cm")))
        except (InputError, KeyError, TypeError):
            return merged  # a top that varies has no place in an order, and validation reports one that is wrong
    return merged
