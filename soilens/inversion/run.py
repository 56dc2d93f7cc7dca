"""Run the segments of an inversion's chains that its store still lacks."""

import json
from collections import deque
from collections.abc import Iterator
from typing import Any

import numpy as np

from soilens.engine.planning import MAX_STORE_BYTES, in_bytes, require_space
from soilens.engine.progress import Tracker
from soilens.engine.resources import Resources
from soilens.engine.tasks import Tasks, WorkerKilled
from soilens.errors import InputError, Interrupted
from soilens.inversion import storage
from soilens.inversion.chains import ChainWork, choose_sampler, run_segment
from soilens.inversion.layout import STATUS, PosteriorLayout, Segment
from soilens.inversion.priors import Inferred
from soilens.inversion.problem import Inversion
from soilens.inversion.tabulation import Tabulation
from soilens.mcmc.preparation import Prepared
from soilens.mcmc.prior import FieldPrior, PlainPrior, Prior, Setting, Unknown
from soilens.sampling.distributions import LogNormal
from soilens.sampling.threads import one_thread
from soilens.store import root
from soilens.store.arrays import StoredArray
from soilens.store.claim import Claim, claim
from soilens.store.location import Location
from soilens.study.sampler import SamplerTable
from soilens.study.study import Study

_SEGMENT_DRAWS, _LATERAL_SEGMENT_DRAWS = 100, 5
_SEGMENT_VALUES, _MAX_SEGMENT_VALUES = 5_000_000, 250_000_000
Saved = dict[tuple[int, ...], dict[str, Any] | None]


def check_inversion_store(study: Study, location: Location, block_size: int | None = None) -> PosteriorLayout:
    """Refuse, without touching it, a store that this inversion cannot be written to."""
    return _checked_layout(Inversion(study), location, block_size)


def run_inversion(study: Study, location: Location, resources: Resources, block_size: int | None = None) -> None:
    """``block_size`` is the draws between checkpoints in a new store. It does not affect them."""
    inversion = Inversion(study)
    _checked_layout(inversion, location, block_size)
    with claim(location) as held:
        layout = _checked_layout(inversion, location, block_size)  # another run may have come and gone meanwhile
        root.lay_out(held, _attributes(inversion), layout.arrays())
        chains = storage.survey(location, layout)
        saved: Saved = {index: storage.load(location, storage.surrogate_key(index)) for index in inversion.problems}
        if chains or None in saved.values():
            with resources.tasks(study, held, len(saved) * inversion.sampler.chains) as tasks:
                saved |= _tabulate(held, inversion, [i for i in saved if saved[i] is None], tasks, resources.tracker)
                _run_chains(_work(held, layout, saved), chains, tasks, resources.tracker)
        else:
            _work(held, layout, saved)
        root.remove_partial_files(held)


def _attributes(inversion: Inversion) -> dict[str, Any]:
    attributes = root.describe(inversion.study, inversion.checksums)
    return attributes | {"input_notes": json.dumps([*json.loads(attributes["input_notes"]), *inversion.data.notes])}


