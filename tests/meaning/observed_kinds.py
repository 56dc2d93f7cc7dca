"""Rows for ``[observations.NAME]``, and for what is observed besides water content."""

from math import exp, hypot, log, pi

import numpy as np
import pandas as pd
from meaning.bases import COLUMN
from meaning.row import Row, store, within
from pytest import approx

# Water at rest over a table at 80 cm. Nothing depends on the one unknown.
AT_REST = COLUMN | {
    "forcing": {"start": "2020-06-01", "days": 20},
    "column.initial": {"water_table": 80},
    "column.bottom": {"type": "flux", "flux": 0},
    "layers.A.k_s": {"distribution": "uniform", "min": 9, "max": 11},
    "sampler": {"method": "hmc", "chains": 1, "draws": 2, "warmup": 0},
}
FLUX = {"file": "readings.csv", "variable": "drainage", "sd": "1 mm"}


def of_sets(sets):
    """The dotted keys of these sets, without their names."""
    return sorted({key for own in sets.values() for key in within("observations", own)})


def intervals(results):
    """The start and end of each observation in days, and its drainage."""
    data = results["observed_data"].to_dataset()
    ends = [
        (data[name] - np.datetime64("2020-06-01")) / pd.Timedelta(days=1) for name in ("interval_start", "interval_end")
    ]
    return [*ends, data["drainage"]]


def log_normal(error, sd):
    return -((error / sd) ** 2) / 2 - log(2 * pi * sd**2) / 2


STATES = {
    "probe": {
        "file": "readings.csv",
        "variable": "head",
        "column": "psi",
        "unit": "hPa",
        "suction": True,
        "sd": "5 hPa",
    },
    "well": {"file": "readings.csv", "variable": "water_table", "unit": "m", "surface": "12 m", "sd": "5 cm"},
    "scale": {"file": "readings.csv", "variable": "storage", "column": "kg", "scale": 0.05, "sd": "5 mm"},
}
FLUXES = {
    "steps": FLUX | {"column": "a", "step": 2, "stamp": "start"},
    "visits": FLUX | {"column": "a", "uneven": True, "stamp": "end"},
    "counter": FLUX | {"column": "a", "cumulative": True},
    "stated": FLUX | {"column": "a", "start": "time", "end": "until"},
}
ERRORS = {
    "head": {"file": "readings.csv", "variable": "head", "sd": 0.2, "relative": True, "relative_above": "30 cm"},
    "rate": FLUX | {"sd": 0.1, "errors_per_day": True, "step": 4, "stamp": "end"},
}

ROWS = [
    Row(
        "sets of suction, of a level above a datum and of a weight become centimetres",
        keys=of_sets(STATES),
        study=AT_REST | {"observations": STATES},
        files={"readings.csv": "time,depth,psi,water_table,kg\n1,30,49.03325,11.25,110\n"},
        run=store,
        read=lambda results: [
            [results[f"{group}/{name}{suffix}"][row] for row, name in enumerate(("head", "water_table", "storage"))]
            for group, suffix in (("observed_data", ""), ("constant_data", "_prior"))
        ],
        # At rest, theta = 0.1 + 0.3 exp(0.02 (depth - 80)), and storage is its integral down to 30 cm.
        expected=[approx([-50, 75, 5.5]), approx([-50, 80, 3 + 15 * (exp(-1) - exp(-1.6))], rel=0.002)],
    ),
    Row(
        "a flux covers a step, the time since the last row, the rise of a total, or a stated interval",
        keys=of_sets(FLUXES),
        study=AT_REST | {"observations": FLUXES},
        files={"readings.csv": "time,until,a\n3,4,0.5\n10,15,0.75\n"},
        run=store,
        read=intervals,
        expected=[[3, 10, 3, 3, 3, 10], [5, 12, 10, 10, 4, 15], [0.5, 0.75, 0.75, 0.25, 0.5, 0.75]],
    ),
    Row(
        "relative errors stop shrinking near 0, and errors per day grow with the interval",
        keys=of_sets(ERRORS),
        study=AT_REST | {"observations": ERRORS},
        files={"readings.csv": "time,depth,head,drainage\n5,40,0,0.2\n"},
        run=store,
        read=lambda results: results["log_likelihood/joint"][0, 0],
        # The head is -40, and asinh(40 / 30) = ln 3. Nothing drains, and four days err by 0.4 cm.
        expected=approx([log_normal(log(3), 0.2) - log(hypot(0, 30)), log_normal(0.2, 0.4)], abs=0.01),
    ),
]
