"""What a block's columns have come to, as one file in the folder of the status, where readers of Zarr do not look.

The file is compressed and checked like a chunk, and holds 64-bit floats: the number of columns and of distinct
checkpoints, each column's position among those, the length of each, and then the checkpoints one after the other.
Columns go by member, and then by site. `engine.legs` says what a checkpoint is.
"""

from dataclasses import replace

import numpy as np
from numcodecs import blosc

from soilens.column.last_state import States, distinct_states
from soilens.store.arrays import ChunkIndex, StoredArray, encode
from soilens.store.location import Location

_FLOAT = np.dtype("<f8")


def state_files(status: StoredArray) -> StoredArray:
    """What names and checks the files of states: there is one for each chunk of the status."""
    return replace(status, path=f"{status.path}/state")


def write_states(location: Location, status: StoredArray, block: ChunkIndex, checkpoints: States) -> None:
    """Write the file of one block."""
    distinct, position_of = distinct_states(checkpoints.ravel())
    counts = [len(position_of), len(distinct)]
    numbers = np.concatenate([counts, position_of, [len(each) for each in distinct], *distinct])
    location.write(state_files(status).key(block), *encode(numbers.astype(_FLOAT)))


def read_states(location: Location, status: StoredArray, block: ChunkIndex) -> States:
    """The checkpoint of each column of one block. Raises `DamagedChunk`."""
    numbers = np.frombuffer(blosc.decompress(state_files(status).checked_bytes(location, block)), _FLOAT)
    columns, count = int(numbers[0]), int(numbers[1])
    _, position_of, lengths, joined = np.split(numbers, np.cumsum([2, columns, count]))
    distinct = np.fromiter(np.split(joined, np.cumsum(lengths[:-1].astype(np.int64))), object, count)
    return distinct[position_of.astype(np.int64)]
