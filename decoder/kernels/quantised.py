"""Gaussian mixture scores in 16-bit integers, which take half the time and half the memory of floats.

A Gaussian's log density is a constant plus, for each dimension, a·x² + b·x. So (x², x) and (a, b) are each
stored as a *pair* of 16-bit integers, and one instruction multiplies sixteen pairs and adds up their parts.

A score is off by about 0.02. That is nothing to a search, whose beam is over a hundred, so recognition uses
these scores. Training and adaptation use the exact ones of `gaussians`.
"""

import operator
from typing import Any, NamedTuple

import numpy as np
from llvmlite import ir

from decoder.arrays import Floats, Ints
from decoder.kernels.gaussians import LOWEST_SCORE
from decoder.kernels.jit import Index, kernel, step
from decoder.kernels.lanes import FLOATS, LANES, Lanes, exp, log, maximum, spread
from decoder.native.vectors import (
    INT32,
    INTEGERS,
    WIDTH,
    Kind,
    define_operator,
    load,
    operation,
    prefetch,
    repeated,
    store,
)

GROUP = 4
"""So many Gaussians are scored at once. Each mixture is padded to whole groups."""
LINEAR, SQUARE = 8191, 32767
"""What x and x² are stored as, when x is at the end of its range."""
_words = Kind("int32", vector=True)


class QuantisedMixtures(NamedTuple):
    """Diagonal Gaussians, with log (weight · density) = constant + unit · Σ pair · (x², x)."""

    pairs: Ints  # (groups, dim, GROUP) int32, each two int16; dim is padded to an even number
    unit: Floats  # (groups, GROUP) float32
    constant: Floats  # (groups, GROUP) float32
    first: Ints  # (states + 1,) int32, where each state's groups begin
    middle: Floats  # (dim,) float32; x is a feature less this,
    gain: Floats  # (dim,) float32, times this, and cut off at ±1


class QuantisedEmissions(NamedTuple):
    """What the beam search needs to score any state on any frame of one utterance, when it comes to it."""

    length: int
    frames: Ints  # (blocks * dim, WIDTH) int32, a frame's pair in each lane
    mixtures: QuantisedMixtures
    given: Floats  # (blocks * states, WIDTH) float32 scores from another scorer, or no rows
    stay: Floats  # (states,) float32, log self-loop probability, which is paid with every frame


define_operator(operator.add, _words, "add")
_every = operation(_words(INT32))(repeated)


@operation(_words(_words, _words))
def _products(builder: Any, a: Any, b: Any) -> Any:
    """The dot product of each lane's two pairs, spelled as LLVM needs it to choose x86's `pmaddwd`."""
    halves, wide = (ir.VectorType(ir.IntType(bits), 2 * WIDTH) for bits in (16, 32))
    both = builder.mul(*(builder.sext(builder.bitcast(each, halves), wide) for each in (a, b)))
    parts = (builder.shuffle_vector(both, both, INTEGERS(list(range(at, 2 * WIDTH, 2)))) for at in (0, 1))
    return builder.add(*parts)


@operation(LANES(_words))
def _as_floats(builder: Any, words: Any) -> Any:
    return builder.sitofp(words, FLOATS)


@step
def _term(mixtures: QuantisedMixtures, group: Index, dimension: Index, member: int, x: Any) -> Any:
    return _products(x, _every(mixtures.pairs[group, dimension, member]))


@step
def _density(mixtures: QuantisedMixtures, group: Index, member: int, total: Any) -> Lanes:
    return _as_floats(total) * spread(mixtures.unit[group, member]) + spread(mixtures.constant[group, member])


@step
def _score_group(mixtures: QuantisedMixtures, group: Index, frames: Ints, row: int, ahead: Index) -> Any:
    """Odd and even dimensions are added up apart, since eight sums at once keep the multipliers busy.

    Meanwhile the group that lies `ahead` places further on is fetched from memory, a little at each step.
    """
    dim = mixtures.pairs.shape[1]
    a = b = c = d = e = f = g = h = _every(0)
    for half in range(dim >> 1):
        even, odd = np.uint64(2 * half), np.uint64(2 * half + 1)
        prefetch(mixtures.pairs, ((group + ahead) * dim + 2 * half) * GROUP)
        x, y = load(frames, row + 2 * half), load(frames, row + 2 * half + 1)
        a, e = a + _term(mixtures, group, even, 0, x), e + _term(mixtures, group, odd, 0, y)
        b, f = b + _term(mixtures, group, even, 1, x), f + _term(mixtures, group, odd, 1, y)
        c, g = c + _term(mixtures, group, even, 2, x), g + _term(mixtures, group, odd, 2, y)
        d, h = d + _term(mixtures, group, even, 3, x), h + _term(mixtures, group, odd, 3, y)
    return (
        _density(mixtures, group, 0, a + e),
        _density(mixtures, group, 1, b + f),
        _density(mixtures, group, 2, c + g),
        _density(mixtures, group, 3, d + h),
    )


@step
def score_block(emissions: QuantisedEmissions, state: Index, block: int, following: Index) -> Lanes:
    """The log-likelihood of a state on the frames of one block. `following` is the next to be asked for."""
    if len(emissions.given):
        return maximum(load(emissions.given, block * len(emissions.stay) + state), spread(LOWEST_SCORE))
    mixtures, best, total = emissions.mixtures, spread(-1e29), spread(0.0)
    row, ahead = block * mixtures.pairs.shape[1], mixtures.first[following] - mixtures.first[state]
    for group in range(mixtures.first[state], mixtures.first[state + 1]):
        a, b, c, d = _score_group(mixtures, np.uint32(group), emissions.frames, row, ahead)
        top = maximum(best, maximum(maximum(a, b), maximum(c, d)))
        total = total * exp(best - top) + (exp(a - top) + exp(b - top)) + (exp(c - top) + exp(d - top))
        best = top
    return maximum(best + log(total), spread(LOWEST_SCORE))


def all_scores(emissions: QuantisedEmissions) -> Floats:
    """(blocks * states, WIDTH): every state on every frame."""
    scores = np.empty((-(-emissions.length // WIDTH) * len(emissions.stay), WIDTH), np.float32)
    _score_all(emissions, scores)
    return scores


@kernel
def _score_all(emissions: QuantisedEmissions, scores: Floats) -> None:
    states = len(emissions.stay)
    for block in range(len(scores) // states):
        for state in range(states):
            store(scores, block * states + state, score_block(emissions, state, block, state + 1))
