"""Whole inversions on the real solver, against quadrature and known truths."""

import json

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from inversions import K_S, inversion, prior, synthetic, table
from scipy import stats
from studies import command

import soilens
from soilens.mcmc.diagnostics import effective_size

LOG_K = np.linspace(3.2 - 3, 3.2 + 3, 161)
COLUMN = {"grid": None, "layers__A__k_s": K_S}


def run(study, folder):
    return soilens.run(study, folder / "posterior", workers=1)


def surrogate(results):
    return json.loads(results["sample_stats"].attrs["surrogates"])[0]


def misfit(study, rows, **values):
    """The log likelihood of a column at depth 10, straight from the solver."""
    days = ((rows.time - pd.Timestamp("2003-04-01")).dt.days).to_numpy(float)
    count = len(next(iter(values.values())))
    theta = study.first.solve(values, np.zeros(count, int), times=np.append(0, days)).values["theta"][:, 1:, 0]
    return -(((theta - rows.theta.to_numpy()) / 0.01) ** 2).sum(axis=1) / 2


def assert_matches(draws, grid, log_weights):
    weights = np.exp(log_weights - log_weights.max())
    mean = np.average(grid, weights=weights)
    sd, size = np.sqrt(np.average((grid - mean) ** 2, weights=weights)), effective_size(np.asarray(draws), "mean")
    assert size > 80
    assert float(draws.mean()) == pytest.approx(mean, abs=4 * sd / np.sqrt(size))
    assert float(draws.std()) == pytest.approx(sd, rel=4 / np.sqrt(size))


@pytest.fixture(scope="module")
def field(tmp_path_factory):
    store, made = tmp_path_factory.mktemp("field") / "posterior", synthetic(sites=16)
    study = inversion(made.observations, sampler={"chains": 4, "draws": 300}, observations__hold_out={"share": 0.25})
    soilens.run(study, store, workers=1)
    return study, store, made


@pytest.mark.parametrize(
    "sampler",
    [
        {"draws": 400},
        pytest.param({"draws": 150, "exact": True}, marks=pytest.mark.slow),
        {"draws": 150, "method": "pcn", "thin": 8, "warmup": 200},
        pytest.param({"draws": 1500, "method": "random_walk", "surrogate": False}, marks=pytest.mark.slow),
    ],
    ids=["table", "two stages", "thinned pcn", "no surrogate"],
)
def test_one_column_agrees_with_quadrature_over_the_solver(sampler, tmp_path):
    rows = synthetic(prior(**COLUMN), sites=None).observations
    results = run(inversion(rows, **COLUMN, sampler={"chains": 2, "warmup": 50, "method": "hmc"} | sampler), tmp_path)
    assert results["posterior"].A_k_s.dims == ("chain", "draw")
    assert surrogate(results)["second_stage"] == ("exact" in sampler or "surrogate" in sampler)
    expected = misfit(prior(**COLUMN), rows, A_k_s=np.exp(LOG_K)) + stats.norm.logpdf(LOG_K, 3.2, 0.6)
    assert_matches(np.log(results["posterior"].A_k_s), LOG_K, expected)


def test_four_parameters_go_through_polynomials_and_agree_with_importance_sampling(tmp_path):
    priors = COLUMN | {
        "layers__A__n": {"distribution": "uniform", "min": 1.5, "max": 1.65},
        "layers__A__alpha": {"distribution": "lognormal", "mean": 0.036, "cv": 0.15},
        "layers__A__theta_s": {"distribution": "normal", "mean": 0.43, "sd": 0.01},
        "sampling__correlations": [{"between": ["A_k_s", "A_alpha"], "rho": 0.7}],
    }
    study = prior(**priors)
    rows = synthetic(study, sites=None).observations
    results = run(inversion(rows, **priors, sampler__draws=300, sampler__method="hmc"), tmp_path)
    assert surrogate(results)["description"].startswith("polynomials")
    drawn = {name: values[:, 0] for name, values in study.first.draw(np.arange(3000), np.arange(1)).items()}
    weights = misfit(study, rows, **drawn)
    for name, values in drawn.items():
        assert_matches(np.log(results["posterior"][name]), np.log(values), weights)


