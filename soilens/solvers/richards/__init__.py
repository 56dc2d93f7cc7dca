"""The one-dimensional Richards equation for a batch of columns. See docs/richards.md for the method.

Numba is imported only when something is solved.
"""

from collections.abc import Mapping
from functools import cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from soilens.arrays import Array
from soilens.column.days import split_at_midnight
from soilens.column.forcing import Forcing
from soilens.column.last_state import STATE, Leg
from soilens.column.parts import Column, Course, Head, Layer, Profile, UniformHead
from soilens.column.sections import Sections
from soilens.column.solution import Settings, Solution, Status
from soilens.column.variables import OF_LAND, WATER_BALANCE, Role, Variable, balance_error
from soilens.declaration import require
from soilens.errors import InputError
from soilens.soil import texture
from soilens.solvers.richards import inputs
from soilens.solvers.richards.land import pack_drains, pack_land
from soilens.solvers.richards.records import CONTROLS, TO_SECOND_STAGE, Boundary, ControlsRecord
from soilens.solvers.richards.second_attempt import with_second_attempt

# These describe the attempt, and so have a value even where it failed.
_ATTEMPT = {
    "time_reached": Variable((), "d", "time up to which the column was solved", Role.DIAGNOSTIC),
    "iterations": Variable((), "1", "Newton iterations spent", Role.DIAGNOSTIC),
}
VARIABLES = {
    **WATER_BALANCE,
    "drought_deficit": Variable(
        (), "cm", "transpiration lost over the run where the soil was too dry", Role.STATE, total_of="transpiration"
    ),
    "wetness_deficit": Variable(
        (), "cm", "transpiration lost over the run where the soil was too wet", Role.STATE, total_of="transpiration"
    ),
    **_ATTEMPT,
    "discharge_capped": Variable(
        (), "d", "time for which the soil could not deliver what the discharge law asked", Role.DIAGNOSTIC
    ),
}
_ADDED_BY_LAND = {name: OF_LAND[name] for name in ("drain_outflow", "precipitation", "irrigation", "interception")}
SETTINGS = ("nodes", "refine", "tolerance", "max_step", "max_iterations")


class Accuracy(NamedTuple):
    """What a named accuracy stands for."""

    refine: float  # the factor on the grid's number of nodes
    tolerance: float  # the error allowed in a time step (cm)
    leniency: float  # see `records.CONTROLS`
    least_stretch: float  # of the cells that follow a wetting front: see grid.py
    most_stretch: float  # times that


ACCURACY = {
    "fast": Accuracy(refine=0.4, tolerance=0.16, leniency=4.0, least_stretch=0.7, most_stretch=np.inf),
    "default": Accuracy(refine=1.0, tolerance=0.08, leniency=2.4, least_stretch=1.0, most_stretch=np.inf),
    "fine": Accuracy(refine=4.0, tolerance=0.004, leniency=1.0, least_stretch=1.0, most_stretch=1.0),
}
MAX_BUDGET = 2**62
"""The most iterations that a column may be allowed, which still fits the kernel's integers."""
MAX_STEPS = 10**8
"""The most time steps that ``max_step`` may force on a column, which then takes some minutes."""
_DAYS_OF_FRONTS = 30.0  # in a longer run of weather, the cells that follow a wetting front widen in proportion
_MOST_STRETCH_WITH_GROUNDWATER = 1.5
_BASE_BUDGET = 200_000  # iterations
_BUDGET_PER_STOP = 1000
_MOST_TABLES = 512  # in memory at once, at 33 kB each
_LEAST_COLUMNS_AT_ONCE = 16
# The tables hold alpha times head. With a smaller alpha (1/cm), a difference of heads drowns in their rounding.
_LEAST_ALPHA = 1e-10
_DEEPEST = 1e8  # cm; in a deeper column, the flows drown in the rounding of its storage
# A column whose balance errs by more than this (cm), plus this share of its flows, was not solved.
_WORST_BALANCE, _WORST_BALANCE_SHARE = 0.01, 1e-8


