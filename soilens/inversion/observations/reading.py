"""Observations, read from a user's file and placed at a study's sites, times and depths."""

import warnings
from collections.abc import Mapping
from datetime import datetime
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from soilens.arrays import Array, Index
from soilens.clock import round_days
from soilens.column.observables import Extent
from soilens.errors import InputError, InputWarning
from soilens.inversion.observations.daily_means import daily_means
from soilens.inversion.observations.data import Observations, ObservationSet, distinct_rows, joined
from soilens.inversion.observations.flux_intervals import amounts_of, interval_columns, read_intervals
from soilens.inversion.observations.footprints import read_pixels
from soilens.inversion.observations.places import by_name, place
from soilens.inversion.observations.sensors import find_sensors, read_spans
from soilens.inversion.observations.times import (
    in_hours,
    read_days,
    since_start,
    time_columns,
    time_in_words,
    within_period,
)
from soilens.inversion.observations.values import Plausibility, ValueColumn, read_column
from soilens.mcmc.error_scale import ErrorScale
from soilens.readers import Sheet
from soilens.sampling.draws import key_of
from soilens.study.observations import HoldOutTable, ObservationsTable
from soilens.study.scenario import Scenario
from soilens.weather.merging import Weather

MAX_OBSERVATIONS = 2_000_000
_YES = ("1", "true", "yes")
_NO = ("0", "false", "no", "")


class _Timed(NamedTuple):
    """A file's ``values`` [row, column], with each row's ``time`` and each value's ``interval`` [row, column, 2]."""

    values: Array
    time: Array
    interval: Array


def observation_set(name: str, table: ObservationsTable) -> ObservationSet:
    """What a table of observations says of its set as a whole."""
    return ObservationSet(name, table.observable, ErrorScale(table.errors_per_day, table.relative_floor))


def read_sets(tables: Mapping[str, ObservationsTable], scenario: Scenario) -> Observations:
    """Read and check the files of all of a study's sets of observations."""
    assert scenario.weather
    parts = []
    for name, table in tables.items():
        own = observation_set(name, table)
        try:
            part = _read_set(own, table, scenario)
        except InputError as error:
            raise InputError(f"{own.key}: {error}") from None
        parts.append(daily_means(part, scenario.weather.start) if table.daily_means else part)
    data = joined(parts)
    if data.held_out.all():
        first = time_in_words(data.time.min(), scenario.weather)
        raise InputError(f"observations: hold_out leaves no observation to fit; the first is of {first}")
    if len(data) > MAX_OBSERVATIONS:
        raise InputError(f"observations: the sets have {len(data):,} values; the limit is {MAX_OBSERVATIONS:,}")
    return data


