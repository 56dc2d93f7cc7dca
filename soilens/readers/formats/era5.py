"""The reanalyses ERA5 and ERA5-Land, which are the known formats among datasets."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from soilens.errors import InputError
from soilens.readers.datasets import axes_of
from soilens.readers.metadata import Metadata

if TYPE_CHECKING:
    import xarray as xr

_VARIABLES = {"precipitation": "tp", "t_mean": "t2m", "radiation": "ssrd"}
_LAND_SPACING = 0.1  # degrees


def of_dataset(dataset: xr.Dataset, format: str | None) -> Metadata:
    """The metadata of a dataset in this format, or else in the one that it shows.

    ERA5-Land is told by its grid from ERA5, whose hourly rain has the same name and is not a running total.
    """
    if format not in (None, "table", "era5_land"):
        raise InputError(f"a dataset cannot be in the format {format}")
    if format == "table" or (format is None and not _has_era5_rain(dataset)):
        return Metadata("dataset")
    series = {key: name for key, name in _VARIABLES.items() if name in dataset}
    if _is_monthly(dataset):
        return Metadata("era5 monthly", series, units={"tp": "m/d", "pev": "m/d", "e": "m/d", "ssrd": "J/m2/d"})
    if format == "era5_land" or abs(_grid_spacing(dataset) - _LAND_SPACING) < 1e-3:
        return Metadata("era5_land", series, stamp="end", utc_offset=0, running_totals=("tp", "ssrd", "pev", "e"))
    return Metadata("era5", series, stamp="end", utc_offset=0)


def _has_era5_rain(dataset: xr.Dataset) -> bool:
    if "tp" not in dataset:
        return False
    attributes = dataset["tp"].attrs
    return attributes.get("units") == "m" and str(attributes.get("long_name")).lower() == "total precipitation"


def _is_monthly(dataset: xr.Dataset) -> bool:
    for dim in dataset.dims:
        axis = dataset[dim]
        if axis.dtype.kind == "M" and axis.size > 1 and np.abs(np.diff(axis.values)).min() >= np.timedelta64(28, "D"):
            return True
    return False


def _grid_spacing(dataset: xr.Dataset) -> float:
    """The degrees between longitudes, as the rain's attributes or the axis show them; 0 if neither does."""
    if stated := dataset["tp"].attrs.get("GRIB_iDirectionIncrementInDegrees"):
        return stated
    if axes := axes_of(dataset):
        longitude, _ = axes
        if longitude.ndim == 1 and longitude.size > 1:
            return abs(float(longitude[1] - longitude[0]))
    return 0
