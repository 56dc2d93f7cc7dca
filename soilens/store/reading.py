"""Open a store with xarray."""

import warnings
from typing import Any

import xarray as xr

from soilens.errors import InputError
from soilens.store.location import Location, StoreSource
from soilens.store.root import read_attributes


def open(store: StoreSource, *, lazy: bool = True) -> Any:
    """An ensemble as an `xarray.Dataset`, or an inversion as an `xarray.DataTree` with ArviZ's groups.

    It may be opened during a run. An ensemble's arrays are Dask arrays unless ``lazy`` is false; either way
    they are read only when used.
    """
    location = Location.of(store)
    inversion = read_attributes(location)["kind"] == "inversion"
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Object at .* is not recognized")  # a file that is just being written
        try:
            if inversion:
                tree = xr.open_datatree(location.url, engine="zarr", consolidated=False, chunks=None)
                return tree.drop_nodes([name for name in tree.children if name.startswith(".")])
            dataset = xr.open_zarr(location.url, consolidated=False, chunks={} if lazy else None)
            return dataset.assign_coords({name: label.compute() for name, label in dataset.coords.items()})
        except (ValueError, KeyError, RuntimeError) as error:
            raise InputError(
                f"{location} is being extended, or is damaged ({error}). Run its study again to finish or repair it"
            ) from error
