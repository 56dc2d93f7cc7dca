"""The vector operations that mix lanes or read bits, which independent columns have no use for."""

from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba.core import types

from soilens.solvers.jit import inline
from soilens.solvers.richards.simd import LANES, Vector, intrinsic

_INT, _LONG = ir.IntType(32), ir.IntType(64)
_MANTISSA_BITS = 52  # of a double
_EXPONENT_BIAS = 1023
_PART_BITS = 3
PARTS = 2**_PART_BITS
"""The equal parts into which `part_of` cuts each octave."""


def _rotation(by: int) -> Callable[..., ir.Value]:
    """The code that gives each lane the value of the lane so many further on, going round."""
    order = ir.Constant(ir.VectorType(_INT, LANES), [(k + by) % LANES for k in range(LANES)])
    return lambda context, builder, _, values: builder.shuffle_vector(values[0], values[0], order)


@intrinsic
def from_next_lane(typing: Any, value: Any) -> Any:
    """Each lane gets the value of the next, and the last that of the first."""
    return value(value), _rotation(1)


@intrinsic
def from_previous_lane(typing: Any, value: Any) -> Any:
    """Each lane gets the value of the one before, and the first that of the last."""
    return value(value), _rotation(-1)


@intrinsic
def _in_lane(typing: Any, value: Any, index: Any) -> Any:
    """The number in one lane of a vector."""
    return types.float64(value, types.intp), lambda context, builder, _, values: builder.extract_element(*values)


@inline
def lane_sum(value: Vector) -> float:
    """The sum over the lanes."""
    total = 0.0
    for k in range(LANES):
        total += _in_lane(value, k)
    return total


@inline
def lane_max(value: Vector) -> float:
    """The largest number in any lane."""
    most = _in_lane(value, 0)
    for k in range(1, LANES):
        most = max(most, _in_lane(value, k))
    return most


@intrinsic
def part_of(typing: Any, value: Any) -> Any:
    """The part of an octave that a positive number is in, counted from 1.0, and the number at which that begins."""
    result = types.UniTuple(value, 2)

    def emit(context: Any, builder: Any, _: Any, values: Any) -> Any:
        doubles, longs, ints = values[0].type, ir.VectorType(_LONG, LANES), ir.VectorType(_INT, LANES)
        shift = longs([_MANTISSA_BITS - _PART_BITS] * LANES)
        # The exponent and the leading bits of the mantissa count the parts.
        leading = builder.lshr(builder.bitcast(values[0], longs), shift)
        part = builder.sub(builder.trunc(leading, ints), ints([_EXPONENT_BIAS * PARTS] * LANES))
        start = builder.bitcast(builder.shl(leading, shift), doubles)
        return context.make_tuple(builder, result, [builder.sitofp(part, doubles), start])

    return result(value), emit
