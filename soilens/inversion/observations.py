"""Measured moisture, read from a user's file and placed at a study's sites, times and depths."""

import warnings
from dataclasses import dataclass
from datetime import datetime

import numpy as np
from numpy.typing import NDArray

from soilens.arrays import Array, Index
from soilens.errors import InputError, InputWarning, suggest
from soilens.inversion.places import DROP, by_name, place
from soilens.readers import Sheet
from soilens.sampling.draws import key_of
from soilens.study.observations import ObservationsTable
from soilens.study.scenario import Scenario
from soilens.units import convert, measures
from soilens.weather.merging import Weather

MAX_OBSERVATIONS = 2_000_000
_MILLISECONDS = 86_400_000
_LOWEST = -0.1  # errors can take a dry soil's reading below 0
_YES, _NO = ("1", "true", "yes"), ("0", "false", "no", "")


@dataclass(frozen=True)
class Observations:
    """One entry for each value, in the order of the file.

    Parameters
    ----------
    time, span
        Days since the start, and the top and bottom (cm) [observation, 2].
    sensor
        The same number for all values from one place and span.
    notes
        What was left out.
    """

    theta: Array
    site: Index
    time: Array
    span: Array
    sensor: Index
    held_out: NDArray[np.bool_]
    notes: tuple[str, ...] = ()


def read_observations(table: ObservationsTable, scenario: Scenario) -> Observations:
    assert scenario.weather and scenario.table.forcing
    sheet = table.model_copy(update={"time_zone": table.time_zone or scenario.table.forcing.time_zone}).read()
    columns = list(table.sensors or [table.theta or "theta"])
    theta = np.column_stack([_moisture(table, sheet, column) for column in columns])
    notes = [f"{np.isnan(theta).sum():,} gaps in {sheet.name} are skipped"] * bool(np.isnan(theta).any())
    filled = np.flatnonzero(~np.isnan(theta).all(axis=1))
    if not filled.size:
        raise InputError(f"{sheet.name} has no values of {', '.join(columns)}")
    sheet, theta = sheet.take(filled), theta[filled]
    site, position = place(table, sheet, scenario.sites)
    time = _days(table, sheet, scenario.weather)
    inside = (site >= 0) & ~np.isnan(time)
    if not inside.any():
        raise InputError(f"{sheet.name} has no values within the study's sites and period")
    notes += [f"{(~inside).sum():,} rows outside the sites or the period are dropped"] * bool(not inside.all())
    row, column = np.nonzero(~np.isnan(theta) & inside[:, None])
    if row.size > MAX_OBSERVATIONS:
        raise InputError(
            f"{sheet.name} has {row.size:,} values; the limit is {MAX_OBSERVATIONS:,}. Average them by day"
        )
    sheet, site, time = sheet.take(row), site[row], time[row]
    span = np.array(list(table.sensors.values()))[column] if table.sensors else _spans(table, sheet)
    _check_depths(sheet, span, site, scenario)
    sensor = np.unique(np.column_stack([site, position[row], span]), axis=0, return_inverse=True)[1].ravel()
    if table.correlation_time and not table.white_sd:
        _refuse_repeats(sheet, sensor, time)
    held_out = _held_out(table, sheet, scenario, site, time)
    return Observations(theta[row, column], site, time, span, sensor, held_out, tuple(notes))


def _moisture(table: ObservationsTable, sheet: Sheet, column: str) -> Array:
    given, stated = sheet.numbers(column, missing_ok=True), sheet.unit(column) or ""
    factor = convert(1.0, table.unit or ("%" if "%" in stated else ""), "")
    theta = given * factor
    if factor < 0.1 and 0 < np.nanmax(given, initial=0) <= 1:
        raise InputError(f'{sheet.name}: {column} is said to be in percent but never exceeds 1; set `unit = "m3/m3"`')
    for row in np.flatnonzero(theta > 1)[:1]:
        advice = 'if it is in percent, set `unit = "%"`' if factor == 1 else "mend it, or list it in `missing`"
        raise InputError(f"{sheet.where(row)}: {column} is {given[row]:g}, more water than there is soil; {advice}")
    for row in np.flatnonzero(theta <= (0 if table.relative else _LOWEST))[:1]:
        needs = "which a relative error does not allow" if theta[row] > _LOWEST else "which is not a water content"
        raise InputError(f"{sheet.where(row)}: {column} is {given[row]:g}, {needs}; mend it, or list it in `missing`")
    return theta


def _days(table: ObservationsTable, sheet: Sheet, weather: Weather) -> Array:
    """NaN for a row that is dropped."""
    columns = list(table.time or sheet.time_columns() or ["time"])
    is_dated = not table.time_unit and (len(columns) > 1 or sheet.has_dates(columns[0]))
    if not is_dated:
        days = sheet.numbers(columns[0]) * convert(1.0, table.time_unit or _elapsed_unit(sheet, columns[0]), "d")
    else:
        days = _since_start(sheet.times(columns), weather, f"{sheet.name} has dates")
    days = np.round((days + table.shift) * _MILLISECONDS) / _MILLISECONDS
    outside = (days < 0) | (days > weather.duration)
    for row in np.flatnonzero(outside)[: table.outside == "refuse"]:
        when, start, end = (_shown(day, weather) for day in (days[row], 0, weather.duration))
        advice = DROP if is_dated or days[row] < 10_000 else 'for days of a spreadsheet set `date_format = "excel"`'
        raise InputError(f"{sheet.where(row)}: {when} is outside the study's period, {start} to {end}; {advice}")
    return np.where(outside, np.nan, days)


