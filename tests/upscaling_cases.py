"""The soils and fields that the rows of the steady and storm tables describe."""

import numpy as np
import pandas as pd
import pytest
from reference import DATA

import soilens

ZHU_2002 = {
    "k_s": soilens.LogNormal(log_mean=-0.3383, log_sd=0.54**0.5),
    "alpha": soilens.LogNormal(log_mean=-3.794, log_sd=0.27**0.5),
}


def exact_values(name):
    """Read to the last bit, on which a flux next to equilibrium depends."""
    return pd.read_csv(DATA / "values" / f"{name}.csv", float_precision="round_trip")


def soil_of(row, **changes):
    """With alpha = k_s = 1 and theta = Se, heads and fluxes are the tables' dimensionless ones."""
    keys = {"theta_r": 0, "theta_s": 1, "alpha": 1, "k_s": 1, "l": 0.5} | changes
    if row.model == "brooks_corey":
        return soilens.BrooksCorey(pore_index=(row.beta - 2) / 2.5, **keys)
    return soilens.Gardner(**keys) if row.model == "gardner" else soilens.VanGenuchten(n=row.n, **keys)


def field_of(row):
    return soilens.SteadyField(
        soil_of(row),
        water_table=getattr(row, "L_cm", 180),
        k_s=soilens.LogNormal(log_mean=row.mean_lnKs, log_sd=np.sqrt(row.var_lnKs)),
        alpha=soilens.LogNormal(log_mean=row.mean_lnalpha, log_sd=np.sqrt(row.var_lnalpha)),
        correlation=row.rho,
    )


def close(expected, rel=1e-6):

    return pytest.approx(expected, rel=rel, abs=0, nan_ok=True)
