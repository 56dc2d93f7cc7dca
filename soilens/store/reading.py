"""Open a store with xarray."""

import json
import warnings
from collections.abc import Iterator
from contextlib import contextmanager

import xarray as xr

from soilens.errors import InputError
from soilens.store.arrays import DamagedChunk
from soilens.store.location import Location, StoreSource
from soilens.store.root import read_attributes


def open(store: StoreSource, *, lazy: bool = True) -> xr.Dataset | xr.DataTree:
    """Open the results in a store, also during a run. Values are read only when they are used.

    Parameters
    ----------
    store
        A folder, or a URL such as ``s3://bucket/name.zarr``.
    lazy
        Whether an ensemble's arrays are Dask arrays.

    Returns
    -------
    xarray.Dataset or xarray.DataTree
        A dataset for an ensemble, and a tree with ArviZ's groups for an inversion. Units are cm and days.

    Examples
    --------
    >>> soilens.open("hupsel.zarr").total_drainage.mean("member").compute()
    """
    location = Location.of(store)
    attributes = read_attributes(location)
    if attributes["kind"] == "inversion":
        return _open_inversion(location, json.loads(attributes["arrays"]))
    return open_ensemble(location, lazy=lazy)


def open_ensemble(location: Location, *, lazy: bool = True) -> xr.Dataset:
    """`open`, for a store that is known to hold an ensemble."""
    with _opening(location):
        dataset = xr.open_zarr(location.url, consolidated=False, chunks={} if lazy else None)
        return dataset.assign_coords({name: label.compute() for name, label in dataset.coords.items()})


def location_of(tree: xr.DataTree) -> Location:
    """The store that `open` read an inversion from."""
    return Location.of(tree.encoding["source"])


@contextmanager
def explaining_damage(location: Location) -> Iterator[None]:
    """Turn the error of a chunk that cannot be read, by Zarr or by soilens, into the advice to verify the store."""
    try:
        yield
    except InputError:
        raise
    except (ValueError, RuntimeError, DamagedChunk) as error:
        # Zarr and Blosc have no error class of their own for this.
        message = str(error).lower()
        if isinstance(error, DamagedChunk) or "checksum" in message or "decompr" in message:
            raise InputError(f"{location} has a damaged chunk; run `soilens verify` on it") from error
        raise


def _open_inversion(location: Location, paths: list[str]) -> xr.DataTree:
    """Open only the groups of these arrays: a run's claim is a group too, and may vanish while it is being opened."""
    names = dict.fromkeys(["", *(path.rpartition("/")[0] for path in paths)])
    with _opening(location):
        groups = {
            f"/{name}": xr.open_zarr(location.url, group=name or None, consolidated=False, chunks=None)
            for name in names
        }
        tree = xr.DataTree.from_dict(groups)
    tree.encoding["source"] = location.url
    return tree


@contextmanager
def _opening(location: Location) -> Iterator[None]:
    """Allow for a run that is writing to the store, and explain xarray's errors if its arrays do not fit together."""
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Object at .* is not recognized")  # a file that is just being written
        try:
            yield
        except (ValueError, KeyError, RuntimeError) as error:
            raise InputError(
                f"{location} is being extended, or is damaged ({error}). Run its study again to finish or repair it"
            ) from error
