"""One scenario's ensemble seen as a field: its mean outputs, the numbers that vary, and a single column to try."""

from collections.abc import Mapping, Sequence
from typing import TypeVar

import numpy as np
import xarray as xr

from soilens.analysis.columns import weights_of
from soilens.analysis.statistics import statistics
from soilens.analysis.thinning import spread_by_weight
from soilens.arrays import Array, Index
from soilens.column.solution import Status
from soilens.column.variables import Variable
from soilens.errors import InputError
from soilens.schema.numbers import Random
from soilens.schema.table import KeyPath, Table
from soilens.schema.walk import number_keys, with_numbers
from soilens.solvers.registry import SolverName, solver_named
from soilens.study.kinds import Kinds
from soilens.study.model import SamplingTable
from soilens.study.scenario import Scenario
from soilens.study.soil_class import SoilClass
from soilens.study.sweep import stored_name
from soilens.study.weather_members import WEATHER_MEMBER, member_numbers, member_positions

MAX_SAMPLES = 1_000_000
_MAX_WEATHERS = 32
_SITES_ASKED = 2048  # for their weather
_SOLVER_WITHOUT_LATERAL_FLOW: SolverName = "richards"  # nothing flows sideways in a uniform field
T = TypeVar("T", bound=Table)


def main_class(scenario: Scenario) -> SoilClass:
    """The class that covers most of the area, whose layers, models and processes the single soil has."""
    return scenario.classes[int(np.argmax(np.bincount(scenario.class_of, scenario.sites.area)))]


def single_soil_variables(scenario: Scenario) -> dict[str, Variable]:
    """Those variables of a scenario that its single soil gives too, without their totals."""
    names = set(solver_named(_SOLVER_WITHOUT_LATERAL_FLOW if scenario.coupled else scenario.solver).VARIABLES)
    names.update(scenario.of_class[main_class(scenario).name])
    return {name: variable for name, variable in scenario.variables.items() if name in names}


