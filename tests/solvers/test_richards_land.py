"""The solver on random columns of real land. benchmarks/robustness.py runs 100,000 of them."""

from dataclasses import replace

import numpy as np
import pytest
from land_random import random_land, solve_land, whole_imbalance
from richards_cases import worst_imbalance

import soilens
from soilens.column.parts import Atmospheric
from soilens.column.solution import Settings, Status


def test_random_columns_solve_and_keep_their_water():
    for seed in range(40):
        column, forcing = random_land(seed, 4)
        solution = solve_land(column, forcing, Settings())
        assert (solution.status == Status.SOLVED).all(), seed
        assert worst_imbalance(solution.values) < 1e-3, seed
        if isinstance(column.top, Atmospheric):
            assert np.abs(whole_imbalance(solution.values)).max() < 1e-3, seed


@pytest.mark.parametrize("seed", range(100, 112))
def test_a_columns_bits_do_not_depend_on_its_batch(seed):
    column, forcing = random_land(seed, 6)
    whole = solve_land(column, forcing, Settings()).values
    for chosen in map(np.array, ([4], [5, 0, 2])):
        part = solve_land(column.take(chosen), replace(forcing, series=chosen), Settings()).values
        for name, array in part.items():
            assert array.tobytes() == whole[name][chosen].tobytes(), name


def steady_height(texture, rain, bottom_flux=0, **drain):
    """The height (cm) of the water table above a drain at 100 cm, at the last three of ten outputs in 1,000 days."""
    column = {
        "depth": 200,
        "initial": {"water_table": 90},
        "bottom": {"type": "flux", "flux": bottom_flux},
        "drains": {"level": {"depth": 100, **drain}},
        "layers": [{"top": 0, "texture": texture}],
    }
    return 100 - soilens.simulate(column, {"days": 1000, "precipitation": rain}, interval=100).water_table.values[-3:]


def test_a_drain_settles_in_a_clay_that_stores_next_to_nothing():
    heights = steady_height("silty_clay", rain=0.3, resistance=200)
    assert np.ptp(heights) < 0.05
    assert heights[-1] == pytest.approx(0.3 * 200, abs=2)  # the water table is known to a part of a cell


@pytest.mark.parametrize(("rain", "leak", "level"), [(0.1, 0, 60), (0, 0.05, 40)])
def test_a_full_ditch_on_an_impervious_base_follows_donnan(rain, leak, level):
    heights = steady_height("sand", rain, leak, spacing=2000, conductivity=50, base=100, level=level)
    # q = 4 K (height² - ditch's water²) / L²
    assert heights[-1] == pytest.approx(np.sqrt((100 - level) ** 2 + (rain - leak) * 2000**2 / (4 * 50)), abs=0.05)


def test_a_drain_that_its_soil_cannot_feed_is_warned_of():
    # 150 cm at 0.48 cm/d resist by about 310 days.
    with pytest.warns(soilens.InputWarning, match=r"resists by 100 d, and the soil above its intake by 31\d d"):
        heights = steady_height("silty_clay", rain=0.1, resistance=100, intake_top=200, intake_bottom=200)
    assert heights[-1] > 1.5 * 0.1 * 100


def test_an_inclined_column_drains_by_the_water_table_that_its_bottom_head_implies():
    column = {"depth": 100, "inclination": 60, "initial": {"water_table": 160}, "soil": soilens.texture("loam")}
    bottom = {"type": "discharge", "a": 0.01, "b": -0.02}
    results = soilens.simulate(column | {"bottom": bottom}, {"days": 1}, interval="end")
    assert results.total_drainage == pytest.approx(0.01 * np.exp(-0.02 * 160), rel=0.005)


HARD = {
    "a drain's intake that roots have emptied": (41358, 32),
    "an emptied surface that gets wet again": (51440, 14),
    "a kink in conductivity beside a layer's boundary": (52497, 10),
    "a pipe that feeds a clay as fast as it drains": (21736, 39),
}


@pytest.mark.parametrize(("seed", "index"), HARD.values(), ids=HARD)
def test_hard_columns_solve_well_within_their_budget(seed, index):
    column, forcing = random_land(seed, 40)
    chosen = np.array([index])
    solution = solve_land(column.take(chosen), replace(forcing, series=chosen), Settings(max_iterations=150_000))
    assert solution.status == Status.SOLVED


def test_a_column_that_gets_stuck_is_solved_at_a_second_attempt():
    column, forcing = random_land(100998, 40)
    stuck = column.take(np.array([24])), replace(forcing, series=np.array([24]))
    assert (solve_land(*stuck, Settings()).status == Status.SOLVED).all()


@pytest.mark.slow
def test_a_second_attempt_is_the_same_in_any_batch_and_close_to_fine():
    column, forcing = random_land(100998, 40)
    batch = solve_land(column, forcing, Settings())
    assert (batch.status == Status.SOLVED).all()
    stuck = column.take(np.array([24])), replace(forcing, series=np.array([24]))
    np.testing.assert_array_equal(solve_land(*stuck, Settings()).values["theta"][0], batch.values["theta"][24])
    fine = solve_land(*stuck, Settings(accuracy="fine"))
    assert batch.values["drainage"][24, -1] == pytest.approx(fine.values["drainage"][0, -1], rel=0.005)
