"""One scenario of a study: its sites, weather and classes, ready to draw and solve any of its columns."""

from collections.abc import Collection, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from soilens.arrays import Array, Index, Value
from soilens.column.forcing import Forcing
from soilens.column.last_state import START_JUMP, STATE, Leg
from soilens.column.parts import Atmospheric, Column
from soilens.column.sealing import over_whole_area
from soilens.column.sections import Sections
from soilens.column.solution import Settings, Solution, Status
from soilens.column.surface import pass_surface, potential_rates, variables_of
from soilens.column.totals import totals_of, with_totals
from soilens.column.variables import POTENTIAL_RATES, Variable
from soilens.errors import InputError, ParameterError
from soilens.solvers.registry import is_coupled, solver_named
from soilens.study.checks import check_against_weather, notes_on, warn_of_odd_sizes
from soilens.study.compositions import checked_compositions
from soilens.study.coupled import check_field, field_of, pass_field_surface, warn_of_lateral_keys
from soilens.study.kinds import Kinds
from soilens.study.legs import refuse_missing_states, solve_leg
from soilens.study.origin import Origin, notes_on_join
from soilens.study.outcome import Outcome
from soilens.study.output import check_sections
from soilens.study.sampling import ParameterSampler
from soilens.study.soil_class import Parameter, SoilClass
from soilens.study.times import output_times
from soilens.study.weather_members import WEATHER_MEMBER, member_numbers, member_positions, weather_parameters
from soilens.weather.merging import Weather


