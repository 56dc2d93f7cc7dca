"""A study with observations as an inverse problem: its priors, its data, and the columns that link them."""

import copy
import warnings
from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np

from soilens.arrays import Array, Index
from soilens.clock import to_milliseconds
from soilens.errors import InputError, InputWarning
from soilens.inversion.methods import obstacle_to_emulating, with_method
from soilens.inversion.observations.data import Observations
from soilens.inversion.observations.observed_sites import ObservedSites, needs_sparse, seen_sites, stand_ins, twins
from soilens.inversion.observations.places import warn_of_unused
from soilens.inversion.observations.probes import Probes, require_observables
from soilens.inversion.observations.reading import column_depths, observation_set, read_sets
from soilens.inversion.one_column.resolution import Resolution
from soilens.inversion.priors import InferredParameters, fixed_or_inferred
from soilens.mcmc import Method
from soilens.mcmc.likelihood import ErrorModel, SensorSeries
from soilens.mcmc.model import InverseModel
from soilens.mcmc.sets import ObservedSet
from soilens.store.inputs import fingerprint
from soilens.study.observations import ObservationsTable
from soilens.study.sampler import SamplerTable
from soilens.study.scenario import Scenario
from soilens.study.study import Study


def error_model(table: ObservationsTable, name: str = "") -> ErrorModel:
    """The errors that the set of this name states, on their own scale."""
    own = observation_set(name, table)
    prefix = own.key.replace(".", "_")
    sd_unit = "cm/d" if table.errors_per_day else own.observable.unit
    if table.relative:
        sd_unit = ""
    return ErrorModel(
        fixed_or_inferred(table.sd, f"{prefix}_sd", sd_unit),
        fixed_or_inferred(table.correlation_time, f"{prefix}_correlation_time", "d"),
        fixed_or_inferred(table.offset_sd, f"{prefix}_offset_sd", sd_unit),
        fixed_or_inferred(table.white_sd, f"{prefix}_white_sd", sd_unit),
        table.relative and not table.relative_floor,
        observable=own.scale.of(own.observable),
        gain_sd=table.gain_sd,
        independent_after=table.independent_after,
        sd_by_sensor=table.sd_by_sensor,
    )


def _series(data: Observations, rows: Index) -> tuple[SensorSeries, SensorSeries]:
    """The fitted ones among some observations, and all of them."""
    return SensorSeries(data.sensor, data.time, rows[~data.held_out[rows]]), SensorSeries(data.sensor, data.time, rows)


class Problem:
    """The inverse problem of one scenario.

    ``errors`` are those of each set. Simulations, like the model's observations, are on the scale of their set's
    errors, from which `Observations.unscaled` brings them back.

    Attributes
    ----------
    observed
        The sites that have observations. Scores at them are indexed by position in this array. Among many sites,
        one may stand for all that are the same column (see `stand_ins`).
    probe_of
        The probe of each observation, or of each reading if the model has pixels.
    model
        The priors and the data, as the samplers take them.
    """

    def __init__(
        self, scenario: Scenario, data: Observations, errors: Sequence[ErrorModel], sampler: SamplerTable
    ) -> None:
        self.scenario = scenario
        self.data = data
        self.probes = Probes(data)
        self.parameters = InferredParameters(scenario, sampler)
        seen = seen_sites(data)
        priors = self.parameters.priors(seen)
        observed = ObservedSites(data, stand_ins(scenario, data, priors, seen))
        self.observed = observed.sites
        self.probe_of = self.probes.of[observed.observation]
        if self.observed.size < seen.size:
            priors = self.parameters.priors(self.observed)
        sets = tuple(
            ObservedSet(own, *_series(data, rows)) for own, (_, rows) in zip(errors, data.by_set(), strict=True)
        )
        fitted, everything = _series(data, np.arange(len(data)))
        is_sparse = needs_sparse(priors, observed)
        values = data.scaled(data.values)
        self.model = InverseModel(
            priors, sets, values, observed.position, fitted, everything, pixels=observed.pixels, is_sparse=is_sparse
        )
        self._uncoupled = copy.copy(scenario)
        if scenario.coupled:
            self._uncoupled.solver = "richards"

    @cached_property
    def fitted_probes(self) -> Probes:
        """The probes up to the last fitted observation. Those of later observations are stand-ins."""
        interval = self.data.interval
        last = interval[~self.data.held_out].max()
        if last == 0:
            return self.probes
        return Probes(replace(self.data, interval=np.where(interval[:, 1:] > last, [0.0, last], interval)))

    def solve_columns(
        self, scores: Array, positions: Index, resolution: Resolution | None = None, whole: bool = True
    ) -> Array:
        """The readings [column, probe] of independent columns, from scores [column, parameter] at observed sites.

        A ``resolution`` takes the place of the study's own. Unless ``whole``, the probes are the `fitted_probes`.
        """
        sites = self.observed[positions]
        scenario = resolution.applied_to(self._uncoupled) if resolution else self._uncoupled
        probes = self.probes if whole else self.fitted_probes
        return probes.simulate(scenario, self.parameters.values(scores.T, sites), sites)

    def simulate(self, scores: Array) -> Array:
        """The observations as the study's own solver gives them, from scores [parameter, site] at all sites."""
        if self.scenario.coupled:
            sites = np.arange(scores.shape[1])
            column_of = self.observed[self.model.site]
        else:
            sites = self.observed
            column_of = self.model.site
        readings = self.probes.simulate(self.scenario, self.parameters.values(scores[:, sites], sites), sites)
        return self.model.averaged(readings[column_of, self.probe_of])

    def twins(self) -> Index:
        """For each observed site, the first with the same class, attributes and weather."""
        return twins(self.scenario, self.observed)


