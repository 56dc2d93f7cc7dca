"""Open a store with xarray."""

import json
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import xarray as xr

from soilens.errors import InputError
from soilens.store.arrays import DamagedChunk
from soilens.store.location import Location, StoreSource
from soilens.store.root import read_attributes


def open(store: StoreSource, *, lazy: bool = True) -> Any:
    """An ensemble as an `xarray.Dataset`, or an inversion as an `xarray.DataTree` with ArviZ's groups.

    It may be opened during a run. An ensemble's arrays are Dask arrays unless ``lazy`` is false; either way
    they are read only when used.
    """
    location = Location.of(store)
    attributes = read_attributes(location)
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Object at .* is not recognized")  # a file that is just being written
        try:
            if attributes["kind"] == "inversion":
                return _open_groups(location, attributes)
            dataset = xr.open_zarr(location.url, consolidated=False, chunks={} if lazy else None)
            return dataset.assign_coords({name: label.compute() for name, label in dataset.coords.items()})
        except (ValueError, KeyError, RuntimeError) as error:
            raise InputError(
                f"{location} is being extended, or is damaged ({error}). Run its study again to finish or repair it"
            ) from error


@contextmanager
def explaining_damage(location: Location) -> Iterator[None]:
    """Turn the error of a chunk that cannot be read, by Zarr or by soilens, into the advice to verify the store."""
    try:
        yield
    except InputError:
        raise
    except (ValueError, RuntimeError, DamagedChunk) as error:
        # Zarr and Blosc have no error class of their own for this.
        if not isinstance(error, DamagedChunk) and not any(
            word in str(error).lower() for word in ("checksum", "decompr")
        ):
            raise
        raise InputError(f"{location} has a damaged chunk; run `soilens verify` on it") from error


def _open_groups(location: Location, attributes: dict[str, Any]) -> xr.DataTree:
    """Only the listed groups: a writer's claim is a group too, and may vanish while it is being opened."""
    names = dict.fromkeys(["", *(path.rpartition("/")[0] for path in json.loads(attributes["arrays"]))])
    groups = {name: xr.open_zarr(location.url, group=name or None, consolidated=False, chunks=None) for name in names}
    return xr.DataTree.from_dict({f"/{name}": group for name, group in groups.items()})
