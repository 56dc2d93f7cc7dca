"""Tell of columns that began with other water than the states that they started from."""

from collections.abc import Iterable

import numpy as np

from soilens.arrays import Array
from soilens.store.arrays import StoredArray
from soilens.store.location import Location
from soilens.study.origin import KEY

_LEAST_JUMP = 1e-3  # cm


def stored_jump_notes(location: Location) -> list[str]:
    """The `jump_notes` of a store. Raises `DamagedChunk`."""
    jumps = StoredArray.read(location, "start_jump")
    if jumps is None:
        return []
    return jump_notes(jumps.read_chunk(location, chunk) for chunk in jumps.written_chunks(location))


def jump_notes(jumps: Iterable[Array]) -> list[str]:
    """From the parts of a ``start_jump``, a note if any column has one that counts."""
    count, largest = 0, 0.0
    for part in jumps:
        sizes = np.nan_to_num(np.abs(part))
        count, largest = count + int(np.sum(sizes > _LEAST_JUMP)), max(largest, float(sizes.max()))
    if not count:
        return []
    return [
        f"{count:,} columns differ from those of {KEY} in their soil or depth, or have no room for its pond or snow. "
        f"They start from its pressure heads, and so with up to {largest:.3g} cm of water more or less; start_jump has "
        "each column's difference"
    ]
