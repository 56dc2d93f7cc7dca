"""Hydraulic functions as cubic splines of one unknown, the wetness.

Neither head nor water content suits Newton's method in both wet and dry soil, so the solver's unknown is a node's
*wetness*: its position among the knots of its soil's table. Wetness is 0 where the soil saturates and -`KNOTS` at an
alpha times suction of ten million. In between it is close to linear in conductivity near saturation, and in the
logarithm of suction when dry. Above 0 it is linear in head.

A *table* has a row for each unit of wetness, with the coefficients of four cubics in the distance from the row's knot.
So power 0 is the value at the knot, and power 1 the slope.
A table is free of alpha, k_s and the water contents, so similar soils share one.
The curves themselves come from the soil's NumPy class, so the kernels know nothing of any one model.
The knots follow a fixed rule, or the curves themselves if those are irregular (see knots.py).
"""

import math
from collections.abc import Sequence
from functools import lru_cache

import numpy as np

from soilens.arrays import Array, Index
from soilens.soil import Soil
from soilens.soil.shapes import Shapes, distinct
from soilens.solvers.jit import inline, kernel, subroutine
from soilens.solvers.richards.knots import DRIEST, LEAST_CONDUCTIVITY, LEAST_SATURATION, follow_curves
from soilens.solvers.richards.simd import allocate

KNOTS = 256
ROWS = KNOTS + 2
"""Rows in a table: the intervals from dry to wet, the saturated range, and one that holds the driest saturation."""
SATURATION, CONDUCTIVITY, HEAD, POTENTIAL = range(4)
"""The cubics in a row: Se (rescaled to be 0 at the driest), K / k_s, alpha h, and the integral of K / k_s over that."""
WETNESS_PER_HEAD = 32
"""In saturated soil, the rise of wetness for each unit of alpha times head."""

_SHAPES_AT_ONCE = 32  # so that their curves stay in the processor's cache
_FEW_SHAPES = 8
# Points and weights of the three-point Gauss rule on (0, 1).
_GAUSS = ((0.5 - math.sqrt(0.15), 5 / 18), (0.5, 8 / 18), (0.5 + math.sqrt(0.15), 5 / 18))


def tabulate(groups: Sequence[Shapes]) -> tuple[Array, list[Index]]:
    """Tables [table, row, power, cubic] of the different shapes in some groups, and the table of each shape in each."""
    models, table_of = distinct(groups)
    count = sum(map(len, models))
    # Starting on a cache line, each row fills exactly two.
    tables = allocate(np.dtype([("row", float, (4, 4))]), count * ROWS).view(float).reshape(count, ROWS, 4, 4)
    done = 0
    for shapes in models:
        for first in range(0, len(shapes), _SHAPES_AT_ONCE):
            some = shapes[first : first + _SHAPES_AT_ONCE]
            if len(shapes) <= _FEW_SHAPES:
                tables[done : done + len(some)] = _remembered(some.model, tuple(map(tuple, some.numbers.tolist())))
            else:
                _fill(some, tables[done : done + len(some)])
            done += len(some)
    return tables, table_of


@lru_cache(maxsize=8)
def _remembered(model: type[Soil], numbers: tuple[tuple[float, ...], ...]) -> Array:
    """The tables of a few shapes. A chain solves one column at a time, most often with the same shapes."""
    tables = np.zeros((len(numbers), ROWS, 4, 4))
    _fill(Shapes(model, np.array(numbers)), tables)
    return tables


def _fill(shapes: Shapes, tables: Array) -> None:
    """Place the knots, ask the soil's own class for its curves there, and fit the cubics."""
    if shapes.model._IRREGULAR:
        knots = follow_curves(shapes, KNOTS)
        tables[:, KNOTS::-1, 0, :POTENTIAL] = knots.values
        tables[:, KNOTS::-1, 1, :POTENTIAL] = knots.slopes
        _fit_cubics(KNOTS - knots.kinks, knots.wet_slopes, tables)
        return
    least_saturation = np.empty((len(shapes), KNOTS + 1))
    _place_knots(*shapes.wet_ends(), tables, least_saturation)
    saturation, conductivity = shapes.curves(-tables[:, : KNOTS + 1, 0, HEAD])
    # fmax also replaces the NaN of a curve that has underflowed.
    curves = np.stack([np.fmax(saturation, least_saturation), np.fmax(conductivity, LEAST_CONDUCTIVITY)], axis=1)
    _set_curves(curves, np.log(curves), tables)
    _fit_cubics(np.full(len(shapes), KNOTS), np.zeros((len(shapes), 3)), tables)


