"""The last states of a block's columns, as one file in the folder of the status, where readers of Zarr do not look.

The file is compressed and checked like a chunk. It holds 64-bit floats: the number of columns and of sums, the length
of each column's state, the sums as [column, sum], and the states one after the other. Columns go by member, then site.
"""

from dataclasses import dataclass, replace

import numpy as np
from numcodecs import blosc

from soilens.arrays import Array
from soilens.column.last_state import States
from soilens.store.arrays import ChunkIndex, StoredArray, encode
from soilens.store.location import Location

_FLOAT = np.dtype("<f8")
_NO_STATE = np.empty(0)


@dataclass(frozen=True)
class BlockStates:
    """The `States` of a block's columns, and as [column, sum] the last values of their cumulative series.

    A store of statistics has no other record of where each column's series had come to.
    """

    states: States
    sums: Array


def state_files(status: StoredArray) -> StoredArray:
    """What names and checks the files of states: there is one for each chunk of the status."""
    return replace(status, path=f"{status.path}/state")


def write_states(location: Location, status: StoredArray, block: ChunkIndex, kept: BlockStates) -> None:
    """Write the file of one block."""
    states = [state if isinstance(state, np.ndarray) else _NO_STATE for state in kept.states]
    numbers = np.concatenate([kept.sums.shape, [len(state) for state in states], kept.sums.ravel(), *states])
    location.write(state_files(status).key(block), *encode(numbers.astype(_FLOAT)))


def read_states(location: Location, status: StoredArray, block: ChunkIndex) -> BlockStates:
    """The file of one block. Raises `DamagedChunk`."""
    numbers = np.frombuffer(blosc.decompress(state_files(status).checked_bytes(location, block)), _FLOAT)
    columns, sums = int(numbers[0]), int(numbers[1])
    _, lengths, table, joined = np.split(numbers, np.cumsum([2, columns, columns * sums]))
    states = np.empty(columns, object)
    for row, state in enumerate(np.split(joined, np.cumsum(lengths[:-1].astype(np.int64)))):
        states[row] = state if len(state) else None
    return BlockStates(states, table.reshape(columns, sums))
