"""Mel cepstra and log energy, by python_speech_features' definitions with a Hamming window."""

from collections.abc import Sequence
from functools import cache
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from frontend.filterbank import CEPSTRA, FILTERS, filterbank_and_lifter

Array: TypeAlias = NDArray[Any]

FRAMES_PER_SECOND = 100
WINDOW_SECONDS = 0.025
PRE_EMPHASIS = 0.97
_BLOCK = 128
"""Frames at a time: few enough to stay in the processor's cache."""
DIGITAL_SILENCE = 1e-22
"""The floor on every energy, far below that of the faintest real signal."""


class Framing(NamedTuple):
    """How audio at some rate is cut into frames, in samples."""

    length: int
    hop: int
    size: int  # of the Fourier transform

    @classmethod
    def at(cls, rate: int) -> "Framing":
        """The framing for a sample rate in Hz."""
        length = int(WINDOW_SECONDS * rate + 0.5)
        return cls(length, _hop(rate), max(512, 1 << (length - 1).bit_length()) if rate > 8000 else 256)

    def warped_bins(self, warp: float) -> Array:
        """Where a vocal-tract warp moves each bin: linearly up to a knee, and the top stays where it is."""
        top = self.size // 2
        knee = 0.8 * top / max(warp, 1)
        return np.interp(np.arange(top + 1), [0, knee, top], [0, knee * warp, top])

    def energies(self, frames: Array, filters: Array, *, centred: bool = False) -> Array:
        """Each frame's power spectrum through the filters. `centred` first removes its constant offset."""
        window = _hamming(frames.shape[1])
        energies = np.empty((len(frames), filters.shape[1]), np.float32)
        padded = np.zeros((min(_BLOCK, len(frames)), self.size), np.float32)
        spectra: Array = np.empty((len(padded), self.size // 2 + 1), np.complex64)
        for start in range(0, len(frames), _BLOCK):
            rows, block = frames[start : start + _BLOCK], padded[: len(frames) - start]
            if centred:
                rows = rows - np.einsum("ij->i", rows)[:, None] / np.float32(len(window))
            np.multiply(rows, window, out=block[:, : len(window)])
            # With a norm NumPy stays in single precision, and is five times as fast.
            parts = np.fft.rfft(block, norm="ortho", out=spectra[: len(block)]).view(np.float32)
            np.matmul(np.square(parts, out=parts), filters, out=energies[start : start + _BLOCK])
        return energies


@cache
def _hamming(length: int) -> Array:
    return np.hamming(length).astype(np.float32)


def mfcc(samples: Array, rate: int, *, warps: Sequence[float] = (1.0,)) -> Array:
    """(warps, frames, 13) float32: log energy, then cepstra 1 to 12. The last frame is padded with zeros.

    A warp above 1 moves every formant up, as a shorter vocal tract would.
    """
    length, hop, _ = framing = Framing.at(rate)
    count = 1 + max(0, -(-(len(samples) - length) // hop)) if len(samples) else 0
    emphasised = np.zeros(max(count - 1, 0) * hop + length, np.float32)
    np.multiply(samples[:-1], -PRE_EMPHASIS, out=emphasised[1 : max(len(samples), 1)])
    emphasised[: len(samples)] += samples
    frames = sliding_window_view(emphasised, length)[::hop][:count]
    energies = framing.energies(frames, _filters(rate, tuple(warps)))
    logs = np.log(np.maximum(energies, DIGITAL_SILENCE, out=energies), out=energies)
    return logs.reshape(count, len(warps), FILTERS + 1).transpose(1, 0, 2) @ _cosines(rate)


def frame_seconds(rate: int) -> float:
    """The time from one frame to the next: 10 ms, to the nearest sample."""
    return _hop(rate) / rate


def _hop(rate: int) -> int:
    return int(rate / FRAMES_PER_SECOND + 0.5)


@cache
def _filters(rate: int, warps: tuple[float, ...]) -> Array:
    """From squared real and imaginary parts to each warp's total energy and mel energies."""
    framing, rows = Framing.at(rate), []
    bins, triangles = np.arange(framing.size // 2 + 1), filterbank_and_lifter(rate, framing.size)[0]
    for warped in map(framing.warped_bins, warps):
        rows += [np.ones(len(bins)), *(np.interp(warped, bins, triangle) for triangle in triangles)]
    return np.repeat(np.transpose(rows), 2, axis=0).astype(np.float32)


@cache
def _cosines(rate: int) -> Array:
    """The liftered cosine transform, with the log energy in the place of cepstrum 0."""
    _, lifter = filterbank_and_lifter(rate, Framing.at(rate).size)
    angles = np.pi / FILTERS * np.outer(np.arange(FILTERS) + 0.5, np.arange(CEPSTRA))
    matrix = np.vstack([np.zeros(CEPSTRA), lifter * np.sqrt(2 / FILTERS) * np.cos(angles)])
    matrix[:, 0] = np.arange(FILTERS + 1) == 0
    return matrix.astype(np.float32)
