"""Rows for ``[forcing]``: its period, its series and computed evapotranspiration. `files.py` has how files are read."""

from math import acos, cos, exp, log, pi, radians, sin, sqrt, tan

import numpy as np
from meaning.bases import COLUMN, GAUGE
from meaning.row import Containing, Row, refusal, store, within
from pytest import approx

REFERENCE = "forcing.reference_evapotranspiration"


def daily_mm(name):
    return lambda results: 10 * results[name].diff("time")


FIVE_DAYS = {"rain.csv": "date,rain\n2020-06-01,4\n2020-06-02,1\n2020-06-03,8\n2020-06-04,2\n2020-06-05,3\n"}
RAIN = GAUGE | {"forcing.file": "rain.csv", "forcing.precipitation": {"column": "rain", "unit": "mm"}}
# GAUGE starts with the integral of 0.1 + 0.3 exp(0.005 (depth - 200)) over its metre, and loses nothing.
FIRST_STORAGE = 10 + 0.3 / 0.005 * (exp(-0.5) - exp(-1))

PERIOD = [
    Row(
        "a run includes its start and not its end",
        keys=["forcing", "forcing.start", "forcing.end"],
        study=RAIN | {"forcing.start": "2020-06-02", "forcing.end": "2020-06-05"},
        files=FIVE_DAYS,
        read=daily_mm("infiltration"),
        expected=approx([1, 8, 2]),
    ),
    Row(
        "days are the length of a run",
        keys=["forcing.days"],
        study=RAIN | {"forcing.days": 2},
        files=FIVE_DAYS,
        read=daily_mm("infiltration"),
        expected=approx([4, 1]),
    ),
    Row(
        "the rain of a spin-up is in the soil at the start, and not in the totals",
        keys=["forcing.spin_up"],
        study=RAIN | {"forcing.start": "2020-06-04", "forcing.spin_up": 2},
        files=FIVE_DAYS,
        read=lambda results: [results.storage[0], results.total_infiltration],
        expected=approx([FIRST_STORAGE + 0.1 + 0.8, 0.2 + 0.3], abs=0.02),
    ),
    Row(
        "repeats solve the period itself beforehand",
        keys=["forcing.spin_up_repeats"],
        study=RAIN | {"forcing.spin_up_repeats": 3},
        files=FIVE_DAYS,
        read=lambda results: [results.storage[0], results.total_infiltration],
        expected=approx([FIRST_STORAGE + 3 * 1.8, 1.8], abs=0.02),
    ),
]


def transpired_and_evaporated(results):
    return [results.total_transpiration, results.total_evaporation]


DEMAND = GAUGE | {"forcing.days": 1, REFERENCE: 0.4}

