"""Run the blocks of an ensemble that its store still lacks."""

import json
from collections.abc import Callable, Mapping
from functools import partial

from soilens.engine.bias_check import check_bias, lacks_check
from soilens.engine.bias_plan import batches_asked_for
from soilens.engine.block import EnsembleWork, failures_in, run_blocks
from soilens.engine.bundles import bundles, distinct_in, tasks_side_by_side
from soilens.engine.earlier import Extended
from soilens.engine.extending import (
    changed_meanwhile,
    clear_other_extension,
    notes_on_joins,
    refuse_large_blocks,
    refuse_other_past,
    refuse_without_state,
)
from soilens.engine.gathering import Gathering, TaskResult
from soilens.engine.origins import check_origins, warn_of
from soilens.engine.pacing import PacedTasks
from soilens.engine.planning import batch_columns, plan_store, refuse_unsolvable
from soilens.engine.progress import Tracker
from soilens.engine.repeats import repeats_of
from soilens.engine.resources import Resources
from soilens.engine.tasks import DaskTasks, Tasks, WorkerKilled
from soilens.engine.writing import refuse_fewer, refuse_unknown_arrays, require_space, writing
from soilens.errors import InputError, Interrupted
from soilens.store import root
from soilens.store.arrays import ChunkIndex
from soilens.store.biases import remove_biases
from soilens.store.blocks import survey
from soilens.store.claim import claim
from soilens.store.ensemble_layout import Block, EnsembleLayout
from soilens.store.extension import extension_of, settle, switch_to_extension
from soilens.store.jumps import stored_jump_notes
from soilens.store.location import Location
from soilens.store.moments import awaits_merging, merge_chunk, statistics_chunks
from soilens.store.parts import SolvedColumns, complete_block, parts_to_do
from soilens.store.periods import record_for
from soilens.store.provenance import enlist
from soilens.store.root_file import restore_root
from soilens.store.writers import listed_writers, writer_attributes
from soilens.study.state_record import StateRecord
from soilens.study.study import Study


def run_ensemble(study: Study, location: Location, resources: Resources, block_size: int | None = None) -> None:
    """Create, resume or extend an ensemble's store. ``block_size`` is the columns of a block in a new one."""
    origins = check_origins(study, location)
    plan_store(study)  # early, since it refuses a study that is too large even to look at
    refuse_unsolvable(study)
    settle(location)
    stored = StateRecord.of(root.recoverable_attributes(location))
    attributes = root.describe(study, notes=origins.notes, fingerprints=origins.fingerprints) | origins.attributes
    refuse_without_state(study, location, attributes)
    record = record_for(study, attributes, stored) if study.table.output.state else None
    notes = [*json.loads(attributes["input_notes"]), *notes_on_joins(study, record)]
    attributes |= {"input_notes": json.dumps(notes), **(record.attributes if record else {})}
    if stored and record and record != stored:
        _extend(study, Extended(location, stored), attributes, origins.fingerprints, resources)
    else:
        _run(location, attributes, partial(_checked_layout, study, location, block_size, stored), resources)
    warn_of(stored_jump_notes(location))


def _run(
    location: Location,
    attributes: root.Attributes,
    plan: Callable[[root.Attributes | None], EnsembleLayout],
    resources: Resources,
    old: Extended | None = None,
) -> None:
    """Run the blocks that the store at ``location`` lacks. It may be the extension of an ``old`` one."""
    was_cut_short = (root.recoverable_attributes(location) or {}).get("finished") == 0
    with writing(location, attributes, plan) as (held, layout):
        study = layout.study
        to_do, counts = survey(location, layout)
        if to_do:
            root.reopen(held, layout)
            remove_biases(held)
            held = enlist(held, layout, [block.chunk for block in to_do])
        is_unchecked = bool(to_do) or lacks_check(study, location, was_cut_short)
        if is_unchecked or awaits_merging(location, root.read_attributes(location)):
            parts, kept = parts_to_do(held, layout, to_do)
            resources.tracker.advance(failures=failures_in(counts + kept))
            repeating = frozenset(index for index, scenario in study.scenarios.items() if repeats_of(scenario))
            work = EnsembleWork(held, layout, batch_columns(study), repeating, StateRecord.of(attributes), old)
            _fill(work, parts, resources, is_unchecked)


