"""One scenario of a study: its sites, weather and classes, ready to draw and solve any of its columns."""

import warnings
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from soilens.arrays import Array, Index
from soilens.column.parts import Atmospheric, Column, Flux, Head
from soilens.column.solution import Settings, Solution, Status, Variable
from soilens.column.totals import total_variables, totals_of
from soilens.errors import InputError, InputWarning, ParameterError, suggest
from soilens.solvers.registry import is_coupled, solver_named
from soilens.study.coupled import check_field, field_of, warn_of_lateral_keys
from soilens.study.drawing import Drawing
from soilens.study.model import StudyTable
from soilens.study.sites import Sites
from soilens.study.soil_class import Parameter, SoilClass
from soilens.weather.merging import Weather

MAX_TIMES = 5_000_000
_MILLISECONDS = 86_400_000


@dataclass(frozen=True)
class Outcome(Solution):
    """A `Solution`, with the reason for each column whose status alone does not tell it."""

    reasons: dict[int, str] = field(default_factory=dict)

    def fill(self, rows: Index, solution: Solution) -> None:
        self.status[rows] = solution.status
        for name, array in self.values.items():
            if solution.values[name].shape == array.shape:
                self.values[name] = solution.values[name]  # spares a copy of a whole block
            else:
                array[rows] = solution.values[name]


