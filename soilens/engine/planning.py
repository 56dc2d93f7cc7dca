"""Choose the size of a block, and refuse a study that is too large before it uses up memory or disk."""

import math
import shutil
from pathlib import Path

import numpy as np

from soilens.errors import InputError
from soilens.store.arrays import StoredArray
from soilens.store.layout import Layout
from soilens.store.location import Location
from soilens.study.study import Study

MAX_COLUMNS = 10**9
MAX_COLUMN_BYTES = 400 * 10**6
MAX_STORE_BYTES = 20 * 10**12
MAX_BLOCK_BYTES = 2 * 10**9
_BATCH_BYTES = 48 * 10**6
_BATCH_STEPS = 400_000  # columns times forcing intervals: about a second of work
_BATCH_COLUMNS = (16, 2048)
_MEMBERS_PER_MOMENT = 64
_FIELDS_PER_MOMENT = 16


def column_bytes(study: Study) -> int:
    """Bytes of results for one column."""
    sizes = {"time": max(len(s.times) for s in study.scenarios.values()), "depth": len(study.first.depths)}
    return sum(8 * math.prod(sizes[dim] for dim in variable.dims) for variable in study.variables.values())


def _is_coupled(study: Study) -> bool:
    return any(scenario.coupled for scenario in study.scenarios.values())


def batch_columns(study: Study) -> int:
    """The columns to solve in one call: enough to hide a task's overhead, and few enough for memory and Ctrl-C."""
    if _is_coupled(study):
        return len(study.first.sites)
    weather = study.first.weather
    steps = max(len(weather.forcing(np.zeros(1, np.int64)).times), len(study.first.times)) if weather else 1
    columns = min(int(np.clip(_BATCH_STEPS // steps, *_BATCH_COLUMNS)), _BATCH_BYTES // column_bytes(study))
    return 2 ** int(math.log2(max(columns, 1)))


def plan(study: Study, location: Location | None = None, block_size: int | None = None) -> Layout:
    """The layout of a study's store. An existing store keeps the blocks that it was created with."""
    if study.columns > MAX_COLUMNS:
        raise InputError(f"the study has {study.columns:,} columns; the limit is {MAX_COLUMNS:,}")
    each = column_bytes(study)
    if each > MAX_COLUMN_BYTES:
        raise InputError(f"output: one column would fill {in_bytes(each)}, over {in_bytes(MAX_COLUMN_BYTES)}. {_LESS}")
    if _is_coupled(study) and (whole := each * len(study.first.sites)) > MAX_BLOCK_BYTES:
        raise InputError(
            f"output: one field would fill {in_bytes(whole)}, over {in_bytes(MAX_BLOCK_BYTES)}. "
            "Store less with output.interval, output.depths or output.variables"
        )
    if block_size is not None and not 1 <= block_size <= MAX_BLOCK_BYTES // each:
        raise InputError(f"the block size must be from 1 to {MAX_BLOCK_BYTES // each:,} for this output")
    layout = Layout(study, _stored_block_shape(study, location) or _block_shape(study, block_size))
    if layout.size > MAX_STORE_BYTES:
        raise InputError(
            f"output: the store would fill {in_bytes(layout.size)}, over {in_bytes(MAX_STORE_BYTES)}. {_LESS}"
        )
    return layout


def require_space(location: Location, size: float) -> None:
    """Refuse results of this many bytes where they could not fit even at a compression of four to one."""
    if location.is_local:
        folder = next(path for path in (Path(location.url), *Path(location.url).parents) if path.exists())
        free = shutil.disk_usage(folder).free
        if size / 4 > free:
            raise InputError(
                f"{location} needs up to {in_bytes(size)}, and its disk has {in_bytes(free)} free. {_LESS}"
            )


def in_bytes(size: float) -> str:
    power = min(int(math.log10(max(size, 1)) // 3), 5)
    return f"{size / 1000**power:.3g} {' kMGTP'[power].strip()}B"


_LESS = "Store less with output.interval, output.variables or output.statistics"


def _stored_block_shape(study: Study, location: Location | None) -> tuple[int, int] | None:
    for name in ("status", "balance_error"):
        if location and (array := StoredArray.read(location, name)):
            members, sites = (*array.chunks[len(study.axes) :], 1)[:2]
            return members, sites
    return None


def _block_shape(study: Study, block_size: int | None) -> tuple[int, int]:
    columns, all_sites = block_size or batch_columns(study), len(study.first.sites)
    if _is_coupled(study):
        return max(columns // all_sites, _FIELDS_PER_MOMENT if study.table.output.statistics else 1), all_sites
    sites = math.ceil(all_sites / math.ceil(all_sites / columns))
    members = columns // sites
    if block_size is None:
        # Chunks are padded to their full size, so a small ensemble gets smaller ones, with some room to grow.
        members = min(members, max(2 ** math.ceil(math.log2(study.table.members)), 256 // sites))
    if study.table.output.statistics:
        members = max(members, _MEMBERS_PER_MOMENT)
    return members, sites