SERIES = [
    Row(
        "each rate drives its own flux",
        keys=["forcing.precipitation", "forcing.potential_evaporation", "forcing.potential_transpiration"],
        study=GAUGE
        | {"forcing": {"days": 2, "precipitation": 0.7, "potential_evaporation": 0.1, "potential_transpiration": 0.3}},
        read=lambda results: [results.total_infiltration, results.total_evaporation, results.total_transpiration],
        expected=approx([1.4, 0.2, 0.6]),
    ),
    Row(
        "the crop factor multiplies the demand, and the cover is the share that transpires",
        keys=[REFERENCE, "forcing.crop_factor", "forcing.cover"],
        study=DEMAND | {"forcing.crop_factor": 1.2, "forcing.cover": 0.75},
        read=transpired_and_evaporated,
        expected=approx([0.48 * 0.75, 0.48 * 0.25]),
    ),
    Row(
        "leaves shade the soil by Beer's law",
        keys=["forcing.leaf_area_index", "forcing.extinction"],
        study=DEMAND | {"forcing.leaf_area_index": 2, "forcing.extinction": 0.7},
        read=transpired_and_evaporated,
        expected=approx([0.4 * (1 - exp(-1.4)), 0.4 * exp(-1.4)]),
    ),
    Row(
        "the extinction is 0.463 unless it is given",
        keys=["forcing.leaf_area_index"],
        study=DEMAND | {"forcing.leaf_area_index": 2},
        read=transpired_and_evaporated,
        expected=approx([0.4 * (1 - exp(-0.926)), 0.4 * exp(-0.926)]),
    ),
    Row(
        "an interpolated series has the value of each day's middle",
        keys=["forcing.cover.interpolate"],
        study=DEMAND | {"forcing.days": 4, "forcing.cover": {"file": "cover.csv", "interpolate": True}},
        files={"cover.csv": "date,cover\n2020-06-01,0\n2020-06-05,1\n"},
        read=daily_mm("transpiration"),
        expected=approx([4 * 1 / 8, 4 * 3 / 8, 4 * 5 / 8, 4 * 7 / 8]),
    ),
    Row(
        "a flux cannot be interpolated",
        keys=[f"{REFERENCE}.interpolate"],
        study=GAUGE | {REFERENCE: {"file": "rain.csv", "unit": "mm", "interpolate": True}},
        files=FIVE_DAYS,
        run=refusal,
        read=str,
        expected=Containing("does not apply to a flux"),
    ),
    Row(
        "a series of bottom fluxes is positive outward",
        keys=["forcing.bottom_flux"],
        study=GAUGE | {"column.bottom": {"type": "flux"}, "forcing.bottom_flux": {"file": "flux.csv", "unit": "mm"}},
        files={"flux.csv": "date,flux\n2020-06-01,3\n2020-06-02,-1\n"},
        read=daily_mm("drainage"),
        expected=approx([3, -1]),
    ),
    Row(
        "an offset turns a groundwater level into the head at the bottom",
        keys=["forcing.bottom_head", "forcing.bottom_head.offset"],
        study=COLUMN
        | {
            "column.bottom": {"type": "head"},
            "forcing": {"bottom_head": {"file": "level.csv", "unit": "m", "offset": "-237 m"}},
            "output": {"interval": 1, "depths": [100]},
        },
        files={"level.csv": "date,level\n2020-06-01,237.3\n2020-06-02,237.1\n"},
        read=lambda results: results["head"][1:],
        expected=approx([30, 10], abs=0.01),
    ),
    Row(
        "no other series takes an offset",
        keys=[f"{REFERENCE}.offset"],
        study=GAUGE | {REFERENCE: {"file": "rain.csv", "unit": "mm", "offset": 1}},
        files=FIVE_DAYS,
        run=refusal,
        read=str,
        expected=Containing("applies only to bottom_head"),
    ),
    Row(
        "each site gets the weather of its own station",
        keys=["forcing.station"],
        study=GAUGE
        | {
            "sites.file": "sites.csv",
            "forcing": {"station": "gauge", "file": "rain.csv", "precipitation": {"column": "{station}", "unit": "mm"}},
        },
        files={
            "sites.csv": "name,gauge\none,west\ntwo,east\nthree,west\n",
            "rain.csv": "date,east,west\n2020-06-01,4,1\n2020-06-02,3,2\n",
        },
        run=store,
        read=lambda results: 10 * results.total_infiltration,
        expected=approx([1 + 2, 4 + 3, 1 + 2]),
    ),
]

# One day, 15 April, at 50° north and 2,000 m. The equations' numbers are those of FAO-56 (Allen et al. 1998).
DAY, LATITUDE, ELEVATION = 105, radians(50), 2000
T_MIN, T_MAX, T_MEAN = 6, 22, 14  # °C
SUNSHINE, WIND_AT_10_M, VAPOUR = 20, 5, 0.8  # MJ/m2/d, m/s, kPa


def saturation_pressure(temperature):
    return 0.6108 * exp(17.27 * temperature / (temperature + 237.3))  # Eq 11


def radiation_above_the_air():
    """Eqs 21 to 25."""
    nearness = 1 + 0.033 * cos(2 * pi * DAY / 365)
    declination = 0.409 * sin(2 * pi * DAY / 365 - 1.39)
    sunset = acos(-tan(LATITUDE) * tan(declination))
    height = sunset * sin(LATITUDE) * sin(declination) + cos(LATITUDE) * cos(declination) * sin(sunset)
    return 24 * 60 / pi * 0.082 * nearness * height


def net_radiation(vapour):
    """Eqs 37 to 40."""
    clear_sky = (0.75 + 2e-5 * ELEVATION) * radiation_above_the_air()
    emitted = 4.903e-9 * np.mean([(T_MIN + 273.16) ** 4, (T_MAX + 273.16) ** 4])
    return 0.77 * SUNSHINE - emitted * (0.34 - 0.14 * sqrt(vapour)) * (1.35 * SUNSHINE / clear_sky - 0.35)


