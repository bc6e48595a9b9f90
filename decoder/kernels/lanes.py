"""Sixteen floats that stay in vector registers, as a Numba type.

Scoring puts one frame in each lane. LLVM maps the type onto whatever the processor has: one AVX-512
register, two of AVX2, or four of NEON.
"""

import operator
from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import extending, types
from numba.core import cgutils
from numba.extending import models, overload, register_model

from decoder.kernels.jit import step

WIDTH = 16
Lanes = Any
intrinsic: Any = extending.intrinsic  # its published type counts the context among the caller's arguments
FLOATS = ir.VectorType(ir.FloatType(), WIDTH)
INTEGERS = ir.VectorType(ir.IntType(32), WIDTH)
_MANTISSA_BITS, _EXPONENT_BIAS = 23, 127


class _LanesType(types.Type):
    def __init__(self) -> None:
        super().__init__(name="Lanes")


LANES = _LanesType()


@register_model(_LanesType)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, lanes_type: Any) -> None:
        super().__init__(manager, lanes_type, FLOATS)


def _address(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    rows = context.make_array(signature.args[0])(context, builder, arguments[0])
    return builder.gep(builder.bitcast(rows.data, FLOATS.as_pointer()), [arguments[1]])


@intrinsic
def load(_: Any, rows: Any, row: Any) -> Any:
    """`rows[row]`, of a contiguous float32 array of shape (n, WIDTH)."""
    return LANES(rows, types.intp), lambda c, b, s, a: b.load(_address(c, b, s, a), align=4)


@intrinsic
def store(_: Any, rows: Any, row: Any, value: Any) -> Any:
    """`rows[row] = value`."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        builder.store(arguments[2], _address(context, builder, signature, arguments), align=4)

    return types.none(rows, types.intp, LANES), emit


@intrinsic
def prefetch(_: Any, array: Any, row: Any) -> Any:
    """Ask for the start of `array[row]` to be brought into the cache. Any row is safe."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        rows, word = context.make_array(signature.args[0])(context, builder, arguments[0]), ir.IntType(32)
        offset = builder.mul(arguments[1], builder.extract_value(rows.strides, 0))
        address = builder.gep(builder.bitcast(rows.data, cgutils.voidptr_t), [offset])
        kind = ir.FunctionType(ir.VoidType(), [cgutils.voidptr_t, word, word, word])
        function = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
        builder.call(function, [address, word(0), word(3), word(1)])  # to read, soon, data

    return types.none(array, types.intp), emit


@intrinsic
def spread(_: Any, value: Any) -> Any:
    """One number in every lane."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        single = builder.insert_element(FLOATS(ir.Undefined), arguments[0], ir.IntType(32)(0))
        return builder.shuffle_vector(single, single, INTEGERS(0))

    return LANES(types.float32), emit


def _unary(emit: Callable[..., Any]) -> Any:
    return intrinsic(lambda _, a: (LANES(LANES), lambda c, builder, s, values: emit(builder, *values)))


def _binary(emit: Callable[..., Any]) -> Any:
    signature = LANES(LANES, LANES)
    return intrinsic(lambda _, a, b: (signature, lambda c, builder, s, values: emit(builder, *values)))


def _define(symbol: Callable[..., Any], instruction: str) -> None:
    # "contract" lets a product and a sum fuse into one instruction.
    operation = _binary(lambda builder, a, b: getattr(builder, instruction)(a, b, flags=("contract",)))
    overload(symbol)(lambda a, b: (lambda a, b: operation(a, b)) if a == b == LANES else None)


_define(operator.add, "fadd")
_define(operator.sub, "fsub")
_define(operator.mul, "fmul")
_define(operator.truediv, "fdiv")
maximum = _binary(lambda builder, a, b: builder.select(builder.fcmp_ordered(">", a, b), a, b))


@intrinsic
def largest(_: Any, value: Any) -> Any:
    """The greatest of the lanes."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        lanes = arguments[0]
        for power in range(WIDTH.bit_length() - 1):
            others = builder.shuffle_vector(lanes, lanes, INTEGERS([at ^ 1 << power for at in range(WIDTH)]))
            lanes = builder.select(builder.fcmp_ordered(">", lanes, others), lanes, others)
        return builder.extract_element(lanes, ir.IntType(32)(0))

    return types.float32(LANES), emit


@_unary
def rounded(builder: Any, value: Any) -> Any:
    kind = ir.FunctionType(FLOATS, [FLOATS])
    return builder.call(
        cgutils.get_or_insert_function(builder.module, kind, f"llvm.rint.v{WIDTH}f32"), [value]
    )


@_unary
def _two_to_the(builder: Any, whole: Any) -> Any:
    biased = builder.add(builder.fptosi(whole, INTEGERS), INTEGERS(_EXPONENT_BIAS))
    return builder.bitcast(builder.shl(biased, INTEGERS(_MANTISSA_BITS)), FLOATS)


@_unary
def _exponent(builder: Any, positive: Any) -> Any:
    biased = builder.lshr(builder.bitcast(positive, INTEGERS), INTEGERS(_MANTISSA_BITS))
    return builder.sitofp(builder.sub(biased, INTEGERS(_EXPONENT_BIAS)), FLOATS)


_LN2 = float(np.log(2))


@step
def exp(x: Lanes) -> Lanes:
    """e to the x, for x ≤ 0, to a relative 3e-6. Below e to the -60 it stays there, short of denormals."""
    x = maximum(x, spread(-60.0))
    whole = rounded(x * spread(1 / _LN2))
    rest = x - whole * spread(_LN2)
    series = (rest * spread(1 / 120) + spread(1 / 24)) * rest + spread(1 / 6)
    series = ((series * rest + spread(1 / 2)) * rest + spread(1.0)) * rest + spread(1.0)
    return series * _two_to_the(whole)


@step
def log(x: Lanes) -> Lanes:
    """The natural logarithm of a positive x, to 1e-6, from the series of artanh."""
    whole = _exponent(x * spread(2**0.5))
    power = _two_to_the(whole)
    ratio = (x - power) / (x + power)
    square = ratio * ratio
    return ((square * spread(2 / 5) + spread(2 / 3)) * square + spread(2.0)) * ratio + whole * spread(_LN2)
