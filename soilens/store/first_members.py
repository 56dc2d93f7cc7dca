"""Read the totals of a scenario's first members from a store, without xarray and in bounded memory."""

import math
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from soilens.arrays import Array, Index
from soilens.column.solution import Status
from soilens.store.arrays import StoredArray
from soilens.store.ensemble_layout import EnsembleLayout
from soilens.store.location import Location

_COLUMNS = 200_000
_LEAST_MEMBERS = 16  # that are independent


class FirstMembers:
    """All members of a scenario whose blocks are written, or of a large one enough to tell a mean and its spread."""

    def __init__(self, location: Location, layout: EnsembleLayout, index: tuple[int, ...]) -> None:
        self._location = location
        self._layout = layout
        self._index = index
        scenario = layout.study.scenarios[index]
        design = scenario.drawing.design
        self._set_size = design.set_size if design else 1
        self._sites = len(scenario.sites)
        self._members = min(scenario.table.members, max(_COLUMNS // self._sites, _LEAST_MEMBERS * self._set_size))

    @property
    def independent(self) -> Index:
        """Those of the members that are drawn independently: all, or the first of each set of a Saltelli design."""
        return np.arange(0, self._members, self._set_size)

    @property
    def independent_in_run(self) -> int:
        """The number of such members in the whole scenario."""
        return math.ceil(self._layout.study.table.members / self._set_size)

    @cached_property
    def solved(self) -> NDArray[np.bool_]:
        """Whether each column [member, site] is solved."""
        return self._read(self._layout.status) == Status.SOLVED

    def read(self, name: str) -> Array:
        """The values [member, site] of a variable that has one for each column. Raises `DamagedChunk`."""
        return self._read(self._layout.results[name])

    def _read(self, array: StoredArray) -> NDArray[Any]:
        members, sites = self._layout.block_shape
        values = np.empty((self._members, self._sites), array.dtype)
        for member in range(0, self._members, members):
            for site in range(0, self._sites, sites):
                chunk = (*self._index, member // members, site // sites)[: len(array.dims)]
                part = values[member : member + members, site : site + sites]
                part[:] = array.read_chunk(self._location, chunk).reshape(-1, part.shape[1])[: len(part)]
        return values
