"""Values outside what a series can be: harmless noise is set right with a note, and the rest is refused."""

import numpy as np

from soilens.arrays import Array
from soilens.clock import MILLISECONDS_PER_DAY
from soilens.column.forcing import IRRIGATION
from soilens.errors import InputError
from soilens.weather.intervals import RowIntervals
from soilens.weather.keys import DEMANDS, WATER
from soilens.weather.quantities import quantity_of
from soilens.weather.rows import SeriesRows
from soilens.weather.timeline import Milliseconds

MOST_DEW = 0.1  # cm in a day
_ROUNDING_OF_WATER = 0.002  # cm in a day, a fifth of what a gauge can tell
_ROUNDING_OF_RANGE = 1e-4  # of the range that a state can have, or of its unit if that range has no end


def within_range(rows: SeriesRows, key: str, values: Array, intervals: RowIntervals) -> Array:
    """The values [place, interval], with rounding errors and dew at the nearest possible value."""
    quantity = quantity_of(key)
    wrong = (values < quantity.least) | (values > quantity.greatest) | np.isinf(values)
    if not wrong.any():
        return values
    possible = np.clip(values, quantity.least, quantity.greatest)
    if np.isinf(values).any():
        harmful = wrong
    elif key in (*WATER, *IRRIGATION):
        tolerated = _tolerated_loss(key, values)
        harmful = wrong & (-values >= tolerated) & (_daily_loss(values, intervals.edges) >= tolerated)
    else:
        width = quantity.greatest - quantity.least
        harmful = np.abs(values - possible) > _ROUNDING_OF_RANGE * (width if np.isfinite(width) else 1.0)
    if harmful.any():
        raise InputError(_describe_impossible(rows, key, values, harmful, intervals))
    if key in (*WATER, *IRRIGATION):
        change = f"slightly negative {rows.spec.column} ({'dew' if key in DEMANDS else 'rounding'}) is 0"
    else:
        change = f"{rows.spec.column} is rounded to lie {quantity.allowed}"
    rows.notes.append(f"{rows.name}: {change}, in {wrong.sum()} rows")
    return possible


def _daily_loss(rates: Array, edges: Milliseconds) -> Array:
    """For each interval, the cm that the negative rates add up to on its day."""
    days = np.minimum(np.diff(edges) / MILLISECONDS_PER_DAY, 1)
    _, firsts, day_of = np.unique(edges[:-1] // MILLISECONDS_PER_DAY, return_index=True, return_inverse=True)
    return np.add.reduceat(np.where(rates < 0, -rates * days, 0), firsts, axis=1)[:, day_of]


def _tolerated_loss(key: str, rates: Array) -> float:
    """The cm in a day that may be below 0. A series that is mostly so has the wrong sign, however small it is."""
    if np.nanmean(rates) <= 0 and np.nanmin(rates) < -_ROUNDING_OF_WATER / 100:
        return 0
    return MOST_DEW if key in DEMANDS else _ROUNDING_OF_WATER


def _describe_impossible(rows: SeriesRows, key: str, values: Array, wrong: np.ndarray, intervals: RowIntervals) -> str:
    quantity = quantity_of(key)
    at = np.argmax(wrong.any(axis=0))
    value = f"{values[np.argmax(wrong[:, at]), at]:g} {quantity.unit}".strip()
    advice = "check its `unit`, or list a code for no value in `missing`"
    if key == "precipitation" and np.unique(values[wrong]).size == 1:
        advice += ', and if that code means no rain, set `fill = "zero"` too'
    if key in DEMANDS and np.sum(values < 0) > np.sum(values > 0):
        advice = f"if the file counts upward flow as negative, as ECMWF does, set `scale = {-rows.spec.scale:g}`"
    return f"{rows.where(intervals.row_of[at])}: {rows.spec.column} is {value} but must be {quantity.allowed}; {advice}"
