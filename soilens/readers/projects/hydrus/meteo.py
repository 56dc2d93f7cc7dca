"""METEO.IN: the weather and the crop from which HYDRUS computes the demand.

Times are in days and heights in cm. The weather has the file's own units: MJ/m²/d, °C, per cent or kPa, and km/d.
"""

from dataclasses import dataclass
from enum import IntEnum
from pathlib import Path

import numpy as np

from soilens.arrays import Array
from soilens.readers.projects.hydrus.plants import read_timed_table
from soilens.readers.projects.hydrus.records import RecordFile
from soilens.readers.projects.hydrus.selector import Selector
from soilens.readers.projects.hydrus.timed_rows import read_timed_rows

_WEATHER = ("t", "Rad", "TMax", "TMin", "RHMean", "Wind", "SunHours")
_CROP = ("CropHeight", "Albedo", "LAI", "rRoot")
_MILLIMETRE = 0.1  # cm


class Radiation(IntEnum):
    """What the column Rad holds."""

    NOTHING = 0
    SOLAR = 1
    NET = 2


class Sunshine(IntEnum):
    """What the column SunHours holds. With the last, the clouds follow from the solar radiation."""

    HOURS = 0
    CLOUDINESS_FACTOR = 1
    TRANSMISSION = 2
    NOTHING = 3


class Leaves(IntEnum):
    """Where the leaf area index comes from."""

    GIVEN = 0
    GRASS_HEIGHT = 1
    ALFALFA_HEIGHT = 2
    COVER = 3


@dataclass(frozen=True)
class Site:
    """The place, as HYDRUS takes it, and the two coefficients of each of its laws of radiation.

    Attributes
    ----------
    latitude, altitude
        In degrees with minutes behind the point, and in metres.
    """

    latitude: float
    altitude: float
    angstrom: tuple[float, float]
    clouds: tuple[float, float]
    emissivity: tuple[float, float]


@dataclass(frozen=True)
class Crop:
    """A value for each row. ``leaves`` is the leaf area index or the cover, and ``root_depth`` is given if it changes.

    ``interception`` is the water that a unit of leaf area holds, in cm.
    """

    height: Array
    albedo: Array
    leaves: Array
    root_depth: Array | None = None
    leaves_from: Leaves = Leaves.GIVEN
    extinction: float = 0.0
    interception: float = 0.0


@dataclass(frozen=True)
class Meteo:
    """The file's choices, and a value for each row, which holds until its time in ``ends``.

    Attributes
    ----------
    daily_course
        Whether HYDRUS makes a course through each day of the weather.
    site
        None where net radiation is given.
    clouds_by_radiation
        The slope and the offset of the cloudiness factor against solar radiation over that of a clear sky.
    """

    hargreaves: bool
    energy_balance: bool
    daily_course: bool
    radiation_kind: Radiation
    sunshine_kind: Sunshine
    humidity_is_pressure: bool
    site: Site | None
    clouds_by_radiation: tuple[float, float]
    wind_height: float
    temperature_height: float
    crop: Crop
    ends: Array
    radiation: Array
    t_max: Array
    t_min: Array
    humidity: Array
    wind: Array
    sunshine: Array


