"""Gaussian mixture scores, sixteen frames at a time, and the statistics that posteriors give."""

from typing import NamedTuple

import numpy as np

from decoder.arrays import Floats, Ints
from decoder.kernels.jit import Index, kernel, step
from decoder.kernels.lanes import Lanes, exp, log, maximum, spread
from decoder.native.vectors import WIDTH, load, prefetch, store

LOWEST_SCORE = -5000.0
"""No frame scores lower, so that one absurd frame cannot overflow the search's integers."""


class Mixtures(NamedTuple):
    """Diagonal Gaussians, arranged so that log (weight · density) = constant - Σ (scale · x + shift)²."""

    scale: Floats  # (gaussians, dim) float32
    shift: Floats  # (gaussians, dim) float32
    constant: Floats  # (gaussians,) float32
    first: Ints  # (states + 1,) int32, where each state's Gaussians begin


class Emissions(NamedTuple):
    """What the searches need to score any state on any frame of one utterance, when they come to it."""

    length: int
    frames: Floats  # (blocks * dim, WIDTH) float32, a frame in each lane
    mixtures: Mixtures
    given: Floats  # (blocks * states, WIDTH) float32 scores from another scorer, or no rows
    stay: Floats  # (states,) float32, log self-loop probability, which is paid with every frame


class Posteriors(NamedTuple):
    """A sparse matrix: how much of each frame belongs to each state, or to each Gaussian."""

    frame: Ints  # int32
    owner: Ints  # int32
    weight: Floats  # float32

    @classmethod
    def along(cls, path: Ints, weights: Floats | None = None) -> "Posteriors":
        """Each frame has one owner, wholly or with its own float32 weight."""
        weights = np.ones(len(path), np.float32) if weights is None else weights
        return cls(np.arange(len(path), dtype=np.int32), path.astype(np.int32), weights)

    def by_owner(self, owners: int) -> "Posteriors":
        """Sorted, and otherwise in the same order. Every owner must be below `owners`."""
        found = Posteriors(*map(np.empty_like, self))
        _sort_by_owner(self, np.zeros(owners + 1, np.int64), found)
        return found


@kernel
def _sort_by_owner(posteriors: Posteriors, places: Ints, out: Posteriors) -> None:
    """A counting sort."""
    for owner in posteriors.owner:
        places[np.uint32(owner + 1)] += 1
    for owner in range(1, len(places)):
        places[owner] += places[owner - 1]
    for at in range(len(posteriors.owner)):
        owner = np.uint32(posteriors.owner[at])
        place, places[owner] = np.uint64(places[owner]), places[owner] + 1
        out.frame[place], out.owner[place], out.weight[place] = (
            posteriors.frame[at],
            owner,
            posteriors.weight[at],
        )


def into_lanes(rows: Floats) -> Floats:
    """Turn (frames, columns) into (blocks * columns, WIDTH), padding the last block."""
    (whole, rest), columns = divmod(len(rows), WIDTH), rows.shape[1]
    blocks = np.empty((whole + bool(rest), columns, WIDTH), np.float32)
    blocks[:whole] = rows[: whole * WIDTH].reshape(whole, WIDTH, columns).transpose(0, 2, 1)
    blocks[whole:, :, :rest], blocks[whole:, :, rest:] = rows[whole * WIDTH :].T, 0
    return blocks.reshape(-1, WIDTH)


@step
def _less_distance(score: Lanes, mixtures: Mixtures, gaussian: Index, dimension: int, x: Lanes) -> Lanes:
    distance = x * spread(mixtures.scale[gaussian, dimension]) + spread(mixtures.shift[gaussian, dimension])
    return score - distance * distance


@step
def _score_four(mixtures: Mixtures, first: int, end: int, frames: Floats, row: int) -> tuple[Lanes, ...]:
    """Four Gaussians at once keep the multipliers busy. Those past `end` score as nothing."""
    second, third, fourth = min(first + 1, end - 1), min(first + 2, end - 1), min(first + 3, end - 1)
    a = spread(mixtures.constant[first])
    b = spread(mixtures.constant[second] if first + 1 < end else np.float32(-1e30))
    c = spread(mixtures.constant[third] if first + 2 < end else np.float32(-1e30))
    d = spread(mixtures.constant[fourth] if first + 3 < end else np.float32(-1e30))
    for dimension in range(mixtures.scale.shape[1]):
        x = load(frames, row + dimension)
        a = _less_distance(a, mixtures, np.uint32(first), dimension, x)
        b = _less_distance(b, mixtures, np.uint32(second), dimension, x)
        c = _less_distance(c, mixtures, np.uint32(third), dimension, x)
        d = _less_distance(d, mixtures, np.uint32(fourth), dimension, x)
    return a, b, c, d


@step
def _score_two(mixtures: Mixtures, first: int, end: int, frames: Floats, row: int) -> tuple[Lanes, Lanes]:
    a = spread(mixtures.constant[first])
    b = spread(mixtures.constant[end - 1] if first + 1 < end else np.float32(-1e30))
    for dimension in range(mixtures.scale.shape[1]):
        x = load(frames, row + dimension)
        a = _less_distance(a, mixtures, np.uint32(first), dimension, x)
        b = _less_distance(b, mixtures, np.uint32(end - 1), dimension, x)
    return a, b


