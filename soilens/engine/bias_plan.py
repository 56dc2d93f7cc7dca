"""Decide how many columns a run solves again to learn its numerical error, and how finely.

Work is counted in Newton iterations of a batch, as the run has stored them, and never by a clock. So the plan is the
same whatever the workers.
"""

import math
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from soilens.analysis.bias import Reference
from soilens.analysis.thinning import spread_by_weight
from soilens.clock import DAYS_PER_YEAR
from soilens.engine.bias_sample import BATCH_COLUMNS, Choice, choose_columns, kinds_in
from soilens.engine.repeats import repeats_of
from soilens.store.first_members import FirstMembers
from soilens.study.finer import COSTS, cost_at_fine, relative_nodes
from soilens.study.scenario import Scenario
from soilens.study.study import Study

_SHARE = 0.04  # of a run's work
# What any run may spend. It is a few tenths of a second, which is lost in the time that a command takes to start.
_FREE_ITERATIONS = 80_000
_SETUP_ITERATIONS = 250  # stand for drawing, preparing and comparing a batch
_ENOUGH_KINDS = 8  # of a scenario that has more, so many are sampled before any is solved at `fine`
_FEWEST_KINDS = 2
_MOST_BATCHES = 32  # of a scenario, unless the study asks for more
_MOST_SCENARIOS = 64


class Plan(NamedTuple):
    """The columns of a ``scenario``, by its index, to solve again, and about how many ``iterations`` that takes.

    With ``first_days``, only so many days are solved: at the reference, and again at the run's own settings.
    """

    scenario: tuple[int, ...]
    reference: Reference
    choice: Choice
    iterations: float
    first_days: float | None = None


class _Effort(NamedTuple):
    """How much of a scenario to solve again. Each of the ``batches`` costs ``cost`` times one of the run's."""

    reference: Reference
    batches: int
    cost: float
    first_days: float | None = None


def checkable_scenarios(study: Study) -> list[tuple[int, ...]]:
    """The scenarios whose solver has a grid and time steps."""
    return [index for index, scenario in study.scenarios.items() if scenario.solver in ("richards", "richards3d")]


def batches_asked_for(study: Study) -> int:
    """The most batches that ``output.numerical_error`` has solved again, each as a task. It is 0 unless that asks."""
    asked = study.table.output.numerical_error
    if not asked:
        return 0
    scenarios = (study.scenarios[index] for index in checkable_scenarios(study))
    return sum(_as_asked(scenario, asked, _SHARE * _batches_in_run(scenario)).batches for scenario in scenarios)


def is_brief(plans: list[Plan]) -> bool:
    """Whether these plans take too little time to be worth a word."""
    return sum(plan.iterations for plan in plans) <= _FREE_ITERATIONS


def plan_checks(study: Study, stored: Callable[[tuple[int, ...]], FirstMembers]) -> list[Plan]:
    """A plan for each scenario if the study asks for it, and otherwise for those that the run can afford."""
    asked = study.table.output.numerical_error
    scenarios = checkable_scenarios(study)
    plans: list[Plan] = []
    for index in scenarios if asked else _spread_out(scenarios):
        scenario, columns = study.scenarios[index], stored(index)
        each = _iterations_of_batch(scenario, columns)
        if not each:  # no column is solved
            continue
        share = _SHARE * _batches_in_run(scenario)
        if asked:
            effort = _as_asked(scenario, asked, share)
        else:
            spent = sum(plan.iterations for plan in plans)
            left = max(_FREE_ITERATIONS, share * each * len(scenarios)) - spent
            effort = _affordable(scenario, share, left / each)
        if effort.batches < (1 if asked else min(kinds_in(scenario), _FEWEST_KINDS)):
            break
        choice = choose_columns(scenario, columns.independent, effort.batches)
        iterations = len(choice.batches) * effort.cost * each
        plans.append(Plan(index, effort.reference, choice, iterations, effort.first_days))
    return sorted(plans, key=lambda plan: plan.scenario)


