import dask.array
import numpy as np
import pytest
import xarray as xr
from scipy import stats

import soilens
from soilens import InputError

AREA, OFFSET = np.array([1.0, 3.0, 4.0]), np.array([0.0, 2.0, 10.0])


def ensemble(members=4000, seed=0):
    """y = offset of the site + 3 a - b + noise, with a, b and the noise standard normal."""
    a, b, noise = np.random.default_rng(seed).normal(size=(3, members, 3))
    dims = ("member", "site")
    arrays = {"y": (dims, OFFSET + 3 * a - b + noise), "status": (dims, np.ones(a.shape, np.int8))}
    arrays |= {name: (dims, values, {"study_key": name}) for name, values in {"a": a, "b": b}.items()}
    return xr.Dataset(arrays, {"area": ("site", AREA), "site_class": ("site", ["low", "low", "high"])})


def test_statistics_are_weighted_by_area_and_stay_lazy():
    results = ensemble()
    found = soilens.statistics(results.chunk(member=500), "y")
    assert isinstance(found["mean"].data, dask.array.Array)
    weights = np.broadcast_to(AREA, results.y.shape).ravel()
    area_means = results.y.values @ AREA / AREA.sum()
    assert found["mean"].values == pytest.approx(area_means.mean())
    assert found.sd.values == pytest.approx(np.sqrt(np.cov(results.y.values.ravel(), aweights=weights)))
    assert found.sd_of_mean.values == pytest.approx(area_means.std(ddof=1))
    assert found.mc_error.values == pytest.approx(stats.sem(area_means))


def test_quantiles_and_exceedance_match_the_exact_mixture():
    results = ensemble()

    def below(value):
        return stats.norm.cdf(value, OFFSET, np.sqrt(11)) @ AREA / AREA.sum()

    above = soilens.exceedance(results, "y", [0, 9])
    assert (np.abs(above.probability - [1 - below(0), 1 - below(9)]) < 3 * above.mc_error).all()
    quantiles = soilens.quantiles(results.chunk(member=999), "y", [0.05, 0.5, 0.95])
    assert [below(value) for value in quantiles.value.values] == pytest.approx([0.05, 0.5, 0.95], abs=0.01)


def test_monte_carlo_errors_are_the_spread_between_repeats():
    repeats = xr.concat([ensemble(300, seed) for seed in range(150)], "repeat")
    for found, name in (
        (soilens.statistics(repeats, "y"), "mean"),
        (soilens.quantiles(repeats, "y", [0.9]), "value"),
        (soilens.exceedance(repeats, "y", [5]), "probability"),
    ):
        assert found.mc_error.mean().item() == pytest.approx(found[name].std().item(), rel=0.2)


def test_failures_are_counted_and_do_not_shrink_their_site():
    results = ensemble()
    results.status[:2000, 2], results.status[:10, 0] = 5, 0
    found = soilens.statistics(results, "y")
    assert (found.solved, found.failed, found.not_run) == (9990, 2000, 10)
    assert found["mean"] == pytest.approx(OFFSET @ AREA / AREA.sum(), abs=0.15)
    assert soilens.regression(results, "y", by="class").failed.values.tolist() == [0, 2000]


def test_regression_matches_least_squares():
    site = ensemble().isel(site=[2])
    found = soilens.regression(site.chunk(member=700), "y").compute()
    design = np.column_stack([np.ones(4000), site.a, site.b])
    expected, squares = np.linalg.lstsq(design, site.y.values[:, 0])[:2]
    assert [found.intercept, *found.coefficient] == pytest.approx(expected)
    assert found.residual_sd == pytest.approx(np.sqrt(squares[0] / 3997))
    assert found.r_squared == pytest.approx(10 / 11, abs=0.01)
    assert found.standard_error.values == pytest.approx(1 / np.sqrt(4000), rel=0.05)


def test_sensitivity_finds_the_shares_of_variance():
    found = soilens.sensitivity(ensemble(), "y", by="site")
    np.testing.assert_allclose(found.first_order, [[9 / 11, 1 / 11]] * 3, atol=0.03)
    assert (np.sign(found.rank_correlation) == [1, -1]).all()


def test_distribution_test_tells_normal_from_lognormal():
    results = ensemble(500).isel(site=[0])
    found = soilens.distribution_test(results.assign(y=np.exp(results.a)), "y")
    assert found.p_normal < 1e-6 < 0.01 < found.p_lognormal
    assert found.skewness > 1


def test_an_unknown_variable_is_refused():
    with pytest.raises(InputError, match="no 'z'"):
        soilens.statistics(ensemble(5), "z")
