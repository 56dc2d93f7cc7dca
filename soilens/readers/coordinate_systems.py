"""What a coordinate system's x and y mean on the ground, and how places go from one system to another.

A system is held as the text that states it: WKT, a code such as ``EPSG:28992``, or a PROJ string. None is a system
that nobody stated. pyproj is imported only once there is a system to ask about.
"""

from __future__ import annotations

import re
import warnings
from collections.abc import Mapping
from functools import lru_cache
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from soilens.arrays import Array
from soilens.errors import InputWarning
from soilens.readers.text import folded

if TYPE_CHECKING:
    from pyproj import CRS

DEGREES = (
    'GEOGCS["WGS 84",DATUM["WGS_1984",SPHEROID["WGS 84",6378137,298.257223563]],PRIMEM["Greenwich",0],'
    'UNIT["degree",0.0174532925199433],AUTHORITY["EPSG","4326"]]'
)
"""Longitude and latitude on WGS 84, as well-known text (WKT)."""

METRES_PER_DEGREE = 111_195.0
"""Of latitude, on a sphere with the Earth's mean radius."""

_NO_SHIFT = 1e-3  # metres
_PLAIN_NAME = re.compile(r"[^:\[+{=]*[A-Za-z][^:\[+{=]*")


@lru_cache(maxsize=64)
def _parsed(crs: str | None) -> CRS | None:
    """The system that a text states, or None if it states none that PROJ knows."""
    if not crs:
        return None
    import pyproj

    try:
        with warnings.catch_warnings(action="ignore"):  # of old spellings, such as +init=epsg:4326
            system = pyproj.CRS.from_user_input(crs)
    except pyproj.exceptions.CRSError:
        return None
    if _PLAIN_NAME.fullmatch(crs) and folded(crs) != folded(system.name):
        return None  # PROJ takes any word for the nearest name that it knows
    return system


def is_known(crs: str | None) -> bool:
    """Whether a text states a coordinate system."""
    return _parsed(crs) is not None


def is_on_earth(crs: str | None) -> bool:
    """Whether a system is tied to the Earth, as a survey's local one is not."""
    system = _parsed(crs)
    return system is not None and (system.is_geographic or system.is_projected)


def is_geographic(crs: str | None) -> bool:
    """Whether x and y are a longitude and a latitude, be they about a rotated pole."""
    if (crs or "").lstrip().upper().startswith(("GEOGCS", "GEOGCRS")):
        return True
    system = _parsed(crs)
    return system is not None and system.is_geographic


def is_rotated(crs: str | None) -> bool:
    """Whether x and y are degrees about a rotated pole."""
    system = _parsed(crs)
    return system is not None and system.is_geographic and system.is_derived


def metres_per_unit(crs: str | None) -> float:
    """The length of a projected system's unit, such as a foot. It is 1 for any other system."""
    system = _parsed(crs)
    if system is None or system.is_geographic or not system.axis_info:
        return 1.0
    return system.axis_info[0].unit_conversion_factor


def to_system_unit(metres: float, crs: str | None) -> float:
    """What turns coordinates whose unit is so many metres into a system's own. A file's "ft" may be any foot."""
    factor = metres / metres_per_unit(crs)
    return 1.0 if abs(factor - 1) < 1e-5 else factor


def system_name(crs: str) -> str:
    """What messages call a system, such as "WGS 84 / UTM zone 31N"."""
    system = _parsed(crs)
    if system is None:
        return " ".join(crs.split())[:40]
    if system.name in ("unknown", "undefined") and system.coordinate_operation:
        return system.coordinate_operation.method_name
    return system.name


def from_grid_mapping(attributes: Mapping[Any, Any]) -> str | None:
    """The system that the attributes of a CF grid mapping describe, as WKT, or None if they are incomplete."""
    import pyproj

    try:
        with warnings.catch_warnings(action="ignore"):
            return pyproj.CRS.from_cf(dict(attributes)).to_wkt()
    except (pyproj.exceptions.CRSError, KeyError, TypeError, ValueError):
        return None


