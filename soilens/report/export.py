"""Write results to CSV, NetCDF or GeoTIFF, a part at a time."""

import json
import warnings
from collections.abc import Iterator, Sequence
from os import PathLike
from pathlib import Path
from typing import Literal, cast

import numpy as np
import pandas as pd
import xarray as xr

from soilens.analysis.columns import By, is_ensemble, slabs
from soilens.analysis.maps import on_grid, to_map
from soilens.analysis.pressure_head import stored_name
from soilens.analysis.statistics import statistics
from soilens.analysis.undefined import is_undefined
from soilens.arrays import Array
from soilens.atomic import replacing
from soilens.column.solution import Status
from soilens.errors import InputError, InputWarning, suggest
from soilens.readers.sources import import_extra
from soilens.report.balance_export import balance_to_write
from soilens.report.georeference import georeferenced, is_map
from soilens.report.netcdf import within_netcdf_rules
from soilens.report.shown import ShownVariable
from soilens.report.skill_export import GROUPINGS, skill_to_write
from soilens.report.summary_tables import headline_variables
from soilens.report.targets import check_target
from soilens.report.undefined import STATISTICS_ARE_BIASED, undefined_remark, with_undefined_counts
from soilens.store import reading
from soilens.store.location import StoreSource
from soilens.workflows.balance import Per

_MAPS_GROUP = "maps"
_MOST_BANDS = 5000
_CSV_ROWS_AT_ONCE = 200_000
_DATE_FORMAT = "%Y-%m-%d %H:%M:%S"
_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")


def export(
    results: "StoreSource | xr.DataArray | xr.Dataset | xr.DataTree",
    file: str | PathLike[str],
    variables: Sequence[str] | None = None,
    *,
    per: Per | None = None,
    by: By | Literal["sensor", "observation"] | None = None,
) -> Path:
    """Write a store, or a dataset, in the format that the file's ending names.

    ======== ====================================================================================
    ``.csv`` a row for each column, or for each time and depth if a chosen variable has them
    ``.nc``  NetCDF; by default every variable. On a grid, the group ``maps`` has the GeoTIFF's maps
    ``.tif`` maps of the mean and sd over members, and of the number of members that failed or are undefined
    ======== ====================================================================================

    Parameters
    ----------
    results
        A folder or URL, what `soilens.open` returned, or a statistic of it. Of an inversion, the posterior is written.
    file
        An existing file is replaced only by a complete one, and never if it is a study or one of its inputs.
    variables
        The names of those to write, in their stored units.
    per, by
        With either, the file has the `water_balance` in mm, and ``variables`` are its terms. By site on a grid, NetCDF
        and GeoTIFF have a map for each term and period.
        Of an inversion, ``by="sensor"`` writes each sensor's skill, and ``by="observation"`` each reading with its
        prediction, 90% interval and climatology. ``variables`` are then kinds of observation.

    Returns
    -------
    pathlib.Path
        The file.
    """
    writers = {".csv": _write_csv, ".nc": _write_netcdf, ".tif": _write_geotiff, ".tiff": _write_geotiff}
    target = Path(file).expanduser()
    write = writers.get(target.suffix.lower())
    if write is None:
        raise InputError(f"{target}: the ending must name a format. {suggest(target.suffix, writers)}")
    if isinstance(results, xr.DataArray):
        results = results.to_dataset(name=results.name or "value")
    opened = results if isinstance(results, xr.Dataset | xr.DataTree) else reading.open(results)
    check_target(target, opened.attrs, opened.encoding.get("source"))
    names = [variables] if isinstance(variables, str) else list(variables or ())
    names = [stored_name(opened, name) for name in names]
    if by in GROUPINGS and per is None:
        table = skill_to_write(opened, target.suffix.lower(), str(by), names)
        with replacing(target) as partial:
            write(table, [], partial)
        return target
    if per is not None or by is not None:
        balance = balance_to_write(opened, target.suffix.lower(), per, cast("By | None", by), names)
        with replacing(target) as partial:
            write(balance, [], partial)
        return target
    dataset = _posterior(opened) if isinstance(opened, xr.DataTree) else with_undefined_counts(opened)
    dataset = _in_stored_order(dataset, json.loads(opened.attrs.get("arrays", "[]")))
    for name in names:
        if name not in dataset.data_vars:
            raise InputError(f"the results have no '{name}'. {suggest(name, map(str, dataset.data_vars))}")
    _warn_if_unfinished(dataset)
    with replacing(target) as partial:
        write(dataset, _with_counts(dataset, names), partial)
    return target


def _posterior(tree: xr.DataTree) -> xr.Dataset:
    """An inversion's parameters, to be read a part at a time. Dask cannot cut up the text among their coordinates."""
    posterior = tree["posterior"].to_dataset()
    return posterior.assign({name: array.variable.chunk("auto") for name, array in posterior.items()})


def _in_stored_order(dataset: xr.Dataset, paths: list[str]) -> xr.Dataset:
    """The dataset with its variables in the order of the store's ``paths``, and not in that of a folder's listing."""
    position = {path.removeprefix("posterior/"): at for at, path in enumerate(paths)}
    names = sorted(dataset.data_vars, key=lambda name: position.get(str(name), len(paths)))
    return dataset[names].assign_coords(dataset.coords)


def _with_counts(dataset: xr.Dataset, names: list[str]) -> list[str]:
    """The names, and the count of undefined members for each stored statistic that leaves some out."""
    counts = []
    for name in names:
        count = f"{_series_of(dataset, name)}_undefined"
        if count in dataset and dataset[count].any():
            counts.append(count)
    return list(dict.fromkeys([*names, *counts]))


