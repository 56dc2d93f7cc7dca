"""A gauge's record: any table with times and a discharge, as mm over the catchment on each day."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from pydantic import ValidationError

from soilens.arrays import Array
from soilens.clock import MILLISECONDS_PER_DAY, to_milliseconds
from soilens.errors import InputError, suggest
from soilens.gauging.days import ENOUGH, Days, per_day
from soilens.gauging.flow_units import flow_column, flow_unit, plain_unit, stated_unit
from soilens.readers import Sheet
from soilens.readers.sources import FileOrData
from soilens.schema.files import FileTable
from soilens.schema.series import SeriesTable
from soilens.schema.table import explain
from soilens.weather.rows import SeriesRows, read_rows
from soilens.weather.stamps import with_stamp_settled
from soilens.weather.timeline import CALENDAR_STEPS, Milliseconds, from_dates, show_length, show_time, to_dates

_OF_ROWS = ("time", "time_unit", "origin", "stamp", "step", "duplicates", "station_column", "only_station")
KEYS = ("column", "unit", *_OF_ROWS, *(key for key in FileTable.model_fields if key != "file"))
"""The keys that say how to read a record. They mean what they do in a series of ``[forcing]``."""
_LIKE = "precipitation"  # the series of the weather whose rows lie in time as those of a discharge do


@dataclass(frozen=True)
class Record:
    """The rows of a record that have a value, in order.

    Attributes
    ----------
    starts, ends, amounts
        Each row's interval, and its water in mm.
    description
        How the file was read.
    is_volume
        Whether the amounts depend on the catchment's area.
    """

    starts: Milliseconds
    ends: Milliseconds
    amounts: Array
    description: str
    is_volume: bool
    notes: list[str]
    warnings: list[str]

    @property
    def step(self) -> float:
        """The days that a row usually lasts."""
        return float(np.median(self.ends - self.starts)) / MILLISECONDS_PER_DAY

    def on(self, days: Days) -> Array:
        """The mm on each day. A day with a short gap has the mean of its rest, and one with a long gap NaN."""
        edges = np.union1d(self.starts, self.ends)
        rows_ended = np.searchsorted(self.ends, edges, "right")
        of_rows = np.array([self.amounts, (self.ends - self.starts) / MILLISECONDS_PER_DAY])
        water, covered = per_day(edges, np.pad(of_rows.cumsum(axis=1), ((0, 0), (1, 0)))[:, rows_ended], days)
        return water / np.where(covered >= ENOUGH, covered, np.nan)


def read_record(source: FileOrData, keys: Mapping[str, Any], area: float | None) -> Record:
    """Read a gauge's file with these `KEYS`. ``area`` is the catchment's in m², if it is known."""
    spec = _validated(source, keys)
    sheet = _of_station(spec.read(), spec)
    not_flow = [*(spec.time or sheet.time_columns()), *spec.given("station_column").values()]
    column = spec.column or flow_column(sheet, not_flow)
    values = sheet.numbers(column, missing_ok=True)
    if spec.missing != ():
        advice = "list a code for no value in `missing`, or set `missing = []` if the river does flow back"
        sheet.refuse_first(values < 0, lambda row: f"{column} is {values[row]:g}; {advice}")
    if np.isnan(values).all():
        raise InputError(f"{sheet.name} has no value in {column}")

    rows = _rows_in_time(sheet, spec, column, values)
    unit = _unit_of(sheet, spec, column, rows)
    meaning = flow_unit(unit)
    if meaning.is_volume and area is None:
        raise InputError(f'{column} is in {unit}, and the sites have no area; give the gauge\'s `area`, as in "85 km2"')
    times, values = _in_order(rows, values)
    starts, ends = _intervals(replace(rows, times=times), meaning.is_rate)
    amounts = values * meaning.factor
    if meaning.is_rate:
        amounts = amounts * (ends - starts) / MILLISECONDS_PER_DAY
    if meaning.is_volume and area is not None:
        amounts = amounts * 1000 / area
    known = ~np.isnan(amounts)
    description = (
        f"{column} of {sheet.name}, in {unit.replace('^', '')}{'' if meaning.is_rate else ' per row'}, "
        f"step {show_length(float(np.median(ends - starts)))}"
    )
    return Record(starts[known], ends[known], amounts[known], description, meaning.is_volume, rows.notes, rows.warnings)


def _validated(source: FileOrData, keys: Mapping[str, Any]) -> SeriesTable:
    for key in keys:
        if key not in KEYS:
            raise InputError(f"{key} is not a key of a gauge's file. {suggest(key, KEYS)}")
    if source is None or isinstance(source, list | tuple):
        raise InputError("the discharge must be one file, or a pandas or xarray object")
    try:
        return SeriesTable.model_validate({"file": source, **keys})
    except ValidationError as error:
        raise InputError(explain(error, keys)) from None


def _of_station(sheet: Sheet, spec: SeriesTable) -> Sheet:
    """The rows of the one station that is asked for, in a table that has several."""
    if spec.only_station is None:
        return sheet
    column = spec.station_column or sheet.metadata.station_column
    if column is None:
        raise InputError("only_station needs station_column, the column that names each row's station")
    stations = sheet.text(column)
    if spec.only_station not in stations:
        raise InputError(
            f"{sheet.name} has no station {spec.only_station}. {suggest(spec.only_station, set(stations))}"
        )
    return sheet.take(stations == spec.only_station)


def _rows_in_time(sheet: Sheet, spec: SeriesTable, column: str, values: Array) -> SeriesRows:
    """The rows' times, read as the weather's are. What that reader makes of the unit does not apply here."""
    rows = read_rows(sheet, spec.model_copy(update={"unit": "mm"}), _LIKE, column, None, lambda at: values[None, at])
    if not rows.dated:
        raise InputError(f"{sheet.name} has elapsed time; give the date at 0 as `origin`")
    return replace(rows, warnings=[])


def _unit_of(sheet: Sheet, spec: SeriesTable, column: str, rows: SeriesRows) -> str:
    """The unit that is given, or else the file's."""
    stated = stated_unit(sheet, column)
    unit = plain_unit(spec.unit) if spec.unit else stated
    if unit is None:
        raise InputError(f"{sheet.name} does not state the unit of {column}; give `unit`, such as m3/s, cfs, l/s or mm")
    if stated and unit != stated and not (rows.step == 1 and {unit, stated} == {"mm", "mm/d"}):
        rows.warnings.append(f"{column} is read in {spec.unit}, but {sheet.name} suggests {stated}; check `unit`")
    # Months and years differ in length, so in rows of that length a rate per month or year is an amount.
    if (unit, _calendar_step(rows)) in (("mm/month", "M"), ("mm/year", "Y")):
        return "mm"
    return unit


