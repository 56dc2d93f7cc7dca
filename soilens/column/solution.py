"""What a solver is asked for and what it returns."""

from dataclasses import dataclass, field
from enum import IntEnum
from typing import Any, Literal, get_args

import numpy as np
from numpy.typing import NDArray

from soilens.arrays import Array
from soilens.column.sections import Sections
from soilens.declaration import Part, setting
from soilens.errors import ParameterError

MAX_NODES = 50_000
MOST_REFINE = 64


class Status(IntEnum):
    """What became of a column, as a store's ``status`` has it. Stores hold these numbers, so they never change.

    Examples
    --------
    >>> failed = results.status > soilens.Status.SOLVED
    """

    NOT_RUN = 0
    SOLVED = 1
    IMPOSSIBLE_PARAMETERS = 2
    IMPOSSIBLE_FLUX = 3
    BUDGET_EXHAUSTED = 4
    NOT_CONVERGED = 5
    RAISED_ERROR = 6
    KILLED_WORKER = 7


def status_attributes() -> dict[str, Any]:
    """The CF attributes of an array of `Status` numbers."""
    return {
        "long_name": "status of the column",
        "units": "1",
        "flag_values": [int(status) for status in Status],
        "flag_meanings": " ".join(status.name.lower() for status in Status),
    }


AccuracyName = Literal["fast", "default", "fine"]


@dataclass(frozen=True, kw_only=True)
class Settings(Part):
    """A solver's numerical choices. What is left out follows from ``accuracy``."""

    accuracy: AccuracyName = setting(
        'How fine the grid and the time steps are. `"fine"` has more nodes and shorter steps than `"default"`, and '
        '`"fast"` has fewer nodes and longer steps.',
        default="default",
    )
    nodes: tuple[float, ...] | None = setting(
        "The depths of the nodes of your own grid, as a list. The boundaries of the layers are added to them.",
        unit="cm",
        default=None,
        at_least=0,
        otherwise="an automatic grid",
    )
    refine: float = setting(
        "A factor on the number of nodes of the automatic grid.", default=1.0, at_least=0.25, at_most=MOST_REFINE
    )
    tolerance: float | None = setting(
        "The water by which one time step may err.", unit="cm", default=None, above=0, otherwise="by `accuracy`"
    )
    max_step: float | None = setting(
        "The longest time step. Steps always end at outputs and where the forcing changes.",
        unit="d",
        default=None,
        above=0,
        otherwise="no limit",
    )
    max_iterations: int | None = setting(
        "The Newton iterations that one column may spend. A column that uses them up gets status 4 and a "
        "`time_reached`.",
        default=None,
        above=0,
        otherwise="by `accuracy`",
    )
    front_suction: float | None = setting(
        "The suction at the wetting front. Only `green_ampt` uses it.",
        unit="cm",
        default=None,
        above=0,
        otherwise="the soil's own",
    )
    sections: Sections = field(default_factory=Sections)
    """The fluxes and means within the column that are to be returned too. They change no other result."""
    tightening: float = 1.0
    """What the tolerance is divided by in a second attempt, or to measure the error. It is no key of a study."""

    @property
    def rank(self) -> int:
        """The place of ``accuracy`` from coarse to fine."""
        return get_args(AccuracyName).index(self.accuracy)

    def _check(self) -> None:
        if self.nodes is None:
            return
        if not 3 <= len(self.nodes) <= MAX_NODES:
            raise ParameterError("nodes", f"must list from 3 to {MAX_NODES:,} depths, not {len(self.nodes):,}")
        if (np.diff(self.nodes) <= 0).any():
            raise ParameterError("nodes", "must increase with depth")


@dataclass(frozen=True)
class Solution:
    """A `Status` for each column, and the values of each variable as an array [column, *dims].

    A column that was not solved holds NaN, except in variables that describe the attempt, such as ``time_reached``.
    """

    status: NDArray[np.int8]
    values: dict[str, Array]