class Scenario:
    """A study without sweeps has one scenario, and one without sites has the single site 0.

    Attributes
    ----------
    classes, class_of
        The kinds of column (see `soilens.study.kinds`), and the position among them of each site's.
    profiles
        Where the sites' layers come from, if the study has ``[profiles]``.
    parameters
        Every number that varies in some class. For its distribution at a site, look in that site's class.
    drawing
        What draws the parameters that have a distribution.
    times, depths
        Of the output, in days since the start and cm. A steady scenario has no times.
    sections
        The fluxes at depths and the means over intervals that the output asks for.
    variables
        Everything that `solve` can return.
    of_class
        By the name of a class: the variables that its weather and land add to the solver's own.
    origin
        The store that it starts from, if any.
    works_by_day
        Whether some class has a process that works by the calendar day.
    notes
        What was changed in the columns so that they could be solved.
    """

    def __init__(self, kinds: Kinds, weather: Weather | None, origin: Origin | None = None) -> None:
        self.table = table = kinds.table
        self.classes = classes = kinds.classes
        self.sites = sites = kinds.sites
        self.profiles = kinds.profiles
        self.weather = weather
        self.origin = origin
        self.works_by_day = False
        self.solver = classes[0].table.column.solver
        self.class_of = kinds.class_of
        self.parameters: dict[str, Parameter] = {}
        for soil in classes:
            self.parameters |= soil.parameters
        self.parameters |= weather_parameters(weather)
        self.drawing = ParameterSampler(table, classes, sites)
        if (weather is None) != (self.solver == "steady"):
            raise InputError("forcing is missing" if weather is None else "forcing does not apply to steady flow")
        self.times = np.empty(0)
        output = table.output
        if weather:
            self.times = output_times(
                output.interval, weather.duration, weather.start, output.times, output.year_starts
            )
        self.sections = Sections(output.flux_depths, output.means)
        self.depths = np.array(table.output.depths, dtype=float)
        self.notes: list[str] = notes_on_join(origin, weather) if origin and weather else []
        self.of_class: dict[str, dict[str, Variable]] = {soil.name: {} for soil in classes}
        self._check()
        self._of_land: dict[str, Variable] = {}
        self.add_variables({name: variable for own in self.of_class.values() for name, variable in own.items()})
        asked = {name.removeprefix("total_") for name in output.variables or ()}
        if weather and asked & POTENTIAL_RATES.keys():
            self.add_variables({name: rate for name, rate in POTENTIAL_RATES.items() if name in asked})

    def add_variables(self, of_land: Mapping[str, Variable]) -> None:
        """Give these variables of the land too. They are 0 in a class that lacks their process."""
        self._of_land |= of_land
        own_variables = solver_named(self.solver).VARIABLES | self._of_land | self.sections.variables
        self.variables = with_totals(own_variables) | (START_JUMP if self.origin else {})
        self._totals = totals_of(own_variables)

    def site_labels(self) -> dict[str, NDArray[np.object_]]:
        """Each site's ``class``, ``land_use`` and ``profile`` as the study names them, of those that it has."""
        labels = {}
        for word in self.classes[0].labels:
            labels[word] = np.array([soil.labels[word] for soil in self.classes], object)[self.class_of]
        if self.table.profiles and self.table.profiles.map:
            labels["profile"] = self.sites.labels["profile"].astype(object)
        return labels

    @cached_property
    def weather_of(self) -> Index:
        """A number for each site, which is the same for sites that have the same weather."""
        distinct = self.weather.distinct_sites()[1] if self.weather else np.int64(0)
        return np.broadcast_to(distinct, len(self.sites))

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
        for soil, here in self.classes_at(sites):
            own = self._attributes(soil, sites[here]) | self.drawing.values(soil.name, members, sites[here])
            for name, parameter in self.parameters.items():
                values[name][:, here] = own[name] if name in own else soil.fixed_value(parameter.path)
        if (weathers := member_numbers(self.weather)).size:
            values[WEATHER_MEMBER][:] = weathers[self.drawing.weathers(members, weathers.size), None]
        return values

    def typical(self, sites: Index) -> dict[str, Array]:
        """Every varied parameter at these sites, with the random ones at their medians."""
        values = {name: np.full(len(sites), np.nan) for name in self.parameters}
        for soil, here in self.classes_at(sites):
            for name, value in (soil.medians() | self._attributes(soil, sites[here])).items():
                values[name][here] = value
        return values

    def classes_at(self, sites: Index) -> Iterator[tuple[SoilClass, NDArray[np.bool_]]]:
        """Each class that some of these sites have, with a mask of those that have it."""
        class_of = self.class_of[sites]
        for index in np.unique(class_of):
            yield self.classes[index], class_of == index

    def solve(
        self,
        values: Mapping[str, Array],
        sites: Index,
        *,
        times: Array | None = None,
        depths: Array | None = None,
        variables: Collection[str] | None = None,
        leg: Leg | None = None,
    ) -> Outcome:
        """Solve one column for each entry of ``sites`` (which may repeat), with the parameters in ``values``.

        A column that is impossible or raises an error gets a status, and the others are solved.
        If the scenario is `coupled`, ``sites`` are one or more whole fields, each of which is solved or fails as one.
        ``times`` begin with 0; they, ``depths`` and ``variables`` default to those of the output.
        With a ``leg``, only that part of the run is solved, and ``variables`` may name the `STATE` at its end.
        """
        if times is None:
            times = leg.times(self.times) if leg else self.times
        depths = self.depths if depths is None else depths
        outcome = self.blank(len(sites), variables, len(times), len(depths))
        if self.coupled:
            self._solve_fields(values, sites, times, depths, outcome)
        else:
            self._solve_columns(values, sites, times, depths, outcome, leg)
        return outcome

    def blank(self, columns: int, variables: Collection[str] | None, times: int, depths: int) -> Outcome:
        """Room for the results of so many columns, none of which has been run."""
        sizes = {"time": times, "depth": depths}
        wanted = {name: self.variables[name] for name in self.variables if variables is None or name in variables}
        values = {name: np.empty((columns, *(sizes[dim] for dim in v.dims))) for name, v in wanted.items()}
        if variables is not None and STATE in variables:
            values[STATE] = np.empty(columns, object)
        return Outcome(np.zeros(columns, np.int8), values)

    def settings(self, soil: SoilClass) -> Settings:
        """The solver's settings for one class."""
        return Settings(**soil.table.column.given("accuracy"), **self.table.solver.given(), sections=self.sections)

    def _solve_columns(
        self, values: Mapping[str, Array], sites: Index, times: Array, depths: Array, outcome: Outcome, leg: Leg | None
    ) -> None:
        batches = [(soil, np.flatnonzero(here)) for soil, here in self.classes_at(sites)]
        while batches:
            soil, rows = batches.pop()
            column, rows = self._possible_columns(soil, values, rows, outcome)
            if column is None:
                continue
            try:
                weathers = member_positions(self.weather, values, rows)
                solution = self._solve_batch(soil, column, sites[rows], weathers, times, depths, leg and leg.take(rows))
            except (OSError, InputError):
                raise  # the weather or the disk is at fault, not a column
            except Exception as error:
                if len(rows) == 1:
                    outcome.blame(rows, error)
                else:  # halve the batch until the culprit is alone
                    batches += [(soil, half) for half in np.array_split(rows, 2)]
            else:
                outcome.fill(rows, solution)

    def _possible_columns(
        self, soil: SoilClass, values: Mapping[str, Array], rows: Index, outcome: Outcome
    ) -> tuple[Column | None, Index]:
        """The batch of those rows that make a possible column, and those rows. The others are marked in ``outcome``."""
        while len(rows):
            try:
                column = soil.build_for(self.solver, {name: values[name][rows] for name in soil.parameters})
                # Even a class with nothing that varies must make a batch of this many columns.
                return replace(column, depth=np.broadcast_to(column.depth, rows.shape)), rows
            except ParameterError as error:
                rows = outcome.refuse(rows, error)
        return None, rows

    def _solve_batch(
        self,
        soil: SoilClass,
        column: Column,
        sites: Index,
        weathers: Index | None,
        times: Array,
        depths: Array,
        leg: Leg | None,
    ) -> Solution:
        solver, settings = solver_named(self.solver), self.settings(soil)
        if self.weather is None:
            return solver.solve(column, None, times, depths, settings)
        forcing = self.weather.forcing(sites, column.adjustments, weathers)
        if leg:
            solution, outputs, forcing = solve_leg(column, forcing, leg, times, depths, settings)
        else:
            refuse_missing_states(column)
            forcing, outputs = pass_surface(column, forcing, len(sites), times)
            solution = solver.solve(column, forcing, times, depths, settings)
        sealed = column.top.sealed if isinstance(column.top, Atmospheric) and "top.sealed" in column.features else None
        return self._completed(solution, outputs, forcing, times, sealed)

    def _solve_fields(
        self, values: Mapping[str, Array], sites: Index, times: Array, depths: Array, outcome: Outcome
    ) -> None:
        everywhere = np.arange(len(self.sites))
        if not np.array_equal(sites, np.tile(everywhere, len(sites) // len(everywhere))):
            raise ValueError(f"the {self.solver} solver needs all sites, in their order")
        assert self.weather
        settings = max(map(self.settings, self.classes), key=lambda own: own.accuracy == "fine")
        for rows in np.arange(len(sites)).reshape(-1, len(everywhere)):
            try:
                field = field_of(self.classes, self.class_of, self.sites, {k: v[rows] for k, v in values.items()})
                weathers = member_positions(self.weather, values, rows)
                forcing, outputs = pass_field_surface(field, self.weather, times, weathers)
                solution = solver_named(self.solver).solve_field(field, forcing, times, depths, settings)
            except ParameterError as error:
                outcome.fail(outcome.refuse(rows, error), Status.IMPOSSIBLE_PARAMETERS)
            except (OSError, InputError):
                raise
            except Exception as error:
                outcome.blame(rows, error)
            else:
                outcome.fill(rows, self._completed(solution, outputs, forcing, times))

    def _completed(
        self,
        solution: Solution,
        outputs: Mapping[str, Array],
        forcing: Forcing,
        times: Array,
        sealed: Value | None = None,
    ) -> Solution:
        """A solver's results with the surface's ``outputs`` and the totals. A class without a process has 0 of it."""
        values = dict(solution.values)
        solved = (solution.status == Status.SOLVED)[:, None]
        if self._of_land.keys() & POTENTIAL_RATES:
            outputs = {**outputs, **potential_rates(forcing, len(solved), times)}
        for name in self._of_land:
            of_surface = outputs.get(name, np.zeros(len(times)))
            values[name] = np.where(solved, of_surface + values[name] if name in values else of_surface, np.nan)
        if sealed is not None:
            values = over_whole_area(values, sealed)
        for total in self._totals:
            if total.variable.total_of in values:  # a field's columns, when solved apart, have no lateral flow
                values[total.name] = total.compute(values[total.variable.total_of], forcing)
        if sealed is not None or forcing.gift_relief is not None:  # the demand was then less than the forcing says
            values["transpiration_deficit"] = values["drought_deficit"] + values["wetness_deficit"]
        return Solution(solution.status, values)

    def _attributes(self, soil: SoilClass, sites: Index) -> dict[str, Array]:
        """The parameters of a class that are read from these sites, and the medians of distributions that are."""
        read = {name: p for name, p in soil.parameters.items() if p.attribute is not None}
        values = {name: p.decoding(self.sites.numbers[str(p.attribute)][sites]) for name, p in read.items()}
        mapped = {name: p.mapped for name, p in soil.parameters.items() if p.mapped}
        return values | {name: one.at(self.sites, sites).from_score(0.0) for name, one in mapped.items()}

    def _check(self) -> None:
        depths = []
        for index, soil in enumerate(self.classes):
            sites = np.flatnonzero(self.class_of == index)
            column = self._typical_column(soil, sites)
            depths.append(column.depth)
            with _about(soil):
                self._check_class(soil, column)
        self.notes = list(dict.fromkeys(self.notes))
        bottoms = np.hstack(depths)
        self.notes += check_sections(self.sections, self.solver, bottoms.min(), bottoms.max())
        if self.profiles and self.depths.size:
            self._check_depths_in_profiles(bottoms)
        if self.coupled:
            check_field(self.classes, self.class_of, self.sites, self.typical)
        else:
            warn_of_lateral_keys(self.classes)

    def _typical_column(self, soil: SoilClass, sites: Index) -> Column:
        """The typical columns of a class at its sites. Raises `InputError` if any of them is impossible."""
        if not any(parameter.attributes for parameter in soil.parameters.values()):
            sites = sites[:1]
        with _about(soil):
            try:
                typical = checked_compositions(soil, soil.medians() | self._attributes(soil, sites))
                return soil.build_for(self.solver, typical)
            except ParameterError as error:
                site = sites[np.argmax(error.impossible)] if len(sites) else 0
                in_file = self.profiles.by_row(error, site) if self.profiles else None
                if in_file is None:
                    raise InputError(f"{error} (at site {site})" if np.ndim(error.impossible) else str(error)) from None
        raise InputError(in_file)

    def _check_depths_in_profiles(self, of_columns: Array) -> None:
        """Profiles differ in depth by nature, so an output depth need only lie within the deepest."""
        wanted = self.depths[-1]
        if wanted > of_columns.max():
            raise InputError(f"output.depths has {wanted:g}, below the deepest column ({of_columns.max():g} cm)")
        if wanted > of_columns.min():
            self.notes.append(f"some profiles end at {of_columns.min():g} cm, and have no values at depths below that")

    def _check_class(self, soil: SoilClass, column: Column) -> None:
        """Refuse a class whose typical columns do not fit the output or the weather."""
        if self.depths.size and not self.profiles and np.any(self.depths[-1] > column.depth):
            raise InputError(f"output.depths has {self.depths[-1]:g}, below column.depth ({np.min(column.depth):g} cm)")
        if self.weather:
            first = column.take(slice(1))
            forcing = check_against_weather(soil, first, self.weather, self.solver)
            self.works_by_day |= first.works_by_day
            self.of_class[soil.name] = variables_of(first, forcing)
            self.notes += notes_on(soil, column, forcing)
        warn_of_odd_sizes(soil, column)


@contextmanager
def _about(soil: SoilClass) -> Iterator[None]:
    """Put the names of a class and its land use before any `InputError`."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{soil.pair.label}: {error}" if soil.pair.label else str(error)) from None
