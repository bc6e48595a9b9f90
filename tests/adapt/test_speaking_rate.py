"""Measuring a speaker's rate, and dropping frames to match it."""

from dataclasses import replace

import numpy as np
import pytest

from adapt.bayes.speaking_rate import SLOWEST, at_usual_rate, durations, slowness
from decoder.kernels.gaussians import Posteriors
from tests.adapt.synthetic import make_model

MODEL = make_model()
MODEL = replace(MODEL, stay=np.full(MODEL.states, 0.75))  # four frames a state
SPEECH, PAUSE = np.unique(MODEL.gaussian_state[~MODEL.silent]), 0


def along(path):
    """Posteriors in which the path's states are the likeliest, and a pause is always second."""
    frames = np.tile(np.arange(len(path), dtype="i4"), 2)
    return Posteriors(frames, np.append(path, 0 * path), np.repeat(np.float32([0.7, 0.3]), len(path)))


@pytest.mark.parametrize(("stay", "expected"), [(2, 1.0), (4, 1.0), (5, 1.25**2), (16, SLOWEST)])
def test_a_planted_rate_is_found_whatever_the_pauses(stay, expected):
    path = np.append(np.full(900, PAUSE), np.repeat(np.resize(SPEECH, 1000), stay))
    assert slowness(durations(MODEL, along(path))) == pytest.approx(expected, abs=0.01)


def test_one_hesitation_does_not_make_a_speaker_slow():
    path = np.repeat(np.resize(SPEECH, 100), [300] + [4] * 99)
    assert slowness(durations(MODEL, along(path))) < 1.1


def test_frames_are_dropped_evenly_and_never_all():
    frames = np.arange(300.0)[:, None]
    assert at_usual_rate(frames, 1.0) is frames
    kept = at_usual_rate(frames, 1.5)[:, 0]
    assert len(kept) == 200
    assert set(np.diff(kept)) == {1, 2}
    assert len(at_usual_rate(frames[:1], SLOWEST)) == 1
