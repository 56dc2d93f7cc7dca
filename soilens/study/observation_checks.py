"""The rules by which the keys of a set of observations must fit together."""

from __future__ import annotations

from typing import TYPE_CHECKING

from soilens.column.observables import HEAD, THETA, WATER_TABLE, Extent
from soilens.errors import InputError, ParameterError
from soilens.schema.numbers import Attribute, Number, Random
from soilens.study.observation_units import SIZES, decoding_of
from soilens.units import convert

if TYPE_CHECKING:
    from soilens.study.observations import ObservationsTable

_LOWEST_SCORE = -8.0  # in sd: no draw or chain goes lower
_DEPTH_KEYS = ("depth", "top", "bottom", "depth_unit")
_INTERVAL_KEYS = ("stamp", "step", "uneven", "cumulative", "start", "end")
_LARGEST_LOG_SD = 5.0
_RIVAL_ERRORS = (
    ("independent_after", "correlation_time", "both say how long an error lasts"),
    ("independent_after", "white_sd", "sd is then the whole error"),
    ("sd_by_sensor", "white_sd", "a sensor's own sd is its whole error"),
    ("sd_by_sensor", "relative", "a sensor's own sd is in the unit of its readings"),
    ("gain_sd", "relative", "with relative errors, offset_sd is already a factor on each sensor"),
)


def check_observation_keys(table: ObservationsTable) -> None:
    """Raise `ParameterError` for a key that is impossible, or that does not go with the others."""
    _check_errors(table)
    _check_units(table)
    _check_columns(table)
    _check_kind(table)
    _check_intervals(table)


def require_one_value(key: str, number: Number | None) -> None:
    """Refuse a number of a prior or of the errors that would differ between sites. It may be fixed or inferred."""
    if isinstance(number, Attribute) or (isinstance(number, Random) and (number.field or number.attributes)):
        raise ParameterError(key, "is the same at all sites: give a number, or a distribution without a field")
    if isinstance(number, Random) and isinstance(number.shared, str):
        raise ParameterError(f"{key}.shared", "does not apply: this number is the same at all sites")


def require_one_positive_value(key: str, number: Number | None, *, may_be_zero: bool = False) -> None:
    """As `require_one_value`, and refuse also a number or a distribution that reaches below 0."""
    require_one_value(key, number)
    if isinstance(number, Random):
        if not number.build().from_score(_LOWEST_SCORE) >= 0:
            raise ParameterError(key, "must stay above 0: use a lognormal distribution, or give it a min")
    elif isinstance(number, int | float):
        if may_be_zero and number < 0:
            raise ParameterError(key, f"must be 0 or more, not {number:g}")
        if not may_be_zero and number <= 0:
            raise ParameterError(key, f"must be above 0, not {number:g}")


def _check_units(table: ObservationsTable) -> None:
    for key in table.given("time_unit", "depth_unit", "unit"):
        try:
            if key == "unit":
                decoding_of(table.unit or table.observable.unit, table.observable)
            else:
                own = "d" if key == "time_unit" else "cm"
                convert(1.0, getattr(table, key) or own, own)
        except InputError as error:
            raise ParameterError(key, f"is not usable: {error}") from None
    if table.scale == 0:
        raise ParameterError("scale", "must not be 0")


def _check_columns(table: ObservationsTable) -> None:
    if table.sensors:
        _refuse(table, (*_DEPTH_KEYS, "theta", "column"), "with sensors, which gives each column its depth")
    if table.column:
        _refuse(table, ("theta",), "with column, which names the values too")
        if len(set(table.column)) < len(table.column):
            raise ParameterError("column", "lists a column twice")


def _check_kind(table: ObservationsTable) -> None:
    """Refuse the keys of other kinds of observation."""
    observable = table.observable
    to_this = f'to variable = "{table.variable}"'
    if observable is not THETA:
        _refuse(table, ("theta",), f"{to_this}; name its values with `column`")
    if observable is not HEAD:
        _refuse(table, ("suction",), f'{to_this}, but to "head"')
    if observable is not WATER_TABLE:
        _refuse(table, ("surface",), f'{to_this}, but to "water_table"')
    if observable.extent is Extent.COLUMN or observable.depth is not None:
        _refuse(table, (*_DEPTH_KEYS, "sensors"), f"{to_this}, which takes no depth; name its values with `column`")
    if observable.is_flux and table.daily_means:
        raise ParameterError("daily_means", f"does not apply {to_this}, whose readings are sums over time")
    if not observable.is_flux:
        _refuse(table, _INTERVAL_KEYS, f"{to_this}, whose readings are of an instant; `shift` moves them")
        if table.errors_per_day:
            raise ParameterError("errors_per_day", f"does not apply {to_this}, which is no flux")


def _check_intervals(table: ObservationsTable) -> None:
    if (table.start is None) != (table.end is None):
        raise ParameterError("end" if table.start else "start", "is missing; an interval needs a start and an end")
    if table.start:
        _refuse(table, ("time", "stamp", "step", "uneven", "cumulative"), "with start and end, which give the interval")
    if table.step and table.uneven:
        raise ParameterError("step", "cannot be given with uneven = true")
    if table.stamp == "middle" and (table.uneven or table.cumulative):
        raise ParameterError("stamp", 'must be "start" or "end" for uneven rows and running totals')


def _refuse(table: ObservationsTable, keys: tuple[str, ...], why: str) -> None:
    if given := list(table.given(*keys)):
        raise ParameterError(given[0], f"does not apply {why}")


def _check_errors(table: ObservationsTable) -> None:
    require_one_positive_value("sd", table.sd)
    for key in ("correlation_time", "offset_sd", "white_sd"):
        require_one_positive_value(key, getattr(table, key), may_be_zero=True)
    for key, rival, why in _RIVAL_ERRORS:
        # Errors with a floor are normal on their own scale, where a gain and an own sd work as on any other.
        if getattr(table, key) and getattr(table, rival) and not (rival == "relative" and table.relative_floor):
            raise ParameterError(key, f"cannot be given together with {rival}: {why}")
    if not table.relative:
        _refuse(table, ("relative_above",), "without relative = true")
    largest = table.observable.largest_sd
    if table.relative:
        largest = _LARGEST_LOG_SD if table.relative_floor else 1
    for key in SIZES:
        size = getattr(table, key)
        if isinstance(size, float) and size > largest:
            if table.relative or table.observable.is_fraction:
                raise ParameterError(key, f'is a fraction, and {size:g} is too large; for percent write "{size:g} %"')
            raise ParameterError(key, f"is in {table.observable.unit}, and {size:g} is too large")
