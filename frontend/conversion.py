"""From many channels to one, and from one sample rate to another, a block at a time."""

import math
from collections.abc import Iterable, Iterator
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

_ZERO_CROSSINGS = 32  # SciPy's default of 10 dulls the top mel band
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
        self._taps = None if rate == wanted else _low_pass(max(self._up, self._down))
        # Cuts fall on multiples of `down`, where an input and an output sample coincide.
        reach = 0 if self._taps is None else len(self._taps) / 2 / self._up
        self._margin = self._down * math.ceil(reach / self._down)
        self._held = np.zeros(self._margin, np.float32)

    def feed(self, block: NDArray[np.float32]) -> NDArray[np.float32]:
        """The samples that this block completes."""
        if self._taps is None:
            return block
        self._held = np.concatenate([self._held, block])
        steps = max(len(self._held) - 2 * self._margin, 0) // self._down
        ready = self.flush()[: steps * self._up]
        self._held = self._held[steps * self._down :]
        return ready

    def flush(self) -> NDArray[np.float32]:
        """The rest, as if silence followed."""
        if self._taps is None:
            return self._held
        from scipy.signal import resample_poly

        resampled = resample_poly(self._held, self._up, self._down, window=self._taps)
        return np.asarray(resampled[self._margin // self._down * self._up :])


def resample(blocks: Iterable[NDArray[np.float32]], rate: int, wanted: int) -> Iterator[NDArray[np.float32]]:
    """Change the sample rate of a signal that comes in blocks, as if it had come all at once."""
    resampler = Resampler(rate, wanted)
    yield from map(resampler.feed, blocks)
    if rate != wanted:
        yield resampler.flush()


@lru_cache(maxsize=4)
def _low_pass(factor: int) -> NDArray[np.float32]:
    from scipy.signal import firwin

    return firwin(2 * _ZERO_CROSSINGS * factor + 1, 1 / factor, window=("kaiser", 8.0)).astype(np.float32)
