"""Vectors with one number for each of `LANES` columns, as a Numba type.

A processor's vector instruction does the same to several numbers at once. Each of those places is a *lane*, and the
solver gives every lane a column of its own. This file extends the compiler, and has no hydrology in it.

Kernels read like scalar code and compile to vector instructions, whatever the optimiser makes of their loops.
No operation mixes lanes, so a column's bits do not depend on its neighbours.

A vector has ``+ - * /``, ``abs`` and comparisons, which give masks with ``& | ~``; numbers are broadcast.
`records` views an array from `allocate`: ``nodes[i].head`` is a vector, and ``lane(nodes, k)[i].head`` a number.

An ``@intrinsic`` is called without its first argument. It returns its signature, and a function that emits LLVM code.
"""

import operator
from collections.abc import Callable
from typing import Any, TypeAlias

import numpy as np
from llvmlite import ir
from numba import extending
from numba.core import cgutils, imputils, types
from numba.core.registry import cpu_target
from numba.core.typeconv import Conversion
from numba.core.typing.templates import AbstractTemplate, AttributeTemplate, infer_getattr, infer_global, signature
from numba.extending import lower_builtin, lower_cast, models, register_model
from numpy.typing import NDArray

_, _, _FEATURES = cpu_target.target_context.codegen().magic_tuple()  # of the processor that Numba compiles for
LANES = 8 if "+avx512f" in _FEATURES.split(",") else 4
"""The columns in a vector. Processors whose vectors hold two numbers take two instructions for the four."""

# These exist only in compiled code, so Python has no type for them.
Vector: TypeAlias = Any
"""A number in each lane."""
Mask: TypeAlias = Any
"""True or false in each lane."""
Records: TypeAlias = Any
"""A pointer to a record of an array from `allocate`, whose fields are vectors. ``[i]`` moves it on, unchecked."""
Lane: TypeAlias = Any
"""`Records` narrowed to one lane, whose fields are numbers."""

_DOUBLES = ir.VectorType(ir.DoubleType(), LANES)
_BITS = ir.VectorType(ir.IntType(1), LANES)
_QUAD = ir.VectorType(ir.DoubleType(), 4)
_INT = ir.IntType(32)
_CACHE_LINE = 64
_FUSED = ("contract",)  # lets a product and a sum become one instruction
intrinsic: Callable[[Any], Any] = extending.intrinsic  # callers do not pass the first argument


def layout(fields: type) -> np.dtype[np.void]:
    """The record with a value in each lane for every annotated name (``float`` or ``int``) of a class."""
    return np.dtype(
        [(name, np.int64 if kind is int else float, LANES) for name, kind in fields.__annotations__.items()]
    )


def allocate(record: np.dtype[np.void], count: int) -> NDArray[np.void]:
    """Zeroed records that start on a cache line. In Python, ``array["field"]`` is [record, lane]."""
    raw = np.zeros(count * record.itemsize + _CACHE_LINE, np.uint8)
    start = -raw.ctypes.data % _CACHE_LINE
    return raw[start : start + count * record.itemsize].view(record)


class _VectorType(types.Type):
    """Numba's type for a `Vector`."""

    def can_convert_from(self, context: Any, other: Any) -> Any:
        return Conversion.safe if isinstance(other, types.Float | types.Integer) else None


class _MaskType(types.Type):
    """Numba's type for a `Mask`."""


class _RecordsType(types.Type):
    """Numba's type for `Records` or, with ``one_lane``, a `Lane`."""

    def __init__(self, record: Any, one_lane: bool) -> None:
        self.record = record
        self.one_lane = one_lane
        super().__init__(f"{'Lane' if one_lane else 'Records'}({next(iter(record.fields))}, {record.size})")

    @property
    def key(self) -> Any:
        return self.record, self.one_lane