LATENT_HEAT = 2.501 - 0.002361 * T_MEAN  # Eq 3-1
SATURATED = (saturation_pressure(T_MIN) + saturation_pressure(T_MAX)) / 2  # Eq 12
SLOPE = 4098 * saturation_pressure(T_MEAN) / (T_MEAN + 237.3) ** 2  # Eq 13
GAMMA = 0.000665 * 101.3 * ((293 - 0.0065 * ELEVATION) / 293) ** 5.26  # Eqs 7 and 8
WIND = WIND_AT_10_M * 4.87 / log(67.8 * 10 - 5.42)  # Eq 47
PENMAN_MONTEITH = (  # Eq 6
    0.408 * SLOPE * net_radiation(VAPOUR) + GAMMA * 900 / (T_MEAN + 273) * WIND * (SATURATED - VAPOUR)
) / (SLOPE + GAMMA * (1 + 0.34 * WIND))

EXTREMES = {"t_min": {"value": T_MIN, "unit": "degC"}, "t_max": {"value": T_MAX, "unit": "degC"}}
MEAN = {"t_mean": {"value": T_MEAN, "unit": "degC"}}
RADIATION = {"radiation": {"value": SUNSHINE, "unit": "MJ/m2/d"}}


def computed(claim, keys, millimetres):
    keys = within(REFERENCE, keys)
    return Row(
        claim,
        keys=list(keys),
        study=GAUGE | {"forcing": {"start": "2021-04-15", "days": 1}} | keys,
        read=daily_mm("transpiration"),
        expected=approx(millimetres, rel=0.005),
    )


PRIESTLEY_TAYLOR = {"method": "priestley_taylor", "latitude": 50, "elevation": ELEVATION} | EXTREMES | RADIATION

METHODS = [
    computed(
        "the vapour pressure follows from the day's least and greatest humidity",
        PRIESTLEY_TAYLOR | {"humidity_min": {"value": 20, "unit": "%"}, "humidity_max": {"value": 90, "unit": "%"}},
        1.26
        * SLOPE
        / (SLOPE + GAMMA)
        * net_radiation((0.9 * saturation_pressure(T_MIN) + 0.2 * saturation_pressure(T_MAX)) / 2)  # Eq 17
        / LATENT_HEAT,
    ),
    computed(
        "the vapour pressure follows from the dew point",
        PRIESTLEY_TAYLOR | {"dew_point": {"value": 2, "unit": "degC"}},
        1.26 * SLOPE / (SLOPE + GAMMA) * net_radiation(saturation_pressure(2)) / LATENT_HEAT,  # Eq 14
    ),
    computed(
        "evapotranspiration follows Oudin",
        {"method": "oudin", "latitude": 50} | MEAN,
        radiation_above_the_air() / LATENT_HEAT * (T_MEAN + 5) / 100,
    ),
    computed(
        "evapotranspiration follows Hargreaves, times its scale",
        {"method": "hargreaves", "latitude": 50, "scale": 1.5} | EXTREMES,
        1.5 * 0.0023 * (T_MEAN + 17.8) * sqrt(T_MAX - T_MIN) * radiation_above_the_air() / LATENT_HEAT,  # Eq 52
    ),
    computed(
        "evapotranspiration follows Makkink",
        {"method": "makkink", "elevation": ELEVATION} | MEAN | RADIATION,
        0.65 * SLOPE / (SLOPE + GAMMA) * SUNSHINE / LATENT_HEAT,
    ),
    computed(
        "evapotranspiration follows Priestley and Taylor",
        {"method": "priestley_taylor", "latitude": 50, "elevation": ELEVATION, "humidity": {"value": 40, "unit": "%"}}
        | EXTREMES
        | RADIATION,
        1.26 * SLOPE / (SLOPE + GAMMA) * net_radiation(0.4 * SATURATED) / LATENT_HEAT,
    ),
    computed(
        "evapotranspiration follows Penman and Monteith",
        {
            "method": "penman_monteith",
            "latitude": 50,
            "elevation": ELEVATION,
            "vapour_pressure": {"value": VAPOUR, "unit": "kPa"},
            "wind": {"value": WIND_AT_10_M, "unit": "m/s"},
            "wind_height": 10,
        }
        | EXTREMES
        | RADIATION,
        PENMAN_MONTEITH,
    ),
]

ROWS = PERIOD + SERIES + METHODS
