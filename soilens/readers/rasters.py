"""Read a map: an ESRI ASCII grid, a GeoTIFF, a NetCDF file, a Zarr store or an xarray object."""

import re
import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from soilens.arrays import Array
from soilens.errors import InputError, InputWarning, suggest
from soilens.readers.datasets import is_dataset, open_dataset
from soilens.readers.grids import grid_in_degrees, own_grid, warn_if_at_odds
from soilens.readers.sources import FileOrData, first_bytes, import_extra, name_of
from soilens.readers.text import read_text

MAX_MAP_CELLS = 100_000_000
_TIFF_MARKS = (b"II", b"MM")
_PLACES = ("lon", "lat", "longitude", "latitude")
_ESRI_HEADER_LINE = re.compile(r"\s*(?!nan\b)([a-z_]+)[ \t]+(\S+)[ \t]*\n", re.IGNORECASE)


@dataclass(frozen=True)
class Raster:
    """A map, as its file has it.

    Attributes
    ----------
    values
        [y, x], with NaN for no data.
    x, y, crs
        The cells' centres in the file's own order, and their coordinate system if the file states it.
    unit
        Of the values, if the file states it.
    scale, offset
        By which the numbers in the file were turned into the values.
    loose_scale, valid_range
        A ``scale_factor`` among a GeoTIFF's tags, and the least and greatest valid number in the file. Neither is
        applied, since tools leave both behind when they change a map's numbers.
    """

    values: Array
    x: Array
    y: Array
    crs: str | None = None
    unit: str | None = None
    scale: float = 1.0
    offset: float = 0.0
    loose_scale: float | None = None
    valid_range: tuple[float, float] = (-np.inf, np.inf)


def read_raster(source: FileOrData, variable: str | None = None) -> Raster:
    """Read a map. ``variable`` chooses a dataset's variable, or a GeoTIFF's band by name or number."""
    if is_dataset(source):
        raster = _from_dataset(source, variable)
    elif not isinstance(source, Path | str):
        raise InputError(f"a map must be a file or an xarray object, not {name_of(source)}")
    elif first_bytes(Path(source)).startswith(_TIFF_MARKS):
        raster = _from_geotiff(Path(source), variable)
    else:
        raster = _from_esri_ascii(Path(source))
        if variable is not None:
            warnings.warn(f"{name_of(source)} is an ASCII grid of one map, so `variable` is ignored", InputWarning, 2)
    raster.values[np.isinf(raster.values)] = np.nan  # as a logarithm of 0 leaves
    return raster


def _check_cells(count: float, name: str) -> None:
    if count > MAX_MAP_CELLS:
        raise InputError(f"{name} has {count:,.0f} cells and the limit is {MAX_MAP_CELLS:,}; crop or coarsen it")


def _choose_map(name: str, maps: list[str], variable: str | None) -> str:
    """The one of a file's maps that ``variable`` names, or its only one."""
    if variable is None and len(maps) != 1:
        raise InputError(f"{name} holds {len(maps)} maps ({', '.join(maps)}); choose one with `variable`")
    if variable is not None and variable not in maps:
        raise InputError(f"{name} has no map '{variable}'. {suggest(variable, maps)}")
    return variable or maps[0]