def _affordable(scenario: Scenario, share: float, left: float) -> _Effort:
    """The most that a scenario can afford: `fine`, or else halved cells and steps, or else that for its first years.

    Its own ``share`` of the work, and what is ``left`` for all scenarios, are in batches at the run's settings.
    """
    enough = min(kinds_in(scenario), _ENOUGH_KINDS)
    fine_cost = max(cost_at_fine(scenario.settings(soil)) for soil in scenario.classes)
    at_fine = int(min(share, left) / fine_cost)
    if at_fine >= enough and _is_below_fine(scenario):
        return _Effort("fine", min(at_fine, _MOST_BATCHES), fine_cost)
    cost = COSTS["halved"]
    wanted = min(max(int(share / cost), enough), _MOST_BATCHES)
    whole = _Effort("halved", min(wanted, int(left / cost)), cost)
    if whole.batches >= enough:
        return whole
    part = _of_first_years(scenario, enough, left)
    return part if part and part.batches > whole.batches else whole


def _of_first_years(scenario: Scenario, batches: int, left: float) -> _Effort | None:
    """As many whole years as so many batches can afford, and at least one. None if that is most of the run."""
    assert scenario.weather
    spin_up = -float(scenario.weather.forcing(np.zeros(1, np.int64)).times[0])
    days = float(scenario.times[-1])
    cost_of_day = (COSTS["halved"] + 1) / (spin_up + days)
    years = max(int((left / batches / cost_of_day - spin_up) / DAYS_PER_YEAR), 1)
    first_days = float(round(years * DAYS_PER_YEAR))
    cost = cost_of_day * (spin_up + first_days)
    return _Effort("halved", min(batches, int(left / cost)), cost, first_days) if cost < COSTS["halved"] else None


def _as_asked(scenario: Scenario, asked: bool | int, share: float) -> _Effort:
    """What ``output.numerical_error`` asks for, whatever it costs."""
    reference: Reference = "fine" if _is_below_fine(scenario) else "halved"
    cost = COSTS[reference]
    if asked is True:
        return _Effort(reference, min(max(kinds_in(scenario), int(share / cost)), _MOST_BATCHES), cost)
    return _Effort(reference, math.ceil(asked / (len(scenario.sites) if scenario.coupled else BATCH_COLUMNS)), cost)


def _is_below_fine(scenario: Scenario) -> bool:
    """Whether `fine` is finer than the settings of every kind of column."""
    return all(scenario.settings(soil).accuracy != "fine" for soil in scenario.classes)


def _batches_in_run(scenario: Scenario) -> float:
    """The batches, or the fields, that solving all of a scenario takes."""
    members = scenario.table.members
    if scenario.coupled:
        return members
    repeats = repeats_of(scenario)
    columns = repeats.distinct(members) if repeats else members * len(scenario.sites)
    return max(columns / BATCH_COLUMNS, kinds_in(scenario))


def _iterations_of_batch(scenario: Scenario, columns: FirstMembers) -> float:
    """The work of one batch at the run's settings, or 0 if no column was solved."""
    iterations, solved = columns.read("iterations"), columns.solved
    # The very first members will do, and then more members change nothing.
    rows = np.flatnonzero(solved.any(axis=1))[:BATCH_COLUMNS]
    if not len(rows):
        return 0.0
    typical = float(iterations[rows][solved[rows]].mean())
    if scenario.coupled:
        typical *= math.ceil(len(scenario.sites) / BATCH_COLUMNS)
    cost_of_grid = max(relative_nodes(scenario.settings(soil)) for soil in scenario.classes)
    return typical * max(cost_of_grid, 1.0) + _SETUP_ITERATIONS


def _spread_out(scenarios: list[tuple[int, ...]]) -> Iterator[tuple[int, ...]]:
    """Scenarios in such an order that any first few of them lie all over the sweep. The very first leads."""
    positions = [0, len(scenarios) - 1]
    for picks in (1, 2, 4, 8, 16, 32, _MOST_SCENARIOS):
        positions += spread_by_weight(np.ones(len(scenarios)), picks)[0].tolist()
    for position in list(dict.fromkeys([*positions, *range(len(scenarios))]))[:_MOST_SCENARIOS]:
        yield scenarios[position]
