"""The sensors in a file of observations: the depths that each sees, and its name."""

import warnings

import numpy as np

from soilens.arrays import Array, Index
from soilens.column.observables import THETA, Extent
from soilens.errors import InputError, InputWarning, suggest
from soilens.inversion.observations.data import ObservationSet, distinct_rows
from soilens.readers import Sheet
from soilens.study.observations import ObservationsTable
from soilens.study.scenario import Scenario
from soilens.units import convert, measures


def read_spans(table: ObservationsTable, sheet: Sheet, column: Index) -> Array:
    """The top and bottom (cm) [row, 2] of each row's value, which stands in this ``column`` of the table's.

    Both are NaN for a value of the whole column. Storage with a single depth is that from the surface down to it.
    """
    observable = table.observable
    if observable.depth is not None:
        return np.full((len(sheet), 2), observable.depth)
    if observable.extent is Extent.COLUMN:
        return np.full((len(sheet), 2), np.nan)
    span = np.array(list(table.sensors.values()))[column] if table.sensors else _spans_in_rows(table, sheet)
    if observable.extent is Extent.PLANE:
        sheet.refuse_first(span[:, 0] < span[:, 1], "a flux passes one depth, and has no top and bottom")
    if observable.extent is Extent.LAYER:
        is_point = span[:, 0] == span[:, 1]
        span[is_point, 0] = 0.0
        if is_point.any() and not (table.depth or table.sensors):  # that column may be meant for other values
            message = f"{sheet.name}: storage is taken to be that from the surface down to each row's depth"
            warnings.warn(f'{message}; if so, set `depth = "depth"`', InputWarning, stacklevel=2)
        sheet.refuse_first(span[:, 1] == 0, "storage needs a depth above 0, or none for the whole column")
    return span


def _spans_in_rows(table: ObservationsTable, sheet: Sheet) -> Array:
    """The top and bottom (cm) [row, 2] of each row: those that it gives, or else its depth twice."""

    def centimetres(key: str, missing_ok: bool) -> Array:
        column = getattr(table, key) or key
        unit = table.depth_unit or sheet.unit(column) or "cm"
        if not measures(unit, "cm"):
            raise InputError(f"{sheet.name}: {column} is in '{unit}', which is not a length; set `depth_unit`")
        return sheet.numbers(column, missing_ok=missing_ok) * convert(1.0, unit, "cm")

    has_intervals = bool(table.top or table.bottom or "top" in sheet or "bottom" in sheet)
    has_points = bool(table.depth or "depth" in sheet)
    is_optional = table.observable.extent is Extent.LAYER
    if not has_intervals and not has_points and not is_optional:
        advice = f"Name it with `depth`, or give depths as in `sensors = {{ {table.variable} = 5 }}`"
        raise InputError(f"{sheet.name} has no column 'depth'. {advice}. {suggest('depth', sheet.columns[:60])}")
    span = np.full((len(sheet), 2), np.nan)
    if has_intervals:
        span = np.column_stack([centimetres(key, missing_ok=has_points or is_optional) for key in ("top", "bottom")])
    if has_points:
        is_point = np.isnan(span).all(axis=1)
        span[is_point] = centimetres("depth", missing_ok=has_intervals or is_optional)[is_point, None]

    top, bottom = span.T
    is_whole_column = np.isnan(span).all(axis=1) & is_optional
    is_possible = ((top >= 0) & (top <= bottom)) | is_whole_column
    if not is_possible.all():
        row = int(np.argmin(is_possible))
        needs = "a depth of 0 or more (positive downward), or a top and a bottom below it"
        raise InputError(f"{sheet.where(row)} needs {needs}")
    if 0 < np.nanmax(span, initial=0) < 1 and not table.depth_unit:
        message = f'every depth in {sheet.name} is under 1 cm; if they are in metres, set `depth_unit = "m"`'
        warnings.warn(message, InputWarning, stacklevel=2)
    return np.round(span, 9)


def find_sensors(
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
        words = [_place_name(table, scenario, site[row], position[row])] if has_places else []
        if of_sensor:
            words.append(" and ".join(of_sensor))
        elif not np.isnan(span[row, 0]):
            words.append(f"{span_in_words(*span[row])} cm")
        names.append(", ".join(words) or own.name or table.value_columns[0])
    return sensor, tuple(names)


def _place_name(table: ObservationsTable, scenario: Scenario, site: int, position: Array) -> str:
    """A sensor's site by its name, or else its position, or else the site's number."""
    if scenario.sites.names is not None and not table.footprint:
        return str(scenario.sites.names[site])
    return "({:.10g}, {:.10g})".format(*position) if position.any() else f"site {site}"


def span_in_words(top: float, bottom: float) -> str:
    """A depth as in 30, or an interval as in 0-5."""
    return f"{top:g}" if top == bottom else f"{top:g}-{bottom:g}"