def _from_dataset(source: FileOrData, variable: str | None) -> Raster:
    name = name_of(source)
    with open_dataset(source) as dataset:
        maps = {str(key): item for key, item in dataset.data_vars.items() if item.ndim >= 2}
        if variable is None:
            maps = {key: item for key, item in maps.items() if key.lower() not in _PLACES} or maps
        array = maps[_choose_map(name, list(maps), variable)]
        grid = own_grid(dataset, array)
        if grid is None:
            raise InputError(f"{name} needs coordinates x and y, or longitude and latitude, each along one dimension")
        x, y = grid.x, grid.y
        if array.size != x.size * y.size or array.dtype.kind not in "biuf":
            raise InputError(f"{name}: {array.name} must be one number for each cell, but has dimensions {array.dims}")
        _check_cells(array.size, name)
        warn_if_at_odds(grid, grid_in_degrees(dataset, array), grid, name)
        other_dims = [dim for dim in array.dims if dim not in (*x.dims, *y.dims)]
        values = array.squeeze(other_dims).transpose(*y.dims, *x.dims).values.astype(float)
        for key in ("_FillValue", "nodata", "missing_value"):
            values[np.isin(values, array.attrs.get(key, ()))] = np.nan
        if "scale_factor" in array.attrs or "add_offset" in array.attrs:  # an object that was opened undecoded
            values = values * array.attrs.get("scale_factor", 1.0) + array.attrs.get("add_offset", 0.0)
        packing = {**array.encoding, **array.attrs}
        return Raster(
            values=values,
            x=grid.to_system_unit * x.values.astype(float),
            y=grid.to_system_unit * y.values.astype(float),
            crs=grid.crs,
            unit=_unit_among(array.attrs),
            scale=float(packing.get("scale_factor", 1.0)),
            offset=float(packing.get("add_offset", 0.0)),
            valid_range=_valid_range(array.attrs),
        )


def _unit_among(attributes: Mapping[Any, Any]) -> str | None:
    units = (str(value).strip() for key, value in attributes.items() if str(key).lower() in ("units", "unit"))
    return next(units, None) or None


def _numbers_in(attribute: object) -> list[float]:
    """The numbers of an attribute, which in a GeoTIFF is text such as "{0,100}"."""
    text = " ".join(map(str, np.ravel(np.asarray(attribute))))
    return [float(number) for number in re.findall(r"-?\d+\.?\d*(?:[eE][-+]?\d+)?", text)]


def _valid_range(attributes: Mapping[Any, Any]) -> tuple[float, float]:
    """CF's ``valid_range``, or its ``valid_min`` and ``valid_max``."""
    both = _numbers_in(attributes.get("valid_range"))
    if len(both) == 2:
        return min(both), max(both)
    least, greatest = _numbers_in(attributes.get("valid_min")), _numbers_in(attributes.get("valid_max"))
    return min(least, default=-np.inf), max(greatest, default=np.inf)


def _loose_scale(tags: Mapping[str, str]) -> float | None:
    factors = [factor for name, text in tags.items() if name.lower() == "scale_factor" for factor in _numbers_in(text)]
    return factors[0] if factors and factors[0] not in (0, 1) else None


def _from_geotiff(path: Path, variable: str | None) -> Raster:
    rasterio = import_extra("rasterio", "geo", f"reading {path.name}")
    try:
        with warnings.catch_warnings(action="ignore"), rasterio.open(path, driver="GTiff") as file:
            band = _choose_band(path.name, file.descriptions, variable)
            _check_cells(file.width * file.height, path.name)
            affine = file.transform  # x = a column + b row + c, and y = d column + e row + f
            if affine.b or affine.d:
                raise InputError(f"{path.name} is rotated; resample it to a grid with north up")
            stored = file.read(band + 1, masked=True).astype(float).filled(np.nan)
            tags = file.tags() | file.tags(band + 1)
            is_unscaled = "int" in file.dtypes[band] and file.scales[band] == 1
            raster = Raster(
                values=stored * file.scales[band] + file.offsets[band],
                x=affine.c + affine.a * (np.arange(file.width) + 0.5),
                y=affine.f + affine.e * (np.arange(file.height) + 0.5),
                crs=file.crs.to_wkt() if file.crs else _projection_beside(path),
                unit=file.units[band] or _unit_among(file.tags(band + 1)) or _unit_among(file.tags()),
                scale=file.scales[band],
                offset=file.offsets[band],
                loose_scale=_loose_scale(tags) if is_unscaled else None,
                valid_range=_valid_range(tags),
            )
    except rasterio.errors.RasterioError as error:
        raise InputError(f"{path} cannot be read as GeoTIFF: {error}") from error
    if affine.is_identity:
        problem = "does not say where it lies, so its cells are taken as 1 m wide, from (0, 0)"
        warnings.warn(f"{path.name} {problem}; is its world file (.tfw) missing?", InputWarning, 2)
    return raster


