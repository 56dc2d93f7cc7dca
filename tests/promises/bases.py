"""The small studies that the other files change, and the ways to solve them.

The files that they name are in ``data/promises/inputs``. Work in a copy of that folder: see `among_the_inputs`.
"""

import shutil
import tempfile
from contextlib import chdir, contextmanager
from pathlib import Path

from reference import DATA

import soilens

K_S = {"distribution": "lognormal", "mean": 25, "cv": 0.5}
K_S_FIELD = K_S | {"field": {"covariance": "exponential", "length": 20}}
GRID = {"nx": 3, "ny": 2, "spacing": 10}
DISCHARGE = {"type": "discharge", "a": 0.8, "b": -0.03}

# Six days of weather on a metre of loam under grass.
COLUMN = {
    "forcing": {
        "file": "weather.csv",
        "precipitation": {"column": "rain"},
        "potential_evaporation": {"column": "evaporation"},
        "potential_transpiration": {"column": "transpiration"},
    },
    "column": {"depth": 100, "initial": {"head": -60}, "roots": {"depth": 30}},
    "layers": {"A": {"top": 0, "texture": "loam"}},
    "output": {"interval": 2, "depths": [10, 50]},
}
# Evaporation from a water table.
STEADY = {
    "column": {"solver": "steady", "depth": 120, "top": {"type": "head", "head": -500}},
    "layers": {"A": {"top": 0, "model": "gardner", "theta_r": 0.05, "theta_s": 0.45, "alpha": 0.03, "k_s": 25}},
    "output": {"depths": [10, 50]},
}
# Half a day of rain that ponds.
STORM = {
    "forcing": {"days": 0.5, "precipitation": 30},
    "column": {"solver": "green_ampt", "depth": 150, "initial": {"theta": 0.1}},
    "layers": {"A": {"top": 0, "model": "brooks_corey", "texture": "loam", "k_s": 10}},
    "output": {"interval": 0.25, "depths": [0, 20]},
}
# Fifteen months on five cells, with two profiles of sand and clay under two land uses.
CATCHMENT = {
    "members": 2,
    "forcing": {
        "file": "seasons.csv",
        "precipitation": {"column": "rain"},
        "reference_evapotranspiration": {"column": "et0"},
    },
    "maps": {"soil": {"file": "classes.asc", "crs": "EPSG:28992"}, "land_use": "cover.asc"},
    "profiles": {
        "file": "horizons.csv",
        "map": "soil",
        "code": "unit",
        "top": "from",
        "bottom": "to",
        "sand": "sand_pct",
        "clay": "clay_pct",
        "bulk_density": {"column": "density", "unit": "g/cm3"},
        "scale": {"distribution": "lognormal", "mean": 1, "cv": 0.3, "shared": "profile"},
    },
    "column": {"initial": {"head": -100}},
    "land_use": {
        "meadow": {"codes": [1], "column": {"vegetation": {"preset": "grass"}}},
        "forest": {"codes": [2], "column": {"vegetation": {"preset": "deciduous_forest"}, "roots": {"depth": 70}}},
    },
    "output": {"interval": "month"},
}


def changed(study, changes):
    """A copy of a study with values replaced by dotted key. None removes a key. Nothing is checked."""
    study = dict(study)
    for dotted_key, value in changes.items():
        key, _, below = dotted_key.partition(".")
        if below:
            study[key] = changed(study.get(key, {}), {below: value})
        elif value is None:
            study.pop(key, None)
        else:
            study[key] = value
    return study


# Fields of conductivity, to be inferred from the moisture at two of six sites.
INVERSION = changed(
    COLUMN,
    {
        "grid": GRID,
        "layers.A.k_s": K_S_FIELD,
        "observations": {"file": "moisture.csv", "sd": 0.01},
        "sampler": {"chains": 2, "draws": 60, "warmup": 40},
    },
)
STORM_INVERSION = changed(
    STORM,
    {
        "grid": GRID,
        "forcing.precipitation": 5,
        "layers.A.k_s": K_S_FIELD,
        "observations": {"file": "storm-moisture.csv", "sd": 0.02},
        "sampler": {"chains": 2, "draws": 60, "warmup": 40},
    },
)
# One column above an aquifer, with two probes that each have an offset, a tensiometer and a measured outflow.
STATION = changed(
    COLUMN,
    {
        "forcing": CATCHMENT["forcing"] | {"cover": 0.8, "start": "2020-04-01", "days": 20},
        "column.initial": {"water_table": 80},
        "column.bottom": {"type": "aquifer", "water_table": 90, "resistance": 100},
        "layers.A.k_s": K_S,
        "layers.A.alpha": {"distribution": "lognormal", "mean": 0.03, "cv": 0.3},
        "output": None,
        "observations": {
            "probes": {"file": "logger.csv", "sensors": {"upper": 10, "lower": 30}, "sd": 0.01, "offset_sd": 0.02},
            "tensiometer": {"file": "logger.csv", "variable": "head", "sensors": {"tension": 30}, "unit": "kPa"}
            | {"suction": True, "sd": "0.1 pF"},
            "outflow": {"file": "logger.csv", "variable": "drainage", "column": "outflow", "unit": "mm"}
            | {"stamp": "end", "sd": "0.5 mm/d"},
        },
        "sampler": {"chains": 2, "draws": 80, "warmup": 10},
    },
)


@contextmanager
def among_the_inputs():
    """Work in a temporary copy of the input files."""
    with tempfile.TemporaryDirectory() as folder:
        shutil.copytree(DATA / "promises" / "inputs", folder, dirs_exist_ok=True)
        with chdir(folder):
            yield


def new_folder():
    return Path(tempfile.mkdtemp(dir="."))


def run_into_store(study):
    """Run a study in this process, and return the path of its new store."""
    store = new_folder() / "results.zarr"
    soilens.run(study, store, workers=1)
    return store


def run(study):
    """A study's results, by way of a store."""
    return soilens.open(run_into_store(study), lazy=False).load()


def simulate(study):
    """The results of a study without sites or a sweep. This is much quicker than `run`."""
    assert study.keys() <= {"column", "layers", "forcing", "output", "solver", "members", "seed"}
    column = study["column"] | {"layers": study["layers"]}
    options = {key: study[key] for key in ("solver", "members", "seed") if key in study}
    return soilens.simulate(column, study.get("forcing"), **study.get("output", {}), **options)
