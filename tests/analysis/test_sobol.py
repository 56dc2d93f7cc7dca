"""Saltelli's design and Sobol indices, against exact cases and SciPy. The function stands in for the solver."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy import stats
from sobol_cases import FIRST, TOTAL, coverage, ishigami
from studies import loam

import soilens
from soilens.analysis.running_mean import RunningMean
from soilens.report.ensemble_charts.sensitivity import influence
from soilens.store.coordinates import member_coordinate

UNIFORM = {"distribution": "uniform", "min": 10 - np.pi, "max": 10 + np.pi}
NORMAL = {"distribution": "normal", "mean": 10, "sd": 1}


def study(members, distribution=UNIFORM, **changes):
    keys = {f"layers__A__{key}": distribution for key in ("k_s", "l", "n")}
    return loam(members=members, sampling__method="saltelli", **keys | changes)


def results_of(loaded, function=ishigami):
    """An ensemble whose result ``y`` is a function of the three draws, less 10."""
    scenario = loaded.first
    members = np.arange(loaded.table.members)
    drawn = scenario.draw(members, np.arange(len(scenario.sites)))
    dims = ("member", "site")
    results = xr.Dataset({name: (dims, value, {"study_key": name}) for name, value in drawn.items()})
    results["y"] = dims, function(*(drawn[name] - 10 for name in ("A_k_s", "A_l", "A_n")))
    results["status"] = dims, np.full(results.y.shape, soilens.Status.SOLVED)
    member = ("member", members, member_coordinate(loaded).attrs)
    return results.assign_coords(member=member, area=("site", scenario.sites.area))


def test_ishigamis_function_has_its_exact_indices_and_scipys():
    results = results_of(study(5 * 4096 + 2))
    found = soilens.sensitivity(results.chunk(member=5000), "y").compute()
    assert found.sets == 4096
    assert found.first_order.values == pytest.approx(FIRST, abs=0.01)
    assert found.total_order.values == pytest.approx(TOTAL, abs=0.01)
    y = results.y.values[:-2].reshape(-1, 5).T
    scipys = stats.sobol_indices(func={"f_A": y[:1], "f_B": y[1:2], "f_AB": y[2:, None]}, n=4096)
    assert found.total_order.values == pytest.approx(scipys.total_order)
    assert found.first_order.values == pytest.approx(scipys.first_order.clip(0))


def test_intervals_hold_the_exact_indices_even_for_independent_sets():
    covered, _ = coverage(256, independent=True, repeats=500)
    assert covered == pytest.approx(0.95, abs=0.035)


def test_correlated_parameters_are_one_input():
    loaded = study(4 * 1024, NORMAL, sampling__correlations=[{"between": ["A_k_s", "A_n"], "rho": 0.5}])
    results = results_of(loaded, lambda x, y, z: x + y + z)
    found = soilens.sensitivity(results, "y")
    assert found.total_order.to_series().to_dict() == pytest.approx({"A_k_s+A_n": 3 / 4, "A_l": 1 / 4}, abs=0.02)
    assert found.rank_correlation.sel(input="A_l") == pytest.approx(0.48, abs=0.05)
    with pytest.raises(soilens.InputError, match=r"'A_n' is not drawn apart from the rest of 'A_k_s\+A_n'"):
        soilens.sensitivity(results, "y", ["A_n"])


def test_indices_are_of_the_areas_mean():
    """Over areas of 1 and 3, independent draws keep 10/16 of their variance, and the others keep all."""
    sites = pd.DataFrame({"x": [0.0, 1.0], "y": 0.0, "area": [1, 3]})
    field = NORMAL | {"field": {"covariance": "gaussian", "length": 1e3}}
    loaded = study(5 * 1024, NORMAL, sites={"file": sites}, layers__A__l=NORMAL | {"shared": True}, layers__A__n=field)
    results = results_of(loaded, lambda x, y, z: x + y + z)
    expected = np.array([10, 16, 16]) / 42
    assert soilens.sensitivity(results, "y").total_order.values == pytest.approx(expected, abs=0.04)
    assert soilens.sensitivity(results, "y", by="site").total_order.values == pytest.approx(1 / 3, abs=0.04)


def test_a_failed_column_takes_only_its_site_out_of_its_set():
    results = results_of(study(5 * 512, NORMAL | {"shared": True}, grid={"nx": 20, "ny": 1, "spacing": 1}))
    results["y"] = results.A_k_s + 2 * results.A_l + 100 * results.site
    results["status"] = results.status.where(np.random.default_rng(0).random(results.y.shape) > 0.02, 2)
    with pytest.warns(soilens.InputWarning, match="left out of its whole set"):
        found = soilens.sensitivity(results, "y")
    assert found.sets == 512
    assert found.total_order.values == pytest.approx([0.2, 0.8, 0], abs=0.03)


def test_errors_of_statistics_take_only_sets_as_independent():
    """Where the result is the same throughout a set, they must be those of one member from each."""
    results = results_of(study(5 * 200))
    results["y"] = results.y.copy(data=np.repeat(results.y.values[::5], 5, axis=0))
    plain = results.isel(member=slice(None, None, 5)).assign_coords(member=np.arange(200))
    for shuffled in (results, results.isel(member=np.random.default_rng(0).permutation(1000)).chunk(member=128)):
        for ask in (soilens.statistics, lambda *of: soilens.exceedance(*of, [3])):
            assert ask(shuffled, "y").mc_error.values == pytest.approx(ask(plain, "y").mc_error.values)
    medians = [soilens.quantiles(own, "y", [0.5]).mc_error.item() for own in (results, plain)]
    assert medians[0] == pytest.approx(medians[1], rel=0.2)
    assert soilens.statistics(results, "y").sd_of_mean == pytest.approx(results.y.std(ddof=1))
    assert soilens.distribution_test(results, "y").tested == 200
    running = RunningMean(sets=np.arange(1000) // 5)
    for first in (512, 0):
        running.add(first, results.y.values[first : first + 512], np.ones(1))
    assert running.now()[1] == pytest.approx(soilens.statistics(plain, "y").mc_error)


def test_scenarios_share_one_design_and_a_store_extends(tmp_path):
    def run(members, name):
        keys = {"layers__A__n": 1.5, "forcing__precipitation": 30, "forcing__days": 0.2, "output__interval": "end"}
        sweep = {"soil": {"all": {}, "known": {"layers.A.l": 0.5}}}
        return soilens.run(study(members, sweep=sweep, **keys), tmp_path / name, workers=1, block_size=64)

    run(258, "extended")
    extended = run(280, "extended")
    assert extended.equals(run(280, "at once"))
    assert np.array_equal(*extended.A_k_s.values)
    found = soilens.sensitivity(extended, "total_runoff").compute()
    assert found.total_order.sel(soil="known", input="A_l") == 0
    assert (found.total_order.sel(input="A_k_s") > 0.5).all()
    chart = influence(extended, "total_runoff")
    assert chart.labels[0].startswith("A_k_s (−)")
    assert chart.values == pytest.approx(100 * found.total_order.sel(soil="all").values)


def test_a_layers_uncertainty_and_a_split_layers_slices_are_one_input_each():
    layers = {"A": {"top": 0, "sand": 40, "clay": 20, "uncertainty": True}}
    layers["B"] = {"top": 40, "texture": "loam", "split": 20, "k_s": NORMAL}
    design = loam(members=256, sampling__method="saltelli", layers=layers).first.drawing.design
    assert {name: len(parameters) for name, parameters in design.inputs.items()} == {"A_uncertainty": 5, "B_k_s": 3}


def test_too_few_members_get_a_warning():
    with pytest.warns(soilens.InputWarning, match="takes 5 members for each set.*at least 320"):
        results = results_of(study(12))
    with pytest.warns(soilens.InputWarning, match="only 2 whole sets"):
        assert soilens.sensitivity(results, "y").total_order.isnull().all()
