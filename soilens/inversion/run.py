"""Run the segments of an inversion's chains that its store still lacks."""

import json
from collections import deque
from collections.abc import Mapping
from functools import partial

from soilens.engine.planning import refuse_unsolvable
from soilens.engine.progress import Tracker
from soilens.engine.resources import Resources
from soilens.engine.tasks import Tasks, WorkerKilled
from soilens.engine.writing import refuse_fewer, require_space, writing
from soilens.errors import Interrupted
from soilens.inversion import storage
from soilens.inversion.chains import ChainWork, choose_sampler, run_segment
from soilens.inversion.layout import PosteriorLayout, Segment
from soilens.inversion.methods import recording_method, stored_method
from soilens.inversion.planning import plan_inversion
from soilens.inversion.predictive import Predictive
from soilens.inversion.problem import Inversion
from soilens.inversion.storage import SavedSurrogate
from soilens.inversion.tabulation import Tabulation
from soilens.store import root
from soilens.store.claim import Claim
from soilens.store.location import Location
from soilens.store.provenance import enlist
from soilens.study.sampler import SamplerTable
from soilens.study.study import Study


def run_inversion(study: Study, location: Location, resources: Resources, block_size: int | None = None) -> None:
    """Create, resume or extend an inversion's store. ``block_size`` is the draws between checkpoints in a new one."""
    inversion = Inversion(study, stored_method(location))
    refuse_unsolvable(study)
    attributes = root.describe(study, inversion.checksums, inversion.notes, inversion.fingerprints)
    attributes = recording_method(attributes, inversion.sampler)
    checked_layout = partial(_checked_layout, inversion, location, block_size)
    with writing(location, attributes, checked_layout) as (claim, layout):
        chains = storage.survey(location, layout)
        surrogates = storage.load_surrogates(location, inversion)
        unbuilt = [index for index in inversion.problems if index not in surrogates]
        if not chains and not unbuilt:
            _publish(claim, layout, surrogates)  # which repairs what `verify` may have removed
            return
        root.reopen(claim, layout)
        to_write = [segment.chunk for chain in chains for segment in chain if segment.chunk]
        claim = enlist(claim, layout, to_write, [saved.writer for saved in surrogates.values()])
        with resources.tasks(study, claim, len(inversion.problems) * inversion.sampler.chains) as tasks:
            if unbuilt:
                _build_surrogates(claim, inversion, unbuilt, tasks, resources.tracker)
                # Read back, so that a fresh run and a resumed one go on from the very same arrays.
                surrogates = storage.load_surrogates(location, inversion)
            _run_chains(_publish(claim, layout, surrogates), chains, tasks, resources.tracker)


def _checked_layout(
    inversion: Inversion, location: Location, block_size: int | None, existing: root.Attributes | None
) -> PosteriorLayout:
    """The layout of the store, unless the study's draws or its disk rule it out."""
    wanted = inversion.sampler.draws
    stored = json.loads(existing["study"]).get("sampler", {}).get("draws", SamplerTable().draws) if existing else 0
    refuse_fewer(location, stored, wanted, "draw")
    layout = plan_inversion(inversion, location if existing else None, block_size)
    require_space(location, layout.size * (1 - stored / wanted))
    return layout


def _build_surrogates(
    claim: Claim, inversion: Inversion, scenarios: list[tuple[int, ...]], tasks: Tasks, tracker: Tracker
) -> None:
    """Build and save the surrogates of these scenarios, one after another."""
    shared = tasks.share(inversion)
    for index in scenarios:
        which = f" for {inversion.study.label(index)}" if index else ""
        tracker.stage(f"building the surrogate{which}")
        storage.save_surrogate(claim, inversion, index, Tabulation(inversion, index, tasks, shared, tracker).run())


def _publish(claim: Claim, layout: PosteriorLayout, surrogates: Mapping[tuple[int, ...], SavedSurrogate]) -> ChainWork:
    """Write what readers are to know of each scenario's surrogate, and return what the chains need of it."""
    inversion = layout.inversion
    samplers = {}
    predictives = {}
    descriptions = []
    for index, problem in inversion.problems.items():
        saved = surrogates[index]
        samplers[index] = choose_sampler(problem, inversion.sampler, saved.prepared)
        layout.write_prior_simulation(claim.location, index, saved.prior_simulation)
        predictives[index] = Predictive(problem, saved.prepared.laplace, layout.learns_offsets)
        layout.write_left_out(claim.location, index, predictives[index].left_out)
        descriptions.append(saved.describe(inversion.sampler.method, samplers[index]))
    storage.write_descriptions(claim, descriptions)
    return ChainWork(claim, layout, samplers, predictives)


def _run_chains(work: ChainWork, chains: list[list[Segment]], tasks: Tasks, tracker: Tracker) -> None:
    """Run the segments of each chain in their order. Chains take turns, and each has at most one task at a time."""
    sampler = work.layout.inversion.sampler
    shared = tasks.share(work)
    total = len(work.samplers) * sampler.chains * (sampler.warmup_steps + sampler.draws * sampler.thin)
    left = sum(len(segment.steps) for chain in chains for segment in chain)
    tracker.stage("sampling", total - left, total, "steps")
    waiting = deque(deque(chain) for chain in chains)
    while waiting or len(tasks):
        while waiting and not tasks.is_full:
            chain = waiting.popleft()
            tasks.submit(chain, run_segment, shared, chain[0])
        chain, failed = tasks.collect()
        segment = chain.popleft()
        if isinstance(failed, WorkerKilled):
            raise Interrupted(f"workers kept dying while they ran chain {segment.chain}")
        tracker.advance(len(segment.steps), {"failed_solves": failed} if failed else None)
        if chain:
            waiting.append(chain)
