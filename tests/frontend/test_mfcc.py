import numpy as np
import pytest
import python_speech_features
from numpy.testing import assert_allclose

from frontend.mfcc import frame_seconds, mfcc


def noise(length):
    return np.random.default_rng(length).normal(0, 0.1, length).astype(np.float32)


@pytest.mark.parametrize(
    ("rate", "size"),
    [(4000, 256), (8000, 256), (16_000, 512), (22_050, 1024), (44_100, 2048), (96_000, 4096)],
)
@pytest.mark.parametrize("length", [100, 400, 401, 560, 30_000])
def test_cepstra_are_those_of_python_speech_features(rate, size, length):
    samples = noise(length)
    expected = python_speech_features.mfcc(samples.astype("f8"), rate, nfft=size, winfunc=np.hamming)
    assert_allclose(mfcc(samples, rate)[0], expected, atol=1e-4, rtol=1e-5)


def test_no_samples_give_no_frames_and_zeros_give_finite_ones():
    assert mfcc(noise(0), 16_000).shape == (1, 0, 13)
    assert np.isfinite(mfcc(np.zeros(1000, np.float32), 16_000)).all()


def test_a_warp_moves_a_formant_as_a_shorter_vocal_tract_would():
    def vowel(formant):
        spectrum = np.fft.rfft(noise(32_000)) / (1 + ((np.arange(16_001) / 2 - formant) / 150) ** 2)
        return np.fft.irfft(spectrum).astype(np.float32)

    warped = mfcc(vowel(1500), 16_000, warps=(1.0, 0.9, 1.1))
    assert_allclose(warped[0], mfcc(vowel(1500), 16_000)[0], atol=1e-4)
    for formant, nearest in ((1500, 0), (1350, 1), (1650, 2)):
        gaps = warped.mean(axis=1) - mfcc(vowel(formant), 16_000)[0].mean(axis=0)
        assert np.linalg.norm(gaps[:, 1:], axis=1).argmin() == nearest


def test_frame_times_do_not_drift_where_ten_milliseconds_is_no_whole_number_of_samples():
    frames = mfcc(noise(22_050 * 20), 22_050).shape[1]
    assert frames * frame_seconds(22_050) == pytest.approx(20, abs=0.025)
