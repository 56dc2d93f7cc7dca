"""Write a block of an ensemble, and find which blocks are still to do."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from soilens.arrays import Array
from soilens.column.last_state import STATE
from soilens.column.solution import Status
from soilens.store.arrays import DamagedChunk
from soilens.store.claim import Claim
from soilens.store.ensemble_layout import STATUS, Block, EnsembleLayout
from soilens.store.location import Location
from soilens.store.states import write_states

_REASONS = f"{STATUS}/reasons"
# A raised error or a dead worker may be the machine's fault, so the next run tries those columns again.
TO_DO = (Status.NOT_RUN, Status.RAISED_ERROR, Status.KILLED_WORKER)


@dataclass(frozen=True)
class BlockResult:
    """What solving a block gave. Arrays have a site axis even if the study has no sites.

    Attributes
    ----------
    status, values
        As [member, site, ...]. If the store keeps its state, the values have that too.
    moments
        As [site, ..., moment], of each series that is kept only as statistics.
    reasons
        By member and site, why a column failed.
    """

    status: NDArray[np.int8]
    values: Mapping[str, Array]
    moments: Mapping[str, Array]
    reasons: Mapping[tuple[int, int], str]


def write_block(claim: Claim, layout: EnsembleLayout, block: Block, result: BlockResult) -> None:
    """Write a block, which is safe to repeat. The status goes last, so a column that it calls solved is all there."""
    claim.confirm()
    location = claim.location
    sites = slice(None) if layout.study.has_sites else 0
    for name, array in layout.results.items():
        nothing = np.empty((0,) * len(array.dims))  # in a sweep, a scenario may lack what another has
        values = result.values[name][:, sites] if name in result.values else nothing
        array.write_chunk(location, block.chunk, values)
    for name, array in layout.moments.items():
        array.write_chunk(location, block.chunk, result.moments[name][sites])
    if layout.study.table.output.state:
        write_states(location, layout.status, block.chunk, result.values[STATE])
    _write_reasons(location, block, result.reasons)
    layout.finish_block(claim, block.chunk, result.status[:, sites])


def survey(location: Location, layout: EnsembleLayout) -> tuple[list[Block], NDArray[np.int64]]:
    """The blocks still to run, and the count of each `Status` in the others."""
    written = layout.status.written_chunks(location)
    to_do = []
    counts = np.zeros(len(Status), np.int64)
    for block in layout.blocks():
        status = _sound_status(location, layout, block) if block.chunk in written else None
        if status is None or np.isin(status, TO_DO).any():
            to_do.append(block)
        else:
            counts += count_statuses(status)
    return to_do, counts


def count_statuses(status: ArrayLike) -> NDArray[np.int64]:
    """How many columns have each `Status`, indexed by it."""
    return np.bincount(np.ravel(status), minlength=len(Status))


def read_reasons(location: Location) -> Iterator[dict[str, Any]]:
    """The member, site, scenario and reason of each column that has a reason for its failure."""
    for name in location.children(_REASONS):
        if name.endswith(".json"):
            yield from location.read_json(f"{_REASONS}/{name}") or ()


def read_block_reasons(location: Location, block: Block) -> dict[tuple[int, int], str]:
    """The `BlockResult.reasons` of one block."""
    entries = location.read_json(_reasons_key(block)) or ()
    return {(entry["member"], entry["site"]): entry["reason"] for entry in entries}


def _reasons_key(block: Block) -> str:
    return f"{_REASONS}/{'.'.join(map(str, block.chunk))}.json"


def _sound_status(location: Location, layout: EnsembleLayout, block: Block) -> NDArray[np.int8] | None:
    try:
        return layout.status.read_chunk(location, block.chunk)
    except DamagedChunk:
        return None


def _write_reasons(location: Location, block: Block, reasons: Mapping[tuple[int, int], str]) -> None:
    key = _reasons_key(block)
    entries = [
        {"member": member, "site": site, "reason": reason, "scenario": block.scenario}
        for (member, site), reason in sorted(reasons.items())
    ]
    if entries:
        location.write_json(key, entries)
    else:
        location.remove(key)
