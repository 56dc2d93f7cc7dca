"""Open a NetCDF file, a Zarr store or an xarray object, and find its axes."""

from __future__ import annotations

import re
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from soilens.clock import SECONDS_PER_DAY
from soilens.errors import InputError
from soilens.readers.dates import durations, from_parts
from soilens.readers.sources import first_bytes

if TYPE_CHECKING:
    import xarray as xr

_NETCDF_MARKS = (b"\x89HDF", b"CDF\x01", b"CDF\x02", b"CDF\x05")
_UPPER_BOUNDS = "upper_bounds"
_X_NAMES = ("projection_x_coordinate", "x", "easting", "lon", "longitude")
_Y_NAMES = ("projection_y_coordinate", "y", "northing", "lat", "latitude")


def is_dataset(source: object) -> bool:
    """Whether a source is an xarray object, a NetCDF file or a Zarr store."""
    if not isinstance(source, Path | str):
        return hasattr(source, "coords")
    return Path(source).is_dir() or first_bytes(Path(source)) in _NETCDF_MARKS


@contextmanager
def open_dataset(source: Any) -> Iterator[xr.Dataset]:
    """A source that `is_dataset`, as a lazy Dataset. Where time has bounds, each time is the start of its interval."""
    import xarray as xr

    if isinstance(source, Path | str):
        with _open_path(Path(source)) as dataset:
            yield _times_from_bounds(dataset)
    elif isinstance(source, xr.Dataset):
        yield _times_from_bounds(source)
    else:
        yield _times_from_bounds(source.to_dataset(name=source.name or "values"))


def _open_path(path: Path) -> xr.Dataset:
    import xarray as xr

    options: dict[str, Any]
    if path.is_dir():
        kind = "Zarr"
        options = {"engine": "zarr", "consolidated": False}
    else:
        kind = "NetCDF"
        options = {"engine": "netcdf4"}
    try:
        return _with_cdo_days_as_dates(xr.open_dataset(path, cache=False, decode_timedelta=False, **options))
    except Exception as error:  # each backend has its own types
        if "months since" in str(error):  # which xarray refuses, since months differ in length
            return _with_months_as_dates(xr.open_dataset(path, cache=False, decode_times=False, **options))
        raise InputError(f"{path} cannot be read as {kind}: {error}") from error


def _with_cdo_days_as_dates(dataset: xr.Dataset) -> xr.Dataset:
    """The dataset with dates for CDO's absolute time, in which 20030413.5 is noon on 13 April."""
    for name, axis in list(dataset.coords.items()):
        if str(axis.attrs.get("units")).startswith("day as %Y%m%d"):
            day, fraction = np.divmod(axis.values.astype(float), 1)
            midnights = from_parts(day // 10_000, day // 100 % 100, day % 100)
            dataset.coords[name] = (axis.dims, midnights + durations(1000 * np.rint(fraction * SECONDS_PER_DAY)))
    return dataset


def _with_months_as_dates(dataset: xr.Dataset) -> xr.Dataset:
    """The dataset with each time in "months since" a date as the first day of the month in which it lies."""
    for name, axis in list(dataset.coords.items()):
        if origin := re.match(r"months since (\d{4})-(\d\d?)", str(axis.attrs.get("units"))):
            months = np.datetime64(f"{origin[1]}-{origin[2]:0>2}") + np.floor(axis.values).astype(np.int64)
            dataset.coords[name] = (axis.dims, months.astype("datetime64[s]"))
    return dataset


def _times_from_bounds(dataset: xr.Dataset) -> xr.Dataset:
    """The dataset without its variables of bounds, and with dates moved to their lower bound."""
    for name in [dim for dim in dataset.dims if dim in dataset.coords]:
        axis = dataset[name]
        bounds = axis.attrs.get("bounds") or axis.encoding.get("bounds")
        if bounds not in dataset.variables:
            continue
        limits = dataset[bounds].transpose(name, ...).values
        dataset = dataset.drop_vars([bounds])
        if axis.dtype.kind in "MO":  # dates of NumPy, or of another calendar
            dataset = dataset.assign_coords({name: limits.min(axis=1)})
            dataset[name].encoding[_UPPER_BOUNDS] = limits.max(axis=1)
    return dataset


def upper_bounds(time: xr.DataArray) -> np.ndarray | None:
    """Where each interval ends, if the dataset that `open_dataset` gave had bounds for this time."""
    return time.encoding.get(_UPPER_BOUNDS)


def is_time(coordinate: xr.DataArray) -> bool:
    """Whether a coordinate holds durations, or dates of any calendar."""
    if coordinate.dtype.kind == "O" and coordinate.size:
        return hasattr(coordinate.values.flat[0], "calendar")
    return coordinate.dtype.kind in "Mm"


def unit_of(variable: xr.DataArray) -> str | None:
    """The unit in a variable's attributes: CF's ``units``, or else what some archives write for it."""
    stated = (variable.attrs.get(name) for name in ("units", "unit", "Units", "UNITS"))
    return next((str(unit) for unit in stated if unit is not None), None)


def axes_of(data: xr.DataArray | xr.Dataset) -> tuple[xr.DataArray, xr.DataArray] | None:
    """The x and y coordinates, found by their names or CF's standard names, or None unless there are both."""
    by_name = {str(coordinate.attrs.get("standard_name", "")): coordinate for coordinate in data.coords.values()}
    by_name |= {str(name).lower(): coordinate for name, coordinate in data.coords.items()}
    x = next((by_name[name] for name in _X_NAMES if name in by_name), None)
    y = next((by_name[name] for name in _Y_NAMES if name in by_name), None)
    if x is None or y is None:
        return None
    return x, y
