import itertools

import numpy as np
import pytest
from reference import values
from scipy import stats

from soilens.column.observables import THETA
from soilens.mcmc.likelihood import ErrorModel, SensorSeries
from soilens.mcmc.prior import FieldPrior, Hyperparameter, Measured
from soilens.sampling.covariance import Covariance
from soilens.sampling.distributions import Uniform
from soilens.sampling.kle import Expansion

X, Y = (axis.ravel() for axis in np.meshgrid(*[15 + 30.0 * np.arange(20)] * 2))
SENSOR, TIME = np.array([2, 0, 0, 1, 2, 0, 2]), np.array([4.0, 9, 1, 3, 0.5, 2, 30])


def test_conditioning_meets_the_reference():
    table = values("kle_conditioning")
    covariance, sites, known = (
        Covariance("gaussian", (150, 200)),
        (table.j * 20 + table.i).to_numpy(),
        table.observed.notna(),
    )
    measured = Measured(sites[known], table.observed[known].to_numpy(), np.zeros(known.sum()))
    expansion = Expansion(covariance, X, Y, terms=16)
    keys = {"x": X, "y": Y, "lengths": covariance.length, "expansion": expansion, "remainder": False}
    given = FieldPrior(covariance=covariance, observed=sites, measured=measured, **keys).given({})
    assert expansion.variance()[sites] == pytest.approx(table.prior_variance, abs=1e-9)
    assert given.mean == pytest.approx(table.conditional_mean, abs=1e-6)
    assert (given.root**2).sum(axis=1) == pytest.approx(table.conditional_variance, abs=1e-6)


@pytest.mark.parametrize(("kind", "terms"), [("gaussian", None), ("gaussian", 16), ("exponential", None)])
def test_sites_without_observations_are_kriged(kind, terms):
    covariance, rng = Covariance(kind, (100, 150)), np.random.default_rng(0)
    observed, expansion = rng.permutation(400)[:20], terms and Expansion(covariance, X, Y, terms=terms)
    matrix = covariance.correlation(X[:, None] - X, Y[:, None] - Y)
    if expansion:
        matrix = expansion.basis() @ expansion.basis().T
        np.fill_diagonal(matrix, 1)
    scores, gain = rng.standard_normal(20), np.linalg.solve(matrix[np.ix_(observed, observed)], matrix[observed]).T
    given = FieldPrior(
        covariance=covariance, x=X, y=Y, observed=observed, lengths=(100.0, 150.0), expansion=expansion
    ).given({})
    draws = np.array([given.complete(scores, rng) for _ in range(1500)])
    sd = np.sqrt(np.maximum(1 - (gain * matrix[:, observed]).sum(axis=1), 0))
    assert (np.abs(draws.mean(axis=0) - gain @ scores) < 4.5 * sd / np.sqrt(1500) + 1e-4).all()
    assert draws.std(axis=0) == pytest.approx(sd, rel=0.09, abs=1e-4)


def test_the_basis_is_continuous_in_the_lengths():
    """Eigenvectors as a solver returns them jump by a whole sd along this path."""
    length, rng = Hyperparameter("length", Uniform(min=1, max=999)), np.random.default_rng(0)
    observed, weights = np.sort(rng.permutation(400)[:62]), rng.standard_normal(62)
    field = FieldPrior(covariance=Covariance("gaussian", (1, 1)), x=X, y=Y, observed=observed, lengths=(length, 200.5))
    scores = np.array([field.given({"length": along}).root @ weights for along in np.linspace(180, 220, 41)])
    assert np.sqrt((np.diff(scores, axis=0) ** 2).mean(axis=1)).max() < 0.02


@pytest.mark.parametrize(("time", "offset", "white"), list(itertools.product((0.0, 5.0), (0.0, 0.03), (0.0, 0.015))))
def test_errors_have_their_covariance(time, offset, white):
    series, rng = SensorSeries(SENSOR, TIME, np.arange(7)), np.random.default_rng(0)
    errors, (sensor, when) = (
        ErrorModel(0.02, time, offset, white, observable=THETA).given({}, series),
        (SENSOR[series.rows], TIME[series.rows]),
    )
    lag = np.abs(when[:, None] - when)
    covariance = (sensor[:, None] == sensor) * (0.02**2 * (np.exp(-lag / time) if time else lag == 0) + offset**2)
    covariance += white**2 * np.eye(7)
    residual = 0.02 * rng.standard_normal(7)
    density = stats.multivariate_normal(cov=covariance).logpdf(residual) + 3.5 * np.log(2 * np.pi)
    assert errors.log_density(errors.whiten(residual)) == pytest.approx(density)
    assert errors.pull(errors.whiten(residual)) == pytest.approx(np.linalg.solve(covariance, residual))
    both = errors.whiten(np.array([residual, 2 * residual]))
    assert both == pytest.approx(np.outer([1, 2], errors.whiten(residual)))
    drawn = [errors.disturb(np.zeros(7), rng) for _ in range(3000)]
    assert np.cov(drawn, rowvar=False) == pytest.approx(covariance, abs=0.09 * covariance.max())


def test_relative_errors_keep_the_mean_and_have_the_stated_spread():
    count = 40_000
    series = SensorSeries(np.arange(count), np.zeros(count), np.arange(count))
    errors = ErrorModel(0.3, relative=True, observable=THETA).given({}, series)
    observed = errors.disturb(np.full(count, 0.2), np.random.default_rng(0))
    assert (observed.mean(), observed.std()) == pytest.approx((0.2, 0.06), abs=0.001)
    white = errors.whiten(errors.residual(observed, np.full(count, 0.2))[0])
    assert (white.mean(), white.std()) == pytest.approx((0, 1), abs=0.02)
