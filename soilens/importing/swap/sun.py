"""The sun's course and the light that a canopy gets, after Spitters et al. (1986) and Goudriaan (1986)."""

from dataclasses import dataclass

import numpy as np

from soilens.arrays import Array

# Gauss's three points in 0 to 1, for the hours from noon to sunset and for the depth in the canopy
_POINTS = 0.5 + np.sqrt(0.15) * np.array([-1.0, 0.0, 1.0])
_WEIGHTS = np.array([5.0, 8.0, 5.0]) / 18
_SCATTERING = 0.2  # of visible light by a leaf


@dataclass(frozen=True)
class Sun:
    """The sun on each day. The sine of its elevation is ``offset`` + ``amplitude`` cos(hour angle)."""

    offset: Array
    amplitude: Array
    solar_constant: Array  # W/m2
    radiation: Array  # that reaches the ground, J/m2/d

    @classmethod
    def at(cls, latitude: float, day_number: Array, radiation: Array) -> "Sun":
        """The sun on days that are counted from 1 in each year, with the measured radiation in kJ/m2/d."""
        declination = -np.arcsin(np.sin(np.radians(23.45)) * np.cos(2 * np.pi * (day_number + 10) / 365))
        return cls(
            offset=np.sin(np.radians(latitude)) * np.sin(declination),
            amplitude=np.cos(np.radians(latitude)) * np.cos(declination),
            solar_constant=1370 * (1 + 0.033 * np.cos(2 * np.pi * day_number / 365)),
            radiation=1000 * radiation,
        )

    def hours_above(self, elevation: float = 0.0) -> Array:
        """How long the sun is above an elevation in degrees."""
        ratio = np.clip((self.offset - np.sin(np.radians(elevation))) / self.amplitude, -1, 1)
        return 12 * (1 + 2 * np.arcsin(ratio) / np.pi)

    @property
    def transmission(self) -> Array:
        """The share of the radiation above the atmosphere that reaches the ground; 0 in the polar night."""
        above = self.solar_constant * 3600 * (self.hours_above() * self.offset + 24 * self._swing / np.pi)
        return np.divide(self.radiation, above, out=np.zeros_like(above), where=above > 0)

    @property
    def _swing(self) -> Array:
        return np.sqrt(np.maximum(self.amplitude**2 - self.offset**2, 0))

    def light(self) -> "Light":
        """The visible light at three hours of each day."""
        hours, transmission = self.hours_above(), self.transmission
        angle = np.pi * hours[:, None] * _POINTS / 24
        sine = np.maximum(self.offset[:, None] + self.amplitude[:, None] * np.cos(angle), 1e-6)
        # The day's radiation is shared out by sine (1 + 0.4 sine), since the air lets more of a high sun through.
        level = hours * (self.offset + 0.4 * (self.offset**2 + self.amplitude**2 / 2))
        whole_day = np.maximum(3600 * (level + 12 * self._swing * (2 + 1.2 * self.offset) / np.pi), 1.0)
        visible = 0.5 * (self.radiation / whole_day)[:, None] * sine * (1 + 0.4 * sine)
        diffuse_share = np.select(
            [transmission > 0.75, transmission > 0.35, transmission > 0.07],
            [0.23, 1.33 - 1.46 * transmission, 1 - 2.3 * (transmission - 0.07) ** 2],
            1.0,
        )
        diffuse = np.minimum(visible, sine * (0.5 * diffuse_share * transmission * self.solar_constant)[:, None])
        return Light(hours, sine, diffuse, visible - diffuse)


@dataclass(frozen=True)
class Light:
    """The length of each day in hours, and as [day, hour] the sine of the sun's elevation and its light in W/m2."""

    hours: Array
    sine: Array
    diffuse: Array
    direct: Array

    def assimilation(self, day: int, leaf_area: float, most: float, efficiency: float, extinction: float) -> float:
        """A canopy's gross assimilation in kg CO2/ha/d.

        ``most`` is a leaf's rate in full light (kg/ha/h), ``efficiency`` its initial slope against absorbed light,
        and ``extinction`` is for diffuse light.
        """
        if most <= 0 or leaf_area <= 0:
            return 0.0
        sine, diffuse, direct = (values[day][:, None] for values in (self.sine, self.diffuse, self.direct))
        above = leaf_area * _POINTS
        root = np.sqrt(1 - _SCATTERING)
        absorbed = 1 - (1 - root) / (1 + root) * 2 / (1 + 1.6 * sine)
        beam = 0.5 / sine * extinction / (0.8 * root)  # the extinction of direct light by black leaves
        sunlit_share = np.exp(-beam * above)
        in_shade = (
            absorbed * diffuse * extinction * np.exp(-extinction * above)
            + absorbed * direct * beam * root * np.exp(-beam * root * above)
            - (1 - _SCATTERING) * direct * beam * sunlit_share
        )
        scale = efficiency / max(2.0, most)
        shaded = most * -np.expm1(-in_shade * scale)
        # Sunlit leaves face every way, so their rate is a mean over the angles to the beam.
        facing = np.maximum((1 - _SCATTERING) * direct / sine * scale, 1e-12)
        sunlit = most - (most - shaded) * -np.expm1(-facing) / facing
        rates = sunlit_share * sunlit + (1 - sunlit_share) * shaded
        return float(_WEIGHTS @ rates @ _WEIGHTS * leaf_area * self.hours[day])
