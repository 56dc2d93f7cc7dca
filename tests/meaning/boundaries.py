"""Rows for sealed ground, runoff, limits on evaporation, showers, groundwater and inclination."""

from math import exp, sqrt

from meaning.bases import COLUMN, GAUGE
from meaning.column import CLOSED
from meaning.row import Row, within
from pytest import approx


def on_top(claim, keys, study, read, expected, files=None):
    keys = within("column.top", keys)
    return Row(claim, list(keys), study | keys, read, approx(expected, abs=1e-3), files=files or {})


def steps_of(name):
    return lambda results: results[name].diff("time")


FLOODED = COLUMN | {
    "column.initial": {"water_table": 0},
    "column.bottom": CLOSED,
    "column.top.max_ponding": 1,
    "forcing": {"days": 10, "precipitation": 5},
}

RUNOFF = [
    on_top(
        "sealed ground sheds its rain, and neither evaporates nor stores",
        {"sealed": 0.3},
        GAUGE | {"forcing": {"days": 1, "precipitation": 2, "potential_evaporation": 0.5}},
        lambda results: [results.total_runoff, results.total_evaporation, results.storage_change],
        [0.3 * 2, 0.7 * 0.5, 0.7 * 1.5],
    ),
    on_top(
        "a pond rises until the runoff through its resistance carries the rain",
        {"runoff_resistance": 0.4},
        FLOODED,
        lambda results: results.ponding[-1],
        1 + 5 * 0.4,
    ),
    on_top(
        "runoff may grow as a power of the pond",
        {"runoff_resistance": 0.4, "runoff_exponent": 2},
        FLOODED,
        lambda results: results.ponding[-1],
        1 + sqrt(5 * 0.4),
    ),
]

DRYING = GAUGE | {"forcing": {"days": 3, "potential_evaporation": 0.5}}
WETTED = DRYING | {"forcing.precipitation": {"file": "rain.csv", "column": "rain", "unit": "cm"}}
THIRD_DAY = {"rain.csv": "date,rain\n2020-06-01,0\n2020-06-02,0\n2020-06-03,0.3\n"}
SECOND_DAY = {"rain.csv": "date,rain\n2020-06-01,0\n2020-06-02,0.6\n2020-06-03,0\n"}
BLACK = {"evaporation_limit": "black"}
BOESTEN = {"evaporation_limit": "boesten"}
# After a day, the loss is 0.4 √0.5 cm. The second day's surplus takes 0.1 cm off it.
LEFT = 0.4 * sqrt(0.5) - 0.1

EVAPORATION = [
    on_top(
        "Black's evaporation sums to 0.35 times the root of time, through light rain",
        BLACK,
        WETTED,
        lambda results: results.evaporation,
        [0.35 * sqrt(day) for day in range(4)],
        THIRD_DAY,
    ),
    on_top(
        "a wetting rain starts Black's time anew",
        BLACK | {"evaporation_coefficient": 0.2, "wetting_rain": 0.25},
        WETTED,
        steps_of("evaporation"),
        [0.2, 0.2 * (sqrt(2) - 1), 0.2],
        THIRD_DAY,
    ),
    on_top(
        "Boesten's evaporation sums to 0.54 times the root of the demand",
        BOESTEN,
        DRYING,
        lambda results: results.evaporation,
        [0.54 * sqrt(0.5 * day) for day in range(4)],
    ),
    on_top(
        "rain beyond the demand winds Boesten's sums back",
        BOESTEN | {"evaporation_coefficient": 0.4},
        WETTED,
        steps_of("evaporation"),
        [0.4 * sqrt(0.5), 0.5, 0.4 * sqrt((LEFT / 0.4) ** 2 + 0.5) - LEFT],
        SECOND_DAY,
    ),
]

RAINY = GAUGE | {"forcing": {"days": 2, "precipitation": 1.2}, "output.interval": "6 h"}

SHOWERS = [
    on_top(
        "a day's rain falls from midnight for its duration",
        {"rain_duration": "9 h"},
        RAINY,
        steps_of("infiltration"),
        [0.8, 0.4, 0, 0] * 2,
    ),
    on_top(
        "a day's rain falls from midnight at its intensity",
        {"rain_intensity": 2},
        RAINY,
        steps_of("infiltration"),
        [0.5, 0.5, 0.2, 0] * 2,
    ),
    on_top(
        "rain that is heavier than the intensity lasts all day",
        {"rain_intensity": 1},
        RAINY | {"forcing.days": 1},
        steps_of("infiltration"),
        [0.3] * 4,
    ),
]

BELOW = [
    Row(
        "the head over an aquifer exceeds its own by the outflow times the resistance",
        keys=["column.bottom.water_table", "column.bottom.resistance"],
        study=COLUMN
        | {
            "column.bottom": {"type": "aquifer", "water_table": 80, "resistance": 30},
            "forcing": {"days": 200, "precipitation": 0.5},
            "output.depths": [100],
        },
        read=lambda results: results["head"][-1],
        expected=approx(100 - 80 + 0.5 * 30, abs=0.01),
    ),
    Row(
        "below a given water table the head is hydrostatic even under rain",
        keys=["column.bottom.water_table"],
        study=COLUMN
        | {
            "column.bottom": {"type": "water_table", "water_table": 60},
            "forcing": {"days": 50, "precipitation": 2},
            "output.depths": [70, 100],
        },
        read=lambda results: [results.last_water_table, *results["head"][-1]],
        expected=approx([60, 10, 40], abs=0.05),
    ),
    Row(
        "an inclined column drains at the conductivity times the cosine",
        keys=["column.inclination"],
        study=COLUMN | {"column.inclination": 60, "forcing.days": 0.05},
        read=lambda results: results.total_drainage,
        expected=approx(0.05 * 10 * exp(-0.02 * 50) / 2, rel=0.01),
    ),
]

ROWS = RUNOFF + EVAPORATION + SHOWERS + BELOW