class Scenario:
    """A study without sweeps has one scenario, and one without sites has the single site 0.

    Attributes
    ----------
    classes, class_of
        The classes, and the position among them of each site's class.
    parameters
        Every number that varies in some class. For its distribution at a site, look in that site's class.
    times, depths
        Of the output, in days since the start and cm. A steady scenario has no times.
    variables
        Everything that `solve` can return.
    """

    def __init__(self, table: StudyTable, classes: Sequence[SoilClass], sites: Sites, weather: Weather | None) -> None:
        self.table, self.classes, self.sites, self.weather = table, classes, sites, weather
        self.solver = classes[0].table.column.solver
        self.class_of = _class_of_sites(classes, sites)
        self.parameters: dict[str, Parameter] = {}
        for soil in classes:
            self.parameters |= soil.parameters
        self.drawing = Drawing(table, classes, sites)
        if (weather is None) != (self.solver == "steady"):
            raise InputError("forcing is missing" if weather is None else "forcing does not apply to steady flow")
        self.times = _output_times(table.output.interval, weather.duration) if weather else np.empty(0)
        self.depths = np.array(table.output.depths, dtype=float)
        own = solver_named(self.solver).VARIABLES
        self.variables: dict[str, Variable] = own | total_variables(own)
        for index, soil in enumerate(classes):
            try:
                self._check(soil, np.flatnonzero(self.class_of == index))
            except InputError as error:
                raise InputError(f"class {soil.name}: {error}" if soil.name else str(error)) from None
        if self.coupled:
            check_field(classes, self.class_of, sites, self.typical)
        else:
            warn_of_lateral_keys(classes)

    @property
    def coupled(self) -> bool:
        """Whether water moves between columns, so that `solve` needs whole fields."""
        return is_coupled(self.solver)

    @property
    def together(self) -> int:
        """The number of columns that can only be solved together."""
        return len(self.sites) if self.coupled else 1

    def draw(self, members: Index, sites: Index) -> dict[str, Array]:
        """Every varied parameter as [member, site]."""
        values = {name: np.empty((len(members), len(sites))) for name in self.parameters}
        for index in np.unique(self.class_of[sites]):
            soil, here = self.classes[index], self.class_of[sites] == index
            own = self.drawing.values(soil.name, members, sites[here]) | self._attributes(soil, sites[here])
            for name, parameter in self.parameters.items():
                values[name][:, here] = own[name] if name in own else soil.fixed_value(parameter.path)
        return values

    def typical(self, sites: Index) -> dict[str, Array]:
        """Every varied parameter at these sites, with the random ones at their medians."""
        values = {name: np.full(len(sites), np.nan) for name in self.parameters}
        for index in np.unique(self.class_of[sites]):
            soil, here = self.classes[index], self.class_of[sites] == index
            for name, value in (soil.medians() | self._attributes(soil, sites[here])).items():
                values[name][here] = value
        return values

    def solve(
        self,
        values: Mapping[str, Array],
        sites: Index,
        *,
        times: Array | None = None,
        depths: Array | None = None,
        variables: Collection[str] | None = None,
    ) -> Outcome:
        """Solve one column for each entry of ``sites`` (which may repeat), with the parameters in ``values``.

        A column that is impossible or raises an error gets a status, and the others are solved.
        If the scenario is `coupled`, ``sites`` are one or more whole fields, each of which is solved or fails as one.
        ``times`` begin with 0; they, ``depths`` and ``variables`` default to those of the output.
        """
        times, depths = self.times if times is None else times, self.depths if depths is None else depths
        outcome = self.blank(len(sites), variables, len(times), len(depths))
        (self._solve_fields if self.coupled else self._solve_columns)(values, sites, times, depths, outcome)
        for array in outcome.values.values():
            array[np.isin(outcome.status, (Status.IMPOSSIBLE_PARAMETERS, Status.RAISED_ERROR))] = np.nan
        return outcome

    def _solve_fields(
        self, values: Mapping[str, Array], sites: Index, times: Array, depths: Array, outcome: Outcome
    ) -> None:
        everywhere = np.arange(len(self.sites))
        if not np.array_equal(sites, np.tile(everywhere, len(sites) // len(everywhere))):
            raise ValueError(f"the {self.solver} solver needs all sites, in their order")
        assert self.weather
        forcing = self.weather.forcing(everywhere)
        settings = self.settings(max(self.classes, key=lambda soil: soil.table.column.accuracy == "fine"))
        for rows in np.arange(len(sites)).reshape(-1, len(everywhere)):
            try:
                whole = field_of(self.classes, self.class_of, self.sites, {k: v[rows] for k, v in values.items()})
                solution = solver_named(self.solver).solve_field(whole, forcing, times, depths, settings)
            except ParameterError as error:
                outcome.status[rows] = Status.IMPOSSIBLE_PARAMETERS
                culprits = rows[np.broadcast_to(np.asarray(error.impossible, bool), rows.shape)]
                outcome.reasons.update(dict.fromkeys(culprits.tolist(), _reason(error)))
            except (OSError, InputError):
                raise
            except Exception as error:
                outcome.status[rows] = Status.RAISED_ERROR
                outcome.reasons[int(rows[0])] = f"{type(error).__name__}: {error}"
            else:
                outcome.fill(rows, Solution(solution.status, solution.values | totals_of(solution.values, forcing)))

    def _solve_columns(
        self, values: Mapping[str, Array], sites: Index, times: Array, depths: Array, outcome: Outcome
    ) -> None:
        batches = [np.flatnonzero(self.class_of[sites] == index) for index in np.unique(self.class_of[sites])]
        while batches:
            rows = batches.pop()
            soil = self.classes[self.class_of[sites[rows[0]]]]
            column, rows = _possible_columns(soil, values, rows, outcome)
            if column is None:
                continue
            try:
                solution = self._solve_batch(soil, column, sites[rows], times, depths)
            except (OSError, InputError):
                raise  # the weather or the disk is at fault, not a column
            except Exception as error:
                if len(rows) > 1:
                    batches += np.array_split(rows, 2)
                else:
                    outcome.status[rows] = Status.RAISED_ERROR
                    outcome.reasons[int(rows[0])] = f"{type(error).__name__}: {error}"
                continue
            outcome.fill(rows, solution)

    def blank(self, columns: int, variables: Collection[str] | None, times: int, depths: int) -> Outcome:
        sizes = {"time": times, "depth": depths}
        wanted = {name: self.variables[name] for name in self.variables if variables is None or name in variables}
        values = {name: np.empty((columns, *(sizes[dim] for dim in v.dims))) for name, v in wanted.items()}
        return Outcome(np.zeros(columns, np.int8), values)

    def settings(self, soil: SoilClass) -> Settings:
        return Settings(accuracy=soil.table.column.accuracy, **self.table.solver.given())

    def _solve_batch(self, soil: SoilClass, column: Column, sites: Index, times: Array, depths: Array) -> Solution:
        forcing = self.weather.forcing(sites) if self.weather else None
        solution = solver_named(self.solver).solve(column, forcing, times, depths, self.settings(soil))
        return Solution(solution.status, solution.values | (totals_of(solution.values, forcing) if forcing else {}))

    def _attributes(self, soil: SoilClass, sites: Index) -> dict[str, Array]:
        read = {name: p for name, p in soil.parameters.items() if p.attribute is not None}
        return {name: (p.factor or 1.0) * self.sites.numbers[str(p.attribute)][sites] for name, p in read.items()}

    def _check(self, soil: SoilClass, sites: Index) -> None:
        """Refuse a class whose typical column, at any of its sites, cannot be solved."""
        if not any(parameter.attribute for parameter in soil.parameters.values()):
            sites = sites[:1]
        try:
            column = soil.build(soil.medians() | self._attributes(soil, sites))
            try:
                solver_named(self.solver).check(column)
            except ParameterError as error:
                raise soil.rekeyed(error) from None
        except ParameterError as error:
            where = f" (at site {sites[np.argmax(error.impossible)]})" if np.ndim(error.impossible) else ""
            raise InputError(f"{error}{where}") from None
        if self.depths.size and np.any(self.depths[-1] > column.depth):
            raise InputError(f"output.depths has {self.depths[-1]:g}, below column.depth ({np.min(column.depth):g} cm)")
        if self.weather:
            _check_against_weather(column, self.weather, self.solver)
        _warn_of_odd_sizes(soil, column)


def _possible_columns(
    soil: SoilClass, values: Mapping[str, Array], rows: Index, outcome: Outcome
) -> tuple[Column | None, Index]:
    """The batch of those rows that make a possible column; the others are marked in ``outcome``."""
    while len(rows):
        try:
            column = soil.build({name: values[name][rows] for name in soil.parameters})
            # Even a class with nothing that varies must make a batch of this many columns.
            return replace(column, depth=np.broadcast_to(column.depth, rows.shape)), rows
        except ParameterError as error:
            impossible = np.broadcast_to(np.asarray(error.impossible, bool), rows.shape)
            outcome.status[rows[impossible]] = Status.IMPOSSIBLE_PARAMETERS
            outcome.reasons.update(dict.fromkeys(rows[impossible].tolist(), _reason(error)))
            rows = rows[~impossible]
    return None, rows


def _reason(error: ParameterError) -> str:
    """Without the value, so that columns which fail alike can be counted."""
    return str(error).rsplit(", not ", 1)[0]


def _class_of_sites(classes: Sequence[SoilClass], sites: Sites) -> Index:
    if not classes[0].name:
        return np.broadcast_to(np.int64(0), len(sites))
    position: dict[str, int] = {}
    for index, soil in enumerate(classes):
        for code in soil.table.codes or [soil.name]:
            if position.setdefault(str(code), index) != index:
                raise InputError(f"classes.{soil.name}.codes: {code} belongs to another class too")
    position = {soil.name: index for index, soil in enumerate(classes)} | position
    labels, label_of = np.unique(sites.labels["class"], return_inverse=True)
    for label in labels:
        if label not in position:
            raise InputError(f"some sites have class '{label}', which [classes] lacks. {suggest(label, position)}")
    return np.array([position[label] for label in labels])[label_of]


def _output_times(interval: float | str | None, duration: float) -> Array:
    if isinstance(interval, str):
        return np.array([0.0, duration])
    step = interval or (1.0 if duration > 3 else 1 / 24)
    if duration / step > MAX_TIMES or step * _MILLISECONDS < 1:
        raise InputError(f"output.interval makes {duration / step:,.0f} times; the limit is {MAX_TIMES:,}, 1 ms apart")
    # A time that rounding leaves a hair before the end is the end.
    times = step * np.arange(max(np.ceil(duration / step - 1e-4), 1))
    return np.append(np.round(times * _MILLISECONDS) / _MILLISECONDS, duration)


def _check_against_weather(column: Column, weather: Weather, solver: str) -> None:
    follows = {Head: "head", Flux: "flux"}.get(type(column.bottom))
    if follows and getattr(column.bottom, follows) is not None:
        follows = None
    if follows and weather.has_bottom != follows:
        raise InputError(f"column.bottom.{follows} is missing; give a number, or a series as forcing.bottom_{follows}")
    if weather.has_bottom and not follows:
        kind = weather.has_bottom
        raise InputError(
            f'forcing.bottom_{kind} needs column.bottom = {{ type = "{kind}" }}, without a {kind} of its own'
        )
    forcing = weather.forcing(np.zeros(1, np.int64))
    if column.roots is None and np.any(forcing.potential_transpiration):
        warnings.warn("there is no column.roots, so nothing will transpire", InputWarning, stacklevel=2)
    if solver == "green_ampt" and np.any(forcing.potential_evaporation):
        warnings.warn("nothing evaporates in the green_ampt solver", InputWarning, stacklevel=2)
    at_surface = np.any(forcing.precipitation) or np.any(forcing.potential_evaporation)
    if at_surface and not isinstance(column.top, Atmospheric):
        warnings.warn("column.top is not atmospheric, so rain and evaporation are ignored", InputWarning, stacklevel=2)


def _warn_of_odd_sizes(soil: SoilClass, column: Column) -> None:
    doubts = []
    if np.size(column.depth) and np.all(column.depth < 5):
        doubts.append('column.depth is under 5 cm; if it is in metres, write it like "3 m"')
    for name, layer in zip(soil.layers, column.layers, strict=True):
        if np.any(layer.soil.k_s < 1e-3):
            doubts.append(f'layers.{name}.k_s is under 0.001 cm/d; if it is in m/s, write it like "2e-5 m/s"')
        if np.any(layer.soil.alpha > 1):
            doubts.append(f'layers.{name}.alpha is over 1 per cm; if it is per metre, write it like "3.6 1/m"')
    for doubt in doubts:
        warnings.warn(doubt, InputWarning, stacklevel=2)
