"""Acoustic look-ahead: how well the rest of an utterance can go from each phone, in a free loop of phones.

The search prunes by a path's score plus this outlook, as A* does. So it never enters a phone that the next
frames do not sound like, and a far narrower beam loses no more.
"""

from typing import NamedTuple

import numpy as np

from decoder.arrays import Floats
from decoder.kernels.jit import kernel
from decoder.kernels.vectors import WIDTH


class Outlook(NamedTuple):
    """In fixed-point units, against entering the best phone. A lane looks at the frames from its own on."""

    states: Floats  # (blocks, 3 * phones, WIDTH) float32, having been in a monophone state the frame before
    phones: Floats  # (blocks, phones, WIDTH) float32, entering a phone


class Loop(NamedTuple):
    """The free loop of monophones, of which phone 0 is silence. All are (phones, 3) float32."""

    stay: Floats
    leave: Floats
    ahead: Floats  # zeroed scratch space


@kernel
def look_ahead(scores: Floats, length: int, loop: Loop, scale: float, outlook: Outlook) -> None:
    """A backward Viterbi pass over `scores`, (blocks, phones, 3, WIDTH). Frames from `length` on are left."""
    stay, leave, ahead = loop
    unit = np.float32(scale)
    for frame in range(length - 1, -1, -1):
        block, lane = np.uint32(frame // WIDTH), np.uint32(frame % WIDTH)
        heard, states, phones = scores[block], outlook.states[block], outlook.phones[block]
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
