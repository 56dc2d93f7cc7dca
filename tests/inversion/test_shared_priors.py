"""Priors that sites share, and priors whose numbers are attributes."""

import numpy as np
import pandas as pd
import pytest
from inversions import FIELD, K_S, assert_same_draws, table
from scipy import stats
from studies import dotted

import soilens

SITES = pd.DataFrame({"x": [15.0, 45.0, 75.0, 105.0], "y": 15.0, "farm": list("aabb"), "ks": [20.0, 40.0, 10.0, 80.0]})


def inversion(k_s, **changes):
    """Only the first site is observed."""
    tables = {
        "sites": {"file": SITES},
        "observations": {"file": table(), "sd": 0.01},
        "sampler": {"chains": 2, "draws": 150, "warmup": 30},
    }
    keys = {key: value for key, value in FIELD.items() if key != "grid"} | tables
    return soilens.load(keys, {"layers.A.k_s": k_s} | dotted(changes))


@pytest.mark.slow
def test_a_prior_is_shared_alike_by_either_key(tmp_path):
    by_distribution = soilens.run(inversion(K_S | {"shared": True}), tmp_path / "a", workers=1)
    by_prior = soilens.run(inversion(K_S, sampler__priors__A_k_s__shared=True), tmp_path / "b", workers=1)
    assert by_distribution.posterior.A_k_s.dims == ("chain", "draw")
    assert_same_draws(by_distribution, by_prior)


def test_an_observation_corrects_the_map_of_its_whole_group_and_no_other(tmp_path):
    k_s = {"distribution": "lognormal", "mean": {"attribute": "ks"}, "cv": 1, "shared": "farm"}
    assert "one draw for each farm" in str(soilens.check(inversion(k_s)))
    results = soilens.run(inversion(k_s), tmp_path / "a", workers=1)
    factors = np.log(results.posterior.A_k_s.values.reshape(-1, 4) / SITES.ks.values)
    assert factors[:, [0, 2]] == pytest.approx(factors[:, [1, 3]], abs=1e-5)
    prior = stats.norm(-np.log(2) / 2, np.sqrt(np.log(2)))
    assert stats.kstest(factors[:, 2], prior.cdf).pvalue > 0.001
    assert factors[:, 0].std() < 0.7 * prior.std()
    stated = results.constant_data.A_k_s_prior
    assert stated.values == pytest.approx(np.outer(SITES.ks, np.exp(prior.ppf(stated["quantile"]))))


def test_two_ways_of_sharing_one_parameter_are_refused():
    with pytest.raises(soilens.InputError, match=r"sampler.priors.A_k_s.shared differs from layers.A.k_s.shared"):
        soilens.check(inversion(K_S | {"shared": "farm"}, sampler__priors__A_k_s__shared=True))


def test_an_ensemble_of_weather_is_refused():
    rain = pd.DataFrame({"r1": 1.0, "r2": 2.0}, pd.date_range("2003-04-01", periods=14, name="time"))
    with pytest.raises(soilens.InputError, match=r'forcing.members = \["1"\]'):
        soilens.check(inversion(K_S, forcing__precipitation={"file": rain, "column": "r{member}", "unit": "mm"}))
