"""Narrow results down to what a call of `soilens.plot` selects: values of axes, a class, a land use or a period."""

import datetime
import re
from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from soilens.analysis.columns import axes_of
from soilens.clock import YearStart, dates_after
from soilens.errors import InputError, suggest
from soilens.report.selection import GROUPS, shown_variable
from soilens.report.wording import format_coordinate

_LISTED_VALUES = 12
_WATER_YEAR = re.compile(r"(\d{4})/(\d{2})")
_DATE = re.compile(r"\d{4}(-\d\d){0,2}([T ]\d\d(:\d\d){0,2})?")
_PERIODS = 'a year as "2003", a month as "2003-07", or a first and a last as ("2003-06", "2003-08")'
_SAME_DAYS, _SAME_TIME = 1e-7, np.timedelta64(2, "ms")  # storing a time may move it by less


def positions_of(
    results: xr.Dataset, where: Mapping[str, object], kept_axes: tuple[str, ...]
) -> dict[str, int | list[int]]:
    """The selected values as positions for ``isel``. The ``kept_axes`` remain, with a length of one."""
    positions: dict[str, int | list[int]] = {}
    for axis, value in where.items():
        if axis not in results.indexes:
            groups = [name for name in GROUPS if name in results.coords]
            known = [*map(str, results.indexes), *groups, *(["period"] if "time" in results.dims else [])]
            raise InputError(f"these results have no axis '{axis}'. {suggest(axis, known)}")
        position = int(np.argmax(results[axis].values == value_meant(results[axis], value)))
        positions[axis] = [position] if axis in kept_axes else position
    return positions


def value_meant(coordinate: xr.DataArray, value: object) -> np.generic:
    """The one of a coordinate's values that the user means by a number, a name or a date as text."""
    known = coordinate.values
    found = matches(known, value)
    if not np.any(found):
        listed = [format_coordinate(label) for label in np.unique(known)]
        if len(listed) > _LISTED_VALUES:
            listed = [*listed[:3], "…", listed[-1]]
        raise InputError(f"{coordinate.name} cannot be {value!r}: give one of {', '.join(listed)}")
    return known[np.argmax(found)]


def matches(known: NDArray[np.generic], value: object) -> NDArray[np.bool_]:
    """Which of the known values equal this one. None does if it is of another kind, or is a list."""
    no_match = np.zeros(known.shape, bool)
    try:
        wanted = np.asarray(value, known.dtype if known.dtype.kind == "M" else None)
        if wanted.ndim:
            return no_match
        if known.dtype.kind == "f":
            return np.isclose(known, wanted, rtol=1e-9, atol=0)
        return known == wanted
    except (TypeError, ValueError):
        return no_match


def sites_in(results: xr.Dataset, groups: Mapping[str, list[str]]) -> NDArray[np.bool_]:
    """Which sites have one of the given names, for ``site_class`` and for ``site_land_use``."""
    chosen = np.ones(results.sizes.get("site", 1), bool)
    for coordinate, names in groups.items():
        singular, plural = GROUPS[coordinate]
        if coordinate not in results.coords:
            others = [other for other in GROUPS if other in results.coords]
            hint = f"; they have {GROUPS[others[0]][1]}, which {others[0]} selects" if others else ""
            raise InputError(f"these results have no {plural}{hint}")
        labels = np.atleast_1d(results[coordinate].values).astype(object)
        known = list(dict.fromkeys(labels))
        if unknown := [name for name in names if name not in known]:
            raise InputError(f"there is no {singular} '{unknown[0]}'. {suggest(unknown[0], known)}")
        chosen &= np.isin(labels, names)
    if not chosen.any():
        wanted = " and ".join(f"the {GROUPS[key][0]} {' or '.join(map(repr, names))}" for key, names in groups.items())
        raise InputError(f"no site has {wanted}")
    return chosen


def on_own_times(scenario: xr.Dataset) -> xr.Dataset:
    """One scenario of a sweep whose scenarios differ in their times, as if it had been run alone."""
    if "elapsed" not in scenario.coords or "time" not in scenario.dims:
        return scenario
    scenario = scenario.isel(time=slice(int(scenario.elapsed.count())))
    times: NDArray[Any] = scenario.elapsed.values
    if "start" in scenario.coords and scenario.start.notnull():
        times = dates_after(scenario.start.values[()], times)
    return scenario.drop_vars(["elapsed", "start"], errors="ignore").assign_coords(time=times)


