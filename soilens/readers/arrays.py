"""Gridded data: NetCDF files, Zarr stores and xarray objects, and maps in those forms, GeoTIFF or ESRI ASCII."""

import re
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from importlib import import_module
from pathlib import Path
from typing import Any

import numpy as np

from soilens.arrays import Array
from soilens.errors import InputError, InputWarning, suggest
from soilens.readers.text import read_text

MAX_MAP_CELLS = 100_000_000
DEGREES = (
    'GEOGCS["WGS 84",DATUM["WGS_1984",SPHEROID["WGS 84",6378137,298.257223563]],PRIMEM["Greenwich",0],'
    'UNIT["degree",0.0174532925199433],AUTHORITY["EPSG","4326"]]'
)
_AXIS_NAMES = {"x": ("x", "easting", "lon", "longitude"), "y": ("y", "northing", "lat", "latitude")}


@dataclass(frozen=True)
class Raster:
    """A map: ``values`` [y, x] with NaN for no data, cell centres in the file's own order, and ``crs`` as WKT."""

    values: Array
    x: Array
    y: Array
    crs: str | None = None


def optional(module: str, extra: str, purpose: str) -> Any:
    """Import a library that comes with one of the package's extras."""
    try:
        return import_module(module)
    except ImportError:
        raise InputError(f"{purpose} needs {module}: pip install 'soilens[{extra}]'") from None


def name_of(source: Any) -> str:
    return Path(source).name if isinstance(source, Path | str) else f"the {type(source).__name__}"


def _signature(path: Path) -> bytes:
    if not path.is_file():
        return b""
    try:
        with path.open("rb") as file:
            return file.read(4)
    except OSError:
        return b""  # the reader that opens it next says why


def is_array(source: Any) -> bool:
    """Whether a source is an xarray object, a NetCDF file or a Zarr store."""
    if not isinstance(source, Path | str):
        return hasattr(source, "coords")
    return Path(source).is_dir() or _signature(Path(source)) in (b"\x89HDF", b"CDF\x01", b"CDF\x02", b"CDF\x05")


@contextmanager
def open_dataset(source: Any) -> Iterator[Any]:
    """A source as a lazy Dataset. Where time has bounds, each time is the start of its interval."""
    import xarray as xr

    if not isinstance(source, Path | str):
        yield _from_bounds(
            source if isinstance(source, xr.Dataset) else source.to_dataset(name=source.name or "values")
        )
        return
    path = Path(source)
    if not path.is_dir():
        optional("netCDF4", "geo", f"reading {path.name}")
    options: dict[str, Any] = {"engine": "zarr", "consolidated": False} if path.is_dir() else {"engine": "netcdf4"}
    try:
        dataset = xr.open_dataset(path, cache=False, decode_timedelta=False, **options)
    except Exception as error:  # each backend has its own types
        raise InputError(f"{path} cannot be read as {'Zarr' if path.is_dir() else 'NetCDF'}: {error}") from error
    with dataset:
        yield _from_bounds(dataset)


def _from_bounds(dataset: Any) -> Any:
    for name in [dim for dim in dataset.dims if dim in dataset.coords]:
        axis = dataset[name]
        bounds = axis.attrs.get("bounds") or axis.encoding.get("bounds")
        if bounds in dataset.variables:
            starts = dataset[bounds].transpose(name, ...).values.min(axis=1)
            dataset = dataset.drop_vars(bounds)
            dataset = dataset.assign_coords({name: starts}) if axis.dtype.kind in "MO" else dataset
    return dataset


def axes_of(array: Any) -> tuple[Any, Any] | None:
    """The x and y coordinates of a DataArray or Dataset, by their names or CF's standard names."""
    found = []
    for axis, names in _AXIS_NAMES.items():
        labels = {str(item.attrs.get("standard_name", "")): item for item in array.coords.values()}
        labels |= {str(key).lower(): item for key, item in array.coords.items()}
        found.append(next((labels[key] for key in (f"projection_{axis}_coordinate", *names) if key in labels), None))
    return None if found[0] is None or found[1] is None else (found[0], found[1])


def crs_of(dataset: Any, x: Any) -> str | None:
    if str(x.name).lower().startswith("lon") or str(x.attrs.get("units", "")).startswith("degrees_e"):
        return DEGREES
    for item in (*dataset.variables.values(), dataset):
        for key in ("crs_wkt", "spatial_ref", "crs"):
            if isinstance(item.attrs.get(key), str):
                return item.attrs[key]
    return None


def read_raster(source: Any, variable: str | None = None) -> Raster:
    """Read a map. ``variable`` chooses a dataset's variable, or a GeoTIFF's band by name or number."""
    if is_array(source):
        raster = _from_dataset(source, variable)
    elif not isinstance(source, Path | str):
        raise InputError(f"a map must be a file or an xarray object, not {name_of(source)}")
    elif _signature(Path(source))[:2] in (b"II", b"MM"):
        raster = _from_geotiff(Path(source), variable)
    else:
        raster = _from_esri_ascii(Path(source))
    if unit := re.search(r'UNIT\["([^"]*(foot|feet|kilomet)[^"]*)"', raster.crs or "", re.IGNORECASE):
        problem = f"has coordinates in {unit[1]}, but areas and lengths are reckoned as if they were metres"
        warnings.warn(f"{name_of(source)} {problem}; reproject it", InputWarning, 2)
    return raster