def _in_order(rows: SeriesRows, values: Array) -> tuple[Milliseconds, Array]:
    """The times and values in order, once each. Rows of one time must agree, unless ``duplicates`` chooses."""
    order = np.argsort(rows.times, kind="stable")
    times, values = rows.times[order], values[order]
    repeats = np.diff(times) == 0
    differs = repeats & ~np.isclose(values[1:], values[:-1], rtol=1e-9, atol=0, equal_nan=True)
    if differs.any() and not rows.spec.duplicates:
        at = int(np.argmax(differs)) + 1
        raise InputError(
            f"{rows.where(int(order[at]))}: {show_time(times[at], True)} has a second, different value. For several "
            'gauges give `station_column` and `only_station`, and otherwise `duplicates = "first"` or "last"'
        )
    kept = np.append(~repeats, True) if rows.spec.duplicates == "last" else np.append(True, ~repeats)
    return times[kept], values[kept]


def _calendar_step(rows: SeriesRows) -> str | None:
    """NumPy's name for a month, a quarter or a year, if the rows are that far apart."""
    return next((unit for unit, (least, most) in CALENDAR_STEPS.items() if least <= rows.step <= most), None)


def _intervals(rows: SeriesRows, is_rate: bool) -> tuple[Milliseconds, Milliseconds]:
    """The start and end of each row. A longer way to the next row is a gap."""
    calendar = _calendar_step(rows)
    rows = with_stamp_settled(rows, _LIKE)
    times, step = rows.times, int(to_milliseconds(rows.step))
    direction = -1 if rows.spec.stamp == "end" else 1
    longest = np.full(len(times), step)
    if calendar and (from_dates(to_dates(times, "M")) == times).all():
        months = {"M": 1, "3M": 3, "Y": 12}[calendar]
        longest = np.abs(from_dates(to_dates(times, "M") + direction * months) - times)
    elif rows.step > 1 and not rows.spec.step:
        rows.warnings.append(
            f"each row of {rows.name} is taken as the mean of {show_length(step)}; set `step` to that if it is, or "
            'to "1 d" if the rows are single readings'
        )
    between = np.diff(times)
    to_next = np.append(between, longest[-1]) if direction == 1 else np.append(longest[0], between)
    if is_rate and rows.step < 1 and not rows.spec.step:
        # A logger's step may change, or follow the flow. Up to a day, a reading holds until the next.
        # Before a gap, it lasts as long as its neighbour.
        of_neighbour = np.roll(to_next, direction)
        before_gap = np.where(of_neighbour <= MILLISECONDS_PER_DAY, of_neighbour, longest)
        longest = np.where(to_next <= MILLISECONDS_PER_DAY, to_next, before_gap)
    lengths = np.minimum(to_next, longest)
    return (times, times + lengths) if direction == 1 else (times - lengths, times)
