"""The cells of a dataset that are nearest to some sites, and their time series."""

from __future__ import annotations

import warnings
from collections.abc import Hashable
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from soilens.arrays import Array, Index
from soilens.errors import InputError, InputWarning
from soilens.readers import coordinate_systems as systems
from soilens.readers.grids import Grid, grid_in_degrees, is_mirrored, own_grid, usual_grid, warn_if_at_odds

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
    usual = _covering(usual_grid(dataset, array), dims)
    if usual is None:
        raise InputError(
            f"{name}: {array.name} has dimensions {', '.join(dims)} besides time; it needs coordinates x and y or "
            "longitude and latitude, or `station`, and one value along any other dimension"
        )
    if x is None or y is None:
        raise InputError(f"{name} has {count} cells; give sites with x and y, or one place with `x` and `y`")
    own, in_degrees = own_grid(dataset, array), _covering(grid_in_degrees(dataset, array), dims)
    if crs:
        grid = _grid_for_system(crs, usual, in_degrees)
        x, y = systems.transformed(x, y, crs, grid.crs, name)
        x, y = x / grid.to_system_unit, y / grid.to_system_unit
    else:
        grid = usual
    warn_if_at_odds(own, in_degrees, grid, name)
    nearest = _nearest_cells(grid, dims, x, y, name)
    if not crs:
        _warn_of_sites_in_degrees(grid, in_degrees, x, y, name)
    return nearest


def _covering(grid: Grid | None, dims: list[str]) -> Grid | None:
    """The grid, if its coordinates cover each of ``dims`` that has more than one value, and no other dimension."""
    if grid is None:
        return None
    spatial = {*grid.x.dims, *grid.y.dims}
    covers = all(dim in spatial or grid.array.sizes[dim] <= 1 for dim in dims)
    return grid if covers and spatial <= {*dims} else None


def _grid_for_system(crs: str, usual: Grid, in_degrees: Grid | None) -> Grid:
    """The coordinates by which to place sites that have a system: x and y if they have one too, or else degrees."""
    if in_degrees is None or usual.is_longitude or systems.is_on_earth(usual.crs) or not systems.is_on_earth(crs):
        return usual
    if is_mirrored(usual, in_degrees) and not systems.is_geographic(crs):
        return usual
    return in_degrees


def _warn_of_sites_in_degrees(grid: Grid, in_degrees: Grid | None, x: Array, y: Array, name: str) -> None:
    """Warn of sites without a system that fall on a grid's own axes, but may well be longitudes and latitudes."""
    if grid.is_longitude:
        return
    if in_degrees is None:
        could_be_degrees = grid.is_rotated
    else:
        longitude, latitude = in_degrees.x.values, in_degrees.y.values
        x = systems.wrapped(x, float(np.nanmean(longitude)))
        could_be_degrees = bool(np.all(_within(x, longitude) & _within(y, latitude)))
    if could_be_degrees:
        problem = f"the sites have no `crs`, so x and y are taken as its own {grid.x.name} and {grid.y.name}"
        warnings.warn(f'{name}: {problem}; for longitudes and latitudes set `crs = "EPSG:4326"`', InputWarning, 2)


def _within(values: Array, centres: Array, margin: float = 0.0) -> NDArray[np.bool_]:
    return (values >= np.nanmin(centres) - margin) & (values <= np.nanmax(centres) + margin)


def _nearest_cells(grid: Grid, dims: list[str], x: Array, y: Array, name: str) -> Index:
    """The flat index of the cell that is nearest to each site. A site outside the grid is refused."""
    cell_x, cell_y = (_centres(grid.array, dims, axis).astype(float) for axis in (grid.x, grid.y))
    if not all(np.isfinite(values).all() for values in (cell_x, cell_y, x, y)):
        raise InputError(f"{name}: a cell or a site has no finite coordinates in the grid's system; check `crs`")
    is_in_degrees = grid.is_longitude or systems.is_geographic(grid.crs)
    is_on_earth = np.abs(y) <= 90 if is_in_degrees else np.ones(y.size, bool)
    along = systems.wrapped(x, (cell_x.min() + cell_x.max()) / 2) if is_in_degrees else x

    on_grid = len({*grid.x.dims, *grid.y.dims}) > 1
    if grid.is_longitude:
        nearest, outside = _nearest(systems.on_sphere(cell_x, cell_y), systems.on_sphere(x, y), on_grid)
    else:
        nearest, outside = _nearest(np.column_stack([cell_x, cell_y]), np.column_stack([along, y]), on_grid)
    if on_grid and grid.x.ndim == grid.y.ndim == 1:  # cells may be far from square, as near a pole
        outside &= ~(_within(along, cell_x, _half_cell(grid.x)) & _within(y, cell_y, _half_cell(grid.y)))
    outside |= ~is_on_earth
    if outside.any():
        site = np.argmax(outside)
        raise InputError(
            f"the site at ({x[site]:g}, {y[site]:g}) is outside {name}, which spans {grid.x.name} "
            f"{cell_x.min():g} to {cell_x.max():g} and {grid.y.name} {cell_y.min():g} to "
            f"{cell_y.max():g}; if the coordinate systems differ, give the sites or their map a `crs`"
        )
    return nearest


def _half_cell(axis: xr.DataArray) -> float:
    """Half the step of an evenly spaced axis. With a gap, as across the date line, no margin makes a site inside."""
    steps = np.abs(np.diff(axis.values.astype(float)))
    if not steps.size:
        return 0.0
    return float(steps.min() / 2) if steps.max() < 2 * steps.min() else -np.inf


def _centres(array: xr.DataArray, dims: list[str], axis: xr.DataArray) -> Array:
    """One coordinate of every cell, in the order of the flat index along ``dims``."""
    one_time = array.isel({dim: 0 for dim in array.dims if dim not in dims}, drop=True)
    return axis.variable.set_dims(one_time.sizes).transpose(*dims).values.ravel()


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
