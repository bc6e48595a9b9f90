"""Arithmetic on sixteen floats at once. Scoring puts one frame in each lane."""

import operator
from typing import Any

import numpy as np
from llvmlite import ir

from decoder.kernels.jit import step
from decoder.native.vectors import (
    FLOAT32,
    INTEGERS,
    WIDTH,
    Kind,
    call_intrinsic,
    define_operator,
    operation,
    repeated,
)

Lanes = Any
LANES = Kind("float32", vector=True)
FLOATS = ir.VectorType(ir.FloatType(), WIDTH)
_MANTISSA_BITS, _EXPONENT_BIAS = 23, 127

# "contract" lets a product and a sum fuse into one instruction.
define_operator(operator.add, LANES, "fadd", "contract")
define_operator(operator.sub, LANES, "fsub", "contract")
define_operator(operator.mul, LANES, "fmul", "contract")
define_operator(operator.truediv, LANES, "fdiv", "contract")


def _larger(builder: Any, a: Any, b: Any) -> Any:
    return builder.select(builder.fcmp_ordered(">", a, b), a, b)


maximum = operation(LANES(LANES, LANES))(_larger)
spread = operation(LANES(FLOAT32))(repeated)


@operation(FLOAT32(LANES))
def largest(builder: Any, lanes: Any) -> Any:
    """The greatest of the lanes."""
    for power in range(WIDTH.bit_length() - 1):
        others = builder.shuffle_vector(lanes, lanes, INTEGERS([at ^ 1 << power for at in range(WIDTH)]))
        lanes = _larger(builder, lanes, others)
    return builder.extract_element(lanes, ir.IntType(32)(0))


@operation(LANES(LANES))
def rounded(builder: Any, value: Any) -> Any:
    """The nearest whole numbers."""
    return call_intrinsic(builder, f"llvm.rint.v{WIDTH}f32", FLOATS, value)


@operation(LANES(LANES))
def _two_to_the(builder: Any, whole: Any) -> Any:
    biased = builder.add(builder.fptosi(whole, INTEGERS), INTEGERS(_EXPONENT_BIAS))
    return builder.bitcast(builder.shl(biased, INTEGERS(_MANTISSA_BITS)), FLOATS)


@operation(LANES(LANES))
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
