"""From many channels to one, and from one sample rate to another, a block at a time."""

import math
from collections.abc import Iterable, Iterator
from functools import lru_cache

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

_ZERO_CROSSINGS = 32  # SciPy's default of 10 dulls the top mel band
_RUN = 64  # the fewest output samples that one row of a matrix product gives
_LARGEST_MATRIX = 300_000  # which takes in 11,025 Hz to 16,000
_INVERTED_BELOW = -0.3  # correlation with the leading channel


def mix_down(block: NDArray[np.float32]) -> NDArray[np.float32]:
    """Mix (frames, channels) to mono.

    A silent channel does not halve it, nor an inverted one cancel it.
    """
    if block.shape[1] == 1:
        return block[:, 0]
    centred = np.array(block.T, np.float64, order="C")
    centred -= centred.mean(axis=1, keepdims=True)
    covariance = centred @ centred.T
    level = np.sqrt(covariance.diagonal())
    if level.max() == 0:
        return block[:, 0]
    # The first loud channel leads, not the loudest, so that polarity holds from block to block.
    leader = np.argmax(level >= level.max() / 2)
    sign = np.where(covariance[leader] < _INVERTED_BELOW * level[leader] * level, -1, 1)
    return block @ (sign * level.max() / level.sum()).astype(np.float32)


class Resampler:
    """Changes the sample rate a block at a time. It gives the same samples as doing it all at once would."""

    def __init__(self, rate: int, wanted: int) -> None:
        common = math.gcd(rate, wanted)
        self._up, self._down = wanted // common, rate // common
        # Cuts fall on multiples of `down`, where an input and an output sample coincide.
        self._margin = (
            0 if rate == wanted else self._down * math.ceil(_ZERO_CROSSINGS / min(self._up, self._down))
        )
        self._held = np.zeros(self._margin, np.float32)

    def feed(self, block: NDArray[np.float32]) -> NDArray[np.float32]:
        """Take the next block, and give the samples that it completes."""
        if self._up == self._down:
            return block
        self._held = np.concatenate([self._held, block])
        steps = max(len(self._held) - 2 * self._margin, 0) // self._down
        ready = self.flush()[: steps * self._up]
        self._held = self._held[steps * self._down :]
        return ready

    def flush(self) -> NDArray[np.float32]:
        """Give the rest, as if silence followed."""
        if self._up == self._down:
            return self._held
        return _polyphase(self._held, self._up, self._down)[self._margin // self._down * self._up :]


def resample(blocks: Iterable[NDArray[np.float32]], rate: int, wanted: int) -> Iterator[NDArray[np.float32]]:
    """Change the sample rate of a signal that comes in blocks, as if it had come all at once."""
    resampler = Resampler(rate, wanted)
    yield from map(resampler.feed, blocks)
    if rate != wanted:
        yield resampler.flush()


def _polyphase(samples: NDArray[np.float32], up: int, down: int) -> NDArray[np.float32]:
    """SciPy's `resample_poly`. Between the usual rates it is one matrix product, which is much faster."""
    if up * down > _LARGEST_MATRIX:
        from scipy.signal import resample_poly

        return np.asarray(resample_poly(samples, up, down, window=_low_pass(max(up, down))))
    matrix, reach = _filter_matrix(up, down)
    hop = len(matrix) - 2 * reach
    padded = np.zeros(len(samples) + len(matrix), np.float32)
    padded[reach : reach + len(samples)] = samples
    windows = np.ascontiguousarray(sliding_window_view(padded, len(matrix))[::hop])
    return np.asarray(windows @ matrix).ravel()[: -(-len(samples) * up // down)]


@lru_cache(maxsize=4)
def _filter_matrix(up: int, down: int) -> tuple[NDArray[np.float32], int]:
    """(inputs, outputs) for a run of outputs, and how far the inputs reach beyond it on each side."""
    taps, steps = np.pad(up * _low_pass(max(up, down)), 1), math.ceil(_RUN / up)
    reach = len(taps) // 2 // up
    lags = np.arange(steps * up) * down - np.arange(-reach, steps * down + reach)[:, None] * up
    return taps.take(lags + len(taps) // 2, mode="clip"), reach


@lru_cache(maxsize=4)
def _low_pass(factor: int) -> NDArray[np.float32]:
    """SciPy's `firwin`, which takes half a second to import."""
    times = np.arange(-_ZERO_CROSSINGS * factor, _ZERO_CROSSINGS * factor + 1) / factor
    taps = np.sinc(times) * np.kaiser(len(times), 8.0)
    return np.asarray(taps / taps.sum(), np.float32)
