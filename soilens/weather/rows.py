"""The rows of a series as its file has them: their times, their unit, and the keys that the file settles."""

import re
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from soilens.arrays import Array, Index
from soilens.clock import MILLISECONDS_PER_DAY, MILLISECONDS_PER_HOUR, to_milliseconds
from soilens.errors import InputError
from soilens.readers.dates import Where
from soilens.readers.metadata import Metadata
from soilens.readers.sheet import Sheet
from soilens.schema.series import MAX_DAYS, SeriesTable
from soilens.units import convert
from soilens.weather.keys import path_of
from soilens.weather.quantities import conversion, fraction_and_whole, quantity_of, suits, unit_in_name, units_disagree
from soilens.weather.timeline import Milliseconds, from_dates, on_clock, show_time, zone_of


@dataclass(frozen=True)
class SeriesRows:
    """A series as its file has it, for one or more places that share their times.

    Attributes
    ----------
    name, where
        What messages call the file, and a row of it.
    spec
        The series' keys, completed with what the file and its format say.
    times
        Each row's time stamp, in the file's order.
    dated, zone
        Whether the times are dates, and their hours ahead of UTC if that is known.
    begins
        Where the first row's interval starts, in days on the clock of ``times``, if the format says so.
    moved
        The milliseconds by which a convention puts the rows earlier, or if negative later, than a plain reading would.
    load
        Gives the values [place, row] of some rows, in the file's unit, with NaN for no value.
    notes, warnings
        What was changed in reading, and what was taken as it is but looks wrong. Later steps add to both.
    """

    name: str
    where: Where
    spec: SeriesTable
    metadata: Metadata
    times: Milliseconds
    dated: bool
    zone: float | None
    begins: float | None
    load: Callable[[Index], Array]
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    moved: int = 0

    @property
    def step(self) -> float:
        """The days that a row usually lasts."""
        return self.spec.step or _usual_step(self.times)

    def show(self, time: int) -> str:
        """A time for people."""
        return show_time(time, self.dated)

    def is_midnight(self, times: Milliseconds) -> NDArray[np.bool_]:
        """Whether times are midnight on the file's own clock, from which ``time_zone`` may have shifted them."""
        hours = 0.0
        if self.metadata.utc_offset is not None:
            hours = (self.zone or 0) - self.metadata.utc_offset
        return (times - round(hours * MILLISECONDS_PER_HOUR)) % MILLISECONDS_PER_DAY == 0

    def in_zone(self, zone: float | None) -> Self:
        """The same instants on the clock that is so many hours ahead of UTC, if both clocks are known."""
        if zone is None or self.zone is None or zone == self.zone:
            return self
        hours = zone - self.zone
        own_offset = self.zone if self.metadata.utc_offset is None else self.metadata.utc_offset
        return replace(
            self,
            times=self.times + round(hours * MILLISECONDS_PER_HOUR),
            zone=zone,
            begins=None if self.begins is None else self.begins + hours / 24,
            metadata=replace(self.metadata, utc_offset=own_offset),
        )

    def with_more_rows(self, times: Milliseconds, like: Index) -> Self:
        """These rows and more at ``times``, which have the lines and the values of the rows ``like``.

        The file's order stays what it was, so that dates that jump back are still found.
        """
        all_times = np.append(self.times, times)
        source = np.append(np.arange(len(self.times)), like)
        direction = 1 if self.times[0] <= self.times[-1] else -1
        is_in_order = (direction * np.diff(self.times) >= 0).all()
        order = np.argsort(direction * all_times, kind="stable") if is_in_order else np.lexsort((all_times, source))
        source = source[order]
        return replace(
            self,
            times=all_times[order],
            where=lambda row: self.where(source[row]),
            load=lambda chosen: self.load(source[chosen]),
        )

    def with_values(self, times: Milliseconds, values: Array) -> Self:
        """These rows with other values, in the file's unit, at some ``times`` that are in order."""

        def load(chosen: Index) -> Array:
            loaded = self.load(chosen)
            replaced = np.isin(self.times[chosen], times)
            loaded[:, replaced] = values[np.searchsorted(times, self.times[chosen][replaced])]
            return loaded

        return replace(self, load=load)


