"""Rain, snow and `[column.top]`: ponding, runoff and the limits on evaporation."""

import numpy as np
import pandas as pd

from soilens.clock import SECONDS_PER_DAY
from soilens.importing.draft import Draft
from soilens.importing.swap.courses import Courses, day_of_year, rounded
from soilens.readers.projects.swap import InputFile, Project, Weather

_TOP = "column.top"
_SNOW_SETTLES = 0.5  # degC of the top cell
_INSTANT_RUNOFF = 1e-3  # d


def add_rain(project: Project, weather: Weather, courses: Courses, draft: Draft) -> None:
    """Give the study its precipitation, and say when in its day that falls."""
    if weather.is_detailed:
        draft.not_modelled("a demand in steps below a day (SWMETDETAIL = 1)", "it is that of each day's weather")
    elif project.main.is_on("SWETSINE"):
        draft.not_modelled("a demand that follows the sun (SWETSINE = 1)", "it is constant over each day")

    if events := weather.events:
        stamps = project.days[0] + np.round(events.edges * SECONDS_PER_DAY).astype("timedelta64[s]")
        # A last row closes the last step.
        frame = pd.DataFrame({"rain": [*np.round(events.amounts, 6), 0]}, index=pd.DatetimeIndex(stamps, name="time"))
        rows = {"stamp": "start", "uneven": True, "missing": []}
        draft.set(
            "forcing.precipitation", {"file": draft.series("rain", frame), "column": "rain", "unit": "mm", **rows}
        )
        return
    draft.set("forcing.precipitation", courses.column("rain", weather.daily("Rain"), "mm"))
    if weather.rain_option == 1:
        # It acts in cm/d, whatever the templates say.
        intensity = project.main.curve("TIME", "RAINFLUX", 1e-6, 1000)(day_of_year(project.days) + 1)
        courses.set(f"{_TOP}.rain_intensity", intensity, "cm/d")
    elif weather.rain_option == 2:
        draft.set(f"{_TOP}.rain_duration", courses.column("rain_duration", weather.daily("Wet"), "d"))


def add_top(main: InputFile, courses: Courses, draft: Draft) -> None:
    """Give the study its ponding, its runoff and its limit on evaporation."""
    if main.is_on("SWPONDMX"):
        thresholds = main.dated_curve("DATEPMX", "PONDMXTB", 0, 1000)(courses.middays)
        if np.ptp(thresholds) > 0:
            draft.not_modelled("a ponding threshold that changes (SWPONDMX = 1)", "its mean is used")
        draft.set(f"{_TOP}.max_ponding", rounded(thresholds.mean()))
    else:
        draft.set(f"{_TOP}.max_ponding", main.number("PONDMX", 0, 1000))

    resistance, exponent = main.number("RSRO", 0, 1000), main.number("RSROEXP", 0.01, 10)
    if resistance >= _INSTANT_RUNOFF:
        draft.set(f"{_TOP}.runoff_resistance", resistance)
        if exponent > 1:
            draft.set(f"{_TOP}.runoff_exponent", exponent)
        elif exponent < 1:
            draft.not_modelled("a runoff exponent below 1 (RSROEXP)", "it is 1")

    limit = main.integer("SWREDU", 0, 2)
    if limit:
        draft.set(f"{_TOP}.evaporation_limit", "black" if limit == 1 else "boesten")
        key = main.spelling("COFREDBL" if limit == 1 else "COFREDBO", "COFRED")
        draft.set(f"{_TOP}.evaporation_coefficient", max(main.number(key, 0, 10), 1e-9))
    if limit == 1:
        draft.set(f"{_TOP}.wetting_rain", main.number("RSIGNI", 0, 100))


def add_snow(project: Project, weather: Weather, courses: Courses, draft: Draft) -> None:
    """Give the study its snowpack, if the project has one."""
    main = project.main
    if not main.integer("SWSNOW", 0, 1) or weather.is_detailed:  # SWAP has no snow with detailed weather
        return
    draft.set("forcing.temperature", courses.column("temperature", weather.temperature, "degC"))
    draft.set("column.snow.melt_factor", main.number("SNOWCOEF", 0, 10))
    draft.set("column.snow.snow_below", main.number("TEPRSNOW", -10, 0))
    draft.set("column.snow.rain_above", main.number("TEPRRAIN", 0, 10))
    if main.is_on("SWSUBLIM"):
        draft.set("column.snow.sublimation", False)
        draft.set("column.snow.shields_soil", False, "without sublimation, SWAP's soil evaporates under snow")
    is_restart = main.integer("SWINCO", 1, 3) == 3
    initial = project.file("INIFIL").number("SSNOW", 0, 1000) if is_restart else main.number("SNOWINCO", 0, 1000)
    if initial:
        draft.set("column.snow.initial", initial)

    is_prescribed = main.integer("SWCALT", 1, 2, default=2) == 1
    if not is_prescribed or main.number("TMEAN", -50, 50) + main.number("TAMPLI", 0, 50) > _SNOW_SETTLES:
        draft.not_modelled("fresh snow that melts on warm soil (SWSNOW with SWHEA)", "it always settles")
