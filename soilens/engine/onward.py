"""Solve a task's columns from their states: those of the store that it extends, or of one that it starts from."""

import hashlib
from collections.abc import Collection, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from soilens.arrays import Array, Index
from soilens.column.last_state import STATE, numbers_of
from soilens.column.solution import Status
from soilens.engine.earlier import EarlierBlock, Extended, read_earlier
from soilens.engine.legs import Legs, SolveLeg
from soilens.engine.origins import FAILED_THERE, starting_states
from soilens.store.blocks import BlockResult
from soilens.store.ensemble_layout import Block, EnsembleLayout
from soilens.study.outcome import Outcome
from soilens.study.scenario import Scenario

START = "number of the start"
"""Each column's start is given among its parameters, so that columns with other starts never pass for identical."""


class _Start(NamedTuple):
    """A column's ``status`` at a ``day``. ``numbers`` are its state at day 0, and its checkpoint at any other."""

    day: float
    status: int
    numbers: Array


class Onward:
    """A way to `Solve` the columns of one scenario, once `starts` has numbered them.

    ``ends`` has the day at which each of its legs ends, and ``old`` is the store that is being extended, if any is.
    """

    def __init__(self, layout: EnsembleLayout, ends: Sequence[float], old: Extended | None, solve: SolveLeg) -> None:
        self._layout = layout
        self._ends = ends
        self._old = old
        self._solve = solve
        self._earlier: dict[Block, EarlierBlock | None] = {}
        self._number_of: dict[bytes, int] = {}
        self._starts: dict[int, _Start] = {}

    def starts(self, block: Block, members: Index) -> Array:
        """A number for each of these members at the block's sites, which is the same for the very same start."""
        scenario = self._layout.study.scenarios[block.scenario]
        if block not in self._earlier:
            self._earlier[block] = read_earlier(self._old, self._layout, block) if self._old else None
        numbers = np.empty((len(members), len(block.sites)))
        is_fresh = np.ones(numbers.shape, bool)
        if earlier := self._earlier[block]:
            rows = members - block.members.start
            is_fresh = ~earlier.goes_on[rows]
            status, checkpoints = earlier.status[rows][~is_fresh], earlier.checkpoints[rows][~is_fresh]
            numbers[~is_fresh] = self._numbered(earlier.end, status.tolist(), checkpoints.tolist())
        if is_fresh.any():
            member_of, site_of = np.nonzero(is_fresh)
            fresh = starting_states(scenario, members[member_of], block.sites.start + site_of)
            numbers[is_fresh] = self._numbered(0.0, fresh.status.tolist(), fresh.values[STATE].tolist())
        return numbers

    def __call__(
        self, scenario: Scenario, values: Mapping[str, Array], members: Index, sites: Index, variables: Collection[str]
    ) -> Outcome:
        legs = Legs(scenario, variables, self._ends, self._solve)
        starts = [self._starts[int(number)] for number in values[START]]
        days = np.array([start.day for start in starts])
        outcome = scenario.blank(len(sites), variables, len(scenario.times), len(scenario.depths))
        for day in np.unique(days).tolist():
            rows = np.flatnonzero(days == day)
            status = np.array([starts[row].status for row in rows], np.int8)
            numbers = np.fromiter((starts[row].numbers for row in rows), object, len(rows))
            if day > 0:
                before = legs.at_checkpoints(status, numbers)
            else:
                reasons = dict.fromkeys(np.flatnonzero(status != Status.SOLVED).tolist(), FAILED_THERE)
                before = Outcome(status, {STATE: numbers}, reasons)
            own = {name: value[rows] for name, value in values.items() if name != START}
            solved = legs.run(own, members[rows], sites[rows], before, day)
            outcome.fill(rows, solved)
            outcome.reasons.update({int(rows[row]): reason for row, reason in solved.reasons.items()})
        return outcome

    def forget_starts(self) -> None:
        """Let go of the starts of columns that have been solved. Each keeps its number."""
        self._starts.clear()

    def completed(self, block: Block, result: BlockResult) -> BlockResult | None:
        """A block's results with those of the earlier period, or None if it must be solved from the start instead."""
        earlier = self._earlier.pop(block)
        return earlier.followed_by(result, self._layout) if earlier else result

    def _numbered(self, day: float, statuses: list[int], states: list[object]) -> list[int]:
        numbers = []
        for status, state in zip(statuses, states, strict=True):
            start = _Start(day, status, numbers_of(state))
            digest = hashlib.sha256(repr((day, status)).encode() + start.numbers.tobytes()).digest()
            numbers.append(self._number_of.setdefault(digest, len(self._number_of)))
            self._starts.setdefault(numbers[-1], start)
        return numbers
