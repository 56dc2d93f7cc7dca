"""`soilens.upscale` and its command, on whole studies."""

import numpy as np
import pandas as pd
import pytest
from studies import LOGNORMAL, command, dotted, files_of, hupsel, loam
from upscaling_cases import ZHU_2002, close

import soilens
from soilens.column.variables import Role, Variable
from soilens.solvers import green_ampt
from soilens.upscaling.outputs import outputs_of

STEADY = {"solver": "steady", "depth": 120, "top": {"type": "head", "head": -600}}
ALPHA = {"distribution": "lognormal", "mean": 0.03, "cv": 0.4}


def example(name, folder, **changes):
    return soilens.load(soilens.example(name, folder), dotted(changes))


def steady(**changes):
    keys = {"members": 50, "column": STEADY, "layers": {"A": {"top": 0, "texture": "loam", "alpha": ALPHA}}}
    return soilens.load(keys, dotted(changes))


def test_the_cross_correlated_field_of_100_by_100_cells(tmp_path):
    study = example("steady", tmp_path, output=None)
    found = soilens.upscale(study, tmp_path / "store")
    published = [[3, 34, 5], [-61, -29, 17]]
    assert (
        100 * found.errors.upward_flux.unstack()[["arithmetic", "geometric", "ensemble_k"]]
    ).round().values.tolist() == published

    cells = soilens.open(tmp_path / "store").isel(member=0).sel(top_head=-900).compute()
    log_k, log_alpha = (np.log(cells[name].values).reshape(100, 100) for name in ("soil_k_s", "soil_alpha"))
    assert np.corrcoef(log_k.ravel(), log_alpha.ravel())[0, 1] == pytest.approx(0.5**0.5, abs=0.05)
    assert np.corrcoef(log_k[2:].ravel(), log_alpha[:-2].ravel())[0, 1] == pytest.approx(0.5**0.5 / np.e, abs=0.08)
    exact = cells.soil_k_s * -np.expm1(-720 * cells.soil_alpha) / np.expm1(180 * cells.soil_alpha)
    assert cells.upward_flux.values == close(exact.values)
    means = found.values.upward_flux["top_head = -900"]
    assert means["monte_carlo"] == close(float(exact.mean()))
    assert means["monte_carlo"] == close(means["ensemble"], 0.15)


def test_the_skewness_example_prints_the_papers_coefficients(tmp_path):
    ran = command("upscale", soilens.example("skewness", tmp_path), "--set", "members=16")
    assert ran.returncode == 0, ran.stderr
    found = [line.split()[1] for line in ran.stdout.splitlines() if line.startswith("  coefficient")]
    assert found == ["0.7406", "0.7537", "0.6781", "0.3824"]


def test_sites_are_weighted_by_area_and_may_differ_in_depth():
    sites = pd.DataFrame({"area": [1.0, 3, 6], "a": [0.01, 0.02, 0.05], "table": [100.0, 150, 120]})
    study = steady(
        members=1, sites={"file": sites}, layers__A__alpha={"attribute": "a"}, column__depth={"attribute": "table"}
    )
    found, soil = soilens.upscale(study), soilens.texture("loam")

    def flux(alpha, depth):
        own = soilens.VanGenuchten(**vars(soil) | {"alpha": alpha})
        return soilens.steady_flux(own, water_table=depth, surface_head=-600)

    mean = flux(sites.a, sites.table) @ sites.area / 10
    assert found.values.upward_flux["ensemble"] == close(mean)
    assert flux(found.parameters.alpha["effective"], 127) == close(mean)


def test_an_undefined_effective_alpha_is_said_to_be():
    found = soilens.upscale(steady(column__top__head=-120))
    assert np.isnan(found.parameters.alpha["effective"])
    assert "undefined" in str(found)


@pytest.mark.parametrize(
    "changes",
    [
        pytest.param({"layers__B": {"top": 50, "texture": "sandy loam", "k_s": LOGNORMAL}}, marks=pytest.mark.slow),
        {"layers__A__split": 60},
        {"column__top": {"type": "flux", "flux": 0.5}, "output": {"depths": [10]}},
    ],
)
def test_steady_columns_beyond_the_papers_are_fitted(changes):
    found = soilens.upscale(steady(**changes))
    assert abs(found.errors.loc["fitted"]).max() < 2e-3 < abs(found.errors.loc["harmonic"]).max()


def test_a_scale_factor_is_averaged_over_its_draws():
    scale = {"distribution": "lognormal", "mean": 1, "cv": 0.3}
    found = soilens.upscale(steady(layers__A__alpha=None, layers__A__scale=scale))
    assert "mean of the study's 50 columns" in found.notes[0]
    assert abs(found.errors.upward_flux["effective"]) < 1e-8


