"""Viterbi paths through the words of a lattice, and the scores of the states that they visit."""

from typing import NamedTuple

import numpy as np

from decoder.arrays import Flags, Floats, Ints
from decoder.kernels.gaussians import Emissions, score_block
from decoder.kernels.jit import kernel, step
from decoder.native.vectors import WIDTH, store


class ScoreCache(NamedTuple):
    """State scores, computed a block of frames at a time when they are first needed."""

    row: Ints  # (blocks * states,) where in `scores` each is; 0 until it has been computed
    scores: Floats  # (rows, WIDTH)
    used: Ints  # (1,) the last row that is taken

    @classmethod
    def make(cls, emissions: Emissions) -> "ScoreCache":
        """An empty cache for one utterance."""
        size = -(-emissions.length // WIDTH) * len(emissions.stay)
        return cls(np.zeros(size, np.int32), np.empty((size + 1, WIDTH), np.float32), np.zeros(1, np.int32))


class Words(NamedTuple):
    """Words between fixed times, each a left-to-right chain of states. They are stored end to end."""

    state: Ints  # (runs,)
    first: Ints  # (words + 1,) where each word's states begin
    start: Ints  # (words,) frames
    end: Ints


@step
def _score(emissions: Emissions, cache: ScoreCache, state: int, frame: int) -> float:
    block = frame // WIDTH
    place = block * len(emissions.stay) + state
    if not cache.row[place]:
        cache.used[0] += 1
        cache.row[place] = cache.used[0]
        store(cache.scores, cache.used[0], score_block(emissions, state, block))
    return cache.scores[cache.row[place], frame % WIDTH]


@kernel
def enter_states(
    emissions: Emissions, cache: ScoreCache, words: Words, totals: Floats, moved: Flags, entered: Ints
) -> None:
    """Write to `entered` the frame at which the best path through each word enters each of its states.

    `totals`, (longest chain,), and `moved`, (longest word, longest chain), are scratch space.
    """
    for word in range(len(words.start)):
        first, start = words.first[word], words.start[word]
        size, length = words.first[word + 1] - first, words.end[word] - start
        for place in range(size):
            totals[place] = -np.inf if place else 0.0
        for time in range(length):
            # Only the states that can be reached by now, and can still reach the end in time.
            for place in range(min(time, size - 1), max(size - length + time, 0) - 1, -1):
                state, best = words.state[first + place], totals[place]
                moved[time, place] = place > 0 and totals[place - 1] > best
                best = totals[place - 1] if moved[time, place] else best
                totals[place] = best + emissions.stay[state] + _score(emissions, cache, state, start + time)
        place, entered[first] = size - 1, start
        for time in range(length - 1, 0, -1):
            if moved[time, place]:
                entered[first + place] = start + time
                place -= 1


@kernel
def score_cells(emissions: Emissions, cache: ScoreCache, states: Ints, frames: Ints, scores: Floats) -> None:
    """The log-likelihood of each pair of a state and a frame."""
    for cell in range(len(states)):
        scores[cell] = _score(emissions, cache, states[cell], frames[cell])