@step
def _score_mixture(mixtures: Mixtures, state: int, frames: Floats, row: int) -> Lanes:
    best, total = spread(-1e29), spread(0.0)
    start, end = mixtures.first[state], mixtures.first[state + 1]
    if (end - start) % 4 in (1, 2):
        rest = start + (end - start) % 4
        a, b = _score_two(mixtures, start, rest, frames, row)
        best = maximum(best, maximum(a, b))
        total, start = exp(a - best) + exp(b - best), rest
    for first in range(start, end, 4):
        a, b, c, d = _score_four(mixtures, first, end, frames, row)
        top = maximum(best, maximum(maximum(a, b), maximum(c, d)))
        total = total * exp(best - top) + (exp(a - top) + exp(b - top)) + (exp(c - top) + exp(d - top))
        best = top
    return best + log(total)


@step
def score_block(emissions: Emissions, state: int, block: int) -> Lanes:
    """The log-likelihood of a state on the frames of one block."""
    if len(emissions.given):
        score = load(emissions.given, block * len(emissions.stay) + state)
    else:
        mixtures = emissions.mixtures
        score = _score_mixture(mixtures, state, emissions.frames, block * mixtures.scale.shape[1])
    return maximum(score, spread(LOWEST_SCORE))


def all_scores(emissions: Emissions) -> Floats:
    """(blocks * states, WIDTH): every state on every frame."""
    scores = np.empty((-(-emissions.length // WIDTH) * len(emissions.stay), WIDTH), np.float32)
    _score_all(emissions, scores)
    return scores


@kernel
def _score_all(emissions: Emissions, scores: Floats) -> None:
    states = len(emissions.stay)
    for row in range(len(scores)):
        store(scores, row, score_block(emissions, row % states, row // states))


@step
def fill_block(frames: Floats, states: Posteriors, at: int, block: Floats) -> int:
    """Put the frames of one state, from `at` on, into the lanes of a block. Gives their number."""
    lanes, most = 0, min(WIDTH, len(states.frame) - at)
    while lanes < most and states.owner[at + lanes] == states.owner[at]:
        frame, later = (
            frames[states.frame[at + lanes]],
            states.frame[min(at + lanes + WIDTH, len(states.frame) - 1)],
        )
        for dimension in range(0, len(frame) + WIDTH - 1, WIDTH):  # a state's frames lie far apart
            prefetch(frames, later * len(frame) + dimension)
        for dimension in range(len(frame)):
            block[dimension, np.uint64(lanes)] = frame[dimension]
        lanes += 1
    return lanes


@step
def share_block(mixtures: Mixtures, state: int, block: Floats, weights: Floats, shares: Floats) -> float:
    """Row g of `shares` gets the g-th Gaussian's part of each frame's weight. Gives the log-likelihood."""
    start, end, last = mixtures.first[state], mixtures.first[state + 1], len(shares) - 1
    best, total = spread(-1e29), spread(0.0)
    for first in range(start, end, 4):
        for offset, score in enumerate(_score_four(mixtures, first, end, block, 0)):
            store(shares, first - start + offset, score)
            best = maximum(best, score)
    for row in range(end - start):
        density = exp(load(shares, row) - best)
        store(shares, row, density)
        total = total + density
    store(shares, last, best + log(total))
    likelihood = 0.0
    for lane in range(WIDTH):
        if lane < len(weights):
            likelihood += weights[lane] * shares[last, lane]
        shares[last, lane] = weights[lane] if lane < len(weights) else 0.0
    scale = load(shares, last) / total
    for row in range(end - start):
        store(shares, row, load(shares, row) * scale)
    return likelihood


@kernel
def share_out(
    mixtures: Mixtures, frames: Floats, states: Posteriors, out: Posteriors, block: Floats, shares: Floats
) -> tuple[int, float]:
    """Divide state posteriors, sorted by state, among the Gaussians. Gives their number and log-likelihood.

    `block`, (dim, WIDTH), and `shares`, (largest mixture + 4, WIDTH), are scratch space.
    """
    at, size, likelihood = 0, 0, 0.0
    while at < len(states.frame):
        state, lanes = states.owner[at], fill_block(frames, states, at, block)
        likelihood += share_block(mixtures, state, block, states.weight[at : at + lanes], shares)
        first = mixtures.first[state]
        for lane in range(lanes):
            least = 1e-4 * abs(states.weight[at + lane])
            for row in range(mixtures.first[state + 1] - first):
                out.frame[size], out.owner[size] = states.frame[at + lane], first + row
                out.weight[size] = shares[row, lane]
                size += abs(shares[row, lane]) > least
        at += lanes
    return size, likelihood


@kernel
def add_moments(
    frames: Floats, posteriors: Posteriors, counts: Floats, sums: Floats, squares: Floats
) -> None:
    """Add each frame, and its square, to the totals of those that own it."""
    for at in range(len(posteriors.frame)):
        owner, weight = posteriors.owner[at], np.float64(posteriors.weight[at])
        frame, first, second = frames[posteriors.frame[at]], sums[owner], squares[owner]
        counts[owner] += weight
        for dimension in range(len(frame)):
            share = weight * frame[dimension]
            first[dimension] += share
            second[dimension] += share * frame[dimension]


@kernel
def add_rows(rows: Floats, posteriors: Posteriors, sums: Floats) -> None:
    """`add_moments` for the sums alone, in single precision."""
    for at in range(len(posteriors.frame)):
        row, total, weight = rows[posteriors.frame[at]], sums[posteriors.owner[at]], posteriors.weight[at]
        for column in range(len(row)):
            total[column] += weight * row[column]
