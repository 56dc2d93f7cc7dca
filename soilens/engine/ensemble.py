"""Run the blocks of an ensemble that its store still lacks."""

import json
from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from soilens.engine.block import EnsembleWork, failures_in, run_block
from soilens.engine.planning import batch_columns, plan, require_space
from soilens.engine.resources import Resources
from soilens.engine.tasks import DaskTasks, Tasks, WorkerKilled
from soilens.errors import InputError, Interrupted
from soilens.store import root
from soilens.store.arrays import ChunkIndex
from soilens.store.blocks import survey
from soilens.store.claim import claim
from soilens.store.layout import Block, Layout
from soilens.store.location import Location
from soilens.store.moments import merge_chunk, statistics_chunks
from soilens.study.study import Study

MAX_BLOCKS_PER_TASK = 64
_CORES_PER_BLOCK = 16


def check_store(study: Study, location: Location, block_size: int | None = None) -> Layout:
    """Refuse, without touching it, a store that this ensemble cannot be written to."""
    existing = root.matching_attributes(location, root.describe(study))
    stored = _stored_members(study, location, existing) if existing else 0
    layout = plan(study, location if existing else None, block_size)
    require_space(location, layout.size * (1 - stored / study.table.members))
    return layout


def run_ensemble(study: Study, location: Location, resources: Resources, block_size: int | None = None) -> None:
    check_store(study, location, block_size)
    with claim(location) as held:
        layout = check_store(study, location, block_size)  # another run may have come and gone meanwhile
        root.lay_out(held, root.describe(study), list(layout.arrays()))
        to_do, counts = survey(location, layout)
        if to_do or layout.moments:
            resources.tracker.advance(failures=failures_in(counts))
            _fill(EnsembleWork(held, layout, batch_columns(study)), to_do, resources)
        root.remove_partial_files(held)


def _fill(work: EnsembleWork, blocks: list[Block], resources: Resources) -> None:
    study, tracker = work.layout.study, resources.tracker
    with resources.tasks(study, work.claim, len(blocks)) as tasks:
        shared, suspects = tasks.share(work), []
        tracker.stage("solving", study.columns - sum(block.columns for block in blocks), study.columns)
        for bundle, counts in tasks.map(run_blocks, _bundles(blocks, tasks), shared):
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


def _bundles(blocks: list[Block], tasks: Tasks) -> Iterator[list[Block]]:
    """Longer tasks on more cores keep the scheduler's load level. They shrink towards the end, so all end together."""
    first = 0
    while (left := len(blocks) - first) > 0:
        size = max(min(tasks.cores // _CORES_PER_BLOCK, left // (2 * tasks.cores), MAX_BLOCKS_PER_TASK), 1)
        yield blocks[first : first + size]
        first += size


def run_blocks(work: EnsembleWork, blocks: list[Block]) -> NDArray[np.int64]:
    return np.sum([run_block(work, block) for block in blocks], axis=0)


def merge_statistics(work: EnsembleWork, chunk: tuple[str, ChunkIndex]) -> None:
    merge_chunk(work.claim, work.layout, *chunk)


def _stored_members(study: Study, location: Location, existing: dict[str, Any]) -> int:
    stored, wanted = json.loads(existing["study"]).get("members", 1), study.table.members
    if wanted < stored:
        raise InputError(
            f"{location} already has {stored:,} members; ask for at least as many, or choose another store"
        )
    if wanted > stored and any(s.table.sampling.method == "latin_hypercube" for s in study.scenarios.values()):
        raise InputError(
            f"{location} is a Latin hypercube of {stored:,} members, which cannot be extended. "
            'Choose another store; sampling.method = "sobol" or "random" can be extended'
        )
    return stored
