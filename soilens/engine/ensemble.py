"""Run the blocks of an ensemble that its store still lacks."""

import json
from functools import partial

from soilens.engine.block import EnsembleWork, failures_in, run_blocks
from soilens.engine.bundles import bundles, tasks_side_by_side
from soilens.engine.planning import batch_columns, plan_store, refuse_unsolvable
from soilens.engine.repeats import repeats_of
from soilens.engine.resources import Resources
from soilens.engine.tasks import DaskTasks, WorkerKilled
from soilens.engine.writing import refuse_fewer, require_space, writing
from soilens.errors import InputError, Interrupted
from soilens.store import root
from soilens.store.arrays import ChunkIndex
from soilens.store.blocks import survey
from soilens.store.ensemble_layout import Block, EnsembleLayout
from soilens.store.location import Location
from soilens.store.moments import awaits_merging, merge_chunk, statistics_chunks
from soilens.store.provenance import enlist
from soilens.study.study import Study


def run_ensemble(study: Study, location: Location, resources: Resources, block_size: int | None = None) -> None:
    """Create, resume or extend an ensemble's store. ``block_size`` is the columns of a block in a new one."""
    plan_store(study)  # first, since it refuses a study that is too large even to look at
    refuse_unsolvable(study)
    checked_layout = partial(_checked_layout, study, location, block_size)
    with writing(location, root.describe(study), checked_layout) as (claim, layout):
        to_do, counts = survey(location, layout)
        if to_do:
            root.reopen(claim, layout)
            claim = enlist(claim, layout, [block.chunk for block in to_do])
        if to_do or awaits_merging(location, root.read_attributes(location)):
            resources.tracker.advance(failures=failures_in(counts))
            repeating = frozenset(index for index, scenario in study.scenarios.items() if repeats_of(scenario))
            _fill(EnsembleWork(claim, layout, batch_columns(study), repeating), to_do, resources)


def merge_statistics(work: EnsembleWork, chunk: tuple[str, ChunkIndex]) -> None:
    """The task that writes one of the `statistics_chunks`."""
    merge_chunk(work.claim, work.layout, *chunk)


def _checked_layout(
    study: Study, location: Location, block_size: int | None, existing: root.Attributes | None
) -> EnsembleLayout:
    """The layout of the store, unless the study's members or its disk rule it out."""
    wanted = study.table.members
    stored = json.loads(existing["study"]).get("members", 1) if existing else 0
    refuse_fewer(location, stored, wanted, "member")
    is_hypercube = any(scenario.table.sampling.method == "latin_hypercube" for scenario in study.scenarios.values())
    if is_hypercube and stored not in (0, wanted):
        raise InputError(
            f"{location} is a Latin hypercube of {stored:,} members, which cannot be extended or cut short. "
            'Choose another store; sampling.method = "sobol" or "random" can be extended'
        )
    layout = plan_store(study, location if existing else None, block_size)
    require_space(location, layout.size * (1 - stored / wanted))
    return layout


def _fill(work: EnsembleWork, blocks: list[Block], resources: Resources) -> None:
    """Run these blocks, and then merge the statistics of all blocks."""
    study = work.layout.study
    tracker = resources.tracker
    with resources.tasks(study, work.claim, tasks_side_by_side(work.layout, work.batch, blocks)) as tasks:
        shared = tasks.share(work)
        tracker.stage("solving", study.columns - sum(block.columns for block in blocks), study.columns)
        suspects: list[Block] = []  # of killing their worker
        for bundle, counts in tasks.map(run_blocks, bundles(work.layout, work.batch, blocks, tasks), shared):
            if isinstance(counts, WorkerKilled):
                suspects += bundle
            else:
                tracker.advance(sum(block.columns for block in bundle), failures_in(counts))
        for block in suspects:
            from soilens.engine.isolation import isolate  # imports distributed

            assert isinstance(tasks, DaskTasks)
            tracker.advance(block.columns, failures_in(isolate(tasks, shared, block)))
        for _, merged in tasks.map(merge_statistics, statistics_chunks(work.layout), shared):
            if isinstance(merged, WorkerKilled):
                raise Interrupted("workers kept dying while they merged the statistics")
