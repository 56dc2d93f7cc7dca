"""Daily reference evapotranspiration from temperature, radiation, humidity and wind, computed by pyet.

FAO-56 is Allen, Pereira, Raes and Smith (1998), Crop evapotranspiration.
"""

from __future__ import annotations

import warnings
from collections.abc import Collection, Mapping
from types import ModuleType
from typing import TYPE_CHECKING

import numpy as np

from soilens.arrays import Array
from soilens.clock import MILLISECONDS_PER_DAY
from soilens.errors import InputError
from soilens.readers.sources import import_extra
from soilens.weather.keys import ReferenceTable
from soilens.weather.timeline import Milliseconds, merged, midnight_after, midnight_before, onto, to_dates

if TYPE_CHECKING:
    import xarray as xr

# A need of a method is the sets of inputs that can meet it, the best first.
_TEMPERATURE_RANGE = (("t_min", "t_max"), ("t_mean",))
_MEAN_TEMPERATURE = (("t_mean",), ("t_min", "t_max"))
_RADIATION = (("radiation",),)
_MOISTURE = (("vapour_pressure",), ("dew_point",), ("humidity_min", "humidity_max"), ("humidity",))
_WIND = (("wind",),)
_NEEDS: dict[str, tuple[tuple[tuple[str, ...], ...], ...]] = {
    "hargreaves": (_TEMPERATURE_RANGE,),
    "oudin": (_MEAN_TEMPERATURE,),
    "makkink": (_MEAN_TEMPERATURE, _RADIATION),
    "priestley_taylor": (_TEMPERATURE_RANGE, _RADIATION, _MOISTURE),
    "penman_monteith": (_TEMPERATURE_RANGE, _RADIATION, _MOISTURE, _WIND),
}
METHODS = tuple(_NEEDS)
"""The names of the methods."""
_LONGEST_STEP_FOR_RANGE = MILLISECONDS_PER_DAY / 4  # in which a series still shows each day's extremes
USED_BY = {
    "latitude": ("hargreaves", "oudin", "priestley_taylor", "penman_monteith"),
    "elevation": ("makkink", "priestley_taylor", "penman_monteith"),
    "wind_height": ("penman_monteith",),
}
"""The methods that use each number about the station."""


def inputs_of(method: str, given: Collection[str], in_file: Collection[str]) -> list[str]:
    """The inputs that a method will use: those that the study gives, or else those that the format has."""
    chosen: list[str] = []
    for need in _NEEDS[method]:
        possible = [keys for keys in need if all(key in given or key in in_file for key in keys)]
        if not possible:
            wanted = ", or ".join(" and ".join(keys) for keys in need)
            raise InputError(f"{method} needs {wanted}, each as {{ column, unit }}")
        preferred = [keys for keys in possible if any(key in given for key in keys)]
        chosen += (preferred or possible)[0]
    unused = [key for key in given if key not in chosen]
    if unused:
        raise InputError(f"{unused[0]} would not be used; {method} takes {', '.join(chosen)}")
    return chosen


def reference_rates(
    table: ReferenceTable,
    inputs: Mapping[str, tuple[Milliseconds, Array]],
    days: Milliseconds,
    latitude: Array,
    elevation: Array,
    wind_height: Array,
) -> Array:
    """The reference evapotranspiration [place, day] in cm/d, times the table's ``scale``.

    Parameters
    ----------
    inputs
        For each input of the method, its edges and its values [place, interval].
    days
        The edges of the days, of which the first and the last may be cut short.
    latitude, elevation, wind_height
        In degrees north and metres: one value, or one for each place.
    """
    assert table.method
    pyet = import_extra("pyet", "pet", "computing reference evapotranspiration")
    midnights = np.arange(midnight_before(days[0]), midnight_after(days[-1]) + 1, MILLISECONDS_PER_DAY)
    daily = {key: _daily_mean(edges, values, midnights) for key, (edges, values) in inputs.items()}
    daily |= _daily_temperatures(table.method, inputs, midnights)
    daily |= _daily_humidities(inputs, midnights)
    if "wind" in daily:
        daily["wind"] = _wind_at_two_metres(daily["wind"], wind_height[:, None])
    data = _as_grids(daily, midnights, latitude, elevation)
    with warnings.catch_warnings(action="ignore"):
        millimetres = _compute(pyet, table.method, data)
    rates = millimetres.transpose("y", "time", "x").values[..., 0] / 10
    if np.isnan(rates).any():
        day = _first_day(np.isnan(rates), midnights)
        raise InputError(f"{table.method} gives no value on {day}; under a polar night or midnight sun use makkink")
    return np.maximum(rates, 0) * table.scale


def _daily_mean(edges: Milliseconds, values: Array, midnights: Milliseconds) -> Array:
    """The mean [place, day] over the part of each day that the edges cover."""
    finer = merged(edges, midnights[1:-1])
    day_starts = np.searchsorted(finer, midnights[:-1])
    lengths = np.diff(finer)
    sums = np.add.reduceat(onto(edges, values, finer) * lengths, day_starts, axis=1)
    return sums / np.add.reduceat(lengths, day_starts)


def _daily_extreme(extreme: np.ufunc, edges: Milliseconds, values: Array, midnights: Milliseconds) -> Array:
    """The least or greatest value [place, day], with `numpy.minimum` or `numpy.maximum` as ``extreme``."""
    finer = merged(edges, midnights[1:-1])
    return extreme.reduceat(onto(edges, values, finer), np.searchsorted(finer, midnights[:-1]), axis=1)


