"""The demand that HYDRUS-1D computes from METEO.IN, by Penman and Monteith's equation or by Hargreaves'.

HYDRUS follows the FAO's procedure of 1990 and not FAO-56, and takes the resistances from the crop's own height and leaf
area. So its demand is that of the crop, and differs from the reference evapotranspiration of `soilens.weather`.
"""

import numpy as np

from soilens.arrays import Array
from soilens.clock import SECONDS_PER_DAY
from soilens.errors import InputError
from soilens.readers.projects.hydrus.meteo import Crop, Leaves, Meteo, Radiation, Site, Sunshine

LEAST_EXTINCTION = 0.1
_SOLAR_CONSTANT = 118.08  # MJ/m²/d
_STEFAN_BOLTZMANN = 4.9e-9  # MJ/m²/d/K⁴
_KARMAN = 0.41
_HEIGHT_OF_BARE_SOIL = 0.1  # cm
_LEAF_RESISTANCE = 200.0  # s/m, for a unit of leaf area
_LEAF_AREA_OF_FULL_COVER = 10.0
_CLEARNESS_AT_NIGHT = 0.6


def potential_evapotranspiration(meteo: Meteo, is_daily: bool) -> Array:
    """The demand (cm/d) in each row. ``is_daily`` says whether the rows are whole days."""
    with np.errstate(all="ignore"):
        millimetres = _hargreaves(meteo) if meteo.hargreaves else _penman_monteith(meteo, is_daily)
    if not np.isfinite(millimetres).all():
        day = meteo.ends[np.argmin(np.isfinite(millimetres))]
        raise InputError(f"METEO.IN: the weather of the row for day {day:g} is impossible, and gives no demand")
    return np.maximum(millimetres, 0) / 10


def leaf_area(crop: Crop) -> Array:
    """The leaf area index in each row, which is 0 where the crop has no height."""
    height = np.maximum(crop.height, _HEIGHT_OF_BARE_SOIL)
    area = crop.leaves
    if crop.leaves_from == Leaves.GRASS_HEIGHT:
        area = 0.24 * height
    elif crop.leaves_from == Leaves.ALFALFA_HEIGHT:
        area = 1.5 * np.log(height) + 5.5
    elif crop.leaves_from == Leaves.COVER:
        is_open = crop.leaves < 1
        by_beer = -np.log1p(-crop.leaves * is_open) / max(crop.extinction, LEAST_EXTINCTION)
        area = np.where(is_open, by_beer, _LEAF_AREA_OF_FULL_COVER)
    return np.where(crop.height > 0, np.maximum(area, 0), 0.0)


def _hargreaves(meteo: Meteo) -> Array:
    assert meteo.site
    outer, _, _, _ = _sun(meteo.site, meteo.ends)
    mean = (meteo.t_max + meteo.t_min) / 2
    return 0.0023 * 0.408 * outer * (mean + 17.8) * np.sqrt(meteo.t_max - meteo.t_min)


def _penman_monteith(meteo: Meteo, is_daily: bool) -> Array:
    """The demand in mm/d, with pressures in kPa and no heat going into the soil."""
    mean = (meteo.t_max + meteo.t_min) / 2
    extremes = np.array([meteo.t_max, meteo.t_min])
    saturated = 0.6108 * np.exp(17.27 * extremes / (extremes + 237.3))
    slope = (4098 * saturated / (extremes + 237.3) ** 2).mean(axis=0)
    vapour = meteo.humidity if meteo.humidity_is_pressure else meteo.humidity / 100 / (1 / saturated).mean(axis=0)

    altitude = meteo.site.altitude if meteo.site else 0.0
    pressure = 101.3 * (1 - 0.0065 * altitude / 293) ** 5.253
    latent_heat = 2.501 - 0.002361 * mean  # MJ/kg
    psychrometric = 0.0016286 * pressure / latent_heat
    conductance = _air_conductance(meteo)
    leaves = leaf_area(meteo.crop)
    canopy_resistance = np.where(leaves > 0, _LEAF_RESISTANCE / leaves, 0.0)

    by_radiation = slope * _net_radiation(meteo, vapour, is_daily) / latent_heat
    air_per_pressure = 3.486 / (1.01 * (mean + 273))  # kg/m³/kPa
    deficit = saturated.mean(axis=0) - vapour
    by_wind = psychrometric * 0.622 * air_per_pressure * SECONDS_PER_DAY * conductance * deficit
    kilograms = (by_radiation + by_wind) / (slope + psychrometric * (1 + canopy_resistance * conductance))
    return kilograms / (1 - 7.37e-6 * (mean - 4) ** 2 + 3.79e-8 * (mean - 4) ** 3)  # the density of water


