"""Means over pixels, and the sparse form for many sites, against dense linear-Gaussian posteriors at a small size."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import stats
from scipy.linalg import block_diag

from soilens.column.observables import THETA
from soilens.mcmc import target
from soilens.mcmc.diagnostics import effective_size
from soilens.mcmc.laplace import find_mode
from soilens.mcmc.likelihood import ErrorModel, SensorSeries
from soilens.mcmc.model import InverseModel
from soilens.mcmc.pixels import Pixels
from soilens.mcmc.prior import FieldPrior, Hyperparameter, Measured, PlainPrior
from soilens.mcmc.samplers import Sampler
from soilens.mcmc.sparse.priors import NUGGET
from soilens.mcmc.sparse.unknowns import SparseUnknowns
from soilens.mcmc.surrogates import Tangent
from soilens.mcmc.target import Frame, Point
from soilens.sampling.covariance import Covariance
from soilens.sampling.distributions import LogNormal

SIDE = 10
Y, X = np.indices((SIDE, SIDE)).reshape(2, -1).astype(float)
OBSERVED = np.flatnonzero((X < 8) & (Y < 8))  # the rest lie under a cloud
BLOCK = (X // 2 + SIDE * (Y // 2))[OBSERVED]
POINTS = [[site] for site in range(OBSERVED.size)]
PIXELS = [np.flatnonzero(block == BLOCK) for block in np.unique(BLOCK)]
DATES = 3
EXPONENTIAL = np.exp(-np.hypot(X[:, None] - X, Y[:, None] - Y) / 3)
HALVES = (X < 4).astype(int)


def field(kind="exponential", length=3.0, **keys):
    return FieldPrior(
        covariance=Covariance(kind, (1, 1)), x=X, y=Y, observed=OBSERVED, lengths=(length, length), **keys
    )


class Case:
    """Sensors that each see some sites on a few dates, with the same written out as dense matrices."""

    def __init__(self, priors, footprints, is_sparse=True, sd=0.3, offset_sd=0.0):
        rng = np.random.default_rng(1)
        seen = [np.array(sites) for sites in footprints for _ in range(DATES)]
        site = np.concatenate(seen)
        observation = np.repeat(np.arange(len(seen)), [sites.size for sites in seen])
        share = np.concatenate([(1.0 + sites % 3) / (1.0 + sites % 3).sum() for sites in seen])
        slopes = rng.uniform(0.5, 1.5, (len(priors), site.size))
        self.line = Tangent(np.zeros((len(priors), OBSERVED.size)), np.zeros(site.size), slopes, site)
        design = np.zeros((len(seen), len(priors), X.size))
        design[observation, :, OBSERVED[site]] = (slopes * share).T
        self.design = design.reshape(len(seen), -1)
        truth = np.tile(np.sin(X / 2) + np.cos(Y / 3), len(priors))
        self.data = self.design @ truth + 0.3 * rng.standard_normal(len(seen))
        rows = np.arange(len(seen))
        self.offsets = offset_sd**2 * (rows[:, None] // DATES == rows // DATES)
        series = SensorSeries(rows // DATES, rows % DATES * 1.0, rows)
        pixels = Pixels(observation, share, np.zeros(rows.size, bool)) if site.size > rows.size else None
        errors = ErrorModel(sd, offset_sd=offset_sd, observable=THETA)
        self.model = InverseModel(priors, errors, self.data, site, series, series, pixels=pixels, is_sparse=is_sparse)

    def posterior(self, prior, sd=0.3, mean=None):
        """The mean and covariance of the scores at all sites, and the log density of the data."""
        mean = np.zeros(len(prior)) if mean is None else mean
        spread = self.design @ prior @ self.design.T + sd**2 * np.eye(self.data.size) + self.offsets
        gain = np.linalg.solve(spread, self.design @ prior).T
        gap = self.data - self.design @ mean
        evidence = -(gap @ np.linalg.solve(spread, gap) + np.linalg.slogdet(spread)[1]) / 2
        return mean + gain @ gap, prior - gain @ self.design @ prior, evidence

    def draws(self, steps, method="hmc"):
        """Scores at all sites followed by the hyperparameters, [chain, draw, value]."""
        rng = np.random.default_rng(2)
        sampler = Sampler(self.model, self.line, find_mode(self.model, self.line, rng), method, warmup=60)
        state = sampler.start(rng)
        draws = []
        for _ in range(60 + steps):
            state, _ = sampler.step(state, rng)
            draws.append([*state.everywhere().ravel(), *state.point.frame.values.values()])
        return np.array(draws[60:]).reshape(2, steps // 2, -1)


def assert_moments(draws, mean, variance, fewest=60):
    for values, expected in ((draws, mean), ((draws - mean) ** 2, variance)):
        size = effective_size(values, "mean")
        assert size.min() > fewest
        assert (np.abs(values.mean(axis=(0, 1)) - expected) < 4.8 * values.std(axis=(0, 1)) / np.sqrt(size)).all()


MIXED = (field(), PlainPrior(X.size, OBSERVED, HALVES), PlainPrior(X.size, OBSERVED))
OF_MIXED = block_diag(EXPONENTIAL, HALVES[:, None] == HALVES, np.eye(X.size))


@pytest.mark.slow
@pytest.mark.parametrize("is_sparse", [False, True])
def test_chains_give_the_posterior_of_pixels_and_points_with_a_field_a_shared_and_a_plain_prior(is_sparse):
    case = Case(MIXED, [*PIXELS, *POINTS[::5], np.arange(OBSERVED.size)], is_sparse, offset_sd=0.2)
    mean, covariance, _ = case.posterior(OF_MIXED)
    assert_moments(case.draws(500), mean, np.diag(covariance))


@pytest.mark.slow
def test_chains_are_exact_when_pixels_are_too_many_to_take_in_exactly(monkeypatch):
    monkeypatch.setattr(target, "_MOST_MEANS", 3)
    case = Case((field(),), PIXELS, sd=1.0)
    mean, covariance, _ = case.posterior(EXPONENTIAL, sd=1.0)
    assert_moments(case.draws(600), mean, np.diag(covariance), fewest=30)


GAUSSIAN = (1 - NUGGET) * np.exp(-((X[:, None] - X) ** 2 + (Y[:, None] - Y) ** 2) / 8) + NUGGET * np.eye(X.size)


@pytest.mark.parametrize(
    ("priors", "prior", "footprints", "within"),
    [
        ((field(),), EXPONENTIAL, POINTS, 0.02),
        ((field(), field()), block_diag(EXPONENTIAL, EXPONENTIAL), POINTS, 0.04),
        ((field("gaussian", 2.0),), GAUSSIAN, POINTS, 0.15),
        (MIXED, OF_MIXED, POINTS, 0.03),
        (MIXED, OF_MIXED, [*PIXELS, *POINTS[::5]], 0.03),
        (MIXED[1:], OF_MIXED[X.size :, X.size :], POINTS, 1e-6),
    ],
)
def test_the_sparse_frame_is_nearly_the_dense_posterior(priors, prior, footprints, within):
    """So chains take long steps. ``within`` is in sd of the posterior, or a share of its covariances."""
    case = Case(priors, footprints, sd=0.1)
    mean, covariance, evidence = case.posterior(prior, sd=0.1)
    chosen = (X.size * np.arange(len(priors))[:, None] + OBSERVED).ravel()
    sd = np.sqrt(np.diag(covariance))[chosen]
    frame = Frame(case.model, np.empty(0), case.line)
    centre = Point(frame, np.zeros(frame.size), case.line)
    root = np.array([(frame.scores(frame.weights(step)) - centre.scores).ravel() for step in np.eye(frame.size)]) / sd
    assert np.abs((centre.scores.ravel() - mean[chosen]) / sd).max() < 3 * within
    assert np.abs(root.T @ root - covariance[np.ix_(chosen, chosen)] / np.outer(sd, sd)).max() < within
    assert centre.log_density == pytest.approx(evidence, abs=30 * within)


def test_a_sparse_field_is_conditioned_on_measured_values_and_fills_in_the_other_sites():
    sites, scores, errors = np.array([99, 22, 57]), np.array([1.5, -1.0, 0.4]), np.array([0.0, 0.0, 0.5])
    case = Case((field(measured=Measured(sites, scores, errors), mean=0.3, sd=1.5),), POINTS)
    prior = 1.5**2 * EXPONENTIAL
    among = prior[np.ix_(sites, sites)] + np.diag(errors**2)
    gain = np.linalg.solve(among, prior[sites]).T
    mean, covariance, _ = case.posterior(prior - gain @ prior[sites], mean=0.3 + gain @ (scores - 0.3))
    draws = case.draws(400)
    is_free = ~np.isin(np.arange(X.size), sites[:2])
    assert_moments(draws[..., is_free], mean[is_free], np.diag(covariance)[is_free])
    assert np.abs(draws[..., sites[:2]] - scores[:2]).max() < 1e-3
    expected = stats.multivariate_normal(np.full(3, 0.3), among).logpdf(scores) + 1.5 * np.log(2 * np.pi)
    assert Frame(case.model, np.empty(0)).log_evidence == pytest.approx(expected, abs=1e-4)


@pytest.mark.slow
@pytest.mark.parametrize("inferred", ["sd", "length"])
def test_sparse_chains_give_the_posterior_of_a_hyperparameter(inferred):
    distribution = LogNormal(log_mean=np.log(0.5 if inferred == "sd" else 3.0), log_sd=0.5)
    number = Hyperparameter(inferred, distribution)
    case = Case((field(),), POINTS, sd=number) if inferred == "sd" else Case((field(length=number),), POINTS)
    scores = np.linspace(-4, 4, 81)
    values = distribution.from_score(scores)
    if inferred == "sd":
        evidence = np.array([case.posterior(EXPONENTIAL, sd=sd)[2] for sd in values])
    else:
        evidence = np.array([case.posterior(EXPONENTIAL ** (3 / length))[2] for length in values])
    weights = np.exp(evidence - evidence.max() - scores**2 / 2)
    mean = np.average(values, weights=weights)
    assert_moments(case.draws(600)[..., -1:], mean, np.average((values - mean) ** 2, weights=weights))


@pytest.mark.parametrize("is_sparse", [False, True])
def test_the_gradient_is_that_of_the_density_also_for_means_on_the_scale_asinh(is_sparse):
    case = Case(MIXED, [*PIXELS, *POINTS[::5]], is_sparse)
    pixels = replace(case.model.pixels, is_asinh=np.arange(case.data.size) < 30)
    frame = Frame(replace(case.model, pixels=pixels), np.empty(0), case.line)
    position, direction = np.random.default_rng(3).standard_normal((2, frame.size))
    point, ahead, behind = (Point(frame, position + step * direction, case.line) for step in (0, 1e-5, -1e-5))
    assert point.gradient @ direction == pytest.approx((ahead.log_density - behind.log_density) / 2e-5, rel=1e-5)
    assert np.sinh(point.simulated[0]) == pytest.approx(np.sinh(point.readings[:4]) @ pixels.share[:4])


@pytest.mark.slow
@pytest.mark.parametrize(("kind", "length", "within"), [("exponential", 10.0, 0.02), ("gaussian", 3.3, 0.06)])
def test_neighbours_give_a_field_nearly_its_correlations(kind, length, within):
    y, x = np.indices((40, 40)).reshape(2, -1).astype(float)
    covariance = Covariance(kind, (length, length))
    prior = FieldPrior(covariance=covariance, x=x, y=y, observed=np.arange(x.size), lengths=covariance.length)
    root = SparseUnknowns([prior]).priors_given({})[0].root
    columns = np.array([root @ weights for weights in np.eye(x.size)])
    errors = np.abs(columns.T @ columns - covariance.matrix(x, y))
    assert errors.max() < within
    assert errors.mean() < 0.005
