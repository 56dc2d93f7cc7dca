"""Steady flow through one uniform layer.

With suction ψ and upward flux q, Darcy's law makes the layer's thickness ∫ K / (K + q) dψ between the suctions at
its ends. K is evaluated once, at nodes that do not depend on q, and Newton's method then finds q.
Arguments are arrays with one entry per column, and no column's result depends on the others.
"""

from collections.abc import Callable
from dataclasses import replace
from enum import Enum, auto
from functools import cache
from typing import Protocol, TypeVar

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.special import betainc

from soilens.arrays import Array, Index, Value
from soilens.soil import Soil, VanGenuchten
from soilens.soil.shapes import air_entry_suction, kink_suction, scales_of

DRY = -1e30
"""The head (cm) that stands for -inf."""
NEGLIGIBLE = 1e-250
"""A conductivity or flux (cm/d) that counts as 0."""
_CHUNK = 256  # columns whose nodes fit in the processor's cache


class Medium(Protocol):
    """A `Soil`, or anything else with a conductivity curve."""

    @property
    def alpha(self) -> Value: ...

    @property
    def k_s(self) -> Value: ...

    def k(self, head: ArrayLike) -> Array: ...


MediumT = TypeVar("MediumT", bound=Medium)


class _Flow(Enum):
    """The three kinds of steady flow, each of which has its own form of the integral."""

    UP = auto()
    DOWN_FROM_DRIER = auto()  # the top is drier than the bottom, so the flux is less than K at the top
    DOWN_FROM_WETTER = auto()  # it is wetter, so the flux is more


@cache
def _rule(count: int, start: int, end: int) -> tuple[Array, Array]:
    """Gauss-Legendre nodes and weights on (0, 1), crowded toward the start and the end by these powers."""
    points, weights = np.polynomial.legendre.leggauss(count)
    weights = weights * (1 + points) ** (start - 1) * (1 - points) ** (end - 1)
    return betainc(start, end, (1 + points) / 2), weights / weights.sum()


# The `_rule` of the wet and the dry panel. Nodes crowd at saturation, where K has a cusp, and at the top in
# infiltration, where the integrand is nearly singular.
_RULES = {
    _Flow.UP: ((36, 3, 2), (22, 1, 1)),
    _Flow.DOWN_FROM_DRIER: ((20, 4, 3), (42, 1, 4)),
    _Flow.DOWN_FROM_WETTER: ((48, 5, 1), (64, 4, 1)),
}
_STRAIGHT_RULE = (64, 4, 4)  # of the panel up to a kink, in which K is linear
_IRREGULAR_DENSITY = 4  # times the nodes, for curves that may bend anywhere
# Multiples of the suction at the start of the dry panel, at one of which the panel may end.
_PROBES = np.array([1, 1.3, 2, 6, 40, 1e3, 1e6, 1e12])


def pick(soil: MediumT, index: int | slice | Index | NDArray[np.bool]) -> MediumT:
    """The soil of some columns of a batch: ``index`` is applied to each parameter that is an array."""
    chosen = {name: value[index] for name, value in vars(soil).items() if isinstance(value, np.ndarray)}
    return replace(soil, **chosen) if chosen else soil  # type: ignore[type-var]


def entry_suction(soil: Medium) -> Value:
    """The suction (cm) up to which the soil stays saturated."""
    return air_entry_suction(soil) if isinstance(soil, Soil) else 0.0


def flux_between(soil: Medium, bottom: Array, top: Array, thickness: Array) -> Array:
    """The upward flux (cm/d) between these heads (cm) at the bottom and top of a layer."""
    lower, upper = -np.maximum(bottom, DRY), -np.maximum(top, DRY)
    drier_by = upper - lower
    flows = {
        _Flow.UP: drier_by > thickness,
        _Flow.DOWN_FROM_DRIER: (drier_by > 0) & (drier_by <= thickness),
        _Flow.DOWN_FROM_WETTER: drier_by <= 0,
    }
    flux = np.full(len(top), np.nan)
    for flow, chosen in flows.items():
        columns = np.flatnonzero(chosen)
        for start in range(0, len(columns), _CHUNK):
            rows = columns[start : start + _CHUNK, None]
            with np.errstate(all="ignore"):
                flux[rows] = _flux(pick(soil, rows), flow, lower[rows], upper[rows], thickness[rows])
    return flux


