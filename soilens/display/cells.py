"""The cells in which tables give a mean, its range and its Monte Carlo error, and the names of scenarios."""

import math
from collections.abc import Iterable

import numpy as np

from soilens.display.readable import MISSING, decimals_of, format_decimals

ROUNDING = 1e-6
"""A number below this share of the largest beside it is what rounding leaves of zero."""
BALANCE_GROUPS = {1: "Comes in", -1: "Goes out, or is stored", 0: "Beside the balance"}
"""The heading of a water balance's terms, by their sign."""
_MORE_DECIMALS = 2


def term_decimals(size: float, error: float, shared: int) -> int:
    """The decimals of one of several amounts of water, where the largest of them has ``shared``.

    A small amount gets up to two more, so that a recharge of 2.4 mm beside 250 mm of rain keeps two digits. None goes
    beyond the first digit of its ``error``.
    """
    decimals = min(max(shared, decimals_of(size, digits=2)), shared + _MORE_DECIMALS)
    return min(decimals, decimals_of(math.nan, error)) if error > 0 else decimals


def largest(values: Iterable[float]) -> float:
    """The largest size among the finite values, or 0 if there is none."""
    return max((abs(value) for value in values if math.isfinite(value)), default=0.0)


def error_cell(error: float, decimals: int) -> str:
    """The error of a value with so many decimals. It has one more at most, and reads ``<0.1`` if it is less."""
    if not error > 0:
        return ""
    smallest = 10.0 ** -(decimals + 1)
    if error < smallest:
        return f"<{format_decimals(smallest, decimals + 1)}"
    return format_decimals(error, min(decimals_of(error, digits=2), decimals + 1))


def range_cell(low: float, high: float, decimals: int, *, signed: bool = False, beyond: str = "∞") -> str:
    """A range, or nothing where there is none. An end that is infinite reads as ``beyond``."""
    if math.isnan(low) or math.isnan(high):
        return ""
    if low == math.inf:
        return beyond
    upper = beyond if high == math.inf else format_decimals(high, decimals, signed=signed)
    return f"{format_decimals(low, decimals, signed=signed)} to {upper}"


def share_cell(share: float) -> str:
    """A share in whole per cent, which says 0 or 100 only of none or all."""
    if 0 < share < 0.01:
        return "<1%"
    if 0.99 < share < 1 - 1e-12:
        return ">99%"
    return f"{share:z.0%}" if math.isfinite(share) else MISSING


def format_coordinate(value: object) -> str:
    """A value along an axis, such as a depth or a swept number, as a person would write it."""
    return f"{value:.10g}" if isinstance(value, float | np.floating) else str(value)


def scenario_name(axes: Iterable[object], labels: Iterable[object]) -> str:
    """A scenario in words, such as ``roots_depth = 30, crop = maize``."""
    return ", ".join(f"{axis} = {format_coordinate(label)}" for axis, label in zip(axes, labels, strict=True))


def scenario_label(labels: Iterable[object]) -> str:
    """A scenario where its axes are named elsewhere, such as ``30, maize``."""
    return ", ".join(map(format_coordinate, labels))
