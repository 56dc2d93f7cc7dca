"""Faults that users of other soil-water programs meet, tried through the public functions."""

import numpy as np
import pandas as pd
import pytest
import richards_cases as cases
import studies

import soilens
from soilens.column.solution import Status

LOAM = {"depth": 100, "initial": {"head": -100}, "soil": soilens.texture("loam")}


def run(study, folder):
    soilens.run(study, folder / "out.zarr", workers=1)
    return soilens.open(folder / "out.zarr").load()


def arrays(results):
    return {name: array.values for name, array in results.items()}


def test_a_column_that_runs_out_of_budget_has_a_status_and_a_time_and_is_counted(tmp_path):
    storm = {"forcing": {"days": 1, "precipitation": "200 mm/h"}, "layers__A__texture": "clay"}
    storm["column__initial__head"] = -15_000
    stopped = run(studies.loam(**storm, solver__max_iterations=60), tmp_path)
    assert stopped.status.item() == Status.BUDGET_EXHAUSTED
    assert 0 < stopped.time_reached.item() < 1
    assert stopped.iterations.item() == 60
    assert "budget_exhausted" in stopped.status.flag_meanings
    assert soilens.status(tmp_path / "out.zarr").counts[Status.BUDGET_EXHAUSTED] == 1
    (tmp_path / "whole").mkdir()
    whole = run(studies.loam(**storm), tmp_path / "whole")
    assert whole.status.item() == Status.SOLVED
    assert cases.worst_imbalance(arrays(whole)) < 1e-3


def test_uptake_falls_below_potential_in_a_drought():
    found = soilens.simulate(LOAM | {"roots": {"depth": 40}}, {"days": 90, "potential_transpiration": "4 mm/d"})
    daily = np.diff(found.transpiration)
    assert daily[0] == pytest.approx(0.4)
    assert daily[-1] < 0.04


def test_eleven_thousand_output_times_are_all_there(tmp_path):
    found = run(studies.loam(forcing__days=11_000, output__depths=[10]), tmp_path)
    assert found.sizes["time"] == 11_001
    assert np.isfinite(found.theta).all()
    assert found.infiltration[0, -1] == pytest.approx(5500)
    assert abs(found.balance_error.item()) < 1e-3


def test_extreme_conductivities_take_bounded_work():
    k_s = {"distribution": "loguniform", "min": 1e-4, "max": 1e4}
    column = {"depth": 100, "initial": {"head": -300}, "layers": [{"top": 0, "texture": "loam", "k_s": k_s}]}
    found = soilens.simulate(column, {"days": 30, "precipitation": 2}, members=64)
    assert (found.status == Status.SOLVED).all()
    assert found.iterations.max() < 5000
    # 2.9e-6 is loam's conductivity in m/s.
    column["layers"][0]["k_s"] = 2.9e-6
    with pytest.warns(soilens.InputWarning, match="m/s"):
        mistaken = soilens.simulate(column, {"days": 30, "precipitation": 2})
    assert mistaken.status == Status.SOLVED
    assert mistaken.iterations < 5000


@pytest.mark.filterwarnings("ignore:.*world record")
def test_a_closed_column_floods_runs_off_and_dries():
    rain = np.r_[[10 * LOAM["soil"].k_s] * 3, np.zeros(60)]
    days = pd.date_range("2020-06-01", periods=len(rain))
    weather = pd.DataFrame({"precipitation": rain, "potential_evaporation": 0.5 * (rain == 0)}, days)
    found = soilens.simulate(LOAM | {"bottom": {"type": "flux", "flux": 0}}, weather)
    assert found.storage[3] == pytest.approx(43, abs=1e-3)
    assert found.runoff[-1] == pytest.approx(rain.sum() - (43 - found.storage[0].item()), abs=1e-3)
    assert found.storage[-1] < 38
    assert cases.worst_imbalance(arrays(found)) < 1e-3


def test_ten_minute_rain_with_daily_evaporation_and_output():
    rain = pd.DataFrame({"time": pd.date_range("2020-06-01", periods=3 * 144, freq="10min"), "rain": 0.0})
    rain.loc[200:202, "rain"] = 15.0
    demand = pd.DataFrame({"time": pd.date_range("2020-06-01", periods=3), "demand": [0.5, 1.0, 0.5]})
    forcing = {
        "precipitation": {"file": rain, "time": "time", "column": "rain", "unit": "mm"},
        "potential_evaporation": {"file": demand, "time": "time", "column": "demand", "unit": "mm"},
    }
    found = soilens.simulate(LOAM, forcing, interval=1)
    np.testing.assert_allclose(found.infiltration + found.runoff, [0, 0, 4.5, 4.5])
    np.testing.assert_allclose(found.evaporation, [0, 0.05, 0.15, 0.2])
    assert found.runoff[-1] > 2


@pytest.mark.parametrize(("head", "saturated"), [(-100, False), (0, True), (100, True)])
def test_a_head_of_zero_or_more_is_saturated(head, saturated):
    found = soilens.simulate(LOAM | {"initial": {"head": head}}, {"days": 1}, depths=[50])
    assert found.status == Status.SOLVED
    assert found["head"][0].item() == pytest.approx(head)
    assert (found.theta[0].item() == pytest.approx(0.43)) == saturated
    assert "negative when unsaturated" in found["head"].long_name
