import numpy as np
import pytest
from reference import values
from scipy import stats

from soilens import InputError, LogNormal, LogUniform, Normal, Trapezoid, Uniform

PROBABILITIES = np.linspace(0.0005, 0.9995, 1000)


@pytest.mark.parametrize(
    ("ours", "peer"),
    [
        (Normal(mean=1, sd=0.7, min=0.25), stats.truncnorm(-0.75 / 0.7, np.inf, 1, 0.7)),
        (Normal(mean=0, sd=1, min=10, max=11), stats.truncnorm(10, 11)),
        (LogNormal(log_mean=1, log_sd=0.5), stats.lognorm(0.5, scale=np.e)),
        (Uniform(min=2, max=5), stats.uniform(2, 3)),
        (LogUniform(min=0.1, max=50), stats.loguniform(0.1, 50)),
    ],
    ids=lambda item: type(item).__name__,
)
def test_quantiles_agree_with_scipy(ours, peer):
    np.testing.assert_allclose(ours.quantile(PROBABILITIES), peer.ppf(PROBABILITIES), rtol=1e-9)
    np.testing.assert_allclose(ours.to_score(peer.ppf(PROBABILITIES)), stats.norm.ppf(PROBABILITIES), atol=1e-7)


def test_lognormal_moments_convert_to_log_space():
    k_s = LogNormal(mean=2e-5, sd=1.6e-5)
    assert (k_s.log_mean, k_s.log_sd**2) == pytest.approx((-11.067, 0.495), abs=5e-4)


def test_truncated_scale_factors_have_the_tabulated_means():
    for row in values("watershed_scale_factors").dropna().query("log_base == '10'").itertuples():
        scale = LogNormal(log10_mean=row.mu, log10_sd=row.sigma, min=0.25, max=2.5)
        assert scale.mean == pytest.approx(row.mean_untruncated)
        assert scale.quantile(PROBABILITIES).mean() == pytest.approx(row.mean_truncated, rel=1e-5)


def test_clipping_piles_the_tail_on_the_limit():
    drawn = Normal(mean=0, sd=1, min=-1, truncation="clip").quantile(PROBABILITIES)
    assert np.mean(drawn == -1) == pytest.approx(stats.norm.cdf(-1), abs=1e-3)


def test_trapezoids_meet_the_table_and_infeasible_ones_are_refused():
    for row in values("trapezoid").itertuples():
        moments = {"mean": row.mean, "cv": row.cv, "skewness": row.skewness}
        if not row.feasible:
            with pytest.raises(InputError, match=r"between|at most"):
                Trapezoid(**moments)
            continue
        shape = Trapezoid(**moments)
        assert [shape.a, shape.b, shape.c, shape.d] == pytest.approx([row.a, row.b, row.c, row.d], rel=1e-6, abs=1e-9)
        drawn = shape.quantile(PROBABILITIES)
        assert [drawn.mean(), stats.variation(drawn), stats.skew(drawn)] == pytest.approx([*moments.values()], abs=3e-3)
        np.testing.assert_allclose(shape.to_score(drawn), stats.norm.ppf(PROBABILITIES), atol=1e-7)


def test_a_mixed_lognormal_pair_is_refused():
    with pytest.raises(InputError, match="one of these pairs"):
        LogNormal(mean=1, log_sd=1)