def _read_set(own: ObservationSet, table: ObservationsTable, scenario: Scenario) -> Observations:
    """Read and check the file of one set."""
    assert scenario.weather and scenario.table.forcing
    sheet = table.model_copy(update={"time_zone": table.time_zone or scenario.table.forcing.time_zone}).read()
    notes: list[str] = []

    columns = [read_column(table, sheet, name) for name in table.value_columns]
    values = np.column_stack([column.values for column in columns])
    if gaps := np.isnan(values).sum():
        notes.append(f"{gaps:,} gaps in {sheet.name} are skipped")
    needed = ~np.isnan(values).all(axis=1)
    if not needed.any():
        raise InputError(f"{sheet.name} has no values of {', '.join(table.value_columns)}")
    if own.observable.is_flux:
        needed |= _marks_a_time(table, sheet)
    kept = np.flatnonzero(needed)
    sheet = sheet.take(kept)
    columns = [column.take(kept) for column in columns]

    pixels = read_pixels(table, sheet, scenario.sites, notes)
    site, position = (pixels.site, pixels.centre) if pixels else place(table, sheet, scenario.sites)
    if own.observable.is_flux:
        series = distinct_rows(site, position, read_spans(table, sheet, np.zeros(len(sheet), np.int64)))[1]
        timed = _of_intervals(table, sheet, columns, series, scenario.weather, notes)
    else:
        timed = _of_instants(table, sheet, columns, scenario.weather)

    # A row may hold the values of several sensors. From here on, each value has a row of its own.
    row, column = np.nonzero(~np.isnan(timed.values))
    inside = within_period(table, sheet.take(row), timed.interval[row, column], scenario.weather) & (site[row] >= 0)
    if not inside.any():
        raise InputError(f"{sheet.name} has no values within the study's sites and period")
    if not inside.all():
        notes.append(f"{np.unique(row[~inside]).size:,} rows outside the sites or the period are dropped")
    row, column = row[inside], column[inside]
    if row.size > MAX_OBSERVATIONS and not table.daily_means:
        raise InputError(
            f"{sheet.name} has {row.size:,} values; the limit is {MAX_OBSERVATIONS:,}. Average them with `daily_means`"
        )
    sheet = sheet.take(row)
    site = site[row]
    time = timed.time[row]
    values = timed.values[row, column]
    interval = timed.interval[row, column]
    span = read_spans(table, sheet, column)
    if pixels:
        pixels = pixels.take(row)
    shallowest = pixels.site_with_least(column_depths(scenario, np.arange(len(scenario.sites)))) if pixels else site
    depth = column_depths(scenario, shallowest)
    sheet.refuse_first(span[:, 1] > depth, lambda row: f"{span[row, 1]:g} cm is below column.depth, {depth[row]:g} cm")
    if not own.observable.is_fraction:
        days = interval[:, 1] - interval[:, 0]
        rain = _mean_precipitation(scenario.weather, site[:1])
        for index in np.unique(column):
            at = np.flatnonzero(column == index)
            Plausibility(table, sheet.take(at), columns[index], values[at], span[at], depth[at], days[at], rain).check()

    sensor, sensor_names = find_sensors(own, table, scenario, site, position[row], span, column)
    if table.correlation_time and not (table.white_sd or table.daily_means):
        _refuse_repeats(sheet, sensor, time)
    if own.observable.extent is Extent.COLUMN:
        _warn_of_copies(sheet, sensor, time, values)
    if own.observable.is_flux:
        first = " to ".join(time_in_words(day, scenario.weather) for day in interval[0])
        notes.append(f"{sheet.where(0)} is the {own.observable.long_name} from {first}")
        _warn_of_sparse_rows(table, sheet, sensor, interval)
    held_out = _held_out(table.hold_out, sheet, scenario, site, interval)
    return Observations(
        sets=(own,),
        set=np.zeros(row.size, np.int64),
        values=values,
        site=site,
        time=time,
        interval=interval,
        span=span,
        sensor=sensor,
        sensor_names=sensor_names,
        held_out=held_out,
        footprints=(pixels,),
        notes=tuple(notes),
    )


def _of_instants(table: ObservationsTable, sheet: Sheet, columns: list[ValueColumn], weather: Weather) -> _Timed:
    """The values of a state, each of which is of its row's time."""
    time = round_days(read_days(table, sheet, time_columns(table, sheet), weather) + table.shift)
    values = np.column_stack([column.values for column in columns])
    return _Timed(values, time, np.broadcast_to(time[:, None, None], (*values.shape, 2)))


def _of_intervals(
    table: ObservationsTable,
    sheet: Sheet,
    columns: list[ValueColumn],
    series: Index,
    weather: Weather,
    notes: list[str],
) -> _Timed:
    """The values of a flux, as the water of each one's interval. One whose interval is unknown is left out."""
    time, of_rows = read_intervals(table, sheet, series, weather)
    amounts, intervals = zip(*(amounts_of(table, sheet, column, of_rows, series) for column in columns), strict=True)
    interval = np.stack(intervals, axis=1)
    values = np.where(np.isnan(interval).any(axis=2), np.nan, np.column_stack(amounts))
    if np.isnan(values).all():
        raise InputError(f"{sheet.name} has too few rows to give any value the start and the end of its interval")
    given = sum(int((~np.isnan(column.values)).sum()) for column in columns)
    if unused := given - int((~np.isnan(values)).sum()):
        notes.append(f"{unused:,} values in {sheet.name} only mark where an interval begins or ends")
    return _Timed(values, time, interval)


def _marks_a_time(table: ObservationsTable, sheet: Sheet) -> NDArray[np.bool_]:
    """Whether each row has a time that bounds its neighbours' intervals, as even one without a value does."""
    if interval_columns(table, sheet):
        return np.zeros(len(sheet), bool)
    return np.char.strip(sheet.text(time_columns(table, sheet)[0])) != ""