def read_meteo(path: Path, selector: Selector) -> Meteo:
    """Read METEO.IN."""
    file = RecordFile(path)
    method = file.read("MeteoRecords Radiation Hargreaves", headings=2)
    radiation_kind, hargreaves = Radiation(method.whole("Radiation", 0, 2)), method.flag("Hargreaves")
    if hargreaves and radiation_kind == Radiation.NET:
        raise method.error("Radiation", "is 2, so the file has no latitude, which Hargreaves' formula needs")
    switches = file.read("lEnBal lDaily") if file.version >= 4 else None
    site = None if radiation_kind == Radiation.NET else _read_site(file)
    heights = file.read("WindHeight TempHeight")
    kinds = file.read("iCrop SunShine RelativeHum")
    sunshine_kind = Sunshine(kinds.whole("SunShine", 0, 3))
    clouds_by_radiation = (0.0, 0.0)
    if sunshine_kind == Sunshine.NOTHING and radiation_kind == Radiation.SOLAR:
        clouds_by_radiation = _read_pair(file, "CloudFactA CloudFactB")
    elif sunshine_kind == Sunshine.NOTHING and radiation_kind == Radiation.NOTHING and not hargreaves:
        raise kinds.error("SunShine", "is 3, which takes the clouds from solar radiation, but the file has none")
    crop, rows = _read_crop_and_rows(file, selector, kinds.whole("iCrop", 0, 3))
    return Meteo(
        hargreaves=hargreaves,
        energy_balance=switches is not None and switches.flag("lEnBal"),
        daily_course=switches is not None and switches.flag("lDaily"),
        radiation_kind=radiation_kind,
        sunshine_kind=sunshine_kind,
        humidity_is_pressure=kinds.whole("RelativeHum", 0, 1) == 1,
        site=site,
        clouds_by_radiation=clouds_by_radiation,
        wind_height=heights.number("WindHeight"),
        temperature_height=heights.number("TempHeight"),
        crop=crop,
        ends=rows["t"],
        radiation=rows["Rad"],
        t_max=rows["TMax"],
        t_min=rows["TMin"],
        humidity=rows["RHMean"],
        wind=rows["Wind"],
        sunshine=rows["SunHours"],
    )


def _read_pair(file: RecordFile, names: str) -> tuple[float, float]:
    first, second = file.read(names).numbers()[:2]
    return first, second


def _read_site(file: RecordFile) -> Site:
    latitude, altitude = _read_pair(file, "Latitude Altitude")
    if abs(latitude) > 90 or abs(altitude) > 10_000:
        raise file.error("Latitude Altitude", f"{latitude:g} degrees and {altitude:g} m is no place on Earth")
    angstrom = _read_pair(file, "ShortWaveRadA ShortWaveRadB")
    clouds = _read_pair(file, "LongWaveRadA LongWaveRadB")
    return Site(latitude, altitude, angstrom, clouds, _read_pair(file, "LongWaveRadA1 LongWaveRadB1"))


def _read_crop_and_rows(file: RecordFile, selector: Selector, kind: int) -> tuple[Crop, dict[str, Array]]:
    """The crop is none (``kind`` 0), constant (1), a table of its own (2), or part of the weather's rows (3)."""
    if kind == 0:
        albedo = file.read("Albedo").number("Albedo", at_least=0)
        rows = _read_rows(file, selector, _WEATHER)
        nothing = np.zeros_like(rows["t"])
        return Crop(height=nothing, albedo=nothing + albedo, leaves=nothing), rows

    canopy = file.read("iLAI rExtinct")
    intercepts = file.read("iInterc").whole("iInterc", 0, 2) == 1
    table = None
    if kind == 1:
        table = np.array([[0.0, *file.read(" ".join(_CROP)).numbers()[: len(_CROP)]]])
    elif kind == 2:
        table = read_timed_table(file, "nGrowth", " ".join(["t", *_CROP]))
    interception = file.read("aInterc").number("aInterc", at_least=0) * _MILLIMETRE if intercepts else 0.0
    rows = _read_rows(file, selector, _WEATHER + _CROP if table is None else _WEATHER)
    if table is not None:
        for name, values in zip(_CROP, table.T[1:], strict=True):
            rows[name] = np.interp(rows["t"], table[:, 0] * selector.units.time, values)
    leaves_from = canopy.whole("iLAI", 0, 9)
    crop = Crop(
        height=rows["CropHeight"] * selector.units.length,
        albedo=rows["Albedo"],
        leaves=rows["LAI"],
        root_depth=None if kind == 1 else rows["rRoot"] * selector.units.length,
        leaves_from=Leaves(leaves_from) if leaves_from <= Leaves.COVER else Leaves.GIVEN,
        extinction=canopy.number("rExtinct"),
        interception=interception,
    )
    return crop, rows


def _read_rows(file: RecordFile, selector: Selector, names: tuple[str, ...]) -> dict[str, Array]:
    for _ in range(3):  # a title, the names and the units
        if len(file.peek()) <= 1:  # the names begin with t, which passes for a value
            file.skip(1, "Daily values")
    return read_timed_rows(file, names, len(names), selector)
