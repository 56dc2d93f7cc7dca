"""The solver on random columns of real land. benchmarks/robustness.py runs 100,000 of them."""

from dataclasses import replace

import numpy as np
import pytest
from land_random import random_land, solve_land, whole_imbalance
from richards_cases import worst_imbalance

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
