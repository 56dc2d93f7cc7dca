"""Read a store chunk by chunk. Opening it with xarray would load an index as long as its members."""

import json
import math
from collections.abc import Mapping
from typing import Any

import numpy as np
from numcodecs import VLenUTF8, blosc
from numpy.typing import NDArray

from soilens.errors import InputError
from soilens.report.reductions import MapCells
from soilens.store.arrays import StoredArray
from soilens.store.location import Location

_MAP_SIDE = 200


def arrays_in(location: Location, attributes: Mapping[str, Any]) -> dict[str, StoredArray]:
    arrays = {}
    for path in json.loads(attributes["arrays"]):
        if (array := StoredArray.read(location, path)) is None:
            raise InputError(f"{path} is missing; the store is being extended, or is damaged")
        arrays[path] = array
    return arrays


def read_labels(location: Location, array: StoredArray) -> NDArray[Any]:
    """The whole of a coordinate: numbers, text or dates."""
    if array.dtype == "string":
        parts = [VLenUTF8().decode(blosc.decompress(array.checked_bytes(location, at))) for at in array.chunk_indices()]
        return np.concatenate(parts)[: math.prod(array.shape)]
    values = np.concatenate([array.read_chunk(location, index) for index in array.chunk_indices()])
    unit, since, start = array.attrs.get("units", "").partition(" since ")
    return np.datetime64(start, "ms") + values * (1000 if unit == "seconds" else 1) if since else values


def read_cells(location: Location, x: StoredArray, y: StoredArray) -> MapCells:
    return MapCells(read_labels(location, x), read_labels(location, y), x.attrs, y.attrs, _MAP_SIDE)
