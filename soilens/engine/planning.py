"""Choose the size of a block, and refuse a study that is too large before it uses up memory or disk."""

import math
from functools import partial

import numpy as np

from soilens.column.field import CoupledField
from soilens.engine.origins import check_origins
from soilens.engine.repeats import repeats_of
from soilens.errors import InputError, ParameterError
from soilens.solvers import richards, richards3d
from soilens.store.arrays import StoredArray
from soilens.store.ensemble_layout import STATUS, EnsembleLayout
from soilens.store.location import Location
from soilens.store.root import stored_paths
from soilens.study.coupled import field_of, pass_field_surface
from soilens.study.scenario import Scenario
from soilens.study.study import Study

MAX_COLUMNS = 10**9
MAX_COLUMN_BYTES = 400 * 10**6
MAX_STORE_BYTES = 20 * 10**12
MAX_BLOCK_BYTES = 2 * 10**9
STORE_LESS = "Store less with output.interval, output.variables or output.statistics"

_BATCH_BYTES = 48 * 10**6
_BATCH_STEPS = 400_000  # columns times forcing intervals: about a second of work
_FEWEST_IN_BATCH, _MOST_IN_BATCH = 16, 2048
_MOST_IN_BLOCK = 65_536  # columns, of which most are copies
_ROOM_TO_GROW = 256  # columns that a block of a small ensemble has room for
# A block's moments take the room of five members, so with statistics it must have many more members than that.
_MEMBERS_PER_MOMENT = 64
_FIELDS_PER_MOMENT = 16
_BYTE_UNITS = ("B", "kB", "MB", "GB", "TB", "PB")


def column_bytes(study: Study) -> int:
    """Bytes of results for one column."""
    sizes = {"time": max(len(s.times) for s in study.scenarios.values()), "depth": len(study.first.depths)}
    return sum(8 * math.prod(sizes[dim] for dim in variable.dims) for variable in study.variables.values())