def _check_cells(count: float, name: str) -> None:
    if count > MAX_MAP_CELLS:
        raise InputError(f"{name} has {count:,.0f} cells and the limit is {MAX_MAP_CELLS:,}; crop or coarsen it")


def _choose(name: str, options: list[str], variable: str | None) -> str:
    if variable is None and len(options) != 1:
        raise InputError(f"{name} holds {len(options)} maps ({', '.join(options)}); choose one with `variable`")
    if variable is not None and variable not in options:
        raise InputError(f"{name} has no map '{variable}'. {suggest(variable, options)}")
    return variable or options[0]


def _from_dataset(source: Any, variable: str | None) -> Raster:
    name = name_of(source)
    with open_dataset(source) as dataset:
        maps = {str(key): item for key, item in dataset.data_vars.items() if item.ndim >= 2}
        array = maps[_choose(name, list(maps), variable)]
        axes = axes_of(array)
        if axes is None or axes[0].ndim != 1 or axes[1].ndim != 1 or axes[0].dims == axes[1].dims:
            raise InputError(f"{name} needs coordinates x and y, or longitude and latitude, each along one dimension")
        x, y = axes
        others = [dim for dim in array.dims if dim not in (*x.dims, *y.dims)]
        if array.size != x.size * y.size or array.dtype.kind not in "biuf":
            raise InputError(f"{name}: {array.name} must be one number for each cell, but has dimensions {array.dims}")
        _check_cells(array.size, name)
        values = array.squeeze(others).transpose(*y.dims, *x.dims).values.astype(float)
        for key in ("_FillValue", "nodata", "missing_value"):
            values[np.isin(values, array.attrs.get(key, ()))] = np.nan
        crs = crs_of(dataset, x)
        to_metres = 1000.0 if x.attrs.get("units") == "km" and crs is None else 1.0
        return Raster(values, to_metres * x.values.astype(float), to_metres * y.values.astype(float), crs)


def _from_geotiff(path: Path, variable: str | None) -> Raster:
    rasterio = optional("rasterio", "geo", f"reading {path.name}")
    try:
        with warnings.catch_warnings(action="ignore"), rasterio.open(path, driver="GTiff") as file:
            bands = [label or str(number) for number, label in enumerate(file.descriptions, 1)]
            band = bands.index(_choose(path.name, bands, variable))
            _check_cells(file.width * file.height, path.name)
            cell = file.transform
            if cell.b or cell.d:
                raise InputError(f"{path.name} is rotated; resample it to a grid with north up")
            values = file.read(band + 1, masked=True).astype(float).filled(np.nan)
            x, y = cell.c + cell.a * (np.arange(file.width) + 0.5), cell.f + cell.e * (np.arange(file.height) + 0.5)
            return Raster(
                values * file.scales[band] + file.offsets[band], x, y, file.crs.to_wkt() if file.crs else None
            )
    except rasterio.errors.RasterioError as error:
        raise InputError(f"{path} cannot be read as GeoTIFF: {error}") from error


def _from_esri_ascii(path: Path) -> Raster:
    text = read_text(path).replace(",", ".")  # ArcGIS writes the decimal mark of its locale
    header, position = {}, 0
    try:
        while entry := re.compile(r"\s*(?!nan\b)([a-z_]+)[ \t]+(\S+)[ \t]*\n", re.IGNORECASE).match(text, position):
            header[entry[1].lower()], position = float(entry[2]), entry.end()
        nx, ny = int(header["ncols"]), int(header["nrows"])
        dx, dy = (header[key if key in header else "cellsize"] for key in ("dx", "dy"))
        x0, y0 = (
            header[f"{axis}llcenter"] if f"{axis}llcenter" in header else header[f"{axis}llcorner"] + size / 2
            for axis, size in (("x", dx), ("y", dy))
        )
    except (KeyError, ValueError, OverflowError) as error:
        raise InputError(
            f"{path.name} is not a GeoTIFF, NetCDF or ESRI ASCII map: the header of the last needs ncols, nrows, "
            "xllcorner, yllcorner and cellsize, each with a number"
        ) from error
    _check_cells(nx * ny, path.name)
    rows = [np.empty(0)]
    for line, content in enumerate(text[position:].split("\n"), text.count("\n", 0, position) + 1):
        try:
            rows.append(np.array(content.split(), float))
        except ValueError as error:
            raise InputError(f"{path.name}, line {line}: {error}") from None
    values = np.concatenate(rows)
    if values.size != nx * ny or not min(nx, ny, dx, dy) > 0:
        raise InputError(
            f"{path.name} has {values.size} values, but its header gives {ny} rows of {nx} cells of size {dx:g}"
        )
    if nx != ny and [row.size for row in rows if row.size] == [ny] * nx and min(nx, ny) > 1:
        raise InputError(f"{path.name} has {nx} rows of {ny} values; its ncols and nrows are the wrong way round")
    values[np.isclose(values, header.get("nodata_value", -9999), rtol=1e-6, atol=0)] = np.nan
    projection = path.with_suffix(".prj")
    crs = read_text(projection).strip() if projection.is_file() else None
    x, y = np.linspace(x0, x0 + dx * (nx - 1), nx), np.linspace(y0 + dy * (ny - 1), y0, ny)
    return Raster(values.reshape(ny, nx), x, y, crs)
