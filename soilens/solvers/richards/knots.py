"""The knots of a table, for soils whose curves may bend anywhere: with two modes, a kink, or pores of every size.

A fixed rule cannot suit all of these. So the knots are evenly spaced in *dryness*, a weighted sum of how far
conductivity, saturation and head have each come from saturation. No row then holds much of any of them, and none is
flat in all three, which would leave Newton's method without a slope.

Suctions are scaled as in the tables, and the *excess* is the suction beyond air entry. Arrays are [shape, knot], from
wet to dry.
"""

from typing import NamedTuple

import numpy as np

from soilens.arrays import Array, Index
from soilens.soil.shapes import Shapes

DRIEST = 1e7
"""Alpha times the suction at the driest knot of any table."""
LEAST_SATURATION = 1e-12
"""Exponential models underflow in dry soil. About this much saturation keeps the head defined there."""
LEAST_CONDUCTIVITY = 1e-100

# The weights in dryness, which are about the rows that each term gets.
_CONDUCTIVITY_ROWS = 25.0
_LOG_CONDUCTIVITY_ROWS = 90.0
_SATURATION_ROWS = 35.0
_SUCTION_ROWS = 125.0
_CONDUCTIVITY_FOLDS = 30.0  # once K has fallen by this power of e, its logarithm gets fewer rows
_SUCTION_FOLDS = 5.0  # likewise, once the suction has risen by this one
_SMALL_EXCESS = 0.003  # up to about here the suction counts as it is, and then by its logarithm
_LEAST_EXCESS = 1e-250
_RESOLVED = 1e-9  # the least excess, as a share of the air entry, that rounding leaves intact
_JUMP_WIDTH = 1e-5  # a jump of K at air entry becomes a straight line over this excess
_ROUNDS = 2  # of moving the knots
_STEP = 1e-5  # share of the excess, in a finite difference


class Knots(NamedTuple):
    """Se, K / k_s and the scaled head at the knots of some shapes.

    Attributes
    ----------
    values, slopes
        As [shape, knot, curve]. A slope is the rise for each row toward the wet end, on the dry side of its knot.
    kinks, wet_slopes
        Each shape's knot at which K has a kink (0 if none), and the slopes [shape, curve] on that knot's wet side.
    """

    values: Array
    slopes: Array
    kinks: Index
    wet_slopes: Array


def follow_curves(shapes: Shapes, rows: int) -> Knots:
    """Place the knots of so many rows for each shape, with one of them on any kink."""
    curves = _Curves(shapes)
    excess = curves.first_guess(rows)
    for _ in range(_ROUNDS):
        excess, kinks, dryness_per_row = _even_knots(excess, curves.at(excess)[1], curves.kink)
    values, dryness = curves.at(excess)

    slopes = _slopes(values, dryness, *curves.at(excess * (1 + _STEP))) * dryness_per_row[..., None]
    # At air entry a curve may go as any power of the excess. A parabola through the first row suits them all.
    slopes[:, 0] = 2 * (values[:, 0] - values[:, 1]) - slopes[:, 1]

    # Up to the kink the rows may be few, and have a slope of their own there.
    every = np.arange(len(shapes))
    wetter = curves.at(excess[every, kinks, None] * (1 - _STEP))
    wet_slopes = _slopes(*wetter, values[every, kinks, None], dryness[every, kinks, None])[:, 0]
    wet_slopes *= dryness_per_row[:, :1]
    one_row = kinks == 1
    slopes[one_row, 0] = (2 * (values[:, 0] - values[:, 1]) - wet_slopes)[one_row]
    # Rounding must not make a flat curve rise.
    return Knots(np.minimum.accumulate(values, axis=1), slopes, kinks, wet_slopes)


