"""Write results to CSV, NetCDF or GeoTIFF, a part at a time."""

from collections.abc import Iterator, Sequence
from os import PathLike
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr

from soilens.analysis.columns import is_ensemble, slabs
from soilens.analysis.maps import on_grid, to_map
from soilens.analysis.statistics import statistics
from soilens.arrays import Array
from soilens.atomic import replacing
from soilens.column.solution import Status
from soilens.errors import InputError, suggest
from soilens.readers.sources import import_extra
from soilens.report.summary import headline_variables
from soilens.store import reading
from soilens.store.location import StoreSource

_MOST_BANDS = 5000
_CSV_ROWS_AT_ONCE = 200_000
_DATE_FORMAT = "%Y-%m-%d %H:%M:%S"
_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")


def export(
    results: "StoreSource | xr.Dataset | xr.DataTree", file: str | PathLike[str], variables: Sequence[str] | None = None
) -> Path:
    """Write a store, or a dataset, in the format that the file's ending names.

    ======== ====================================================================================
    ``.csv`` a row for each column, or for each time and depth if a chosen variable has them
    ``.nc``  NetCDF; by default every variable
    ``.tif`` maps of the mean and sd over members, and of the number of members that failed
    ======== ====================================================================================

    Parameters
    ----------
    results
        A folder or URL, what `soilens.open` returned, or a statistic of it. Of an inversion, the posterior is written.
    file
        An existing file is replaced only by a complete one.
    variables
        The names of those to write, in their stored units.

    Returns
    -------
    pathlib.Path
        The file.
    """
    writers = {".csv": _write_csv, ".nc": _write_netcdf, ".tif": _write_geotiff, ".tiff": _write_geotiff}
    target = Path(file)
    write = writers.get(target.suffix.lower())
    if write is None:
        raise InputError(f"{target}: the ending must name a format. {suggest(target.suffix, writers)}")
    opened = results if isinstance(results, xr.Dataset | xr.DataTree) else reading.open(results)
    dataset = opened["posterior"].to_dataset().chunk("auto") if isinstance(opened, xr.DataTree) else opened
    names = list(variables or ())
    for name in names:
        if name not in dataset.data_vars:
            raise InputError(f"the results have no '{name}'. {suggest(name, map(str, dataset.data_vars))}")
    with replacing(target) as partial:
        write(dataset, names, partial)
    return target


def _with_status(dataset: xr.Dataset, names: list[str]) -> xr.Dataset:
    """These variables, after the status if there is one."""
    if "status" in dataset:
        names = ["status", *names]
    return dataset[list(dict.fromkeys(names))]


def _write_csv(dataset: xr.Dataset, names: list[str], path: Path) -> None:
    if not names:
        single = [name for name, array in dataset.data_vars.items() if not {"time", "depth"} & set(array.dims)]
        names = [str(name) for name in single or dataset.data_vars]
    chosen = _with_status(dataset, names)
    if not chosen.dims:
        chosen = chosen.expand_dims("row")
    dims = list(dict.fromkeys(dim for array in chosen.data_vars.values() for dim in array.dims))
    other_coords = sorted(str(name) for name in chosen.coords if name not in dims)
    header = [*dims, *other_coords, *chosen.data_vars]
    with path.open("w", encoding="utf-8", newline="") as file:
        for index, slab in enumerate(slabs([chosen.sizes[dim] for dim in dims], _CSV_ROWS_AT_ONCE)):
            part = chosen.isel(dict(zip(dims, slab, strict=True))).compute()
            rows = _without_formulas(part.to_dataframe(dims).reset_index()[header])
            rows.to_csv(file, header=index == 0, index=False, date_format=_DATE_FORMAT)


def _without_formulas(rows: pd.DataFrame) -> pd.DataFrame:
    """The rows with an apostrophe before any text, headings included, that a spreadsheet would run as a formula."""

    def as_text(cell: object) -> object:
        if isinstance(cell, str) and cell.lstrip(" ").startswith(_FORMULA_STARTS):
            return f"'{cell}"
        return cell

    for name in rows.columns:
        if not pd.api.types.is_numeric_dtype(rows[name]) and rows[name].dtype.kind != "M":
            rows[name] = rows[name].map(as_text)
    return rows.rename(columns=as_text)


