"""Several sets of observations, of several kinds, in one inversion."""

import json

import numpy as np
import pandas as pd
import pytest
from inversions import K_S, inversion, prior

import soilens

COLUMN = {"grid": None, "layers__A__k_s": K_S, "sampler__method": "hmc"}


def test_two_kinds_are_inverted_stored_and_summed_up(tmp_path):
    solved = prior(grid=None, layers__A__k_s=K_S).first.solve(
        {"A_k_s": np.array([50.0])}, np.zeros(1, int), times=np.array([0, 2.0, 9.0])
    )
    head, theta = (solved.values[name][0, 1:, 0] for name in ("head", "theta"))
    rows = pd.DataFrame({"time": [2, 9], "depth": 10, "head": head / 100, "theta": theta})
    sets = {
        "tensiometer": {"file": rows, "variable": "head", "unit": "m", "sd": "10 mm"},
        "theta": {"file": rows, "sd": {"distribution": "lognormal", "mean": 0.01, "cv": 0.3}},
    }
    results = soilens.run(inversion(rows, observations=sets, **COLUMN), tmp_path / "store", workers=1)
    assert float(results["posterior"].A_k_s.median()) == pytest.approx(50, rel=0.1)
    assert "observations_theta_sd" in results["posterior"]
    observed = results["observed_data/head"]
    assert (observed.units, observed.long_name) == ("cm", "observed pressure head")
    assert observed.values == pytest.approx([*head, np.nan, np.nan], nan_ok=True)
    assert observed["set"].values.tolist() == ["tensiometer"] * 2 + ["theta"] * 2
    assert observed["variable"].values.tolist() == ["head"] * 2 + ["theta"] * 2
    assert observed["sensor"].values.tolist() == [0, 0, 1, 1]
    assert set(results["posterior_predictive"].data_vars) == {"head", "head_simulated", "theta", "theta_simulated"}
    assert list(results["log_likelihood"].data_vars) == ["joint"]
    assert "head_error" in json.loads(results["sample_stats"].attrs["surrogates"])[0]
    assert soilens.verify(tmp_path / "store") == []
    assert "A_k_s" in str(soilens.status(tmp_path / "store"))
    soilens.write_report(tmp_path / "store", tmp_path / "report.html")
