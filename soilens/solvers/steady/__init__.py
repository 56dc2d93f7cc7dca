"""Steady flow between the surface and a water table, through one layer or several.

The top is a `Head`, which may be -inf, or a `Flux`; the bottom is a `Head`. ``column.initial`` is not used.
Fluxes are upward here, in cm/d. ``rows`` are the positions in the batch of the columns that are being solved.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from soilens.arrays import Array, Index
from soilens.column.forcing import Forcing
from soilens.column.parts import Column, Flux, Head
from soilens.column.seasons import Seasonal, constant
from soilens.column.solution import Settings, Solution, Status
from soilens.column.variables import WATER_BALANCE, Role, Variable
from soilens.errors import ParameterError
from soilens.soil import Soil, VanGenuchten
from soilens.solvers.steady.layer import DRY, NEGLIGIBLE, find_roots, flux_between, head_across, mismatch, pick

SETTINGS = ()
VARIABLES = {
    "upward_flux": Variable(
        (), "cm d-1", "steady flux, positive in evaporation and negative in infiltration", Role.STATE, prominence=2
    ),
    "theta": replace(WATER_BALANCE["theta"], dims=("depth",)),
    "head": replace(WATER_BALANCE["head"], dims=("depth",)),
    "balance_error": Variable((), "cm", "difference between the layers' fluxes, over one day", Role.DIAGNOSTIC),
}


class _Slab(NamedTuple):
    """A layer, entered at the depth ``start`` and left at ``end``."""

    soil: Soil
    start: Array
    end: Array


def check(column: Column) -> None:
    """Raise `ParameterError` for a column that has no steady flow of this kind."""
    if not isinstance(column.top, Head | Flux):
        raise ParameterError("top", 'must be a head or a flux in steady flow, like { type = "head", head = -500 }')
    if not isinstance(column.bottom, Head) or column.bottom.head is None:
        raise ParameterError("bottom", "must be a fixed head in steady flow; leave it out for a water table there")
    if not (is_finite := np.isfinite(constant(column.bottom.head))).all():
        raise ParameterError("bottom.head", "must be a finite number", ~is_finite)
    if column.roots is not None:
        raise ParameterError("roots", "do not apply to steady flow; use the Richards solver for uptake")
    column.refuse("does not apply to steady flow; use the Richards solver")


def solve(column: Column, forcing: Forcing | None, times: Array, depths: Array, settings: Settings) -> Solution:
    """The flux of each column, and its profile at ``depths`` (cm). There is no time, and nothing to set."""
    check(column)
    assert isinstance(column.bottom, Head) and isinstance(column.top, Head | Flux)
    size = column.size

    def each(value: Seasonal | None) -> Array:
        return np.broadcast_to(np.asarray(constant(value), dtype=float), size)

    edges = [each(layer.top) for layer in column.layers] + [each(column.depth)]
    downward = [_Slab(layer.soil, edges[i], edges[i + 1]) for i, layer in enumerate(column.layers)]
    upward = [_Slab(soil, end, start) for soil, start, end in reversed(downward)]
    bottom = each(column.bottom.head)
    depths = np.asarray(depths, dtype=float)
    flux = np.empty(size)
    error = np.zeros(size)
    head, theta = np.full((2, size, len(depths)), np.nan)
    if isinstance(column.top, Flux):
        flux[:] = -each(column.top.flux)
        rows = np.flatnonzero(flux > 0)
        cannot_lift = np.isnan(_march(upward, bottom[rows], flux[rows], rows))
        flux[rows[cannot_lift]] = np.nan
        _fill_profile(upward, bottom, flux, np.arange(size), depths, head, theta)
        failure = np.full(size, Status.IMPOSSIBLE_FLUX)
    else:
        # An error in a head fades against the flow and grows along it, so each march starts downstream.
        top = each(column.top.head)
        rising = top + edges[-1] < bottom
        for slabs, start, end, chosen in ((downward, top, bottom, rising), (upward, bottom, top, ~rising)):
            rows = np.flatnonzero(chosen)
            flux[rows], error[rows] = _shoot(slabs, start, end, rows)
            _fill_profile(slabs, start, flux, rows, depths, head, theta)
        head[:, depths == 0] = top[:, None]
        unlimited = np.isinf(top) & _never_limits(downward)
        flux[unlimited] = np.nan
        failure = np.where(unlimited, Status.IMPOSSIBLE_FLUX, Status.NOT_CONVERGED)
    failed = np.isnan(flux)
    head[failed] = theta[failed] = error[failed] = np.nan
    values = {"upward_flux": flux, "theta": theta, "head": head, "balance_error": error}
    return Solution(np.where(failed, failure, Status.SOLVED).astype(np.int8), values)


def _never_limits(slabs: Sequence[_Slab]) -> NDArray[np.bool]:
    """Whether K falls no faster than 1 / suction in every layer, so that evaporation has no limit."""
    slow = [isinstance(soil, VanGenuchten) and 2 * soil.n + (soil.n - 1) * soil.l <= 1 for soil, _, _ in slabs]
    return np.all(np.broadcast_arrays(*slow), axis=0)


def _march(slabs: Sequence[_Slab], head: Array, flux: Array, rows: Index) -> Array:
    """The head (cm) at the end of these layers, from that at their start. It is NaN if they cannot lift the flux."""
    for soil, start, end in slabs:
        head = head_across(pick(soil, rows), head, flux, (start - end)[rows])
    return head


def _shoot(slabs: Sequence[_Slab], start: Array, end: Array, rows: Index) -> tuple[Array, Array]:
    """The flux that leads from the heads ``start`` to ``end``, and what the last layer's flux differs from it."""
    *leading, last = slabs

    def through_last(flux: Array, rows: Index) -> Array:
        """The flux through the last layer, if the others carry ``flux``."""
        entered = _march(leading, start[rows], flux, rows)
        rise = (last.start - last.end)[rows]
        bottom = np.where(rise > 0, entered, end[rows])
        top = np.where(rise > 0, end[rows], entered)
        return flux_between(pick(last.soil, rows), bottom, top, np.abs(rise))

    # With no loss of head in the other layers, the last one carries the most that it can.
    most = np.zeros(len(start))
    most[rows] = through_last(most[rows], rows)
    if not leading:
        return most[rows], np.zeros(len(rows))

    def excess(log_share: Array, rows: Index) -> Array:
        flux = most[rows] * np.exp(log_share)
        return mismatch(through_last(flux, rows), flux)

    # Bracket the logarithm of the flux's share of that most, by doubling the lower end until the root lies above it.
    low, high = np.full(len(start), -2.0), np.full(len(start), 1e-6)
    flowing = rows[np.abs(most[rows]) > NEGLIGIBLE]
    unbracketed = flowing[excess(low[flowing], flowing) < 0]
    while len(unbracketed):
        high[unbracketed] = low[unbracketed]
        low[unbracketed] *= 2
        vanishes = np.abs(most[unbracketed]) * np.exp(low[unbracketed]) < NEGLIGIBLE
        flowing = np.setdiff1d(flowing, unbracketed[vanishes])
        unbracketed = unbracketed[~vanishes]
        unbracketed = unbracketed[excess(low[unbracketed], unbracketed) < 0]
    flux, error = np.zeros((2, len(start)))
    flux[flowing] = most[flowing] * np.exp(find_roots(excess, low[flowing], high[flowing], flowing))
    error[flowing] = through_last(flux[flowing], flowing) - flux[flowing]
    return flux[rows], error[rows]


def _fill_profile(
    slabs: Sequence[_Slab], start: Array, flux: Array, rows: Index, depths: Array, head: Array, theta: Array
) -> None:
    """Fill these rows of ``head`` and ``theta``. A depth on a boundary belongs to the layer below it."""
    if not len(depths):
        return
    entered = np.maximum(start[rows], DRY)
    deepest = np.maximum(slabs[0].start, slabs[-1].end)[rows, None]
    for slab in slabs:
        upper = np.minimum(slab.start, slab.end)[rows, None]
        lower = np.maximum(slab.start, slab.end)[rows, None]
        at_column_bottom = (depths == lower) & (lower == deepest)
        row, at = np.nonzero((depths >= upper) & ((depths < lower) | at_column_bottom))
        columns = rows[row]
        soil = pick(slab.soil, columns)
        found = head_across(soil, entered[row], flux[columns], slab.start[columns] - depths[at])
        head[columns, at] = found
        theta[columns, at] = soil.theta(found)
        if slab is not slabs[-1]:
            entered = _march([slab], entered, flux[rows], rows)
