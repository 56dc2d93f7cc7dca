"""The reanalyses ERA5 and ERA5-Land, which are the known formats among datasets."""

from __future__ import annotations

import re
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from soilens.errors import InputError
from soilens.readers.datasets import axes_of, upper_bounds
from soilens.readers.metadata import Metadata

if TYPE_CHECKING:
    import xarray as xr

_VARIABLES = {"precipitation": "tp", "t_mean": "t2m", "dew_point": "d2m", "radiation": "ssrd"}
# The variables that are summed over a time, each with the unit of its amount
_AMOUNTS = {"tp": "m", "pev": "m", "e": "m", "ssrd": "J/m2"}
_LONG_NAMES = {
    "tp": "total precipitation",
    "pev": "potential evaporation",
    "ssrd": "surface (solar|short-wave .solar.) radiation downwards",
}
_HOUR = np.timedelta64(1, "h")
_LAND_SPACING = 0.1  # degrees


def of_dataset(dataset: xr.Dataset, format: str | None) -> Metadata:
    """The metadata of a dataset in this format, or else in the one that it shows.

    ERA5-Land is told by its grid from ERA5, whose hourly rain has the same name and is not a running total.
    """
    if format not in (None, "table", "era5_land"):
        raise InputError(f"a dataset cannot be in the format {format}")
    amount = _first_amount(dataset)
    if format == "table":
        return Metadata("dataset")
    if format is None and amount is None:
        return Metadata("dataset", assumed=_doubts_of_derived_rain(dataset))
    attributes = dataset[amount].attrs if amount else {}
    is_land = format == "era5_land" or abs(_grid_spacing(dataset, attributes) - _LAND_SPACING) < 1e-3
    series = {key: name for key, name in _VARIABLES.items() if name in dataset}
    time = _time_axis(dataset)
    hours = _hours_between(time)
    aggregation = _aggregation(dataset, attributes)
    if hours >= 28 * 24:
        are_sums = aggregation == "sum"
        return Metadata("era5 monthly", series, units={} if are_sums else _per("d"))
    if is_land and format is None and amount != "tp":  # without its rain it is too often a derived file
        return Metadata("dataset")
    if is_land and format is None and aggregation == "sum" and hours == 24:  # so it is no running total any more
        is_land = False
    if is_land:
        return Metadata("era5_land", series, stamp="end", utc_offset=0, running_totals=tuple(_AMOUNTS))
    is_ensemble = dataset.sizes.get("number", 1) > 1 or attributes.get("GRIB_dataType") in ("em", "es")
    if time is None or hours <= (3 if is_ensemble else 1):  # the ensemble's amounts are those of three hours
        return Metadata("era5", series, stamp="end", utc_offset=0)
    return _in_longer_steps(series, time, hours, aggregation)


def _in_longer_steps(series: dict[str, str], time: xr.DataArray, hours: float, aggregation: str | None) -> Metadata:
    """ERA5 in steps of several hours, whose rows are sums or means of its hours, or else just some of those hours."""
    at_midnight = bool((time.values == time.values.astype("datetime64[D]")).all())
    ends = upper_bounds(time)
    look_like_sums = at_midnight if ends is None else bool((ends - time.values > _HOUR).all())
    are_sums = aggregation == "sum" or (aggregation is None and look_like_sums)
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


def _doubts_of_derived_rain(dataset: xr.Dataset) -> dict[str, str]:
    """A warning for rain that seems to be ECMWF's under another name or unit, if its rows are several hours apart."""
    hours = _hours_between(_time_axis(dataset))
    doubts = {}
    for name, variable in dataset.data_vars.items():
        attributes, unit = variable.attrs, variable.attrs.get("units")
        is_ecmwfs = "tp" in (name, attributes.get("short_name"), attributes.get("GRIB_shortName"))
        if is_ecmwfs and unit in ("m", "mm") and 1 < hours < 24 and not _aggregation(dataset, attributes):
            doubts[str(name)] = (
                f"each row is taken as the sum of its {hours:g} hours, but ERA5's amounts are those of one hour; "
                f'set `unit` to "{unit}/h" if they are single hours, or "{unit}/{hours:g}h" if sums'
            )
    return doubts


def _per(time_unit: str) -> dict[str, str]:
    return {name: f"{unit}/{time_unit}" for name, unit in _AMOUNTS.items()}


def _aggregation(dataset: xr.Dataset, attributes: Mapping[Any, Any]) -> str | None:
    """Whether the hours were combined by "sum" or "mean", if an amount's attributes or the file's history tell."""
    if method := re.search(r"time: (sum|mean)", str(attributes.get("cell_methods"))):
        return method[1]
    # As the Climate Data Store and CDO record it
    history = re.findall(r"(?:how\W{1,3}|daily_|\b(?:day|mon|timsel))(sum|mean)", str(dataset.attrs.get("history")))
    return history[0] if history else None


def _first_amount(dataset: xr.Dataset) -> str | None:
    """The first variable that has the name, the long name and the unit of one of ERA5's amounts."""
    for name, long_name in _LONG_NAMES.items():
        attributes = dataset[name].attrs if name in dataset else {}
        has_unit = attributes.get("units") in ("m", "J m**-2")
        if has_unit and re.fullmatch(long_name, str(attributes.get("long_name")).lower()):
            return name
    return None


def _time_axis(dataset: xr.Dataset) -> xr.DataArray | None:
    """The first dimension of dates that has more than one."""
    axes = (dataset[dim] for dim in dataset.dims)
    return next((axis for axis in axes if axis.dtype.kind == "M" and axis.size > 1), None)


def _hours_between(time: xr.DataArray | None) -> float:
    """The shortest step. A single time is taken as an hour."""
    return 1.0 if time is None else float(np.abs(np.diff(time.values)).min() / _HOUR)


def _grid_spacing(dataset: xr.Dataset, attributes: Mapping[Any, Any]) -> float:
    """The degrees between longitudes, as an amount's attributes or the axis show them; 0 if neither does."""
    if stated := attributes.get("GRIB_iDirectionIncrementInDegrees"):
        return stated
    if axes := axes_of(dataset):
        longitude, _ = axes
        if longitude.ndim == 1 and longitude.size > 1:
            return abs(float(longitude[1] - longitude[0]))
    return 0
