"""Every sampler against posteriors that are known in closed form or by quadrature."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

from soilens.column.observables import THETA
from soilens.mcmc.diagnostics import effective_size, geweke, rhat
from soilens.mcmc.laplace import find_mode
from soilens.mcmc.likelihood import ErrorModel, SensorSeries
from soilens.mcmc.model import InverseModel
from soilens.mcmc.prior import FieldPrior, Hyperparameter, Measured, PlainPrior
from soilens.mcmc.samplers import Sampler
from soilens.mcmc.surrogates import Tangent
from soilens.sampling.covariance import Covariance
from soilens.sampling.distributions import LogNormal, Normal

X = np.array([0.0, 30, 70, 90, 160])
OBSERVED, SITE = np.array([0, 2, 3]), np.array([0, 0, 1, 2, 2])
SLOPES, DATA = np.array([1.0, 0.5, -0.8, 0.3, 1.2]), np.array([1.1, 0.2, -0.9, 0.4, 0.6])
LINE = Tangent(np.zeros((1, 3)), np.zeros(5), SLOPES[None], SITE)
DESIGN = SLOPES[:, None] * (OBSERVED[SITE][:, None] == np.arange(5))
FIELD = FieldPrior(covariance=Covariance("exponential", (1, 1)), x=X, y=0 * X, observed=OBSERVED, lengths=(80.0, 80.0))


def slow(*arguments):
    return pytest.param(*arguments, marks=pytest.mark.slow)


def model_of(prior, sd, data=DATA, site=SITE):
    series = SensorSeries(np.arange(data.size), np.zeros(data.size), np.arange(data.size))
    return InverseModel((prior,), ErrorModel(sd, observable=THETA), data, site, series, series)


def run(model, surrogate, method, steps, **options):
    """Scores at all sites followed by the hyperparameters, [chain, draw, value]."""
    rng = np.random.default_rng(7)
    sampler, draws = Sampler(model, surrogate, find_mode(model, surrogate, rng), method, 200, **options), []
    state = sampler.start(rng)
    for _ in range(200 + steps):
        state, _ = sampler.step(state, rng)
        draws.append([*state.everywhere()[0], *state.point.frame.values.values()])
    return np.array(draws[200:]).reshape(2, steps // 2, -1)


def assert_moments(draws, mean, variance, fewest=100):
    for values, expected in ((draws, mean), ((draws - mean) ** 2, variance)):
        size = effective_size(values, "mean")
        assert size.min() > fewest
        assert (np.abs(values.mean(axis=(0, 1)) - expected) < 4 * values.std(axis=(0, 1)) / np.sqrt(size)).all()


def gaussian_posterior(prior, sd, design=DESIGN, data=DATA):
    spread = design @ prior @ design.T + np.diag(np.broadcast_to(sd, data.shape) ** 2)
    gain = prior @ design.T @ np.linalg.inv(spread)
    return gain @ data, np.diag(prior - gain @ design @ prior), stats.multivariate_normal(cov=spread).pdf(data)


def correlation(length):
    return np.exp(-np.abs(X[:, None] - X) / length)


@pytest.mark.parametrize(
    ("method", "steps"), [("hmc", 1500), ("pcn", 6000), ("random_walk", 6000), ("independence", 6000)]
)
def test_each_sampler_gives_the_linear_gaussian_posterior(method, steps):
    assert_moments(run(model_of(FIELD, 0.8), LINE, method, steps), *gaussian_posterior(correlation(80), 0.8)[:2])


@pytest.mark.parametrize("method", ["independence", "random_walk"])
def test_the_samplers_of_das_et_al_count_the_prior_once_and_repeat_rejected_states(method):
    """Their misprinted forms give a mean of 0.33, 0.42 or 0.67 here."""
    one = np.zeros(1, int)
    model, line = (
        model_of(PlainPrior(1, one), 1.0, np.ones(1), one),
        Tangent(np.zeros((1, 1)), 0.0 * one, np.ones((1, 1)), one),
    )
    assert_moments(run(model, line, method, 8000), 0.5, 0.5, fewest=600)


def test_the_default_mixes_when_the_data_are_very_informative():
    draws = run(model_of(FIELD, 1e-4), LINE, "hmc", 600)
    covariance = np.linalg.inv(np.linalg.inv(correlation(80)) + DESIGN.T @ DESIGN / 1e-8)
    assert_moments(draws, covariance @ DESIGN.T @ DATA / 1e-8, np.diag(covariance), fewest=300)


@pytest.mark.parametrize(
    ("method", "screen", "steps"), [("hmc", True, 2500), slow("pcn", True, 8000), slow("pcn", False, 6000)]
)
def test_a_second_stage_is_exact_behind_a_wrong_surrogate(method, screen, steps):
    """The real model also sees a site without observations, as lateral flow does."""
    design = DESIGN + 0.25 * (np.arange(5) == 1)
    wrong = replace(LINE, simulated=np.full(5, 0.2), slopes=0.8 * LINE.slopes)
    draws = run(model_of(FIELD, 0.8), wrong, method, steps, exact=lambda scores: design @ scores[0], screen=screen)
    assert_moments(draws, *gaussian_posterior(correlation(80), 0.8, design)[:2])


def test_the_default_gives_a_skewed_posterior():
    def curve(scores):
        return np.exp(scores[0]), np.exp(scores)

    one, grid = np.zeros(1, int), np.linspace(-8, 8, 4001)
    weights = stats.norm.pdf(grid) * stats.norm.pdf(np.exp(grid), 1.0, 0.4)
    mean = np.average(grid, weights=weights)
    draws = run(model_of(PlainPrior(1, one), 0.4, np.ones(1), one), curve, "hmc", 3000)
    assert_moments(draws, mean, np.average((grid - mean) ** 2, weights=weights))


@pytest.mark.slow
@pytest.mark.parametrize(("method", "steps"), [("hmc", 1000), ("pcn", 6000)])
def test_length_variance_and_error_are_inferred_with_measured_values(method, steps):
    """Given the three hyperparameters the posterior is Gaussian, so a quadrature over them gives it all."""
    priors = [
        LogNormal(log_mean=4, log_sd=0.7),
        LogNormal(log_mean=0, log_sd=0.4),
        LogNormal(log_mean=-0.3, log_sd=0.3),
    ]
    length, scale, sd = (Hyperparameter(name, prior) for name, prior in zip("abc", priors, strict=True))
    measured = Measured(np.array([1, 4]), np.array([1.8, -1.5]), np.array([0.0, 0.3]))
    field = replace(FIELD, lengths=(length, length), sd=scale, measured=measured)
    design, data = np.vstack([DESIGN, np.eye(5)[measured.sites]]), np.append(DATA, measured.scores)
    nodes, node_weights = np.polynomial.hermite_e.hermegauss(9)
    means, variances, weights = [], [], []
    for at in np.ndindex(9, 9, 9):
        a, b, c = (prior.from_score(nodes[k]) for prior, k in zip(priors, at, strict=True))
        mean, variance, evidence = gaussian_posterior(b**2 * correlation(a), np.r_[[c] * 5, 0, 0.3], design, data)
        means.append([*mean, a, b, c])
        variances.append([*variance, 0, 0, 0])
        weights.append(evidence * node_weights[list(at)].prod())
    mean = np.average(means, 0, weights)
    variance = np.average(np.array(variances) + (means - mean) ** 2, 0, weights)
    draws, free = run(model_of(field, sd), LINE, method, steps), np.arange(8) != 1
    assert draws[..., 1] == pytest.approx(1.8, abs=1e-3)
    assert_moments(draws[..., free], mean[free], variance[free], fewest=50)


@pytest.mark.slow
def test_the_mean_is_inferred():
    field = replace(FIELD, mean=Hyperparameter("mean", Normal(mean=0, sd=2)))
    joint = np.pad(correlation(80), (0, 1)) + 4
    expected = gaussian_posterior(joint, 0.3, np.pad(DESIGN, ((0, 0), (0, 1))))
    assert_moments(run(model_of(field, 0.3), LINE, "hmc", 1200), *expected[:2])


def test_diagnostics_notice_chains_that_disagree_or_drift():
    draws = np.random.default_rng(0).standard_normal((4, 1000, 50))
    assert rhat(draws).max() < 1.01
    assert geweke(draws).std() == pytest.approx(1, abs=0.15)
    assert rhat(draws + np.arange(4)[:, None, None] / 3).min() > 1.01
    drifting = draws + np.exp(-np.arange(1000) / 100)[:, None] * 2
    assert geweke(drifting).min() > 4
    assert rhat(drifting[:1]).min() > 1.01
