"""Solve columns leg by leg, each leg from the states that the one before has left, and join the results.

A store that was extended has a leg for each extension. A column that is solved later, such as a new member, is solved
in the same legs, so its results do not depend on whether the members or the days came first.
"""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Protocol

import numpy as np

from soilens.arrays import Array, Index
from soilens.column.last_state import START_JUMP, STATE, Leg
from soilens.column.solution import Status
from soilens.column.variables import Variable
from soilens.study.outcome import Outcome
from soilens.study.scenario import Scenario


class Solve(Protocol):
    """Solves columns of a scenario, given their parameters, their members and sites, and the variables to return."""

    def __call__(
        self,
        scenario: Scenario,
        values: Mapping[str, Array],
        members: Index,
        sites: Index,
        variables: Collection[str],
        leg: Leg | None = None,
    ) -> Outcome: ...


def solve_together(
    scenario: Scenario,
    values: Mapping[str, Array],
    members: Index,
    sites: Index,
    variables: Collection[str],
    leg: Leg | None = None,
) -> Outcome:
    """The usual way to `Solve`: all columns in one call."""
    return scenario.solve(values, sites, variables=variables, leg=leg)


@dataclass(frozen=True)
class Columns:
    """Some columns of a scenario, with the arguments of `Solve` that all their legs share."""

    scenario: Scenario
    values: Mapping[str, Array]
    members: Index
    sites: Index
    variables: Collection[str]
    solve: Solve = solve_together


def solve_legs(columns: Columns, before: Outcome, days: Sequence[float]) -> Outcome:
    """The results of the legs between these days, with the `STATE` at the end.

    Parameters
    ----------
    before
        The status and the `STATE` at the first day. If that is not 0, it also has the totals up to then, and each
        cumulative series with that one time. The series that are returned then begin after that day.
    """
    scenario = columns.scenario
    declared = {name: variable for name, variable in scenario.variables.items() if name in columns.variables}
    parts: dict[str, list[Array]] = {name: [] for name, variable in declared.items() if "time" in variable.dims}
    for begin, end in pairwise(days):
        leg = Leg(before.values[STATE], begin, end)
        after = _solve_leg(columns, before, leg)
        if begin > 0:
            _go_on_from(before, after, declared)
        # A leg's first time is the last of the leg before, and its own last may be off the grid of the output.
        kept = slice(1 if begin > 0 else 0, None if end in scenario.times else -1)
        for name, series in parts.items():
            series.append(after.values[name][:, kept])
        before = after
    values = dict(before.values)
    failed = before.status != Status.SOLVED
    for name, series in parts.items():
        values[name] = series[0] if len(series) == 1 else np.concatenate(series, axis=1)
        values[name][failed] = np.nan
    return Outcome(before.status, values, before.reasons)


def _solve_leg(columns: Columns, before: Outcome, leg: Leg) -> Outcome:
    """The results of one leg by itself. A column that has failed before it keeps its status and its reason."""
    scenario = columns.scenario
    variables = [*columns.variables, STATE]
    rows = np.flatnonzero(before.status == Status.SOLVED)
    after = scenario.blank(len(columns.sites), variables, len(leg.times(scenario.times)), len(scenario.depths))
    for status in np.setdiff1d(before.status, [Status.SOLVED]):
        after.fail(np.flatnonzero(before.status == status), Status(status))
    after.reasons.update(before.reasons)
    if len(rows):
        values = {name: value[rows] for name, value in columns.values.items()}
        solved = columns.solve(scenario, values, columns.members[rows], columns.sites[rows], variables, leg.take(rows))
        after.fill(rows, solved)
        after.reasons.update({int(rows[row]): reason for row, reason in solved.reasons.items()})
    return after


def _go_on_from(before: Outcome, after: Outcome, declared: Mapping[str, Variable]) -> None:
    """Make a leg's cumulative series and totals those of the whole run so far."""
    went_on, is_solved = before.status == Status.SOLVED, after.status == Status.SOLVED
    for name, variable in declared.items():
        if variable.is_cumulative:
            after.values[name] = before.values[name][:, -1:] + after.values[name]
        elif name in START_JUMP or name == f"first_{variable.total_of}":
            after.values[name] = np.where(is_solved, before.values[name], np.nan)
        elif not variable.dims and name != f"last_{variable.total_of}":
            # Flows, changes, deficits and the solver's counts all add up.
            after.values[name] = before.values[name] + np.where(went_on, after.values[name], 0.0)