_vector = _VectorType("Vector")
_mask = _MaskType("Mask")
for _kind, _machine in ((_VectorType, _DOUBLES), (_MaskType, _BITS), (_RecordsType, cgutils.voidptr_t)):
    register_model(_kind)(lambda manager, kind, machine=_machine: models.PrimitiveModel(manager, kind, machine))


def _shuffle(builder: Any, first: Any, second: Any, order: list[int]) -> ir.Value:
    """The vector with these entries of ``first`` and ``second``, counted through both."""
    return builder.shuffle_vector(first, second, ir.Constant(ir.VectorType(_INT, len(order)), order))


@lower_cast(types.Float, _VectorType)
@lower_cast(types.Integer, _VectorType)
def _broadcast(context: Any, builder: Any, source: Any, target: Any, value: Any) -> ir.Value:
    """Put a number in every lane."""
    first = builder.insert_element(_DOUBLES(None), context.cast(builder, value, source, types.float64), _INT(0))
    return _shuffle(builder, first, first, [0] * LANES)


def _define(functions: list[Any], result: Any, operands: tuple[Any, ...], emit: Callable[..., Any]) -> None:
    """Let these operators or built-in functions take these operands, of which at least one is not a plain number."""

    class Template(AbstractTemplate):
        def generic(self, given: Any, keywords: Any) -> Any:
            fits = len(given) == len(operands) and operands[0] in given
            return signature(result, *operands) if fits else None

    for function in functions:
        infer_global(function)(type("Template", (Template,), {"key": function}))
        lower_builtin(function, *operands)(lambda context, builder, _, values: emit(builder, *values))


def _llvm(builder: Any, name: str, *values: Any) -> ir.Value:
    """Call one of LLVM's own functions of vectors."""
    kind = ir.FunctionType(_DOUBLES, [_DOUBLES] * len(values))
    return builder.call(cgutils.get_or_insert_function(builder.module, kind, f"llvm.{name}.v{LANES}f64"), values)


_PAIR = (_vector, _vector)
_define([operator.add, operator.iadd], _vector, _PAIR, lambda builder, a, b: builder.fadd(a, b, flags=_FUSED))
_define([operator.sub, operator.isub], _vector, _PAIR, lambda builder, a, b: builder.fsub(a, b, flags=_FUSED))
_define([operator.mul, operator.imul], _vector, _PAIR, lambda builder, a, b: builder.fmul(a, b, flags=_FUSED))
_define([operator.truediv], _vector, _PAIR, lambda builder, a, b: builder.fdiv(a, b))
_define([operator.neg], _vector, (_vector,), lambda builder, a: builder.fneg(a))
_define([abs], _vector, (_vector,), lambda builder, a: _llvm(builder, "fabs", a))
_define([min], _vector, _PAIR, lambda builder, a, b: builder.select(builder.fcmp_ordered("<", a, b), a, b))
_define([max], _vector, _PAIR, lambda builder, a, b: builder.select(builder.fcmp_ordered(">", a, b), a, b))
for _name, _sign in {"lt": "<", "le": "<=", "gt": ">", "ge": ">=", "eq": "==", "ne": "!="}.items():
    _define([getattr(operator, _name)], _mask, _PAIR, lambda builder, a, b, s=_sign: builder.fcmp_ordered(s, a, b))
_define([operator.and_], _mask, (_mask, _mask), lambda builder, a, b: builder.and_(a, b))
_define([operator.or_], _mask, (_mask, _mask), lambda builder, a, b: builder.or_(a, b))
_define([operator.invert], _mask, (_mask,), lambda builder, a: builder.xor(a, _BITS([1] * LANES)))


@intrinsic
def keep_one_copy(typing: Any) -> Any:
    """Keep the calling function from being merged into its callers, where each copy might be rounded differently."""

    def emit(context: Any, builder: Any, _: Any, values: Any) -> Any:
        builder.function.attributes.add("noinline")
        return context.get_dummy_value()

    return types.none(), emit


