"""A batch of soil columns, as every solver takes it."""

from collections.abc import Iterator
from dataclasses import dataclass, field, fields, is_dataclass, replace
from itertools import pairwise
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from soilens.arrays import Value
from soilens.column.boundaries import Atmospheric, Bottom, FreeDrainage, Top
from soilens.column.initial import Initial, UniformTheta
from soilens.column.processes.base import SurfaceProcess
from soilens.column.roots import Roots
from soilens.declaration import Part, number, require
from soilens.errors import ParameterError
from soilens.soil import Soil


@dataclass(frozen=True)
class Layer(Part):
    """A soil from depth ``top`` down to the next layer."""

    top: Value = number("cm", "depth at which the layer begins")
    soil: Soil  # type: ignore[misc]  # mypy takes `number` for a default


@dataclass(frozen=True, kw_only=True)
class Column(Part):
    """One column, or a batch of columns that differ only in their numbers."""

    depth: Value = number("cm", "depth of the column's bottom", above=0)
    layers: tuple[Layer, ...]
    initial: Initial
    top: Top = field(default_factory=Atmospheric)
    bottom: Bottom = field(default_factory=FreeDrainage)
    roots: Roots | None = None
    processes: tuple[SurfaceProcess, ...] = ()
    """These act on the forcing before a solver gets it; the solver itself does not look at them."""

    def _check(self) -> None:
        if not self.layers:
            raise ParameterError("layers", "must hold at least one layer")
        require(self.layers[0].top == 0, "layers.0.top", self.layers[0].top, "0 in the first layer")
        for index, (upper, lower) in enumerate(pairwise(self.layers), start=1):
            key = f"layers.{index}.top"
            require(lower.top > upper.top, key, lower.top, "deeper than the top of the layer before it")
            require(lower.top < self.depth, key, lower.top, "less than the column's depth")
        if self.roots is not None:
            require(self.roots.depth <= self.depth, "roots.depth", self.roots.depth, "at most the column's depth")
        if any(getattr(self.top, key.name) is None for key in fields(self.top)):
            raise ParameterError("top", "needs its head or flux")
        if isinstance(self.initial, UniformTheta):
            for soil in (layer.soil for layer in self.layers):
                inside = (self.initial.theta > soil._driest_theta) & (self.initial.theta <= soil.theta_s)
                require(inside, "initial.theta", self.initial.theta, "above theta_r and at most theta_s in every layer")

    @property
    def size(self) -> int:
        """The number of columns in the batch."""
        return int(np.prod(np.broadcast_shapes(*(array.shape for array in _arrays(self)))))

    def take(self, index: NDArray[Any] | slice) -> Self:
        """The batch of the chosen columns."""
        return _take(self, index)


def _arrays(item: Any) -> Iterator[NDArray[Any]]:
    if isinstance(item, np.ndarray):
        yield item
    elif isinstance(item, tuple | list):
        for part in item:
            yield from _arrays(part)
    elif is_dataclass(item):
        for key in fields(item):
            yield from _arrays(getattr(item, key.name))


def _take(item: Any, index: NDArray[Any] | slice) -> Any:
    if isinstance(item, np.ndarray) and item.ndim:
        return item[index]
    if isinstance(item, tuple | list):
        return tuple(_take(part, index) for part in item)
    if is_dataclass(item) and not isinstance(item, type):
        return replace(item, **{key.name: _take(getattr(item, key.name), index) for key in fields(item)})
    return item
