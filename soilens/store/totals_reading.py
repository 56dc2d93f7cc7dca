"""Read what a summary needs of a small store without Zarr, whose import and opening take longer than the summary."""

import json
import math

import xarray as xr

from soilens.store import reading
from soilens.store.arrays import StoredArray
from soilens.store.coordinates import read_coordinate
from soilens.store.ensemble_layout import STATUS
from soilens.store.integrity import refuse_damaged
from soilens.store.location import Location
from soilens.store.root import FORMAT, read_attributes

_MOST_COLUMNS = 50_000


def open_totals(location: Location) -> xr.Dataset | None:
    """The coordinates of an ensemble, and its arrays with one value for each column, in memory.

    None unless the store is a small and finished one on a disk, in today's format: `reading.open` reads any other.
    """
    attributes = read_attributes(location)
    is_plain = attributes["kind"] == "ensemble" and attributes["soilens_format"] == FORMAT
    if not (is_plain and attributes.get("finished") and location.is_local):
        return None
    arrays = [StoredArray.read(location, path) for path in json.loads(attributes["arrays"])]
    described = {array.path: array for array in arrays if array}
    if len(described) < len(arrays) or math.prod(described[STATUS].shape) > _MOST_COLUMNS:
        return None
    refuse_damaged(location)
    named = {name for array in described.values() for name in array.attrs.get("coordinates", "").split()}
    totals, coordinates = {}, {}
    with reading.explaining_damage(location):
        for path, array in described.items():
            attrs = {key: value for key, value in array.attrs.items() if key != "coordinates"}
            if path in array.dims or path in named:
                coordinates[path] = (array.dims, read_coordinate(location, array), attrs)
            elif array.dims == described[STATUS].dims:
                totals[path] = (array.dims, array.read_whole(location), attrs)
    if read_attributes(location) != attributes:  # a run has begun meanwhile
        return None
    return xr.Dataset(totals, coordinates, attributes)