class _Stamps(NamedTuple):
    """The fields of `SeriesRows` that come from the columns of the time."""

    times: Milliseconds
    dated: bool
    zone: float | None
    begins: float | None


def read_rows(
    sheet: Sheet, spec: SeriesTable, key: str, column: str, stated_unit: str | None, load: Callable[[Index], Array]
) -> SeriesRows:
    """The rows of a series with the times that ``sheet`` has for them, and with ``load`` to read their values later."""
    time_columns = _time_columns(sheet, spec)
    stamps = _read_stamps(sheet, spec, time_columns)
    step = spec.step or _usual_step(stamps.times)
    stated_unit = stated_unit_of(key, column, stated_unit)
    unit = _choose_unit(sheet, spec, key, column, stated_unit, step)
    full_name = sheet.columns[sheet.index(column)] if column in sheet else column  # a dataset's sheet has only times
    warnings = _unit_warnings(sheet.metadata, spec, key, full_name, stated_unit, step)
    if full_name in sheet.metadata.cautions:
        warnings.append(f"{path_of(key)}: {sheet.metadata.cautions[full_name]}")
    spec = _completed(spec, sheet.metadata, column, time_columns, unit)
    return SeriesRows(sheet.name, sheet.where, spec, sheet.metadata, *stamps, load, warnings=warnings)


def _time_columns(sheet: Sheet, spec: SeriesTable) -> list[str]:
    columns = list(spec.time or sheet.time_columns())
    if not columns:
        raise InputError(
            f"{sheet.name}: name the column or columns of the time with `time`; it has {', '.join(sheet.columns[:60])}"
        )
    return columns


def _read_stamps(sheet: Sheet, spec: SeriesTable, columns: list[str]) -> _Stamps:
    is_elapsed = spec.time_unit or (len(columns) == 1 and not sheet.has_dates(columns[0]))
    if is_elapsed:
        return _elapsed_stamps(sheet, spec, columns[0])
    if spec.origin:
        raise InputError(f"`origin` is for elapsed time, but {sheet.name} has dates in {columns[0]}")
    dates, zone = sheet.zoned_times(columns)
    return _Stamps(_to_whole_seconds(from_dates(dates)), True, zone, sheet.metadata.begins)


def _to_whole_seconds(times: Milliseconds) -> Milliseconds:
    """Times rounded to the second, if all are within 10 ms of one, as a spreadsheet's 11:59:59.995 is."""
    if ((times + 10) % 1000 <= 20).all():
        return (times + 10) // 1000 * 1000
    return times


def _elapsed_stamps(sheet: Sheet, spec: SeriesTable, column: str) -> _Stamps:
    """Elapsed time, which an ``origin`` turns into dates."""
    days_per_unit = convert(1.0, spec.time_unit or sheet.elapsed_unit(column), "d")
    days = sheet.elapsed(column) * days_per_unit
    if np.abs(days).max() > MAX_DAYS:
        raise InputError(f"{sheet.where(int(np.argmax(np.abs(days))))}: the time is beyond {MAX_DAYS:,} days")
    origin, zone = _origin(spec)
    begins = sheet.metadata.begins
    if begins is not None:
        begins = begins * days_per_unit + origin / MILLISECONDS_PER_DAY
    return _Stamps(to_milliseconds(days) + origin, spec.origin is not None, zone, begins)


def _origin(spec: SeriesTable) -> tuple[int, float | None]:
    """The time at which elapsed time is 0, and its hours ahead of UTC: by ``time_zone``, or else by its own offset."""
    if spec.origin is None:
        return 0, None
    zone = zone_of(spec.origin, spec.time_zone)
    return on_clock(spec.origin, zone), zone


def _usual_step(times: Milliseconds) -> float:
    """The median days from one row to the next, or 1 if the rows do not tell."""
    if times.size < 2:
        return 1.0
    return float(np.median(np.abs(np.diff(times)))) / MILLISECONDS_PER_DAY or 1.0


def stated_unit_of(key: str, column: str, stated: str | None) -> str | None:
    """The unit that the file states for a column, or the one within its name if that alone suits the series."""
    if stated and suits(key, stated):
        return stated
    return unit_in_name(key, column) or stated