def test_the_3d_solver_is_the_exact_second_stage_behind_columns(tmp_path):
    """The top cell of a slope loses water sideways, which columns would take for a higher k_s."""
    slope = {"grid": {"nx": 3, "ny": 1, "spacing": 0.5}, "layers__A__k_s": K_S, "forcing__days": 2}
    slope |= {"column__solver": "richards3d", "column__slope_x": 0.25, "layers__A__anisotropy": 5}
    scenario, grid, times = prior(**slope).first, LOG_K[::4], np.array([0, 1.0, 2.0])
    theta = scenario.solve({"A_k_s": np.exp(grid).repeat(3)}, np.tile(range(3), grid.size), times=times).values["theta"]
    theta = theta[2::3, 1:, 0]
    rows = table(x=1.25, y=0.25, time=times[1:], theta=theta[20])
    results = run(inversion(rows, **slope, sampler__priors__A_k_s__shared=True, sampler__draws=120), tmp_path)
    expected = stats.norm.logpdf(theta, theta[20], 0.01).sum(axis=1) + stats.norm.logpdf(grid, 3.2, 0.6)
    assert_matches(np.log(results["posterior"].A_k_s), grid, expected)
    column = prior(**COLUMN).first.solve({"A_k_s": np.exp(grid[[20]])}, np.zeros(1, int), times=times)
    assert (column.values["theta"][0, 1:, 0] - theta[20]).min() > 0.01


def test_a_field_comes_closer_to_its_truth_and_opens_without_soilens(field):
    _, store, made = field
    posterior = xr.open_zarr(store, group="posterior", consolidated=False)
    assert posterior.A_k_s.dims == ("chain", "draw", "site")
    assert posterior.x.values.tolist() == made.truth.x.tolist()
    row = soilens.compare(store, made.truth).table.loc["A_k_s"]
    assert row.error_after == pytest.approx(
        np.abs(posterior.A_k_s.median(("chain", "draw")) / made.truth.A_k_s.values - 1).values.mean()
    )
    assert row.error_after < 0.5 * row.error_before
    assert row.covered > 0.7
    summary = soilens.status(store)
    assert summary.converged
    assert not summary.warnings
    assert summary.fit["count"].tolist() == [36, 12]
    assert (summary.fit.after < summary.fit.before).all()


def test_held_out_values_do_not_move_the_posterior(tmp_path):
    rows = [table(x=[15, 75], theta=[0.3, theta], check=[0, 1]) for theta in (0.2, 0.4)]
    one, other = (
        run(inversion(r, observations__hold_out={"column": "check"}), tmp_path / str(i)) for i, r in enumerate(rows)
    )
    xr.testing.assert_equal(one["posterior"].A_k_s, other["posterior"].A_k_s)


def test_a_short_run_and_an_understated_error_are_warned_of(tmp_path):
    run(inversion(observations__sd=0.002), tmp_path)
    text = str(soilens.status(tmp_path / "posterior"))
    assert "have not converged for A_k_s" in text
    assert "the posterior is too narrow" in text


def test_measured_values_hold_and_hyperparameters_are_stored(tmp_path):
    measured = {"file": table(x=[15, 105], k_s=[5e-6, 2e-6]), "unit": "m/s"}
    spread = {"distribution": "lognormal", "mean": 60, "cv": 0.4}
    priors = {"measured": measured, "length": [spread, 60], "log_mean": {"distribution": "normal", "mean": 3, "sd": 1}}
    errors = {"distribution": "loguniform", "min": 0.001, "max": 0.1}
    posterior = run(inversion(sampler__priors__A_k_s=priors, observations__sd=errors), tmp_path)["posterior"]
    assert set(posterior.data_vars) == {"A_k_s", "A_k_s_length_x", "A_k_s_log_mean", "observations_sd"}
    assert posterior.A_k_s.values[..., [0, 3]] / [43.2, 17.28] == pytest.approx(1, abs=1e-3)
    assert 0.006 < posterior.observations_sd.median() < 0.016


def test_each_soil_class_has_its_own_prior_and_table(tmp_path):
    sites = pd.DataFrame({"x": 30.0 * np.arange(6), "y": 0.0, "class": ["loam", "sand", "rock"] * 2})
    sand = {"layers": {"A": {"texture": "sandy loam", "k_s": {"log_mean": 4.6}}}}
    mapped = {
        "grid": None,
        "sites": {"file": sites},
        "classes": {"loam": {}, "sand": sand, "rock": {"layers": {"A": {"k_s": 2}}}},
    }
    made = synthetic(prior(**mapped), sites=None, sd=0.001)
    k_s = run(inversion(made.observations, **mapped, observations__sd=0.001), tmp_path)["posterior"].A_k_s
    assert k_s.median(("chain", "draw")).values == pytest.approx(made.truth.A_k_s, rel=0.1)
    assert (k_s.values[..., [2, 5]] == 2).all()


