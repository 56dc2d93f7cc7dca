"""Read what a summary needs of a small store without Zarr, whose import and opening take longer than the summary."""

import json
import math

import pandas as pd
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

    None unless the store is small, finished, on a disk and in today's format, with no sweep and no other model's series
    to compare. `reading.open` reads any other.
    """
    attributes = read_attributes(location)
    is_plain = attributes["kind"] == "ensemble" and attributes["soilens_format"] == FORMAT
    if not (is_plain and attributes.get("finished") and location.is_local):
        return None
    if "original" in attributes or "sweep" in json.loads(attributes["study"]):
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
                values = read_coordinate(location, array)
                # xarray would import pint to make an index of a plain array.
                coordinates[path] = (array.dims, pd.Index(values) if path in array.dims else values, attrs)
            elif array.dims == described[STATUS].dims:
                totals[path] = (array.dims, array.read_whole(location), attrs)
    if read_attributes(location) != attributes:  # a run has begun meanwhile
        return None
    return xr.Dataset(totals, coordinates, attributes)
