"""The task that advances one chain by one segment.

A step's random numbers depend on the seed, the chain and the step, so no draw depends on where segments end.
"""

from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np
from numpy.random import Generator
from numpy.typing import ArrayLike

from soilens.arrays import Array
from soilens.errors import Interrupted
from soilens.inversion import storage
from soilens.inversion.layout import SAMPLE_STATS, PosteriorLayout, Segment
from soilens.inversion.one_column.calibrated import Calibrated
from soilens.inversion.predictive import Predictive
from soilens.inversion.problem import Problem
from soilens.mcmc.emulation.chain import SwarmSampler, SwarmState
from soilens.mcmc.preparation import Prepared
from soilens.mcmc.samplers import ChainState, Sampler, StepStatistics
from soilens.mcmc.target import Frame
from soilens.sampling.draws import key_of
from soilens.sampling.threads import one_thread
from soilens.store.claim import Claim
from soilens.study.sampler import SamplerTable

AnySampler: TypeAlias = Sampler | SwarmSampler
_COUNTS = ("n_steps", "diverging", "failed_solves")
_RATES = ("acceptance_rate", "second_acceptance_rate")


@dataclass(frozen=True)
class ChainWork:
    """What all segments of a run share. ``samplers`` and ``predictives`` have one for each scenario."""

    claim: Claim
    layout: PosteriorLayout
    samplers: Mapping[tuple[int, ...], AnySampler]
    predictives: Mapping[tuple[int, ...], Predictive]


def choose_sampler(problem: Problem, table: SamplerTable, prepared: Prepared | Calibrated) -> AnySampler:
    """A scenario's sampler. The solver is its second stage if the study says so, or if the surrogate needs it."""
    if isinstance(prepared, Calibrated):
        return prepared.sampler(problem, exact=table.exact is not False)
    second_stage = False if table.method == "best_fit" else table.exact
    if second_stage is None:
        second_stage = problem.scenario.coupled or not table.surrogate or not prepared.accuracy.stands_alone
    return Sampler(
        problem.model,
        prepared.surrogate,
        prepared.laplace,
        method=table.method,
        warmup=table.warmup_steps,
        exact=problem.simulate if second_stage else None,
        screen=table.surrogate,
        modes=prepared.modes if prepared.holds_in_modes and table.method == "hmc" else None,
    )


@one_thread()
def run_segment(work: ChainWork, segment: Segment) -> int:
    """Take a segment's steps and write its draws. Return the number of proposals for which the solver failed."""
    work.claim.confirm()
    layout = work.layout
    sampler: Any = work.samplers[segment.scenario]
    problem = layout.inversion.problems[segment.scenario]

    def generator(purpose: str, step: int) -> Generator:
        return np.random.default_rng([key_of(problem.scenario.table.seed, purpose), segment.chain, step])

    # The warm-up has no draws to keep its failures in, so checkpoints carry them to the first draw.
    if segment.steps.start == 0:
        state = sampler.start(generator("start", 0))
        failed_in_warmup = 0
    elif checkpoint := storage.load_checkpoint(work.claim.location, segment):
        state = sampler.restore(checkpoint)
        failed_in_warmup = int(checkpoint["failed_in_warmup"])
    else:
        raise Interrupted("a chain's checkpoint was lost")

    draws = _Draws(layout, problem, work.predictives[segment.scenario])
    to_predict: list[tuple[Any, Generator]] = []
    since_draw: list[StepStatistics] = []
    failed = 0
    for step in segment.steps:
        state, statistics = sampler.step(state, generator("step", step))
        failed += int(statistics.get("failed_solves", 0))
        since_draw.append(statistics)
        if segment.chunk and len(since_draw) == layout.inversion.sampler.thin:
            if len(draws) % layout.stride == 0:
                to_predict.append((state, generator("errors", step)))
            draws.add(state, _merged(since_draw, failed_in_warmup))
            since_draw = []
            failed_in_warmup = 0
        if to_predict and (len(to_predict) == sampler.simulated_together or step == segment.steps[-1]):
            states, generators = zip(*to_predict, strict=True)
            for one, simulated, rng in zip(states, sampler.simulations(states), generators, strict=True):
                draws.add_predictions(one.frame, simulated, rng)
            to_predict = []
    if not segment.chunk:
        failed_in_warmup += failed

    reached = state.to_arrays() | {"failed_in_warmup": failed_in_warmup}
    storage.write_segment(work.claim, layout, segment, draws.by_path(), reached)
    return failed


class _Draws:
    """The draws of a segment, gathered as they are made."""

    def __init__(self, layout: PosteriorLayout, problem: Problem, predictive: Predictive) -> None:
        self._layout = layout
        self._predictive = predictive
        self._problem = problem
        self._scores: list[Array] = []
        self._others: dict[str, list[Any]] = defaultdict(list)

    def __len__(self) -> int:
        return len(self._scores)

    def add(self, state: ChainState | SwarmState, statistics: StepStatistics) -> None:
        self._scores.append(state.everywhere())
        for name, value in state.frame.values.items():
            self._others[f"posterior/{name}"].append(value)
        for name in SAMPLE_STATS:
            self._others[f"sample_stats/{name}"].append(statistics[name])

    def add_predictions(self, frame: Frame, simulated: Array, rng: Generator) -> None:
        misfit = frame.misfit(simulated)
        readings = self._predictive.draw(frame, simulated, misfit, rng)
        self._others[self._layout.predicted.path].append(readings.values)
        for name, array in self._layout.of_sensors.items():
            self._others[array.path].append(getattr(readings, name))
        self._others[self._layout.simulated.path].append(simulated)
        if expected := self._layout.expected:
            self._others[expected[0].path].append(self._predictive.mean(frame, simulated, misfit))
        if (pointwise := self._layout.log_likelihood.path) in self._layout.of_draws:
            self._others[pointwise].append(frame.pointwise_log_likelihood(misfit))

    def by_path(self) -> dict[str, ArrayLike]:
        """The values [draw, ...] of each of the layout's arrays; none if there are no draws."""
        if not self._scores:
            return {}
        parameters = self._problem.parameters
        values = parameters.values(np.stack(self._scores, axis=1), np.arange(len(self._problem.scenario.sites)))
        found: dict[str, ArrayLike] = dict(self._others)
        for item in parameters.inferred:
            array = self._layout.of_draws[f"posterior/{item.name}"]
            found[array.path] = values[item.name] if "site" in array.dims else values[item.name][:, 0]
        return found


def _merged(steps: list[StepStatistics], failed_earlier: int) -> StepStatistics:
    """The statistics of the steps to one draw: counts are summed, rates averaged, and the rest is the last step's."""
    merged = dict(steps[-1])
    for name in _COUNTS:
        merged[name] = sum(step.get(name, 0) for step in steps)
    for name in _RATES:
        rates = [step[name] for step in steps if name in step]
        merged[name] = sum(rates) / len(rates) if rates else np.nan
    merged["failed_solves"] += failed_earlier
    return merged