@pytest.mark.slow
def test_tied_alpha_finds_its_constant_by_a_sweep_or_as_a_parameter(tmp_path):
    rows = synthetic(
        prior(layers__A__miller_constant=20_000), sites=12, dates=7, depths=[10, 90], sd=0.002
    ).observations
    swept = {"observations__sd": 0.002, "sweep": {"layers.A.miller_constant": [5000, 20_000, 80_000]}}
    results = run(inversion(rows, **swept), tmp_path / "swept")
    assert results["sample_stats"].total_log_likelihood.mean(("chain", "draw")).idxmax() == 20_000
    assert len(soilens.status(tmp_path / "swept" / "posterior").table) == 3
    forward = soilens.predict(inversion(rows, **swept, members=2), results, tmp_path / "forward", workers=1)
    assert np.isin(forward.A_k_s[2], results["posterior"].A_k_s[2]).all()
    unknown = {"distribution": "loguniform", "min": 2000, "max": 100_000}
    shared = {"layers__A__miller_constant": unknown, "sampler__priors__A_miller_constant__shared": True}
    constant = run(inversion(rows, observations__sd=0.002, **shared), tmp_path)["posterior"].A_miller_constant
    assert constant.dims == ("chain", "draw")
    assert abs(np.log(constant / 20_000).mean()) < 4 * np.log(constant).std() < 0.5


def test_impossible_proposals_are_rejected_and_counted(tmp_path):
    """Data that say next to nothing, and a prior that reaches below 0."""
    changes = {
        "grid": None,
        "layers__A__k_s": {"distribution": "normal", "mean": 20, "sd": 20},
        "observations__sd": 0.4,
    }
    results = run(inversion(table(), **changes, sampler__draws=100, sampler__method="hmc"), tmp_path)
    summary = soilens.status(tmp_path / "posterior")
    assert results["posterior"].A_k_s.min() > 0
    assert summary.failed == results["sample_stats"].failed_solves.sum() > 10
    assert f"the solver failed for {summary.failed} proposals" in str(summary)


def test_the_forward_ensemble_runs_whole_draws_and_can_be_extended(field, tmp_path):
    study, store, _ = field
    soilens.predict(soilens.load(study, {"members": 3}), store, tmp_path / "forward", workers=1)
    forward = soilens.predict(soilens.load(study, {"members": 5}), store, tmp_path / "forward", workers=1).compute()
    results = soilens.open(store)
    draws, observed = results["posterior"].A_k_s.values.reshape(-1, 30), results["observed_data"].to_dataset()
    chosen = [np.flatnonzero((draws == member).all(axis=1))[0] for member in forward.A_k_s.values]
    assert len(set(chosen)) == 5
    again = forward.theta.sel(site=observed.site, time=observed.time, depth=10).values
    assert again == pytest.approx(
        results["posterior_predictive"].theta_simulated.values.reshape(1200, -1)[chosen], abs=2e-3
    )
    with pytest.raises(soilens.InputError, match="other inputs"):
        soilens.run(prior(members=5), tmp_path / "forward", workers=1)
    with pytest.raises(soilens.InputError, match="different sites"):
        soilens.predict(prior(grid__spacing=10), store, tmp_path / "other", workers=1)


@pytest.mark.slow
def test_two_inversions_of_one_truth_agree_and_cells_are_found(field, tmp_path):
    _, store, _ = field
    other = run(inversion(synthetic(sites=30, dates=5).observations), tmp_path)
    row = soilens.compare(store, other).table.loc["A_k_s"]
    assert row.mean_correlation > 0.8
    assert row.sd_ratio < 0.9
    assert int(soilens.cell(store, 40, 70).site) == 13
    with pytest.raises(soilens.InputError, match="outside the grid"):
        soilens.cell(store, -5, 70)


@pytest.mark.slow
def test_the_example_converges_through_the_commands(tmp_path):
    study, store = soilens.example("field", tmp_path), tmp_path / "field.zarr"
    made = command(
        "synthesize", study, "-o", "again.csv", "--truth", "truth.csv", "--sites", 62, "--depth", "0:5", cwd=tmp_path
    )
    assert made.returncode == 0, made.stderr
    again, shipped = (pd.read_csv(tmp_path / name) for name in ("again.csv", "field-moisture.csv"))
    pd.testing.assert_frame_equal(again, shipped, atol=5e-3)
    assert "The chains have converged" in command("run", study, "-o", store).stdout
    assert "soil_k_s     400" in command("compare", store, tmp_path / "truth.csv").stdout
    assert "Site 63, at (105, 105)" in command("cell", store, 100, 100).stdout
    assert (
        "800 of 800 columns solved"
        in command("predict", study, store, "-o", tmp_path / "forward", "--set", "members=2").stdout
    )
