"""What HYDRUS does to the weather before it reaches the soil. None of it depends on the soil, so it is done on import.

Rates are in cm/d. Interception and snow follow HYDRUS-1D 4.08, whose rules differ from those of a study's own keys.
"""

from dataclasses import dataclass, replace

import numpy as np

from soilens.arrays import Array
from soilens.importing.hydrus.steps import Period, Steps, limit_rows

_SNOW_COVER = 0.1  # cm of water, above which the snow takes in all precipitation
_ALL_SNOW, _ALL_RAIN = -2.0, 2.0  # °C
_DAWN, _DUSK = 0.264, 0.736  # shares of the day
_NIGHT_RATE, _NOON_RATE = 0.24, 2.75  # times the daily mean
_DAYLIGHT_STEPS = 12
_SHOWER_STEPS = 24


@dataclass(frozen=True)
class Rates:
    """Precipitation and the two potential rates in each interval between ``edges``."""

    edges: Array
    precipitation: Array
    evaporation: Array
    transpiration: Array

    def within(self, edges: Array) -> "Rates":
        """The same rates between finer edges."""
        series = (self.precipitation, self.evaporation, self.transpiration)
        return Rates(edges, *(Steps(self.edges, values).within(edges) for values in series))


def intercepted(rates: Rates, cover: Array, capacity: Array) -> Rates:
    """The rates below a canopy that holds up to ``capacity`` cm (von Hoyningen-Huene 1983, Braden 1985).

    What it catches evaporates in place of transpiration, and what is left stays for the next row.
    """
    precipitation, transpiration = rates.precipitation.copy(), rates.transpiration.copy()
    held = 0.0
    for row, (rain, demand) in enumerate(zip(rates.precipitation, rates.transpiration, strict=True)):
        caught = 0.0
        if capacity[row] > 0:
            on_leaves = cover[row] * rain
            caught = min(capacity[row] * on_leaves / (capacity[row] + on_leaves), capacity[row] - held)
        precipitation[row] = rain - caught
        transpiration[row] = max(demand - held - caught, 0.0)
        held = max(held + caught - demand, 0.0)
    return replace(rates, precipitation=precipitation, transpiration=transpiration)


def below_snow(rates: Rates, temperature: Array, melt_factor: float) -> Rates:
    """The rates below snow that melts by degree-days (cm a day for each °C), and that evaporates before the soil."""
    precipitation, evaporation = rates.precipitation.copy(), rates.evaporation.copy()
    frozen_share = np.clip((_ALL_RAIN - temperature) / (_ALL_RAIN - _ALL_SNOW), 0, 1)
    snow = 0.0
    for row, days in enumerate(np.diff(rates.edges)):
        snowfall = precipitation[row] * days * (1.0 if snow >= _SNOW_COVER else frozen_share[row])
        melt = min(melt_factor * max(temperature[row], 0) * days, snow + snowfall) if snow > 0 else 0.0
        snow += snowfall - melt
        sublimation = min(evaporation[row] * days, snow)
        snow -= sublimation
        precipitation[row] += (melt - snowfall) / days
        evaporation[row] -= sublimation / days
    return replace(rates, precipitation=_without_dust(precipitation), evaporation=_without_dust(evaporation))


def following_the_sun(rates: Rates, period: Period) -> Rates:
    """The rates with HYDRUS's daily course of the demand: low through the night, and a sine by day (Fayer 2000)."""
    limit_rows(period.days * (_DAYLIGHT_STEPS + 2), "the daily course of the demand (DailyVar)")
    midnights = np.arange(np.floor(period.start), period.end)
    times = midnights[:, None] + np.linspace(_DAWN, _DUSK, _DAYLIGHT_STEPS + 1)
    rates = rates.within(period.edges(rates.edges, times.ravel()))

    begin, end = rates.edges[:-1], rates.edges[1:]
    mean_cosine = np.cos(np.pi * (begin + end)) * np.sinc(end - begin)
    time_of_day = (begin + end) / 2 % 1
    factor = np.where((time_of_day > _DAWN) & (time_of_day < _DUSK), -_NOON_RATE * mean_cosine, _NIGHT_RATE)
    return replace(rates, evaporation=factor * rates.evaporation, transpiration=factor * rates.transpiration)


def in_showers(rates: Rates, rows: Array, period: Period) -> Rates:
    """The rates with precipitation that rises from 0 and falls again, as a cosine, between each two edges ``rows``."""
    wet = np.unique(np.searchsorted(rows, rates.edges[:-1][rates.precipitation > 0], side="right") - 1)
    limit_rows(len(wet) * _SHOWER_STEPS, "the sinusoidal course of the rain (SinusVar)")
    times = np.linspace(rows[wet], rows[wet + 1], _SHOWER_STEPS + 1)
    rates = rates.within(period.edges(rates.edges, times.ravel()))

    first, length = (Steps(rows, values).within(rates.edges) for values in (rows[:-1], np.diff(rows)))
    begin, end = (rates.edges[:-1] - first) / length, (rates.edges[1:] - first) / length
    factor = 1 - np.cos(np.pi * (begin + end)) * np.sinc(end - begin)
    return replace(rates, precipitation=factor * rates.precipitation)


def _without_dust(rates: Array) -> Array:
    """Rates without what rounding leaves of a difference that should be 0."""
    return np.where(rates > 1e-12, rates, 0.0)
