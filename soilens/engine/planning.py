"""Choose the size of a block, and refuse a study that is too large before it uses up memory or disk.

A block has a file in each array, so its size follows the output. Where that is more than about a second of the
solver's work, it is solved in parts (see `store.parts`).
"""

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
_ROOM_TO_GROW, _BYTES_TO_GROW = 256, 10**6  # a block of a small ensemble has room for so many columns, or bytes
_GATHERED_BYTES = 8 * 10**6  # of a new block that is solved in parts
_MOST_GATHERED_BYTES = 128 * 10**6  # of one that has grown, as its store went on in time
_FILES_PER_COLUMN = 0.028  # at most, in a large store without series
_MANY_BLOCKS = 1024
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
    if _is_coupled(study):
        return len(study.first.sites)
    return min(_columns_by_work(study), _columns_by_bytes(study, _BATCH_BYTES), _MOST_IN_BATCH)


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
    shape = stored_shape or _block_shape(study, block_size)
    layout = EnsembleLayout(study, shape, stored, _part_shape(study, shape))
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
    """The members and sites of a new store's blocks."""
    if block_size is not None:
        return _shape_of(study, block_size)
    columns = _with_copies(study, batch_columns(study))
    if _keeps_moments(study):
        columns = _columns_with_moments(study, columns)
    else:
        columns = max(columns, _columns_by_output(study))
    # Chunks are padded to their full size, so a small ensemble gets smaller ones, with some room to grow.
    next_power_of_two = 2 ** math.ceil(math.log2(study.table.members))
    room = max(_ROOM_TO_GROW, _columns_by_bytes(study, _BYTES_TO_GROW))
    members, sites = _shape_of(study, columns)
    return max(min(members, max(next_power_of_two, room // sites)), _fewest_members(study)), sites


def _part_shape(study: Study, block_shape: tuple[int, int]) -> tuple[int, int]:
    """The members and sites of a block that make about a second of work, or all if it cannot be solved in parts."""
    members, sites = block_shape
    columns_in_block = min(members, study.table.members) * sites
    if _keeps_moments(study) or columns_in_block * column_bytes(study) > _MOST_GATHERED_BYTES:
        return block_shape
    columns = _with_copies(study, sites if _is_coupled(study) else _columns_by_work(study))
    return min(max(columns // sites, 1), members), _even_share(sites, columns)


def _shape_of(study: Study, columns: int) -> tuple[int, int]:
    """The members and sites of a block of about so many columns: as many sites as fit, and then as many members."""
    all_sites = len(study.first.sites)
    sites = all_sites if _is_coupled(study) else _even_share(all_sites, columns)
    return max(columns // sites, _fewest_members(study)), sites


def _even_share(count: int, most: int) -> int:
    """The length of the fewest pieces, about equal and of at most this length, into which a count is cut."""
    return math.ceil(count / math.ceil(count / most))


def _keeps_moments(study: Study) -> bool:
    """Whether series are stored as statistics. Their rounding follows the blocks, which are never solved in parts."""
    return study.table.output.statistics and _has_series(study)


def _has_series(study: Study) -> bool:
    return any(variable.dims for variable in study.variables.values())


def _fewest_members(study: Study) -> int:
    if not _keeps_moments(study):
        return 1
    return _FIELDS_PER_MOMENT if _is_coupled(study) or _copies_in_member(study) > 1 else _MEMBERS_PER_MOMENT


def _columns_by_work(study: Study) -> int:
    """The power of two of columns that take about a second to solve."""
    scenario, steps = study.first, 1
    if scenario.weather:
        forcing = scenario.weather.forcing(np.zeros(1, np.int64))
        steps = max(len(forcing.times), len(scenario.times))
    return 2 ** int(math.log2(max(_BATCH_STEPS // steps, _FEWEST_IN_BATCH)))


def _columns_by_bytes(study: Study, size: int) -> int:
    """The power of two of columns whose results fit in so many bytes, and at least one."""
    return 2 ** int(math.log2(max(size // column_bytes(study), 1)))


def _columns_by_output(study: Study) -> int:
    """The columns that a block has at least, however long they take to solve."""
    most = _columns_by_bytes(study, _GATHERED_BYTES)
    columns = _MOST_IN_BATCH
    if not _has_series(study):
        parameters = {name for scenario in study.scenarios.values() for name in scenario.parameters}
        files = len(study.variables) + len(parameters) + 2  # of a block, with its status and its states
        while columns < most and files > _FILES_PER_COLUMN * math.prod(_shape_of(study, columns)):
            columns *= 2
    return min(columns, most)


def _columns_with_moments(study: Study, columns: int) -> int:
    """More columns for a block that one task must solve, for as long as the run still has many blocks."""
    while 2 * columns <= _columns_by_bytes(study, _BATCH_BYTES):
        members, sites = _shape_of(study, columns)
        in_block = min(members, study.table.members) * sites
        if in_block >= _MOST_IN_BATCH or study.columns <= _MANY_BLOCKS * in_block:
            break
        columns *= 2
    return columns


def _with_copies(study: Study, columns: int) -> int:
    """The columns among which about so many are distinct, so that a large map does not make millions of tiny tasks."""
    most = min(_BATCH_BYTES // column_bytes(study), _MOST_IN_BLOCK, len(study.first.sites))
    return max(columns, min(columns * _copies_in_member(study), most))


def _copies_in_member(study: Study) -> int:
    """How many sites have each distinct column of a member, rounded down, in the scenario that repeats least."""
    found = (repeats_of(scenario) for scenario in study.scenarios.values())
    return min(len(study.first.sites) // repeats.in_member if repeats else 1 for repeats in found)
