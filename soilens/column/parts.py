"""A batch of soil columns, as every solver takes it.

Units are cm and days. Depth and fluxes are positive downward; heads are negative when unsaturated.
Any `Value` may be an array with one entry per column. An impossible value raises `ParameterError`.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, fields, is_dataclass, replace
from itertools import pairwise
from typing import Any, Literal, Self, TypeAlias

import numpy as np
from numpy.typing import NDArray

from soilens.arrays import Value
from soilens.declaration import require, require_finite
from soilens.errors import ParameterError
from soilens.soil import Soil


@dataclass(frozen=True)
class _Part:
    def __post_init__(self) -> None:
        require_finite(self)
        self._check()

    def _check(self) -> None:
        """Raise `ParameterError` for impossible values."""


def _require_table(depths: Sequence[float], values: Sequence[float], key: str) -> None:
    if not depths or len(depths) != len(values):
        raise ParameterError(key, f"must have one value for each of the {len(depths)} depths, not {len(values)}")
    if not np.isfinite([depths, values]).all() or depths[0] < 0 or (np.diff(depths) <= 0).any():
        raise ParameterError("depths", f"must increase from 0 or more, each with a finite {key}")


@dataclass(frozen=True)
class Layer(_Part):
    """A soil from depth ``top`` down to the next layer."""

    top: Value
    soil: Soil


@dataclass(frozen=True)
class UniformHead(_Part):
    """Start with one pressure head at every depth."""

    head: Value


@dataclass(frozen=True)
class UniformTheta(_Part):
    """Start with one water content at every depth."""

    theta: Value


@dataclass(frozen=True)
class Hydrostatic(_Part):
    """Start in equilibrium with a water table at this depth, which may lie below the column."""

    water_table: Value


@dataclass(frozen=True)
class Profile(_Part):
    """Start from heads or water contents at given depths: linear between them and constant beyond."""

    depths: tuple[float, ...]
    values: tuple[float, ...]
    kind: Literal["head", "theta"] = "head"

    def _check(self) -> None:
        _require_table(self.depths, self.values, self.kind)


@dataclass(frozen=True)
class Atmospheric(_Part):
    """Rain less potential evaporation, as far as the surface head stays between these limits."""

    max_ponding: Value = 0.0
    min_head: Value = -275_000.0

    def _check(self) -> None:
        require(self.max_ponding >= 0, "max_ponding", self.max_ponding, "0 or more")
        require(self.min_head < 0, "min_head", self.min_head, "a negative head")


@dataclass(frozen=True)
class Head(_Part):
    """A fixed pressure head. At the bottom, ``None`` follows `Forcing.bottom`. Steady flow may have -inf on top."""

    head: Value | None = None

    def __post_init__(self) -> None:
        if self.head is not None:
            require(self.head < np.inf, "head", self.head, "a number")


@dataclass(frozen=True)
class Flux(_Part):
    """A fixed downward flux (cm/d). At the bottom, ``None`` follows `Forcing.bottom`."""

    flux: Value | None = None


@dataclass(frozen=True)
class FreeDrainage(_Part):
    """A unit gradient at the bottom."""


@dataclass(frozen=True)
class Seepage(_Part):
    """A bottom that is closed until its head reaches 0, and then lets water out, as in a lysimeter."""


@dataclass(frozen=True)
class Discharge(_Part):
    """Outflow = a / scale² · exp(b · water table depth), in cm/d (Hopmans and Stricker 1989)."""

    a: Value
    b: Value
    scale: Value = 1.0

    def _check(self) -> None:
        require(self.a > 0, "a", self.a, "above 0 (outflow is positive)")
        require(self.b < 0, "b", self.b, "below 0 (outflow falls as the water table sinks)")
        require(self.scale > 0, "scale", self.scale, "above 0")

    def level(self, outflow: Value) -> Value:
        """The depth (cm) of the water table at which this much drains (cm/d)."""
        require(outflow > 0, "drainage", outflow, "above 0")
        return np.log(outflow * self.scale**2 / self.a) / self.b


@dataclass(frozen=True)
class Roots(_Part):
    """Uncompensated uptake with the stress function of Feddes et al. (1978). The defaults are for grass.

    Uptake is zero above ``h1`` and below ``h4``, and potential from ``h2`` to h3. h3 moves linearly from ``h3_low``
    to ``h3_high`` as potential transpiration rises from ``demand_low`` to ``demand_high`` (cm/d).
    ``density`` holds pairs of depth, as a share of ``depth``, and relative root density, linear in between.
    """

    depth: Value
    h1: Value = -10.0
    h2: Value = -25.0
    h3_high: Value = -200.0
    h3_low: Value = -800.0
    h4: Value = -8000.0
    demand_high: Value = 0.5
    demand_low: Value = 0.1
    density: tuple[tuple[float, float], ...] = ((0.0, 1.0), (1.0, 1.0))

    def _check(self) -> None:
        require(self.depth > 0, "depth", self.depth, "above 0")
        require(self.h2 < self.h1, "h2", self.h2, "below h1")
        require(self.h3_high <= self.h2, "h3_high", self.h3_high, "at or below h2")
        require(self.h3_low <= self.h3_high, "h3_low", self.h3_low, "at or below h3_high")
        require(self.h4 < self.h3_low, "h4", self.h4, "below h3_low")
        require(self.demand_low >= 0, "demand_low", self.demand_low, "0 or more")
        require(self.demand_high > self.demand_low, "demand_high", self.demand_high, "above demand_low")
        shares, densities = [row[0] for row in self.density], [row[1] for row in self.density]
        if len(shares) < 2 or shares[0] != 0 or shares[-1] != 1 or not (np.diff(shares) > 0).all():
            raise ParameterError("density", "must list relative depths that increase from 0 to 1")
        if not np.isfinite(densities).all() or min(densities) < 0 or max(densities) == 0:
            raise ParameterError("density", "must be 0 or more everywhere, and above 0 somewhere")


Initial: TypeAlias = UniformHead | UniformTheta | Hydrostatic | Profile
Top: TypeAlias = Atmospheric | Head | Flux
Bottom: TypeAlias = FreeDrainage | Head | Flux | Seepage | Discharge


@dataclass(frozen=True, kw_only=True)
class Column(_Part):
    """One column, or a batch of columns that differ only in their numbers."""

    depth: Value
    layers: tuple[Layer, ...]
    initial: Initial
    top: Top = Atmospheric()
    bottom: Bottom = FreeDrainage()
    roots: Roots | None = None

    def _check(self) -> None:
        require(self.depth > 0, "depth", self.depth, "above 0")
        if not self.layers:
            raise ParameterError("layers", "must hold at least one layer")
        require(self.layers[0].top == 0, "layers.0.top", self.layers[0].top, "0 in the first layer")
        for index, (upper, lower) in enumerate(pairwise(self.layers), start=1):
            key = f"layers.{index}.top"
            require(lower.top > upper.top, key, lower.top, "deeper than the top of the layer before it")
            require(lower.top < self.depth, key, lower.top, "less than the column's depth")
        if self.roots is not None:
            require(self.roots.depth <= self.depth, "roots.depth", self.roots.depth, "at most the column's depth")
        if any(getattr(self.top, field.name) is None for field in fields(self.top)):
            raise ParameterError("top", "needs its head or flux")
        if isinstance(self.initial, UniformTheta):
            for soil in (layer.soil for layer in self.layers):
                inside = (self.initial.theta > soil.theta_r) & (self.initial.theta <= soil.theta_s)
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
        for field in fields(item):
            yield from _arrays(getattr(item, field.name))


def _take(item: Any, index: NDArray[Any] | slice) -> Any:
    if isinstance(item, np.ndarray) and item.ndim:
        return item[index]
    if isinstance(item, tuple | list):
        return tuple(_take(part, index) for part in item)
    if is_dataclass(item) and not isinstance(item, type):
        return replace(item, **{field.name: _take(getattr(item, field.name), index) for field in fields(item)})
    return item