def _air_conductance(meteo: Meteo) -> Array:
    """The inverse of the aerodynamic resistance, in m/s."""
    height = np.where(meteo.crop.height > 0, meteo.crop.height, _HEIGHT_OF_BARE_SOIL)
    displacement, roughness = 0.667 * height, 0.123 * height
    if displacement.max() >= min(meteo.wind_height, meteo.temperature_height):
        raise InputError(f"METEO.IN: a crop {height.max():g} cm high reaches above WindHeight or TempHeight (in cm)")
    for_momentum = np.log((meteo.wind_height - displacement) / roughness)
    for_vapour = np.log((meteo.temperature_height - displacement) / (0.1 * roughness))
    return _KARMAN**2 * meteo.wind / 86.4 / (for_momentum * for_vapour)


def _net_radiation(meteo: Meteo, vapour: Array, is_daily: bool) -> Array:
    """The net radiation in MJ/m²/d."""
    site = meteo.site
    if site is None:
        return meteo.radiation
    outer, daylight, _, _ = _sun(site, meteo.ends)
    slope, offset = site.clouds
    solar = meteo.radiation
    if meteo.sunshine_kind == Sunshine.NOTHING:
        cloud_factor = _cloud_factor_by_radiation(meteo, site, is_daily)
    else:
        if meteo.sunshine_kind == Sunshine.HOURS:
            sunny = np.where(daylight > 0, np.minimum(meteo.sunshine / daylight, 1), 0.0)
        elif meteo.sunshine_kind == Sunshine.CLOUDINESS_FACTOR:
            sunny = (meteo.sunshine - offset) / slope
        else:
            sunny = 1 - np.clip(2.33 - 3.33 * meteo.sunshine, 0.0001, 1)
        cloud_factor = offset + slope * sunny
        if meteo.radiation_kind == Radiation.NOTHING:
            solar = outer * (site.angstrom[0] + site.angstrom[1] * sunny)
    black_body = _STEFAN_BOLTZMANN * ((meteo.t_max + 273.16) ** 4 + (meteo.t_min + 273.16) ** 4) / 2
    emissivity = site.emissivity[0] + site.emissivity[1] * np.sqrt(vapour)
    return (1 - meteo.crop.albedo) * solar - cloud_factor * emissivity * black_body


def _cloud_factor_by_radiation(meteo: Meteo, site: Site, is_daily: bool) -> Array:
    """The share of a clear sky's longwave loss, from the solar radiation over that of a clear sky."""
    outer, _, sines, cosines = _sun(site, meteo.ends)
    clear = outer * sum(site.angstrom)
    slope, offset = meteo.clouds_by_radiation
    if is_daily:
        return slope * meteo.radiation / clear + offset

    def elevation(time_of_day: Array | float) -> Array:
        return np.maximum(sines - cosines * np.cos(2 * np.pi * time_of_day), 0)

    clear = clear * elevation(meteo.ends) / np.mean([elevation(hour / 24) for hour in range(24)], axis=0)
    clearness = np.where(clear > 1e-4, np.minimum(meteo.radiation / clear, 1), _CLEARNESS_AT_NIGHT)
    return np.maximum(slope * clearness + offset, 0.01)


def _sun(site: Site, days: Array) -> tuple[Array, Array, Array, Array]:
    """Radiation above the air (MJ/m²/d), hours of daylight, and the two terms of the sine of the sun's elevation.

    The project's time is the day of the year.
    """
    degrees = np.trunc(site.latitude)
    latitude = np.radians(degrees + (site.latitude - degrees) * 100 / 60)
    season = 2 * np.pi * days / 365
    declination = 0.4093 * np.sin(season - 1.39)
    sunset = np.arccos(np.clip(-np.tan(declination) * np.tan(latitude), -1, 1))
    sines, cosines = np.sin(declination) * np.sin(latitude), np.cos(declination) * np.cos(latitude)
    outer = _SOLAR_CONSTANT / np.pi * (1 + 0.033 * np.cos(season)) * (sunset * sines + np.sin(sunset) * cosines)
    return outer, 24 / np.pi * sunset, sines, cosines
