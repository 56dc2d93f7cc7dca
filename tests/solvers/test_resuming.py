"""Random columns of real land go on from their states as if they had not been stopped."""

from itertools import pairwise

import numpy as np
import pytest
from land_random import random_land
from richards_random import DAYS, DEPTHS

from soilens.column.last_state import STATE, Leg
from soilens.column.solution import Settings, Status
from soilens.study.legs import solve_leg

COLUMNS = 8


def in_legs(column, forcing, days):
    """The solution of each leg between these days."""
    states, solutions = np.full(COLUMNS, None), []
    for begin, end in pairwise(days):
        leg = Leg(states, begin, end)
        solutions.append(solve_leg(column, forcing, leg, np.array([0, end - begin]), DEPTHS, Settings())[0])
        states = solutions[-1].values[STATE]
    return solutions


@pytest.mark.parametrize("seed", [0, 1, 2, *(pytest.param(seed, marks=pytest.mark.slow) for seed in range(3, 60))])
def test_joins_neither_make_nor_lose_water(seed):
    column, forcing = random_land(seed, COLUMNS)
    legs = in_legs(column, forcing, [0.0, 1.0, 7.0, 8.0, 20.0, float(DAYS)])
    assert all((leg.status == Status.SOLVED).all() for leg in legs)
    for before, after in pairwise(legs):
        for name in ("storage", "ponding"):
            np.testing.assert_allclose(after.values[name][:, 0], before.values[name][:, -1], atol=1e-6, rtol=0)
    assert np.abs(sum(leg.values["balance_error"] for leg in legs)).max() < 1e-3