def _elapsed_unit(sheet: Sheet, column: str) -> str:
    try:
        return sheet.elapsed_unit(column)
    except InputError:
        return "d"


def _since_start(times: NDArray[np.datetime64], weather: Weather, what: str) -> Array:
    if weather.start is None:
        raise InputError(f"{what}, and the forcing has none; give days since the start, or give the forcing dates")
    return (times - weather.start) / np.timedelta64(1, "D")


def _shown(day: float, weather: Weather) -> str:
    if weather.start is None or abs(day) > 1e6:
        return f"day {day:g}"
    moment = weather.start + np.timedelta64(round(day * 86_400), "s")
    return str(np.datetime_as_string(moment, "m")).replace("T", " ").removesuffix(" 00:00")


def _spans(table: ObservationsTable, sheet: Sheet) -> Array:
    """A row has a depth, or a top and a bottom, which then count."""

    def centimetres(key: str, missing_ok: bool) -> Array:
        column = getattr(table, key) or key
        unit = table.depth_unit or sheet.unit(column) or "cm"
        if not measures(unit, "cm"):
            raise InputError(f"{sheet.name}: {column} is in '{unit}', which is not a length; set `depth_unit`")
        return sheet.numbers(column, missing_ok=missing_ok) * convert(1.0, unit, "cm")

    has_intervals = bool(table.top or table.bottom or "top" in sheet or "bottom" in sheet)
    if not has_intervals and not table.depth and "depth" not in sheet:
        advice = "Name it with `depth`, or give depths as in `sensors = { theta = 5 }`"
        raise InputError(f"{sheet.name} has no column 'depth'. {advice}. {suggest('depth', sheet.columns[:60])}")
    has_points = bool(table.depth or "depth" in sheet)
    span = np.full((len(sheet), 2), np.nan)
    if has_intervals:
        span = np.column_stack([centimetres(key, has_points) for key in ("top", "bottom")])
    if has_points:
        span = np.where(np.isnan(span).all(axis=1)[:, None], centimetres("depth", has_intervals)[:, None], span)
    for row in np.flatnonzero(~((span[:, 0] >= 0) & (span[:, 0] <= span[:, 1])))[:1]:
        needs = "a depth of 0 or more (positive downward), or a top and a bottom below it"
        raise InputError(f"{sheet.where(row)} needs {needs}")
    if 0 < span.max() < 1 and not table.depth_unit:
        doubt = f'every depth in {sheet.name} is under 1 cm; if they are in metres, set `depth_unit = "m"`'
        warnings.warn(doubt, InputWarning, stacklevel=2)
    return np.round(span, 9)


def _check_depths(sheet: Sheet, span: Array, site: Index, scenario: Scenario) -> None:
    typical, depth = scenario.typical(site), np.empty(site.size)
    for index in np.unique(scenario.class_of[site]):
        soil, here = scenario.classes[index], scenario.class_of[site] == index
        depth[here] = soil.build({name: typical[name][here] for name in soil.parameters}).depth
    for row in np.flatnonzero(span[:, 1] > depth)[:1]:
        raise InputError(f"{sheet.where(row)}: {span[row, 1]:g} cm is below column.depth, {depth[row]:g} cm")


def _refuse_repeats(sheet: Sheet, sensor: Index, time: Array) -> None:
    order = np.lexsort((time, sensor))
    for at in np.flatnonzero((np.diff(sensor[order]) == 0) & (np.diff(time[order]) == 0))[:1]:
        raise InputError(
            f"{sheet.where(order[at + 1])} repeats the place, depth and time of {sheet.where(order[at])}, "
            "which errors with a correlation_time do not allow; average the two, or set white_sd"
        )


def _held_out(
    table: ObservationsTable, sheet: Sheet, scenario: Scenario, site: Index, time: Array
) -> NDArray[np.bool_]:
    assert scenario.weather
    hold_out, held = table.hold_out, np.zeros(site.size, bool)
    if isinstance(after := hold_out.after, datetime):
        moment = np.array([after.replace(tzinfo=None)], "datetime64[ms]")
        after = _since_start(moment, scenario.weather, "hold_out.after is a date")[0]
    if after is not None:
        held |= time >= after
    for label in map(str, hold_out.sites):
        chosen = site == by_name(np.array([label]), scenario.sites)
        if not chosen.any():
            raise InputError(f"hold_out.sites: there are no observations at a site '{label}'")
        held |= chosen
    if hold_out.share:
        observed = np.random.default_rng(key_of(scenario.table.seed, "hold_out")).permutation(np.unique(site))
        held |= np.isin(site, observed[: max(round(hold_out.share * observed.size), 1)])
    if hold_out.column:
        flags = np.char.lower(sheet.text(hold_out.column))
        for row in np.flatnonzero(~np.isin(flags, _YES + _NO))[:1]:
            raise InputError(f"{sheet.where(row)}: {hold_out.column} must be 1 or 0, or true or false")
        held |= np.isin(flags, _YES)
    if held.all():
        raise InputError("hold_out leaves no observation to fit")
    if after is not None and after > time.max():
        raise InputError(f"hold_out.after is later than the last observation, {_shown(time.max(), scenario.weather)}")
    return held
