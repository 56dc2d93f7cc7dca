"""The task that advances one chain by one segment.

A step's random numbers depend on the seed, the chain and the step, so no draw depends on where segments end.
"""

from collections import defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from soilens.arrays import Array
from soilens.errors import Interrupted
from soilens.inversion import storage
from soilens.inversion.layout import STATISTICS, PosteriorLayout, Segment
from soilens.inversion.problem import Problem
from soilens.mcmc.preparation import Prepared
from soilens.mcmc.samplers import Sampler, State, Statistics
from soilens.sampling.draws import key_of
from soilens.sampling.threads import one_thread
from soilens.store.claim import Claim
from soilens.study.sampler import SamplerTable

_COUNTS = ("n_steps", "diverging", "failed_solves")


@dataclass(frozen=True)
class ChainWork:
    """What all segments of a run share."""

    claim: Claim
    layout: PosteriorLayout
    samplers: Mapping[tuple[int, ...], Sampler]


def choose_sampler(problem: Problem, table: SamplerTable, prepared: Prepared) -> Sampler:
    """The solver is a second stage if the study asks for it, or if the surrogate is not close enough alone."""
    needed = problem.lateral or not table.surrogate or not prepared.accuracy.stands_alone
    exact = problem.simulate if (needed if table.exact is None else table.exact) else None
    return Sampler(
        problem.model, prepared.surrogate, prepared.laplace, table.method, table.warmup_steps, exact, table.surrogate
    )


@one_thread()
def run_segment(work: ChainWork, segment: Segment) -> int:
    """Returns only the number of proposals for which the solver failed."""
    work.claim.confirm()
    layout, sampler = work.layout, work.samplers[segment.scenario]
    problem, thin = layout.inversion.problems[segment.scenario], layout.inversion.sampler.thin

    def generator(purpose: str, step: int) -> np.random.Generator:
        return np.random.default_rng([key_of(problem.scenario.table.seed, purpose), segment.chain, step])

    if not segment.steps.start:
        state, earlier = sampler.start(generator("start", 0)), 0
    elif saved := storage.load(work.claim.location, storage.checkpoint_key(segment, segment.steps.start)):
        state, earlier = sampler.restore(saved), int(saved["failed_in_warmup"])
    else:
        raise Interrupted("a chain's checkpoint was lost")
    draws: dict[str, Any] = defaultdict(list)
    scores: list[Array] = []
    since_draw, failed = [], 0
    for step in segment.steps:
        state, statistics = sampler.step(state, generator("step", step))
        failed += int(statistics.get("failed_solves", 0))
        since_draw.append(statistics)
        if segment.chunk and len(since_draw) == thin:
            draw = {f"posterior/{name}": value for name, value in state.point.frame.values.items()}
            draw |= _statistics(since_draw, earlier)
            if len(scores) % layout.stride == 0:
                draw |= _predictions(state, generator("errors", step))
            for path, value in draw.items():
                draws[path].append(value)
            scores.append(state.everywhere())
            since_draw, earlier = [], 0
    if segment.chunk:
        draws.update(_parameters(problem, layout, scores))
    checkpoint = state.to_arrays() | {"failed_in_warmup": 0 if segment.chunk else earlier + failed}
    storage.write_segment(work.claim, layout, segment, draws, checkpoint)
    return failed


def _parameters(problem: Problem, layout: PosteriorLayout, scores: list[Array]) -> Iterator[tuple[str, Array]]:
    values = problem.parameters.values(np.stack(scores, axis=1), np.arange(len(problem.scenario.sites)))
    for item in problem.parameters.inferred:
        path = f"posterior/{item.name}"
        yield path, values[item.name] if "site" in layout.of_draws[path].dims else values[item.name][:, 0]


def _statistics(steps: list[Statistics], failed_earlier: int) -> dict[str, Any]:
    """Counts are summed and rates averaged over the steps since the last draw."""
    merged: dict[str, Any] = dict(steps[-1])
    for name in _COUNTS:
        merged[name] = sum(step.get(name, 0) for step in steps)
    for name in ("acceptance_rate", "second_acceptance_rate"):
        rates = [step[name] for step in steps if name in step]
        merged[name] = sum(rates) / len(rates) if rates else np.nan
    merged["failed_solves"] += failed_earlier
    return {f"sample_stats/{name}": merged[name] for name in STATISTICS}


def _predictions(state: State, rng: np.random.Generator) -> dict[str, Any]:
    frame, noisy = state.point.frame, np.empty(state.simulated.size, np.float32)
    series = frame.model.everything
    noisy[series.rows] = frame.model.errors.given(frame.values, series).disturb(state.simulated[series.rows], rng)
    return {"posterior_predictive/theta": noisy, "posterior_predictive/theta_simulated": state.simulated}
