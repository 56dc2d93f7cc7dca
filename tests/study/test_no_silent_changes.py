"""A key is used as the user meant it, or the user is told. The results here are worked out by hand."""

import warnings
from dataclasses import dataclass

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from studies import HUPSEL, LOGNORMAL, loam

import soilens
from soilens import InputError, InputWarning, Status
from soilens.solvers import richards

LOAM = {"depth": 100, "initial": {"head": -100}, "soil": soilens.texture("loam")}
STILL = soilens.VanGenuchten(theta_r=0, theta_s=0.5, alpha=0.001, n=1.5, k_s=1e-2)  # neither drains nor dries


def dates_of(interval, start, end):
    found = soilens.simulate(LOAM, {"start": start, "end": end, "precipitation": 0.1}, interval=interval)
    days = (found.time - found.time[0]) / np.timedelta64(1, "D")
    assert_allclose(found.infiltration, 0.1 * days, atol=1e-6)
    return pd.DatetimeIndex(found.time).strftime("%Y-%m-%d %H").str.removesuffix(" 00").tolist()


@pytest.mark.parametrize("interval", ["1 month", "month", "1 Months"])
def test_months_are_those_of_the_calendar(interval):
    assert dates_of(interval, "2004-01-15", "2004-04-01") == ["2004-01-15", "2004-02-01", "2004-03-01", "2004-04-01"]


def test_years_and_quarters_are_those_of_the_calendar():
    assert dates_of("1 year", "2003-04-01", "2005-02-01") == ["2003-04-01", "2004-01-01", "2005-01-01", "2005-02-01"]
    assert dates_of("3 months", "2003-02-01", "2003-08-01") == ["2003-02-01", "2003-04-01", "2003-07-01", "2003-08-01"]
    assert dates_of("2 yr", "2003-01-01", "2006-01-01") == ["2003-01-01", "2005-01-01", "2006-01-01"]


def test_a_month_without_dates_is_the_mean_one_and_says_so():
    with pytest.warns(InputWarning, match="30.4375 days"):
        found = soilens.simulate(LOAM, {"days": 70}, interval="1 month")
    assert_allclose(found.time, [0, 30.4375, 60.875, 70])
    with pytest.warns(InputWarning, match="only whole months"):
        loam(output__interval="0.5 months")


@pytest.mark.parametrize(("head", "wet", "dry"), [(-5, 1, 0), (-100, 0, 0), (-9000, 0, 1)])
def test_the_deficit_is_split_by_its_cause(head, wet, dry):
    # Feddes' factor is 0 above h1 = -10 and below h4 = -8,000, and 1 from -25 to -800. The column is so thin that
    # gravity moves no head by more than 5 cm.
    column = {"depth": 5, "initial": {"head": head}, "soil": STILL, "roots": {"depth": 5}}
    forcing = {"days": 3, "spin_up": 1, "potential_transpiration": 0.001}
    found = soilens.simulate(column | {"bottom": {"type": "flux", "flux": 0}}, forcing)
    days = float(found.time[-1])
    assert (found.wetness_deficit, found.drought_deficit) == pytest.approx((wet * days / 1000, dry * days / 1000))


def test_less_rain_gives_more_drought_and_less_waterlogging(tmp_path):
    changes = {"members": 24, "column.roots": {"depth": 30}, "sweep": {"forcing.precipitation.scale": [1.0, 0.8]}}
    results = soilens.run(soilens.load(HUPSEL, changes), tmp_path, workers=1)
    assert_allclose(results.drought_deficit + results.wetness_deficit, results.transpiration_deficit, atol=1e-9)
    means = results.mean("member")
    assert means.drought_deficit[1] > means.drought_deficit[0] > 0
    assert 0 < means.wetness_deficit[1] < means.wetness_deficit[0]


def test_the_first_example_has_little_runoff_in_a_drought(tmp_path):
    results = soilens.run(soilens.load(HUPSEL, {"members": 200}), tmp_path, workers=1)
    assert results.wetness_deficit.max() == 0
    assert results.total_runoff.max() < 4
    assert (results.runoff.sel(time="2003-06-01") == results.total_runoff).all()  # all of it in the wet spring


def split_layers(slices, **field):
    k_s = LOGNORMAL | ({"field": field} if field else {})
    layers = {
        name: {"top": top, "texture": "loam", "split": 50 / slices, "k_s": k_s} for name, top in (("A", 0), ("B", 50))
    }
    correlations = [{"between": ["A_k_s", "B_k_s"], "rho": 0.4}]
    return loam(layers=layers, sampling={"correlations": correlations}, grid={"nx": 1, "ny": 1, "spacing": 1})


