"""The values in a file of observations: their unit and sign, and whether they are possible."""

import math
import re
import warnings
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from soilens.arrays import Array, Index
from soilens.column.observables import HEAD, STORAGE, WATER_TABLE
from soilens.errors import InputError, InputWarning
from soilens.readers import Sheet
from soilens.study.observation_units import EVAPORATING, ValueUnit, decoding_of
from soilens.study.observations import ObservationsTable
from soilens.units import MM_PER_CM

_MEND = "mend it, or list it in `missing`"
# As in drainage_mm, et_mm_day and psi_kPa. After a number, as in head_30_cm, it is the unit of a depth.
_UNIT_IN_NAME = re.compile(
    r"(?i)(?:(?<!\d)[_ ](?P<length>mm|cm|m)(?:[_ ]?(?:per[_ ])?(?P<time>d|day|h|hr))?"
    r"|(?:^|[_ ])(?P<other>kpa|hpa|mpa|cbar|mbar|pf|w_?m_?2))$"
)
_ALIKE = 0.05  # as a hPa and a cm are, for the size of an error
_DEEPEST_POND = 50.0  # cm
_FAR_BELOW_COLUMN = 1000.0  # cm
_SHALLOW_WELL = 5.0  # cm, or most likely m
_MOST_EVAPORATION = 1.2  # cm/d, on average
_TIMES_THE_RAIN = 3
_ENOUGH_TO_JUDGE = 10  # values


@dataclass(frozen=True)
class ValueColumn:
    """One column of a file: the numbers ``given`` in it, and their ``values`` in cm, or in cm/d if they are rates.

    Gaps are NaN. ``stated`` is the unit that the study or the file gives them, and empty if neither does.
    """

    name: str
    given: Array
    values: Array
    stated: str
    unit: ValueUnit

    def take(self, rows: Index) -> Self:
        """The column of these rows."""
        return replace(self, given=self.given[rows], values=self.values[rows])


def read_column(table: ObservationsTable, sheet: Sheet, name: str) -> ValueColumn:
    """A column with the unit and the sign of the table's observable. Impossible values of a state are refused."""
    observable = table.observable
    given = sheet.numbers(name, missing_ok=True)
    stated = _stated_unit(table, sheet, name)
    try:
        unit = decoding_of(stated or observable.unit, observable)
    except InputError as error:
        advice = ', which for litres is "mm" with a `scale` of 1 over the area in m²' if observable.is_flux else ""
        raise InputError(f"{sheet.name}: {name} is in '{stated}', and {error}; set `unit`{advice}") from None
    values = unit.decode(given) * (table.scale or 1.0)
    if observable is HEAD and (table.suction or unit.decode.base):
        values = -values
    if table.surface is not None:
        values = table.surface - values
    if observable.is_fraction and unit.decode.factor < 0.1 and 0 < np.nanmax(given, initial=0) <= 1:
        raise InputError(f'{sheet.name}: {name} is said to be in percent but never exceeds 1; set `unit = "m3/m3"`')
    column = ValueColumn(name, given, values, stated, unit)
    if not observable.is_flux:
        _refuse_impossible(table, sheet, column)
    return column


def values_to_write(table: ObservationsTable, values: Array, days: Array) -> Array:
    """The inverse of `read_column`, for values of intervals of so many days in a file that states no unit."""
    unit = decoding_of(table.unit or table.observable.unit, table.observable)
    if unit.is_rate:
        values = values / days
    if table.surface is not None:
        values = table.surface - values
    if table.observable is HEAD and (table.suction or unit.decode.base):
        values = -values
    values = values / (table.scale or 1.0) / unit.decode.factor
    if unit.decode.base:  # which cannot say that a soil is saturated
        return np.log(np.where(values > 0, values, np.nan)) / math.log(unit.decode.base)
    return values


def _stated_unit(table: ObservationsTable, sheet: Sheet, name: str) -> str:
    """A column's unit by the study, by the file, or by the end of its name; empty if none says it."""
    in_file = sheet.unit(name) or ""
    if table.observable.is_fraction:  # headers write a fraction in many ways, such as m3/m3 and vol/vol
        return table.unit or ("%" if "%" in in_file else "")
    if table.unit or in_file:
        return table.unit or in_file
    named = _UNIT_IN_NAME.search(name)
    if named is None:
        return ""
    if named["other"]:
        return "W/m2" if named["other"][0] in "wW" else named["other"].lower()
    return "/".join(filter(None, named.group("length", "time"))).lower()


def _refuse_impossible(table: ObservationsTable, sheet: Sheet, column: ValueColumn) -> None:
    observable = table.observable
    name, given, values = column.name, column.given, column.values
    may_be_percent = observable.is_fraction and column.unit.decode.factor == 1
    advice = 'if it is in percent, set `unit = "%"`' if may_be_percent else _MEND
    if observable is HEAD:
        advice = f"for a suction set `suction = true`, or else {_MEND}"
    sheet.refuse_first(
        values > observable.highest, lambda row: f"{name} is {given[row]:g}, {observable.too_high}; {advice}"
    )

    def too_low(row: int) -> str:
        if values[row] > observable.lowest:
            return f"{name} is {given[row]:g}, which a relative error does not allow; {_MEND}"
        advice = f"check `unit` and `surface`, or {_MEND}" if observable is WATER_TABLE else _MEND
        return f"{name} is {given[row]:g}, which is not a {observable.long_name}; {advice}"

    is_lognormal = table.relative and not table.relative_floor
    sheet.refuse_first(values <= (max(observable.lowest, 0) if is_lognormal else observable.lowest), too_low)


