"""Solve columns leg by leg, each leg from the states that the one before has left, and join the results.

A store that was extended has a leg for each extension. A column that is solved later, such as a new member, is solved
in the same legs, so its results do not depend on whether the members or the days came first.

A *checkpoint* is what a store keeps of a column for its next leg, as one vector: the number of its sums; those sums,
which are its totals and the last values of its cumulative series, by name; and then its state, unless it has failed.
"""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Protocol

import numpy as np
from numpy.typing import NDArray

from soilens.arrays import Array, Index
from soilens.column.last_state import START_JUMP, STATE, Leg, States, numbers_of
from soilens.column.solution import Status
from soilens.column.variables import Variable
from soilens.study.outcome import Outcome
from soilens.study.scenario import Scenario


class SolveLeg(Protocol):
    """A function like `distinct.Solve`, which can also solve a single leg."""

    def __call__(
        self,
        scenario: Scenario,
        values: dict[str, Array],
        members: Index,
        sites: Index,
        variables: Collection[str],
        leg: Leg | None = None,
    ) -> Outcome: ...


def solve_together(
    scenario: Scenario,
    values: dict[str, Array],
    members: Index,
    sites: Index,
    variables: Collection[str],
    leg: Leg | None = None,
) -> Outcome:
    """The usual `SolveLeg`, which solves all columns in one call. It has no use for their ``members``."""
    return scenario.solve(values, sites, variables=variables, leg=leg)


@dataclass(frozen=True)
class Legs:
    """How the columns of a scenario are solved. ``ends`` has the day at which each leg ends."""

    scenario: Scenario
    variables: Collection[str]
    ends: Sequence[float]
    solve: SolveLeg

    def run(self, values: Mapping[str, Array], members: Index, sites: Index, before: Outcome, day: float) -> Outcome:
        """The results from a day on, with each column's checkpoint as its `STATE`. Series are NaN up to a later day.

        ``before`` has the status and the states at that day, and after day 0 also the sums: see `at_checkpoints`.
        """
        scenario = self.scenario
        series = [name for name, variable in self._declared().items() if "time" in variable.dims]
        whole = self._blank(len(sites), len(scenario.times))
        for name in series:
            whole.values[name].fill(np.nan)
        for begin, end in pairwise([day, *(end for end in self.ends if end > day)]):
            after = self._solve_leg(values, members, sites, before, Leg(before.values[STATE], begin, end))
            # A later leg's first time is the last of the leg before, and a leg's own last may be off the output's grid.
            skipped = int(begin > 0)
            if skipped:
                self._add_earlier(before, after)
            due = np.flatnonzero(((scenario.times > begin) | (begin == 0)) & (scenario.times <= end))
            for name in series:
                whole.values[name][:, due] = after.values[name][:, skipped : skipped + len(due)]
            before = after
        for name in series:
            whole.values[name][before.status != Status.SOLVED] = np.nan
        results = before.values | {name: whole.values[name] for name in series} | {STATE: self._checkpoints(before)}
        return Outcome(before.status, results, before.reasons)

    def at_checkpoints(self, status: NDArray[np.int8], checkpoints: States) -> Outcome:
        """Columns as `run` goes on from them: their states, their totals, and one time of each cumulative series."""
        values = self._blank(len(status), 1).values
        sums = np.array([each[1 : 1 + int(each[0])] for each in checkpoints])
        first = 0
        for name in self._summed():
            width = values[name][0].size
            values[name] = sums[:, first : first + width].reshape(values[name].shape)
            first += width
        return Outcome(status, values | {STATE: states_in(checkpoints)})

    def _declared(self) -> dict[str, Variable]:
        return {name: variable for name, variable in self.scenario.variables.items() if name in self.variables}

    def _summed(self) -> list[str]:
        return sorted(name for name, v in self._declared().items() if v.is_cumulative or not v.dims)

    def _blank(self, columns: int, times: int) -> Outcome:
        return self.scenario.blank(columns, [*self.variables, STATE], times, len(self.scenario.depths))

    def _checkpoints(self, reached: Outcome) -> States:
        columns = len(reached.status)
        arrays = (reached.values[name] for name in self._summed())
        sums = np.column_stack([(array[:, -1] if array.ndim > 1 else array).reshape(columns, -1) for array in arrays])
        sums = np.where(np.isnan(sums), np.nan, sums)  # one form of NaN, so that like columns have like bytes
        pairs = zip(sums, reached.values[STATE], strict=True)
        return np.fromiter(
            (np.concatenate([[len(own)], own, numbers_of(state)]) for own, state in pairs), object, columns
        )

    def _solve_leg(
        self, values: Mapping[str, Array], members: Index, sites: Index, before: Outcome, leg: Leg
    ) -> Outcome:
        """The results of one leg by itself. A column that has failed before it keeps its status and its reason."""
        after = self._blank(len(sites), len(leg.times(self.scenario.times)))
        for status in np.setdiff1d(before.status, [Status.SOLVED]):
            after.fail(np.flatnonzero(before.status == status), Status(status))
        after.reasons.update(before.reasons)
        rows = np.flatnonzero(before.status == Status.SOLVED)
        if len(rows):
            own = {name: value[rows] for name, value in values.items()}
            solved = self.solve(self.scenario, own, members[rows], sites[rows], list(after.values), leg.take(rows))
            after.fill(rows, solved)
            after.reasons.update({int(rows[row]): reason for row, reason in solved.reasons.items()})
        return after

    def _add_earlier(self, before: Outcome, after: Outcome) -> None:
        """Make a leg's cumulative series and totals those of the whole run so far."""
        went_on, is_solved = before.status == Status.SOLVED, after.status == Status.SOLVED
        for name, variable in self._declared().items():
            if variable.is_cumulative:
                after.values[name] = before.values[name][:, -1:] + after.values[name]
            elif name in START_JUMP or name == f"first_{variable.total_of}":
                after.values[name] = np.where(is_solved, before.values[name], np.nan)
            elif not variable.dims and name != f"last_{variable.total_of}":
                # Flows, changes, deficits and the solver's counts all add up.
                after.values[name] = before.values[name] + np.where(went_on, after.values[name], 0.0)


def states_in(checkpoints: States) -> States:
    """The state in each checkpoint."""
    return np.fromiter((each[1 + int(each[0]) :] for each in checkpoints), object, len(checkpoints))