def test_a_correlation_holds_between_the_slices_of_two_layers():
    drawn = split_layers(2).first.draw(np.arange(20_000), np.zeros(1, int))
    logs = [np.log(drawn[f"{name}_k_s"][:, 0]) for name in ("A_1", "A_2", "B_1", "B_2")]
    expected = [[1, 0, 0.4, 0.4], [0, 1, 0.4, 0.4], [0.4, 0.4, 1, 0], [0.4, 0.4, 0, 1]]
    assert_allclose(np.corrcoef(logs), expected, atol=0.03)


def test_a_correlation_that_slices_cannot_have_is_refused_and_one_that_fades_is_told():
    with pytest.raises(InputError, match="every slice of a split layer"):
        split_layers(5)
    with pytest.warns(InputWarning, match="A_k_s and B_k_s are in different split layers"):
        split_layers(5, covariance="exponential", length=10, vertical_length=30)


def test_a_class_that_names_the_default_top_keeps_its_numbers(tmp_path):
    classes = {"one": {"share": 1}, "other": {"share": 1, "column": {"top": {"type": "atmospheric"}}}}
    study = loam(classes=classes, column__top={"max_ponding": 5}, forcing__precipitation=100)
    assert_allclose(soilens.run(study, tmp_path, workers=1).ponding.isel(time=-1), 5)


@pytest.mark.parametrize(
    ("changes", "shown"),
    [
        ({"layers__A__scale": 2}, "alpha 0.072, k_s 99.84"),
        ({"layers__A__miller_constant": 2496}, "alpha 0.1, k_s 24.96"),
        ({"layers__A__scale": {"distribution": "uniform", "min": 1, "max": 3}}, "medians, alpha 0.072, k_s 99.84"),
    ],
)
def test_check_shows_the_numbers_that_the_solver_gets(changes, shown):
    assert shown in str(soilens.check(loam(**changes)))


def test_check_tells_of_failed_columns_from_an_inversions_priors():
    observed = {"file": pd.DataFrame({"time": [1.0], "depth": [10], "theta": [0.3]}), "sd": 0.02}
    study = loam(observations=observed, layers__A__n={"distribution": "normal", "mean": 1.2, "sd": 0.3})
    assert "columns from the priors" in str(soilens.check(study))


def test_what_the_tables_cannot_hold_is_refused():
    plate = {"top": 99, "theta_r": 0, "theta_s": 0.4, "k_s": 0.05, "alpha": 1e-20, "n": 1.001, "air_entry": -1e8}
    with pytest.raises(InputError, match=r"layers\.plate\.alpha must be at least 1e-10 .*brooks_corey"):
        loam(layers__plate=plate)
    with pytest.raises(InputError, match=r"column\.depth must be at most"):
        loam(column__depth=1e30)


def test_a_column_whose_balance_does_not_close_is_not_solved(monkeypatch):
    monkeypatch.setattr(richards, "_DEEPEST", np.inf)
    found = soilens.simulate(LOAM | {"depth": 1e30}, {"days": 10, "precipitation": 0.5})
    assert found.status == Status.NOT_CONVERGED
    assert found.total_infiltration.isnull()


@pytest.mark.parametrize(
    ("changes", "name", "is_impossible"),
    [
        (
            {"layers__A__alpha": {"distribution": "loguniform", "min": 1e-12, "max": 1e-4}},
            "A_alpha",
            lambda alpha: alpha < 1e-10,
        ),
        (
            {
                "layers__A__theta_s": {"distribution": "uniform", "min": 0.25, "max": 0.45},
                "column__initial": {"profile": {"depths": [0, 100], "theta": [0.3, 0.2]}},
            },
            "A_theta_s",
            lambda theta_s: theta_s < 0.3,
        ),
    ],
)
def test_a_draw_that_the_solver_cannot_take_fails_alone(changes, name, is_impossible, tmp_path):
    results = soilens.run(loam(members=16, forcing__precipitation=0, **changes), tmp_path, workers=1)
    assert 0 < is_impossible(results[name]).sum() < 16
    assert_array_equal(results.status == Status.IMPOSSIBLE_PARAMETERS, is_impossible(results[name]))


