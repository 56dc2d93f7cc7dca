"""Solve columns that are identical once.

Two columns are identical if they are of one kind, have the same weather, and agree in every bit of every parameter.
A solver's result for a column does not depend on the rest of its batch, so sharing it changes no bit of a store.
"""

from collections.abc import Callable, Collection, Mapping
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from soilens.arrays import Array, Index
from soilens.study.outcome import Outcome
from soilens.study.scenario import Scenario

Solve: TypeAlias = Callable[[Scenario, dict[str, Array], Index, Index, Collection[str]], Outcome]
"""Solves columns of a scenario, given their parameters, their members and sites, and the variables to return."""


def column_traits(scenario: Scenario, values: Mapping[str, Array], sites: Index) -> NDArray[np.uint64]:
    """As [column, trait], all that decides the results of the columns with these parameters at these sites."""
    traits = np.empty((len(sites), 2 + len(values)), np.uint64)
    traits[:, 0] = scenario.class_of[sites]
    traits[:, 1] = scenario.weather_of[sites]
    for position, name in enumerate(sorted(values), start=2):
        traits[:, position] = np.ascontiguousarray(values[name], float).view(np.uint64)
    return traits


def bytes_to_compare(scenario: Scenario) -> int:
    """The memory that a column takes while its draws are joined, compared and sorted: five copies of its traits."""
    return 5 * 8 * (2 + len(scenario.parameters))


def first_of_equal_rows(traits: NDArray[np.uint64]) -> tuple[Index, Index]:
    """The first of each set of equal rows, and each row's set. Rows with the same first trait stay together."""
    as_bytes = np.ascontiguousarray(traits).view(f"V{traits.itemsize * traits.shape[1]}").ravel()
    _, first, set_of = np.unique(as_bytes, return_index=True, return_inverse=True)
    return first, set_of


class SolvedOnce:
    """Solves the distinct columns of each call, ``batch`` at a time, and keeps them until the next call.

    ``before_batch`` may raise, so that a long call ends soon after its run has.
    """

    def __init__(
        self, scenario: Scenario, variables: Collection[str], batch: int, solve: Solve, before_batch: Callable[[], None]
    ) -> None:
        self._scenario = scenario
        self._variables = variables
        self._batch = batch
        self._solve = solve
        self._before_batch = before_batch
        self._traits = np.empty((0, 0), np.uint64)
        self._outcome = self._blank(0)

    def solve(self, values: Mapping[str, Array], members: Index, sites: Index) -> Index:
        """Solve these columns, and return the number by which `take` gives each."""
        traits = column_traits(self._scenario, values, sites)
        first, set_of = first_of_equal_rows(traits)
        if np.array_equal(traits[first], self._traits):  # as when nothing is drawn, and all members are alike
            return set_of
        self._traits = traits[first]
        self._outcome = self._blank(len(first))
        for start in range(0, len(first), self._batch):
            self._before_batch()
            rows = np.arange(start, min(start + self._batch, len(first)))
            chosen = first[rows]
            own = {name: array[chosen] for name, array in values.items()}
            part = self._solve(self._scenario, own, members[chosen], sites[chosen], self._variables)
            self._outcome.fill(rows, part)
            self._outcome.reasons.update({start + row: reason for row, reason in part.reasons.items()})
        return set_of

    def take(self, numbers: Index) -> Outcome:
        """The results of columns of the last call."""
        solved = self._outcome
        with_reason = np.flatnonzero(np.isin(numbers, list(solved.reasons)))
        reasons = {int(row): solved.reasons[int(numbers[row])] for row in with_reason}
        return Outcome(solved.status[numbers], {name: array[numbers] for name, array in solved.values.items()}, reasons)

    def _blank(self, columns: int) -> Outcome:
        scenario = self._scenario
        return scenario.blank(columns, self._variables, len(scenario.times), len(scenario.depths))
