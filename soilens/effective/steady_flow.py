"""Steady flow between the surface and a water table, in single columns."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from soilens.arrays import Array, Value
from soilens.column.parts import Column, Flux, Head, Hydrostatic, Layer
from soilens.column.solution import Settings
from soilens.declaration import require
from soilens.effective.cases import as_array, flatten
from soilens.errors import InputError, ParameterError
from soilens.soil import Soil
from soilens.solvers import steady
from soilens.solvers.steady.layer import pick


class SteadyProfile(NamedTuple):
    """The state of columns in steady flow, as `steady_profile` gives it.

    Attributes
    ----------
    head
        Pressure head (cm), negative when unsaturated. Depth is the last axis.
    theta
        Volumetric water content (cm³/cm³), likewise.
    flux
        In cm/d: positive in evaporation and negative in infiltration.
    """

    head: Array
    theta: Array
    flux: Value


def steady_flux(soil: Soil | Mapping[float, Soil], *, water_table: ArrayLike, surface_head: ArrayLike) -> Value:
    """The steady flux between the surface and a water table.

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

    Returns
    -------
    float or numpy.ndarray
        The flux (cm/d): positive in evaporation and negative in infiltration.

    Examples
    --------
    >>> loam = soilens.texture("loam")
    >>> soilens.steady_flux(loam, water_table=[50, 100], surface_head=-1000).round(3)
    array([0.402, 0.054])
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
    """Head and water content in steady flow above a water table, under either a surface head or a flux.

    The profile follows from the same integral as `steady_flux` (Zhu and Mohanty 2002, Eq 12).

    Parameters
    ----------
    soil, water_table, surface_head
        As for `steady_flux`.
    depths
        In cm. Below the water table the head is hydrostatic.
    flux
        In cm/d, positive upward, in place of ``surface_head``.

    Returns
    -------
    SteadyProfile
        ``head`` (cm), ``theta`` and ``flux`` (cm/d). A column that cannot lift the flux to the surface is NaN.

    Examples
    --------
    >>> loam = soilens.texture("loam")
    >>> soilens.steady_profile(loam, water_table=100, flux=-0.5, depths=[0, 50]).theta.round(3)
    array([0.326, 0.337])
    """
    top = surface_head if flux is None else flux
    if top is None or (surface_head is not None and flux is not None):
        raise InputError("give either surface_head or flux")
    layers = dict(sorted(soil.items())) if isinstance(soil, Mapping) else {0.0: soil}
    top_key = "surface_head" if flux is None else "flux"
    shape, soils, given = flatten(list(layers.values()), water_table=water_table, **{top_key: top})
    water_table, top = given["water_table"], given[top_key]
    depths = as_array("depths", depths)
    require(np.isfinite(water_table) & (water_table > 0), "water_table", water_table, "a depth above 0")
    require(top < np.inf, top_key, top, "a number")
    require(np.isfinite(depths) & (depths >= 0), "depths", depths, "0 or more")
    if next(iter(layers), None) != 0:
        raise ParameterError("soil", "must have its first layer at depth 0")

    tops = np.array(list(layers), float)
    levels = depths.ravel()
    fluxes = np.empty(len(water_table))
    heads = np.empty((len(water_table), depths.size))
    # Layers below the water table play no part, so columns with as many above it are solved together.
    layers_above = np.searchsorted(tops, water_table)
    for count in np.unique(layers_above):
        rows = layers_above == count
        column = Column(
            depth=water_table[rows],
            layers=tuple(Layer(tops[index], pick(soils[index], rows)) for index in range(count)),
            initial=Hydrostatic(water_table[rows]),
            top=Head(top[rows]) if flux is None else Flux(-top[rows]),
            bottom=Head(0.0),
        )
        solved = steady.solve(column, None, np.empty(0), levels, Settings()).values
        fluxes[rows] = solved["upward_flux"]
        heads[rows] = solved["head"]
    hydrostatic = levels - water_table[:, None]
    heads = np.where((hydrostatic >= 0) & ~np.isnan(fluxes)[:, None], hydrostatic, heads)

    theta = np.empty_like(heads)
    layer_of = np.searchsorted(tops, levels, "right") - 1
    for index, layer_soil in enumerate(soils):
        theta[:, layer_of == index] = layer_soil.theta(heads[:, layer_of == index].T).T
    # Indexing with () turns an array without dimensions into a number.
    with_depths = (*shape, *depths.shape)
    return SteadyProfile(heads.reshape(with_depths)[()], theta.reshape(with_depths)[()], fluxes.reshape(shape)[()])
