"""One refresh of an ensemble's page: what was asked for, the time left for reading, and the units to show."""

import math
import time
from dataclasses import dataclass, replace
from typing import NamedTuple, Protocol

import numpy as np

from soilens.dashboard.ensemble.outline import Outline
from soilens.dashboard.payload import Choices, Figures, wants_answer
from soilens.display import readable
from soilens.report.shown import ShownVariable
from soilens.store.arrays import ChunkIndex


class Follower(Protocol):
    """Anything that reads finished blocks until a deadline, and says whether it has them all."""

    def catch_up(self, deadline: float) -> bool: ...


class InUnits(NamedTuple):
    """A variable with the units in which it is shown, and the factor from its stored values to those."""

    variable: ShownVariable
    factor: float


@dataclass(frozen=True)
class Refresh:
    """The ``page`` that is being put together for some ``choices``, of which ``scenario`` is the sweep's."""

    page: Figures
    choices: Choices
    scenario: ChunkIndex
    deadline: float
    outline: Outline

    @property
    def is_answer(self) -> bool:
        """Whether it is for a reader, and not for a program. See `wants_answer`."""
        return wants_answer(self.choices)

    @property
    def days(self) -> float:
        """The length of the chosen scenario's run."""
        return float(self.outline.lengths[self.scenario])

    @property
    def extreme_lengths(self) -> list[float]:
        """The days of the shortest and of the longest scenario, which settle the unit that all of them share."""
        return [float(end.reduce(self.outline.lengths, axis=None)) for end in (np.fmin, np.fmax)]

    @property
    def which_scenario(self) -> str:
        """In a sweep, the remark that names the scenario of a figure that has room for one."""
        if self.is_answer and math.prod(self.outline.shape) > 1:
            return f"For {self.outline.label_of(self.scenario)}."
        return ""

    def follow(self, follower: Follower, share: float = 0.5) -> None:
        """Let something read for a share of the time that is left, so that the panels after it get their turn."""
        now = time.monotonic()
        self.page.behind |= not follower.catch_up(now + share * (self.deadline - now))

    def in_units(self, variable: ShownVariable, days: float | None = None) -> InUnits:
        """A variable as it is shown for a run of so many days, by default the chosen scenario's."""
        if not self.is_answer:
            return InUnits(variable, 1.0)
        days = self.days if days is None else days
        among = self.extreme_lengths if math.isfinite(days) else []
        unit = readable.unit_of(variable.name, variable.units, days, among=among, is_parameter=variable.is_parameter)
        return InUnits(replace(variable, units=unit.words), unit.factor)
