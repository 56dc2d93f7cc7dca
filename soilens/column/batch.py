"""A batch of soil columns, as every solver takes it."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, fields, is_dataclass, replace
from itertools import pairwise
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from soilens.arrays import Value
from soilens.column.adjustments import Adjustment
from soilens.column.boundaries import (
    Aquifer,
    Atmospheric,
    Bottom,
    Discharge,
    Flux,
    FreeDrainage,
    Head,
    Switching,
    Top,
    WaterTable,
)
from soilens.column.drains import Drain
from soilens.column.initial import Initial, UniformTheta
from soilens.column.processes.base import SurfaceProcess
from soilens.column.processes.irrigation import Irrigation
from soilens.column.roots import Roots
from soilens.column.seasons import Course
from soilens.declaration import Part, number, require
from soilens.errors import ParameterError
from soilens.soil import Soil

_FLATTEST_WITH_WATER_TABLE = 80.0  # degrees from the vertical


@dataclass(frozen=True)
class Layer(Part):
    """A soil from depth ``top`` down to the next layer."""

    top: Value = number("cm", "The depth at which the layer begins. It is 0 for the first layer.")
    soil: Soil  # type: ignore[misc]  # mypy takes `number` for a default
    h2: Value | None = number(
        "cm",
        "The head below which wetness no longer limits the roots in this layer.",
        default=None,
        otherwise="`h2` of the roots",
        pressure=True,
    )


@dataclass(frozen=True, kw_only=True)
class Column(Part):
    """One column, or a batch of columns that differ only in their numbers."""

    depth: Value = number(
        "cm",
        "The depth of the column's bottom. Under 5 cm it gets a warning, unless it is written with its unit. With "
        "`[profiles]` it may be left out.",
        above=0,
    )
    layers: tuple[Layer, ...]
    initial: Initial
    top: Top = field(default_factory=Atmospheric)
    bottom: Bottom = field(default_factory=FreeDrainage)
    roots: Roots | None = None
    processes: tuple[SurfaceProcess, ...] = ()
    """These act on the forcing before a solver gets it; the solver itself does not look at them."""
    drains: Mapping[str, Drain] = field(default_factory=dict)
    inclination: Value = number(
        "degree",
        "The column's angle from the vertical. It is at most 80 with drains, or with a bottom that follows a water "
        "table.",
        default=0.0,
        at_least=0,
        at_most=90,
    )
    adjustments: Mapping[str, Adjustment] = field(default_factory=dict)
    """By the name of a series. The weather applies them."""

    def _check(self) -> None:
        if not self.layers:
            raise ParameterError("layers", "must hold at least one layer")
        require(self.layers[0].top == 0, "layers.0.top", self.layers[0].top, "0 in the first layer")
        for index, (upper, lower) in enumerate(pairwise(self.layers), start=1):
            key = f"layers.{index}.top"
            require(lower.top > upper.top, key, lower.top, "deeper than the top of the layer before it")
            require(lower.top < self.depth, key, lower.top, "less than the column's depth")
        self._check_land()
        if isinstance(self.top, Head | Flux) and any(value is None for value in vars(self.top).values()):
            raise ParameterError("top", "needs its head or flux")
        if isinstance(self.initial, UniformTheta):
            for soil in (layer.soil for layer in self.layers):
                inside = (self.initial.theta > soil._driest_theta) & (self.initial.theta <= soil.theta_s)
                require(inside, "initial.theta", self.initial.theta, "above theta_r and at most theta_s in every layer")

    def _check_land(self) -> None:
        for index, layer in enumerate(self.layers):
            if layer.h2 is not None and self.roots is not None and self.roots.stress == "feddes":
                fits = (layer.h2 < self.roots.h1) & (layer.h2 >= self.roots.h3_high)
                require(fits, f"layers.{index}.h2", layer.h2, "below the roots' h1, and at or above their h3_high")
        depths = {
            f"drains.{name}.depth": drain.depth for name, drain in self.drains.items() if drain.driven_by != "head"
        }
        if (rule := self.irrigation_rule) and rule.depth is not None:
            depths["irrigation.depth"] = rule.depth
        for key, depth in depths.items():
            require(depth <= self.depth, key, depth, "at most the column's depth")
        if self.drains or isinstance(self.bottom, Discharge | Aquifer | WaterTable):
            rule_for_angle = f"at most {_FLATTEST_WITH_WATER_TABLE:g} where drains or the bottom follow a water table"
            require(self.inclination <= _FLATTEST_WITH_WATER_TABLE, "inclination", self.inclination, rule_for_angle)

    @property
    def irrigation_rule(self) -> Irrigation | None:
        """Its irrigation, if that has a rule."""
        return next((each for each in self.processes if isinstance(each, Irrigation) and each.amount is not None), None)

    @property
    def features(self) -> list[str]:
        """The keys, as a study writes them, of what the column has that some solvers lack."""
        used = {"drains": bool(self.drains), "inclination": _is_used(self.inclination)}
        if isinstance(top := self.top, Atmospheric):
            for name in ("sealed", "runoff_resistance", "evaporation_limit", "rain_duration", "rain_intensity"):
                used[f"top.{name}"] = _is_used(getattr(top, name))
        used["top.held"] = isinstance(self.top, Switching)
        used["irrigation.amount"] = self.irrigation_rule is not None
        return [key for key, is_used in used.items() if is_used]

    @property
    def works_by_day(self) -> bool:
        """Whether any part of it needs a forcing that is split at midnight."""
        by_day = {"top.evaporation_limit", "top.rain_duration", "top.rain_intensity"}
        changing = (self.top, self.bottom, self.roots, self.drains)
        has_seasons = any(isinstance(item, Course) and item.series is None for item in _items(changing))
        return bool(self.processes or by_day.intersection(self.features) or has_seasons)

    def k_s_at(self, depth: Value) -> Value:
        """The saturated conductivity (cm/d) just above a depth."""
        k_s = self.layers[0].soil.k_s
        for layer in self.layers[1:]:
            k_s = np.where(depth > layer.top, layer.soil.k_s, k_s)
        return k_s

    def refuse(self, reason: str, *features: str) -> None:
        """Raise `ParameterError` if it has one of these `features`, or any of them if none is named."""
        for key in self.features:
            if key in features or not features:
                raise ParameterError(key, reason)

    @property
    def size(self) -> int:
        """The number of columns in the batch."""
        return int(np.prod(np.broadcast_shapes(*(item.shape for item in _items(self) if isinstance(item, np.ndarray)))))

    def take(self, index: NDArray[Any] | slice) -> Self:
        """The batch of the chosen columns."""
        return _take(self, index)


def _is_used(value: Any) -> bool:
    """Whether a key is given, and not as 0. One that differs between columns is, whatever the batch has drawn."""
    return isinstance(value, np.ndarray) or bool(value)


def _items(item: Any) -> Iterator[Any]:
    """An item, and all that it holds at any depth."""
    yield item
    if isinstance(item, Mapping):
        item = tuple(item.values())
    elif is_dataclass(item):
        item = tuple(getattr(item, key.name) for key in fields(item))
    if isinstance(item, tuple | list):
        for part in item:
            yield from _items(part)


def _take(item: Any, index: NDArray[Any] | slice) -> Any:
    if isinstance(item, np.ndarray) and item.ndim:
        return item[index]
    if isinstance(item, tuple | list):
        return tuple(_take(part, index) for part in item)
    if isinstance(item, Mapping):
        return {name: _take(part, index) for name, part in item.items()}
    if is_dataclass(item) and not isinstance(item, type):
        return replace(item, **{key.name: _take(getattr(item, key.name), index) for key in fields(item)})
    return item
