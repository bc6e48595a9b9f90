"""The features of a stream, as far back as its present utterance needs them."""

import numpy as np

from decoder.arrays import Floats
from decoder.native.vectors import WIDTH
from frontend.features import FeatureSettings
from frontend.mfcc import CEPSTRA, WINDOW_SECONDS, frame_seconds, mfcc

_CONTEXT = 600
"""Frames that stand in for the whole utterance while it is still going on."""
_BELOW_PEAK, _FADING = 1.0, 0.004
"""In log energy: the level counts from at least 4 dB under the last speech, less 2 dB each second."""


class CausalFeatures:
    """Features that look only a few frames ahead, and so are final as soon as they are made."""

    def __init__(self, settings: FeatureSettings) -> None:
        self._stream = settings.stream()
        self._rows: Floats = self._stream.feed(np.empty(0, np.float32))
        self._first = 0

    @property
    def count(self) -> int:
        """How many frames the stream has given so far."""
        return self._first + len(self._rows)

    def feed(self, samples: Floats, *, last: bool = False) -> None:
        """Take the next samples, which may be the stream's last."""
        rows = [self._rows, self._stream.feed(samples)]
        self._rows = np.concatenate([*rows, self._stream.flush()] if last else rows)

    def forget(self, before: int) -> None:
        """Drop the frames before this one."""
        if before > self._first:
            self._rows, self._first = self._rows[before - self._first :], before

    def note_speech(self, start: int, end: int) -> None:
        """Tell it that these frames were speech. The front end tracks the level by itself."""

    def newest(self, start: int, end: int, since: int) -> Floats:
        """The frames from `start` to `end`, of an utterance that began at `since` and is still going on."""
        return self.final(start, end, since)

    def final(self, start: int, end: int, since: int) -> Floats:
        """The same, as exactly as a file of that utterance would give them."""
        return self._rows[start - self._first : end - self._first]


class UtteranceFeatures(CausalFeatures):
    """Features whose level and mean are those of a whole utterance. Until it ends they are guesses."""

    def __init__(self, settings: FeatureSettings) -> None:
        self._settings, self._hop = settings, round(frame_seconds(settings.rate) * settings.rate)
        self._rows, self._first = np.empty((0, CEPSTRA), np.float32), 0
        self._samples = np.zeros(self._hop, np.float32)  # a frame's worth goes before, for the pre-emphasis
        self._reach = settings.splice + 2 * settings.deltas
        self._peak, self._peak_frame = np.full(CEPSTRA, -np.inf, np.float32), 0

    @property
    def count(self) -> int:
        """How many frames have their right-hand neighbours."""
        return max(self._first + len(self._rows) - self._reach, 0)

    def feed(self, samples: Floats, *, last: bool = False) -> None:
        """Take the next samples, and keep their cepstra unnormalised."""
        rate, held = self._settings.rate, np.concatenate([self._samples, samples])
        cepstra = mfcc(held, rate)[0, 1:]
        if last:
            self._reach = 0
        else:  # the frames that are still short of samples come again
            cepstra = cepstra[: max((len(held) - int(WINDOW_SECONDS * rate + 0.5)) // self._hop, 0)]
        self._rows, self._samples = np.concatenate([self._rows, cepstra]), held[len(cepstra) * self._hop :]

    def note_speech(self, start: int, end: int) -> None:
        """Remember the level of this speech, for the utterances that follow."""
        rows = self._rows[start - self._first : end - self._first]
        self._peak, self._peak_frame = rows[rows[:, 0].argmax()].copy(), end

    def newest(self, start: int, end: int, since: int) -> Floats:
        """The frames from `start` to `end`, normalised by the last few seconds alone."""
        return self.final(start, end, max(since, end - _CONTEXT))

    def final(self, start: int, end: int, since: int) -> Floats:
        """The frames from `start` to `end`, normalised by all that has come from `since` on."""
        rows, peak = self._rows[since - self._first :], self._peak.copy()
        peak[0] -= _BELOW_PEAK + _FADING * (since - self._peak_frame)
        if peak[0] > rows[:, 0].max():  # alone, a breath would be made as loud as speech
            rows = np.vstack([rows, np.repeat(rows[-1:], WIDTH, axis=0), peak])
        return self._settings.features(rows)[start - since : min(end, self.count) - since]


def live_features(settings: FeatureSettings) -> CausalFeatures:
    """The features of a stream: causal ones if these settings allow, and else those of whole utterances."""
    return CausalFeatures(settings) if settings.causal else UtteranceFeatures(settings)
