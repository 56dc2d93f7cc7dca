"""A block as the store has it before an extension in time, for its task to go on from."""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from soilens.column.last_state import States
from soilens.column.solution import Status
from soilens.store.arrays import DamagedChunk, StoredArray
from soilens.store.blocks import TO_DO, BlockResult, read_block_reasons
from soilens.store.ensemble_layout import STATUS, Block, EnsembleLayout
from soilens.store.location import Location
from soilens.store.moments import combine
from soilens.store.states import read_states
from soilens.study.state_record import StateRecord


@dataclass(frozen=True)
class Extended:
    """The store that a run extends in time, and its record."""

    location: Location
    record: StateRecord


@dataclass(frozen=True)
class EarlierBlock:
    """The ``status`` and the ``checkpoints`` of a block's columns at the day ``end``, as [member, site].

    A member that the store lacks has not been run.
    """

    location: Location
    block: Block
    end: float
    status: NDArray[np.int8]
    checkpoints: States

    @property
    def goes_on(self) -> NDArray[np.bool_]:
        """Which columns need only the new days. The others are solved from the start."""
        return ~np.isin(self.status, TO_DO)

    def followed_by(self, later: BlockResult, layout: EnsembleLayout) -> BlockResult | None:
        """The block's whole results, from those in which the columns that went on have NaN up to ``end``.

        None if a chunk is damaged, or if a column has failed since and cannot be taken out of the earlier statistics.
        """
        was_solved, is_solved = self.status == Status.SOLVED, later.status == Status.SOLVED
        if layout.moments and np.any(was_solved & ~is_solved):
            return None
        kept = int(np.sum(layout.study.scenarios[self.block.scenario].times <= self.end))
        members, sites = np.nonzero(was_solved & is_solved)
        within = self.block.within(layout.block_at(self.block.chunk))
        try:
            for name, array in layout.results.items():
                if "time" in array.dims and name in later.values:
                    later.values[name][members, sites, :kept] = self._read(array)[within][members, sites, :kept]
            for name, array in layout.moments.items():
                if (moments := later.moments[name]).size:
                    moments[:, :kept] = combine(self._read(array)[0, :, :kept], moments[:, :kept])
        except DamagedChunk:
            return None
        failed = self.goes_on & ~was_solved
        reasons = {
            (member, site): reason
            for (member, site), reason in read_block_reasons(self.location, self.block).items()
            if member in self.block.members
            and site in self.block.sites
            and failed[member - self.block.members.start, site - self.block.sites.start]
        }
        return replace(later, reasons={**later.reasons, **reasons})

    def _read(self, array: StoredArray) -> NDArray[np.float64]:
        return _read_chunk(self.location, array.path, self.block)


def read_earlier(old: Extended, layout: EnsembleLayout, block: Block) -> EarlierBlock | None:
    """A block or part of the store that is being extended, or None if all of it has to be solved from the start."""
    period = old.record.period_at(block.scenario)
    end = period.ends[-1]
    if np.sum(layout.study.scenarios[block.scenario].times < end) + 1 != period.outputs:
        return None  # the default interval has changed from hours to days
    whole = layout.block_at(block.chunk)
    try:
        stored = _read_chunk(old.location, STATUS, block)[block.within(whole)]
        found = read_states(old.location, layout.status, block.chunk).reshape(-1, len(whole.sites))[block.within(whole)]
    except DamagedChunk:  # or it was never run
        return None
    status, checkpoints = np.zeros(block.shape, np.int8), np.full(block.shape, None, object)
    members = min(len(stored), len(found), len(block.members))
    status[:members], checkpoints[:members] = stored[:members], found[:members]
    return EarlierBlock(old.location, block, end, status, checkpoints)


def _read_chunk(location: Location, path: str, block: Block) -> NDArray[np.float64]:
    """A block's chunk of an array as the store describes that, as [member, site, ...]. Raises `DamagedChunk`."""
    array = StoredArray.read(location, path)
    if array is None:
        raise DamagedChunk(f"{path}/zarr.json is missing or damaged")
    chunk = array.read_chunk(location, block.chunk)[(0,) * len(block.scenario)]
    return chunk if "site" in array.dims else chunk[:, None]
