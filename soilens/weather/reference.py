"""Daily reference evapotranspiration from temperature, radiation, humidity and wind, computed by pyet."""

import warnings
from collections.abc import Collection, Mapping

import numpy as np

from soilens.arrays import Array
from soilens.errors import InputError
from soilens.readers.arrays import optional
from soilens.readers.dates import DAY
from soilens.weather.keys import ReferenceTable
from soilens.weather.rows import Whole, merged, onto

_TEMPERATURE = (("t_min", "t_max"), ("t_mean",))
_MEAN_TEMPERATURE = _TEMPERATURE[::-1]
_RADIATION = (("radiation",),)
_MOISTURE = (("vapour_pressure",), ("humidity",))
# For each need of a method, the inputs that can meet it, the best first
_NEEDS = {
    "hargreaves": (_TEMPERATURE,),
    "oudin": (_MEAN_TEMPERATURE,),
    "makkink": (_MEAN_TEMPERATURE, _RADIATION),
    "priestley_taylor": (_TEMPERATURE, _RADIATION, _MOISTURE),
    "penman_monteith": (_TEMPERATURE, _RADIATION, _MOISTURE, (("wind",),)),
}
METHODS = ("penman_monteith", "makkink", "hargreaves", "oudin")
"""In the order in which to offer them."""


def inputs_of(method: str, given: Collection[str], in_file: Collection[str]) -> list[str]:
    """The inputs that a method will use: those that the study gives, or else those that the format has."""
    chosen: list[str] = []
    for options in _NEEDS[method]:
        possible = [keys for keys in options if all(key in given or key in in_file for key in keys)]
        if not possible:
            wanted = ", or ".join(" and ".join(keys) for keys in options)
            raise InputError(f"{method} needs {wanted}, each as {{ column, unit }}")
        chosen += max(possible, key=lambda keys: any(key in given for key in keys))
    for key in given:
        if key not in chosen:
            raise InputError(f"{key} would not be used; {method} takes {', '.join(chosen)}")
    return chosen


def day_edges(first: int, last: int) -> Whole:
    return np.union1d([first, last], np.arange(first // DAY + 1, -(-last // DAY)) * DAY)


def reference_rates(
    table: ReferenceTable, inputs: Mapping[str, tuple[Whole, Array]], days: Whole, latitude: Array, elevation: Array
) -> Array:
    """Rates in cm/d [place, day] for the `day_edges` ``days``. Inputs are edges and values [place, interval]."""
    import xarray as xr

    pyet = optional("pyet", "pet", "computing reference evapotranspiration")
    midnights = np.arange(days[0] // DAY, days[-2] // DAY + 2) * DAY
    daily = {key: _daily(edges, values, midnights, np.add) for key, (edges, values) in inputs.items()}
    if "t_min" in daily:
        daily |= {
            key: _daily(*inputs[key], midnights, how) for key, how in (("t_min", np.minimum), ("t_max", np.maximum))
        }
        if (wrong := (daily["t_min"] > daily["t_max"]).any(axis=0)).any():
            raise InputError(f"t_min is above t_max on {np.datetime64(int(midnights[np.argmax(wrong)] // DAY), 'D')}")
    elif np.median(np.diff(inputs["t_mean"][0])) <= DAY / 4:
        daily |= {
            key: _daily(*inputs["t_mean"], midnights, how)
            for key, how in (("t_min", np.minimum), ("t_max", np.maximum))
        }
    elif table.method == "hargreaves":
        raise InputError("hargreaves needs t_min and t_max, or a t_mean at least every 6 hours")
    if "t_min" in inputs or ("t_min" in daily and _NEEDS[table.method or ""][0] == _TEMPERATURE):
        daily["t_mean"] = (daily["t_min"] + daily["t_max"]) / 2  # as FAO-56 defines it, also for hourly data
    if "wind" in daily and (table.wind_height or 2) != 2:  # FAO-56, equation 47
        daily["wind"] = daily["wind"] * 4.87 / np.log(67.8 * (table.wind_height or 2) - 5.42)
    shape = np.broadcast_shapes((latitude.size, 1), (elevation.size, 1), *(values.shape for values in daily.values()))
    time = {"time": midnights[:-1].astype("datetime64[ms]").astype("datetime64[ns]")}
    data = {
        key: xr.DataArray(np.broadcast_to(values, shape).T[..., None], time, ("time", "y", "x"))
        for key, values in daily.items()
    }
    lat, height = (
        xr.DataArray(np.broadcast_to(values, shape[:1])[:, None], dims=("y", "x"))
        for values in (np.radians(latitude), elevation)
    )
    t_mean, radiation = data["t_mean"], data.get("radiation")
    extremes = {"tmax": data.get("t_max"), "tmin": data.get("t_min")}
    with warnings.catch_warnings(action="ignore"):
        if table.method == "hargreaves":
            millimetres = pyet.hargreaves(t_mean, lat=lat, **extremes)
        elif table.method == "oudin":
            millimetres = pyet.oudin(t_mean, lat=lat)
        elif table.method == "makkink":
            millimetres = pyet.makkink(t_mean, radiation, elevation=height)
        else:
            saturated = pyet.calc_es(t_mean, **extremes)
            vapour = data["vapour_pressure"] if "vapour_pressure" in data else saturated * data["humidity"] / 100
            net = pyet.calc_rad_net(t_mean, rs=radiation, lat=lat, elevation=height, ea=vapour, **extremes)
            if table.method == "priestley_taylor":
                millimetres = pyet.priestley_taylor(t_mean, rn=net, elevation=height)
            else:
                millimetres = pyet.pm_fao56(t_mean, data["wind"], rn=net, ea=vapour, elevation=height, **extremes)
    rates = millimetres.transpose("y", "time", "x").values[..., 0] / 10
    if np.isnan(rates).any():
        day = np.datetime64(int(midnights[np.argmax(np.isnan(rates).any(axis=0))] // DAY), "D")
        raise InputError(f"{table.method} gives no value on {day}; under a polar night or midnight sun use makkink")
    return np.maximum(rates, 0) * table.scale


def _daily(edges: Whole, values: Array, midnights: Whole, how: np.ufunc) -> Array:
    """Each day's least or greatest value or, with ``np.add``, its mean."""
    finer = merged(edges, midnights[1:-1])
    firsts = np.searchsorted(finer, midnights[:-1])
    values = onto(edges, values, finer)
    if how is not np.add:
        return how.reduceat(values, firsts, axis=1)
    return np.add.reduceat(values * np.diff(finer), firsts, axis=1) / np.add.reduceat(np.diff(finer), firsts)