@intrinsic
def vector(typing: Any, number: Any) -> Any:
    """The number in every lane."""
    return _vector(_vector), lambda context, builder, _, values: values[0]


@intrinsic
def where(typing: Any, mask: Any, chosen: Any, other: Any) -> Any:
    """``chosen`` in the lanes where the mask is true, and ``other`` in the rest."""
    return _vector(_mask, _vector, _vector), lambda context, builder, _, values: builder.select(*values)


@intrinsic
def any_lane(typing: Any, mask: Any) -> Any:
    """Whether the mask is true in any lane."""

    def emit(context: Any, builder: Any, _: Any, values: Any) -> Any:
        return builder.icmp_unsigned("!=", builder.bitcast(values[0], ir.IntType(LANES)), ir.IntType(LANES)(0))

    return types.boolean(_mask), emit


@intrinsic
def floor(typing: Any, value: Any) -> Any:
    """Round down in every lane."""
    return _vector(_vector), lambda context, builder, _, values: _llvm(builder, "floor", values[0])


@intrinsic
def power(typing: Any, base: Any, exponent: Any) -> Any:
    """``base`` to the ``exponent`` in every lane. It is no quicker than one lane after another."""
    return _vector(_vector, _vector), lambda context, builder, _, values: _llvm(builder, "pow", *values)