@inline
def driest_saturation(tables: Array, table: int) -> float:
    """The soil's Se at the first knot, where the table's saturation is 0."""
    return tables[table, KNOTS + 1, 0, SATURATION]


@inline
def value_at(tables: Array, table: int, cubic: int, wetness: float) -> float:
    """One of a table's four functions at this wetness."""
    row = math.floor(min(max(wetness, -KNOTS), 0.0))
    return _cubic(tables, table, row + KNOTS, cubic, wetness - row)[0]


@subroutine
def wetness_at(tables: Array, table: int, cubic: int, value: float) -> float:
    """The wetness at which one of a table's functions has this value, or the nearest end of its range."""
    saturated, slope = _cubic(tables, table, KNOTS, cubic, 0.0)
    if value >= saturated:
        return (value - saturated) / slope if slope > 0 else 0.0
    if value <= tables[table, 0, 0, cubic]:
        return -float(KNOTS)
    # Bisect for the row.
    row, above = 0, KNOTS
    while above - row > 1:
        middle = (row + above) // 2
        if tables[table, middle, 0, cubic] <= value:
            row = middle
        else:
            above = middle
    # Within the row, use Newton's method, and bisect whenever it leaves the bracket.
    first = tables[table, row, 0, cubic]
    low, high = 0.0, 1.0
    t = (value - first) / (tables[table, above, 0, cubic] - first)
    for _ in range(60):
        level, slope = _cubic(tables, table, row, cubic, t)
        if abs(level - value) <= 1e-14 * abs(value):
            break
        if level < value:
            low = t
        else:
            high = t
        t -= (level - value) / slope
        if not low < t < high:
            t = (low + high) / 2
    return row - KNOTS + t


@inline
def _cubic(tables: Array, table: int, row: int, cubic: int, t: float) -> tuple[float, float]:
    """The value and slope of a cubic at ``t`` beyond its row's knot."""
    c = tables[table, row]
    linear = c[3, cubic] * t + c[2, cubic]
    quadratic = linear * t + c[1, cubic]
    return quadratic * t + c[0, cubic], (c[3, cubic] * t + linear) * t + quadratic


@kernel()
def _place_knots(entries: Array, wet_exponents: Array, tables: Array, least_saturation: Array) -> None:
    """Set each table's heads with their slopes, and the saturation below which its curve may not fall at each knot.

    x is alpha times suction, and K falls from saturation as xᵖ. With v = ln(1 + xᵖ) / p, knots are even in asinh(v),
    which puts more of them where the soil is wet.
    """
    for index in range(len(tables)):
        table = tables[index]
        entry = entries[index]
        p = wet_exponents[index]
        wettest = math.log1p(entry**p) / p
        warp = 2.5 * p
        scale = (math.log1p((DRIEST + entry) ** p) / p - wettest) / math.sinh(warp)
        for row in range(KNOTS + 1):
            growth = math.exp(warp * (KNOTS - row) / KNOTS)
            v = wettest + scale * (growth - 1 / growth) / 2
            y = math.expm1(p * v)
            x = entry if row == KNOTS else y ** (1 / p)
            at_saturation = 1.0 if p == 1 else 0.0
            x_by_v = x * (1 + y) / y if y > 0 else at_saturation
            table[row, 0, HEAD] = -x
            table[row, 1, HEAD] = x_by_v * scale * warp / KNOTS * (growth + 1 / growth) / 2
            least_saturation[index, row] = LEAST_SATURATION * math.exp(-0.1 * v)


