"""The Richards solver under a year of weather, and the small quantities that a coarse grid or step gets wrong."""

import numpy as np
import pandas as pd
import pytest
import richards_cases as cases
from reference import DATA
from scipy.integrate import quad

from soilens.column import parts
from soilens.column.forcing import Forcing
from soilens.column.solution import Settings
from soilens.soil import texture
from soilens.solvers import richards

YEAR = np.arange(366.0)
DEPTHS = np.array([5.0, 15.0, 45.0, 100.0])
# The most error in water, as a share of that moved, and the most RMS error in theta.
PROMISED = {"default": (0.003, 0.003), "fast": (0.01, 0.008)}


def column_of(name, depth=200.0, scale=1.0, **keys):
    keys = {"initial": parts.UniformHead(-100.0)} | keys
    return parts.Column(depth=depth, layers=(parts.Layer(0.0, texture(name).scaled(scale)),), **keys)


def solve(column, forcing, times=YEAR, depths=DEPTHS, **settings):
    return richards.solve(column, forcing, times, depths, Settings(**settings)).values


def daily(cover):
    rain, demand = cases.hupsel_2003()
    return Forcing(YEAR, rain, (1 - cover) * demand, cover * demand)


QUICK_TEXTURES = ("sandy loam", "loam", "silt")


@pytest.mark.parametrize(
    "name", [pytest.param(name, marks=() if name in QUICK_TEXTURES else pytest.mark.slow) for name in cases.TEXTURES]
)
def test_every_member_of_a_texture_is_as_close_to_fine_as_promised(name):
    column = column_of(name, scale=np.array([0.6, 0.85, 1.15, 1.6]), roots=parts.Roots(40.0))
    fine = solve(column, daily(0.7), accuracy="fine")
    for accuracy, limits in PROMISED.items():
        water, theta, _ = cases.errors(solve(column, daily(0.7), accuracy=accuracy), fine, 200.0)
        assert (np.array([water.max(), theta.max()]) < limits).all(), accuracy


def test_calm_hours_take_one_stage_and_lose_no_accuracy():
    hours = np.arange(60 * 24 + 1) / 24
    rain, demand = (np.repeat(rate[120:180], 24) for rate in cases.hupsel_2003())
    rain *= np.tile(8.0 * (np.arange(24) // 3 == 5), 60)  # each day's falls in three hours
    demand *= np.pi * np.maximum(-np.cos(2 * np.pi * (hours[:-1] + 1 / 48)), 0)
    arguments = column_of("loam", roots=parts.Roots(40.0)), Forcing(hours, rain, 0.3 * demand, 0.7 * demand), YEAR[:61]
    found, in_two_stages = solve(*arguments), solve(*arguments, tolerance=0.016)
    assert found["iterations"] < 0.8 * in_two_stages["iterations"]
    water, theta, _ = cases.errors(found, solve(*arguments, accuracy="fine"), 200.0)
    assert water < 0.004
    assert theta < 0.003
    assert cases.worst_imbalance(found) < 1e-3


def test_small_recharge_is_right_at_any_depth_of_the_column():
    rain, demand = (np.tile(rate, 2) for rate in cases.hupsel_2003())
    forcing = Forcing(np.arange(-365.0, 366), 0.62 * rain, 0.3 * demand, 1.2 * demand)

    def recharge(depth, **settings):
        found = solve(column_of("sandy loam", depth, roots=parts.Roots(60.0)), forcing, **settings)
        return (found["infiltration"] - found["evaporation"] - found["transpiration"])[0, -1]

    right = recharge(200.0, accuracy="fine")
    assert 0 < right < 0.15 * 0.62 * rain[:365].sum()
    assert [recharge(depth) for depth in (200.0, 3000.0, 30_000.0)] == pytest.approx([right] * 3, rel=0.02)


def test_theta_in_a_root_zone_that_dries_out_is_well_within_a_sensors_error():
    column = column_of("loam", 150.0, roots=parts.Roots(50.0))
    found = solve(column, daily(0.8), depths=np.array([10.0, 30.0, 60.0]))["theta"][0]
    miss = found - pd.read_csv(DATA / "loam_grass_theta" / "expected.csv").filter(like="theta_").to_numpy()
    assert np.sqrt(np.mean(miss**2, axis=0)).max() < 0.002
    assert np.abs(miss).max() < 0.015


@pytest.mark.parametrize("accuracy", richards.ACCURACY)
@pytest.mark.parametrize("name", ["sand", "sandy loam", "loam"])
def test_roots_dry_no_soil_past_the_wilting_point(name, accuracy):
    forcing = Forcing(np.array([0.0, 60.0]), potential_transpiration=0.4)
    found = solve(column_of(name, roots=parts.Roots(60.0)), forcing, YEAR[:61], np.arange(70.0), accuracy=accuracy)
    assert found["head"].min() == pytest.approx(-8000, rel=0.002)


def test_a_front_in_soil_that_is_not_too_dry_costs_no_uptake():
    roots = parts.Roots(60.0, h1=np.inf)
    found = solve(column_of("sand", roots=roots), Forcing(np.array([0.0, 2.0]), 3.0, 0.0, 0.005), YEAR[:3])
    assert found["transpiration"][0, -1] == pytest.approx(0.01, rel=1e-3)


@pytest.mark.parametrize("key", ["head", "theta"])
@pytest.mark.parametrize("jump", [0.05, 3.3, 41.0, 99.9])
def test_the_grid_keeps_the_water_of_a_profile_that_jumps(jump, key):
    soil, depths, heads = texture("loam"), (jump - 0.04, jump + 0.04), (-750.0, -1.0)
    values = heads if key == "head" else tuple(map(float, soil.theta(np.array(heads))))

    def theta(depth):
        value = np.interp(depth, depths, values)
        return soil.theta(value) if key == "head" else value

    column = column_of("loam", 100.0, initial=parts.Profile(depths=depths, **{key: values}))
    exact = quad(theta, 0, 100, points=depths)[0]
    assert solve(column, None, np.array([0.0, 1e-3]))["storage"][0, 0] == pytest.approx(exact, abs=1e-4)


@pytest.mark.parametrize("level", [20.0, 33.0, 47.5])
def test_a_given_water_table_acts_from_its_own_depth(level):
    # Between a surface that is held dry and the water table, the flow is steady: dz = dh / (1 - q / K).
    soil = texture("silt loam")
    column = column_of("silt loam", top=parts.Head(-300.0), bottom=parts.WaterTable(level))
    found = solve(column, None, np.array([0.0, 400.0, 500.0]))
    flux = np.diff(found["drainage"][0, 1:]).item() / 100
    assert quad(lambda head: 1 / (1 - flux / soil.k(head)), -300, 0)[0] == pytest.approx(level, rel=0.01)
    assert found["water_table"][0, -1] == pytest.approx(level)


@pytest.mark.parametrize("pressure", [20.0, 31.0, 43.0])
def test_the_water_table_in_a_clay_under_steady_rain_is_where_darcys_law_puts_it(pressure):
    flux = 0.5 * texture("clay").k_s
    column = column_of("clay", top=parts.Flux(flux), bottom=parts.Head(pressure))
    found = solve(column, None, np.array([0.0, 300.0]))
    assert found["water_table"][0, -1] == pytest.approx(200 - pressure / 0.5, abs=0.05)
