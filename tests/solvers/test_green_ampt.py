import numpy as np
import pandas as pd
import pytest
from scipy.integrate import solve_ivp
from upscaling_cases import close

import soilens

SOIL = soilens.BrooksCorey(theta_r=0.01, theta_s=0.415, alpha=0.03, pore_index=0.9, k_s=10)
COLUMN = {"solver": "green_ampt", "depth": 100, "initial": {"theta": 0.115}, "soil": SOIL}
SUCTION = {"front_suction": 20}
STORAGE = 20 * 0.3
RAIN = [0, 20, 150, 5, 0, 90, 30, 0]  # cm/d, for an hour each


def storm(rain=RAIN, column=COLUMN, **options):
    forcing = pd.DataFrame({"precipitation": rain}, pd.date_range("2020-06-01", periods=len(rain), freq="h"))
    return soilens.simulate(column, forcing, solver=SUCTION, **options)


def test_varying_rain_follows_the_differential_equation():
    taken = [1e-12]
    for rate in RAIN:
        path = solve_ivp(
            lambda _, f, rate=rate: np.minimum(rate, SOIL.k_s * (1 + STORAGE / f)),
            (0, 1 / 24),
            taken[-1:],
            rtol=1e-11,
            atol=1e-13,
        )
        taken.append(path.y[0, -1])
    found = storm()
    assert found.infiltration.values == pytest.approx(taken, rel=1e-7, abs=1e-9)
    assert (found.infiltration + found.runoff).values[1:] == close(np.cumsum(RAIN) / 24, 1e-12)
    assert found.runoff[-1] > 1


def test_ponding_starts_when_the_capacity_has_fallen_to_the_rain():
    assert float(storm([40] * 4).ponding_time) == close(STORAGE * 10 / (40 * (40 - 10)), 1e-12)
    assert np.isnan(storm([9] * 4).ponding_time)


def test_the_output_interval_does_not_change_the_results():
    often, seldom = storm(interval="1 min"), storm(interval="2 h")
    for name in ("infiltration", "surface_theta", "infiltration_rate"):
        assert often[name].sel(time=seldom.time).values == close(seldom[name].values, 1e-9)


def test_the_profile_holds_the_water_that_went_in():
    depths = np.arange(0.005, 60, 0.01)
    found = storm(depths=list(depths))
    assert ((found.theta - 0.115).sum("depth") * 0.01).values == pytest.approx(found.infiltration.values, abs=2e-3)
    assert found.surface_theta[-1] < found.surface_theta[-2] <= SOIL.theta_s


def test_extreme_conductivities_give_possible_results():
    layers = [{"top": 0, "soil": SOIL, "k_s": {"distribution": "loguniform", "min": 1e-9, "max": 1e9}}]
    column = {key: value for key, value in COLUMN.items() if key != "soil"} | {"layers": layers}
    found = storm(column=column, members=300).sortby("layer1_k_s")
    assert (np.abs(found.balance_error) < 1e-12).all()
    assert (found.total_infiltration.diff("member") > -1e-12).all()
    assert ((found.surface_theta >= 0.115) & (found.surface_theta <= SOIL.theta_s + 1e-15)).all()


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"soil": soilens.texture("loam")}, 'layers.layer1.model must be "brooks_corey"'),
        ({"initial": {"water_table": 50}}, "column.initial must be one theta or one head"),
        ({"top": {"max_ponding": 1}}, "column.top must be atmospheric with no ponding"),
        ({"bottom": {"type": "seepage"}}, "column.bottom does not apply"),
        ({"roots": {"depth": 30}}, "column.roots do not apply"),
    ],
)
def test_what_the_model_would_ignore_is_refused(keys, message):
    with pytest.raises(soilens.InputError, match=message):
        storm(column=COLUMN | keys)