@subroutine
def _slope(values: Array, at: int) -> float:
    """The slope of the values at a knot, by differences of fourth order that are one-sided near the ends."""
    if 2 <= at <= KNOTS - 2:
        return (8 * (values[at + 1] - values[at - 1]) - values[at + 2] + values[at - 2]) / 12
    end, inward = (0, 1) if at < 2 else (KNOTS, -1)
    weights = (-25, 48, -36, 16, -3) if at == end else (-3, -10, 18, -6, 1)
    total = 0.0
    for k in range(5):
        total += weights[k] * values[end + inward * k]
    return inward * total / 12


@kernel()
def _set_curves(curves: Array, logs: Array, tables: Array) -> None:
    """Set Se and K / k_s with their slopes, from their values as [table, curve, knot] and those values' logarithms."""
    for index in range(len(tables)):
        table = tables[index]
        for row in range(KNOTS + 1):
            for cubic in range(SATURATION, CONDUCTIVITY + 1):
                table[row, 0, cubic] = curves[index, cubic, row]
                # The logarithms are smoother, and so give the better slopes.
                table[row, 1, cubic] = table[row, 0, cubic] * _slope(logs[index, cubic], row)


@subroutine
def _fit_hermite(table: Array, cubic: int, first: int, last: int) -> None:
    """Fit Hermite cubics between two knots to the values and slopes, kept monotone as by Fritsch and Carlson (1980)."""
    for row in range(first, last):
        rise = table[row + 1, 0, cubic] - table[row, 0, cubic]
        for knot in (row, row + 1):
            table[knot, 1, cubic] = max(min(table[knot, 1, cubic], 3 * rise), 0.0)
    for row in range(first, last):
        rise = table[row + 1, 0, cubic] - table[row, 0, cubic]
        left, right = table[row, 1, cubic], table[row + 1, 1, cubic]
        table[row, 2, cubic], table[row, 3, cubic] = 3 * rise - 2 * left - right, left + right - 2 * rise


@subroutine
def _fit_piece(tables: Array, index: int, first: int, last: int) -> None:
    """Fit all four cubics between two knots, with no kink in between."""
    table = tables[index]
    for cubic in range(SATURATION, HEAD + 1):
        _fit_hermite(table, cubic, first, last)
    # The potential is the integral of K dh.
    for row in range(first, last + 1):
        table[row, 1, POTENTIAL] = table[row, 0, CONDUCTIVITY] * table[row, 1, HEAD]
    for row in range(first, last):
        rise = 0.0
        for t, weight in _GAUSS:
            rise += weight * _cubic(tables, index, row, CONDUCTIVITY, t)[0] * _cubic(tables, index, row, HEAD, t)[1]
        table[row + 1, 0, POTENTIAL] = table[row, 0, POTENTIAL] + rise
    _fit_hermite(table, POTENTIAL, first, last)


@kernel()
def _fit_cubics(kinks: Index, wet_slopes: Array, tables: Array) -> None:
    """Complete tables that have Se, K / k_s and the head at their knots, with the slopes.

    At each table's knot in ``kinks``, the slopes change to its ``wet_slopes``.
    """
    for index in range(len(tables)):
        table, kink = tables[index], kinks[index]
        driest = table[KNOTS + 1, 0, SATURATION] = table[0, 0, SATURATION]
        for row in range(KNOTS + 1):
            table[row, 0, SATURATION] = (table[row, 0, SATURATION] - driest) / (1 - driest)
            table[row, 1, SATURATION] /= 1 - driest
        _fit_piece(tables, index, int(np.int64(0)), kink)  # a literal would have it compiled twice
        for cubic in range(SATURATION, HEAD + 1):
            table[kink, 1, cubic] = wet_slopes[index, cubic]
        table[kink, 1, SATURATION] /= 1 - driest
        _fit_piece(tables, index, kink, int(np.int64(KNOTS)))
        # Beyond saturation only head and potential rise.
        table[KNOTS, 1, SATURATION] = table[KNOTS, 1, CONDUCTIVITY] = 0.0
        table[KNOTS, 1, HEAD] = table[KNOTS, 1, POTENTIAL] = 1 / WETNESS_PER_HEAD
