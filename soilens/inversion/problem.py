"""A study with observations as an inverse problem: its priors, its data, and the columns that link them."""

import copy
import warnings

import numpy as np

from soilens.arrays import Array, Index
from soilens.clock import to_milliseconds
from soilens.errors import InputError, InputWarning
from soilens.inversion.observations import Observations, column_depths, read_observations
from soilens.inversion.places import warn_of_unused
from soilens.inversion.priors import InferredParameters, fixed_or_inferred
from soilens.inversion.probes import Probes, require_observable
from soilens.mcmc.likelihood import ErrorModel, SensorSeries
from soilens.mcmc.target import InverseModel
from soilens.store.inputs import fingerprint
from soilens.study.observations import ObservationsTable
from soilens.study.sampler import SamplerTable
from soilens.study.scenario import Scenario
from soilens.study.study import Study

MAX_UNKNOWNS = 6000
"""Parameters times observed sites. The samplers factorise a matrix of this size."""


def error_model(table: ObservationsTable) -> ErrorModel:
    """The errors that a study's ``[observations]`` states."""
    sd_unit = "" if table.relative else table.observable.unit
    return ErrorModel(
        fixed_or_inferred(table.sd, "observations_sd", sd_unit),
        fixed_or_inferred(table.correlation_time, "observations_correlation_time", "d"),
        fixed_or_inferred(table.offset_sd, "observations_offset_sd", sd_unit),
        fixed_or_inferred(table.white_sd, "observations_white_sd", sd_unit),
        table.relative,
        observable=table.observable,
        gain_sd=table.gain_sd,
        independent_after=table.independent_after,
        sd_by_sensor=table.sd_by_sensor,
    )


class Problem:
    """The inverse problem of one scenario.

    Attributes
    ----------
    observed
        The sites that have observations. Scores at them are indexed by position in this array.
    model
        The priors and the data, as the samplers take them.
    """

    def __init__(self, scenario: Scenario, data: Observations, errors: ErrorModel, sampler: SamplerTable) -> None:
        self.scenario = scenario
        self.probes = Probes(errors.observable, data.time, data.span)
        self.parameters = InferredParameters(scenario, sampler)
        self.observed, position = np.unique(data.site, return_inverse=True)
        unknowns = len(self.parameters.inferred) * self.observed.size
        if unknowns > MAX_UNKNOWNS:
            raise InputError(
                f"{len(self.parameters.inferred)} parameters at {self.observed.size:,} observed sites make "
                f"{unknowns:,} unknowns; the limit is {MAX_UNKNOWNS:,}. Use coarser cells, or fewer sites"
            )
        fitted = SensorSeries(data.sensor, data.time, np.flatnonzero(~data.held_out))
        everything = SensorSeries(data.sensor, data.time, np.arange(len(data)))
        priors = self.parameters.priors(self.observed)
        self.model = InverseModel(priors, errors, data.values, position, fitted, everything)
        self._uncoupled = copy.copy(scenario)
        if scenario.coupled:
            self._uncoupled.solver = "richards"

    def solve_columns(self, scores: Array, positions: Index) -> Array:
        """The readings [column, probe] of independent columns, from scores [column, parameter] at observed sites."""
        sites = self.observed[positions]
        return self.probes.simulate(self._uncoupled, self.parameters.values(scores.T, sites), sites)

    def simulate(self, scores: Array) -> Array:
        """The observations as the study's own solver gives them, from scores [parameter, site] at all sites."""
        if self.scenario.coupled:
            sites = np.arange(scores.shape[1])
            column_of = self.observed[self.model.site]
        else:
            sites = self.observed
            column_of = self.model.site
        readings = self.probes.simulate(self.scenario, self.parameters.values(scores[:, sites], sites), sites)
        return readings[column_of, self.probes.of]

    def twins(self) -> Index:
        """For each observed site, the first with the same class, attributes and weather."""
        scenario = self.scenario
        assert scenario.weather
        weather = scenario.weather.forcing(self.observed).series_of(self.observed.size)
        traits = [scenario.class_of[self.observed], weather, *scenario.typical(self.observed).values()]
        mapped = [p for soil in scenario.classes for p in soil.parameters.values() if p.mapped]
        traits += [scenario.sites.numbers[name][self.observed] for p in mapped for name in p.attributes]
        _, first, kind = np.unique(
            np.nan_to_num(np.column_stack(traits)), axis=0, return_index=True, return_inverse=True
        )
        return first[kind.ravel()]


class Inversion:
    """A `Problem` for each scenario of a study. They share their observations and the names of their unknowns.

    Attributes
    ----------
    observable, data
        What is observed, and the observations.
    problems, first
        By the scenario's index along the sweep, and the first of them.
    checksums
        The SHA-256 of the observations and of each file of measured values.
    notes
        What was left out of those files.
    """

    def __init__(self, study: Study) -> None:
        table = study.table.observations
        if table is None:
            raise InputError("observations is missing; [sampler] needs measured moisture to fit")
        self.study = study
        self.sampler = study.table.sampler or SamplerTable()
        self.observable = table.observable
        for scenario in study.scenarios.values():
            require_observable(scenario, self.observable)
            if scenario.weather and len(scenario.weather.members) > 1:
                raise InputError(
                    "an inversion needs the one weather under which the observations were made; choose it, as with "
                    f'forcing.members = ["{scenario.weather.members[0]}"]'
                )
        try:
            self.data = read_observations(table, study.first)
        except InputError as error:
            raise InputError(f"observations: {error}") from None
        self.problems = {
            index: Problem(scenario, self.data, error_model(table), self.sampler)
            for index, scenario in study.scenarios.items()
        }
        self.first = next(iter(self.problems.values()))
        self._check_scenarios()
        if study.table.sampling.method != "random":
            warn_of_unused(["sampling.method"], "an inversion draws by the chains of sampler.method")
        self.checksums = {"observations": table.checksum()}
        for name, prior in self.sampler.priors.items():
            if prior.measured:
                self.checksums[f"sampler.priors.{name}.measured"] = prior.measured.checksum()
        self.notes = [*self.data.notes, *self.first.parameters.notes]

    @property
    def fingerprints(self) -> dict[str, str]:
        """Of the values that were read from the observations, and from each file of measured values."""
        data = self.data
        found = {
            "observations": fingerprint(
                data.values, data.site, to_milliseconds(data.time), data.span, data.sensor, data.held_out
            )
        }
        for name, measured in self.first.parameters.measured.items():
            found[f"measured {name}"] = fingerprint(*measured)
        return found

    def _check_scenarios(self) -> None:
        def outline(problem: Problem) -> tuple[object, ...]:
            weather = problem.scenario.weather
            assert weather
            names = [item.name for item in problem.parameters.inferred]
            return names, weather.start, weather.duration >= self.data.time.max()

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
