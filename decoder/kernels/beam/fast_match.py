"""Viterbi passes over a free loop of monophones, the fast match.

Backward, it gives the acoustic look-ahead: how well the frames to come can go from each phone. The search
prunes by a path's score plus its look-ahead, as A* does. So it never enters a phone that the next frames do
not sound like, and a far narrower beam loses no more.

Forward, it is a filler model: the score of the audio as any speech at all, against which a sentence of the
grammar has to hold its own.
"""

from typing import NamedTuple

import numpy as np

from decoder.arrays import Floats, Ints
from decoder.kernels.jit import kernel
from decoder.native.vectors import WIDTH


class LookAhead(NamedTuple):
    """In fixed-point units, against entering the best phone. A lane looks at the frames from its own on."""

    states: Floats  # (blocks, 3 * phones, WIDTH) float32, having been in a monophone state the frame before
    phones: Floats  # (blocks, phones, WIDTH) float32, entering a phone


class Loop(NamedTuple):
    """The log transition probabilities of the loop, (phones, 3) float32. Phone 0 is silence."""

    stay: Floats
    leave: Floats


@kernel
def backward(scores: Floats, length: int, loop: Loop, ahead: Floats, scale: float, out: LookAhead) -> None:
    """Fill in the look-ahead over `length` frames of `scores`, (blocks, phones, 3, WIDTH).

    `ahead`, (phones, 3) and zeroed, is the best score of the later frames from each state.
    """
    stay, leave = loop
    unit = np.float32(scale)
    for frame in range(length - 1, -1, -1):
        block, lane = np.uint32(frame // WIDTH), np.uint32(frame % WIDTH)
        heard, states, phones = scores[block], out.states[block], out.phones[block]
        entering = short_pause = ahead[0, 1] + heard[0, 1, lane]  # which is the middle of silence
        for phone in range(len(ahead)):
            entering = max(entering, ahead[phone, 0] + heard[phone, 0, lane])
        for phone in range(len(ahead)):
            following = np.float32(0)
            for position in range(2, -1, -1):
                here = ahead[phone, position] + heard[phone, position, lane] - entering
                ahead[phone, position] = max(here + stay[phone, position], following + leave[phone, position])
                states[3 * phone + position, lane], following = unit * ahead[phone, position], here
            phones[phone, lane] = unit * following
        ahead[0, 1] = max(ahead[0, 1], leave[0, 2])
        states[1, lane], phones[0, lane] = (
            unit * ahead[0, 1],
            max(phones[0, lane], unit * (short_pause - entering)),
        )


@kernel
def forward(scores: Floats, loop: Loop, held: Floats, gains: Floats, best_state: Ints) -> None:
    """Take the loop through as many frames of `scores`, (blocks, phones, 3, WIDTH), as `gains` has.

    `held`, (phones, 3), is each state's score against the best one's, before and after. For each frame,
    `gains` gets what the best score rose by, and `best_state` the state that has it.
    """
    stay, leave = loop
    for frame in range(len(gains)):
        heard, lane = scores[np.uint32(frame // WIDTH)], np.uint32(frame % WIDTH)
        entering, best = held[0, 2] + leave[0, 2], np.float32(-np.inf)
        for phone in range(len(held)):
            entering = max(entering, held[phone, 2] + leave[phone, 2])
        for phone in range(len(held)):
            arriving = entering
            for position in range(3):
                before = held[phone, position]
                here = max(before + stay[phone, position], arriving) + heard[phone, position, lane]
                held[phone, position], arriving = here, before + leave[phone, position]
                if here > best:
                    best, best_state[frame] = here, 3 * phone + position
        for phone in range(len(held)):
            for position in range(3):
                held[phone, position] -= best
        gains[frame] = best
