"""A run measures its own numerical error. Its biases are held against second runs with the finer settings."""

import warnings

import numpy as np
import pandas as pd
import pytest
from pages import dashboard_figures
from studies import dotted, files_of, hupsel

import soilens
from soilens.analysis.bias import (
    NET_RECHARGE,
    NET_RECHARGE_VARIABLE,
    Bias,
    Sample,
    ScenarioBias,
    judged,
    mean_difference,
)
from soilens.analysis.bias_notes import bias_remark
from soilens.engine import bias_plan, ensemble, resources
from soilens.engine.bias_sample import choose_columns, joined_batches
from soilens.solvers.registry import known_variables

pytestmark = pytest.mark.filterwarnings("ignore:.*numerical error matters")
RECORD = "status/numerical_error.json"
SCALE = {"distribution": "lognormal", "mean": 1, "cv": 0.05}
COARSE = np.linspace(0, 100, 6)


def drying(**changes):
    """Loam that dries from the top. Nodes 20 cm apart let far too much evaporate."""
    keys = {
        "members": 4,
        "forcing": {"days": 10, "potential_evaporation": 0.5},
        "column": {"depth": 100, "initial": {"head": -100}},
        "layers": {"A": {"top": 0, "texture": "loam", "scale": SCALE}},
        "solver": {"nodes": COARSE.tolist()},
    }
    return soilens.load(keys, dotted(changes))


def measured(study, store, **options):
    soilens.run(study, store, **{"workers": 1} | options)
    return soilens.status(store)


def totals(study, store, name="total_evaporation"):
    return soilens.run(soilens.load(study, {"output.numerical_error": False}), store, workers=1)[name].values


def test_a_bias_is_the_difference_from_a_run_with_the_finer_settings_and_is_told_everywhere(tmp_path):
    with pytest.warns(soilens.InputWarning, match="numerical error matters.*evaporation.*more solver.nodes"):
        summary = measured(drying(output__numerical_error=True), tmp_path / "run")
    fine = drying(solver__nodes=np.linspace(0, 100, 21).tolist(), column__accuracy="fine")
    ours, theirs = totals(drying(), tmp_path / "ours"), totals(fine, tmp_path / "theirs")
    row = summary.numerical_error.loc["total_evaporation"]
    assert row["bias"] == pytest.approx((ours - theirs).mean())
    assert (row.standard_error, row.matters, row["columns"], row.reference) == (0, True, 4, "fine")
    assert [row["mean"], row.mc_error] == pytest.approx(summary.table.loc["total_evaporation", ["mean", "mc_error"]])
    assert summary.numerical_error.bias["net_recharge"] == pytest.approx(-row["bias"])
    assert any("numerical error matters" in warning for warning in summary.warnings)

    tiles = {tile["label"]: tile for tile in dashboard_figures(tmp_path / "run")["tiles"]}
    assert tiles["Numerical bias in evaporation"]["warning"]
    in_mm = float(tiles["Numerical bias in evaporation"]["value"].split()[0])
    assert in_mm == pytest.approx(10 * row["bias"], rel=0.05)


@pytest.mark.slow
def test_the_report_has_the_warning_and_the_table(tmp_path):
    measured(drying(), tmp_path / "run")
    soilens.write_report(tmp_path / "run", tmp_path / "page.html")
    page = (tmp_path / "page.html").read_text()
    assert all(words in page for words in ("numerical error matters", "its standard error", "nothing of accuracy"))


def test_a_small_run_finds_most_of_a_bias_with_cheaper_settings_and_an_accurate_one_does_not_warn(tmp_path):
    row = measured(drying(), tmp_path / "coarse").numerical_error.loc["total_evaporation"]
    right = totals(drying(solver=None, column__accuracy="fine"), tmp_path / "right")
    assert (row.reference, row.matters) == ("halved", True)
    assert 0.3 < row["bias"] / (row["mean"] - right.mean()) < 1
    with warnings.catch_warnings():
        warnings.simplefilter("error", soilens.InputWarning)
        assert not measured(hupsel(8), tmp_path / "accurate").numerical_error.matters.any()


def test_the_record_is_the_same_however_the_store_came_about(tmp_path):
    measured(drying(members=20), tmp_path / "at once")
    measured(drying(members=3), tmp_path / "grown", block_size=3)
    measured(drying(members=20), tmp_path / "grown")
    assert files_of(tmp_path / "grown")[RECORD] == files_of(tmp_path / "at once")[RECORD]


