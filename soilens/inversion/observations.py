"""Observations, read from a user's file and placed at a study's sites, times and depths."""

import warnings
from collections.abc import Mapping
from datetime import datetime, timedelta

import numpy as np
from numpy.typing import NDArray

from soilens.arrays import Array, Index
from soilens.clock import dates_after, days_since, round_days
from soilens.column.observables import THETA, Extent
from soilens.errors import InputError, InputWarning, suggest
from soilens.inversion.data import Observations, ObservationSet, distinct_rows, joined
from soilens.inversion.places import DROP, by_name, place, warn_of_unused
from soilens.mcmc.error_scale import ErrorScale
from soilens.readers import Sheet
from soilens.readers.times import read_times
from soilens.readers.zones import fixed_zone
from soilens.sampling.draws import key_of
from soilens.study.observations import HoldOutTable, ObservationsTable
from soilens.study.scenario import Scenario
from soilens.units import convert, measures
from soilens.weather.merging import Weather

MAX_OBSERVATIONS = 2_000_000
_YES = ("1", "true", "yes")
_NO = ("0", "false", "no", "")
_LOOKS_LIKE_A_SPREADSHEET_DATE = 10_000  # days
_MEND = "mend it, or list it in `missing`"


def observation_set(name: str, table: ObservationsTable) -> ObservationSet:
    """What a table of observations says of its set as a whole."""
    return ObservationSet(name, table.observable, ErrorScale(table.errors_per_day, table.relative_floor))


def read_sets(tables: Mapping[str, ObservationsTable], scenario: Scenario) -> Observations:
    """Read and check the files of all of a study's sets of observations."""
    parts = []
    for name, table in tables.items():
        own = observation_set(name, table)
        try:
            parts.append(_read_set(own, table, scenario))
        except InputError as error:
            raise InputError(f"{own.key}: {error}") from None
    data = joined(parts)
    if data.held_out.all():
        raise InputError("observations: hold_out leaves no observation to fit")
    if len(data) > MAX_OBSERVATIONS:
        raise InputError(f"observations: the sets have {len(data):,} values; the limit is {MAX_OBSERVATIONS:,}")
    return data


def _read_set(own: ObservationSet, table: ObservationsTable, scenario: Scenario) -> Observations:
    """Read and check the file of one set."""
    assert scenario.weather and scenario.table.forcing
    sheet = table.model_copy(update={"time_zone": table.time_zone or scenario.table.forcing.time_zone}).read()
    notes = []

    values = np.column_stack([_values(table, sheet, column) for column in table.value_columns])
    if gaps := np.isnan(values).sum():
        notes.append(f"{gaps:,} gaps in {sheet.name} are skipped")
    filled = np.flatnonzero(~np.isnan(values).all(axis=1))
    if not filled.size:
        raise InputError(f"{sheet.name} has no values of {', '.join(table.value_columns)}")
    sheet = sheet.take(filled)
    values = values[filled]

    site, position = place(table, sheet, scenario.sites)
    time = _days(table, sheet, scenario.weather)
    inside = (site >= 0) & ~np.isnan(time)
    if not inside.any():
        raise InputError(f"{sheet.name} has no values within the study's sites and period")
    if not inside.all():
        notes.append(f"{(~inside).sum():,} rows outside the sites or the period are dropped")

    # A row may hold the values of several sensors. From here on, each value has a row of its own.
    row, column = np.nonzero(~np.isnan(values) & inside[:, None])
    if row.size > MAX_OBSERVATIONS:
        raise InputError(
            f"{sheet.name} has {row.size:,} values; the limit is {MAX_OBSERVATIONS:,}. Average them by day"
        )
    sheet = sheet.take(row)
    site = site[row]
    time = time[row]
    if own.observable.extent is Extent.COLUMN:
        span = np.full((row.size, 2), np.nan)
    else:
        span = np.array(list(table.sensors.values()))[column] if table.sensors else _spans(table, sheet)
    _check_depths(sheet, span, site, scenario)
    sensor, sensor_names = _sensors(own, table, scenario, site, position[row], span, column)
    if table.correlation_time and not table.white_sd:
        _refuse_repeats(sheet, sensor, time)
    held_out = _held_out(table.hold_out, sheet, scenario, site, time)
    return Observations(
        sets=(own,),
        set=np.zeros(row.size, np.int64),
        values=values[row, column],
        site=site,
        time=time,
        interval=np.column_stack([time, time]),
        span=span,
        sensor=sensor,
        sensor_names=sensor_names,
        held_out=held_out,
        notes=tuple(notes),
    )