def check(column: Column) -> None:
    """Raise `ParameterError` for a column that this solver cannot take."""
    require(column.depth <= _DEEPEST, "depth", column.depth, f"at most {_DEEPEST:g} cm")
    for index, layer in enumerate(column.layers):
        rule = (
            f"at least {_LEAST_ALPHA:g} per cm (for a plate that stays saturated, "
            'use model = "brooks_corey" with alpha = 1 / its air-entry suction)'
        )
        require(layer.soil.alpha >= _LEAST_ALPHA, f"layers.{index}.alpha", layer.soil.alpha, rule)
    for key, rule in (("top", "finite, except in steady flow"), ("bottom", "finite")):
        if isinstance(end := getattr(column, key), Head) and not isinstance(end.head, Course | None):
            require(end.head > -np.inf, f"{key}.head", end.head, rule)
    if isinstance(column.initial, Profile) and column.initial.theta is not None:
        _check_initial_theta(column, column.initial)


def _check_initial_theta(column: Column, profile: Profile) -> None:
    bottoms = [layer.top for layer in column.layers[1:]] + [np.inf]
    for layer, bottom in zip(column.layers, bottoms, strict=True):
        for depth, theta in zip(profile.depths, profile.values, strict=True):
            possible = (theta > layer.soil._driest_theta) & (theta <= layer.soil.theta_s)
            elsewhere = (depth < layer.top) | (depth >= bottom)
            require(possible | elsewhere, "initial.theta", theta, "above theta_r and at most theta_s of its layer")


def solve(column: Column, forcing: Forcing | None, times: Array, depths: Array, settings: Settings) -> Solution:
    """Solve a batch, with output at these days (increasing, from 0) and depths (cm)."""
    compile_kernels()
    return with_second_attempt(_solve, column, forcing, times, depths, settings)


def solve_leg(column: Column, forcing: Forcing, times: Array, depths: Array, settings: Settings, leg: Leg) -> Solution:
    """Like `solve`, from the leg's states. The values also have the `STATE` at the end, and ``start_jump``."""
    compile_kernels()
    return with_second_attempt(_solve, column, forcing, times, depths, settings, leg)


@cache
def compile_kernels() -> None:
    """Compile the kernels, or load them from the cache."""
    from soilens.solvers.jit import one_compiler

    column = Column(depth=10.0, layers=(Layer(0.0, texture("loam")),), initial=UniformHead(-100.0))
    with one_compiler("richards"):
        _solve(column, None, np.array([0.0, 1.0]), np.empty(0), Settings())


