"""All that a column needs in order to go on in time, and the part of a run that goes on from it.

Each column has its own grid, so a *state* is a vector of its own length: the numbers of `Held`, and then the depth and
the pressure head (cm) of each node in turn. A batch has its states in an array of objects.
"""

from dataclasses import dataclass, replace
from enum import IntEnum
from typing import Any, Self, TypeAlias

import numpy as np
from numpy.typing import NDArray

from soilens.arrays import Array, Index
from soilens.clock import dates_after, round_days
from soilens.column.forcing import Forcing
from soilens.column.variables import Role, Variable

States: TypeAlias = NDArray[Any]
"""The state of each column, as an array of objects. A column that has none has None, NaN or no numbers."""
STATE = "state"
"""The name under which a solution's values have the `States` at its end."""
START_JUMP = {
    "start_jump": Variable(
        (), "cm", "water in and on the open soil at the start, less that in the state it started from", Role.DIAGNOSTIC
    )
}
"""The variable of a column that starts from a store."""
_NO_STATE = np.empty(0)
_ANY_MIDNIGHT = np.datetime64(0, "ms")


class Held(IntEnum):
    """The position of each number that a state has before its nodes. Water is in cm, and is that of the open soil."""

    STORAGE = 0
    PONDING = 1
    RESIDUAL = 2  # the part of the storage that the flows do not yet account for
    LAST_GIFT = 3  # days from the state's time to the irrigation rule's last gift; -inf if there was none
    DRY_SPELL = 4  # Black's days since rain
    DRY_SPELL_DEMAND = 5  # Boesten's sums of potential and actual evaporation
    DRY_SPELL_LOSS = 6
    SNOW = 7  # NaN in a column without a snowpack
    SNOW_LIQUID = 8  # the rain that is a part of that snow


FIRST_NODE = len(Held)


def numbers_of(state: object) -> Array:
    """The numbers of one of the `States`, of which there are none for a column without a state."""
    return state if isinstance(state, np.ndarray) else _NO_STATE


def distinct_states(states: States) -> tuple[list[Array], Index]:
    """The states that differ in any bit, and each column's position among them."""
    positions: dict[bytes, int] = {}
    position_of = [positions.setdefault(numbers_of(state).tobytes(), len(positions)) for state in states]
    return [np.frombuffer(each) for each in positions], np.array(position_of, np.int64)


def held_in(states: States, what: Held) -> Array:
    """One number of each state, and NaN for a column that has no state."""
    return np.array([state[what] if len(numbers_of(state)) else np.nan for state in states], float)


@dataclass(frozen=True)
class Leg:
    """A part of a run, from day ``begin`` to day ``end``, with the `States` that its columns start from.

    A column without a state starts as its ``initial`` says. A leg that begins at 0 includes any spin-up.
    """

    states: States
    begin: float
    end: float

    def take(self, rows: Index | slice) -> Self:
        """The leg of these of its columns."""
        return replace(self, states=self.states[rows])

    def times(self, of_run: Array) -> Array:
        """Its beginning, those of the run's output times that lie within it, and its end, in days since the first."""
        within = of_run[(of_run > self.begin) & (of_run < self.end)]
        return round_days(np.concatenate([[self.begin], within, [self.end]]) - self.begin)


def forcing_between(forcing: Forcing, begin: float, end: float) -> Forcing:
    """The forcing from one day of its run to another, with the days counted from the first. From 0, with spin-up."""
    edges = forcing.times
    if begin == 0 and end >= edges[-1]:
        return forcing
    first = int(np.searchsorted(edges, begin, side="right")) - 1 if begin else 0
    stop = int(np.searchsorted(edges, end, side="left"))
    times = np.concatenate([[begin or edges[0]], edges[first + 1 : stop], [end]])
    in_time = {name: np.asarray(v) for name, v in forcing.values().items() if np.shape(v)[-1:] not in ((), (1,))}
    start = forcing.start
    if begin:
        # Without dates, days count from the run's start, so the leg is told its time of day.
        start = dates_after(_ANY_MIDNIGHT if start is None else start, [begin])[0]
    cut = {name: values[..., first:stop] for name, values in in_time.items()}
    return forcing.with_values(cut, times=round_days(times - begin), start=start)