def _choose_unit(sheet: Sheet, spec: SeriesTable, key: str, column: str, stated: str | None, step: float) -> str:
    """The unit of the values: the study's, or else the file's. A pure number needs none, and takes only a %."""
    needs_unit = bool(quantity_of(key).unit)
    if needs_unit and spec.unit is None and stated is None:
        raise InputError(f"`unit` is missing, and {sheet.name} does not state one for {column}")
    if sheet.in_tenths(column) and (spec.scale == 0.1 or re.match(r"0\.1|1/10", spec.unit or "")):
        raise InputError(
            f"{sheet.name} is in the format {sheet.metadata.format}, whose tenths in {column} are already turned into "
            f'{stated}; leave out `unit` and `scale`, or set `format = "table"`'
        )
    if not needs_unit and stated != "%":
        stated = None
    fraction, whole = fraction_and_whole(stated or "")
    if fraction == spec.scale:  # the study already allows for the tenths that the file states
        stated = whole
    unit = spec.unit or stated or ""
    if 28 <= step <= 31:  # months differ in length, so in monthly rows a rate per month is an amount
        return re.sub(r" ?(/ ?|per )(month|mon?|m)$| (month|mon)(-1|\^-1)$", "", unit)
    return unit


def _unit_warnings(
    metadata: Metadata, spec: SeriesTable, key: str, column: str, stated: str | None, step: float
) -> list[str]:
    """A warning if the format had to assume units that the study does not give, or if study and file disagree."""
    if metadata.warning:
        return [] if spec.unit and spec.time_unit else [metadata.warning]
    if column in metadata.assumed:
        if not spec.unit:
            return [f"{path_of(key)}: {metadata.assumed[column]}"]
        if suits(key, spec.unit) and not conversion(key, spec.unit).is_amount:
            return []
        return [f"{path_of(key)} is read in {spec.unit} per row. Without that `unit`: {metadata.assumed[column]}"]
    if spec.unit and stated and units_disagree(key, spec.unit, spec.scale, stated, step):
        return [f"{path_of(key)}: {column} is read in {spec.unit}, but the file suggests {stated}; check its `unit`"]
    return []


def _completed(spec: SeriesTable, metadata: Metadata, column: str, time_columns: list[str], unit: str) -> SeriesTable:
    """The series' keys with the columns and unit that were found, and the format's defaults for those not given."""
    defaults = {
        "uneven": spec.interpolate if metadata.uneven is None else metadata.uneven,
        "cumulative": "daily" if column in metadata.running_totals else None,
    }
    update = {name: value for name, value in defaults.items() if getattr(spec, name) is None}
    return spec.model_copy(update=update | {"column": column, "time": tuple(time_columns), "unit": unit})


def joined(parts: list[SeriesRows]) -> SeriesRows:
    """The rows of files that follow each other, as those of one file."""
    if len(parts) == 1:
        return parts[0]
    parts = [part.in_zone(parts[0].zone) for part in parts]
    if len({(part.spec.unit, part.spec.stamp or part.metadata.stamp, part.dated, part.zone) for part in parts}) > 1:
        raise InputError(f"{', '.join(part.name for part in parts)} differ in their units or times")
    newest_first = bool(parts[0].times[0] > parts[0].times[-1])
    parts = sorted(parts, key=lambda part: part.times.min(), reverse=newest_first)
    first_rows = np.cumsum([0, *(len(part.times) for part in parts)])

    def where(row: int) -> str:
        index = np.searchsorted(first_rows, row, "right") - 1
        return parts[index].where(row - first_rows[index])

    def load(chosen: Index) -> Array:
        part_of = np.searchsorted(first_rows, chosen, "right") - 1
        by_part = [part.load(chosen[part_of == index] - first_rows[index]) for index, part in enumerate(parts)]
        order_read = np.argsort(part_of, kind="stable")
        return np.hstack(by_part)[:, np.argsort(order_read)]

    times = np.concatenate([part.times for part in parts])
    newest = parts[0 if newest_first else -1]
    return replace(
        parts[0],
        name=f"{parts[0].name} to {parts[-1].name}",
        metadata=replace(parts[0].metadata, last_step=newest.metadata.last_step),
        times=times,
        where=where,
        load=load,
        notes=[note for part in parts for note in part.notes],
        warnings=[warning for part in parts for warning in part.warnings],
    )