class FieldEnsemble:
    """One scenario's ensemble as a field, and the *single soil* that is to stand in for it.

    Parameters
    ----------
    results
        The scenario's part of its store.

    Attributes
    ----------
    samples, weights
        Each number that differs among the solved columns, whether drawn, mapped or by class, and their shares of the
        area. A number is NaN in a class that does not have it.
    columns
        The number of solved columns, of which those may be a sample.
    soil
        The class that covers most of the area, unsplit, and with those numbers as its parameters.
    weather_sites, weather_members
        A site for each series of weather, and its position among the members of an ensemble of weather.
    notes
        What a reader of the result should know about the simplifications made here.
    """

    def __init__(self, scenario: Scenario, results: xr.Dataset) -> None:
        self.scenario = scenario
        self.results = results
        self.notes: list[str] = []
        self._choose_columns()
        main = main_class(scenario)
        self.samples: dict[str, Array] = {}
        layers = {}
        for name, layer in main.table.layers.items():
            unsplit = layer.model_copy(update={"split": None})
            layers[name] = self._with_parameters(main, unsplit, ("layers", name))
        column = self._with_parameters(main, main.table.column, ("column",))
        forcing = main.table.forcing and self._with_parameters(main, main.table.forcing, ("forcing",))
        self.soil = SoilClass(
            "", main.table.model_copy(update={"column": column, "layers": layers, "forcing": forcing})
        )
        if not self.soil.parameters:
            raise InputError("nothing varies in this study, so there is nothing to upscale; give a distribution or map")
        if len(scenario.classes) > 1:
            self.notes.append(_pooling_note(scenario, main))
        table = scenario.table.model_copy(update={"sampling": SamplingTable()})
        everywhere = np.zeros(len(scenario.sites), np.int64)
        self._single = Scenario(Kinds(table, [self.soil], everywhere, scenario.sites), scenario.weather)
        if self._single.coupled:
            self._single.solver = _SOLVER_WITHOUT_LATERAL_FLOW
        self.weather_sites, self.weather_members, self._weather_shares = self._weathers()

    def mean(self, variable: str) -> Array | None:
        """The area-weighted mean of a variable, or None if the store does not hold it."""
        # In a sweep, the store has the times of the longest scenario.
        results = self.results.isel(time=slice(len(self.scenario.times)), missing_dims="ignore")
        if variable in results:
            found = statistics(results, variable)[["mean", "undefined"]].compute()
            mean, undefined = found["mean"], found.undefined
        elif f"{variable}_mean" in results:
            mean = results[f"{variable}_mean"].compute()
            solved = (results.status == Status.SOLVED).sum("member").compute()
            # A store of an earlier release has no counts, and shows only where no member has a value.
            undefined = results.get(f"{variable}_undefined", mean.isnull() * solved).compute()
            if "site" in mean.dims:
                weights = weights_of(results) * (solved - undefined)
                mean, undefined = mean.weighted(weights).mean("site"), undefined.sum("site")
        else:
            return None
        if most := int(undefined.max()):
            self.notes.append(
                f"Up to {most:,} of {self.columns:,} solved columns have no {variable} (undefined), as at a depth "
                "below their column.depth. Its mean is of the others."
            )
        return mean.to_numpy()

    def simulate(self, trials: Mapping[str, Array], variables: Sequence[str]) -> dict[str, Array]:
        """The outputs [trial, ...] of single soils with these parameters, averaged over the field's weather."""
        weathers = len(self.weather_sites)
        count = len(next(iter(trials.values())))
        values = {name: np.repeat(tried, weathers) for name, tried in trials.items()}
        if (numbers := member_numbers(self.scenario.weather)).size:
            values[WEATHER_MEMBER] = np.tile(numbers[self.weather_members], count)
        outcome = self._single.solve(values, np.tile(self.weather_sites, count), variables=variables)
        return {
            name: np.tensordot(self._weather_shares, array.reshape(count, weathers, *array.shape[1:]), (0, 1))
            for name, array in outcome.values.items()
        }

    def _choose_columns(self) -> None:
        """Take the solved columns, or a sample by area of all of them, and set their weights and classes."""
        status = self.results.status.compute()
        solved = status == Status.SOLVED
        self.columns = int(solved.sum())
        if not self.columns:
            raise InputError("no column of the ensemble was solved; run the study, and soilens status will say why")
        weights = (solved * weights_of(self.results)).transpose(*status.dims).to_numpy().ravel()
        if self.columns <= MAX_SAMPLES:
            self._chosen = np.flatnonzero(solved.to_numpy())
            self.weights = weights[self._chosen] / weights.sum()
        else:
            self._chosen, picks = spread_by_weight(weights, MAX_SAMPLES)
            self.weights = picks / MAX_SAMPLES
            self.notes.append(f"The parameters are averaged over a sample of {len(picks):,} of the columns.")
        self._class_of = self.scenario.class_of[self._chosen % len(self.scenario.sites)]

    def _with_parameters(self, main: SoilClass, table: T, path: KeyPath) -> T:
        """The table with a parameter for each number that varies over the field, whose samples it keeps."""
        parameters: dict[KeyPath, Random] = {}
        for key in number_keys(table):
            here = (*path, *key.path)
            in_main = main.number_at(here)
            fixed_in_main = isinstance(in_main, float)
            if fixed_in_main and not np.isfinite(in_main):  # absent, or infinite
                continue
            values = self._values_at(here)
            if not fixed_in_main or (values[~np.isnan(values)] != in_main).any():
                self.samples[stored_name(here)] = values
                centre = np.ma.average(np.ma.masked_invalid(values), weights=self.weights)
                # The distribution only makes the number a parameter with this median. Nothing is drawn from it.
                parameters[key.path] = Random(distribution="normal", mean=float(centre), sd=1.0)
        return with_numbers(table, parameters)

    def _values_at(self, path: KeyPath) -> Array:
        """The number at a key in each chosen column; NaN where it has no finite one."""
        values = np.full(len(self.weights), np.nan)
        for index, soil in enumerate(self.scenario.classes):
            rows = np.flatnonzero(self._class_of == index)
            slices = [name for name, parameter in soil.parameters.items() if parameter.family == stored_name(path)]
            # The slices of a split layer take turns, which gives one value to each column.
            for turn, name in enumerate(slices):
                stored = self.results[name].to_numpy().ravel()[self._chosen]
                its_turn = rows[turn :: len(slices)]
                values[its_turn] = stored[its_turn]
            if not slices:
                values[rows] = soil.fixed_value(path)
        return np.where(np.isfinite(values), values, np.nan)

    def _weathers(self) -> tuple[Index, Index, Array]:
        """A site and a member of the weather for each series of weather, and its share of the columns."""
        area = self.scenario.sites.area
        weather = self.scenario.weather
        sites, shares = _thinned(np.arange(len(area)), area, _SITES_ASKED)
        series = weather.forcing(sites).series_of(len(sites)) if weather else np.zeros(len(sites), int)
        _, first, group = np.unique(series, return_index=True, return_inverse=True)
        of_members = self._shares_of_weather_members()
        of_pairs = np.outer(of_members, np.bincount(group, shares)).ravel()
        used = np.flatnonzero(of_pairs)
        if len(used) > _MAX_WEATHERS:
            self.notes.append(f"Each single soil is run under a sample of {_MAX_WEATHERS} of the sites' weathers.")
        pairs, shares = _thinned(used, of_pairs[used], _MAX_WEATHERS)
        return sites[first][pairs % len(first)], pairs // len(first), shares

    def _shares_of_weather_members(self) -> Array:
        """The share of the solved columns that has each member of the weather. Without an ensemble there is one."""
        if WEATHER_MEMBER not in self.scenario.parameters:
            return np.ones(1)
        stored = {WEATHER_MEMBER: self.results[WEATHER_MEMBER].to_numpy().ravel()}
        positions = member_positions(self.scenario.weather, stored, self._chosen)
        assert positions is not None
        return np.bincount(positions, self.weights).astype(float)


def _pooling_note(scenario: Scenario, main: SoilClass) -> str:
    """What is said where the field has several kinds of column, and the single soil is like the ``main`` one."""
    if not (scenario.table.land_use or scenario.profiles):
        return f"All classes are pooled; the single soil has the layers and models of '{main.name}'."
    which = main.pair.label or "the commonest profiles"
    return (
        f"All sites are pooled; the single soil has the {len(main.table.layers)} layers and the processes of {which}."
    )


def _thinned(sites: Index, area: Array, limit: int) -> tuple[Index, Array]:
    """At most so many of the sites, spread evenly over their area, and the share that each stands for."""
    if len(sites) <= limit:
        return sites, area / area.sum()
    chosen, counts = spread_by_weight(area, limit)
    return sites[chosen], counts / limit