def test_numpy_stands_for_python():
    found = soilens.simulate(
        LOAM, {"days": np.int32(2)}, depths=np.array([10, 20]), members=np.int64(2), seed=np.uint8(1)
    )
    assert found.theta.shape == (2, 49, 2)
    study = loam(
        sweep={"seed": np.arange(2)}, solver={"nodes": np.linspace(0, 100, 11)}, output={"statistics": np.True_}
    )
    assert [scenario.table.seed for scenario in study.scenarios.values()] == [0, 1]


def test_a_subclass_of_a_soil_is_that_soil_unless_its_curves_differ():
    @dataclass(frozen=True, kw_only=True)
    class Sampled(soilens.VanGenuchten):
        pit: int = 7

    class Cracked(soilens.VanGenuchten):
        def k(self, head):
            return 2 * super().k(head)

    numbers, rain = vars(LOAM["soil"]), {"days": 2, "precipitation": 1}
    own = soilens.simulate(LOAM | {"soil": Sampled(**numbers)}, rain)
    assert_array_equal(own.drainage, soilens.simulate(LOAM, rain).drainage)
    with pytest.raises(InputError, match="Cracked has curves of its own"):
        soilens.simulate(LOAM | {"soil": Cracked(**numbers)}, rain)


@pytest.mark.parametrize(("demand", "h3"), [(0.001, -800), (0.002, -200), (0.003, -200)])
def test_high_and_low_demand_may_be_the_same(demand, h3):
    roots = {"depth": 100, "demand_high": 0.002, "demand_low": 0.002}
    column = {"depth": 100, "initial": {"head": -4000}, "soil": STILL, "roots": roots}
    found = soilens.simulate(column, {"days": 1, "potential_transpiration": demand})
    assert found.total_transpiration == pytest.approx(demand * 4000 / (8000 + h3), rel=2e-3)


def test_dotted_keys_work_in_scenarios_and_classes_from_python(tmp_path):
    sweep = {"case": {"wet": {"forcing.precipitation": 2, "forcing.days": 1}, "dry": {"forcing.precipitation": 1}}}
    classes = {"open": {"share": 1}, "tight": {"share": 1, "layers.A.k_s": 0.5, "column.initial.head": 0}}
    results = soilens.run(loam(sweep=sweep, classes=classes), tmp_path, workers=1)
    # The saturated class takes in its k_s, and the other all the rain.
    assert_allclose(results.total_infiltration.squeeze("member"), [[2, 0.5], [2, 1]], rtol=1e-3)


STEADY = {"forcing": None, "column": {"solver": "steady", "depth": 100, "top": {"type": "head", "head": -200}}}
FIELD = LOGNORMAL | {"field": {"covariance": "exponential", "length": 5}}
GRID = {"grid": {"nx": 2, "ny": 2, "spacing": 1}}
ALL_NUMBERS = {"top": 0, "theta_r": 0, "theta_s": 0.4, "alpha": 0.02, "n": 1.5, "k_s": 10}
TEXTURED = {"plain": {"share": 1}, "sandy": {"share": 1, "layers": {"A": {"texture": "sand"}}}}


@pytest.mark.parametrize(
    ("changes", "key"),
    [
        ({"solver__front_suction": 10}, "solver.front_suction"),
        (
            {"layers__A__l": {"distribution": "normal", "mean": 1, "sd": 0.1, "truncation": "clip"}},
            "layers.A.l.truncation",
        ),
        ({"solver": {"nodes": [0, 50, 100], "refine": 2}}, "solver.refine"),
        (STEADY | {"solver__max_step": 1}, "solver.max_step"),
        (STEADY | {"output__interval": 1}, "output.interval"),
        (STEADY | {"column__initial": {"head": -10}}, "column.initial"),
        (GRID | {"layers__A__k_s": FIELD, "sampling__method": "sobol"}, "sampling.method"),
        (
            GRID | {"layers__A__k_s": FIELD, "layers__A__k_s__field__vertical_length": 5},
            "layers.A.k_s.field.vertical_length",
        ),
        ({"classes": {"only": {"share": 1, "layers.A.n": 2}}, "sweep": {"layers.A.n": [1.2, 1.4]}}, "sweep.layers.A.n"),
        ({"layers__A": ALL_NUMBERS, "classes": TEXTURED}, "classes.sandy.layers.A.texture"),
    ],
)
def test_a_key_without_effect_is_warned_of(changes, key):
    with pytest.warns(InputWarning, match=f"^{key} has no effect"):
        loam(**changes)


def test_a_key_that_one_scenario_uses_is_not_warned_of():
    with warnings.catch_warnings(action="error"):
        sweep = {"column.solver": ["richards", "green_ampt"]}
        loam(sweep=sweep, layers__A__model="brooks_corey", solver={"front_suction": 10, "max_step": 1})


