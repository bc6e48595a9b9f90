"""The cost of a gap in the text, from how well and how steadily a speaker's words fit."""

from collections.abc import Sequence

import numpy as np

from asr.alignment.window_path import WindowPath
from decoder.arrays import Floats

FIRST_COST, _LEAST_COST, _MOST_COST = 50, 22, 270
"""Of a gap's edge, in frames' worth of `usual_gain`: before the speaker is known, and its later bounds."""
_CAUTION, _FLUENT_COST = 2.8, 33
_PRIOR_WORDS, _SLOWEST = 10, 1.6
FRAMES_A_PHONE = 8
"""In fluent speech."""


def word_fits(paths: Sequence[WindowPath]) -> Floats:
    """(words, 2): `WindowPath.word_fits` for all of these."""
    return np.concatenate([np.empty((0, 2)), *(window.word_fits() for window in paths)])


def gap_cost(paths: Sequence[WindowPath], unit: float) -> float:
    """The cost of a gap's edge in nats: high enough that this speaker's right words seldom fit so badly.

    The running sum of the fit is a random walk with drift μ and variance σ² a frame. It falls back by more
    than c with a chance of about exp(-2μc / σ²), so a cost in proportion to σ² / μ keeps false alarms as rare
    for a learner in a noisy room as for a clear reader. Past a fluent reader's, it grows as the square,
    since an unsteady speaker also hesitates and starts again, which no random walk does.
    A few words say little of a speaker, so they move the cost only part of the way from a prior. That is
    higher for slow speech, which learners and children have.
    """
    frames, sums = word_fits(paths).T
    slowness = frames.sum() / max(1, sum(window.phone_count() for window in paths)) / FRAMES_A_PHONE
    prior = FIRST_COST * float(np.clip(slowness, 1, _SLOWEST)) ** 2
    if len(frames) < 3:
        return prior * unit
    drift = sums.sum() / frames.sum()
    variance = np.square(sums - drift * frames).sum() / frames.sum()
    cost = _CAUTION * variance / max(drift, 1e-3) / unit
    cost = np.clip(cost * max(1, cost / _FLUENT_COST), _LEAST_COST, _MOST_COST)
    return unit * prior * float(cost / prior) ** (len(frames) / (len(frames) + _PRIOR_WORDS))
