"""Solve a batch over one leg of its run: from the columns' states, and to the states that they end with."""

from collections.abc import Mapping

import numpy as np

from soilens.arrays import Array
from soilens.column.forcing import Forcing
from soilens.column.last_state import STATE, Held, Leg, forcing_between, held_in
from soilens.column.parts import Column, Stored
from soilens.column.processes.snow import LIQUID, LIQUID_BEFORE, PACK_BEFORE
from soilens.column.solution import Settings, Solution, Status
from soilens.column.surface import pass_surface
from soilens.errors import InputError
from soilens.solvers import richards


def refuse_missing_states(column: Column) -> None:
    """Refuse columns that start from a store where nothing has handed in their states."""
    if isinstance(column.initial, Stored):
        raise InputError("column.initial.store works only in an ensemble; here, give a start such as { head = -100 }")


def solve_leg(
    column: Column, forcing: Forcing, leg: Leg, times: Array, depths: Array, settings: Settings
) -> tuple[Solution, Mapping[str, Array], Forcing]:
    """The solver's results with their `STATE`, the surface's outputs, and the forcing that reached the soil.

    ``forcing`` is that of the whole run, and ``times`` are days since the leg's beginning, up to its end.
    """
    columns = len(leg.states)
    forcing = forcing_between(forcing, leg.begin, leg.end)
    snow = held_in(leg.states, Held.SNOW)
    forcing = forcing.with_values({LIQUID_BEFORE: 0.0})
    if not np.isnan(snow).all():
        liquid = np.nan_to_num(held_in(leg.states, Held.SNOW_LIQUID))
        forcing = forcing.by_column(columns).with_values({PACK_BEFORE: snow[:, None], LIQUID_BEFORE: liquid[:, None]})
    forcing, outputs = pass_surface(column, forcing, columns, times)
    solution = richards.solve_leg(column, forcing, times, depths, settings, leg)
    if "snow" in outputs:
        for row in np.flatnonzero(solution.status == Status.SOLVED):
            state = solution.values[STATE][row]
            state[Held.SNOW], state[Held.SNOW_LIQUID] = outputs["snow"][row, -1], outputs[LIQUID][row, -1]
    else:
        solution.values["start_jump"] -= np.nan_to_num(snow)  # a pack has nowhere to go
    return solution, outputs, forcing
