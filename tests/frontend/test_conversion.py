import numpy as np
import pytest
from scipy.signal import firwin, resample_poly

from frontend.conversion import resample


@pytest.mark.parametrize("rate", [8_000, 11_025, 23_456, 44_100, 48_000])
@pytest.mark.parametrize("length", [1, 500, 6001])
def test_resampling_in_blocks_equals_scipys_of_the_whole(rate, length):
    samples = np.random.default_rng(0).normal(size=length).astype(np.float32)
    factor = max(rate, 16_000) // np.gcd(rate, 16_000)
    taps = firwin(64 * factor + 1, 1 / factor, window=("kaiser", 8.0))
    resampled = np.concatenate(list(resample(np.array_split(samples, 3), rate, 16_000)))
    assert resampled == pytest.approx(resample_poly(samples, 16_000, rate, window=taps), abs=1e-5)
