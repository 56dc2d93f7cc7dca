"""Solves a scenario's columns or fields: the surface's processes, the solver, and then the totals."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from soilens.arrays import Array, Index, Value
from soilens.column.forcing import Forcing
from soilens.column.last_state import Leg
from soilens.column.parts import Atmospheric, Column
from soilens.column.sealing import over_whole_area
from soilens.column.solution import Solution, Status
from soilens.column.surface import pass_surface, potential_rates
from soilens.column.variables import POTENTIAL_RATES
from soilens.errors import InputError, ParameterError
from soilens.solvers.registry import solver_named
from soilens.study.coupled import field_of, pass_field_surface
from soilens.study.legs import refuse_missing_states, solve_leg
from soilens.study.outcome import Outcome
from soilens.study.soil_class import SoilClass
from soilens.study.weather_members import member_positions

if TYPE_CHECKING:
    from soilens.study.scenario import Scenario


def solve_columns(
    scenario: Scenario,
    values: Mapping[str, Array],
    sites: Index,
    times: Array,
    depths: Array,
    outcome: Outcome,
    leg: Leg | None,
) -> None:
    """Fill ``outcome`` with independent columns, in one batch for each class. See `Scenario.solve`."""
    batches = [(soil, np.flatnonzero(here)) for soil, here in scenario.classes_at(sites)]
    while batches:
        soil, rows = batches.pop()
        column, rows = _possible_columns(scenario, soil, values, rows, outcome)
        if column is None:
            continue
        try:
            weathers = member_positions(scenario.weather, values, rows)
            solution = _solve_batch(
                scenario, soil, column, sites[rows], weathers, times, depths, leg and leg.take(rows)
            )
        except (OSError, InputError):
            raise  # the weather or the disk is at fault, not a column
        except Exception as error:
            if len(rows) == 1:
                outcome.blame(rows, error)
            else:  # halve the batch until the culprit is alone
                batches += [(soil, half) for half in np.array_split(rows, 2)]
        else:
            outcome.fill(rows, solution)


def _possible_columns(
    scenario: Scenario, soil: SoilClass, values: Mapping[str, Array], rows: Index, outcome: Outcome
) -> tuple[Column | None, Index]:
    """The batch of those rows that make a possible column, and those rows. The others are marked in ``outcome``."""
    while len(rows):
        try:
            column = soil.build_for(scenario.solver, {name: values[name][rows] for name in soil.parameters})
            # Even a class with nothing that varies must make a batch of this many columns.
            return replace(column, depth=np.broadcast_to(column.depth, rows.shape)), rows
        except ParameterError as error:
            rows = outcome.refuse(rows, error)
    return None, rows


def _solve_batch(
    scenario: Scenario,
    soil: SoilClass,
    column: Column,
    sites: Index,
    weathers: Index | None,
    times: Array,
    depths: Array,
    leg: Leg | None,
) -> Solution:
    solver, settings = solver_named(scenario.solver), scenario.settings(soil)
    if scenario.weather is None:
        return solver.solve(column, None, times, depths, settings)
    forcing = scenario.weather.forcing(sites, column.adjustments, weathers)
    if leg:
        solution, outputs, forcing = solve_leg(column, forcing, leg, times, depths, settings)
    else:
        refuse_missing_states(column)
        forcing, outputs = pass_surface(column, forcing, len(sites), times)
        solution = solver.solve(column, forcing, times, depths, settings)
    sealed = column.top.sealed if isinstance(column.top, Atmospheric) and "top.sealed" in column.features else None
    return _completed(scenario, solution, outputs, forcing, times, sealed)


def solve_fields(
    scenario: Scenario, values: Mapping[str, Array], sites: Index, times: Array, depths: Array, outcome: Outcome
) -> None:
    """Fill ``outcome`` with whole fields of coupled columns. See `Scenario.solve`."""
    everywhere = np.arange(len(scenario.sites))
    if not np.array_equal(sites, np.tile(everywhere, len(sites) // len(everywhere))):
        raise ValueError(f"the {scenario.solver} solver needs all sites, in their order")
    assert scenario.weather
    settings = max(map(scenario.settings, scenario.classes), key=lambda own: own.rank)
    for rows in np.arange(len(sites)).reshape(-1, len(everywhere)):
        try:
            field = field_of(
                scenario.classes, scenario.class_of, scenario.sites, {k: v[rows] for k, v in values.items()}
            )
            weathers = member_positions(scenario.weather, values, rows)
            forcing, outputs = pass_field_surface(field, scenario.weather, times, weathers)
            solution = solver_named(scenario.solver).solve_field(field, forcing, times, depths, settings)
        except ParameterError as error:
            outcome.fail(outcome.refuse(rows, error), Status.IMPOSSIBLE_PARAMETERS)
        except (OSError, InputError):
            raise
        except Exception as error:
            outcome.blame(rows, error)
        else:
            outcome.fill(rows, _completed(scenario, solution, outputs, forcing, times))


def _completed(
    scenario: Scenario,
    solution: Solution,
    outputs: Mapping[str, Array],
    forcing: Forcing,
    times: Array,
    sealed: Value | None = None,
) -> Solution:
    """A solver's results with the surface's ``outputs`` and the totals. A class without a process has 0 of it."""
    values = dict(solution.values)
    solved = (solution.status == Status.SOLVED)[:, None]
    if scenario.of_land.keys() & POTENTIAL_RATES:
        outputs = {**outputs, **potential_rates(forcing, len(solved), times)}
    for name in scenario.of_land:
        of_surface = outputs.get(name, np.zeros(len(times)))
        values[name] = np.where(solved, of_surface + values[name] if name in values else of_surface, np.nan)
    if sealed is not None:
        values = over_whole_area(values, sealed)
    for total in scenario.totals:
        if total.variable.total_of in values:  # a field's columns, when solved apart, have no lateral flow
            values[total.name] = total.compute(values[total.variable.total_of], forcing)
    if sealed is not None or forcing.gift_relief is not None:  # the demand was then less than the forcing says
        values["transpiration_deficit"] = values["drought_deficit"] + values["wetness_deficit"]
    return Solution(solution.status, values)
