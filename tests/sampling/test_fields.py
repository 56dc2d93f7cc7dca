import numpy as np
import pytest
from scipy import stats

from soilens.errors import InputError
from soilens.sampling.covariance import Covariance
from soilens.sampling.fields import grid_field, point_field

KINDS = [("exponential", None), ("gaussian", None), ("matern", 0.2), ("matern", 1.5), ("matern", 30)]


def test_correlations_follow_the_documented_formulas():
    d = np.array([0, 1e-9, 0.3, 1, 4, 1e6])

    def along_x(kind, nu=None):
        return Covariance(kind, (50, 7), nu).correlation(50 * d, 0)

    assert along_x("exponential") == pytest.approx(np.exp(-d))
    assert along_x("matern", 0.5) == pytest.approx(np.exp(-d))
    assert along_x("matern", 1.5) == pytest.approx((1 + 3**0.5 * d) * np.exp(-(3**0.5) * d))
    assert along_x("gaussian") == pytest.approx(np.exp(-(d**2) / 2))
    assert along_x("matern", 30) == pytest.approx(along_x("gaussian"), abs=0.01)


def test_turned_anisotropy_agrees_with_gstools():
    gstools = pytest.importorskip("gstools")
    offsets = np.random.default_rng(0).normal(0, 80, (2, 50))
    theirs = gstools.Matern(dim=2, len_scale=np.array([100, 30]) / 2**0.5, angles=np.radians(25), nu=1.2)
    assert Covariance("matern", (100, 30), 1.2, 25).correlation(*offsets) == pytest.approx(theirs.cor_spatial(offsets))


@pytest.mark.parametrize(("kind", "nu"), KINDS)
def test_the_gaussian_mixture_is_the_correlation(kind, nu):
    covariance, d = Covariance(kind, (1, 1), nu), np.r_[0, np.geomspace(1e-7, 50, 200)]
    weights, scales = covariance.mixture()
    assert np.exp(-((d[:, None] / scales) ** 2) / 2) @ weights == pytest.approx(covariance.correlation(d, 0), abs=1e-8)


def assert_semivariances(fields, first, second, expected):
    """Half the mean squared difference is 1 - correlation, within the Monte Carlo error, however small it is."""
    halves = ((fields[:, *first] - fields[:, *second]) ** 2 / 2).reshape(len(fields), -1).mean(axis=1)
    assert halves.mean() == pytest.approx(1 - expected, abs=4 * stats.sem(halves) + 1e-9)


@pytest.mark.parametrize(
    ("covariance", "shape"),
    [
        (Covariance("gaussian", (60, 20), angle=30), (12, 15)),
        (Covariance("exponential", (60, 20), angle=30), (45, 50)),
        (Covariance("gaussian", (60, 20), angle=-70), (45, 50)),
        (Covariance("matern", (6000, 2000), 1.0, 30), (45, 50)),
        (Covariance("gaussian", (5000, 5000)), (45, 50)),
        (Covariance("exponential", (100, 100)), (1, 2100)),
    ],
)
def test_grid_fields_have_their_covariance(covariance, shape):
    rng, (ny, nx) = np.random.default_rng(1), shape
    fields = np.array([grid_field(covariance, shape, (-8, 10), rng) for _ in range(60)])
    squares = (fields**2).mean(axis=(1, 2))
    assert squares.mean() == pytest.approx(1, abs=4 * stats.sem(squares))
    for j, i in [(0, 1), (1, 0), (2, 3), (0, nx - 1), (ny - 1, 0)]:
        if j < ny:
            expected = covariance.correlation(10 * i, -8 * j)
            assert_semivariances(fields, np.s_[j:, i:], np.s_[: ny - j, : nx - i], expected)


@pytest.mark.parametrize("pairs", [300, 1100])
def test_scattered_fields_have_their_covariance(pairs):
    rng, covariance = np.random.default_rng(2), Covariance("exponential", (90, 30), angle=40)
    x, y = rng.uniform(0, 3000, (2, pairs)) + np.array([[5e5], [5e6]])
    fields = np.array([point_field(covariance, np.r_[x, x + 20], np.r_[y, y + 15], rng) for _ in range(60)])
    assert fields.var() == pytest.approx(1, abs=0.04)
    assert_semivariances(fields, (np.s_[:pairs],), (np.s_[pairs:],), covariance.correlation(20, 15))


def test_a_smooth_field_at_repeated_sites_is_finite():
    x = np.tile(np.linspace(0, 1, 200), 2)
    field = point_field(Covariance("gaussian", (10, 10)), x, 0 * x, np.random.default_rng(0))
    assert field[:200] == pytest.approx(field[200:], abs=1e-3)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (("gausian", (1, 1)), "Did you mean 'gaussian'"),
        (("gaussian", (1, 0)), "length must be above 0"),
        (("matern", (1, 1)), "nu is needed"),
        (("exponential", (1, 1), 2), "nu is needed"),
        (("matern", (1, 1), 100), "use gaussian"),
    ],
)
def test_impossible_covariances_are_refused(arguments, message):
    with pytest.raises(InputError, match=message):
        Covariance(*arguments)
