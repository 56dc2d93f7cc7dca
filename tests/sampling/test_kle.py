import numpy as np
import pytest
from reference import values

from soilens.errors import InputError
from soilens.sampling.covariance import Covariance
from soilens.sampling.kle import Expansion

X, Y = (axis.ravel() for axis in np.meshgrid(*[15 + 30.0 * np.arange(20)] * 2))


@pytest.mark.parametrize("row", list(values("kle_energy").itertuples()), ids=lambda row: f"{row.L1}x{row.L2}")
def test_energy_meets_the_reference(row):
    covariance = Covariance("gaussian", (row.L1, row.L2))
    expansion = Expansion(covariance, X, Y, terms=row.n_terms)
    assert expansion.energy == pytest.approx(row.energy_ratio, abs=1e-10)
    assert expansion.shares[:2] == pytest.approx([row.lambda1_over_trace, row.lambda2_over_trace], abs=1e-10)
    assert Expansion(covariance, X, Y, energy=0.9).terms == row.terms_for_90pct
    assert Expansion(covariance, X, Y).terms == row.terms_for_99pct


@pytest.mark.parametrize(
    "covariance", [Covariance("gaussian", (90, 200)), Covariance("matern", (90, 200), 1.5, 30)], ids=["kron", "dense"]
)
def test_all_terms_give_the_covariance_in_any_order_of_sites(covariance):
    order = np.random.default_rng(0).permutation(X.size)
    x, y = X[order], Y[order]
    expansion, coefficients = Expansion(covariance, x, y, energy=1), np.sin(np.arange(X.size))
    basis = expansion.basis()
    assert np.abs(basis @ basis.T - covariance.correlation(x[:, None] - x, y[:, None] - y)).max() < 1e-10
    assert expansion.field(coefficients) == pytest.approx(basis @ coefficients)
    assert expansion.variance() == pytest.approx(1)


def test_all_modes_of_a_very_long_correlation_are_finite():
    expansion = Expansion(Covariance("gaussian", (6000, 6000)), X, Y, terms=X.size)
    assert np.isfinite(expansion.field(np.ones(X.size))).all()
    assert expansion.energy == pytest.approx(1)


def test_a_large_grid_needs_no_dense_matrix():
    x, y = (axis.ravel() for axis in np.meshgrid(np.arange(300.0), np.arange(300.0)))
    assert Expansion(Covariance("gaussian", (40, 40)), x, y).variance().mean() == pytest.approx(0.99, abs=0.002)
    with pytest.raises(InputError, match="only a gaussian covariance"):
        Expansion(Covariance("exponential", (40, 40)), x, y)
