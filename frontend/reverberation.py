"""Suppress late reverberation by spectral subtraction (Lebart, Boucher and Denbigh, 2001).

In a hall, each sound lingers under the next, so a share of what each band held a moment ago is taken away.
That harms dry speech. So it is done only while the bands seldom fall quickly, which in a hall they cannot.
"""

import numpy as np

from frontend.mfcc import Array
from frontend.tracking import FILTERS, FIRST_CEPSTRUM, FLOOR, cosines

_DELAYS = range(8, 14)
"""The late reverberation is estimated from the mean of the frames that came this much earlier."""
_SHARE, _LEAST_GAIN = 0.4, 0.2
_LOUD, _FALLEN = 0.01, 10**-1.2
"""A band was loud if it came within 20 dB of the speech level, and has fallen if it has lost 12 dB since."""
_HALL, _DRY = 0.1, 0.2
"""The shares of loud bands that fall, for full suppression and for none. Halls have 0.01, dry speech 0.5."""
_MEMORY = 400
"""That share is of so many frames with a loud band, so that no pause makes it forget the room."""
_PRIOR = np.array([280, 105])
"""Loud and fallen bands that are counted besides, so that a recording starts out as dry."""


class Dereverberator:
    """Works on the rows that a `Tracker` gives, as they come, and never looks ahead."""

    def __init__(self) -> None:
        self._past = np.zeros((_DELAYS[-1], FILTERS), np.float32)
        self._counts = np.zeros((_MEMORY + 1, 2), np.int64)

    def __call__(self, tracked: Array) -> Array:
        """The next (frames, COLUMNS), with less reverberation. Those of dry speech are left as they are."""
        power = np.exp(tracked[:, FIRST_CEPSTRUM + 1 :] @ cosines().T)
        power *= (np.exp(tracked[:, FIRST_CEPSTRUM]) / power.sum(axis=1))[:, None]
        late = self._late(power)
        strength = self._strength(power, late)
        if not strength.any():
            return tracked
        least = np.clip(FLOOR / FILTERS / power, _LEAST_GAIN, 1)
        gain = np.maximum(1 - _SHARE * strength[:, None] * late / power, least)
        drier = tracked.copy()
        drier[:, FIRST_CEPSTRUM] += np.log((power * gain).sum(axis=1) / power.sum(axis=1))
        drier[:, FIRST_CEPSTRUM + 1 :] += np.log(gain) @ cosines()
        return drier

    def _late(self, power: Array) -> Array:
        joined = np.concatenate([self._past, power])
        self._past = joined[len(power) :].copy()
        late = np.zeros_like(power)
        for delay in _DELAYS:
            late += joined[_DELAYS[-1] - delay : -delay]
        return late / len(_DELAYS)

    def _strength(self, power: Array, late: Array) -> Array:
        """For each frame, from 0 in dry speech to 1 in a hall."""
        loud = late > _LOUD
        counts = np.column_stack([loud.sum(axis=1), (loud & (power < _FALLEN * late)).sum(axis=1)])
        counted = counts[:, 0] > 0
        totals = np.concatenate([self._counts, self._counts[-1] + np.cumsum(counts[counted], axis=0)])
        self._counts, first = totals[-_MEMORY - 1 :].copy(), np.cumsum(counted)
        recent = totals[first + _MEMORY] - totals[first] + _PRIOR
        return np.clip((_DRY - recent[:, 1] / recent[:, 0]) / (_DRY - _HALL), 0, 1)