@pytest.mark.parametrize("angle", [30, "30 deg", "30 degrees", "30°", "0.5235988 rad"])
def test_an_angle_with_a_unit_is_in_degrees(angle):
    turned = {"layers__A__k_s__field__length": [20, 5], "layers__A__k_s__field__angle": angle}
    study = loam(**GRID, layers__A__k_s=FIELD, **turned)
    assert study.resolved()["layers"]["A"]["k_s"]["field"]["angle"] == pytest.approx(30)


def test_a_bare_number_beside_one_in_another_unit_is_warned_of():
    k_s = {"distribution": "lognormal", "mean": "2e-5 m/s", "sd": 1e-5, "min": 0}
    with pytest.warns(InputWarning, match="no unit for its sd, so that is read in cm/d"):
        loam(layers__A__k_s=k_s)
    with warnings.catch_warnings(action="error"):
        loam(layers__A__k_s=k_s | {"sd": "1e-5 m/s"})
        loam(layers__A__k_s=k_s | {"mean": "20 cm/d", "sd": 10})


def test_a_water_table_with_the_sign_of_a_level_is_warned_of():
    with pytest.warns(InputWarning, match="positive below the surface"):
        loam(column__initial={"water_table": -150})


def test_a_run_of_a_mean_year_among_dates_is_warned_of():
    with pytest.warns(InputWarning, match="is 365.25 days.*forcing.end"):
        loam(forcing__start="2003-01-01", forcing__days="1 year")
    with warnings.catch_warnings(action="error"):
        loam(forcing__days="1 year")


def test_a_latitude_with_a_unit_is_in_degrees():
    weather = pd.DataFrame({"date": pd.date_range("2003-06-01", periods=3), "t": 20.0})
    t_mean = {"column": "t", "unit": "degC"}

    def demand(latitude):
        method = {"method": "oudin", "latitude": latitude, "t_mean": t_mean}
        forcing = {"file": weather, "time": "date", "reference_evapotranspiration": method}
        return float(soilens.simulate(LOAM | {"roots": {"depth": 30}}, forcing).total_transpiration)

    assert demand("-52°") == demand(-52) < demand(0) / 3


def test_check_weighs_the_weather_of_stations_by_their_area():
    sites = pd.DataFrame({"station": ["wet", "dry", "dry"], "area": [8, 1, 1]})
    rain = pd.DataFrame({"date": pd.date_range("2003-06-01", periods=2), "wet": 100.0, "dry": 0.0})
    forcing = {
        "file": rain,
        "time": "date",
        "station": "station",
        "precipitation": {"column": "{station}", "unit": "mm"},
    }
    assert "160" in "".join(soilens.check(loam(sites={"file": sites}, forcing=forcing)).sections["Forcing"])


def test_a_number_that_varies_in_one_scenario_is_stored_for_the_others_too(tmp_path):
    cases = {"fixed": {"layers.A.k_s": 5}, "texture": {}, "drawn": {"layers.A.k_s": LOGNORMAL}}
    k_s = soilens.run(loam(members=2, sweep={"case": cases}), tmp_path, workers=1).A_k_s
    assert_allclose(k_s.sel(case=["fixed", "texture"]), [[5, 5], [24.96, 24.96]])


def test_scenarios_whose_months_differ_point_to_their_own_times(tmp_path):
    def notes(interval):
        starts = {"forcing.start": ["2003-01-01", "2003-02-01"]}
        soilens.run(loam(forcing__days=40, output__interval=interval, sweep=starts), tmp_path / interval, workers=1)
        return soilens.status(tmp_path / interval).notes

    assert "`elapsed`" in notes("month")[0]
    assert notes("30") == []


@pytest.mark.filterwarnings("error::soilens.InputWarning")
def test_shares_that_leave_out_a_part_of_the_area_and_an_idle_angle_are_pointed_out():
    for shares in ([0.33, 0.33, 0.33], [30, 20], [0.5, 4]):
        loam(classes={f"c{at}": {"share": share} for at, share in enumerate(shares)})
    with pytest.warns(InputWarning, match="add up to 0.7"):
        loam(classes={"a": {"share": 0.5}, "b": {"share": 0.2}})
    field = {"covariance": "exponential", "length": 10, "angle": 30}
    with pytest.warns(InputWarning, match="angle has no effect"):
        loam(grid={"nx": 2, "ny": 2, "spacing": 10}, layers__A__k_s=LOGNORMAL | {"field": field})