def _layout(inversion: Inversion, length: int | None) -> PosteriorLayout:
    values = len(inversion.study.first.sites) * len(inversion.first.parameters.inferred)
    if length is not None and not 1 <= length <= min(_MAX_SEGMENT_VALUES // values, 100_000):
        raise InputError(f"the block size must be from 1 to {min(_MAX_SEGMENT_VALUES // values, 100_000):,} draws")
    usual = _LATERAL_SEGMENT_DRAWS if inversion.first.lateral else _SEGMENT_DRAWS
    layout = PosteriorLayout(inversion, length or max(min(usual, _SEGMENT_VALUES // values), 1))
    if layout.size > MAX_STORE_BYTES:
        raise InputError(f"sampler: the store would fill {in_bytes(layout.size)}; keep fewer draws, and raise `thin`")
    return layout


def _checked_layout(inversion: Inversion, location: Location, block_size: int | None) -> PosteriorLayout:
    stored, wanted = 0, inversion.sampler.draws
    if existing := root.matching_attributes(location, _attributes(inversion)):
        stored = json.loads(existing["study"]).get("sampler", {}).get("draws", SamplerTable().draws)
        for path in (STATUS, "sample_stats/step_size"):
            block_size = array.chunks[-1] if (array := StoredArray.read(location, path)) else block_size
    if wanted < stored:
        raise InputError(f"{location} already has {stored:,} draws; ask for at least as many, or choose another store")
    layout = _layout(inversion, block_size)
    require_space(location, layout.size * (1 - stored / wanted))
    return layout


def _tabulate(
    held: Claim, inversion: Inversion, scenarios: list[tuple[int, ...]], tasks: Tasks, tracker: Tracker
) -> Saved:
    """Read back from the store, so that a fresh run and a resumed one go on from the very same arrays."""
    shared = tasks.share(inversion) if scenarios else None
    for index in scenarios:
        tracker.stage("building the surrogate" + f" for {inversion.study.label(index)}" * bool(index))
        storage.save(held, storage.surrogate_key(index), Tabulation(inversion, index, tasks, shared, tracker).run())
    return {index: storage.load(held.location, storage.surrogate_key(index)) for index in scenarios}


@one_thread()
def _work(held: Claim, layout: PosteriorLayout, saved: Saved) -> ChainWork:
    """Also writes down what is known of the surrogates."""
    samplers, descriptions = {}, []
    for index, arrays in saved.items():
        assert arrays is not None
        prepared = Prepared.from_arrays(arrays)
        samplers[index] = choose_sampler(layout.inversion.problems[index], layout.inversion.sampler, prepared)
        layout.theta_prior.write_chunk(held.location, index, arrays["theta_prior"])
        descriptions.append(
            {"description": prepared.description, "solves": int(arrays["solves"]), "failed": int(arrays["failed"])}
            | vars(prepared.accuracy)
            | {"stands_alone": prepared.accuracy.stands_alone, "second_stage": samplers[index].exact is not None}
        )
    storage.describe_surrogates(held, descriptions)
    return ChainWork(held, layout, samplers)


def _run_chains(work: ChainWork, chains: list[list[Segment]], tasks: Tasks, tracker: Tracker) -> None:
    """Each chain has at most one task at a time, and chains take turns."""
    sampler, shared = work.layout.inversion.sampler, tasks.share(work)
    total = len(work.samplers) * sampler.chains * (sampler.warmup_steps + sampler.draws * sampler.thin)
    tracker.stage("sampling", total - sum(len(segment.steps) for chain in chains for segment in chain), total, "steps")
    waiting = deque(map(deque, chains))
    while waiting or len(tasks):
        while waiting and len(tasks) < 2 * tasks.cores:
            chain = waiting.popleft()
            tasks.submit(chain, run_segment, shared, chain[0])
        chain, failed = tasks.collect()
        if isinstance(failed, WorkerKilled):
            raise Interrupted(f"workers kept dying while they ran chain {chain[0].chain}")
        tracker.advance(len(chain.popleft().steps), {"failed_solves": failed} if failed else None)
        waiting += [chain] * bool(chain)


def describe_inversion(study: Study) -> list[str]:
    """How the observations, priors and sampler were read, in lines for people."""
    inversion = Inversion(study)
    data, problem, sampler = inversion.data, inversion.first, inversion.sampler
    errors = problem.model.errors
    spans = [f"{a:g}" if a == b else f"{a:g}-{b:g}" for a, b in np.unique(data.span, axis=0)]
    lines = [
        f"{data.theta.size:,} observations ({data.held_out.sum():,} held out) at {problem.observed.size:,} sites and "
        f"{np.unique(data.time).size:,} times, from day {data.time.min():g} to {data.time.max():g}",
        f"depths {', '.join(spans[:8])}{', ...' * (len(spans) > 8)} cm",
        f"theta from {data.theta.min():.3f} to {data.theta.max():.3f}",
        *data.notes,
        f"errors: {'relative ' * errors.relative}sd {_shown(errors.sd)}"
        + f", correlation time {_shown(errors.correlation_time)} d" * bool(errors.correlation_time)
        + f", an independent part with sd {_shown(errors.white_sd)}" * bool(errors.white_sd)
        + f", an offset for each sensor with sd {_shown(errors.offset_sd)}" * bool(errors.offset_sd),
    ]
    for item, prior in zip(problem.parameters.inferred, problem.model.priors, strict=True):
        lines.append(f"{item.name}: {'; '.join(_prior(item, prior, study.has_sites))}")
    return [
        *lines,
        f"{sampler.chains} chains of {sampler.method}: {sampler.warmup_steps:,} steps of warm-up, then "
        f"{sampler.draws:,} draws{f', {sampler.thin} steps apart' * (sampler.thin > 1)}",
        f"{in_bytes(_layout(inversion, None).size)} before compression",
    ]


def _prior(item: Inferred, prior: Prior, has_sites: bool) -> Iterator[str]:
    stated = item.first.distribution
    if isinstance(stated, LogNormal) and len({repr(p.distribution) for p in item.by_class.values()}) == 1:
        unit = f" (in {item.first.unit})" * bool(item.first.unit)
        yield f"log mean {stated.log_mean:.3f}{unit}, log variance {stated.log_sd**2:.3f}"
    if isinstance(prior, PlainPrior):
        yield "one value" if prior.shared or not has_sites else "a value for each site, without correlation"
    if not isinstance(prior, FieldPrior):
        return
    if prior.expansion is None:
        yield "a field with all its terms, which keep 100% of the variance"
    else:
        rest = ", and the rest is added at each site" * (prior.remainder and prior.expansion.terms < prior.x.size)
        yield f"{prior.expansion.terms:,} terms keep {prior.expansion.energy:.1%} of the variance{rest}"
    if prior.measured.sites.size:
        yield f"conditioned on {prior.measured.sites.size:,} measured values"
    for unknown in dict.fromkeys(setting for setting in prior.settings if isinstance(setting, Unknown)):
        yield f"{unknown.name.removeprefix(item.name + '_')} {_shown(unknown)}"


def _shown(setting: Setting) -> str:
    if not isinstance(setting, Unknown):
        return f"{setting:g}"
    low, high = setting.distribution.quantile([0.05, 0.95])
    return f"inferred (prior 5-95% from {low:.3g} to {high:.3g})"
