"""Studies of real land: its processes, soils, maps and outputs. Add cases, and never alter a recorded one."""

from functools import partial

from promises import limits
from promises.bases import CATCHMENT, COLUMN, K_S, STEADY, changed, new_folder, run, run_into_store, simulate
from promises.study_cases import ALPHA, CLASSES, NO_WEATHER, SOIL, TWO_VARY, WET, cases_of

import soilens

ABOUT_ONE = {"distribution": "normal", "mean": 1, "sd": 0.1}
BRIEF = changed(COLUMN, {"output.interval": 3})
REFERENCE = {
    "forcing.potential_evaporation": None,
    "forcing.potential_transpiration": None,
    "forcing.reference_evapotranspiration": {"column": "et0"},
}
CLOSED = {"column.initial": {"water_table": 40}, "column.bottom": {"type": "flux", "flux": 0}}
DRY = {"column.initial.head": -600, "forcing.precipitation": 0}
COLD = REFERENCE | {"forcing.cover": 0.3, "forcing.temperature": {"column": "t_min", "offset": -11}}
LEAVES = {"leaf_area_index": {"yearly": {"05-01": 0, "07-20": 4.5, "10-05": 0}, "factor": 1.2, "shift": -10}}
LEAVES |= {"crop_factor": {"monthly": [0.9] * 5 + [1.2] + [1] * 6}, "interception": "0.5 mm", "extinction": 0.6}
KOSUGI = {"model": "kosugi", "theta_r": 0.06, "theta_s": 0.42, "k_s": 15, "median_suction": 150, "sigma": 1.5}
DURNER = SOIL | {"model": "durner", "n": 1.5, "w2": 0.2, "alpha2": 0.1, "n2": 2.5}
MODIFIED = SOIL | {"model": "modified_van_genuchten", "n": 1.4, "theta_m": 0.425, "theta_a": 0.05}
MODIFIED |= {"theta_k": 0.41, "k_k": 8}
SOILS = {
    "kosugi": {"layers.A": KOSUGI | {"top": 0}},
    "durner": {"layers.A": DURNER},
    "modified_van_genuchten": {"layers.A": MODIFIED},
    "sand and clay": {"layers.A": {"top": 0, "sand": 40, "silt": 35, "clay": 25, "bulk_density": 1.4}},
}

COLUMNS = SOILS | {
    "seasonal leaves": REFERENCE | {"column.vegetation": LEAVES},
    "cover from a file": REFERENCE
    | {"column.vegetation": {"cover": {"file": "weather.csv", "column": "lai", "scale": 0.3}, "soil_factor": 0.7}},
    "growing roots": DRY
    | {
        "column.roots": {"depth": {"yearly": {"06-01": 10, "06-07": 60}}, "shape": "exponential", "decay": 0.05},
        "column.roots.stress": "s_shaped",
        "column.roots.h50": -800,
        "column.roots.exponent": 2,
        "column.roots.compensation": 0.7,
    },
    "roots as in SWAP": DRY | {"column.roots": {"depth": 60, "shape": "trapezoid", "demand": "evapotranspiration"}},
    "snow": COLD | {"column.snow": {}},
    "snow of its own": COLD
    | {
        "column.snow": {"melt_factor": 0.2, "threshold": 0.5, "snow_below": -1.5, "rain_above": 1.5, "initial": 2},
        "column.snow.liquid_share": 0.15,
        "column.snow.sublimation": False,
        "column.snow.shields_soil": False,
    },
    "irrigation by rule": DRY
    | {
        "column.irrigation": {"amount": "15 mm", "depth": 40, "head": -400, "interval": 2, "season": ["06-02", "06-05"]}
    },
    "irrigation by schedule": REFERENCE
    | {
        "column.vegetation": LEAVES,
        "column.irrigation": {"gifts": {"06-02": "10 mm", "2020-06-04": 0.5}, "sprinkled": True},
        "forcing.irrigation": {"column": "evaporation"},
        "forcing.sprinkling": {"column": "transpiration"},
    },
    "pipes": CLOSED
    | {
        "column.drains.pipes": {"depth": 80, "spacing": "10 m", "conductivity": 30, "conductivity_below": 50},
        "column.drains.pipes.base": 200,
        "column.drains.pipes.wet_perimeter": 30,
        "column.drains.pipes.entrance_resistance": 20,
        "column.drains.pipes.vertical_conductivity": 10,
        "column.drains.pipes.shape_factor": 0.8,
    },
    "ditches": CLOSED
    | {
        "column.drains.deep": {"depth": 90, "resistance": 100, "driven_by": "head", "intake_top": 70},
        "column.drains.full": {"depth": 60, "level": 20, "resistance": 200, "inflow_resistance": 300},
    },
    "aquifer": WET | {"column.bottom": {"type": "aquifer", "water_table": 90, "resistance": 100}},
    "water table": WET
    | {"column.bottom": {"type": "water_table", "water_table": {"yearly": {"06-01": 70, "07-01": 20}}}},
    "wick": WET | {"column.bottom": {"type": "seepage", "opening_head": -20}},
    "sealed, with slow runoff": {
        "column.top": {"sealed": 0.3, "runoff_resistance": 0.5, "runoff_exponent": 1.5, "max_ponding": 0.2},
        "forcing.precipitation": 4,
        "layers.A.k_s": 2,
    },
    "showers by duration": {"column.top.rain_duration": "1 h", "layers.A.k_s": 5},
    "showers by intensity": {"column.top.rain_intensity": "15 mm/h", "layers.A.k_s": 5},
    "black": {"column.top": {"evaporation_limit": "black", "evaporation_coefficient": 0.05, "wetting_rain": 0.2}},
    "boesten": {"column.top": {"evaporation_limit": "boesten", "evaporation_coefficient": 0.1}},
    "switching top": NO_WEATHER | {"column.top": {"type": "switching", "head": -20, "flux": 0.1, "held": 1}},
    "inclined": {"column.inclination": 60, "column.initial.head": -25},
    "fast": {"column.accuracy": "fast"},
    "uncertain weather": {"members": 2, "forcing.precipitation.scale": ABOUT_ONE},
    "chosen outputs": {"output": {"times": [0.5, "36 h"], "flux_depths": [40], "means": {"root_zone": [0, 30]}}},
}

