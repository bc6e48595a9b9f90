"""The causal front end: it never looks far ahead, and gain, clicks and pauses do not upset it."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from frontend.cache import cepstra
from frontend.causal import RunningMean, causal_cepstra
from frontend.features import FeatureSettings
from frontend.mfcc import mfcc
from frontend.tracking import FILTERS, FIRST_CEPSTRUM, RISE, SPEECH, NoiseSuppressor
from tests.asr.synthetic import RATE, say

SETTINGS = FeatureSettings(causal=True, mean_normalise=True, usual_frames=60.0, splice=4)
SPEECH_SAMPLES = say("SAI IU USA SISU AUS").astype("f4")


def features(samples):
    return SETTINGS.features(SETTINGS.analyse(samples.astype("f4")))


def hiss(seconds):
    return np.random.default_rng(0).normal(0, 0.002, int(seconds * RATE))


@settings(max_examples=10, deadline=None, derandomize=True)
@given(st.lists(st.integers(0, len(SPEECH_SAMPLES)), max_size=30))
def test_a_stream_in_any_blocks_gives_the_features_of_the_file(cuts):
    stream = SETTINGS.stream()
    parts = [stream.feed(block) for block in np.split(SPEECH_SAMPLES, sorted(cuts))]
    assert_allclose(np.concatenate([*parts, stream.flush()]), features(SPEECH_SAMPLES), atol=1e-3)


@pytest.mark.parametrize("length", [0, 1, 399, 400, 401, 560, 561, 5000])
def test_there_are_as_many_frames_as_mfcc_gives(length):
    assert len(causal_cepstra(SPEECH_SAMPLES[:length], RATE)) == mfcc(SPEECH_SAMPLES[:length], RATE).shape[1]


def test_a_frame_depends_on_nothing_more_than_40_ms_after_its_window():
    changed = SPEECH_SAMPLES.copy()
    changed[100 * 160 + 400 + 640 :] *= 30
    differs = np.abs(features(changed) - features(SPEECH_SAMPLES)).max(axis=1) > 1e-4
    assert np.flatnonzero(differs)[0] == 101


@pytest.mark.parametrize(("gain", "offset"), [(1e-3, 0), (5, 0), (1, 0.3)])
def test_gain_and_offset_change_little_once_speech_has_begun(gain, offset):
    changed, usual = (
        SETTINGS.analyse(samples) for samples in (gain * SPEECH_SAMPLES + offset, SPEECH_SAMPLES)
    )
    difference = np.abs(changed - usual)[150:, FIRST_CEPSTRUM:]
    assert difference.mean() < 0.05 * usual[:, FIRST_CEPSTRUM:].std()


def test_a_click_or_a_long_pause_before_the_words_leaves_them_as_they_were():
    quiet = features(np.append(hiss(0.5), SPEECH_SAMPLES))[-200:]
    clicked = hiss(0.5)
    clicked[3000:3480] *= 400
    for before in (clicked, hiss(60), np.append(np.zeros(RATE), hiss(0.5))):
        assert np.abs(features(np.append(before, SPEECH_SAMPLES))[-200:] - quiet).mean() < 0.1 * quiet.std()


def test_a_fall_in_gain_is_forgotten_within_seconds():
    twice = np.tile(SPEECH_SAMPLES, 2)
    steady, fallen = (features(np.append(gain * twice, twice))[-200:] for gain in (1, 30))
    assert np.abs(fallen - steady).mean() < 0.15 * steady.std()


def test_steady_noise_is_suppressed_and_a_sound_above_it_is_not():
    power = np.random.default_rng(0).gamma(8, 1 / 8, (400, FILTERS)).astype("f4")
    power[300:320, 10:15] += 100
    cleaned, _ = NoiseSuppressor()(power)
    assert cleaned[200:300].mean() < 0.3
    assert_allclose(cleaned[303:320, 11:14], power[303:320, 11:14], rtol=0.03)


def test_the_running_mean_is_its_recursion():
    tracked, usual = causal_cepstra(np.tile(SPEECH_SAMPLES, 5), RATE), np.arange(12.0)
    found, values = RunningMean(usual, 60.0)(tracked), tracked[:, FIRST_CEPSTRUM + 1 :]
    total, weight = np.zeros(12), 0.0
    for time, row in enumerate(tracked.astype(float)):
        kept = np.exp(-row[SPEECH] / 600 - 0.3 * row[RISE])
        total, weight = kept * total + row[SPEECH] * values[max(time - 4, 0)], kept * weight + row[SPEECH]
        assert_allclose(found[time, 1:], values[time] - (total + 60 * usual) / (weight + 60), atol=1e-3)


def test_digital_silence_gives_finite_features_and_a_file_those_of_its_samples():
    assert np.isfinite(features(np.zeros(RATE))).all()
    assert_allclose(
        cepstra((SPEECH_SAMPLES, RATE), rate=RATE, causal=True)[0],
        SETTINGS.analyse(SPEECH_SAMPLES),
        atol=1e-4,
    )


def test_speech_that_comes_straight_out_of_zeros_is_not_taken_for_noise():
    tracked = causal_cepstra(np.append(np.zeros(RATE // 2, "f4"), SPEECH_SAMPLES[RATE // 4 :]), RATE)
    usual = causal_cepstra(np.append(hiss(0.25).astype("f4"), SPEECH_SAMPLES), RATE)
    assert_allclose(tracked[52:70, FIRST_CEPSTRUM], usual[52:70, FIRST_CEPSTRUM], atol=1.0)