def test_a_finished_store_is_measured_only_when_that_is_asked_for(tmp_path):
    measured(drying(), tmp_path)
    (tmp_path / RECORD).unlink()  # as an earlier release leaves it
    before = files_of(tmp_path)
    assert "not measured" in measured(drying(), tmp_path).numerical_remark
    assert files_of(tmp_path) == before
    assert measured(drying(output__numerical_error=True), tmp_path).numerical_error.matters.any()
    assert (measured(drying(), tmp_path).numerical_error.reference == "fine").all()
    assert measured(drying(members=5, output__numerical_error=False), tmp_path).numerical_error.empty
    (tmp_path / RECORD).write_text('{"covers": 3')
    assert soilens.status(tmp_path).numerical_error.empty


def test_a_run_that_stops_while_it_measures_does_so_when_it_is_resumed(tmp_path, monkeypatch):
    def stop(*_):
        raise KeyboardInterrupt

    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(ensemble, "check_bias", stop)
        measured(drying(), tmp_path)
    assert measured(drying(), tmp_path).numerical_error.matters.any()


def test_runs_that_go_on_in_time_are_measured_over_their_own_period(tmp_path):
    kept = {"output__state": True, "output__numerical_error": True}
    measured(drying(forcing__days=4, **kept), tmp_path / "past")
    onward = drying(forcing__days=6, column__initial={"store": str(tmp_path / "past")}, output__numerical_error=True)
    finer = soilens.load(onward, {"solver.nodes": np.linspace(0, 100, 21).tolist(), "column.accuracy": "fine"})
    expected = totals(onward, tmp_path / "ours") - totals(finer, tmp_path / "theirs")
    assert measured(onward, tmp_path / "on").numerical_error.bias["total_evaporation"] == pytest.approx(expected.mean())

    extended = measured(drying(**kept), tmp_path / "past").numerical_error.bias
    whole = measured(drying(**kept), tmp_path / "whole").numerical_error.bias
    assert extended["total_evaporation"] == pytest.approx(whole["total_evaporation"], rel=0.02)


def test_a_long_run_is_measured_over_its_first_year_and_a_dear_one_says_that_it_was_not(tmp_path, monkeypatch):
    steady = {"members": 1, "forcing__days": 3650, "column__bottom": {"type": "head", "head": 0}}
    study = drying(**steady, column__initial={"water_table": 100}, solver__max_step=1, output__interval="end")
    whole = measured(soilens.load(study, {"forcing.days": 730}), tmp_path / "short").numerical_error
    each = float(soilens.open(tmp_path / "short").iterations[0]) * 5
    monkeypatch.setattr(bias_plan, "_FREE_ITERATIONS", 0.9 * each)
    summary = measured(study, tmp_path / "long")
    assert "for the first 365 days" in summary.numerical_remark
    assert summary.numerical_error.bias["total_evaporation"] == pytest.approx(
        5 * whole.bias.total_evaporation, rel=0.15
    )
    monkeypatch.setattr(bias_plan, "_FREE_ITERATIONS", 10)
    assert "output.numerical_error = true" in measured(study, tmp_path / "dear").numerical_remark


def test_the_bias_in_draining_a_wet_start_is_not_counted_every_year(tmp_path, monkeypatch):
    wet = {"column__initial": {"head": -10}, "layers__A__texture": "sand", "output__interval": "end"}
    study = drying(members=1, forcing={"days": 3650, "precipitation": 0}, **wet)
    of_year = measured(soilens.load(study, {"forcing.days": 365}), tmp_path / "year").numerical_error.bias
    monkeypatch.setattr(bias_plan, "_affordable", lambda *_: bias_plan._Effort("halved", 1, 1.0, first_days=365.0))
    of_all = measured(study, tmp_path / "all").numerical_error.bias
    assert of_all["total_drainage"] == pytest.approx(of_year["total_drainage"], rel=0.2)


@pytest.mark.parametrize("asked", [None, pytest.param(True, marks=pytest.mark.slow)])
def test_the_error_of_a_tolerance_that_limits_no_step_is_seen(tmp_path, asked):
    def biases(tolerance):
        study = hupsel(2, solver__tolerance=tolerance, forcing__end="2003-07-01", output__numerical_error=asked)
        found = measured(study, tmp_path / str(tolerance)).numerical_error
        return found["mean"] - found["bias"]  # which is the reference, as all columns are solved again

    pd.testing.assert_series_equal(biases(1000), biases(0.5), atol=1e-9, rtol=0)


