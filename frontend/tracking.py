"""Follow a recording's noise and speech level as it goes, and take both out of its mel spectra.

Every quantity is a sliding minimum, maximum or mean over past frames. So nothing looks ahead, a change of
gain is forgotten within seconds, and the way that a recording is cut into blocks changes nothing.
"""

from collections.abc import Callable
from functools import cache

import numpy as np

from frontend.mfcc import CEPSTRA, DIGITAL_SILENCE, Array

FILTERS = 32
ENERGY, SPEECH, RISE, FIRST_CEPSTRUM = range(4)
"""The columns of a tracked frame: its own log energy, how surely it is speech, how far it has raised the
speech level, and then its cepstra."""
COLUMNS = FIRST_CEPSTRUM + CEPSTRA
CLICK_FRAMES = 8
"""A sound must last this long to count toward the speech level."""

_NOISE_FRAMES, _LEVEL_FRAMES = 200, 250
_OVER_SUBTRACTION, _LEAST_GAIN = 2.0, 0.2
FLOOR = 1e-4
"""Whatever is 40 dB below the speech level is masked, so that all quiet backgrounds look alike."""
_DB = np.float32(np.log(10) / 10)
_USUAL_LEVEL = -14 * _DB
"""Three training recordings in four are louder."""
_QUIET_NOISE = np.exp(_USUAL_LEVEL - 32 * _DB)
_UNKNOWN = np.float32(1e30)
_VOICED = (0.1 + 1.4 / (1 + (np.arange(FILTERS) / 16) ** 6)).astype(np.float32)
"""The level is mostly that of the lower bands, where vowels are strong and breaths and hiss are not."""


class _Sliding:
    """A minimum, maximum or sum over each row and those just before it. The first row stands for its past."""

    def __init__(self, combine: Callable[[Array, Array], Array], length: int) -> None:
        self._combine, self._length = combine, length
        self._past: Array | None = None

    def __call__(self, rows: Array) -> Array:
        past = np.repeat(rows[:1], self._length - 1, axis=0) if self._past is None else self._past
        joined = np.concatenate([past, rows])
        self._past = joined[len(rows) :]
        if self._combine is np.add:
            return sum((joined[at : at + len(rows)] for at in range(1, self._length)), joined[: len(rows)])
        covered = 1
        while covered < self._length:  # doubling: overlapping windows do no harm to an extreme
            more = min(covered, self._length - covered)
            joined, covered = self._combine(joined[more:], joined[:-more]), covered + more
        return joined


class NoiseSuppressor:
    """Spectral subtraction, with the noise taken from minimum statistics (Martin, 2001)."""

    def __init__(self) -> None:
        self._smooth, self._quick = _Sliding(np.add, 6), _Sliding(np.add, 3)
        self._near_zeros = _Sliding(np.maximum, 9)
        self._near_zeros(np.arange(9) < 4)  # the first frames have too few before them to be smoothed
        self._after_zeros = _Sliding(np.maximum, 60)
        self._least = _Sliding(np.minimum, _NOISE_FRAMES)

    def __call__(self, power: Array) -> tuple[Array, Array]:
        """From (frames, filters) mel energies to the same with less noise, and the noise."""
        smooth = self._smooth(power) / 6
        # Exact zeros are a gap in the recording, and say nothing of its background.
        zeros = power.max(axis=1) < 3 * DIGITAL_SILENCE
        gap = self._near_zeros(zeros)
        noise = self._least(np.where(gap[:, None], _UNKNOWN, smooth))
        noise = np.where(noise < _UNKNOWN, noise, smooth)
        # A loud sound that comes straight out of zeros is speech, from a synthesiser or a noise gate.
        if (unsure := self._after_zeros(zeros)).any():
            noise[unsure] *= np.minimum(_QUIET_NOISE / (noise[unsure] @ _VOICED), 1)[:, None]
        gain = np.maximum(1 - 3 * _OVER_SUBTRACTION * noise / self._quick(power), _LEAST_GAIN)
        return power * (gain @ _across_bands()), noise


