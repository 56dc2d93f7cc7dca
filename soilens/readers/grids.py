"""Where a dataset's cells lie: its axes with their coordinate system, and the longitudes and latitudes beside them."""

from __future__ import annotations

import warnings
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np

from soilens.errors import InputWarning
from soilens.readers import coordinate_systems as systems
from soilens.readers.datasets import axes_of
from soilens.units import convert, is_unit, measures

if TYPE_CHECKING:
    import xarray as xr

AxisPair: TypeAlias = "tuple[xr.DataArray, xr.DataArray]"

_SYSTEM_KEYS = (
    *("crs_wkt", "spatial_ref", "crs", "esri_pe_string", "proj4", "proj4_params", "proj4string", "proj4text"),
    *("epsg_code", "epsg"),
)
_ROTATED_X = ("rlon", "grid_longitude")
_ROTATED_Y = ("rlat", "grid_latitude")


@dataclass(frozen=True)
class Grid:
    """The cells of a dataset's variable, by a pair of coordinates ``x`` and ``y`` of any number of dimensions."""

    dataset: xr.Dataset
    array: xr.DataArray
    x: xr.DataArray
    y: xr.DataArray

    @property
    def is_rotated(self) -> bool:
        """Whether x and y are degrees about a rotated pole."""
        return _is_rotated(self.x)

    @property
    def is_longitude(self) -> bool:
        """Whether x and y say of themselves that they are true longitudes and latitudes."""
        return _is_in_degrees(self.x, "longitude") and not self.is_rotated

    @cached_property
    def crs(self) -> str | None:
        """The system of x and y, if the dataset states one."""
        stated = _stated_system(self.dataset, self.array, needs_mapping=not self.is_longitude)
        if not self.is_longitude:
            return stated
        # Beside a projected or rotated grid, the stated system is that of its own axes.
        is_their_datum = self.x.ndim == 1 and systems.is_geographic(stated) and not systems.is_rotated(stated)
        return stated if is_their_datum else systems.DEGREES

    @property
    def to_system_unit(self) -> float:
        """What turns x and y into the unit of their system, or into metres without one. Some files have them in km."""
        unit = str(self.x.attrs.get("units", ""))
        if self.is_longitude or not unit or not is_unit(unit) or not measures(unit, "m"):
            return 1.0
        return 1.0 if systems.is_geographic(self.crs) else systems.to_system_unit(convert(1.0, unit, "m"), self.crs)


def usual_grid(dataset: xr.Dataset, array: xr.DataArray) -> Grid | None:
    """The grid in which a place without a coordinate system is given: x and y, or else longitude and latitude."""
    if axes := axes_of(array):
        return Grid(dataset, array, *axes)
    return grid_in_degrees(dataset, array) or own_grid(dataset, array)


def own_grid(dataset: xr.Dataset, array: xr.DataArray) -> Grid | None:
    """The grid by the axes along its two dimensions, whether those are projected, rotated or in degrees."""
    axes = axes_of(array)
    if axes is None or axes[0].ndim != 1 or axes[1].ndim != 1:
        axes = _marked_axes(array)
    if axes is None or axes[0].dims == axes[1].dims:
        return None
    return Grid(dataset, array, *axes)


def grid_in_degrees(dataset: xr.Dataset, array: xr.DataArray) -> Grid | None:
    """The grid by each cell's longitude and latitude, which may be variables of their own."""
    beside = [
        dataset[name]
        for name, item in dataset.variables.items()
        if item.ndim in (1, 2) and {*item.dims} <= {*array.dims} and not _is_rotated(dataset[name])
    ]
    x = next((item for item in beside if _is_in_degrees(item, "longitude")), None)
    y = next((item for item in beside if _is_in_degrees(item, "latitude")), None)
    return None if x is None or y is None else Grid(dataset, array, x, y)


def _is_rotated(coordinate: xr.DataArray) -> bool:
    marks = {coordinate.name, coordinate.attrs.get("standard_name")}
    return not marks.isdisjoint((*_ROTATED_X, *_ROTATED_Y))


def _is_in_degrees(coordinate: xr.DataArray, kind: str) -> bool:
    """Whether a coordinate is a "longitude" or a "latitude", by its name, CF's standard name, or its unit."""
    name = str(coordinate.name).lower()
    unit = str(coordinate.attrs.get("units", "")).lower().replace("degrees", "degree").replace("_", "")
    units = ("degreee", "degreeeast") if kind == "longitude" else ("degreen", "degreenorth")
    return name in (kind, kind[:3]) or coordinate.attrs.get("standard_name") == kind or unit in units


def _marked_axes(array: xr.DataArray) -> AxisPair | None:
    """The axes that CF's attributes or the names of climate models mark as x and y."""

    def marked(axis: str, names: tuple[str, ...]) -> xr.DataArray | None:
        for name, coordinate in array.coords.items():
            has_name = name in names or coordinate.attrs.get("standard_name") in names
            if coordinate.ndim == 1 and (has_name or str(coordinate.attrs.get("axis", "")).upper() == axis):
                return coordinate
        return None

    x, y = marked("X", _ROTATED_X), marked("Y", _ROTATED_Y)
    return None if x is None or y is None else (x, y)


