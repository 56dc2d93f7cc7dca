"""Read a store chunk by chunk. Opening it with xarray would load an index as long as its members."""

import json
import math
from collections.abc import Mapping
from typing import Any

import numpy as np
from numcodecs import VLenUTF8, blosc
from numpy.typing import NDArray

from soilens.atomic import PARTIAL
from soilens.errors import InputError
from soilens.report.map_cells import MapCells
from soilens.store.arrays import ChunkIndex, StoredArray
from soilens.store.location import Location

_MAP_SIDE = 200
_TIME_STEPS = {"seconds": np.timedelta64(1, "s"), "milliseconds": np.timedelta64(1, "ms")}


def arrays_in(location: Location, attributes: Mapping[str, str]) -> dict[str, StoredArray]:
    """The description of every array that a store's attributes list, by path."""
    arrays = {}
    for path in json.loads(attributes["arrays"]):
        array = StoredArray.read(location, path)
        if array is None:
            raise InputError(f"{path} is missing; the store is being extended, or is damaged")
        arrays[path] = array
    return arrays


def new_chunks(location: Location, array: StoredArray, known_keys: set[str]) -> dict[ChunkIndex, str]:
    """The index and key of each chunk of an array that has been written and is not among the known ones."""
    folder = f"{array.path}/c"
    chunks = {}
    for key in location.keys_below(folder) - known_keys:
        if not key.endswith(PARTIAL):
            index = tuple(int(part) for part in key.removeprefix(f"{folder}/").split("/"))
            chunks[index] = key
    return chunks


def read_coordinate(location: Location, array: StoredArray) -> NDArray[Any]:
    """The whole of a coordinate: numbers, text or dates."""
    if array.dtype == "string":
        parts = [VLenUTF8().decode(blosc.decompress(array.checked_bytes(location, at))) for at in array.chunk_indices()]
        return np.concatenate(parts)[: math.prod(array.shape)]
    values = np.concatenate([array.read_chunk(location, index) for index in array.chunk_indices()])
    units = array.attrs.get("units", "")
    if " since " not in units:
        return values
    step, start = units.split(" since ")
    return np.datetime64(start, "ms") + values * _TIME_STEPS[step]


def read_map_cells(location: Location, x: StoredArray, y: StoredArray) -> MapCells:
    """Where the sites with these coordinates are drawn on the dashboard's map."""
    return MapCells(read_coordinate(location, x), read_coordinate(location, y), x.attrs, y.attrs, _MAP_SIDE)
