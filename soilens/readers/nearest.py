"""The cells of a dataset that are nearest to some sites, and their time series."""

from __future__ import annotations

from collections.abc import Hashable
from typing import TYPE_CHECKING

import numpy as np

from soilens.arrays import Array, Index
from soilens.errors import InputError
from soilens.readers.datasets import DEGREES, axes_of, crs_of
from soilens.readers.sources import import_extra

if TYPE_CHECKING:
    import xarray as xr

_VALUES_AT_ONCE = 8_000_000


def cells_at(
    dataset: xr.Dataset,
    array: xr.DataArray,
    dims: list[str],
    x: Array | None,
    y: Array | None,
    crs: str | None,
    name: str,
) -> Index:
    """For each site, the flat index along ``dims`` of the nearest cell. Without ``crs``, x and y are the dataset's."""
    count = np.prod([array.sizes[dim] for dim in dims])
    if count == 1:
        return np.zeros(1, np.int64)
    x_axis, y_axis = _axes_along(array, dims, name)
    if x is None or y is None:
        raise InputError(f"{name} has {count} cells; give sites with x and y, or one place with `x` and `y`")
    own_crs = crs_of(dataset, x_axis)
    x, y = _transformed(x, y, crs, own_crs, name)
    cell_x = _centres(array, dims, x_axis)
    cell_y = _centres(array, dims, y_axis)
    cells = np.column_stack([cell_x, cell_y]).astype(float)
    sites = np.column_stack([x, y])
    if not (np.isfinite(cells).all() and np.isfinite(sites).all()):
        raise InputError(f"{name}: a cell or a site has no finite coordinates")

    on_grid = len({*x_axis.dims, *y_axis.dims}) > 1
    if own_crs == DEGREES:
        nearest, outside = _nearest(_on_sphere(cells), _on_sphere(sites), on_grid)
        outside |= np.abs(y) > 90
    else:
        nearest, outside = _nearest(cells, sites, on_grid)
    if outside.any():
        site = np.argmax(outside)
        raise InputError(
            f"the site at ({x[site]:g}, {y[site]:g}) is outside {name}, which spans {x_axis.name} "
            f"{cell_x.min():g} to {cell_x.max():g} and {y_axis.name} {cell_y.min():g} to "
            f"{cell_y.max():g}; if the coordinate systems differ, give the sites a `crs`"
        )
    return nearest


def _axes_along(array: xr.DataArray, dims: list[str], name: str) -> tuple[xr.DataArray, xr.DataArray]:
    """The x and y coordinates, which must cover each of ``dims`` that has more than one value."""
    if axes := axes_of(array):
        spatial = {*axes[0].dims, *axes[1].dims}
        if all(dim in spatial or array.sizes[dim] <= 1 for dim in dims):
            return axes
    raise InputError(
        f"{name}: {array.name} has dimensions {', '.join(dims)} besides time; it needs coordinates x and y or "
        "longitude and latitude, or `station`, and one value along any other dimension"
    )


def _transformed(x: Array, y: Array, crs: str | None, target: str | None, name: str) -> tuple[Array, Array]:
    """Places in the coordinate system ``target``. They stay as they are if either system is unknown."""
    if not crs or not target or crs == target or (target == DEGREES and crs.upper() == "EPSG:4326"):
        return x, y
    warp = import_extra("rasterio.warp", "geo", f"placing the sites in {name}")
    try:
        x, y = np.array(warp.transform(crs, target, x, y))
    except Exception as error:  # GDAL's errors share no public type
        raise InputError(f"the sites cannot be placed in the coordinate system of {name}: {error}") from error
    return x, y


def _centres(array: xr.DataArray, dims: list[str], axis: xr.DataArray) -> Array:
    """One coordinate of every cell, in the order of the flat index along ``dims``."""
    one_time = array.isel({dim: 0 for dim in array.dims if dim not in dims}, drop=True)
    return axis.variable.set_dims(one_time.sizes).transpose(*dims).values.ravel()


def _on_sphere(degrees: Array) -> Array:
    """Longitudes and latitudes [place, 2] as points [place, 3] on a unit sphere, where longitude wraps round."""
    longitude, latitude = np.radians(degrees).T
    return np.column_stack(
        [np.cos(latitude) * np.cos(longitude), np.cos(latitude) * np.sin(longitude), np.sin(latitude)]
    )


def _nearest(cells: Array, sites: Array, on_grid: bool) -> tuple[Index, np.ndarray]:
    """Each site's nearest cell, and whether the site lies outside the grid. Stations may be any distance away."""
    from scipy.spatial import KDTree

    tree = KDTree(cells)
    distance, nearest = tree.query(sites)
    if not on_grid:
        return nearest, np.zeros(len(sites), bool)
    # A cell is about as large as the distance to its third neighbour, and its corners are 0.71 of that away.
    cell_size = tree.query(cells[nearest], k=[min(4, len(cells))])[0][:, 0]
    return nearest, distance > 0.75 * cell_size


def values_at(array: xr.DataArray, time: Hashable, cells: dict[str, Index], name: str) -> Array:
    """Values [cell, time] for cells given by their index along each dimension. Little else is read."""
    other_dims = [str(dim) for dim in array.dims if dim != time and dim not in cells]
    if any(array.sizes[dim] > 1 for dim in other_dims):
        raise InputError(f"{name}: {array.name} has several values at each time, along {', '.join(other_dims)}")
    array = array.isel(dict.fromkeys(other_dims, 0))
    if not cells:
        return array.values.astype(float)[None]
    box = array.isel({dim: slice(index.min(), index.max() + 1) for dim, index in cells.items()})
    if box.size <= _VALUES_AT_ONCE:  # a file that is compressed by time step is then unpacked only once
        within = tuple(index - index.min() for index in cells.values())
        return box.transpose(*cells, time).values[within].astype(float)
    return _values_by_line(array, time, cells)


def _values_by_line(array: xr.DataArray, time: Hashable, cells: dict[str, Index]) -> Array:
    """Values [cell, time], read one line of the grid at a time. A line runs along the last dimension of ``cells``."""
    *outer, inner = cells
    if outer:
        line_of = np.ravel_multi_index([cells[dim] for dim in outer], [array.sizes[dim] for dim in outer])
    else:
        line_of = np.zeros_like(cells[inner])
    values = np.empty((len(line_of), array.sizes[time]))
    for number in np.unique(line_of):
        chosen = np.flatnonzero(line_of == number)
        line = array.isel({dim: cells[dim][chosen[0]] for dim in outer})
        along = cells[inner][chosen]
        if np.ptp(along) < 4 * along.size:  # one run of cells is read much faster than each by itself
            run = line.isel({inner: slice(along.min(), along.max() + 1)})
            values[chosen] = run.transpose(inner, time).values[along - along.min()]
        else:
            values[chosen] = line.isel({inner: along}).transpose(inner, time).values
    return values