def test_a_storm_study_agrees_with_its_own_members(tmp_path):
    found = soilens.upscale(example("storm", tmp_path, sampling__method="latin_hypercube"))
    assert abs(found.errors.runoff["monte_carlo"]) < 1e-4
    assert abs(found.errors.runoff["volume"]) < 1e-8 < 0.2 < abs(found.errors.runoff["infiltration"])
    fitted = soilens.upscale(example("storm", tmp_path, sampling__method="latin_hypercube"), match="runoff")
    assert fitted.parameters.soil_k_s["fitted"] == close(found.parameters.k_s["volume"], 0.02)


@pytest.mark.parametrize(("log_mean", "runs_off"), [(2, False), (-1, True)], ids=["the paper's storm", "runoff"])
def test_the_storm_formulas_against_2000_richards_columns(tmp_path, log_mean, runs_off):
    forcing = {"days": "2 h", "precipitation": "3 cm/h" if runs_off else "0.5 cm/h"}
    changes = {"forcing": forcing, "layers__soil__k_s__log_mean": log_mean, "sampling__method": "latin_hypercube"}
    changes |= {} if runs_off else {"layers__soil__k_s__log_sd": 0.2}
    formulas = soilens.upscale(example("storm", tmp_path, **changes)).series.xs("ensemble", axis=1, level=1)
    richards = soilens.run(example("storm", tmp_path, column__solver="richards", **changes), tmp_path / "s", workers=1)
    assert (richards.status == 1).sum() == 2000
    mean = richards.mean("member").compute()
    assert (mean.runoff[-1] > 1) == runs_off
    assert formulas.infiltration.to_numpy() == close(mean.infiltration.values, 0.02)


@pytest.fixture(scope="module")
def summer(tmp_path_factory):
    # With roots that suffer from wetness too, so that soils differ in what they transpire before the drought.
    study = hupsel(forcing__end="2003-06-15", column__roots={"depth": 30})
    store = tmp_path_factory.mktemp("upscale") / "store"
    soilens.run(study, store, workers=1)
    return study, store


@pytest.mark.parametrize(
    "match",
    [
        pytest.param("drainage", marks=pytest.mark.slow),
        pytest.param("transpiration", marks=pytest.mark.slow),
        "moisture",
    ],
)
def test_the_fitted_soil_gives_the_chosen_mean_when_it_is_run_alone(summer, tmp_path, match):
    (study, store), name = summer, match.replace("moisture", "theta")
    before = files_of(store)
    found = soilens.upscale(study, store, match=match)
    assert files_of(store) == before
    ensemble, misfits = soilens.open(store), {}
    for scheme in ("fitted", "arithmetic"):
        keys = {ensemble[key].study_key: value for key, value in found.parameters.loc[scheme].items()}
        alone = soilens.run(soilens.load(study, keys | {"members": 1}), tmp_path / scheme, workers=1).isel(member=0)
        misfits[scheme] = float(np.sqrt(((alone[name] - ensemble[name].mean("member")) ** 2).mean()))
        error = float(alone.total_drainage / ensemble.total_drainage.mean()) - 1
        assert found.errors.drainage[scheme] == pytest.approx(error, abs=1e-6)
    assert misfits["fitted"] < misfits["arithmetic"]
    assert abs(found.errors[name]["fitted"]) < 0.01
    assert found.parameters.A_scale["geometric"] == close(float(np.exp(np.log(ensemble.A_scale).mean())))


def test_runoff_is_fitted_though_no_average_soil_has_any():
    k_s = {"distribution": "lognormal", "log_mean": 4, "log_sd": 1.2}
    study = loam(members=64, layers__A__k_s=k_s, forcing={"days": 0.25, "precipitation": 20})
    found = soilens.upscale(study, match="runoff", workers=1)
    assert (found.errors.runoff.drop("fitted") == -1).all()
    assert abs(found.errors.runoff["fitted"]) < 0.1


@pytest.mark.parametrize("changes", [{}, {"column__solver": "richards3d", "grid": {"nx": 2, "ny": 1, "spacing": 1}}])
def test_the_tables_keep_their_order_and_leave_out_lateral_flow(changes):
    flows = ["drainage", "infiltration", "runoff", "transpiration", "evaporation"]
    assert outputs_of(loam(**changes).first) == [*flows, "storage"]
    assert outputs_of(loam(output={"depths": [10]}, **changes).first) == [*flows, "theta", "storage"]


def test_a_flow_can_be_matched_once_it_is_declared(tmp_path, monkeypatch):
    solve = green_ampt.solve

    def solve_with_a_ditch(*arguments):
        solution = solve(*arguments)
        solution.values["ditch"] = solution.values["runoff"] / 2
        return solution

    monkeypatch.setattr(green_ampt, "solve", solve_with_a_ditch)
    monkeypatch.setitem(green_ampt.VARIABLES, "ditch", Variable(("time",), "cm", "runoff to a ditch", Role.OUTFLOW))
    found = soilens.upscale(example("storm", tmp_path, members=40), match="ditch")
    assert found.units["ditch"] == "cm"
    assert found.values.ditch.to_numpy() == close(found.values.runoff.to_numpy() / 2)
    assert abs(found.errors.ditch["fitted"]) < 0.02


