"""The years and the months that a run's bars stand for, in the report and the dashboard alike."""

import re
from typing import Literal, TypeAlias

import numpy as np
import xarray as xr

from soilens.analysis.periods import Periods, periods_of
from soilens.analysis.recorded import year_start_of
from soilens.arrays import Array, Index
from soilens.clock import DAYS_PER_YEAR, YearStart, days_since
from soilens.errors import InputError

Per: TypeAlias = Literal["year", "month"]

LEAST_DAYS: dict[Per, int] = {"year": 700, "month": 55}
"""The days in two such periods, less what the shortest of them lack. A shorter run gets no such bars unasked."""
_COMMON_YEAR = 365  # days; weather without dates often has no leap years
_FURTHEST = 8  # days between the start of a year and the stored time that stands for it, which is 2% of a year


def periods_in(scenario: xr.Dataset, per: Per) -> tuple[Periods, str]:
    """The years or the months of a scenario with a remark on them, or an error that says why its times give none.

    A year may begin at a stored time a few days from its true start, as it must with output every week or ten days.
    Nothing is interpolated.
    """
    year = year_start(scenario)
    try:
        return periods_of(scenario, 1 if per == "month" else 12, year), ""
    except InputError as error:
        cause = re.sub(r'[.;] per = "run" works.*', "", str(error))  # which is advice on `soilens.water_balance`
    if per == "year" and scenario.sizes.get("time", 0) > 1:
        times = scenario.time.values
        if times.dtype.kind == "M" and (found := _nearest_years(times, year)):
            return found
        if times.dtype.kind == "f" and times[-1] >= _COMMON_YEAR and (found := _counted_years(times)):
            return found
    raise InputError(f"{cause}. The figures 'balance' and 'hyetograph' work with these results")


def year_start(results: xr.Dataset) -> YearStart:
    """The day on which the study's years begin."""
    return year_start_of(results.attrs) or YearStart()


def _nearest_years(dates: np.ndarray, year: YearStart) -> tuple[Periods, str] | None:
    """The years between the dates that lie nearest to their starts, if those are near enough."""
    starts = year.every(12, dates[0], dates[-1])
    starts = starts[(starts > dates[0]) & (starts < dates[-1])]
    positions, days_off = _nearest(days_since(dates[0], dates), days_since(dates[0], starts))
    if days_off > _FURTHEST:
        return None
    moved = dates.copy()
    moved[positions] = starts
    return periods_of(xr.Dataset(coords={"time": moved}), 12, year), _days_off_remark(days_off)


def _counted_years(days: Array) -> tuple[Periods, str] | None:
    """The years 1, 2, 3 and so on of a run without dates, if it has output near the start of each."""
    length = _COMMON_YEAR if round(days[-1]) % _COMMON_YEAR == 0 else DAYS_PER_YEAR
    numbers = np.arange(days[0] // length, days[-1] // length + 2).astype(np.int64)
    starts = length * numbers
    edges, days_off = _nearest(days, starts.clip(days[0], days[-1]))
    if days_off > _FURTHEST:
        return None
    is_whole = (starts[:-1] > days[0] - 1) & (starts[1:] < days[-1] + 1)
    has_time = np.diff(edges) > 0
    coords = {"label": np.array([f"year {number}" for number in numbers[1:]], object), "complete": is_whole}
    periods = Periods(np.unique(edges), {name: xr.Variable("period", own[has_time]) for name, own in coords.items()})
    remark = f"The run has no dates, so its years of {length:g} days are counted from its start."
    return periods, f"{remark} {_days_off_remark(days_off)}" if days_off >= 1 else remark


def _nearest(days: Array, wanted: Array) -> tuple[Index, float]:
    """The position among rising ``days`` that is nearest to each wanted one, and the most days by which any is off."""
    positions = np.interp(wanted, days, np.arange(len(days))).round().astype(np.int64)
    return positions, float(np.abs(days[positions] - wanted).max(initial=0))


def _days_off_remark(days_off: float) -> str:
    days = int(np.ceil(days_off - 1e-6))
    within = "a day" if days <= 1 else f"{days} days"
    return f"Each year begins at the stored time nearest to its start, which is up to {within} off."