def _warn_of_sparse_rows(table: ObservationsTable, sheet: Sheet, sensor: Index, interval: Array) -> None:
    """Warn if no two values follow each other, as when weekly totals stand in a daily table."""
    if table.step or table.cumulative or table.uneven is False or interval_columns(table, sheet):
        return
    order = np.lexsort((interval[:, 0], sensor))
    follows = np.diff(sensor[order]) == 0
    skipped = (interval[order[1:], 0] - interval[order[:-1], 1])[follows]
    if skipped.size > 1 and np.mean(skipped > 0) > 0.5:
        days = np.median(interval[:, 1] - interval[:, 0])
        warnings.warn(
            f"{sheet.name}: each value is taken to cover about {days:.3g} d, and the empty rows between to be gaps. "
            "Say how long a value lasts with `step`, or take out the empty rows",
            InputWarning,
            stacklevel=2,
        )


def _warn_of_copies(sheet: Sheet, sensor: Index, time: Array, values: Array) -> None:
    """Warn if most rows repeat another, as when a table with a row for each depth has the well's level in each."""
    distinct = distinct_rows(sensor, time, values)[0].size
    if 2 * distinct <= values.size:
        warnings.warn(
            f"{sheet.name} has {values.size:,} values, of which only {distinct:,} differ in place, time or value. Each "
            "copy counts as a reading of its own, so keep only one",
            InputWarning,
            stacklevel=2,
        )


def _mean_precipitation(weather: Weather, site: Index) -> float:
    """The mean precipitation (cm/d) at one site."""
    forcing = weather.forcing(site)
    days = np.diff(forcing.times)
    return float((forcing.table("precipitation")[0] * days).sum() / days.sum())


def column_depths(scenario: Scenario, site: Index) -> Array:
    """The depth (cm) of the typical column at each of these sites."""
    typical = scenario.typical(site)
    depth = np.empty(site.size)
    for soil, here in scenario.classes_at(site):
        depth[here] = soil.build({name: typical[name][here] for name in soil.parameters}).depth
    return depth


def _refuse_repeats(sheet: Sheet, sensor: Index, time: Array) -> None:
    order = np.lexsort((time, sensor))
    repeats = (np.diff(sensor[order]) == 0) & (np.diff(time[order]) == 0)
    if repeats.any():
        at = int(np.argmax(repeats))
        raise InputError(
            f"{sheet.where(order[at + 1])} repeats the place, depth and time of {sheet.where(order[at])}, "
            "which errors with a correlation_time do not allow; average the two, or set white_sd"
        )


def _held_out(
    hold_out: HoldOutTable, sheet: Sheet, scenario: Scenario, site: Index, interval: Array
) -> NDArray[np.bool_]:
    """Whether each observation is picked by any key of ``hold_out``. So is a flux that is only partly ``after``."""
    assert scenario.weather
    held = np.zeros(site.size, bool)
    after = hold_out.after
    if isinstance(after, datetime):
        hours_ahead = in_hours(after.utcoffset()) if after.tzinfo else None
        date = np.array([after.replace(tzinfo=None)], "datetime64[ms]")
        after = since_start(date, hours_ahead, scenario.weather, "hold_out.after is a date")[0]
    if after is not None:
        held |= (interval[:, 0] >= after) | (interval[:, 1] > after)
    for label in map(str, hold_out.sites):
        chosen = site == by_name(np.array([label]), scenario.sites)
        if not chosen.any():
            raise InputError(f"hold_out.sites: there are no observations at a site '{label}'")
        held |= chosen
    if hold_out.share:
        shuffled = np.random.default_rng(key_of(scenario.table.seed, "hold_out")).permutation(np.unique(site))
        held |= np.isin(site, shuffled[: max(round(hold_out.share * shuffled.size), 1)])
    if hold_out.column:
        flags = np.char.lower(sheet.text(hold_out.column))
        sheet.refuse_first(~np.isin(flags, _YES + _NO), f"{hold_out.column} must be 1 or 0, or true or false")
        held |= np.isin(flags, _YES)
    last = interval.max()
    if after is not None and after > last:
        raise InputError(f"hold_out.after is later than the last observation, {time_in_words(last, scenario.weather)}")
    return held
