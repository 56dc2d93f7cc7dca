"""Put values by site back on the grid that the sites came from."""

from typing import TypeVar

import numpy as np
import xarray as xr

from soilens.arrays import Index
from soilens.errors import InputError

Data = TypeVar("Data", xr.DataArray, xr.Dataset)
_NO_SITE = -1


def on_grid(data: xr.DataArray | xr.Dataset) -> bool:
    """Whether the data are by site, and the sites are cells of a regular grid."""
    return "site" in data.dims and "x" in data.coords and "grid_step" in data["x"].attrs


def to_map(data: Data) -> Data:
    """Values by site as a map on the study's grid, or on the grid of its first map, lazily.

    Parameters
    ----------
    data
        An array or dataset of a store, or a statistic of one, that still has the dimension ``site``.

    Returns
    -------
    xarray.DataArray or xarray.Dataset
        The same with ``y`` and ``x`` in place of ``site``. Cells without a site are NaN.

    Examples
    --------
    >>> soilens.to_map(soilens.statistics(results, "total_drainage", by="site")["mean"]).plot()
    """
    if not on_grid(data):
        raise InputError("a map needs values by site, from a study with a [grid] or whose sites come from [maps]")
    y, rows = _grid_axis(data["y"])
    x, columns = _grid_axis(data["x"])
    site_at = xr.DataArray(np.full((y.size, x.size), _NO_SITE), {"y": y, "x": x}, ("y", "x"))
    site_at.values[rows, columns] = np.arange(data.sizes["site"])
    unlabelled = data.drop_vars([name for name, labels in data.coords.items() if "site" in labels.dims])
    return unlabelled.isel(site=site_at.clip(min=0)).where(site_at != _NO_SITE)


def _grid_axis(positions: xr.DataArray) -> tuple[xr.Variable, Index]:
    """From the sites' x or y: the centres of all cells along that axis of the grid, and the cell of each site."""
    attrs = positions.attrs
    first, step = attrs["grid_first"], attrs["grid_step"]
    kept_attrs = {key: value for key, value in attrs.items() if key not in ("grid_first", "grid_cells")}
    centres = xr.Variable(str(positions.name), first + step * np.arange(attrs["grid_cells"]), kept_attrs)
    return centres, np.rint((positions.values - first) / step).astype(int)
