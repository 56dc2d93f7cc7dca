"""The precipitation and the demand of a project, from ATMOSPH.IN and METEO.IN."""

from dataclasses import dataclass

import numpy as np

from soilens.arrays import Array
from soilens.importing.draft import Draft
from soilens.importing.hydrus.demand import LEAST_EXTINCTION, leaf_area, potential_evapotranspiration
from soilens.importing.hydrus.polyline import rounded
from soilens.importing.hydrus.steps import Period, SeriesFile, Steps
from soilens.importing.hydrus.surface import Rates, below_snow, following_the_sun, in_showers, intercepted
from soilens.readers.projects.hydrus import Project
from soilens.readers.projects.hydrus.meteo import Leaves, Meteo
from soilens.weather.quantities import QUANTITIES

_DAILY = 0.9999  # days; HYDRUS takes METEO.IN for daily if its first row is longer


@dataclass(frozen=True)
class Canopy:
    """Leaves that share a ``demand`` (cm/d) between soil and roots, and hold ``interception`` cm for a unit of area."""

    demand: Steps
    leaf_area: Steps
    extinction: float
    interception: float


@dataclass(frozen=True)
class Weather:
    """The rates that reach the soil and the roots. ``canopy`` is given if its split of the demand is all that acts."""

    rates: Rates
    canopy: Canopy | None


def period_of(project: Project, draft: Draft) -> Period:
    """The run, which ends early if the rows do."""
    selector, atmosphere = project.selector, project.atmosphere
    lasts = {}
    if atmosphere:
        cycles = atmosphere.options.cycles
        lasts["ATMOSPH.IN"] = selector.start + (atmosphere.ends[-1] - selector.start) * cycles
        if cycles > 1:
            how_often = "until tMax" if np.isinf(cycles) else f"{cycles:g} times"
            draft.warn(f"the rows of ATMOSPH.IN are run through {how_often} (lBCCycles), from tInit to the last row")
    if project.meteo:
        lasts["METEO.IN"] = project.meteo.ends[-1]
    end = min([selector.end, *lasts.values()])
    if end < selector.end:
        times = f"{end / selector.units.time:g}, before tMax = {selector.end / selector.units.time:g}"
        draft.warn(f"the rows of {min(lasts, key=lasts.__getitem__)} end at {times}, and so does the run")
    return Period(selector.start, float(end))


def column_of(project: Project, period: Period, values: Array) -> Steps:
    """A column of ATMOSPH.IN through the run."""
    assert project.atmosphere
    return period.rows(project.atmosphere.ends, values, project.atmosphere.options.cycles)


def weather_of(project: Project, period: Period, draft: Draft) -> Weather:
    """The project's weather after its leaves, its snow and its courses within the day."""
    atmosphere, meteo = project.atmosphere, project.meteo
    assert atmosphere
    rain = column_of(project, period, np.abs(atmosphere.precipitation))
    canopy = _canopy(project, period, draft)
    worked_in = []
    if canopy is None:
        demands = (atmosphere.evaporation, atmosphere.transpiration)
        rates = Rates(rain.edges, rain.values, *(column_of(project, period, np.abs(each)).values for each in demands))
    else:
        edges = period.edges(rain.edges, canopy.demand.edges)
        demand, leaves = canopy.demand.within(edges), canopy.leaf_area.within(edges)
        cover = -np.expm1(-canopy.extinction * leaves)
        rates = Rates(edges, rain.within(edges), demand * (1 - cover), demand * cover)
        if canopy.interception > 0:
            rates = intercepted(rates, cover, canopy.interception * leaves)
            worked_in.append("Interception is worked into the precipitation and the transpiration, by HYDRUS's rule.")

    if atmosphere.temperature is not None:
        temperature = column_of(project, period, atmosphere.temperature)
        if meteo:
            temperature = period.rows(meteo.ends, (meteo.t_max + meteo.t_min) / 2)
        rates = below_snow(rates, temperature.within(rates.edges), project.selector.melt_factor)
        worked_in.append("Snow is worked out by HYDRUS's rule: precipitation is the rain and melt that reach the soil.")
    if atmosphere.options.daily_course or (meteo and meteo.daily_course and not meteo.energy_balance):
        rates = following_the_sun(rates, period)
        worked_in.append("The demand follows the sun through each day (DailyVar), in steps that keep its amount.")
    if atmosphere.options.sinusoidal_rain:
        rates = in_showers(rates, rain.edges, period)
        worked_in.append("Rain rises and falls within each of the project's rows (SinusVar), in steps.")

    for text in worked_in:
        draft.comment("forcing", text)
    if canopy or worked_in:
        series = (rates.precipitation, rates.evaporation, rates.transpiration)
        rates = Rates(rates.edges, *(rounded(values, 7) for values in series))
    return Weather(rates, None if worked_in else canopy)


