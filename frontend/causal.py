"""The causal front end's cepstra: samples go in as they come, and each frame is final once it is made."""

from functools import lru_cache

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from frontend.mfcc import DIGITAL_SILENCE, PRE_EMPHASIS, Array, Framing
from frontend.tracking import CLICK_FRAMES, COLUMNS, FILTERS, FIRST_CEPSTRUM, RISE, SPEECH, Tracker

_BLOCK = 1024
_MEAN_MEMORY = 600.0
"""After this many frames of speech, what came before counts 1/e as much in the running mean."""
_DISCOUNT = 0.3
"""When the level rises by 10 dB, what came before counts half as much."""


class CausalCepstra:
    """Frames a recording, and passes its mel spectra through a `Tracker`."""

    def __init__(self, rate: int, warp: float = 1.0) -> None:
        self._framing, self._filters, self._tracker = Framing.at(rate), _filters(rate, warp), Tracker()
        self._held, self._begun = np.empty(0, np.float32), False

    def feed(self, samples: Array, *, last: bool = False) -> Array:
        """(frames, COLUMNS) for the frames that these samples complete. The very last one is padded."""
        (length, hop, _), held = self._framing, np.concatenate([self._held, samples], dtype=np.float32)
        count = max(0, (len(held) - length) // hop + 1)
        self._begun = self._begun or count > 0
        if last and len(held) - count * hop > (length - hop if self._begun else 0):
            held = np.pad(held, (0, count * hop + length - len(held)), mode="edge")
            count += 1
        self._held, parts = held[count * hop :], [np.empty((0, COLUMNS), np.float32)]
        for start in range(0, count, _BLOCK):
            block = held[start * hop : (min(start + _BLOCK, count) - 1) * hop + length]
            parts.append(self._tracker(self._mel_energies(block)))
        return np.concatenate(parts)

    def _mel_energies(self, samples: Array) -> Array:
        length, hop, _ = self._framing
        frames = sliding_window_view(samples[1:] - np.float32(PRE_EMPHASIS) * samples[:-1], length - 1)[::hop]
        return np.maximum(self._framing.energies(frames, self._filters, centred=True), DIGITAL_SILENCE)


def causal_cepstra(samples: Array, rate: int, warp: float = 1.0) -> Array:
    """(frames, COLUMNS) of a whole recording. A warp above 1 moves every formant up."""
    return CausalCepstra(rate, warp).feed(samples, last=True)


@lru_cache(maxsize=16)
def _filters(rate: int, warp: float) -> Array:
    """From squared real and imaginary parts to mel energies. Hum and the edge of the band are left out."""
    framing = Framing.at(rate)
    mels = np.log1p(framing.warped_bins(warp) * rate / framing.size / 700)
    centres = np.linspace(np.log1p(60 / 700), np.log1p(0.48 * rate / 700), FILTERS + 2)
    triangles = np.maximum(0, 1 - np.abs(mels[:, None] - centres[1:-1]) / (centres[1] - centres[0]))
    return np.repeat(triangles, 2, axis=0).astype(np.float32)


class RunningMean:
    """Online cepstral mean normalisation (CMN): the mean of the recent speech, drawn toward the usual one.

    Pauses and clicks do not count. When the level rises, what came before is discounted, since it was more
    likely a breath or a rustle than speech.
    """

    def __init__(self, usual: Array, frames: float) -> None:
        self._prior = max(frames, 1e-6) * np.append(usual, 1.0)
        self._totals = np.zeros(len(self._prior))  # of the cepstra, and last of their weights
        self._waiting: Array | None = None

    def __call__(self, tracked: Array) -> Array:
        """From the next (frames, COLUMNS) to (frames, 13): the log energy, and cepstra less their mean."""
        frames = tracked[:, FIRST_CEPSTRUM:].astype(np.float32)
        for start in range(0, len(frames), _BLOCK):
            frames[start : start + _BLOCK, 1:] -= self._means(tracked[start : start + _BLOCK])
        return frames

    def _means(self, tracked: Array) -> Array:
        cepstra, weights = tracked[:, FIRST_CEPSTRUM + 1 :], tracked[:, SPEECH].astype(np.float64)
        # A weight tells whether sound has lasted for some frames, so it goes with the middle one of those.
        waiting = (
            np.repeat(cepstra[:1], CLICK_FRAMES // 2, axis=0) if self._waiting is None else self._waiting
        )
        delayed, self._waiting = np.split(np.concatenate([waiting, cepstra]), [len(cepstra)])
        growth = np.exp(np.cumsum(weights / _MEAN_MEMORY + _DISCOUNT * tracked[:, RISE]))[:, None]
        terms = np.column_stack([delayed, np.ones(len(delayed))]) * (weights[:, None] * growth)
        totals = (self._totals + np.cumsum(terms, axis=0)) / growth
        self._totals, totals = totals[-1], totals + self._prior
        return totals[:, :-1] / totals[:, -1:]
