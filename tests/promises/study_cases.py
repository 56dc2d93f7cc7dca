"""Studies of every kind, whose draws and results are recorded. Together they use every allowed value of a key.

Each table gives, by a case's name, the changes to a study of ``bases.py``. Add cases, and never alter a recorded one.
"""

from functools import partial

import numpy as np
import pandas as pd
import xarray as xr
from promises import limits
from promises.bases import (
    COLUMN,
    DISCHARGE,
    GRID,
    INVERSION,
    K_S,
    K_S_FIELD,
    STEADY,
    STORM,
    STORM_INVERSION,
    changed,
    run,
    simulate,
)

import soilens

SOIL = {"top": 0, "theta_r": 0.06, "theta_s": 0.42, "alpha": 0.02, "k_s": 15}
NO_WEATHER = {"forcing": {"days": 6}, "column.roots": None}
WET = {"column.initial": {"water_table": 70}}
FEDDES = {"h1": -40, "h2": -70, "h3_high": -80, "h3_low": -120, "h4": -400, "demand_high": 0.4, "demand_low": 0.2}

RICHARDS_COLUMNS = {
    "defaults": {},
    "named defaults": {"column.solver": "richards", "column.accuracy": "default", "layers.A.model": "van_genuchten"},
    "fine": {"column.accuracy": "fine"},
    "own numerics": {"solver": {"refine": 2, "tolerance": 0.01, "max_step": 0.25, "max_iterations": 100_000}},
    "own nodes": {"solver.nodes": list(range(0, 101, 2))},
    "budget used up": {"solver.max_iterations": 3},
    "output at the end": {"output.interval": "end"},
    "initial theta": {"column.initial": {"theta": 0.3}},
    "initial water table": WET,
    "initial heads": {"column.initial": {"profile": {"depths": [0, 50], "head": [-90, -40]}}},
    "initial thetas": {"column.initial": {"profile": {"depths": [0, 50], "theta": [0.26, 0.32]}}},
    "initial drainage": {"column.initial": {"drainage": 0.1}, "column.bottom": DISCHARGE},
    "initial shallowest": {"column.initial": {"drainage": 0.5, "shallowest": 60}, "column.bottom": DISCHARGE},
    "top runs off": {"column.top.type": "atmospheric", "forcing.precipitation": 4, "layers.A.k_s": 2},
    "top ponds": {"column.top.max_ponding": 1.5, "forcing.precipitation": 4, "layers.A.k_s": 2},
    "top dries": {"column.top.min_head": -90, "forcing.precipitation": 0, "column.accuracy": "fine"},
    "top head": NO_WEATHER | {"column.top": {"type": "head", "head": -20}},
    "top flux": NO_WEATHER | {"column.top": {"type": "flux", "flux": 1}},
    "top flux impossible": NO_WEATHER | {"column.top": {"type": "flux", "flux": -50}},
    "bottom free drainage": {"column.bottom.type": "free_drainage", "column.initial.head": -25},
    "bottom head": WET | {"column.bottom": {"type": "head", "head": 20}},
    "bottom head series": WET
    | {"column.bottom.type": "head", "forcing.bottom_head": {"column": "level", "offset": 15}},
    "bottom flux": WET | {"column.bottom": {"type": "flux", "flux": 0.1}},
    "bottom flux series": WET | {"column.bottom.type": "flux", "forcing.bottom_flux": {"column": "evaporation"}},
    "bottom seepage": WET | {"column.bottom.type": "seepage"},
    "bottom discharge": WET | {"column.bottom": DISCHARGE | {"scale": 0.7}},
    "no roots": {"column.roots": None, "forcing.potential_transpiration": None},
    "roots uniform": {"column.roots": {"depth": 60, "shape": "uniform"}},
    "roots linear": {"column.roots": {"depth": 60, "shape": "linear"}},
    "roots density": {"column.roots": {"depth": 60, "density": [[0, 1], [0.5, 3], [1, 0]]}},
    "roots stressed": {"column.roots": {"depth": 30} | FEDDES},
    "van_genuchten": {"layers.A": SOIL | {"n": 1.6, "l": 1.5}},
    "air entry": {"layers.A": SOIL | {"n": 1.3, "air_entry": -4}},
    "brooks_corey": {"layers.A": SOIL | {"model": "brooks_corey", "alpha": 0.06, "pore_index": 0.4}},
    "gardner": {"layers.A": SOIL | {"model": "gardner", "alpha": 0.05}},
    "gardner_exponential": {"layers.A": SOIL | {"model": "gardner_exponential", "alpha": 0.015, "k_s": 2}},
    "scaled": {"layers.A.scale": 0.6},
    "miller_constant": {"layers.A.miller_constant": 50_000},
    # The Staring block O02, with the digits that 0.1.0 had for it.
    "two layers": {
        "layers.B": {"top": 35, "theta_r": 0.02, "theta_s": 0.387, "alpha": 0.0161, "n": 1.52, "k_s": 22.76, "l": 2.44}
    },
    "spin-up": {"forcing.start": "2020-06-03", "forcing.spin_up": 2},
    "spin-up repeats": {"forcing.spin_up_repeats": 2},
    "members": {"members": 3, "seed": 5, "layers.A.k_s": K_S, "column.roots.depth": soilens.Uniform(min=20, max=50)},
}

