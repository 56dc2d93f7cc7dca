"""A scenario's sites as one field, for a solver with lateral flow."""

import warnings
from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np

from soilens.arrays import Array, Index
from soilens.column.days import split_at_midnight
from soilens.column.field import CoupledField, Ground, Patch
from soilens.column.forcing import Forcing
from soilens.column.surface import pass_surface
from soilens.declaration import keys_of
from soilens.errors import InputError, InputWarning, ParameterError
from soilens.study.sites import Sites
from soilens.study.soil_class import SoilClass
from soilens.weather.merging import Weather

MAX_CELLS = 1_000_000
_CM_PER_METRE = 100.0
_STEEP = 0.3


def cells_of(sites: Sites) -> Index:
    """The x and y index of each site's cell."""
    assert sites.lattice and sites.x is not None and sites.y is not None
    return np.column_stack([sites.lattice[0].cell_of(sites.x), sites.lattice[1].cell_of(sites.y)])


def field_of(classes: Sequence[SoilClass], class_of: Index, sites: Sites, values: Mapping[str, Array]) -> CoupledField:
    """The field that has these values at its sites. A `ParameterError` marks the impossible ones among all sites."""
    cells, sites = cells_of(sites), sites.in_metres()
    assert sites.lattice and sites.x is not None and sites.y is not None
    along_x, along_y = (abs(axis.step) for axis in sites.lattice)
    x, y = sites.x - sites.x.min() + along_x / 2, sites.y - sites.y.min() + along_y / 2
    patches = []
    for index in np.unique(class_of):
        soil, here = classes[index], np.flatnonzero(class_of == index)
        own = {name: values[name][here] for name in soil.parameters}
        try:
            column = soil.build_for(soil.table.column.solver, own)
            ground, anisotropy = soil.build_lateral(own)
            patches.append(Patch(column, here, _CM_PER_METRE * ground.height(x[here], y[here]), anisotropy))
        except ParameterError as error:
            impossible = np.zeros(len(sites), bool)
            impossible[here] = error.impossible
            raise ParameterError(error.key, error.problem, impossible) from None
    return CoupledField(tuple(patches), cells, (_CM_PER_METRE * along_x, _CM_PER_METRE * along_y))


def pass_field_surface(
    field: CoupledField, weather: Weather, times: Array, members: Index | None = None
) -> tuple[Forcing, dict[str, Array]]:
    """`pass_surface` for each patch of a field, joined by site. A patch without a process has 0 of its outputs.

    In an ensemble of weather, ``members`` has each site's position among its members.
    """
    sites = len(field.cells)
    everywhere = weather.forcing(np.arange(sites), members=members)
    by_day = any(patch.column.works_by_day for patch in field.patches)
    if not by_day and not any(patch.column.adjustments for patch in field.patches):
        return pass_surface(field.patches[0].column, everywhere, sites, times)
    passed_on: dict[str, Any] = {}
    outputs: dict[str, Array] = defaultdict(lambda: np.zeros((sites, len(times))))
    for patch in field.patches:
        own = weather.forcing(patch.sites, patch.column.adjustments, None if members is None else members[patch.sites])
        own, own_outputs = pass_surface(
            patch.column, split_at_midnight(own) if by_day else own, len(patch.sites), times
        )
        for name, values in own.values().items():
            passed_on.setdefault(name, np.zeros((sites, own.times.size - 1)))[patch.sites] = own.for_columns(values)
        for name, values in own_outputs.items():
            outputs[name][patch.sites] = values
    return own.with_values(passed_on, series=np.arange(sites)), dict(outputs)


def check_field(
    classes: Sequence[SoilClass], class_of: Index, sites: Sites, typical: Callable[[Index], Mapping[str, Array]]
) -> None:
    """Refuse sites and columns that do not make a field. ``typical`` gives the values to try at some sites."""
    name = f'solver = "{classes[0].table.column.solver}"'
    if sites.lattice is None:
        raise InputError(f"{name} needs columns that touch: give a [grid], or [maps] without [sites]")
    if sites.in_degrees:
        raise InputError(f"{name} needs a map in metres, not degrees; project it first")
    if len(sites) > MAX_CELLS:
        raise InputError(f"{name} takes at most {MAX_CELLS:,} cells, not {len(sites):,}")
    depths = [classes[index].table.column.depth for index in np.unique(class_of)]
    if not isinstance(depths[0], float) or any(depth != depths[0] for depth in depths):
        raise InputError(
            f"column.depth must be one number for the whole field with {name}; "
            "for bedrock at a varying depth, add a layer with a very low k_s and let its top vary"
        )
    try:
        field = field_of(classes, class_of, sites, typical(np.arange(len(sites))))
    except ParameterError as error:
        raise InputError(f"{error} (at site {np.argmax(error.impossible)})") from None
    _warn_of_steep_ground(field, name)


def _warn_of_steep_ground(field: CoupledField, name: str) -> None:
    ground = np.full(field.cells.max(axis=0) + 2, np.nan)
    for patch in field.patches:
        ground[tuple(field.cells[patch.sites].T)] = patch.elevation
    steepest = max(np.nan_to_num(abs(np.diff(ground, axis=axis))).max() / field.spacing[axis] for axis in (0, 1))
    if steepest > _STEEP:
        problem = f"the ground has slopes of up to {steepest:.0%}, and {name} is made for those under {_STEEP:.0%}"
        warnings.warn(
            f"{problem}; column.elevation is in metres, and 0.05 is a slope of 5%", InputWarning, stacklevel=2
        )


def warn_of_lateral_keys(classes: Sequence[SoilClass]) -> None:
    """Warn of keys that a solver without lateral flow ignores."""
    keys = {f"column.{key}" for soil in classes for key in soil.table.column.given(*keys_of(Ground))}
    for soil in classes:
        layers = soil.table.layers
        keys |= {f"{soil.layer_key(name)}.anisotropy" for name in layers if layers[name].given("anisotropy")}
    if keys:
        problem = f"independent columns ignore {', '.join(sorted(keys))}"
        warnings.warn(f'{problem}; lateral flow needs solver = "richards3d"', InputWarning, stacklevel=2)
