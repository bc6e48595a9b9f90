"""Noise, rooms and clicks, put on clean speech to test a recogniser.

Training has its own simulations, which share no code with these, so that a test cannot flatter it.
"""

import numpy as np
from numpy.typing import NDArray
from scipy.signal import fftconvolve

Samples = NDArray[np.float32]

RATE = 16_000
CLICK_SECONDS = 0.03
CLICK_DECIBELS = 15.0
_PAUSE_SECONDS = 0.3  # added for the click to fall in
_QUIET_SECONDS = 0.1
_STARTS_TRIED = 16


def add_noise(speech: Samples, noise: Samples, decibels: float, random: np.random.RandomState) -> Samples:
    """Adds a stretch of the looped `noise`, so that its mean power is `decibels` below the speech's."""
    for start in random.randint(len(noise), size=_STARTS_TRIED):
        stretch = noise.take(np.arange(start, start + len(speech)), mode="wrap")
        if _power(stretch) >= _power(noise) / 4:  # not merely the silence between two barks
            break
    gain = np.sqrt(_power(speech) / max(_power(stretch), 1e-12) / 10 ** (decibels / 10))
    return (speech + gain * stretch).astype(np.float32)


def reverberate(speech: Samples, response: Samples) -> Samples:
    """Convolves with a room's impulse response, and keeps the timing, length and power of the speech."""
    direct = int(np.abs(response).argmax())
    wet = fftconvolve(speech, response)[direct : direct + len(speech)]
    return (wet * np.sqrt(_power(speech) / _power(wet))).astype(np.float32)


def add_click(speech: Samples, random: np.random.RandomState) -> Samples:
    """Adds a pause of the recording's own background before or after it, with a loud burst in the middle."""
    length, quiet_length = round(CLICK_SECONDS * RATE), round(_QUIET_SECONDS * RATE)
    start = int(_running_power(speech, quiet_length).argmin())
    quiet = speech[start : start + quiet_length]
    pause = np.resize(np.concatenate([quiet, quiet[::-1]]), round(_PAUSE_SECONDS * RATE))
    burst = random.uniform(-1, 1, length).astype(np.float32)
    wanted = _running_power(speech, length).max() * 10 ** (CLICK_DECIBELS / 10)
    middle = (len(pause) - length) // 2
    pause[middle : middle + length] += burst * np.sqrt(wanted / _power(burst))
    return np.concatenate([pause, speech] if random.randint(2) else [speech, pause])


def _power(samples: Samples) -> float:
    return float(np.mean(np.square(samples, dtype=np.float64)))


def _running_power(samples: Samples, length: int) -> NDArray[np.float64]:
    energy = np.concatenate([[0.0], np.cumsum(np.square(samples, dtype=np.float64))])
    return (energy[length:] - energy[:-length]) / length
