"""A cheap voice activity detector, which spares the search while nothing rises above the background."""

from functools import cache

import numpy as np
from numpy.typing import NDArray

STEP_SECONDS = 0.04
_BANDS = (150, 1000, 2200, 4000)
"""The edges in Hz. Noise seldom covers speech in all of these at once."""
_RISE = 7.0
"""In dB above a band's lowest recent level. Steady noise stays within this."""
_FLOOR_STEPS, _KEPT_STEPS = 40, 1600
_ECHO, _ECHO_STEPS = 25.0, 25
_BACKGROUND = 22.0
"""In dB under the loudest of some speech."""
_NOTHING = -120.0
"""In dB against full scale: less than one bit of any recording."""


class Activity:
    """Keeps the level of each step of 40 ms of the last minute, and tells whether the newest hold a sound."""

    def __init__(self, rate: int) -> None:
        self._rate, self._step = rate, round(STEP_SECONDS * rate)
        self._rest = np.empty(0, np.float32)
        self._levels = np.empty((0, len(_BANDS) - 1), np.float32)  # (steps, bands) in dB
        self._steps = 0
        self.last_sound = -np.inf
        """The time in seconds at which the last step with a sound in it ended."""

    @property
    def seconds(self) -> float:
        """The time at which the last whole step ended."""
        return self._steps * self._step / self._rate

    @property
    def dying_away(self) -> bool:
        """Whether the newest steps are so far below the last second that they may be just its echo."""
        return bool(self._levels[-4:].max() < self._levels[-_ECHO_STEPS:].max() - _ECHO)

    def feed(self, samples: NDArray[np.float32]) -> bool:
        """Whether these next samples, of a second at most, hold a sound."""
        samples = np.concatenate([self._rest, samples])
        count = len(samples) // self._step
        steps, self._rest = (
            samples[: count * self._step].reshape(count, self._step),
            samples[count * self._step :],
        )
        if not count:
            return False
        window, bands = _analysis(self._rate, self._step)
        power = np.square(np.abs(np.fft.rfft(steps * window, norm="forward")), dtype=float) @ bands
        levels = (10 * np.log10(power + 10 ** (_NOTHING / 10))).astype(np.float32)
        self._levels, self._steps = np.concatenate([self._levels[-_KEPT_STEPS:], levels]), self._steps + count
        risen = np.flatnonzero((levels > self._levels[-_FLOOR_STEPS:].min(axis=0) + _RISE).any(axis=1))
        if len(risen):
            self.last_sound = (self._steps - count + risen[-1] + 1) * self._step / self._rate
        return bool(len(risen))

    def loudest(self, start: float, end: float) -> float:
        """The level in dB of the loudest step between these times. Those not kept count as silent."""
        return float(self._levels[self._kept(start) : self._kept(end)].max(initial=_NOTHING))

    def foreground(self, since: float) -> tuple[float, float]:
        """When the loud part of the sound since this time begins and ends. A click does not set the level."""
        levels = self._levels[self._kept(since) :].max(axis=1)
        lasting = np.minimum(levels[:-2], levels[2:]).max(initial=_NOTHING)
        loud = np.flatnonzero(levels >= lasting - _BACKGROUND) - len(levels)
        first, last = (loud[0], loud[-1] + 1) if len(loud) else (0, 0)
        return self.seconds + first * STEP_SECONDS, self.seconds + last * STEP_SECONDS

    def _kept(self, time: float) -> int:
        """The row of the levels at this time, or the oldest."""
        return max(round(time * self._rate / self._step) - self._steps + len(self._levels), 0)


@cache
def _analysis(rate: int, size: int) -> tuple[NDArray[np.float32], NDArray[np.float64]]:
    """The window, and the matrix from a power spectrum to the power in each band."""
    window, band = np.hanning(size).astype(np.float32), np.digitize(np.fft.rfftfreq(size, 1 / rate), _BANDS)
    return window, (band[:, None] == np.arange(1, len(_BANDS))) * (
        2 / np.mean(np.square(window, dtype=float))
    )
