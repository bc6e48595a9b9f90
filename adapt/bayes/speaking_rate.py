"""Speaking rate normalisation: decode a slow speaker at a lower frame rate (Chu and Povey, 2010).

A sound that lasts twice as long has twice the frames to outweigh the grammar with, and room for a second
word. So slow speech draws insertions, until frames are dropped to bring it to the usual rate.
"""

import numpy as np

from decoder.acoustic.model import AcousticModel
from decoder.acoustic.topology import SHORT_PAUSE
from decoder.arrays import Floats
from decoder.kernels.gaussians import Posteriors

SLOWEST = 2.0
_LONGEST_STAY = 5.0
"""Times the usual. A longer stay in a state is a hesitation, and counts as only so long."""
_PRIOR_FRAMES = 60.0
_POWER = 2
"""Chosen on dev. An alignment understates slowness, since it gives the drawn-out ends of words to pauses."""


def durations(model: AcousticModel, states: Posteriors) -> Floats:
    """How many frames an utterance's states of speech took, and how many they usually take."""
    order = np.lexsort((states.weight, states.frame))
    path = states.owner[order][np.diff(states.frame[order], append=-1) != 0]
    starts = np.flatnonzero(np.diff(path, prepend=-1))
    taken, usual = np.diff(starts, append=len(path)), 1 / (1 - model.stay[path[starts]])
    is_speech = model.topology.state_phone[path[starts]] > SHORT_PAUSE
    return np.array([np.minimum(taken, _LONGEST_STAY * usual) @ is_speech, usual @ is_speech])


def slowness(totals: Floats) -> float:
    """By what factor to lower a speaker's frame rate, from a sum of `durations`. Never under 1."""
    taken, usual = totals + _PRIOR_FRAMES
    return float(np.clip((taken / usual) ** _POWER, 1.0, SLOWEST))


def at_usual_rate(frames: Floats, slowness: float) -> Floats:
    """The frames of so slow a speaker, with some dropped at even intervals."""
    if slowness <= 1 or not len(frames):
        return frames
    count = max(1, round(len(frames) / slowness))
    return frames[((np.arange(count) + 0.5) * len(frames) / count).astype(int)]