def head_across(soil: Medium, head: Array, flux: Array, rise: Array) -> Array:
    """The head ``rise`` cm above (or, if negative, below) a point with this head and upward flux.

    It is NaN where no head is dry enough to draw that flux. The result is well conditioned against the flow.
    """
    head = np.maximum(head, DRY)
    result = np.where(np.isnan(flux), np.nan, head - rise)  # the head at rest, until a flux changes it
    moving = np.flatnonzero((np.abs(flux) > NEGLIGIBLE) & (rise != 0) & ~np.isnan(head))

    # The unknown is asinh of the head, which spans all heads from dry to saturated in a short range.
    def excess(stretched: Array, rows: Index) -> Array:
        other = np.sinh(stretched)
        upward = rise[rows] > 0
        bottom = np.where(upward, head[rows], other)
        top = np.where(upward, other, head[rows])
        return mismatch(flux_between(pick(soil, rows), bottom, top, np.abs(rise[rows])), flux[rows])

    upstream = flux * rise < 0
    saturated = np.maximum(head, 0) + 2 * np.abs(rise) * (1 + np.abs(flux) / soil.k_s)
    # Upstream the soil is wetter than at rest, and so conducts at least as well as the driest point at rest.
    least_k = np.maximum(soil.k(np.fmin(head, result)), NEGLIGIBLE)
    wettest = np.minimum(saturated, result + 2 * np.abs(flux * rise) / least_k)
    # Rounding must not put the root outside the bracket when the flux is next to nothing.
    margin = np.where(upstream, 1e-9, -1e-9)
    at_rest = np.arcsinh(result) - margin
    far = np.arcsinh(np.where(upstream, wettest, DRY)) + margin
    low, high = np.minimum(at_rest, far), np.maximum(at_rest, far)
    result[moving] = np.sinh(find_roots(excess, low[moving], high[moving], moving))
    return result


def mismatch(flux: Array, wanted: Array) -> Array:
    """How far two fluxes are apart: 0 if they agree, and then like the logarithm of their ratio, to find roots fast."""
    return np.arcsinh(np.clip(flux, -1e40, 1e40) / wanted) - np.arcsinh(1.0)


def find_roots(function: Callable[[Array, Index], Array], low: Array, high: Array, rows: Index) -> Array:
    """The root of ``function(x, rows)`` in each bracket, or NaN where its sign does not change."""
    if not len(rows):
        return low
    from scipy.optimize.elementwise import find_root  # slow to import, and a uniform column's flux does without

    with np.errstate(all="ignore"):
        found = find_root(function, (low, high), args=(rows,), tolerances={"xatol": 1e-14, "fatol": 1e-11})
    return np.where(found.success, found.x, np.nan)


def _flux(soil: Medium, flow: _Flow, bottom: Array, top: Array, thickness: Array) -> Array:
    """The upward flux (cm/d) of one kind between two suctions (cm), with every array shaped [column, 1]."""
    drive = top - bottom - thickness
    rising = flow is _Flow.UP
    # Near equilibrium the flux keeps its digits only in the complement, ∫ |q| / |K + q| dψ = |drive|.
    complement = (drive < thickness) & (flow is not _Flow.DOWN_FROM_WETTER)
    front = bottom + thickness if rising else np.zeros_like(top)
    suction, weight = _quadrature(soil, flow, bottom, top, front, fades=~complement)
    # Conductivities are in units of K at the top or, in evaporation, near where K falls below the flux.
    k = _conductivity(soil, np.hstack([front if rising else top, suction]))
    unit = k[:, :1]
    k = k[:, 1:] / unit
    weight *= np.where(complement, 1 / np.abs(drive), k / thickness)
    if rising:
        guess = np.minimum(drive, np.maximum(thickness, 1 / soil.alpha)) / thickness
    elif flow is _Flow.DOWN_FROM_WETTER:
        guess = weight.sum(axis=1)[:, None]
    else:
        guess = 1 / (weight / k).sum(axis=1)[:, None]
    # At equilibrium there is no flux, and under equal heads it is K.
    known = (drive == 0) | (top == bottom) | (unit < NEGLIGIBLE)
    start = np.where(known, np.nan, np.log(guess))[:, 0]
    size = _newton(weight, k if rising else np.abs(k - 1), start, flow, complement[:, 0])[:, None]
    return np.sign(drive) * np.where(unit < NEGLIGIBLE, 0.0, unit * np.where(known, 1.0, size))


def _conductivity(soil: Medium, suction: Array) -> Array:
    """K (cm/d) at these suctions. It takes most of the time, and van Genuchten's is twice as fast by logarithms."""
    if not isinstance(soil, VanGenuchten) or np.any(soil.air_entry):
        return soil.k(-suction)
    log_power = np.maximum(soil.n * np.log(soil.alpha * np.maximum(suction, 0)), -700)
    log_ratio = -soil.m * np.log1p(np.exp(-log_power))
    k = np.exp(soil.l * (log_ratio - soil.m * log_power) / 2) * np.expm1(log_ratio)
    return soil.k_s * np.where(suction > 0, k * k, 1.0)