def _choose_band(name: str, descriptions: Sequence[str | None], variable: str | None) -> int:
    """The position of the band that ``variable`` names or numbers, or of the only one."""
    numbers = [str(number) for number in range(1, len(descriptions) + 1)]
    bands = [label or number for label, number in zip(descriptions, numbers, strict=True)]
    if variable in numbers and variable not in bands:
        return numbers.index(variable)
    return bands.index(_choose_map(name, bands, variable))


def _projection_beside(path: Path) -> str | None:
    """The text of the map's ``.prj``: for ``soil.asc.gz``, that is ``soil.asc.prj`` or ``soil.prj``."""
    unpacked = path.with_suffix("") if path.suffix.lower() in (".gz", ".zip") else path
    for stem in (unpacked.name, unpacked.stem):
        for suffix in (".prj", ".PRJ"):
            if (projection := path.with_name(stem + suffix)).is_file():
                return read_text(projection).strip() or None
    return None


def _from_esri_ascii(path: Path) -> Raster:
    text = read_text(path).replace(",", ".")  # ArcGIS writes the decimal mark of its locale
    try:
        header, header_end = _esri_header(text)
        nx, dx, west = _esri_axis(header, "x", "ncols")
        ny, dy, south = _esri_axis(header, "y", "nrows")
    except (KeyError, ValueError, OverflowError) as error:
        raise InputError(
            f"{path.name} is not a GeoTIFF, NetCDF or ESRI ASCII map: the header of the last needs ncols, nrows, "
            "xllcorner, yllcorner and cellsize, each with a number"
        ) from error
    _check_cells(nx * ny, path.name)
    rows = _esri_rows(text, header_end, path.name)
    values = np.concatenate(rows)
    if values.size != nx * ny or not min(nx, ny, dx, dy) > 0:
        raise InputError(
            f"{path.name} has {values.size} values, but its header gives {ny} rows of {nx} cells of size {dx:g}"
        )
    widths = [row.size for row in rows if row.size]
    if nx != ny and widths == [ny] * nx and min(nx, ny) > 1:
        raise InputError(f"{path.name} has {nx} rows of {ny} values; its ncols and nrows are the wrong way round")
    values[np.isclose(values, header.get("nodata_value", -9999), rtol=1e-6, atol=0)] = np.nan
    return Raster(
        values=values.reshape(ny, nx),
        x=np.linspace(west, west + dx * (nx - 1), nx),
        y=np.linspace(south + dy * (ny - 1), south, ny),
        crs=_projection_beside(path),
    )


def _esri_header(text: str) -> tuple[dict[str, float], int]:
    """The header's numbers by their names in lower case, and the position in the text at which it ends."""
    header = {}
    end = 0
    while line := _ESRI_HEADER_LINE.match(text, end):
        header[line[1].lower()] = float(line[2])
        end = line.end()
    return header, end


def _esri_axis(header: dict[str, float], axis: str, count_key: str) -> tuple[int, float, float]:
    """Along x or y: the number of cells, their size, and the centre of the lowest."""
    count = int(header[count_key])
    size = header[f"d{axis}"] if f"d{axis}" in header else header["cellsize"]
    if f"{axis}llcenter" in header:
        return count, size, header[f"{axis}llcenter"]
    return count, size, header[f"{axis}llcorner"] + size / 2


def _esri_rows(text: str, header_end: int, name: str) -> list[Array]:
    """The numbers on each line below the header. A row of the map may take several lines."""
    rows = []
    first_line = text.count("\n", 0, header_end) + 1
    for line, content in enumerate(text[header_end:].split("\n"), first_line):
        try:
            rows.append(np.array(content.split(), float))
        except ValueError as error:
            raise InputError(f"{name}, line {line}: {error}") from None
    return rows