def _sensors(
    own: ObservationSet,
    table: ObservationsTable,
    scenario: Scenario,
    site: Index,
    position: Array,
    span: Array,
    column: Index,
) -> tuple[Index, tuple[str, ...]]:
    """The sensor of each value, which stands in this ``column`` of the table's, and the name of each sensor."""
    # In a plain table of moisture, columns at one depth are one sensor, unless each is to have a gain or sd of its own.
    is_pooled = not (own.name or table.column or table.gain_sd or table.sd_by_sensor) and own.observable is THETA
    examples, sensor = distinct_rows(site, position, span, np.zeros(site.size) if is_pooled else column)
    columns: list[list[str]] = [[] for _ in examples]
    if table.sensors or len(table.value_columns) > 1:
        for row in distinct_rows(sensor, column)[0]:
            columns[sensor[row]].append(table.value_columns[column[row]])
    has_places = distinct_rows(site[examples], position[examples])[0].size > 1
    names = []
    for row, of_sensor in zip(examples, columns, strict=True):
        words = [_place_name(scenario, site[row], position[row])] if has_places else []
        if of_sensor:
            words.append(" and ".join(of_sensor))
        elif not np.isnan(span[row, 0]):
            words.append(f"{span_in_words(*span[row])} cm")
        names.append(", ".join(words) or own.name or table.value_columns[0])
    return sensor, tuple(names)


def _place_name(scenario: Scenario, site: int, position: Array) -> str:
    """A sensor's site by its name, or else its position, or else the site's number."""
    if scenario.sites.names is not None:
        return str(scenario.sites.names[site])
    return "({:.10g}, {:.10g})".format(*position) if position.any() else f"site {site}"


def span_in_words(top: float, bottom: float) -> str:
    """A depth as in 30, or an interval as in 0-5."""
    return f"{top:g}" if top == bottom else f"{top:g}-{bottom:g}"


def _values(table: ObservationsTable, sheet: Sheet, column: str) -> Array:
    """One column's values in the observable's unit, with NaN for gaps. Impossible ones are refused."""
    observable = table.observable
    given = sheet.numbers(column, missing_ok=True)
    stated = sheet.unit(column) or observable.unit
    if observable.is_fraction:  # headers write a fraction in many ways, such as m3/m3 and vol/vol
        stated = "%" if "%" in stated else ""
    factor = convert(1.0, table.unit or stated, observable.unit)
    if observable.is_fraction and factor < 0.1 and 0 < np.nanmax(given, initial=0) <= 1:
        raise InputError(f'{sheet.name}: {column} is said to be in percent but never exceeds 1; set `unit = "m3/m3"`')
    values = given * factor

    advice = 'if it is in percent, set `unit = "%"`' if observable.is_fraction and factor == 1 else _MEND
    sheet.refuse_first(
        values > observable.highest, lambda row: f"{column} is {given[row]:g}, {observable.too_high}; {advice}"
    )

    def too_low(row: int) -> str:
        if values[row] > observable.lowest:
            problem = "which a relative error does not allow"
        else:
            problem = f"which is not a {observable.long_name}"
        return f"{column} is {given[row]:g}, {problem}; {_MEND}"

    lowest = max(observable.lowest, 0) if table.relative else observable.lowest
    sheet.refuse_first(values <= lowest, too_low)
    return values


def _days(table: ObservationsTable, sheet: Sheet, weather: Weather) -> Array:
    """Each row's time in days since the start; NaN for a row that is dropped."""
    columns = list(table.time or sheet.time_columns() or ["time"])
    is_dated = not table.time_unit and (len(columns) > 1 or sheet.has_dates(columns[0]))
    if is_dated:
        dates, hours_ahead = read_times(sheet, columns, instants=True)
        days = _since_start(dates, hours_ahead, weather, f"{sheet.name} has dates")
    else:
        warn_of_unused(table.given("date_format", "day_first", "swapped_dates"), f"{sheet.name} has elapsed time")
        days = sheet.numbers(columns[0]) * convert(1.0, table.time_unit or _elapsed_unit(sheet, columns[0]), "d")
    days = round_days(days + table.shift)
    outside = (days < 0) | (days > weather.duration)

    def outside_the_period(row: int) -> str:
        period = f"{_shown(0, weather)} to {_shown(weather.duration, weather)}"
        advice = DROP
        if not is_dated and days[row] >= _LOOKS_LIKE_A_SPREADSHEET_DATE:
            advice = 'for days of a spreadsheet set `date_format = "excel"`'
        return f"{_shown(days[row], weather)} is outside the study's period, {period}; {advice}"

    if table.outside == "refuse":
        sheet.refuse_first(outside, outside_the_period)
    return np.where(outside, np.nan, days)


def _elapsed_unit(sheet: Sheet, column: str) -> str:
    """The unit of a column of elapsed time: days, unless its header names another."""
    try:
        return sheet.elapsed_unit(column)
    except InputError:
        if stated := sheet.unit(column):
            message = f"{sheet.name}: {column} is in '{stated}', and is taken to be in days; set `time_unit`"
            warnings.warn(message, InputWarning, stacklevel=2)
        return "d"