def _quadrature(
    soil: Medium, flow: _Flow, one: Array, other: Array, front: Array, fades: NDArray[np.bool]
) -> tuple[Array, Array]:
    """Suctions and weights between two suctions: one node for the saturated part, then a wet and a dry panel.

    The panels meet at the knee of the conductivity curve, or at the drying ``front`` if that lies beyond it.
    Where the integrand ``fades`` with K, the dry panel ends once nothing is left of it.
    An irregular soil has one more panel before these, up to its kink.
    """
    wettest, driest = np.minimum(one, other), np.maximum(one, other)
    entry = np.clip(entry_suction(soil), wettest, driest)
    suctions, weights = [wettest], [entry - wettest]
    density, knee = 1, 1 / soil.alpha
    if not isinstance(soil, Soil):
        density = 2  # a mixture of soils bends over many decades
    elif soil._IRREGULAR:
        density, knee = _IRREGULAR_DENSITY, 1 / scales_of(soil)["alpha"]
        kink = np.clip(kink_suction(soil), wettest, driest)
        straight_nodes, straight_weights = _rule(*_STRAIGHT_RULE)
        suctions.append(entry + (kink - entry) * straight_nodes)
        weights.append((kink - entry) * straight_weights)
        entry = kink
    first, last = np.maximum(entry, 1e-300), np.maximum(driest, 1e-300)
    middle = np.maximum(front, np.hypot(first, knee))
    middle = np.where(middle < last, middle, (first + last) / 2)
    if (fades & (last > 2 * middle)).any():
        remainder = _conductivity(soil, middle * _PROBES) * _PROBES
        spent = fades & (remainder < 1e-12 * remainder[:, :1])
        last = np.minimum(last, middle * np.where(spent, _PROBES, np.inf).min(axis=1, keepdims=True))
    # The dry panel is even in log(1 + log ψ), so that it reaches any suction with few nodes.
    reach = np.log1p(np.log1p((last - middle) / middle))
    (wet_count, *wet_crowding), (dry_count, *dry_crowding) = _RULES[flow]
    wet_nodes, wet_weights = _rule(density * wet_count, *wet_crowding)
    dry_nodes, dry_weights = _rule(density * dry_count, *dry_crowding)
    stretch = np.exp(reach * dry_nodes)
    dry = middle * np.exp(stretch - 1)
    suctions += [first + (middle - first) * wet_nodes, dry]
    weights += [(middle - first) * wet_weights, reach * dry_weights * stretch * dry]
    return np.hstack(suctions), np.hstack(weights)


def _newton(weight: Array, distance: Array, y: Array, flow: _Flow, complement: NDArray[np.bool]) -> Array:
    """The size of the flux at which Σ weight / (distance + gap), times that size in the complement, is 1.

    In evaporation the gap is the flux. In infiltration it is the flux's difference from K at the top, which can be
    far below rounding error. The unknown y is a logarithm of both, and starts as NaN in columns to be skipped.
    """
    low, high = np.full_like(y, -np.inf), np.full_like(y, np.inf)
    active = np.flatnonzero(np.isfinite(y))
    for iteration in range(100):
        if not len(active):
            break
        rows = slice(None) if len(active) == len(y) else active  # a slice spares the copies
        at = y[active]
        size, gap = _size_and_gap(at, flow)
        shifted = distance[rows] + gap[:, None]
        terms = weight[rows] / shifted
        total = terms.sum(axis=1)
        decline = gap * (terms / shifted).sum(axis=1) / total
        residual = np.where(complement[rows], np.log(size * total), -np.log(total))
        slope = np.where(complement[rows], 1 - decline if flow is _Flow.UP else gap + size * decline, decline)
        # Take Newton's step, no longer than a growing stride, or bisect where it would leave the bracket.
        below = low[rows] = np.where(residual < 0, at, low[rows])
        above = high[rows] = np.where(residual > 0, at, high[rows])
        stride = 4.0 * (iteration + 1)
        step = np.clip(-residual / np.maximum(slope, 1e-300), -stride, stride)
        settled = np.abs(step) < 1e-7
        inside = settled | ((at + step > below) & (at + step < above))
        y[rows] = np.where(inside, at + step, (below + above) / 2)
        gap_would_shrink = residual > 0 if flow is _Flow.DOWN_FROM_WETTER else residual < 0
        gap_vanishes = (gap < 1e-14 * size) & gap_would_shrink
        active = active[~(settled | gap_vanishes | (above - below < 1e-13) | np.isnan(step))]
    y[active] = np.nan
    return _size_and_gap(y, flow)[0]


def _size_and_gap(y: Array, flow: _Flow) -> tuple[Array, Array]:
    """The size of the flux and its gap, which `_newton` describes, from that method's unknown."""
    grown = np.exp(y)
    if flow is _Flow.DOWN_FROM_DRIER:
        return grown / (1 + grown), 1 / (1 + grown)
    if flow is _Flow.DOWN_FROM_WETTER:
        return 1 + grown, grown
    return grown, grown