def _stated_system(dataset: xr.Dataset, array: xr.DataArray, needs_mapping: bool) -> str | None:
    """The system in the variable's own grid mapping, or else the first that any attribute states.

    Only with ``needs_mapping`` is it put together from CF's parameters, where no attribute spells it out.
    """
    own = str(array.attrs.get("grid_mapping") or array.encoding.get("grid_mapping") or "").partition(":")[0]
    everywhere = [array.attrs, *(variable.attrs for variable in dataset.variables.values()), dataset.attrs]
    of_mapping = [dataset[own].attrs] if own in dataset.variables else []
    for candidates in (of_mapping, everywhere):
        for attributes in candidates:
            if crs := _spelled_out(attributes):
                return crs
        for attributes in candidates:
            if needs_mapping and "grid_mapping_name" in attributes and (crs := systems.from_grid_mapping(attributes)):
                return crs
    return None


def _spelled_out(attributes: Mapping[Any, Any]) -> str | None:
    """The system that one of these attributes gives as WKT, a PROJ string or a code."""
    for key, value in sorted(attributes.items(), key=lambda item: item[0] not in _SYSTEM_KEYS[:2]):
        if str(key).lower() in _SYSTEM_KEYS:
            text = f"EPSG:{value}" if str(value).isdigit() else str(value)
            if systems.is_known(text):
                return text
    return None


def is_mirrored(own: Grid, in_degrees: Grid) -> bool:
    """Whether the longitudes and latitudes are a mirror image of the grid's own axes.

    In any projection y lies a quarter turn to the left of x, as north does of east. Axes that only count the rows
    and columns say nothing about that.
    """
    dims = (*own.y.dims, *own.x.dims)
    if (
        len({*dims}) != 2
        or len(dims) != 2
        or any({*coordinate.dims} != {*dims} for coordinate in (in_degrees.x, in_degrees.y))
    ):
        return False
    x, y = own.x.values, own.y.values
    if min(x.size, y.size) < 2 or (x.min() in (0, 1) and np.ptp(x) == x.size - 1):
        return False
    longitude, latitude = (degrees.transpose(*dims).values.astype(float) for degrees in (in_degrees.x, in_degrees.y))
    points = systems.on_sphere(longitude, latitude)
    corner = points[:-1, :-1]
    turn = np.sum(np.cross(points[:-1, 1:] - corner, points[1:, :-1] - corner) * corner, axis=-1)
    turn *= np.sign(float(x[-1]) - float(x[0])) * np.sign(float(y[-1]) - float(y[0]))
    return bool(np.sum(turn < 0) > np.sum(turn > 0))


def warn_if_at_odds(own: Grid | None, in_degrees: Grid | None, used: Grid, name: str) -> None:
    """Warn if a grid's own axes and its longitudes and latitudes put its cells in different places."""
    if own is None or in_degrees is None or in_degrees.x.ndim != 2:
        return
    axes = f"its axes {own.x.name} and {own.y.name}"
    degrees = f"its longitudes and latitudes ({in_degrees.x.name}, {in_degrees.y.name})"
    if is_mirrored(own, in_degrees):
        problem = f"{axes} and {degrees} run opposite ways, so one pair mirrors the grid"
    elif not used.is_longitude and (cells := _cells_apart(own, in_degrees)) > 1:
        problem = f"{axes} and {degrees} lie {cells:.3g} cells apart"
    else:
        return
    advice = f"It is read by {used.x.name} and {used.y.name}; if those are the wrong pair, mend or remove them"
    warnings.warn(f"{name}: {problem}. {advice}", InputWarning, 2)


def _cells_apart(own: Grid, in_degrees: Grid) -> float:
    """How far the middle cell's longitude and latitude lie from its own x and y; 0 if there is no telling."""
    middle = {axis.dims[0]: axis.size // 2 for axis in (own.x, own.y)}
    if {*in_degrees.x.dims} != {*middle} or min(own.x.size, own.y.size) < 2 or not systems.is_on_earth(own.crs):
        return 0.0
    longitude, latitude = (
        np.array([float(degrees.isel(middle, missing_dims="ignore"))]) for degrees in (in_degrees.x, in_degrees.y)
    )
    x, y = systems.transformed(longitude, latitude, systems.DEGREES, own.crs, "")
    along_x, along_y = (axis.values.astype(float) * own.to_system_unit for axis in (own.x, own.y))
    if systems.is_geographic(own.crs):
        x = systems.wrapped(x, along_x.mean())
    apart = [(at[0] - along[along.size // 2]) / (along[1] - along[0]) for at, along in ((x, along_x), (y, along_y))]
    return float(np.hypot(*apart))
