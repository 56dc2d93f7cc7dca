"""Write a block of an ensemble, and find which blocks are still to do."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from soilens.arrays import Array
from soilens.column.solution import Status
from soilens.store.arrays import ChunkIndex, DamagedChunk
from soilens.store.claim import Claim
from soilens.store.layout import Block, Layout
from soilens.store.location import Location

_REASONS = "status/reasons"
# A raised error or a dead worker may be the machine's fault, so the next run tries those columns again.
_TO_DO = (Status.NOT_RUN, Status.RAISED_ERROR, Status.KILLED_WORKER)


@dataclass(frozen=True)
class BlockResult:
    """``status`` and ``values`` are [member, site, ...], ``moments`` [site, ..., moment], and ``reasons`` by column."""

    status: NDArray[np.int8]
    values: Mapping[str, Array]
    moments: Mapping[str, Array]
    reasons: Mapping[tuple[int, int], str]


def write_block(claim: Claim, layout: Layout, block: Block, result: BlockResult) -> None:
    """Safe to repeat. The status goes last, so a column that it calls solved is all there."""
    claim.confirm()
    location, has_sites = claim.location, layout.study.has_sites
    for name, array in layout.results.items():
        # In a sweep, a scenario may lack what another has.
        values = result.values.get(name, np.empty((0, 1) + (0,) * (len(array.dims) - len(block.chunk))))
        array.write_chunk(location, block.chunk, values if has_sites else values[:, 0])
    for name, array in layout.moments.items():
        array.write_chunk(location, block.chunk, result.moments[name] if has_sites else result.moments[name][0])
    if result.reasons:
        found = [
            {"member": member, "site": site, "reason": why} for (member, site), why in sorted(result.reasons.items())
        ]
        location.write_json(reasons_key(block.chunk), [entry | {"scenario": block.scenario} for entry in found])
    else:
        location.remove(reasons_key(block.chunk))
    layout.status.write_chunk(location, block.chunk, result.status if has_sites else result.status[:, 0])


def survey(location: Location, layout: Layout) -> tuple[list[Block], NDArray[np.int64]]:
    """The blocks still to run, and the count of each `Status` in the others."""
    written = location.keys_below(f"{layout.status.path}/c")
    to_do, counts = [], np.zeros(len(Status), np.int64)
    for block in layout.blocks():
        try:
            status = layout.status.read_chunk(location, block.chunk) if layout.status.key(block.chunk) in written else 0
        except DamagedChunk:
            status = 0
        if np.isin(status, _TO_DO).any():
            to_do.append(block)
        else:
            counts += count_statuses(status)
    return to_do, counts


def count_statuses(status: Any) -> NDArray[np.int64]:
    return np.bincount(np.ravel(status), minlength=len(Status))


def read_reasons(location: Location) -> Iterator[dict[str, Any]]:
    """The member, site, scenario and reason of each column that has one."""
    for name in location.children(_REASONS):
        if name.endswith(".json"):
            yield from location.read_json(f"{_REASONS}/{name}") or ()


def reasons_key(chunk: ChunkIndex) -> str:
    return f"{_REASONS}/{'.'.join(map(str, chunk))}.json"
