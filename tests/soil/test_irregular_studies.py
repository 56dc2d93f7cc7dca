"""The soils of Kosugi and Durner and the modified van Genuchten soil, in a coupled field and in an inversion."""

import numpy as np
import pytest

import soilens
from soilens import Status

PLAIN = {"top": 0, "theta_r": 0.05, "theta_s": 0.42, "k_s": 40}
LAYERS = {
    "kosugi": {"median_suction": 260, "sigma": 2.5},
    "durner": {"alpha": 0.01, "n": 1.5, "w2": 0.1, "alpha2": 0.4, "n2": 3},
    "modified_van_genuchten": {"alpha": 0.02, "n": 1.5, "theta_m": 0.423, "theta_a": 0.03, "theta_k": 0.405, "k_k": 2},
}


def study(model, column=None, **changes):
    return {
        "seed": 1,
        "grid": {"nx": 3, "ny": 2, "spacing": 0.1},
        "forcing": {"start": "2003-04-01", "days": 4, "precipitation": "1 cm/d"},
        "column": {"depth": 50, "initial": {"head": -200}} | (column or {}),
        "layers": {"A": PLAIN | {"model": model} | LAYERS[model] | changes},
        "output": {"depths": [10]},
    }


@pytest.mark.parametrize("model", LAYERS)
def test_a_coupled_field_evens_out_its_heads_and_keeps_its_water(model, tmp_path):
    scale = {"distribution": "lognormal", "mean": 1, "cv": 0.3}
    field, columns = (
        soilens.run(study(model, {"solver": solver}, scale=scale), tmp_path / solver, workers=1).compute()
        for solver in ("richards3d", "richards")
    )
    assert (field.status == Status.SOLVED).all()
    assert abs(field.balance_error).max() < 1e-3 < 0.05 < abs(field.total_lateral_inflow).max()
    assert field["head"][..., -1, 0].std() < columns["head"][..., -1, 0].std()


@pytest.mark.slow
@pytest.mark.parametrize(
    ("model", "key", "low", "high"),
    [("kosugi", "median_suction", 50, 1000), ("durner", "w2", 0, 0.5), ("modified_van_genuchten", "k_k", 0.5, 30)],
)
def test_an_inversion_finds_a_models_own_key(model, key, low, high, tmp_path):
    truth = soilens.run(study(model), tmp_path / "truth", workers=1).compute()
    rows = truth.theta.isel(site=0, member=0, time=[1, 2, 3, 4]).to_dataframe().reset_index()
    observations = {"file": rows[["time", "depth", "theta"]].assign(x=0.05, y=0.05), "sd": 0.002}
    sampler = {"chains": 2, "draws": 300, "warmup": 200, "priors": {f"A_{key}": {"shared": True}}}
    prior = study(model, **{key: {"distribution": "uniform", "min": low, "max": high}})
    found = soilens.run(prior | {"observations": observations, "sampler": sampler}, tmp_path / "found", workers=1)
    draws = np.asarray(found["posterior"][f"A_{key}"])
    assert abs(draws.mean() - LAYERS[model][key]) < 2 * draws.std() < 0.1 * (high - low)
