"""An utterance's features, read a part at a time so that its length does not matter."""

from collections.abc import Callable
from dataclasses import replace
from itertools import pairwise

import numpy as np

from asr.data.frames import duration, read_cepstra
from asr.data.utterance import Utterance
from decoder.arrays import Floats
from frontend.features import FeatureSettings
from frontend.mfcc import WINDOW_SECONDS, frame_seconds

WINDOW = 3000
"""The frames that are searched at a time. The last window of a recording may be half as long again."""
_READ_FRAMES = 6000
_LEAD_FRAMES = 300
"""Read before each part, for a front end that tracks the noise and the level."""
_BLOCK_FRAMES = 2000
_CONTEXT = (500, 100)
"""The frames before and after a block that its normalisation also sees."""
_SHIELDED_FRAMES, _SHIELDED_REACH = 200, 20
_KEPT = 4


class Recording:
    """The frames of one utterance, counted from its start."""

    def __init__(self, utterance: Utterance, settings: FeatureSettings) -> None:
        self.utterance, self.settings, self.step = utterance, settings, frame_seconds(settings.rate)
        self.seconds = duration(utterance, settings.rate)
        self.end = round(utterance.start + self.seconds, 7)
        self._reads = max(1, int(self.seconds / self.step) // _READ_FRAMES)
        self._cepstra, self._frames = dict[int, Floats](), dict[int, Floats]()
        self._shields = dict[int, Floats]()
        last = self._cepstra[self._reads - 1] = self._read(self._reads - 1)
        self.length = (self._reads - 1) * _READ_FRAMES + len(last)
        self._blocks = max(1, self.length // _BLOCK_FRAMES)

    @property
    def is_short(self) -> bool:
        """Whether one window holds all of it."""
        return self.length <= 1.5 * WINDOW

    def cepstra(self, start: int, stop: int) -> Floats:
        """(frames, columns), before any normalisation. Column 0 is the log energy."""
        return _joined(self._cepstra, self._read, _READ_FRAMES, self._reads, start, stop)

    def frames(self, start: int, stop: int) -> Floats:
        """(frames, dim), as the model sees them."""
        return _joined(self._frames, self._block, _BLOCK_FRAMES, self._blocks, start, stop)

    def shield(self, start: int, stop: int, speech: Floats) -> bool:
        """Keep these frames, which are not speech, from setting the level and the mean of those near them.

        From now on, each short piece near them is normalised as if it followed the cepstra of `speech`.
        Gives whether that changes anything.
        """
        first, last = max(0, start - _CONTEXT[1]), stop + 2 * _CONTEXT[0]
        first, last = (min(frame // _BLOCK_FRAMES, self._blocks - 1) for frame in (first, last))
        new = [number for number in range(first, last + 1) if number not in self._shields]
        for number in new:
            self._shields[number] = speech
            self._frames.pop(number, None)
        return bool(new)

    def times(self, cuts: Floats) -> Floats:
        """The seconds into the file at which these frames begin: midway between two windows' centres."""
        inside = np.where(cuts > 0, cuts * self.step + (WINDOW_SECONDS - self.step) / 2, 0.0)
        return np.minimum(np.round(self.utterance.start + inside, 3), np.floor(1000 * self.end) / 1000)

    def _read(self, number: int) -> Floats:
        lead = _LEAD_FRAMES if number else 0
        part = replace(
            self.utterance, start=self.utterance.start + (number * _READ_FRAMES - lead) * self.step
        )
        if number == self._reads - 1:
            return read_cepstra(part, self.settings)[0][lead:]
        part = replace(part, end=part.start + (lead + _READ_FRAMES) * self.step + WINDOW_SECONDS)
        return read_cepstra(part, self.settings)[0][lead : lead + _READ_FRAMES]

    def _block(self, number: int) -> Floats:
        start = number * _BLOCK_FRAMES
        stop = self.length if number == self._blocks - 1 else start + _BLOCK_FRAMES
        if (speech := self._shields.get(number)) is not None:
            cuts = [*range(start, stop, _SHIELDED_FRAMES), stop]
            return np.concatenate([self._after(speech, *piece) for piece in pairwise(cuts)])
        first = max(0, start - _CONTEXT[0])
        return self.settings.features(self.cepstra(first, stop + _CONTEXT[1]))[start - first : stop - first]

    def _after(self, speech: Floats, start: int, stop: int) -> Floats:
        first = max(0, start - _SHIELDED_REACH)
        # A mirror image leads up to the first frame, so that its neighbours are not those of other audio.
        cepstra = self.cepstra(first, stop + _SHIELDED_REACH)
        joined = np.concatenate([speech, cepstra[:_SHIELDED_REACH][::-1], cepstra])
        return self.settings.features(joined)[-len(cepstra) :][start - first : stop - first]


def _joined(
    kept: dict[int, Floats], make: Callable[[int], Floats], size: int, count: int, start: int, stop: int
) -> Floats:
    """Some rows of `count` parts of `size` rows, the last of which may be longer. A few parts are `kept`."""
    numbers = range(min(start // size, count - 1), min(max(stop - 1, start) // size, count - 1) + 1)
    parts = []
    for number in numbers:
        kept[number] = part = kept.pop(number) if number in kept else make(number)
        parts.append(part[max(0, start - number * size) : stop - number * size])
        if len(kept) > _KEPT:
            del kept[next(iter(kept))]
    return np.concatenate(parts)