def _write_netcdf(dataset: xr.Dataset, names: list[str], path: Path) -> None:
    import_extra("netCDF4", "geo", "writing NetCDF")
    chosen = _with_status(dataset, names) if names else dataset
    chosen = chosen.drop_encoding()
    texts = {name: labels.astype(object) for name, labels in chosen.coords.items() if labels.dtype.kind in "TU"}
    chosen = chosen.assign_coords(texts)
    if on_grid(chosen) and "member" not in chosen.dims and "draw" not in chosen.dims:
        chosen = to_map(chosen)
    compressed = {name: {"zlib": True, "complevel": 1} for name, array in chosen.data_vars.items() if array.ndim}
    chosen.to_netcdf(path, engine="netcdf4", encoding=compressed)


def _write_geotiff(dataset: xr.Dataset, names: list[str], path: Path) -> None:
    rasterio = import_extra("rasterio", "geo", "writing a GeoTIFF")
    if not on_grid(dataset):
        raise InputError("a GeoTIFF needs a study with a [grid], or whose sites come from [maps]; use .csv or .nc")
    maps = to_map(_by_site(dataset, names)).sortby("x").sortby("y", ascending=False)
    width, height = maps.sizes["x"], maps.sizes["y"]
    count = sum(array.size for array in maps.data_vars.values()) // (width * height)
    if count > _MOST_BANDS:
        raise InputError(
            f"that would be {count:,} bands, and the limit is {_MOST_BANDS:,}; use .nc, or fewer variables"
        )
    dx, dy = abs(maps.x.attrs["grid_step"]), abs(maps.y.attrs["grid_step"])
    west = float(maps.x[0]) - dx / 2
    north = float(maps.y[0]) + dy / 2
    with rasterio.open(
        path,
        "w",
        driver="GTiff",
        compress="deflate",
        interleave="band",
        width=width,
        height=height,
        count=count,
        dtype="float32",
        nodata=np.nan,
        transform=rasterio.Affine(dx, 0, west, 0, -dy, north),
        crs=maps.x.attrs.get("crs_wkt"),
    ) as raster:
        for band, (values, description, units) in enumerate(_bands(maps), start=1):
            raster.write(values, band)
            raster.set_band_description(band, description)
            raster.set_band_unit(band, units)


def _bands(maps: xr.Dataset) -> Iterator[tuple[Array, str, str]]:
    """The values [y, x], description and units of a band for each variable at each scenario, time and depth."""
    for name, array in maps.data_vars.items():
        array = array.transpose(..., "y", "x").astype("float32").compute()
        for position in np.ndindex(array.shape[:-2]):
            band = array[position]
            labels = [f"{dim}={band[dim].values}" for dim in array.dims[:-2]]
            yield band.values, " ".join([str(name), *labels]), array.attrs.get("units", "")


def _by_site(dataset: xr.Dataset, names: list[str]) -> xr.Dataset:
    """Each site's mean and sd of what varies among members or draws, and anything else as it is."""
    with_sites = [str(name) for name, array in dataset.data_vars.items() if "site" in array.dims]
    if not names:
        names = headline_variables(dataset) if is_ensemble(dataset) else with_sites
    found = {}
    for name in names:
        if name not in with_sites:
            raise InputError(f"'{name}' is the same at every site, and so makes no map")
        array = dataset[name]
        pooled = [dim for dim in ("member", "chain", "draw") if dim in array.dims]
        if not pooled:
            found[name] = array
            continue
        if is_ensemble(dataset) and "member" in pooled:
            moments = statistics(dataset, name, by="site")
        else:
            moments = xr.Dataset({"mean": array.mean(pooled), "sd": array.std(pooled)})
        found[f"{name}_mean"] = moments["mean"].assign_attrs(array.attrs)
        found[f"{name}_sd"] = moments["sd"].assign_attrs(array.attrs)
    if is_ensemble(dataset):
        found["failed"] = (dataset.status > Status.SOLVED).sum("member").drop_attrs(deep=False)
    return xr.Dataset(found).assign_coords(x=dataset.x, y=dataset.y)
