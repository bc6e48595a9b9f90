"""Arithmetic on sixteen search tokens at once. Each lane is a moment in time.

A token is one int64: a fixed-point score above, and below it the number of the last word end on its path.
So keeping the better of two paths, with its history, is a single maximum without a branch.
A mask is an integer with a bit for each lane.
"""

import operator
import sys
from typing import Any

import numpy as np
from llvmlite import ir

from decoder.kernels.jit import Index, step
from decoder.kernels.lanes import FLOATS, LANES
from decoder.native.vectors import (
    INT64,
    INTEGERS,
    WIDTH,
    Kind,
    define_operator,
    operation,
    repeated,
)

Tokens = Any
PER_NAT = 1024
"""Fixed-point units in a log-likelihood of 1."""
HISTORY = (1 << 32) - 1
DEAD = -(1 << 62)
"""No path at all, with room to add a block's scores to it."""
HOPELESS = DEAD >> 33
"""A score below every live token's, and above every dead one's."""
LIFT = 3 << 61
"""Makes any token positive. Those are ordered as doubles with the same bits are, whose maximum is faster."""
_DOUBLES = ir.VectorType(ir.DoubleType(), WIDTH)
_TOKENS, _FLAGS = ir.VectorType(ir.IntType(64), WIDTH), ir.VectorType(ir.IntType(1), WIDTH)
_tokens = Kind("int64", vector=True)
_LANE_NUMBERS = _TOKENS(list(range(WIDTH)))
_HALVES = [1 << power for power in range(WIDTH.bit_length() - 1)]


def _larger(builder: Any, a: Any, b: Any) -> Any:
    return builder.select(builder.icmp_signed(">", a, b), a, b)


def _mask(builder: Any, flags: Any) -> Any:
    return builder.zext(builder.bitcast(flags, ir.IntType(WIDTH)), ir.IntType(64))


define_operator(operator.add, _tokens, "add")
define_operator(operator.sub, _tokens, "sub")
better = operation(_tokens(_tokens, _tokens))(_larger)
every = operation(_tokens(INT64))(repeated)


@operation(INT64(_tokens))
def last(builder: Any, tokens: Any) -> Any:
    """The token in the last lane."""
    return builder.extract_element(tokens, ir.IntType(32)(WIDTH - 1))


@operation(_tokens(_tokens, INT64))
def delayed(builder: Any, tokens: Any, first: Any) -> Any:
    """Each token a lane later, behind `first`."""
    return builder.shuffle_vector(tokens, repeated(builder, first), INTEGERS([WIDTH, *range(WIDTH - 1)]))


def _earlier(half: int, otherwise: int) -> Any:
    """In groups of lanes, the second half looks at the end of the first. The rest look `otherwise` on."""
    return INTEGERS([lane - lane % half - 1 if lane & half else lane + otherwise for lane in range(WIDTH)])


@operation(_tokens(_tokens, INT64))
def best_so_far(builder: Any, lifted: Any, first: Any) -> Any:
    """The running maximum, from `first` on, of tokens to which `LIFT` has been added."""

    def larger(a: Any, b: Any) -> Any:
        return builder.select(builder.fcmp_ordered(">", a, b), a, b)

    floats = builder.bitcast(lifted, _DOUBLES)
    for half in _HALVES:
        floats = larger(floats, builder.shuffle_vector(floats, floats, _earlier(half, 0)))
    return builder.bitcast(larger(floats, builder.bitcast(repeated(builder, first), _DOUBLES)), _TOKENS)


@operation(_tokens(_tokens))
def total_so_far(builder: Any, tokens: Any) -> Any:
    """The running sum."""
    for half in _HALVES:
        tokens = builder.add(tokens, builder.shuffle_vector(tokens, _TOKENS(0), _earlier(half, WIDTH)))
    return tokens


@operation(_tokens(LANES))
def from_scores(builder: Any, whole: Any) -> Any:
    """Whole numbers of fixed-point units as something to add to tokens."""
    return builder.shl(builder.sext(builder.fptosi(whole, INTEGERS), _TOKENS), _TOKENS([32] * WIDTH))


@operation(LANES(_tokens))
def scores_of(builder: Any, tokens: Any) -> Any:
    """Still in fixed-point units, but as floats, which are good enough for pruning."""
    halves = builder.bitcast(tokens, ir.VectorType(ir.IntType(32), 2 * WIDTH))
    upper = range(sys.byteorder == "little", 2 * WIDTH, 2)
    return builder.sitofp(builder.shuffle_vector(halves, halves, INTEGERS(list(upper))), FLOATS)


@operation(_tokens(_tokens, INT64))
def numbered(builder: Any, tokens: Any, first: Any) -> Any:
    """The same scores, with histories that count up from `first`."""
    scores = builder.and_(tokens, _TOKENS([~HISTORY] * WIDTH))
    return builder.or_(scores, builder.add(repeated(builder, first), _LANE_NUMBERS))


@operation(_tokens(_tokens, INT64))
def only(builder: Any, tokens: Any, mask: Any) -> Any:
    """Dead in the other lanes."""
    flags = builder.bitcast(builder.trunc(mask, ir.IntType(WIDTH)), _FLAGS)
    return builder.select(flags, tokens, _TOKENS([DEAD] * WIDTH))


@operation(_tokens(_tokens, INT64))
def first_of(builder: Any, tokens: Any, count: Any) -> Any:
    """Zero after so many lanes."""
    return builder.select(
        builder.icmp_signed("<", _LANE_NUMBERS, repeated(builder, count)), tokens, _TOKENS(0)
    )


@operation(INT64(_tokens, _tokens))
def beats(builder: Any, tokens: Any, others: Any) -> Any:
    """The mask of the lanes in which the first is the better."""
    return _mask(builder, builder.icmp_signed(">", tokens, others))


@operation(INT64(LANES, LANES))
def reaches(builder: Any, scores: Any, floor: Any) -> Any:
    """The mask of the lanes in which the score is at least the floor."""
    return _mask(builder, builder.fcmp_ordered(">=", scores, floor))


@step
def raised(fixed: Index) -> Index:
    """A fixed-point score as something to add to a token."""
    return np.int64(fixed) << 32
