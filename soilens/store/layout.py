"""What the stores of ensembles and inversions have in common.

A task owns one chunk of the status, and the chunk with the same index in each array that tasks write. These chunks
together are a block: some columns of an ensemble, or some draws of one chain. A task writes the status last.
"""

import math
from abc import ABC, abstractmethod
from collections import Counter
from collections.abc import Collection, Iterable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from soilens.errors import InputError
from soilens.store.arrays import ChunkIndex, StoredArray
from soilens.store.claim import Claim
from soilens.study.study import Study

STATUS_PATHS = {"ensemble": "status", "inversion": "sample_stats/status"}
"""Where each kind of store has its status."""


class StoreLayout(ABC):
    """The arrays of a store. The axes of the study's sweep come first in every array of results.

    Parameters
    ----------
    sizes
        The length of each dimension besides the sweep's.
    chunks
        The length of a chunk along those dimensions that are cut.
    stored
        The paths of the arrays of an existing store. It gains no result that it lacks, since its finished blocks
        would have no values of it.

    Attributes
    ----------
    sweep
        The names of the sweep's axes.
    status
        The array that says which results have been written.
    left_out
        The results that a new store would have, and the existing one lacks.
    """

    status: StoredArray

    def __init__(
        self, study: Study, sizes: Mapping[str, int], chunks: Mapping[str, int], stored: Collection[str] | None
    ) -> None:
        self.study = study
        self.left_out: list[str] = []
        self._stored = stored
        self.sweep = tuple(axis.name for axis in study.axes)
        self._sizes = {axis.name: len(axis.labels) for axis in study.axes} | dict(sizes)
        self._chunks = self._sizes | dict.fromkeys(self.sweep, 1) | dict(chunks)

    @abstractmethod
    def arrays(self) -> list[StoredArray]:
        """Every array that readers see, with the status last."""

    def merged(self) -> list[StoredArray]:
        """The arrays that sum up all blocks, and so are wrong once a block has changed."""
        return []

    @property
    def writer(self) -> StoredArray:
        """The `writer_array` of this store."""
        return writer_array(self.status)

    @property
    def size(self) -> int:
        """About the bytes of all arrays before compression."""
        return sum((4 if array.dtype == "float32" else 8) * math.prod(array.shape) for array in self.arrays())

    @property
    def notes(self) -> list[str]:
        """A note on the results that are left out, if any are."""
        if not self.left_out:
            return []
        names = ", ".join(self.left_out)
        return [f"the store was made by a release without {names}, and stays so; a new store would have them"]

    def finish_block(self, claim: Claim, chunk: ChunkIndex, status: ArrayLike) -> None:
        """Record who wrote a block whose results are all there, and then its status."""
        claim.confirm()
        if claim.writer is not None:
            self.writer.write_chunk(claim.location, chunk, np.full(np.shape(status), claim.writer))
        self.status.write_chunk(claim.location, chunk, status)

    def _admits(self, path: str, name: str) -> bool:
        """Whether the store can have the result at this path. If not, its name is noted as left out."""
        if self._stored is None or path in self._stored:
            return True
        self.left_out.append(name)
        return False

    def _array(self, path: str, dims: tuple[str, ...], dtype: str, attrs: Mapping[str, Any]) -> StoredArray:
        """An array of results with the sweep's axes, and then ``dims``."""
        dims = (*self.sweep, *dims)
        shape = tuple(self._sizes[dim] for dim in dims)
        chunks = tuple(self._chunks[dim] for dim in dims)
        return StoredArray(path, dims, shape, chunks, dtype, attrs)


def writer_array(status: StoredArray) -> StoredArray:
    """The array, shaped like the status, of each result's position among the store's writers.

    It lies within the folder of the status, so that it is not among the variables or groups that xarray finds.
    """
    attrs = {"long_name": "position in the root attribute writers of what wrote the result", "units": "1"}
    return replace(status, path=f"{status.path}/writer", dtype="int32", attrs=attrs)


def coordinates_attribute(names: Collection[str]) -> dict[str, str]:
    """CF's attribute that names the coordinates of an array besides those of its dimensions, if it has any."""
    return {"coordinates": " ".join(names)} if names else {}


def refuse_clashes(paths: Iterable[str]) -> None:
    """Refuse paths that would be one folder on a disk that ignores case."""
    repeated = [path for path, count in Counter(path.lower() for path in paths).items() if count > 1]
    if repeated:
        raise InputError(f"two things would be stored as '{repeated[0]}': rename the layer, or use a named sweep axis")