TOTALS = {"output": {"interval": "end", "variables": ["drainage"]}}
YEAR = changed(COLUMN, {"forcing": CATCHMENT["forcing"], "column.roots": None, "column.depth": 160} | TOTALS)
PRESETS = ["grass", "maize", "wheat", "potato", "deciduous_forest", "coniferous_forest", "bare_soil"]
GRASS = {"column.vegetation.preset": "grass"}
YEARS = {f"preset {name}": {"column.vegetation.preset": name} for name in PRESETS} | {
    "southern maize": {"column.vegetation": {"preset": "maize", "shift": 182}},
    "by month": GRASS | {"output.interval": "month"},
    "by water year": GRASS | {"output.interval": "year", "output.year_starts": "10-01"},
}

RUNS = {
    "land uses by share": TOTALS
    | {
        "land_use.field": {"share": 3, "forcing": {"precipitation": {"scale": 1.2}}},
        "land_use.town": {"share": 1, "column": {"top": {"sealed": 0.6}}},
    },
    "ensemble of weather": TOTALS
    | {
        "forcing": {"file": "forecasts.csv", "member_column": "run", "members": ["wet", "dry"]},
        "forcing.precipitation": {"column": "rain"},
        "column.roots": None,
    },
}

ON_SITES = {"members": 2, "sites.file": "sites.csv", "classes": CLASSES}
DRAWS = {
    "shared draws": ON_SITES
    | {
        "layers.A.k_s": K_S | {"shared": True},
        "layers.A.theta_s": {"distribution": "uniform", "min": 0.4, "max": 0.5, "shared": "class"},
        "layers.A.theta_r": {"distribution": "uniform", "min": 0, "max": 0.1, "shared": "gauge"},
    },
    "a distribution around an attribute": ON_SITES
    | {"classes": None, "layers.A.alpha": ALPHA | {"mean": {"attribute": "alpha_vg", "unit": "1/m"}}},
    "uncertain texture": {"members": 3, "layers.A": {"top": 0, "sand": 40, "clay": 25, "uncertainty": True}},
    "saltelli": TWO_VARY | {"members": 8, "sampling.method": "saltelli"},
}

KEEPS_STATE = changed(BRIEF, {"members": 2, "layers.A.k_s": K_S, "output.state": True, "forcing.days": 3})


def later_end():
    store = run_into_store(KEEPS_STATE)
    return soilens.run(changed(KEEPS_STATE, {"forcing.days": 6}), store, workers=1).load()


def start_from_a_store():
    """Another soil, so that the start makes a jump."""
    changes = {"column.initial": {"store": str(run_into_store(KEEPS_STATE))}, "layers.A.theta_s": 0.4}
    return soilens.run(changed(KEEPS_STATE, changes), new_folder(), workers=1).load()


def without_a_store():
    return soilens.run(changed(BRIEF, {"members": 2, "layers.A.k_s": K_S}), workers=1)


CASES = {
    **cases_of("land", BRIEF, COLUMNS, simulate, limits.richards),
    **cases_of("land", BRIEF, RUNS, run, limits.richards),
    **cases_of("year", YEAR, YEARS, simulate, limits.richards),
    **cases_of("steady", STEADY, SOILS, simulate, limits.formula),
    **cases_of("ensemble", changed(STEADY, {"output": None}), DRAWS, run, limits.formula),
    "land: catchment": (partial(run, changed(CATCHMENT, TOTALS | {"forcing.days": 30})), limits.richards),
    "land: later end": (later_end, limits.richards),
    "land: start from a store": (start_from_a_store, limits.richards),
    "land: without a store": (without_a_store, limits.richards),
}