def test_a_check_that_is_asked_for_may_use_all_cores(tmp_path, monkeypatch):
    cores = []
    monkeypatch.setattr(resources, "available_cores", lambda: 8)
    monkeypatch.setattr(ensemble, "check_bias", lambda _work, _shared, tasks, _tracker: cores.append(tasks.cores))
    soilens.run(drying(members=30, output__numerical_error=False), tmp_path, workers=1)
    soilens.run(drying(members=30, output__numerical_error=24), tmp_path)
    assert cores[-1] == 3


def test_each_scenario_of_a_sweep_has_its_own_bias_and_a_large_sweep_is_sampled(tmp_path, monkeypatch):
    study = drying(sweep={"forcing.potential_evaporation": [0.0, 0.3, 0.5]})
    table = measured(study, tmp_path / "all").numerical_error.xs("total_evaporation", level="variable")
    assert table.matters.to_dict() == {0.0: False, 0.3: True, 0.5: True}
    monkeypatch.setattr(bias_plan, "_MOST_SCENARIOS", 2)
    assert "Only 2 of 3 scenarios" in measured(study, tmp_path / "some").numerical_remark


def two_soils(**changes):
    sites = pd.DataFrame({"x": range(40), "y": 0, "area": [1.0] * 20 + [1.0] * 10 + [17.0] * 10})
    classes = {"light": {"codes": [1], "layers": {"A": {"texture": "sandy loam"}}}, "heavy": {"codes": [2]}}
    sites["class"] = [1] * 20 + [2] * 20
    return drying(sites={"file": sites}, classes=classes, **changes)


def test_columns_are_spread_over_classes_and_sites_by_area(tmp_path):
    choice = choose_columns(two_soils(members=50).first, np.arange(50), 4)
    sites, weights = joined_batches(choice.batches).sites, choice.sample.weights
    assert weights[sites < 20].sum() == pytest.approx(0.1)
    assert weights[sites >= 30].sum() == pytest.approx(0.85, abs=0.04)

    row = measured(two_soils(output__numerical_error=True), tmp_path / "run").numerical_error.loc["total_evaporation"]
    fine = two_soils(solver__nodes=np.linspace(0, 100, 21).tolist(), column__accuracy="fine")
    differences = totals(two_soils(), tmp_path / "ours") - totals(fine, tmp_path / "theirs")
    right = np.average(differences.mean(axis=0), weights=fine.first.sites.area)
    assert row["columns"] == 16
    assert abs(row["bias"] - right) < 3 * row.standard_error < 0.2 * right


def test_failed_columns_are_left_out(tmp_path):
    impossible = {"distribution": "normal", "mean": 5, "sd": 20}
    summary = measured(drying(members=8, layers__A__k_s=impossible), tmp_path)
    assert 0 < summary.failed < 8
    assert set(summary.numerical_error["columns"]) == {8 - summary.failed}
    errors = (table.mc_error["total_evaporation"] for table in (summary.numerical_error, summary.table))
    assert next(errors) == pytest.approx(next(errors))


def test_a_site_keeps_its_area_in_the_bias_though_members_fail_there(tmp_path):
    impossible = {"distribution": "normal", "mean": 5, "sd": 20}
    classes = {"sound": {"codes": [1]}, "frail": {"codes": [2], "layers": {"A": {"k_s": impossible}}}}
    keys = {"sites": {"file": pd.DataFrame({"x": [0, 1], "y": 0, "class": [1, 2]})}, "classes": classes, "members": 8}
    summary = measured(drying(**keys, output__numerical_error=True), tmp_path / "run")
    assert summary.failed
    fine = drying(**keys, solver__nodes=np.linspace(0, 100, 21).tolist(), column__accuracy="fine")
    differences = totals(drying(**keys), tmp_path / "ours") - totals(fine, tmp_path / "theirs")
    assert summary.numerical_error.bias["total_evaporation"] == pytest.approx(np.nanmean(differences, axis=0).mean())


def test_a_run_without_a_solved_column_says_why_it_is_not_measured(tmp_path):
    summary = measured(drying(solver__max_iterations=1, output__numerical_error=True), tmp_path)
    assert summary.numerical_remark == "not measured, since no column was solved"


