"""The shape of a soil's curves: what is left without its scales alpha, k_s, theta_r and theta_s.

Soils of one shape, such as those that differ by Miller scaling, share one table in the Richards solver.
"""

from collections.abc import Sequence
from copy import copy
from dataclasses import dataclass, fields, replace
from functools import cached_property
from typing import Self

import numpy as np

from soilens.arrays import Array, Index, Value
from soilens.soil.base import Soil


@dataclass(frozen=True)
class Shapes:
    """Some shapes of one model. ``numbers`` is [shape, number], in the order of the model's own numbers."""

    model: type[Soil]
    numbers: Array

    def __len__(self) -> int:
        return len(self.numbers)

    def __getitem__(self, rows: slice) -> Self:
        return replace(self, numbers=self.numbers[rows])

    @property
    def vary(self) -> bool:
        """Whether they are not all the same."""
        return bool((self.numbers != self.numbers[:1]).any())

    def wet_ends(self) -> tuple[Array, Array]:
        """For each shape, the x = alpha · suction at which air enters, and the power of x with which K then falls."""
        return np.full(len(self), self._soil._entry), np.full(len(self), self._soil._wet_exponent)

    def landmarks(self) -> tuple[Array, ...]:
        """For each shape: air entry and kink in the suction of `scales_of`, whether K may jump, and the coarseness."""
        soil = self._soil
        found = (soil._entry * soil._coarseness, soil._kink * soil._coarseness, soil._jumps, soil._coarseness)
        return tuple(np.full(len(self), values) for values in found)

    def curves(self, x: Array) -> tuple[Array, Array]:
        """Se and K / k_s at x = alpha · suction, all as [shape, point]. Either may be NaN where it underflows."""
        # NumPy takes short cuts with an exponent that is one number, so a shape alone would be rounded otherwise
        # than in a batch. With a number for every point, the rounding is always the same.
        soil = copy(self._soil)  # whose numbers need no second check
        vars(soil).update({name: np.repeat(value, x.shape[1]) for name, value in vars(soil).items() if np.ndim(value)})
        with np.errstate(all="ignore"):
            return soil._saturation(x.ravel()).reshape(x.shape), soil._relative_k(x.ravel()).reshape(x.shape)

    @cached_property
    def _soil(self) -> Soil:
        numbers = np.ascontiguousarray(self.numbers.T)
        return self.model(**self.model._UNIT_SCALES, **dict(zip(_own_numbers(self.model), numbers, strict=True)))


def shapes_of(soil: Soil, columns: int) -> Shapes:
    """The shape of the soil in each column of a batch."""
    shape = soil._shape()
    names = _own_numbers(type(soil))
    numbers = np.empty((columns, len(names)))
    for position, name in enumerate(names):
        numbers[:, position] = shape[name]
    return Shapes(type(soil), numbers)


def scales_of(soil: Soil) -> dict[str, Value]:
    """What turns a table back into the soil.

    Its ``theta_r`` is the water content at which Se is 0, and its ``alpha`` is that of the mean pore, near whose
    suction conductivity falls.
    """
    alpha = soil.alpha * soil._coarseness
    return {"theta_r": soil._driest_theta, "theta_s": soil.theta_s, "alpha": alpha, "k_s": soil.k_s}


def air_entry_suction(soil: Soil) -> Value:
    """The suction (cm) up to which the soil stays saturated."""
    return soil._entry / soil.alpha


def kink_suction(soil: Soil) -> Value:
    """The suction (cm) up to which K falls linearly from the air entry. In most soils it is the air entry."""
    return soil._kink / soil.alpha


def distinct(groups: Sequence[Shapes]) -> tuple[list[Shapes], list[Index]]:
    """The different shapes among some groups, by model, and where each group's shapes are among them."""
    found: list[Shapes] = []
    positions: dict[int, Index] = {}
    for model in dict.fromkeys(group.model for group in groups):
        own = {at: group for at, group in enumerate(groups) if group.model is model}
        numbers = np.concatenate([group.numbers for group in own.values()])
        # As one block of bytes each, rows are compared many times faster than with axis=0.
        rows = numbers.view(f"V{numbers.itemsize * numbers.shape[1]}").ravel()
        _, first, position = np.unique(rows, return_index=True, return_inverse=True)
        ends = np.cumsum([len(group) for group in own.values()])
        positions.update(zip(own, np.split(position + sum(map(len, found)), ends[:-1]), strict=True))
        found.append(Shapes(model, numbers[first]))
    return found, [positions[at] for at in range(len(groups))]


def _own_numbers(model: type[Soil]) -> list[str]:
    return [field.name for field in fields(model) if field.name not in model._UNIT_SCALES]