def _daily_temperatures(
    method: str, inputs: Mapping[str, tuple[Milliseconds, Array]], midnights: Milliseconds
) -> dict[str, Array]:
    """Each day's t_min and t_max where the inputs show them, and t_mean where it is to be their middle."""
    if "t_min" in inputs:
        lowest = _daily_extreme(np.minimum, *inputs["t_min"], midnights)
        highest = _daily_extreme(np.maximum, *inputs["t_max"], midnights)
        if (lowest > highest).any():
            raise InputError(f"t_min is above t_max on {_first_day(lowest > highest, midnights)}")
        return {"t_min": lowest, "t_max": highest, "t_mean": (lowest + highest) / 2}

    edges, values = inputs["t_mean"]
    if np.median(np.diff(edges)) > _LONGEST_STEP_FOR_RANGE:
        if method == "hargreaves":
            raise InputError("hargreaves needs t_min and t_max, or a t_mean at least every 6 hours")
        return {}
    lowest = _daily_extreme(np.minimum, edges, values, midnights)
    highest = _daily_extreme(np.maximum, edges, values, midnights)
    if _TEMPERATURE_RANGE in _NEEDS[method]:  # FAO-56 defines the mean so, also for hourly data
        return {"t_min": lowest, "t_max": highest, "t_mean": (lowest + highest) / 2}
    return {"t_min": lowest, "t_max": highest}


def _daily_humidities(inputs: Mapping[str, tuple[Milliseconds, Array]], midnights: Milliseconds) -> dict[str, Array]:
    """Each day's humidity_min and humidity_max, where the inputs show them."""
    if "humidity_min" in inputs:
        lowest = _daily_extreme(np.minimum, *inputs["humidity_min"], midnights)
        highest = _daily_extreme(np.maximum, *inputs["humidity_max"], midnights)
        if (lowest > highest).mean() > 0.5:  # a station's faults must not stop a run, but swapped columns must
            raise InputError(f"humidity_min is above humidity_max on {_first_day(lowest > highest, midnights)}")
    elif "humidity" in inputs and np.median(np.diff(inputs["humidity"][0])) <= _LONGEST_STEP_FOR_RANGE:
        lowest = _daily_extreme(np.minimum, *inputs["humidity"], midnights)
        highest = _daily_extreme(np.maximum, *inputs["humidity"], midnights)
    else:
        return {}
    return {"humidity_min": lowest, "humidity_max": highest}


def _wind_at_two_metres(wind: Array, height: Array) -> Array:
    """Wind speeds at 2 m from those at another height in metres, by equation 47 of FAO-56."""
    return np.where(height == 2, wind, wind * 4.87 / np.log(67.8 * height - 5.42))


def _as_grids(
    daily: Mapping[str, Array], midnights: Milliseconds, latitude: Array, elevation: Array
) -> dict[str, xr.DataArray]:
    """The inputs as pyet takes them: on a grid with the places along y, and with the latitude in radians."""
    import xarray as xr

    shape = np.broadcast_shapes((latitude.size, 1), (elevation.size, 1), *(values.shape for values in daily.values()))
    time = {"time": to_dates(midnights[:-1], "ns")}
    grids = {}
    for key, values in daily.items():
        grids[key] = xr.DataArray(np.broadcast_to(values, shape).T[..., None], time, ("time", "y", "x"))
    for key, values in {"latitude": np.radians(latitude), "elevation": elevation}.items():
        grids[key] = xr.DataArray(np.broadcast_to(values, shape[:1])[:, None], dims=("y", "x"))
    return grids


def _compute(pyet: ModuleType, method: str, data: Mapping[str, xr.DataArray]) -> xr.DataArray:
    """A method's evapotranspiration in mm/d."""
    t_mean, latitude, elevation = data["t_mean"], data["latitude"], data["elevation"]
    extremes = {"tmax": data.get("t_max"), "tmin": data.get("t_min")}
    if method == "hargreaves":
        return pyet.hargreaves(t_mean, lat=latitude, **extremes)
    if method == "oudin":
        return pyet.oudin(t_mean, lat=latitude)
    if method == "makkink":
        return pyet.makkink(t_mean, data["radiation"], elevation=elevation)
    vapour = _vapour_pressure(pyet, data)
    net = pyet.calc_rad_net(t_mean, rs=data["radiation"], lat=latitude, elevation=elevation, ea=vapour, **extremes)
    if method == "priestley_taylor":
        return pyet.priestley_taylor(t_mean, rn=net, elevation=elevation)
    return pyet.pm_fao56(t_mean, data["wind"], rn=net, ea=vapour, elevation=elevation, **extremes)


def _vapour_pressure(pyet: ModuleType, data: Mapping[str, xr.DataArray]) -> xr.DataArray:
    """The air's vapour pressure in kPa, by the best of FAO-56's equations that the inputs allow."""
    if "vapour_pressure" in data:
        return data["vapour_pressure"]
    if "dew_point" in data:
        return pyet.calc_e0(data["dew_point"])  # equation 14
    at_coldest = pyet.calc_e0(data.get("t_min", data["t_mean"]))
    at_warmest = pyet.calc_e0(data.get("t_max", data["t_mean"]))
    if "humidity_min" in data and ("t_min" in data or "humidity" not in data):
        return (at_coldest * data["humidity_max"] + at_warmest * data["humidity_min"]) / 200  # equation 17
    return (at_coldest + at_warmest) / 2 * data["humidity"] / 100  # equation 19


def _first_day(wrong: np.ndarray, midnights: Milliseconds) -> str:
    """The first date on which a mask [place, day] is true anywhere."""
    return str(to_dates(midnights[np.argmax(wrong.any(axis=0))], "D"))
