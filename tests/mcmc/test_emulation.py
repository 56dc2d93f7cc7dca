"""The sampler for a few dozen unknowns, on forward models whose posterior is known."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.special import ndtr

from soilens.column.observables import THETA
from soilens.mcmc.diagnostics import effective_size
from soilens.mcmc.emulation.chain import SwarmSampler
from soilens.mcmc.emulation.coordinates import KNOTS, Coordinates, rising_scale
from soilens.mcmc.emulation.density import Posterior
from soilens.mcmc.emulation.search import find_modes
from soilens.mcmc.emulation.training import around_mode, train
from soilens.mcmc.emulation.walkers import Mixture
from soilens.mcmc.likelihood import ErrorModel, SensorSeries
from soilens.mcmc.model import InverseModel
from soilens.mcmc.prior import Hyperparameter, PlainPrior
from soilens.sampling.distributions import LogNormal
from soilens.soil import VanGenuchten

UNIFORM = ndtr(KNOTS)
SOIL = Coordinates(
    np.array(
        [
            rising_scale(values)
            for values in (0.1 * UNIFORM, 0.35 + 0.15 * UNIFORM, -4 + 0.7 * KNOTS, 1 - 1 / (1.2 + UNIFORM), 3 + KNOTS)
        ]
    ),
    np.array([[0, 1, 2, 3, 4]]),
    np.zeros((1, 5)),
)


def posterior_of(forward, data, unknowns, sd):
    """``forward`` takes scores [sample, unknown]."""
    series = SensorSeries(np.arange(data.size), np.zeros(data.size), np.arange(data.size))
    priors = (PlainPrior(1, np.zeros(1, int)),) * unknowns
    model = InverseModel(priors, ErrorModel(sd, observable=THETA), data, np.zeros(data.size, int), series, series)
    size = unknowns + len(model.hyperparameters)
    coordinates = Coordinates(np.tile(KNOTS, (size, 1)), np.empty((0, 5), int), np.empty((0, 5)))
    return Posterior(model, coordinates, lambda scores: forward(scores[:, :, 0]))


def draws_of(posterior, proposer, count):
    rng = np.random.default_rng(3)
    sampler = SwarmSampler(posterior, posterior, proposer)
    state, draws = sampler.start(rng), []
    for _ in range(100 + count):
        state, _ = sampler.step(state, rng)
        draws.append(state.position)
    return np.array(draws[100:])


def assert_means(values, expected):
    """Within four standard errors."""
    errors = values.std(axis=0) / np.sqrt(effective_size(values[None], "mean"))
    assert (np.abs(values.mean(axis=0) - expected) < 4 * errors).all()


def test_a_soils_coordinates_are_its_water_and_conductivity_at_a_metre_of_suction():
    scores = np.array([[0.0, 0, 0, 0, 0], [1, -1, 0.5, -0.5, 1]])
    theta_r, theta_s, _, n, _ = (ndtr(scores) * [0.1, 0.15, 0, 1, 0] + [0, 0.35, 0, 1.2, 0]).T
    alpha, k_s = np.exp(-4 + 0.7 * scores[:, 2]), np.exp(3 + scores[:, 4])
    soil = VanGenuchten(theta_r=theta_r, theta_s=theta_s, alpha=alpha, n=n, k_s=k_s)
    positions = SOIL.positions(scores)
    assert positions[1, 1] / positions[0, 1] == pytest.approx(soil.theta(-100)[1] / soil.theta(-100)[0])
    assert positions[:, 4] == pytest.approx(np.log(soil.k(-100)))
    assert SOIL.scores(positions) == pytest.approx(scores)


def test_without_data_walkers_keep_the_prior_in_those_coordinates():
    rng = np.random.default_rng(0)
    positions = SOIL.positions(rng.standard_normal((4000, 5)))
    parts = Mixture(np.array([0.7, 0.3]), positions[:2], np.array([np.cov(positions.T), 0.5 * np.cov(positions.T)]))
    moved, acceptance = parts.walk(lambda at: SOIL.scores_and_prior(at)[1], positions, 60, rng)
    scores = SOIL.scores(moved)
    assert acceptance > 0.2
    assert scores.mean(axis=0) == pytest.approx(np.zeros(5), abs=0.06)
    assert np.cov(scores.T) == pytest.approx(np.eye(5), abs=0.08)


def test_the_solver_corrects_an_emulator_that_is_wrong():
    design = np.random.default_rng(1).standard_normal((12, 4))
    data = design @ [0.5, -1, 0.2, 1]
    posterior = posterior_of(lambda scores: scores @ design.T, data, 4, sd=0.5)
    covariance = np.linalg.inv(np.eye(4) + design.T @ design / 0.25)
    mean = covariance @ design.T @ data / 0.25
    rng = np.random.default_rng(0)
    (mode,) = find_modes(posterior, 4, 2, rng)
    assert mode.position == pytest.approx(mean, abs=0.02)

    proposer, _ = around_mode(posterior, mode, 100, 1.0, rng)
    off = replace(proposer.emulator, centre=mode.position + 0.5 * np.sqrt(np.diag(covariance)))
    draws = draws_of(posterior, replace(proposer, emulator=off, power=0.85), 4000)
    assert_means(draws, mean)
    assert_means((draws - mean) ** 2, np.diag(covariance))


@pytest.mark.slow
def test_two_modes_and_an_unknown_sd_are_weighed_as_by_quadrature():
    def forward(scores):
        return np.column_stack([(scores[:, 0] - 0.3) ** 2 + shift * scores[:, 1] for shift in (0.0, 0.1, -0.1, 0.2)])

    data = np.array([1.5, 1.6, 1.3, 1.6])
    sd = LogNormal(log_mean=np.log(0.1), log_sd=0.4)
    posterior = posterior_of(forward, data, 2, Hyperparameter("sd", sd))
    axes = np.linspace(-2, 2.6, 461), np.linspace(-4, 4, 41), np.linspace(-4, 4, 41)
    grid = np.stack(np.meshgrid(*axes, indexing="ij"), axis=-1).reshape(-1, 3)
    sizes = sd.from_score(grid[:, 2])
    mass = np.exp(-((forward(grid) - data) ** 2).sum(axis=1) / sizes**2 / 2 - (grid**2).sum(axis=1) / 2) / sizes**4

    rng = np.random.default_rng(0)
    modes = find_modes(posterior, 8, 4, rng)
    draws = draws_of(posterior, train(posterior, modes, rng)[0], 2000)
    assert len(modes) == 2
    assert_means(1.0 * (draws[:, :1] > 0.3), np.average(grid[:, 0] > 0.3, weights=mass))
    assert_means(draws, np.average(grid, axis=0, weights=mass))


def test_a_region_where_the_solver_fails_is_left_out():
    def forward(scores):
        return np.where(scores > 0.5, np.nan, scores)

    posterior = posterior_of(forward, np.zeros(1), 1, sd=1.0)
    rng = np.random.default_rng(0)
    draws = draws_of(posterior, train(posterior, find_modes(posterior, 4, 2, rng), rng)[0], 2000)
    # The mean of a normal distribution with a variance of 1/2, cut off at 0.5.
    assert draws.max() <= 0.5
    assert_means(draws, -np.exp(-0.25) / np.sqrt(4 * np.pi) / ndtr(0.5 * np.sqrt(2)))