def batch_columns(study: Study) -> int:
    """The columns to solve in one call: enough to hide a task's overhead, and few enough for memory and Ctrl-C."""
    scenario = study.first
    if _is_coupled(study):
        return len(scenario.sites)
    steps = 1
    if scenario.weather:
        forcing = scenario.weather.forcing(np.zeros(1, np.int64))
        steps = max(len(forcing.times), len(scenario.times))
    by_time = int(np.clip(_BATCH_STEPS // steps, _FEWEST_IN_BATCH, _MOST_IN_BATCH))
    by_memory = max(_BATCH_BYTES // column_bytes(study), 1)
    return 2 ** int(math.log2(min(by_time, by_memory)))


def plan(study: Study) -> EnsembleLayout:
    """The layout of a new store for a study, unless a run would refuse that study."""
    check_origins(study)
    layout = plan_store(study)
    refuse_unsolvable(study)
    return layout


def refuse_unsolvable(study: Study) -> None:
    """Refuse a study whose solver would in effect never end, or would run out of memory."""
    for index, scenario in study.scenarios.items():
        if scenario.solver not in ("richards", "richards3d") or scenario.weather is None:
            continue
        days = np.ptp(scenario.weather.forcing(np.zeros(1, np.int64)).times)
        settings = max(map(scenario.settings, scenario.classes), key=lambda own: own.rank)
        try:
            richards.check_steps(settings, days)
            if scenario.coupled:
                field = _first_field(scenario)
                richards3d.check_memory(field, pass_field_surface(field, scenario.weather, np.zeros(1))[0], settings)
        except InputError as error:
            raise InputError(f"with {study.label(index)}: {error}" if index else str(error)) from None


def plan_store(study: Study, location: Location | None = None, block_size: int | None = None) -> EnsembleLayout:
    """The layout of a study's store. An existing store, at ``location``, keeps its blocks and its variables."""
    _refuse_large_blocks(study, block_size)
    stored_shape = _stored_block_shape(study, location) if location else None
    stored = stored_paths(location) if location else None
    layout = EnsembleLayout(study, stored_shape or _block_shape(study, block_size), stored)
    if layout.size > MAX_STORE_BYTES:
        raise InputError(
            f"output: the store would fill {in_bytes(layout.size)}, over {in_bytes(MAX_STORE_BYTES)}. {STORE_LESS}"
        )
    return layout


def in_bytes(size: float) -> str:
    """A number of bytes to three digits, such as ``1.25 GB``."""
    power = min(int(math.log10(max(size, 1)) // 3), len(_BYTE_UNITS) - 1)
    return f"{size / 1000**power:.3g} {_BYTE_UNITS[power]}"


def _first_field(scenario: Scenario) -> CoupledField:
    """The field of the first member, or the typical one if that member is impossible."""
    sites = np.arange(len(scenario.sites))
    field = partial(field_of, scenario.classes, scenario.class_of, scenario.sites)
    try:
        return field({name: drawn[0] for name, drawn in scenario.draw(np.zeros(1, np.int64), sites).items()})
    except ParameterError:
        return field(scenario.typical(sites))


def _is_coupled(study: Study) -> bool:
    return any(scenario.coupled for scenario in study.scenarios.values())


def _refuse_large_blocks(study: Study, block_size: int | None) -> None:
    """Refuse too many columns, and a column, a coupled field or a block that would not fit in a worker's memory."""
    if study.columns > MAX_COLUMNS:
        raise InputError(f"the study has {study.columns:,} columns; the limit is {MAX_COLUMNS:,}")
    column = column_bytes(study)
    if column > MAX_COLUMN_BYTES:
        raise InputError(
            f"output: one column would fill {in_bytes(column)}, over {in_bytes(MAX_COLUMN_BYTES)}. {STORE_LESS}"
        )
    field = column * len(study.first.sites)
    if _is_coupled(study) and field > MAX_BLOCK_BYTES:
        raise InputError(
            f"output: one field would fill {in_bytes(field)}, over {in_bytes(MAX_BLOCK_BYTES)}. "
            "Store less with output.interval, output.depths or output.variables"
        )
    if block_size is not None and not 1 <= block_size <= MAX_BLOCK_BYTES // column:
        raise InputError(f"the block size must be from 1 to {MAX_BLOCK_BYTES // column:,} for this output")


def _stored_block_shape(study: Study, location: Location) -> tuple[int, int] | None:
    """The members and sites of a store's blocks. A second array is asked in case the status is damaged."""
    for path in (STATUS, "balance_error"):
        if array := StoredArray.read(location, path):
            members, *sites = array.chunks[len(study.axes) :]
            return members, sites[0] if sites else 1
    return None


def _block_shape(study: Study, block_size: int | None) -> tuple[int, int]:
    """The members and sites of a new store's blocks: as many sites as fit, and then as many members."""
    columns = block_size or batch_columns(study)
    all_sites = len(study.first.sites)
    only_statistics = study.table.output.statistics
    if _is_coupled(study):
        return max(columns // all_sites, _FIELDS_PER_MOMENT if only_statistics else 1), all_sites
    copies = _copies_in_member(study)
    if block_size is None and copies > 1:
        # A block then still has about a batch to solve, and a large map does not make millions of tiny files.
        columns = max(columns, min(columns * copies, _BATCH_BYTES // column_bytes(study), _MOST_IN_BLOCK, all_sites))
    blocks_across_sites = math.ceil(all_sites / columns)
    sites = math.ceil(all_sites / blocks_across_sites)
    members = columns // sites
    if block_size is None:
        # Chunks are padded to their full size, so a small ensemble gets smaller ones, with some room to grow.
        next_power_of_two = 2 ** math.ceil(math.log2(study.table.members))
        members = min(members, max(next_power_of_two, _ROOM_TO_GROW // sites))
    if only_statistics:
        members = max(members, _FIELDS_PER_MOMENT if copies > 1 else _MEMBERS_PER_MOMENT)
    return members, sites


def _copies_in_member(study: Study) -> int:
    """How many sites have each distinct column of a member, rounded down, in the scenario that repeats least."""
    found = (repeats_of(scenario) for scenario in study.scenarios.values())
    return min(len(study.first.sites) // repeats.in_member if repeats else 1 for repeats in found)