def in_period(results: xr.Dataset, period: object, year: YearStart | None) -> xr.Dataset:
    """The results at those of their times that lie in a period. The totals are still those of the whole run."""
    if "time" not in results.dims:
        raise InputError("a period needs series over time: these results keep none, or one time is selected already")
    if "elapsed" in results.coords and axes_of(results):
        axes = " and ".join(axes_of(results))
        raise InputError(f"the scenarios differ in their times, so a period needs one of them: select {axes}")
    results = on_own_times(results)
    times = results.time.values
    inside = np.flatnonzero(times_in(times, period, year))
    if len(inside) < 2:
        raise InputError(
            f"the period {period!r} holds {len(inside)} of the stored times, and a figure needs two. There are "
            f"{len(times):,}, {describe_period(times)}"
        )
    return results.isel(time=slice(inside[0], inside[-1] + 1))


def times_in(times: NDArray[Any], period: object, year: YearStart | None = None) -> NDArray[np.bool_]:
    """Which dates or days lie in a period, with both of its ends.

    A year or a month counts to its end, and so does a day that stands alone. As the last of a pair, a day is its first
    moment, like ``forcing.end``.
    """
    is_pair = isinstance(period, tuple | list | slice)
    ends = [period.start, period.stop] if isinstance(period, slice) else period if is_pair else [period, period]
    assert isinstance(ends, tuple | list)
    if len(ends) != 2 or getattr(period, "step", None):
        raise InputError(f"the period cannot be {period!r}: give {_PERIODS}")
    first, last = ends
    if times.dtype.kind == "M":
        start = times.min() if first is None else _span(first, year)[0]
        end = times.max() if last is None else _span(last, year, has_whole_days=not is_pair)[1]
        margin: Any = _SAME_TIME
    elif is_pair and all(given is None or isinstance(given, int | float | np.number) for given in ends):
        start, end, margin = times.min() if first is None else first, times.max() if last is None else last, _SAME_DAYS
    else:
        raise InputError(
            f"these results have no dates, so give a period in days, as (0, {times.max():.4g}), not {period!r}"
        )
    if first is not None and last is not None and end < start:
        raise InputError(f"the period {period!r} ends before it begins")
    return (times >= start - margin) & (times <= end + margin)


def describe_period(times: NDArray[Any]) -> str:
    """From the first to the last of some dates or days, in words."""
    if times.dtype.kind != "M":
        return f"from day {times.min():.6g} to day {times.max():.6g}"
    ends = (np.array([times.min(), times.max()]) + np.timedelta64(500, "ms")).astype("datetime64[s]")
    return "from {} to {}".format(*np.datetime_as_string(ends, "auto")).replace("T", " ")


def with_total_of_period(results: xr.Dataset, name: str, *, mean_will_do: bool) -> xr.Dataset:
    """Results that are cut to a period, with a total such as ``total_drainage`` worked out for that period.

    Where the store keeps only statistics, and the ``mean_will_do``, that is ``NAME_mean`` in place of ``NAME``.
    """
    variable = shown_variable(results, name)
    if variable.is_parameter:
        return results
    series = variable.declared.total_of if variable.declared else None
    if series is None or name not in (f"total_{series}", f"{series}_change", f"first_{series}", f"last_{series}"):
        raise InputError(f"{name} is stored only for the whole run, so no period can be selected")
    stored = series if series in results else f"{series}_mean"
    if stored not in results:
        raise InputError(f"{name} in a period needs the series {series}; add it to output.variables")
    if stored != series and not mean_will_do:
        raise InputError(
            f"the store keeps only statistics of {series}, and this figure of a period needs its members. The figures "
            "'map', 'balance', 'yearly' and 'monthly' work"
        )
    first, last = (results[stored].isel(time=at, drop=True) for at in (0, -1))
    total = {f"first_{series}": first, f"last_{series}": last}.get(name)
    total = (last - first if total is None else total).drop_attrs(deep=False).assign_attrs(results[name].attrs)
    return results.drop_vars(name).assign({name if stored == series else f"{name}_mean": total})


def _span(given: object, year: YearStart | None, has_whole_days: bool = True) -> tuple[np.datetime64, np.datetime64]:
    """The first and the last moment of a year, a water year, a month or a day; or twice the same moment."""
    text = str(given).strip()
    try:
        if (match := _WATER_YEAR.fullmatch(text)) and (int(match[1]) + 1) % 100 == int(match[2]):
            first_day = year if year and year != YearStart() else YearStart(10, 1)
            return np.datetime64(f"{match[1]}-{first_day}"), np.datetime64(f"{int(match[1]) + 1}-{first_day}")
        if not (_DATE.fullmatch(text) or isinstance(given, datetime.date | np.datetime64)):
            raise ValueError(text)
        start = np.datetime64(text)
    except ValueError:
        raise InputError(f"a period cannot begin or end at {given!r}: give {_PERIODS}") from None
    is_span = np.datetime_data(start.dtype)[0] in (("Y", "M", "D") if has_whole_days else ("Y", "M"))
    return start.astype("datetime64[ms]"), (start + int(is_span)).astype("datetime64[ms]")
