import numpy as np
import pytest

from frontend.live.activity import Activity

RATE = 16_000


def heard(*parts):
    """An `Activity` after noise of these (seconds, dB) in turn, and whether each 40 ms held a sound."""
    random, activity = np.random.default_rng(0), Activity(RATE)
    noise = np.concatenate([random.normal(0, 10 ** (db / 20), round(time * RATE)) for time, db in parts])
    return activity, [activity.feed(step) for step in noise.astype(np.float32).reshape(-1, RATE // 25)]


def test_steady_noise_is_no_sound_but_a_rise_above_it_is():
    activity, sounds = heard((2.0, -40), (0.4, -25), (1.0, -40))
    assert np.flatnonzero(sounds).tolist() == list(range(50, 60))
    assert activity.last_sound == pytest.approx(2.4)


def test_the_foreground_leaves_out_faint_sound_and_a_click_does_not_set_its_level():
    activity, _ = heard((1.0, -60), (0.4, -30), (0.04, 0), (0.4, -30), (1.0, -58))
    assert activity.foreground(0.0) == pytest.approx((1.0, 1.84))
