"""Steady flow between the surface and a water table, in single columns."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from soilens.arrays import Array, Value
from soilens.column.parts import Column, Flux, Head, Hydrostatic, Layer
from soilens.column.solution import Settings
from soilens.declaration import require
from soilens.effective.cases import flatten, numbers
from soilens.errors import InputError, ParameterError
from soilens.soil import Soil
from soilens.solvers import steady
from soilens.solvers.steady.layer import pick


class SteadyProfile(NamedTuple):
    """Pressure ``head`` (cm) and ``theta``, with depth as their last axis, and the upward ``flux`` (cm/d)."""

    head: Array
    theta: Array
    flux: Value


def steady_flux(soil: Soil | Mapping[float, Soil], *, water_table: ArrayLike, surface_head: ArrayLike) -> Value:
    """The steady flux (cm/d): positive in evaporation and negative in infiltration.

    It is the q for which the water table's depth is ∫ K / (K + q) dψ over the suctions ψ from 0 to that at the
    surface (Zhu and Mohanty 2002, Eq 12). The arguments and the soil's parameters broadcast against each other.

    Parameters
    ----------
    soil
        One soil, or layers by the depth (cm) of their tops, as in ``{0: loam, 40: sand}``.
    water_table
        Its depth (cm).
    surface_head
        The pressure head at the surface (cm), negative when unsaturated. -inf gives the most that can evaporate;
        that is NaN in a soil whose conductivity falls too slowly to set a limit.
    """
    return steady_profile(soil, water_table=water_table, surface_head=surface_head, depths=()).flux


def steady_profile(
    soil: Soil | Mapping[float, Soil],
    *,
    water_table: ArrayLike,
    depths: ArrayLike,
    surface_head: ArrayLike | None = None,
    flux: ArrayLike | None = None,
) -> SteadyProfile:
    """Head and water content at ``depths`` (cm), under either a ``surface_head`` or an upward ``flux`` (cm/d).

    The other arguments are those of `steady_flux`. Below the water table the head is hydrostatic.
    A column that cannot lift the flux to the surface is NaN.
    """
    top = surface_head if flux is None else flux
    if top is None or (surface_head is not None and flux is not None):
        raise InputError("give either surface_head or flux")
    layers = dict(sorted(soil.items())) if isinstance(soil, Mapping) else {0.0: soil}
    top_key = "surface_head" if flux is None else "flux"
    shape, soils, given = flatten(list(layers.values()), water_table=water_table, **{top_key: top})
    table, top, at = given["water_table"], given[top_key], numbers("depths", depths)
    require(np.isfinite(table) & (table > 0), "water_table", table, "a depth above 0")
    require(top < np.inf, top_key, top, "a number")
    require(np.isfinite(at) & (at >= 0), "depths", at, "0 or more")
    if next(iter(layers), None) != 0:
        raise ParameterError("soil", "must have its first layer at depth 0")
    tops, levels = np.array(list(layers), float), at.ravel()
    fluxes, heads = np.empty(len(table)), np.empty((len(table), at.size))
    reached = np.searchsorted(tops, table)  # layers below the water table play no part
    for count in np.unique(reached):
        rows = reached == count
        column = Column(
            depth=table[rows],
            layers=tuple(Layer(tops[index], pick(soils[index], rows)) for index in range(count)),
            initial=Hydrostatic(table[rows]),
            top=Head(top[rows]) if flux is None else Flux(-top[rows]),
            bottom=Head(0.0),
        )
        solved = steady.solve(column, None, np.empty(0), levels, Settings()).values
        fluxes[rows], heads[rows] = solved["upward_flux"], solved["head"]
    below = levels - table[:, None]
    heads = np.where((below >= 0) & ~np.isnan(fluxes)[:, None], below, heads)
    theta, layer_of = np.empty_like(heads), np.searchsorted(tops, levels, "right") - 1
    for index, own in enumerate(soils):
        theta[:, layer_of == index] = own.theta(heads[:, layer_of == index].T).T
    full = (*shape, *at.shape)
    return SteadyProfile(heads.reshape(full)[()], theta.reshape(full)[()], fluxes.reshape(shape)[()])