class _Curves:
    """The curves of some shapes as the tables hold them: never quite 0, and without a jump."""

    def __init__(self, shapes: Shapes) -> None:
        self._shapes = shapes
        entry, kink, jumps, coarseness = (values[:, None] for values in shapes.landmarks())
        self._entry = entry
        self._coarseness = coarseness
        self._driest = DRIEST * coarseness + entry
        self.kink = np.where(jumps, np.maximum(kink - entry, _JUMP_WIDTH * (1 + entry)), kink - entry)
        self._k_at_kink = shapes.curves((entry + self.kink) / coarseness)[1]

    def first_guess(self, rows: int) -> Array:
        """Excesses from 0 to the driest, most of them within a few decades of 1, and one on the kink."""
        least = np.maximum(_RESOLVED * self._entry, _LEAST_EXCESS)
        first, last = np.arcsinh(np.log(least) / _SUCTION_FOLDS), np.arcsinh(np.log(self._driest) / _SUCTION_FOLDS)
        excess = np.exp(_SUCTION_FOLDS * np.sinh(first + (last - first) * np.linspace(0, 1, rows - 1)))
        return np.sort(np.hstack([np.zeros_like(least), self.kink, excess]), axis=1)

    def at(self, excess: Array) -> tuple[Array, Array]:
        """Se, K / k_s and the scaled head as [shape, point, curve], and the dryness."""
        suction = self._entry + excess
        saturation, k = self._shapes.curves(suction / self._coarseness)
        straight = 1 - (1 - self._k_at_kink) * excess / np.maximum(self.kink, _LEAST_EXCESS)
        # fmax also replaces the NaN of a curve that has underflowed.
        k = np.fmax(np.where(excess < self.kink, straight, k), LEAST_CONDUCTIVITY)
        folds = np.log1p(excess / (_SMALL_EXCESS * (1 + self._entry)))
        saturation = np.fmax(saturation, LEAST_SATURATION * np.exp(-0.1 * folds))
        dryness = (
            _CONDUCTIVITY_ROWS * (1 - k)
            + _LOG_CONDUCTIVITY_ROWS * np.tanh(-np.log(k) / _CONDUCTIVITY_FOLDS)
            + _SATURATION_ROWS * (1 - saturation)
            + _SUCTION_ROWS / 2 * np.arcsinh(folds / _SUCTION_FOLDS)
        )
        return np.stack([saturation, k, -suction], axis=-1), dryness


def _even_knots(excess: Array, dryness: Array, kink: Array) -> tuple[Array, Index, Array]:
    """Knots that are even in dryness on each side of the kink, from its values at some that are not.

    Also the knot on the kink, and the dryness in the row beyond each knot.
    """
    rows = excess.shape[1] - 1
    total = dryness[:, -1:]
    at_kink = np.where(excess <= kink, dryness, 0.0).max(axis=1, keepdims=True)
    kinks = np.clip(np.rint(rows * at_kink / total), 0, rows - 1).astype(np.int64)
    at_kink = np.where(kinks > 0, at_kink, 0.0)
    beyond = np.arange(rows + 1) - kinks
    per_row = np.where(beyond < 0, at_kink / np.maximum(kinks, 1), (total - at_kink) / (rows - kinks))

    # Near saturation dryness goes as a power of the excess, so it is their logarithms that are interpolated.
    wanted = np.log((at_kink + beyond * per_row)[:, 1:])
    known = np.log(np.maximum.accumulate(np.maximum(dryness[:, 1:], _LEAST_EXCESS), axis=1))
    logs = np.log(np.maximum(excess[:, 1:], _LEAST_EXCESS))
    moved = np.zeros_like(excess)
    moved[:, 1:] = np.exp([np.interp(*of_shape) for of_shape in zip(wanted, known, logs, strict=True)])
    return np.where((beyond == 0) & (kinks > 0), kink, moved), kinks[:, 0], per_row


def _slopes(wetter: Array, less_dryness: Array, drier: Array, more_dryness: Array) -> Array:
    """How fast each curve falls with dryness between two points that are close together."""
    return (wetter - drier) / np.maximum(more_dryness - less_dryness, _LEAST_EXCESS)[..., None]
