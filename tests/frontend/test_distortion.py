"""Simulated rooms, noise and telephone lines keep every sound at its time."""

import numpy as np
import pytest

from frontend import distortion

RATE = 16_000
SOUND = np.random.default_rng(0).normal(0, 0.1, RATE + 1).astype("f4")


def lag(changed):
    spectrum = np.fft.rfft(changed, 1 << 16) * np.fft.rfft(SOUND, 1 << 16).conj()
    return (np.abs(np.fft.irfft(spectrum)).argmax() + (1 << 15)) % (1 << 16) - (1 << 15)


@pytest.mark.parametrize("seed", range(4))
def test_a_room_starts_with_the_direct_sound_and_dies_away(seed):
    response = distortion.simulated_room(RATE, np.random.default_rng(seed))
    assert np.linalg.norm(response) == pytest.approx(1)
    assert np.square(response[-len(response) // 4 :]).sum() < 0.01
    assert 0 <= lag(distortion.reverberate(SOUND, response)) < 0.04 * RATE


def test_noise_is_added_at_the_ratio_asked_for():
    noisy = distortion.add_noise(SOUND, [np.sin(np.arange(999, dtype="f4"))], 12, np.random.default_rng(0))
    assert 10 * np.log10(SOUND.var() / (noisy - SOUND).var()) == pytest.approx(12, abs=0.01)


@pytest.mark.parametrize("seed", range(4))
def test_the_telephone_drops_the_upper_band(seed):
    heard = distortion.telephone(SOUND, RATE, np.random.default_rng(seed))
    power = np.abs(np.fft.rfft(heard * np.hanning(len(SOUND)))) ** 2
    assert power[4500:].mean() < 1e-5 * power[500:3000].mean()
    assert abs(lag(heard)) < 8
