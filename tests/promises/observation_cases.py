"""Inversions of one column, and of every kind of observation. Add cases, and never alter a recorded one."""

import pandas as pd
from promises import limits
from promises.bases import STATION, STORM_INVERSION
from promises.study_cases import cases_of, invert

LOGGER = {"file": "logger.csv"}
BEST_FIT = {"sampler": {"method": "best_fit", "chains": 1, "draws": 200}}
# Small amounts with wide errors, which hold how each kind is read and leave the posterior one hill.
SUMS = pd.DataFrame({"start": ["2020-04-02", "2020-04-08"], "end": ["2020-04-08", "2020-04-15"], "water": [1.0, 3.0]})
FLUXES = ["drain_outflow", "evapotranspiration", "evaporation", "transpiration", "runoff", "infiltration", "flux_50cm"]

STATIONS = {
    "emulator": {"sampler.method": "emulator"},
    "best fit with gains": BEST_FIT
    | {
        "observations": STATION["observations"]["probes"]
        | {"gain_sd": 0.1, "sd_by_sensor": True, "independent_after": 4, "hold_out": {"after": "2020-04-18"}},
        "observations.sd": {"distribution": "lognormal", "mean": 0.01, "cv": 0.3},
    },
    "every other kind": BEST_FIT
    | {
        "column.snow": {},
        "column.drains.pipes": {"depth": 90, "resistance": 500},
        "forcing.temperature": {"column": "t"},
        "observations": {
            "well": LOGGER | {"variable": "water_table", "column": "well", "sd": "5 cm"},
            "held": LOGGER | {"variable": "storage", "sensors": {"held": [0, 50]}, "unit": "mm", "sd": "5 mm"},
            "snow": {"file": pd.DataFrame({"time": ["2020-04-02"], "snow": [0.0]}), "variable": "snow", "sd": "5 mm"},
        }
        | {name: {"file": SUMS, "variable": name, "column": "water", "unit": "mm", "sd": "5 mm/d"} for name in FLUXES},
    },
}
PIXELS = {
    "means over pixels": {
        "observations.file": pd.DataFrame({"x": 10, "y": 10, "time": [0.1, 0.3], "depth": 0, "theta": [0.36, 0.38]}),
        "observations.footprint": "20 m",
        "sampler.draws": 150,
    },
}

CASES = {
    **cases_of("station", STATION, STATIONS, invert, limits.posterior),
    **cases_of("inversion", STORM_INVERSION, PIXELS, invert, limits.posterior),
}
