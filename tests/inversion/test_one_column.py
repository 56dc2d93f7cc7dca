"""The default sampler of one column and the best fit, against reference posteriors."""

import json
import shutil

import numpy as np
import pandas as pd
import pytest
from inversions import assert_same_draws, inversion
from reference import DATA

import soilens
from soilens.inversion.one_column.resolution import resolutions
from soilens.inversion.problem import Inversion

CASES = DATA / "calibration"


def study(name, changes=None):
    return soilens.load(CASES / name / "study.toml", changes or {})


def recorded(name, file="expected.json"):
    return json.loads((CASES / name / file).read_text())


def assert_reference_quantiles(results):
    for name, known in recorded("ten_parameters", "reference_posterior.json")["parameters"].items():
        quantiles = np.quantile(results["posterior"][name], [0.05, 0.5, 0.95])
        width = known["q95"] - known["q05"]
        assert quantiles == pytest.approx([known["q05"], known["q50"], known["q95"]], abs=width / 5), name


def test_ten_parameters_converge_to_the_reference(tmp_path):
    results = soilens.run(study("ten_parameters", {"sampler.chains": 2}), tmp_path, workers=1)
    summary = soilens.status(tmp_path)
    assert summary.method == "emulator"
    assert summary.converged
    assert not summary.warnings
    assert_reference_quantiles(results)


@pytest.mark.slow
def test_the_best_fit_of_ten_parameters_has_nearly_the_reference_intervals(tmp_path):
    assert_reference_quantiles(
        soilens.run(study("ten_parameters", {"sampler.method": "best_fit"}), tmp_path, workers=1)
    )
    assert not soilens.status(tmp_path).converged


def test_the_likelihood_has_no_jumps_on_a_frozen_grid():
    problem = Inversion(study("ten_parameters")).first
    truth = recorded("ten_parameters")["truth"]
    centre = [item.first.distribution.to_score(truth[item.name]) for item in problem.parameters.inferred]
    along = np.linspace(-0.3, 0.3, 24)
    resolution = resolutions(problem.scenario, problem.data, problem.observed)[1].resolution
    assert {10, 30, 60} <= set(resolution.nodes)
    readings = problem.solve_columns(centre + along[:, None] * np.eye(10)[0], np.zeros(24, int), resolution)
    # How the misfit to a fixed set of errors scatters about a smooth curve.
    cross_terms = readings @ np.random.default_rng(0).standard_normal(readings.shape[1]) / 0.01
    assert np.std(cross_terms - np.polyval(np.polyfit(along, cross_terms, 4), along)) < 0.15


def test_a_second_mode_is_found_weighed_and_named(tmp_path):
    known = recorded("two_modes")
    k_s = soilens.run(study("two_modes", {"sampler.chains": 2}), tmp_path, workers=1)["posterior"].A_k_s.values
    assert np.mean(k_s < known["split_k_s"]) == pytest.approx(known["share_below"], abs=0.03)
    assert np.quantile(k_s, [0.05, 0.5, 0.95]) == pytest.approx(known["q05_q50_q95"], rel=0.06)
    assert "2 separate modes" in str(soilens.status(tmp_path))


@pytest.mark.slow
def test_the_modes_of_several_sites_are_warned_of(tmp_path):
    rows = pd.read_csv(CASES / "two_modes" / "o.csv").merge(pd.DataFrame({"site": list("abcd")}), how="cross")
    changes = {"observations.file": rows, "sites": {"file": pd.DataFrame({"name": list("abcd")})}}
    changes["sampler"] = {"method": "emulator", "chains": 1, "draws": 10}
    results = soilens.run(study("two_modes", changes), tmp_path, workers=1)
    assert json.loads(results["sample_stats"].attrs["surrogates"])[0]["dropped"] > 0.05
    assert any("the draws may lack some" in warning for warning in soilens.status(tmp_path).warnings)


def test_a_best_fit_warns_of_the_mode_that_it_leaves_out(tmp_path):
    soilens.run(study("two_modes", {"sampler.method": "best_fit", "sampler.draws": 100}), tmp_path, workers=1)
    (warning,) = soilens.status(tmp_path).warnings
    assert "2 separate modes" in warning
    assert "A_k_s = 1.7" in warning


@pytest.mark.slow
def test_exact_data_give_a_posterior_that_is_centred_on_the_truth(tmp_path):
    posterior = soilens.run(study("exact_data", {"sampler.draws": 200}), tmp_path, workers=1)["posterior"]
    for name in ("A_theta_s", "A_alpha", "A_k_s"):
        assert abs(posterior[name].median() - recorded("exact_data")[name]) < 0.4 * posterior[name].std()


@pytest.mark.parametrize("method", ["best_fit", pytest.param("hmc", marks=pytest.mark.slow)])
def test_a_grid_that_biases_the_answer_is_warned_of(method, tmp_path):
    changes = {"solver.nodes": [0, 5, 20, 50, 100, 150], "sampler": {"method": method, "draws": 10, "warmup": 10}}
    changes["layers.A.theta_s"] = 0.43
    soilens.run(study("exact_data", changes), tmp_path, workers=1)
    assert any("the solver's numerical error moves" in warning for warning in soilens.status(tmp_path).warnings)


@pytest.mark.parametrize("method", ["emulator", "best_fit"])
def test_draws_are_the_same_after_any_cut_and_on_a_cluster(method, client, tmp_path):
    sd = {"distribution": "lognormal", "mean": 0.01, "cv": 0.5}
    changes = {"observations.sd": sd, "sampler": {"method": method, "chains": 2, "warmup": 30, "draws": 90}}
    whole = soilens.run(study("two_modes", changes), tmp_path / "whole", workers=1)
    soilens.run(study("two_modes", changes | {"sampler.draws": 25}), tmp_path / "cut", client, block_size=20)
    assert_same_draws(soilens.run(study("two_modes", changes), tmp_path / "cut", workers=1), whole)


def test_a_column_that_a_release_began_by_hmc_goes_on_by_hmc(tmp_path):
    shutil.unpack_archive(CASES / "begun-by-hmc.zip", tmp_path)
    store = tmp_path / "results.zarr"
    before = soilens.open(store)["posterior"].A_k_s.values[:, :20]
    for draws in (40, 60):
        results = soilens.run(soilens.load(tmp_path / "study.toml", {"sampler.draws": draws}), store, workers=1)
        np.testing.assert_array_equal(results["posterior"].A_k_s[:, :20], before)
        assert (results["sample_stats"].n_steps > 0).all()


def test_a_fields_best_fit_is_close_to_its_posterior(tmp_path):
    sampled = soilens.run(inversion(sampler__draws=300), tmp_path / "hmc", workers=1)
    fitted = soilens.run(inversion(sampler__draws=300, sampler__method="best_fit"), tmp_path / "fit", workers=1)
    sampled, fitted = (np.log(results["posterior"].A_k_s.values).reshape(600, -1) for results in (sampled, fitted))
    assert (np.abs(fitted.mean(axis=0) - sampled.mean(axis=0)) < 0.35 * sampled.std(axis=0)).all()
    assert fitted.std(axis=0) == pytest.approx(sampled.std(axis=0), rel=0.25)


def test_the_emulator_refuses_a_field():
    with pytest.raises(soilens.InputError, match="it infers a field"):
        soilens.check(inversion(sampler__method="emulator"))
