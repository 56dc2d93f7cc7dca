"""Drains and inclined columns against exact solutions."""

import numpy as np
import pytest
from scipy.special import erfc

import soilens

# K = 10 exp(0.02 h) and theta = 0.1 + 0.03 K, so Richards' equation is linear in K, with this diffusivity (cm²/d).
LINEAR = {"top": 0, "model": "gardner_exponential", "theta_r": 0.1, "theta_s": 0.4, "alpha": 0.02, "k_s": 10}
DIFFUSIVITY = 10 / (0.02 * 0.3)


def drained(drain, rain):
    """The steady height of the water table over drains at 1 m in loam, for a spread of their keys."""
    column = {
        "depth": 200,
        "initial": {"water_table": 90},
        "bottom": {"type": "flux", "flux": 0},
        "drains": {"pipes": {"depth": 100} | drain},
        "layers": {"A": {"top": 0, "texture": "loam"}},
    }
    results = soilens.simulate(column, {"days": 1000, "precipitation": rain}, interval=100, members=24)
    assert results.drain_outflow.diff("time").isel(time=-1).values == pytest.approx(100 * rain, rel=0.002)
    return results, 100 - results.last_water_table.values


def test_steady_drains_follow_their_resistance():
    results, height = drained({"resistance": {"distribution": "uniform", "min": 20, "max": 300}}, 0.3)
    assert height == pytest.approx(0.3 * results.drains_pipes_resistance.values, abs=0.3)


def test_steady_drains_follow_hooghoudt():
    spacing = {"distribution": "uniform", "min": "13 m", "max": "21 m"}
    results, height = drained({"spacing": spacing, "conductivity": 30, "conductivity_below": 20}, 0.5)
    spacing = results.drains_pipes_spacing.values
    d = 100 / (1 + 8 * 100 / (np.pi * spacing) * np.log(100 / 30))
    assert (8 * 20 * d * height + 4 * 30 * height**2) / spacing**2 == pytest.approx(0.5, rel=0.01)


@pytest.mark.parametrize("inclination", [0, 60, 90])
def test_wetting_of_an_inclined_column_follows_ogata_and_banks(inclination):
    column = {"depth": 400, "initial": {"head": -150}, "top": {"type": "head", "head": -10}, "layers": {"A": LINEAR}}
    depths, days = np.array([5, 20, 40, 70, 110]), 1.0
    results = soilens.simulate(column | {"inclination": inclination}, {"days": days}, depths=depths.tolist())
    speed, width = 10 / 0.3 * np.cos(np.radians(inclination)), 2 * np.sqrt(DIFFUSIVITY * days)
    ahead, behind = erfc((depths - speed * days) / width), erfc((depths + speed * days) / width)
    wetted = (ahead + np.exp(speed * depths / DIFFUSIVITY) * behind) / 2
    expected = 0.1 + 0.3 * (np.exp(-3) + (np.exp(-0.2) - np.exp(-3)) * wetted)
    assert results.theta[-1].values == pytest.approx(expected, abs=0.002)


def test_horizontal_loam_absorbs_as_the_root_of_time():
    column = {"depth": 200, "inclination": 90, "initial": {"head": -300}, "top": {"type": "head", "head": -1}}
    results = soilens.simulate(
        column | {"layers": {"A": {"top": 0, "texture": "loam"}}}, {"days": 1}, interval=0.25, depths=[10, 20]
    )
    assert results.infiltration[4] / results.infiltration[1] == pytest.approx(2, rel=0.01)
    assert float(results.theta[4, 1]) == pytest.approx(float(results.theta[1, 0]), abs=0.002)
    assert results.total_drainage == pytest.approx(0, abs=1e-9)


def test_an_inclined_column_rests_over_its_water_table():
    column = {"depth": 100, "inclination": 60, "initial": {"water_table": 70}, "layers": {"A": LINEAR}}
    for bottom in ({"type": "water_table"}, {"type": "aquifer", "resistance": 10}):
        results = soilens.simulate(column | {"bottom": bottom | {"water_table": 70}}, {"days": 50}, depths=[10, 90])
        assert results["head"][-1].values == pytest.approx([-60 / 2, 20 / 2], abs=0.01)
        assert results.total_drainage == pytest.approx(0, abs=0.001)