def _extend(
    study: Study, old: Extended, attributes: root.Attributes, fingerprints: Mapping[str, str], resources: Resources
) -> None:
    """Extend a store in time, which leaves it as it was until the extension is finished. See `store.extension`."""
    location = old.location
    existing = refuse_other_past(study, old, attributes, fingerprints)
    layout = _checked_layout(study, location, None, old.record, existing)
    refuse_unknown_arrays(location, layout)
    refuse_large_blocks(layout, location)
    require_space(location, 2 * layout.size)
    with claim(location) as held:
        if root.recoverable_attributes(location) != existing:
            raise changed_meanwhile(location)
        restore_root(held)
        clear_other_extension(held, attributes)
        writers = writer_attributes(listed_writers(existing))
        _run(extension_of(location), attributes | writers, lambda _: layout, resources, old)
        switch_to_extension(held)


def write_gathered(work: EnsembleWork, solved: SolvedColumns) -> None:
    """The task that writes a block whose parts other tasks have solved."""
    complete_block(work.claim, work.layout, solved)


def merge_statistics(work: EnsembleWork, chunk: tuple[str, ChunkIndex]) -> None:
    """The task that writes one of the `statistics_chunks`."""
    merge_chunk(work.claim, work.layout, *chunk)


def _checked_layout(
    study: Study,
    location: Location,
    block_size: int | None,
    record: StateRecord | None,
    existing: root.Attributes | None,
) -> EnsembleLayout:
    """The layout of the store, unless the study's members or its disk rule it out. It had this ``record``."""
    if record and record != StateRecord.of(existing):
        raise changed_meanwhile(location)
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


def _fill(work: EnsembleWork, blocks: list[Block], resources: Resources, is_unchecked: bool) -> None:
    """Run these blocks and parts of blocks, merge the statistics of all, and measure their numerical error."""
    study = work.layout.study
    tracker = resources.tracker
    side_by_side = tasks_side_by_side(work.layout, work.batch, blocks)
    if is_unchecked:
        side_by_side = max(side_by_side, batches_asked_for(study))
    with resources.tasks(study, work.claim, side_by_side, distinct_in(work.layout, blocks)) as tasks:
        shared = tasks.share(work)
        tracker.stage("solving", study.columns - sum(block.columns for block in blocks), study.columns)
        gathering = Gathering(work.claim, work.layout, blocks)
        try:
            _solve(work, shared, blocks, tasks, gathering, tracker)
        except BaseException:
            gathering.save_before_stopping()
            raise
        for _, merged in tasks.map(merge_statistics, statistics_chunks(work.layout), shared):
            if isinstance(merged, WorkerKilled):
                raise Interrupted("workers kept dying while they merged the statistics")
        if is_unchecked:
            check_bias(work, shared, tasks, tracker)


def _solve(
    work: EnsembleWork, shared: object, blocks: list[Block], tasks: Tasks, gathering: Gathering, tracker: Tracker
) -> None:
    """Solve blocks, and have those written that come back in parts. ``shared`` is the work as tasks are given it."""

    def take(result: TaskResult, write: Callable[[SolvedColumns], None]) -> None:
        for solved in gathering.add(result):
            write(solved)
        gathering.save_if_due()
        tracker.advance(int(result.counts.sum()), failures_in(result.counts))

    def write_in_task(solved: SolvedColumns) -> None:
        tasks.submit(solved, write_gathered, shared, solved, urgent=True)

    def write_here(solved: SolvedColumns) -> None:
        write_gathered(work, solved)
        gathering.forget(solved)

    suspects: list[Block] = []  # of killing their worker
    for task, result in tasks.map(run_blocks, bundles(work.layout, work.batch, blocks, tasks), shared):
        was_killed = isinstance(result, WorkerKilled)
        if isinstance(task, SolvedColumns):
            if was_killed:
                write_gathered(work, task)
            gathering.forget(task)
        elif was_killed:
            suspects += task
        else:
            take(result, write_in_task)
    for block in suspects:
        from soilens.engine.isolation import isolate  # imports distributed

        assert isinstance(tasks, DaskTasks | PacedTasks)
        take(isolate(tasks, shared, block), write_here)
