"""Put values by site back on the grid that the sites came from."""

from typing import TypeVar

import numpy as np
import xarray as xr

from soilens.errors import InputError

Data = TypeVar("Data", xr.DataArray, xr.Dataset)


def on_grid(data: xr.DataArray | xr.Dataset) -> bool:
    return "site" in data.dims and "x" in data.coords and "grid_step" in data["x"].attrs


def to_map(data: Data) -> Data:
    """Replace ``site`` by the ``y`` and ``x`` of the study's grid or first map, lazily. Masked cells are NaN."""
    if not on_grid(data):
        raise InputError("a map needs values by site, from a study with a [grid] or whose sites come from [maps]")
    axes, cells = {}, []
    for name in ("y", "x"):
        attrs = data[name].attrs
        first, step = attrs["grid_first"], attrs["grid_step"]
        described = {key: value for key, value in attrs.items() if key not in ("grid_first", "grid_cells")}
        axes[name] = (name, first + step * np.arange(attrs["grid_cells"]), described)
        cells.append(np.rint((data[name].values - first) / step).astype(int))
    site_at = xr.DataArray(np.full([len(axis[1]) for axis in axes.values()], -1), axes, ("y", "x"))
    site_at.values[cells[0], cells[1]] = np.arange(data.sizes["site"])
    bare = data.drop_vars([name for name, label in data.coords.items() if "site" in label.dims])
    return bare.isel(site=site_at.clip(min=0)).where(site_at >= 0)
