"""Steady flow through one uniform layer.

With suction ψ and upward flux q, Darcy's law makes the layer's thickness ∫ K / (K + q) dψ between the suctions at
its ends. K is evaluated once, at nodes that do not depend on q, and Newton's method then finds q.
Arguments are arrays with one entry per column, and no column's result depends on the others.
"""

from collections.abc import Callable
from dataclasses import replace
from typing import Any, Protocol, TypeVar

import numpy as np
from numpy.typing import ArrayLike, NDArray

from soilens.soil import BrooksCorey
from soilens.soil.values import Array, Value

DRY = -1e30
"""The head (cm) that stands for -inf."""
NEGLIGIBLE = 1e-250
"""A conductivity or flux (cm/d) that counts as 0."""
Rows = NDArray[np.intp]
_CHUNK = 256  # columns whose nodes fit in the processor's cache


class Medium(Protocol):
    """A `Soil`, or anything else with a conductivity curve."""

    @property
    def alpha(self) -> Value: ...

    @property
    def k_s(self) -> Value: ...

    def k(self, head: ArrayLike) -> Array: ...


M = TypeVar("M", bound=Medium)


def _tanh_sinh(count: int, reach: float) -> tuple[Array, Array]:
    """Nodes and weights on (0, 1). They crowd at both ends, where the integrand has its sharp features."""
    t = np.linspace(-reach, reach, count)
    stretched = np.pi * np.sinh(t)
    weights = np.cosh(t) / np.cosh(stretched / 2) ** 2
    return 1 / (1 + np.exp(-stretched)), weights / weights.sum()


_NODES, _WEIGHTS = _tanh_sinh(56, 2.9)


def pick(soil: M, index: Any) -> M:
    """The soil with ``index`` applied to each parameter that is an array."""
    chosen = {name: value[index] for name, value in vars(soil).items() if isinstance(value, np.ndarray)}
    return replace(soil, **chosen) if chosen else soil  # type: ignore[type-var]


def entry_suction(soil: Medium) -> Value:
    """The suction (cm) up to which the soil stays saturated."""
    return 1 / soil.alpha if isinstance(soil, BrooksCorey) else -getattr(soil, "air_entry", 0.0)


def flux_between(soil: Medium, bottom: Array, top: Array, thickness: Array) -> Array:
    """The upward flux (cm/d) between these heads (cm) at the bottom and top of a layer."""
    flux = np.empty(len(top))
    for start in range(0, len(top), _CHUNK):
        rows = np.s_[start : start + _CHUNK, None]
        with np.errstate(all="ignore"):
            lower, upper = -np.maximum(bottom[rows], DRY), -np.maximum(top[rows], DRY)
            flux[rows] = _flux(pick(soil, rows), lower, upper, thickness[rows])
    return flux


def head_across(soil: Medium, head: Array, flux: Array, rise: Array) -> Array:
    """The head ``rise`` cm above (or, if negative, below) a point with this head and upward flux.

    It is NaN where no head is dry enough to draw that flux. The result is well conditioned against the flow.
    """
    head = np.maximum(head, DRY)
    result = np.where(np.isnan(flux), np.nan, head - rise)
    moving = np.flatnonzero((np.abs(flux) > NEGLIGIBLE) & (rise != 0) & ~np.isnan(head))

    def excess(stretched: Array, rows: Rows) -> Array:
        other, upward = np.sinh(stretched), rise[rows] > 0
        ends = np.where(upward, head[rows], other), np.where(upward, other, head[rows])
        return mismatch(flux_between(pick(soil, rows), *ends, np.abs(rise[rows])), flux[rows])

    upstream = flux * rise < 0
    saturated = np.maximum(head, 0) + 2 * np.abs(rise) * (1 + np.abs(flux) / soil.k_s)
    # Rounding must not put the root outside the bracket when the flux is next to nothing.
    at_rest = np.arcsinh(result) + np.where(upstream, -1e-9, 1e-9)
    far = np.arcsinh(np.where(upstream, saturated, DRY))
    result[moving] = np.sinh(root(excess, np.minimum(at_rest, far)[moving], np.maximum(at_rest, far)[moving], moving))
    return result


def mismatch(flux: Array, wanted: Array) -> Array:
    """0 where two fluxes agree. It grows like the logarithm of their ratio, which keeps root finding short."""
    return np.arcsinh(np.clip(flux, -1e40, 1e40) / wanted) - np.arcsinh(1.0)


def root(function: Callable[[Array, Rows], Array], low: Array, high: Array, rows: Rows) -> Array:
    """The root of ``function(x, rows)`` in each bracket, or NaN where its sign does not change."""
    if not len(rows):
        return low
    from scipy.optimize.elementwise import find_root  # slow to import, and a uniform column's flux does without

    with np.errstate(all="ignore"):
        found = find_root(function, (low, high), args=(rows,), tolerances={"xatol": 1e-14, "fatol": 1e-11})
    return np.where(found.success, found.x, np.nan)