class LevelTracker:
    """The level of the speech: the loudest sound of the last seconds that was longer than a click.

    Until something has stood out from the noise, the level is taken to be far above it. Otherwise the
    background of a long pause would be raised to the level of speech. The first sound after a pause may be a
    breath or a weak consonant, so for half a second the level also leans on that of usual recordings.
    """

    def __init__(self) -> None:
        self._lasting, self._lately = _Sliding(np.minimum, CLICK_FRAMES), _Sliding(np.maximum, CLICK_FRAMES)
        self._loudest, self._before = _Sliding(np.maximum, _LEVEL_FRAMES), _Sliding(np.minimum, 2)
        self._heard, self._heard_earlier = 0.0, _Sliding(np.minimum, _LEVEL_FRAMES)

    def __call__(self, energy: Array, snr: Array, noise: Array) -> tuple[Array, Array, Array]:
        """All in natural logs, one a frame. Gives the level, and the columns `SPEECH` and `RISE`."""
        both = np.column_stack([energy, snr])
        lasting, lately = self._lasting(both), self._lately(both)
        lately[:, 0] -= 8 * _DB  # an onset raises the level at once, but only while it lasts
        loudest = self._loudest(lasting)
        peak, contrast = np.maximum(loudest, lately).T
        headroom = np.interp(contrast / _DB, (8, 16), (45, 15)).astype(np.float32) * _DB
        level = np.maximum(peak, noise + headroom)
        heard = self._heard + np.cumsum(_speech_weight(lasting[:, 0], level), dtype=np.float64)
        self._heard, doubt = heard[-1], np.exp(-np.square((heard - self._heard_earlier(heard)) / 40))
        expected = np.minimum(_USUAL_LEVEL, noise + 52 * _DB)
        level += (doubt * np.maximum(expected - level, 0)).astype(np.float32)
        return level, _speech_weight(lasting[:, 0], level), loudest[:, 0] - self._before(loudest[:, 0])


def _speech_weight(energy: Array, level: Array) -> Array:
    return np.square(np.clip(1 + (energy - level) / (30 * _DB), 0, 1))


class Tracker:
    """Turns mel spectra into cepstra that depend little on the noise and the gain."""

    def __init__(self) -> None:
        self._suppress, self._level = NoiseSuppressor(), LevelTracker()

    def __call__(self, power: Array) -> Array:
        """From the next (frames, FILTERS) mel energies to (frames, COLUMNS) float32."""
        tracked = np.empty((len(power), COLUMNS), np.float32)
        if not len(power):
            return tracked
        cleaned, noise = self._suppress(power)
        level, tracked[:, SPEECH], tracked[:, RISE] = self._level(
            np.log(cleaned @ _VOICED), np.log(_total(power / noise) / FILTERS), np.log(noise @ _VOICED)
        )
        relative = cleaned * np.exp(-level)[:, None] + np.float32(FLOOR / FILTERS)
        tracked[:, ENERGY] = np.log(_total(power) / FILTERS)
        tracked[:, FIRST_CEPSTRUM] = np.log(_total(relative))
        tracked[:, FIRST_CEPSTRUM + 1 :] = np.log(relative) @ cosines()
        return tracked


def _total(power: Array) -> Array:
    return np.einsum("ij->i", power)


@cache
def _across_bands() -> Array:
    """Averages each band with its neighbours, which keeps stray peaks of the noise from standing alone."""
    band, matrix = np.arange(FILTERS), np.zeros((FILTERS, FILTERS), np.float32)
    for offset in (-1, 0, 1):
        matrix[np.clip(band + offset, 0, FILTERS - 1), band] += 1 / 3
    return matrix


@cache
def cosines() -> Array:
    """(FILTERS, 12): from log mel energies to cepstra. Its transpose gives a smooth spectrum back."""
    angles = np.pi / FILTERS * np.outer(np.arange(FILTERS) + 0.5, np.arange(1, CEPSTRA))
    return (np.sqrt(2 / FILTERS) * np.cos(angles)).astype(np.float32)