def write_weather(weather: Weather, has_roots: bool, series: SeriesFile) -> None:
    """Put the rates of an atmospheric top into ``[forcing]``."""
    rates, canopy = weather.rates, weather.canopy
    series.set("forcing.precipitation", Steps(rates.edges, rates.precipitation), "cm/d")
    if canopy and has_roots and canopy.leaf_area.values.max() <= QUANTITIES["leaf_area_index"].greatest:
        # The study can do the split itself, and the leaves stay there to be varied.
        series.set("forcing.reference_evapotranspiration", canopy.demand, "cm/d", "the crop's own potential rate")
        series.set("forcing.leaf_area_index", canopy.leaf_area, "")
        series.set("forcing.extinction", series.period.constant(canopy.extinction), "")
        return
    series.set("forcing.potential_evaporation", Steps(rates.edges, rates.evaporation), "cm/d")
    if has_roots:
        series.set("forcing.potential_transpiration", Steps(rates.edges, rates.transpiration), "cm/d")


def _canopy(project: Project, period: Period, draft: Draft) -> Canopy | None:
    """The leaves of a project that gives the whole demand, or computes it. None if it gives the two rates."""
    atmosphere, meteo = project.atmosphere, project.meteo
    assert atmosphere
    options = atmosphere.options
    if meteo:
        return _canopy_of_meteo(meteo, period, draft)
    if options.extinction is None or atmosphere.leaf_area_index is None:
        if options.interception > 0:
            draft.warn("lInterc is on, but there is no leaf area (lLAI), so nothing is intercepted")
        return None
    if options.interception > 0:
        draft.warn(f"the interception constant aInterc is taken as {10 * options.interception:g} mm for a unit of LAI")
    return Canopy(
        demand=column_of(project, period, np.abs(atmosphere.evaporation)),
        leaf_area=column_of(project, period, np.maximum(atmosphere.leaf_area_index, 0)),
        extinction=max(options.extinction, LEAST_EXTINCTION),
        interception=options.interception,
    )


def _canopy_of_meteo(meteo: Meteo, period: Period, draft: Draft) -> Canopy:
    crop = meteo.crop
    if meteo.energy_balance:
        draft.not_modelled(
            "the surface energy balance (lEnBal)", "the demand is that of Penman and Monteith's equation"
        )
    elif meteo.daily_course:
        stand_in = "each day's demand is computed from its means, and follows the sun"
        draft.not_modelled("weather that is generated within each day (lDaily of METEO.IN)", stand_in)
    if crop.leaves_from == Leaves.COVER and crop.root_depth is None:
        draft.warn("the crop keeps the cover that METEO.IN gives; HYDRUS-1D 4.08 raises a constant cover with each row")
    method = "Hargreaves' formula" if meteo.hargreaves else "Penman and Monteith's equation"
    draft.comment("forcing", f"The demand is computed from METEO.IN by {method}, in HYDRUS's form of it.")
    demand = potential_evapotranspiration(meteo, is_daily=meteo.ends[0] - period.start > _DAILY)
    return Canopy(
        demand=period.rows(meteo.ends, rounded(demand)),
        leaf_area=period.rows(meteo.ends, rounded(leaf_area(crop))),
        extinction=max(crop.extinction, LEAST_EXTINCTION),
        interception=crop.interception,
    )