def transformed(x: Array, y: Array, crs: str | None, target: str | None, name: str) -> tuple[Array, Array]:
    """Places in the system ``target`` of the file ``name``. One that has no place there is not finite.

    They stay as they are if either system is not stated, and with a warning if the two cannot be compared.
    """
    if not crs or not target or crs == target:
        return x, y
    transformer = _transformer(crs, target)
    if transformer is None:
        warnings.warn(
            f"{name}: its coordinate system ({system_name(target)}) cannot be compared with the sites' "
            f"({system_name(crs)}), so the two are taken to be the same; state each with `crs`",
            InputWarning,
            2,
        )
        return x, y
    new_x, new_y = map(np.atleast_1d, transformer.transform(x, y))
    # Two spellings of one system differ by rounding, which must not push a site over the edge of its cell.
    least = _NO_SHIFT / METRES_PER_DEGREE if is_geographic(target) else _NO_SHIFT
    if np.all(np.hypot(new_x - x, new_y - y) < least):
        return x, y
    return new_x, new_y


@lru_cache(maxsize=16)
def _transformer(crs: str, target: str) -> Any:
    """What takes x and y from one system to the other, easting or longitude first; None if nothing can."""
    import pyproj

    if not (is_on_earth(crs) and is_on_earth(target)):
        return None
    try:
        return pyproj.Transformer.from_crs(_parsed(crs), _parsed(target), always_xy=True)
    except pyproj.exceptions.ProjError:
        return None


def wrapped(longitude: Array, centre: float) -> Array:
    """Longitudes within 180° of ``centre``, as a grid from 0 to 360° needs those of the west."""
    turns = np.floor((np.nan_to_num(longitude, posinf=0, neginf=0) - centre + 180) / 360)
    return longitude - 360 * turns


class GroundScale(NamedTuple):
    """The metres on the ground in a unit along x and along y, and the square metres in a unit square."""

    x: Array
    y: Array
    area: Array


def ground_scale(crs: str, x: Array, y: Array) -> GroundScale:
    """The scale of a projected system at some places. It is NaN at those that are not on the Earth."""
    import pyproj

    try:
        projection = pyproj.Proj(_parsed(crs))
    except pyproj.exceptions.ProjError:
        return GroundScale(*np.full((3, x.size), np.nan))
    step = 10 / metres_per_unit(crs)
    earth = pyproj.Geod(ellps="WGS84")
    here = projection(x, y, inverse=True)
    azimuth_x, _, along_x = earth.inv(*here, *projection(x + step, y, inverse=True))
    azimuth_y, _, along_y = earth.inv(*here, *projection(x, y + step, inverse=True))
    area = along_x * along_y * np.abs(np.sin(np.radians(azimuth_x - azimuth_y)))
    return GroundScale(along_x / step, along_y / step, area / step**2)


def on_sphere(longitude: Array, latitude: Array) -> Array:
    """Places in degrees as points [..., 3] on a unit sphere, where longitude wraps round."""
    east, north = np.radians(longitude), np.radians(latitude)
    return np.stack([np.cos(north) * np.cos(east), np.cos(north) * np.sin(east), np.sin(north)], axis=-1)


def on_plane(longitude: Array, latitude: Array) -> tuple[Array, Array]:
    """Places in degrees as metres east and north of their middle, by an azimuthal equidistant projection."""
    import pyproj

    towards_x, towards_y, up = on_sphere(longitude, latitude).mean(axis=0)
    middle_longitude = np.degrees(np.arctan2(towards_y, towards_x))
    middle_latitude = np.degrees(np.arctan2(up, np.hypot(towards_x, towards_y)))
    projection = pyproj.Proj(proj="aeqd", lon_0=float(middle_longitude), lat_0=float(middle_latitude), ellps="WGS84")
    east, north = map(np.atleast_1d, projection(longitude, latitude))
    return east, north


def could_be_degrees(x: Array, y: Array) -> bool:
    """Whether all these coordinates lie within the range of longitudes and latitudes."""
    return bool(x.min() >= -360 and x.max() <= 360 and np.abs(y).max() <= 90)
