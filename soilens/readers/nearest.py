"""The cells of a dataset that are nearest to some sites, and their time series."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from soilens.arrays import Array
from soilens.errors import InputError
from soilens.readers.arrays import DEGREES, axes_of, crs_of, optional

Whole = NDArray[np.int64]
_VALUES_AT_ONCE = 8_000_000


def cells_at(
    dataset: Any, array: Any, dims: list[str], x: Array | None, y: Array | None, crs: str | None, name: str
) -> Whole:
    """For each site, the flat index along ``dims`` of the nearest cell. Without ``crs``, x and y are the dataset's."""
    from scipy.spatial import KDTree

    shape = [array.sizes[dim] for dim in dims]
    if np.prod(shape) == 1:
        return np.zeros(1, np.int64)
    axes = axes_of(array)
    spatial = {dim for axis in axes or () for dim in axis.dims}
    if axes is None or any(size > 1 and dim not in spatial for dim, size in zip(dims, shape, strict=True)):
        raise InputError(
            f"{name}: {array.name} has dimensions {', '.join(dims)} besides time; it needs coordinates x and y or "
            "longitude and latitude, or `station`, and one value along any other dimension"
        )
    if x is None or y is None:
        raise InputError(f"{name} has {np.prod(shape)} cells; give sites with x and y, or one place with `x` and `y`")
    own = crs_of(dataset, axes[0])
    if crs and own and crs != own and not (own == DEGREES and crs.upper() == "EPSG:4326"):
        warp = optional("rasterio.warp", "geo", f"placing the sites in {name}")
        try:
            x, y = np.array(warp.transform(crs, own, x, y))
        except Exception as error:  # GDAL's errors share no public type
            raise InputError(f"the sites cannot be placed in the coordinate system of {name}: {error}") from error
    template = array.isel({dim: 0 for dim in array.dims if dim not in dims}, drop=True)
    centres = [axis.variable.set_dims(template.sizes).transpose(*dims).values.ravel() for axis in axes]
    cells, sites = np.column_stack(centres).astype(float), np.column_stack([x, y])
    if not (np.isfinite(cells).all() and np.isfinite(sites).all()):
        raise InputError(f"{name}: a cell or a site has no finite coordinates")
    beyond_poles = own == DEGREES and np.abs(sites[:, 1]) > 90
    if own == DEGREES:
        cells, sites = _on_sphere(cells), _on_sphere(sites)
    tree = KDTree(cells)
    distance, nearest = tree.query(sites)
    reach = tree.query(cells[nearest], k=[min(4, len(cells))])[0][:, 0]
    on_grid = len(spatial) > 1  # stations may be any distance away
    for site in np.flatnonzero((on_grid & (distance > 0.75 * reach)) | beyond_poles)[:1]:
        raise InputError(
            f"the site at ({x[site]:g}, {y[site]:g}) is outside {name}, which spans {axes[0].name} "
            f"{centres[0].min():g} to {centres[0].max():g} and {axes[1].name} {centres[1].min():g} to "
            f"{centres[1].max():g}; if the coordinate systems differ, give the sites a `crs`"
        )
    return nearest


def _on_sphere(degrees: Array) -> Array:
    longitude, latitude = np.radians(degrees).T
    return np.column_stack(
        [np.cos(latitude) * np.cos(longitude), np.cos(latitude) * np.sin(longitude), np.sin(latitude)]
    )


def values_at(array: Any, time: str, cells: dict[str, Whole], name: str) -> Array:
    """Values [cell, time] for cells given by their index along each dimension. Little else is read."""
    single = {dim: 0 for dim in array.dims if dim != time and dim not in cells}
    if any(array.sizes[dim] > 1 for dim in single):
        raise InputError(f"{name}: {array.name} has several values at each time, along {', '.join(single)}")
    array = array.isel(single)
    if not cells:
        return array.values.astype(float)[None]
    box = {dim: slice(index.min(), index.max() + 1) for dim, index in cells.items()}
    if array.isel(box).size <= _VALUES_AT_ONCE:  # a file that is compressed by time step is then unpacked only once
        within = tuple(index - index.min() for index in cells.values())
        return array.isel(box).transpose(*cells, time).values[within].astype(float)
    *outer, inner = cells
    lines = (
        np.ravel_multi_index([cells[dim] for dim in outer], [array.sizes[dim] for dim in outer])
        if outer
        else 0 * cells[inner]
    )
    values = np.empty((len(lines), array.sizes[time]))
    for line in np.unique(lines):
        chosen = np.flatnonzero(lines == line)
        part, along = array.isel({dim: cells[dim][chosen[0]] for dim in outer}), cells[inner][chosen]
        if np.ptp(along) < 4 * along.size:  # one run of cells is read much faster than each by itself
            run = part.isel({inner: slice(along.min(), along.max() + 1)})
            values[chosen] = run.transpose(inner, time).values[along - along.min()]
        else:
            values[chosen] = part.isel({inner: along}).transpose(inner, time).values
    return values
