"""Write results to CSV, NetCDF or GeoTIFF, a part at a time."""

import importlib
import itertools
import uuid
from collections.abc import Sequence
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from soilens.analysis.columns import slabs
from soilens.analysis.maps import on_grid, to_map
from soilens.analysis.statistics import statistics
from soilens.errors import InputError, suggest
from soilens.report.summary import headline_variables
from soilens.store import reading
from soilens.store.location import StoreSource

MAX_BANDS = 5000
_CSV_ROWS = 200_000
_DATES = "%Y-%m-%d %H:%M:%S"


def export(
    results: "StoreSource | xr.Dataset | xr.DataTree", file: str | PathLike[str], variables: Sequence[str] | None = None
) -> Path:
    """Write a store, or a dataset, in the format that the file's ending names.

    ======== ====================================================================================
    ``.csv`` a row for each column, or for each time and depth if a chosen variable has them
    ``.nc``  NetCDF; by default every variable
    ``.tif`` maps of the mean and sd over members, and of the number of members that failed
    ======== ====================================================================================

    Of an inversion, the posterior is written. An existing file is replaced only by a complete one.
    """
    writers = {".csv": _write_csv, ".nc": _write_netcdf, ".tif": _write_geotiff, ".tiff": _write_geotiff}
    target = Path(file)
    if target.suffix.lower() not in writers:
        raise InputError(f"{target}: the ending must name a format. {suggest(target.suffix, writers)}")
    opened = results if isinstance(results, xr.Dataset | xr.DataTree) else reading.open(results)
    dataset = opened["posterior"].to_dataset().chunk("auto") if isinstance(opened, xr.DataTree) else opened
    for name in variables or ():
        if name not in dataset.data_vars:
            raise InputError(f"the results have no '{name}'. {suggest(name, map(str, dataset.data_vars))}")
    target.parent.mkdir(parents=True, exist_ok=True)
    partial = target.with_name(f".{uuid.uuid4().hex}{target.suffix}")
    try:
        writers[target.suffix.lower()](dataset, list(variables or ()), partial)
        partial.replace(target)
    finally:
        partial.unlink(missing_ok=True)
    return target


def as_spreadsheet_text(text: Any) -> Any:
    """Text that a spreadsheet would run as a formula gets a leading apostrophe."""
    return f"'{text}" if isinstance(text, str) and text.lstrip(" ")[:1] in tuple("=+-@\t\r") else text


def _with_status(dataset: xr.Dataset, names: list[str]) -> xr.Dataset:
    return dataset[list(dict.fromkeys(["status"] * ("status" in dataset) + names))]


def _write_csv(dataset: xr.Dataset, names: list[str], path: Path) -> None:
    if not names:
        single = [name for name, array in dataset.data_vars.items() if not {"time", "depth"} & set(array.dims)]
        names = list(map(str, single or dataset.data_vars))
    chosen = _with_status(dataset, names)
    if not chosen.dims:
        chosen = chosen.expand_dims("row")
    dims = list(dict.fromkeys(dim for array in chosen.data_vars.values() for dim in array.dims))
    order = [*dims, *sorted(str(name) for name in chosen.coords if name not in dims), *chosen.data_vars]
    with path.open("w", encoding="utf-8", newline="") as file:
        for index, cut in enumerate(slabs([chosen.sizes[dim] for dim in dims], _CSV_ROWS)):
            rows = chosen.isel(dict(zip(dims, cut, strict=True))).compute().to_dataframe(dims).reset_index()[order]
            for name in rows.columns:
                if not pd.api.types.is_numeric_dtype(rows[name]) and rows[name].dtype.kind != "M":
                    rows[name] = rows[name].map(as_spreadsheet_text)
            rows.rename(columns=as_spreadsheet_text).to_csv(file, header=index == 0, index=False, date_format=_DATES)


def _write_netcdf(dataset: xr.Dataset, names: list[str], path: Path) -> None:
    _require("netCDF4")
    chosen = (_with_status(dataset, names) if names else dataset).drop_encoding()
    text = {name: label.astype(object) for name, label in chosen.coords.items() if label.dtype.kind in "TU"}
    chosen = chosen.assign_coords(text)
    chosen = to_map(chosen) if on_grid(chosen) and "member" not in chosen.dims and "draw" not in chosen.dims else chosen
    compressed = {name: {"zlib": True, "complevel": 1} for name, array in chosen.data_vars.items() if array.ndim}
    chosen.to_netcdf(path, engine="netcdf4", encoding=compressed)


def _write_geotiff(dataset: xr.Dataset, names: list[str], path: Path) -> None:
    rasterio = _require("rasterio")
    if not on_grid(dataset):
        raise InputError("a GeoTIFF needs a study with a [grid], or whose sites come from [maps]; use .csv or .nc")
    maps = to_map(_by_site(dataset, names)).sortby("x").sortby("y", ascending=False)
    count = sum(array.size for array in maps.data_vars.values()) // (maps.sizes["x"] * maps.sizes["y"])
    if count > MAX_BANDS:
        raise InputError(f"that would be {count:,} bands, and the limit is {MAX_BANDS:,}; use .nc, or fewer variables")
    dx, dy = abs(maps.x.attrs["grid_step"]), abs(maps.y.attrs["grid_step"])
    corner = rasterio.Affine(dx, 0, float(maps.x[0]) - dx / 2, 0, -dy, float(maps.y[0]) + dy / 2)
    shape = {"width": maps.sizes["x"], "height": maps.sizes["y"], "count": count, "dtype": "float32"}
    place = {"transform": corner, "crs": maps.x.attrs.get("crs_wkt"), "nodata": np.nan}
    with rasterio.open(path, "w", driver="GTiff", compress="deflate", interleave="band", **shape, **place) as raster:
        band = itertools.count(1)
        for name, array in maps.data_vars.items():
            array = array.transpose(..., "y", "x").astype("float32").compute()
            for cell in np.ndindex(array.shape[:-2]):
                labels = [f"{dim}={array[cell][dim].values}" for dim in array.dims[:-2]]
                number = next(band)
                raster.write(array[cell].values, number)
                raster.set_band_description(number, " ".join([str(name), *labels]))
                raster.set_band_unit(number, array.attrs.get("units", ""))


def _by_site(dataset: xr.Dataset, names: list[str]) -> xr.Dataset:
    """The mean and sd of what varies among members or draws; anything else as it is."""
    ensemble = "status" in dataset and "member" in dataset.dims
    by_site = [str(name) for name, array in dataset.data_vars.items() if "site" in array.dims]
    bands = {}
    for name in names or (headline_variables(dataset) if ensemble else by_site):
        array = dataset[name]
        if name not in by_site:
            raise InputError(f"'{name}' is the same at every site, and so makes no map")
        if ensemble and "member" in array.dims:
            found = statistics(dataset, name, by="site")
        elif pooled := [dim for dim in ("member", "chain", "draw") if dim in array.dims]:
            found = xr.Dataset({"mean": array.mean(pooled), "sd": array.std(pooled)})
        else:
            bands[name] = array
            continue
        bands |= {f"{name}_{kind}": found[kind].assign_attrs(array.attrs) for kind in ("mean", "sd")}
    if ensemble:
        bands["failed"] = (dataset.status > 1).sum("member").drop_attrs(deep=False)
    return xr.Dataset(bands).assign_coords(x=dataset.x, y=dataset.y)


def _require(library: str) -> Any:
    try:
        return importlib.import_module(library)
    except ImportError:
        raise InputError(f"this format needs {library}: install soilens[geo]") from None
