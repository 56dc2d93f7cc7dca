"""One scenario of a study: its sites, weather and classes, ready to draw and solve any of its columns."""

import copy
from collections.abc import Callable, Collection, Iterator, Mapping
from functools import cached_property
from typing import Self

import numpy as np
from numpy.typing import NDArray

from soilens.arrays import Array, Index
from soilens.column.last_state import START_JUMP, STATE, Leg
from soilens.column.sections import Sections
from soilens.column.solution import Settings
from soilens.column.totals import totals_of, with_totals
from soilens.column.variables import POTENTIAL_RATES, Variable
from soilens.errors import InputError
from soilens.solvers.registry import is_coupled, solver_named
from soilens.study.kinds import Kinds
from soilens.study.origin import Origin, notes_on_join
from soilens.study.outcome import Outcome
from soilens.study.sampling import ParameterSampler
from soilens.study.scenario_checks import check_scenario
from soilens.study.soil_class import Parameter, SoilClass
from soilens.study.solving import solve_columns, solve_fields
from soilens.study.times import output_times
from soilens.study.weather_members import WEATHER_MEMBER, member_numbers, weather_parameters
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
    of_land, totals
        Those variables of all classes together, and the totals of every variable that has one.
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
        self._change_settings: Callable[[Settings], Settings] | None = None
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
        findings = check_scenario(self)
        self.notes += findings.notes
        self.of_class = findings.of_class
        self.works_by_day = findings.works_by_day
        self.of_land: dict[str, Variable] = {}
        self.add_variables({name: variable for own in self.of_class.values() for name, variable in own.items()})
        asked = {name.removeprefix("total_") for name in output.variables or ()}
        if weather and asked & POTENTIAL_RATES.keys():
            self.add_variables({name: rate for name, rate in POTENTIAL_RATES.items() if name in asked})

    def add_variables(self, of_land: Mapping[str, Variable]) -> None:
        """Give these variables of the land too. They are 0 in a class that lacks their process."""
        self.of_land |= of_land
        own_variables = solver_named(self.solver).VARIABLES | self.of_land | self.sections.variables
        self.variables = with_totals(own_variables) | (START_JUMP if self.origin else {})
        self.totals = totals_of(own_variables)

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
            own = self.attributes(soil, sites[here]) | self.drawing.values(soil.name, members, sites[here])
            for name, parameter in self.parameters.items():
                values[name][:, here] = own[name] if name in own else soil.fixed_value(parameter.path)
        if (weathers := member_numbers(self.weather)).size:
            values[WEATHER_MEMBER][:] = weathers[self.drawing.weathers(members, weathers.size), None]
        return values

    def typical(self, sites: Index) -> dict[str, Array]:
        """Every varied parameter at these sites, with the random ones at their medians."""
        values = {name: np.full(len(sites), np.nan) for name in self.parameters}
        for soil, here in self.classes_at(sites):
            for name, value in (soil.medians() | self.attributes(soil, sites[here])).items():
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
            solve_fields(self, values, sites, times, depths, outcome)
        else:
            solve_columns(self, values, sites, times, depths, outcome, leg)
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
        own = Settings(**soil.table.column.given("accuracy"), **self.table.solver.given(), sections=self.sections)
        return self._change_settings(own) if self._change_settings else own

    def with_settings(self, change: Callable[[Settings], Settings]) -> Self:
        """The same scenario, solved with each class's settings changed in this way."""
        other = copy.copy(self)
        other._change_settings = change
        return other

    def attributes(self, soil: SoilClass, sites: Index) -> dict[str, Array]:
        """The parameters of a class that are read from these sites, and the medians of distributions that are."""
        read = {name: p for name, p in soil.parameters.items() if p.attribute is not None}
        values = {name: p.decoding(self.sites.numbers[str(p.attribute)][sites]) for name, p in read.items()}
        mapped = {name: p.mapped for name, p in soil.parameters.items() if p.mapped}
        return values | {name: one.at(self.sites, sites).from_score(0.0) for name, one in mapped.items()}
