"""A surface process is a pure function from forcing to forcing, with its own numbers and outputs."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any, ClassVar, Self

import numpy as np

from soilens.arrays import Array, Value
from soilens.column.forcing import Forcing
from soilens.column.seasons import Course, in_time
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

    def in_time(self, forcing: Forcing) -> tuple[Self, bool]:
        """The process with its numbers ready for `apply`, and whether they need a row for each column."""
        ready: dict[str, Any] = {}
        arrays = []
        for name in keys_of(type(self)):
            value = getattr(self, name)
            if isinstance(value, Course | np.ndarray):
                ready[name] = in_time(self, name, forcing)
                arrays.append(ready[name])
            elif isinstance(value, Mapping):
                ready[name] = {inner: np.reshape(each, (-1, 1)) for inner, each in value.items()}
                arrays += ready[name].values()
        return replace(self, **ready), any(len(array) > 1 for array in arrays)