def _series_of(dataset: xr.Dataset, name: str) -> str:
    """The series of which a variable is a stored statistic, such as ``theta`` for ``theta_max``; or else its name."""
    series, _, statistic = name.rpartition("_")
    return series if statistic in ("mean", "sd", "min", "max") and f"{series}_undefined" in dataset else name


def _warn_if_unfinished(dataset: xr.Dataset) -> None:
    """Warn of an ensemble that lacks columns or its merged statistics, of which a map or a mean shows no sign."""
    if not is_ensemble(dataset):
        return
    lacks = []
    if waiting := int((dataset.status == Status.NOT_RUN).sum()):
        lacks.append(f"{waiting:,} of {dataset.status.size:,} columns have not been run")
    if dataset.attrs.get("finished") == 0 and any(_series_of(dataset, str(name)) != name for name in dataset):
        lacks.append("its statistics over members are empty until a run has merged them")
    if lacks:
        warnings.warn(f"the store is unfinished: {', and '.join(lacks)}", InputWarning, stacklevel=3)


def _warn_of_values_beyond(dataset: xr.Dataset, names: list[str]) -> None:
    """Warn if some values of a written variable are missing because they lie beyond the others, which biases a mean."""
    if not is_ensemble(dataset):
        return
    solved = int((dataset.status == Status.SOLVED).sum())
    for series, name in {_series_of(dataset, name): name for name in names}.items():
        variable = ShownVariable.of(series, dataset[name].attrs)
        if not variable.beyond:
            continue
        counts = is_undefined(dataset, name) if name == series else dataset[f"{series}_undefined"]
        if "elapsed" in counts.coords:  # a shorter scenario has simply ended
            counts = counts * counts.elapsed.notnull()
        by_point = counts.sum([dim for dim in dataset.status.dims if dim in counts.dims]).values
        consequence = "A mean of the written values is {bias}." if name == series else STATISTICS_ARE_BIASED
        remark = undefined_remark(variable, int(by_point.max()), solved, consequence, most=by_point.size > 1)
        if remark and not dataset[name].isnull().all():
            warnings.warn(f"{series}{remark.removeprefix('It')}", InputWarning, stacklevel=4)


def _with_status(dataset: xr.Dataset, names: list[str]) -> xr.Dataset:
    """These variables, after the status if there is one."""
    if "status" in dataset:
        names = ["status", *names]
    return dataset[list(dict.fromkeys(names))]


def _write_csv(dataset: xr.Dataset, names: list[str], path: Path) -> None:
    if not names:
        single = [name for name, array in dataset.data_vars.items() if not _is_series(array)]
        names = [str(name) for name in single or dataset.data_vars]
    _warn_of_values_beyond(dataset, names)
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


@within_netcdf_rules
def _write_netcdf(dataset: xr.Dataset, names: list[str], path: Path) -> None:
    chosen = _with_status(dataset, names) if names else dataset
    _warn_of_values_beyond(dataset, [str(name) for name in chosen.data_vars])
    has_members = "member" in chosen.dims or "draw" in chosen.dims
    _as_netcdf(to_map(chosen) if on_grid(chosen) and not has_members else chosen, path)
    if on_grid(chosen) and has_members:
        # The columns stay a list of sites, which no GIS can place, so their maps go beside them.
        wanted = names or (headline_variables(dataset) if is_ensemble(dataset) else list(map(str, dataset.data_vars)))
        single = [name for name in wanted if "site" in dataset[name].dims and not _is_series(dataset[name])]
        if single:
            _as_netcdf(to_map(_by_site(dataset, single)), path, _MAPS_GROUP)


def _as_netcdf(dataset: xr.Dataset, path: Path, group: str | None = None) -> None:
    """Write a dataset as a new file, or as a further group of one."""
    dataset = dataset.drop_encoding()
    texts = {name: labels.astype(object) for name, labels in dataset.coords.items() if labels.dtype.kind in "TU"}
    dataset = dataset.assign_coords(texts)
    if is_map(dataset):
        dataset = georeferenced(dataset)
    numbers = [name for name, array in dataset.data_vars.items() if array.ndim and array.dtype.kind not in "OTU"]
    compressed = {name: {"zlib": True, "complevel": 1} for name in numbers}
    dataset.to_netcdf(path, mode="a" if group else "w", group=group, engine="netcdf4", encoding=compressed)


def _is_series(array: xr.DataArray) -> bool:
    return "time" in array.dims or "depth" in array.dims


def _write_geotiff(dataset: xr.Dataset, names: list[str], path: Path) -> None:
    rasterio = import_extra("rasterio", "geo", "writing a GeoTIFF")
    if not on_grid(dataset):
        raise InputError("a GeoTIFF needs a study with a [grid], or whose sites come from [maps]; use .csv or .nc")
    _warn_of_values_beyond(dataset, names or (headline_variables(dataset) if is_ensemble(dataset) else []))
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
    undefined = {}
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
            if moments.undefined.any() and moments["mean"].notnull().any():
                undefined[f"{name}_undefined"] = moments.undefined
        else:
            moments = xr.Dataset({"mean": array.mean(pooled), "sd": array.std(pooled)})
        found[f"{name}_mean"] = moments["mean"].assign_attrs(array.attrs)
        found[f"{name}_sd"] = moments["sd"].assign_attrs(array.attrs)
    if is_ensemble(dataset):
        found["failed"] = (dataset.status > Status.SOLVED).sum("member").drop_attrs(deep=False)
    return xr.Dataset(found | undefined).assign_coords(x=dataset.x, y=dataset.y)
