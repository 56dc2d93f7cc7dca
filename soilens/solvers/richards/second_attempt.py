"""Solve a column that got stuck once more, on another grid and with shorter steps.

Where Newton's method gets stuck, that is nearly always chance: a node sits just at saturation as a step begins. The
second attempt depends on nothing but the column, so its result is still the same in any batch.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from soilens.arrays import Array
from soilens.column.forcing import Forcing
from soilens.column.last_state import Leg
from soilens.column.parts import Column
from soilens.column.solution import MOST_REFINE, Settings, Solution, Status

_MORE_NODES, _TIGHTER = 1.3, 1.6


def with_second_attempt(
    solve: Callable[[Column, Forcing | None, Array, Array, Settings, Leg | None], Solution],
    column: Column,
    forcing: Forcing | None,
    times: Array,
    depths: Array,
    settings: Settings,
    leg: Leg | None = None,
) -> Solution:
    """What ``solve`` gives, at the first attempt or else at the second. ``iterations`` counts those of both.

    A budget of iterations that the study sets is for one attempt alone.
    """
    first = solve(column, forcing, times, depths, settings, leg)
    rows = np.flatnonzero(np.isin(first.status, (Status.NOT_CONVERGED, Status.BUDGET_EXHAUSTED)))
    if not rows.size or settings.max_iterations:
        return first
    if forcing is not None:
        forcing = replace(forcing, series=forcing.series_of(first.status.size)[rows])
    refine = min(_MORE_NODES * settings.refine, MOST_REFINE)
    settings = replace(settings, refine=refine, tightening=_TIGHTER * settings.tightening)
    second = solve(column.take(rows), forcing, times, depths, settings, leg and leg.take(rows))
    second.values["iterations"] += first.values["iterations"][rows]
    first.status[rows] = second.status
    for name, values in first.values.items():
        values[rows] = second.values[name]
    return first