@pytest.mark.parametrize("is_stratified", [True, False])
def test_the_standard_error_is_the_spread_of_the_estimate_over_samples(is_stratified):
    rng = np.random.default_rng(3)
    groups = np.repeat(np.arange(4), 8)
    weights = np.array([0.1, 0.2, 0.3, 0.4])[groups] if is_stratified else np.ones(32)
    sample = Sample(weights, groups, np.ones(32), is_stratified)
    found = []
    for _ in range(600):
        of_groups = np.arange(4.0) if is_stratified else rng.normal(size=4)
        found.append(mean_difference(of_groups[groups] + rng.normal(size=32), sample))
    means, errors = np.transpose(found)
    assert means.mean() == pytest.approx(2.0 if is_stratified else 0.0, abs=0.07)
    assert np.sqrt(np.mean(errors**2)) == pytest.approx(means.std(), rel=0.1)


@pytest.mark.parametrize(
    ("name", "found", "matters"),
    [
        ("total_drainage", Bias(2.0, 0.005, -0.18, 0.01), True),  # small beside the rain, and yet 9% of itself
        ("total_drainage", Bias(2.0, np.nan, -0.18, 0.0), True),  # a single column
        ("total_drainage", Bias(2.0, 0.3, -0.18, 0.01), False),  # within the Monte Carlo error
        ("total_drainage", Bias(2.0, 0.005, -0.18, 0.1), False),  # may be chance
        ("total_drainage", Bias(20.0, 0.005, -0.18, 0.01), False),  # under 2%
        ("total_runoff", Bias(0.01, 0.001, 0.01, 0.001), False),  # a trifle
        ("storage_change", Bias(0.1, 0.005, 0.18, 0.01), False),
        ("last_water_table", Bias(50.0, 0.1, 1.5, 0.1), False),
        ("last_water_table", Bias(50.0, 0.1, 4.0, 0.1), True),
    ],
)
def test_what_matters(name, found, matters):
    results = {"total_infiltration": Bias(73.0, 0.0, 0.0, 0.0), name: found}
    assert judged(results, known_variables(), "fine", 365)[name].matters is matters


@pytest.mark.parametrize(("days", "bias", "matters"), [(214, -0.13, False), (214, -0.3, True), (365, -0.13, True)])
def test_the_net_recharge_of_a_season_is_judged_as_a_change_in_storage(days, bias, matters):
    results = {"total_infiltration": Bias(50.0, 0.0, 0.0, 0.0), NET_RECHARGE: Bias(5.0, 0.08, bias, 0.01)}
    variables = {**known_variables(), NET_RECHARGE: NET_RECHARGE_VARIABLE}
    assert judged(results, variables, "halved", days)[NET_RECHARGE].matters is matters


def test_one_gift_more_or_less_is_not_called_the_largest_bias():
    def remark(**results):
        return bias_remark([ScenarioBias((), "", "halved", 8, 0, 214, 214, "", results)], 1)

    gift, steady = Bias(7.1, 0.09, -0.3125, 0.31), Bias(15.2, 0.04, 0.127, 0.008)
    both = remark(total_irrigation=gift, total_evaporation=steady)
    assert both.startswith("the largest bias found is +1.3 ± 0.1 mm, in evaporation")
    assert both.endswith("A difference of -3.1 ± 3.1 mm in irrigation may be chance")
    assert remark(total_irrigation=gift).endswith("It may be chance")


@pytest.mark.parametrize("given", [0, -8, 2.5, "fine", 10**9])
def test_a_wrong_request_is_refused(given):
    with pytest.raises(soilens.InputError, match=r"output\.numerical_error.*true, false, or a number of columns"):
        drying(output__numerical_error=given)


@pytest.mark.slow
def test_a_coupled_field_is_solved_again_as_a_whole(tmp_path):
    field = {"grid": {"nx": 2, "ny": 2, "spacing": 1}, "column__solver": "richards3d", "members": 2}
    row = measured(drying(**field, output__numerical_error=8), tmp_path / "run").numerical_error.loc[
        "total_evaporation"
    ]
    fine = drying(**field, solver__nodes=np.linspace(0, 100, 21).tolist(), column__accuracy="fine")
    assert row["bias"] == pytest.approx((totals(drying(**field), tmp_path / "a") - totals(fine, tmp_path / "b")).mean())
    assert (row["columns"], row.standard_error) == (8, 0)
