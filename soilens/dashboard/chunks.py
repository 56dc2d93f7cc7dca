"""Read a store chunk by chunk. Opening it with xarray would load an index as long as its members."""

import json
from collections.abc import Mapping

from soilens.atomic import PARTIAL
from soilens.errors import InputError
from soilens.report.map_cells import MapCells
from soilens.store.arrays import ChunkIndex, StoredArray
from soilens.store.coordinates import read_coordinate
from soilens.store.location import Location

_MAP_SIDE = 200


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


def read_map_cells(location: Location, x: StoredArray, y: StoredArray) -> MapCells:
    """Where the sites with these coordinates are drawn on the dashboard's map."""
    return MapCells(read_coordinate(location, x), read_coordinate(location, y), x.attrs, y.attrs, _MAP_SIDE)
