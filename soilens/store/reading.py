"""Open a store with xarray."""

import json
import warnings
from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np
import xarray as xr

from soilens.analysis.pressure_head import add_pressure_head
from soilens.errors import InputError
from soilens.store.arrays import DamagedChunk
from soilens.store.ensemble_layout import statistics_paths
from soilens.store.integrity import MEND, refuse_damaged
from soilens.store.location import Location, StoreSource, record_source
from soilens.store.moments import awaits_merging
from soilens.store.notebook import note_head_in_displays
from soilens.store.root import read_attributes
from soilens.store.root_file import groups_of


def open(store: StoreSource, *, lazy: bool = True) -> xr.Dataset | xr.DataTree:
    """Open the results in a store, also during a run. Values are read only when they are used.

    Variables are also attributes, as in ``results.theta``. The exception is ``head``, since ``results.head`` is a
    method of xarray: the pressure head is ``results.pressure_head`` or ``results["head"]``.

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
        Statistics over members are NaN until those of all members have been merged.

    Raises
    ------
    InputError
        If there is no store, or a file of its finished results is missing or damaged.

    Examples
    --------
    >>> soilens.open("hupsel.zarr").total_drainage.mean("member").compute()
    """
    location = Location.of(store)
    attributes = read_attributes(location)
    add_pressure_head()
    note_head_in_displays()
    results: xr.Dataset | xr.DataTree
    if attributes["kind"] == "inversion":
        results = _open_inversion(location, json.loads(attributes["arrays"]))
    else:
        results = open_ensemble(location, lazy=lazy and not location.is_in_memory)
    if location.is_in_memory:
        results.load()  # an array that is taken from them may outlive the store
    record_source(results, location)
    return results


def open_ensemble(location: Location, *, lazy: bool = True) -> xr.Dataset:
    """`open`, for a store that is known to hold an ensemble."""
    refuse_damaged(location)
    attributes = read_attributes(location)
    paths = json.loads(attributes["arrays"])
    with explaining_damage(location):
        is_unmerged = awaits_merging(location, attributes)
    with _opening(location):
        dataset = _in_order(open_group(location, lazy=lazy), paths)
        dataset = dataset.assign_coords({name: label.compute() for name, label in dataset.coords.items()})
    if is_unmerged or dataset.attrs.get("finished") == 0:  # a run may have begun since the root was read
        for name in statistics_paths(paths):
            blank = dataset[name].copy(data=np.broadcast_to(np.nan, dataset[name].shape))
            dataset[name] = blank.chunk(blank.encoding["preferred_chunks"]) if lazy else blank
    return dataset


def open_group(location: Location, group: str = "", *, lazy: bool = True) -> xr.Dataset:
    """One group of a store as xarray opens it, with no look for damage."""
    from soilens.store.replacement import zarr_source  # a summary of totals need not import Zarr

    dataset = xr.open_zarr(zarr_source(location), group=group or None, consolidated=False, chunks={} if lazy else None)
    dataset.encoding["source"] = location.url
    return dataset


def location_of(tree: xr.DataTree) -> Location:
    """The store that `open` read an inversion from."""
    return Location.of(tree.encoding["source"])


@contextmanager
def explaining_damage(location: Location) -> Iterator[None]:
    """Turn the error of a chunk that cannot be read, by Zarr or by soilens, into the advice to verify the store."""
    try:
        yield
    except Exception as error:
        if is_damage(error):
            raise InputError(f"{location} has a damaged chunk. {MEND}") from error
        raise


def is_damage(error: Exception) -> bool:
    """Whether an error is that of a chunk that cannot be read. Zarr and Blosc have no class of their own for this."""
    if isinstance(error, InputError) or not isinstance(error, ValueError | RuntimeError):
        return isinstance(error, DamagedChunk)
    message = str(error).lower()
    return "checksum" in message or "decompr" in message


def _open_inversion(location: Location, paths: list[str]) -> xr.DataTree:
    """Open only the groups of these arrays: a run's claim is a group too, and may vanish while it is being opened."""
    refuse_damaged(location)
    groups = {}
    with _opening(location):
        for name in ["", *groups_of(paths)]:
            group = open_group(location, name, lazy=False)
            # In format 1, nothing names the sites' coordinates if every parameter is shared.
            group = group.set_coords([key for key, array in group.data_vars.items() if array.dims == ("site",)])
            groups[f"/{name}"] = _in_order(group, [path.removeprefix(f"{name}/") for path in paths])
        return xr.DataTree.from_dict(groups)


def _in_order(dataset: xr.Dataset, names: list[str]) -> xr.Dataset:
    """A dataset with these variables first. Zarr gives them in the order of a listing, which differs between disks."""
    every = dict.fromkeys([*names, *sorted(map(str, dataset.variables))])
    ordered = xr.Dataset(
        {name: dataset.variables[name] for name in every if name in dataset.data_vars},
        {name: dataset.variables[name] for name in every if name in dataset.coords},
        dataset.attrs,
    )
    ordered.encoding = dataset.encoding
    return ordered


@contextmanager
def _opening(location: Location) -> Iterator[None]:
    """Allow for a run that is writing to the store, and explain xarray's errors if its arrays do not fit together."""
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Object at .* is not recognized")  # a file that is just being written
        try:
            yield
        except (ValueError, KeyError, TypeError, RuntimeError) as error:
            raise InputError(
                f"{location} is being extended, or is damaged ({error}). Run its study again to finish or repair it"
            ) from error
