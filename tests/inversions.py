"""A small field to invert: 6 by 5 cells, and two weeks of a wet metre of loam that drains."""

import numpy as np
import pandas as pd
from studies import dotted

import soilens

K_S = {"distribution": "lognormal", "log_mean": 3.2, "log_sd": 0.6}
FIELD = {
    "seed": 3,
    "grid": {"nx": 6, "ny": 5, "spacing": 30},
    "forcing": {"start": "2003-04-01", "days": 14, "precipitation": "2 mm/d"},
    "column": {"depth": 100, "initial": {"head": -15}},
    "layers": {"A": {"top": 0, "texture": "loam", "k_s": K_S | {"field": {"covariance": "gaussian", "length": 60}}}},
    "output": {"depths": [10], "variables": ["theta"]},
}


def prior(**changes):
    """In a change's name, __ stands for a dot."""
    return soilens.load(FIELD, dotted(changes))


def synthetic(study=None, **design):
    return soilens.synthesize(study or prior(), **{"sites": 8, "dates": 3, "sd": 0.01} | design)


def inversion(rows=None, **changes):
    tables = {
        "observations": {"file": synthetic().observations if rows is None else rows, "sd": 0.01},
        "sampler": {"chains": 2, "draws": 40, "warmup": 30},
    }
    return soilens.load(FIELD | tables, dotted(changes))


def table(**columns):
    return pd.DataFrame({"x": 15.0, "y": 15.0, "time": "2003-04-05", "depth": 10.0, "theta": [0.3, 0.31]} | columns)


def assert_same_draws(one, other):
    for group in ("posterior", "sample_stats", "posterior_predictive"):
        assert set(one[group].data_vars) == set(other[group].data_vars)
        for name in one[group].data_vars:
            np.testing.assert_array_equal(one[group][name], other[group][name], err_msg=name)