THREE_D = {
    "column.solver": "richards3d",
    "grid": {"nx": 2, "ny": 2, "spacing": 1},
    "layers.A.k_s": K_S | {"field": {"covariance": "exponential", "length": 2}},
    "output.interval": 3,
}
RICHARDS_RUNS = {
    "store": {"title": "Loam", "members": 2, "layers.A.k_s": K_S},
    "statistics only": {"members": 4, "layers.A.k_s": K_S, "output.statistics": True},
    "chosen variables": {"output.variables": ["drainage", "theta"]},
    "sweep of periods": {
        "output.variables": ["drainage"],
        "sweep.period": {"early": {"forcing": {"end": "2020-06-05"}}, "late": {"forcing": {"start": "2020-06-05"}}},
    },
    "3-D level": THREE_D,
    "3-D slope": THREE_D
    | WET
    | {
        "column.bottom": {"type": "flux", "flux": 0},
        "column.elevation": 12,
        "column.slope_x": 0.05,
        "column.slope_y": -0.02,
        "layers.A.anisotropy": 3,
    },
}

STEADY_COLUMNS = {
    "evaporation": {},
    "limit of evaporation": {"column.top.head": -np.inf},
    "infiltration": {"column.top.head": -30},
    "flux": {"column.top": {"type": "flux", "flux": 2}},
    "flux impossible": {"column.top": {"type": "flux", "flux": -20}},
    "water table": {"column.initial.water_table": 80},
    "bottom head": {"column.bottom": {"type": "head", "head": -20}},
    "van_genuchten": {"layers.A": SOIL | {"n": 1.6}},
    "air entry": {"layers.A": SOIL | {"n": 1.3, "air_entry": -4}},
    "brooks_corey": {"layers.A": SOIL | {"model": "brooks_corey", "pore_index": 0.4}},
    "gardner_exponential": {"layers.A.model": "gardner_exponential"},
    "two layers": {"layers.B": {"top": 35, "texture": "sandy loam"}},
    "soil object": {"layers.A": {"top": 0, "soil": soilens.texture("silt")}},
    "split": {"members": 2, "layers.A.k_s": K_S, "layers.A.split": 40},
    "impossible draws": {"members": 6, "layers.A.k_s": {"distribution": "normal", "mean": 5, "sd": 20}},
}

STORM_COLUMNS = {
    "ponds": {},
    "never ponds": {"forcing.precipitation": 5},
    "initial head": {"column.initial": {"head": -300}},
    "front suction": {"solver.front_suction": 30},
    "hourly by default": {"output.interval": None, "forcing.days": 0.125},
}

# Of k_s, in the steady study.
DISTRIBUTIONS = {
    "normal": {"distribution": "normal", "mean": 25, "sd": 4},
    "lognormal by cv": K_S,
    "lognormal by sd": {"distribution": "lognormal", "mean": 25, "sd": 8},
    "lognormal by logarithm": {"distribution": "lognormal", "log_mean": 3, "log_sd": 0.6},
    "lognormal by log10": {"distribution": "lognormal", "log10_mean": 1.2, "log10_sd": 0.3},
    "logarithm in a unit": {"distribution": "lognormal", "log_mean": -1, "log_sd": 0.6, "unit": "m/d"},
    "log10 in a unit": {"distribution": "lognormal", "log10_mean": -5.5, "log10_sd": 0.3, "unit": "m/s"},
    "uniform": {"distribution": "uniform", "min": 5, "max": 40},
    "loguniform": {"distribution": "loguniform", "min": 5, "max": 400},
    "trapezoid": {"distribution": "trapezoid", "mean": 25, "cv": 0.3, "skewness": -0.2},
    "redrawn": K_S | {"min": 20, "max": 30, "truncation": "redraw"},
    "clipped": K_S | {"min": 20, "max": 30, "truncation": "clip"},
    "object": soilens.LogNormal(mean=25, cv=1, max=60),
}

