"""A field with every process of real land, under a month of seeded weather that goes from frost to drought."""

import numpy as np
import pandas as pd
import pytest
from studies import dotted

import soilens

DAYS = 30
ROWS = 2 * DAYS  # the first half is for a spin-up
# A column with one process has no roots for the demand, and a short run misses some gifts.
IGNORING_IDLE_INPUT = pytest.mark.filterwarnings("ignore:there is no column.roots", "ignore:column.irrigation.gifts")


def weather():
    """Daily rows from 16 January 2020. The run itself begins on 15 February, and so has a leap day."""
    random = np.random.default_rng(5)
    day = np.arange(ROWS) % DAYS
    return pd.DataFrame(
        {
            "date": pd.date_range("2020-01-16", periods=ROWS),
            "rain": np.where(day < 18, random.exponential(14, ROWS) * (random.random(ROWS) < 0.7), 0).round(1),
            "demand": (0.5 + day / 5).round(1),
            "air": (day - 5 + random.normal(0, 2, ROWS)).round(1),
            "ditch": 60.0 + day,
        }
    )


def uniform(low, high):
    return {"distribution": "uniform", "min": low, "max": high}


def column_of(name, unit):
    return {"column": name, "unit": unit}


BARE = {"depth": 120, "initial": {"water_table": 80}}
CLOSED = {"type": "flux", "flux": 0}
# Changes of BARE, each of which switches on one process.
PROCESSES = {
    "vegetation": {
        "vegetation": {"leaf_area_index": {"yearly": {"02-01": 1, "04-01": 4}}, "interception": 0.03, "soil_factor": 1},
        "roots": {"depth": {"yearly": {"02-01": 10, "04-01": 60}}, "shape": "trapezoid", "compensation": 0.6},
    },
    "snow": {"snow": {"initial": 1.5}},
    "gifts": {"irrigation": {"gifts": {"2020-02-29": 1.0, "03-10": 0.5}, "sprinkled": True}},
    "rule": {"irrigation": {"amount": 0.8, "depth": 10, "head": -60, "interval": 3, "sprinkled": True}},
    "drains": {
        "drains": {"pipes": {"depth": 90, "spacing": "15 m"}, "ditch": {"depth": 100, "resistance": 300}},
        "bottom": CLOSED,
    },
    "aquifer": {"bottom": {"type": "aquifer", "water_table": {"monthly": [90, 90] + [140] * 10}, "resistance": 200}},
    "water_table": {"bottom": {"type": "water_table", "water_table": {"yearly": {"02-01": 60, "04-01": 110}}}},
    "black": {"top": {"evaporation_limit": "black", "evaporation_coefficient": 0.15}},
    "boesten": {"top": {"evaporation_limit": "boesten", "evaporation_coefficient": 0.3}},
    "showers": {"top": {"rain_duration": 0.02}},
    "runoff": {"top": {"max_ponding": 0.1, "runoff_resistance": 0.5}, "bottom": CLOSED},
    "sealed": {"top": {"sealed": 0.3}},
    "inclination": {"inclination": 40},
}
EVERYTHING = BARE | PROCESSES["vegetation"] | PROCESSES["snow"] | PROCESSES["aquifer"]
EVERYTHING |= {
    "irrigation": PROCESSES["gifts"]["irrigation"] | PROCESSES["rule"]["irrigation"],
    "drains": {
        "pipes": {"depth": 90, "spacing": "15 m"},
        "ditch": {"depth": 100, "resistance": 300, "level": column_of("ditch", "cm")},
    },
    "top": {"max_ponding": 0.1, "runoff_resistance": 0.5, "evaporation_limit": "black", "rain_duration": 0.02},
}


def field(column=EVERYTHING, **changes):
    """In a change's name, __ stands for a dot."""
    keys = {
        "forcing": {
            "file": weather(),
            "start": "2020-02-15",
            "precipitation": column_of("rain", "mm"),
            "reference_evapotranspiration": column_of("demand", "mm"),
            "temperature": column_of("air", "degC"),
        },
        "column": column,
        "layers": {"A": {"top": 0, "texture": "loam"}},
    }
    return soilens.load(keys, dotted(changes))


def solved(study, store, **options):
    """The results in memory, once each column is known to be solved."""
    results = soilens.run(study, store, workers=1, **options).compute()
    assert (results.status == soilens.Status.SOLVED).all()
    return results
