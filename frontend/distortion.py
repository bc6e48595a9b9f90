"""What rooms, noise and telephone lines do to speech, simulated for multi-condition training.

Every function keeps each sound at its time, so that a distorted copy can share the original's alignment.
"""

from collections.abc import Sequence

import numpy as np
from numpy.random import Generator

from frontend.conversion import resample
from frontend.mfcc import Array

_TELEPHONE_RATE = 8000
_MU = 255


def simulated_room(rate: int, random: Generator) -> Array:
    """The impulse response of a random room: the direct sound, early reflections, and a diffuse tail.

    The tail is noise that decays exponentially (Polack, 1993), and faster at high frequencies.
    """
    from scipy.fft import irfft, next_fast_len, rfft

    decay_seconds = np.exp(random.uniform(np.log(0.12), np.log(2.0)))  # RT60
    time = np.arange(next_fast_len(int(0.7 * decay_seconds * rate), real=True)) / rate
    density = np.minimum(1, 0.01 + (time / random.uniform(0.02, 0.08)) ** 2)
    echoes = random.standard_normal(len(time)) * (random.random(len(time)) < density) / np.sqrt(density)
    echoes[: int(random.uniform(0.001, 0.008) * rate)] = 0
    spectrum, centres = rfft(echoes), np.array([0, 1 / 32, 1 / 8, 1 / 3, 1])
    frequency, absorption = np.linspace(0, 1, len(spectrum)), random.uniform(0, 1.2)
    response = np.zeros(len(time))
    for centre, own in zip(centres, np.eye(len(centres)), strict=True):
        band = irfft(spectrum * np.interp(frequency, centres, own), len(time))
        speed = (1 + absorption * centre) * np.exp(random.normal(0, 0.15)) / decay_seconds
        response += band * 10 ** (random.normal(0, 0.15) - 3 * speed * time)
    response *= 10 ** (random.uniform(-10, 12) / 20) / np.linalg.norm(response)  # against the direct sound
    response[0] = 1
    return (response / np.linalg.norm(response)).astype(np.float32)


def reverberate(samples: Array, response: Array) -> Array:
    """The samples as heard in a room."""
    from scipy.signal import fftconvolve

    return np.asarray(fftconvolve(samples, response)[: len(samples)], np.float32)


def add_noise(samples: Array, noises: Sequence[Array], snr: float, random: Generator) -> Array:
    """Mix in one of the noises, `snr` decibels below the speech by mean power.

    It is played at a random speed and tilt, so that a few recordings stand for many.
    """
    recording = noises[int(random.integers(len(noises)))]
    places = random.uniform(0, len(recording)) + np.exp(random.uniform(-0.3, 0.3)) * np.arange(
        len(samples) + 1
    )
    before = places.astype(np.int64)
    first, second = (recording.take(at % len(recording)) for at in (before, before + 1))
    noise = first + (second - first) * (places - before).astype(np.float32)
    noise = noise[1:] + np.float32(random.uniform(-0.7, 0.9)) * noise[:-1]
    if not (power := noise.var()):
        return samples
    return samples + noise * np.float32(np.sqrt(samples.var() / power) * 10 ** (-snr / 20))


def add_knock(samples: Array, rate: int, random: Generator) -> Array:
    """Put a short, loud burst near one end of the recording, where there are seldom words."""
    from scipy.signal import lfilter

    length = min(int(random.uniform(0.005, 0.08) * rate), len(samples) // 8)
    if length < 2:
        return samples
    burst = lfilter([1], [1, -(random.uniform(0, 0.98) ** 0.5)], random.standard_normal(length))
    burst *= np.exp(-random.uniform(0, 5) * np.arange(length) / length)
    burst *= np.abs(samples).max() * 10 ** (random.uniform(-15, 20) / 20) / np.abs(burst).max()
    start = random.integers(min(rate // 4, len(samples) // 8))
    start = start if random.random() < 0.5 else len(samples) - length - start
    knocked = samples.copy()
    knocked[start : start + length] += burst
    return knocked


def cut_lead_in(samples: Array) -> Array:
    """Put exact zeros in place of all before the first loud sample, as a noise gate or an editor would."""
    loudness = np.abs(samples)
    return np.where(
        np.arange(len(samples)) < np.argmax(loudness >= 0.04 * loudness.max()), np.float32(0), samples
    )


def telephone(samples: Array, rate: int, random: Generator) -> Array:
    """The samples after 8 kHz µ-law coding, and half of the time also a line's band of 300 to 3,400 Hz."""
    from scipy.signal import butter, sosfilt

    narrow = np.concatenate(list(resample([samples], rate, _TELEPHONE_RATE)))
    if random.random() < 0.5:
        band = random.uniform(100, 350), random.uniform(3300, 3800)
        narrow = sosfilt(butter(4, band, "bandpass", fs=_TELEPHONE_RATE, output="sos"), narrow)
    full_scale = (np.abs(narrow).max() + 1e-9) * 10 ** (random.uniform(0, 20) / 20)
    codes = np.rint(127 * np.log1p(_MU * np.abs(narrow) / full_scale) / np.log1p(_MU))
    coded = (np.sign(narrow) * np.expm1(codes / 127 * np.log1p(_MU)) * full_scale / _MU).astype(np.float32)
    wide = np.concatenate(list(resample([coded], _TELEPHONE_RATE, rate)))
    return np.pad(wide, (0, max(0, len(samples) - len(wide))))[: len(samples)]