class Inversion:
    """A `Problem` for each scenario of a study. They share their observations and the names of their unknowns.

    Attributes
    ----------
    observable, data
        What the first set observes, and the observations of all sets.
    problems, first
        By the scenario's index along the sweep, and the first of them.
    sampler, is_emulated
        The study's table with its method settled, and whether that works by `soilens.mcmc.emulation`.
    checksums
        The SHA-256 of the observations and of each file of measured values.
    notes
        What was left out of those files.
    """

    def __init__(self, study: Study, stored_method: Method = "auto") -> None:
        tables = study.table.observation_sets
        if not tables:
            raise InputError("observations is missing; [sampler] needs measured moisture to fit")
        self.study = study
        self.sampler = study.table.sampler or SamplerTable()
        for scenario in study.scenarios.values():
            require_observables(scenario)
            if scenario.weather and len(scenario.weather.members) > 1:
                raise InputError(
                    "an inversion needs the one weather under which the observations were made; choose it, as with "
                    f'forcing.members = ["{scenario.weather.members[0]}"]'
                )
        self.data = read_sets(tables, study.first)
        errors = [error_model(table, name) for name, table in tables.items()]
        self.observable = errors[0].observable
        self.problems = {
            index: Problem(scenario, self.data, errors, self.sampler) for index, scenario in study.scenarios.items()
        }
        self.first = next(iter(self.problems.values()))
        self._check_scenarios()
        obstacles = [obstacle_to_emulating(one.model, one.scenario.coupled) for one in self.problems.values()]
        obstacle = next(filter(None, obstacles), None)
        if self.sampler.method == "auto":
            self.sampler = self.sampler.model_copy(update={"method": stored_method})
        self.sampler = with_method(self.sampler, [one.model for one in self.problems.values()], obstacle)
        self.is_emulated = self.sampler.method in ("emulator", "best_fit") and not obstacle
        _refuse_namesakes(errors)
        if study.table.sampling.method != "random":
            warn_of_unused(["sampling.method"], "an inversion draws by the chains of sampler.method")
        self.checksums = {own.key: tables[own.name].checksum() for own in self.data.sets}
        for name, prior in self.sampler.priors.items():
            if prior.measured:
                self.checksums[f"sampler.priors.{name}.measured"] = prior.measured.checksum()
        self.notes = [*self.data.notes, *self.first.parameters.notes]

    @property
    def fingerprints(self) -> dict[str, str]:
        """Of the values that were read from the observations, and from each file of measured values."""
        data = self.data
        found = {}
        for own, rows in data.by_set():
            times = data.interval if own.observable.is_flux else data.time
            read = (data.values, data.site, to_milliseconds(times), data.span, data.sensor, data.held_out)
            found[own.key] = fingerprint(*(array[rows] for array in read))
        for own, seen in zip(data.sets, data.footprints, strict=True):
            if seen:
                found[f"{own.key} pixels"] = fingerprint(seen.centre)
        for name, measured in self.first.parameters.measured.items():
            found[f"measured {name}"] = fingerprint(*measured)
        return found

    def _check_scenarios(self) -> None:
        def outline(problem: Problem) -> tuple[object, ...]:
            weather = problem.scenario.weather
            assert weather
            names = [item.name for item in problem.parameters.inferred]
            return names, weather.start, weather.duration >= self.data.interval.max()

        for index, problem in self.problems.items():
            if outline(problem) != outline(self.first):
                raise InputError(
                    f"with {self.study.label(index)}: the scenarios of an inversion must infer the same parameters, "
                    "start together, and last until the last observation"
                )
            if index and (self.data.span[:, 1] > column_depths(problem.scenario, self.data.site)).any():
                message = f"with {self.study.label(index)}: some observations lie below column.depth"
                warnings.warn(f"{message}, so the fit to them means nothing", InputWarning, stacklevel=2)
        if self.sampler.exact is False and any(problem.scenario.coupled for problem in self.problems.values()):
            raise InputError('sampler.exact = false would leave out the lateral flow; use solver = "richards" for that')


def _refuse_namesakes(errors: Sequence[ErrorModel]) -> None:
    """Refuse sets such as ``a`` and ``a_white``, if two of their inferred numbers would have one name."""
    names = [item.name for own in errors for item in own.hyperparameters]
    for name in names:
        if names.count(name) > 1:
            raise InputError(f"two sets of observations would both infer {name}; rename one of them")
