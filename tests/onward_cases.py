"""Studies that keep their state, under a made-up winter and spring."""

from datetime import date
from pathlib import Path

import numpy as np
import pandas as pd

import soilens


def weather():
    """Days of rain and demand in mm, with a thaw that rains on the snow just before 11 February."""
    random = np.random.default_rng(1)
    days = pd.date_range("2001-01-01", "2001-04-30")
    rain = np.round(random.exponential(9, days.size) * (random.random(days.size) < 0.45), 1)
    temperature = np.where(days < "2001-02-20", -5.0, 6.0)
    rain[39:41], temperature[39:41] = 8.0, 2.5
    return pd.DataFrame(
        {"date": days, "rain": rain, "demand": np.linspace(0.5, 4, days.size).round(2), "air": temperature}
    )


PLAIN = {
    "members": 3,
    "column": {"depth": 100, "initial": {"head": -100}, "roots": {"depth": 40}},
    "layers": {"A": {"top": 0, "texture": "loam", "k_s": {"distribution": "lognormal", "mean": 20, "cv": 0.5}}},
    "forcing": {
        "file": weather(),
        "start": date(2001, 1, 11),
        "precipitation": {"column": "rain", "unit": "mm"},
        "reference_evapotranspiration": {"column": "demand", "unit": "mm"},
    },
    "output": {"state": True, "interval": 7, "depths": [10, 60], "flux_depths": [50]},
}
LAND = PLAIN | {
    "column": {
        "depth": 150,
        "initial": {"water_table": 90},
        "top": {"max_ponding": 1, "sealed": 0.2, "evaporation_limit": "boesten"},
        "bottom": {"type": "aquifer", "water_table": 110, "resistance": 300},
        "vegetation": {"preset": "wheat"},
        "snow": {},
        "drains": {"pipes": {"depth": 100, "resistance": 80}},
    },
    "layers": PLAIN["layers"] | {"B": {"top": 35, "texture": "sandy loam"}},
    "forcing": PLAIN["forcing"] | {"spin_up": 10, "temperature": {"column": "air", "unit": "degC"}},
    "output": PLAIN["output"] | {"means": {"top": [0, 30]}},
}


def run(study, store, changes, **options):
    """The results in memory, so that they outlast a change of the store."""
    return soilens.run(soilens.load(study, changes), store, workers=1, **options).compute()


def files_of(store):
    return {path.relative_to(store): path.read_bytes() for path in Path(store).rglob("*") if path.is_file()}


def whole_balance(results):
    """What is missing (cm) from the balance of sky to bottom, at each output."""
    out = ("interception", "sublimation", "runoff", "evaporation", "transpiration", "drain_outflow", "drainage")
    held = sum(results[name] for name in ("snow", "ponding", "storage") if name in results)
    gained = results.precipitation + results.get("irrigation", 0) - sum(results.get(name, 0) for name in out)
    return gained - (held - held.isel(time=0))
