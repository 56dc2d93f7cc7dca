"""A study with observations as an inverse problem: its priors, its data, and the columns that link them."""

import copy
from math import ceil

import numpy as np

from soilens.arrays import Array, Index
from soilens.column.solution import Status
from soilens.errors import InputError
from soilens.inversion.observations import Observations, read_observations
from soilens.inversion.priors import Parameters, setting
from soilens.mcmc.likelihood import ErrorModel, SensorSeries
from soilens.mcmc.target import InverseModel
from soilens.study.observations import ObservationsTable
from soilens.study.sampler import SamplerTable
from soilens.study.scenario import Scenario
from soilens.study.study import Study

MAX_UNKNOWNS = 6000
"""Parameters times observed sites. The samplers factorise a matrix of this size."""
_POINTS_IN_INTERVAL = (8, 40)


class Probes:
    """The distinct pairs of a time and a depth span among some observations, and the solver's moisture there.

    Attributes
    ----------
    of
        The probe of each observation.
    """

    def __init__(self, time: Array, span: Array) -> None:
        self.times, time_of = np.unique(np.append(time, 0.0), return_inverse=True)
        spans, span_of = np.unique(span, axis=0, return_inverse=True)
        (self._time, self._span), of = np.unique([time_of[:-1], span_of.ravel()], axis=1, return_inverse=True)
        self.of, self.size = of.ravel(), self._time.size
        self.times = self.times if self.times.size > 1 else np.array([0.0, 1e-6])
        points = [_points_in(*ends) for ends in spans]
        self.depths = np.unique(np.concatenate(points))
        self._points = [np.searchsorted(self.depths, depths) for depths in points]

    def simulate(self, scenario: Scenario, values: dict[str, Array], sites: Index) -> Array:
        """Moisture [column, probe]; NaN for a column that fails."""
        outcome = scenario.solve(values, sites, times=self.times, depths=self.depths, variables=["theta"])
        theta = outcome.values["theta"]
        means = np.stack([sum(theta[..., at] for at in points) / len(points) for points in self._points], axis=-1)
        return np.where((outcome.status == Status.SOLVED)[:, None], means[:, self._time, self._span], np.nan)


def _points_in(top: float, bottom: float) -> Array:
    """The midpoint rule, about a centimetre apart: unlike higher rules, it bears the jump at a layer's boundary."""
    count = int(np.clip(ceil(bottom - top), *_POINTS_IN_INTERVAL)) if bottom > top else 1
    return np.round(top + (bottom - top) * (np.arange(count) + 0.5) / count, 9)


def error_model(table: ObservationsTable) -> ErrorModel:
    return ErrorModel(
        setting(table.sd, "observations_sd"),
        setting(table.correlation_time, "observations_correlation_time", "d"),
        setting(table.offset_sd, "observations_offset_sd"),
        setting(table.white_sd, "observations_white_sd"),
        table.relative,
    )


def require_moisture(scenario: Scenario) -> None:
    if scenario.weather is None or "theta" not in scenario.variables:
        raise InputError(f"observations need a solver that gives theta in time, which {scenario.solver} does not")


class Problem:
    """One scenario's.

    Attributes
    ----------
    observed
        The sites that have observations. Scores at them are indexed by position in this array.
    lateral
        Whether water moves between columns, so that the solver needs the whole field.
    """

    def __init__(self, scenario: Scenario, data: Observations, errors: ErrorModel, sampler: SamplerTable) -> None:
        self.scenario, self.probes = scenario, Probes(data.time, data.span)
        self.parameters = Parameters(scenario, sampler)
        self.observed, site = np.unique(data.site, return_inverse=True)
        if (unknowns := len(self.parameters.inferred) * self.observed.size) > MAX_UNKNOWNS:
            raise InputError(
                f"{len(self.parameters.inferred)} parameters at {self.observed.size:,} observed sites make "
                f"{unknowns:,} unknowns; the limit is {MAX_UNKNOWNS:,}. Use coarser cells, or fewer sites"
            )
        fitted, everything = (
            SensorSeries(data.sensor, data.time, rows)
            for rows in (np.flatnonzero(~data.held_out), np.arange(site.size))
        )
        self.model = InverseModel(self.parameters.priors(self.observed), errors, data.theta, site, fitted, everything)
        self.lateral = scenario.coupled
        self._columns = copy.copy(scenario)
        if self.lateral:
            self._columns.solver = "richards"

    def solve_columns(self, scores: Array, positions: Index) -> Array:
        """Moisture [column, probe] of independent columns, from scores [column, parameter] at observed sites."""
        sites = self.observed[positions]
        return self.probes.simulate(self._columns, self.parameters.values(scores.T, sites), sites)

    def simulate(self, scores: Array) -> Array:
        """The observations as the study's own solver gives them, from scores [parameter, site] at all sites."""
        sites = np.arange(scores.shape[1]) if self.lateral else self.observed
        moisture = self.probes.simulate(self.scenario, self.parameters.values(scores[:, sites], sites), sites)
        return moisture[self.observed[self.model.site] if self.lateral else self.model.site, self.probes.of]

    def twins(self) -> Index:
        """For each observed site, the first with the same class, attributes and weather."""
        scenario, sites = self.scenario, self.observed
        assert scenario.weather
        weather = scenario.weather.forcing(sites).series_of(sites.size)
        traits = np.column_stack([scenario.class_of[sites], weather, *scenario.typical(sites).values()])
        _, first, kind = np.unique(np.nan_to_num(traits), axis=0, return_index=True, return_inverse=True)
        return first[kind.ravel()]


class Inversion:
    """A `Problem` for each scenario of a study. They share their observations and the names of their unknowns."""

    def __init__(self, study: Study) -> None:
        table = study.table.observations
        if table is None:
            raise InputError("observations is missing; [sampler] needs measured moisture to fit")
        self.study, self.sampler = study, study.table.sampler or SamplerTable()
        for scenario in study.scenarios.values():
            require_moisture(scenario)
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
        measured = {name: prior.measured for name, prior in self.sampler.priors.items() if prior.measured}
        self.checksums = {"observations": table.checksum()}
        self.checksums |= {f"sampler.priors.{name}.measured": file.checksum() for name, file in measured.items()}

    def _check_scenarios(self) -> None:
        def outline(problem: Problem) -> tuple[object, ...]:
            assert problem.scenario.weather
            weather, names = problem.scenario.weather, [item.name for item in problem.parameters.inferred]
            return names, weather.start, weather.duration >= self.data.time.max()

        for index, problem in self.problems.items():
            if outline(problem) != outline(self.first):
                raise InputError(
                    f"with {self.study.label(index)}: the scenarios of an inversion must infer the same parameters, "
                    "start together, and last until the last observation"
                )
        if self.sampler.exact is False and any(problem.lateral for problem in self.problems.values()):
            raise InputError('sampler.exact = false would leave out the lateral flow; use solver = "richards" for that')
