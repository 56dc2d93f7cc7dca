"""The months or years of a run, as positions among its stored times."""

from typing import NamedTuple

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from soilens.arrays import Index
from soilens.clock import YearStart, dates_after, days_since
from soilens.column.solution import Status
from soilens.errors import InputError

_SAME_TIME = np.timedelta64(2, "ms")  # decoding a store's times may move them by less


class Periods(NamedTuple):
    """Some periods that follow each other.

    Attributes
    ----------
    edges
        The position among the stored times of each period's start, and of the last one's end.
    coords
        Along ``period``, which is the first day of the month or year: its ``label``, the ``start``, ``end`` and
        ``days`` of the part that the run covers, and whether that is the ``complete`` period.
    """

    edges: Index
    coords: dict[str, xr.Variable]


def periods_of(scenario: xr.Dataset, months: int, year: YearStart) -> Periods:
    """The months (1) or years (12) that a scenario touches. Each must begin at a stored time, or before the first."""
    unit = "month" if months == 1 else "year"
    dates = _dates_of(scenario)
    if dates is None or len(dates) < 2:
        cause = "keep no series" if "time" not in scenario.coords else "have no dates (see forcing.start), or one time"
        raise InputError(f'a balance for each {unit} needs dated series, and these results {cause}. per = "run" works')
    firsts = year.every(months, dates[0], dates[-1])
    inside = np.flatnonzero((firsts > dates[0] + _SAME_TIME) & (firsts < dates[-1] - _SAME_TIME))
    first = np.searchsorted(firsts, dates[0] + _SAME_TIME, side="right") - 1
    nominal = firsts[first : first + len(inside) + 2]
    positions = np.searchsorted(dates, firsts[inside] - _SAME_TIME)
    if missing := list(firsts[inside][dates[positions] > firsts[inside] + _SAME_TIME]):
        keys = f'output.interval = "{unit}"'
        if months == 12 and year != YearStart():
            keys += f' and output.year_starts = "{year}"'
        raise InputError(
            f"the store's times are too coarse for a balance of each {unit}: it lacks {len(missing):,} of their "
            f"beginnings, the first on {np.datetime_as_string(missing[0], 'D')}. Run the study into a new store with "
            f'{keys}; per = "run" works with this one'
        )
    edges = np.array([0, *positions, len(dates) - 1])
    start, end = dates[edges[:-1]], dates[edges[1:]]
    complete = (start <= nominal[:-1] + _SAME_TIME) & (end >= nominal[1:] - _SAME_TIME)
    values = {
        "period": nominal[:-1],
        "label": np.array([_label(day, months, year) for day in nominal[:-1]], object),
        "start": start,
        "end": end,
        "days": (end - start) / np.timedelta64(1, "D"),
        "complete": complete,
    }
    return Periods(edges, {name: xr.Variable("period", along) for name, along in values.items()})


def days_of(scenario: xr.Dataset) -> float:
    """The length of a scenario's run in days, without its spin-up. It is NaN in steady flow, or if nothing tells."""
    solved = np.argwhere(scenario.status.values == Status.SOLVED)[:1]
    if "time_reached" in scenario and len(solved):
        reached = float(scenario.time_reached.isel(dict(zip(scenario.status.dims, solved[0], strict=True))))
        if np.isfinite(reached):
            return reached
    return days_spanned(scenario)


def days_spanned(scenario: xr.Dataset) -> float:
    """The days from the first of a scenario's times to the last, or NaN if it has none."""
    if not scenario.sizes.get("time"):
        return np.nan
    if (dates := _dates_of(scenario)) is not None:
        return float(days_since(dates[0], dates[-1]))
    elapsed = scenario["elapsed" if "elapsed" in scenario.coords else "time"]
    return float(elapsed.max() - elapsed.min())


def _dates_of(scenario: xr.Dataset) -> NDArray[np.datetime64] | None:
    """A scenario's own stored times as dates, if it has any."""
    if "elapsed" in scenario.coords and "start" in scenario.coords:
        elapsed = scenario.elapsed.values
        return dates_after(_as_dates(scenario.start)[0], elapsed[np.isfinite(elapsed)])
    if "time" in scenario.dims and scenario.time.dtype.kind in "MO":
        return _as_dates(scenario.time)
    return None


def _as_dates(times: xr.DataArray) -> NDArray[np.datetime64]:
    """Decoded times as NumPy's dates. Before 1678 and after 2262, xarray gives them as objects of cftime."""
    values = np.atleast_1d(times.values)
    return np.array([date.isoformat() for date in values] if values.dtype.kind == "O" else values, "datetime64[ms]")


def _label(first_day: np.datetime64, months: int, year: YearStart) -> str:
    """A period's name: ``1990-10``, ``1990``, or ``1990/91`` for a year that begins on another day than 1 January."""
    if months == 1:
        return str(first_day.astype("datetime64[M]"))
    number = int(str(first_day.astype("datetime64[Y]")))
    return str(number) if year == YearStart() else f"{number}/{(number + 1) % 100:02}"
