"""Hydraulic functions as cubic splines of one unknown, the wetness.

Wetness is 0 where the soil saturates and -`KNOTS` at an alpha times suction of ten million. In between it is close to
linear in conductivity near saturation, and in the logarithm of suction when dry, which suits Newton's method.
Above 0 it is linear in head. A table is free of alpha, k_s and the water contents, so similar soils share one.
"""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from soilens.arrays import Array
from soilens.solvers.jit import inline, kernel, piece
from soilens.solvers.richards.inputs import Model

KNOTS = 256
ROWS = KNOTS + 2
"""Rows in a table: the intervals from dry to wet, the saturated range, and one that holds the driest saturation."""
SATURATION, CONDUCTIVITY, HEAD, POTENTIAL = range(4)
"""The cubics in a row. Saturation is 0 at the driest; head and potential are scaled by alpha."""

_DRIEST = 1e7
# Exponential models underflow in dry soil. This much saturation keeps the head defined there.
_LOG_LEAST_SATURATION = math.log(1e-12)
_LOG_LEAST_CONDUCTIVITY = math.log(1e-100)
_GAUSS = ((0.5 - math.sqrt(0.15), 5 / 18), (0.5, 8 / 18), (0.5 + math.sqrt(0.15), 5 / 18))


def tabulate(shapes: NDArray[Any]) -> Array:
    """Tables [shape, row, power, cubic] for `inputs.SHAPE` records."""
    raw = np.zeros(len(shapes) * ROWS * 16 + 8)
    start = -raw.ctypes.data % 64 // 8  # each row fills two cache lines
    tables = raw[start : start + raw.size - 8].reshape(len(shapes), ROWS, 4, 4)
    _tabulate(shapes, tables, np.empty((2, KNOTS + 1)))
    return tables


@inline
def driest_saturation(tables: Array, table: int) -> float:
    return tables[table, KNOTS + 1, 0, SATURATION]


@inline
def value_at(tables: Array, table: int, cubic: int, wetness: float) -> float:
    row = math.floor(min(max(wetness, -KNOTS), 0.0))
    return _cubic(tables, table, row + KNOTS, cubic, wetness - row)[0]


@piece
def wetness_at(tables: Array, table: int, cubic: int, value: float) -> float:
    """The inverse of `value_at`, or the nearest end of the range."""
    saturated, slope = _cubic(tables, table, KNOTS, cubic, 0.0)
    if value >= saturated:
        return (value - saturated) / slope if slope > 0 else 0.0
    if value <= tables[table, 0, 0, cubic]:
        return -float(KNOTS)
    row, above = 0, KNOTS
    while above - row > 1:
        middle = (row + above) // 2
        row, above = (middle, above) if tables[table, middle, 0, cubic] <= value else (row, middle)
    first = tables[table, row, 0, cubic]
    low, high, t = 0.0, 1.0, (value - first) / (tables[table, above, 0, cubic] - first)
    for _ in range(60):
        level, slope = _cubic(tables, table, row, cubic, t)
        if abs(level - value) <= 1e-14 * abs(value):
            break
        low, high = (t, high) if level < value else (low, t)
        t -= (level - value) / slope
        if not low < t < high:
            t = (low + high) / 2
    return row - KNOTS + t


@inline
def _cubic(tables: Array, table: int, row: int, cubic: int, t: float) -> tuple[float, float]:
    c = tables[table, row]
    linear = c[3, cubic] * t + c[2, cubic]
    quadratic = linear * t + c[1, cubic]
    return quadratic * t + c[0, cubic], (c[3, cubic] * t + linear) * t + quadratic


@piece
def _logarithms(shape: Any, x: float) -> tuple[float, float]:
    """ln Se and ln (K / k_s) at x = alpha times suction, before any rescaling for air entry."""
    if x <= 0:
        return 0.0, 0.0
    if shape.model == Model.VAN_GENUCHTEN.value:
        m, log_power = 1 - 1 / shape.exponent, shape.exponent * math.log(x)
        tail = math.log1p(math.exp(-abs(log_power)))
        log_saturation = -m * (max(log_power, 0.0) + tail)
        bracket = -math.expm1(-m * (max(-log_power, 0.0) + tail))
        return log_saturation, shape.l * log_saturation + 2 * math.log(max(bracket, 1e-300))
    if shape.model == Model.BROOKS_COREY.value:
        return -shape.exponent * math.log(x), -(shape.exponent * (shape.l + 2) + 2) * math.log(x)
    if shape.model == Model.GARDNER.value:
        return (math.log1p(x / 2) - x / 2) * 2 / (shape.l + 2), -x
    return -x, -x


