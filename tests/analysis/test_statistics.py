import dask.array
import numpy as np
import pytest
import xarray as xr
from scipy import stats

import soilens
from soilens import InputError
from soilens.analysis.intervals import levels_around
from soilens.report.figures import chart_of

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


def test_tied_values_give_the_same_quantiles_in_any_order():
    results = ensemble(3).assign(y=(("member", "site"), [[0.0, 0, 1], [0, 2, 2], [0, 0, 5]]))
    levels = np.linspace(0, 1, 21)
    turned = results.isel(site=[2, 1, 0], member=[2, 0, 1])
    xr.testing.assert_allclose(soilens.quantiles(turned, "y", levels), soilens.quantiles(results, "y", levels))


def test_a_quantile_or_a_chance_beyond_the_members_is_not_called_certain():
    results = ensemble(5).isel(site=0)
    quantile = soilens.quantiles(results, "y", [0.95]).squeeze()
    assert np.isnan(quantile.mc_error)
    assert quantile.high == np.inf
    chance = soilens.exceedance(results.chunk(member=2), "y", [100, results.y.median()]).compute()
    for at, hits in enumerate((0, 2)):
        assert (chance.low[at], chance.high[at]) == pytest.approx(stats.binomtest(hits, 5).proportion_ci())


def test_the_class_is_a_cause_of_its_own():
    """In each class y rises with a, but the class with the higher a has the lower y. Only one class has b."""
    results = ensemble(500)
    a = results.a.drop_attrs(deep=False) + np.array([0, 0, 5])
    results = results.assign(a=a.assign_attrs(study_key="a"), y=a - [0, 0, 15], b=results.b.where(results.area > 3))
    found = soilens.sensitivity(results, "y")
    assert found.rank_correlation.sel(input="a") == pytest.approx(1)
    assert found.class_share == pytest.approx(25 / 26, abs=0.01)
    assert found.first_order.values == pytest.approx([1 / 26, 0], abs=0.005)
    fit = soilens.regression(results, "y")
    assert fit.coefficient.values == pytest.approx([1, 0], abs=1e-9)
    assert fit.class_share == found.class_share
    assert chart_of(results, "sensitivity", "y", {}).labels[:2] == ["class", "a (+)"]


def test_one_member_with_a_field_has_no_p_values():
    results = ensemble(300).isel(site=0).rename(member="site").drop_vars(["area", "site_class"]).expand_dims("member")
    with pytest.warns(soilens.InputWarning, match="raise members"):
        assert soilens.regression(results.assign_attrs(study='{"field": {}}'), "y").p_value.isnull().all()
    assert (soilens.regression(results.assign_attrs(study="{}"), "y").p_value < 1e-9).all()


def test_an_input_that_repeats_another_has_no_error():
    results = ensemble(50)
    found = soilens.regression(results.assign(twice=2 * results.a), "y", ["a", "twice", "b"])
    assert found.standard_error.isnull().values.tolist() == [True, True, False]


def test_sites_with_one_solved_member_each_still_have_an_error():
    results = ensemble(3)
    results.status[:] = np.where(np.eye(3), 1, 5)
    assert soilens.statistics(results, "y").mc_error > 0.5
    assert (np.diff(np.array(chart_of(results, "convergence", "y", {}).curves[0].bands)[0, :, -1]) > 1).all()


@pytest.mark.parametrize("count", [1, 2, 19, 300, 10**7])
def test_the_levels_around_a_quantile_are_those_of_the_binomial_distribution(count):
    for level in (0.0, 0.001, 0.05, 0.5, 0.95, 1.0):
        lower, upper = stats.binom.ppf([0.025, 0.975], count, level)
        assert levels_around(level, count) == ((lower - 0.5) / count, (upper + 0.5) / count)