@intrinsic
def cubics(typing: Any, table: Any, row: Any, at: Any) -> Any:
    """Values and slopes of the four cubics in each lane's row of a contiguous array [..., power, cubic].

    Each lane evaluates its four cubics together at its ``at``, by Horner's rule.
    """
    result = types.UniTuple(_vector, 8)

    def emit(context: Any, builder: Any, _: Any, values: Any) -> Any:
        data = builder.bitcast(context.make_array(table)(context, builder, values[0]).data, _QUAD.as_pointer())
        index = builder.fptosi(values[1], ir.VectorType(_INT, LANES))

        def multiply_add(total: Any, t: Any, addend: Any) -> Any:
            return builder.fadd(builder.fmul(total, t, flags=_FUSED), addend, flags=_FUSED)

        def coefficients(k: int) -> list[Any]:
            lane_row = builder.zext(builder.extract_element(index, _INT(k)), cgutils.intp_t)
            start = builder.gep(data, [builder.shl(lane_row, cgutils.intp_t(2))])  # a row has four powers
            return [builder.load(builder.gep(start, [_INT(power)]), align=8) for power in range(4)]

        levels, slopes = [], []
        for k in range(4):
            powers = coefficients(k)
            if LANES == 8:  # the upper half of each vector serves the lane four further on
                halves = zip(powers, coefficients(k + 4), strict=True)
                powers = [_shuffle(builder, low, high, list(range(LANES))) for low, high in halves]
            c0, c1, c2, c3 = powers
            t = _shuffle(builder, values[2], values[2], [place // 4 * 4 + k for place in range(LANES)])
            linear = multiply_add(c3, t, c2)
            quadratic = multiply_add(linear, t, c1)
            levels.append(multiply_add(quadratic, t, c0))
            slopes.append(multiply_add(multiply_add(c3, t, linear), t, quadratic))
        return context.make_tuple(builder, result, _transpose(builder, levels) + _transpose(builder, slopes))

    return result(table, _vector, _vector), emit


def _transpose(builder: Any, rows: list[Any]) -> list[Any]:
    """Transpose each block of four by four numbers in four vectors."""

    def mix(first: Any, second: Any, own: int, step: int, others: int) -> ir.Value:
        """In each block, two numbers ``step`` apart from ``first``, and those of ``second`` ``others`` places on."""
        order = [0] * LANES
        for block in range(0, LANES, 4):
            for k in (0, step):
                order[block + k], order[block + k + others] = block + own + k, LANES + block + own + k
        return _shuffle(builder, first, second, order)

    # Interleave neighbouring rows' even numbers, then their odd ones, and join the halves of those.
    pairs = [(mix(rows[0], rows[1], k, 2, 1), mix(rows[2], rows[3], k, 2, 1)) for k in (0, 1)]
    return [mix(low, high, k, 1, 2) for k in (0, 2) for low, high in pairs]


@intrinsic
def records(typing: Any, array: Any) -> Any:
    """View an array from `allocate`, which the caller must keep alive."""

    def emit(context: Any, builder: Any, _: Any, values: Any) -> Any:
        return builder.bitcast(context.make_array(array)(context, builder, values[0]).data, cgutils.voidptr_t)

    return _RecordsType(array.dtype, one_lane=False)(array), emit


@intrinsic
def lane(typing: Any, view: Any, index: Any) -> Any:
    """Narrow `Records` to the `Lane` with this index."""

    def emit(context: Any, builder: Any, _: Any, values: Any) -> Any:
        return builder.gep(values[0], [builder.mul(values[1], cgutils.intp_t(8))])

    return _RecordsType(view.record, one_lane=True)(view, types.intp), emit


@intrinsic
def clear(typing: Any, view: Any) -> Any:
    """Zero every field of one record in one lane."""

    def emit(context: Any, builder: Any, _: Any, values: Any) -> Any:
        for name in view.record.fields:
            builder.store(ir.DoubleType()(0), _field(builder, view, values[0], name, ir.DoubleType()))
        return context.get_dummy_value()

    return (types.none(view), emit) if view.one_lane else None


@infer_global(operator.getitem)
class _Indexing(AbstractTemplate):
    """Types ``view[i]``, which is a view of the same kind, i records further on."""

    def generic(self, given: Any, keywords: Any) -> Any:
        return signature(given[0], given[0], types.intp) if isinstance(given[0], _RecordsType) else None


@lower_builtin(operator.getitem, _RecordsType, types.Integer)
def _index(context: Any, builder: Any, called: Any, values: Any) -> Any:
    return builder.gep(values[0], [builder.mul(values[1], cgutils.intp_t(called.args[0].record.size))])


@infer_getattr
class _Fields(AttributeTemplate):
    """Types ``view.name``: a vector, or a number in a `Lane`."""

    key = _RecordsType

    def generic_resolve(self, view: Any, name: str) -> Any:  # type: ignore[override]
        if name not in view.record.fields:
            return None
        return view.record.typeof(name).dtype if view.one_lane else _vector


def _field(builder: Any, view: Any, pointer: Any, name: str, machine: Any) -> ir.Value:
    """The address of a field, as a pointer to this LLVM type."""
    return builder.bitcast(builder.gep(pointer, [cgutils.intp_t(view.record.offset(name))]), machine.as_pointer())


@imputils.lower_getattr_generic(_RecordsType)
def _load(context: Any, builder: Any, view: Any, pointer: Any, name: str) -> ir.Value:
    """Read a field. Across the lanes, an integer field is read as a vector of floats."""
    number = context.get_value_type(view.record.typeof(name).dtype)
    if view.one_lane:
        return builder.load(_field(builder, view, pointer, name, number))
    loaded = builder.load(_field(builder, view, pointer, name, ir.VectorType(number, LANES)), align=8)
    return loaded if loaded.type == _DOUBLES else builder.sitofp(loaded, _DOUBLES)


@imputils.lower_setattr_generic(_RecordsType)
def _store(context: Any, builder: Any, called: Any, values: Any, name: str) -> None:
    """Write a field."""
    view = called.args[0]
    pointer, value = values
    if not view.one_lane and view.record.typeof(name).dtype != types.float64:
        raise TypeError(f"the integer field {name} is set lane by lane")
    if not view.one_lane:
        # Otherwise `x.a = where(mask, b, x.a)` becomes a masked store, which AMD processors are slow at.
        value = _llvm(builder, "arithmetic.fence", value)
    builder.store(value, _field(builder, view, pointer, name, value.type), align=8)
