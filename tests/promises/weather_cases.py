"""Every way to give the weather, and the water that it then brings and takes. Add cases, and never alter one."""

from functools import partial

import numpy as np
import pandas as pd
import xarray as xr
from promises import limits
from promises.bases import simulate

# It takes in all rain and meets all demand, so its results are the weather, however the solver is tuned.
UNSTRESSED = {
    "column": {"depth": 100, "initial": {"head": -40}, "roots": {"depth": 80, "h1": -0.1, "h2": -0.2}},
    "layers": {"A": {"top": 0, "texture": "B14", "k_s": 50, "alpha": 0.005, "n": 1.5, "l": 0.5}},
}
RAIN = {"precipitation": {"column": "rain"}}
WEATHER = {"file": "weather.csv"} | RAIN
ET0 = WEATHER | {"reference_evapotranspiration": {"column": "et0"}}
GAPS = {"file": "gaps.csv"} | RAIN
DISORDER = {"file": "disorder.csv", "sort": True} | RAIN
BARE = {"file": "bare.txt", "names": ["date", "rain"], "separator": ";", "encoding": "utf-8", "decimal": ","}
BARE |= {"missing": [-9999], "fill": "zero", "precipitation": {"column": "rain", "unit": "mm"}}
ELAPSED = {
    "file": pd.DataFrame({"t": [0, 12, 48], "rain": [1.0, 0.2, 0.5]}),
    "time": "t",
    "time_unit": "h",
    "precipitation": {"column": "rain", "unit": "mm/h"},
}
TEMPERATURE = {"t_min": {"column": "t_min"}, "t_max": {"column": "t_max"}}
RADIATION = TEMPERATURE | {"radiation": {"column": "radiation"}, "elevation": 300}
ERA5_LAND = xr.Dataset(
    {"tp": (("time", "latitude", "longitude"), np.multiply.outer([9, 1, 3, 2, 7], [[1, 2], [3, 4]]) / 4000)},
    {"time": pd.date_range("2020-06-01", periods=5, freq="12h"), "latitude": [7.1, 7], "longitude": [5, 5.1]},
)
ERA5_LAND.tp.attrs = {"units": "m", "long_name": "Total precipitation"}


def running_total(column, cumulative):
    return {"file": "totals.csv", "stamp": "end", "precipitation": {"column": column, "cumulative": cumulative}}


def computed(method, keys):
    return WEATHER | {"reference_evapotranspiration": {"method": method} | keys}


def dated(dates, **keys):
    return {"file": pd.DataFrame({"date": dates, "rain (mm)": np.arange(1.0, len(dates) + 1)})} | RAIN | keys


FORCINGS = {
    "constants": {"days": 2, "precipitation": 0.5, "potential_evaporation": "1 mm/d", "potential_transpiration": 0.2},
    "value with a unit": {"days": 2, "precipitation": {"value": 3, "unit": "mm/d", "scale": 2}},
    "data frame": pd.DataFrame({"precipitation": [0.5, 1.0]}, pd.date_range("2020-06-01", periods=2)),
    "start and end": WEATHER | {"start": "2020-06-02", "end": "2020-06-06"},
    "start and days": WEATHER | {"start": "2020-06-02", "days": 2},
    "a series' own file": ET0 | {"days": 3, "precipitation": {"file": "gaps.csv", "fill": "zero", "scale": 1.5}},
    "reference": ET0,
    "cover and crop factor": ET0 | {"cover": 0.7, "crop_factor": 0.8},
    "leaf area": ET0 | {"leaf_area_index": {"column": "lai"}},
    "extinction": ET0 | {"leaf_area_index": {"column": "lai", "interpolate": True}, "extinction": 0.7, "days": 4},
    "fill zero": GAPS | {"fill": "zero", "max_gap": 1},
    "fill previous": GAPS | {"fill": "previous"},
    "fill interpolate": GAPS | {"fill": "interpolate"},
    "first of duplicates": DISORDER | {"duplicates": "first"},
    "last of duplicates": DISORDER | {"duplicates": "last"},
    "stamp start": WEATHER | {"stamp": "start"},
    "stamp end": WEATHER | {"stamp": "end"},
    "running total": running_total("always", True),
    "daily total": running_total("daily", "daily"),
    "total that resets": running_total("resets", "resets"),
    "decimal comma, day first": BARE | {"day_first": True},
    "date format": BARE | {"date_format": "%d/%m/%Y"},
    "decimal point": WEATHER | {"decimal": ".", "format": "table"},
    "excel dates": dated([43983, 43984], date_format="excel"),
    "swapped dates": dated(["2020-11-06", "2020-12-06", "2020-06-13"], swapped_dates=True),
    "time zone": dated(["2020-06-01T00:00Z", "2020-06-02T00:00Z"], time_zone="+03:00"),
    "uneven": ELAPSED | {"uneven": True},
    "origin and step": ELAPSED | {"origin": "2020-06-01", "step": "6 h", "fill": "zero"},
    "one station": {"file": "stations.csv", "station_column": "gauge", "only_station": "south"} | RAIN,
    "oudin": computed("oudin", {"latitude": 50, "t_mean": {"column": "t_max"}}),
    "hargreaves": computed("hargreaves", TEMPERATURE | {"latitude": 50}),
    "makkink": computed("makkink", RADIATION),
    "priestley_taylor": computed("priestley_taylor", RADIATION | {"latitude": 50, "humidity": {"column": "humidity"}}),
    "penman_monteith": computed(
        "penman_monteith",
        RADIATION
        | {"latitude": 50, "vapour_pressure": {"column": "vapour"}, "wind": {"column": "wind"}, "wind_height": 10},
    ),
    "era5_land": {"file": ERA5_LAND, "format": "era5_land", "x": 5.1, "y": 7},
}
for name in ("knmi", "swap", "hydrus", "cabo", "nasa_power", "ghcn", "uscrn", "toa5", "zentra"):
    FORCINGS[name] = {"file": f"{name}.txt", "format": name}
    FORCINGS[f"{name} recognised"] = {"file": f"{name}.txt"}


def water_of(forcing):
    return simulate(UNSTRESSED | {"forcing": forcing})[["infiltration", "evaporation", "transpiration"]]


CASES = {name: (partial(water_of, forcing), limits.weather) for name, forcing in FORCINGS.items()}
