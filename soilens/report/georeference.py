"""Describe the place of maps as the CF conventions do, so that GDAL and a GIS can put a NetCDF file on the earth."""

import xarray as xr

_MAPPING = "crs"
_STANDARD_NAMES = {"degrees_east": "longitude", "degrees_north": "latitude"}


def is_map(dataset: xr.Dataset) -> bool:
    """Whether a dataset has the axes that `soilens.to_map` gives."""
    return all(axis in dataset.dims and "grid_step" in dataset[axis].attrs for axis in ("x", "y"))


def georeferenced(maps: xr.Dataset) -> xr.Dataset:
    """Maps with y and x as their last axes, marked as such, and with a grid mapping if their system is known."""
    maps = maps.transpose(..., "y", "x").copy()
    for axis in ("x", "y"):
        name = _STANDARD_NAMES.get(maps[axis].attrs.get("units", ""), f"projection_{axis}_coordinate")
        maps = maps.assign_coords({axis: maps[axis].assign_attrs(axis=axis.upper(), standard_name=name)})
        maps[axis].encoding["_FillValue"] = None
    wkt = maps.x.attrs.get("crs_wkt")
    if not wkt:
        return maps

    # GDAL needs its own transform where an axis has a single cell, whose size the coordinates cannot give.
    dx, dy = maps.x.attrs["grid_step"], maps.y.attrs["grid_step"]
    transform = (float(maps.x[0]) - dx / 2, dx, 0, float(maps.y[0]) - dy / 2, 0, dy)
    attrs = {"crs_wkt": wkt, "spatial_ref": wkt, "GeoTransform": " ".join(map(str, transform))}
    if maps.x.attrs["standard_name"] == "longitude":
        attrs["grid_mapping_name"] = "latitude_longitude"
    placed = {name: array.assign_attrs(grid_mapping=_MAPPING) for name, array in maps.items() if "x" in array.dims}
    return maps.assign({**placed, _MAPPING: xr.Variable((), 0, attrs)})
