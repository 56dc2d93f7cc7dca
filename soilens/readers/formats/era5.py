"""The reanalyses ERA5 and ERA5-Land, which are the known formats among datasets."""

from __future__ import annotations

import re
from typing import TYPE_CHECKING

import numpy as np

from soilens.errors import InputError
from soilens.readers.datasets import axes_of, upper_bounds
from soilens.readers.metadata import Metadata

if TYPE_CHECKING:
    import xarray as xr

_VARIABLES = {"precipitation": "tp", "t_mean": "t2m", "dew_point": "d2m", "radiation": "ssrd"}
# The variables that are summed over a time, each with the unit of its amount
_AMOUNTS = {"tp": "m", "pev": "m", "e": "m", "ssrd": "J/m2"}
_HOUR = np.timedelta64(1, "h")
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
    time = _time_axis(dataset)
    hours = _hours_between(time)
    if hours >= 28 * 24:
        are_sums = _aggregation(dataset) == "sum"
        return Metadata("era5 monthly", series, units={} if are_sums else _per("d"))
    if format == "era5_land" or abs(_grid_spacing(dataset) - _LAND_SPACING) < 1e-3:
        return Metadata("era5_land", series, stamp="end", utc_offset=0, running_totals=tuple(_AMOUNTS))
    is_ensemble = dataset.sizes.get("number", 1) > 1 or dataset["tp"].attrs.get("GRIB_dataType") in ("em", "es")
    if time is None or hours <= (3 if is_ensemble else 1):  # the ensemble's amounts are those of three hours
        return Metadata("era5", series, stamp="end", utc_offset=0)
    return _in_longer_steps(dataset, series, time, hours)


def _in_longer_steps(dataset: xr.Dataset, series: dict[str, str], time: xr.DataArray, hours: float) -> Metadata:
    """ERA5 in steps of several hours, whose rows are sums or means of its hours, or else just some of those hours."""
    aggregation = _aggregation(dataset)
    at_midnight = bool((time.values == time.values.astype("datetime64[D]")).all())
    are_sums = aggregation == "sum" or (aggregation is None and (at_midnight or upper_bounds(time) is not None))
    assumed = {}
    if aggregation is None:
        meaning = (
            f"the sum of its {hours:g} hours" if are_sums else "one hour's amount, at a rate that holds throughout"
        )
        doubt = (
            f"ERA5's amounts are those of one hour, but these rows are {hours:g} h apart, and each is taken as "
            f'{meaning}; set `unit` to "{{0}}/h" if they are single hours or means, or "{{0}}/{hours:g}h" if sums'
        )
        assumed = {name: doubt.format(unit) for name, unit in _AMOUNTS.items()}
    stamp = "start" if at_midnight else "end"  # a day's sum or mean has the date of that day
    return Metadata("era5", series, units={} if are_sums else _per("h"), assumed=assumed, stamp=stamp, utc_offset=0)


def _per(time_unit: str) -> dict[str, str]:
    return {name: f"{unit}/{time_unit}" for name, unit in _AMOUNTS.items()}


def _aggregation(dataset: xr.Dataset) -> str | None:
    """Whether the hours were combined by "sum" or "mean", if the rain's attributes or the file's history tell."""
    if method := re.search(r"time: (sum|mean)", str(dataset["tp"].attrs.get("cell_methods"))):
        return method[1]
    # As the Climate Data Store and CDO record it
    history = re.findall(r"(?:how\W{1,3}|daily_|\b(?:day|mon|timsel))(sum|mean)", str(dataset.attrs.get("history")))
    return history[0] if history else None


def _has_era5_rain(dataset: xr.Dataset) -> bool:
    if "tp" not in dataset:
        return False
    attributes = dataset["tp"].attrs
    return attributes.get("units") == "m" and str(attributes.get("long_name")).lower() == "total precipitation"


def _time_axis(dataset: xr.Dataset) -> xr.DataArray | None:
    """The first dimension of dates that has more than one."""
    axes = (dataset[dim] for dim in dataset.dims)
    return next((axis for axis in axes if axis.dtype.kind == "M" and axis.size > 1), None)


def _hours_between(time: xr.DataArray | None) -> float:
    """The shortest step. A single time is taken as an hour."""
    return 1.0 if time is None else float(np.abs(np.diff(time.values)).min() / _HOUR)


def _grid_spacing(dataset: xr.Dataset) -> float:
    """The degrees between longitudes, as the rain's attributes or the axis show them; 0 if neither does."""
    if stated := dataset["tp"].attrs.get("GRIB_iDirectionIncrementInDegrees"):
        return stated
    if axes := axes_of(dataset):
        longitude, _ = axes
        if longitude.ndim == 1 and longitude.size > 1:
            return abs(float(longitude[1] - longitude[0]))
    return 0