def _solve(
    column: Column, forcing: Forcing | None, times: Array, depths: Array, settings: Settings, leg: Leg | None = None
) -> Solution:
    from soilens.solvers.richards import driver, grid, output, resuming, tables

    check(column)
    forcing, schedule = schedule_of(forcing, times, depths, column.works_by_day, settings.sections)
    land = pack_land(column, forcing)
    columns = inputs.pack_columns(column, forcing, land)
    drains = pack_drains(column, len(columns))
    suit_grids(columns, forcing, settings, leg.begin if leg else 0.0)
    layers, shapes = inputs.pack_layers(column, len(columns))
    start, roots = inputs.pack_profiles(column)
    given_nodes = np.array(settings.nodes or (), float)
    controls = controls_of(settings, schedule)
    status, values = blank_results(len(columns), schedule, len(land.series) > 0, settings.sections)
    states, jumps = np.empty(len(columns), object), np.empty(len(columns))

    # A layer whose shape varies needs a table for each column, so such a batch is solved in parts.
    varied_layers = sum(layer.vary for layer in shapes)
    at_once = max(_MOST_TABLES // varied_layers, _LEAST_COLUMNS_AT_ONCE) if varied_layers else max(len(columns), 1)
    for first in range(0, len(columns), at_once):
        part = slice(first, first + at_once)
        curves, table_of = tables.tabulate([layer[part] for layer in shapes])
        layers["table"][part] = np.column_stack(table_of)
        batch = inputs.Batch(columns[part], layers[part], curves, start, roots, given_nodes, land, drains[part])
        counts = np.empty(len(batch.columns), np.int64)
        grid.count_nodes(batch, controls["refine"][0], counts)
        results = output.results_in(status, values, part)
        # Lanes run to the longest grid among them, so like sizes go together.
        order = np.argsort(-counts, kind="stable")
        carry, most_nodes = resuming.carry_for(leg and leg.take(part), counts)
        work = driver.workspace(most_nodes, len(column.drains), len(schedule.depths))
        driver.run(batch, order, schedule, controls, work, results, carry)
        if leg:
            states[part], jumps[part] = resuming.last_states(carry), carry.jump
    solution = finish(VARIABLES, status, values, times, settings.sections)
    if leg:
        solved = solution.status == Status.SOLVED
        solution.values.update({STATE: np.where(solved, states, np.nan), "start_jump": np.where(solved, jumps, np.nan)})
    return solution


def schedule_of(
    forcing: Forcing | None, times: Array, depths: Array, by_day: bool, sections: Sections
) -> tuple[Forcing, inputs.Schedule]:
    """The forcing (calm if there is none) and the schedule, whose times start at 0 for the sake of the balance.

    With ``by_day``, both are split at midnight.
    """
    times = np.asarray(times, float)
    if not times.size or times[0] < 0 or not (np.diff(times) > 0).all():
        raise InputError("output times must increase from 0 or more")
    forcing = forcing or Forcing(np.array([0.0, times[-1] or 1.0]))
    if times[-1] > forcing.times[-1] + 1e-6:
        raise InputError(f"output is wanted at {times[-1]:g} d, but the forcing ends at {forcing.times[-1]:g} d")
    if by_day:
        forcing = split_at_midnight(forcing)
    if times[0] > 0:
        times = np.append(0.0, times)
    return forcing, inputs.pack_schedule(forcing, times, depths, sections.cuts)


def suit_grids(columns: NDArray[np.void], forcing: Forcing, settings: Settings, days_before: float = 0.0) -> None:
    """Fit the grids of `COLUMN` records to the length of their run, which had so many days before this forcing."""
    # Forcing that never changes drives a single front, however long it lasts.
    days = min(np.ptp(forcing.times), len(forcing.times) - 1)
    accuracy = ACCURACY[settings.accuracy]
    stretch = np.clip((days_before + days) / _DAYS_OF_FRONTS, 1.0, accuracy.most_stretch)
    # Above a water table, the capillary fringe is as steep as a front, and it is always there.
    drains_freely = columns["bottom_kind"] == Boundary.FREE_DRAINAGE
    stretch = np.where(drains_freely, stretch, min(stretch, _MOST_STRETCH_WITH_GROUNDWATER))
    has_weather = columns["top_kind"] == Boundary.ATMOSPHERIC
    columns["front_stretch"] = accuracy.least_stretch * np.where(has_weather, stretch, 1.0)
    if days < _DAYS_OF_FRONTS:  # too few to tell a dry climate
        columns["humidity"] = 1.0


def check_steps(settings: Settings, days: float) -> None:
    """Refuse a ``max_step`` with which a column would in effect never get through so many days."""
    steps = min(days / (settings.max_step or np.inf), settings.max_iterations or np.inf)
    if steps > MAX_STEPS:
        raise InputError(
            f"solver.max_step = {settings.max_step:g} d makes {days / (settings.max_step or 1):.2g} steps for each "
            f'column; the limit is {MAX_STEPS:.0e}. It is in days, unless it has a unit as in "10 min"'
        )


def controls_of(settings: Settings, schedule: inputs.Schedule) -> NDArray[np.void]:
    """One `CONTROLS` record, with the defaults filled in."""
    check_steps(settings, schedule.times[-1] - schedule.edges[0])
    refine, tolerance, leniency, *_ = ACCURACY[settings.accuracy]
    controls = np.zeros(1, CONTROLS)
    controls["refine"] = refine * settings.refine
    controls["tolerance"] = (settings.tolerance or tolerance) / settings.tightening
    controls["least_tolerance_share"] = 1.0 if settings.tolerance else 0.1  # a user's tolerance holds as it is
    controls["leniency"] = 1.0 if settings.tolerance or settings.max_step else leniency
    controls["max_step"] = settings.max_step or np.inf
    budget = settings.max_iterations or _default_budget(controls[0], len(settings.nodes or ()), schedule)
    controls["max_iterations"] = min(budget, MAX_BUDGET)
    return controls


def _default_budget(controls: ControlsRecord, given_nodes: int, schedule: inputs.Schedule) -> float:
    """The Newton iterations that a column may spend: far more than any that can be solved has needed."""
    days = schedule.times[-1] - schedule.edges[0]
    stops = len(schedule.edges) + len(schedule.times) + days + days / controls["max_step"]
    # An ordinary run has about 100 nodes and a tolerance of 0.1 cm. Steps shorten as the root of the tolerance.
    effort = max(controls["refine"], given_nodes / 100, (0.1 / controls["tolerance"]) ** 0.5, 1)
    return effort * (_BASE_BUDGET + _BUDGET_PER_STOP * stops)


def blank_results(
    columns: int, schedule: inputs.Schedule, has_land: bool, sections: Sections
) -> tuple[NDArray[np.int8], dict[str, Array]]:
    """Room for the status and each variable of so many columns, none of which has been run."""
    sizes = {"time": len(schedule.times), "depth": len(schedule.depths)}
    values = {name: np.full((columns, *(sizes[dim] for dim in v.dims)), np.nan) for name, v in VARIABLES.items()}
    values |= {name: np.full((columns, sizes["time"] if has_land else 0), np.nan) for name in _ADDED_BY_LAND}
    values["water_above"] = np.zeros((columns, sizes["time"], len(schedule.cuts)))
    values["taken_above"] = np.zeros((columns, sizes["time"], len(sections.flux_depths)))
    values["taking"] = np.zeros((columns, TO_SECOND_STAGE + 1, len(sections.flux_depths)))
    return np.zeros(columns, np.int8), values


def finish(
    variables: Mapping[str, Variable],
    status: NDArray[np.int8],
    values: dict[str, Array],
    times: Array,
    sections: Sections,
) -> Solution:
    """Take the balance from the results, blank the unsolved columns, and keep the times that were asked for."""
    if values["drain_outflow"].shape[1]:
        variables = {**variables, **_ADDED_BY_LAND}
    else:
        values = {name: array for name, array in values.items() if name not in _ADDED_BY_LAND}
    _blank_unsolved(variables, status, values)  # so that what they hold cannot overflow
    values["balance_error"] = balance_error(variables, values)
    in_balance = [name for name, variable in variables.items() if variable.of_soil and variable.is_cumulative]
    flows = sum(np.abs(values[name][:, -1]) for name in in_balance)
    closes = np.abs(values["balance_error"]) <= _WORST_BALANCE + _WORST_BALANCE_SHARE * flows
    status[(status == Status.SOLVED) & ~closes] = Status.NOT_CONVERGED
    water_above, taken_above, _ = (values.pop(name) for name in ("water_above", "taken_above", "taking"))
    if sections.variables:
        values |= sections.values(water_above, taken_above, values["infiltration"] - values["evaporation"])
        variables = {**variables, **sections.variables}
    _blank_unsolved(variables, status, values)
    for name, variable in variables.items():
        if "time" in variable.dims:
            values[name] = values[name][:, -len(times) :]
    return Solution(status, values)


def _blank_unsolved(variables: Mapping[str, Variable], status: NDArray[np.int8], values: dict[str, Array]) -> None:
    unsolved = np.flatnonzero(status != Status.SOLVED)
    for name in (variables.keys() & values.keys()) - _ATTEMPT.keys():
        values[name][unsolved] = np.nan