@piece
def _place_knots(shape: Any, table: Array, logs: Array) -> None:
    """Heads with their slopes, and the logarithms of the other two functions.

    With v = ln(1 + xᵖ) / p, knots are even in asinh(v), which puts more of them where the soil is wet.
    """
    p = min(shape.exponent - 1, 1.0) if shape.model == Model.VAN_GENUCHTEN.value else 1.0
    wettest = math.log1p(shape.entry**p) / p
    warp = 2.5 * p
    scale = (math.log1p((_DRIEST + shape.entry) ** p) / p - wettest) / math.sinh(warp)
    log_saturation_0, log_k_0 = _logarithms(shape, shape.entry)
    for row in range(KNOTS + 1):
        growth = math.exp(warp * (KNOTS - row) / KNOTS)
        v = wettest + scale * (growth - 1 / growth) / 2
        y = math.expm1(p * v)
        x = shape.entry if row == KNOTS else y ** (1 / p)
        x_by_v = x * (1 + y) / y if y > 0 else (1.0 if p == 1 else 0.0)
        table[row, 0, HEAD] = -x
        table[row, 1, HEAD] = x_by_v * scale * warp / KNOTS * (growth + 1 / growth) / 2
        log_saturation, log_k = _logarithms(shape, x)
        logs[SATURATION, row] = max(log_saturation - log_saturation_0, _LOG_LEAST_SATURATION - 0.1 * v)
        logs[CONDUCTIVITY, row] = max(log_k - log_k_0, _LOG_LEAST_CONDUCTIVITY)


@piece
def _slope(values: Array, at: int) -> float:
    """By differences of fourth order."""
    if 2 <= at <= KNOTS - 2:
        return (8 * (values[at + 1] - values[at - 1]) - values[at + 2] + values[at - 2]) / 12
    end, inward = (0, 1) if at < 2 else (KNOTS, -1)
    weights = (-25, 48, -36, 16, -3) if at == end else (-3, -10, 18, -6, 1)
    total = 0.0
    for k in range(5):
        total += weights[k] * values[end + inward * k]
    return inward * total / 12


@piece
def _join(table: Array, cubic: int) -> None:
    """Fit Hermite cubics to the values and slopes at the knots, kept monotone as by Fritsch and Carlson (1980)."""
    for row in range(KNOTS):
        rise = table[row + 1, 0, cubic] - table[row, 0, cubic]
        for knot in (row, row + 1):
            table[knot, 1, cubic] = max(min(table[knot, 1, cubic], 3 * rise), 0.0)
    for row in range(KNOTS):
        rise = table[row + 1, 0, cubic] - table[row, 0, cubic]
        left, right = table[row, 1, cubic], table[row + 1, 1, cubic]
        table[row, 2, cubic], table[row, 3, cubic] = 3 * rise - 2 * left - right, left + right - 2 * rise


@kernel()
def _tabulate(shapes: NDArray[Any], tables: Array, logs: Array) -> None:
    for index in range(len(shapes)):
        table = tables[index]
        _place_knots(shapes[index], table, logs)
        driest = table[KNOTS + 1, 0, SATURATION] = math.exp(logs[SATURATION, 0])
        for row in range(KNOTS + 1):
            for cubic in range(HEAD):
                table[row, 0, cubic] = math.exp(logs[cubic, row])
                table[row, 1, cubic] = table[row, 0, cubic] * _slope(logs[cubic], row)
            table[row, 0, SATURATION] = (table[row, 0, SATURATION] - driest) / (1 - driest)
            table[row, 1, SATURATION] /= 1 - driest
        for cubic in range(POTENTIAL):
            _join(table, cubic)
        for row in range(KNOTS + 1):
            table[row, 1, POTENTIAL] = table[row, 0, CONDUCTIVITY] * table[row, 1, HEAD]
        for row in range(KNOTS):
            rise = 0.0
            for t, weight in _GAUSS:
                rise += weight * _cubic(tables, index, row, CONDUCTIVITY, t)[0] * _cubic(tables, index, row, HEAD, t)[1]
            table[row + 1, 0, POTENTIAL] = table[row, 0, POTENTIAL] + rise
        _join(table, POTENTIAL)
        table[KNOTS, 1, SATURATION] = table[KNOTS, 1, CONDUCTIVITY] = 0.0
        table[KNOTS, 1, HEAD] = table[KNOTS, 1, POTENTIAL] = 1 / 32