def _flux(soil: Medium, bottom: Array, top: Array, thickness: Array) -> Array:
    """`flux_between` for suctions, with every array shaped [column, 1]."""
    span = top - bottom
    drive = span - thickness
    rising, wet_top = drive > 0, span <= 0
    suction, weight = _quadrature(soil, bottom, top, np.where(rising, bottom + thickness, 0.0))
    # Conductivities are in units of K at the top or, in evaporation, near where K falls below the flux.
    k = soil.k(-np.hstack([np.where(rising, bottom + thickness, top), suction]))
    unit, k = k[:, :1], k[:, 1:] / k[:, :1]
    # Near equilibrium the flux keeps its digits only in the complement, ∫ |q| / |K + q| dψ = |drive|.
    complement = ~wet_top & (drive < thickness)
    weight = weight / np.where(complement, np.abs(drive), thickness) * np.where(complement, 1.0, k)
    guess = np.where(
        rising,
        np.minimum(drive, np.maximum(thickness, 1 / soil.alpha)) / thickness,
        np.where(wet_top, weight.sum(axis=1, keepdims=True), 1 / (weight / k).sum(axis=1, keepdims=True)),
    )
    known = (drive == 0) | (span == 0) | (unit < NEGLIGIBLE)
    start = np.where(known, np.nan, np.log(guess))[:, 0]
    size = _newton(weight, np.abs(k - ~rising), start, rising[:, 0], wet_top[:, 0], complement[:, 0])[:, None]
    return np.sign(drive) * np.where(unit < NEGLIGIBLE, 0.0, unit * np.where(known, 1.0, size))


def _quadrature(soil: Medium, one: Array, other: Array, front: Array) -> tuple[Array, Array]:
    """Suctions and weights between two suctions: one node for the saturated part, then a wet and a dry panel.

    The panels meet at the knee of the conductivity curve, or at the drying ``front`` if that lies beyond it.
    """
    wettest, driest = np.minimum(one, other), np.maximum(one, other)
    entry = np.clip(entry_suction(soil), wettest, driest)
    first, last = np.maximum(entry, 1e-300), np.maximum(driest, 1e-300)
    middle = np.maximum(front, np.hypot(first, 1 / soil.alpha))
    middle = np.where(middle < last, middle, (first + last) / 2)
    # The dry panel is even in log(1 + log ψ), so that it reaches any suction with few nodes.
    reach = np.log1p(np.log1p((last - middle) / middle))
    decades = np.expm1(reach * _NODES)
    dry = middle * np.exp(decades)
    suction = np.hstack([wettest, first + (middle - first) * _NODES, dry])
    return suction, np.hstack([entry - wettest, (middle - first) * _WEIGHTS, reach * _WEIGHTS * (1 + decades) * dry])


def _newton(weight: Array, distance: Array, y: Array, *cases: NDArray[Any]) -> Array:
    """The size of the flux at which Σ weight / (distance + gap), times that size in the complement, is 1.

    In evaporation the gap is the flux. In infiltration it is the flux's difference from K at the top, which can be
    far below rounding error. The unknown y is a logarithm of both, and starts as NaN in columns to be skipped.
    """
    low, high = np.full_like(y, -np.inf), np.full_like(y, np.inf)
    active = np.flatnonzero(np.isfinite(y))
    for iteration in range(100):
        if not len(active):
            break
        at, (rising, wet_top, complement) = y[active], (case[active] for case in cases)
        size, gap = _size_and_gap(at, rising, wet_top)
        inverse = 1 / (distance[active] + gap[:, None])
        terms = weight[active] * inverse
        total = terms.sum(axis=1)
        decline = gap * (terms * inverse).sum(axis=1) / total
        residual = np.where(complement, np.log(size * total), -np.log(total))
        slope = np.where(complement, np.where(rising, 1 - decline, gap + size * decline), decline)
        below = low[active] = np.where(residual < 0, at, low[active])
        above = high[active] = np.where(residual > 0, at, high[active])
        stride = 4.0 * (iteration + 1)
        step = np.clip(-residual / np.maximum(slope, 1e-300), -stride, stride)
        settled = np.abs(step) < 1e-7
        inside = settled | ((at + step > below) & (at + step < above))
        y[active] = np.where(inside, at + step, (below + above) / 2)
        gap_vanishes = ~rising & np.where(wet_top, above < -32, below > 32)
        active = active[~(settled | gap_vanishes | (above - below < 1e-13) | np.isnan(step))]
    y[active] = np.nan
    return _size_and_gap(y, *cases[:2])[0]


def _size_and_gap(y: Array, rising: NDArray[Any], wet_top: NDArray[Any]) -> tuple[Array, Array]:
    grown = np.exp(y)
    gap = np.where(rising | wet_top, grown, 1 / (1 + grown))
    return np.where(rising, grown, np.where(wet_top, 1 + grown, grown * gap)), gap
