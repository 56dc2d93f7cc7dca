"""A surface process is a pure function from forcing to forcing, with its own numbers and outputs."""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, ClassVar

import numpy as np

from soilens.arrays import Array, Value
from soilens.column.forcing import Forcing
from soilens.column.variables import Variable
from soilens.declaration import Part, keys_of


@dataclass(frozen=True)
class Effect:
    """What a process does: the ``forcing`` that it passes on, and the values of its own variables.

    Attributes
    ----------
    rates
        For each inflow and outflow: its rate (cm/d) in each interval, as [row, interval].
    states
        For each other variable: its value at each edge of the intervals, as [row, edge].
    """

    forcing: Forcing
    rates: Mapping[str, Value] = field(default_factory=dict)
    states: Mapping[str, Array] = field(default_factory=dict)


@dataclass(frozen=True, kw_only=True)
class SurfaceProcess(Part, ABC):
    """A process that needs nothing of the soil's state. A subclass declares its numbers and `VARIABLES`."""

    VARIABLES: ClassVar[Mapping[str, Variable]] = {}

    @abstractmethod
    def apply(self, forcing: Forcing) -> Effect:
        """The effect on this forcing. The process's own numbers broadcast against its values [row, interval]."""


def run_processes(
    processes: Sequence[SurfaceProcess], forcing: Forcing, columns: int, times: Array
) -> tuple[Forcing, dict[str, Array]]:
    """Pass a batch's forcing through its processes in turn.

    Returns
    -------
    forcing
        What is left for the solver.
    outputs
        The processes' variables at ``times`` (days), as [column, time]. Flows are summed from day 0.
    """
    outputs = {}
    for process in processes:
        varied: dict[str, Any] = {
            name: value[:, None] for name in keys_of(type(process)) if np.ndim(value := getattr(process, name)) == 1
        }
        if varied:
            forcing = forcing.by_column(columns)
        effect = replace(process, **varied).apply(forcing)
        forcing, rows = effect.forcing, effect.forcing.series_of(columns)
        row_count = len(forcing.table("precipitation"))
        for name, rate in effect.rates.items():
            amounts = np.broadcast_to(rate * np.diff(forcing.times), (row_count, forcing.times.size - 1))
            summed = np.pad(np.cumsum(amounts, axis=1), ((0, 0), (1, 0)))
            outputs[name] = (_at(times, forcing, summed) - _at(np.zeros(1), forcing, summed))[rows]
        for name, state in effect.states.items():
            outputs[name] = _at(times, forcing, np.broadcast_to(state, (row_count, forcing.times.size)))[rows]
    return forcing, outputs


def _at(times: Array, forcing: Forcing, at_edges: Array) -> Array:
    """Values [row, edge] at other times, in straight lines between the edges."""
    edges = forcing.times
    before = np.clip(np.searchsorted(edges, times, side="right") - 1, 0, edges.size - 2)
    share = (times - edges[before]) / (edges[before + 1] - edges[before])
    return at_edges[:, before] * (1 - share) + at_edges[:, before + 1] * share