def _since_start(dates: NDArray[np.datetime64], hours_ahead: float | None, weather: Weather, what: str) -> Array:
    """Dates as days since the start. They are so many hours ahead of UTC, or with None on the weather's clock.

    ``what`` begins the message if the weather has no dates, or no zone.
    """
    if weather.start is None:
        raise InputError(f"{what}, and the forcing has none; give days since the start, or give the forcing dates")
    days = days_since(weather.start, dates)
    if hours_ahead is None:
        return days
    if weather.zone is None:
        warnings.warn(
            f"{what} in the zone {fixed_zone(hours_ahead)}, and the weather states no zone, so it is taken to have "
            "the same; set forcing.time_zone",
            InputWarning,
            stacklevel=2,
        )
        return days
    return round_days(days + (_hours(weather.zone.utcoffset(None)) - hours_ahead) / 24)


def _hours(offset: timedelta | None) -> float:
    return (offset or timedelta()) / timedelta(hours=1)


def _shown(day: float, weather: Weather) -> str:
    """A time for a message: as a date, if it has one."""
    if weather.start is None or abs(day) > 1e6:
        return f"day {day:g}"
    return str(np.datetime_as_string(dates_after(weather.start, day), "m")).replace("T", " ").removesuffix(" 00:00")


def _spans(table: ObservationsTable, sheet: Sheet) -> Array:
    """The top and bottom (cm) [row, 2] of each row: those that it gives, or else its depth twice."""

    def centimetres(key: str, missing_ok: bool) -> Array:
        column = getattr(table, key) or key
        unit = table.depth_unit or sheet.unit(column) or "cm"
        if not measures(unit, "cm"):
            raise InputError(f"{sheet.name}: {column} is in '{unit}', which is not a length; set `depth_unit`")
        return sheet.numbers(column, missing_ok=missing_ok) * convert(1.0, unit, "cm")

    has_intervals = bool(table.top or table.bottom or "top" in sheet or "bottom" in sheet)
    has_points = bool(table.depth or "depth" in sheet)
    if not has_intervals and not has_points:
        advice = "Name it with `depth`, or give depths as in `sensors = { theta = 5 }`"
        raise InputError(f"{sheet.name} has no column 'depth'. {advice}. {suggest('depth', sheet.columns[:60])}")
    span = np.full((len(sheet), 2), np.nan)
    if has_intervals:
        span = np.column_stack([centimetres(key, missing_ok=has_points) for key in ("top", "bottom")])
    if has_points:
        is_point = np.isnan(span).all(axis=1)
        span[is_point] = centimetres("depth", missing_ok=has_intervals)[is_point, None]

    top, bottom = span.T
    is_possible = (top >= 0) & (top <= bottom)
    if not is_possible.all():
        row = int(np.argmin(is_possible))
        needs = "a depth of 0 or more (positive downward), or a top and a bottom below it"
        raise InputError(f"{sheet.where(row)} needs {needs}")
    if 0 < span.max() < 1 and not table.depth_unit:
        message = f'every depth in {sheet.name} is under 1 cm; if they are in metres, set `depth_unit = "m"`'
        warnings.warn(message, InputWarning, stacklevel=2)
    return np.round(span, 9)


def column_depths(scenario: Scenario, site: Index) -> Array:
    """The depth (cm) of the typical column at each of these sites."""
    typical = scenario.typical(site)
    depth = np.empty(site.size)
    for soil, here in scenario.classes_at(site):
        depth[here] = soil.build({name: typical[name][here] for name in soil.parameters}).depth
    return depth


def _check_depths(sheet: Sheet, span: Array, site: Index, scenario: Scenario) -> None:
    """Refuse an observation below the bottom of its site's typical column."""
    depth = column_depths(scenario, site)
    sheet.refuse_first(span[:, 1] > depth, lambda row: f"{span[row, 1]:g} cm is below column.depth, {depth[row]:g} cm")


def _refuse_repeats(sheet: Sheet, sensor: Index, time: Array) -> None:
    order = np.lexsort((time, sensor))
    repeats = (np.diff(sensor[order]) == 0) & (np.diff(time[order]) == 0)
    if repeats.any():
        at = int(np.argmax(repeats))
        raise InputError(
            f"{sheet.where(order[at + 1])} repeats the place, depth and time of {sheet.where(order[at])}, "
            "which errors with a correlation_time do not allow; average the two, or set white_sd"
        )


def _held_out(hold_out: HoldOutTable, sheet: Sheet, scenario: Scenario, site: Index, time: Array) -> NDArray[np.bool_]:
    """Whether each observation is picked by any key of ``hold_out``."""
    assert scenario.weather
    held = np.zeros(site.size, bool)
    after = hold_out.after
    if isinstance(after, datetime):
        hours_ahead = _hours(after.utcoffset()) if after.tzinfo else None
        date = np.array([after.replace(tzinfo=None)], "datetime64[ms]")
        after = _since_start(date, hours_ahead, scenario.weather, "hold_out.after is a date")[0]
    if after is not None:
        held |= time >= after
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
    if after is not None and after > time.max():
        raise InputError(f"hold_out.after is later than the last observation, {_shown(time.max(), scenario.weather)}")
    return held
