"""The top of the column: weather, a head or a flux, and irrigation that the soil triggers."""

import numpy as np

from soilens.arrays import Array
from soilens.importing.draft import Draft
from soilens.importing.hydrus.steps import SeriesFile, Steps
from soilens.importing.hydrus.surface import Rates
from soilens.importing.hydrus.weather import column_of, weather_of, write_weather
from soilens.readers.projects.hydrus import Project

_DEEPEST_POND = 10_000.0  # cm; projects write 1e30 for no limit
_ATMOSPHERIC_CODE = -4
_LIMITED_FLUX_CODE = -1  # under a switching top, an upward flux with this code stops at hCritA


def is_weather(project: Project) -> bool:
    """Whether the top is atmospheric in all rows."""
    boundaries = project.selector.boundaries
    return boundaries.top_varies and boundaries.top_code < 0 and project.selector.processes.atmosphere


def write_top(project: Project, head: float, has_roots: bool, series: SeriesFile, draft: Draft) -> None:
    """Put the top and the demand on the roots into the draft. ``head`` is the first node's at the start."""
    boundaries, period = project.selector.boundaries, series.period
    if boundaries.ponds and not is_weather(project):
        draft.not_modelled("standing water (WLayer) on a top that is not atmospheric", "no water is stored on the top")
    if boundaries.trigger:
        _write_trigger(project, draft)
    if not boundaries.top_varies:
        if has_roots:
            series.set("forcing.potential_transpiration", period.constant(boundaries.transpiration), "cm/d")
            rows = project.atmosphere
            if rows and not np.allclose(np.abs(rows.transpiration), boundaries.transpiration, atol=0):
                draft.warn(
                    f"under a constant top the roots' demand is {boundaries.transpiration:g} cm/d, and the column "
                    "rRoot of ATMOSPH.IN is not used; some releases of HYDRUS-1D take it"
                )
        _write_constant(project, head, series, draft)
        return

    weather = weather_of(project, period, draft)
    rates = weather.rates
    if is_weather(project):
        write_weather(weather, has_roots, series)
        _write_limits(project, rates, series, draft)
        return
    if has_roots:
        series.set("forcing.potential_transpiration", Steps(rates.edges, rates.transpiration), "cm/d")
    if boundaries.top_code == 0:
        _write_switching(project, series, draft)
    elif boundaries.top_code < 0:
        series.set_boundary("top", "flux", Steps(rates.edges, rates.precipitation - rates.evaporation))
    else:
        assert project.atmosphere
        series.set_boundary("top", "head", column_of(project, period, project.atmosphere.top_head))


def _write_constant(project: Project, head: float, series: SeriesFile, draft: Draft) -> None:
    boundaries = project.selector.boundaries
    if boundaries.top_code > 0:
        series.set_boundary("top", "head", series.period.constant(head))
        return
    series.set_boundary("top", "flux", series.period.constant(0.0 - boundaries.top_flux))
    rows = project.atmosphere
    if rows and not np.allclose(np.abs(rows.evaporation) - np.abs(rows.precipitation), boundaries.top_flux, atol=0):
        draft.warn("the top's flux is the constant rTop; HYDRUS-1D 4.08 would take Prec and rSoil of ATMOSPH.IN for it")


def _write_limits(project: Project, rates: Rates, series: SeriesFile, draft: Draft) -> None:
    """The heads between which an atmospheric top takes the weather as it comes."""
    atmosphere = project.atmosphere
    assert atmosphere
    pond = np.clip(atmosphere.max_ponding, 0, _DEEPEST_POND) if project.selector.boundaries.ponds else 0.0
    draft.set("column.top.max_ponding", pond, "no limit, in effect" if pond == _DEEPEST_POND else "")

    drying = np.maximum(rates.evaporation - rates.precipitation, 0) * np.diff(rates.edges)
    limits = column_of(project, series.period, atmosphere.suction_limit).within(rates.edges)
    if not drying.any():
        return
    limit = _weighted_median(limits, drying)
    if limit == 0:
        draft.not_modelled("evaporation with hCritA = 0, which keeps the surface wet", "the surface may dry out")
        return
    if (limits[drying > 0] != limit).any():
        draft.not_modelled("a limit hCritA that changes with time", f"its median, {limit:g} cm, holds throughout")
    draft.set("column.top.min_head", -limit, "hCritA")


def _weighted_median(values: Array, weights: Array) -> float:
    return float(np.quantile(values, 0.5, weights=weights, method="inverted_cdf"))


def _write_switching(project: Project, series: SeriesFile, draft: Draft) -> None:
    """A top that each row makes a head or a flux: its column rSoil says which, and Prec is the upward flux."""
    atmosphere, period = project.atmosphere, series.period
    assert atmosphere
    codes = column_of(project, period, atmosphere.top_code).values
    heads = column_of(project, period, atmosphere.top_head)
    fluxes = column_of(project, period, 0.0 - atmosphere.precipitation)
    is_head = codes > 0
    is_limited = (codes == _ATMOSPHERIC_CODE) | ((codes == _LIMITED_FLUX_CODE) & (fluxes.values < 0))
    if is_head.all():
        series.set_boundary("top", "head", heads)
    elif is_head.any():
        draft.set("column.top.type", "switching")
        series.set("column.top.held", Steps(heads.edges, is_head.astype(float)), "", "1 while the head holds")
        series.set("column.top.head", heads, "cm")
        series.set("column.top.flux", fluxes, "cm/d")
        if is_limited.any():
            draft.not_modelled("a limit on the flux of a switching top", "the flux is taken as it is given")
    elif is_limited.any():
        nothing = np.zeros_like(fluxes.values)
        rates = Rates(fluxes.edges, np.maximum(fluxes.values, nothing), np.maximum(-fluxes.values, nothing), nothing)
        series.set("forcing.precipitation", Steps(rates.edges, rates.precipitation), "cm/d")
        series.set("forcing.potential_evaporation", Steps(rates.edges, rates.evaporation), "cm/d")
        _write_limits(project, rates, series, draft)
        if not is_limited[fluxes.values != 0].all():
            draft.warn("the switching top is atmospheric in all rows, so a flux that the soil cannot take runs off")
    else:
        series.set_boundary("top", "flux", fluxes)


def _write_trigger(project: Project, draft: Draft) -> None:
    trigger, profile = project.selector.boundaries.trigger, project.profile
    assert trigger
    if not is_weather(project):
        draft.not_modelled("triggered irrigation on a top that is not atmospheric", "nothing is irrigated")
        return
    if trigger.duration == 0:
        draft.not_modelled("triggered irrigation whose duration follows from the transpiration", "a gift lasts a day")
    duration = trigger.duration or 1.0
    timing = f"HYDRUS gives it in {duration:g} d, from {trigger.lag:g} d after the head is reached; "
    timing += "here it is spread over a day that begins that dry"
    draft.set("column.irrigation.amount", trigger.rate * duration, timing, check=True)
    draft.set("column.irrigation.depth", profile.depth[profile.observed[trigger.observation - 1]])
    draft.set("column.irrigation.head", -abs(trigger.head))
    if duration + trigger.lag > 1:
        draft.set("column.irrigation.interval", duration + trigger.lag, "the lag and the duration")