ALPHA = {"distribution": "lognormal", "mean": 0.03, "cv": 0.3}
TWO_VARY = {"members": 4, "seed": 7, "layers.A.k_s": K_S, "layers.A.alpha": ALPHA}
CORRELATED = {"sampling.correlations": [{"between": ["A_k_s", "A_alpha"], "rho": 0.6}]}
CLASSES = {"loam": {"codes": [1]}, "sand": {"codes": [2], "layers": {"A": {"alpha": 0.05}}, "column": {"depth": 90}}}
PLOTS = pd.DataFrame({"plot": ["a", "b"], "e": [0, 40], "n": [5, 25], "ground": [1, 3], "soil": ["sand", "loam"]})
PLOT_KEYS = {"name": "plot", "x": "e", "y": "n", "area": "ground", "area_unit": "ha", "class": "soil"}
RASTER = xr.Dataset(
    {"clay": (("y", "x"), [[1.0, 2], [3, 4]]), "k": (("y", "x"), [[10.0, 20], [30, 40]])},
    {"x": [5.0, 15], "y": [5.0, 15]},
)


def field(**keys):
    return {"members": 2, "grid": GRID, "layers.A.k_s": K_S | {"field": keys}}


STEADY_RUNS = {
    "random": TWO_VARY | {"sampling.method": "random"},
    "sobol": TWO_VARY | {"sampling.method": "sobol"},
    "latin_hypercube": TWO_VARY | {"sampling.method": "latin_hypercube"},
    "correlated": TWO_VARY | CORRELATED,
    "grid without a field": {"members": 2, "grid": GRID, "layers.A.k_s": K_S},
    "exponential field": field(covariance="exponential", length=20),
    "gaussian field": field(covariance="gaussian", length=8),
    "matern field": field(covariance="matern", length=10, nu=1.5),
    "turned field": field(covariance="exponential", length=[40, 10], angle=30),
    "field in depth": field(covariance="exponential", length=20, vertical_length=50) | {"layers.A.split": 60},
    "correlated fields": field(covariance="exponential", length=20)
    | CORRELATED
    | {"layers.A.alpha": ALPHA | {"field": K_S_FIELD["field"]}},
    "field on sites": {"members": 2, "sites.file": "sites.csv", "layers.A.k_s": K_S_FIELD},
    "attribute": {"sites.file": "sites.csv", "layers.A.alpha": {"attribute": "alpha_vg", "unit": "1/m"}},
    "classes of sites": {"members": 2, "sites.file": "sites.csv", "classes": CLASSES, "layers.A.k_s": K_S},
    "named site columns": {"sites": {"file": PLOTS, "crs": "EPSG:28992"} | PLOT_KEYS, "classes": CLASSES},
    "classes by share": {
        "layers.B": {"top": 35, "texture": "sandy loam"},
        "classes": {"layered": {"share": 3}, "plain": {"share": 1, "layers": {"B": False}}},
    },
    "maps": {
        "maps": {"class": "classes.asc", "k": "conductivity.asc"},
        "classes": CLASSES,
        "layers.A.k_s": {"attribute": "k", "unit": "m/d"},
    },
    "map of a dataset": {"maps.k": {"file": RASTER, "variable": "k"}, "layers.A.k_s": {"attribute": "k"}},
    "sweep": {
        "members": 2,
        "layers.A.k_s": K_S,
        "sweep": {"column.top.head": [-30, -500], "site_kind": {"deep": {}, "shallow": {"column": {"depth": 60}}}},
    },
}

STATIONS = {"file": "stations.csv", "precipitation": {"column": "rain"}}
STORM_RUNS = {
    "store": {"members": 2, "layers.A.k_s": K_S},
    "stations": {"sites.file": "sites.csv", "forcing": STATIONS | {"station": "gauge"}, "output.interval": 1},
}

ONE_SITE = pd.DataFrame({"hours": [2, 5, 9], "upper": [36.0, 38, 40], "lower": [30.0, 36, 39]})
OWN_NAMES = pd.DataFrame(
    {"plot": ["hill", "hill", "valley"], "t": [0.1, 0.3, 0.3], "z1": 0, "z2": 50, "vwc": [0.35, 0.39, 0.36]}
).assign(spare=[0, 1, 0])
SLOW_MIXING = {"sampler.draws": 150, "sampler.thin": 2, "sampler.warmup": 100}

