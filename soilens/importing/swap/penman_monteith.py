"""Potential evaporation and transpiration as SWAP derives them from basic weather (SWETR = 0), in cm/d."""

from dataclasses import dataclass

import numpy as np

from soilens.arrays import Array
from soilens.importing.swap.courses import day_of_year
from soilens.importing.swap.crops import Cropping
from soilens.importing.swap.sun import Sun
from soilens.readers.projects.swap import Project, Weather

_SOIL_ALBEDO = 0.15
# Heights in m
_GRASS, _BARE_SOIL, _SCREEN, _BLENDING = 0.12, 0.001, 2.0, 100.0


@dataclass(frozen=True)
class _Air:
    """Each day's terms of the Penman-Monteith equation that do not depend on the surface."""

    shortwave: Array  # incoming, MJ/m2/d
    longwave: Array  # net outgoing, MJ/m2/d
    slope: Array  # of the saturated vapour pressure, kPa/K
    psychrometric: Array  # kPa/K
    drying: Array  # density times specific heat times the vapour pressure deficit, per day
    latent_heat: Array  # MJ/kg

    def rate(
        self, albedo: Array | float, aerodynamic: Array, surface: Array | float, share: Array | float = 1.0
    ) -> Array:
        """The cm/d from a ``share`` of the ground, with resistances in s/m."""
        radiation = (1 - albedo) * self.shortwave - self.longwave
        energy = share * (self.slope * radiation + self.drying / aerodynamic)
        damping = self.slope + self.psychrometric * (1 + share * surface / aerodynamic)
        return np.maximum(energy / damping / self.latent_heat / 10, 0)


def potential_rates(project: Project, weather: Weather, crops: Cropping, intercepted: Array) -> tuple[Array, Array]:
    """The potential evaporation and transpiration on days on which the canopy catches so many cm."""
    main = project.main
    air = _air(project, weather)
    over_crop, over_soil = _aerodynamic_resistances(weather.daily("Wind"), main.number("ALTW", 0.1, 99), crops.height)

    if main.is_on("SWDIVIDE"):
        cover = -np.expm1(-crops.extinction * crops.leaf_area)
        active_leaves = np.maximum(crops.leaf_area / (0.3 * crops.leaf_area + 1.2), 1e-12)
        dry = air.rate(crops.albedo, over_crop, crops.dry_resistance / active_leaves, cover)
        wet = air.rate(crops.albedo, over_crop, crops.wet_resistance / active_leaves, cover)
        evaporation = air.rate(_SOIL_ALBEDO, over_soil, main.number("RSOIL", 0, 1000), 1 - cover)
        return evaporation, (1 - _wet_share(intercepted, wet)) * dry

    dry = air.rate(crops.albedo, over_crop, crops.dry_resistance)
    wet = air.rate(crops.albedo, over_crop, crops.wet_resistance)
    soil = air.rate(_SOIL_ALBEDO, over_soil, 0.0)
    if main.is_on("SWCFBS"):
        soil = main.number("CFBS", 0, 1.5) * np.where(crops.follows_reference, dry, soil)
    dry_share = 1 - _wet_share(intercepted, crops.crop_factor * wet)
    evaporation = dry_share * (1 - crops.cover) * soil
    return evaporation, np.maximum(dry_share * crops.crop_factor * dry - evaporation, 0)


def _wet_share(intercepted: Array, wet_rate: Array) -> Array:
    """The share of the day that it takes to dry the canopy."""
    return np.minimum(np.divide(intercepted, wet_rate, out=np.zeros_like(wet_rate), where=wet_rate > 1e-11), 1)


def _air(project: Project, weather: Weather) -> _Air:
    main = project.main
    extremes = np.array([weather.daily("Tmin"), weather.daily("Tmax")])
    mean = extremes.mean(axis=0)
    kelvin = mean + 273.15
    pressure = 101.3 * (1 - 0.0065 * main.number("ALT", -400, 3000) / kelvin) ** 5.26
    saturated = 0.611 * np.exp(17.27 * extremes / (extremes + 237.3)).mean(axis=0)
    vapour = np.minimum(weather.daily("Hum"), saturated)
    density = 3.486 * (pressure - 0.378 * vapour) / kelvin
    latent_heat = 2.501 - 0.002361 * mean

    # SWAP takes the sun of the day before here.
    sun = Sun.at(main.number("LAT", -90, 90), day_of_year(project.days), weather.daily("Rad"))
    overcast = main.number("ANGSTROMA", 0, 1, default=0.25)
    sunshine = np.clip((sun.transmission - overcast) / main.number("ANGSTROMB", 1e-6, 1, default=0.5), 0, 1)
    emitted = 4.9e-9 * ((extremes + 273.15) ** 4).mean(axis=0)
    return _Air(
        shortwave=sun.radiation / 1e6,
        longwave=emitted * (0.34 - 0.14 * np.sqrt(vapour)) * (0.1 + 0.9 * sunshine),
        slope=4098 * saturated / (mean + 237.3) ** 2,
        psychrometric=0.00163 * pressure / latent_heat,
        drying=86.4 * density * 1.01386 * (saturated - vapour),
        latent_heat=latent_heat,
    )


def _aerodynamic_resistances(wind: Array, wind_height: float, crop_height: Array) -> tuple[Array, Array]:
    """The resistances (s/m) over the crop and over bare soil, from the wind that was measured over grass."""
    height = np.maximum(crop_height / 100, _BARE_SOIL)
    level = np.maximum(height, _SCREEN)
    # The wind is taken to be the same over the station and the crop at the blending height.
    upward = _profile(_BLENDING, _GRASS) / _profile(wind_height, _GRASS)
    downward = _profile(level, height) / _profile(_BLENDING, height)
    is_moved = (height > _SCREEN) | (wind_height > _SCREEN)
    speed = np.maximum(wind, 1e-4) * np.where(is_moved, upward * downward, 1.0)

    def resistance(surface: Array | float) -> Array:
        momentum = _profile(level, surface)
        return momentum * (momentum + np.log(10)) / (0.41**2 * speed)  # vapour has a tenth of the roughness

    return resistance(height), resistance(_BARE_SOIL)


def _profile(level: Array | float, surface_height: Array | float) -> Array:
    """The logarithm to which the wind at a level is proportional."""
    return np.log((level - 2 / 3 * surface_height) / (0.123 * surface_height))