def test_classes_are_pooled_and_each_site_keeps_its_weather():
    days = pd.date_range("2020-01-01", periods=5)
    rain = pd.DataFrame({"date": [*days, *days], "at": ["wet"] * 5 + ["dry"] * 5, "rain": [3.0] * 5 + [0.2] * 5})
    forcing = {"file": rain, "time": "date", "station_column": "at", "station": "gauge"}
    sites = pd.DataFrame({"area": [3.0, 1], "class": ["fine", "coarse"], "gauge": ["wet", "dry"]})
    study = loam(
        forcing=forcing | {"precipitation": {"column": "rain", "unit": "cm"}},
        sites={"file": sites},
        classes={"fine": {}, "coarse": {"layers": {"A": {"texture": "sandy loam"}}}},
    )
    found = soilens.upscale(study, workers=1)
    textures = [soilens.texture(name) for name in ("loam", "sandy loam")]
    assert found.parameters.A_n["arithmetic"] == close(0.75 * textures[0].n + 0.25 * textures[1].n)
    assert found.values.infiltration.to_numpy() == close(np.full(6, 0.75 * 15 + 0.25), 1e-4)
    assert abs(found.errors.drainage["fitted"]) < 0.01


@pytest.mark.slow
def test_a_field_with_lateral_flow_is_matched_by_one_column():
    grid = {"nx": 3, "ny": 2, "spacing": 0.2}
    found = soilens.upscale(loam(column__solver="richards3d", grid=grid, layers__A__k_s=LOGNORMAL), workers=1)
    assert abs(found.errors.drainage["fitted"]) < 0.01


def test_a_store_of_totals_is_enough_and_failures_are_left_out(tmp_path):
    k_s = {"distribution": "normal", "mean": 20, "sd": 20}
    study = loam(members=40, layers__A__k_s=k_s, output={"variables": ["storage"]})
    found = soilens.upscale(study, tmp_path / "store", workers=1)
    results = soilens.open(tmp_path / "store").compute()
    assert found.failed == (results.A_k_s <= 0).sum() > 0
    assert found.values.drainage["ensemble"] == close(float(results.total_drainage.mean()))
    assert abs(found.errors.drainage["fitted"]) < 1e-3
    assert "failed" in found.notes[-1]


@pytest.mark.slow
def test_on_a_cluster(client, tmp_path):
    study = steady(layers__A__k_s=ZHU_2002["k_s"])
    assert str(soilens.upscale(study, tmp_path / "store", client)) == str(soilens.upscale(study))
    with pytest.raises(soilens.InputError, match="needs a store"):
        soilens.upscale(study, client=client)


@pytest.mark.parametrize(
    ("study", "match", "message"),
    [
        (lambda: loam(members=3), None, "nothing varies"),
        (lambda: loam(layers__A__k_s=LOGNORMAL), None, "ask for more members"),
        (lambda: loam(members=3, layers__A__k_s=LOGNORMAL), "runoff", "has no runoff to match"),
        (lambda: loam(members=3, layers__A__k_s=LOGNORMAL), "drainge", "Did you mean 'drainage'"),
        (steady, "moisture", "needs output.depths"),
    ],
)
def test_what_cannot_be_upscaled_is_refused(study, match, message):
    with pytest.raises(soilens.InputError, match=message):
        soilens.upscale(study(), match=match, workers=1)


def test_the_store_of_another_study_is_refused(summer):
    with pytest.raises(soilens.InputError, match="other inputs"):
        soilens.upscale(hupsel(), summer[1])


@pytest.mark.parametrize("statistics", [False, True])
def test_columns_that_end_above_an_output_depth_are_counted(tmp_path, statistics):
    keys = {
        "members": 6,
        "sites": {"file": pd.DataFrame({"area": [1.0, 3], "head": [-30, -300]})},
        "column__initial__head": {"attribute": "head"},
        "column__depth": {"distribution": "uniform", "min": 60, "max": 120},
        "output__depths": [85],
    }
    theta = soilens.run(loam(**keys), tmp_path / "all", workers=1).theta.values
    has_value = ~np.isnan(theta)
    assert has_value[:, 0].sum() != has_value[:, 1].sum()
    weights = has_value * np.array([1, 3])[:, None, None]
    expected = np.nansum(theta * weights, axis=(0, 1)) / weights.sum(axis=(0, 1))

    found = soilens.upscale(loam(**keys, output__statistics=statistics), tmp_path / "kept", workers=1)
    assert found.series["theta", "ensemble"].to_numpy() == close(expected.ravel())
    assert any(f"Up to {(~has_value[:, :, 0]).sum()} of 12 solved columns have no theta" in n for n in found.notes)