@dataclass(frozen=True)
class Plausibility:
    """Checks of one column's ``values``, which catch a wrong unit or sign. ``sheet`` has a row for each value.

    Attributes
    ----------
    span, depth, days
        Of each value: its top and bottom, the depth of its soil column (cm), and the length of its interval.
    rain
        The mean precipitation (cm/d) at one of their sites.
    """

    table: ObservationsTable
    sheet: Sheet
    column: ValueColumn
    values: Array
    span: Array
    depth: Array
    days: Array
    rain: float

    def check(self) -> None:
        """Refuse what cannot be right, and warn of what most likely is not."""
        observable = self.table.observable
        if observable is HEAD:
            self._check_head()
        elif observable is WATER_TABLE:
            self._check_water_table()
        elif observable is STORAGE:
            self._check_storage()
        elif observable.is_flux:
            self._check_flux()
        if self.table.sd_is_bare:
            self._check_bare_sd()

    def _check_head(self) -> None:
        table, values = self.table, self.values
        if table.suction is False:
            return
        advice = "Set `suction = true` if they are suctions, or `suction = false` if they are pressure heads"
        if table.suction:
            advice = "A suction is positive in unsaturated soil; leave out `suction` if these are pressure heads"
        pond = values - self.span[:, 1]
        self.sheet.refuse_first(
            pond > _DEEPEST_POND,
            lambda row: (
                f"the values of {self.column.name} give a pressure head of {values[row]:.4g} cm, as under "
                f"{pond[row]:.4g} cm of water on the ground. {advice}"
            ),
        )
        if np.median(values) > 0:
            self._warn(f"is read as pressure heads that are mostly positive, as below a water table. {advice}")

    def _check_water_table(self) -> None:
        table, values = self.table, self.values
        levels = "For levels that are positive upward, give the ground's own as `surface`, which may be 0"
        if np.median(values) < 0 and table.surface is None and table.scale is None:
            raise InputError(
                f"{self.sheet.name}: {self.column.name} is mostly negative, and a water table's depth is positive "
                f"downward. {levels}. If the land is indeed flooded, set `scale = 1`"
            )
        if np.median(values) < 0 and table.scale is None:
            self._warn("mostly lies above `surface`, which is in cm unless it has a unit")
        below = values - self.depth
        if below.min() > _FAR_BELOW_COLUMN:
            raise InputError(
                f"{self.sheet.name}: {self.column.name} is always {below.min():.4g} cm or more below the column's "
                f"bottom. {levels}. Or else check `unit` and column.depth"
            )
        if (count := int((below > 0).sum())) > 0:
            self._warn(
                f"is below the column's bottom in {count:,} of {values.size:,} values. There the water table is only "
                "extrapolated from the head at the bottom, so make column.depth larger"
            )
        if not self.column.stated and table.scale is None and 0 < np.abs(values).max() < _SHALLOW_WELL:
            self._warn(f'is always within {_SHALLOW_WELL:g} cm of the surface; if it is in metres, set `unit = "m"`')

    def _check_storage(self) -> None:
        thickness = np.where(np.isnan(self.span[:, 0]), self.depth, self.span[:, 1] - self.span[:, 0])
        self.sheet.refuse_first(
            self.values > thickness,
            lambda row: (
                f"{self.column.name} is {self.values[row]:.4g} cm, more water than {thickness[row]:g} cm of "
                'soil can hold; if it is in millimetres, set `unit = "mm"`'
            ),
        )

    def _check_flux(self) -> None:
        table, values = self.table, self.values
        observable = table.observable
        daily = values / np.maximum(self.days, 1)
        self.sheet.refuse_first(
            np.abs(daily) > observable.highest,
            lambda row: f"{self.column.name} comes to {values[row]:.4g} cm, {observable.too_high}; {_MEND}",
        )
        mean_rate = values.sum() / self.days.sum()
        if mean_rate < 0 and table.scale is None:
            advice = "Set `scale = -1` if the file has the other sign, or `scale = 1` if it is right"
            if not observable.flows_both_ways:
                raise InputError(f"{self.sheet.name}: {self.column.name} adds up to less than 0. {advice}")
            self._warn(f"adds up to less than 0, which is read as water that enters or rises in the soil. {advice}")
        if observable.name in EVAPORATING and mean_rate > _MOST_EVAPORATION:
            self._warn(f"is {MM_PER_CM * mean_rate:.3g} mm/d on average, which is hardly possible; check `unit`")
        elif not self.column.stated and table.scale is None and 0 < _TIMES_THE_RAIN * self.rain < mean_rate:
            self._warn(f"is read in cm, and is then {mean_rate / self.rain:.0f} times the precipitation; set `unit`")
        steps = np.diff(values)
        only_rises = (steps >= 0).all() and (steps > 0).sum() >= _ENOUGH_TO_JUDGE
        if only_rises and table.cumulative is None and not self.column.unit.is_rate:
            self._warn("never falls, like a running total; set `cumulative` to true if it is one, or else to false")

    def _check_bare_sd(self) -> None:
        """A bare sd beside values in another unit is most likely meant in that unit, and is not read so."""
        decode, is_rate = self.column.unit
        is_alike = not decode.base and abs(decode.factor - 1) < _ALIKE
        if is_rate and not self.table.errors_per_day:
            is_alike = is_alike and np.allclose(self.days, 1)
        if not is_alike:
            own = "cm/d" if self.table.errors_per_day else "cm"
            stated = self.column.stated
            self._warn(f'is in {stated}, but an sd without a unit is read in {own}; write it as in "0.5 {stated}"')

    def _warn(self, clause: str) -> None:
        warnings.warn(f"{self.sheet.name}: {self.column.name} {clause}", InputWarning, stacklevel=2)