STORM_INVERSIONS = {
    "hmc": {"sampler.method": "hmc", "observations.hold_out.after": 0.3},
    "pcn": SLOW_MIXING | {"sampler.method": "pcn", "sampler.terms": 4, "sampler.remainder": False},
    "random_walk": SLOW_MIXING | {"sampler.method": "random_walk", "sampler.energy": 0.8},
    "independence without a surrogate": {
        "sampler.method": "independence",
        "sampler.surrogate": False,
        "sampler.draws": 100,
        "observations.hold_out.share": 0.5,
    },
    "inferred field": {
        "sampler.priors.A_k_s": {
            "length": {"distribution": "lognormal", "mean": 20, "cv": 0.3},
            "log_mean": {"distribution": "normal", "mean": 3, "sd": 0.3},
            "log_sd": 0.4,
            "measured": {"file": "cores.csv", "column": "k_s", "unit": "cm/d", "error": 0.2},
        },
    },
    "sensors of one column": {
        "grid": None,
        "layers.A.k_s": K_S,
        "sampler.exact": True,
        "observations": {
            "file": ONE_SITE,
            "time": "hours",
            "time_unit": "h",
            "shift": "30 min",
            "sensors": {"upper": 0, "lower": [0, 2]},
            "unit": "%",
            "sd": {"distribution": "lognormal", "mean": 0.03, "cv": 0.3},
            "correlation_time": 0.1,
            "offset_sd": 0.01,
            "white_sd": 0.005,
        },
    },
    "shared between named sites": {
        "grid": None,
        "sites.file": "sites.csv",
        "layers.A.k_s": K_S,
        "layers.A.theta_s": {"distribution": "uniform", "min": 0.4, "max": 0.5},
        "sampler.priors.A_k_s.shared": True,
        "observations": {
            "file": OWN_NAMES,
            "site": "plot",
            "time": "t",
            "top": "z1",
            "bottom": "z2",
            "depth_unit": "mm",
            "theta": "vwc",
            "sd": 0.1,
            "relative": True,
            "hold_out": {"column": "spare"},
        },
    },
}
RICHARDS_INVERSIONS = {
    "field": {"title": "A field"},
    "ismn": {"grid": None, "layers.A.k_s": K_S, "observations.file": "ismn.stm", "observations.format": "ismn"},
}


def chains_in_brief(tree):
    """An inversion's results, with the mean and sd of each parameter and the last draw in place of all draws."""
    draws = tree["posterior"].to_dataset()
    few = {"draw": [-1], "prior_score": slice(None, None, 50)}  # a prior's curve has hundreds of points
    last = {name: node.to_dataset().isel(few, missing_dims="ignore") for name, node in tree.children.items()}
    return {
        "attrs": dict.fromkeys(tree.attrs),
        "mean": {name: draws[name].mean(("chain", "draw"), skipna=False).values for name in sorted(draws)},
        "sd": {name: draws[name].std(("chain", "draw"), skipna=False).values for name in sorted(draws)},
        "last_draw": last,
    }


def invert(study):
    return chains_in_brief(run(study))


def cases_of(kind, base, table, solve, limit):
    """By name: a function that gives the case's results, and the limit on them."""
    return {f"{kind}: {name}": (partial(solve, changed(base, changes)), limit) for name, changes in table.items()}


DRAWS = {name: {"members": 5, "seed": 3, "layers.A.k_s": k_s} for name, k_s in DISTRIBUTIONS.items()}
CASES = {
    **cases_of("richards", COLUMN, RICHARDS_COLUMNS, simulate, limits.richards),
    **cases_of("richards", COLUMN, RICHARDS_RUNS, run, limits.richards),
    **cases_of("steady", STEADY, STEADY_COLUMNS, simulate, limits.formula),
    **cases_of("green_ampt", STORM, STORM_COLUMNS, simulate, limits.formula),
    **cases_of("green_ampt", STORM, STORM_RUNS, run, limits.formula),
    **cases_of("distribution", changed(STEADY, {"output": None}), DRAWS, simulate, limits.formula),
    **cases_of("ensemble", changed(STEADY, {"output": None}), STEADY_RUNS, run, limits.formula),
    **cases_of("inversion", STORM_INVERSION, STORM_INVERSIONS, invert, limits.posterior),
    **cases_of("inversion", INVERSION, RICHARDS_INVERSIONS, invert, limits.posterior),
}
