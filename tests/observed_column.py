"""A column to observe in many ways, and a quick look at what a study's observations become."""

import numpy as np
import pandas as pd
from studies import dotted

import soilens
from soilens.inversion.problem import Inversion

# theta = 0.1 + 0.3 exp(0.02 h) and K = k_s exp(0.02 h).
SOIL = {"top": 0, "model": "gardner_exponential", "theta_r": 0.1, "theta_s": 0.4, "alpha": 0.02}
STUDY = {
    "forcing": {"start": "2020-01-01", "days": 100},
    "column": {"depth": 100, "initial": {"water_table": 80}, "bottom": {"type": "flux", "flux": 0}},
    "layers": {"A": SOIL | {"k_s": {"distribution": "lognormal", "log_mean": np.log(10), "log_sd": 0.5}}},
    "sampler": {"method": "hmc", "chains": 2, "draws": 300, "warmup": 60},
}


def study_of(observations, **changes):
    """In a change's name, __ stands for a dot."""
    return soilens.load(STUDY | {"observations": observations}, dotted(changes))


def inversion_of(variable, rows, changes=None, **keys):
    """The inversion of one set. ``rows`` has the columns of its file."""
    table = {"file": pd.DataFrame(rows), "variable": variable, "sd": "1 cm"} | keys
    return Inversion(study_of(table, **changes or {}))


def read(variable, rows, **keys):
    return inversion_of(variable, rows, **keys).data


def at_medians(inversion):
    """What the observations would be at the priors' medians, in cm."""
    problem = inversion.first
    return inversion.data.unscaled(problem.simulate(np.zeros((len(problem.model.priors), 1))))
