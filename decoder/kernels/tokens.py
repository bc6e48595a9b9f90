"""Sixteen search tokens that stay in vector registers, as a Numba type. Each lane is a moment in time.

A token is one int64: a fixed-point score above, and below it the number of the last word end on its path.
So keeping the better of two paths, with its history, is a single maximum without a branch.
A mask is an integer with a bit for each lane.
"""

import operator
import sys
from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import models, overload, register_model

from decoder.kernels.jit import Index, step
from decoder.kernels.lanes import FLOATS, INTEGERS, LANES, WIDTH, intrinsic

Tokens = Any
PER_NAT = 1024
"""Fixed-point units in a log-likelihood of 1."""
HISTORY = (1 << 32) - 1
DEAD = -(1 << 62)
"""No path at all, with room to add a block's scores to it."""
HOPELESS = DEAD >> 33
"""A score below every live token's, and above every dead one's."""
_TOKENS, _FLAGS = ir.VectorType(ir.IntType(64), WIDTH), ir.VectorType(ir.IntType(1), WIDTH)
_LANE_NUMBERS = _TOKENS(list(range(WIDTH)))
_HALVES = [1 << power for power in range(WIDTH.bit_length() - 1)]


class _TokensType(types.Type):
    def __init__(self) -> None:
        super().__init__(name="Tokens")


_tokens = _TokensType()


@register_model(_TokensType)
class _TokensModel(models.PrimitiveModel):
    def __init__(self, manager: Any, tokens_type: Any) -> None:
        super().__init__(manager, tokens_type, _TOKENS)


def _address(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    rows = context.make_array(signature.args[0])(context, builder, arguments[0])
    return builder.gep(builder.bitcast(rows.data, _TOKENS.as_pointer()), [arguments[1]])


@intrinsic
def read(_: Any, rows: Any, row: Any) -> Any:
    """`rows[row]`, of a contiguous int64 array of shape (n, WIDTH)."""
    return _tokens(rows, types.intp), lambda c, b, s, a: b.load(_address(c, b, s, a), align=8)


@intrinsic
def write(_: Any, rows: Any, row: Any, value: Any) -> Any:
    """`rows[row] = value`."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        builder.store(arguments[2], _address(context, builder, signature, arguments), align=8)

    return types.none(rows, types.intp, _tokens), emit


def _operation(signature: Any) -> Callable[[Callable[..., Any]], Any]:
    """Make an intrinsic of a function that takes LLVM's builder and one or two values."""

    def define(emit: Callable[..., Any]) -> Any:
        typed = signature, lambda context, builder, _, values: emit(builder, *values)
        return intrinsic((lambda _, a: typed) if len(signature.args) == 1 else (lambda _, a, b: typed))

    return define


def _alone(builder: Any, token: Any) -> Any:
    return builder.insert_element(_TOKENS(ir.Undefined), token, ir.IntType(32)(0))


def _every(builder: Any, token: Any) -> Any:
    """One token in every lane."""
    return builder.shuffle_vector(_alone(builder, token), _TOKENS(ir.Undefined), INTEGERS(0))


def _larger(builder: Any, a: Any, b: Any) -> Any:
    return builder.select(builder.icmp_signed(">", a, b), a, b)


def _mask(builder: Any, flags: Any) -> Any:
    return builder.zext(builder.bitcast(flags, ir.IntType(WIDTH)), ir.IntType(64))


def _define(symbol: Callable[..., Any], instruction: str) -> None:
    operation = _operation(_tokens(_tokens, _tokens))(
        lambda builder, a, b: getattr(builder, instruction)(a, b)
    )
    overload(symbol)(lambda a, b: (lambda a, b: operation(a, b)) if a == b == _tokens else None)


_define(operator.add, "add")
_define(operator.sub, "sub")
better = _operation(_tokens(_tokens, _tokens))(_larger)
every = _operation(_tokens(types.int64))(_every)


@_operation(types.int64(_tokens))
def last(builder: Any, tokens: Any) -> Any:
    return builder.extract_element(tokens, ir.IntType(32)(WIDTH - 1))


@_operation(_tokens(_tokens, types.int64))
def delayed(builder: Any, tokens: Any, first: Any) -> Any:
    """Each token a lane later, behind `first`."""
    return builder.shuffle_vector(tokens, _alone(builder, first), INTEGERS([WIDTH, *range(WIDTH - 1)]))


def _earlier(half: int, otherwise: int) -> Any:
    """In groups of lanes, the second half looks at the end of the first. The rest look `otherwise` on."""
    return INTEGERS([lane - lane % half - 1 if lane & half else lane + otherwise for lane in range(WIDTH)])


@_operation(_tokens(_tokens))
def best_so_far(builder: Any, tokens: Any) -> Any:
    """The running maximum."""
    for half in _HALVES:
        tokens = _larger(builder, tokens, builder.shuffle_vector(tokens, tokens, _earlier(half, 0)))
    return tokens


@_operation(_tokens(_tokens))
def total_so_far(builder: Any, tokens: Any) -> Any:
    """The running sum."""
    for half in _HALVES:
        tokens = builder.add(tokens, builder.shuffle_vector(tokens, _TOKENS(0), _earlier(half, WIDTH)))
    return tokens


@_operation(_tokens(LANES))
def from_scores(builder: Any, whole: Any) -> Any:
    """Whole numbers of fixed-point units as something to add to tokens."""
    return builder.shl(builder.sext(builder.fptosi(whole, INTEGERS), _TOKENS), _TOKENS([32] * WIDTH))


@_operation(LANES(_tokens))
def scores_of(builder: Any, tokens: Any) -> Any:
    """Still in fixed-point units, but as floats, which are good enough for pruning."""
    halves = builder.bitcast(tokens, ir.VectorType(ir.IntType(32), 2 * WIDTH))
    upper = range(sys.byteorder == "little", 2 * WIDTH, 2)
    return builder.sitofp(builder.shuffle_vector(halves, halves, INTEGERS(list(upper))), FLOATS)


@_operation(_tokens(_tokens, types.int64))
def numbered(builder: Any, tokens: Any, first: Any) -> Any:
    """The same scores, with histories that count up from `first`."""
    scores = builder.and_(tokens, _TOKENS([~HISTORY] * WIDTH))
    return builder.or_(scores, builder.add(_every(builder, first), _LANE_NUMBERS))


@_operation(_tokens(_tokens, types.int64))
def only(builder: Any, tokens: Any, mask: Any) -> Any:
    """Dead in the other lanes."""
    flags = builder.bitcast(builder.trunc(mask, ir.IntType(WIDTH)), _FLAGS)
    return builder.select(flags, tokens, _TOKENS([DEAD] * WIDTH))


@_operation(_tokens(_tokens, types.int64))
def first_of(builder: Any, tokens: Any, count: Any) -> Any:
    """Zero after so many lanes."""
    return builder.select(builder.icmp_signed("<", _LANE_NUMBERS, _every(builder, count)), tokens, _TOKENS(0))


@_operation(types.int64(_tokens, _tokens))
def beats(builder: Any, tokens: Any, others: Any) -> Any:
    """The mask of the lanes in which the first is the better."""
    return _mask(builder, builder.icmp_signed(">", tokens, others))


@_operation(types.int64(LANES, LANES))
def reaches(builder: Any, scores: Any, floor: Any) -> Any:
    """The mask of the lanes in which the score is at least the floor."""
    return _mask(builder, builder.fcmp_ordered(">=", scores, floor))


@step
def raised(fixed: Index) -> Index:
    """A fixed-point score as something to add to a token."""
    return np.int64(fixed) << 32
